"""Reaction equations as people write them: '2 NO + Cl2 => 2 NOCl'."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping

from hgkinetics.model.elements import composition

_ARROW = re.compile(r"(<=+>|<-+>|⇌|⇄|↔|⟷)|=+>|-+>|→|⟶")
_TERM = re.compile(
    r"(?P<coefficient>\d+/[1-9]\d*|\d+\.?\d*|\.\d+)?\s*(?P<species>[^\W\d_][\w()\[\]*'.,+-]*|\d+(?:,\d+)*-[\w,()-]+)"
)


def species_name(text: str) -> str:
    """Cl₂ and Cl2 are one species."""
    return unicodedata.normalize("NFKC", text).strip()


def parse_equation(equation: str) -> tuple[dict[str, float], dict[str, float], bool]:
    """Reactants, products and whether it is reversible. Raises ValueError with the remedy."""
    text = species_name(equation).replace("⁄", "/")
    arrows = list(_ARROW.finditer(text))
    if len(arrows) != 1:
        raise ValueError("needs exactly one arrow: '=>' for one way, or '<=>' for reversible")
    arrow = arrows[0]
    return _side(text[: arrow.start()]), _side(text[arrow.end() :]), arrow[1] is not None


def _side(text: str) -> dict[str, float]:
    # A plus sign parts two terms unless it ends an ion's name, as in 'H+ + OH-'.
    amounts: dict[str, float] = {}
    if not text.strip():  # a source or a sink
        return amounts
    for term in re.split(r"\s+\+|\+(?!\s*(?:\+|$))", text.strip()):
        match = _TERM.fullmatch(term.strip())
        if match is None or not any(letter.isalpha() for letter in match["species"]):
            found = f"cannot read '{term.strip()}'" if term.strip() else "a species is missing"
            raise ValueError(f"{found}. Write terms such as '2 NO + 0.5 O2', with no spaces inside a name")
        top, _, bottom = (match["coefficient"] or "1").partition("/")
        coefficient = float(top) / float(bottom or 1)
        if not 0 < coefficient <= 1000:
            raise ValueError(f"the coefficient in '{term.strip()}' must be above 0 and at most 1000")
        amounts[match["species"]] = amounts.get(match["species"], 0) + coefficient
    return amounts


def imbalance(net: Mapping[str, float], tolerance: float = 5e-3) -> dict[str, float]:
    """Atoms gained (+) or lost (−) by a reaction between chemical formulas."""
    atoms: Counter[str] = Counter()
    for species, amount in net.items():
        atoms.update({element: amount * n for element, n in (composition(species) or {}).items()})
    return {element: change for element, change in atoms.items() if abs(change) > tolerance}
