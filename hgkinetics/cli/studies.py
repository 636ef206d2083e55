"""The commands that go beyond one fit."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hgkinetics.cli import common
from hgkinetics.cli.fitting import fit
from hgkinetics.cli.output import output_options, publish
from hgkinetics.cli.terminal import resumable, say, show
from hgkinetics.errors import InputError
from hgkinetics.files import DEFAULT_MECHANISM
from hgkinetics.reporting.output import Output
from hgkinetics.reporting.plotting.drawing import drawing_helper

if TYPE_CHECKING:
    pass

FIGURES = ("convergence", "final")  # of compare's report, for checking --markdown before there is one


@click.command()
@common.run_argument
@click.option("--profile", is_flag=True, help="Profile intervals, which need no linearisation.")
@click.option("--bootstrap", type=int, metavar="N", help="Intervals from N refits to resampled residuals.")
@click.option("--cross-validate", type=int, metavar="K", help="Held-out EQS over K folds.")
@click.option("--sample", is_flag=True, help="Credible intervals, from Markov chains.")
@click.option("--sample-steps", type=int, metavar="N", help="Give up after so many steps. [default: 20000]")
@common.pairs(
    "--prior",
    "priors",
    metavar="NAME=MEAN:SD",
    convert=common.span,
    help="A normal prior for --sample, in the parameter's unit.",
)
@common.derive_option
@common.run_seed_option
@common.runner_options
@click.option(
    "--out",
    type=common.PATH,
    metavar="DIR",
    help="For the run of a PEtab problem. [default: under reports/runs/]",
)
def analyse(run: Path, out: Path | None, **settings: Any) -> None:
    """Add profiles, a bootstrap, cross-validation, a posterior sample or derived quantities.

    RUN is a run's folder, or a PEtab problem, which is then fitted first.

    \b
    Example:
      hgkinetics analyse run --profile --bootstrap 200 --cross-validate 5
    """
    from hgkinetics.formats.petab.files import is_petab

    context = click.get_current_context()
    if is_petab(run):
        problem, run = run, out or common.default_folder("fit")
        seed = [] if settings["seed"] is None else ["--seed", str(settings["seed"])]
        with fit.make_context(
            "fit", [*seed, "--out", str(run), "--no-report", "--", str(problem)], context
        ) as own:
            fit.invoke(own)
    elif out:
        raise InputError("--out is for a PEtab problem. A run's analyses are saved in its own folder.")
    context.with_resource(drawing_helper())
    from hgkinetics.reporting.fit.analysis_section import analysis_blocks
    from hgkinetics.reporting.fit.report import warnings
    from hgkinetics.reporting.fit.tables import main_table
    from hgkinetics.reporting.output import Output
    from hgkinetics.reporting.publishing import redraw
    from hgkinetics.runs.store import run_folder
    from hgkinetics.studies.analysis.analyse import analyse as add

    with resumable("") as progress:
        result = add(run, progress=progress, **settings)
    page, _ = redraw(run_folder(run), Output(), analysis_only=True)
    show([*warnings(result), *([main_table(result)] if settings["derive"] else []), *analysis_blocks(result)])
    say(f"Report: {page}")


@click.command()
@common.data_argument
@click.option(
    "--mechanism", "mechanisms", multiple=True, metavar="NAME|FILE", help="A rival. Repeatable. [default: hg]"
)
@click.option(
    "--scheme",
    "schemes",
    multiple=True,
    metavar="REACTIONS",
    help='A rival, typed as in "A -> B". Repeatable.',
)
@click.option("--drop-each", is_flag=True, help="Also fit each mechanism less each of its reactions.")
@common.errors_option
@common.seed_option
@common.range_options
@common.reading_options
@common.job_folder_option
@output_options
@common.runner_options
def rank(
    data: tuple[Path, ...],
    mechanisms: tuple[str, ...],
    schemes: tuple[str, ...],
    out: Path | None,
    output: Output,
    **settings: Any,
) -> None:
    """Fit rival mechanisms, and say which the data prefer.

    In place of DATA, give the folders of fits to the same readings, to rank them as they are.

    \b
    Examples:
      hgkinetics rank lab.csv --mechanism first.toml --mechanism second.toml
      hgkinetics rank lab.csv --scheme "A -> B" --scheme "A <=> B"
      hgkinetics rank hg_synthetic.csv --drop-each
    """
    from hgkinetics.reporting.ranking.report import document, summary
    from hgkinetics.studies.selection.ranking import rank as ranked

    folder = out or common.default_folder("rank")
    with resumable(f" with --out {folder}") as progress:
        result = ranked(
            list(data),
            (*mechanisms, *map(common.checked_scheme, schemes)) or DEFAULT_MECHANISM,
            out=folder,
            progress=progress,
            **settings,
        )
    show(summary(result))
    say(f"Seed {result.seed}. The runs are saved in {folder / 'runs'}")
    publish(document(result), folder, output)


@click.command()
@common.run_argument
@click.argument("rivals", nargs=-1, type=common.PATH)
@click.option("-n", "--count", type=int, default=10, metavar="N", help="How many experiments. [default: 10]")
@common.pairs(
    "--range",
    "ranges",
    metavar="NAME=LOW:HIGH",
    convert=common.span,
    help="What T, time, a feed or a condition may be, in the unit of the data's column; by default the data's range.",
)
@click.option(
    "--samples", type=int, metavar="K", help="Plan whole runs, each sampled at so many different times."
)
@click.option(
    "--repeats", is_flag=True, help="Allow one experiment more than once, which can be a little more precise."
)
@common.run_seed_option
@common.out_file_option
def suggest(
    run: Path,
    rivals: tuple[Path, ...],
    count: int,
    out: Path | None,
    **settings: Any,
) -> None:
    """Choose the next experiments, as a CSV to fill in.

    With one run, they narrow its intervals most. With RIVALS, which are runs of other mechanisms on the same data,
    they best tell the mechanisms apart.

    \b
    Examples:
      hgkinetics suggest run -n 10 --range T=200:800 --out next.csv
      hgkinetics suggest run -n 3 --samples 8
      hgkinetics suggest first-order second-order -n 5
    """
    from hgkinetics.reporting.suggestion import forecast, ranges_sentence
    from hgkinetics.studies.design import suggest as design

    def make() -> str:
        found = design.suggest([run, *rivals], count, **settings)
        say(
            ranges_sentence(found),
            *forecast(found, count),
            "Fill in the readings, then fit the old and the new file together.",
        )
        return found.to_csv()

    common.deliver(make, out)


@click.command()
@common.data_argument
@common.mechanism_option
@click.option(
    "--estimator",
    "--estimators",
    "names",
    multiple=True,
    metavar="NAME,...",
    help=f"{common.ESTIMATORS}. Repeatable. [default: all]",
)
@click.option("--seeds", type=int, default=10, metavar="N", help="Runs of each estimator. [default: 10]")
@click.option("--evaluations", type=int, metavar="N", help="Each search's budget. [default: 16040]")
@common.seed_option
@common.range_options
@common.errors_option
@common.coordinates_option
@common.reading_options
@common.job_folder_option
@output_options
@common.markdown_option
@common.runner_options
def compare(
    data: tuple[Path, ...],
    mechanism: str | None,
    names: tuple[str, ...],
    out: Path | None,
    output: Output,
    markdown: Path | None,
    **settings: Any,
) -> None:
    """Compare estimators on your data, at equal cost.

    \b
    Example:
      hgkinetics compare hg_synthetic.csv --estimator as-pso,spso,de --seeds 5
    """
    from hgkinetics.reporting.estimator_comparison.report import document, summary
    from hgkinetics.reporting.writers.markdown import require_replaceable, write_markdown
    from hgkinetics.studies.compare import estimators as comparison

    if markdown is not None:
        require_replaceable(markdown, FIGURES)
    folder = out or common.default_folder("compare")
    chosen = [name.strip() for entry in names for name in entry.split(",")] or None
    given = {name: value for name, value in settings.items() if value is not None}
    with resumable(f" with --out {folder}") as progress:
        result = comparison.compare(
            list(data),
            mechanism or DEFAULT_MECHANISM,
            estimators=chosen,
            out=folder,
            progress=progress,
            **given,
        )
    show(summary(result))
    publish(document(result), folder, output)
    if markdown is not None:
        say(f"Markdown: {write_markdown(document(result), markdown)}")
