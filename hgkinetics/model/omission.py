"""A mechanism less its noise, or less some reactions. The others then keep their numbers, and every species stays."""

from collections.abc import Collection
from dataclasses import replace

from hgkinetics.model.mechanism import Mechanism
from hgkinetics.model.spec.description import Reference
from hgkinetics.symbolic.expressions import PARAMETER, symbols_in


def without_reactions(mechanism: Mechanism, numbers: Collection[int]) -> Mechanism:
    """Stop the reactions with these numbers, and leave out the parameters that nothing else uses."""
    reactions = tuple(r.stopped() if r.number in numbers else r for r in mechanism.reactions)
    stopped = replace(mechanism, reactions=reactions)
    used = {node.name for node in symbols_in(stopped.odes.trees, PARAMETER)}
    # A derived quantity goes with the reactions that it describes.
    lost = {node.name for node in symbols_in(mechanism.odes.trees, PARAMETER)} - used
    derived = tuple(
        d
        for d in mechanism.derived
        if lost.isdisjoint(node.name for node in symbols_in([mechanism.expanded(d.formula)], PARAMETER))
    )
    used = replace(stopped, derived=derived).parameters_in_use
    unused = mechanism.unused | ({parameter.name for parameter in mechanism.declared} - used)
    reactions = tuple(
        replace(r, parameters=tuple(p for p in r.parameters if p.name in used)) if r.omitted else r
        for r in reactions
    )
    return replace(
        stopped,
        reactions=reactions,
        unused=unused,
        derived=derived,
        references=_references_without(mechanism, unused),
    )


def without_noise(mechanism: Mechanism, errors: str) -> Mechanism:
    """Put an error model in the place of [noise], and leave out whatever only that used."""
    plain = replace(mechanism, noise={}, errors=errors)
    idle = mechanism.parameters_in_use - plain.parameters_in_use
    definitions = {
        name: formula
        for name, formula in mechanism.definitions.items()
        if idle.isdisjoint(node.name for node in symbols_in([mechanism.expanded(formula)], PARAMETER))
    }
    return replace(
        plain,
        named=tuple(p for p in mechanism.named if p.name not in idle),
        definitions=definitions,
        lookups={name: own for name, own in mechanism.lookups.items() if name in definitions},
        references=_references_without(mechanism, idle),
    )


def _references_without(mechanism: Mechanism, stems: Collection[str]) -> dict[str, Reference]:
    return {
        name: replace(
            own, values={key: v for key, v in own.values.items() if key.partition("[")[0] not in stems}
        )
        for name, own in mechanism.references.items()
    }
