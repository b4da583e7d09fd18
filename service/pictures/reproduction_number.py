"""Each parameter's elasticity, under the value and its formula."""

from matplotlib.figure import Figure

from kernels.analyses.reproduction_number import ReproductionNumberResult
from service.analyses.analysis import Document
from service.pictures.labels import symbol
from service.pictures.options import PictureOptions
from service.pictures.rankings import draw_bars, ranked

_LONGEST_FORMULA = 70


def indices(figure: Figure, document: Document[ReproductionNumberResult], options: PictureOptions) -> None:
    result, axes = document.result, figure.subplots()
    draw_bars(axes, ranked(result["indices"]), result["indices"])
    formula = result["formula"] if len(result["formula"] or "") <= _LONGEST_FORMULA else None
    steps = ["R₀", *([symbol(formula).replace("*", "·")] if formula else []), f"{result['value']:.5g}"]
    axes.set_title(" = ".join(steps), loc="left")
    axes.set_xlabel("elasticity: % change in R₀ for 1% more of the parameter")


VIEWS = {"indices": indices}
