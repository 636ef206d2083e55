"""The commands that draw from saved runs."""

from pathlib import Path
from typing import Any

import click

from hgkinetics.cli import common
from hgkinetics.cli.output import announce, contents_options, output_options, publish
from hgkinetics.cli.terminal import say, show
from hgkinetics.errors import InputError
from hgkinetics.files import require_empty_folder, write_file
from hgkinetics.reporting.output import WHOLE, Contents, Output
from hgkinetics.reporting.plotting.drawing import drawing_helper


@click.command()
@common.run_argument
@click.argument("others", nargs=-1, type=common.PATH)
@click.option(
    "--label",
    "labels",
    multiple=True,
    metavar="NAME",
    help="For each run in turn. [default: its folder's name]",
)
@common.derive_option
@contents_options
@output_options
@click.option(
    "--out",
    type=common.PATH,
    metavar="DIR",
    help="A new or empty folder. [default: the run's own; for several, under reports/runs/]",
)
def report(
    run: Path,
    others: tuple[Path, ...],
    labels: tuple[str, ...],
    derive: dict[str, str],
    contents: Contents,
    output: Output,
    out: Path | None,
) -> None:
    """Redraw a saved run's report, or compare it with other runs.

    A run keeps its last --width and --style. To go back, give --width 0 and --style hgkinetics.

    \b
    Examples:
      hgkinetics report run --width 85 --format pdf --document docx
      hgkinetics report run --summary --energy-unit kJ/mol --out short
      hgkinetics report spring autumn --label Spring --label Autumn --out both
    """
    if labels and not others:
        raise InputError("--label names the runs of a comparison. Give two or more runs, or no label.")
    if derive and others:
        raise InputError("--derive adds to one run. Give just that.")
    if others and contents != WHOLE:
        raise InputError(
            "--summary, --figure, --reference and --energy-unit are for one run. Give just that."
        )
    folder = out or (common.default_folder("report") if others else None)
    if folder:
        require_empty_folder(folder)
    click.get_current_context().with_resource(drawing_helper())
    from hgkinetics.reporting import publishing
    from hgkinetics.reporting.fit import report as fit_report
    from hgkinetics.reporting.fit.contents import as_shown
    from hgkinetics.reporting.run_comparison import report as runs_report
    from hgkinetics.runs.deriving import add_derived
    from hgkinetics.runs.store import load_run, run_folder
    from hgkinetics.studies.compare.run_labels import labelled_runs

    if derive:
        add_derived(run, derive)
    if folder is None:
        page, result = publishing.redraw(run_folder(run), output, contents=contents)
        show(fit_report.terminal_summary(as_shown(result, contents)))
        announce(page, output)
    elif others:
        runs = labelled_runs([run, *others], labels)
        show(runs_report.summary(runs))
        publish(runs_report.document(runs), folder, output)
    else:
        result = load_run(run)
        document = fit_report.document(result, contents)
        show(fit_report.terminal_summary(as_shown(result, contents)))
        publish(document, folder, output)


def _values(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


@click.command()
@common.run_argument
@common.pairs(
    "--vary",
    metavar="NAME=LOW:HIGH",
    convert=common.span,
    help="A condition to sweep, in the unit of the data's column. Two give a map. By default, time.",
)
@common.pairs(
    "--set",
    "given",
    metavar="NAME=VALUE,...",
    convert=_values,
    help="A condition, T_out, profile, group or other label. Each value gets a panel. By default, the data's median.",
)
@click.option(
    "--share-of",
    metavar="SPECIES",
    help="Whose use is divided among the reactions. [default: the one converted]",
)
@click.option("--overlay", is_flag=True, help="Draw the values of --set in one panel.")
@output_options
@click.option(
    "--out", type=common.PATH, metavar="DIR", help="A new or empty folder. [default: under reports/runs/]"
)
def sweep(
    run: Path,
    vary: dict[str, Any],
    given: dict[str, Any],
    share_of: str | None,
    overlay: bool,
    output: Output,
    out: Path | None,
) -> None:
    """Draw a fitted model beside its references, under conditions that you choose.

    \b
    Examples:
      hgkinetics sweep run --vary T=150:750 --set SO2=0,370
      hgkinetics sweep run --vary T=150:750 --vary Cl2=0:10 --set H2O=8
    """
    folder = out or common.default_folder("sweep")
    require_empty_folder(folder)
    from hgkinetics.reporting.sweep.report import document, summary
    from hgkinetics.studies.sweep.sweep import sweep as solved

    result = solved(run, vary, given, share_of=share_of, overlay=overlay)
    show(summary(result))
    write_file(folder / "sweep.csv", result.to_csv())
    say(f"Predictions: {folder / 'sweep.csv'}")
    publish(document(result), folder, output)


@click.command()
@common.run_argument
@click.option(
    "--minimise", "--minimize", metavar="FORMULA", help="Of conditions, observables and derived quantities."
)
@click.option("--maximise", "--maximize", metavar="FORMULA", help="Likewise.")
@common.pairs(
    "--vary",
    metavar="NAME=LOW:HIGH",
    convert=common.span,
    help="A condition that may change, in the unit of the data's column.",
)
@common.pairs(
    "--set",
    metavar="NAME=VALUE,...",
    convert=_values,
    help="As for sweep. Of several values, the best is chosen. By default, the data's median.",
)
@click.option("--subject-to", multiple=True, metavar="LIMIT", help='As in "conversion > 90". Repeatable.')
@click.option(
    "--confidence", type=common.number, metavar="CHANCE", help="With which the limits must hold, as in 0.95."
)
@click.option("--estimator", default="as-pso", metavar="NAME", help="As for fit. [default: as-pso]")
@common.run_seed_option
@output_options
@click.option(
    "--out", type=common.PATH, metavar="DIR", help="A new or empty folder. [default: under reports/runs/]"
)
def optimise(run: Path, output: Output, out: Path | None, **settings: Any) -> None:
    """Find the best conditions under limits, by a fitted model.

    \b
    Examples:
      hgkinetics optimise run --minimise Cl2 --vary Cl2=0.1:20 --subject-to "conversion > 90"
      hgkinetics optimise run --maximise yield --vary T=15:60 --subject-to "Imp < 1" --confidence 0.95
    """
    folder = out or common.default_folder("optimise")
    require_empty_folder(folder)
    from hgkinetics.reporting.optimum.report import document, summary
    from hgkinetics.studies.optimise.optimise import optimise as best_of

    best = best_of(run, **settings)
    show(summary(best))
    write_file(folder / "optimum.json", best.to_json())
    publish(document(best), folder, output)
