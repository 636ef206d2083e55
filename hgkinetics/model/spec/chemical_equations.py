"""Reaction equations as people write them: '2 NO + Cl2 => 2 NOCl'."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress

import numpy as np

from hgkinetics.units.elements import composition, known_molar_mass

ARROW = re.compile(r"(<=+>|<-+>|⇌|⇄|↔|⟷)|=+>|-+>|→|⟶")
LARGEST_COEFFICIENT = 1000  # that an equation may have as a number
RADICAL_DOTS = "[·•∙⋅●]"
_TERM = re.compile(
    rf"(?P<coefficient>\d+/[1-9]\d*|\d+\.?\d*|\.\d+)?(?P<gap>\s*)(?:\[(?P<bracketed>\S+)\]"
    rf"|(?P<species>{RADICAL_DOTS}?[^\W\d_]"
    rf"(?:[\w()\[\]*'.,+-]|{RADICAL_DOTS})*|\d+(?:,\d+)*-[\w,()-]+))"
)
# A plus sign parts two terms unless it ends an ion's name, as in 'H+ + OH-' and '[H+]'.
_PLUS = re.compile(r"\s+\+|\+(?!\s*(?:\+|$)|\])")
_BRACKETED = r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)"
_FORMULA_COEFFICIENT = re.compile(
    rf"(?:^|(?<=[+>⇌⇄↔⟷→⟶]))\s*(?P<formula>{_BRACKETED}|[^\W\d]\w*)(?:\s*\*\s*|\s+)"
    r"(?=(?P<term>\[\S+\]|[^\W\d_]\S*?)(?:\s|$|[<=-]+>|[⇌⇄↔⟷→⟶]|\+[\w(\[]))"
)


def species_name(text: str) -> str:
    """Normalise a name, so that Cl₂ and Cl2 are one species."""
    return unicodedata.normalize("NFKC", text).strip()


def split_off_formulas(equation: str, names: Collection[str]) -> tuple[str, dict[tuple[int, str], str]]:
    """Take out the coefficients that are one of these names or a formula in brackets, as in 'A => y B + (1 - y) C'.

    Returns the equation without them, and each by its side (−1 or 1) and species.
    """
    text, found = species_name(equation), dict[tuple[int, str], str]()
    for match in reversed(list(_FORMULA_COEFFICIENT.finditer(text))):
        if match["formula"].startswith("(") or match["formula"] in names:
            side = 1 if ARROW.search(text[: match.start("formula")]) else -1
            species = _side(match["term"])
            found |= {(side, name): match["formula"] for name in species}
            text = text[: match.start("formula")] + text[match.start("term") :]
    return text, dict(reversed(found.items()))


def parse_equation(equation: str) -> tuple[dict[str, float], dict[str, float], bool]:
    """Return the reactants, the products and whether it is reversible. Raises ValueError with the remedy."""
    text = species_name(equation).replace("⁄", "/")
    arrows = list(ARROW.finditer(text))
    if len(arrows) != 1:
        raise ValueError("needs exactly one arrow: '=>' for one way, or '<=>' for reversible")
    arrow = arrows[0]
    return _side(text[: arrow.start()]), _side(text[arrow.end() :]), arrow[1] is not None


def equation_for(
    reactants: Mapping[str, float], products: Mapping[str, float], reversible: bool, typed: str
) -> str:
    """Write an equation that has these sides. It is `typed`, if that has them."""
    with suppress(ValueError):
        if parse_equation(typed) == (reactants, products, reversible):
            return typed
    sides = (
        " + ".join(
            f"{np.format_float_positional(float(n), trim='-')} [{species}]" for species, n in side.items()
        )
        for side in (reactants, products)
    )
    return (" <=> " if reversible else " => ").join(sides).strip()


def _side(text: str) -> dict[str, float]:
    amounts: dict[str, float] = {}
    if not text.strip():  # a source or a sink
        return amounts
    for term in _PLUS.split(text.strip()):
        match = _TERM.fullmatch(term.strip())
        if term.strip().isdecimal():
            raise ValueError(f"'{term.strip()}' has no name. Write a numbered compound as [{term.strip()}]")
        if match is None or not any(letter.isalnum() for letter in _name(match)):
            found = f"cannot read '{term.strip()}'" if term.strip() else "a species is missing"
            raise ValueError(
                f"{found}. Write terms such as '2 NO + 0.5 O2', with no spaces inside a name. A coefficient that is "
                "to be fitted must be declared under [parameters]"
            )
        top, _, bottom = (match["coefficient"] or "1").partition("/")
        coefficient = float(top) / float(bottom or 1)
        if not 0 < coefficient <= LARGEST_COEFFICIENT:
            raise ValueError(
                f"the coefficient in '{term.strip()}' must be above 0 and at most {LARGEST_COEFFICIENT}"
            )
        amounts[_name(match)] = amounts.get(_name(match), 0) + coefficient
    return amounts


def _name(term: re.Match[str]) -> str:
    return term["bracketed"] or term["species"]


def doubtful_coefficients(equations: Iterable[str]) -> dict[str, str]:
    """Find terms such as 2PG, whose digit may belong to the name, each with the way in which it is read."""
    sides = (side for equation in equations for side in ARROW.split(species_name(equation))[::2])
    terms = [
        match
        for side in sides
        for term in _PLUS.split(side.strip())
        if (match := _TERM.fullmatch(term.strip()))
    ]
    glued = [
        term
        for term in terms
        if (term["coefficient"] or "").isdecimal() and not term["gap"] and term["species"]
    ]
    settled = {_name(term) for term in terms if term not in glued}
    return {
        term[0]: f"{term['coefficient']} × {name}"
        for term in glued
        if (name := term["species"]) not in settled
        and len(name) > 1
        and not known_molar_mass(name.rstrip("+-"))
    }


def imbalance(
    net: Mapping[str, float], tolerance: float = 5e-3, stated: Mapping[str, Mapping[str, float]] | None = None
) -> dict[str, float]:
    """Count the atoms gained (+) or lost (−) by a reaction between chemical formulas."""
    atoms: Counter[str] = Counter()
    for species, amount in net.items():
        own = (stated or {}).get(species) or composition(species) or {}
        atoms.update({element: amount * n for element, n in own.items()})
    return {element: change for element, change in atoms.items() if abs(change) > tolerance}
