"""The conditions that an experimenter sets, in the units of the user's own table."""

from dataclasses import dataclass

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.model import Conditions, Mechanism
from hgkinetics.model.units import to_kelvin, unit_factor
from hgkinetics.runs.result import FitResult
from hgkinetics.runs.tables import titled


@dataclass(frozen=True)
class Factor:
    """Its value in the mechanism's units is offset + factor × its value in `unit`."""

    name: str  # T, time, or a species
    unit: str | None
    factor: float
    offset: float = 0.0
    species: int | None = None
    default: float = 0.0  # the starting amount, in the mechanism's unit, where a row gives none
    stated: bool = True  # whether the data have a column for it

    @property
    def title(self) -> str:
        return titled(self.name, self.unit)

    @property
    def is_temperature(self) -> bool:
        return self.species is None and self.name == "T"

    def shown(self, values: Floats) -> Floats:
        """From the mechanism's unit to the user's."""
        return (values - self.offset) / self.factor

    def of(self, conditions: Conditions) -> Floats:
        """Its value in each row, in the user's unit. A temperature is the inlet's."""
        if self.species is None:
            return self.shown(conditions.T_in if self.is_temperature else conditions.time)
        return self.shown(np.nan_to_num(conditions.initial[:, self.species], nan=self.default))

    def span(self, conditions: Conditions) -> tuple[Floats, Floats]:
        """The least and the greatest value that it takes in each row."""
        ends = [self.of(conditions), *([self.shown(conditions.T_out)] if self.is_temperature else [])]
        return np.min(ends, axis=0), np.max(ends, axis=0)


def factors(run: FitResult) -> list[Factor]:
    """Temperature if the mechanism needs one, time, and every species' starting amount."""
    mechanism, values = run.mechanism, run.values
    units: dict[tuple[str, str | None], str | None] = {}
    for column in run.data.columns:
        key = ("T" if column.role == "T_in" else column.role, column.species)
        units[key] = units.get(key) or column.unit

    found = []
    if mechanism.needs_temperature:
        degrees = units.get(("T", None)) or "K"
        zero, hundred = to_kelvin(np.array([0.0, 100.0]), degrees)
        found.append(Factor("T", degrees, (hundred - zero) / 100, zero))
    found.append(Factor("time", *_scaled(units.get(("time", None)), mechanism.units.time, None)))
    for i, name in enumerate(mechanism.species):
        unit, factor = _scaled(units.get(("feed", name)), mechanism.units.concentration, name)
        default = values.get(f"{name}_0", 0.0)
        found.append(
            Factor(_feed_name(mechanism, name), unit, factor, 0, i, default, ("feed", name) in units)
        )
    return found


def _scaled(unit: str | None, target: str | None, species: str | None) -> tuple[str | None, float]:
    factor = unit_factor(unit, target, species) if unit and target else None
    return (unit, factor) if factor else (target, 1.0)


def _feed_name(mechanism: Mechanism, species: str) -> str:
    """A bare name would be a reading of a measured species, or a clash with temperature."""
    read = species in mechanism.measured and not mechanism.measures_conversion
    return f"{species}_0" if read or species in ("T", "time") else species
