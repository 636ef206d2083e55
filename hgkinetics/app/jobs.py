"""The long jobs, each a call of the public interface whose outcome is saved in the workspace."""

import shlex
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import hgkinetics
from hgkinetics.app.draft import Draft
from hgkinetics.app.workers import Control
from hgkinetics.app.workspace import FitRecord, Workspace
from hgkinetics.files import write_file
from hgkinetics.options import flag_of
from hgkinetics.reporting.document import Plot
from hgkinetics.reporting.output import DOCUMENTS
from hgkinetics.reporting.publishing import document_of
from hgkinetics.reporting.writers.html import html_blocks
from hgkinetics.runs.result import FitResult
from hgkinetics.runs.store import write_run

STOPPED = "stopped"


@dataclass(frozen=True)
class Outcome:
    html: str = ""
    downloads: Mapping[str, str] = field(default_factory=dict)  # each one's address, by its title
    command: str = ""
    figures: Sequence[tuple[str, str, str]] = ()  # the name, the address and the caption of each


def record_of(run: FitResult, number: int, draft: Draft) -> FitRecord:
    draft = replace(draft, fit=number, guess=run.values)
    marks = [*[STOPPED] * run.interrupted, *run.cautions]
    return FitRecord(number, draft, run.mechanism.name, run.search.estimator, run.eqs, run.aicc, marks)


def fit(
    control: Control, workspace: Workspace, number: int, draft: Draft, start: Mapping[str, float] | None
) -> None:
    arguments: Any = {
        **draft.arguments,
        **workspace.tables(draft),
        "start": start,
        "progress": control.progress,
    }
    try:
        with control.stoppable():
            run = hgkinetics.fit(workspace.files(draft), workspace.mechanism(draft), **arguments)
    except hgkinetics.FitInterrupted as stopped:
        run = stopped.result
    write_run(run, workspace.run(number))
    workspace.record(record_of(run, number, draft))


def study(
    control: Control, workspace: Workspace, kind: str, numbers: Sequence[int], settings: Any
) -> Outcome:
    """Run the command `kind` on these fits. For "report", compare them."""
    runs, folder = [workspace.run(number) for number in numbers], workspace.new_export(kind)
    command = _command(kind, runs, settings)
    with control.stoppable():
        if kind == "suggest":
            return replace(_suggestion(runs, settings, folder), command=command)
        subject = (
            runs
            if kind == "report"
            else getattr(hgkinetics, kind)(runs if kind == "rank" else runs[0], **settings)
        )
        hgkinetics.report(subject, folder)
        document = document_of(subject, None)
    downloads = {"Report": _address(folder / "report.html")}
    if kind == "sweep":
        write_file(folder / "sweep.csv", subject.to_csv())  # type: ignore[union-attr]
        downloads["Predictions"] = _address(folder / "sweep.csv")
    images = {plot.name: _image(folder, plot) for plot in document.plots}
    return Outcome(
        html_blocks(document.blocks, images), downloads | {"Everything": _zipped(folder, folder)}, command
    )


def _suggestion(runs: Sequence[Path], settings: Any, folder: Path) -> Outcome:
    from hgkinetics.reporting.suggestion import suggestion_blocks

    found = hgkinetics.suggest(runs, **settings)
    write_file(folder / "next.csv", found.to_csv())
    return Outcome(
        html_blocks(suggestion_blocks(found, settings["n"])),
        {"Table to fill in": _address(folder / "next.csv")},
    )


def gallery(control: Control, workspace: Workspace, number: int) -> Outcome:
    """Draw a fit's whole report in its own folder, once, and copy it to where the page can show it."""
    run, folder = workspace.run(number), workspace.exports / f"fit-{number}"
    with control.stoppable():
        if not (folder / "report.html").is_file():
            page = hgkinetics.report(run)
            for image in (run / "figures").glob("*.png"):
                write_file(folder / "figures" / image.name, image.read_bytes())
            write_file(folder / "report.html", page.read_bytes())
        plots = document_of(run, None).plots
    figures = [(plot.name, _image(folder, plot), plot.caption) for plot in plots]
    return Outcome(downloads={"Report": _address(folder / "report.html")}, figures=figures)


def run_archive(control: Control, workspace: Workspace, number: int) -> Outcome:
    gallery(control, workspace, number)
    run = workspace.run(number)
    return Outcome(downloads={"Run folder": _zipped(run, workspace.new_export("run") / run.name)})


def export(control: Control, workspace: Workspace, number: int, settings: Any) -> Outcome:
    """Write a report with the user's choices. `settings` holds arguments of `report`."""
    run, folder = workspace.run(number), workspace.new_export("report")
    with control.stoppable():
        hgkinetics.report(run, folder, **settings)
    downloads = {"Figures": _zipped(folder / "figures", folder.with_name(f"{folder.name}-figures"))}
    downloads["Web page"] = _address(folder / "report.html")
    if "docx" in settings["documents"]:
        downloads["Word"] = _address(folder / DOCUMENTS["docx"])
    if "latex" in settings["documents"]:
        downloads["LaTeX, with its figures"] = _zipped(folder, folder)
    return Outcome(downloads=downloads, command=_command("report", [run], settings))


def _address(path: Path) -> str:
    return "/".join(path.parts[len(path.parts) - 1 - path.parts[::-1].index("exports") :])


def _image(folder: Path, plot: Plot) -> str:
    return _address(folder / "figures" / f"{plot.name}.png")


def _zipped(folder: Path, stem: Path) -> str:
    return _address(Path(shutil.make_archive(str(stem), "zip", folder.parent, folder.name)))


def _command(kind: str, runs: Sequence[Path], settings: Mapping[str, Any]) -> str:
    """Word the same job for a terminal in the folder that holds the runs."""
    words = ["hgkinetics", kind, *(run.name for run in runs)]
    for argument, given in settings.items():
        flag = flag_of("count" if argument == "n" else argument)
        if isinstance(given, dict):
            joint = "," if argument == "set" else ":"
            given = [f"{name}={joint.join(map(str, values))}" for name, values in given.items()]
        for value in given if isinstance(given, list) else [given]:
            words += (
                [] if value is None or value is False else [flag] if value is True else [flag, str(value)]
            )
    return shlex.join([*words, flag_of("out"), "next.csv" if kind == "suggest" else kind])
