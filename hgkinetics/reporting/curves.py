"""The model's curves through the data: conversion against temperature, or amounts against time."""

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.fitting.objective import EXPLORING
from hgkinetics.model import Conditions
from hgkinetics.reporting.document import Plot, number
from hgkinetics.reporting.fit_figures import MOST_PANELS, data_word, dots, quantity_name
from hgkinetics.reporting.style import COLOURS, GREY, WIDTH, legend, panels, series
from hgkinetics.reporting.wording import species_text
from hgkinetics.runs.factors import Factor, factors
from hgkinetics.runs.prediction import confidence_limits
from hgkinetics.runs.result import FitResult, as_vector
from hgkinetics.runs.tables import titled
from hgkinetics.solver import Reactor

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS = 50


@dataclass(frozen=True)
class _Layout:
    across: Factor
    temperature: Factor | None
    others: list[Factor]  # those that vary in the data
    groups: list[Integers]  # the rows of each panel
    alike: bool  # whether the rows of a panel differ in `across` alone


def curve_plot(run: FitResult) -> Plot:
    layout = _layout(run)
    shown = sum(map(len, layout.groups))
    caption = "Readings, the fitted model and its 95 % confidence band."
    if run.data.sd is not None:
        caption += " Bars are one standard deviation."
    if len(layout.groups) > 1:
        caption += " Each panel is one set of conditions."
    if not layout.alike:
        caption += (
            " The rows in a panel differ in their other conditions, so the curves are drawn at the median (≈), "
            "and need not pass through the points. Each reading is joined to the fit at its own conditions (×)."
        )
    if shown < len(run.data):
        caption += (
            f" These are the {len(layout.groups)} largest sets, with {shown:,} of {len(run.data):,} rows."
        )
    steady = [v for v in factors(run) if v.stated and v not in (layout.across, *layout.others)]
    if held := _settings(steady, run.data.conditions):
        caption += f" Throughout: {', '.join(held)}."
    name = "conversion" if run.mechanism.measures_conversion else "amounts"
    return Plot(name, caption, lambda: _draw(run, layout))


def _layout(run: FitResult) -> _Layout:
    conditions, known = run.data.conditions, factors(run)
    varied = [v for v in known if np.ptp(v.of(conditions)) > 0]
    axes = [v for v in varied if v.species is None] or [v for v in known if v.name == "time"]
    across = axes[0 if run.mechanism.measures_conversion else -1]
    others = [v for v in varied if v is not across]
    exact = [v.of(conditions) for v in others]
    feeds = [column for v, column in zip(others, exact, strict=True) if v.species is not None]
    heat = [column for v, column in zip(others, exact, strict=True) if v.is_temperature]
    fed = [column > 0 for column in feeds]
    ramped = conditions.ramped
    outlet = np.where(ramped, conditions.T_out, 0)
    # The strictest grouping whose panels hold series, and most of the data.
    for keys in ([*exact, outlet], [*heat, *feeds, ramped], [*heat, *fed, ramped], [*fed, ramped]):
        _, first, labels, sizes = np.unique(
            np.column_stack(keys), axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        largest = sorted(np.lexsort((first, -sizes))[:MOST_PANELS], key=first.__getitem__)
        groups = [np.flatnonzero(labels.ravel() == label) for label in largest]
        if sum(len(rows) for rows in groups if len(rows) > 2) >= 0.6 * len(conditions):
            break
    alike = all(np.ptp(column[rows]) == 0 for column in (*exact, outlet) for rows in groups)
    return _Layout(across, known[0] if known[0].is_temperature else None, others, groups, alike)


def _middle(values: Floats) -> Floats:
    """A median that is one of the values, so that a curve is drawn for a setting that was really used."""
    return np.sort(values, axis=0)[(len(values) - 1) // 2]


def _sweep(across: Factor, rows: Conditions, whole: Conditions) -> Conditions:
    """The rows' median conditions, with `across` varied."""
    T_in, T_out, time = (np.full(_POINTS, _middle(column)) for column in (rows.T_in, rows.T_out, rows.time))
    if across.is_temperature:
        T_in = np.linspace(whole.T_in.min(), whole.T_in.max(), _POINTS)
        T_out = T_out if rows.ramped.any() else T_in
    else:
        time = np.linspace(0, 1, _POINTS) ** 2 * rows.time.max() * 1.03  # denser where amounts change fast
    return Conditions(T_in, T_out, time, np.tile(_middle(rows.initial), (_POINTS, 1)))


def _settings(held: list[Factor], rows: Conditions) -> list[str]:
    parts = []
    for factor in held:
        values = factor.of(rows)
        if factor.species is None or values.any():
            about = "≈" if np.ptp(values) else ""
            parts.append(
                f"{species_text(factor.name)} {about}{number(float(_middle(values)))} {factor.unit or ''}".strip()
            )
    return parts


def _title(layout: _Layout, rows: Conditions, width: int) -> str:
    parts = _settings(layout.others, rows)
    if rows.ramped.any() and (heat := layout.temperature):
        outlet = number(float(_middle(heat.shown(rows.T_out))))
        parts.append(f"ramp to {'≈' if np.ptp(rows.T_out) else ''}{outlet} {heat.unit}")
    text = ", ".join(part.replace(" ", "\N{NO-BREAK SPACE}") for part in parts)
    return textwrap.fill(text, width, max_lines=5)


def _draw(run: FitResult, layout: _Layout) -> "Figure":
    mechanism, whole, count = run.mechanism, run.data.conditions, len(layout.groups)
    sweeps = [_sweep(layout.across, whole.take(rows), whole) for rows in layout.groups]
    parts = ((sweep.T_in, sweep.T_out, sweep.time, sweep.initial) for sweep in sweeps)
    joined = Conditions(*map(np.concatenate, zip(*parts, strict=True)))
    sets = [run.values, *(reference.values for reference in run.references.values())]
    curves = Reactor(mechanism, joined).predict(np.array([as_vector(mechanism, s) for s in sets]), EXPLORING)
    lines = np.array([*confidence_limits(run, joined, curves[0]), *curves])

    shared = {"sharex": layout.across.is_temperature, "sharey": mechanism.measures_conversion}
    figure, axes = panels(
        count,
        columns=2 if count == 4 else 3,
        height=2 if count > 2 else 3.2,
        width=WIDTH if count > 1 else 5.2,
        **shared,
    )
    for i, (panel, rows, sweep) in enumerate(zip(axes, layout.groups, sweeps, strict=True)):
        _panel(panel, run, layout, rows, layout.across.of(sweep), lines[:, i * _POINTS : (i + 1) * _POINTS])
        panel.set_title(_title(layout, whole.take(rows), 33 if count > 2 else 55), fontsize=7.5)
        if i >= count - panel.get_gridspec().ncols:  # type: ignore[union-attr]
            inlet = "Inlet " if layout.across.is_temperature and whole.ramped.any() else ""
            panel.set_xlabel(inlet + layout.across.title)
            panel.tick_params(labelbottom=True)
    figure.supylabel(titled(quantity_name(run), mechanism.reading_unit), fontsize="medium")
    legend(figure, 6 if count > 1 else 4)
    return figure


def _panel(axes: "Axes", run: FitResult, layout: _Layout, rows: Integers, x: Floats, lines: Floats) -> None:
    low, high, fitted, *published = lines
    names, at = run.mechanism.quantities, layout.across.of(run.data.conditions)[rows]
    alone = len(names) == 1
    for q, name in enumerate(names):
        style = dots(q, len(rows), "black" if alone else None)
        label = f"{data_word(run).capitalize()} data" if alone else name
        axes.plot(at, run.data.readings[rows, q], label=label, zorder=4, **style)
        if run.data.sd is not None and len(rows) < 1000:
            reading, sd = run.data.readings[rows, q], run.data.sd[rows, q]
            axes.vlines(at, reading - sd, reading + sd, color=style["color"], linewidth=0.7, zorder=4)
    for q in range(len(names)):
        colour = COLOURS[q % len(COLOURS)]
        axes.plot(x, fitted[:, q], color=colour, label="Fitted" if q == 0 else None)
        for i, (curve, reference) in enumerate(zip(published, run.references.values(), strict=True), 1):
            dashes = series(i)
            dashes.update({} if alone else {"color": colour})
            axes.plot(x, curve[:, q], linewidth=1.1, label=reference.label if q == 0 else None, **dashes)
        if not layout.alike:
            axes.plot(at, run.predicted[rows, q], "x", color=colour, mew=0.7, label="Fitted, row by row")
            if len(rows) < 100:
                axes.vlines(at, run.data.readings[rows, q], run.predicted[rows, q], color=GREY, linewidth=0.6)
    # A band that is wider than the data must not set the scale.
    reach = np.ptp(np.append(run.data.readings[run.data.present], 0)) / 10
    bottom, top = axes.dataLim.intervaly + np.array([-reach, reach])
    for q in np.flatnonzero(np.isfinite(low).any(axis=0)).tolist():
        band = np.clip(low[:, q], bottom, top), np.clip(high[:, q], bottom, top)
        axes.fill_between(
            x, *band, color=COLOURS[q % len(COLOURS)], alpha=0.2, linewidth=0, label="95 % band"
        )
    axes.locator_params(nbins=5)
