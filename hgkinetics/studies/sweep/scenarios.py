"""The conditions of a sweep: those that the user varies or sets, and the data's usual values for the rest."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError, choices, listing
from hgkinetics.model import Conditions
from hgkinetics.model.conditions import NONE
from hgkinetics.model.recipes import HEAT, Recipe
from hgkinetics.model.spec.parameters import GROUP
from hgkinetics.options import option, option_entry
from hgkinetics.runs.factors import Factor, cleared, factors, overfed, possible
from hgkinetics.runs.result import FitResult

MOST_SCENARIOS = 12  # each is a panel of one figure
OUTLET, PROFILE = "T_out", "profile"
Setting = dict[
    str, Any
]  # by name: a number in the user's unit, or the name of a recipe, a group or another label


@dataclass(frozen=True, eq=False)
class Plan:
    run: FitResult
    known: Mapping[str, Factor]  # by name, with T_out
    varied: Mapping[str, tuple[float, float]]
    scenarios: Sequence[Setting]  # every combination of what was set to several values
    given: Setting  # what was set to one value
    assumed: Setting  # what was left to the data

    def setting(self, scenario: Setting, **values: Any) -> Setting:
        return {**self.assumed, **self.given, **scenario, **values}

    @cached_property
    def _recipes(self) -> list[Recipe]:
        """An input that is given a value is held at it, whatever its log says."""
        held = _held_inputs({*self.varied, *self.given, *self.scenarios[0]})
        return [recipe.without(*held) for recipe in self.run.data.conditions.recipes]

    def conditions(self, setting: Setting, checked: bool = True) -> Conditions:
        """Turn a setting into rows. Any of its numbers may be an array, with an entry for each row."""
        mechanism, data = self.run.mechanism, self.run.data.conditions
        count = max(map(np.size, setting.values()), default=1)
        c = cleared(mechanism, data.take(np.zeros(count, dtype=np.int64)))
        c = replace(c, recipe_numbers=np.full(count, NONE))
        for name, value in setting.items():
            if name in self.known and name != OUTLET:
                c = self.known[name].set_in(c, np.broadcast_to(value, count).astype(float))
        if OUTLET in setting:
            outlet = self.known[OUTLET]
            c = replace(c, T_out=np.broadcast_to(outlet.offset + outlet.size * setting[OUTLET], count).copy())
        if GROUP in setting:
            c = replace(c, group_numbers=np.full(count, c.groups.index(setting[GROUP])))
        if PROFILE in setting:
            number = [recipe.name for recipe in c.recipes].index(setting[PROFILE])
            c = c.following(self._recipes, np.full(count, number)).starting_on_course(
                list(mechanism.conditions)
            )
        if checked and overfed(mechanism, c).any():
            raise InputError("These feeds add up to more than 100 %. Lower them, and check their units.")
        return c


def settable(run: FitResult) -> tuple[dict[str, Factor], dict[str, list[str]]]:
    """Return what can be given a number, and the names from which each group, profile or label is chosen."""
    data = run.data.conditions
    known = {factor.name: factor for factor in factors(run)}
    if run.mechanism.follows_temperature and run.mechanism.needs_time:
        known[OUTLET] = replace(known["T"], name=OUTLET)
    records = _records(run)
    names = {
        key: list(dict.fromkeys(r[key] for r in records if key in r)) for record in records for key in record
    }
    if PROFILE in names:  # a profile that no row used can still be chosen
        names[PROFILE] = [recipe.name for recipe in data.recipes]
    return known, {key: own for key, own in names.items() if key not in known}


def plan(
    run: FitResult, vary: Mapping[str, Sequence[float]], given: Mapping[str, Any], drawn: bool = True
) -> Plan:
    """Check what is varied and set. If all of it is to be `drawn`, at most two conditions can be varied."""
    if not (isinstance(vary, Mapping) and isinstance(given, Mapping)):
        raise InputError(
            'vary and set are dictionaries, as in vary={"T": (150, 750)} and set={"SO2": [0, 370]}.'
        )
    data = run.data.conditions
    (known, names), records = settable(run), _records(run)
    varied = {}
    for name, span in vary.items():
        key = _name(name, known, "vary")
        varied[key] = _range(run, known[key], span)
    chosen: dict[str, list[Any]] = {}
    for name, values in given.items():
        key = _name(name, {**known, **names}, "set")
        if key in varied or key in chosen:
            raise InputError(f"{key} is given twice. Keep it in one {option('vary')} or one {option('set')}.")
        listed = [values] if np.ndim(values) == 0 else list(values)
        if not listed:
            raise InputError(f"{option_entry('set', key)}: give one value or more.")
        checked = (
            _one_of(key, v, names[key]) if key in names else _number(run, known[key], v, "set")
            for v in listed
        )
        chosen[key] = list(dict.fromkeys(checked))
    if drawn and not varied and "time" in known and "time" not in chosen:
        varied["time"] = (0.0, float(known["time"].of(data).max()))
    if not (drawn or varied):
        raise InputError(
            f"Give {option('vary')} the range of a condition. Choose from {listing(known, 'or')}."
        )
    if drawn and not 1 <= len(varied) <= 2:
        raise InputError(
            f"Give {option('vary')} one condition for curves, or two for a map. Choose from {listing(known, 'or')}."
        )
    several = {key: values for key, values in chosen.items() if len(values) > 1}
    if (count := math.prod(map(len, several.values()))) > MOST_SCENARIOS:
        raise InputError(
            f"{option('set')} gives {count} combinations, and a figure holds {MOST_SCENARIOS}. Set fewer values."
        )
    scenarios = [dict(zip(several, values, strict=True)) for values in product(*several.values())]
    single = {key: values[0] for key, values in chosen.items() if key not in several}
    assumed = _defaults_from_data(run, known, names, {*varied, *chosen})
    # A group goes with its own labels and its own log.
    leaders = [key for key in names if key in chosen]
    for follower in (key for key in (GROUP, PROFILE) if key in assumed and key in names and leaders):
        del assumed[follower]
        for setting in scenarios if several.keys() & leaders else [assumed]:
            setting[follower] = _partner(
                records, {key: {**single, **setting}[key] for key in leaders}, follower
            )
    for scenario in scenarios:
        _partner(records, {key: {**single, **scenario}[key] for key in leaders if key != PROFILE}, GROUP)
    if GROUP in chosen:
        _use_own_conditions(run, known, scenarios if GROUP in several else [assumed], single, assumed)
    feeds = [known[name] for name in (*varied, *chosen) if name in known and known[name].kind == "feed"]
    run = replace(run, mechanism=run.mechanism.with_feeds(run.mechanism.species[f.index] for f in feeds))
    return Plan(run, known, varied, scenarios, single, assumed)


def _use_own_conditions(
    run: FitResult, known: Mapping[str, Factor], settings: list[Setting], single: Setting, assumed: Setting
) -> None:
    """Give a group that is asked for by name its own usual conditions, in place of those of all the data."""
    data = run.data.conditions
    groups = [data.groups.index((single | setting)[GROUP]) for setting in settings]
    rows = [data.take(np.flatnonzero(data.group_numbers == group)) for group in groups]
    for name in [name for name in assumed if name in known]:
        factor = known[name]
        values = [
            _low_median(factor.shown(own.T_out) if name == OUTLET else _values_of(factor, own))
            for own in rows
        ]
        assumed[name] = values[0]
        if len(set(values)) > 1:
            del assumed[name]
            for setting, value in zip(settings, values, strict=True):
                setting[name] = value


def _records(run: FitResult) -> list[dict[str, str]]:
    """List each pair of a group and a recipe in the data, with the group's labels. A group counts if it matters."""
    c, records = run.data.conditions, []
    grouped = run.mechanism.groups or any(recipe.name in c.groups for recipe in c.recipes)
    for group, recipe in dict.fromkeys(zip(c.group_numbers.tolist(), c.recipe_numbers.tolist(), strict=True)):
        record = {} if recipe == NONE else {PROFILE: c.recipes[recipe].name}
        if grouped:
            record |= {GROUP: c.groups[group]} | {
                column: own[c.groups[group]] for column, own in c.labels.items()
            }
        records.append(record)
    return records


def _partner(records: list[dict[str, str]], chosen: Mapping[str, str], wanted: str) -> str:
    """Return the first group, or the first profile, that goes with what was chosen."""
    having = [record for record in records if wanted in record] or [{wanted: ""}]
    for keys in (chosen, [key for key in chosen if key != PROFILE]):
        if alike := [record for record in having if all(record.get(key) == chosen[key] for key in keys)]:
            return alike[0][wanted]
    if wanted == PROFILE:
        return having[0][wanted]
    raise InputError(
        f"No group has {listing(f'the {key} {name}' for key, name in chosen.items())}. Set fewer of them."
    )


def _held_inputs(taken: set[str]) -> set[str]:
    return taken | {HEAT} if OUTLET in taken else taken


def _defaults_from_data(
    run: FitResult, known: Mapping[str, Factor], names: Mapping[str, list[str]], taken: set[str]
) -> Setting:
    """Choose the data's usual value of each condition that is not `taken`. Taking T alone means isothermal."""
    data, temperatures = run.data.conditions, taken & {"T", OUTLET}
    rest = [recipe.without(*_held_inputs(taken)) for recipe in data.recipes]
    still_matters = any(recipe.courses or recipe.additions for recipe in rest)
    if PROFILE in taken and temperatures and not still_matters:
        raise InputError(
            f"A profile gives the temperature. Leave out either it or {listing(sorted(temperatures))}."
        )
    usual: Setting = {
        name: _low_median(_values_of(factor, data))
        for name, factor in known.items()
        if factor.stated and name != OUTLET
    }
    if PROFILE in taken or (PROFILE in names and data.has_recipe.all() and still_matters):
        usual = {name: value for name, value in usual.items() if not any(name in own.courses for own in rest)}
        usual[PROFILE] = data.recipes[data.recipe_numbers[0]].name
    if OUTLET in known and data.ramped.all() and not temperatures and "T" in usual:
        usual[OUTLET] = _low_median(known[OUTLET].shown(data.T_out))
    if GROUP in names:
        usual[GROUP] = names[GROUP][0]
    return {name: value for name, value in usual.items() if name not in taken}


def _values_of(factor: Factor, rows: Conditions) -> Floats:
    """The time of a steady state stays infinite here, since the place at which it is drawn means nothing."""
    return factor.shown(rows.time) if factor.kind == "time" else factor.of(rows)


def _low_median(values: Floats) -> float:
    """Return the low median, which is always one of the values."""
    return float(f"{np.sort(values)[(len(values) - 1) // 2]:.10g}")


def _name(name: str, known: Mapping[str, object], argument: str) -> str:
    for key in (
        name,
        f"{name}_0",
        str(name).removesuffix("_0"),
        {"T_in": "T", "t": "time", "recipe": PROFILE}.get(name, name),
    ):
        if key in known:
            return key
    cause = "no such condition"
    if name == OUTLET and "T" in known:
        cause = "this mechanism takes only the starting temperature from its data"
    elif name in ("T", OUTLET):
        cause = "this mechanism takes no temperature from its data"
    raise InputError(f"{option_entry(argument, str(name))}: {cause}. {choices(str(name), known)}")


def _one_of(key: str, value: object, names: list[str]) -> str:
    if str(value) not in names:
        raise InputError(
            f"{option_entry('set', key)}: the run has no '{value}'. {choices(str(value), names)}"
        )
    return str(value)


def _number(run: FitResult, factor: Factor, given: Any, argument: str) -> float:
    place = option_entry(argument, factor.name) + (f", in {factor.unit}" if factor.unit else "")
    try:
        value = float(given)
    except (TypeError, ValueError):
        raise InputError(f"{place}: '{given}' is not a number. Give it without a unit.") from None
    if not possible(run.mechanism, factor, value):
        raise InputError(f"{place}: {value:g} is not possible. Give another value.")
    return value


def _range(run: FitResult, factor: Factor, span: Any) -> tuple[float, float]:
    ends = [_number(run, factor, end, "vary") for end in span] if np.ndim(span) == 1 else []
    if len(ends) != 2 or not ends[0] < ends[1] < math.inf:
        place = option_entry("vary", factor.name)
        raise InputError(f"{place}: give LOW and HIGH, two different numbers in that order.")
    return ends[0], ends[1]
