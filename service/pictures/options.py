"""How a user asks for a picture: query parameters beside `format=png`, `svg` or `pdf`."""

import importlib
import re
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator
from pydantic_core import PydanticCustomError

from kernels.systems.system import DIVERGENCE

_NARROWEST = 1e-12  # of a plot's span, as a share of its values; rounding leaves nothing to draw in less


def _limits(text: str) -> tuple[float | None, float | None]:
    low, high = (part.strip() for part in re.split("[,:]", text.strip("[]() ").replace("−", "-")))
    return float(low) if low else None, float(high) if high else None


class PictureOptions(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    width: int = Field(1200, ge=200, le=20_000)
    """In pixels."""
    height: int = Field(800, ge=150, le=20_000)
    """In pixels."""
    dpi: int | None = Field(None, ge=30, le=1200)
    """Sets the size of text and lines. By default they grow with the picture."""
    view: str | None = None
    """Which picture, where an analysis has several."""
    variables: str | None = None
    """The variables to draw, separated by commas."""
    title: str | None = Field(None, max_length=200)
    xlabel: str | None = Field(None, max_length=200)
    ylabel: str | None = Field(None, max_length=200)
    xscale: Literal["linear", "log"] | None = None
    yscale: Literal["linear", "log"] | None = None
    xlim: str | None = None
    """The ends of the horizontal axis, as in `0,50`. Either may be left empty."""
    ylim: str | None = None
    """The ends of the vertical axis."""
    warnings: bool = True
    """Whether the notices of severity `doubt` are printed under the picture."""

    @field_validator("xlim", "ylim")
    @classmethod
    def _check_limits(cls, text: str | None, info: ValidationInfo) -> str | None:
        try:
            ends = [end for end in _limits(text or ",") if end is not None]
        except ValueError:
            raise PydanticCustomError("limits", "Give two numbers with a comma between, as in 0,50") from None
        if not all(abs(end) < DIVERGENCE for end in ends):
            raise PydanticCustomError("limits", "Give finite limits, or leave one empty, as in 0,")
        if len(ends) == 2 and abs(ends[0] - ends[1]) <= max(_NARROWEST * abs(ends[0]), 1 / DIVERGENCE):
            raise PydanticCustomError("limits", "These limits leave nothing between them. Move them apart")
        if info.data.get(str(info.field_name).replace("lim", "scale")) == "log" and min(ends, default=1) <= 0:
            raise PydanticCustomError("limits", "A log scale starts above 0. Give limits that do")
        return text

    def limits(self, letter: str) -> tuple[float | None, float | None] | None:
        """Those asked for along the axis `x` or `y`."""
        text = getattr(self, f"{letter}lim")
        return _limits(text) if text else None

    @staticmethod
    def views(analysis: str) -> dict[str, Any]:
        """The functions that draw an analysis, by name. The first is the default."""
        return dict(importlib.import_module(f"service.pictures.{analysis.replace('-', '_')}").VIEWS)
