"""Questions with their answers as buttons, and the list of what the user has stated."""

from functools import partial

from nicegui import ui

from hgkinetics.app import remedies
from hgkinetics.app.draft import SIDE_TABLES
from hgkinetics.app.remedies import MAPPING, OF_A_FIT, OF_TABLES, STATEMENTS
from hgkinetics.app.screens.side_tables import edit_table
from hgkinetics.app.screens.tab import Tab
from hgkinetics.app.screens.widgets import box, button, dialog, dialog_buttons, entry, icon_button, menu, text
from hgkinetics.options import Offer

_MOST_ANSWERS = 4  # buttons for one option; with more columns to choose from, a form asks


async def state(tab: Tab, offer: Offer) -> None:
    await tab.change(stated=remedies.with_offer(tab.draft.stated, offer))


async def withdraw(tab: Tab, offer: Offer) -> None:
    await tab.change(stated=remedies.without_offer(tab.draft.stated, offer))


def message(tab: Tab, content: str, classes: str = "", tag: str = "p") -> None:
    """Show a message of the library's, with a button in place of each option that it names."""
    with box(f"message {classes}", tag):
        for piece in remedies.pieces(content, tab.understood.offers):
            if isinstance(piece, str):
                text(piece, tag="span")
            else:
                _answer(tab, piece)


def _answer(tab: Tab, offer: Offer) -> None:
    title = remedies.label(offer)
    if remedies.is_stated(tab.draft.stated, offer):
        (name, value), *_ = remedies.entries(offer)
        own = (
            offer
            if value is not None
            else Offer(offer.argument, {name: tab.draft.stated[offer.argument][name]})
        )
        made = button(remedies.label(own), partial(withdraw, tab, own), "outline icon-right=close")
        made.props["title"] = "You stated this. Click to take it back."
    elif offer.value is None and offer.argument in tab.draft.reading:  # it tells what an option has done
        text("as you stated", tag="span")
        return
    elif offer.argument in SIDE_TABLES:
        made = button(title, partial(edit_table, tab, offer.argument), "unelevated")
    elif offer.argument in STATEMENTS and remedies.is_open(offer):
        name, value = remedies.entries(offer)[0]
        known = "" if remedies.is_open(Offer(offer.argument, value)) else str(value)
        if offer.argument == "columns" and known and 0 < len(spare := _unused_columns(tab)) <= _MOST_ANSWERS:
            for header in spare:
                _answer(tab, Offer("columns", {header: known}))
            return
        made = button(
            title,
            partial(ask, tab, offer.argument, name, known * (offer.argument == "columns")),
            "unelevated",
        )
    elif offer.value is not None:
        made = button(title, partial(state, tab, offer), "unelevated")
    else:
        text(title, tag="span")
        return
    made.classes("answer")


def _unused_columns(tab: Tab) -> list[str]:
    pairs = (
        pair for table in tab.understood.tables for pair in zip(table.headers, table.meanings, strict=False)
    )
    unused = (" ".join(header.split()) for header, meaning in pairs if header and not meaning.used)
    return [header for header in dict.fromkeys(unused) if not remedies.is_open(Offer("columns", header))]


def question(tab: Tab) -> None:
    """Show whatever stands between this draft and a fit."""
    found = tab.understood
    if not tab.draft.data:
        return
    if found.question:
        with box("callout ask").props("role=alert"):
            text("One thing to settle before a fit", tag="h2")
            message(tab, found.question)
            if len(tab.draft.data) > 1:
                text(
                    "If one of the files holds conditions or feeds, say so in its menu, under Files.", "quiet"
                )
            if tab.step != "model" and any(
                word in found.question for word in ("mechanism", "scheme", "[reactor]")
            ):
                button("Open the model", partial(tab.go, "model"), "flat", "science")
    elif not found.mechanism and tab.step != "model":
        with box("callout ask line"):
            said = "The model has a fault, so the columns cannot be matched to it."
            text(said if found.model_fault else "Next, say which reactions these data are of.")
            button("Open the model", partial(tab.go, "model"), "unelevated")


def stated_list(tab: Tab, arguments: tuple[str, ...]) -> None:
    for offer in remedies.each_stated(tab.draft.stated, arguments):
        with box("stated"):
            text(title := remedies.label(offer), tag="span")
            icon_button("close", f"Take back: {title}", partial(withdraw, tab, offer))


def ask(tab: Tab, argument: str, name: str = "", value: str = "") -> None:
    """Open the form in which anything can be stated."""
    kinds = OF_A_FIT if argument in OF_A_FIT else OF_TABLES
    boxes: dict[str, ui.input | ui.select] = {}

    async def apply() -> None:
        typed = (str(boxes[key].value or "") if key in boxes else "" for key in ("name", "value"))
        await state(tab, remedies.typed_offer(kind.value, *typed))

    def fill(chosen: str, first: str = "", given: str = "") -> None:
        statement = STATEMENTS[chosen]
        boxes.clear()
        with fields.clear():
            if statement.shape == MAPPING:
                known = _names(tab, statement.name)
                first = "" if first == "HEADER" else first
                if known:
                    boxes["name"] = menu(
                        statement.name, list(dict.fromkeys([*known, first or known[0]])), first or None
                    )
                else:
                    boxes["name"] = entry(statement.name, first)
            if statement.choices:
                boxes["value"] = menu("Value", list(statement.choices), statement.choices[0])
            else:
                boxes["value"] = entry("Value", given, hint=f"such as {statement.example}").on(
                    "keydown.enter", lambda: act()
                )
                boxes["value"].props.set_bool("autofocus", bool(first) or statement.shape != MAPPING)

    with dialog(tab, "State something") as made:
        kind = menu("What", {own: STATEMENTS[own].title for own in kinds}, argument, fill)
        fields = box("stack")
        act = dialog_buttons(made, "Apply", apply)
    fill(argument, name, value)


def _names(tab: Tab, kind: str) -> list[str]:
    mechanism = tab.understood.mechanism
    if kind == "Column":
        return [header for table in tab.understood.tables for header in table.headers if header]
    if mechanism and kind in ("Species", "Parameter"):
        return list(mechanism.species if kind == "Species" else mechanism.names)
    return []
