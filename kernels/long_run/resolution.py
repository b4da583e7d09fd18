"""How finely orbits can be told apart. Each is a share of a variable's own size or extent, so units play no part."""

from kernels.numerics.rounding import NEGLIGIBLE
from kernels.solvers.experiment import Experiment

SAME_STATE = 1e-7  # nearer than this, two states are one: an orbit that merely passes by is unlikely to end so near
CLEARLY = 10  # one small size is clearly over another, or clearly under it, only by this factor
SAMPLING_ERROR = 0.02  # of the extent: how far a fixed step, or a finite stretch of a torus, can miss a bound
_ERRORS_IN_CYCLE = 30  # times an adaptive solver's tolerance: what its local errors add up to in one cycle
# A flow's maxima are interpolated, so they repeat less exactly than a map's iterates. With memory, an orbit is periodic
# only in the limit.
_REPEAT_OF_FLOW, _REPEAT_WITH_MEMORY = 2e-5, 2e-4


def solver_noise(experiment: Experiment) -> float:
    """The movement that may be an adaptive solver's own. It is 0 for a fixed step, whose error is smooth."""
    return _ERRORS_IN_CYCLE * experiment.solver.tolerance


def least_movement(experiment: Experiment) -> float:
    """A variable that moves by less is at rest. Rounding keeps a weakly damped one moving far above its last bit."""
    return max(NEGLIGIBLE, solver_noise(experiment))


def repeat_tolerance(experiment: Experiment) -> float:
    """How closely a cycle must repeat, as a share of its extent."""
    kind = experiment.system.kind
    usual = _REPEAT_WITH_MEMORY if kind.memory else SAME_STATE if kind.discrete else _REPEAT_OF_FLOW
    return max(usual, solver_noise(experiment))
