"""Runs an analysis from its request, without HTTP or storage."""

import ctypes
from itertools import takewhile

import mpmath
import numpy as np

from kernels.compiler.model import compiled
from kernels.compiler.target import WIDTH
from kernels.expressions.parser import parse
from service.analyses import registry
from service.analyses.analysis import Document
from service.limits import Limits
from service.models.builder import Builder
from service.models.spec import MODEL

EXAMPLES = [(name, body) for name, analysis in registry().items() for body in analysis.examples.values()]


def prepare(name, **body):
    analysis = registry()[name]
    return analysis.prepare(analysis.request.model_validate(body), lambda _: None, Limits())


def analyse(name, **body):
    prepared = prepare(name, **body)
    report = prepared.compute()
    return Document("test", name, prepared.request, report.result, report.notices)


def build(model):
    return Builder(lambda _: None, Limits()).build(MODEL.validate_python(model))


def run_compiled(expr, **columns):
    """Evaluate one expression, or its text, through the compiler."""
    count = len(next(iter(columns.values())))
    padded = count + -count % WIDTH
    model = compiled((parse(expr, columns) if isinstance(expr, str) else expr,), tuple(columns), padded)
    x, out = np.array([np.resize(values, padded) for values in columns.values()], dtype=float), np.empty(padded)
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, ctypes.c_double, ctypes.c_int64)(model.address)
    function(x.ctypes.data, None, out.ctypes.data, 0.0, padded)
    return out[:count]


def typed(kind, equations, initial=None, parameters=None, **fields):
    return {"kind": kind, "equations": equations, "initial": initial or {}, "parameters": parameters or {}, **fields}


def span(parameter, low, high, count=None):
    return {"parameter": parameter, "from": low, "to": high, "count": count}


def states(document):
    """A trajectory as [step, variable]."""
    return np.column_stack(list(document.result["states"].values()))


def mentions(document, text):
    return any(text in warning for warning in document.warnings)


def mittag_leffler(order, z):
    with mpmath.workdps(40 + int(abs(z) ** (1 / order))):
        terms = (mpmath.mpf(z) ** k * mpmath.rgamma(mpmath.mpf(order) * k + 1) for k in range(2000))
        return float(sum(takewhile(lambda term: abs(term) > 1e-25, terms)))


def codes(document):
    return [notice.code for notice in document.notices]
