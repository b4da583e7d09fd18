"""The solvers that take the steps of the clock."""
