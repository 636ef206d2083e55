"""The rendering of figures to bytes. A command uses two processes, since Matplotlib uses one core."""

import gc
import io
import os
import pickle
import re
import signal
import sys
import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from threading import Thread
from typing import TYPE_CHECKING, Any

from hgkinetics.cores import available_cores
from hgkinetics.progress import notify
from hgkinetics.reporting.plotting.appearance import DEFAULT, MM_PER_INCH, Appearance, styled
from hgkinetics.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hgkinetics.reporting.document import Plot

MARK = "Written by hgkinetics, which replaces this file when it is run again."
# No dates, so that a repeated run gives the same files.
_METADATA: dict[str, dict[str, str | None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_GC_THRESHOLD = 100_000  # allocations; Matplotlib makes many objects, and frequent collection slows it
_helper: ContextVar[Any] = ContextVar("helper", default=None)


@dataclass(frozen=True)
class Drawing:
    files: dict[str, bytes]  # by format
    numbers: str  # as CSV
    width: float  # mm
    height: float
    missing: str  # the letters that no installed font has


def finished(plot: "Plot", stamp: str, editable: bool = True) -> tuple["Figure", str, str]:
    """Draw and lay out a figure, inside `styled`. Return it, its numbers as CSV, and the letters that no font has."""
    from matplotlib import rcParams

    from hgkinetics.reporting.plotting import figure_csv as numbers
    from hgkinetics.reporting.plotting import fonts, layout, style

    figure = plot.draw()
    table = numbers.numbers_csv(figure, stamp)
    if stamp:
        figure.suptitle(stamp, x=0.995, ha="right", fontsize=style.SMALL, color=style.GREY)
    layout.letter_panels(figure)
    layout.wrap_labels(figure)
    if not editable:
        layout.fix_ticks(figure)
    missing, true_type = fonts.cover_text(figure)
    if not true_type:
        rcParams["pdf.fonttype"] = 3  # as TrueType, other fonts are invalid, and Ghostscript drops their text
    layout.lay_out(figure)
    return figure, table, missing


def draw(
    plot: "Plot", stamp: str, formats: set[str], appearance: Appearance, dpi: int | None = None
) -> Drawing:
    files = {}
    with styled(appearance):
        figure, table, missing = finished(plot, stamp, editable=False)
        figure.set_layout_engine(None)
        width, height = MM_PER_INCH * figure.get_figwidth(), MM_PER_INCH * figure.get_figheight()
        metadata = _METADATA | {
            "png": {"Comment": MARK, "Source": f"{_origin(appearance)}, {width} by {height} mm"}
        }
        for form in sorted(formats):
            buffer = io.BytesIO()
            quick: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if form == "png" and not dpi else {}
            figure.savefig(buffer, format=form, dpi=dpi, metadata=metadata[form], **quick)
            files[form] = buffer.getvalue()
    return Drawing(files, table, width, height, missing)


def _origin(appearance: Appearance) -> str:
    return f"hgkinetics {__version__}, style {zlib.crc32(repr(appearance).encode()):08x}"


def saved_drawing(folder: Path, name: str, formats: set[str], appearance: Appearance) -> Drawing | None:
    """Read a figure back, if this version drew it in this appearance and all its files are there."""
    with suppress(OSError, UnicodeError):
        files = {form: (folder / f"{name}.{form}").read_bytes() for form in formats}
        pattern = re.escape(_origin(appearance)) + r", ([\d.]+) by ([\d.]+) mm"
        if size := re.search(pattern.encode(), files["png"]):
            numbers = (folder / f"{name}.csv").read_bytes().decode("utf-8-sig")
            return Drawing(files, numbers, float(size[1]), float(size[2]), "")
    return None


def draw_all(
    plots: Sequence["Plot"], stamp: str, formats: set[str], appearance: Appearance
) -> dict[str, Drawing]:
    """Draw the plots, and return them by name. What the second process fails to draw is drawn in this one."""
    waiting = deque(plot for plot in plots if not plot.solves)  # the two processes take from opposite ends
    drawn, helper = {}, _helper.get()
    how = stamp, formats, appearance

    def feed() -> None:
        with suppress(Exception):  # the queue is empty, or the other process has failed
            while True:
                plot = waiting.popleft()
                helper.stdin.write(pickle.dumps((plot, *how)))
                helper.stdin.flush()
                drawn[plot.name] = Drawing(**pickle.load(helper.stdout))

    feeder = Thread(target=feed, daemon=True)
    if helper:
        feeder.start()
    drawn.update((plot.name, draw(plot, *how)) for plot in plots if plot.solves)
    while True:
        try:
            plot = waiting.pop()
        except IndexError:
            break
        drawn[plot.name] = draw(plot, *how)
    if helper:
        feeder.join()
    drawings = {plot.name: drawn.get(plot.name) or draw(plot, *how) for plot in plots}
    notify_missing("".join(drawing.missing for drawing in drawings.values()))
    return drawings


def notify_missing(letters: str) -> None:
    if letters:
        notify(
            f"No installed font has '{''.join(dict.fromkeys(letters))[:20]}', so figures show boxes instead. "
            "Install one that does, such as Noto Sans CJK for Chinese, and draw the report again."
        )


@contextmanager
def drawing_helper(wanted: bool = True) -> Iterator[None]:
    """Start a second process now, so that it imports Matplotlib while this one works.

    A pool would do, but it takes longer to start than this saves, and outlives a command that is killed.
    """
    helper = None
    if wanted and available_cores() > 1:
        settings = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
        with suppress(OSError):
            helper = Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=PIPE,
                stdout=PIPE,
                stderr=DEVNULL,
                env=os.environ | settings,
            )
    token = _helper.set(helper)
    try:
        yield
    finally:
        _helper.reset(token)
        if helper:
            helper.kill()
            with suppress(OSError, ValueError):
                helper.communicate()


def _serve() -> None:
    """Draw what arrives on standard input, until that is closed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C still leaves a report to draw
    gc.set_threshold(_GC_THRESHOLD)
    import_module("hgkinetics.reporting.fit.report")
    with styled(DEFAULT):  # a first figure loads the fonts, while there is nothing else to do
        figure, _ = import_module("hgkinetics.reporting.plotting.layout").panels(height=1, width=1)
        figure.savefig(io.BytesIO())
    while True:
        pickle.dump(vars(draw(*pickle.load(sys.stdin.buffer))), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
