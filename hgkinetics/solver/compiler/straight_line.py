"""Expression trees become functions without branches, which read their symbols from rows of memory."""

import math
import operator
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

from hgkinetics.solver.compiler.elementary import (
    cos,
    exp,
    floor,
    is_whole,
    larger,
    log,
    sin,
    smaller,
    sqrt,
    tanh,
)
from hgkinetics.solver.compiler.ir import ADDRESS, REAL, Function, Module, Table, Value, where
from hgkinetics.symbolic.expressions import ONE, Expression, call, fold, product, simplified, walk

Assignments = Sequence[tuple[int, Expression]]  # each row, and the formula whose value it gets
_LARGEST_PRODUCT = 8  # powers up to this, whole or half, are multiplied out
_OPERATIONS_PER_FUNCTION = 200  # LLVM's time grows faster than a function's length, so long ones are cut
_TINY_DIVISOR, _LARGEST_SLOPE = 1e-100, 1e90


def _power_sign(base: Value, exponent: Value) -> Value:
    """Return what turns exp(b ln |a|) into a^b. A fractional power of a negative number is 0."""
    below = where(is_whole(exponent), where(is_whole(0.5 * exponent), 1.0, -1.0), 0.0)
    return where(base > 0.0, 1.0, where(base < 0.0, below, where(exponent > 0.0, 0.0, 1.0)))


# An amount may dip below 0 within a step, and many start at 0. So no operation gives NaN for that.
_OPERATIONS: dict[str, Callable[..., Value]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: a / where(b.equals(0.0), _TINY_DIVISOR, b),
    "negate": operator.neg,
    "abs": operator.abs,
    "sqrt": lambda a: sqrt(larger(0.0, a)),
    "exp": exp,
    "ln": lambda a: log(smaller(1e300, larger(1e-300, a))),
    "step": lambda a: where(a < 0.0, 0.0, 1.0),
    "floor": floor,
    "choose": lambda x, a, b: where(x < 0.0, b, a),
    "min": smaller,
    "max": larger,
    "sin": sin,
    "cos": cos,
    "tanh": tanh,
    # Only the solver writes these.
    "if": lambda on, a, b: where(on > 0.0, a, b),
    "power sign": _power_sign,
    "reciprocal": lambda a: 1.0 / a,
    "finite": lambda a: where(abs(a) < _LARGEST_SLOPE, a, 0.0),
}


def lowered(roots: Iterable[Expression]) -> list[Expression]:
    """Rewrite powers and common logarithms in the operations that can be compiled."""

    def rule(old: Expression, operands: list[Expression]) -> Expression:
        if old.time_invariant or not operands:
            return old
        a, b = operands[0], operands[-1]
        if old.operation == "log10":
            return call("ln", a) * (1 / math.log(10))
        if old.operation != "^":
            return old if tuple(operands) == old.operands else simplified(old.operation, *operands)
        if b.is_number and (2 * b.value).is_integer() and abs(b.value) <= _LARGEST_PRODUCT:
            whole, half = divmod(abs(b.value), 1)
            power = product([a] * int(whole)) * (call("sqrt", a) if half else ONE)
            return power if b.value > 0 else ONE / power
        return call("exp", b * call("ln", call("max", call("abs", a), 1e-300))) * call("power sign", a, b)

    return fold(roots, rule)


class Program:
    """A program is a set of routines that work in one block of rows. Each takes the address of that block.

    A part of a formula that holds still during an experiment is not compiled. It gets a row, and is listed in
    `constants` for the caller to fill.
    """

    def __init__(self, width: int, known: Mapping[Expression, int], first_free: int):
        self.module, self.rows = Module(width), first_free
        self.constants: dict[Expression, int] = {}
        self._row = dict(known)

    def add_shared(self, name: str, formulas: Iterable[Expression]) -> None:
        """Add a routine that works these out, so that the routines added later need only read them."""
        rows = {formula: self._new_row() for formula in formulas if formula not in self._row}
        self.add(name, [(row, formula) for formula, row in rows.items()])
        self._row |= rows

    def add(self, name: str, assignments: Assignments) -> None:
        """Add a routine. A row may be read and then assigned, if no later formula reads it."""
        nodes = walk((formula for _, formula in assignments), self._is_computed)
        order = [node for node in nodes if self._is_computed(node)]
        results: dict[Expression, list[int]] = {}
        for row, formula in assignments:
            results.setdefault(formula, []).append(row)
        piece = {node: i // _OPERATIONS_PER_FUNCTION for i, node in enumerate(order)}
        uses = Counter(operand for node in order for operand in node.operands)
        places = {node: rows[0] for node, rows in results.items() if node in piece}
        for node in order:  # what a later function needs must pass through memory
            for operand in node.operands:
                if piece.get(operand, piece[node]) != piece[node] and operand not in results:
                    places[operand] = self._new_row()
                    results[operand] = [places[operand]]
        jobs = [*order, *(formula for formula in results if formula not in piece)]
        pieces = [
            jobs[i : i + _OPERATIONS_PER_FUNCTION] for i in range(0, len(jobs), _OPERATIONS_PER_FUNCTION)
        ]
        whole = Function(self.module, name, [(ADDRESS, False)])
        for number, own in enumerate(pieces):
            function = whole
            if len(pieces) > 1:
                function = Function(self.module, f"{name}_{number}", [(ADDRESS, False)])
                whole.run(function, *whole.arguments)
            self._write(function, own, results, places, uses)

    def _is_computed(self, node: Expression) -> bool:
        return bool(node.operands) and node not in self._row and not node.time_invariant

    def _new_row(self) -> int:
        self.rows += 1
        return self.rows - 1

    def row_of(self, node: Expression) -> int:
        """Return the row of a symbol, of a shared formula, or of a constant, which is given one if need be."""
        if node not in self._row and node.time_invariant:
            self._row[node] = self.constants[node] = self._new_row()
        return self._row[node]

    def _write(
        self,
        function: Function,
        nodes: Sequence[Expression],
        results: Mapping[Expression, Sequence[int]],
        places: Mapping[Expression, int],
        uses: Mapping[Expression, int],
    ) -> None:
        memory = Table(function.arguments[0], REAL, True, self.module.width)
        values: dict[Expression, Value] = {}

        def value(node: Expression) -> Value:
            if node.is_number:
                return function.constant(node.value, wide=True)
            if node not in values:
                values[node] = memory[places[node] if node in places else self.row_of(node)]
            return values[node]

        for node in nodes:
            if self._is_computed(node):
                found = _OPERATIONS[node.operation](*map(value, node.operands))
                # A rate must be the same number in every balance, or matter would not be conserved.
                values[node] = found.rounded() if uses[node] > 1 else found
            for row in results.get(node, ()):
                memory[row] = value(node)
