"""Where each part of a mechanism stands, in the words of a mechanism file, so that a message can point at it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from hgkinetics.errors import InputError
from hgkinetics.model.spec.description import Description
from hgkinetics.model.spec.parameters import Parameter
from hgkinetics.model.spec.reactions import Reaction
from hgkinetics.symbolic.expressions import Expression


class MechanismError(InputError):
    """A mechanism cannot be used. The message starts with the place, and a reader puts its file's name before it."""


def fail(place: str, problem: str) -> NoReturn:
    raise MechanismError(f"{place}: {problem.removesuffix('.')}.")


@contextmanager
def faults_in(file: object) -> Iterator[None]:
    """Put a file's name before the place of any fault."""
    try:
        yield
    except MechanismError as error:
        raise MechanismError(f"{file}, {error}") from None


def in_section(section: str, name: str) -> str:
    return f"[{section}], key '{name}'"


def in_reaction(reaction: Reaction, key: str | None = None) -> str:
    place = f"reaction {reaction.number} ({reaction.equation})"
    return place if key is None else f"{place}, key '{key}'"


def in_event(number: int, key: str | None = None) -> str:
    return f"event {number}" if key is None else f"event {number}, key '{key}'"


def placed_parameters(model: Description) -> Iterator[tuple[str, Parameter]]:
    """Yield every parameter with its place, those of omitted reactions too."""
    for reaction in (reaction.as_written for reaction in model.reactions):
        terms = reaction.coefficient.terms if reaction.coefficient else {}
        keys = {term.name: key for key, term in terms.items()}
        yield from ((in_reaction(reaction, keys.get(p.name, "orders")), p) for p in reaction.parameters)
    yield from ((in_section("initial", species), parameter) for species, parameter in model.initial.items())
    yield from ((in_section("variables", v.name), v.parameter) for v in model.variables if v.parameter)
    owners = {f"{key}_{c.name}": c.name for c in model.named_coefficients for key in c.terms}
    yield from ((in_section("parameters", owners.get(p.name, p.name)), p) for p in model.named)


def formulas_set_at_start(model: Description) -> Iterator[tuple[str, Expression]]:
    """Yield the formulas whose values are set before an experiment begins, with their places."""
    yield from ((in_section("initial", species), f) for species, f in model.initial_formulas.items())
    yield from ((f"{in_section('variables', v.name)}, 'start'", v.start) for v in model.own_variables)
    settings = {"key 'dead_time'": model.reactor.dead_time, "key 'volume'": model.reactor.volume}
    settings["key 'settle_if'"] = model.reactor.settle_if
    for n, feed in enumerate(model.reactor.feeds, 1):
        settings |= {f"feed {n}, key 'from'": feed.begins, f"feed {n}, key 'until'": feed.ends}
        settings[f"feed {n}, key 'volume'"] = feed.volume
    settings |= {f"key 'settle_at', '{s.name}'": f for s, f in (model.reactor.settle_at or {}).items()}
    for n, event in enumerate(model.events, 1):
        yield from ((in_event(n, key), formula) for key, formula in event.times.items())
    yield from ((f"[reactor], {key}", formula) for key, formula in settings.items() if formula is not None)


def placed_formulas(model: Description) -> Iterator[tuple[str, Expression]]:
    """Yield every formula with its place."""
    for reaction in (reaction.as_written for reaction in model.reactions):
        if reaction.coefficient:
            yield from (
                (in_reaction(reaction, key), term) for key, term in reaction.coefficient.terms.items()
            )
        if reaction.rate is not None:
            yield in_reaction(reaction, "rate"), reaction.rate
        yield in_reaction(reaction, "multiplier"), reaction.multiplier
        by_pressure = [term for _, terms in reaction.plog for term in terms.values()]
        by_pressure += reaction.third_body.formulas if reaction.third_body else []
        yield from ((in_reaction(reaction), term) for term in by_pressure)
        orders = (order for order in reaction.orders.values() if isinstance(order, Expression))
        yield from ((in_reaction(reaction, "orders"), order) for order in orders)
        yield from ((in_reaction(reaction, "equation"), f) for f in reaction.formula_coefficients.values())
    for coefficient in model.named_coefficients:
        yield from ((in_section("parameters", coefficient.name), term) for term in coefficient.terms.values())
    yield from ((in_section("definitions", name), formula) for name, formula in model.definitions.items())
    yield from ((in_section("variables", v.name), v.change) for v in model.own_variables)
    yield from ((in_section("observables", o.name), o.formula) for o in model.observables if not o.species)
    for n, feed in enumerate(model.reactor.feeds, 1):
        yield from (
            (f"[reactor], feed {n}", formula) for formula in (feed.flow, *feed.amounts.values()) if formula
        )
    for n, event in enumerate(model.events, 1):
        yield from ((in_event(n), formula) for formula in event.formulas)
    yield from ((in_section("derived", d.name), d.formula) for d in model.derived)
    yield from ((in_section("noise", name), noise.sd) for name, noise in model.noise.items())
    yield from formulas_set_at_start(model)
