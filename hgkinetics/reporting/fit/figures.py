"""Figures of a fit: parity, correlation and the search's progress."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.model import Mechanism
from hgkinetics.reporting.document import number
from hgkinetics.reporting.plotting.figure_csv import label_ticks, named
from hgkinetics.reporting.plotting.layout import WIDTH, label_left, legend, panels
from hgkinetics.reporting.plotting.style import (
    GREY,
    LOG_FLOOR,
    SMALL,
    colour,
    line_style,
    log_axis,
    point_style,
)
from hgkinetics.reporting.wording import score_name, unit_text
from hgkinetics.runs.factors import Modelled
from hgkinetics.runs.output_tables import titled
from hgkinetics.runs.result import FitResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
EVERY_READING = "value"  # the title of a scale that pools all the observables
_LEAST_SPAN = 1.05  # the ratio of the ends of an axis of scores


@dataclass(frozen=True)
class Scale:
    """A scale holds the observables that can share an axis: all the amounts, all the shares, or any other by itself."""

    name: str
    unit: str
    indices: list[int]  # among the mechanism's observables

    @property
    def title(self) -> str:
        return titled(self.name, unit_text(self.unit))


def scales(run: Modelled) -> list[Scale]:
    """Return the scales of the observables that have readings."""
    if run.data.spectra:
        return []
    return [scale for scale in scales_of(run.mechanism) if run.data.present[:, scale.indices].any()]


def scales_of(mechanism: Mechanism) -> list[Scale]:
    observables, units, found = mechanism.observables, mechanism.reading_units, []
    amounts = [q for q, observable in enumerate(observables) if observable.kind == "amount"]
    shares = [q for q, observable in enumerate(observables) if observable.share]
    for name, alike in (("amount", amounts), ("share", shares)):
        if alike:
            found.append(
                Scale(observables[alike[0]].title if len(alike) == 1 else name, units[alike[0]], alike)
            )
    return found + [
        Scale(o.title, units[q], [q]) for q, o in enumerate(observables) if q not in amounts + shares
    ]


def data_word(run: FitResult) -> str:
    return "synthetic" if run.data.synthetic else "measured"


def scatter(axes: "Axes", run: FitResult, scale: Scale, x: Floats, y: Floats, shade: Any = None) -> None:
    several = len(scale.indices) > 1 and scale.title != EVERY_READING
    for i, q in enumerate(scale.indices):
        name, style = run.mechanism.quantities[q], point_style(i * several, run.n, None if several else shade)
        across = np.broadcast_to(x, y.shape)[:, q]
        plot_readings(
            axes, across, y[:, q], run.problem.censored[:, q], name if several else None, name, style
        )


def plot_readings(
    axes: "Axes",
    x: Floats,
    y: Floats,
    censored: Integers,
    label: str | None,
    name: str,
    style: dict[str, Any],
) -> None:
    """Draw readings, with the censored ones hollow. `label` is for the legend, and `name` for the CSV."""
    named(axes.plot(x, np.where(censored == 0, y, np.nan), label=label, **style), name)
    for side, shape, kind in ((-1, "v", "Upper limit only"), (1, "^", "Lower limit only")):
        own = (censored == side) & ~np.isnan(y)
        if own.any():
            hollow: dict[str, Any] = {"marker": shape, "markerfacecolor": "none"}
            hollow |= {"markeredgewidth": 0.8, "markersize": 4.5}
            named(axes.plot(x[own], y[own], label=kind, **style | hollow), f"{name}, {kind.lower()}")


def draw_diagonal(axes: "Axes", readings: Floats) -> None:
    """Draw the line y = x of a parity plot. It is anchored at a reading, so that it widens no axis."""
    lowest = np.nanmin(readings)
    axes.axline((lowest, lowest), slope=1, color=GREY, linewidth=0.8, zorder=1)


def parity(run: FitResult, shown: list[Scale]) -> "Figure":
    sets: list[tuple[str, float | None, Floats]] = [("Fitted", run.eqs, run.predicted)]
    sets += [
        (reference.label, reference.eqs, run.predicted_by(name)) for name, reference in run.references.items()
    ]
    count = len(sets) * len(shown)
    columns = min(len(sets) if len(sets) > 1 else len(shown), 3)
    size = 2.45 if columns > 2 else 3.2
    figure, axes = panels(count, columns=columns, height=size, width=min(WIDTH, size * columns + 0.3))
    for s, scale in enumerate(shown):
        row, readings = axes[s * len(sets) : (s + 1) * len(sets)], run.data.readings
        for i, (panel, (label, eqs, predicted)) in enumerate(zip(row, sets, strict=True)):
            scatter(panel, run, scale, readings, predicted, colour(i))
            draw_diagonal(panel, readings[:, scale.indices])
            title = f"{label}, EQS {number(eqs)}" if len(shown) == 1 else label
            panel.set(title=title, xlabel=f"{data_word(run).capitalize()} {scale.title}")
        ends = [end for panel in row for end in (*panel.get_xlim(), *panel.get_ylim())]
        for panel in row:
            panel.set(xlim=(min(ends), max(ends)), ylim=(min(ends), max(ends)))
        label_left(row, f"Predicted {scale.title}")
    legend(figure, 3)
    return figure


def correlation(run: FitResult) -> "Figure":
    names, matrix = run.correlation
    logarithmic = {p.name for p in run.problem.space.free if p.logarithmic}
    labels = [f"ln {name}" if name in logarithmic else name for name in names]
    size = float(np.clip(1.5 + 0.3 * len(names), 2.6, 6))
    figure, (axes,) = panels(height=size, width=size + 0.9, grid=True)
    image = named(axes.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1), "Correlation")
    cell = 72 * (figure.get_figwidth() - 1.3) / len(names)  # in points
    every = math.ceil(8 / cell)
    for axis, rotation in ((axes.xaxis, 90), (axes.yaxis, 0)):
        label_ticks(axis, range(len(names)), labels, every, rotation=rotation, fontsize=SMALL)
    axes.grid(False)
    has_room_for_numbers = cell >= 21
    for (i, j), value in np.ndenumerate(matrix if has_room_for_numbers else []):
        text = f"{round(value, 2) + 0.0:.2f}" if abs(value) < 0.99 else f"{math.trunc(value * 1000) / 1000:g}"
        look: dict[str, Any] = {"color": "white" if abs(value) > 0.6 else "black", "fontsize": 6.5}
        axes.text(j, i, "1" if i == j else text, ha="center", va="center", in_layout=False, **look)
    figure.colorbar(image, label="Correlation", shrink=0.7, ticks=[-1, 0, 1])
    return figure


def convergence(run: FitResult) -> "Figure":
    figure, (axes,) = panels(height=2.8, width=5.2)
    spent = run.search.evaluations + (run.polish.evaluations if run.polish else 0)
    evaluations, scores = np.array([*run.history, (max(spent, run.history[-1][0]), run.history[-1][1])]).T
    axes.step(evaluations, np.maximum(scores, LOG_FLOOR), where="post", label="Best so far", **line_style(0))
    if run.polish:
        axes.axvspan(run.search.evaluations, spent, color=GREY, alpha=0.15, linewidth=0, label="Refinement")
    for i, reference in enumerate(run.references.values(), 1):
        if reference.eqs and run.problem.minimises_eqs:
            axes.axhline(reference.eqs, label=reference.label, linewidth=1, **line_style(i))
    axes.set(xlabel="Parameter sets evaluated", ylabel=score_name(run), xlim=(0, None))
    log_axis(axes)
    if (ends := axes.get_ylim())[1] < _LEAST_SPAN * ends[0]:  # as when the start was the best fit already
        axes.set_ylim(ends[0] / _LEAST_SPAN, ends[1] * _LEAST_SPAN)
    legend(figure)
    return figure


def inertia_and_paths(run: FitResult) -> "Figure":
    inertia, paths = (
        np.array(run.search.diagnostics[name], dtype=float) for name in ("inertia", "path_probabilities")
    )
    figure, (left, right) = panels(2, height=2.7)
    generations = np.arange(1, len(inertia) + 1)
    named(left.plot(generations, inertia, linewidth=1, **line_style(0)), "Inertia")
    left.set(xlabel="Generation", ylabel="Mean inertia weight")
    for path, probabilities in enumerate(paths.T):
        right.plot(generations, probabilities, label=f"Path {path + 1}", linewidth=1, **line_style(path))
    right.set(xlabel="Generation", ylabel="Mean path probability")
    legend(figure, 5)
    return figure
