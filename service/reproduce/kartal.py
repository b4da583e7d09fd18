"""Kartal (2024)."""

from collections.abc import Iterator

from service.reproduce.claim import Claim, Paper, Reason, Results, Verdict, equal_to_digits, first_threshold, listed

_STRAY_FACTORS = Reason(
    Verdict.MISPRINT,
    "Eq. 15 has stray factors.",
    "It carries factors of α/Γ(α + 1) that cancel at the threshold. The sign, and so the conclusion, stands.",
)
_REVERSED = Reason(
    Verdict.MISPRINT,
    "Theorem 2's inequality seems to be reversed.",
    "Theorem 1 has the equilibrium stable below the threshold, so the circle lies above it.",
)
_EARLY_ONSET = Reason(
    Verdict.CONCLUSION,
    "The network loses synchrony at a much weaker coupling than Fig. 6 shows.",
    "Eq. 17 multiplies differences between nodes by 1 + 10c. Nodes that start equal have no differences to grow, so "
    "a simulation from equal starts shows the onset late or not at all.",
)


def _orbits(result: Results) -> Iterator[Claim]:
    for panel, r in (("a", 1.5), ("b", 2.1)):
        example = f"fig-1{panel}"
        final = result(example)["final_state"].values()
        claim, computed = f"At r = {r} the orbit goes to (8, 8).", f"It ends at {listed(final, 8)}."
        yield Claim(f"Fig. 1{panel}", example, claim, computed, all(abs(value - 8) < 1e-6 for value in final))


def _thresholds(result: Results) -> Iterator[Claim]:
    for figure, letter, printed in ((2, "r", 2.29504), (3, "p", 1.41183), (4, "β", 1.33877)):
        example = f"fig-{figure}-threshold"
        value = first_threshold(result(example), "neimark-sacker")["value"]
        claim, computed = f"There is a Neimark-Sacker point at {letter} = {printed}.", f"{letter} = {value:.10f}"
        yield Claim(f"Fig. {figure}", example, claim, computed, equal_to_digits(value, printed, 5), central=figure == 2)


def _criticality(result: Results) -> Iterator[Claim]:
    example = "fig-2-threshold"
    point = first_threshold(result(example), "neimark-sacker")
    claim, found = "The bifurcation is supercritical.", point["criticality"]
    yield Claim("Section 5", example, claim, f"It is {found}.", found == "supercritical", central=True)

    k = point["coefficient"] / 2  # the paper's eigenvector has squared length 1/2, which halves the coefficient
    computed = f"{k:.12g} in its scaling, or {2 * k:.11g} with a unit eigenvector"
    reason = _STRAY_FACTORS if k < 0 else None
    yield Claim("Eq. 15", example, "k = −0.00723392", computed, equal_to_digits(k, -0.00723392, 8), reason)

    diagram = result("fig-2")
    columns = zip(diagram["values"], diagram["points"], strict=True)
    first = min(r for r, points in columns if points and max(points) - min(points) > 0.5)  # no mere slow transient
    claim = "The attracting circle exists for r below the threshold."
    computed = f"Circles appear from r = {first:.4f} upwards."
    yield Claim("Theorem 2", "fig-2", claim, computed, first < point["value"], _REVERSED)


def _network(result: Results) -> Iterator[Claim]:
    low, high = 0.007, 0.017
    onset = result("fig-6-onset")["threshold"]
    claim = f"In the network, the onset lies between c = {low} and {high}."
    reason = _EARLY_ONSET if onset < low else None
    yield Claim("Fig. 6", "fig-6-onset", claim, f"c = {onset:.10f}", low <= onset <= high, reason)


def _claims(result: Results) -> Iterator[Claim]:
    for part in (_orbits, _thresholds, _criticality, _network):
        yield from part(result)


PAPER = Paper(
    "kartal-2024",
    "Kartal (2024): delayed fractional Richards growth",
    "N. Kartal, Fractional order generalized Richards growth model with delay arguments on coupled networks, "
    "Computational Ecology and Software, 2024.",
    _claims,
)
