"""A report's files: the page, each figure with its numbers, and any Word or LaTeX version."""

import hashlib
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hgkinetics.cores import using_threads
from hgkinetics.errors import InputError
from hgkinetics.files import json_text, read_bytes, read_json, write_file
from hgkinetics.options import option
from hgkinetics.progress import notify
from hgkinetics.reporting.document import Document
from hgkinetics.reporting.output import DOCUMENTS, FORMATS, Output
from hgkinetics.reporting.plotting.appearance import chosen_appearance
from hgkinetics.reporting.plotting.drawing import draw_all, saved_drawing
from hgkinetics.reporting.writers.html import html_page

_RECORD = (
    ".report.json"  # the width and style last used, a digest of each document, and any choice of contents
)
LARGEST_FILE = 10**9  # bytes; far more than any report has


def with_last_appearance(output: Output, folder: Path) -> Output:
    """Give `output` the width and the style of the folder's last report, unless it asks for others."""
    record, look = _record(folder), output.appearance
    try:
        if look.width is None:
            look = replace(look, width=chosen_appearance(record.get("width"), None).width)
        if look.style is None:
            look = chosen_appearance(look.width, record.get("style"))
    except (InputError, TypeError) as error:
        notify(f"The figures' last width or style cannot be used, so they have the default: {error}")
    return replace(output, appearance=look)


def write_report(document: Document, folder: Path, output: Output, unchanged: Collection[str] = ()) -> Path:
    """Write the report, and return its page's path. Earlier formats are redrawn too, or they would go stale.

    The figures that are named as `unchanged` are kept, if the folder has them already.
    """
    digests = _record(folder).get("documents", {})
    output = _with_earlier_files(output, folder, digests)
    how = {"png", *output.formats}, output.appearance
    unchanged = () if _record(folder).get("chosen") else unchanged  # they may lack a reference, for instance
    kept = {name: saved for name in unchanged if (saved := saved_drawing(folder / "figures", name, *how))}
    with using_threads(None):
        drawings = draw_all([plot for plot in document.plots if plot.name not in kept], document.stamp, *how)
    for name, drawing in drawings.items():
        for form in output.formats:
            write_file(folder / "figures" / f"{name}.{form}", drawing.files[form])
        write_file(folder / "figures" / f"{name}.csv", drawing.numbers)
    drawings |= kept
    write_file(folder / "report.html", html_page(document, drawings))
    if "docx" in output.documents:
        from hgkinetics.reporting.writers.word import word_file

        write_file(folder / DOCUMENTS["docx"], word_file(document, drawings))
    if "latex" in output.documents:
        from hgkinetics.reporting.writers.latex import latex_source

        write_file(folder / DOCUMENTS["latex"], latex_source(document, drawings))
    digests |= {kind: _digest(folder / DOCUMENTS[kind]) for kind in output.documents}
    record = {"width": output.appearance.width, "style": output.appearance.style, "documents": digests}
    record |= {} if document.whole else {"chosen": True}
    if any(record.values()) or (folder / _RECORD).exists():
        write_file(folder / _RECORD, json_text(record))
    return folder / "report.html"


def _with_earlier_files(output: Output, folder: Path, digests: dict[str, str]) -> Output:
    """Add the formats and documents that the folder has already, except any that the user has edited."""
    documents = set(output.documents)
    for kind, name in DOCUMENTS.items():
        path = folder / name
        if not path.exists():
            continue
        if _digest(path) == digests.get(kind):
            documents.add(kind)
        elif kind in documents:
            raise InputError(
                f"{path} has been edited, and is left as it is. Rename it, or give {option('out')} a new folder."
            )
        else:
            notify(f"{path} has been edited, so it is left as it is, and may now be out of date.")
    formats = {*output.formats, *(form for form in FORMATS if any(folder.glob(f"figures/*.{form}")))}
    if "latex" in documents:
        formats.add("pdf")  # which the LaTeX source includes
    return replace(output, formats=formats, documents=documents)


def _record(folder: Path) -> dict[str, Any]:
    with suppress(InputError):
        record = read_json(folder / _RECORD)
        if isinstance(record, dict) and isinstance(record.get("documents"), dict):
            return record
    return {}


def _digest(path: Path) -> str:
    return hashlib.sha256(read_bytes(path, LARGEST_FILE)).hexdigest()
