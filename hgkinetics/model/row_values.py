"""The values of the symbols that hold still during an experiment."""

from typing import Any

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.errors import InputError, listing
from hgkinetics.model.conditions import Conditions
from hgkinetics.model.mechanism import Mechanism
from hgkinetics.model.spec.lookups import flagged
from hgkinetics.model.spec.parameters import GROUP, member_name
from hgkinetics.symbolic.evaluation import Lookup
from hgkinetics.symbolic.expressions import (
    CONDITION,
    FEED,
    INLET_TEMPERATURE,
    INPUT,
    LABEL,
    PARAMETER,
    RECIPE,
    Expression,
)


def parameter_indices(mechanism: Mechanism, conditions: Conditions, stem: str) -> Integers:
    """Say where each row finds this parameter in a vector of values. If all share it, there is one entry."""
    if stem in mechanism.names:
        return np.array([mechanism.names.index(stem)])
    place = {name: i for i, name in enumerate(mechanism.names)}
    column = next(p.per for p in mechanism.declared if p.name == stem) or GROUP
    labels = conditions.labels_in(column)
    places = np.array([*(place.get(member_name(stem, label), -1) for label in labels), -1])
    found = places[conditions.group_numbers]
    if found.min(initial=0) < 0:
        known = listing(dict.fromkeys(mechanism.labels_in(column)))
        which = "groups" if column == GROUP else f"in its column '{column}'"
        raise InputError(f"{stem} has a value for {known} only. Give each row one of these {which}.")
    return found


def column_of(mechanism: Mechanism, conditions: Conditions, node: Expression) -> Floats:
    """Return each row's value of a symbol that the data give. That of an input is at the row's own time."""
    if node.operation in (CONDITION, INPUT):
        at_start = conditions.covariates[:, list(mechanism.conditions).index(node.name)]
        return (
            at_start
            if node.operation == CONDITION
            else conditions.input_at(node.name, conditions.time, at_start)
        )
    if node.operation == RECIPE:
        number, key = node.name.split(" ", 1)
        rows = (recipe.additions[int(number) :][:1] for recipe in conditions.recipes)
        return np.array([*(row[0].entry(key) if row else 0.0 for row in rows), 0.0])[
            conditions.recipe_numbers
        ]
    if node.operation == LABEL:
        column, labels, among = flagged(node)
        flags = np.isin([*conditions.labels_in(column), ""], labels) == among
        return flags[conditions.group_numbers].astype(float)
    if node.operation == FEED:
        return conditions.initial[:, mechanism.species.index(node.name)]
    return conditions.T_in if node.operation == INLET_TEMPERATURE else conditions.time


def inputs_by_row(mechanism: Mechanism, conditions: Conditions, values: Floats) -> Lookup:
    """Make a lookup whose values for each symbol broadcast to (parameter sets, rows)."""

    def lookup(node: Expression) -> Any:
        if node.operation == PARAMETER:
            return values[:, parameter_indices(mechanism, conditions, node.name)]
        return column_of(mechanism, conditions, node)

    return lookup
