"""Sets up a figure, has an analysis's view draw on it, and saves it."""

import io
import logging
import math
import textwrap
import threading
import warnings
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from kernels.notices import Notice
from service.analyses.analysis import Document
from service.pictures.axes import adjust_axes
from service.pictures.fonts import choose_fonts, missing_glyphs
from service.pictures.labels import plain
from service.pictures.options import PictureOptions
from service.pictures.parts import COLOURS

_PAINTING = threading.Lock()  # Matplotlib is not thread-safe, even across figures
_USUAL_INCHES, _FEWEST_INCHES = (8, 5.33), 2
_MOST_DOUBTS = 3
# Journals ask for 300 dpi in the parts of a PDF that are images. A huge page gets fewer, to bound the memory.
_PRINT_DPI, _MOST_PRINT_PIXELS = 300, 8e6
_SAVING: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}

mpl.rcdefaults()
mpl.rcParams.update(
    {
        "agg.path.chunksize": 20_000,
        "axes.formatter.limits": (-4, 6),
        "axes.formatter.useoffset": False,
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.titlesize": 10,
        "legend.fontsize": 8.5,
        "legend.frameon": False,
        "lines.linewidth": 1.0,
        "pdf.fonttype": 42,  # TrueType, as journals refuse Type 3
        "svg.fonttype": "none",
        "svg.hashsalt": "orbitry",
    }
)
# Missing glyphs are reported to the user instead.
warnings.filterwarnings("ignore", message="Glyph .* missing|constrained_layout not applied")
for library in ("fontTools", "matplotlib.font_manager"):  # they log each font that they open
    logging.getLogger(library).setLevel(logging.ERROR)


@dataclass(frozen=True)
class Painting:
    content: bytes
    plot_area: dict[str, list[float]] | None  # where the first plot lies
    notices: list[Notice]  # about the picture, rather than the result


def paint(document: Document, options: PictureOptions, kind: str) -> Painting:
    views = options.views(document.analysis)
    dpi = _dpi(options)
    with _PAINTING:
        # A hair over, because the size in pixels is rounded down.
        figure = Figure(((options.width + 1e-6) / dpi, (options.height + 1e-6) / dpi), dpi, layout="constrained")
        FigureCanvasAgg(figure)
        views[options.view or next(iter(views))](figure, document, options)
        notices = adjust_axes(figure, options)
        if options.title:
            figure.suptitle(plain(textwrap.fill(options.title, int(10 * figure.get_figwidth()))), fontsize=11)
        if (missing := choose_fonts(figure)) and kind != "svg":
            notices.append(missing_glyphs(missing))
        doubts = [notice.text for notice in (*notices, *document.notices) if notice.severity == "doubt"]
        if options.warnings and doubts:
            _print_doubts(figure, doubts)
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)  # or saving would draw everything twice
        if kind == "pdf":
            dpi = max(dpi, min(_PRINT_DPI, dpi * math.sqrt(_MOST_PRINT_PIXELS / (options.width * options.height))))
        figure.savefig(buffer := io.BytesIO(), format=kind, dpi=dpi, **_SAVING[kind])
        return Painting(buffer.getvalue(), None if options.yscale == "log" else _plot_area(figure), notices)


def _dpi(options: PictureOptions) -> float:
    """As asked for, or else growing with the picture. It is lowered where the page would be too small for its text."""
    dpi = options.dpi or max(72, min(options.width / _USUAL_INCHES[0], options.height / _USUAL_INCHES[1]))
    return min(dpi, min(options.width, options.height) / _FEWEST_INCHES)


def _print_doubts(figure: Figure, doubts: list[str]) -> None:
    """Under the plots, which give up the room."""
    if len(doubts) > _MOST_DOUBTS:
        doubts = [*doubts[:_MOST_DOUBTS], f"The JSON result has {len(doubts) - _MOST_DOUBTS} more warning(s)."]
    text = "\n".join(textwrap.fill(each, int(18.5 * figure.get_figwidth()), max_lines=3) for each in doubts)
    footer = figure.text(0.01, 0.01, plain(text), fontsize=6.5, color="#8a4b00", va="bottom", in_layout=False)
    choose_fonts(footer)
    room = min(0.4, footer.get_window_extent().height / figure.bbox.height + 0.015)
    engine: Any = figure.get_layout_engine()
    engine.set(rect=(0, room, 1, 1 - room))


def _plot_area(figure: Figure) -> dict[str, list[float]] | None:
    """`box` is left, top, right and bottom, as shares of the picture. `x` and `y` are the values at those edges."""
    axes = figure.axes[0]
    if axes.name != "rectilinear" or axes.get_xscale() != "linear":
        return None
    box = axes.get_position()
    edges = {"box": (box.x0, 1 - box.y1, box.x1, 1 - box.y0), "x": axes.get_xlim(), "y": axes.get_ylim()}
    return {key: list(map(float, values)) for key, values in edges.items()}
