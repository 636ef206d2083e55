"""The second step: the model as the user writes it, beside the model as it was understood."""

import asyncio
from dataclasses import replace
from functools import partial
from pathlib import Path

from nicegui import events, ui

from hgkinetics.app.draft import BUILT_IN, SCHEME, TOML
from hgkinetics.app.opening import example_to_edit
from hgkinetics.app.screens.data import add_files
from hgkinetics.app.screens.statements import question
from hgkinetics.app.screens.tab import Tab
from hgkinetics.app.screens.widgets import blocks, box, button, card, drop_zone, menu, named, text, toggle
from hgkinetics.examples import EXAMPLES
from hgkinetics.formats.loading import built_in_mechanisms
from hgkinetics.model import Mechanism
from hgkinetics.reporting.document import Block, Bullets, Heading, Table, number
from hgkinetics.reporting.fit.model_section import model_blocks
from hgkinetics.reporting.wording import span_text, unit_text

_KINDS = {BUILT_IN: "Mercury", SCHEME: "Reaction scheme", TOML: "Mechanism file"}
_PAUSE = 0.4  # seconds without a keystroke, after which the text is read
_MOST_PARAMETERS = 60
_SCHEME_HELP = (
    "Write a step on each line, such as A + B -> P or A <=> B, with the names that your columns have. Each follows "
    "mass action. For feeds, area percent, an absorbance or another rate law, use a mechanism file."
)


def model_screen(tab: Tab) -> None:
    async def choose(kind: str) -> None:
        if kind == TOML and not tab.draft.toml and tab.understood.mechanism:
            await _edit_as_file(tab)
        else:
            await tab.open(replace(tab.draft, model=kind, guess={}), "model")

    with box("halves"):
        with card() as head:
            with head:
                toggle(_KINDS, tab.draft.model, choose)
            if tab.draft.model == BUILT_IN:
                _built_in(tab)
            else:
                _editor(tab)
            title = "Drop or choose a model: our TOML, SBML, PEtab, Cantera or CHEMKIN"
            drop_zone(tab, title, partial(add_files, tab), "small")
        with box("stack"):
            tab.region(partial(_verdict, tab))
            tab.region(partial(_as_understood, tab))


async def _edit_as_file(tab: Tab, content: str | None = None, name: str = "model") -> None:
    """Without `content`, write out the present model in full."""
    if content is None and (mechanism := tab.understood.mechanism):
        own = mechanism.without_data()
        content = own.text if tab.draft.model == BUILT_IN else await tab.bench.call(own.to_toml)
    if content:
        await tab.open(replace(tab.draft, model=TOML, toml=content, model_name=name, guess={}), "model")


def _built_in(tab: Tab) -> None:
    text(
        "The five reactions of Agarwal and co-workers, with their ten Arrhenius parameters and the published values."
    )
    versions = {name: name for name in built_in_mechanisms()} | {
        "hg": "Water in vol%, which we recommend",
        "hg-ppmv": "Water in ppmv",
    }
    if tab.draft.built_in != "hg-volpct":  # it is only an earlier name of hg
        versions.pop("hg-volpct")
    menu("Version", versions, tab.draft.built_in, lambda name: tab.change(built_in=name, guess={}))
    with box("line"):
        button("Edit a copy", lambda: _edit_as_file(tab), icon="edit")


def _editor(tab: Tab) -> None:
    scheme, edits = tab.draft.model == SCHEME, 0

    async def edited(event: events.ValueChangeEventArguments[str]) -> None:
        nonlocal edits
        edits += 1
        mine = edits
        # It is kept at once, so that a click on another step loses no letter.
        tab.jot(guess={}, **{"scheme" if scheme else "toml": event.value})
        await asyncio.sleep(_PAUSE)
        if mine == edits and not editor.is_deleted:
            await tab.refresh()

    def mark_fault() -> None:
        line = tab.understood.model_line
        on_page = line is not None and line <= editor.value.count("\n") + 1
        editor.decorations = [{"kind": "line", "line": line, "class": "faulty"}] if on_page else []
        editor.line_tooltips = {line: tab.understood.model_fault} if line and on_page else {}
        if tab.understood.model_fault:
            with box("callout fault line").props("role=alert"):
                text((f"Line {line}: " if line else "") + tab.understood.model_fault, "grow")
                if line and not scheme:
                    button("Show the line", lambda: editor.reveal_line(line), "flat")

    text(
        _SCHEME_HELP
        if scheme
        else "Edit the file, or begin with the example that is most like your experiment.",
        "quiet",
    )
    editor = ui.codemirror(
        tab.draft.model_text,
        on_change=edited,
        language=None if scheme else "TOML",
        line_wrapping=True,
        theme="githubLight",
    )
    named(editor.classes("short" if scheme else "tall"), _KINDS[tab.draft.model])
    tab.region(mark_fault)
    with box("line"):
        if scheme or tab.draft.imported:
            button("Write it out as a mechanism file", lambda: _edit_as_file(tab), icon="edit")
        if not scheme:
            files = {
                file: own.title
                for own in reversed(EXAMPLES.values())
                for file in own.files
                if file.endswith(".toml")
            }
            menu(
                "Begin with an example's model",
                dict(sorted(files.items(), key=lambda item: item[1])),
                None,
                lambda file: _edit_as_file(tab, example_to_edit(file), Path(file).stem),
            ).classes("grow")
            button(
                "Save",
                lambda: ui.download.content(editor.value, f"{tab.draft.model_name}.toml"),
                "flat",
                "download",
            )
    text("To leave the editor by keyboard, press Esc and then Tab.", "quiet")


def _verdict(tab: Tab) -> None:
    question(tab)
    if tab.understood.readable:
        with box("callout ready line"):
            text("The table has all that this model needs.", "grow")
            button("See the data", partial(tab.go, "data"), "flat")
            button("Go to the fit", partial(tab.go, "fit"), "unelevated")


def _as_understood(tab: Tab) -> None:
    found = tab.understood
    with card("The model as it was understood"):
        if not (mechanism := found.mechanism):
            text("Its rate laws will be shown here.", "quiet")
            return
        shown = model_blocks(
            mechanism, found.readable.prepared.dataset.conditions if found.readable else None
        )
        if not mechanism.provisional:
            shown += _parameters(mechanism)
        if notes := [*mechanism.warnings, *mechanism.assumptions]:
            shown += [Heading("Assumptions"), Bullets(notes)]
        blocks(shown)


def _parameters(mechanism: Mechanism) -> list[Block]:
    own = [p for p in mechanism.parameters if not (p.fixed and mechanism.is_large)]
    rows = [
        [
            p.name,
            unit_text(mechanism.unit_of(p)),
            f"{number(p.low, 6)}, fixed" if p.fixed else span_text(p.low, p.high),
        ]
        for p in own[:_MOST_PARAMETERS]
    ]
    more = f"These are the first {len(rows)} of {len(own)}." * (len(own) > len(rows))
    return [Heading("Parameters"), Table(["Name", "Unit", "Range"], rows, more)] if rows else []
