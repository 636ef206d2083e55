"""The conditions that an experimenter sets, in the units of the user's own table."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np

from hgkinetics.arrays import Flags, Floats
from hgkinetics.measurements import Dataset
from hgkinetics.measurements.columns.roles import fed_species
from hgkinetics.measurements.values.named_columns import affine_conversion
from hgkinetics.model import Conditions, Mechanism
from hgkinetics.model.row_values import inputs_by_row
from hgkinetics.model.spec.reactors import CSTR
from hgkinetics.runs.output_tables import titled
from hgkinetics.symbolic.evaluation import evaluate
from hgkinetics.units.tables import MOLE_FRACTION, to_kelvin

_RANGE_SLACK = 1e-6  # relative; rounding in a change of unit is no extrapolation
_SUM_SLACK = 1e-9  # feeds of exactly 100 % may add up to a little more


class Modelled(Protocol):
    """Data with a mechanism and a value for each of its parameters, whether those were fitted or guessed."""

    @property
    def mechanism(self) -> Mechanism: ...
    @property
    def data(self) -> Dataset: ...
    @property
    def vector(self) -> Floats: ...


@dataclass(frozen=True)
class Factor:
    """A factor is a condition that can be set. In the mechanism's units it is offset + size × its value in `unit`."""

    kind: Literal["temperature", "time", "feed", "condition"]
    name: str  # as a column's header would have it
    unit: str | None
    size: float = 1.0
    offset: float = 0.0
    index: int = 0  # among the species, or the covariates
    default: float = 0.0  # the usual starting amount, in the mechanism's unit, where a row gives none
    stated: bool = True  # whether the data have a column for it

    @property
    def title(self) -> str:
        return titled(self.name, self.unit)

    def shown(self, values: Floats) -> Floats:
        """Convert values from the mechanism's unit to the user's."""
        return (values - self.offset) / self.size

    def of(self, conditions: Conditions) -> Floats:
        """Return the factor's value in each row, in the user's unit. An input's is that at time 0."""
        if self.kind == "feed":
            return self.shown(np.nan_to_num(conditions.initial[:, self.index], nan=self.default))
        if self.kind == "condition":
            return self.shown(conditions.covariates[:, self.index])
        return self.shown(conditions.finite_time if self.kind == "time" else conditions.T_in)

    def span(self, conditions: Conditions) -> tuple[Floats, Floats]:
        """Return the least and the greatest value that the factor takes in each row."""
        least = self.shown(conditions.time) if self.kind == "time" else self.of(conditions)
        most = least.copy()
        if self.kind == "temperature":
            outlet = self.shown(conditions.T_out)
            least, most = np.minimum(least, outlet), np.maximum(most, outlet)
        for number in np.unique(conditions.recipe_numbers[self.followed(conditions)]):
            rows = conditions.recipe_numbers == number
            own = conditions.take(rows)
            met = self.shown(
                np.concatenate([own.input_at(self.name, own.time, own.time), *own.corners(self.name)])
            )
            least[rows], most[rows] = min(met.min(), least[rows].min()), max(met.max(), most[rows].max())
        return least, most

    def followed(self, conditions: Conditions) -> Flags:
        """Flag the rows in which a recipe gives its course."""
        return conditions.follows(self.name) & (self.kind in ("temperature", "condition"))

    def set_in(self, conditions: Conditions, shown: Floats) -> Conditions:
        """Set the factor in each row. A ramp keeps its outlet temperature, and a recipe is kept whole."""
        c, values = conditions, self.offset + self.size * shown
        if self.kind == "time":
            c = replace(c, time=values)
        elif self.kind == "temperature":
            c = replace(c, T_in=values, T_out=np.where(c.ramped, c.T_out, values))
        else:
            table = (c.initial if self.kind == "feed" else c.covariates).copy()
            table[:, self.index] = values
            c = replace(c, initial=table) if self.kind == "feed" else replace(c, covariates=table)
        return c.following(c.recipes, c.recipe_numbers)


def factors(run: Modelled) -> list[Factor]:
    """List temperature and time if the mechanism needs them, every starting amount, and the covariates."""
    mechanism = run.mechanism
    units: dict[tuple[str, str | None], str | None] = {}
    for column in run.data.columns:
        key = ("T" if column.role == "T_in" else column.role, column.species)
        units[key] = units.get(key) or column.unit

    found = []
    if mechanism.needs_temperature:
        degrees = units.get(("T", None)) or "K"
        zero, hundred = to_kelvin(np.array([0.0, 100.0]), degrees)
        found.append(Factor("temperature", "T", degrees, (hundred - zero) / 100, zero))
    if mechanism.needs_time:
        unit, size = _unit_and_size(mechanism, units.get(("time", None)), mechanism.units.time, None)
        found.append(Factor("time", "time", unit, size))
    starts = evaluate(mechanism.odes.starts, inputs_by_row(mechanism, run.data.conditions, run.vector[None]))
    for i, name in enumerate(mechanism.species):
        unit, size = _unit_and_size(mechanism, units.get(("feed", name)), mechanism.units.concentration, name)
        usual = float(np.median(starts[i]))
        stated = ("feed", name) in units
        found.append(Factor("feed", _feed_name(mechanism, name), unit, size, 0, i, usual, stated))
    for i, name in enumerate(mechanism.conditions):
        unit, target = units.get(("condition", name)), mechanism.condition_unit(name)
        line = affine_conversion(unit, target) if unit and target else None
        size, offset = line or (1.0, 0.0)
        found.append(Factor("condition", name, unit if line else target, size, offset, i))
    return found


def _unit_and_size(
    mechanism: Mechanism, unit: str | None, target: str | None, species: str | None
) -> tuple[str | None, float]:
    size = mechanism.unit_factor(unit, target, species) if unit and target else None
    return (unit, size) if size else (target, 1.0)


def _feed_name(mechanism: Mechanism, species: str) -> str:
    """Add _0 where the bare name would be a reading, a clash with T or time, or a product that no one feeds."""
    plain = species in fed_species(mechanism) and species not in (*mechanism.quantities, "T", "time")
    return species if plain else f"{species}_0"


def possible(mechanism: Mechanism, factor: Factor, shown: float) -> bool:
    """Tell whether an experiment could have this value of the factor, given in the user's unit."""
    value = factor.offset + factor.size * shown
    if factor.kind == "condition":
        return bool(np.isfinite(value))
    converted = mechanism.measures_conversion and factor.name.removesuffix("_0") in mechanism.measured[:1]
    if factor.kind == "temperature" or converted:
        return 0 < value < np.inf
    return 0 <= value < np.inf or (
        factor.kind == "time" and value == np.inf and mechanism.reactor.kind != CSTR
    )


def extrapolations(run: Modelled, conditions: Conditions) -> Iterator[tuple[str, Flags]]:
    """Yield the start of a warning, and the rows, for each condition that goes beyond the run's data."""
    for f in factors(run):
        if f.stated or f.kind != "feed" or not np.isnan(conditions.initial[:, f.index]).all():
            fitted, (least, most) = f.span(run.data.conditions), f.span(conditions)
            low, high = fitted[0].min(), fitted[1].max()
            if f.kind == "time":  # all times before the start are alike
                least, low = least.clip(0), max(low, 0)
            slack = _RANGE_SLACK * np.nan_to_num(np.abs([low, high]), posinf=0)
            outside = (least < low - slack[0]) | (most > high + slack[1])
            if outside.any():
                yield f"{f.title} is outside the fitted range, {low:g} to {high:g}", outside


def cleared(mechanism: Mechanism, rows: Conditions) -> Conditions:
    """Reset the rows to no ramp and only the mechanism's own starting amounts, ready for factors to be set."""
    unfed = [np.nan if species in mechanism.defaults else 0.0 for species in mechanism.species]
    return replace(rows, T_out=rows.T_in, initial=np.tile(unfed, (len(rows), 1)))


def overfed(mechanism: Mechanism, rows: Conditions) -> Flags:
    """Flag the rows whose feeds add up to more than 100 %."""
    whole = MOLE_FRACTION.get(mechanism.units.concentration or "", 0)
    return np.nansum(rows.initial, axis=1) * whole > 1 + _SUM_SLACK
