"""Borah and others (2022). The tables here hold the paper's printed values."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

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
_SIGN = "This looks like a slip of the sign in print."
_UNDEFINED_SCORES = (
    "The paper defines no band for settling, and ISE values this small cannot be ∫|e|² dt for errors of this size. "
    "It may have scaled the errors; it does not say."
)


def _regime(found: dict[str, Any]) -> str:
    name = f"Period {found['period']}" if found["regime"] == "periodic" else found["regime"].capitalize()
    return f"{name}, with λ₁ = {found['largest_exponent']:.2g} ± {found['exponent_error']:.1g}"


def _dynamics(result: Results, name: str, printed: _Printed) -> Iterator[Claim]:
    source = f"Table 2, {name[-2:].upper()}" if "-2-" in name else "Table 8"
    equilibria = result(f"{name}-equilibria")["equilibria"]
    why = (
        "The table does not say that it is complete. Exact arithmetic proves our count, which includes negative states."
    )
    yield Claim(source, "The equilibria are the 3 listed.", f"There are {len(equilibria)}.", len(equilibria) == 3, why)
    nearest = min(
        equilibria, key=lambda each: math.dist(map(abs, each["state"].values()), list(map(abs, printed.equilibrium)))
    )
    state, leading = list(nearest["state"].values()), nearest["eigenvalues"][0][0]
    close = math.dist(state, printed.equilibrium) < 0.01
    yield Claim(source, f"One is at {listed(printed.equilibrium, 8)}.", listed(state, 8), close, _SIGN)
    claim = f"Its leading eigenvalue has the real part {printed.leading}."
    yield Claim(source, claim, f"{leading:.5g}", abs(leading - printed.leading) < 1e-3, _SIGN)

    exponents = result(f"{name}-exponents")["exponents"]
    yield Claim(
        source,
        f"The exponents are {listed(printed.exponents)}.",
        f"{listed(exponents, 3)} by restarting",
        all(abs(a - b) <= 0.02 + 0.2 * abs(b) for a, b in zip(exponents, printed.exponents, strict=True)),
        "We count 20% plus 0.02 as agreement. These exponents depend on an interval that the paper does not give.",
    )
    found = result(f"{name}-regime")
    why = (
        "With all of the Caputo memory kept, the orbit settles to a cycle, at half the step too. The paper's exponents "
        "resemble those of a method that drops the memory, which changes the system."
    )
    yield Claim(source, f"The orbit is {printed.regime}.", _regime(found), found["regime"] == printed.regime, why)


def _cascade(source: str, chart: dict[str, Any], name: str, printed: dict[Any, float], slack: float) -> Iterator[Claim]:
    """`printed` gives the value at which each period, or chaos, first appears."""
    for event, value in printed.items():
        marks = chart["regimes"] if event == "chaotic" else chart["periods"]
        first = next((at for at, mark in zip(chart["axes"][0], marks, strict=True) if mark == event), math.nan)
        yield Claim(
            source,
            f"{'Chaos' if event == 'chaotic' else f'Period {event}'} begins at {name} = {value}.",
            f"It is first seen at {first:.4g}, in steps of {chart['axes'][0][1] - chart['axes'][0][0]:.1g}.",
            abs(first - value) <= slack,
            "The route to chaos is the same. Where each stage begins depends on the step and on how long the orbit "
            "is left to settle, which the paper does not give.",
        )


def _times(runs: list[dict[str, Any]]) -> str:
    return ", ".join(f"{run['settling_time']:.4g}" if run["reached_target"] else "never" for run in runs)


def _stabilisation(result: Results, name: str) -> Iterator[Claim]:
    source, (times, ise) = f"Table 11, {name.capitalize()}", _TABLE_11[name]
    runs = result(f"table-11-{name}")["runs"]
    fuzzy, sliding, backstepping = runs[::2]
    both = runs[:2] + runs[4:]
    yield Claim(
        source,
        "Fuzzy control and backstepping reach the origin from both starts, and fuzzy control is the faster.",
        f"They settle at {_times(runs[:2])} and at {_times(runs[4:])}.",
        all(run["reached_target"] for run in both) and fuzzy["settling_time"] < backstepping["settling_time"],
    )
    yield Claim(
        source,
        "Sliding-mode control removes the disease.",
        f"It ends at {listed(sliding['final_state'].values(), 5)}." if sliding["final_state"] else sliding["outcome"],
        sliding["reached_target"] or (sliding["final_state"] or {"x1": 1})["x1"] < 0.01,
        "It does end the oscillation. But it acts on x1 alone and cannot cancel the other variables' own growth, so "
        "it stops where the disease persists. Table 11 itself names an equilibrium other than the origin.",
    )
    efforts = [run["effort"] for run in runs[::2]]
    yield Claim(
        source,
        "Sliding-mode control takes the least effort.",
        f"∫|u|² dt is {listed(efforts, 3)} for fuzzy, sliding-mode and backstepping.",
        min(efforts) == sliding["effort"],
        "It does act on the fewest variables, which may be what the paper means. Its one input is large and persists.",
    )
    yield Claim(
        source,
        f"The settling times are {listed(times)}, and the fuzzy ISE from the perturbed start is {ise}.",
        f"{_times(runs[::2])}; {runs[1]['ise']:,.6g}",
        math.isclose(runs[1]["ise"], ise, rel_tol=0.2),
        _UNDEFINED_SCORES,
    )


def _claims(result: Results) -> Iterator[Claim]:
    for name, printed in _TABLES.items():
        yield from _dynamics(result, name, printed)
    for model, theta in (("m1", 0.9), ("m2", 0.875), ("m3", 1.03)):
        found = result(f"table-2-{model}-chaos")
        claim = f"{model.upper()} can be chaotic (tried at ϑ = {theta})."
        yield Claim("Section 3.1", claim, _regime(found), found["regime"] == "chaotic")
    yield from _cascade("Fig. 1g", result("fig-1g-periods"), "ϑ", {2: 0.265, 4: 0.576, "chaotic": 0.875}, 0.03)
    covid = result("fig-12-periods")
    yield from _cascade("Fig. 12", covid, "α", {2: 0.96, 4: 0.97, "chaotic": 0.973}, 0.0016)
    regime = min(zip(covid["axes"][0], covid["regimes"], strict=True), key=lambda each: abs(each[0] - 0.98))[1]
    why = "0.98 lies in a narrow periodic window of our corrected model, whose form is inferred. Chaos is close by."
    yield Claim("Fig. 13", "The attractor at α = 0.98 is chaotic.", f"It is {regime}.", regime == "chaotic", why)
    for name in _TABLE_11:
        yield from _stabilisation(result, name)
    for figure, (pair, times, ises) in _TABLE_12.items():
        runs = result(f"fig-{figure}")["runs"]
        follows = all(run["reached_target"] for run in runs) and runs[0]["settling_time"] < runs[1]["settling_time"]
        yield Claim(
            f"Fig. {figure}",
            f"{pair}, faster by fuzzy control than by backstepping.",
            f"They settle at {_times(runs)}.",
            follows,
        )
        yield Claim(
            "Table 12",
            f"{pair} in times {listed(times)}, with ISE {listed(ises)}.",
            f"{_times(runs)}; {listed(run['ise'] for run in runs)}",
            all(math.isclose(run["ise"], ise, rel_tol=0.2) for run, ise in zip(runs, ises, strict=True)),
            _UNDEFINED_SCORES,
        )
    for name, aim in (("stabilised", "be stabilised"), ("follows", "follow a master that is not chaotic")):
        runs = result(f"covid-{name}")["runs"]
        computed = f"Switched on at t = 100, fuzzy control and backstepping settle at {_times(runs)}."
        yield Claim(
            "Section 4.3",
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
