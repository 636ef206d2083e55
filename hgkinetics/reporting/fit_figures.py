"""Figures of a fit: parity, Arrhenius plots, correlation and the search's progress."""

import math
import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.model import RateConstant
from hgkinetics.model.units import SAME_TEMPERATURE
from hgkinetics.reporting.document import number
from hgkinetics.reporting.style import COLOURS, GREY, MARKERS, WIDTH, legend, log_axis, panels, series
from hgkinetics.reporting.temperatures import temperature_span
from hgkinetics.reporting.wording import equation_text, score_name, unit_text
from hgkinetics.runs.result import FitResult
from hgkinetics.runs.tables import titled
from hgkinetics.uncertainty.rate_constants import ln_rate_constant

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Scale:
    """The observables that can share an axis: all the amounts, or any other by itself."""

    name: str
    unit: str
    places: list[int]

    @property
    def title(self) -> str:
        return titled(self.name, unit_text(self.unit))


def scales(run: FitResult) -> list[Scale]:
    """Of the observables that have readings."""
    observables, units = run.mechanism.observables, run.mechanism.reading_units
    amounts = [q for q, observable in enumerate(observables) if observable.kind == "amount"]
    found = [Scale(o.title, units[q], [q]) for q, o in enumerate(observables) if q not in amounts]
    if amounts:
        found.insert(0, Scale(observables[0].title if len(amounts) == 1 else "amount", units[0], amounts))
    return [scale for scale in found if run.data.present[:, scale.places].any()]


def data_word(run: FitResult) -> str:
    return "synthetic" if run.data.synthetic else "measured"


def dots(index: int, count: int, colour: str | None = None) -> dict[str, Any]:
    return {
        "linestyle": "none",
        "marker": MARKERS[index % len(MARKERS)],
        "color": colour or COLOURS[index % len(COLOURS)],
        "markersize": 3.5 if count < 1000 else 1.5,
        "markeredgewidth": 0,
        "alpha": 0.8 if count < 1000 else 0.4,
        "rasterized": count >= 1000,
    }


def scatter(
    axes: "Axes", run: FitResult, scale: Scale, x: Floats, y: Floats, colour: str | None = None
) -> None:
    several = len(scale.places) > 1
    for i, q in enumerate(scale.places):
        label, style = (
            run.mechanism.quantities[q] if several else None,
            dots(i, run.n, None if several else colour),
        )
        plot_readings(
            axes, np.broadcast_to(x, y.shape)[:, q], y[:, q], run.problem.censored[:, q], label, style
        )


def plot_readings(
    axes: "Axes", x: Floats, y: Floats, censored: Integers, label: str | None, style: dict[str, Any]
) -> None:
    """A reading that is only a limit is drawn hollow."""
    axes.plot(x, np.where(censored == 0, y, np.nan), label=label, **style)
    for side, marker, name in ((-1, "v", "Upper limit only"), (1, "^", "Lower limit only")):
        if (own := (censored == side) & ~np.isnan(y)).any():
            hollow: dict[str, Any] = {
                "marker": marker,
                "markerfacecolor": "none",
                "markeredgewidth": 0.8,
                "markersize": 4.5,
            }
            axes.plot(x[own], y[own], label=name, **style | hollow)


def parity(run: FitResult, shown: list[Scale]) -> "Figure":
    sets: list[tuple[str, float | None, Floats]] = [("Fitted", run.eqs, run.predicted)]
    sets += [
        (reference.label, reference.eqs, run.predicted_by(name)) for name, reference in run.references.items()
    ]
    count, columns = len(sets) * len(shown), min(len(sets), 3) if len(sets) > 1 else min(len(shown), 3)
    size = 2.45 if columns > 2 else 3.2
    figure, axes = panels(count, columns=columns, height=size, width=min(WIDTH, size * columns + 0.3))
    for s, scale in enumerate(shown):
        row, readings = axes[s * len(sets) : (s + 1) * len(sets)], run.data.readings
        for i, (panel, (label, eqs, predicted)) in enumerate(zip(row, sets, strict=True)):
            scatter(panel, run, scale, readings, predicted, COLOURS[i % len(COLOURS)])
            panel.axline(
                (np.nanmin(readings[:, scale.places]),) * 2, slope=1, color=GREY, linewidth=0.8, zorder=1
            )
            title = f"{label}, EQS {number(eqs)}" if len(shown) == 1 else label
            panel.set(title=title, xlabel=f"{data_word(run).capitalize()} {scale.title}")
        ends = [end for panel in row for end in (*panel.get_xlim(), *panel.get_ylim())]
        for panel in row:
            panel.set(xlim=(min(ends), max(ends)), ylim=(min(ends), max(ends)))
        row[0].set_ylabel(f"Predicted {scale.title}")
    legend(figure, 3)
    return figure


def spread_decades(axes: "Axes", x: Floats) -> None:
    """Feeds that span decades go on a log scale, with 0 at its left end."""
    positive = x[x > 0]
    if x.min() < 0 or not len(positive) or positive.max() < 100 * positive.min():
        return
    first, last = np.floor(np.log10(positive.min())), np.floor(np.log10(positive.max()))
    if x.min() > 0:
        log_axis(axes, "x")
        return
    axes.set_xscale("symlog", linthresh=10**first, linscale=max(1, (last - first) / 3))
    ticks = [0, *10 ** np.arange(first, last + 1, np.ceil((last - first + 1) / 3))]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xlim(-0.3 * 10**first, 2 * positive.max())


def arrhenius(run: FitResult, constants: list[RateConstant]) -> "Figure":
    coldest, hottest = temperature_span(run)
    margin = 0.02 if hottest - coldest < SAME_TEMPERATURE else 0
    per_kilokelvin = np.linspace(1000 / hottest * (1 - margin), 1000 / coldest * (1 + margin), 41)
    count = len(constants)
    figure, axes = panels(count, height=2.3 if count > 1 else 3, width=min(WIDTH, 1 + 3 * count))
    for panel, constant in zip(axes, constants, strict=True):
        _arrhenius_panel(panel, run, constant, per_kilokelvin)
    legend(figure, 4 if count > 1 else 2)
    return figure


def _arrhenius_panel(axes: "Axes", run: FitResult, constant: RateConstant, x: Floats) -> None:
    space, rate = run.problem.space, run.rate_constants[constant.name]

    def line(values: Any) -> tuple[Floats, Floats]:
        ln_k, gradients = ln_rate_constant(space, constant, run.mechanism.vector(values), 1000 / x)
        return ln_k / np.log(10), run.covariance.t * run.covariance.stderr(gradients) / np.log(10)

    title = constant.name
    if constant.reaction:
        title = textwrap.fill(
            f"{constant.reaction}: {equation_text(run.mechanism.reactions[constant.reaction - 1])}", 34
        )
    log_k, half_width = line(run.values)
    if estimated := not any(run.parameters[name].arbitrary for name in constant.parameters):
        axes.plot(x, log_k, label="Fitted", **series(0))
    for i, reference in enumerate(run.references.values(), 1):
        axes.plot(x, line(reference.values)[0], label=reference.label, **series(i))
    if estimated:
        low, high = axes.get_ylim()
        if np.isfinite(log_k + half_width).all() and half_width.any():
            band = log_k - half_width, log_k + half_width
            axes.fill_between(x, *band, color=COLOURS[0], alpha=0.2, linewidth=0, label="95 % band")
            axes.set_ylim(max(axes.get_ylim()[0], low - 3), min(axes.get_ylim()[1], high + 3))
    elif rate.interval and all(rate.interval) and run.reference_temperature:
        place = 1000 / run.reference_temperature
        axes.plot([place] * 2, np.log10(np.array(rate.interval)), color=COLOURS[0])
        axes.plot(place, np.log10(rate.value), "o", color=COLOURS[0], label="Fitted, with 95 % interval")
    else:
        title += "\n(not determined by these data)"
    axes.set(
        xlabel="1000 K / T", ylabel=titled(f"log₁₀ {constant.name}", unit_text(rate.unit)), xlim=(x[0], x[-1])
    )
    axes.set_title(title, fontsize=8)
    axes.locator_params(nbins=5)


def correlation(run: FitResult) -> "Figure":
    names, matrix = run.correlation
    logarithmic = {p.name for p in run.problem.space.free if p.logarithmic}
    labels = [f"ln {name}" if name in logarithmic else name for name in names]
    size = float(np.clip(1.5 + 0.3 * len(names), 2.6, 6))
    figure, (axes,) = panels(height=size, width=size + 0.9)
    image = axes.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1)
    font = min(8.5, 300 / len(names))
    axes.set_xticks(range(len(names)), labels, rotation=90, fontsize=font)
    axes.set_yticks(range(len(names)), labels, fontsize=font)
    axes.grid(False)
    for (i, j), value in np.ndenumerate(matrix if len(names) <= 14 else []):
        text = f"{round(value, 2) + 0.0:.2f}" if abs(value) < 0.99 else f"{math.trunc(value * 1000) / 1000:g}"
        shade = "white" if abs(value) > 0.6 else "black"
        axes.text(
            j,
            i,
            "1" if i == j else text,
            ha="center",
            va="center",
            fontsize=6.5,
            color=shade,
            in_layout=False,
        )
    figure.colorbar(image, label="Correlation", shrink=0.7, ticks=[-1, 0, 1])
    return figure


def convergence(run: FitResult) -> "Figure":
    figure, (axes,) = panels(height=2.8, width=5.2)
    spent = run.search.evaluations + (run.polish.evaluations if run.polish else 0)
    evaluations, scores = np.array([*run.history, (max(spent, run.history[-1][0]), run.history[-1][1])]).T
    axes.step(evaluations, np.maximum(scores, 1e-300), where="post", label="Best so far", **series(0))
    if run.polish:
        axes.axvspan(run.search.evaluations, spent, color=GREY, alpha=0.15, linewidth=0, label="Polish")
    for i, reference in enumerate(run.references.values(), 1):
        if reference.eqs and run.problem.minimises_eqs:
            axes.axhline(reference.eqs, label=reference.label, linewidth=1, **series(i))
    axes.set(xlabel="Parameter sets evaluated", ylabel=score_name(run), xlim=(0, None))
    log_axis(axes)
    legend(figure)
    return figure


def inertia_and_paths(run: FitResult) -> "Figure":
    inertia, paths = (
        np.array(run.search.diagnostics[name], dtype=float) for name in ("inertia", "path_probabilities")
    )
    figure, (left, right) = panels(2, height=2.7)
    generations = np.arange(1, len(inertia) + 1)
    left.plot(generations, inertia, linewidth=1, **series(0))
    left.set(xlabel="Generation", ylabel="Mean inertia weight")
    for path, probabilities in enumerate(paths.T):
        right.plot(generations, probabilities, label=f"Path {path + 1}", linewidth=1, **series(path))
    right.set(xlabel="Generation", ylabel="Mean path probability")
    legend(figure, 5)
    return figure
