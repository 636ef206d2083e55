"""The plots of the readings, in which a click leaves one out, and over which the model's curves move."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from nicegui import events, ui

from hgkinetics.app import charts, remedies
from hgkinetics.app.screens.tab import Tab
from hgkinetics.app.screens.widgets import box, card, named, pager, text
from hgkinetics.app.understanding import Readable
from hgkinetics.measurements.columns.meanings import KINDS
from hgkinetics.measurements.files.grid import cell_at
from hgkinetics.measurements.files.numerals import parse_number
from hgkinetics.measurements.outline import Outline
from hgkinetics.options import Offer
from hgkinetics.reporting.document import number
from hgkinetics.reporting.plotting.sketch import Curve, Panel, Sketch

Solved = tuple[list[Curve], float]  # a curve for each panel, and the EQS
_MOST_RAW_COLUMNS, _MOST_RAW_ROWS = 12, 2000
_STROKES = ("solid", "dashed", "dotted")  # of the model, the first reference and any others


@dataclass(frozen=True)
class _Line:
    element: ui.element
    panel: int
    q: int
    axes: tuple[charts.Axis, charts.Axis]
    smooth: bool

    def draw(self, curves: list[Curve]) -> None:
        own = curves[self.panel : self.panel + 1]
        self.element.props["d"] = charts.path(own[0], self.q, self.axes, self.smooth) if own else ""


async def toggle_reading(tab: Tab, row: int, q: int) -> None:
    if not (readable := tab.understood.readable):
        return
    stated = tab.draft.stated
    covering = [entry for entry, flags in readable.left_out.items() if flags[row, q]]
    for entry in covering:
        stated = remedies.without_offer(stated, Offer("leave_out", entry))
    if not covering:
        stated = remedies.with_offer(
            stated, Offer("leave_out", readable.names[row][0 if readable.sketch.data.spectra else q])
        )
    await tab.change(stated=stated)


def _solved(sketch: Sketch, values: Mapping[str, float], page: int) -> Solved:
    return sketch.curves(values, page), sketch.eqs(values)


class Panels:
    def __init__(self, tab: Tab, with_model: bool):
        self._tab, self._with_model, self._page = tab, with_model, 0
        self._lines: list[_Line] = []  # of the model
        self._eqs: ui.label | None = None
        self._wanted: Mapping[str, float] | None = None
        self._moving = False
        tab.region(self._draw, lambda: (tab.understood, self._page, tab.record), self._load)

    async def move(self, values: Mapping[str, float], with_them: Callable[[], None] = lambda: None) -> None:
        """Draw the curves for these values. Of those that arrive meanwhile, only the last are drawn."""
        self._wanted = values
        if self._moving or not (readable := self._tab.understood.readable):
            return
        self._moving, lines = True, self._lines
        try:
            while self._wanted is not None:
                values, self._wanted = self._wanted, None
                curves, eqs = await self._tab.bench.call(_solved, readable.sketch, values, self._page)
                if lines is not self._lines or not self._eqs or self._eqs.is_deleted:
                    break
                for line in lines:
                    line.draw(curves)
                self._eqs.text = _eqs_text(eqs)
                with_them()
                await self._tab.caught_up()
        finally:
            self._moving = False

    async def _turn(self, page: int) -> None:
        self._page = page
        await self._tab.refresh()

    async def _load(self) -> list[tuple[str, Solved]]:
        """Solve the model, and then each reference."""
        self._lines, self._wanted = [], None
        if not (readable := self._tab.understood.readable):
            return []
        self._page = min(self._page, len(readable.sketch.pages) - 1)
        if not self._with_model:
            return []
        mechanism, values = readable.prepared.problem.space.mechanism, self._tab.values
        sets = [
            (mechanism.references[name].label, values | own)
            for name, own in mechanism.published_values().items()
        ]
        return [
            (label, await self._tab.bench.call(_solved, readable.sketch, own, self._page))
            for label, own in [("Model", values), *sets]
        ]

    def _draw(self, models: list[tuple[str, Solved]]) -> None:
        if not (readable := self._tab.understood.readable):
            if self._tab.understood.tables and not self._with_model:
                _raw_plot(self._tab.understood.tables[0])
            return
        sketch, gone = readable.sketch, readable.gone
        page = sketch.pages[self._page]
        y_titles = list(dict.fromkeys(panel.y_title for panel in page))
        with card(f"Readings of {y_titles[0]}" if len(y_titles) == 1 else "Readings", "plots") as head:
            with head:
                self._legend(readable, page, models)
                pager(self._page, len(sketch.pages), "panels", self._turn)
            with box(f"panels of-{min(len(page), 10)}"):
                for i, panel in enumerate(page):
                    title = ", ".join(
                        filter(None, [panel.y_title * (len(y_titles) > 1), *panel.title.split("\n")])
                    )
                    axes = charts.axes_of(sketch, panel)
                    with box(tag="figure"):
                        text(title, tag="figcaption").props["title"] = title
                        with box("plot"):
                            self._curves(i, panel, axes, [curves for _, (curves, _) in models])
                            chart = ui.echart(
                                charts.panel_options(sketch, panel, axes, gone), self._clicked, renderer="svg"
                            )
                            named(chart.props("role=img"), f"Plot of {title or panel.y_title}")
            hint = "Click a point to leave it out of the fit, and again to bring it back."
            if any(len(panel.rows) > charts.MOST_POINTS for panel in page):
                hint += f" A panel shows up to {charts.MOST_POINTS} of its rows, and the fit uses all."
            text(hint, "quiet")

    def _curves(
        self, place: int, panel: Panel, axes: tuple[charts.Axis, charts.Axis], models: list[list[Curve]]
    ) -> None:
        """The model is drawn last, over the references."""
        inset = " ".join(f"{pixels}px" for pixels in charts.MARGINS.values())
        with box("curves").style(f"inset: {inset}"), box(tag="svg") as svg:
            svg.props.update(viewBox=f"0 0 {charts.SIZE} {charts.SIZE}", preserveAspectRatio="none")
            for m, curves in reversed(list(enumerate(models))):
                for i, q in enumerate(panel.series):
                    shade = charts.colour(i if len(panel.series) > 1 else m)
                    line = _Line(
                        box(_STROKES[min(m, 2)], "path").style(f"stroke: {shade}"),
                        place,
                        q,
                        axes,
                        panel.smooth,
                    )
                    line.draw(curves)
                    self._lines += [] if m else [line]

    def _legend(self, readable: Readable, page: list[Panel], models: list[tuple[str, Solved]]) -> None:
        with box("legend grow"):
            several = [panel for panel in page if len(panel.series) > 1]
            for name, i in {
                name: i for panel in several for i, name in enumerate(panel.series.values())
            }.items():
                _key(name, "dot", charts.colour(i))
            if readable.left_out:
                _key("left out", "ring", charts.LEFT_OUT)
            for m, (label, (_, eqs)) in enumerate(models):
                with _key(
                    label,
                    _STROKES[min(m, 2)],
                    charts.INK if several else charts.colour(m),
                ):
                    score = text(_eqs_text(eqs), "score", "span")
                self._eqs = self._eqs if m else score.props("id=eqs role=status")

    async def _clicked(self, event: events.EChartPointClickEventArguments) -> None:
        point: Any = event.data
        if isinstance(point, dict) and "row" in point:
            await toggle_reading(self._tab, int(point["row"]), int(point["q"]))


def _eqs_text(eqs: float) -> str:
    return f"EQS {number(eqs)}" if np.isfinite(eqs) else "cannot be solved"


def _key(name: str, shape: str, shade: str) -> ui.element:
    with box("key", "span") as key:
        box(f"swatch {shape}", "i").style(f"color: {shade}")
        text(name, tag="span")
    return key


def _raw_plot(table: Outline) -> None:
    """While the table cannot be read, draw each column of numbers against the time, or else against the first."""

    def numbers(c: int) -> np.ndarray:
        found = (
            parse_number(cell_at(cells, c))
            for _, cells in table.rows[:: len(table.rows) // _MOST_RAW_ROWS + 1]
        )
        return np.array([float(own.by_point or own.by_comma or "nan") if own else np.nan for own in found])

    columns = {c: own for c in range(len(table.headers[:50])) if np.isfinite(own := numbers(c)).any()}
    varied = [c for c, own in columns.items() if np.nanmax(own) > np.nanmin(own)]
    kinds = {c: KINDS.get(table.meanings[c].role) for c in varied}
    if len(varied) < 2:
        return
    across = min(varied, key=lambda c: (kinds[c] != "time", kinds[c] != "temperature"))
    shown = [c for c in varied if c != across and kinds[c] not in ("time", "temperature")][
        -_MOST_RAW_COLUMNS:
    ]
    with card("The numbers as they stand", "plots"), box(f"panels of-{min(len(shown), 10)}"):
        for c in shown:
            with box(tag="figure"):
                text(table.headers[c], tag="figcaption")
                options = charts.raw_options(
                    columns[across], table.headers[across], table.headers[c], columns[c]
                )
                named(ui.echart(options, renderer="svg").props("role=img"), f"Plot of {table.headers[c]}")
