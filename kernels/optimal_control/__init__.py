"""Optimal control by the direct method: discretise first, and then optimise.

The control is straight between the points of a `mesh`, which lie on the `breaks` of the `problem` and crowd round its
`pulses`. `collocation` turns the problem into equations on that mesh. `cost` solves them for a given control, and their
adjoint for the gradient. `descent` minimises the cost on one mesh, and `refinement` doubles the mesh until the cost
settles and a `simulation` by the ordinary solver bears it out.
"""
