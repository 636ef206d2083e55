"""A mechanism less some of its reactions. The others keep their numbers, and every species stays."""

from collections.abc import Collection
from dataclasses import replace

from hgkinetics.model.mechanism import Mechanism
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
    references = {
        name: replace(
            own, values={key: v for key, v in own.values.items() if key.partition("[")[0] not in unused}
        )
        for name, own in mechanism.references.items()
    }
    reactions = tuple(
        replace(r, parameters=tuple(p for p in r.parameters if p.name in used)) if r.omitted else r
        for r in reactions
    )
    return replace(stopped, reactions=reactions, unused=unused, derived=derived, references=references)
