"""The third step: curves that follow the sliders, the fit as it goes, and its result."""

import math
from functools import partial

from nicegui import ui

from estimators import METHODS
from hgkinetics.app import charts, remedies
from hgkinetics.app.remedies import OF_A_FIT
from hgkinetics.app.screens.earlier_fits import earlier_fits
from hgkinetics.app.screens.estimates import cautions, estimates
from hgkinetics.app.screens.panels import Panels
from hgkinetics.app.screens.sliders import Sliders
from hgkinetics.app.screens.statements import ask, question, state, stated_list
from hgkinetics.app.screens.tab import Tab
from hgkinetics.app.screens.widgets import box, button, card, entry, menu, named, text
from hgkinetics.app.workers import Task
from hgkinetics.noise.models import NOISE_MODELS
from hgkinetics.options import Offer
from hgkinetics.reporting.document import number
from hgkinetics.studies.guesses import within_ranges

_VISIBLE_GAIN = 1e-3  # of the score
_MOST_TICKS = 200  # that the plot of the progress shows


def fit_screen(tab: Tab) -> None:
    with box("columns for-fit"):
        with box("stack"):
            tab.region(partial(question, tab))
            with card(classes="controls"):
                # It is drawn again only if it must be, since that would swallow a click that has begun.
                tab.region(
                    partial(_controls, tab), lambda: (_settings(tab), tab.task, not tab.understood.readable)
                )
                tab.region(partial(stated_list, tab, OF_A_FIT), lambda: tab.draft.stated).classes("line")
            tab.region(lambda: _progress(tab, sliders), lambda: tab.task)
            cautions(tab)
            panels = Panels(tab, with_model=True)
            estimates(tab)
            earlier_fits(tab)
        with box("stack side", "aside"):
            sliders = Sliders(tab, panels)


def _settings(tab: Tab) -> tuple[str, str | None]:
    """Return the estimator and the error model."""
    readable, stated = tab.understood.readable, tab.draft.stated
    errors = stated.get("errors") or (readable.prepared.problem.noise.name if readable else None)
    return stated.get("estimator", "as-pso"), errors


def _controls(tab: Tab) -> None:
    def seeded(typed: str | None) -> None:
        rest = remedies.without_offer(tab.draft.stated, Offer("seed"))
        tab.remember(stated=rest | ({"seed": int(typed)} if typed and typed.isdecimal() else {}))

    async def begin() -> None:
        await tab.refresh()  # a value may have been typed just before the click
        if seed.value and not seed.value.isdecimal():
            tab.tell("The seed is a whole number. Leave it blank to have one drawn.")
        elif readable := tab.understood.readable:
            space = readable.prepared.problem.space
            await tab.start_fit(within_ranges(space, tab.values) if tab.draft.from_guess else None)

    estimator, errors = _settings(tab)
    with box("line"):
        if task := tab.task:
            button("Stop", task.stop, "unelevated color=negative", "stop").classes("main")
        else:
            button("Fit", begin, "unelevated", "play_arrow").classes("main").set_enabled(
                bool(tab.understood.readable)
            )
        estimators = list(dict.fromkeys([*METHODS, estimator]))
        menu("Estimator", estimators, estimator, lambda name: state(tab, Offer("estimator", name)))
        menu("Errors", list(NOISE_MODELS), errors, lambda name: state(tab, Offer("errors", name)))
        seed = entry("Seed", tab.draft.stated.get("seed", ""), "any").classes("narrow")
        seed.on_value_change(lambda event: seeded(event.value))
        from_guess = ui.checkbox("Start from the sliders", value=tab.draft.from_guess).props("dense")
        from_guess.on_value_change(lambda event: tab.remember(from_guess=event.value))
        box("grow")
        button("More", partial(ask, tab, "bounds"), "flat", "tune")


def _progress(tab: Tab, sliders: Sliders) -> None:
    tab.on_tick = None
    if not tab.task:
        return
    shown, drawn = 0, math.inf  # the count of ticks, and the score whose curves are drawn

    async def tick(task: Task) -> None:
        nonlocal shown, drawn
        if task.stopping:
            stage.text = "Stopping, and keeping the best so far…"
        if len(task.ticks) == shown:
            return
        shown, last = len(task.ticks), task.ticks[-1]
        if not task.stopping:
            stage.text = f"{last.stage}: the best score is {number(last.score, 5)} after {last.seconds:.1f} s"
        bar.value = round(last.share, 2)
        if not (last.score and last.score < drawn * (1 - _VISIBLE_GAIN)):
            return
        drawn = last.score
        scored = [
            own for own in task.ticks[:: shown // _MOST_TICKS + 1] if own.score and own.score < math.inf
        ]
        if scored:
            chart.options.clear()
            chart.options.update(
                charts.progress_options([own.seconds for own in scored], [own.score or 0 for own in scored])
            )
        readable = tab.understood.readable
        if (
            readable
            and last.values
            and len(last.values) == len(names := readable.prepared.problem.space.mechanism.names)
        ):
            await sliders.show(dict(zip(names, last.values, strict=True)))

    with card(classes="progress"):
        with box("stack"):
            stage = text("Starting…").props("role=status")
            bar = ui.linear_progress(0, show_value=False).props("rounded instant-feedback")
            text("The curves follow the best point so far. You can leave this page, or reload it.", "quiet")
        chart = named(ui.echart({}, renderer="svg").props("role=img"), "The best score against time")
    tab.on_tick = tick
