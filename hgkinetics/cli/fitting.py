"""The commands that fit, and that export a fit."""

import signal
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hgkinetics.cli import common
from hgkinetics.cli.output import output_options, publish
from hgkinetics.cli.terminal import progress_display, say, show
from hgkinetics.errors import FitInterrupted, InputError
from hgkinetics.files import require_empty_folder
from hgkinetics.reporting.output import Contents, Output
from hgkinetics.reporting.plotting.drawing import drawing_helper

if TYPE_CHECKING:
    from hgkinetics.runs.result import FitResult


@click.command()
@common.data_argument
@common.mechanism_option
@click.option("--estimator", default="as-pso", metavar="NAME", help=f"{common.ESTIMATORS}. [default: as-pso]")
@common.seed_option
@click.option(
    "--out", type=common.PATH, metavar="DIR", help="A new or empty folder. [default: under reports/runs/]"
)
@click.option(
    "--start", metavar="SET", help="Re-estimate from a reference, a run's folder or a parameter CSV."
)
@common.range_options
@common.errors_option
@common.pairs(
    "--prior",
    "priors",
    metavar="NAME=MEAN:SD",
    convert=common.span,
    help="A normal prior, in the parameter's unit.",
)
@common.derive_option
@click.option(
    "--polish/--no-polish", default=True, help="Refine the search's result by least squares. [default: do so]"
)
@click.option(
    "--population", type=int, metavar="N", help="Particles in the swarm. [default: the method's own]"
)
@click.option(
    "--generations", type=int, metavar="N", help="Run exactly so many. [default: until it stalls, or 400]"
)
@common.pairs(
    "--option",
    "options",
    metavar="NAME=VALUE",
    convert=common.number_or_word,
    help="A method setting, as in beta=6.",
)
@common.coordinates_option
@common.reading_options
@click.option("--threads", type=int, metavar="N", help="For the solver. [default: one a core]")
@output_options
@click.option("--summary", is_flag=True, help="Write a short report; `report RUN` writes the whole.")
@click.option(
    "--report/--no-report", "drawn", default=True, help="Draw the report now; `report RUN` can do so later."
)
def fit(
    data: tuple[Path, ...], out: Path | None, output: Output, drawn: bool, summary: bool, **settings: Any
) -> None:
    """Estimate the parameters, and write a report.

    DATA is one or more tables (CSV, TSV or a workbook), which are fitted together, or the YAML file of a PEtab
    problem. Ctrl-C saves the best so far.

    \b
    Examples:
      hgkinetics fit hg_synthetic.csv --out run
      hgkinetics fit lab.xlsx --start agarwal --fix E3=23.5
      hgkinetics fit lab.csv --scheme "A + B -> P; P + B -> Imp"
      hgkinetics fit lab.csv --population 40 --generations 400 --no-polish
    """
    if out is not None:
        require_empty_folder(out)
    else:
        require_empty_folder(common.default_folder("fit"))
    click.get_current_context().with_resource(drawing_helper(drawn and settings["threads"] != 1))
    from hgkinetics.api.fit import fit as run
    from hgkinetics.reporting.fit.report import document, terminal_summary

    try:
        with progress_display() as progress:
            result = run(list(data), progress=progress, **settings)
    except FitInterrupted as interruption:
        result = interruption.result
    folder = _keep(result, out)
    show(terminal_summary(result))
    say(f"Seed {result.search.seed}. Saved in {folder}")
    if drawn:
        publish(document(result, Contents(summary)), folder, output)
    if result.interrupted:
        raise click.exceptions.Exit(130)


def _keep(result: "FitResult", out: Path | None) -> Path:
    """Save the result, though the user presses Ctrl-C again, or something else has taken the folder."""
    from hgkinetics.runs.store import write_run

    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    folder = out or common.default_folder("fit")
    try:
        write_run(result, folder)
    except InputError as error:
        say(f"Note: {error}")
        folder = common.default_folder("fit")
        write_run(result, folder)
    finally:
        signal.signal(signal.SIGINT, handler)
    return folder


@click.command()
@common.run_argument
@click.option("--to", required=True, type=click.Choice(["cantera", "sbml", "petab"], case_sensitive=False))
@click.option(
    "--pressure",
    type=common.number,
    default="101325",
    metavar="PASCALS",
    help="At which rate laws in ppmv are converted for Cantera. [default: 101325]",
)
@click.option(
    "--out",
    type=common.PATH,
    metavar="PATH",
    help="A new file, in place of standard output. For PEtab, a new or empty folder.",
)
def export(run: Path, to: str, pressure: float, out: Path | None) -> None:
    """Write a run's fitted mechanism for Cantera or as SBML, or its whole problem as PEtab."""
    from hgkinetics.api.export import export as exported

    if to == "petab":
        say(f"Wrote {exported(run, to, out=out)}")
    else:
        common.deliver(lambda: exported(run, to, pressure=pressure), out)
