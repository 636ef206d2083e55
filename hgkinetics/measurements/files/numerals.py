"""Numbers as people type them: '1 234,5', '−3', '1.2×10^-3', '22.6 %'."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from hgkinetics.errors import InputError
from hgkinetics.measurements.files.grid import Stored
from hgkinetics.measurements.messages import quoted
from hgkinetics.options import option, option_entry

_SIMPLE = re.compile(r"(?:(?:-?[0-9]{1,30}(?:[.,][0-9]{1,30})?(?:[eE][-+]?[0-9]{1,2})?)?\n)*+")
_SURELY_DECIMAL = re.compile(r"[.,](?![0-9]{3}$)|^-?(?:0|[0-9]{4,})[.,]", re.MULTILINE)
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[0-9]{1,3}(?:[ '’][0-9]{3})+(?:[.,][0-9]*)?|[.,]?[0-9][0-9.,]*)"
    r"(?:(?:[eE]|[dD](?=[-+]\d|\d+$)| ?[x×*·⋅] ?10(?:\^|\*\*|(?=-)))\(?(?P<power>[-+]?[0-9]+)\)?)?"
    r" ?(?P<unit>(?:[%°]|[^\W\d_]).*)?"
)
_DECIMAL = {
    ".": re.compile(r"([0-9]*|[1-9][0-9]{0,2}(,[0-9]{3})+)(\.[0-9]*)?"),
    ",": re.compile(r"([0-9]*|[1-9][0-9]{0,2}(\.[0-9]{3})+)(,[0-9]*)?"),
}
PLUS_MINUS = re.compile(r" ?(?:±|\+/-|\+-) ?")
CLOCK = re.compile(
    r"(?:(?P<date>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?)(?:T|,? +)"
    r"|(?P<days>\d{1,6})(?: ?d|\.(?=\d\d:\d\d:)| days?,?) ?)?"
    r"(?P<clock>\d{1,6}:\d\d(?::\d\d)?(?:[.,]\d{1,9})?) ?(?P<half>[AaPp]\.?[Mm]\.?)?(?P<zone>Z|[-+]\d\d:?\d\d)?"
)
DURATION = re.compile(r"(?:\d{1,9}(?:\.\d{1,9})? ?(?:days?|d|hrs?|h|min|m|sec|s) ?){2,4}", re.IGNORECASE)
INFINITY = re.compile(r"(?i)(t[ _=]*)?\+?(inf(inity|inite|\.)?|∞)")
LIMIT_SIGNS = dict.fromkeys("<≤＜", -1) | dict.fromkeys(">≥＞", 1)
NOT_DETECTED = re.compile(
    r"(?i)[<≤＜]? ?(n\.? ?d|b?\.?d\.?l|b?l?lo[dq]|mdl)\.?|trace|below\D*|not det\D*|未检出"
)
_DASH = re.compile(r"[-‐‑‒–—―−－/]*")
_MISSING = {"n/a", "na", "n.a.", "n.a", "nan", "#n/a", "<na>", "null", "missing", "n.m.", "not measured"}


@dataclass(frozen=True, slots=True)
class Numeral:
    """A number in a cell, written plainly for each decimal mark with which it can be read."""

    by_point: str | None
    by_comma: str | None
    unit: str = ""

    @property
    def ambiguous(self) -> bool:
        """Tell whether the two marks give different numbers, as in '1,234'."""
        return self.by_point is not None and self.by_comma is not None and self.by_point != self.by_comma

    def text(self, mark: str) -> str:
        return (self.by_comma if mark == "," else self.by_point) or self.by_point or self.by_comma or ""


def parse_number(cell: str) -> Numeral | None:
    if isinstance(cell, Stored):
        digits, _, unit = cell.partition(" ")
        return Numeral(digits, digits, unit)
    return _parse(cell) if len(cell) < 100 else None


@lru_cache(maxsize=4096)
def _parse(cell: str) -> Numeral | None:
    if cell.isascii() and cell.isdigit():
        return Numeral(cell, cell)
    # Normalising would turn 10³ into 103.
    text = re.sub(r"(?<=\d)(?=[⁺⁻]?[⁰¹²³⁴-⁹])", "^", cell).replace("˚", "°")
    text = re.sub("[−–‐‑‒]", "-", unicodedata.normalize("NFKC", text)).replace("\u200b", "").strip()
    text = re.sub(r"^10\^", "1×10^", re.sub(r'^="(.*)"$', r"\1", text).removeprefix("'"))
    if not (match := _NUMBER.fullmatch(text)):
        return None
    if re.search(r"^[^.,]*\d[dD]\d", text):  # 1.5d2 is Fortran, but 1d2 may be days and hours
        return None
    digits, power = re.sub("[ '’]", "", match["digits"]), f"e{match['power']}" if match["power"] else ""
    point, comma = (
        match["sign"].strip("+") + digits.replace(other, "").replace(mark, ".") + power
        if _DECIMAL[mark].fullmatch(digits) and not (power and other in digits)
        else None
        for mark, other in (".,", ",.")
    )
    number = point or comma
    return Numeral(point, comma, match["unit"] or "") if number and math.isfinite(float(number)) else None


def typed_number(text: str, place: str, mark: str | None = None) -> tuple[float, str]:
    """Parse a number that stands alone, and any unit after it. A point is decimal, unless `mark` is a comma."""
    number, slash, below = text.partition(" 1/") if " 1/" in text else text.partition("/")
    numeral = parse_number(text.strip())
    if numeral is None:  # '2/s' and '2 1/s' are both in 1/s
        bare = parse_number(number.strip())
        if bare and slash and not bare.unit:
            numeral = replace(bare, unit=f"1/{below}")
    if numeral is None:
        raise InputError(f"{place}: {quoted(text)} is not a number. Write one such as 23.5 or 1.2e-3.")
    if numeral.ambiguous and "," in text and mark is None:
        raise InputError(
            f"{place}: {quoted(text)} may be {numeral.text(',')} or {numeral.text('.')}. Write it in one of those ways."
        )
    return float(numeral.text(mark or ".")), numeral.unit


def plain_numbers(cells: Sequence[str]) -> tuple[list[str], set[str]] | None:
    """Take a short cut through a column of nothing but blanks and simple numbers that cannot be misread.

    Returns the cells with decimal points, and the decimal mark that they show.
    """
    typed = "\n".join(cells)
    if typed.count("\n") >= len(cells) or not _SIMPLE.fullmatch(f"{typed}\n"):
        return None
    if set(map(type, cells)) != {str}:
        typed = "\n".join(cell for cell in cells if not isinstance(cell, Stored))
    marks = {mark for mark in ".," if mark in typed}
    if len(marks) > 1 or (marks and not _SURELY_DECIMAL.search(typed)):
        return None
    return [cell.replace(",", ".") for cell in cells], marks


def is_number(cell: str) -> bool:
    """Tell whether the cell is a number and nothing else, unlike the name '1-butene' or the label '2nd'."""
    numeral = parse_number(cell)
    return numeral is not None and numeral.unit in ("", "%")


def is_blank(cell: str) -> bool:
    """Tell whether the cell is empty, or a dash."""
    return _DASH.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    """Tell whether the cell is blank, or marked as not measured."""
    return is_blank(cell) or cell.casefold() in _MISSING


def decimal_marks(numerals: Iterable[Numeral | None]) -> set[str]:
    """Return the marks that some number shows to be decimal."""
    return {"." if n.by_comma is None else "," for n in numerals if n and None in (n.by_point, n.by_comma)}


def say_the_mark() -> str:
    """Return the advice to state the decimal mark."""
    return f"add {option('decimal', 'point')} or {option('decimal', 'comma')}"


def why_not_a_number(cell: str) -> str:
    """Say why a cell is not a number, and what to do about it."""
    if NOT_DETECTED.fullmatch(cell):
        return (
            "is a limit, with no number. For a reading, write the limit, as in <0.05, or add "
            f"{option_entry('detection_limits', 'HEADER', 0.05)}; for a condition, enter the number to use"
        )
    if cell[:1] in LIMIT_SIGNS:
        return "is a limit, which only a reading may be, as in <0.05. Enter the number to use"
    if cell.startswith("="):
        return "is a formula with no stored result. Open the workbook in a spreadsheet program and save it"
    if cell.startswith("#"):
        return "is a spreadsheet error. Mend its formula, or enter the number"
    if "±" in cell or "+/-" in cell:
        return "holds two numbers. Only a reading may have a ±, and only if there is no column named sd"
    if re.match(r"\d+:\d\d|\d+[-/.]\d+[-/.]\d+", cell):
        return "is a date or a clock time. Enter a plain number, in a cell formatted as a number"
    return "is not a number. Correct the cell"
