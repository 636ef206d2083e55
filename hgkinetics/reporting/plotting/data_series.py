"""The grouping of rows into series, each of which varies one condition and is drawn as one curve."""

from dataclasses import dataclass, replace

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.model import Conditions
from hgkinetics.model.experiments import find_experiments, group_rows, rounded
from hgkinetics.model.row_values import inputs_by_row
from hgkinetics.model.spec.reactors import CSTR
from hgkinetics.reporting.plotting.layout import MOST_PANELS
from hgkinetics.runs.factors import Factor, Modelled, factors
from hgkinetics.symbolic.evaluation import evaluate

_TIME_POINTS, _OTHER_POINTS = 150, 50  # on a curve; those against time bend most sharply
_MIN_LEVELS = (4, 3)  # distinct x values that make a series; the second is tried if the first finds none
_MIN_SHARE = 0.6  # of the rows must lie in a series, for the curves to stand for the data
_LOG_SPREAD = 20  # from this ratio of largest to smallest, a curve's points are spaced geometrically
_MOST_REPEATS, _JUST_BEFORE = 100, 1e-6  # of an event that is drawn as a sharp step; as a share of the axis
_HEATING_BITS = 10  # heating rates that agree to about 0.1 % count as one


@dataclass(frozen=True)
class Layout:
    across: Factor  # on the x axis
    others: list[Factor]  # those that vary in the data
    panels: list[Integers]  # the rows of each
    alike: list[bool]  # for each panel, whether its rows differ in `across` alone
    heating: Floats | None  # by row, if ramps are told apart by their rate and not by where they end


def varied_factors(run: Modelled) -> list[Factor]:
    c = run.data.conditions
    return [f for f in factors(run) if np.ptp(f.of(c)) > 0 and not f.followed(c).all()]


def find_layout(run: Modelled, most_panels: int = MOST_PANELS) -> Layout | None:
    """Choose the x axis and the panels. Return None if the rows form no series and cannot be pooled."""
    c, varied = run.data.conditions, varied_factors(run)
    first = ("temperature", "time") if run.mechanism.measures_conversion else ("time", "temperature")
    usual = [f for kind in first for f in varied if f.kind == kind and run.mechanism.needs_time]
    by_levels = sorted(varied, key=lambda f: -len(np.unique(f.of(c))))
    for min_levels in _MIN_LEVELS:
        for across in (*usual[:1], *by_levels):
            if layout := _grouped(run, across, varied, min_levels, most_panels, pooled=False):
                return layout
    if run.mechanism.reactor.kind == CSTR:  # its residence time often just follows the temperature
        usual.sort(key=lambda f: (-len(np.unique(f.of(c))), f.kind != "temperature"))
    fallback = usual or [f for f in factors(run) if f.kind == "time"] or (varied if len(varied) == 1 else [])
    return _grouped(run, fallback[0], varied, _MIN_LEVELS[-1], most_panels, pooled=True) if fallback else None


def _grouped(
    run: Modelled, across: Factor, varied: list[Factor], min_levels: int, most_panels: int, pooled: bool
) -> Layout | None:
    """Find the strictest grouping whose series hold most rows, or else the loosest if rows may be `pooled`."""
    c, others = run.data.conditions, [f for f in varied if f is not across]
    if across.kind == "temperature" and c.has_history.any():
        if not pooled:
            return None
        time = next(f for f in factors(run) if f.kind == "time")
        return _grouped(run, time, varied, min_levels, most_panels, pooled=True)
    experiments = find_experiments(run.mechanism, c)
    heating = c.heating[experiments.examples][experiments.of_row]
    rates, outlet = rounded(heating, _HEATING_BITS), np.where(c.ramped, c.T_out, 0)
    by_rate = across.kind == "time" and len(np.unique(rates)) < len(np.unique(outlet))
    ramps = rates if by_rate else outlet
    always_apart = [c.recipe_numbers, c.group_numbers if run.mechanism.groups else np.zeros(len(c), int)]
    exact = [f.of(c) for f in others]
    temperatures = [f.of(c) for f in others if f.kind == "temperature"]
    amounts = [f.of(c) for f in others if f.kind in ("feed", "condition")]
    fed = [column > 0 for column in amounts]
    looser = [[*temperatures, *amounts, ramps != 0], [*temperatures, *fed, ramps != 0], [*fed, ramps != 0]]
    for keys in ([*exact, ramps], *(looser if pooled else [])):
        sets = group_rows([*keys, *always_apart], len(c)).rows()
        in_series = sum(len(rows) for rows in sets if len(np.unique(across.of(c)[rows])) >= min_levels)
        enough = in_series >= _MIN_SHARE * len(c)
        if enough:
            break
    if not (enough or pooled):
        return None
    panels = sorted(sorted(sets, key=len, reverse=True)[:most_panels], key=min)
    alike = [all(np.ptp(column[rows]) == 0 for column in (*exact, ramps)) for rows in panels]
    return Layout(across, others, panels, alike, heating if by_rate else None)


def curve_conditions(layout: Layout, run: Modelled, rows: Integers) -> Conditions:
    """Return the conditions along a curve: those that the rows share, with `layout.across` varied."""
    whole = run.data.conditions
    across, own = layout.across, whole.take(rows)
    count = _TIME_POINTS if across.kind == "time" else _OTHER_POINTS
    seen = across.of(whole if across.kind == "temperature" else own)
    if across.kind == "time":
        end = across.shown(np.array(own.last_time or whole.last_time or 1.0)) * 1.03
        values = np.linspace(0, 1, count) ** 1.5 * end  # denser where amounts change fast
        jumps = across.shown(_jump_times(run, own.take(np.arange(1))))
        jumps = jumps[(jumps <= end) & (jumps > min(seen.min(), 0))]
        values = np.unique([*values, *jumps, *(jumps - _JUST_BEFORE * end), min(seen.min(), 0)])
        count = len(values)
    elif seen.min() > 0 and seen.max() > _LOG_SPREAD * seen.min():
        values = np.geomspace(seen.min(), seen.max(), count)
    else:
        power = 1 if across.kind == "temperature" else 2
        values = seen.min() + np.ptp(seen) * np.linspace(0, 1, count) ** power
    swept = across.set_in(own.take(np.zeros(count, dtype=np.int64)), values)
    if layout.heating is not None and not own.has_history.any():
        return replace(swept, T_out=swept.T_in + layout.heating[rows[0]] * swept.time)
    return swept if own.ramped.any() or own.has_history.any() else replace(swept, T_out=swept.T_in)


def _jump_times(run: Modelled, row: Conditions) -> Floats:
    """List the times of an experiment's events, as far as they are known without solving it."""
    odes, lookup = run.mechanism.odes, inputs_by_row(run.mechanism, row, run.vector[None])
    found = [np.empty(0)]
    for event in (event for event in odes.events if event.when is None):
        at, every = (
            float(np.ravel(x)[0]) for x in evaluate([event.at + odes.dead_time, event.every], lookup)
        )
        found.append(at + every * np.arange(_MOST_REPEATS))
    return np.unique(np.concatenate(found))
