"""Reordering a `Dataset` that was read for one mechanism, so that another can use it."""

from dataclasses import replace

import numpy as np

from hgkinetics.errors import InputError, listing
from hgkinetics.measurements.dataset import Dataset, quantity_names
from hgkinetics.model import Mechanism
from hgkinetics.model.spec.reactors import FED_BATCH, LOGGED


def matched(dataset: Dataset, mechanism: Mechanism) -> Dataset:
    """Match species and measured quantities by name, and refuse any other difference."""
    why = (
        mismatch(dataset, mechanism)
        or _assumed_absent(dataset, mechanism)
        or _in_other_units(dataset, mechanism)
    )
    if why:
        raise InputError(
            f"These data were read for another mechanism: {why}. Read them again for '{mechanism.name}'."
        )
    names = quantity_names(mechanism)
    units = replace(dataset.units, energy=mechanism.units.energy)  # no reading is an energy
    if (dataset.species, dataset.quantities, dataset.units) == (mechanism.species, names, units):
        return dataset
    species = [dataset.species.index(name) for name in mechanism.species]
    quantities = [dataset.quantities.index(name) for name in names]
    conditions = replace(dataset.conditions, initial=dataset.conditions.initial.take(species, axis=1))
    if dataset.spectra:
        return replace(
            dataset, conditions=conditions, species=mechanism.species, quantities=names, units=units
        )
    # Unlike indexing, `take` keeps the memory order that the solver is compiled for.
    return replace(
        dataset,
        conditions=conditions,
        closed=None if dataset.closed is None else dataset.closed.take(quantities, axis=1),
        readings=dataset.readings.take(quantities, axis=1),
        sd=None if dataset.sd is None else dataset.sd.take(quantities, axis=1),
        censored=None if dataset.censored is None else dataset.censored.take(quantities, axis=1),
        species=mechanism.species,
        quantities=names,
        units=units,
    )


def mismatch(dataset: Dataset, mechanism: Mechanism) -> str | None:
    """Say why the mechanism cannot use these data in any order, or return None if it can."""
    if sorted(dataset.species) != sorted(mechanism.species):
        return f"their species are {listing(dataset.species)}"
    if sorted(dataset.quantities) != sorted(quantity_names(mechanism)):
        return f"they measure {listing(dataset.quantities)}"
    if dataset.condition_names != tuple(mechanism.conditions):
        return f"their further conditions are {listing(dataset.condition_names) or 'none'}"
    if dataset.groups is None and mechanism.told_apart_by:
        return "they have no groups"
    if lacking := [column for column in mechanism.label_columns if column not in dataset.conditions.labels]:
        return f"they have no column '{lacking[0]}'"
    if dataset.present.any() and (dataset.spectra is None) != (mechanism.spectra is None):
        return "they are spectra" if dataset.spectra else "they are no spectra"
    for name in mechanism.conditions:
        if dataset.conditions.follows(name).any() != (name in mechanism.logged_conditions):
            return f"their {name} was {'not ' if name in mechanism.logged_conditions else ''}read as a log"
    has_feeds = any(recipe.additions for recipe in dataset.conditions.recipes)
    if has_feeds and mechanism.reactor.kind != FED_BATCH:
        return "they have a table of feeds"
    if mechanism.reactor.needs_table and not (has_feeds or mechanism.events):
        return "they have no table of feeds"
    fed = {column.species for column in dataset.columns if column.role == "feed"}
    if unstarted := [species for species in mechanism.first_readings if species not in fed]:
        return f"{unstarted[0]} does not start from its first reading"
    needs_log = mechanism.reactor.temperature == LOGGED and mechanism.needs_temperature
    if needs_log and not dataset.conditions.has_history.all():
        return "their temperature was not read as a log"
    for kind in ("time", "concentration"):
        if getattr(mechanism.units, kind) not in (None, getattr(dataset.units, kind)):
            return f"their {kind} unit is not {getattr(mechanism.units, kind)}"
    for species, amounts in zip(dataset.species, dataset.conditions.initial.T, strict=True):
        if species not in mechanism.defaults and np.isnan(amounts).any():
            return f"they lack a starting amount of {species}"
    if mechanism.needs_temperature and np.isnan([dataset.conditions.T_in, dataset.conditions.T_out]).any():
        return "they lack a temperature"
    return None


def _assumed_absent(dataset: Dataset, mechanism: Mechanism) -> str | None:
    """Find a zero that stands for 'no column', and would override this mechanism's own starting amount."""
    fed = {column.species for column in dataset.columns if column.role == "feed"}
    for species, amounts in zip(dataset.species, dataset.conditions.initial.T, strict=True):
        if species in mechanism.defaults and species not in fed and (amounts == 0).all():
            return f"they take {species} to start at zero"
    return None


def _in_other_units(dataset: Dataset, mechanism: Mechanism) -> str | None:
    stated = {o.name: o.unit for o in mechanism.observables if o.kind == "formula"}
    for name, unit in {**stated, **mechanism.conditions}.items():
        if unit and dataset.named_units.get(name) != unit:
            return f"their {name} is not in {unit}"
    return None
