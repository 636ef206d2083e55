"""A formula as MathML, which browsers set like print."""

from html import escape

from hgkinetics.model.expressions import SPECIES, Expression, fold
from hgkinetics.model.notation import binding, is_negated, number_text
from hgkinetics.reporting.wording import species_text

_SIGNS = {"+": "+", "-": "−", "*": "⋅"}


def typeset(left: Expression, right: Expression) -> str:
    """An equation. All names in it are escaped."""
    first, second = fold([left, right], _set)
    return f'<math displaystyle="true">{first}<mo>=</mo>{second}</math>'


def _set(node: Expression, parts: list[str]) -> str:
    operation = node.operation
    if node.is_number:
        mantissa, _, exponent = number_text(node.value).replace("-", "−").partition("e")
        power = f"<mo>×</mo><msup><mn>10</mn><mn>{exponent}</mn></msup>" if exponent else ""
        return _row(f"<mn>{mantissa}</mn>{power}")
    if node.is_symbol:
        return (
            f"<mtext>[{escape(species_text(node.name))}]</mtext>"
            if operation == SPECIES
            else f"<mi>{escape(node.name)}</mi>"
        )
    first, last = node.operands[0], node.operands[-1]
    if operation == "/":
        return f"<mfrac>{parts[0]}{parts[1]}</mfrac>"
    if operation == "sqrt":
        return f"<msqrt>{parts[0]}</msqrt>"
    if operation == "^":
        bare = not first.operands and not is_negated(first) and "×" not in parts[0]
        return f"<msup>{parts[0] if bare else _fenced(parts[0])}{parts[1]}</msup>"
    if operation == "negate":
        return _row(f"<mo>−</mo>{_fenced(parts[0]) if binding(first) < 2 else parts[0]}")
    if operation not in _SIGNS:
        return _row(f"<mi>{operation}</mi>{_fenced('<mo>,</mo>'.join(parts))}")
    left = _fenced(parts[0]) if binding(first) < binding(node) else parts[0]
    loose = is_negated(last) or (binding(last) < 2 and operation != "+")
    return _row(f"{left}<mo>{_SIGNS[operation]}</mo>{_fenced(parts[1]) if loose else parts[1]}")


def _row(inside: str) -> str:
    return f"<mrow>{inside}</mrow>"


def _fenced(inside: str) -> str:
    return _row(f"<mo>(</mo>{inside}<mo>)</mo>")
