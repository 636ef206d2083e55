"""The last step: the run's folder with the command that repeats it, chosen figures, and documents."""

from typing import Any

from nicegui import background_tasks, ui

from hgkinetics.app import jobs, remedies
from hgkinetics.app.screens.fit_choice import fit_choice
from hgkinetics.app.screens.tab import Tab
from hgkinetics.app.screens.widgets import (
    box,
    button,
    card,
    command,
    entry,
    menu,
    run_job,
    show_outcome,
    text,
)
from hgkinetics.errors import InputError
from hgkinetics.reporting.fit.repeat_command import repeat_command
from hgkinetics.reporting.output import FORMATS, NO_REFERENCES
from hgkinetics.runs.result import FitResult
from hgkinetics.units.tables import GAS_CONSTANT


def export_screen(tab: Tab) -> None:
    if not (run := fit_choice(tab)):
        return
    ticks: dict[str, ui.checkbox] = {}
    with box("columns for-decide"):
        with box("stack"):
            _run_folder(tab, run)
            _documents(tab, run, ticks)
        with card("Figures") as head:
            place = box("stack")
    background_tasks.create(_gallery(tab, place, head, ticks))


def _run_folder(tab: Tab, run: FitResult) -> None:
    async def download() -> None:
        if outcome := await run_job(tab, place, "Packing", jobs.run_archive, tab.draft.fit):
            with place:
                ui.download.from_url("./" + outcome.downloads["Run folder"])

    with card("The run"):
        text("Its folder holds your data, the model, every number in full, and the report.", "quiet")
        button("Download the run", download, "unelevated", "download")
        place = box("region")
        if run.interrupted:
            text("This fit was stopped early. In that folder, this command runs it to its end:", "quiet")
        else:
            text("In that folder, this command repeats the fit exactly:", "quiet")
        command(repeat_command(run))


def _documents(tab: Tab, run: FitResult, ticks: dict[str, ui.checkbox]) -> None:
    async def write() -> None:
        figures = [name for name, tick in ticks.items() if tick.value]
        try:
            if ticks and not figures:
                raise InputError("Tick at least one figure.")
            millimetres = remedies.number(width.value) if width.value else None
        except InputError as error:
            tab.tell(str(error))
            return
        settings: dict[str, Any] = {
            "formats": formats.value or ["png"],
            "documents": [kind for kind, tick in documents.items() if tick.value],
            "width": millimetres,
            "summary": summary.value,
            "figures": figures if len(figures) < len(ticks) else None,
            "references": (references.value or [NO_REFERENCES])
            if set(references.value) != set(labels)
            else None,
            "energy_unit": energy.value if energy.value != own_unit else None,
        }
        show_outcome(place, await run_job(tab, place, "Drawing", jobs.export, tab.draft.fit, settings))

    labels, own_unit = {name: own.label for name, own in run.references.items()}, run.mechanism.units.energy
    with card("Figures and documents"):
        with box("pair"):
            width = entry("Width (mm)", hint="85 for one column")
            formats = menu("Formats", list(FORMATS), ["png"], multiple=True)
        with box("pair"):
            references = menu("Published values", labels, list(labels), multiple=True)
            energy = menu("Energies in", list(GAS_CONSTANT), own_unit)
        references.set_visibility(bool(labels))
        energy.set_visibility(bool(own_unit))
        with box("line"):
            documents = {
                kind: ui.checkbox(title).props("dense")
                for kind, title in (("docx", "Word"), ("latex", "LaTeX"))
            }
            summary = ui.checkbox("Only a summary").props("dense")
        button("Write the files", write, "unelevated")
        place = box("region")


async def _gallery(tab: Tab, place: ui.element, head: ui.element, ticks: dict[str, ui.checkbox]) -> None:
    def tick_all(value: bool) -> None:
        for tick in ticks.values():
            tick.value = value

    if not (outcome := await run_job(tab, place, "Drawing the figures", jobs.gallery, tab.draft.fit)):
        return
    with head:
        box("grow")
        button("All", lambda: tick_all(True), "flat")
        button("None", lambda: tick_all(False), "flat")
        button("Open the report", None, icon="open_in_new").props.update(
            href=outcome.downloads["Report"], target="_blank"
        )
    with place, box("gallery"):
        for name, address, caption in outcome.figures:
            with box(tag="figure"):
                ticks[name] = ui.checkbox(name, value=True).props("dense")
                ui.element("img").props.update(src=address, alt=caption, title=caption)
