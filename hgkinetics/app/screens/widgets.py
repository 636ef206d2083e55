"""Small parts that several screens use. Each shows a user's text only as text."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from nicegui import events, ui

from hgkinetics.app.jobs import Outcome
from hgkinetics.app.remedies import in_words
from hgkinetics.app.screens.tab import Tab
from hgkinetics.errors import InputError
from hgkinetics.measurements.files.grid import MAX_BYTES
from hgkinetics.reporting.document import Block, Table
from hgkinetics.reporting.writers.html import html_blocks
from hgkinetics.uncertainty.estimates import DETERMINED, FIXED, POORLY_DETERMINED

FIELD = "dense outlined"
_TONES = {DETERMINED: "good", POORLY_DETERMINED: "fair", FIXED: "plain"}
_POLL = 0.05  # seconds


def box(classes: str = "", tag: str = "div") -> ui.element:
    return ui.element(tag).classes(classes)


def text(content: str, classes: str = "", tag: str = "p") -> ui.label:
    label = ui.label(content).classes(classes)
    label.tag = tag
    return label


def named(element: Any, name: str) -> Any:
    """Give an element the name by which a screen reader calls it, and by which it gets the focus back."""
    element.props["aria-label"] = name
    return element


@contextmanager
def card(title: str = "", classes: str = "") -> Iterator[ui.element]:
    """It yields the row of its title, to which controls can be added."""
    with box(f"card {classes}", "section"):
        with box("card-head") as head:
            if title:
                text(title, tag="h2")
        yield head


def button(
    title: str, action: Callable[..., Any] | None, kind: str = "outline", icon: str | None = None
) -> ui.button:
    """`kind` is "unelevated" for the main action, "outline" for another, and "flat" for a minor one."""
    return named(ui.button(title, on_click=action, icon=icon).props(f"no-caps {kind}"), title)


def icon_button(icon: str, name: str, action: Callable[..., Any]) -> ui.button:
    made = named(
        ui.button(icon=icon, on_click=action, color="grey-8").props("flat round dense size=sm"), name
    )
    made.props["title"] = name
    return made


def entry(label: str, value: object = "", hint: str = "") -> ui.input:
    return ui.input(label, value=str(value), placeholder=hint).props(f"{FIELD} stack-label autocomplete=off")


def menu(
    label: str, options: Any, value: Any, action: Callable[[Any], Any] | None = None, **more: Any
) -> ui.select:
    on_change = action and (lambda event: action(event.value))
    return ui.select(options, label=label, value=value, on_change=on_change, **more).props(
        f"{FIELD} options-dense stack-label"
    )


def toggle(options: Mapping[Any, str], value: Any, action: Callable[[Any], Any]) -> ui.toggle:
    made = ui.toggle(dict(options), value=value, on_change=lambda event: action(event.value))
    return made.props('no-caps unelevated dense padding="3px 12px"').classes("switch")


def pager(page: int, pages: int, what: str, action: Callable[[int], Any]) -> None:
    if pages > 1:
        with box("pager"):
            icon_button("chevron_left", f"Earlier {what}", lambda: action(page - 1)).set_enabled(page > 0)
            text(f"{page + 1} of {pages}", "quiet", "span")
            icon_button("chevron_right", f"Later {what}", lambda: action(page + 1)).set_enabled(
                page < pages - 1
            )


def blocks(shown: Sequence[Block]) -> None:
    ui.html(in_words(html_blocks(shown))).classes("document")


def table(block: Table) -> None:
    """Show a table of estimates, with each status as a coloured mark."""

    def marked(cell: re.Match[str]) -> str:
        return f'<td><span class="mark {_TONES.get(cell[1], "poor")}">{cell[1]}</span></td></tr>'

    # As one element, since each further one slows every redrawing of the page.
    ui.html(re.sub(r"<td[^>]*>([a-z ]+)</td></tr>", marked, in_words(html_blocks([block])))).classes(
        "document"
    )


def command(line: str) -> None:
    with box("command"):
        with box(tag="code"):  # in pieces, so that no flag is broken at its hyphens
            for word in re.split(r"(?<= )(?=-)", line):
                text(word, tag="span")
        icon_button("content_copy", "Copy the command", lambda: ui.clipboard.write(line))


def downloads(addresses: Mapping[str, str]) -> None:
    with box("line"):
        for title, address in addresses.items():
            link = button(title, None, icon="download")
            link.props.update(href=address, download=address.rpartition("/")[2])


def drop_zone(
    tab: Tab, title: str, take: Callable[[dict[str, bytes]], Awaitable[None]], classes: str = ""
) -> None:
    async def uploaded(event: events.MultiUploadEventArguments) -> None:
        files = {file.name: await file.read() for file in event.files}
        zone.reset()
        try:
            await take(files)
        except InputError as error:
            tab.tell(str(error))

    zone = ui.upload(
        label=title,
        multiple=True,
        auto_upload=True,
        max_total_size=MAX_BYTES,
        on_multi_upload=uploaded,
        on_rejected=lambda: tab.tell(
            f"That is more than the limit of {MAX_BYTES / 1e6:g} MB. Keep only what is to be used."
        ),
    ).classes(f"drop {classes}")
    zone.props("flat")


@contextmanager
def dialog(tab: Tab, title: str, classes: str = "") -> Iterator[ui.dialog]:
    with tab.overlay, ui.dialog(value=True) as made, box(f"sheet {classes}"):
        named(made, title)
        text(title, tag="h2")
        yield made
    made.on("hide", made.delete)


def dialog_buttons(
    made: ui.dialog, title: str, action: Callable[[], Awaitable[None]]
) -> Callable[[], Awaitable[None]]:
    """End a dialog with its action. An InputError from that is shown, and the dialog stays open."""
    fault = text("", "fault-text").props("role=alert")

    async def act() -> None:
        try:
            await action()
        except InputError as error:
            fault.text = str(error)
        else:
            made.close()

    with box("line end"):
        button("Cancel", made.close, "flat")
        button(title, act, "unelevated")
    return act


async def run_job(
    tab: Tab, place: ui.element, doing: str, job: Callable[..., Outcome], *arguments: Any
) -> Outcome | None:
    """Do a long job, with its state and any fault shown in `place`."""
    try:
        task = tab.bench.workers.start(job, tab.workspace, *arguments)
    except InputError as error:
        tab.tell(str(error))
        return None
    with place.clear(), box("line busy").props("role=status") as busy:
        ui.spinner(size="sm")
        text(f"{doing}…", tag="span")
        button("Stop", task.stop, "flat")
    while not task.ending:
        if busy.is_deleted:  # the user has moved on
            task.stop()
        await asyncio.sleep(_POLL)
    if busy.is_deleted:
        return None
    with place.clear():
        if task.ending.fault:
            text(in_words(tab.workspace.plainly(task.ending.fault)), "callout fault").props("role=alert")
        outcome = task.ending.result
        for notice in (own for own in task.ending.notices if not outcome or own[:40] not in outcome.html):
            text(in_words(notice), "callout")
    return outcome


def show_outcome(place: ui.element, outcome: Outcome | None) -> None:
    if outcome:
        with place:
            downloads(outcome.downloads)
            ui.html(in_words(outcome.html)).classes("document")
            text("The same from a terminal, in the workbench's folder “fits”:", "quiet")
            command(outcome.command)
