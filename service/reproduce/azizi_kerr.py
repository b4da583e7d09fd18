"""Azizi and Kerr (2020)."""

from collections.abc import Iterator
from typing import Any

from service.reproduce.claim import Claim, Paper, Reason, Results, Verdict, first_threshold

_SLOW = Reason(
    Verdict.CONCLUSION,
    "The weakly coupled pair of Fig. 5 does synchronise.",
    "On a cycle the error shrinks by the factor s at each step. That is too slow to see in a short run, and plain "
    "after 400,000 iterations.",
)
_ROUNDING = Reason(
    Verdict.CONCLUSION,
    "The parasitoid's extinction comes from rounding.",
    "In double precision 1 − exp(−ay) is exactly 0 once y is below about 1e-18. Numbers that low would mean "
    "extinction in nature, but the equations recover.",
)


def _observed(found: dict[str, Any]) -> str:
    verdict = "It synchronises" if found["synchronized"] else "It does not"
    return (
        f"{verdict}: the last error is {found['error'][-1]:.2g}. The sharp threshold is s = {found['threshold']:.3f}."
    )


def _claims(result: Results) -> Iterator[Claim]:
    linear, claim = result("theorem-2-11"), "A linear pair synchronises for s < 1/ρ(A), here 0.8."
    holds = linear["synchronized"] and abs(linear["threshold"] - 1 / 1.25) < 1e-9
    yield Claim("Theorem 2.11", "theorem-2-11", claim, _observed(linear), holds, central=True)
    for panel, r in (("c", 3), ("d", 3.8)):
        found, claim = result(name := f"fig-2{panel}"), f"s = 0.95 does not synchronise Ricker chaos at r = {r}."
        yield Claim("Figs. 2, 3", name, claim, _observed(found), not found["synchronized"])
        found, claim = result(name := f"{name}-strong"), f"s = 0.5 synchronises Ricker chaos at r = {r}."
        yield Claim("Section 4", name, claim, _observed(found), found["synchronized"], central=panel == "d")

    born = first_threshold(result("fig-4-threshold"), "neimark-sacker")["value"]
    claim, computed = "A cycle is born near r = 1.1.", f"A Neimark-Sacker point is at r = {born:.10f}."
    yield Claim("Fig. 4", "fig-4-threshold", claim, computed, abs(born - 1.1) < 0.005, central=True)
    slow, claim = result("fig-5-long"), "s = 0.99995 does not synchronise."
    yield Claim("Fig. 5", "fig-5-long", claim, _observed(slow), not slow["synchronized"], _SLOW)
    for figure, s, expected in ((6, 0.5, True), (7, 0.95, False)):
        found = result(name := f"fig-{figure}d")
        claim = f"At r = 3.8, s = {s} {'synchronises' if expected else 'does not synchronise'} the hosts."
        yield Claim(f"Fig. {figure}", name, claim, _observed(found), found["synchronized"] == expected)

    printed, exact = (result(f"fig-8-parasitoid-{form}")["states"]["y"] for form in ("printed", "expm1"))
    lowest = exact.index(min(exact[: len(exact) // 2]))
    yield Claim(
        "Figs. 8, 9",
        "fig-8-parasitoid-expm1",
        "The parasitoid dies out at larger r (here r = 2).",
        f"As printed, it ends at {printed[-1]:g}. With expm1 it falls to {exact[lowest]:.1g} and recovers to "
        f"{max(exact[lowest:]):.2g}.",
        exact[-1] == 0,
        _ROUNDING,
    )
    born = first_threshold(result("fig-a-threshold"), "neimark-sacker")["value"]
    claim = "With a = 5 and k = 1.5, the attractors for r from 2 to 2.8 are not equilibria."
    computed = f"The equilibrium loses stability at r = {born:.10f}."
    yield Claim("Figs. A1 to A4", "fig-a-threshold", claim, computed, born < 2)


PAPER = Paper(
    "azizi-kerr-2020",
    "Azizi and Kerr (2020): drive-response synchronisation",
    "T. Azizi and G. Kerr, Synchronized cycles of generalized Nicholson-Bailey model, American Journal of "
    "Computational Mathematics 10, 147-166, 2020.",
    _claims,
)
