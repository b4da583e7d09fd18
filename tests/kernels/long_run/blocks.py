"""Blocks of orbits for testing the parts of the long-run analyses, and exponents averaged over starts."""

from kernels.long_run.evidence import gather, watched_rows
from kernels.solvers.orbits import Orbits
from kernels.systems.variational import Tangents
from tests.support import analyse, build, prepare


def experiment(model, **fields):
    return prepare("regime", model=model, **fields).plan.experiments[0]


def gathered(model, **fields):
    """One orbit that has been run to its end, and the evidence on it."""
    orbits = Orbits(experiment(model, **fields), tangents=Tangents())
    return orbits, gather(orbits, watched_rows(len(orbits.starts)))


def nearby_exponents(model, starts, **fields):
    """The largest exponent from each of some nearby starts, which chaos soon makes independent."""
    system = build(model)
    axis = {"initial": system.variables[0], "from": system.initial[0], "to": system.initial[0] * (1 + 1e-6)}
    return analyse("chart", model=model, axes=[axis | {"count": starts}], **fields).result["values"]


def mean_exponent(model, starts, **fields):
    return nearby_exponents(model, starts, **fields).mean()
