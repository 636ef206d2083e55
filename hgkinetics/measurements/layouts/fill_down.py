"""Conditions typed only on the first row of each experiment, and readings in cells merged over several rows."""

from collections.abc import Collection
from dataclasses import replace

from hgkinetics.errors import InputError
from hgkinetics.measurements.columns.meanings import READINGS
from hgkinetics.measurements.columns.user_choices import Interpretation
from hgkinetics.measurements.files.grid import cell_at, is_merged_copy
from hgkinetics.measurements.messages import quoted, rows_named, some
from hgkinetics.options import option

_FILLABLE = ("feed", "condition", "group", "profile", "label", "T", "T_in", "T_out", "time")
_DITTO = ("", '"', "''", "〃", "”", "„")
# Blanks seem to mean 'as above', and are no stray omissions, if all these shares are reached.
_BLANK_ROWS = 1 / 3  # of the rows are blank
_FOLLOWED_BY_BLANKS = 0.75  # of the filled rows have a blank one below
_MOVING_ON = 0.25  # of the blank rows differ in time or temperature from the row above


def filled_down(
    given: Interpretation, wanted: bool | None, logged: Collection[object] = ()
) -> Interpretation:
    """Fill blank conditions from the row above, if wanted. The `logged` columns' blanks are left to interpolation."""
    table, roles = given.table, [meaning.role for meaning in given.meanings]
    held = [i for i, role in enumerate(roles) if role in _FILLABLE and given.meanings[i].key not in logged]
    if wanted is None:
        _check_blanks(given, [i for i in held if roles[i] in ("feed", "group")], bool(logged))
    if not wanted:
        return given
    rows = []
    above: dict[int, str] = {}
    filled: dict[int, list[int]] = {}
    for line, typed in table.rows:
        cells = typed + [""] * (max(held, default=0) + 1 - len(typed))
        if any(roles[i] == "group" and cells[i] not in (*_DITTO, above.get(i)) for i in held):
            above = {}  # a new group inherits nothing
        for i in held:
            if cells[i] in _DITTO and i in above:
                cells[i] = above[i]
                filled.setdefault(i, []).append(line)
            elif cells[i]:
                above[i] = cells[i]
        rows.append((line, cells))
    for i, lines in filled.items():
        table.notices.append(
            f"{table.label}: {quoted(table.headers[i])} is filled in from above, in {rows_named(lines)}."
        )
    return replace(given, table=replace(table, rows=rows))


def _check_blanks(given: Interpretation, columns: list[int], logged: bool) -> None:
    """Stop if the filled rows are followed by rows that leave these blank, and move on in time or temperature."""
    table = given.table
    moving = [
        i for i, meaning in enumerate(given.meanings) if meaning.role in ("time", "T", "T_in", "condition")
    ]
    read = [i for i, meaning in enumerate(given.meanings) if meaning.role in READINGS]
    rows = [row for row in table.rows if not logged or any(cell_at(row[1], i) for i in read)]
    gappy = [i for i in columns if len({bool(cell_at(cells, i)) for _, cells in rows}) > 1]
    heads = [any(cell_at(cells, i) for i in gappy) for _, cells in rows]
    if not gappy or not heads[0] or heads.count(False) < max(2, _BLANK_ROWS * len(rows)):
        return
    states = [[cell_at(cells, i) for i in moving] for _, cells in rows]
    followed = [not later for head, later in zip(heads, [*heads[1:], False], strict=True) if head]
    moved = [states[n] != states[n - 1] for n in range(1, len(rows)) if not heads[n]]
    if sum(followed) >= _FOLLOWED_BY_BLANKS * len(followed) and sum(moved) >= _MOVING_ON * len(moved):
        raise InputError(
            f"{table.label}, row {rows[heads.index(False)][0]}: "
            f"{some(quoted(table.headers[i]) for i in gappy)} seems to be typed only on "
            f"the first row of each run. If a blank means 'as above', add {option('fill_down', True)}; if it means "
            f"'none', add {option('fill_down', False)}."
        )


def merged_readings_once(given: Interpretation) -> Interpretation:
    table = given.table
    for i in (i for i, meaning in enumerate(given.meanings) if meaning.role in READINGS):
        if copies := [row for row in table.rows if is_merged_copy(cell_at(row[1], i))]:
            for _, cells in copies:
                cells[i] = ""
            table.notices.append(
                f"{table.label}: a merged cell of {quoted(table.headers[i])} is one reading. It counts in its first "
                f"cell, and not in {rows_named(line for line, _ in copies)}."
            )
    return given
