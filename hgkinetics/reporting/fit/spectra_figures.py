"""The figures of a fit to spectra: the spectra, the amounts, a map of the residuals and the singular values."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.errors import listing
from hgkinetics.fitting.problems.variable_projection import DEPENDENT
from hgkinetics.model.experiments import find_experiments
from hgkinetics.reporting.document import Block, Notice, Plot
from hgkinetics.reporting.plotting.figure_csv import named
from hgkinetics.reporting.plotting.layout import WIDTH, label_bottom, label_left, legend, panels
from hgkinetics.reporting.plotting.model_lines import draw_curves
from hgkinetics.reporting.plotting.style import GREY, LOG_FLOOR, SMALL, log_axis, point_style
from hgkinetics.reporting.wording import unit_text
from hgkinetics.runs.factors import factors
from hgkinetics.runs.output_tables import titled
from hgkinetics.runs.prediction_bands import Prediction, drawn_predictions
from hgkinetics.runs.result import FitResult
from hgkinetics.uncertainty.estimates import AMBIGUOUS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 6
_CURVE_POINTS, _MOST_POINTS = 150, 100  # of the model's amounts, and of those that the spectra imply
_MOST_CELLS = 120  # along each side of the map; more are averaged, which also brings out a faint pattern
_SINGULAR_VALUES = 12  # beyond the number of species
_COLOUR_QUANTILE = 0.995  # of the residuals' sizes, at which the colours end


def spectra_blocks(run: FitResult) -> list[Block]:
    experiments = find_experiments(run.mechanism, run.data.conditions).rows()
    shown = [
        rows[np.argsort(run.data.conditions.time[rows], kind="stable")] for rows in experiments[:_MOST_PANELS]
    ]
    more = (
        f" These are the first {len(shown)} of {len(experiments)} experiments."
        if len(experiments) > len(shown)
        else ""
    )
    known = run.data.spectra.known if run.data.spectra else {}
    captions = {
        "spectra": "Each species' spectrum for a unit amount, with its 95 % band where the data determine it."
        + (f" That of {listing(known)} was given, and not fitted." if known else ""),
        "amounts": "The fitted amounts with their 95 % bands. The points are the amounts that each reading implies, "
        f"given the fitted spectra.{more}",
        "residual-map": f"The readings less the fit. A pattern means that the model misses something.{more}",
        "singular-values": "Each singular value of the readings that stands above those of the residuals is a "
        "component that the data show. If one of the residuals' stands out, a species is missing from the model.",
    }
    draws = (
        partial(_spectra, run),
        partial(_amounts, run, shown),
        partial(_residuals, run, shown),
        partial(_singular_values, run),
    )
    blocks: list[Block] = [
        Plot(name, text, draw, solves=True)
        for (name, text), draw in zip(captions.items(), draws, strict=True)
    ]
    if rivals := [name for name, estimate in run.estimates.items() if estimate.status == AMBIGUOUS]:
        text = (
            f"The data cannot tell this fit from another with different values of {listing(rivals)}, in which the "
            "intermediates have other spectra. The bands do not show that. A known spectrum would settle it, and so "
            "may non_negative = true under 'spectra'."
        )
        blocks.insert(0, Notice(text))
    return blocks


def _wavelengths(run: FitResult) -> tuple[Floats, str]:
    axis = run.data.spectra
    assert axis is not None
    return axis.wavelengths, titled("Wavelength" if axis.unit in ("", "nm") else "Position", axis.unit)


def _title(run: FitResult, rows: Integers) -> str:
    return run.data.groups[rows[0]] if run.data.groups else ""


def _spectra(run: FitResult) -> "Figure":
    found, (x, title) = run.fitted_spectra, _wavelengths(run)
    assert found is not None
    figure, (axes,) = panels(height=3.2, width=5.2)
    prediction = Prediction("Fitted", found.values.T, (found.low.T, found.high.T))
    draw_curves(
        axes, x, [prediction], dict(enumerate(run.mechanism.quantities)), 3 * np.abs(found.values).max()
    )
    unit = run.mechanism.units.concentration
    axes.set(xlabel=title, ylabel=f"Signal per {unit_text(unit) if unit else 'unit amount'}")
    legend(figure, 5)
    return figure


def _amounts(run: FitResult, experiments: list[Integers]) -> "Figure":
    c, found, names = run.data.conditions, run.fitted_spectra, dict(enumerate(run.mechanism.quantities))
    assert found is not None
    clock = next(factor for factor in factors(run) if factor.kind == "time")
    # Spectra that are combinations of each other imply no amounts.
    separate = np.linalg.matrix_rank(found.values, DEPENDENT * np.linalg.norm(found.values, 2)) == len(names)
    count = len(experiments)
    figure, axes = panels(
        count, height=2.2 if count > 2 else 3.2, width=WIDTH if count > 1 else 5.2, sharey=True
    )
    for panel, rows in zip(axes, experiments, strict=True):
        at = clock.of(c)[rows]
        x = np.linspace(0, 1, _CURVE_POINTS) ** 1.5 * at.max()
        curve = clock.set_in(c.take(np.full(len(x), rows[-1])), x)
        curve = replace(
            curve,
            T_out=np.where(curve.has_history, curve.T_out, curve.T_in + c.heating[rows[-1]] * curve.time),
        )
        every = slice(None, None, -(-len(rows) // _MOST_POINTS))
        implied = run.data.readings[rows[every]] @ np.linalg.pinv(found.values)
        for q, name in names.items() if separate else ():
            named(
                panel.plot(at[every], implied[:, q], **point_style(q, len(implied))),
                f"Implied by the readings, {name}",
            )
        draw_curves(panel, x, drawn_predictions(run, curve), names, 3 * np.abs(run.observed).max())
        panel.set_title(_title(run, rows), fontsize=SMALL)
    label_bottom(axes, clock.title)
    label_left(axes, titled("Amount", unit_text(run.mechanism.units.concentration or "")))
    legend(figure, 5)
    return figure


def _averaged(values: Floats, axis: int) -> Floats:
    count = values.shape[axis]
    starts = np.arange(0, count, -(-count // _MOST_CELLS))
    sums = np.moveaxis(np.add.reduceat(values, starts, axis=axis), axis, -1)
    return np.moveaxis(sums / np.diff(starts, append=count), -1, axis)


def _residuals(run: FitResult, experiments: list[Integers]) -> "Figure":
    clock = next(factor for factor in factors(run) if factor.kind == "time")
    (x, title), residuals, count = _wavelengths(run), run.data.readings - run.predicted, len(experiments)
    tables = [_averaged(_averaged(residuals[rows], 0), 1) for rows in experiments]
    reach = float(np.quantile(np.abs(np.concatenate(tables)), _COLOUR_QUANTILE)) or 1.0
    figure, axes = panels(count, height=2.2 if count > 2 else 3.2, width=WIDTH if count > 1 else 5.2)
    label = (
        "Residual" if tables[0].shape == residuals[experiments[0]].shape else "Mean residual of each block"
    )
    for panel, rows, table in zip(axes, experiments, tables, strict=True):
        times = _averaged(clock.of(run.data.conditions)[rows], 0)
        mesh = panel.pcolormesh(
            _averaged(x, 0),
            times,
            table,
            shading="nearest",
            cmap="RdBu_r",
            vmin=-reach,
            vmax=reach,
            rasterized=True,
        )
        named(mesh, f"{label} {_title(run, rows)}".strip())
        panel.set_title(_title(run, rows), fontsize=SMALL)
        panel.grid(False)
    figure.colorbar(mesh, ax=axes, label=label)
    label_bottom(axes, title)
    label_left(axes, clock.title)
    return figure


def _singular_values(run: FitResult) -> "Figure":
    figure, (axes,) = panels(height=2.8, width=5.2)
    count = len(run.mechanism.quantities) + _SINGULAR_VALUES
    tables = {"Readings": run.data.readings, "Residuals": run.data.readings - run.predicted}
    for i, (name, table) in enumerate(tables.items()):
        sizes = np.linalg.svd(table, compute_uv=False)[:count]
        style = point_style(i, 1)
        style["markersize"] = 5 - i
        axes.plot(np.arange(len(sizes)) + 1, np.maximum(sizes, LOG_FLOOR), label=name, **style)
    # Independent errors of size σ give singular values up to about σ (√rows + √columns).
    edge = np.sqrt(run.covariance.variance) * np.sqrt(run.data.readings.shape).sum()
    if edge > 0:
        axes.axhline(edge, color=GREY, linewidth=0.8, linestyle="--", label="Largest expected from noise")
    log_axis(axes)
    axes.set(xlabel="Component", ylabel="Singular value", xticks=range(1, len(sizes) + 1, 2))
    legend(figure)
    return figure
