"""The aim and the limits around the best point: curves along one condition, or maps over two."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.model import Observable
from hgkinetics.reporting.plotting.figure_csv import named
from hgkinetics.reporting.plotting.layout import WIDTH, label_bottom, label_left, legend, panels
from hgkinetics.reporting.plotting.maps import as_table, draw_map
from hgkinetics.reporting.plotting.model_lines import draw_curves
from hgkinetics.reporting.plotting.style import GREY, log_axis, text_colour
from hgkinetics.reporting.sweep.figures import condition_title
from hgkinetics.reporting.wording import species_text, unit_text
from hgkinetics.runs.output_tables import titled
from hgkinetics.studies.optimise.optimise import Optimum
from hgkinetics.studies.sweep.sweep import points_along, spans_decades

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CURVE_POINTS, _MAP_POINTS = 101, 61
_MOST_PANELS = 6
_LIMIT_COLOUR, _DASHES = "#D55E00", ("-", "--", ":", "-.")
_DATA_RANGE = "Range of the data"


def quantity_title(observable: Observable) -> str:
    return titled(species_text(observable.title), unit_text(observable.unit or ""))


def _shown(best: Optimum) -> dict[int, Observable]:
    """Choose the aim, and each other quantity that has a limit, by their places among the goal's observables."""
    every = [best.goal.aim, *(limit.quantity for limit in best.goal.limits)]
    return dict([(q, own) for q, own in enumerate(every) if own not in every[:q]][:_MOST_PANELS])


def _data_range(best: Optimum, name: str) -> tuple[float, float]:
    least, most = best.plan.known[name].span(best.plan.run.data.conditions)
    low, high = best.plan.varied[name]
    return float(np.clip(least.min(), low, high)), float(np.clip(most.max(), low, high))


def _mark(axes: "Axes", best: Optimum, x: float, y: float) -> None:
    label = "Best point" if best.feasible else "Nearest point"
    look: dict[str, Any] = {"markerfacecolor": "white", "markeredgecolor": "black", "markeredgewidth": 0.8}
    axes.plot([x], [y], "*", markersize=12, label=label, clip_on=False, zorder=10, **look)


def curves(best: Optimum, name: str) -> "Figure":
    x, shown = points_along(*best.plan.varied[name], _CURVE_POINTS), _shown(best)
    prediction, count = best.around({name: x}, bands=True), len(shown)
    at_best = [best.value, *(limit.value for limit in best.limits)]
    unmet = prediction.values[:, best.goal.margins].min(axis=1, initial=0) < 0
    figure, axes = panels(
        count, columns=2 if count == 4 else 3, height=2.7, width=WIDTH if count > 1 else 5.2, sharex=True
    )
    for panel, (q, observable) in zip(axes, shown.items(), strict=True):
        size = float(np.max(np.nan_to_num(np.abs(prediction.values[:, q]))))
        draw_curves(panel, x, [prediction], {q: observable.name}, 3 * size)
        for i, limit in enumerate(best.goal.limits):
            if limit.quantity == observable and limit.threshold is not None:
                panel.axhline(
                    limit.threshold,
                    color=_LIMIT_COLOUR,
                    linestyle=_DASHES[i % len(_DASHES)],
                    label=limit.text,
                )
        for first, last in _stretches(x, unmet):
            panel.axvspan(
                first, last, color=_LIMIT_COLOUR, alpha=0.08, linewidth=0, label="A limit is not met"
            )
        panel.plot(
            _data_range(best, name),
            [0.015] * 2,
            color=GREY,
            linewidth=4,
            solid_capstyle="butt",
            transform=panel.get_xaxis_transform(),
            label=_DATA_RANGE,
        )
        _mark(panel, best, best.conditions[name], at_best[q])
        panel.set(ylabel=quantity_title(observable), xlim=(x[0], x[-1]))
    if spans_decades(x[0], x[-1]):
        log_axis(axes[0], "x")
    label_bottom(axes, condition_title(best.plan, name))
    legend(figure)
    return figure


def _stretches(x: Floats, flags: np.ndarray) -> Floats:
    """Return the two ends of each stretch of flagged points."""
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    return edges[np.flatnonzero(np.diff(flags, prepend=False, append=False))].reshape(-1, 2)


def maps(best: Optimum, across: str, up: str) -> "Figure":
    x, y = (points_along(*best.plan.varied[name], _MAP_POINTS) for name in (across, up))
    values, shown = best.around({across: x, up: y}).values, _shown(best)
    count = len(shown)
    figure, axes = panels(
        count, columns=2, height=3.0, width=WIDTH if count > 1 else 5.2, sharex=True, sharey=True
    )
    for panel, (q, observable) in zip(axes, shown.items(), strict=True):
        ends = np.fmin.reduce(values[:, q]), np.fmax.reduce(values[:, q])
        name = "A limit" if q else "To be least" if best.goal.sign > 0 else "To be greatest"
        draw_map(panel, x, y, values[:, q], name, quantity_title(observable), "viridis", ends)
        _draw_limits(panel, best, x, y, values[:, best.goal.margins])
        (left, right), (bottom, top) = _data_range(best, across), _data_range(best, up)
        outline = [left, right, right, left, left], [bottom, bottom, top, top, bottom]
        panel.plot(*outline, color="white", linewidth=2.2, clip_on=False)
        named(
            panel.plot(
                *outline, color=text_colour(), linewidth=0.9, linestyle="--", label=_DATA_RANGE, clip_on=False
            ),
            _DATA_RANGE,
        )
        _mark(panel, best, best.conditions[across], best.conditions[up])
    label_bottom(axes, condition_title(best.plan, across))
    label_left(axes, condition_title(best.plan, up))
    legend(figure)
    return figure


def _draw_limits(axes: "Axes", best: Optimum, x: Floats, y: Floats, margins: Floats) -> None:
    """Draw where each limit is just met, and make pale the part where one is not."""
    for i, (limit, margin) in enumerate(zip(best.goal.limits, margins.T, strict=True)):
        table, dashes = as_table(x, y, margin), _DASHES[i % len(_DASHES)]
        if (margin < 0).any():
            axes.contourf(x, y, table, [2 * table.min(), 0], colors="white", alpha=0.45)
        if (margin < 0).any() and (margin > 0).any():
            axes.contour(x, y, table, [0], colors=_LIMIT_COLOUR, linewidths=2, linestyles=dashes)
            axes.plot([], [], color=_LIMIT_COLOUR, linewidth=2, linestyle=dashes, label=limit.text)
