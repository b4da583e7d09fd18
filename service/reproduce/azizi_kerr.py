"""Azizi and Kerr (2020)."""

from collections.abc import Iterator
from typing import Any

from service.reproduce.claim import Claim, Paper, Reason, Results, Verdict, equal_to_digits, first_threshold

_SLOW = Reason(
    Verdict.CONCLUSION,
    "The weakly coupled pair of Fig. 5 does synchronise.",
    "On a cycle the error shrinks by the factor s at each step. That is too slow to see in a short run, and plain "
    "after 400,000 iterations.",
)
_CANCELLATION = Reason(
    Verdict.CONCLUSION,
    "The parasitoid's extinction comes from rounding.",
    "In double precision 1 − exp(−ay) is exactly 0 once y is below about 1e-18. Numbers that low would mean "
    "extinction in nature, but the equations recover.",
)


def _synchrony(found: dict[str, Any]) -> str:
    verdict = "It synchronises" if found["synchronized"] else "It does not"
    threshold = f"The sharp threshold is s = {found['threshold']:.3f}."
    return f"{verdict}: the last error is {found['error'][-1]:.2g}. {threshold}"


def _claims(result: Results) -> Iterator[Claim]:
    def of_a_pair(source: str, example: str, claim: str, synchronises: bool, **options: Any) -> Claim:
        found = result(example)
        return Claim(source, example, claim, _synchrony(found), found["synchronized"] == synchronises, **options)

    linear, claim = result("theorem-2-11"), "A linear pair synchronises for s < 1/ρ(A), here 0.8."
    holds = linear["synchronized"] and equal_to_digits(linear["threshold"], 0.8, 9)
    yield Claim("Theorem 2.11", "theorem-2-11", claim, _synchrony(linear), holds, central=True)
    for panel, r in (("c", 3), ("d", 3.8)):
        claim = f"s = 0.95 does not synchronise Ricker chaos at r = {r}."
        yield of_a_pair("Figs. 2, 3", f"fig-2{panel}", claim, synchronises=False)
        claim = f"s = 0.5 synchronises Ricker chaos at r = {r}."
        yield of_a_pair("Section 4", f"fig-2{panel}-strong", claim, synchronises=True, central=panel == "d")

    onset = first_threshold(result("fig-4-threshold"), "neimark-sacker")["value"]
    claim, computed = "A cycle is born near r = 1.1.", f"A Neimark-Sacker point is at r = {onset:.10f}."
    yield Claim("Fig. 4", "fig-4-threshold", claim, computed, equal_to_digits(onset, 1.1, 2), central=True)
    yield of_a_pair("Fig. 5", "fig-5-long", "s = 0.99995 does not synchronise.", synchronises=False, reason=_SLOW)
    yield of_a_pair("Fig. 6", "fig-6d", "At r = 3.8, s = 0.5 synchronises the hosts.", synchronises=True)
    yield of_a_pair("Fig. 7", "fig-7d", "At r = 3.8, s = 0.95 does not synchronise the hosts.", synchronises=False)
    yield _extinction(result)

    onset = first_threshold(result("fig-a-threshold"), "neimark-sacker")["value"]
    claim = "With a = 5 and k = 1.5, the attractors for r from 2 to 2.8 are not equilibria."
    computed = f"The equilibrium loses stability at r = {onset:.10f}."
    yield Claim("Figs. A1 to A4", "fig-a-threshold", claim, computed, onset < 2)


def _extinction(result: Results) -> Claim:
    printed, exact = (result(f"fig-8-parasitoid-{form}")["states"]["y"] for form in ("printed", "expm1"))
    lowest = exact.index(min(exact[: len(exact) // 2]))  # in the first half, which leaves it time to recover
    return Claim(
        "Figs. 8, 9",
        "fig-8-parasitoid-expm1",
        "The parasitoid dies out at larger r (here r = 2).",
        f"As printed, it ends at {printed[-1]:g}. With expm1 it falls to {exact[lowest]:.1g} and recovers to "
        f"{max(exact[lowest:]):.2g}.",
        agrees=exact[-1] == 0,
        reason=_CANCELLATION,
    )


PAPER = Paper(
    "azizi-kerr-2020",
    "Azizi and Kerr (2020): drive-response synchronisation",
    "T. Azizi and G. Kerr, Synchronized cycles of generalized Nicholson-Bailey model, American Journal of "
    "Computational Mathematics 10, 147-166, 2020.",
    _claims,
)
