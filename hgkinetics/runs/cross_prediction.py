"""One run's model (the guest) at the conditions of another's data (the host), whose species and units may differ."""

from dataclasses import replace

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError, listing
from hgkinetics.measurements.dataset import quantity_names
from hgkinetics.model import Conditions, Mechanism
from hgkinetics.model.recipes import HEAT, Recipe
from hgkinetics.model.row_values import inputs_by_row
from hgkinetics.runs.prediction_bands import Prediction, drawn_predictions
from hgkinetics.runs.result import FitResult
from hgkinetics.symbolic.evaluation import evaluate
from hgkinetics.units.dimensions import conversion_factor

_CHANCE_MATCHES = 2  # this many equal readings do not yet show that two runs share data


def same_data(one: FitResult, other: FitResult) -> bool:
    return (one.data.header, one.data.cells) == (other.data.header, other.data.cells)


def share_readings(one: FitResult, other: FitResult) -> bool:
    """Tell whether most readings of the smaller table are in the other too, in whatever units."""
    if one.data.spectra or other.data.spectra:
        return one.problem.has_readings_of(other.problem)
    try:
        matches = _observables(other.mechanism, one.mechanism)
        time_factor = _factor(other.mechanism.units.time, one.mechanism.units.time, one.mechanism)
    except InputError:
        return one.data.cells == other.data.cells
    ours = {key for place in matches for key in _readings(one, place, 1, 1, place)}
    theirs = {
        key
        for place, (q, factor) in matches.items()
        for key in _readings(other, q, factor, time_factor, place)
    }
    # Each value counts once, or two runs that both end at 0 would seem to agree.
    shared, *own = (
        len({(place, value) for place, _, value in keys}) for keys in (ours & theirs, ours, theirs)
    )
    return same_data(one, other) or shared > max(min(own) / 2, _CHANCE_MATCHES)


def _readings(
    run: FitResult, q: int, factor: float, time_factor: float, place: int
) -> set[tuple[int, str, str]]:
    """Collect one observable's readings, but not limits or starting amounts, on which any experiments may agree."""
    time = run.data.conditions.time
    rows = run.data.present[:, q] & (run.problem.censored[:, q] == 0) & ((time > 0) | ~time.any())
    pairs = zip(time_factor * time[rows], factor * run.data.readings[rows, q], strict=True)
    return {(place, f"{t:.5g}", f"{reading:.5g}") for t, reading in pairs}


def require_borrowable(guest: FitResult, host: FitResult, conditions: Conditions) -> None:
    """Raise what `borrowed_prediction` would, without solving anything."""
    _observables(guest.mechanism, host.mechanism)
    _guest_conditions(conditions, host, guest)


def cross_prediction(guest: FitResult, host: FitResult, conditions: Conditions, label: str) -> Prediction:
    """Predict the host's observables, in its units, with the guest's fit. InputError says why that cannot be done."""
    matches = _observables(guest.mechanism, host.mechanism)
    guest = replace(guest, mechanism=guest.mechanism.with_feeds(host.mechanism.fed))
    own = drawn_predictions(guest, _guest_conditions(conditions, host, guest))[0]

    def as_host(table: Floats) -> Floats:
        found = np.full((len(conditions), len(host.mechanism.observables)), np.nan)
        for place, (q, factor) in matches.items():
            found[:, place] = factor * table[:, q]
        return found

    limits = (as_host(own.limits[0]), as_host(own.limits[1])) if own.limits else None
    return Prediction(label, as_host(own.values), limits)


def _factor(unit: str | None, target: str | None, model: Mechanism, species: str | None = None) -> float:
    if (unit or "") == (target or ""):
        return 1.0
    if unit and target:
        factor = model.unit_factor(unit, target, species) or conversion_factor(unit, target)
        if factor:
            return factor
    raise InputError(f"{unit or 'an unstated unit'} cannot be converted to {target or 'an unstated unit'}")


def _observables(guest: Mechanism, host: Mechanism) -> dict[int, tuple[int, float]]:
    """Map the index of each host observable to that of the guest's, and the factor that converts its values."""
    indices = {name: q for q, name in enumerate(quantity_names(guest))}
    found = {}
    for place, name in enumerate(quantity_names(host)):
        if name in indices:
            q, species = indices[name], host.observables[place].species
            found[place] = q, _factor(guest.reading_units[q], host.reading_units[place], host, species)
    if not found:
        raise InputError("it predicts none of these readings")
    return found


def _guest_conditions(c: Conditions, host: FitResult, guest: FitResult) -> Conditions:
    ours, theirs = host.mechanism, guest.mechanism
    lacking = []
    if theirs.needs_temperature and np.isnan(c.T_in).any():
        lacking.append("temperature")
    if theirs.needs_time and not ours.needs_time:
        lacking.append("time")
    lacking += [name for name in theirs.conditions if name not in ours.conditions]
    if lacking:
        raise InputError(f"it needs {listing(lacking)}")
    if ours.spectra or theirs.spectra:
        raise InputError("spectra are fitted afresh in each run")
    if theirs.groups and not (ours.groups and set(ours.groups) <= set(theirs.groups)):
        raise InputError("its parameters belong to its own groups")
    time_factor = _factor(ours.units.time, theirs.units.time, ours) if theirs.needs_time else 0.0
    covariates = [
        c.covariates[:, list(ours.conditions).index(name)]
        * _factor(ours.condition_unit(name), theirs.condition_unit(name), ours)
        for name in theirs.conditions
    ]
    return replace(
        c,
        time=c.time * time_factor,
        initial=_starting_amounts(c, host, guest),
        covariates=np.reshape(covariates, (len(covariates), len(c))).T,
        recipes=tuple(_guest_recipe(recipe, ours, theirs, time_factor or 1) for recipe in c.recipes),
    )


def _guest_recipe(recipe: Recipe, ours: Mechanism, theirs: Mechanism, time_factor: float) -> Recipe:
    courses = {}
    for name, course in recipe.courses.items():
        if name != HEAT and name in theirs.conditions and name not in theirs.logged_conditions:
            raise InputError(f"it does not follow the log of {name}")
        factor = (
            _factor(ours.condition_unit(name), theirs.condition_unit(name), ours)
            if name in theirs.conditions
            else 1
        )
        times = course.times * (1 if recipe.relative and name == HEAT else time_factor)
        courses[name] = replace(course, times=times, values=course.values * factor)
    alike = (ours.units.time, ours.units.concentration, ours.reactor.volume) == (
        theirs.units.time,
        theirs.units.concentration,
        theirs.reactor.volume,
    )
    if recipe.additions and not alike:
        raise InputError("its reactor or its units are not those of the table of feeds")
    return replace(recipe, courses=courses)


def _starting_amounts(c: Conditions, host: FitResult, guest: FitResult) -> Floats:
    """Give the guest the starting amounts that it fitted, if the data are its own, and otherwise the host's."""
    ours, theirs = host.mechanism, guest.mechanism
    shared = same_data(host, guest)
    starts = evaluate(ours.odes.starts, inputs_by_row(ours, c, host.vector[None]))
    stated = {column.species for column in guest.data.columns if column.role == "feed"}
    table = np.empty((len(c), len(theirs.species)))
    for i, name in enumerate(theirs.species):
        own = guest.data.conditions.initial[:, i]
        if name in ours.species:
            j = ours.species.index(name)
            given = c.initial[:, j]
            factor = _factor(ours.units.concentration, theirs.units.concentration, ours, name)
            table[:, i] = factor * np.where(np.isnan(given), np.ravel(starts[j]), given)
            if name in theirs.defaults and name not in stated and (shared or not table[:, i].any()):
                table[:, i] = np.nan
        elif name not in stated or (shared and len(np.unique(own)) == 1):
            table[:, i] = own[0]
        else:
            raise InputError(f"it needs the starting amount of {name}")
    return table
