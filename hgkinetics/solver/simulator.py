"""A mechanism under given conditions, ready to be solved for many parameter sets at once."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hgkinetics.arrays import Flags, Floats, Integers
from hgkinetics.model import Conditions, Mechanism
from hgkinetics.model.conditions import NONE
from hgkinetics.model.experiments import find_experiments, group_rows
from hgkinetics.model.odes import ODESystem
from hgkinetics.model.row_values import column_of, inputs_by_row, parameter_indices
from hgkinetics.solver.network import Request
from hgkinetics.solver.rate_formulas import felt_by_ratio
from hgkinetics.solver.stage import Stage
from hgkinetics.symbolic.evaluation import evaluate
from hgkinetics.symbolic.expressions import (
    NOW,
    ONE,
    PARAMETER,
    SPECIES,
    STATES,
    TIME_INVARIANT,
    TRACE,
    ZERO,
    Expression,
    T,
    symbol,
    symbols_in,
)

# LLVM is loaded only where something is solved, since drawing a report needs none of it.
if TYPE_CHECKING:
    from hgkinetics.solver.batch import Accuracy

REPORTING = 1e-9  # the relative tolerance of predictions that users see
WHY_SOLVES_FAIL = (
    "A reaction may run away, a steady state may never be reached, an event or a step may switch back and forth "
    "without end, or a formula may have no value."
)
_CHECKING = 1e-6
_AGREEMENT = 1e-4
_INTERPOLATING = 1e-8  # at looser tolerances, readings are interpolated rather than stepped onto
_DEEP = 1e-6  # an amount below this share of its largest is reported from a deep solve


@dataclass(frozen=True)
class Solution:
    amounts: Floats  # (sets, rows, outputs); NaN where a solve failed
    steps: Integers  # (sets, experiments)
    failures: int
    dead_time: Floats  # (sets, settings)
    strayed: Flags  # by set: a follower that could not keep to its leader's steps


class Simulator:
    """Each experiment is integrated once for each parameter set, however many times it was read."""

    def __init__(
        self,
        mechanism: Mechanism,
        conditions: Conditions,
        outputs: Sequence[str] | None = None,
        finest: float = np.inf,
        repeated: bool = False,
    ):
        """`outputs` are species or variables: by default, those that the observables need.

        They keep their relative accuracy down to `finest`. If they will be `repeated` for many parameter sets, it
        pays to compile a smaller network for the experiments that need fewer reactions.
        """
        mechanism = mechanism.with_recipes(conditions.recipes)
        odes = mechanism.odes
        self.mechanism, self.conditions, self._finest = mechanism, conditions, float(finest)
        self._deep = False
        self._readout: Callable[[Floats], Floats] | None = None
        by_name = {state.name: state for state in odes.states}
        read = (*odes.observables, *odes.deviations)
        self._outputs = tuple(map(by_name.__getitem__, outputs) if outputs else symbols_in(read, *STATES))
        # A rate that stops as a species runs out must be read with the very trace that the solver used.
        self._traces = () if outputs else tuple(symbols_in(read, TRACE))
        request = Request(
            odes.states,
            self._outputs,
            traced=tuple(symbol(SPECIES, trace.name) for trace in self._traces),
            by_ratio=frozenset(() if outputs else felt_by_ratio(odes.observables)),
            solvents=odes.solvents,
            gates=odes.gates,
            events=odes.events,
            inputs=(T, *map(mechanism.condition_symbol, mechanism.logged_conditions)),
            gas_constant=mechanism.gas_constant,
            signed=not mechanism.stop_at_zero,
            # A detailed gas mechanism would take long to compile with all its functions of temperature.
            isothermal=bool(mechanism.reactor.gas) and not (conditions.ramped | conditions.has_recipe).any(),
        )
        experiments = find_experiments(mechanism, _in_groups_that_run_alike(mechanism, conditions))
        each = conditions.take(experiments.examples)
        initial = np.hstack([each.initial, np.full((len(each), len(mechanism.variables)), np.nan)])
        self._settled = np.array([state not in odes.restarted for state in odes.states])
        self._settling = None
        if odes.settling:
            self._settling, self._settles_as = _settling_stage(
                mechanism, odes.settling, each, request, np.where(self._settled, initial, np.nan)
            )
            initial = np.where(self._settled, np.nan, initial)
        self._stage = Stage(mechanism, odes, conditions, experiments, request, initial, repeated)
        self._experiment_of_row = experiments.of_row
        self._setting_of_row = self._stage.setting[experiments.of_row]
        # The solver carries out the events at time 0 before it takes any reading.
        self._may_read_early = bool(odes.events and odes.dead_time is not ZERO) or bool(
            (conditions.time < 0).any()
        )

    def _accuracy(self, rtol: float, tracing: bool = False) -> "Accuracy":
        from hgkinetics.solver.batch import Accuracy

        return Accuracy(rtol, rtol < _INTERPOLATING or bool(self._traces), tracing, self._finest, self._deep)

    def solve(self, values: Floats, rtol: float, tracing: bool = False) -> Solution:
        """Find the outputs in every row, for each row of `values`, whose columns are the mechanism's parameters.

        With `tracing`, whatever could grow is followed by its relative error, though no growth is seen.
        """
        return self._solve(values, None, self._accuracy(rtol, tracing))

    def solve_nearby(self, values: Floats, leaders: int, rtol: float) -> Solution:
        """Solve sets that differ very little, so that their differences give accurate derivatives.

        The first rows of `values` are the leaders. An equal number of followers for each come after them, leader by
        leader, and take their leader's steps.
        """
        return self._solve(values, leaders, self._accuracy(rtol))

    def _solve(self, values: Floats, leaders: int | None, accuracy: "Accuracy") -> Solution:
        stage, states = self._stage, self.mechanism.odes.states
        constants, strayed_earlier = stage.constants(values), np.zeros(len(values), dtype=np.int64)
        if self._settling:
            settled, _, strayed_earlier = self._settling.solve(
                self._settling.constants(values), leaders, accuracy
            )
            starts = constants[..., 1 : 1 + len(states)]
            starts[..., self._settled] = settled[:, self._settles_as][..., self._settled]
        amounts, steps, strayed = stage.solve(constants, leaders, accuracy)
        dead_time = constants[..., 0]
        if self._may_read_early:
            early = self.conditions.time < np.maximum(dead_time[:, self._setting_of_row], 0)
            before = stage.starts(constants, states, self._outputs)[:, self._experiment_of_row]
            amounts[..., : len(self._outputs)][early] = before[early]
        failures = int(np.count_nonzero(steps < 0))
        return Solution(amounts, np.abs(steps), failures, dead_time, strayed + strayed_earlier > 0)

    def predict(self, values: Floats, rtol: float, tracing: bool = False) -> Floats:
        """Return the observables, as (sets, rows, observables). They are NaN where a solve failed."""
        return self.observe(values, self.solve(values, rtol, tracing))

    def predict_nearby(self, values: Floats, leaders: int, rtol: float) -> tuple[Floats, Flags]:
        """Return the observables of `solve_nearby`, and which sets strayed."""
        solution = self.solve_nearby(values, leaders, rtol)
        return self.observe(values, solution), solution.strayed

    @property
    def step_cost(self) -> float:
        """The mean number of entries in an experiment's LU factors, which the time of a step follows."""
        return self._stage.batch.work / len(self._stage.setting)

    def reading_out(self, readout: Callable[[Floats], Floats]) -> "Simulator":
        """Return a simulator whose predictions are this function of ours, as spectra are of amounts."""
        other = copy(self)
        other._readout = readout
        return other

    def observe(self, values: Floats, solution: Solution) -> Floats:
        observed = self._evaluated(self.mechanism.odes.observables, values, solution)
        return self._readout(observed) if self._readout else observed

    def deviations(self, values: Floats, solution: Solution) -> Floats:
        """Return what the formulas under [noise] give, in the shape of the observables."""
        odes = self.mechanism.odes
        return self._evaluated(odes.deviations or (ONE,) * len(odes.observables), values, solution)

    def _evaluated(self, formulas: tuple[Expression, ...], values: Floats, solution: Solution) -> Floats:
        c = self.conditions
        if formulas == self._outputs:
            return solution.amounts
        inputs = inputs_by_row(self.mechanism, c, values)

        def lookup(node: Expression) -> Any:
            if node.operation in STATES or node.operation == TRACE:
                return solution.amounts[:, :, (*self._outputs, *self._traces).index(node)]
            if node is NOW:
                return np.maximum(c.time - solution.dead_time[:, self._setting_of_row], 0)
            return c.T_out if node is T else inputs(node)

        predicted = np.empty((len(values), len(c), len(formulas)))
        for q, column in enumerate(evaluate(formulas, lookup)):
            predicted[:, :, q] = column
        # Only a formula of plain numbers can be meant to be infinite.
        predicted[np.isinf(predicted) & [bool(formula.kinds) for formula in formulas]] = np.nan
        if solution.failures:  # a formula may hide a NaN, as 0/NaN and NaN^0 do
            predicted[np.isnan(solution.amounts).any(axis=2)] = np.nan
        return predicted

    def deepened(self, values: Floats, found: Floats) -> Floats:
        """If an amount has all but vanished in these predictions, keep its relative accuracy from now on.

        Returns the predictions, solved again if need be.
        """
        if self._deep or not self._has_vanishing_amounts(found):
            return found
        self._deep = True
        deep = self.predict(values[None], REPORTING)[0]
        self._deep = not np.any(np.isnan(deep) & ~np.isnan(found))
        return deep if self._deep else found

    def confirmed(self, values: Floats, found: Floats | None = None) -> tuple[Floats, Flags]:
        """Return predictions to report for one set, and the rows that a second solve with other steps contradicts.

        `found` is the first solve, if the caller has it.
        """
        found = self.deepened(values, self.predict(values[None], REPORTING)[0] if found is None else found)
        check = self.predict(values[None], _CHECKING, True)[0]
        if not (doubted := self._differ(found, check)).any():
            return found, doubted
        fine, check = (self.predict(values[None], rtol, True)[0] for rtol in (REPORTING / 10, REPORTING))
        found = np.where(doubted[:, None] & ~np.isnan(fine), fine, found)
        return found, doubted & self._differ(found, check)

    def _has_vanishing_amounts(self, found: Floats) -> bool:
        amounts = np.abs(
            found[self.conditions.time > 0][:, [not o.full_scale for o in self.mechanism.observables]]
        )
        starts = [*self.conditions.initial.ravel(), *(p.high for p in self.mechanism.initial.values())]
        largest = np.fmax.reduce(np.append(amounts, starts), initial=0)
        return bool((amounts < _DEEP * (largest or 1.0)).any())

    def _differ(self, found: Floats, check: Floats) -> Flags:
        largest = np.max(np.abs(found), axis=0, initial=0, where=np.isfinite(found))
        size = np.abs(found) + 1e-2 * np.maximum(largest, [o.full_scale for o in self.mechanism.observables])
        # What is left of a reactant that has run out lies below any tolerance.
        starts = np.nan_to_num(
            self.conditions.initial,
            nan=min((p.middle for p in self.mechanism.initial.values() if p.middle), default=0),
        )
        least = np.min(starts, axis=1, initial=np.inf, where=starts > 0)
        size += 1e-4 * np.outer(
            np.where(least < np.inf, least, 0), [o.kind == "amount" for o in self.mechanism.observables]
        )
        found = np.where(np.isinf(found), np.nan, found)
        return np.any(np.isfinite(found) & ~(np.abs(found - check) <= _AGREEMENT * size), axis=1)


def _columns_read(mechanism: Mechanism, conditions: Conditions, odes: ODESystem) -> list[Floats | Integers]:
    """List whatever differs between rows and can change the course of these equations."""
    symbols = symbols_in(replace(odes, observables=(), deviations=()).trees, *TIME_INVARIANT)
    columns = (
        parameter_indices(mechanism, conditions, node.name)
        if node.operation == PARAMETER
        else column_of(mechanism, conditions, node)
        for node in symbols
    )
    return [column for column in columns if len(column) == len(conditions)]


def _in_groups_that_run_alike(mechanism: Mechanism, conditions: Conditions) -> Conditions:
    """Groups that differ only in how they are read, as by a gain for each, need one integration between them."""
    if not mechanism.told_apart_by:
        return conditions
    alike = group_rows(_columns_read(mechanism, conditions, mechanism.odes), len(conditions))
    return replace(conditions, group_numbers=alike.of_row)


def _settling_stage(
    mechanism: Mechanism, settling: ODESystem, each: Conditions, request: Request, initial: Floats
) -> tuple[Stage, Integers]:
    """Set up the solve for each different steady state, and say which is each experiment's."""
    alike = group_rows([initial, each.T_in, *_columns_read(mechanism, each, settling)], len(each))
    each, initial, count = each.take(alike.examples), initial[alike.examples], len(alike)
    steady = replace(each, time=np.full(count, np.inf), T_out=each.T_in, recipe_numbers=np.full(count, NONE))
    every_state = Request(
        settling.states,
        settling.states,
        solvents=settling.solvents,
        gates=settling.gates,
        gas_constant=request.gas_constant,
        signed=request.signed,
    )
    one_each = group_rows([np.arange(count)], count)
    return Stage(mechanism, settling, steady, one_each, every_state, initial, False), alike.of_row
