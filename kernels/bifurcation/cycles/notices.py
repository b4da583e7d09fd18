"""What a survey of cycles has to say beside its numbers."""

from collections.abc import Iterator

from kernels.bifurcation.cycles.crossings import is_accurate
from kernels.bifurcation.cycles.survey import CycleSurvey
from kernels.notices import Notice, doubt, note

_MOST_LISTED = 4


def survey_notices(survey: CycleSurvey, parameter: str) -> list[Notice]:
    notices = [*_about_ends(survey, parameter), *_about_cycles(survey, parameter)]
    if survey.curves or notices:
        return notices
    text = (
        "No cycle was found: none is born on the axis, and no simulated orbit settled on one. An isolated cycle "
        "may need another 'initial' state or a longer 'time'."
    )
    return [note("no-cycle", text)]


def _about_ends(survey: CycleSurvey, parameter: str) -> Iterator[Notice]:
    def ending(reason: str) -> str:
        values = [cycle.value for branch in survey.curves for cycle in branch.ends_for(reason)]
        return f"A branch ends at {_places(parameter, values)}" if values else ""

    if ends := ending("infinite-period"):
        why = "its period grows without bound, as it nears an equilibrium (a homoclinic orbit, say)"
        yield note("infinite-period", f"{ends}: {why}.")
    if ends := ending("canard"):
        why = "it changes shape at that one value, as in a canard explosion, too sharply to be followed through"
        yield doubt("branch-lost", f"{ends}: {why}.")
    if ends := ending("unbounded"):
        yield note("unbounded-branch", f"{ends}: it grows without bound.")
    if ends := ending("lost"):
        why = "it could not be followed further: it meets a corner or the domain's edge, or is too sharp to resolve"
        yield doubt("branch-lost", f"{ends}: {why}.")
    if ends := ending("limit"):
        yield doubt("search-incomplete", f"{ends}: the work allowed for it was spent. Narrow the axis to see more.")


def _about_cycles(survey: CycleSurvey, parameter: str) -> Iterator[Notice]:
    crossings = [each for branch in survey.curves for each in branch.crossings]
    if survey.neutral:
        yield note(
            "cycles-not-isolated",
            f"At {_places(parameter, survey.neutral)} the cycles are not isolated, as when energy is conserved or the "
            "equations are linear, so there is no branch to follow.",
        )
    if failed := [float(each[0]) for each in survey.failed]:
        yield doubt(
            "branch-lost",
            f"The cycles at {_places(parameter, failed)} could not be followed. A 'bifurcation' diagram shows "
            "the stable ones.",
        )
    if jumps := [each.cycle.value for each in crossings if each.type == "jump"]:
        yield note(
            "stability-jump",
            f"A cycle's stability jumps at {_places(parameter, jumps)}, where the equations are not smooth.",
        )
    if inexact := [each for each in crossings if not is_accurate(each.cycle, each.error)]:
        yield doubt(
            "inaccurate",
            f"The thresholds at {_places(parameter, [each.cycle.value for each in inexact])} are good only to about "
            f"{max(each.error for each in inexact):.0e}, as happens where the equations have corners.",
        )
    if survey.left_out:
        yield doubt(
            "search-incomplete",
            f"Further cycles at {_places(parameter, survey.left_out)} were not followed, as they are long or many. "
            "Raise 'longest', or narrow the axis.",
        )


def _places(parameter: str, values: list[float]) -> str:
    listed = list(dict.fromkeys(f"{value:.8g}" for value in sorted(values)))
    if len(listed) > _MOST_LISTED:
        return f"{len(listed)} values of {parameter} from {min(values):.6g} to {max(values):.6g}"
    return f"{parameter} = {', '.join(listed)}"
