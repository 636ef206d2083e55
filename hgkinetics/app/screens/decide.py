"""The fourth step: sweeps, the best conditions and the next experiments, by the fit that is shown."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from nicegui import ui

from hgkinetics.app import jobs, remedies
from hgkinetics.app.screens.fit_choice import fit_choice
from hgkinetics.app.screens.tab import Tab
from hgkinetics.app.screens.widgets import (
    FIELD,
    box,
    button,
    card,
    entry,
    menu,
    named,
    run_job,
    show_outcome,
    text,
    toggle,
)
from hgkinetics.errors import InputError
from hgkinetics.model.spec.parameters import GROUP
from hgkinetics.reporting.plotting.data_series import find_layout
from hgkinetics.runs.factors import Factor
from hgkinetics.runs.result import FitResult
from hgkinetics.studies.sweep.scenarios import OUTLET, PROFILE, settable

Settings = dict[str, Any]
USUAL, SET, VARY = "usual", "set", "vary"
_MOST_FACTORS = 30
_STUDIES = {"sweep": "Sweep", "optimise": "Best conditions", "suggest": "Next experiments"}
_HELP = {
    "sweep": "Vary one condition for curves, or two for a map. Several set values, such as “0, 370”, give a "
    "panel each.",
    "optimise": "Vary the conditions that may change. Of several set values, the best is chosen.",
    "suggest": "These are the experiments that would narrow the intervals most. Give a range to go beyond the data's.",
}


@dataclass(frozen=True)
class _Condition:
    mode: ui.toggle
    low: ui.input
    high: ui.input
    values: ui.input


def decide_screen(tab: Tab) -> None:
    if not (run := fit_choice(tab)):
        return
    forms: dict[str, ui.element] = {}

    def choose(kind: str) -> None:
        for own, form in forms.items():
            form.set_visibility(own == kind)

    with box("stack") as whole:
        toggle(_STUDIES, "sweep", choose).classes("large")
        for kind, fields in (("sweep", _sweep), ("optimise", _optimise), ("suggest", _suggest)):
            with box("columns for-decide") as forms[kind]:
                _study(tab, run, kind, fields)
    choose("sweep")
    controls = [
        own
        for own in whole.descendants()
        if isinstance(own, ui.input | ui.textarea | ui.toggle | ui.select | ui.checkbox)
    ]
    for place, control in enumerate(controls):  # they are as they were left, after a visit to another step
        control.value = tab.forms.get(key := (tab.draft.fit, place), control.value)
        control.on_value_change(partial(lambda key, event: tab.forms.update({key: event.value}), key))


def _study(
    tab: Tab, run: FitResult, kind: str, fields: Callable[[Tab, FitResult], Callable[[], Settings]]
) -> None:
    async def begin() -> None:
        try:
            settings = read()
        except InputError as error:
            tab.tell(str(error))
            return
        numbers = [tab.draft.fit, *settings.pop("rivals", [])]
        outcome = await run_job(tab, place, "Working", jobs.study, kind, numbers, settings)
        tab.forms[numbers[0], kind] = outcome
        show_outcome(place, outcome)

    with card(classes="form"):
        text(_HELP[kind], "quiet")
        read = fields(tab, run)
        title = {
            "sweep": "Draw the sweep",
            "optimise": "Find the best conditions",
            "suggest": "Suggest experiments",
        }[kind]
        button(title, begin, "unelevated")
    with box("card stack") as place:
        if not (earlier := tab.forms.get((tab.draft.fit, kind))):
            text("The result will be shown here.", "quiet")
    show_outcome(place, earlier)


def _sweep(tab: Tab, run: FitResult) -> Callable[[], Settings]:
    conditions = _conditions(run, (USUAL, SET, VARY))
    overlay = ui.checkbox("Draw the set values in one panel").props("dense")
    return lambda: conditions() | {"overlay": overlay.value}


def _optimise(tab: Tab, run: FitResult) -> Callable[[], Settings]:
    mechanism = run.mechanism
    aims = [*(d.name for d in mechanism.derived if d.name not in run.derived), *mechanism.quantities]
    with box("line"):
        sense = toggle({"maximise": "Maximise", "minimise": "Minimise"}, "maximise", lambda _: None)
        aim = entry("Quantity or formula", aims[0]).classes("grow")
    text(f"You can name {', '.join(aims[:12])} and any condition below.", "quiet")
    conditions = _conditions(run, (USUAL, SET, VARY))
    limits = ui.textarea("Limits, one on each line", placeholder=f"{aims[-1]} < 5").props(
        f"{FIELD} stack-label rows=2"
    )
    chance = menu(
        "The limits must hold",
        {0: "by the best fit", 0.9: "with 90 % confidence", 0.95: "with 95 % confidence"},
        0,
    )

    def read() -> Settings:
        lines = [line.strip() for line in limits.value.splitlines() if line.strip()]
        return {
            sense.value: aim.value,
            **conditions(),
            "subject_to": lines,
            "confidence": chance.value if lines and chance.value else None,
        }

    return read


def _suggest(tab: Tab, run: FitResult) -> Callable[[], Settings]:
    with box("pair"):
        count, samples = entry("Experiments", 10), entry("Samples in each", hint="one")
    conditions = _conditions(run, (USUAL, VARY))
    others = {
        number: f"Fit {number}: {own.model}"
        for number, own in tab.fits.items()
        if tab.record
        and own.draft.data == tab.record.draft.data
        and own.draft.model_text != tab.record.draft.model_text
    }
    rivals = menu("Or tell this model from", others, [], multiple=True)
    rivals.set_visibility(bool(others))

    def read() -> Settings:
        if not count.value.isdecimal() or not (samples.value or "1").isdecimal():
            raise InputError("The numbers of experiments and samples are whole numbers.")
        each = int(samples.value) if samples.value else None
        return {"n": int(count.value), "samples": each, "ranges": conditions()[VARY], "rivals": rivals.value}

    return read


def _conditions(run: FitResult, modes: tuple[str, ...]) -> Callable[[], Settings]:
    """Add a row for each condition, and return what reads the rows as the arguments `vary` and `set`."""
    known, labels = settable(run)
    layout = find_layout(run) if SET in modes else None
    shown = [f for f in known.values() if f.stated or f.default]
    if not (SET in modes and run.data.conditions.ramped.any()):
        shown = [f for f in shown if f.name != OUTLET]
    if labels.get(PROFILE) == labels.get(GROUP):  # each group brings its own
        labels.pop(PROFILE, None)
    with box("conditions"):
        rows = {
            f.name: _row(run, f, modes, bool(layout and layout.across.name == f.name))
            for f in shown[:_MOST_FACTORS]
        }
    named_ones = {
        key: menu(key.capitalize(), names, [], multiple=True) for key, names in labels.items() if SET in modes
    }

    def read() -> Settings:
        found: Settings = {VARY: {}, SET: {key: own.value for key, own in named_ones.items() if own.value}}
        for name, row in rows.items():
            if row.mode.value != USUAL:
                try:
                    typed = (
                        [row.low.value, row.high.value]
                        if row.mode.value == VARY
                        else _listed(row.values.value)
                    )
                    found[row.mode.value][name] = [remedies.number(own) for own in typed]
                except InputError as error:
                    raise InputError(f"{name}: {str(error).removeprefix('This box: ')}") from None
        return found

    return read


def _listed(typed: str) -> list[str]:
    if ";" not in typed and (doubtful := re.search(r"\d+,\d+", typed)):
        raise InputError(
            f"{doubtful[0]} may be one number or two. Write decimals with a point, and a space after each comma."
        )
    return typed.split(";" if ";" in typed else ",")


def _row(run: FitResult, factor: Factor, modes: tuple[str, ...], varied: bool) -> _Condition:
    seen, titles = (
        factor.of(run.data.conditions),
        {USUAL: "Usual", SET: "Set", VARY: "Vary" if SET in modes else "Range"},
    )

    def show(mode: str) -> None:
        for field, wanted in ((low, VARY), (high, VARY), (values, SET)):
            field.set_visibility(mode == wanted)

    def field(name: str, value: float) -> ui.input:
        return named(ui.input(value=f"{value:.6g}").props(FIELD), f"{factor.name} {name}")

    text(factor.title, tag="span")
    mode = named(toggle({own: titles[own] for own in modes}, VARY if varied else USUAL, show), factor.name)
    with box("pair"):
        low, high, values = (
            field("from", seen.min()),
            field("to", seen.max()),
            field("values", float(np.median(seen))),
        )
    show(mode.value)
    return _Condition(mode, low, high, values)
