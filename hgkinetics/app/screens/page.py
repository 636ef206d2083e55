"""The one page of the workbench: its header, and the screen of the present step."""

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
from hgkinetics.app.screens.widgets import box, icon_button, named, text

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
        tab.draw_header = partial(_header, tab)
        ui.timer(_WATCH_EVERY, tab.watch)
        if tab.step != START:  # reading may take long, and the browser would be left waiting
            await ui.context.client.connected()
        await tab.refresh()


def _header(tab: Tab) -> None:
    with named(box("brand", "button").on("click", partial(tab.go, START)), "Start page"):
        ui.html(ICON, tag="span")
        text("hgkinetics", tag="span")
    if tab.step == START:
        return
    with named(box(tag="nav"), "Steps"):
        for place, step in enumerate(_STEPS, 1):
            with named(
                box("step", "button").on("click", partial(tab.go, step)), f"Step {place}: {step}"
            ) as own:
                own.props.set_optional("aria-current", "step" if step == tab.step else None)
                text(str(place), "place", "span")
                text(step.capitalize(), tag="span")
    found = tab.understood
    if tab.task:
        text("Fitting…", "mark plain", "span")
    if found.readable and found.readable.prepared.dataset.synthetic:
        text("Synthetic data", "mark fair", "span")
    names = [
        tab.draft.file_names,
        found.mechanism.name if found.mechanism else "",
    ]
    text(" · ".join(filter(None, names)), "context", "span")
    icon_button("undo", "Undo", tab.undo).set_enabled(bool(tab.earlier))
