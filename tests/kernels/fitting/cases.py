"""Likelihoods whose optima and intervals are known."""

import numpy as np

from tests.support import prepare, typed

T = np.arange(1.0, 13)
LINE = 2 + 0.5 * T + np.random.RandomState(0).normal(0, 1, len(T))


def likelihood_of(model, bounds, y, t=T, **fields):
    data = {"t": list(t), "y": list(y)}
    return prepare("fit", model=model, data=data, estimate=bounds, **fields).plan.likelihood


def line(y=LINE, slopes=(-9, 9)):
    """y = y(0) + b·t"""
    return likelihood_of(typed("ode", {"y": "b"}, [0], {"b": 0}), {"b": list(slopes), "y(0)": [-9, 9]}, y)


def least_squares_point(likelihood, y=LINE):
    return likelihood.box.points(np.polyfit(T, y, 1))
