"""The figures of a sweep: curves, maps, the species' amounts and the reactions' shares."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hgkinetics.model.internal_observables import changing
from hgkinetics.model.spec.parameters import GROUP
from hgkinetics.reporting.fit.figures import Scale
from hgkinetics.reporting.plotting.figure_csv import named
from hgkinetics.reporting.plotting.layout import WIDTH, label_bottom, label_left, legend, panels
from hgkinetics.reporting.plotting.maps import draw_map
from hgkinetics.reporting.plotting.model_lines import draw_curves
from hgkinetics.reporting.plotting.panel_titles import axis_title, unbroken
from hgkinetics.reporting.plotting.style import colour, log_axis, text_colour, tick_marks
from hgkinetics.reporting.wording import equation_text, species_text, unit_text
from hgkinetics.runs.factors import factors
from hgkinetics.runs.output_tables import titled
from hgkinetics.runs.prediction_bands import Prediction
from hgkinetics.studies.sweep.scenarios import OUTLET, PROFILE, Plan, Setting
from hgkinetics.studies.sweep.sweep import Curves, spans_decades

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def described(plan: Plan, setting: Setting) -> list[str]:
    """Word each condition of a setting, as in 'SO₂ 370 ppmv'."""
    return [
        f"{species_text(name)} {value:g} {plan.known[name].unit or ''}".strip()
        if name in plan.known
        else f"{name} {value}"
        for name, value in setting.items()
        if name != PROFILE or value != setting.get(GROUP)
    ]


def condition_title(plan: Plan, name: str) -> str:
    ramped = name != OUTLET and OUTLET in {*plan.setting(plan.scenarios[0]), *plan.varied}
    return axis_title(plan.known[name], ramped)


def _by_scenario(
    plan: Plan, curves: Curves, shown: dict[int, str], title: str
) -> tuple["Figure", list["Axes"]]:
    count = len(plan.scenarios)
    ((name, x),) = curves.axes.items()
    figure, axes = panels(
        count,
        columns=2 if count == 4 else 3,
        height=2.2 if count > 2 else 2.9,
        width=WIDTH if count > 1 else 5.2,
        sharex=True,
        sharey=True,
    )
    size = float(np.max(np.nan_to_num(np.abs(curves.predictions[0].values[:, list(shown)]))))
    for s, (panel, scenario) in enumerate(zip(axes, plan.scenarios, strict=True)):
        draw_curves(panel, x, curves.of(s), shown, 3 * size)
        panel.set_title(unbroken(described(plan, scenario)))
        panel.set_xlim(x[0], x[-1])
        panel.locator_params(nbins=5)
    if spans_decades(x[0], x[-1]):
        log_axis(axes[0], "x")
    label_bottom(axes, condition_title(plan, name))
    label_left(axes, title)
    return figure, axes


def lines(plan: Plan, curves: Curves, scale: Scale) -> "Figure":
    shown = {q: curves.mechanism.quantities[q] for q in scale.indices}
    figure, _ = _by_scenario(plan, curves, shown, scale.title)
    legend(figure, 5)
    return figure


def overlaid(plan: Plan, curves: Curves, q: int) -> "Figure":
    """Draw one observable in one panel, with a colour for each scenario and a thinner line for each reference."""
    ((name, x),) = curves.axes.items()
    figure, (panel,) = panels(height=3.2, width=5.2)
    mechanism, each = curves.mechanism, [curves.of(s) for s in range(len(plan.scenarios))]
    labels = [", ".join(described(plan, scenario)) or "Fitted" for scenario in plan.scenarios]
    fitted = [replace(own[0], label=label) for own, label in zip(each, labels, strict=True)]
    size = float(np.max(np.nan_to_num(np.abs(curves.predictions[0].values[:, q]))))
    draw_curves(panel, x, fitted, {q: mechanism.quantities[q]}, 3 * size)
    for m, reference in enumerate(curves.predictions[1:], 1):
        look = {"linewidth": 0.6, **tick_marks(m - 1)}
        for s, (own, label) in enumerate(zip(each, labels, strict=True)):
            named(panel.plot(x, own[m].values[:, q], color=colour(s), **look), f"{reference.label}, {label}")
        panel.plot([], [], color=text_colour(), label=reference.label, **look)
    title = titled(mechanism.observables[q].title, unit_text(mechanism.reading_units[q]))
    panel.set(xlim=(x[0], x[-1]), xlabel=condition_title(plan, name), ylabel=title)
    if spans_decades(x[0], x[-1]):
        log_axis(panel, "x")
    legend(figure, 3, first=labels)
    return figure


def shares(plan: Plan, curves: Curves, species: str) -> "Figure":
    reactions = changing(plan.run.mechanism, species)
    shown = {q: f"{r.number}: {equation_text(r)}" for q, r in enumerate(reactions)}
    figure, _ = _by_scenario(plan, curves, shown, f"Share of the {species_text(species)} consumed (%)")
    legend(figure, 2)
    return figure


def amounts(plan: Plan, curves: Curves, places: list[int]) -> "Figure":
    """Draw a panel for each species, in the unit of its column in the data, and a line for each scenario."""
    count = len(places)
    (time_fractions,) = curves.axes.values()
    figure, axes = panels(
        count, height=1.8 if count > 3 else 2.4, width=min(WIDTH, 1.4 + 2.8 * count), sharex=True
    )
    feeds = {plan.run.mechanism.species[f.index]: f for f in factors(plan.run) if f.kind == "feed"}
    times = [time_fractions * plan.setting(scenario, **curves.held)["time"] for scenario in plan.scenarios]
    for panel, q in zip(axes, places, strict=True):
        name = curves.mechanism.quantities[q]
        feed, own = feeds[name], []
        for s, scenario in enumerate(plan.scenarios):
            (fitted,) = curves.of(s)
            limits = (feed.shown(fitted.limits[0]), feed.shown(fitted.limits[1])) if fitted.limits else None
            label = ", ".join(described(plan, scenario)) or "Fitted"
            own.append(Prediction(label, feed.shown(fitted.values), limits))
        size = float(np.max(np.nan_to_num([prediction.values[:, q] for prediction in own])))
        draw_curves(panel, np.array(times), own, {q: name}, 3 * size)
        panel.update_datalim([(0, 0), (0, 1.02 * size)])  # or a small change would look large
        panel.autoscale_view()
        panel.set_ylabel(titled(species_text(name), unit_text(feed.unit or "")))
        panel.locator_params(nbins=4)
    label_bottom(axes, condition_title(plan, "time"))
    legend(figure)
    return figure


def maps(plan: Plan, curves: Curves, scenario: int, q: int) -> "Figure":
    """Map observable `q` over two conditions. The fit and the references share one colour scale in all scenarios."""
    (across, x), (up, y) = curves.axes.items()
    predictions, mechanism = curves.of(scenario), curves.mechanism
    count = len(predictions) + 1
    title = titled(mechanism.observables[q].title, unit_text(mechanism.reading_units[q]))
    figure, axes = panels(count, columns=2 if count in (2, 4) else 3, height=2.7, sharex=True, sharey=True)
    every = np.array([prediction.values[:, q] for prediction in curves.predictions])
    ends = np.fmin.reduce(every, axis=None), np.fmax.reduce(every, axis=None)
    for panel, prediction in zip(axes, predictions, strict=False):
        draw_map(panel, x, y, prediction.values[:, q], prediction.label, title, "viridis", ends)
    width = np.diff(np.array(predictions[0].limits)[:, :, q], axis=0)[0]
    widest = np.nan_to_num(width).max() or 1
    draw_map(axes[-1], x, y, width, "Width of the 95 % interval", title, "magma_r", (0, widest))
    label_bottom(axes, condition_title(plan, across))
    label_left(axes, condition_title(plan, up))
    return figure
