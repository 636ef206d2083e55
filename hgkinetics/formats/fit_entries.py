"""The [[fit]] entries of a file that imports a model: which of its numbers are fitted, and how well each is known."""

from collections.abc import Mapping
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

from hgkinetics.errors import choices
from hgkinetics.formats.toml import values as read
from hgkinetics.formats.translation import Keys
from hgkinetics.model.spec.chemical_equations import parse_equation
from hgkinetics.model.spec.places import fail
from hgkinetics.model.spec.pressure_dependence import split_off_third_body

_RANGE_KEYS = ("min", "max", "prior", "per", "scale")
_RANGE_OF_A_FACTOR = 3  # with no min and max, a range reaches this power of the prior's factor either way


def free(keys: Keys, entries: Any, nominal: dict[str, float]) -> list[str]:
    """Put a range into `keys` for each entry, and return their names. A multiplier adds its 1 to `nominal`."""
    if not isinstance(entries, list):
        fail("[fit]", "start each entry with a line [[fit]], in double brackets")
    names: list[str] = []
    for n, entry in enumerate(entries, 1):
        place = f"[[fit]] {n}"
        read.table(entry, place, ("parameter", "reaction", "name", "factor", *_RANGE_KEYS))
        if ("parameter" in entry) == ("reaction" in entry) or ("parameter" in entry and "name" in entry):
            fail(place, 'give either parameter = "k3", or reaction = "A + B <=> C" with an optional name')
        names.append(
            _constant(keys, entry, place, nominal)
            if "parameter" in entry
            else _multiplier(keys, entry, place, nominal)
        )
        if names.count(names[-1]) > 1:
            fail(place, f"{names[-1]} is listed twice. Keep one entry")
    return names


def _range(entry: Keys, value: float, place: str) -> Keys:
    span = {key: entry[key] for key in _RANGE_KEYS if key in entry}
    if "factor" in entry:
        factor = read.number(entry["factor"], f"{place}, 'factor'")
        if not (1 < factor < 1e10 and value > 0) or "prior" in entry:
            fail(
                place,
                "a factor must be above 1, needs a value above 0 in the model, and takes the place of 'prior'",
            )
        reach = factor**_RANGE_OF_A_FACTOR
        span = {
            "min": value / reach,
            "max": value * reach,
            "prior": {"value": value, "factor": factor},
        } | span
    if not {"min", "max"} <= span.keys():
        fail(place, "say how well it is known, with 'factor', or give both 'min' and 'max'")
    read.parameter("", "other", span, place, ("scale",))
    return span


def _constant(keys: Keys, entry: Keys, place: str, nominal: Mapping[str, float]) -> str:
    name = read.text(entry["parameter"], f"{place}, 'parameter'")
    if name not in nominal:
        fail(place, f"'{name}' is no constant of the model. {choices(name, list(nominal))}")
    span, stem = _range(entry, nominal[name], place), name.removesuffix("_0")
    if name in keys["parameters"]:
        keys["parameters"][name] = span
    elif stem in keys["initial"]:
        keys["initial"][stem] = span
    else:
        keys["variables"][stem]["start"] = span
    return name


def _multiplier(keys: Keys, entry: Keys, place: str, nominal: dict[str, float]) -> str:
    numbers = _matching(keys["reactions"], entry["reaction"], f"{place}, 'reaction'")
    name = read.optional_text(entry, "name", place) or f"f{numbers[0]}"
    if name in nominal:
        fail(place, f"{name} is taken already. Give another 'name'")
    for number in numbers:
        if "multiplier" in (reaction := keys["reactions"][number - 1]):
            fail(place, f"reaction {number} is fitted already, as {reaction['multiplier']}")
        reaction["multiplier"] = name
    keys["parameters"][name], nominal[name] = _range(entry, 1.0, place), 1.0
    return name


def _identity(equation: str) -> object:
    """An equation is the same whichever way round it is written."""
    bare, body = split_off_third_body(equation)
    reactants, products, reversible = parse_equation(bare)
    sides = frozenset(reactants.items()), frozenset(products.items())
    return frozenset(sides) if reversible else sides, body and body.text


def _matching(reactions: list[Keys], wanted: Any, place: str) -> list[int]:
    """Find a reaction by its number, or else by its equation, with any duplicates."""
    if type(wanted) is int:
        return (
            [wanted] if 1 <= wanted <= len(reactions) else fail(place, f"must be from 1 to {len(reactions)}")
        )
    try:
        identity = _identity(read.text(wanted, place))
    except ValueError as error:
        fail(place, str(error))
    numbers = []
    for number, reaction in enumerate(reactions, 1):
        with suppress(ValueError):  # one with a formula for a coefficient goes by its number
            numbers += [number] * (_identity(reaction["equation"]) == identity)
    if not numbers:
        near = get_close_matches(wanted, [reaction["equation"] for reaction in reactions], 1, 0)
        fail(
            place, f"the model has no reaction '{wanted}'" + (f". The nearest is '{near[0]}'" if near else "")
        )
    return numbers
