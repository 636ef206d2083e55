"""Pieces of the reader's messages."""

import re
import shlex
from collections.abc import Iterable

from hgkinetics.errors import listing


def flag(option: str, name: str, value: str) -> str:
    """An option as it must be typed in a shell."""
    entry = f"{' '.join(name.split())}={value}"
    if re.search(r'["$`\\!]', entry):
        return f"--{option} {shlex.quote(entry)}"
    return f"--{option} {entry}" if re.fullmatch(r"[\w=%/.+]+", entry) else f'--{option} "{entry}"'


def quoted(text: str) -> str:
    """A user's text on one line, cut short, and with nothing in it that would steer a terminal."""
    line = "".join(letter if letter.isprintable() else "?" for letter in " ".join(text.split()))
    return f"'{line if len(line) <= 60 else line[:57] + '...'}'"


def some(items: Iterable[object], most: int = 8) -> str:
    """'2, 3 and 5', or the first few and how many more."""
    every = list(items)
    return listing(every if len(every) <= most else [*every[: most - 1], f"{len(every) - most + 1:,} more"])


def rows_named(lines: Iterable[int]) -> str:
    every = list(lines)
    return f"row{'' if len(every) == 1 else 's'} {some(every)}"
