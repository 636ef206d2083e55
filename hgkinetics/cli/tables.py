"""The commands that read or make tables without fitting them."""

import shlex
from pathlib import Path
from typing import Any, cast

import click

from hgkinetics.cli import common
from hgkinetics.cli.terminal import say, show
from hgkinetics.errors import counted
from hgkinetics.examples import EXAMPLES, copy_example
from hgkinetics.reporting.document import Block, Bullets, Notice, Paragraph, Table

_RANKED_FROM, _MOST_RANKED = 10, 15  # reactions

_conditions_and_parameters = common.together(
    click.argument("conditions", type=common.PATH),
    click.option(
        "--params",
        metavar="SET",
        help="A reference (agarwal), a run's folder or a parameter CSV. [default: an imported model's own values]",
    ),
    common.mechanism_option,
)


@click.command()
@click.argument("name", required=False)
@click.option("--out", type=common.PATH, default=".", metavar="DIR", help="Where to copy it. [default: here]")
def examples(name: str | None, out: Path) -> None:
    """List the bundled examples, or copy one out."""
    if name is None:
        rows = [[key, example.summary] for key, example in EXAMPLES.items()]
        show([Table(["Name", "What it is"], rows, "Copy one with: hgkinetics examples NAME")])
        return
    copies = {path.name: str(path) for path in copy_example(name, out)}
    click.echo("\n".join(copies.values()))
    say(f"Next: hgkinetics {shlex.join(copies.get(word, word) for word in EXAMPLES[name].command)}")


@click.command()
@common.data_argument
@common.mechanism_option
@common.reading_options
def check(data: tuple[Path, ...], mechanism: str | None, **reading: Any) -> None:
    """Show how a table and its mechanism are understood, and what the data cannot determine."""
    from hgkinetics.api.preparation import prepare
    from hgkinetics.model.experiments import find_experiments
    from hgkinetics.reporting.fit.model_section import model_blocks
    from hgkinetics.reporting.fit.recipe_table import recipe_tables
    from hgkinetics.reporting.fit.tables import column_table
    from hgkinetics.reporting.wording import SYNTHETIC

    problem, dataset, unidentifiable, notices, *_ = prepare(
        list(data), mechanism, None, None, cast(Any, reading)
    )
    model = problem.space.mechanism
    size = f"{counted(len(dataset), 'row')} with {counted(problem.n, 'reading')}"
    if model.needs_time:
        size += f", from {counted(len(find_experiments(model, dataset.conditions)), 'experiment')}"
    blocks: list[Block] = [Notice(SYNTHETIC)] if dataset.synthetic else []
    blocks += [Paragraph(f"{size}."), column_table(dataset), *model_blocks(model, dataset.conditions)]
    blocks += recipe_tables(model, dataset)
    if len(model.reactions) > _RANKED_FROM:
        blocks.append(_sensitivity_table(problem))
    if notices:
        blocks.append(Bullets(notices))
    if not unidentifiable.notices:
        blocks.append(
            Paragraph("These conditions rule out no parameter. A fit will show how well each is determined.")
        )
    show(blocks)


def _sensitivity_table(problem: Any) -> Table:
    from hgkinetics.reporting.document import number
    from hgkinetics.studies.sensitivity import ranked_reactions

    rows = [
        [str(r.number), r.equation, number(size, 3)] for r, size in ranked_reactions(problem)[:_MOST_RANKED]
    ]
    caption = (
        "The reactions that the readings depend on most. A sensitivity of 0.1 means that a rate which is 10 % faster "
        "moves a typical reading by 1 % of the largest."
    )
    return Table(["Number", "Reaction", "Sensitivity"], rows, caption)


@click.command()
@_conditions_and_parameters
@click.option("--intervals", is_flag=True, help="Add 95 % confidence limits. SET must be a run.")
@common.reading_options
@common.out_file_option
def predict(
    conditions: Path,
    params: str | None,
    mechanism: str | None,
    intervals: bool,
    out: Path | None,
    **reading: Any,
) -> None:
    """Predict what each row of conditions would give, as CSV.

    \b
    Examples:
      hgkinetics predict hg_conditions.csv --params agarwal
      hgkinetics predict petab_problem.yaml
    """
    from hgkinetics.api.predict import prediction_sheet

    common.deliver(
        lambda: prediction_sheet(conditions, params, mechanism, intervals, cast(Any, reading)).csv(), out
    )


@click.command()
@_conditions_and_parameters
@click.option(
    "--noise",
    default="0",
    metavar="SD",
    callback=common.noise_sizes,
    help="Gaussian, in the readings' unit; or NAME=SD,NAME=SD for each observable. [default: 0]",
)
@common.seed_option
@common.reading_options
@common.out_file_option
def simulate(
    conditions: Path,
    params: str | None,
    mechanism: str | None,
    noise: float | dict[str, float],
    seed: int | None,
    out: Path | None,
    **reading: Any,
) -> None:
    """Make a synthetic data file from conditions and parameters.

    \b
    Example:
      hgkinetics simulate hg_conditions.csv --params agarwal --noise 3 --seed 1
    """
    from hgkinetics.api.predict import simulation_sheet

    common.deliver(
        lambda: simulation_sheet(conditions, params, mechanism, noise, seed, cast(Any, reading)).csv(), out
    )


@click.command("import")
@click.argument("file", type=common.PATH)
@click.option(
    "--out", type=common.PATH, default=".", metavar="DIR", help="Where to write it. [default: here]"
)
def import_(file: Path, out: Path) -> None:
    """Write a model from another format as a mechanism file to edit, and a PEtab problem's data as a table."""
    from hgkinetics.files import require_new_file, write_file
    from hgkinetics.formats import load_mechanism
    from hgkinetics.formats.importing import petab_problem
    from hgkinetics.formats.petab.files import is_petab

    model, table = out / f"{file.stem}.toml", out / f"{file.stem}.csv"
    require_new_file(model)
    texts = {model: load_mechanism(file).to_toml()}
    if is_petab(file):
        require_new_file(table)
        texts[table] = petab_problem(file).table
    for path, text in texts.items():
        write_file(path, text)
        say(f"Wrote {path}")
    if table in texts:
        say(f"Next: {shlex.join(['hgkinetics', 'fit', str(table), '--mechanism', str(model)])}")
