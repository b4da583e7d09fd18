"""Branches of cycles along one parameter, in the manner of AUTO (Doedel, Keller and Kernévez 1991).

To follow a branch, in reading order:

    problem           the equations, and the boundary-value problem that a cycle solves
    meshes            its discretisation: Gauss collocation for a flow, and the iterates for a map
    cycle             one cycle as a point of a curve: Newton's equations, with the phase condition
    condensed         their solution, after the unknowns inside each interval are eliminated
    multipliers       Floquet multipliers, from the intervals' transition matrices
    branch            the steps that the engine takes, and the ways in which a branch ends
    crossings         folds, flips, Neimark-Sacker and branch points within a step

Branches start at bifurcations (`branch_switching`) and from simulated orbits (`recurrences`, then `guesses`).
`survey` puts the starts in order.
"""
