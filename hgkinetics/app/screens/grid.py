"""The user's table, coloured by what each column was taken to be."""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

from nicegui import ui

from hgkinetics.app import remedies
from hgkinetics.app.screens.panels import toggle_reading
from hgkinetics.app.screens.statements import state, withdraw
from hgkinetics.app.screens.tab import Tab
from hgkinetics.app.screens.widgets import (
    box,
    button,
    card,
    dialog,
    dialog_buttons,
    menu,
    named,
    pager,
    text,
    toggle,
)
from hgkinetics.errors import counted
from hgkinetics.measurements.columns.meanings import KINDS, Meaning
from hgkinetics.measurements.files.grid import Row, cell_at
from hgkinetics.measurements.outline import Outline
from hgkinetics.model import Mechanism
from hgkinetics.options import Offer
from hgkinetics.reporting.fit.tables import role_text
from hgkinetics.units.tables import known_units

_ROWS, _COLUMNS = 6, 24  # on one page
_SEARCHED_ROWS = 200
_WIDEST = 190  # pixels for a column
_COLOURED_AS = {
    "time": "time",
    **dict.fromkeys(("T", "T_in", "T_out"), "temperature"),
    **dict.fromkeys(("feed", "condition"), "setting"),
    **dict.fromkeys(("conversion", "remaining", "outlet", "reading", "observable"), "reading"),
    **dict.fromkeys(("group", "profile", "label"), "label"),
    "sd": "deviation",
}


@dataclass(frozen=True)
class _View:
    table: int = 0
    as_written: bool = False
    page: int = 0
    column_page: int = 0


def grid(tab: Tab) -> None:
    view = _View()

    async def look(**changes: int) -> None:
        nonlocal view
        view = replace(view, **changes)  # type: ignore[arg-type]
        await tab.refresh()

    def draw() -> None:
        if not (tables := tab.understood.tables):
            return
        table = tables[min(view.table, len(tables) - 1)]
        written = view.as_written or not table.headers
        rows = table.written if written else table.rows
        width = max(0 if written else len(table.headers), *(len(cells) for _, cells in rows[:1000]), 1)
        pages, column_pages = math.ceil(len(rows) / _ROWS) or 1, math.ceil(width / _COLUMNS)
        page, column_page = min(view.page, pages - 1), min(view.column_page, column_pages - 1)
        with card(table.title if len(tables) == 1 else "", "grid") as head:
            with head:
                if len(tables) > 1:
                    titles = dict(enumerate(own.title for own in tables))
                    menu("Table", titles, tables.index(table), lambda i: look(table=i, page=0))
                text(counted(len(rows), "row") + ("" if written else _spectra(tab)), "quiet grow", "span")
                pager(column_page, column_pages, "columns", lambda n: look(column_page=n))
                pager(page, pages, "rows", lambda n: look(page=n))
                toggle(
                    {False: "As understood", True: "As in the file"},
                    written,
                    lambda x: look(as_written=x, page=0),
                )
            columns = range(width)[column_page * _COLUMNS :][:_COLUMNS]
            _cells(tab, table, rows[page * _ROWS :][:_ROWS], columns, written)

    tab.region(draw, lambda: (tab.understood, view))


def _spectra(tab: Tab) -> str:
    axis = tab.understood.readable and tab.understood.readable.prepared.dataset.spectra
    return (
        f", each with a spectrum from {axis.wavelengths[0]:g} to {axis.wavelengths[-1]:g} {axis.unit}"
        if axis
        else ""
    )


def _cells(tab: Tab, table: Outline, rows: list[Row], columns: range, written: bool) -> None:
    meanings = {c: _meaning(tab, table, c) for c in columns}
    shades = {c: "" if written else _COLOURED_AS.get(meanings[c].role, "unused") for c in columns}
    with box("cells"), box(tag="table").style(f"max-width: {_WIDEST * len(columns)}px"):
        with box(tag="tr"):
            text("Row", "row-number", "th")
            for c in columns:
                with box(shades[c], "th"):
                    if written:
                        text(str(c + 1), "quiet", "span")
                    else:
                        _header(tab, table, c, meanings[c])
        for line, cells in rows:
            with box(
                "passed"
                * (written and _row_entry(tab, table, line) in tab.draft.stated.get("skip_rows", ())),
                "tr",
            ):
                with box("row-number", "td"):
                    opener = button(str(int(line)), partial(_row_dialog, tab, table, int(line)), "flat dense")
                    named(opener, f"Row {int(line)}")
                for c in columns:
                    text(str(cell_at(cells, c))[:200], shades[c], "td")


def _meaning(tab: Tab, table: Outline, c: int) -> Meaning:
    """Once the table has been read, its columns have their last word, such as a unit that was inferred."""
    own = table.meanings[c] if c < len(table.meanings) else Meaning("unused")
    if readable := tab.understood.readable:
        alike = [
            k
            for k in readable.prepared.dataset.columns
            if (k.file, k.header) == (table.file, cell_at(table.headers, c))
        ]
        if len(alike) == 1:
            role = own.role if own.role == "remaining" and alike[0].role == "reading" else alike[0].role
            return replace(own, role=role, species=alike[0].species, unit=alike[0].unit or own.unit)
    return own


def _header(tab: Tab, table: Outline, c: int, meaning: Meaning) -> None:
    header = cell_at(table.headers, c)
    opener = box("column", "button").on("click", partial(_column_dialog, tab, table, c, meaning))
    with named(opener, f"Column {header or c + 1}"):
        text(header or "(no name)", "name", "span")
        role = role_text(meaning.role, meaning.species).removeprefix("the ") if meaning.used else "not used"
        text(role, "role", "span")
        with box("unit", "span"):
            text((meaning.unit or "") if meaning.used else "", tag="span")
            ui.icon("expand_more")


def _roles(mechanism: Mechanism | None) -> dict[str, str]:
    """Map what the option `columns` takes to its wording."""
    roles = {"time": "Time", "T": "Temperature", "T_in": "Inlet temperature", "T_out": "Outlet temperature"}
    if mechanism:
        if mechanism.measures_conversion or mechanism.provisional:
            roles |= {"conversion": "Conversion", "remaining": "Part remaining"}
        roles |= {f"{species} out": f"{species}, measured" for species in mechanism.measured}
        roles |= {o.name: f"{o.name}, measured" for o in mechanism.observables if o.kind == "formula"}
        roles |= {f"{species} in": f"{species}, fed or at the start" for species in mechanism.species}
        roles |= {name: f"{name}, a condition" for name in mechanism.conditions}
        roles |= {name: f"Label of the {name}" for name in mechanism.label_columns}
        if len(mechanism.quantities) > 1:
            roles |= {f"sd {name}": f"Standard deviation of {name}" for name in mechanism.quantities}
    return roles | {
        "sd": "Standard deviation",
        "group": "Name of the run",
        "profile": "Name of a profile",
        "ignore": "Not used",
    }


def _role_of(meaning: Meaning) -> str:
    species = meaning.species
    by_role = {"feed": f"{species} in", "outlet": f"{species} out", "unused": "ignore"}
    by_role |= {"reading": f"{species} out" if species else "conversion", "sd": f"sd {species or ''}".strip()}
    return by_role.get(meaning.role) or species or meaning.role


def _column_dialog(tab: Tab, table: Outline, c: int, meaning: Meaning) -> None:
    header = cell_at(table.headers, c)
    name = " ".join(header.split()) if header and table.headers.count(header) == 1 else f"#{c + 1}"
    if meaning.role == "time" and not any(header in cells for _, cells in table.written[:_SEARCHED_ROWS]):
        name = "time"  # clock times are shown in seconds, under a header of ours
    roles, now = _roles(tab.understood.mechanism), _role_of(meaning)

    def units_for(chosen: str) -> list[str]:
        kind = KINDS.get(chosen, "amount")
        return list(dict.fromkeys([*filter(None, [meaning.unit]), *known_units(kind)]))

    async def apply() -> None:
        stated = tab.draft.stated
        if role.value != now:
            stated = remedies.with_offer(stated, Offer("columns", {name: role.value}))
        if role.value == "ignore" or not unit.value:
            stated = remedies.without_offer(stated, Offer("units", {name: None}))
        elif unit.value != meaning.unit:
            stated = remedies.with_offer(stated, Offer("units", {name: unit.value}))
        await tab.change(stated=stated)

    with dialog(tab, f"The column “{header or c + 1}”") as made:
        role = menu(
            "It holds",
            {now: now} | roles if now not in roles else roles,
            now,
            lambda x: unit.set_options(units_for(x)),
            with_input=True,
        )
        unit = menu("Its unit", units_for(now), meaning.unit, new_value_mode="add-unique", clearable=True)
        text("For a unit that is not listed, type it and press Enter.", "quiet")
        if not tab.understood.mechanism:
            text("Your species will be listed here once there is a model.", "quiet")
        dialog_buttons(made, "Apply", apply)


def _is_one_of_several_sheets(tab: Tab, table: Outline) -> bool:
    return sum(own.file == table.file for own in tab.understood.tables) > 1


def _row_entry(tab: Tab, table: Outline, line: int) -> str:
    if table.sheet and _is_one_of_several_sheets(tab, table):
        return f"{table.sheet}:{int(line)}"
    return f"{table.file}:{int(line)}" if len(tab.draft.data) > 1 else str(int(line))


def _row_dialog(tab: Tab, table: Outline, line: int) -> None:
    whole = Offer("skip_rows", _row_entry(tab, table, line))

    async def pass_over(wanted: bool) -> None:
        made.close()
        await (state if wanted else withdraw)(tab, whole)

    with dialog(tab, f"Row {line}") as made:
        if readable := tab.understood.readable:
            data, gone = readable.sketch.data, readable.gone
            rows = [n for n, own in enumerate(data.lines) if (data.files[n], own) == (table.file, line)]
            if data.groups and _is_one_of_several_sheets(tab, table):
                rows = [n for n in rows if f"{data.groups[n]}: ".startswith(f"{table.sheet}: ")]
            for row in rows:
                for q, name in compress(enumerate(readable.names[row]), data.present[row]):
                    title = (
                        "Fit this spectrum"
                        if data.spectra
                        else f"Fit the reading {name}, which is {data.readings[row, q]:.5g}"
                    )
                    ui.checkbox(
                        title, value=not gone[row, q], on_change=partial(toggle_reading, tab, row, q)
                    ).props("dense")
        passed = remedies.is_stated(tab.draft.stated, whole)
        with box("line end"):
            button(
                "Read this row again" if passed else "Pass over the whole row", partial(pass_over, not passed)
            )
            button("Close", made.close, "unelevated")
