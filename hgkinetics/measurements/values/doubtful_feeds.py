"""Columns that would be taken for starting amounts, though they look as if they were measured later."""

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.errors import InputError
from hgkinetics.measurements.columns.roles import fed_species
from hgkinetics.measurements.messages import flag
from hgkinetics.measurements.values.conditions import Columns
from hgkinetics.model import Conditions, Mechanism

_IMPOSSIBLE = 1e5  # times the mechanism's own starting amount


def check_feeds(columns: Columns, mechanism: Mechanism, conditions: Conditions, readings: Floats) -> None:
    """A header such as 'B_0' or 'B in' leaves no doubt."""
    for (role, species), series in columns.items():
        if role != "feed" or series.meaning.inlet or not series.matters or not mechanism.reactions:
            continue
        name = species or ""
        amounts = conditions.initial[:, mechanism.species.index(name)]
        converted = mechanism.measures_conversion and name in mechanism.measured
        if converted:
            doubt = _unlike_an_inlet(amounts, readings[:, 0], mechanism)
        elif name not in fed_species(mechanism):
            doubt = f"{name} is a product, and would seldom be fed"
        else:
            as_typed = np.arange(len(amounts))
            doubt = _changes_with_time(
                amounts, conditions, 3 if mechanism.measures_conversion else 2, as_typed
            )
            if not doubt and not mechanism.measures_conversion and len(set(amounts)) > 0.6 * len(amounts):
                # Runs may be interleaved, or listed backwards.
                order = np.lexsort(
                    (conditions.time, np.nan_to_num(conditions.T_in), conditions.group_numbers)
                )
                doubt = _changes_with_time(amounts, conditions, 3, order)
        if doubt:
            later = "add it to 'measured' in the mechanism, or " if not mechanism.measures_conversion else ""
            raise InputError(
                f"{series.place}: would be taken as the starting amount, but {doubt}. If it was measured later, "
                f"{later}add {flag('column', series.header, 'ignore')}. If it is the starting amount, add "
                f"{flag('column', series.header, f'{name} in')}."
            )


def _unlike_an_inlet(amounts: Floats, conversions: Floats, mechanism: Mechanism) -> str | None:
    usual = mechanism.initial.get(mechanism.measured[0])
    if usual and amounts.max() > _IMPOSSIBLE * usual.high > 0:
        return f"it is over {_IMPOSSIBLE:,.0f} times the mechanism's"
    left = 100 - conversions
    if (
        len(amounts) > 2
        and np.ptp(amounts) > 0.2 * amounts.max()
        and np.allclose(amounts / amounts.max() * np.nanmax(left), left, atol=2)
    ):
        return "it falls just as the conversion rises"
    return None


def _changes_with_time(amounts: Floats, c: Conditions, least: int, order: Integers) -> str | None:
    """From row to row of a time course, in which the clock runs on and the group stays the same."""
    steps = np.diff(c.time[order])
    same_heat = c.has_history[order][1:] | ~(np.abs(np.diff(c.T_in[order])) > 3)
    along = (steps >= 0) & (np.diff(c.group_numbers[order]) == 0) & same_heat
    rising = along & (steps > 0)
    in_courses = along & (np.append(along[1:], False) | np.append(False, along[:-1]))
    changes = np.diff(amounts[order])[rising]
    if np.count_nonzero(changes) < max(least, len(changes) / 2) or in_courses.sum() < 0.6 * len(steps):
        return None
    if least > 2 and changes.max() > 0.25 * np.abs(changes).max():
        return None  # in a flow reactor a feed that is varied on purpose also rises; a reactant only falls
    # Settings that were drawn at random, and sorted by time, swing as far back as forth.
    if len(changes) > 2 and changes[1:] @ changes[:-1] < -0.25 * (changes @ changes):
        return None
    return "it changes along a time course"
