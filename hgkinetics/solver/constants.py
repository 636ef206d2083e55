"""The parts of a model that hold still during an experiment, worked out in NumPy for many parameter sets."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.model import Conditions, Mechanism
from hgkinetics.model.experiments import Experiments, group_rows
from hgkinetics.model.row_values import column_of, parameter_indices
from hgkinetics.symbolic.evaluation import OPERATIONS, evaluate
from hgkinetics.symbolic.expressions import PARAMETER, Expression, symbols_in, walk


def find_settings(
    mechanism: Mechanism, conditions: Conditions, formulas: Sequence[Expression]
) -> Experiments:
    """Find the sets of rows for which all these formulas have the same values. Often all rows are one."""
    columns = [column_of(mechanism, conditions, s) for s in symbols_in(formulas) if s.operation != PARAMETER]
    return group_rows([*columns, conditions.group_numbers * bool(mechanism.groups)], len(conditions))


class Constants:
    """Called with parameter sets, it returns a table of (sets, settings, formulas).

    Like operations at one depth are done together, so that hundreds of rate constants take a few calls of NumPy.
    """

    def __init__(self, mechanism: Mechanism, settings: Conditions, formulas: Sequence[Expression]):
        def is_fitted(node: Expression) -> bool:
            return PARAMETER in node.kinds

        def level(node: Expression) -> tuple[int, bool, str]:
            return (
                (node.depth, node.operation != PARAMETER, node.operation)
                if is_fitted(node)
                else (1, True, "")
            )

        # What no parameter enters is worked out only once.
        nodes = sorted(walk(formulas, is_fitted), key=level)
        place = {node: i for i, node in enumerate(nodes)}
        parameters = [node.name for node in nodes if node.operation == PARAMETER]
        self._parameters = np.empty((len(parameters), len(settings)), dtype=np.int64)
        for i, name in enumerate(parameters):
            self._parameters[i] = parameter_indices(mechanism, settings, name)
        given = [node for node in nodes if not is_fitted(node)]
        self._given = np.empty((len(given), len(settings), 1))
        for i, own_values in enumerate(evaluate(given, partial(column_of, mechanism, settings))):
            self._given[i, :, 0] = own_values
        self._operations = []
        for (_, _, operation), group in groupby(
            (node for node in nodes if node.operands and is_fitted(node)), level
        ):
            own = list(group)
            operands = np.array([[place[operand] for operand in node.operands] for node in own]).T
            self._operations.append(
                (OPERATIONS[operation], operands, slice(place[own[0]], place[own[-1]] + 1))
            )
        self._count, self._wanted = len(nodes), np.array([place[formula] for formula in formulas])

    def __call__(self, values: Floats) -> Floats:
        parameters, settings = self._parameters.shape
        table = np.empty((self._count, settings, len(values)))
        table[:parameters] = values.T[self._parameters]
        table[parameters : parameters + len(self._given)] = self._given
        with np.errstate(all="ignore"):
            for operation, operands, results in self._operations:
                table[results] = operation(*table[operands])
        return np.ascontiguousarray(table[self._wanted].T)
