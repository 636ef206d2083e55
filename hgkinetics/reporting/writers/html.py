"""A `Document` as one HTML page, with its figures inside."""

import base64
from collections.abc import Mapping
from pathlib import Path

from hgkinetics.reporting.document import Document, Heading
from hgkinetics.reporting.plotting.drawing import Drawing
from hgkinetics.reporting.writers.typesetting import as_mathml
from hgkinetics.version import __version__

_CONTENTS_FROM = 4  # headings
_PIXELS_PER_MM = 4.9  # somewhat larger than on paper, as a screen is further away


def html_page(document: Document, drawings: Mapping[str, Drawing]) -> str:
    import jinja2

    template = (Path(__file__).parent / "page.html").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(template)
    headings = [(n, block.text) for n, block in enumerate(document.blocks, 1) if isinstance(block, Heading)]
    return page.render(
        headings=headings if len(headings) >= _CONTENTS_FROM else [],
        title=document.title,
        blocks=[(type(block).__name__, block) for block in document.blocks],
        images={name: base64.b64encode(drawing.files["png"]).decode() for name, drawing in drawings.items()},
        widths={name: round(_PIXELS_PER_MM * drawing.width) for name, drawing in drawings.items()},
        as_mathml=as_mathml,
        version=__version__,
    )
