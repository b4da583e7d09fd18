"""Kartal (2024)."""

from collections.abc import Iterator

from service.reproduce.claim import Claim, Paper, Results, first_threshold, listed


def _claims(result: Results) -> Iterator[Claim]:
    for panel, r in (("a", 1.5), ("b", 2.1)):
        final = result(f"fig-1{panel}")["final_state"].values()
        settles = all(abs(value - 8) < 1e-6 for value in final)
        yield Claim(
            f"Fig. 1{panel}", f"At r = {r} the orbit goes to (8, 8).", f"It ends at {listed(final, 8)}.", settles
        )
    for figure, name, printed in ((2, "r", 2.29504), (3, "p", 1.41183), (4, "β", 1.33877)):
        value = first_threshold(result(f"fig-{figure}-threshold"), "neimark-sacker")["value"]
        claim = f"There is a Neimark-Sacker point at {name} = {printed}."
        yield Claim(f"Fig. {figure}", claim, f"{name} = {value:.10f}", abs(value - printed) <= 5e-6)

    point = first_threshold(result("fig-2-threshold"), "neimark-sacker")
    yield Claim(
        "Section 5",
        "The bifurcation is supercritical.",
        f"It is {point['criticality']}.",
        point["criticality"] == "supercritical",
    )
    # The paper's eigenvector has squared length 1/2, which halves the coefficient.
    yield Claim(
        "Eq. 15",
        "k = −0.00723392",
        f"{point['coefficient'] / 2:.12g} in its scaling, or {point['coefficient']:.11g} with a unit eigenvector",
        abs(point["coefficient"] / 2 + 0.00723392) <= 5e-9,
        "Eq. 15 carries factors of α/Γ(α + 1) that cancel at the threshold. The sign, and so the conclusion, stands.",
    )
    diagram = result("fig-2")
    circles = [
        r
        for r, points in zip(diagram["values"], diagram["points"], strict=True)
        if points and max(points) - min(points) > 0.5
    ]
    yield Claim(
        "Theorem 2",
        "The attracting circle exists for r below the threshold.",
        f"Circles appear from r = {min(circles):.4f} upwards.",
        min(circles) < point["value"],
        "The inequality seems to be reversed in print. Theorem 1 has the equilibrium stable below the threshold.",
    )
    onset = result("fig-6-onset")["threshold"]
    yield Claim(
        "Fig. 6",
        "In the network, the onset lies between c = 0.007 and 0.017.",
        f"c = {onset:.10f}",
        0.007 <= onset <= 0.017,
        "Eq. 17 multiplies differences between nodes by 1 + 10c. Nodes that start equal have no differences to "
        "grow, so a simulation from equal starts shows the onset late or not at all.",
    )


PAPER = Paper(
    "kartal-2024",
    "Kartal (2024): delayed fractional Richards growth",
    "N. Kartal, Fractional order generalized Richards growth model with delay arguments on coupled networks, "
    "Computational Ecology and Software, 2024.",
    _claims,
)
