"""Flows in one parameter r, and the parts of their answers that tests compare."""

import numpy as np

from tests.support import analyse, span, typed


def flow(**equations):
    return typed("ode", equations, parameters={"r": 0.1} if any("r" in each for each in equations.values()) else {})


def equilibria(model, **request):
    found = analyse("equilibria", model=model, **request).result["equilibria"]
    return np.array([list(each["state"].values()) for each in found]), [each["type"] for each in found]


def thresholds(model, low, high):
    document = analyse("thresholds", model=model, axis=span("r", low, high))
    found = document.result["thresholds"]
    return [each["type"] for each in found], [each["value"] for each in found], document
