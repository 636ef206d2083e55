"""A report as data. All text in it is plain text: each renderer escapes it for its own medium."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from hgkinetics.errors import numbered

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Item = TypeVar("Item")


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Notice:
    """Something that the reader must not miss."""

    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it is mostly numbers, and so is set flush right."""
        columns = ([row[c] for row in self.rows if row[c] not in ("", "–")] for c in range(len(self.header)))
        return [2 * sum(cell[0] in "+-−<>0123456789" for cell in cells) > len(cells) for cells in columns]


@dataclass(frozen=True)
class Plot:
    """A figure, drawn only when a renderer needs it. `name` is the stem of its file."""

    name: str
    caption: str
    draw: Callable[[], "Figure"]
    solves: bool = False  # it needs the solver, which only the main process has loaded


@dataclass(frozen=True)
class Equation:
    label: str
    text: str
    mathml: str  # the one thing here that is not plain text; `typesetting` has escaped it


@dataclass(frozen=True)
class Equations:
    lines: Sequence[Equation]


Block = Heading | Paragraph | Notice | Bullets | Table | Equations | Plot


@dataclass(frozen=True)
class Document:
    title: str
    blocks: Sequence[Block]
    stamp: str = ""  # printed on every figure, since figures travel without their report


def number(value: float | None, digits: int = 4) -> str:
    """A number to so many significant digits, or a dash if there is none."""
    if value is None or not math.isfinite(value):
        return "–"
    mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")
    if exponent and 0 < int(exponent) < 6:
        return f"{float(mantissa) * 10 ** int(exponent):.0f}"
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def superscript(text: str) -> str:
    return text.translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def paged(name: str, items: list[Item], size: int) -> list[tuple[str, list[Item]]]:
    """Share items out over as many figures as they need: name, name-2, name-3."""
    pages = [items[first : first + size] for first in range(0, len(items), size)]
    return list(zip(numbered([name] * len(pages)), pages, strict=True))
