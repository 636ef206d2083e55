"""The result of a fit: its cautions, each with buttons for its remedies, and its estimates."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from nicegui import ui

from hgkinetics.app import jobs, remedies
from hgkinetics.app.screens.fit_choice import say_if_outdated
from hgkinetics.app.screens.statements import ask
from hgkinetics.app.screens.tab import Tab
from hgkinetics.app.screens.widgets import blocks, box, button, card, dialog, run_job, table, text
from hgkinetics.noise.models import NOISE_MODELS
from hgkinetics.options import Offer
from hgkinetics.reporting import wording
from hgkinetics.reporting.document import Block, Notice, Table, number
from hgkinetics.reporting.fit import report, tables
from hgkinetics.runs.result import FitResult
from hgkinetics.studies.guesses import within_ranges
from hgkinetics.uncertainty.diagnostics.cautions import NOT_CONVERGED, NOT_THE_BEST
from hgkinetics.uncertainty.diagnostics.gas_expansion import GAS_EXPANSION
from hgkinetics.uncertainty.diagnostics.lack_of_fit import LACK_OF_FIT
from hgkinetics.uncertainty.diagnostics.run_effects import RUN_EFFECTS
from hgkinetics.uncertainty.diagnostics.unequal_scatter import UNEQUAL_SCATTER
from hgkinetics.uncertainty.estimates import AT_BOUND

_MOST_BUTTONS = 4  # for parameters at their bounds


def cautions(tab: Tab) -> None:
    def draw() -> None:
        if not ((run := tab.run) and (record := tab.record)):
            return
        with box("callout ready line").props("role=status"):
            done = "was stopped at" if run.interrupted else "reaches"
            text(f"Fit {record.number} {done} EQS {number(run.eqs, 5)}. {wording.determination(run)}", "grow")
            button("See the estimates", None, "flat").props["href"] = "#estimates"
        say_if_outdated(tab)
        stopped = (
            {NOT_CONVERGED: "It was stopped early, so a better fit may exist."} if run.interrupted else {}
        )
        for kind, caution in {**stopped, **run.cautions}.items():
            _caution(remedies.in_words(caution), dict(_remedies(tab, run, kind, caution)))
        if names := [name for name, own in run.parameters.items() if own.status == AT_BOUND]:
            widen = {
                f"Change the range of {name}": partial(ask, tab, "bounds", name)
                for name in names[:_MOST_BUTTONS]
            }
            _caution(
                f"The best fit lies on a bound of {', '.join(names)}. Widen it, if that is sound.", widen
            )

    tab.region(draw, lambda: (tab.run, tab.draft.problem))


def _caution(content: str, actions: dict[str, Any]) -> None:
    with box("callout caution"):
        text(content)
        with box("line"):
            for title, action in actions.items():
                button(title, action)


def _remedies(tab: Tab, run: FitResult, kind: str, caution: str) -> Iterator[tuple[str, Callable[[], Any]]]:
    async def again(*dropped: str, errors: str | None = None, from_here: bool = False) -> None:
        stated = {name: value for name, value in tab.draft.stated.items() if name not in dropped}
        await tab.change(stated=remedies.with_offer(stated, Offer("errors", errors)) if errors else stated)
        if readable := tab.understood.readable:
            space = readable.prepared.problem.space
            await tab.start_fit(within_ranges(space, readable.values(run.values)) if from_here else None)

    for name in NOISE_MODELS:
        if any(worded in caution for worded in remedies.wordings("errors", name)):
            yield f"Fit again with {name} errors", partial(again, errors=name)
    if kind == NOT_CONVERGED:
        yield "Carry on from this fit", partial(again, "polish", "generations", from_here=True)
    if kind == NOT_THE_BEST:
        yield "Fit again with another seed", partial(again, "seed")
    if kind in (NOT_CONVERGED, NOT_THE_BEST):
        yield "Narrow a range", partial(ask, tab, "bounds")
    elif kind in (LACK_OF_FIT, GAS_EXPANSION):
        yield "Change the model", partial(tab.go, "model")
    elif kind == RUN_EFFECTS:
        yield "Plan more experiments", partial(tab.go, "decide")
    elif kind != UNEQUAL_SCATTER:
        yield "Fit again", again
    if kind in (LACK_OF_FIT, UNEQUAL_SCATTER, RUN_EFFECTS):
        yield "Look at the residuals", partial(_residuals, tab)


async def _residuals(tab: Tab) -> None:
    with dialog(tab, "Residuals", "wide") as made:
        place = box("stack")
        with box("line end"):
            button("Close", made.close, "unelevated")
    if outcome := await run_job(tab, place, "Drawing", jobs.gallery, tab.draft.fit):
        with place:
            for name, address, caption in outcome.figures:
                if name.startswith("residual"):
                    ui.element("img").props.update(src=address, alt=name)
                    text(caption, "quiet")


def estimates(tab: Tab) -> None:
    def worded(run: FitResult) -> list[Block]:
        own = [block for block in report.summary(run) if not isinstance(block, Notice)]
        rates = [tables.rate_table(run)] if run.rate_constants else []
        return [*own, *rates, *map(Notice, wording.alternative_units_notice(run))]

    async def load() -> list[Block]:
        return await tab.bench.call(worded, tab.run) if tab.run else []

    def draw(shown: list[Block]) -> None:
        if shown:
            with card(f"Estimates of fit {tab.draft.fit}") as head:
                with head.props("id=estimates"):
                    box("grow")
                    button("Decide what next", partial(tab.go, "decide"), "flat")
                    button("Export this fit", partial(tab.go, "export"))
                for block in shown:
                    table(block) if isinstance(block, Table) else blocks([block])

    tab.region(draw, lambda: tab.run, load)
