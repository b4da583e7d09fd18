"""Lines against time, of any length."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon

MOST_PANELS = 6  # of one picture against time
BOLD = 1.6  # the width of the line that a picture is about
_STRETCHES = 4_000  # more than a plot has pixels across
_DENSE = 0.1  # the mean height of a stretch, as a share of the plot, from which strokes merge


class LongSeries(Line2D):
    """Draws the lowest and highest value of each stretch of the axis, which looks the same as drawing them all.

    The stretches are chosen as it is drawn, so that they suit the limits and the scale.
    """

    def __init__(self, axes: Axes, t: np.ndarray, values: np.ndarray, **style: Any) -> None:
        super().__init__([], [], **style)
        self._t, self._values, self._plot = t, values, axes
        axes.add_line(self)
        make_room(axes, t, values)

    def draw(self, renderer: Any) -> None:
        scale = self._plot.xaxis.get_transform()
        ends = scale.transform(np.sort(self._plot.get_xlim()))
        edges = np.searchsorted(self._t, scale.inverted().transform(np.linspace(ends[0], ends[1], _STRETCHES)))
        # The points just outside the plot carry the line to its edges.
        edges = np.unique(np.clip([edges[0] - 1, *edges, edges[-1] + 1], 0, len(self._t)))
        firsts, lasts, values = edges[:-1], edges[1:] - 1, self._values[: edges[-1]]
        low, high = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
        if np.nansum(high - low) > _DENSE * _STRETCHES * np.ptp(self._plot.get_ylim()):
            self._draw_band(renderer, self._t[firsts], low, high)
            return
        heights = np.where(values[firsts] <= values[lasts], [low, high], [high, low])
        self.set_data(self._t[np.column_stack([firsts, lasts]).ravel()], heights.T.ravel())
        super().draw(renderer)

    def _draw_band(self, renderer: Any, t: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        """Strokes so dense that they merge are far quicker to draw as the area that they fill."""
        outline = np.column_stack([np.r_[t, t[::-1]], np.r_[low, high[::-1]]])
        band = Polygon(outline[np.isfinite(outline[:, 1])], color=self.get_color(), alpha=self.get_alpha())
        band.set(linewidth=self.get_linewidth() / 2, transform=self.get_transform(), clip_box=self._plot.bbox)
        band.draw(renderer)


def make_room(axes: Axes, t: np.ndarray, values: np.ndarray) -> None:
    """Widen the plot as drawing every point of a series would."""
    axes.update_datalim(list(zip(_extremes(t), _extremes(values[np.isfinite(values)]), strict=False)))
    axes.autoscale_view()


def _extremes(values: np.ndarray) -> list[float]:
    """Those that set an axis's limits, on a linear or a log scale."""
    if not len(values):
        return []
    highest = values.max()
    return [values.min(), values.min(initial=highest, where=values > 0), highest]
