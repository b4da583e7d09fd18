"""The inputs ranked by each index, and the outcome against each input."""

from functools import partial

from matplotlib.figure import Figure

from kernels.analyses.sensitivity import SensitivityResult
from service.analyses.analysis import Document
from service.pictures.labels import symbol
from service.pictures.options import PictureOptions
from service.pictures.parts import COLOURS, add_legend, chosen_variables
from service.pictures.rankings import MOST_TILES, draw_bars, ranked, tiled

_LABELS = {"sobol": "share of the variance (Sobol)", "prcc": "PRCC", "elasticities": "elasticity"}


def _outcome(document: Document[SensitivityResult]) -> str:
    output = document.request["output"]
    words = {"final": "final", "time-of-max": "time of the greatest", "max": "greatest", "min": "least"}
    return f"{words.get(output['statistic'], output['statistic'] + ' of')} {symbol(output['expression'][:40])}"


def _bars(
    shown: tuple[str, ...], figure: Figure, document: Document[SensitivityResult], options: PictureOptions
) -> None:
    result, intervals = document.result, document.result["intervals"]
    values = {"sobol": result["sobol_total"], "prcc": result["prcc"], "elasticities": result["elasticities"]}
    names, panels = ranked(values[shown[0]]), figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    for axes, index in zip(panels, shown, strict=True):
        if index == "sobol":
            paired = partial(draw_bars, axes, names, height=0.32)
            paired(result["sobol_first"], intervals["sobol_first"], -0.17, color="#56b4e9", label="alone")
            paired(result["sobol_total"], intervals["sobol_total"], 0.17, color="#0072b2", label="in all")
        else:
            draw_bars(axes, names, values[index], intervals["prcc"] if index == "prcc" else None)
        axes.set(xlabel=_LABELS[index], xlim=(-1.05, 1.05) if index == "prcc" else None)
    panels[0].set_ylabel(f"effect on the {_outcome(document)}")
    add_legend(figure)


def scatter(figure: Figure, document: Document[SensitivityResult], options: PictureOptions) -> None:
    sample = document.result["sample"]
    names = chosen_variables(options, sample["inputs"], MOST_TILES)
    for name, axes in zip(names, tiled(figure, len(names), _outcome(document)), strict=True):
        axes.plot(sample["inputs"][name], sample["outputs"], ".", color=COLOURS[0], markersize=2.5, rasterized=True)
        axes.set_xlabel(symbol(name))


VIEWS = {
    "indices": partial(_bars, tuple(_LABELS)),
    **{name: partial(_bars, (name,)) for name in _LABELS},
    "scatter": scatter,
}
