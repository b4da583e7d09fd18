"""How the estimates of the exponents converge."""

import numpy as np
from matplotlib.figure import Figure

from kernels.analyses.lyapunov import LyapunovResult
from service.analyses.analysis import Document
from service.pictures.labels import stored_kind, symbol, time_label
from service.pictures.options import PictureOptions
from service.pictures.parts import COLOURS, GREY, add_legend, say, stacked

_MOST_PANELS = 4


def convergence(figure: Figure, document: Document[LyapunovResult], options: PictureOptions) -> None:
    """A few exponents get a panel each, with a band of one standard error. More share one."""
    result = document.result
    apart = len(result["exponents"]) <= _MOST_PANELS
    panels = stacked(figure, len(result["exponents"]) if apart else 1)
    for index, (exponent, error) in enumerate(zip(result["exponents"], result["errors"], strict=True)):
        axes, colour = panels[index if apart else 0], COLOURS[index % len(COLOURS)]
        name = symbol(f"λ{index + 1}")
        label = f"{name} = {exponent:.4g}" + (f" ± {error:.1g}" if np.isfinite(error) else "")
        axes.plot(result["t"], result["running"][index], color=colour, label=label if index < 8 else None)
        axes.set(ylabel=name if apart else "exponents", xmargin=0)
        if apart and np.isfinite(error):
            axes.axhspan(exponent - error, exponent + error, color=colour, alpha=0.15, linewidth=0)
        elif apart and not np.isfinite(exponent):
            say(axes, "−∞" if exponent < 0 else f"none: {result['outcome'].replace('ok', 'undefined')}")
    for axes in panels:
        if np.prod(axes.get_ylim()) < 0:
            axes.axhline(0, color=GREY, linewidth=0.6)
    panels[-1].set_xlabel(time_label(stored_kind(document)))
    add_legend(figure)


VIEWS = {"convergence": convergence}
