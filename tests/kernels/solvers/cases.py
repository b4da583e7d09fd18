"""A sweep for each solver, and the bits that some of them give."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import Clock
from kernels.solvers.methods import solver_for
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis
from kernels.systems.variational import Tangents
from tests.support import build, typed

RING = {"kind": "network", "node": "cancer", "graph": {"type": "ring", "nodes": 3}}
CASES = [
    ("richards-delay", None, "p", 1.0, 1.2),
    ("nicholson-bailey", None, "r", 1.2, 3),
    ("lorenz", "rk4", "rho", 20, 30),
    ("lorenz", "pece", "alpha", 0.9, 1),
    ("covid", "pece", "alpha", 0.95, 0.98),
    ("cancer", "implicit", "a13", 2, 3),
    (RING, "pece", "c", 0, 0.1),
    ("lorenz", "adaptive", "rho", 0.5, 30),
    ("cancer", "adaptive", "alpha", 0.3, 1),
    (RING, "adaptive", "c", 0, 0.1),
    (typed("ode", {"x": "v", "v": "mu*(1 - x^2)*v - x"}, [2, 0], {"mu": 1}), "adaptive", "mu", 0.1, 30),
    (typed("ode", {"x": "v", "v": "sin(t) - x - k*sign(v)"}, [1, 0], {"k": 1}), "adaptive", "k", 0, 1),
    (typed("ode", {"x": "v", "v": "-sign(x) - c*v"}, [1e-8, 0], {"c": 1}), "adaptive", "c", 40, 80),
    (typed("ode", {"x": "-x(t - tau) - x^3"}, [1], {"tau": 1}), "adaptive", "tau", 0.01, 3),
    (typed("fractional-map", {"x": "x*(1 - y)/2", "y": "x - y"}, [0.9, 0.9], {"a": 1}, order="a"), None, "a", 0.1, 1),
]


def experiment(model, method, steps=5000):
    system = build(model)
    return Experiment(system, Clock(steps * (0.01 if method else 1), steps), solver_for(system, method))


def fingerprint():
    found = []
    for model, method, parameter, low, high in CASES[:2] + CASES[3:5] + CASES[6:7] + CASES[8:9]:
        for values in (np.array([high]), np.linspace(low, high, 11)):
            orbits = Orbits(experiment(model, method), {Axis.over(parameter, values): values}, Tangents(2))
            found += [orbits.grow(5000).tolist(), orbits.state.tolist()]
    return repr(found)


def fingerprint_at_width(width):
    """A process that prints it, with drivers compiled for vectors of that many numbers."""
    environment, root = os.environ | {"ORBITRY_VECTOR_WIDTH": str(width)}, Path(__file__).parents[3]
    command = [sys.executable, "-m", __name__]
    return subprocess.Popen(command, env=environment, cwd=root, stdout=subprocess.PIPE, text=True)


if __name__ == "__main__":
    print(fingerprint())
