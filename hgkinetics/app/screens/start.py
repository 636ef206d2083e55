"""The first page: the user's own file, an example, or earlier work."""

from collections.abc import Callable
from functools import partial

from hgkinetics.app.draft import Draft
from hgkinetics.app.opening import from_example, with_files
from hgkinetics.app.screens.data import paste_dialog
from hgkinetics.app.screens.tab import Tab
from hgkinetics.app.screens.widgets import box, button, card, drop_zone, named, text
from hgkinetics.examples import EXAMPLES
from hgkinetics.reporting.document import number

_BLANK = "template"  # the one example that has no readings
_RECENT_FITS = 4


def start_screen(tab: Tab) -> None:
    async def own_files(files: dict[str, bytes]) -> None:
        await tab.open(await tab.bench.call(with_files, tab.workspace, Draft(), files), "data")

    async def example(name: str) -> None:
        await tab.open(await tab.bench.call(from_example, tab.workspace, name), "data")

    with box("welcome"):
        with box("stack"):
            text("From measurements to rate constants", tag="h1")
            text(
                "See how your table was understood, fit a model to it, and learn what the data determine.",
                "lead",
            )
            drop_zone(tab, "Drop your table here, or click to choose it", own_files, "large")
            with box("line"):
                text("CSV, text or a workbook. Nothing leaves this computer.", "quiet grow")
                button("Paste cells", partial(paste_dialog, tab, own_files), "outline", "content_paste")
            _earlier_work(tab)
        with card("Or try an example") as head:
            with head:
                text("All their data are synthetic.", "quiet", "span")
            with box("choices"):
                for name, own in EXAMPLES.items():
                    if name != _BLANK:
                        _choice(own.title, own.summary.partition(":")[0], partial(example, name))


def _earlier_work(tab: Tab) -> None:
    if not (latest := tab.workspace.latest()) and not tab.fits:
        return
    with card("Carry on"), box("choices"):
        if latest:
            _choice(
                "Where you left off",
                latest.file_names,
                partial(tab.open, latest, "fit" if latest.fit else "data"),
            )
        for record in list(tab.fits.values())[:_RECENT_FITS]:
            detail = f"{record.draft.file_names}, EQS {number(record.eqs)}"
            _choice(f"Fit {record.number}: {record.model}", detail, partial(tab.open, record.draft, "fit"))


def _choice(title: str, detail: str, action: Callable[[], object]) -> None:
    with named(box("choice", "button").on("click", action), title):
        text(title, "name", "span")
        text(detail, "quiet", "span")
