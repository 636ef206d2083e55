"""What was done during an experiment, as far as the data say it: inputs over time, and feeds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hgkinetics.arrays import Floats

HEAT = "T"  # the name of the temperature among the inputs


@dataclass(frozen=True, eq=False)
class Course:
    """An input over time. It is level before its first point and after its last."""

    times: Floats  # rising
    values: Floats  # in the mechanism's unit, or in kelvin
    held: bool = False  # whether each value holds until the next, instead of being joined to it by a line

    def at(self, time: Floats) -> Floats:
        if self.held:
            return self.values[np.maximum(np.searchsorted(self.times, time, side="right") - 1, 0)]
        return np.interp(time, self.times, self.values)


@dataclass(frozen=True)
class Addition:
    """One row of a table of feeds. It has a flow or a volume; a volume that takes no time is a shot."""

    begins: float
    ends: float  # infinite if a flow never stops
    flow: float
    volume: float
    amounts: Mapping[str, float]

    def entry(self, key: str) -> float:
        """Return the number that `tabled_feeds` calls by this key."""
        return self.amounts.get(key[1:-1], 0.0) if key.startswith("[") else getattr(self, key)


@dataclass(frozen=True, eq=False)
class Recipe:
    """Temperature logs, profiles along a reactor, other logged conditions and tables of feeds all make recipes."""

    name: str
    courses: Mapping[str, Course] = field(default_factory=dict)  # by the input's name
    additions: tuple[Addition, ...] = ()
    relative: bool = False  # the temperature's times are fractions of a row's residence time

    def course(self, name: str, residence_time: float) -> Course:
        """Return an input's course in true time."""
        own = self.courses[name]
        return replace(own, times=own.times * (residence_time or 1.0)) if self._stretches(name) else own

    def at(self, name: str, time: Floats, residence_time: Floats | float) -> Floats:
        scale = np.where(residence_time > 0, residence_time, 1) if self._stretches(name) else 1
        return self.courses[name].at(time / scale)

    def _stretches(self, name: str) -> bool:
        return self.relative and name == HEAT

    def together_with(self, other: "Recipe") -> "Recipe":
        courses, additions = {**self.courses, **other.courses}, self.additions + other.additions
        return Recipe(other.name, courses, additions, self.relative or other.relative)

    def without(self, *names: str) -> "Recipe":
        kept = {name: course for name, course in self.courses.items() if name not in names}
        return replace(self, courses=kept, relative=self.relative and HEAT in kept)

    def lasting(self, residence_time: float) -> "Recipe":
        """Return the recipe in true time, for one residence time."""
        courses = {name: self.course(name, residence_time) for name in self.courses}
        return replace(self, courses=courses, relative=False)

    @property
    def end(self) -> float:
        """The time up to which all its inputs are known. A held value is meant to last."""
        joined = (c for name, c in self.courses.items() if not (c.held or self._stretches(name)))
        return min((float(course.times[-1]) for course in joined), default=np.inf)

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "relative": self.relative,
            "courses": {name: vars(course) for name, course in self.courses.items()},
            "additions": [vars(addition) for addition in self.additions],
        }
