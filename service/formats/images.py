"""PNG and SVG."""

import json
from functools import partial

from service.analyses.analysis import Document
from service.formats import Format, Rendered
from service.pictures.options import PictureOptions


def _render(kind: str, document: Document, options: PictureOptions) -> Rendered:
    from service.pictures.canvas import paint  # Matplotlib is slow to import

    content, area = paint(document, options, kind)
    return Rendered(content, {"Orbitry-Plot-Area": json.dumps(area)} if area else {})


FORMATS = [Format("png", "image/png", partial(_render, "png")), Format("svg", "image/svg+xml", partial(_render, "svg"))]
