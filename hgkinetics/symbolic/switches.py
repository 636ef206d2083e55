"""The times at which a formula jumps or bends, where they can be known in advance."""

from hgkinetics.symbolic.derivatives import derivative
from hgkinetics.symbolic.expressions import NOW, TIME, TIME_INVARIANT, ZERO, Expression, substituted, walk

SWITCHING = ("step", "abs", "min", "max", "choose")
JUMPING = ("step", "choose", "floor")  # any other function is continuous


def switching_function(node: Expression) -> Expression:
    """Return the switching function of one of these: the formula that changes sign where it switches."""
    return node.operands[0] - node.operands[1] if len(node.operands) == 2 else node.operands[0]


def switch_time(node: Expression) -> Expression | None:
    """Return when one of these switches, or None unless its switching function is linear in time.

    The time is infinite or NaN if the line is level.
    """
    if node.operation not in SWITCHING or (margin := switching_function(node)).kinds - TIME_INVARIANT != {
        TIME
    }:
        return None
    slope = derivative(margin, NOW)
    jumps = any(part.operation in JUMPING and not part.time_invariant for part in walk([margin]))
    if jumps or not slope.time_invariant:
        return None
    return -substituted(margin, {NOW: ZERO}) / slope
