"""A generated model, which is kept free of units and is written out as text in any units and any order."""

import random
import re
from dataclasses import dataclass, field, replace

import numpy as np

from tests.support import analyse

END = 40  # every feature has acted by this time
NODES = 3
LEFT_SIDES = {"caputo": "D", "fractional-map": "Delta", "atangana-baleanu": "ABC", "caputo-fabrizio": "CF"}
_NAME = re.compile(r"\b(?P<name>[A-Za-z]\w*)(?:\(t - (?P<lag>\w+)\)|(?P<prime>'))?")


@dataclass
class Model:
    kind: str
    rates: dict  # a map adds its rate to the variable
    terms: dict
    parameters: dict  # numbers, or expressions that follow others
    starts: dict
    orders: dict = field(default_factory=dict)  # a parameter's name, or 2 for a second derivative
    slopes: dict = field(default_factory=dict)
    history: dict = field(default_factory=dict)
    events: list = field(default_factory=list)  # (when, at or every; its condition or its times; what it sets)
    names_terms: bool = False  # otherwise each is written out where it is used
    controller: dict | None = None
    nodes: dict | None = None  # the parameters that differ between a network's nodes
    coupling: float = 0.0
    method: str | None = None
    units: dict = field(default_factory=dict)  # what 1 comes to, for any variable and for t
    shuffle: str | None = None  # a seed for the order of the statements
    knobs: list = field(default_factory=list)  # a parameter of each feature, to vary

    @property
    def discrete(self):
        return self.kind.endswith("map")

    def unit(self, name):
        return self.units.get(name.split("_")[0], 1)

    def shown(self, name, node=0):
        return f"{name}_{node}" if self.nodes else name

    def at(self, **values):
        return replace(self, parameters=self.parameters | values)

    def near(self, name):
        """A value on each side of a parameter's own."""
        value = self.parameters[name]
        return [value - 1, value + 1] if isinstance(value, int) else [0.93 * value, 1.06 * value]

    def written(self, expression):
        """The same pure number, from variables and a time that have units."""

        def rewritten(found):
            name, text = found["name"], found[0]
            if name in self.terms and not self.names_terms:
                return f"({self.written(self.terms[name])})"
            if found["lag"]:
                text = f"{name}(t - {self._times('t', found['lag'])})"
            if found["prime"]:
                text = self._times("t", text)
            return f"({text}/{self.units[name]})" if name in self.units else text

        return _NAME.sub(rewritten, str(expression))

    def _times(self, name, text):
        return f"{self.units[name]}*({text})" if name in self.units else text

    def _per_time(self, text, order):
        return f"({text})/{self.units['t']}^{order}" if "t" in self.units else text

    def _value(self, variable, expression):
        return self._times(variable, self.written(expression))

    def _rate(self, variable, expression):
        if expression == "0":  # a flag's, in any units
            return expression
        return self._per_time(self._value(variable, expression), self.orders.get(variable, 1))

    def _equation(self, x):
        rate, order = self._rate(x, self.rates[x]), self.orders.get(x, 1)
        if self.kind in LEFT_SIDES:
            return f"{LEFT_SIDES[self.kind]}^{order} {x} = {rate}"
        return f"{x}(t + 1) = {x} + ({rate})" if self.discrete else x + "'" * order + f" = {rate}"

    def _event(self, word, trigger, changes):
        trigger = self.written(trigger) if word == "when" else ", ".join(self._times("t", each) for each in trigger)
        return f"{word} {trigger}: " + ", ".join(f"{x} = {self._value(x, new)}" for x, new in changes.items())

    def text(self):
        lines = [
            *map(self._equation, self.rates),
            *(f"{name} = {self.written(term)}" for name, term in self.terms.items() if self.names_terms),
            *(f"{name} = {value}" for name, value in self.parameters.items()),
            *(f"{x}(0) = {self._value(x, start)}" for x, start in self.starts.items()),
            *(f"{x}'(0) = {self._per_time(self._value(x, slope), 1)}" for x, slope in self.slopes.items()),
            *(f"history: {x} = {self._value(x, past)}" for x, past in self.history.items()),
        ]
        if self.shuffle is not None:
            random.Random(self.shuffle).shuffle(lines)
            equations = [self._equation(x) for x in reversed(self.rates)]  # so that their order never stays
            lines = [equations.pop(0) if line in map(self._equation, self.rates) else line for line in lines]
        return "\n".join([*lines, *(self._event(*event) for event in self.events)])  # events fire in turn

    def law(self, laws):
        return {"type": "custom", "laws": {x: self._rate(x, law) for x, law in laws.items()}}

    def posted(self):
        model = {"kind": "text", "text": self.text()}
        if controller := self.controller:
            controller = self.law(controller["laws"]) if "laws" in controller else controller
            model = {"kind": "controlled", "plant": model, "controller": controller}
        if self.nodes:
            coupling = self._per_time(self.coupling, self.orders.get("y", 1))
            network = {"graph": {"type": "star", "nodes": NODES}, "variables": ["y"], "spread": 0}
            network |= {"node_parameters": self.nodes, "parameters": {"c": coupling}}
            model = {"kind": "network", "node": model, **network}
        return model

    def ask(self, analysis, time=None, **request):
        """`time` is free of units. The request is printed, so that a failure shows it."""
        request["model"] = self.posted()
        if time is not None:
            time = time | ({"step": 0.02} if self.method else {})
            if self.discrete or self.method:
                time.pop("tolerance", None)
            request["time"] = {key: x if key == "tolerance" else x * self.unit("t") for key, x in time.items()}
            request["method"] = self.method
        print(analysis, request)
        return analyse(analysis, **request)

    def grid(self, step, end=END):
        """The `time` for an output at each multiple of `step`, or at each iteration or fixed step."""
        return {"end": end} if self.discrete else {"end": end, "step": step, "tolerance": 1e-10}

    def series(self, document):
        """x and y of every node, free of units."""
        states = document.result["states"]
        return {name: np.asarray(states[name]) / self.unit(name) for name in self.watched()}

    def watched(self):
        return list(dict.fromkeys(self.shown(x, node) for x in "xy" for node in range(NODES)))

    def orbit(self, **request):
        """On a coarse grid, with the solver's defaults. Only a fixed step may be doubted."""
        times = np.arange(END + 1) * self.unit("t")
        found = self.ask("trajectory", {"end": END}, times=times.tolist(), **request)
        assert doubts(found) <= ({"inaccurate", "step-too-large"} if self.method else set()), found.warnings
        return self.series(found)


def doubts(document):
    return {notice.code for notice in document.notices if notice.severity == "doubt"}


def assert_same(found, expected, tolerance):
    """Two dictionaries of numbers or series, whose sizes are about 1."""
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, tolerance, tolerance, equal_nan=False, err_msg=name)


def distance(one, other):
    return max(np.abs(one[name] - other[name]).max() for name in one)
