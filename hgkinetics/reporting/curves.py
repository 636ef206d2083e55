"""The model's curves through the data: each observable along the condition that the experiments varied."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.errors import numbered
from hgkinetics.fitting.objective import EXPLORING
from hgkinetics.model import Conditions
from hgkinetics.model.conditions import joined
from hgkinetics.reporting.document import Plot, number
from hgkinetics.reporting.fit_figures import Scale, data_word, dots, plot_readings, scales, spread_decades
from hgkinetics.reporting.series import Layout, find_layout, middle, sweep, varied_factors
from hgkinetics.reporting.style import COLOURS, GREY, MOST_PANELS, WIDTH, legend, log_axis, panels, series
from hgkinetics.reporting.temperatures import solved_temperature
from hgkinetics.reporting.wording import species_text
from hgkinetics.runs.bands import confidence_limits
from hgkinetics.runs.factors import Factor, factors
from hgkinetics.runs.result import FitResult
from hgkinetics.runs.tables import titled
from hgkinetics.solver import Reactor

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NAMES = {"conversion": "conversion", "amount": "amounts", "formula": "observables"}


@dataclass(frozen=True)
class _Curves:
    """Of one panel."""

    x: Floats
    lines: Floats  # (the band's ends, the fit and each reference; points; observables)
    temperature: Floats | None  # in kelvin, if it changes along the panel


def curve_plots(run: FitResult) -> list[Plot]:
    layout, shown = find_layout(run), scales(run)
    # With one set of conditions, the observables stand side by side. With more, each has a figure.
    together = layout is not None and len(layout.panels) == 1
    pages = (
        [shown[i : i + MOST_PANELS] for i in range(0, len(shown), MOST_PANELS)]
        if together
        else [[s] for s in shown]
    )
    names = numbered([_NAMES[run.mechanism.observables[page[0].places[0]].kind] for page in pages])
    if layout is None:
        caption = (
            "Each reading is joined to the fit at its own conditions (×). No rows share all but one "
            "condition, so there is no curve."
        )
        return [
            Plot(name, caption, partial(_against_each, run, page[0]))
            for name, page in zip(names, pages, strict=True)
        ]
    curves = cache(partial(_solve, run, layout))
    return [
        Plot(name, _caption(run, layout), partial(_draw, run, layout, page, curves), solves=True)
        for name, page in zip(names, pages, strict=True)
    ]


def _caption(run: FitResult, layout: Layout) -> str:
    shown = sum(map(len, layout.panels))
    caption = "Readings, the fitted model and its 95 % confidence band."
    if run.data.sd is not None:
        caption += " Bars are one standard deviation."
    if len(layout.panels) > 1:
        caption += " Each panel is one set of conditions."
    if not layout.alike:
        caption += (
            " The rows in a panel differ in their other conditions, so the curves are drawn at the median (≈), "
            "and need not pass through the points. Each reading is joined to the fit at its own conditions (×)."
        )
    if shown < len(run.data):
        caption += (
            f" These are the {len(layout.panels)} largest sets, with {shown:,} of {len(run.data):,} rows."
        )
    followed = run.data.conditions.has_history.all()
    steady = [f for f in factors(run) if f.stated and f not in (layout.across, *layout.others)]
    if held := _settings(
        [f for f in steady if not (followed and f.kind == "temperature")], run.data.conditions
    ):
        caption += f" Throughout: {', '.join(held)}."
    return caption


def _settings(held: list[Factor], rows: Conditions) -> list[str]:
    parts = []
    for factor in held:
        values = factor.of(rows)
        if factor.kind != "feed" or values.any():
            about = "≈" if np.ptp(values) else ""
            parts.append(
                f"{species_text(factor.name)} {about}{number(float(middle(values)))} {factor.unit or ''}".strip()
            )
    return parts


def _title(run: FitResult, layout: Layout, rows: Integers, width: int) -> str:
    c = run.data.conditions.take(rows)
    parts = [c.groups[c.group_numbers[0]]] if run.mechanism.groups else []
    if (
        c.has_history.any()
        and len(c.histories) > 1
        and (name := c.histories[c.history_numbers[0]].name) not in parts
    ):
        parts.append(name)
    parts += _settings([f for f in layout.others if not (f.kind == "temperature" and c.has_history.any())], c)
    if c.ramped.any() and (heat := _thermometer(run)) and run.mechanism.needs_temperature:
        if layout.heating is not None:
            parts.append(
                f"{number(float(middle(layout.heating[rows])), 3)} K/{run.mechanism.units.time or 'time'}"
            )
        else:
            parts.append(
                f"ramp to {'≈' if np.ptp(c.T_out) else ''}{number(float(middle(heat.shown(c.T_out))))} {heat.unit}"
            )
    text = ", ".join(part.replace(" ", "\N{NO-BREAK SPACE}") for part in parts)
    return textwrap.fill(text, width, max_lines=5)


def _thermometer(run: FitResult) -> Factor:
    return next((f for f in factors(run) if f.kind == "temperature"), Factor("temperature", "T", "K"))


def _solve(run: FitResult, layout: Layout) -> list[_Curves]:
    mechanism = run.mechanism
    sweeps = [sweep(layout, run.data.conditions, rows) for rows in layout.panels]
    reactor = Reactor(mechanism, together := joined(sweeps))
    sets = [run.values, *(reference.values for reference in run.references.values())]
    curves = reactor.predict(np.array(list(map(mechanism.vector, sets))), EXPLORING / 10)
    lines = np.split(
        np.array([*confidence_limits(run, reactor, curves[0], drawn=True), *curves]), len(sweeps), axis=1
    )
    heat = np.split(solved_temperature(run, together), len(sweeps))
    timed = layout.across.kind == "time" and mechanism.depends_on_temperature
    follows = timed and not any(history.relative for history in together.histories)
    return [
        _Curves(layout.across.of(own), part, T if follows and np.ptp(T) > 0 else None)
        for own, part, T in zip(sweeps, lines, heat, strict=True)
    ]


def _draw(run: FitResult, layout: Layout, page: list[Scale], solve: Callable[[], list[_Curves]]) -> "Figure":
    cells = [
        (scale, rows, curves) for scale in page for rows, curves in zip(layout.panels, solve(), strict=True)
    ]
    cells = [cell for cell in cells if run.data.present[cell[1]][:, cell[0].places].any()] or cells
    count, one_scale = len(cells), len(page) == 1
    figure, axes = panels(
        count,
        columns=2 if count == 4 else 3,
        height=2 if count > 2 else 3.2,
        width=WIDTH if count > 1 else 5.2,
        sharex=layout.across.kind == "temperature",
        sharey=one_scale and bool(run.mechanism.observables[page[0].places[0]].full_scale),
    )
    for i, (panel, (scale, rows, curves)) in enumerate(zip(axes, cells, strict=True)):
        columns = panel.get_gridspec().ncols  # type: ignore[union-attr]
        _panel(panel, run, layout, scale, rows, curves)
        panel.set_title(_title(run, layout, rows, 33 if count > 2 else 55), fontsize=7.5)
        if curves.temperature is not None and scale.unit != "K":
            _add_temperature(
                panel, _thermometer(run), curves, labelled=i % columns == columns - 1 or i == count - 1
            )
        if not one_scale:
            panel.set_ylabel(scale.title)
        if i >= count - columns:
            inlet = (
                "Inlet " if layout.across.kind == "temperature" and run.data.conditions.ramped.any() else ""
            )
            panel.set_xlabel(inlet + titled(species_text(layout.across.name), layout.across.unit))
            panel.tick_params(labelbottom=True)
    if one_scale:
        figure.supylabel(page[0].title, fontsize="medium")
    legend(figure, 6 if count > 1 else 4)
    return figure


def _add_temperature(panel: "Axes", thermometer: Factor, curves: _Curves, labelled: bool) -> None:
    beside = panel.twinx()
    beside.plot(
        curves.x,
        thermometer.shown(np.asarray(curves.temperature)),
        color=GREY,
        linewidth=0.9,
        linestyle="-.",
        label="Temperature",
    )
    beside.grid(False)
    beside.spines.right.set_visible(True)
    beside.tick_params(colors=GREY)
    beside.locator_params("y", nbins=4)
    if labelled:
        beside.set_ylabel(thermometer.title, color=GREY)


def _readings(
    axes: "Axes", run: FitResult, scale: Scale, rows: Integers, at: Floats, joined_to_fit: bool
) -> None:
    alone = len(scale.places) == 1
    for i, q in enumerate(scale.places):
        style, readings = dots(i, len(rows), "black" if alone else None), run.data.readings[rows, q]
        label = f"{data_word(run).capitalize()} data" if alone else run.mechanism.quantities[q]
        layer = {"zorder": 4 if len(rows) < 80 else 1.9}
        plot_readings(axes, at, readings, run.problem.censored[rows, q], label, style | layer)
        if run.data.sd is not None and len(rows) < 1000:
            sd = run.data.sd[rows, q]
            axes.vlines(at, readings - sd, readings + sd, color=style["color"], linewidth=0.7, zorder=4)
        if joined_to_fit:
            fitted = np.where(np.isnan(readings), np.nan, run.predicted[rows, q])
            axes.plot(at, fitted, "x", color=COLOURS[i % len(COLOURS)], mew=0.7, label="Fitted, row by row")
            if len(rows) < 100:
                axes.vlines(at, readings, fitted, color=GREY, linewidth=0.6)


def _panel(
    axes: "Axes", run: FitResult, layout: Layout, scale: Scale, rows: Integers, curves: _Curves
) -> None:
    low, high, fitted, *published = curves.lines[:, :, scale.places]
    _readings(axes, run, scale, rows, layout.across.of(run.data.conditions)[rows], not layout.alike)
    for i in range(len(scale.places)):
        colour = COLOURS[i % len(COLOURS)]
        axes.plot(curves.x, fitted[:, i], color=colour, label="Fitted" if i == 0 else None)
        for r, (curve, reference) in enumerate(zip(published, run.references.values(), strict=True), 1):
            dashes = series(r)
            if len(scale.places) > 1:
                dashes["color"] = colour
            axes.plot(
                curves.x, curve[:, i], linewidth=1.1, label=reference.label if i == 0 else None, **dashes
            )
    # A band that is wider than the data must not set the scale.
    reach = np.nanmax(np.abs(run.data.readings[:, scale.places])) / 10
    bottom, top = axes.dataLim.intervaly + np.array([-reach, reach])
    for i in np.flatnonzero(np.isfinite(low).any(axis=0)).tolist():
        band = np.clip(low[:, i], bottom, top), np.clip(high[:, i], bottom, top)
        axes.fill_between(
            curves.x, *band, color=COLOURS[i % len(COLOURS)], alpha=0.2, linewidth=0, label="95 % band"
        )
    axes.locator_params(nbins=5)
    if layout.across.kind != "time" and 0 < 300 * curves.x[0] < curves.x[-1]:
        log_axis(axes, "x")


def _against_each(run: FitResult, scale: Scale) -> "Figure":
    rows, varied = np.arange(len(run.data)), varied_factors(run)[:MOST_PANELS]
    along = {titled(species_text(f.name), f.unit): f.of(run.data.conditions) for f in varied} or {
        "Row": rows.astype(np.float64) + 1
    }
    figure, axes = panels(len(along), width=min(WIDTH, 2 + 2.6 * len(along)), sharey=True)
    for panel, (title, at) in zip(axes, along.items(), strict=True):
        _readings(panel, run, scale, rows, at, True)
        panel.set_xlabel(title)
        spread_decades(panel, at)
    figure.supylabel(scale.title, fontsize="medium")
    legend(figure)
    return figure
