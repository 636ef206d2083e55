"""The model's curves through the data: each observable along the condition that the experiments varied."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.errors import numbered
from hgkinetics.model import Conditions
from hgkinetics.model.conditions import joined
from hgkinetics.reporting.document import Plot
from hgkinetics.reporting.fit.figures import Scale, data_word, plot_readings, scales
from hgkinetics.reporting.plotting.data_series import Layout, curve_conditions, find_layout, varied_factors
from hgkinetics.reporting.plotting.figure_csv import named
from hgkinetics.reporting.plotting.layout import MOST_PANELS, WIDTH, columns_of, label_bottom, legend, panels
from hgkinetics.reporting.plotting.model_lines import draw_curves, draw_rows
from hgkinetics.reporting.plotting.panel_titles import (
    axis_title,
    condition_labels,
    panel_title,
    temperature_factor,
)
from hgkinetics.reporting.plotting.style import (
    CROWDED,
    GREY,
    SMALL,
    colour,
    log_axis,
    log_x_if_wide,
    point_style,
    text_colour,
)
from hgkinetics.runs.factors import Factor, factors
from hgkinetics.runs.prediction_bands import Prediction, drawn_predictions
from hgkinetics.runs.result import FitResult
from hgkinetics.runs.temperatures import solved_temperature

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Predictor = Callable[[Conditions], list[Prediction]]
_FILE_STEMS = {"conversion": "conversion", "amount": "amounts", "formula": "observables"}
_ROW_BY_ROW = "the model is drawn at each row's own conditions, with its 95 % interval as a bar"
_MOST_LINKED_ROWS = 100  # with more, the lines from readings to predictions would hide both
_MOST_ROWS_IN_FRONT = 80  # more readings go behind the curves, which they would hide
_LOG_SPREAD = 300  # from this ratio of largest to smallest, a condition's axis is logarithmic


@dataclass(frozen=True)
class _Panel:
    rows: Integers
    alike: bool  # whether its rows lie on one curve
    x: Floats
    predictions: list[Prediction]
    temperature: Floats | None = None  # in kelvin, if it changes along a curve


def curve_plots(run: FitResult, predict: Predictor | None = None, lead: str = "") -> list[Plot]:
    """Plot the data with the curves of `predict`, by default the fit and references. `lead` begins each caption."""
    if run.data.spectra:
        return []
    layout, shown = find_layout(run), scales(run)
    if predict:  # colours then stand for the models, so each species needs a panel of its own
        observables, read = run.mechanism.observables, run.data.present
        shown = [
            Scale(observables[q].title, s.unit, [q]) for s in shown for q in s.indices if read[:, q].any()
        ]
    predict = predict or partial(drawn_predictions, run)
    # With one set of conditions, the observables stand side by side. With more, each has a figure.
    together = MOST_PANELS if layout is not None and len(layout.panels) == 1 else 1
    pages = [shown[i : i + together] for i in range(0, len(shown), together)]
    names = numbered([_FILE_STEMS[run.mechanism.observables[page[0].indices[0]].kind] for page in pages])
    if layout is None:
        caption = f"{lead} No rows share all but one condition, so {_ROW_BY_ROW}.".strip()
        draw = partial(_against_each_factor, run, cache(partial(predict, run.data.conditions)))
    else:
        caption = _caption(run, layout, lead or "Readings, the fitted model and its 95 % confidence band.")
        draw = partial(_draw, run, layout, cache(partial(_solve, run, layout, predict)))
    return [
        Plot(name, caption, partial(draw, page), solves=True) for name, page in zip(names, pages, strict=True)
    ]


def _caption(run: FitResult, layout: Layout, caption: str) -> str:
    shown = sum(map(len, layout.panels))
    if run.data.sd is not None:
        caption += " Thin bars are one standard deviation."
    if not all(layout.alike):
        caption += f" Where a panel's title gives a range, its rows lie on no one curve. There {_ROW_BY_ROW}."
    elif len(layout.panels) > 1:
        caption += " Each panel is one set of conditions."
    if shown < len(run.data):
        caption += (
            f" These are the {len(layout.panels)} largest sets, with {shown:,} of {len(run.data):,} rows."
        )
    constant = [f for f in factors(run) if f.stated and f not in (layout.across, *layout.others)]
    unchanging = [f for f in constant if not f.followed(run.data.conditions).all()]
    if held := condition_labels(unchanging, run.data.conditions):
        caption += f" Throughout: {', '.join(held)}."
    return caption


def _solve(run: FitResult, layout: Layout, predict: Predictor) -> list[_Panel]:
    c, kinds = run.data.conditions, list(zip(layout.panels, layout.alike, strict=True))
    parts = [curve_conditions(layout, run, rows) if alike else c.take(rows) for rows, alike in kinds]
    together = joined(parts)
    predictions = predict(together)
    temperature = solved_temperature(run, together)
    timed = layout.across.kind == "time" and run.mechanism.depends_on_temperature
    follows = timed and not any(recipe.relative for recipe in together.recipes)
    spans = (slice(*ends) for ends in pairwise(accumulate(map(len, parts), initial=0)))
    return [
        _Panel(
            rows,
            alike,
            layout.across.of(part),
            [prediction.take(span) for prediction in predictions],
            temperature[span] if alike and follows and np.ptp(temperature[span]) > 0 else None,
        )
        for (rows, alike), part, span in zip(kinds, parts, spans, strict=True)
    ]


def _draw(run: FitResult, layout: Layout, solve: Callable[[], list[_Panel]], page: list[Scale]) -> "Figure":
    cells = [(scale, content) for scale in page for content in solve()]
    cells = [
        (s, content) for s, content in cells if run.data.present[content.rows][:, s.indices].any()
    ] or cells
    count, one_scale, across = len(cells), len(page) == 1, layout.across
    figure, axes = panels(
        count,
        columns=2 if count == 4 else 4 if count > 9 else 3,
        height=1.75 if count > 9 else 2 if count > 2 else 3.2,
        width=WIDTH if count > 1 else 5.2,
        sharex=across.kind == "temperature",
        sharey=one_scale and bool(run.mechanism.observables[page[0].indices[0]].full_scale),
    )
    for i, (panel, (scale, content)) in enumerate(zip(axes, cells, strict=True), 1):
        if across.kind == "time" and content.alike and np.isinf(run.data.conditions.time).all():
            content = replace(
                content, predictions=[]
            )  # no reading shows how long the way to a steady state is
            panel.set(xlim=(0.5, 1.5), xticks=[])
        _draw_panel(panel, run, scale, across.of(run.data.conditions)[content.rows], content)
        if across.kind == "time" and content.alike:
            _add_steady_state(panel, run, scale, across, content.rows)
        if across.kind != "time" and 0 < _LOG_SPREAD * content.x.min() < content.x.max():
            log_axis(panel, "x")
        panel.set_title(panel_title(run, layout, content.rows), fontsize=SMALL)
        if content.temperature is not None and scale.unit != "K":
            last = i % columns_of(panel) == 0 or i == count
            _add_temperature(panel, temperature_factor(run), content.x, content.temperature, last)
        if not one_scale:
            panel.set_ylabel(scale.title)
    label_bottom(axes, axis_title(across, bool(run.data.conditions.ramped.any())))
    if one_scale:
        figure.supylabel(page[0].title, fontsize="medium")
    legend(figure, 6 if count > 1 else 4)
    return figure


def _add_steady_state(panel: "Axes", run: FitResult, scale: Scale, clock: Factor, rows: Integers) -> None:
    """Mark the readings at infinity, which stand a little after the last of the others, and the fit's value there."""
    c = run.data.conditions
    if not len(steady := rows[np.isinf(c.time[rows])][:1]):
        return
    x = clock.of(c)[steady]
    panel.axvline(x[0], color=GREY, linewidth=0.6, linestyle=":")
    panel.annotate(
        "∞", (x[0], 0), xycoords=panel.get_xaxis_transform(), xytext=(2, 3), textcoords="offset points"
    )
    for i, q in enumerate(scale.indices):
        line = panel.plot(
            x, run.predicted[steady, q], "_", color=colour(i), markersize=12, markeredgewidth=1.4
        )
        named(line, f"Fitted steady state, {run.mechanism.quantities[q]}")


def _add_temperature(panel: "Axes", temperature: Factor, x: Floats, kelvin: Floats, labelled: bool) -> None:
    beside = panel.twinx()
    beside.plot(x, temperature.shown(kelvin), color=GREY, linewidth=0.9, linestyle="-.", label="Temperature")
    beside.grid(False)
    beside.spines.right.set_visible(True)
    beside.tick_params(colors=GREY)
    beside.locator_params("y", nbins=4)
    beside.set_ylabel(temperature.title, color=GREY, visible=labelled)


def _draw_panel(axes: "Axes", run: FitResult, scale: Scale, at: Floats, content: _Panel) -> None:
    """Draw one panel's readings, at the x values `at`, and its predictions."""
    alone, rows = len(scale.indices) == 1, content.rows
    word = f"{data_word(run).capitalize()} data"
    shown = {q: run.mechanism.quantities[q] for q in scale.indices}
    for i, (q, name) in enumerate(shown.items()):
        readings = run.data.readings[rows, q]
        title = word if alone else f"{word}, {name}"
        style = point_style(i, len(rows), text_colour() if alone else None)
        style["zorder"] = 4 if len(rows) < _MOST_ROWS_IN_FRONT else 1.9
        plot_readings(
            axes, at, readings, run.problem.censored[rows, q], word if alone else name, title, style
        )
        if run.data.sd is not None and len(rows) < CROWDED:
            sd = run.data.sd[rows, q]
            bars = axes.vlines(
                at, readings - sd, readings + sd, color=style["color"], linewidth=0.7, zorder=4
            )
            named(bars, f"{title}, one standard deviation")
        if not content.alike and len(rows) < _MOST_LINKED_ROWS:
            axes.vlines(at, readings, content.predictions[0].values[:, q], color=GREY, linewidth=0.6)
    size = np.nanmax(np.abs(run.data.readings[:, scale.indices]))
    draw = draw_curves if content.alike else draw_rows
    if content.predictions:
        draw(axes, content.x, content.predictions, shown, size)
    axes.locator_params(nbins=5)


def _against_each_factor(
    run: FitResult, predict: Callable[[], list[Prediction]], page: list[Scale]
) -> "Figure":
    rows, varied = np.arange(len(run.data)), varied_factors(run)[:MOST_PANELS]
    along = {axis_title(f): f.of(run.data.conditions) for f in varied} or {"Row": rows.astype(np.float64) + 1}
    figure, axes = panels(len(along), width=min(WIDTH, 2 + 2.6 * len(along)), sharey=True)
    for panel, (title, at) in zip(axes, along.items(), strict=True):
        _draw_panel(panel, run, page[0], at, _Panel(rows, False, at, predict()))
        panel.set_xlabel(title)
        log_x_if_wide(panel, at)
    figure.supylabel(page[0].title, fontsize="medium")
    legend(figure, 5)
    return figure
