"""The options that shape a report, for every command that draws one."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hgkinetics.cli.common import number, together
from hgkinetics.cli.terminal import say
from hgkinetics.reporting.output import Output, chosen_contents, chosen_output, document_paths

if TYPE_CHECKING:
    from hgkinetics.reporting.document import Document

_options = together(
    click.option(
        "--format",
        "formats",
        type=click.Choice(["png", "svg", "pdf"], case_sensitive=False),
        multiple=True,
        default=["png"],
        help="Of the figure files. Repeatable. [default: png]",
    ),
    click.option(
        "--width", type=number, metavar="MM", help="Of every figure: 85 for one column, or 175 for two."
    ),
    click.option("--style", metavar="NAME|FILE", help="A Matplotlib style for the figures."),
    click.option(
        "--document",
        "documents",
        type=click.Choice(["docx", "latex"], case_sensitive=False),
        multiple=True,
        help="Also write the report for Word or LaTeX. Repeatable.",
    ),
)


def output_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options of a report. They reach the command, already checked, as the one argument `output`."""

    @wraps(command)
    def with_output(formats: Any, documents: Any, width: float | None, style: str | None, **rest: Any) -> Any:
        return command(output=chosen_output(formats, documents, width, style), **rest)

    return _options(with_output)


_contents_options = together(
    click.option("--summary", is_flag=True, help="Only the verdict, the main figure and the parameters."),
    click.option(
        "--figure",
        "figures",
        multiple=True,
        metavar="NAME",
        help="Show only this one, as in main. Repeatable.",
    ),
    click.option(
        "--reference",
        "references",
        multiple=True,
        metavar="NAME",
        help="Compare only with this one, or none. Repeatable.",
    ),
    click.option("--energy-unit", metavar="UNIT", help="Show activation energies in this, as in kJ/mol."),
)


def contents_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the choices of what one run's report shows. They reach the command as the one argument `contents`."""

    @wraps(command)
    def with_contents(
        summary: bool, figures: Any, references: Any, energy_unit: str | None, **rest: Any
    ) -> Any:
        return command(contents=chosen_contents(summary, figures, references or None, energy_unit), **rest)

    return _contents_options(with_contents)


def publish(document: "Document", folder: Path, output: Output) -> None:
    from hgkinetics.reporting.writers.folder import write_report

    announce(write_report(document, folder, output), output)


def announce(page: Path, output: Output) -> None:
    say(f"Report: {page}", *(f"Also: {path}" for path in document_paths(page.parent, output)))
