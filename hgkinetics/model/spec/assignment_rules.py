"""The names that stand for formulas: definitions, rates, rate coefficients and starting amounts."""

from collections.abc import Iterable, Mapping
from graphlib import TopologicalSorter

from hgkinetics.model.spec.description import Description
from hgkinetics.model.spec.reactors import start_of
from hgkinetics.symbolic.expressions import (
    DEFINITION,
    ZERO,
    Expression,
    call,
    substituted,
    symbol,
    total,
    walk,
)
from hgkinetics.units.tables import MOL_PER_M3


def assignment_rules(model: Description) -> dict[Expression, Expression]:
    """Map each such name to its formula."""
    rules = {
        symbol(DEFINITION, name): formula for name, formula in {**model.definitions, **model.reported}.items()
    }
    rules |= {coefficient.symbol: coefficient.formula for coefficient in model.coefficients.values()}
    rules |= {start_of(species): model.defaults.get(species, ZERO) for species in model.species}
    potentials = {s: own.potential(MOL_PER_M3[model.rate_unit or ""]) for s, own in model.thermo.items()}
    for reaction in (reaction for reaction in model.reactions if reaction.needs_thermo):
        change = total(potentials[species] * -amount for species, amount in reaction.net.items())
        rules[reaction.equilibrium_constant] = call("exp", change)
    return rules | {reaction.symbol: reaction.law for reaction in model.reactions}


def in_order(rules: Mapping[Expression, Expression], first: Iterable[Expression] = ()) -> list[Expression]:
    """Sort the names so that each follows those that it uses, with `first` as early as they can be.

    Raises graphlib.CycleError if they use each other in a circle.
    """
    named = {name.operation for name in rules}
    uses = {
        name: [s for s in walk([formula], lambda node: not named.isdisjoint(node.kinds)) if s in rules]
        for name, formula in rules.items()
    }
    order = list(TopologicalSorter(uses).static_order())
    early = set(first)
    for name in reversed(order):
        if name in early:
            early.update(uses[name])
    return sorted(order, key=lambda name: name not in early)


def written_out(formula: Expression, definitions: Mapping[str, Expression]) -> Expression:
    """Put the definitions, which must not be circular, into a formula."""
    replacements = {symbol(DEFINITION, name): own for name, own in definitions.items()}
    while DEFINITION in formula.kinds:
        formula = substituted(formula, replacements)
    return formula
