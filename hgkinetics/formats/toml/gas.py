"""The keys of a mechanism file that describe a gas: thermodynamic data, third bodies and tables over pressure."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from hgkinetics.formats.toml import values as read
from hgkinetics.formats.toml.names import Scope
from hgkinetics.model.spec.places import fail, in_reaction
from hgkinetics.model.spec.pressure_dependence import Terms
from hgkinetics.model.spec.reactions import Reaction
from hgkinetics.model.spec.thermo import Thermo

THIRD_BODY_KEYS = ("efficiencies", "low", "troe")


def read_thermo(entry: Any, place: str) -> Thermo:
    read.table(entry, place, ("temperatures", "coefficients", "pressure"))

    def numbers(value: Any) -> tuple[float, ...]:
        return tuple(read.number(item, place) for item in _listed(value, place))

    return Thermo(
        numbers(entry.get("temperatures")),
        tuple(map(numbers, _listed(entry.get("coefficients"), place))),
        read.number(entry.get("pressure", Thermo.pressure), f"{place}, 'pressure'"),
    )


def _listed(value: Any, place: str) -> list[Any]:
    return (
        value if isinstance(value, list) else fail(place, f"needs a list in square brackets, not {value!r}")
    )


def _terms(
    entry: Any, place: str, scope: Scope, needed: Collection[str], optional: Collection[str] = ()
) -> Terms:
    if missing := [key for key in needed if key not in read.table(entry, place, (*needed, *optional))]:
        fail(place, f"the key '{missing[0]}' is missing")
    return {key: scope.constant(value, f"{place}, '{key}'") for key, value in entry.items()}


def with_pressure_dependence(reaction: Reaction, keys: dict[str, Any], scope: Scope) -> Reaction:
    body, table = reaction.third_body, []
    places = {key: in_reaction(reaction, key) for key in (*THIRD_BODY_KEYS, "plog") if key in keys}
    for key in (key for key in THIRD_BODY_KEYS if key in keys and body is None):
        fail(places[key], "needs + M or (+M) on both sides of the equation, and 'gas' under [reactor]")
    if body and "efficiencies" in keys:
        given = read.by_species(keys["efficiencies"], places["efficiencies"])
        body = replace(body, efficiencies=_terms(given, places["efficiencies"], scope, (), given))
    if body and "low" in keys:
        body = replace(body, low=_terms(keys["low"], places["low"], scope, "AbE"))
    if body and "troe" in keys:
        body = replace(body, troe=_terms(keys["troe"], places["troe"], scope, ("A", "T3", "T1"), ["T2"]))
    for entry in _listed(keys["plog"], places["plog"]) if "plog" in keys else ():
        terms = dict(_terms(entry, places["plog"], scope, ("pressure", *"AbE")))
        del terms["pressure"]
        table.append((read.number(entry["pressure"], f"{places['plog']}, 'pressure'"), terms))
    return replace(reaction, third_body=body, plog=tuple(table))
