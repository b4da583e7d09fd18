"""The geometry of a system of two variables."""
