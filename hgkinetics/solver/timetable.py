"""When each experiment is read, and the straight stretches along which its inputs run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.model import Conditions
from hgkinetics.model.experiments import Experiments
from hgkinetics.model.recipes import HEAT, Course

_SETTLING = 100  # residence times, before which a stirred tank is not taken to be steady
_EARLY = 1e-12  # relative: well above rounding, and far below any tolerance


class Timetable(NamedTuple):
    """Times count from an experiment's start, dead time included. A reading at infinity is of the steady state."""

    reading_from: Integers  # by experiment
    reading_time: Floats  # rising within each
    reading_row: Integers
    horizon: Floats  # by experiment: its last finite time, or the time that it is given to settle
    first_stretch: Integers  # by experiment; its last stretch has no end
    stretches: Floats  # with the columns that integrator/arguments.py names


def timetable(
    conditions: Conditions, experiments: Experiments, heated: bool, steady: bool, logged: Mapping[str, int]
) -> Timetable:
    """The inputs are the temperature and then the `logged` conditions, each with its place among the covariates.

    If `steady`, a row's time is its residence time in a stirred tank.
    """
    owner, c = experiments.of_row, conditions.take(experiments.examples)
    time = np.where(steady & (conditions.time > 0), np.inf, np.maximum(conditions.time, 0))
    order = np.lexsort((time, owner))
    # A mechanism that has no use for a temperature gets an arbitrary one.
    lines = [c.T_in, c.heating] if heated else [np.ones(len(c)), np.zeros(len(c))]
    lines += [line for place in logged.values() for line in (c.covariates[:, place], np.zeros(len(c)))]
    tables, first = [np.column_stack([np.full(len(c), np.inf), np.zeros(len(c)), *lines])], np.arange(len(c))
    names, count = [HEAT if heated else "", *logged], len(c)
    known: dict[tuple[object, ...], int] = {}
    for e in np.flatnonzero(np.any([c.follows(name) for name in names], axis=0)):
        recipe, own = c.recipes[c.recipe_numbers[e]], tables[0][e, 2:].reshape(-1, 2)
        end = c.time[e] if recipe.relative or own[0, 1] else 1.0
        if (key := (c.recipe_numbers[e], end, own.tobytes())) not in known:
            courses = [
                recipe.course(name, end) if name in recipe.courses else _line(start, slope, end)
                for name, (start, slope) in zip(names, own, strict=True)
            ]
            tables.append(stretches(list(map(_slightly_early, courses))))
            known[key], count = count, count + len(tables[-1])
        first[e] = known[key]
    last = np.zeros(len(c))
    np.maximum.at(last, owner, np.where(conditions.time < np.inf, conditions.time, 0))
    # An experiment that is only read at its steady state has no time scale of its own.
    last[(last == 0) & (c.time == np.inf)] = conditions.last_time or 1.0
    reading_from, horizon = np.cumsum([0, *np.bincount(owner)]), last * (_SETTLING if steady else 1)
    return Timetable(reading_from, time[order].astype(float), order, horizon, first, np.vstack(tables))


def _slightly_early(course: Course) -> Course:
    """Let a held value jump just before its time, so that a reading then sees any event that the jump fires."""
    return replace(course, times=course.times * (1 - _EARLY)) if course.held else course


def _line(start: float, slope: float, end: float) -> Course:
    times = np.array([0.0, end] if slope else [0.0])
    return Course(times, start + slope * times)


def stretches(courses: Sequence[Course]) -> Floats:
    """Cut time at each corner or jump of any of these inputs, and give the line of each in every stretch."""
    ends = np.append(np.unique(np.concatenate([course.times for course in courses])), np.inf)
    columns, jumps = [], np.zeros(len(ends), dtype=bool)
    for course in courses:
        times, values, held = course.times, course.values, course.held
        slopes = np.zeros(len(times) + 1)
        if not held:
            slopes[1:-1] = np.diff(values) / np.diff(times)
        at_zero = np.append(values[0], values) - slopes * np.append(0, times)
        piece = np.searchsorted(times, ends)
        columns += [at_zero[piece], slopes[piece]]
        jumps[1:] |= held & (np.diff(at_zero[piece]) != 0)
    differs = jumps[1:] | np.diff(columns[1::2], axis=1).any(axis=0)
    begins, stops = np.append(True, differs), np.append(differs, True)
    return np.column_stack([ends[stops], jumps[begins], *(column[begins] for column in columns)])
