"""The editor of each run's conditions, of the feeds, and of the other tables that stand beside the data."""

from contextlib import suppress
from functools import partial

from nicegui import ui

from hgkinetics.app.draft import SIDE_TABLES
from hgkinetics.app.screens.tab import Tab
from hgkinetics.app.screens.widgets import (
    box,
    button,
    dialog,
    dialog_buttons,
    drop_zone,
    icon_button,
    named,
    text,
)
from hgkinetics.errors import InputError
from hgkinetics.files import csv_text
from hgkinetics.measurements.columns.roles import fed_species
from hgkinetics.measurements.files.sources import read_sources
from hgkinetics.measurements.files.text.delimited import read_text
from hgkinetics.runs.output_tables import titled

Cells = list[list[str]]
_MOST_CELLS = 1500  # a larger table is better edited in a spreadsheet
_HINTS = {
    "conditions_table": "Give a row for each run or well, and a column for each thing that you set, with its unit. "
    "A plate map can also be dropped or pasted.",
    "feeds": "Give a row for each dose, with the concentrations in the feed. Leave “until” blank for a single shot. "
    "Check the unit in each header.",
    "temperatures": "Give each profile's temperatures along the reactor. The data name theirs in a column “profile”.",
    "spectra": "Give a row for each wavelength, and a column for each species whose spectrum you know.",
}


async def edit_table(tab: Tab, argument: str) -> None:
    cells = _blank(tab, argument)
    if argument in tab.draft.tables:
        with suppress(InputError):
            (source,) = await tab.bench.call(read_sources, tab.workspace.tables(tab.draft)[argument], None)
            cells = [row for _, row in source.grids[0].rows]

    async def use(name: str, content: bytes) -> None:
        await tab.change(tables={**tab.draft.tables, argument: tab.workspace.keep(name, content)})

    async def dropped(files: dict[str, bytes]) -> None:
        made.close()
        await use(*next(iter(files.items())))

    async def typed() -> None:
        if pasted.value.strip():
            read_text(content := pasted.value.encode(), "The pasted cells")
            await use(f"{argument.removesuffix('_table')}.txt", content)
            return
        header, *rows = [row for row in cells if any(map(str.strip, row))] or [[]]
        used = [c for c in range(len(header)) if any(row[c].strip() for row in (header, *rows))]
        if not any(cell.strip() for row in rows for cell in row[1:]):
            raise InputError("The table has no values yet. Fill it in, or cancel.")
        kept = [[row[c].strip() for c in used] for row in (header, *rows)]
        await use(f"{argument.removesuffix('_table')}.csv", csv_text(kept[0], kept[1:]).encode())

    with dialog(tab, SIDE_TABLES[argument], "wide") as made:
        text(_HINTS[argument], "quiet")
        width = max(map(len, cells))
        cells = [[*map(str, row), *[""] * (width - len(row))] for row in cells]
        if width * len(cells) > _MOST_CELLS:
            text(
                "This table is too large to edit here. Change it in a spreadsheet, and drop it again.",
                "callout",
            )
        else:
            _editor(box("stack"), cells)
        with box("pair"):
            drop_zone(tab, "Or drop its file here", dropped, "small")
            pasted = ui.textarea("Or paste its cells").props("outlined dense rows=2")
        dialog_buttons(made, "Use this table", typed)


def _editor(place: ui.element, cells: Cells) -> None:
    def put(r: int, c: int, value: str | None) -> None:
        cells[r][c] = value or ""

    def reshape(change: Cells) -> None:
        cells[:] = change
        _editor(place, cells)

    with place.clear():
        with box("cells"), box(tag="table"):
            for r, row in enumerate(cells):
                with box(tag="tr"):
                    for c, cell in enumerate(row):
                        with box(tag="td" if r else "th"):
                            own = ui.input(value=cell, on_change=lambda e, r=r, c=c: put(r, c, e.value))
                            named(
                                own.props("dense borderless"),
                                f"Row {r}, column {c + 1}" if r else f"Header {c + 1}",
                            )
                    with box("bare", "td"):
                        if r:
                            icon_button(
                                "close",
                                f"Remove row {r}",
                                partial(lambda r: reshape(cells[:r] + cells[r + 1 :]), r),
                            )
        with box("line"):
            button("Add a row", lambda: reshape([*cells, [""] * len(cells[0])]), "flat", "add")
            button("Add a column", lambda: reshape([[*row, ""] for row in cells]), "flat", "add")


def _blank(tab: Tab, argument: str) -> Cells:
    """Begin a table with the user's own names for the runs, and with headers in the model's units."""
    mechanism, tables = tab.understood.mechanism, tab.understood.tables
    groups = [
        row[c]
        for table in tables
        for c, meaning in enumerate(table.meanings)
        for _, row in table.rows
        if meaning.role == "group" and c < len(row) and row[c]
    ]
    unused = [
        h for table in tables for h, m in zip(table.headers, table.meanings, strict=False) if h and not m.used
    ]
    files = [table.file for table in tables] if len(tables) > 1 else []
    names = list(dict.fromkeys(groups or files or (unused if argument == "conditions_table" else []))) or [""]
    given = {(meaning.role, meaning.species) for table in tables for meaning in table.meanings}
    time, amount = (mechanism.units.time, mechanism.units.concentration) if mechanism else (None, None)
    reactants = [s for s in mechanism.species if s in fed_species(mechanism)] if mechanism else []
    lacking = [s for s in reactants if mechanism and s not in mechanism.initial and ("feed", s) not in given]
    heated = mechanism and mechanism.needs_temperature and not given & {("T", None), ("T_in", None)}
    header = {
        "conditions_table": [
            "group",
            *["T (C)"] * bool(heated),
            *(titled(f"{s}_0", amount) for s in lacking),
        ],
        "feeds": [
            "group",
            titled("from", time),
            titled("until", time),
            "volume (mL)",
            *(titled(s, amount) for s in lacking),
        ],
        "temperatures": ["profile", titled("time", time), "T (C)"],
        "spectra": ["wavelength (nm)", *(mechanism.quantities[:1] if mechanism else [""])],
    }[argument]
    header += [""] * (len(header) < 2)
    return [header, *([name] for name in (names if header[0] == "group" else [""] * 3))]
