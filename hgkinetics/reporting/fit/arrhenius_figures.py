"""Arrhenius plots: each rate constant against 1/T, of one run or of several."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.model import RateConstant
from hgkinetics.reporting.document import Plot, paged
from hgkinetics.reporting.plotting.figure_csv import named
from hgkinetics.reporting.plotting.layout import MOST_PANELS, WIDTH, legend, panels
from hgkinetics.reporting.plotting.panel_titles import equation_title
from hgkinetics.reporting.plotting.style import band, colour, line_style, marker
from hgkinetics.reporting.wording import unit_text
from hgkinetics.runs.output_tables import titled
from hgkinetics.runs.result import FitResult
from hgkinetics.runs.temperatures import temperature_span
from hgkinetics.uncertainty.estimates import Estimate
from hgkinetics.uncertainty.intervals.rate_constants import ln_rate_constant
from hgkinetics.units.tables import SAME_TEMPERATURE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BAND_REACH = 3  # decades; a wider band is cut off, or it would flatten the lines
_POINTS = 41  # enough for a band's curved edges


def arrhenius_plots(run: FitResult) -> list[Plot]:
    constants = [constant for constant in run.mechanism.constants if constant.E is not None]
    if not constants:
        return []
    coldest, hottest = temperature_span(run)
    caption = (
        f"Rate constants, with the fit's 95 % confidence band. The data span {coldest:g} to {hottest:g} K."
    )
    x = inverse_temperatures(coldest, hottest)
    return [
        Plot(name, caption, partial(_figure, run, page, x))
        for name, page in paged("arrhenius", constants, MOST_PANELS)
    ]


def inverse_temperatures(coldest: float, hottest: float) -> Floats:
    """Return evenly spaced values of 1000 K / T, with a margin if there is only one temperature."""
    margin = 0.02 if hottest - coldest < SAME_TEMPERATURE else 0
    return np.linspace(1000 / hottest * (1 - margin), 1000 / coldest * (1 + margin), _POINTS)


def arrhenius_panels(count: int) -> tuple["Figure", list["Axes"]]:
    return panels(count, height=2.3 if count > 1 else 3, width=min(WIDTH, 1 + 3 * count))


def _figure(run: FitResult, constants: Sequence[RateConstant], x: Floats) -> "Figure":
    figure, axes = arrhenius_panels(len(constants))
    for panel, constant in zip(axes, constants, strict=True):
        for i, reference in enumerate(run.references.values(), 1):
            log_k = log10_k_line(run, constant, run.mechanism.vector(reference.values), x)[0]
            panel.plot(x, log_k, label=reference.label, linewidth=1.0, zorder=2.1, **line_style(i))
        drawn = draw_constant(panel, run, constant, x, "Fitted", 0)
        n = constant.reaction
        title = f"{n}: {equation_title(run.mechanism.reaction(n))}" if n else ""
        label_panel(panel, constant.name, run.rate_constants[constant.name].unit, title, drawn)
        panel.set_xlim(x[0], x[-1])
    legend(figure, 4 if len(constants) > 1 else 2, first=["Fitted"])
    return figure


def log10_k_line(run: FitResult, constant: RateConstant, values: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Return log₁₀ k at each x = 1000 K / T, and the half width of its band by the delta method."""
    ln_k, gradients = ln_rate_constant(run.problem.space, constant, values, 1000 / x)
    return ln_k / np.log(10), run.covariance.half_width(gradients) / np.log(10)


def draw_constant(
    axes: "Axes", run: FitResult, constant: RateConstant, x: Floats, label: str, index: int, factor: float = 1
) -> bool:
    """Draw the fitted line times `factor`, or else k at one temperature. Return whether either was drawn."""
    if any(run.parameters[name].arbitrary for name in constant.parameters if name in run.parameters):
        rate = run.rate_constants[constant.name]
        if not (run.reference_temperature and rate.interval):
            return False
        return draw_point(axes, run.reference_temperature, rate, label, index, factor)
    log_k, half_width = log10_k_line(run, constant, run.vector, x)
    log_k += np.log10(factor)
    axes.plot(x, log_k, label=label, **line_style(index))
    if np.isfinite(log_k + half_width).all() and half_width.any():
        seen = axes.dataLim.intervaly.copy()
        drawn = band(axes, x, log_k - half_width, log_k + half_width, index, seen, _BAND_REACH)
        named(drawn, f"{label}, 95 % band")
    return True


def draw_point(axes: "Axes", T: float, k: Estimate, label: str, index: int, factor: float) -> bool:
    """Draw k at one temperature, with its interval. Return whether there was anything to draw."""
    ends = np.array(k.interval or (np.nan, np.nan), dtype=float)
    bounded = (ends > 0).all()
    if not bounded and (k.arbitrary or k.value <= 0):
        return False
    if bounded:
        bar = axes.vlines(1000 / T, *np.log10(factor * ends), color=colour(index), label="95 % interval")
        named(bar, f"{label}, 95 % interval")
    if not k.arbitrary:
        axes.plot(1000 / T, np.log10(factor * k.value), marker(index), color=colour(index), label=label)
    return True


def label_panel(axes: "Axes", name: str, unit: str, title: str, determined: bool) -> None:
    axes.set_title((title or name) + ("" if determined else "\n(not determined by these data)"))
    axes.set(xlabel="1000 K / T", ylabel=titled(f"log₁₀ {name}", unit_text(unit)))
    axes.locator_params(nbins=5)
