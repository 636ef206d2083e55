"""Structural identifiability: what the design of the experiments rules out, whatever the readings turn out to be."""

from dataclasses import dataclass

import numpy as np

from hgkinetics.errors import InputError, counted, listing
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.model import Parameter, RateConstant, Reaction
from hgkinetics.options import option
from hgkinetics.symbolic.expressions import CONDITION, INPUT, SPECIES, symbols_in
from hgkinetics.units.tables import SAME_TEMPERATURE


@dataclass(frozen=True)
class Unidentifiable:
    no_effect: dict[str, str]  # the reason, by parameter
    one_temperature: tuple[str, ...]  # the A and E that cannot be told apart
    notices: tuple[str, ...]


def find_unidentifiable(problem: Problem) -> Unidentifiable:
    space, idle = problem.space, problem.effects.without_effect
    no_effect = {p.name: _why_no_effect(problem, p) for p in space.free if p.name in idle}
    notices = []
    for reason in dict.fromkeys(no_effect.values()):
        names = [name for name, why in no_effect.items() if why == reason]
        notices.append(f"These data cannot determine {listing(names, 'or')}: {reason}.")
    paired: dict[str, None] = {}
    unknowns = len(space.free) - len(no_effect)
    for temperature, constants in _at_one_temperature(problem).items():
        factors, energies = dict.fromkeys(c.A for c in constants), dict.fromkeys(c.E for c in constants)
        paired |= dict.fromkeys(name for c in constants for name in c.parameters)
        unknowns -= len(energies)
        notices.append(
            f"These data cannot determine {listing(energies, 'or')}, nor {listing(factors, 'or')}: they show the "
            f"reaction at one temperature only, {temperature:g} K. They can determine the rate constant there."
        )
    if problem.n <= (unknowns := unknowns + problem.eliminated):
        notices.append(
            f"{counted(problem.n, 'reading')} cannot determine {counted(unknowns, 'parameter')} and the "
            f"scatter too. Add readings, or hold parameters with {option('fix')}."
        )
    return Unidentifiable(no_effect, tuple(paired), tuple(notices))


def require_a_reaction(problem: Problem, source: str) -> None:
    """Stop a fit in which nothing can react, whatever the values of the parameters."""
    mechanism = problem.space.mechanism
    reactions = [reaction for reaction in mechanism.reactions if not reaction.omitted]
    running = problem.effects.reachability.running
    stopped = any(p.high == 0 and p.kind in ("A", "k") for p in problem.space.parameters)  # as for a blank
    if not (reactions and problem.space.free) or mechanism.own_variables or stopped:
        return
    if any(_any_flux(problem, reaction, running) for reaction in reactions):
        return
    remedy = "Give the starting amounts in columns such as 'A_0', or under [initial] in the mechanism"
    absent = [s for s in reactions[0].reactants if s in mechanism.species and not _ever_present(problem, s)]
    if absent:
        remedy = remedy.replace("A_0", f"{absent[0]}_0")
    if absent and absent[0] in mechanism.measured:
        remedy += f', where {absent[0]} = {{ from = "first reading" }} takes it from the reading at time 0'
    raise InputError(f"{source}: nothing can react, since {_why_idle(problem, reactions[0])}. {remedy}.")


def _at_one_temperature(problem: Problem) -> dict[float, list[RateConstant]]:
    space, mechanism = problem.space, problem.space.mechanism
    arrhenius = [c for c in mechanism.constants if c.E is not None and mechanism.temperature_variable is None]
    # An A that is held, or has a prior, gives away the E that it shares with other constants, and the reverse.
    unknown = {p.name for p in space.free if not p.prior}
    known = {name for c in arrhenius if not set(c.parameters) <= unknown for name in c.parameters}
    found: dict[float, list[RateConstant]] = {}
    for constant in (c for c in arrhenius if not known & set(c.parameters)):
        affected = problem.effects.affected[:, [mechanism.names.index(name) for name in constant.parameters]]
        if affected.any(axis=0).all():
            met = problem.conditions.take(np.flatnonzero(affected.any(axis=1))).temperatures()
            if np.ptp(met) < SAME_TEMPERATURE:
                found.setdefault(round(met.mean(), 2), []).append(constant)
    return found


def _why_no_effect(problem: Problem, parameter: Parameter) -> str:
    mechanism = problem.space.mechanism
    for species, start in mechanism.initial.items():
        if start.name == parameter.stem:
            return f"no reading depends on the mechanism's starting amount of {species}"
    users = [r for r in mechanism.reactions if parameter.name in mechanism.parameters_of(r)]
    if parameter.group is not None:
        return f"no reading of the {parameter.per} {parameter.group} depends on it"
    if len(users) == 1 and not _any_flux(problem, users[0], problem.effects.reachability.observable_fluxes):
        return _why_idle(problem, users[0])
    rates = [mechanism.expanded(r.law) for r in users] or mechanism.odes.observables
    absent = [
        s.name for s in symbols_in(rates, SPECIES, CONDITION, INPUT) if not _ever_present(problem, s.name)
    ]
    return f"there is no {listing(absent, 'or')} in any row" if absent else "no reading depends on it"


def _any_flux(problem: Problem, reaction: Reaction, flags: np.ndarray) -> bool:
    own = [p.reaction == reaction.number for p in problem.space.mechanism.odes.fluxes]
    return bool(flags[:, np.flatnonzero(own)].any())


def _ever_present(problem: Problem, name: str) -> bool:
    mechanism = problem.space.mechanism
    if name in mechanism.conditions:
        c = problem.conditions
        return any(
            own.any() for own in (c.covariates[:, list(mechanism.conditions).index(name)], *c.corners(name))
        )
    return bool(problem.effects.reachability.reachable[:, mechanism.species.index(name)].any())


def _why_idle(problem: Problem, reaction: Reaction) -> str:
    space, mechanism = problem.space, problem.space.mechanism
    never = f"so reaction {reaction.number} never runs"
    own = {c.A for c in mechanism.constants if c.reaction == reaction.number}
    if stopped := [p.name for p in space.parameters if p.name in own and p.high == 0]:
        return f"{stopped[0]} is fixed at 0, {never}"
    if _any_flux(problem, reaction, problem.effects.reachability.running):
        return f"reaction {reaction.number} changes nothing that is measured"
    read = [s.name for s in symbols_in([mechanism.expanded(reaction.law)], SPECIES, CONDITION, INPUT)]
    needed = dict.fromkeys([*reaction.reactants, *(name for name in read if name not in reaction.products)])
    if absent := [name for name in needed if not _ever_present(problem, name)]:
        if measured := [name for name in absent if name in mechanism.measured]:
            return f"{measured[0]} has no starting amount, in [initial] or a column {measured[0]}_0, and is not formed"
        return f"there is no {listing(absent, 'or')} in any row, {never}"
    return f"no row has {listing([*needed, 'time'])}, {never}"
