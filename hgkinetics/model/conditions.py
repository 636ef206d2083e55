"""The conditions under which each row was read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hgkinetics.arrays import Flags, Floats, Integers
from hgkinetics.model.recipes import HEAT, Recipe
from hgkinetics.model.spec.parameters import GROUP

NONE = -1  # the number of no group, or no recipe
_REQUIRED, _NUMBERS = ("T_in", "T_out", "time", "initial"), ("group_numbers", "recipe_numbers")
_BY_ROW = (*_REQUIRED, "covariates", *_NUMBERS)
_BEYOND_THE_END = 1.12  # times the last finite time: where an infinite one is drawn and sorted


@dataclass(frozen=True, eq=False)
class Conditions:
    """Each row's conditions are held in the mechanism's units.

    Unless a row's recipe gives its course, the temperature is linear in time from T_in to T_out, and any other
    condition is constant.
    """

    T_in: Floats  # kelvin; NaN if the data have none and the mechanism needs none
    T_out: Floats  # at the time of the reading
    time: Floats  # 0 if the mechanism has no time; below 0 before the start, and infinite at the steady state
    initial: Floats  # (rows, species); NaN stands for the value in the mechanism's [initial]
    covariates: Floats = field(default_factory=lambda: np.empty((0, 0)))  # (rows, [conditions]), at time 0
    group_numbers: Integers = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    recipe_numbers: Integers = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    groups: tuple[str, ...] = ()
    recipes: tuple[Recipe, ...] = ()
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by column, each group's label

    def __post_init__(self) -> None:
        rows = len(self.time)
        blanks = {"covariates": np.empty((rows, 0))} | {name: np.full(rows, NONE) for name in _NUMBERS}
        for name, blank in blanks.items():
            if len(getattr(self, name)) != rows:
                object.__setattr__(self, name, blank)

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: Integers | Flags) -> "Conditions":
        return replace(self, **{name: getattr(self, name)[rows] for name in _BY_ROW})

    def in_groups(self, labels: Sequence[str] | None) -> "Conditions":
        if labels is None:
            return self
        numbers = {label: i for i, label in enumerate(dict.fromkeys(labels))}
        return replace(
            self, group_numbers=np.array([numbers[label] for label in labels]), groups=tuple(numbers)
        )

    def labels_in(self, column: str) -> list[str]:
        """List each group's label in this column."""
        return [g if column == GROUP else self.labels.get(column, {}).get(g, "") for g in self.groups]

    def following(self, recipes: Sequence[Recipe], numbers: Integers) -> "Conditions":
        """Attach these recipes, and the temperatures that they give at each row's start and reading."""
        c = replace(self, recipe_numbers=numbers, recipes=tuple(recipes))
        return replace(
            c, T_in=c.input_at(HEAT, np.zeros(len(c)), c.T_in), T_out=c.input_at(HEAT, c.time, c.T_out)
        )

    def adding(self, recipes: Sequence[Recipe], numbers: Integers) -> "Conditions":
        """Join one of these recipes to that of each row. The two together take the new one's name."""
        pairs, combined = np.unique(
            np.column_stack([self.recipe_numbers, numbers]), axis=0, return_inverse=True
        )
        joint = [
            recipes[new] if old == NONE else self.recipes[old].together_with(recipes[new])
            for old, new in pairs
        ]
        return self.following(joint, combined.ravel())

    def starting_on_course(self, names: Sequence[str]) -> "Conditions":
        """Give each covariate that follows a course its value at time 0. `names` are those of the covariates."""
        covariates = self.covariates.copy()
        for i, name in enumerate(names):
            covariates[:, i] = self.input_at(name, np.zeros(len(self)), covariates[:, i])
        return replace(self, covariates=covariates)

    def input_at(self, name: str, time: Floats, otherwise: Floats) -> Floats:
        """Return an input's value at a time for each row, or `otherwise` where no recipe gives its course."""
        values = otherwise.astype(float)
        for number in np.unique(self.recipe_numbers[self.follows(name)]):
            rows = self.recipe_numbers == number
            values[rows] = self.recipes[number].at(name, time[rows], self.time[rows])
        return values

    def follows(self, name: str) -> Flags:
        """Flag the rows whose recipe gives this input's course."""
        return np.array([*(name in recipe.courses for recipe in self.recipes), False])[self.recipe_numbers]

    @property
    def has_recipe(self) -> Flags:
        return self.recipe_numbers != NONE

    @property
    def has_history(self) -> Flags:
        """Flag the rows whose temperature follows a log or a profile."""
        return self.follows(HEAT)

    @property
    def last_time(self) -> float:
        """The last time that is finite."""
        return float(self.time.max(initial=0, where=self.time < np.inf))

    @property
    def finite_time(self) -> Floats:
        """Each row's time, with a steady state put a little after the last of the others."""
        return np.where(self.time < np.inf, self.time, _BEYOND_THE_END * self.last_time or 1.0)

    @property
    def ramped(self) -> Flags:
        return (np.abs(self.T_out - self.T_in) > 0) & ~self.has_history

    @property
    def heating(self) -> Floats:
        """Return each row's heating rate, in kelvin per unit of time."""
        moving = self.ramped & (self.time > 0)
        return np.divide(self.T_out - self.T_in, self.time, out=np.zeros(len(self)), where=moving)

    def temperatures(self) -> Floats:
        """Return each row's first and last temperature, and the corners of the recipes between them."""
        return np.concatenate([self.T_in, self.T_out, *self.corners(HEAT)])

    def corners(self, name: str) -> list[Floats]:
        """List the values that an input takes at the points of each recipe, up to its last reading."""
        found = []
        for number in np.unique(self.recipe_numbers[self.follows(name)]):
            end = self.time[self.recipe_numbers == number].max()
            course = self.recipes[number].course(name, end)
            found.append(course.values[(course.times <= end) | self.recipes[number].relative])
        return found

    def to_json(self) -> dict[str, Any]:
        """Leave out the groups, which a dataset keeps, and whatever the mechanism has no use for."""
        saved: dict[str, Any] = {name: getattr(self, name) for name in _REQUIRED}
        if self.covariates.size:
            saved["further"] = self.covariates
        if self.recipes:
            saved |= {"recipe_numbers": self.recipe_numbers, "recipes": [r.to_json() for r in self.recipes]}
        if np.isinf(self.time).any():  # JSON has no infinity
            saved["steady_rows"] = np.flatnonzero(np.isinf(self.time))
        if self.labels:
            saved["labels"] = self.labels
        return saved


def joined(parts: Sequence[Conditions]) -> Conditions:
    groups = tuple(dict.fromkeys(group for part in parts for group in part.groups))
    recipes = tuple(dict.fromkeys(recipe for part in parts for recipe in part.recipes))

    def renumbered(numbers: Integers, own: Sequence[Any], every: Sequence[Any]) -> Integers:
        place = {item: i for i, item in enumerate(every)}
        return np.array([*(place[item] for item in own), NONE])[numbers]

    return Conditions(
        **{
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in (*_REQUIRED, "covariates")
        },
        group_numbers=np.concatenate([renumbered(p.group_numbers, p.groups, groups) for p in parts]),
        recipe_numbers=np.concatenate([renumbered(p.recipe_numbers, p.recipes, recipes) for p in parts]),
        groups=groups,
        recipes=recipes,
        labels=parts[0].labels,
    )
