"""The line of a model's text at which a message points."""

import re

from hgkinetics.errors import InputError
from hgkinetics.formats.scheme import parse_scheme

_LISTS = {"reaction": "reactions", "event": "events", "fit": "fit"}  # by what a message calls one entry


def line_in_scheme(text: str) -> int | None:
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if line.strip():
                parse_scheme(line)
        except InputError:
            return number
    return None


def line_in_toml(text: str, message: str) -> int | None:
    """Follow a place such as "reaction 2 (A => B), key 'k'" from its table to its key, as far as it can be found."""
    lines = text.split("\n")
    if stated := re.search(r"\(at (?:line (\d+), column \d+|end of document)\)", message):
        return int(stated[1] or len(text.rstrip().split("\n")))
    place, start = message.partition(": ")[0], None
    if entry := re.search(r"\b(reaction|event|fit)\]{0,2} (?:entry )?(\d+)", place):
        heads = _matching(lines, rf"\s*\[\[\s*{_LISTS[entry[1]]}\s*\]\]")
        heads = heads or _matching(lines, r"[^#]*\bequation\s*=" if entry[1] == "reaction" else "(?!)")
        start = heads[int(entry[2]) - 1] if 0 < int(entry[2]) <= len(heads) else None
    elif table := re.search(r"\[([\w.-]+)\]", place):
        start = next(iter(_matching(lines, rf"\s*\[?\s*{re.escape(table[1])}\s*[\]=.]")), None)
    # A message about a key that is not known names it only after the place.
    for key in re.findall(r"key '([^']+)'", place) or re.findall(
        r"unknown key '([^']+)'", message, re.IGNORECASE
    ):
        start = _key_after(lines, key, start)
    return None if start is None else start + 1


def _matching(lines: list[str], pattern: str) -> list[int]:
    return [i for i, line in enumerate(lines) if re.match(pattern, line)]


def _key_after(lines: list[str], key: str, start: int | None) -> int | None:
    """Find a key in the table that begins at `start`. If it is missing, the table's own line is the place."""
    own = _matching(lines, rf"""([^#]*[{{,])?\s*\[*["']?{re.escape(key)}["']?\s*[=.\]]""")
    if start is None:
        return next(iter(own), None)
    end = next((i for i in _matching(lines, r"\s*\[") if i > start), len(lines))
    return next((i for i in own if start <= i < end), start)
