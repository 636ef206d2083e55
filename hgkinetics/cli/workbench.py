"""The command that starts the workbench."""

from pathlib import Path
from typing import Any

import click

from hgkinetics.cli import common
from hgkinetics.cli.terminal import say


@click.command()
@click.argument("paths", nargs=-1, type=common.PATH, metavar="[DATA... | RUN]")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="[default: any that is free]"
)
@click.option(
    "--browser/--no-browser", default=True, help="Whether to open the page, or only print its address."
)
@click.option(
    "--folder",
    type=common.PATH,
    default="workbench",
    metavar="DIR",
    help="Where it keeps your files and fits. [default: workbench]",
)
@common.mechanism_option
@common.reading_options
def app(
    paths: tuple[Path, ...], port: int, browser: bool, folder: Path, mechanism: str | None, **reading: Any
) -> None:
    """Open the workbench in your browser, to see your data, fit them and export the result.

    \b
    Examples:
      hgkinetics app
      hgkinetics app lab.csv --mechanism mine.toml
      hgkinetics app run
    """
    from hgkinetics.app.server import serve

    def announce(address: str) -> None:
        click.echo(address)
        say(f"The workbench is at that address, and keeps its work in {folder}. Press Ctrl-C to close it.")

    serve(folder, paths, mechanism, reading, port, browser, announce)
