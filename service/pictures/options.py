"""How a user asks for a picture: query parameters beside `format=png` or `format=svg`."""

import importlib
from typing import Any

from pydantic import BaseModel, ConfigDict, Field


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
    warnings: bool = True
    """Whether the result's warnings are printed under the picture."""

    @staticmethod
    def views(analysis: str) -> dict[str, Any]:
        """The functions that draw an analysis, by name. The first is the default."""
        return dict(importlib.import_module(f"service.pictures.{analysis}").VIEWS)
