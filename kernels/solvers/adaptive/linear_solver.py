"""The linear system of a Newton step on the stages, and what a solver for it must provide.

The matrix has a row for each variable v and stage i, and a column for each variable u and stage j:

    δ_vu·δᵢⱼ − (Jᵢ[v, u] + δ_vu·shift[v])·Wᵢⱼ,   where Jᵢ is the Jacobian at stage i, and W is that of u's form.

With one Jacobian, one form and no shift, that is the textbook's I − hA ⊗ J. A solver works on one vector of lanes at
a time, and a lane's result must not depend on the others'.
"""

from kernels.solvers.vectors.struct import Indices, Numbers, Opaque, Struct

ORBIT, TANGENTS = range(2)  # the two matrices of a lane, which differ only in their shift


class StageMatrix(Struct):
    variables: int
    columns: int
    jacobians: Numbers  # [stage, variable, variable, column]
    shift: Numbers  # [ORBIT or TANGENTS, variable, column]
    form_of: Indices  # each variable
    weights: Numbers  # [form, stage, stage, column]: W


class LinearSolver(Struct):
    """Two hooks, each called with `state`, the `StageMatrix`, ORBIT or TANGENTS, and the vector's first column."""

    state: Opaque
    factor: int  # keeps that matrix's factors
    solve: int  # also takes a right-hand side, [variable, stage, lane], and overwrites it with the solution
