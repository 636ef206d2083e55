"""Text among the rows of numbers. It is a block's title, or is harmless and is quoted, or it stops the read."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NoReturn

from hgkinetics.errors import InputError, counted
from hgkinetics.measurements.columns.header_search import (
    COMMENT,
    HeadedRows,
    Interpreter,
    count_recognised,
    is_data,
    is_quantity,
)
from hgkinetics.measurements.columns.meanings import NUMERIC, READINGS, is_unit
from hgkinetics.measurements.columns.statistics import are_levels
from hgkinetics.measurements.files.grid import Grid, Row, cell_at
from hgkinetics.measurements.files.numerals import is_missing, is_number, parse_number
from hgkinetics.measurements.layouts.groups import with_groups
from hgkinetics.measurements.messages import quoted, row_text, rows_named, skipped_rows, some
from hgkinetics.options import option
from hgkinetics.units.tables import canonical_unit

_SUMMARY = re.compile(
    r"((grand |sub-?|overall )?(total|mean|average)s?( values?)?|avg|sum|median"
    r"|mittelwert|summe|平均值?|均值|合计|总计"
    r"|(?P<ambiguous>min|max|minimum|maximum|count|range|sd|std|st(d|andard)?\.? ?dev(iation)?|variance"
    r"|(total|mean|average)\b.{1,40}))"
    r"[.:：]?( ?\(.*\))?",
    re.IGNORECASE,
)
# A factor that stands by itself, unlike the one in "[E] = 2 × 10^-6 M".
_SCALE = re.compile(
    r"(?<![\d.])(?<![\d.] )(?<![a-z])[x×*/] ?(10 ?(\^|\*\*|[-−⁻⁰¹²³⁴-⁹])|1e[-−+]?\d|10{2,}\b|0[.,]0*1\b)"
    r"|^\W*(10 ?(\^|[⁻⁰¹²³⁴-⁹])|1?e[-−+]\d)|(multipl|divid|scal)\w* by|in (thousands|millions|units of 1[0e])"
    r"|diluted (by |to )?\d|\d[- ]?(fold|x|times) dilut|^\W*10[-−]\d\d?\W*$"
    r"|((dilution|scal\w+|conversion) factor|^dilution)\W*+(?!1(\.0*)?(?![\d.:]))\d"
    r"|multiplier\W*+(?!1(\.0*)?(?![\d.]))\d",
    re.IGNORECASE,
)
_NOT_KINETIC_DATA = re.compile(
    r"calib|kalib|standards?\b|blank|baseline|background|simulat|predict|calculated|\bfit(ted)?\b|literature|summary"
    r"|statistics|discard|exclude|invalid|标准曲线|校准|空白",
    re.IGNORECASE,
)
_HARMLESS = re.compile(
    r"\W*(notes?|remarks?|n\.?b|comments?|cont(inued|'?d)?|page|备注)\b|\W+$", re.IGNORECASE
)


def without_text(table: HeadedRows, interpret: Interpreter, passed_over: Sequence[range]) -> HeadedRows:
    """Keep only the rows of numbers, with a group for each titled block."""
    numeric = [i for i, header in enumerate(table.headers) if interpret(header).role in NUMERIC]
    if table.only_numbers and not table.above:
        _note_gaps(table, dict.fromkeys((line for line, _ in table.rows), "data"), passed_over)
        return table
    kinds = _kinds(table, numeric, interpret)
    for row in (*table.above, *(row for row in table.rows if kinds[row[0]] != "data")):
        check_not_a_scale(table, row)
    data = [row for row in table.rows if kinds[row[0]] == "data"]
    kinds |= dict.fromkeys(_summaries(data), "totals or statistics")
    data = [row for row in data if kinds[row[0]] == "data"]
    titles = _block_titles(table, kinds, numeric, interpret)
    named = {line for line, _ in titles.values()}
    skipped: dict[str, list[Row]] = {"above the header": [row for row in table.above if row[0] not in named]}
    for row in (row for row in table.rows if kinds[row[0]] != "data" and row[0] not in named):
        skipped.setdefault(kinds[row[0]], []).append(row)
    table.notices.extend(skipped_rows(table.label, rows, why) for why, rows in skipped.items() if rows)
    table.remarks.extend(row_text(row) for row in (*table.above, *table.rows) if kinds.get(row[0]) != "data")
    _note_gaps(table, kinds, passed_over)
    plain = replace(table, rows=data)
    if not titles:
        return plain
    labels, title = [], ""
    for line, _ in data:
        if line in titles:
            title = row_text(titles[line])
        labels.append(title)
    groups = list(map(quoted, dict.fromkeys(labels)))
    table.notices.append(
        f"{table.label}: its titled blocks are read as {counted(len(groups), 'group')}, {some(groups)}."
    )
    return with_groups(plain, labels, interpret)


def check_not_a_scale(table: HeadedRows | Grid, row: Row) -> None:
    if any(map(_SCALE.search, (*(cell[:200] for cell in row[1]), row_text(row)[:400]))):
        _stop(table, row, "may scale the numbers", "Put the factor in the unit or the numbers, and remove it")


def check_harmless(grid: Grid, row: Row) -> None:
    """Refuse a row of text inside a table that has no blocks, unless it is plainly a note."""
    if not _HARMLESS.match(row_text(row)):
        remedy = f"If what follows is no data, add {_skip_from(row)}"
        _stop(grid, row, "text between rows of numbers", remedy)


def _skip_from(row: Row) -> str:
    return option("skip_rows", f"{row[0]:d}-LAST")


def _stop(table: HeadedRows | Grid, row: Row, problem: str, remedy: str) -> NoReturn:
    raise InputError(
        f"{table.label}, row {row[0]}: {problem}: {quoted(row_text(row))}. {remedy}. To pass over this row alone, and "
        f"read all the numbers as they stand, add {option('skip_rows', f'{row[0]:d}')}."
    )


def _kinds(table: HeadedRows, numeric: list[int], interpret: Interpreter) -> dict[int, str]:
    """Classify each row as "data", or by why it is not."""
    repeats = [[cell.casefold() for cell in cells if cell] for cells in table.heading]
    # Labels such as '#1' are not comments.
    labelled = (
        0 not in numeric and sum(cells[0].startswith("#") for _, cells in table.rows) > len(table.rows) / 2
    )
    kinds = {}
    for line, cells in table.rows:
        own = [cells[i] for i in numeric if i < len(cells)] if numeric else cells
        if COMMENT.match(cells[0]) and not (labelled and is_data(cells[1:])):
            kinds[line] = "comment"
        elif cells[0] and _is_title(table, cells, interpret):
            kinds[line] = "no numbers"
        elif any(map(is_quantity, own)) or (len(numeric) < 2 and _is_named_value(cells, numeric, interpret)):
            kinds[line] = "data"
        elif [cell.casefold() for cell in cells if cell] in repeats:
            kinds[line] = "header repeated"
        elif (
            count_recognised(cells, interpret) > 1
            or sum(is_unit(c) and not is_missing(c) for c in cells if not is_number(c)) > 1
        ):
            _stop_at_header(table, (line, cells))
        else:  # faulty data are kept, for there will be a message about them
            filled = {c for c in own if not is_missing(c)}
            faulty = numeric and len(filled) > 1 and any(re.match(r"\W?\d", c) for c in cells)
            kinds[line] = "data" if faulty else "no numbers"
    return kinds


def _is_title(table: HeadedRows, cells: list[str], interpret: Interpreter) -> bool:
    """Tell whether the row is a title that holds a number: '35 C' under the times, or 'Temperature, 35'."""
    if cells[0][-1].isdigit():
        return False
    role = interpret(table.headers[0]).role
    if role not in ("time", *READINGS):
        return False
    if numeral := parse_number(cells[0]):
        alone = set(cells) <= {cells[0], ""} and len(table.headers) > 1
        return alone and bool(numeral.unit) and role == "time" and not canonical_unit("time", numeral.unit)
    named = interpret(cells[0]).role in ("T", "feed", "condition") or cells[0].casefold().startswith("temp")
    return named and not any(cells[3:]) and is_data(cells[1:2])


def _is_named_value(cells: list[str], numeric: list[int], interpret: Interpreter) -> bool:
    """Tell whether this is a row of a long table whose time is typed only in the row above."""
    named = any(interpret(cell).role in READINGS for cell in cells if cell)
    return named and is_data(cells) and all(i < len(cells) and not cells[i] for i in numeric)


def _stop_at_header(table: HeadedRows, row: Row) -> NoReturn:
    remedy = f"Give each table its own file, or leave this one out with {_skip_from(row)}"
    _stop(table, row, "a second header, unlike the first", remedy)


def _block_titles(
    table: HeadedRows, kinds: dict[int, str], numeric: list[int], interpret: Interpreter
) -> dict[int, Row]:
    """Find each block's title, by the block's first row. There are none unless a later block has one."""
    titles: dict[int, Row] = {}
    between: list[Row] = []
    opening: Row | None = None  # the last text above the first row of numbers
    previous: list[str] = []
    first, under_header = None, False
    for row in table.rows:
        if kinds[row[0]] != "data":
            between.append(row)
            continue
        repeated = any(kinds[line] == "header repeated" for line, _ in between)
        beside, at_top = previous or row[1], first is None
        texts = [
            text
            for text in between
            if _may_be_title(table, text, kinds[text[0]], repeated, beside, numeric, interpret, at_top)
        ]
        if first is not None and between and not texts and _starts_again(table, previous, row[1], interpret):
            # A comment, or text in a column of labels, is a title after all if it is like the first block's.
            plain = [text for text in between if kinds[text[0]] in ("comment", "no numbers")]
            if opening and (like := _begins_alike(plain, opening)):
                titles[first] = opening
                texts, under_header = [like], True
        if first is None:
            first, under_header = row[0], bool(texts)
            opening = [None, *table.above, *between][-1]
            if candidates := texts or table.above:
                titles[first] = candidates[-1]
        elif texts:
            title = _begins_alike(texts[::-1], titles.get(first)) or texts[0]
            if first not in titles or not (repeated or under_header or _begins_alike([title], titles[first])):
                remedy = (
                    "If it starts a new experiment, title every block alike. If what follows is no data, add "
                    f"{_skip_from(title)}"
                )
                _stop(table, title, "text between rows of numbers", remedy)
            titles[row[0]] = title
        between, previous = [], row[1]
    if len(titles) > 1 and not under_header:  # the first block's title may stand above other lines
        titles[first or 0] = _begins_alike(table.above[::-1], list(titles.values())[1]) or table.above[-1]
    for title in titles.values():
        if len(titles) > 1 and _NOT_KINETIC_DATA.search(row_text(title)):
            _stop_at_foreign(table, title)
    return titles if len({row_text(title) for title in titles.values()}) > 1 else {}


def _starts_again(table: HeadedRows, before: list[str], after: list[str], interpret: Interpreter) -> bool:
    """Tell whether the time goes back between two rows."""
    columns = [i for i, header in enumerate(table.headers) if interpret(header).role == "time"]
    if not columns:
        return False
    first, second = (parse_number(cell_at(cells, columns[0])) for cells in (before, after))
    return bool(first and second and float(second.text(".")) < float(first.text(".")))


def _may_be_title(
    table: HeadedRows,
    row: Row,
    kind: str,
    repeated: bool,
    beside: list[str],
    numeric: list[int],
    interpret: Interpreter,
    at_top: bool,
) -> bool:
    """Tell whether a row of text above numbers may be their title. `beside` is a row of data next to it."""
    text, filled = row_text(row), [i for i, cell in enumerate(row[1]) if not is_missing(cell)]
    if kind in ("header repeated", "totals or statistics") or not filled:
        return False
    if not at_top and _NOT_KINETIC_DATA.search(text):
        _stop_at_foreign(table, row)
    names_columns = count_recognised(row[1], interpret) > (1 if kind == "comment" else 0)
    several_words = not is_data(row[1]) and len(set(row[1]) - {""}) > 1
    if names_columns and several_words and not at_top and not repeated:
        _stop_at_header(table, row)
    label_only = all(i not in numeric and i < len(beside) and beside[i] for i in filled)
    return not _HARMLESS.match(text) and (repeated or (kind != "comment" and not label_only))


def _stop_at_foreign(table: HeadedRows, row: Row) -> NoReturn:
    remedy = f"If the rows under it are no kinetic data, leave them out with {_skip_from(row)}"
    _stop(table, row, "this block may hold something else", remedy)


def _begins_alike(rows: list[Row], other: Row | None) -> Row | None:
    """Return the first row that begins as `other` does, as 'Run 2' beside 'Run 1', or '35 C' beside '25 C'."""

    def opening(row: Row) -> list[str]:
        return re.findall(r"[^\W\d]+", row_text(row).casefold())[:1]

    return next((row for row in rows if other and opening(row) == opening(other)), None)


def _note_gaps(table: HeadedRows, kinds: dict[int, str], passed_over: Sequence[range]) -> None:
    """Point out gaps, since nothing but an empty row may part the data from other numbers."""
    lines = [line for line, _ in table.rows]
    gaps = [(a, b) for a, b in pairwise(lines) if b > a + 1 and kinds[a] == kinds[b] == "data"]
    after = [b for a, b in gaps if not all(any(n in own for own in passed_over) for n in range(a + 1, b))]
    if after and len(after) < len(lines) - 1:
        table.notices.append(
            f"{table.label}: the numbers go on after a gap, at {rows_named(after)}, and are read as one table."
        )


def _summaries(rows: list[Row]) -> set[int]:
    """Find the rows labelled 'mean' or 'total'. 'max' may name an experiment, so it counts only at the foot."""
    labels = [_SUMMARY.fullmatch(next(cell for cell in cells if cell)) for _, cells in rows]
    if all(labels) or are_levels(cells[0] for _, cells in rows):
        return set()
    foot = max(at for at, label in enumerate(labels) if not label)
    counts = Counter(label[0] for label in labels if label)
    after_mean = [False, *(label is not None and not label["ambiguous"] for label in labels)]
    return {
        rows[at][0]
        for at, label in enumerate(labels)
        if label and (not label["ambiguous"] or (at > foot and counts[label[0]] == 1) or after_mean[at])
    }
