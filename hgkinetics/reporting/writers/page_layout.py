"""The page that Word and LaTeX share, and the fitting of tables and figures on it."""

import re
import unicodedata

import numpy as np

from hgkinetics.reporting.document import Table
from hgkinetics.reporting.plotting.drawing import Drawing

PAGE = (210, 297)  # mm, like all lengths here
MARGIN = 17.5
TEXT_WIDTH = PAGE[0] - 2 * MARGIN  # two journal columns
PADDING = 1.3  # on each side of a cell
_TALLEST_FIGURE = 235  # leaves room for a caption
_FONT_SIZES = (9, 8, 7, 6)  # points
_MOST_STRETCH = 1.3  # since the reader's font may be a wider one
MOST_UNBROKEN_ROWS = 25  # rows; only a longer table may break across pages
_LETTER_WIDTH = 0.19  # for each point of the font's size
_BOLD = 1.2  # how much wider a header is
_LONGEST_WORD = 24  # letters; a longer one may be broken
_SHORT_CELL = 20  # letters; a cell of up to this many is kept on one line if there is room


def figure_width(drawing: Drawing) -> float:
    """Return the figure's own width, reduced if it would not fit on the page."""
    return min(drawing.width, TEXT_WIDTH, drawing.width * _TALLEST_FIGURE / drawing.height)


def table_layout(table: Table) -> tuple[int, list[float]]:
    """Return the largest font size at which no word or number is broken, and each column's width."""
    columns = list(zip(table.header, *table.rows, strict=True))
    whole = np.array([max(map(_text_width, column)) for column in columns]) + 1.0
    longest_words = [max(map(_text_width, re.split("[ \n]", " ".join(column)))) for column in columns]
    in_headers = [_BOLD * max(map(_text_width, header.split(" "))) for header in table.header]
    words = np.maximum(np.minimum(longest_words, _LONGEST_WORD), in_headers) + 1.0
    longest_cells = [max(map(_text_width, column[1:]), default=0) for column in columns]
    cells = np.minimum(longest_cells, _SHORT_CELL) + 1.0
    room = TEXT_WIDTH - 2 * PADDING * len(columns)
    size = next((size for size in _FONT_SIZES if words.sum() * _LETTER_WIDTH * size <= room), _FONT_SIZES[-1])
    room /= _LETTER_WIDTH * size
    widths = words * min(1, room / words.sum())
    for wanted in (cells, whole):  # spare room goes first to short cells, then to headers and sentences
        lacking = np.maximum(wanted - widths, 0)
        widths += lacking * min(1, max(room - widths.sum(), 0) / max(lacking.sum(), 1e-9))
    widths *= min(_MOST_STRETCH, room / widths.sum())
    return size, (widths * _LETTER_WIDTH * size).tolist()


def _text_width(text: str) -> float:
    """Estimate a width in letters. An East Asian letter counts as 2, and a capital or a broad sign as 1.4."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide + 0.4 * sum(letter.isupper() or letter in "%m→⇌" for letter in text)
