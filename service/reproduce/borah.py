"""Borah and others (2022). The tables here hold the paper's printed values."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from service.reproduce import borah_reasons as why
from service.reproduce.claim import Claim, Paper, Results, listed


class _Printed(NamedTuple):
    equilibrium: tuple[float, ...]  # the one that the attractor winds round, or for cancer E2
    leading: float  # the real part of its leading eigenvalue
    exponents: tuple[float, ...]
    regime: str


_TABLES = {
    "table-2-m0": _Printed((428.4239, 948.939, 97.436), -2.8296, (0.059548, 0, -3.0896), "chaotic"),
    "table-2-m1": _Printed((533.355, 1181.3568, 200.333), -1.4159, (0.22158, 0, -0.45977), "chaotic"),
    "table-2-m2": _Printed((512.1487, 1134.3856, -178.6772), 2.4939, (0.32517, 0, -6.099), "chaotic"),
    "table-2-m3": _Printed((810.5939, 1786.4544, 145.9542), 2.5635, (0.76966, 0, -15.0367), "chaotic"),
    "table-2-m4": _Printed((532.1154, 1178.6108, 200.9904), 1.3416, (0, -0.33791, -6.4779), "periodic"),
    "table-2-m5": _Printed((534.5436, 1183.9892, 203.8006), 1.9474, (0, -0.059592, -6.4876), "periodic"),
    "table-8": _Printed((1, 0, 0), 1.55, (0.013852, 0, -0.52734), "chaotic"),
}
# Settling times for fuzzy, sliding-mode and backstepping control, and the fuzzy controller's ISE.
_TABLE_11 = {
    "m0": ((3.24, 5.41, 6.23), 0.04),
    "m1": ((1.46, 4.12, 4.81), 0.0004),
    "m2": ((3.42, 4.7, 6.72), 0.176),
    "m3": ((3.39, 5.52, 6.41), 0.425),
    "cancer": ((25.8, 59, 61.5), 0.0049),
}
_TABLE_12 = {10: ("M0 follows M4", (5.52, 6.15), (0.81, 0.16)), 11: ("M2 follows M5", (6.61, 8.63), (0.49, 1.04))}


def _regime(found: dict[str, Any]) -> str:
    name = f"Period {found['period']}" if found["regime"] == "periodic" else found["regime"].capitalize()
    return f"{name}, with λ₁ = {found['largest_exponent']:.2g} ± {found['exponent_error']:.1g}"


def _dynamics(result: Results, table: str, printed: _Printed) -> Iterator[Claim]:
    source = f"Table 2, {table[-2:].upper()}" if "-2-" in table else "Table 8"
    equilibria = result(name := f"{table}-equilibria")["equilibria"]
    count, claim = len(equilibria), "The equilibria are the 3 listed."
    yield Claim(source, name, claim, f"There are {count}.", count == 3, why.UNLISTED if count > 3 else None)

    def gap_in_size(equilibrium: dict[str, Any]) -> float:
        return math.dist(map(abs, equilibrium["state"].values()), map(abs, printed.equilibrium))

    nearest = min(equilibria, key=gap_in_size)
    state, leading = list(nearest["state"].values()), nearest["eigenvalues"][0][0]
    claim, close = f"One is at {listed(printed.equilibrium, 8)}.", math.dist(state, printed.equilibrium) < 0.01
    yield Claim(source, name, claim, listed(state, 8), close, why.SIGN if gap_in_size(nearest) < 0.01 else None)
    claim = f"Its leading eigenvalue has the real part {printed.leading}."
    reason = why.SIGN if abs(leading + printed.leading) < 1e-3 else None
    yield Claim(source, name, claim, f"{leading:.5g}", abs(leading - printed.leading) < 1e-3, reason)

    exponents = result(name := f"{table}-exponents")["exponents"]
    close = all(abs(a - b) <= 0.02 + 0.2 * abs(b) for a, b in zip(exponents, printed.exponents, strict=True))
    claim = f"The exponents are {listed(printed.exponents)}."
    yield Claim(source, name, claim, f"{listed(exponents, 3)} by restarting", close, why.INTERVAL)
    found, claim = result(name := f"{table}-regime"), f"The orbit is {printed.regime}."
    reason = why.NOT_CHAOTIC if found["regime"] == "periodic" else None
    yield Claim(source, name, claim, _regime(found), found["regime"] == printed.regime, reason)


def _cascade(result: Results, figure: str, letter: str, printed: dict[Any, float], slack: float) -> Iterator[Claim]:
    """`printed` gives the value at which each period, or chaos, first appears."""
    chart = result(name := f"fig-{figure}-periods")
    for event, value in printed.items():
        marks = chart["regimes"] if event == "chaotic" else chart["periods"]
        first = next((at for at, mark in zip(chart["axes"][0], marks, strict=True) if mark == event), math.nan)
        yield Claim(
            f"Fig. {figure}",
            name,
            f"{'Chaos' if event == 'chaotic' else f'Period {event}'} begins at {letter} = {value}.",
            f"It is first seen at {first:.4g}, in steps of {chart['axes'][0][1] - chart['axes'][0][0]:.1g}.",
            abs(first - value) <= slack,
            None if math.isnan(first) else why.CASCADE,
        )


def _times(runs: list[dict[str, Any]]) -> str:
    return ", ".join(f"{run['settling_time']:.4g}" if run["reached_target"] else "never" for run in runs)


def _stabilisation(result: Results, model: str) -> Iterator[Claim]:
    source, (times, ise) = f"Table 11, {model.capitalize()}", _TABLE_11[model]
    runs = result(name := f"table-11-{model}")["runs"]
    fuzzy, sliding, backstepping = runs[::2]
    both = runs[:2] + runs[4:]
    yield Claim(
        source,
        name,
        "Fuzzy control and backstepping reach the origin from both starts, and fuzzy control is the faster.",
        f"They settle at {_times(runs[:2])} and at {_times(runs[4:])}.",
        all(run["reached_target"] for run in both) and fuzzy["settling_time"] < backstepping["settling_time"],
        central=model == "m0",
    )
    yield Claim(
        source,
        name,
        "Sliding-mode control removes the disease.",
        f"It ends at {listed(sliding['final_state'].values(), 5)}." if sliding["final_state"] else sliding["outcome"],
        sliding["reached_target"] or (sliding["final_state"] or {"x1": 1})["x1"] < 0.01,
        why.PERSISTS if sliding["final_state"] else None,
    )
    efforts = [run["effort"] for run in runs[::2]]
    yield Claim(
        source,
        name,
        "Sliding-mode control takes the least effort.",
        f"∫|u|² dt is {listed(efforts, 3)} for fuzzy, sliding-mode and backstepping.",
        min(efforts) == sliding["effort"],
        why.EFFORT,
    )
    yield Claim(
        source,
        name,
        f"The settling times are {listed(times)}, and the fuzzy ISE from the perturbed start is {ise}.",
        f"{_times(runs[::2])}; {runs[1]['ise']:,.6g}",
        math.isclose(runs[1]["ise"], ise, rel_tol=0.2),
        why.SCORES,
    )


def _claims(result: Results) -> Iterator[Claim]:
    for name, printed in _TABLES.items():
        yield from _dynamics(result, name, printed)
    for model, theta in (("m1", 0.9), ("m2", 0.875), ("m3", 1.03)):
        found = result(name := f"table-2-{model}-chaos")
        claim = f"{model.upper()} can be chaotic (tried at ϑ = {theta})."
        yield Claim("Section 3.1", name, claim, _regime(found), found["regime"] == "chaotic", central=model == "m1")
    yield from _cascade(result, "1g", "ϑ", {2: 0.265, 4: 0.576, "chaotic": 0.875}, 0.03)
    covid = result("fig-12-periods")
    yield from _cascade(result, "12", "α", {2: 0.96, 4: 0.97, "chaotic": 0.973}, 0.0016)
    regime = min(zip(covid["axes"][0], covid["regimes"], strict=True), key=lambda each: abs(each[0] - 0.98))[1]
    claim, reason = "The attractor at α = 0.98 is chaotic.", why.WINDOW if regime == "periodic" else None
    yield Claim("Fig. 13", "fig-13e", claim, f"It is {regime}.", regime == "chaotic", reason)
    for name in _TABLE_11:
        yield from _stabilisation(result, name)
    for figure, (pair, times, ises) in _TABLE_12.items():
        runs = result(name := f"fig-{figure}")["runs"]
        follows = all(run["reached_target"] for run in runs) and runs[0]["settling_time"] < runs[1]["settling_time"]
        yield Claim(
            f"Fig. {figure}",
            name,
            f"{pair}, faster by fuzzy control than by backstepping.",
            f"They settle at {_times(runs)}.",
            follows,
            central=figure == 10,
        )
        yield Claim(
            "Table 12",
            name,
            f"{pair} in times {listed(times)}, with ISE {listed(ises)}.",
            f"{_times(runs)}; {listed(run['ise'] for run in runs)}",
            all(math.isclose(run["ise"], ise, rel_tol=0.2) for run, ise in zip(runs, ises, strict=True)),
            why.SCORES,
        )
    for name, aim in (("stabilised", "be stabilised"), ("follows", "follow a master that is not chaotic")):
        runs = result(f"covid-{name}")["runs"]
        computed = f"Switched on at t = 100, fuzzy control and backstepping settle at {_times(runs)}."
        yield Claim(
            "Section 4.3",
            f"covid-{name}",
            f"The Covid model may {aim} (left open).",
            computed,
            all(run["reached_target"] for run in runs),
        )


PAPER = Paper(
    "borah-2022",
    "Borah and others (2022): fractional epidemics and their control",
    "M. Borah, A. Gayan, J. S. Sharma, Y. Chen, Z. Wei and V.-T. Pham, Is fractional-order chaos theory the new tool "
    "to model chaotic pandemics as Covid-19?, Nonlinear Dynamics, 2022.",
    _claims,
)
