"""The evidence for a verdict: the last iterates or maxima, in turn and each against the next."""

from matplotlib.figure import Figure

from service.analyses.analysis import Document
from service.pictures.options import PictureOptions
from service.pictures.parts import INK, caption, padded_range, say


def evidence(figure: Figure, document: Document, options: PictureOptions) -> None:
    result, variable = document.result, document.request["variable"]
    points, item = result["points"], "iterate" if result["kind"] == "map" else "maximum"
    in_turn, returns = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    dots = {"marker": ".", "linestyle": "", "color": INK, "markersize": 5 if len(points) < 200 else 2.5}
    in_turn.plot(points, **dots)
    returns.plot(points[:-1], points[1:], **dots)
    in_turn.set(
        xlabel=f"{item} number, among the last", ylabel=f"{item} of {variable}", ylim=padded_range(points, 1e-3)
    )
    returns.set(xlabel=f"the {item} before", xlim=padded_range(points, 1e-3))
    returns.locator_params("x", nbins=4)
    verdict = result["regime"] + (f", period {result['period']}" if result["regime"] == "periodic" else "")
    if result["outcome"] == "ok" and result["largest_exponent"] is not None:
        verdict += f"; largest exponent {result['largest_exponent']:.3g} ± {result['exponent_error']:.1g}"
    caption(in_turn, verdict)
    if not len(points):
        say(
            in_turn,
            "The orbit does not oscillate." if result["outcome"] == "ok" else f"The orbit was {result['outcome']}.",
        )


VIEWS = {"evidence": evidence}
