"""The first step: the tables, what was made of them, and their plots."""

from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path

from nicegui import ui

from hgkinetics.app.draft import SIDE_TABLES
from hgkinetics.app.opening import with_files
from hgkinetics.app.remedies import OF_TABLES
from hgkinetics.app.screens.grid import grid
from hgkinetics.app.screens.panels import Panels
from hgkinetics.app.screens.side_tables import edit_table
from hgkinetics.app.screens.statements import ask, message, question, stated_list
from hgkinetics.app.screens.tab import Tab
from hgkinetics.app.screens.widgets import (
    blocks,
    box,
    button,
    card,
    dialog,
    dialog_buttons,
    drop_zone,
    icon_button,
    menu,
    text,
)
from hgkinetics.errors import InputError, counted
from hgkinetics.model.experiments import find_experiments
from hgkinetics.reporting.fit.recipe_table import recipe_tables

_DATA = "data"


def data_screen(tab: Tab) -> None:
    with box("columns"):
        with box("stack"):
            tab.region(partial(_verdict, tab))
            grid(tab)
            Panels(tab, with_model=False)
            tab.region(partial(_notes, tab))
        with box("stack side", "aside"):
            tab.region(partial(_files, tab))
            tab.region(partial(_stated, tab))


async def add_files(tab: Tab, files: dict[str, bytes]) -> None:
    before = {*tab.draft.data, *tab.draft.tables.values()}
    await tab.amend(await tab.bench.call(with_files, tab.workspace, tab.draft, files), anew=True)
    for path in before - {*tab.draft.data, *tab.draft.tables.values()}:
        tab.tell(f"The earlier {Path(path).name} has been replaced. Undo brings it back.")


def paste_dialog(tab: Tab, take: Callable[[dict[str, bytes]], Awaitable[None]]) -> None:
    async def use() -> None:
        if not cells.value.strip():
            raise InputError("Paste the cells first, with their row of column names.")
        made.close()
        await take({"pasted.txt": cells.value.encode()})

    with dialog(tab, "Paste cells", "wide") as made:
        text("Copy them from your spreadsheet, with the row of column names.", "quiet")
        cells = ui.textarea("Cells").props("outlined autofocus rows=12 input-class=mono")
        dialog_buttons(made, "Use these cells", use)


def _verdict(tab: Tab) -> None:
    question(tab)
    if not tab.draft.data:
        text("There are no measurements yet. Add a file, or paste its cells.", "callout ask")
    if readable := tab.understood.readable:
        problem, data = readable.prepared.problem, readable.prepared.dataset
        size = counted(problem.n, "reading")
        if problem.space.mechanism.needs_time:
            size += f" from {counted(len(find_experiments(problem.space.mechanism, data.conditions)), 'experiment')}"
        with box("callout ready line"):
            text(f"{size}, for the model “{problem.space.mechanism.name}”.", "grow")
            button("See the model", partial(tab.go, "model"), "flat")
            button("Go to the fit", partial(tab.go, "fit"), "unelevated")


def _notes(tab: Tab) -> None:
    if readable := tab.understood.readable:
        prepared = readable.prepared
        if recipes := recipe_tables(prepared.problem.space.mechanism, prepared.dataset):
            with card("What was done in each run"):
                blocks(recipes)
        if prepared.notices:
            with card("What was assumed or noticed"), box("notes", "ul"):
                for notice in prepared.notices:
                    message(tab, notice, tag="li")


def _files(tab: Tab) -> None:
    async def use(path: str, role: str | None) -> None:
        """A table that gives up its place to this one becomes measurements again, so that it is not lost."""
        tables = {argument: own for argument, own in tab.draft.tables.items() if own != path}
        data = [own for own in tab.draft.data if own != path]
        if role == _DATA:
            data.append(path)
        elif role:
            data += [tables[role]] if role in tables else []
            tables[role] = path
        await tab.change(data=tuple(data), tables=tables)

    with card("Files"):
        for role, path in [*((_DATA, path) for path in tab.draft.data), *tab.draft.tables.items()]:
            name = Path(path).name
            with box("file"):
                menu(name, {_DATA: "Measurements"} | SIDE_TABLES, role, partial(use, path)).classes("grow")
                if role != _DATA:
                    icon_button("edit", f"Edit {name}", partial(edit_table, tab, role))
                icon_button("close", f"Remove {name}", partial(use, path, None))
        drop_zone(tab, "Drop or choose another file", partial(add_files, tab), "small")
        with box("links"):
            button(
                "Paste cells", partial(paste_dialog, tab, partial(add_files, tab)), "flat", "content_paste"
            )
            for argument in ("conditions_table", "feeds"):
                button(SIDE_TABLES[argument], partial(edit_table, tab, argument), "flat", "grid_on")


def _stated(tab: Tab) -> None:
    with card("What you have stated"):
        stated_list(tab, OF_TABLES)
        if not tab.draft.reading:
            text("Nothing yet. Click a column's header to say what it is.", "quiet")
        with box("links"):
            button("State something", partial(ask, tab, "set"), "flat", "add")
