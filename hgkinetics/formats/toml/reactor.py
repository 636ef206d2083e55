"""The [reactor], [variables] and [[events]] of a mechanism file."""

from collections.abc import Sequence
from typing import Any

from hgkinetics.formats.toml import values as read
from hgkinetics.formats.toml.names import Scope
from hgkinetics.model.spec.events import StatedEvent
from hgkinetics.model.spec.parameters import Parameter
from hgkinetics.model.spec.places import fail, in_event
from hgkinetics.model.spec.reactors import BATCH, CSTR, FED_BATCH, Feed, Reactor, Variable
from hgkinetics.model.spec.validation import check_count
from hgkinetics.symbolic.expressions import (
    CONDITION,
    DEFINITION,
    INPUT,
    PARAMETER,
    ZERO,
    Expression,
    T,
    symbol,
)

_KINDS = {BATCH: BATCH, "plug flow": BATCH, "plug-flow": BATCH, CSTR: CSTR, FED_BATCH: FED_BATCH}


def fitted_start(name: str, entry: Any, place: str) -> Parameter | None:
    """Read the parameter of a variable whose start is a range."""
    if not {"start", "change"} <= read.table(entry, place, ("start", "change", "unit")).keys():
        fail(place, 'needs both its start and its rate of change, as in { start = 1, change = "-k * x" }')
    start = entry["start"]
    if not isinstance(start, dict | list):
        return None
    if "unit" in entry and isinstance(start, dict):
        start = {**start, "unit": entry["unit"]}
    return read.parameter(f"{name}_0", "other", start, f"{place}, 'start'", ("scale", "unit"))


def read_variable(name: str, entry: dict[str, Any], place: str, scope: Scope) -> Variable:
    fitted = fitted_start(name, entry, place)
    start = symbol(PARAMETER, fitted.name) if fitted else scope.formula(entry["start"], f"{place}, 'start'")
    change = scope.formula(entry["change"], f"{place}, 'change'")
    return Variable(name, start, change, read.optional_text(entry, "unit", place), fitted)


def reactor_kind(entry: Any) -> str:
    read.table(
        entry,
        "[reactor]",
        ("kind", "temperature", "dead_time", "volume", "feeds", "settle_at", "settle_if", "gas"),
    )
    return _KINDS[read.one_of(entry.get("kind", BATCH), "[reactor], key 'kind'", _KINDS)]


def read_reactor(entry: dict[str, Any], scope: Scope) -> Reactor:
    kind, place = reactor_kind(entry), "[reactor]"
    example = "[{ flow = 0.1, amounts = { A = 2 } }]"
    if not isinstance(entry.get("feeds", []), list):
        fail(f"{place}, key 'feeds'", f"must be a list, such as {example}")
    return Reactor(
        kind,
        read.optional_text(entry, "temperature", place),
        _optional(entry, "dead_time", place, scope),
        _optional(entry, "volume", place, scope),
        tuple(_feed(feed, f"{place}, feed {n}", scope) for n, feed in enumerate(entry.get("feeds", []), 1)),
        _by_state(entry, "settle_at", place, scope, [T, *scope.symbols(CONDITION, INPUT, DEFINITION)])
        if "settle_at" in entry
        else None,
        settle_if=_optional(entry, "settle_if", place, scope),
        needs_table=kind == FED_BATCH and "feeds" not in entry,
        gas=read.optional_text(entry, "gas", place),
    )


def read_events(entries: Any, scope: Scope) -> tuple[StatedEvent, ...]:
    if not isinstance(entries, list):
        fail("[events]", "start each event with a line [[events]], in double brackets")
    check_count("events", entries)
    return tuple(_event(entry, in_event(n), scope) for n, entry in enumerate(entries, 1))


def _event(entry: Any, place: str, scope: Scope) -> StatedEvent:
    read.table(entry, place, ("at", "when", "every", "until", "add", "set"))
    at, every, until = (_optional(entry, key, place, scope) for key in ("at", "every", "until"))
    when = scope.inequality(entry["when"], f"{place}, key 'when'") if "when" in entry else None
    adds, sets = (_by_state(entry, key, place, scope) for key in ("add", "set"))
    return StatedEvent(at, when, every, until, adds, sets)


def _by_state(
    entry: dict[str, Any], key: str, place: str, scope: Scope, others: Sequence[Expression] = ()
) -> dict[Expression, Expression]:
    place = f"{place}, key '{key}'"
    values = read.by_species(entry.get(key, {}), place)
    return {
        scope.state(name, place, others): _optional(values, name, place, scope) or ZERO for name in values
    }


def _optional(entry: dict[str, Any], key: str, place: str, scope: Scope) -> Expression | None:
    return scope.constant(entry[key], f"{place}, key '{key}'") if key in entry else None


def _feed(entry: Any, place: str, scope: Scope) -> Feed:
    keys = ("flow", "from", "until", "volume")
    read.table(entry, place, (*keys, "amounts"))
    flow, begins, ends, volume = (_optional(entry, key, place, scope) for key in keys)
    given = read.by_species(entry.get("amounts", {}), f"{place}, key 'amounts'")
    amounts = {
        name: scope.formula(value, f"{place}, key 'amounts', '{name}'") for name, value in given.items()
    }
    return Feed(flow, begins, ends, amounts, volume)
