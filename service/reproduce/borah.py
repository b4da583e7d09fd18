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
# By figure: the pair, and for fuzzy control and backstepping their settling times and their ISEs.
_TABLE_12 = {10: ("M0 follows M4", (5.52, 6.15), (0.81, 0.16)), 11: ("M2 follows M5", (6.61, 8.63), (0.49, 1.04))}

# What counts as agreement. Exponents and ISEs rest on settings that the paper does not give, and so get a wide margin.
_STATE_TOLERANCE, _EIGENVALUE_TOLERANCE = 0.01, 1e-3
_RELATIVE_TOLERANCE, _ZERO_EXPONENT = 0.2, 0.02

Run = dict[str, Any]  # one controller from one start, in the result of `control`


def _regime(found: dict[str, Any]) -> str:
    name = f"Period {found['period']}" if found["regime"] == "periodic" else found["regime"].capitalize()
    return f"{name}, with λ₁ = {found['largest_exponent']:.2g} ± {found['exponent_error']:.1g}"


def _equilibria(result: Results, source: str, example: str, printed: _Printed) -> Iterator[Claim]:
    equilibria = result(example)["equilibria"]
    count, claim = len(equilibria), "The equilibria are the 3 listed."
    yield Claim(source, example, claim, f"There are {count}.", count == 3, why.UNLISTED if count > 3 else None)

    def distance_but_for_signs(equilibrium: dict[str, Any]) -> float:
        return math.dist(map(abs, equilibrium["state"].values()), map(abs, printed.equilibrium))

    nearest = min(equilibria, key=distance_but_for_signs)
    state = list(nearest["state"].values())
    agrees = math.dist(state, printed.equilibrium) < _STATE_TOLERANCE
    reason = why.SIGN if distance_but_for_signs(nearest) < _STATE_TOLERANCE else None
    yield Claim(source, example, f"One is at {listed(printed.equilibrium, 8)}.", listed(state, 8), agrees, reason)

    leading, _ = nearest["eigenvalues"][0]
    claim = f"Its leading eigenvalue has the real part {printed.leading}."
    agrees = abs(leading - printed.leading) < _EIGENVALUE_TOLERANCE
    reason = why.SIGN if abs(leading + printed.leading) < _EIGENVALUE_TOLERANCE else None
    yield Claim(source, example, claim, f"{leading:.5g}", agrees, reason)


def _dynamics(result: Results, table: str, printed: _Printed) -> Iterator[Claim]:
    source = "Table 8" if table == "table-8" else f"Table 2, {table.removeprefix('table-2-').upper()}"
    yield from _equilibria(result, source, f"{table}-equilibria", printed)

    example = f"{table}-exponents"
    exponents = result(example)["exponents"]
    agrees = all(
        abs(ours - theirs) <= _ZERO_EXPONENT + _RELATIVE_TOLERANCE * abs(theirs)
        for ours, theirs in zip(exponents, printed.exponents, strict=True)
    )
    claim = f"The exponents are {listed(printed.exponents)}."
    yield Claim(source, example, claim, f"{listed(exponents, 3)} by restarting", agrees, why.INTERVAL)

    example = f"{table}-regime"
    found, claim = result(example), f"The orbit is {printed.regime}."
    reason = why.NOT_CHAOTIC if found["regime"] == "periodic" else None
    yield Claim(source, example, claim, _regime(found), found["regime"] == printed.regime, reason)


def _cascade(result: Results, figure: str, letter: str, printed: dict[Any, float], tolerance: float) -> Iterator[Claim]:
    """`printed` gives the value at which each period, or chaos, first appears."""
    example = f"fig-{figure}-periods"
    chart = result(example)
    (values,) = chart["axes"]
    for stage, value in printed.items():
        name, cells = ("Chaos", chart["regimes"]) if stage == "chaotic" else (f"Period {stage}", chart["periods"])
        first = values[cells.index(stage)] if stage in cells else math.nan
        yield Claim(
            f"Fig. {figure}",
            example,
            f"{name} begins at {letter} = {value}.",
            f"It is first seen at {first:.4g}, in steps of {values[1] - values[0]:.1g}.",
            agrees=abs(first - value) <= tolerance,
            reason=why.CASCADE if stage in cells else None,
        )


def _chaos(result: Results) -> Iterator[Claim]:
    for model, theta in (("m1", 0.9), ("m2", 0.875), ("m3", 1.03)):
        example = f"table-2-{model}-chaos"
        found, claim = result(example), f"{model.upper()} can be chaotic (tried at ϑ = {theta})."
        yield Claim("Section 3.1", example, claim, _regime(found), found["regime"] == "chaotic", central=model == "m1")
    yield from _cascade(result, "1g", "ϑ", {2: 0.265, 4: 0.576, "chaotic": 0.875}, tolerance=0.03)
    yield from _cascade(result, "12", "α", {2: 0.96, 4: 0.97, "chaotic": 0.973}, tolerance=0.0016)
    covid = result("fig-12-periods")
    _, regime = min(zip(covid["axes"][0], covid["regimes"], strict=True), key=lambda cell: abs(cell[0] - 0.98))
    claim, reason = "The attractor at α = 0.98 is chaotic.", why.WINDOW if regime == "periodic" else None
    yield Claim("Fig. 13", "fig-13e", claim, f"It is {regime}.", regime == "chaotic", reason)


def _times(runs: list[Run]) -> str:
    return ", ".join(f"{run['settling_time']:.4g}" if run["reached_target"] else "never" for run in runs)


def _all_settle(runs: list[Run]) -> bool:
    return all(run["reached_target"] for run in runs)


def _stabilisation(result: Results, model: str) -> Iterator[Claim]:
    source, example = f"Table 11, {model.capitalize()}", f"table-11-{model}"
    times, ise = _TABLE_11[model]
    # Each controller runs from the model's start, and then from a perturbed one.
    fuzzy, fuzzy_perturbed, sliding, _, backstepping, backstepping_perturbed = result(example)["runs"]
    controllers = [fuzzy, sliding, backstepping]
    by_fuzzy, by_backstepping = [fuzzy, fuzzy_perturbed], [backstepping, backstepping_perturbed]
    yield Claim(
        source,
        example,
        "Fuzzy control and backstepping reach the origin from both starts, and fuzzy control is the faster.",
        f"They settle at {_times(by_fuzzy)} and at {_times(by_backstepping)}.",
        agrees=_all_settle(by_fuzzy + by_backstepping) and fuzzy["settling_time"] < backstepping["settling_time"],
        central=model == "m0",
    )
    final = sliding["final_state"]
    yield Claim(
        source,
        example,
        "Sliding-mode control removes the disease.",
        f"It ends at {listed(final.values(), 5)}." if final else sliding["outcome"],
        agrees=sliding["reached_target"] or (bool(final) and final["x1"] < _STATE_TOLERANCE),
        reason=why.PERSISTS if final else None,
    )
    efforts = [run["effort"] for run in controllers]
    yield Claim(
        source,
        example,
        "Sliding-mode control takes the least effort.",
        f"∫|u|² dt is {listed(efforts, 3)} for fuzzy, sliding-mode and backstepping.",
        agrees=min(efforts) == sliding["effort"],
        reason=why.EFFORT,
    )
    yield Claim(
        source,
        example,
        f"The settling times are {listed(times)}, and the fuzzy ISE from the perturbed start is {ise}.",
        f"{_times(controllers)}; {fuzzy_perturbed['ise']:,.6g}",
        agrees=math.isclose(fuzzy_perturbed["ise"], ise, rel_tol=_RELATIVE_TOLERANCE),
        reason=why.SCORES,
    )


def _following(result: Results, figure: int) -> Iterator[Claim]:
    example, (pair, times, printed_ises) = f"fig-{figure}", _TABLE_12[figure]
    fuzzy, backstepping = runs = result(example)["runs"]
    claim = f"{pair}, faster by fuzzy control than by backstepping."
    agrees = _all_settle(runs) and fuzzy["settling_time"] < backstepping["settling_time"]
    yield Claim(f"Fig. {figure}", example, claim, f"They settle at {_times(runs)}.", agrees, central=figure == 10)

    ises = [run["ise"] for run in runs]
    claim = f"{pair} in times {listed(times)}, with ISE {listed(printed_ises)}."
    agrees = all(math.isclose(*both, rel_tol=_RELATIVE_TOLERANCE) for both in zip(ises, printed_ises, strict=True))
    yield Claim("Table 12", example, claim, f"{_times(runs)}; {listed(ises)}", agrees, why.SCORES)


def _claims(result: Results) -> Iterator[Claim]:
    for table, printed in _TABLES.items():
        yield from _dynamics(result, table, printed)
    yield from _chaos(result)
    for model in _TABLE_11:
        yield from _stabilisation(result, model)
    for figure in _TABLE_12:
        yield from _following(result, figure)
    for example, aim in (
        ("covid-stabilised", "be stabilised"),
        ("covid-follows", "follow a master that is not chaotic"),
    ):
        runs = result(example)["runs"]
        computed = f"Switched on at t = 100, fuzzy control and backstepping settle at {_times(runs)}."
        yield Claim("Section 4.3", example, f"The Covid model may {aim} (left open).", computed, _all_settle(runs))


PAPER = Paper(
    "borah-2022",
    "Borah and others (2022): fractional epidemics and their control",
    "M. Borah, A. Gayan, J. S. Sharma, Y. Chen, Z. Wei and V.-T. Pham, Is fractional-order chaos theory the new tool "
    "to model chaotic pandemics as Covid-19?, Nonlinear Dynamics, 2022.",
    _claims,
)
