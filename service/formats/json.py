"""Strict JSON, in which a number that is not finite is null."""

from typing import Any

import numpy as np
import orjson

from kernels.analyses.plan import Ragged
from service.analyses.analysis import Document
from service.formats import Format, Rendered
from service.pictures.options import PictureOptions


def _plain(value: Any) -> Any:
    if isinstance(value, Ragged):
        return value.rows()
    if value.dtype.kind == "U" or isinstance(value, np.ma.MaskedArray):
        return value.tolist()
    return np.array(value, order="C")


def _render(document: Document, _: PictureOptions) -> Rendered:
    body = {"job": document.job, "request": document.request, "result": document.result, "warnings": document.warnings}
    return Rendered(
        orjson.dumps(body, default=_plain, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_PASSTHROUGH_DATACLASS)
    )


FORMATS = [Format("json", "application/json", _render)]
