"""Optimal control by the direct method: the system on a grid, its cost, and that cost's exact gradient."""
