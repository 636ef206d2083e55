"""Columns that would be taken for settings, but can also have been measured while the reaction ran.

The command stops only where the two readings give different results, and says how to state which is meant.
"""

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError
from hgkinetics.measurements.columns.roles import fed_species, logged_columns
from hgkinetics.measurements.messages import ignore_option
from hgkinetics.measurements.values.conditions import Columns
from hgkinetics.measurements.values.series import Series
from hgkinetics.measurements.values.time_courses import Candidate, Finding, find_logs, is_designed
from hgkinetics.model import Conditions, Mechanism
from hgkinetics.model.experiments import rounded
from hgkinetics.model.spec.reactors import CSTR, LOGGED
from hgkinetics.options import option_entry
from hgkinetics.symbolic.expressions import CONDITION, FEED, SPECIES, symbols_in
from hgkinetics.units.tables import THERMOSTAT_DRIFT

_TEMPERATURE = ("T", None)
# A percentage that is so many times the mechanism's own starting amount is a share of that, not of the gas.
_FAR_MORE = 1e5
# An outlet amount gives the conversion back to within this many points, and varies by at least this share.
_AGREEMENT, _VARIATION = 2.0, 0.2
_SAY_THE_TEMPERATURE = (
    'In the mechanism file, under [reactor], write temperature = "logged" if it was recorded during the experiment, '
    'or temperature = "each row" if each row was held at its own.'
)


def check_settings(
    columns: Columns,
    mechanism: Mechanism,
    conditions: Conditions,
    readings: Floats | None,
    notices: list[str],
) -> None:
    """Refuse settings that may be measurements. With no `readings` nothing is fitted, so it only gives notices."""
    if not mechanism.odes.fluxes:
        return
    values = _values(columns, mechanism, conditions)
    candidates = _candidates(columns, mechanism, values, amounts=readings is not None)
    settings = [column for key, column in values.items() if key not in candidates]
    if not logged_columns(mechanism):
        settings += [conditions.recipe_numbers.astype(float), rounded(conditions.heating)]
    findings = find_logs(candidates, conditions.finite_time, settings, conditions.group_numbers)
    if _TEMPERATURE in candidates and _TEMPERATURE not in findings:
        notices += _wavering(columns[_TEMPERATURE], conditions)
    for key, finding in findings.items():
        if key[0] != "feed":
            _say_condition(columns[key], mechanism, finding, readings is not None, notices)
        elif finding.followed:
            raise _doubtful_feed(columns[key], mechanism, "it changes along a time course")
    if readings is None:
        return
    reactants = fed_species(mechanism)
    for key in (key for key in candidates if key[0] == "feed"):
        others = [column for other, column in values.items() if other != key]
        if key[1] not in reactants and not is_designed(values[key], conditions.time, others):
            raise _doubtful_feed(columns[key], mechanism, f"{key[1]} is a product, and would seldom be fed")
        converted = mechanism.measures_conversion and key[1] in mechanism.measured
        if converted and (doubt := _unlike_an_inlet(columns[key], values[key], readings[:, 0], mechanism)):
            raise _doubtful_feed(columns[key], mechanism, doubt)


def _values(columns: Columns, mechanism: Mechanism, c: Conditions) -> dict[tuple[str, str | None], Floats]:
    """Return the values of each column that sets up an experiment, in the mechanism's units."""
    found: dict[tuple[str, str | None], Floats] = {}
    for role, name in columns:
        if role == "feed":
            found[role, name] = c.initial[:, mechanism.species.index(name or "")]
        elif role == "condition":
            found[role, name] = c.covariates[:, list(mechanism.conditions).index(name or "")]
        elif role in ("T", "T_in") and mechanism.reactor.temperature != LOGGED:
            found[role, name] = np.nan_to_num(c.T_in)
    return found


def _candidates(
    columns: Columns, mechanism: Mechanism, values: dict[tuple[str, str | None], Floats], amounts: bool
) -> dict[tuple[str, str | None], Candidate]:
    """Find the columns that affect the result and do not say what they are, as 'B_0' and 'B in' do."""
    odes, in_tank = mechanism.odes, mechanism.reactor.kind == CSTR
    rates = [flux.rate for flux in odes.fluxes if flux.reaction is not None or not in_tank]
    read = {node.name for node in symbols_in([*rates, *odes.observables], SPECIES, FEED)}
    acting = {node.name for node in symbols_in(rates, CONDITION)} - set(mechanism.constant_conditions)
    formed = {node.name for flux in odes.fluxes for node, change in flux.net if change > 0}
    found = {}
    for key, column in values.items():
        role, name = key
        if role == "feed":
            series = columns[key]
            if amounts and series.has_nonzero and not series.meaning.inlet and name in read:
                only_falls = in_tank or name not in formed
                found[key] = Candidate(column, only_falls=only_falls)
        elif in_tank:  # each row is a steady state
            continue
        elif role == "condition" and name in acting:
            found[key] = Candidate(column)
        elif key == _TEMPERATURE and mechanism.needs_temperature and mechanism.reactor.temperature is None:
            found[key] = Candidate(column, THERMOSTAT_DRIFT, may_cycle=True)
    return found


def _say_condition(
    series: Series, mechanism: Mechanism, finding: Finding, fitting: bool, notices: list[str]
) -> None:
    """Warn of a condition that may be a log. Read as separate experiments, it can fit well with wrong constants."""
    name, remedy = "the temperature", _SAY_THE_TEMPERATURE
    if series.meaning.role == "condition":
        name = series.meaning.species or ""
        remedy = (
            "If each row was held at its own, say so in the mechanism file, under [conditions]: "
            f'{name} = {{ unit = "{mechanism.conditions[name]}", logged = false }}. If it changed during the '
            'experiment, write logged = true to join its values by lines, or logged = "steps" to hold each.'
        )
    how = "moves steadily" if finding.followed else "changes"
    text = f"{series.place}: {name} {how} as time rises, in {series.rows(finding.rows)}"
    if finding.followed and fitting:
        raise InputError(f"{text}, so it may be a log. {remedy}")
    notices.append(f"{text}. Each row is taken to be an experiment in which it was constant. {remedy}")


def _wavering(series: Series, c: Conditions) -> list[str]:
    """A thermostat's record splits each time course into as many experiments as it has values."""
    spreads = [np.ptp(c.T_in[c.group_numbers == group]) for group in np.unique(c.group_numbers)]
    if not 0 < max(spreads) <= THERMOSTAT_DRIFT or len(np.unique(c.time)) < 2:
        return []
    return [
        f"{series.place}: the temperature wavers by {max(spreads):.2g} K, and each of its values is taken to be an "
        f"experiment of its own. {_SAY_THE_TEMPERATURE}"
    ]


def _doubtful_feed(series: Series, mechanism: Mechanism, doubt: str) -> InputError:
    measure = "" if mechanism.measures_conversion else "add it to 'measured' in the mechanism, or "
    return InputError(
        f"{series.place}: would be taken as the starting amount, but {doubt}. If it was measured later, "
        f"{measure}add {ignore_option(series.header)}. If it is the starting amount, add "
        f"{option_entry('columns', series.header, f'{series.meaning.species} in')}."
    )


def _unlike_an_inlet(
    series: Series, amounts: Floats, conversions: Floats, mechanism: Mechanism
) -> str | None:
    """Say why the column of the converted species may hold what was left of it, or return None."""
    usual = mechanism.initial.get(mechanism.measured[0])
    if usual and series.unit("amount") == "%" and amounts.max() > _FAR_MORE * usual.high > 0:
        return f"it is over {_FAR_MORE:,.0f} times the mechanism's"
    left = 100 - conversions
    varies = len(np.unique(amounts)) > 2 and np.ptp(amounts) > _VARIATION * amounts.max()
    if varies and np.allclose(amounts / amounts.max() * np.nanmax(left), left, atol=_AGREEMENT):
        return "it falls just as the conversion rises"
    return None
