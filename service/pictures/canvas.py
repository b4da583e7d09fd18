"""Sets up a figure, has an analysis's view draw on it, and saves it."""

import io
import textwrap
import threading
import warnings
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from service.analyses.analysis import Document
from service.pictures.options import PictureOptions
from service.pictures.parts import COLOURS, plain

_PAINTING = threading.Lock()  # Matplotlib is not thread-safe, even across figures
_USUAL_INCHES, _FEWEST_INCHES = (8, 5.33), 2
_MOST_WARNINGS = 3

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
        "svg.fonttype": "none",
        "svg.hashsalt": "orbitry",
    }
)
warnings.filterwarnings("ignore", message="Glyph .* missing|constrained_layout not applied")


def paint(document: Document, options: PictureOptions, kind: str) -> tuple[bytes, dict[str, list[float]] | None]:
    """The file, and where the first plot lies in it."""
    views = options.views(document.analysis)
    dpi = options.dpi or min(options.width / _USUAL_INCHES[0], options.height / _USUAL_INCHES[1])
    dpi = max(min(max(dpi, 0 if options.dpi else 72), min(options.width, options.height) / _FEWEST_INCHES), 30)
    with _PAINTING:
        # A hair over, because the size in pixels is rounded down.
        figure = Figure(((options.width + 1e-6) / dpi, (options.height + 1e-6) / dpi), dpi, layout="constrained")
        FigureCanvasAgg(figure)
        views[options.view or next(iter(views))](figure, document, options)
        _annotate(figure, document, options)
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)  # or saving would draw everything twice
        extras = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {"metadata": {"Date": None}}
        figure.savefig(buffer := io.BytesIO(), format=kind, dpi=dpi, **extras)
        return buffer.getvalue(), _plot_area(figure)


def _annotate(figure: Figure, document: Document, options: PictureOptions) -> None:
    width = figure.get_figwidth()
    if options.title:
        figure.suptitle(plain(textwrap.fill(options.title, int(10 * width))), fontsize=11)
    if options.warnings and document.warnings:
        notes = document.warnings[:_MOST_WARNINGS]
        if len(document.warnings) > _MOST_WARNINGS:
            notes.append(f"The JSON result has {len(document.warnings) - _MOST_WARNINGS} more warning(s).")
        text = "\n".join(textwrap.fill(note, int(18.5 * width), max_lines=3) for note in notes)
        note = figure.text(0.01, 0.01, plain(text), fontsize=6.5, color="#8a4b00", va="bottom", in_layout=False)
        room = min(0.4, note.get_window_extent().height / figure.bbox.height + 0.015)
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
