"""A `Document` as one HTML page, with its figures inside."""

import base64
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hgkinetics.reporting.document import Block, Document, Heading
from hgkinetics.reporting.plotting.drawing import Drawing
from hgkinetics.reporting.writers.typesetting import as_mathml
from hgkinetics.version import __version__

if TYPE_CHECKING:
    import jinja2

_CONTENTS_FROM = 4  # headings
_PIXELS_PER_MM = 4.9  # somewhat larger than on paper, as a screen is further away


def html_page(document: Document, drawings: Mapping[str, Drawing]) -> str:
    headings = [(n, block.text) for n, block in enumerate(document.blocks, 1) if isinstance(block, Heading)]
    images = {name: base64.b64encode(drawing.files["png"]).decode() for name, drawing in drawings.items()}
    return _rendered(
        "page.html",
        document.blocks,
        headings=headings if len(headings) >= _CONTENTS_FROM else [],
        title=document.title,
        addresses={name: f"data:image/png;base64,{image}" for name, image in images.items()},
        widths={name: round(_PIXELS_PER_MM * drawing.width) for name, drawing in drawings.items()},
        version=__version__,
    )


def html_blocks(blocks: Sequence[Block], addresses: Mapping[str, str] | None = None) -> str:
    """Write blocks for another page to hold. `addresses` says where each figure's image is."""
    return _rendered("blocks.html", blocks, addresses=addresses or {}, widths={})


def _rendered(name: str, blocks: Sequence[Block], **values: Any) -> str:
    kinds = [(type(block).__name__, block) for block in blocks]
    return _templates().get_template(name).render(blocks=kinds, as_mathml=as_mathml, **values)


@cache
def _templates() -> "jinja2.Environment":
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
