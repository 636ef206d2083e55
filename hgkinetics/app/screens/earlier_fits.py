"""The list of finished fits, from which any can be opened again, compared or ranked."""

from functools import partial

from nicegui import ui

from hgkinetics.app import jobs, remedies
from hgkinetics.app.screens.tab import Tab
from hgkinetics.app.screens.widgets import box, button, card, named, pager, run_job, show_outcome, text
from hgkinetics.app.workspace import FitRecord
from hgkinetics.errors import counted
from hgkinetics.reporting.document import number

_ON_A_PAGE = 10


def earlier_fits(tab: Tab) -> None:
    chosen: set[int] = set()
    page = 0

    async def turn(wanted: int) -> None:
        nonlocal page
        page = wanted
        await tab.refresh()

    async def study(kind: str, doing: str) -> None:
        if len(chosen) < 2:
            tab.tell("Tick two or more fits first.")
        else:
            show_outcome(place, await run_job(tab, place, doing, jobs.study, kind, sorted(chosen), {}))

    def row(record: FitRecord) -> None:
        with box("shown" * (record.number == tab.draft.fit), "tr"):
            with box(tag="td"):
                tick = ui.checkbox(
                    value=record.number in chosen,
                    on_change=lambda: chosen.symmetric_difference_update({record.number}),
                )
                named(tick.props("dense"), f"Choose fit {record.number}")
            with box(tag="td"):
                button(f"Fit {record.number}", partial(tab.open, record.draft, "fit"), "flat dense")
            text(record.draft.file_names, tag="td")
            text(record.model, tag="td")
            text(_settings(record), tag="td")
            text(str(number(record.eqs, 5)), "number", "td")
            text("–" if record.aicc is None else f"{record.aicc:.1f}", "number", "td")
            text(", ".join(record.marks), tag="td")

    def draw() -> None:
        if not (records := list(tab.fits.values())):
            return
        with card("Your fits") as head:
            with head:
                box("grow")
                pager(page, -(-len(records) // _ON_A_PAGE), "fits", turn)
                button("Compare", partial(study, "report", "Comparing"))
                button("Rank", partial(study, "rank", "Ranking"))
            with box("document"), box("table"), box("fits", "table"):
                with box(tag="tr"):
                    for title in ("", "Open", "Data", "Model", "Settings", "EQS", "AICc", "Cautions"):
                        text(title, "number" * (title in ("EQS", "AICc")), "th")
                for record in records[page * _ON_A_PAGE :][:_ON_A_PAGE]:
                    row(record)

    tab.region(draw, lambda: (list(tab.fits), tab.draft.fit, page))
    place = box("card stack outcome")


def _settings(record: FitRecord) -> str:
    stated = record.draft.stated
    said = [record.estimator, *map(remedies.label, remedies.each_stated(stated, ("fix", "bounds", "priors")))]
    said += [f"{stated['errors']} errors"] if stated.get("errors", "constant") != "constant" else []
    said += [f"{counted(len(stated['leave_out']), 'point')} left out"] if "leave_out" in stated else []
    return ", ".join(said)
