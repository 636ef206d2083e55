"""A report as data. All text in it is plain text: each writer escapes it for its own medium."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self, TypeVar

from hgkinetics.errors import numbered

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hgkinetics.symbolic.expressions import Expression

Item = TypeVar("Item")
NOT_ESTIMATED = "not estimated"


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Notice:
    """A notice is a paragraph that the reader must not miss."""

    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Sources:
    """The works that the text cites as [1], [2] and so on."""

    items: Sequence[str]


@dataclass(frozen=True)
class Command:
    text: str


class Numeral(str):
    """A string of rounded numbers that also keeps them unrounded, for a DataFrame.

    `parts` maps the suffix of each number's column, such as "low", to its value.
    """

    parts: Mapping[str, float | None]

    def __new__(cls, text: str, parts: Mapping[str, float | None] | None = None) -> Self:
        numeral = super().__new__(cls, text)
        numeral.parts = parts or {}
        return numeral


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    name: str = ""  # such as "rate-constants": its key in `tables`, and its title on paper

    @property
    def title(self) -> str:
        return self.name.replace("-", " ").capitalize()

    @property
    def numeric(self) -> list[bool]:
        """Tell for each column whether it is mostly numbers, and so is set flush right."""
        columns = (
            [row[c] for row in self.rows if row[c] not in ("", "–", NOT_ESTIMATED)]
            for c in range(len(self.header))
        )
        return [2 * sum(cell[0] in "+-−<>0123456789" for cell in cells) > len(cells) for cells in columns]

    def without_empty_notes(self) -> Self:
        """Drop the last column if no row has anything in it."""
        if any(row[-1] for row in self.rows):
            return self
        return replace(self, header=self.header[:-1], rows=[row[:-1] for row in self.rows])


@dataclass(frozen=True)
class Plot:
    """A figure, drawn only when a writer needs it. `name` is the stem of its file."""

    name: str
    caption: str
    draw: Callable[[], "Figure"]
    solves: bool = False  # it needs the solver, which only the main process has loaded


@dataclass(frozen=True)
class Equation:
    label: str
    left: "Expression"
    right: "Expression"
    text: str


@dataclass(frozen=True)
class Equations:
    lines: Sequence[Equation]


Block = Heading | Paragraph | Notice | Bullets | Sources | Command | Table | Equations | Plot


@dataclass(frozen=True)
class Document:
    title: str
    blocks: Sequence[Block]
    stamp: str = ""  # printed on every figure, since figures travel without their report
    whole: bool = True  # False if the user chose what it shows

    @property
    def plots(self) -> list[Plot]:
        return [block for block in self.blocks if isinstance(block, Plot)]


def number(value: float | None, digits: int = 4, zeros: bool = False) -> Numeral:
    """Round a number to `digits` significant digits, with or without final `zeros`.

    None, NaN and infinity become a dash.
    """
    if value is None or not math.isfinite(value):
        return Numeral("–", {"": None})
    text, _, exponent = f"{value + 0.0:{'#' * zeros}.{digits}g}".partition("e")
    text = text.removesuffix(".")
    if exponent:
        power = int(exponent)
        text = f"{float(text) * 10**power:.0f}" if 0 < power < 6 else f"{text}e{power}"
    return Numeral(text, {"": value})


def formatted(value: float, spec: str = ",") -> Numeral:
    """Format a number by `spec`, which by default suits a count."""
    return Numeral(format(value, spec), {"": value})


def superscript(text: str) -> str:
    return text.translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def paged(name: str, items: list[Item], size: int) -> list[tuple[str, list[Item]]]:
    """Share items out over figures of at most `size`, which are called name, name-2, name-3 and so on."""
    pages = [items[first : first + size] for first in range(0, len(items), size)]
    return list(zip(numbered([name] * len(pages)), pages, strict=True))
