"""The commands that go beyond one fit."""

from pathlib import Path
from typing import Any

import click

from hgkinetics.cli import common
from hgkinetics.cli.terminal import resumable, say, show
from hgkinetics.errors import counted
from hgkinetics.files import DEFAULT_MECHANISM

FIGURES = ("convergence", "final")  # of compare's report, for checking --markdown before there is one


@click.command()
@common.run_argument
@click.option("--profile", is_flag=True, help="Profile intervals, which need no linearisation.")
@click.option("--bootstrap", type=int, metavar="N", help="Intervals from N refits to resampled residuals.")
@click.option("--cross-validate", type=int, metavar="K", help="Held-out EQS over K folds.")
@common.run_seed_option
@common.runner_options
def analyse(run: Path, **settings: Any) -> None:
    """Add profiles, a bootstrap or cross-validation to a run.

    \b
    Example:
      hgkinetics analyse run --profile --bootstrap 200 --cross-validate 5
    """
    from hgkinetics.reporting.analysis_report import analysis_blocks
    from hgkinetics.reporting.fit_report import report, warnings
    from hgkinetics.studies.analyse import analyse as add

    with resumable("") as progress:
        result = add(run, progress=progress, **settings)
    page = report(run)
    show([*warnings(result), *analysis_blocks(result)])
    say(f"Report: {page}")


@click.command()
@common.run_argument
@click.option("-n", "--count", type=int, default=10, metavar="N", help="How many experiments. [default: 10]")
@common.pairs(
    "--range",
    "ranges",
    metavar="NAME=LOW:HIGH",
    convert=common.span,
    help="What T, time, a feed or a condition may be, in the unit of the data's column; by default the data's range.",
)
@common.run_seed_option
@common.out_file_option
def suggest(run: Path, count: int, ranges: dict[str, Any], seed: int | None, out: Path | None) -> None:
    """Choose the next experiments, as a CSV to fill in.

    \b
    Example:
      hgkinetics suggest run -n 10 --range T=200:800 --out next.csv
    """
    from hgkinetics.studies import design

    def make() -> str:
        found = design.suggest(run, count, ranges=ranges, seed=seed)
        spans = (f"{title} {low:g} to {high:g}" for title, (low, high) in found.ranges.items())
        say(
            f"Chosen within: {'; '.join(spans)}.",
            f"{counted(count, 'experiment')} should narrow the joint confidence region by "
            f"{100 * (1 - found.overall):.0f} % along its typical axis, and each 95 % interval by:",
        )
        for name, ratio in found.narrowing.items():
            first = (
                "determined for the first time" if name in found.newly_determined else "still not determined"
            )
            say(f"  {name:<6} {first if ratio is None else f'{100 * (1 - ratio):3.0f} %'}")
        say(
            "That is a linearised forecast, on a log scale for A and k. Repeated rows are deliberate.",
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
@common.box_options
@common.coordinates_option
@common.reading_options
@common.job_folder_option
@common.format_option
@common.markdown_option
@common.runner_options
def compare(
    data: tuple[Path, ...],
    mechanism: str | None,
    names: tuple[str, ...],
    out: Path | None,
    formats: tuple[str, ...],
    markdown: Path | None,
    **settings: Any,
) -> None:
    """Compare estimators on your data, at equal cost.

    \b
    Example:
      hgkinetics compare hg_synthetic.csv --estimator as-pso,spso,de --seeds 5
    """
    from hgkinetics.reporting.comparison_report import document, summary
    from hgkinetics.reporting.render import require_replaceable, write_html, write_markdown
    from hgkinetics.studies import comparison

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
    say(f"Report: {write_html(document(result), folder, formats)}")
    if markdown is not None:
        say(f"Markdown: {write_markdown(document(result), markdown)}")
