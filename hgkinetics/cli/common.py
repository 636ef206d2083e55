"""Options that several commands share. Nothing heavy is imported here, so that --help is instant."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
PATH = click.Path(path_type=Path)


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def pairs(*flags: str, metavar: str, help: str, convert: Callable[[str], Any] = str) -> Decorator:
    """A repeatable NAME=VALUE option, passed on as a dict."""

    def parse(context: click.Context, option: click.Parameter, entries: tuple[str, ...]) -> dict[str, Any]:
        parsed = {}
        for entry in entries:
            name, _, value = (part.strip() for part in entry.rpartition("="))
            if name in parsed:
                raise click.BadParameter(f"'{name}' is given twice. Keep one.")
            try:
                if not name or not value:
                    raise ValueError(entry)
                parsed[name] = convert(value)
            except ValueError:
                raise click.BadParameter(f"cannot read '{entry}'. Write {metavar}.") from None
        return parsed

    return click.option(*flags, multiple=True, metavar=metavar, help=f"{help} Repeatable.", callback=parse)


def span(text: str) -> tuple[float, float]:
    low, high = text.split(":")
    return float(low), float(high)


def number_or_word(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def default_folder(kind: str) -> Path:
    """A folder under reports/runs/ that no earlier run has."""
    stem = f"{kind}-{time.strftime('%Y%m%d-%H%M%S')}"
    folder, copy = Path("reports", "runs", stem), 1
    while folder.exists():
        copy += 1
        folder = folder.with_name(f"{stem}-{copy}")
    return folder


seed_option = click.option(
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    help="Random seed. If not given, one is drawn and saved.",
)
markdown_option = click.option(
    "--markdown", type=PATH, metavar="DIR", help="Also write the report as DIR/README.md, with small figures."
)
runner_options = together(
    click.option(
        "--workers", type=click.IntRange(min=1), metavar="N", help="Processes to use. [default: one a core]"
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address."),
)
job_folder_option = click.option(
    "--out",
    type=PATH,
    metavar="DIR",
    help="A new or empty folder, or this same job's folder to resume it. [default: under reports/runs/]",
)
