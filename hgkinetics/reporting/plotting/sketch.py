"""The main figure as bare numbers, whose curves are solved again quickly for any values of the parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.cores import using_threads
from hgkinetics.fitting.objective import EXPLORING, Objective
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.measurements import Dataset
from hgkinetics.model import Mechanism
from hgkinetics.model.conditions import joined
from hgkinetics.model.experiments import find_experiments
from hgkinetics.reporting.fit.figures import scales
from hgkinetics.reporting.plotting.data_series import Layout, curve_conditions, find_layout, varied_factors
from hgkinetics.reporting.plotting.layout import MOST_PANELS
from hgkinetics.reporting.plotting.panel_titles import axis_title, panel_title
from hgkinetics.runs.factors import factors
from hgkinetics.solver import Simulator

_MOST_SETS = 400  # of conditions; a plate has up to 384
_WAVELENGTHS = 4  # that stand for a matrix of spectra
_SCORE_RTOL = EXPLORING / 100  # enough for four digits of the EQS


@dataclass(frozen=True, eq=False)
class Guess:
    mechanism: Mechanism
    data: Dataset
    vector: Floats


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    y_title: str
    series: Mapping[int, str]  # the name of each column of the readings that it shows
    rows: Integers
    smooth: bool  # whether its rows lie on one curve


@dataclass(frozen=True, eq=False)
class Curve:
    x: Floats
    values: Floats  # with the columns of the readings


class Sketch:
    """It shows `data`, which may hold readings that `problem` leaves out, a page of panels at a time."""

    def __init__(self, problem: Problem, data: Dataset, values: Mapping[str, float]):
        self.problem, self.data = problem, data
        self.mechanism = data.completed(problem.space.mechanism)
        self._guess = Guess(self.mechanism, data, self._vector(values))
        self._layout = self._chosen_layout()
        self._simulators: dict[int, tuple[Simulator, list[Floats]]] = {}
        across = self._layout and self._layout.across
        self.x: Floats = across.of(data.conditions) if across else np.arange(len(data), dtype=float) + 1
        self.x_title = axis_title(across, bool(data.conditions.ramped.any())) if across else "Row"
        self.timed = bool(across and across.kind == "time")
        panels = self._panels()
        self.pages = [panels[i : i + MOST_PANELS] for i in range(0, len(panels), MOST_PANELS)]

    def eqs(self, values: Mapping[str, float]) -> float:
        eqs = self.problem.eqs(self._at_rows(values))
        return eqs if math.isfinite(eqs) else math.nan

    def curves(self, values: Mapping[str, float], page: int) -> list[Curve]:
        """Return a curve for each panel of the page."""
        if self.data.spectra and self._layout:
            return self._through_spectra(values, page, self._layout)
        if page not in self._simulators:
            self._simulators[page] = self._simulator(page)
        simulator, xs = self._simulators[page]
        with using_threads(None):
            predicted = simulator.predict(self._vector(values)[None], EXPLORING)[0]
        spans = pairwise(accumulate(map(len, xs), initial=0))
        return [Curve(x, predicted[first:last]) for x, (first, last) in zip(xs, spans, strict=True)]

    def _vector(self, values: Mapping[str, float]) -> Floats:
        """A group whose readings are all left out has no values of its own."""
        return np.array([values.get(p.name, p.middle) for p in self.mechanism.parameters])

    @cached_property
    def _objective(self) -> Objective:
        return Objective(self.problem)

    def _at_rows(self, values: Mapping[str, float]) -> Floats:
        with using_threads(None):
            return self._objective.predict(self.problem.space.mechanism.vector(values), _SCORE_RTOL)

    def _chosen_layout(self) -> Layout | None:
        varied = varied_factors(self._guess)
        if self.data.spectra:
            time = next(f for f in factors(self._guess) if f.kind == "time")
            sets = find_experiments(self.mechanism, self.data.conditions).rows()
            return Layout(time, [f for f in varied if f != time], sets, [True] * len(sets), None)
        one_panel = Layout(varied[0], [], [np.arange(len(self.data))], [False], None) if varied else None
        return find_layout(self._guess, _MOST_SETS) or one_panel

    def _panels(self) -> list[Panel]:
        shown = [(s.title, {q: self.mechanism.quantities[q] for q in s.indices}) for s in scales(self._guess)]
        if axis := self.data.spectra:
            places = np.linspace(0, len(axis.wavelengths) - 1, _WAVELENGTHS + 2).astype(int)[1:-1].tolist()
            shown = [
                (
                    "the spectra at four wavelengths",
                    {q: f"{axis.wavelengths[q]:g} {axis.unit}".strip() for q in places},
                )
            ]
        sets = [("", np.arange(len(self.data)), False)]
        if layout := self._layout:
            kinds = zip(layout.panels, layout.alike, strict=True)
            sets = [(panel_title(self._guess, layout, rows), rows, alike) for rows, alike in kinds]
        present = self.data.present
        return [
            Panel(title, y_title, series, rows, alike)
            for y_title, series in shown
            for title, rows, alike in sets
            if present[rows][:, list(series)].any()
        ]

    def _simulator(self, page: int) -> tuple[Simulator, list[Floats]]:
        parts, xs = [], []
        for panel in self.pages[page]:
            if panel.smooth and self._layout:
                parts.append(curve_conditions(self._layout, self._guess, panel.rows))
                xs.append(self._layout.across.of(parts[-1]))
            else:
                parts.append(self.data.conditions.take(panel.rows))
                xs.append(self.x[panel.rows])
        return Simulator(self.mechanism, joined(parts)), xs

    def _through_spectra(self, values: Mapping[str, float], page: int, layout: Layout) -> list[Curve]:
        """The spectra are fitted to the rows, so the model is drawn at the rows' own times."""
        predicted, c = self._at_rows(values), self.problem.conditions
        sets = find_experiments(self.problem.space.mechanism, c).rows()
        ordered = [rows[np.argsort(c.time[rows])] for rows in sets[page * MOST_PANELS :][:MOST_PANELS]]
        return [Curve(layout.across.of(c)[rows], predicted[rows]) for rows in ordered]
