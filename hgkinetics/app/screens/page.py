"""The one page of the workbench: its header, and the screen of the present step."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from nicegui import ui

from hgkinetics.app.draft import Draft
from hgkinetics.app.screens.data import data_screen
from hgkinetics.app.screens.decide import decide_screen
from hgkinetics.app.screens.export import export_screen
from hgkinetics.app.screens.fit import fit_screen
from hgkinetics.app.screens.model import model_screen
from hgkinetics.app.screens.start import start_screen
from hgkinetics.app.screens.tab import START, Bench, Tab
from hgkinetics.app.screens.widgets import box, button, icon_button, named, text

ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><rect width="32" height="32" rx="7" fill="#0b6299"/>'
    '<path d="M6 6c3 14 8 19 21 20" fill="none" stroke="#fff" stroke-width="2.4" stroke-linecap="round"/>'
    '<g fill="#ffc861"><circle cx="10.5" cy="13" r="2.3"/><circle cx="14" cy="23" r="2.3"/>'
    '<circle cx="23" cy="23" r="2.3"/></g></svg>'
)
_STEPS = {
    "data": data_screen,
    "model": model_screen,
    "fit": fit_screen,
    "decide": decide_screen,
    "export": export_screen,
}
_WATCH_EVERY = 0.15  # seconds
# A part that is drawn again would lose the keyboard's focus, so the element of the same name gets it back.
_FOCUS_SCRIPT = """<script>
let focused = null;
addEventListener("focusin", ({ target }) => {
  if (target.closest("main")) focused = target.getAttribute("aria-label");
});
function restoreFocus() {
  setTimeout(() => {
    if (document.activeElement !== document.body || !focused) return;
    document.querySelector(`[aria-label="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true });
  }, 50);
}
</script>"""


def add_page(bench: Bench) -> None:
    style = (Path(__file__).parent / "style.css").read_text(encoding="utf-8")
    ui.add_head_html(f"<style>{style}</style>{_FOCUS_SCRIPT}", shared=True)

    @ui.page("/")
    async def page(draft: str = "", step: str = "data") -> None:
        ui.colors(primary="#0b6299", negative="#b3261e", warning="#ffe2a8")
        saved = bench.workspace.draft(draft)
        tab = Tab(
            bench,
            saved or Draft(),
            step if saved and step in _STEPS else START,
            {START: start_screen, **_STEPS},
        )
        with tab.header:
            tab.update_header = _header(tab)
        ui.timer(_WATCH_EVERY, tab.watch)
        if tab.step != START:  # reading may take long, and the browser would be left waiting
            await ui.context.client.connected()
        await tab.refresh()


def _header(tab: Tab) -> Callable[[], None]:
    """Make the header, and return what brings it up to date. To make it anew would swallow a click that has begun."""
    with named(box("brand", "button").on("click", partial(tab.go, START)), "Start page"):
        ui.html(ICON, tag="span")
        text("hgkinetics", tag="span")
    steps = {}
    with named(box(tag="nav"), "Steps"):
        for place, step in enumerate(_STEPS, 1):
            steps[step] = box("step", "button").on("click", partial(tab.go, step))
            with named(steps[step], f"Step {place}: {step}"):
                text(str(place), "place", "span")
                text(step.capitalize(), tag="span")
    fits, listed = box("line"), list[int]()
    synthetic, context = text("Synthetic data", "mark fair", "span"), text("", "context", "span")
    undo, redo = icon_button("undo", "Undo", tab.undo), icon_button("redo", "Redo", tab.redo)

    def update() -> None:
        found, working = tab.understood, tab.step != START
        for step, own in steps.items():
            own.props.set_optional("aria-current", "step" if step == tab.step else None)
        for part in (*steps.values(), context, undo, redo):
            part.set_visibility(working)
        synthetic.set_visibility(
            working and bool(found.readable and found.readable.prepared.dataset.synthetic)
        )
        context.text = " · ".join(
            filter(None, [tab.draft.file_names, found.mechanism.name if found.mechanism else ""])
        )
        undo.set_enabled(bool(tab.earlier))
        redo.set_enabled(bool(tab.later))
        if listed != list(tab.bench.running):
            listed[:] = tab.bench.running
            with fits.clear():
                for number in listed:
                    button(
                        f"Fit {number} is running",
                        partial(_return_to, tab, number),
                        "flat dense",
                        "hourglass_top",
                    )

    return update


async def _return_to(tab: Tab, number: int) -> None:
    await tab.open(tab.draft if number == tab.draft.fit else tab.bench.fitting[number][1], "fit")
