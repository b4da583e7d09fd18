import numpy as np

from kernels.optimal_control.collocation import has_memory
from kernels.optimal_control.cost import Cost
from kernels.optimal_control.mesh import Mesh
from tests.support import prepare, typed


def problem_of(kind="ode", equations=None, initial=(1,), order=None, end=1, **fields):
    """By default the regulator x′ = −x + u, with the cost (x² + u²)/2."""
    request = {"controls": {"u": [-5, 5]}, "cost": "(x^2 + u^2)/2", "time": {"end": end}} | fields
    parameters = dict.fromkeys(request["controls"], 0)
    model = typed(kind, equations or {"x": "-x + u"}, list(initial), parameters, order=order)
    return prepare("optimal-control", **{"model": model} | request).plan.problem


def mesh_of(problem, intervals):
    """With no breaks."""
    system = problem.system
    return Mesh.between(np.array([0.0, problem.end]), intervals, has_memory(system) and not system.kind.discrete)


def cost_of(problem, intervals):
    return Cost(problem, mesh_of(problem, intervals))
