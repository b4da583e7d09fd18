"""`reproduction-number`: R0 by the next-generation matrix."""

from kernels.analyses.reproduction_number import ReproductionNumber, ReproductionNumberResult
from kernels.errors import InputError, within
from kernels.expressions.names import find
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.request import Request
from service.analyses.selection import rows_of
from service.models.builder import Builder
from service.schema import Items, Named, Text


class ReproductionNumberRequest(Request):
    infected: Items[Text]
    """Every compartment that holds infection, whether or not it can pass it on yet."""
    new_infections: Named[Text] | None = None
    """The gain of each by transmission, in place of the terms that are found. Those left out have none."""


def _plan(request: ReproductionNumberRequest, builder: Builder) -> ReproductionNumber:
    system, infected = request.system(builder), list[str]()
    for index, text in enumerate(request.infected):
        with within("infected", index):
            infected += [system.states[row] for row in rows_of(system, text, None)]
    if not infected:
        raise InputError('Name the infected compartments, as in ["E", "I"].', "/infected")
    for variable, equation in zip(system.variables, system.equations, strict=True):  # a map's delayed copies
        copied = equation.value if equation.op == "name" else None
        if copied in infected and variable in system.lag_variables:
            infected.append(variable)
    infected, given = list(dict.fromkeys(infected)), {}
    for text, expression in (request.new_infections or {}).items():
        with within("new_infections", text):
            compartment = find(text, infected, "infected compartment")
            given[compartment] = builder.read(expression, system)
            if "t" in given[compartment].names and system.autonomous:
                raise InputError("New infections cannot depend on time t, as the model does not. Remove it.")
    return ReproductionNumber(system, infected, given or None)


def _table(document: Document[ReproductionNumberResult]) -> Table:
    result = document.result
    values = [document.request["parameters"].get(name) for name in result["indices"]]
    return [
        ("name", ["R0", *result["indices"]]),
        ("value", [result["value"], *values]),
        ("elasticity", [None, *result["indices"].values()]),
    ]


ANALYSIS = Analysis(
    "reproduction-number",
    "R0 by the next-generation matrix, with its formula and elasticities",
    ReproductionNumberRequest,
    ReproductionNumberResult,
    _plan,
    _table,
    accepts=(*MEMORYLESS_KINDS, *MEMORY_KINDS, "delays"),
    examples={
        "SEIR with births": {
            "model": {
                "kind": "ode",
                "equations": {
                    "S": "mu*N - beta*S*I/N - mu*S",
                    "E": "beta*S*I/N - (sigma + mu)*E",
                    "I": "sigma*E - (gamma + mu)*I",
                    "R": "gamma*I - mu*R",
                },
                "parameters": {"beta": 0.5, "sigma": 0.2, "gamma": 0.1, "mu": 0.01, "N": 1000},
                "initial": {"S": 990, "E": 0, "I": 10, "R": 0},
            },
            "infected": ["E", "I"],
        },
        "School terms": {
            "model": {
                "kind": "ode",
                "equations": {"E": "beta*I*(1 - E - I) - sigma*E", "I": "sigma*E - gamma*I"},
                "definitions": {"beta": "b*if(mod(t, 365) < term, 1.3, 0.7)"},
                "parameters": {"b": 0.3, "term": 250, "sigma": 0.1, "gamma": 0.2},
            },
            "infected": ["E", "I"],
        },
    },
    reasons={
        "events": "With events the disease-free state jumps, so the next-generation matrix does not apply. "
        "Replace them by steady or periodic rates, or see whether a small outbreak grows with 'trajectory'."
    },
)
