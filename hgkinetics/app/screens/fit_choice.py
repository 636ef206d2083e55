"""The line that says which fit a screen is about."""

from functools import partial

from hgkinetics.app.screens.tab import Tab
from hgkinetics.app.screens.widgets import box, button, menu, text
from hgkinetics.errors import listing
from hgkinetics.reporting.document import number
from hgkinetics.runs.result import FitResult


def fit_choice(tab: Tab) -> FitResult | None:
    """Return the run that is shown. If there is none, say how to get one."""
    with box("line"):
        if tab.fits:
            titles = {
                n: f"Fit {n}: {own.model}, on {own.draft.file_names}, EQS {number(own.eqs)}"
                for n, own in tab.fits.items()
            }
            shown = tab.record and tab.record.number
            menu("Fit", titles, shown, lambda n: tab.open(tab.fits[n].draft, tab.step)).classes("on-page")
        if tab.record and tab.record.marks:
            text(f"Cautions: {listing(tab.record.marks)}", "mark fair", "span")
    say_if_outdated(tab)
    if not tab.run:
        with box("callout ask line"):
            text("The fit is still running." if tab.task else "This step needs a finished fit.", "grow")
            button("Go to the fit", partial(tab.go, "fit"), "unelevated")
    return tab.run


def say_if_outdated(tab: Tab) -> None:
    if (record := tab.record) and record.draft.problem != tab.draft.problem:
        with box("callout caution line"):
            text(f"The data, the model or the settings have changed since fit {record.number}.", "grow")
            button("Go back to them", partial(tab.open, record.draft, tab.step), "flat")
