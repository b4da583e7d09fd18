"""Optimal control by the direct method: discretise first, and then optimise.

`collocation` turns the `problem` into equations on a mesh. `cost` solves them for a given control, and their adjoint
for the gradient. `descent` minimises the cost on one mesh, and `refinement` doubles the mesh until the cost settles.
"""
