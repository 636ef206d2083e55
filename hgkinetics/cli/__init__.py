"""The hgkinetics command: thin wrappers round the Python API, and the only part that prints."""

import atexit
import errno
import gc
import os
import sys
from typing import Any

import click

from hgkinetics.cli import benchmark, fitting, reports, studies, tables, workbench
from hgkinetics.cli.terminal import NoticeHandler, say
from hgkinetics.errors import FitError, InputError
from hgkinetics.options import naming_flags
from hgkinetics.progress import LOG
from hgkinetics.shadowing import require_our_estimators
from hgkinetics.version import __version__


class _Commands(click.Group):
    """Turns the errors that users are meant to see into one message and an exit code."""

    def main(self, *arguments: Any, **settings: Any) -> Any:
        try:
            return super().main(*arguments, **settings)  # and not `invoke`, since --help prints too
        except OSError as error:
            # Our own files report their faults where they are written.
            if error.filename or error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            # Python would try the rest of its buffer again as it exits, and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            say(f"Error: the output cannot be written ({error.strerror}). Make room, or send it elsewhere.")
            sys.exit(2)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with naming_flags():
                return super().invoke(ctx)
        except (InputError, FitError) as error:
            say(f"Error: {error}")
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt:
            say("Interrupted.")
            ctx.exit(130)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in the order of use


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="hgkinetics")
def main() -> None:
    """Estimate kinetic parameters from measurements, and learn which of them the data determine."""
    # A pipe on Windows would otherwise get a code page that lacks µ and Chinese.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="replace")
    # Linear algebra is held to one thread anyway, and its idle threads would spin while the libraries load.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    LOG.handlers = [NoticeHandler()]
    require_our_estimators()
    # The libraries' long-lived objects would be searched for garbage again and again: a tenth of a fit's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


for _command in (
    workbench.app,
    tables.examples,
    tables.import_,
    tables.check,
    fitting.fit,
    reports.report,
    reports.sweep,
    reports.optimise,
    studies.analyse,
    studies.rank,
    studies.suggest,
    tables.predict,
    tables.simulate,
    fitting.export,
    studies.compare,
    benchmark.benchmark,
):
    main.add_command(_command)
