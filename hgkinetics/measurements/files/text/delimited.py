"""Splitting a text file into a grid of cells, at a separator that is inferred."""

import csv
import io
import re
from collections import Counter
from itertools import pairwise

from hgkinetics.errors import InputError
from hgkinetics.measurements.files.grid import Grid, Row, check_size
from hgkinetics.measurements.files.numerals import is_number
from hgkinetics.measurements.files.text.decoding import decode
from hgkinetics.measurements.files.text.quotes import check_quotes, close_stray_quotes
from hgkinetics.measurements.files.text.table_start import NAME, find_block

_SEPARATORS = "\t;|,，"  # the comma loses a tie, since it may be a decimal mark
# These bound the time spent on each separator.
_SAMPLE_LINES, _SAMPLE_WIDTH, _SAMPLE_SIZE = 400, 20_000, 200_000
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^()\[\]]*[)\]]| / \S+)?)')


def read_text(content: bytes, label: str) -> Grid:
    text, encoding = decode(content, label)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE):
        text = text[declared.end() - 1 :]
    # Excel pads a sheet with lines of bare separators, which do not count.
    end = text.find("\n", len(text.rstrip(f"{_SEPARATORS}\n ")))
    text = text if end < 0 else text[:end]
    check_size(label, rows=text.count("\n"))
    lines = [line for line in text.split("\n") if line] if text.startswith('"') else []
    wholly_quoted = (line[0] == line[-1] == '"' and '"' not in line[1:-1].replace('""', "") for line in lines)
    if lines and all(wholly_quoted):
        # Excel quotes whole lines when it saves a CSV file that it had opened as one column.
        text = "\n".join(line[1:-1].replace('""', '"') for line in text.split("\n"))
    lines = text.split("\n")
    block = find_block(lines)
    table = lines[block.header : block.last + 1] if block else lines
    sample = "".join(line[:_SAMPLE_WIDTH] + "\n" for line in table[:_SAMPLE_LINES])[:_SAMPLE_SIZE]
    separator = declared[1] if declared and declared[1] in _SEPARATORS else _separator(sample, label)
    check_size(label, cells=text.count(separator) - (text.count("  ") * 2 if separator == " " else 0))
    if block and separator != " ":
        text = close_stray_quotes(lines, block, separator)
    start = block.header if block else 0
    rows = _split_at_spaces(text, start) if separator == " " else _split(text, separator, label)
    check_size(label, columns=max((len(cells) for _, cells in rows), default=0))
    if '"' in text:
        check_quotes(rows, separator, label)
    for _, cells in rows:
        cells[:] = map(str.strip, cells)
    notices = (f"{label}: not UTF-8, so read as {encoding}.",) if encoding else ()
    return Grid(label, rows, separator, notices=notices)


def _separator(sample: str, label: str) -> str:
    """Choose the separator that gives a row of names, and under it the most numbers."""
    scores = {mark: _score(_split(sample, mark, label)) for mark in _SEPARATORS if mark in sample}
    best = max(scores, key=scores.__getitem__, default=",")
    named, numbers, _ = scores.get(best, (False, 0, 0))
    lines = [line for line in sample.splitlines() if line.strip()]
    if not (named and numbers) and not all(best in line for line in lines):
        named_by_spaces, numbers_by_spaces, _ = _score(_split_at_spaces(sample))
        if named_by_spaces and numbers_by_spaces > 1:
            return " "
    # In a single column, a comma can only be a decimal mark.
    turned = sum(bool(NAME.match(line)) and line.count(best) > 1 for line in lines) > 1  # names down one side
    matrix = any(  # a header of numbers, with at most one name
        (NAME.match(first) or first.startswith(best)) and first.count(best) == second.count(best) > 1
        for first, second in pairwise(lines)
    )
    return best if named or turned or matrix or best in "".join(lines[:1]) else ";"


def _score(rows: list[Row]) -> tuple[bool, int, int]:
    """Score a split by whether some row holds several names, then by its numbers, or failing those its names."""
    parted = [[cell.strip() for cell in cells] for _, cells in rows if len(cells) > 1]
    names = max((sum(bool(NAME.match(cell)) for cell in cells) for cells in parted), default=0)
    numbers = sum(is_number(cell) for cells in parted for cell in cells)
    return names > 1, numbers, 0 if numbers else names


def _split(text: str, separator: str, label: str) -> list[Row]:
    rows, line = [], 0
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for line, cells in enumerate(reader, 1):
            if "".join(cells).strip():
                rows.append((line, cells))
    except csv.Error as error:
        remedy = 'Look for a quotation mark (") that is never closed'
        raise InputError(f"{label}, row {line + 1}: a cell is too long to be data. {remedy}.") from error
    return rows


def _split_at_spaces(text: str, start: int = 0) -> list[Row]:
    """Split the lines at runs of spaces. The first `start` lie above the table, and have no say in its width."""
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    rows = [(number, [a or b for a, b in _WORD.findall(line.removeprefix("# "))]) for number, line in lines]
    widths = Counter(len(cells) for number, cells in reversed(rows) if number > start)
    width = widths.most_common(1)[0][0] if widths else 0
    for (_, cells), (_, line) in zip(rows, lines, strict=True):
        # Names may hold single spaces where the columns are parted by several.
        if len(cells) != width and len(wide := re.split(r"\s{2,}", line.removeprefix("# "))) == width:
            cells[:] = wide
        if line.startswith("# "):
            cells[0] = f"# {cells[0]}"
    return [row for row in rows if any(row[1])]
