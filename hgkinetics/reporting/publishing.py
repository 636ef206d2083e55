"""The public functions that turn a result into its report, its figures or its tables."""

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from hgkinetics.arguments import checking_types
from hgkinetics.cores import using_threads
from hgkinetics.errors import InputError, listing, numbered
from hgkinetics.files import PathLike, require_empty_folder
from hgkinetics.options import option
from hgkinetics.reporting.document import Document, Numeral, Plot, Table
from hgkinetics.reporting.fit import report as fit_report
from hgkinetics.reporting.fit.analysis_section import analysis_blocks
from hgkinetics.reporting.output import WHOLE, Contents, Output, chosen_contents, chosen_output
from hgkinetics.reporting.plotting.appearance import chosen_appearance, styled
from hgkinetics.reporting.plotting.drawing import finished, notify_missing
from hgkinetics.reporting.writers.folder import with_last_appearance, write_report
from hgkinetics.runs.deriving import add_derived
from hgkinetics.runs.output_tables import DataFrame
from hgkinetics.runs.result import FitResult
from hgkinetics.runs.store import load_run, locked, run_folder, write_run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hgkinetics.studies.compare.estimators import Comparison
    from hgkinetics.studies.optimise.optimise import Optimum
    from hgkinetics.studies.selection.results import Ranking
    from hgkinetics.studies.sweep.sweep import Sweep

Subject: TypeAlias = (
    "FitResult | PathLike | Sequence[FitResult | PathLike] | Sweep | Optimum | Ranking | Comparison"
)


@checking_types
def save_run(result: FitResult, out: PathLike, formats: Sequence[str] = ("png",)) -> Path:
    """Save a result, with its data, mechanism and report, in a new or empty folder. Returns the report's path."""
    output = chosen_output(formats, (), None, None)
    write_run(result, Path(out))
    return write_report(fit_report.document(result), Path(out), output)


@checking_types
def report(
    run: Subject,
    out: PathLike | None = None,
    formats: Sequence[str] = ("png",),
    *,
    labels: Sequence[str] | None = None,
    width: float | None = None,
    style: PathLike | None = None,
    documents: Sequence[str] = (),
    derive: Mapping[str, str] | None = None,
    summary: bool = False,
    figures: Sequence[str] | None = None,
    references: Sequence[str] | None = None,
    energy_unit: str | None = None,
) -> Path:
    """Write a report with its figures, and return the path of its page.

    Args:
        run: A result or its folder; a list of them, to be compared; or the result of a study such as `sweep`.
        out: A new or empty folder. Without it, a saved run's report is drawn again in its own folder, with
            the width and the style that it last had unless others are given.
        formats: Of the figure files: "png", "svg" or "pdf".
        labels: A name for each run of a list. By default, their folders' names.
        width: Of every figure, in millimetres. 0 leaves each figure its own.
        style: The name of a Matplotlib style, or a style file. "hgkinetics" is our own.
        documents: "docx" for Word, and "latex".
        derive: Quantities to add to one run first, as for `analyse`.
        summary: Whether to write only the verdict, the main figure and the parameters.
        figures: The names of those to show, such as ["main", "arrhenius"].
        references: The names of those to compare with. An empty list leaves them all out.
        energy_unit: In which to show activation energies, such as "kJ/mol". These four are for one run.
    """
    contents = chosen_contents(summary, figures, references, energy_unit)
    output = chosen_output(formats, documents, width, style)
    if isinstance(run, list | tuple) and len(run) == 1 and not labels:
        run = run[0]
    if out is not None:
        require_empty_folder(Path(out))
    if derive and not isinstance(run, FitResult | str | os.PathLike):
        raise InputError(f"{option('derive')} adds to one run. Give just that.")
    if derive and isinstance(run, FitResult | str | os.PathLike):
        added = add_derived(run, derive)
        run = added if isinstance(run, FitResult) else run
    if out is not None:
        return write_report(document_of(run, labels, contents), Path(out), output)
    if labels or not isinstance(run, str | os.PathLike):
        raise InputError("This report has no folder of its own. Give out=, or save a result with save_run.")
    return redraw(run_folder(run), output, contents=contents)[0]


def redraw(
    folder: Path, output: Output, analysis_only: bool = False, contents: Contents = WHOLE
) -> tuple[Path, FitResult]:
    """Write a saved run's report again. The fit's own figures show no analysis, so `analysis_only` keeps them."""
    # Locked, or a slower command could put an older page over a newer one. A folder that is no run gets no lock.
    with locked(folder) if (folder / "result.json").is_file() else nullcontext():
        run = load_run(folder)
        document, unchanged = fit_report.document(run, contents), set()
        if analysis_only:
            unchanged = {plot.name for plot in document.plots}
            unchanged -= {block.name for block in analysis_blocks(run) if isinstance(block, Plot)}
        return write_report(document, folder, with_last_appearance(output, folder), unchanged), run


@checking_types
def figures(
    run: Subject,
    *,
    labels: Sequence[str] | None = None,
    width: float | None = None,
    style: PathLike | None = None,
    only: Sequence[str] | None = None,
    references: Sequence[str] | None = None,
    energy_unit: str | None = None,
) -> dict[str, "Figure"]:
    """A report's figures as Matplotlib figures, by the names of their files, to edit and save as you like.

    The arguments are those of `report`, where `only` is called `figures`.
    """
    appearance = chosen_appearance(width, style)
    document = document_of(run, labels, chosen_contents(False, only, references, energy_unit))
    drawn, missing = {}, ""
    with using_threads(None), styled(appearance):
        for plot in document.plots:
            drawn[plot.name], _, lacking = finished(plot, document.stamp)
            missing += lacking
    notify_missing(missing)
    return drawn


@checking_types
def tables(
    run: Subject,
    *,
    labels: Sequence[str] | None = None,
    references: Sequence[str] | None = None,
    energy_unit: str | None = None,
) -> dict[str, DataFrame]:
    """A report's tables as DataFrames, by name. The arguments are those of `report`.

    Numbers are not rounded, an interval has a column for each end, and what was not estimated is NaN. Each table's
    `attrs` holds its "caption", and a "note" that marks synthetic data.
    """
    document = document_of(run, labels, chosen_contents(False, None, references, energy_unit))
    found = [block for block in document.blocks if isinstance(block, Table)]
    names = numbered([table.name for table in found])
    return {name: _frame(table, document.stamp) for name, table in zip(names, found, strict=True)}


def _frame(table: Table, stamp: str) -> DataFrame:
    import pandas as pd

    columns: list[Any] = []
    for c, title in enumerate(table.header):
        cells = [row[c] for row in table.rows]
        parts = [cell.parts if isinstance(cell, Numeral) else {} for cell in cells]
        keys = dict.fromkeys(key for own in parts for key in own)
        if not keys:
            columns.append(pd.Series(list(map(str, cells)), name=title))
        for key in keys:
            columns.append(
                pd.Series([own.get(key) for own in parts], name=f"{title} {key}".strip(), dtype=float)
            )
    frame = pd.concat(columns, axis=1)
    frame.attrs = {"caption": table.caption, "note": stamp}
    return frame


def document_of(subject: Any, labels: Sequence[str] | None, contents: Contents = WHOLE) -> Document:
    one = subject[0] if isinstance(subject, list | tuple) and len(subject) == 1 else subject
    if isinstance(one, FitResult | str | os.PathLike) and not labels:
        return fit_report.document(one if isinstance(one, FitResult) else load_run(one), contents)
    if contents != WHOLE:
        choices = listing(map(option, ("summary", "figures", "references", "energy_unit")))
        raise InputError(f"{choices} are for the report of one run. Give just that, or leave them out.")
    # Imported only now, since a fit's own report is waited for and needs none of these.
    from hgkinetics.reporting.estimator_comparison import report as estimators_report
    from hgkinetics.reporting.optimum import report as optimum_report
    from hgkinetics.reporting.ranking import report as ranking_report
    from hgkinetics.reporting.run_comparison import report as runs_report
    from hgkinetics.reporting.sweep import report as sweep_report
    from hgkinetics.studies.compare import estimators as comparison
    from hgkinetics.studies.compare import run_labels
    from hgkinetics.studies.optimise import optimise
    from hgkinetics.studies.selection import ranking
    from hgkinetics.studies.sweep import sweep

    if isinstance(subject, list | tuple) and len(subject) != 1:
        return runs_report.document(run_labels.labelled_runs(subject, labels))
    if labels:
        raise InputError("Labels name the runs of a comparison. Give two or more runs, or no label.")
    match one:
        case sweep.Sweep() as result:
            return sweep_report.document(result)
        case optimise.Optimum() as result:
            return optimum_report.document(result)
        case ranking.Ranking() as result:
            return ranking_report.document(result)
        case comparison.Comparison() as result:
            return estimators_report.document(result)
    raise InputError(
        "Give a run, its folder, a list of runs, or the result of sweep, optimise, rank or compare."
    )
