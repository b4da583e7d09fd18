"""PNG, SVG and PDF."""

import json
from functools import partial

from service.analyses.analysis import Document
from service.formats import Format, Rendered
from service.pictures.options import PictureOptions


def _render(kind: str, document: Document, options: PictureOptions) -> Rendered:
    from service.pictures.canvas import paint  # Matplotlib is slow to import

    painting = paint(document, options, kind)
    headers = {"Orbitry-Plot-Area": json.dumps(painting.plot_area)} if painting.plot_area else {}
    return Rendered(painting.content, headers, painting.notices)


_MEDIA_TYPES = {"png": "image/png", "svg": "image/svg+xml", "pdf": "application/pdf"}
FORMATS = [Format(name, media_type, partial(_render, name)) for name, media_type in _MEDIA_TYPES.items()]
