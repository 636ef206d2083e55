"""Suggested experiments as a table that can be filled in and fitted."""

from collections.abc import Sequence

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.measurements.columns.roles import logged_columns
from hgkinetics.model import Conditions
from hgkinetics.model.recipes import HEAT
from hgkinetics.model.spec.parameters import GROUP
from hgkinetics.model.spec.reactors import LOGGED
from hgkinetics.runs.factors import Factor, factors
from hgkinetics.runs.output_tables import OutputTable, titled
from hgkinetics.runs.result import FitResult


def blank_table(
    run: FitResult,
    varied: Sequence[Factor],
    settings: Floats,
    conditions: Conditions,
    numbers: Integers | None = None,
) -> OutputTable:
    """Lay out experiments with empty readings. `settings` has a column for each of `varied`, in the user's units.

    If several rows are samples of one run, `numbers` gives each row's run.
    """
    mechanism, c = run.mechanism, conditions
    rows = [{f.title: f"{value:.8g}" for f, value in zip(varied, row, strict=True)} for row in settings]
    for n, row in enumerate(rows):
        labels = {} if numbers is None else {"new run": str(numbers[n])}
        recipe = c.recipes[c.recipe_numbers[n]] if c.has_recipe[n] else None
        if mechanism.groups:
            group = c.groups[c.group_numbers[n]]
            labels |= {GROUP: group} | {
                column: own[group] for column, own in c.labels.items() if column not in row
            }
        if recipe and recipe.additions:  # the table of feeds knows it by this name
            labels.setdefault(GROUP, recipe.name)
        if recipe and HEAT in recipe.courses and mechanism.reactor.temperature != LOGGED:
            labels["profile"] = recipe.name
        rows[n] = labels | row
    if logged_columns(mechanism):
        rows = _with_logs(run, rows, c)
    blank = list(map(titled, mechanism.quantities, mechanism.reading_units))
    if run.data.sd is not None:
        names = ("sd" if o.kind == "conversion" else f"sd {o.name}" for o in mechanism.observables)
        blank += map(titled, names, mechanism.reading_units)
    return OutputTable([*rows[0], *blank], [[*row.values(), *[""] * len(blank)] for row in rows])


def _with_logs(
    run: FitResult, readings: list[dict[str, str]], conditions: Conditions
) -> list[dict[str, str]]:
    """Put the rows to be read among the points of the programme that they are to follow."""
    known = {factor.name: factor for factor in factors(run)}
    clock, logged = known["time"], [known[name or HEAT] for _, name in logged_columns(run.mechanism)]
    rows = []
    for number in np.unique(conditions.recipe_numbers):
        recipe, own = conditions.recipes[number], np.flatnonzero(conditions.recipe_numbers == number)
        corners = np.unique(np.concatenate([recipe.courses[factor.name].times for factor in logged]))
        entries = [(conditions.time[i], readings[i], "take a reading") for i in own]
        entries += [(time, readings[own[0]], "") for time in corners[corners < conditions.time[own].max()]]
        for time, row, task in sorted(entries, key=lambda entry: entry[0]):
            values = {f.title: f"{f.shown(recipe.at(f.name, np.array(time), 1.0)):.8g}" for f in logged}
            rows.append(
                {GROUP: f"as {recipe.name}"}
                | row
                | {clock.title: f"{clock.shown(time):.8g}"}
                | values
                | {"to do": task}
            )
    return rows
