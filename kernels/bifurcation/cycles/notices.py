"""What a survey of cycles has to say beside its numbers."""

import numpy as np

from kernels.bifurcation.cycles.crossings import ACCURACY
from kernels.bifurcation.cycles.survey import CycleSurvey

_ENDINGS = {
    "infinite-period": "its period grows without bound, as it nears an equilibrium (a homoclinic orbit, say)",
    "canard": "it changes shape at that one value, as in a canard explosion, too sharply to be followed through",
    "unbounded": "it grows without bound",
    "lost": "it could not be followed further: it meets a corner or the domain's edge, or is too sharp to resolve",
    "limit": "the work allowed for it was spent. Narrow the axis to see more",
}
_MOST_LISTED = 4


def survey_notes(survey: CycleSurvey, parameter: str) -> list[str]:
    def places(values: list[float]) -> str:
        listed = list(dict.fromkeys(f"{value:.8g}" for value in sorted(values)))
        if len(listed) > _MOST_LISTED:
            return f"{len(listed)} values of {parameter} from {min(values):.6g} to {max(values):.6g}"
        return f"{parameter} = {', '.join(listed)}"

    crossings = [each for branch in survey.branches for each in branch.crossings]
    ends = [pair for each in survey.branches for pair in each.tips]
    inexact = [
        each for each in crossings if each.error > ACCURACY * max(abs(each.cycle.value), np.ptp(each.cycle.spans))
    ]
    sentences = [
        *(
            ([cycle.value for end, cycle in ends if end == key], f"A branch ends at {{}}: {why}.")
            for key, why in _ENDINGS.items()
        ),
        (
            survey.neutral,
            "At {} the cycles are not isolated, as when energy is conserved or the equations are linear, so there is "
            "no branch to follow.",
        ),
        (survey.failed, "The cycles at {} could not be followed. A 'bifurcation' diagram shows the stable ones."),
        (
            [each.cycle.value for each in crossings if each.type == "jump"],
            "A cycle's stability jumps at {}, where the equations are not smooth.",
        ),
        (
            [each.cycle.value for each in inexact],
            f"The thresholds at {{}} are good only to about {max((each.error for each in inexact), default=0):.0e}, as "
            "happens where the equations have corners.",
        ),
        (
            survey.left_out,
            "Further cycles at {} were not followed, as they are long or many. Raise 'longest', or narrow the axis.",
        ),
    ]
    notices = [sentence.format(places(values)) for values, sentence in sentences if values]
    if not survey.branches and not notices:
        notices.append(
            "No cycle was found: none is born on the axis, and no simulated orbit settled on one. An isolated cycle "
            "may need another 'initial' state or a longer 'time'."
        )
    return notices
