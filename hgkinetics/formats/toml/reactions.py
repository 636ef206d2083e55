"""The [[reactions]] of a mechanism file, and the coefficients under [parameters] that are written like theirs."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from hgkinetics.errors import choices, listing
from hgkinetics.formats.toml import values as read
from hgkinetics.formats.toml.gas import THIRD_BODY_KEYS, with_pressure_dependence
from hgkinetics.formats.toml.names import Scope
from hgkinetics.model.spec.chemical_equations import parse_equation, split_off_formulas
from hgkinetics.model.spec.parameters import Kind, Parameter
from hgkinetics.model.spec.places import fail, in_reaction
from hgkinetics.model.spec.pressure_dependence import split_off_third_body
from hgkinetics.model.spec.rate_coefficients import RATE_COEFFICIENTS, RateCoefficient
from hgkinetics.model.spec.reactions import Reaction
from hgkinetics.symbolic.expressions import PARAMETER, Expression, Term, symbol
from hgkinetics.units.tables import canonical_unit, known_units

_OTHER_KEYS: tuple[str, ...] = (
    "equation",
    "number",
    "orders",
    "ln_K",
    "rate",
    "units",
    "alternative_units",
    "multiplier",
)
_OTHER_KEYS += (*THIRD_BODY_KEYS, "plog", "duplicate")


def coefficient_keys() -> list[str]:
    return sorted(set().union(*RATE_COEFFICIENTS))


def outlined_coefficient(
    keys: dict[str, Any], name: str, suffix: str, place: str, options: Sequence[str] = ()
) -> tuple[RateCoefficient | None, list[Parameter]]:
    """Choose a coefficient's form by its keys, and read its own parameters, which are named key + suffix.

    A term that is a formula is left to `finished_coefficient`.
    """
    given = [key for key in coefficient_keys() if key in keys]
    if not given:
        return None, []
    if frozenset(given) not in RATE_COEFFICIENTS:
        forms = (
            f"{'both ' if len(own) == 2 else ''}{listing(map(repr, form.KEYS))}"
            for own, form in RATE_COEFFICIENTS.items()
        )
        fail(place, f"give either {', or '.join(forms)}; found {listing(map(repr, given))}")
    form = RATE_COEFFICIENTS[frozenset(given)]
    own = [
        read.parameter(key + suffix, kind, keys[key], f"{place}, key '{key}'", options if kind == "A" else ())
        for key, kind in form.KEYS.items()
        if not read.is_formula(keys[key])
    ]
    return form(name, {key: symbol(PARAMETER, key + suffix) for key in form.KEYS}), own


def finished_coefficient(
    outline: RateCoefficient, keys: dict[str, Any], place: str, scope: Scope
) -> RateCoefficient:
    formulas = {
        key: scope.formula(keys[key], f"{place}, key '{key}'")
        for key in outline.terms
        if read.is_formula(keys[key])
    }
    return replace(outline, terms={**outline.terms, **formulas})


def outlined_reaction(
    position: int, keys: Any, names: Collection[str], held: Mapping[str, Expression], gas: bool
) -> Reaction:
    """Read a reaction's species and its own parameters. Its formulas wait until every name is known.

    One of the `names` may be a coefficient, and a species may be one of the conditions that are `held`. In a
    `gas`, M is a third body.
    """
    place = f"reaction {position}"
    if "equation" not in read.table(keys, place, (*coefficient_keys(), *_OTHER_KEYS)):
        fail(place, "the key 'equation' is missing. Add one such as equation = \"A => B\"")
    number = keys.get("number", position)
    if type(number) is not int:
        fail(f"{place}, key 'number'", f"must be a whole number, not {number!r}")
    equation = read.text(keys["equation"], f"{place}, key 'equation'").strip()
    try:
        bare, body = split_off_third_body(equation) if gas else (equation, None)
        reactants, products, reversible = parse_equation(split_off_formulas(bare, names)[0])
    except ValueError as error:
        fail(f"{place} ({equation}), key 'equation'", str(error))
    reaction = Reaction(
        number, equation, reactants, products, {}, (), None, reversible=reversible, third_body=body
    )
    named = [*reactants, *products, *(species for species, _, _ in _orders(reaction, keys))]
    reaction = replace(reaction, held={species: held[species] for species in named if species in held})
    coefficient, own = outlined_coefficient(keys, f"k{number}", str(number), in_reaction(reaction))
    for species, order, at in _orders(reaction, keys):
        if isinstance(order, dict):
            own.append(read.parameter(f"n{number}_{species}", "order", order, at))
    return replace(reaction, parameters=tuple(own), coefficient=coefficient)


def _orders(reaction: Reaction, keys: dict[str, Any]) -> list[tuple[str, Any, str]]:
    place = in_reaction(reaction, "orders")
    return [
        (s, order, f"{place}, '{s}'") for s, order in read.by_species(keys.get("orders", {}), place).items()
    ]


def finished_reaction(
    outline: Reaction, keys: dict[str, Any], scope: Scope, names: Collection[str]
) -> Reaction:
    reaction = outline
    if outline.coefficient:
        coefficient = finished_coefficient(outline.coefficient, keys, in_reaction(outline), scope)
        reaction = replace(outline, coefficient=coefficient)
    coefficients = split_off_formulas(reaction.equation, names)[1]
    stated = [species for species, _, _ in _orders(reaction, keys)]
    for (side, species), text in coefficients.items():
        if (reaction.reactants if side < 0 else reaction.products)[species] != 1:
            fail(
                in_reaction(reaction, "equation"),
                f"{species} stands twice on one side. Put its sum in one formula",
            )
        if side < 0 and "rate" not in keys and species not in stated:
            remedy = f"Add orders = {{ {species} = 1 }}, or whatever it is"
            fail(
                in_reaction(reaction),
                f"the coefficient of {species} is {text}, so its order is not known. {remedy}",
            )
    orders: dict[str, Term] = {} if "rate" in keys else dict(reaction.reactants)
    for species, order, place in _orders(reaction, keys):
        if isinstance(order, dict):
            orders[species] = symbol(PARAMETER, f"n{reaction.number}_{species}")
        else:
            formula = scope.formula(order if read.is_formula(order) else read.number(order, place), place)
            orders[species] = formula.value if formula.is_number else formula
    return replace(
        with_pressure_dependence(reaction, keys, scope),
        multiplier=scope.constant(keys.get("multiplier", 1), in_reaction(reaction, "multiplier")),
        duplicate=read.flag(keys.get("duplicate", False), in_reaction(reaction, "duplicate")),
        orders=orders,
        formula_coefficients={
            key: scope.formula(text, f"{in_reaction(reaction, 'equation')}, in '{text}'")
            for key, text in coefficients.items()
        },
        rate=scope.formula(keys["rate"], in_reaction(reaction, "rate"), reaction.constant)
        if "rate" in keys
        else None,
        ln_K=read.pair(keys["ln_K"], in_reaction(reaction, "ln_K"), "a", "b") if "ln_K" in keys else None,
        units=_entry_units(reaction, keys, "units"),
        alternative_units=_entry_units(reaction, keys, "alternative_units"),
    )


def _entry_units(reaction: Reaction, keys: dict[str, Any], key: str) -> dict[str, str]:
    place, units = in_reaction(reaction, key), {}
    for name, text in read.by_species(keys.get(key, {}), place).items():
        unit = canonical_unit("concentration", read.text(text, f"{place}, '{name}'"))
        if unit is None:
            fail(place, f"unknown concentration unit '{text}'. {choices(text, known_units('concentration'))}")
        units[name] = unit
    return units


def with_roles(
    named: Iterable[Parameter], reactions: Sequence[Reaction], coefficients: Sequence[RateCoefficient]
) -> tuple[Parameter, ...]:
    """A named parameter that reactions share as their A, E, k or order is searched and judged as one of those."""
    uses: list[tuple[Term, Kind]] = [(order, "order") for r in reactions for order in r.orders.values()]
    for coefficient in (*(r.coefficient for r in reactions if r.coefficient), *coefficients):
        uses += [(term, coefficient.KEYS[key]) for key, term in coefficient.terms.items()]
    uses.sort(key=lambda use: use[1] != "k")  # any other role overrules that of k
    roles = {
        term.name: kind for term, kind in uses if isinstance(term, Expression) and term.operation == PARAMETER
    }
    found = []
    for parameter in named:
        cast = replace(parameter, kind=roles.get(parameter.name, parameter.kind))
        # A k that may be 0 or negative is an ordinary parameter.
        found.append(parameter if cast.kind == "k" and cast.fault() else cast)
    return tuple(found)
