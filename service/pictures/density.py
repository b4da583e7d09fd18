"""Draws any number of points as one image, at whatever resolution the figure is saved in."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgb


class Density(Artist):
    """`x` has one value for each `counts` of `y`, or else one for each. `size` is a dot's width in points."""

    zorder = 2

    def __init__(
        self, axes: Axes, x: np.ndarray, y: np.ndarray, colour: str, size: float, counts: np.ndarray | None = None
    ) -> None:
        super().__init__()
        self._axes, self.x, self.y, self._counts, self._colour, self._size = axes, x, y, counts, colour, size
        self.set_in_layout(False)
        axes.add_artist(self)

    def draw(self, renderer: Any) -> None:
        box, zoom = self._axes.bbox, renderer.get_image_magnification()
        width, height = max(1, round(box.width * zoom)), max(1, round(box.height * zoom))
        dot = max(1, round(renderer.points_to_pixels(self._size) * zoom))
        columns, rows = _pixels(self.x, self._axes.xaxis, width), _pixels(self.y, self._axes.yaxis, height)
        wide = dot
        if self._counts is not None:
            # As wide as the gaps between the values, so that a band shows no stripes.
            wide = int(np.clip(np.ceil(width / max(1, (columns >= 0).sum())), dot, 3 * dot))
            columns = np.repeat(columns, self._counts)
        places = (rows * width + columns)[(rows >= 0) & (columns >= 0)]
        hits = np.bincount(places, minlength=width * height).reshape(height, width).astype(np.float32)
        hits = _spread(_spread(hits, dot).T, wide).T
        # A typical covered pixel is mid-toned, so that dense bands keep their structure and lone points still show.
        typical = float(np.median(hits[hits > 0])) if hits.any() else 1.0
        opacity = np.where(hits > 0, 0.12 + 0.88 * -np.expm1(-hits / min(typical, 12) * 1.1), 0)
        image = np.empty((height, width, 4), dtype=np.uint8)
        image[..., :3], image[..., 3] = np.multiply(to_rgb(self._colour), 255), 255 * opacity
        context = renderer.new_gc()
        renderer.draw_image(context, box.x0, box.y0, image)
        context.restore()


def _pixels(values: np.ndarray, axis: Axis, count: int) -> np.ndarray:
    """Where each value falls along an axis of `count` pixels, or -1 if it is off the plot."""
    scale = axis.get_transform()
    low, high = scale.transform(axis.get_view_interval())
    places = (scale.transform(values) - low) * (count / (high - low))
    return np.where((places >= 0) & (places <= count), np.minimum(places, count - 1), -1).astype(np.intp)


def _spread(hits: np.ndarray, size: int) -> np.ndarray:
    """Sum over a window of `size` rows."""
    padded = np.pad(hits, ((size // 2, size), (0, 0)))
    return sum((padded[shift : shift + len(hits)] for shift in range(size)), np.zeros_like(hits))
