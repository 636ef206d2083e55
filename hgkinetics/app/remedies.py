"""Options in a user's words: what a message offers, what has been stated, and the effect of each on the other."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from hgkinetics.app.draft import SIDE_TABLES
from hgkinetics.errors import InputError
from hgkinetics.measurements.files.numerals import typed_number
from hgkinetics.noise.models import NOISE_MODELS
from hgkinetics.options import Offer, naming_flags, option

Stated = Mapping[str, Any]
ONE, LIST, MAPPING = "one", "list", "mapping"


@dataclass(frozen=True)
class Statement:
    """One kind of thing that a user can state, which is one argument of `fit`."""

    title: str
    wording: str  # of one entry, from its {name} and {value}
    shape: str
    example: str = ""
    name: str = ""  # what the names of a mapping are
    choices: tuple[str, ...] = ()


STATEMENTS = {
    "columns": Statement("What a column is", "“{name}” is {value}", MAPPING, "T", "Column"),
    "units": Statement("The unit of a column", "“{name}” is in {value}", MAPPING, "min", "Column"),
    "set": Statement(
        "A condition that has no column", "{name} is {value} throughout", MAPPING, "2.5 s", "Condition"
    ),
    "sheet": Statement("A sheet to read", "Read sheet {value}", LIST, "all"),
    "skip_rows": Statement("Rows to pass over", "Pass over row {value}", LIST, "11-19"),
    "leave_out": Statement("A reading to leave out", "Leave out row {value}", LIST, "12:B"),
    "window": Statement("The times to use", "Use the times from {value}", ONE, "10:600"),
    "fill_down": Statement(
        "What a blank condition means", "A blank means {value}", ONE, choices=("as above", "none")
    ),
    "decimal": Statement(
        "The decimal mark", "The decimal mark is a {value}", ONE, choices=("point", "comma")
    ),
    "clock": Statement("What 14:05:00 is", "Clock times are {value}", ONE, choices=("elapsed", "of-day")),
    "molar_masses": Statement("A molar mass", "{name} has {value} g/mol", MAPPING, "479", "Species"),
    "detection_limits": Statement(
        "A detection limit", "“{name}” is detected above {value}", MAPPING, "0.05", "Column"
    ),
    "fix": Statement("A fixed value", "{name} is fixed at {value}", MAPPING, "98 kJ/mol", "Parameter"),
    "bounds": Statement("A range to search", "{name} lies from {value}", MAPPING, "0:30", "Parameter"),
    "priors": Statement(
        "A prior's mean and deviation", "{name} has the prior {value}", MAPPING, "50:5", "Parameter"
    ),
    "generations": Statement("The length of the search", "{value} generations", ONE, "400"),
    "population": Statement("The size of the swarm", "A swarm of {value}", ONE, "40"),
    "options": Statement(
        "A setting of the estimator", "The estimator's {name} is {value}", MAPPING, "2", "Setting"
    ),
    "coordinates": Statement(
        "The search's coordinates", "Search in {value} coordinates", ONE, choices=("active", "plain")
    ),
    "polish": Statement("Whether to refine", "Refinement is {value}", ONE, choices=("on", "off")),
}
OF_A_FIT = ("fix", "bounds", "priors", "generations", "population", "options", "coordinates", "polish")
OF_TABLES = tuple(name for name in STATEMENTS if name not in OF_A_FIT)
_PLACEHOLDER = re.compile(r"\b(HEADER|UNIT|ROLE|SPECIES|VALUE)\b")
_SWITCHES = {"fill_down": ("none", "as above"), "polish": ("off", "on")}
_ASKING = {"errors": "another error model", "seed": "seed", "start": "start"}
_ROLES = {"ignore": "ignored", "group": "the group", "sd": "a standard deviation", "time": "the time"}
_ROLES |= {"T": "the temperature", "conversion": "the conversion", "remaining": "the part remaining"}
# How a finished report's mentions of options read on the page.
_IN_WORDS: dict[tuple[str, Any], str] = {
    **{("errors", name): f"{name} errors" for name in NOISE_MODELS},
    **{(name, None): name for name in ("start", "seed", "bounds")},
    **{(name, None): f"“{name.capitalize()}”" for name in ("set", "vary")},
    ("width", None): "The width",
    ("polish", False): "skipping the refinement",
    ("confidence", 0.95): "a confidence of 95 %",
    ("fix", None): "their locks",
    ("ranges", None): "range",
}


def wordings(argument: str, value: Any) -> Iterator[str]:
    """A run holds its cautions as they were worded, for a terminal or for Python."""
    for flags in (True, False):
        with naming_flags(flags):
            worded = option(argument, value)
        yield worded


def in_words(message: str) -> str:
    for key, words in _IN_WORDS.items():
        for worded in wordings(*key):
            message = re.sub(rf"(?<![\w-]){re.escape(worded)}(?![\w\"-])", words, message)
    return message


def pieces(message: str, offers: Mapping[str, Offer]) -> list[str | Offer]:
    """Cut a message at each option that it names. One chooses a button, and does not add it."""
    if not (named := sorted((text for text in offers if text in message), key=len, reverse=True)):
        return [message]
    parts = re.split(f"({'|'.join(map(re.escape, named))})(?![\\w-])", message)
    worded = [
        re.sub(r"\b([Aa])dd $", lambda m: "Choose " if m[1] == "A" else "choose ", part) for part in parts
    ]
    return [offers[part] if i % 2 else worded[i] for i, part in enumerate(parts) if part]


def entries(offer: Offer) -> list[tuple[str, Any]]:
    return list(offer.value.items()) if isinstance(offer.value, dict) else [("", offer.value)]


def is_open(offer: Offer) -> bool:
    """Whether the user must still fill something in."""
    return any(
        value is None or isinstance(value, tuple) or _PLACEHOLDER.search(f"{name} {value}")
        for name, value in entries(offer)
    )


def is_stated(stated: Stated, offer: Offer) -> bool:
    """Whether a message names what the user has stated already, as the place of a fault."""
    own = stated.get(offer.argument)
    if isinstance(offer.value, dict):
        return all(name in (own or {}) and value in (None, own[name]) for name, value in offer.value.items())  # type: ignore[index]
    return offer.value is not None and str(offer.value) in map(str, own if isinstance(own, list) else [own])


def label(offer: Offer) -> str:
    if offer.argument in SIDE_TABLES:
        return f"{SIDE_TABLES[offer.argument]}…"
    if offer.argument not in STATEMENTS:
        return (
            f"{offer.value} {offer.argument}" if offer.value else _ASKING.get(offer.argument, offer.argument)
        )
    if is_open(offer):
        return f"{STATEMENTS[offer.argument].title}…"
    wording = STATEMENTS[offer.argument].wording
    said = (wording.format(name=name, value=_shown(offer.argument, value)) for name, value in entries(offer))
    return ", and ".join(said).replace("Read sheet all", "Read every sheet")


def _shown(argument: str, value: Any) -> str:
    if argument in _SWITCHES:
        return _SWITCHES[argument][bool(value)]
    if isinstance(value, list):
        ends = ("any" if end is None else _shown(argument, end) for end in value)
        return (" ± " if argument == "priors" else " to ").join(ends)
    if argument in ("leave_out", "skip_rows"):
        return re.sub(r"^([^:]*[^\d:][^:]*):(\d+)", r"\2 of \1", str(value)).replace(":", ", ")
    if argument == "columns":
        return _ROLES.get(value, re.sub(r" in$", " at the start", re.sub(r" out$", " as measured", value)))
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def with_offer(stated: Stated, offer: Offer) -> dict[str, Any]:
    own, shape = (
        stated.get(offer.argument),
        STATEMENTS[offer.argument].shape if offer.argument in STATEMENTS else ONE,
    )
    if shape == MAPPING:
        return {**stated, offer.argument: {**(own or {}), **offer.value}}
    if shape == LIST:
        kept = (
            []
            if offer.value == "all"
            else [entry for entry in own or () if entry not in (offer.value, "all")]
        )
        return {**stated, offer.argument: [*kept, offer.value]}
    return {**stated, offer.argument: offer.value}


def without_offer(stated: Stated, offer: Offer) -> dict[str, Any]:
    own, rest = stated.get(offer.argument), {name: x for name, x in stated.items() if name != offer.argument}
    left: Any = None
    if isinstance(own, dict):
        left = {name: value for name, value in own.items() if name not in offer.value}
    elif isinstance(own, list) and STATEMENTS[offer.argument].shape == LIST:
        left = [entry for entry in own if str(entry) != str(offer.value)]
    return rest | {offer.argument: left} if left else rest


def each_stated(stated: Stated, arguments: tuple[str, ...]) -> Iterator[Offer]:
    for argument in (argument for argument in arguments if argument in stated):
        own, shape = stated[argument], STATEMENTS[argument].shape
        if shape == MAPPING:
            yield from (Offer(argument, {name: value}) for name, value in own.items())
        else:
            yield from (
                Offer(argument, value)
                for value in (own if shape == LIST and isinstance(own, list) else [own])
            )


def typed_offer(argument: str, name: str, text: str) -> Offer:
    """Read what was typed into a form, as the command line reads the same option."""
    statement, name, text = STATEMENTS[argument], name.strip(), text.strip()
    if not text or (statement.shape == MAPPING and not name):
        raise InputError("Fill in each box.")
    value: Any = text
    if argument in _SWITCHES:
        value = text == _SWITCHES[argument][1]
    elif argument in ("window", "bounds", "priors"):
        if len(ends := [end.strip() for end in text.split(":")]) != 2:
            raise InputError(f"Write two numbers with a colon between them, as in {statement.example}.")
        value = (
            ends
            if argument == "bounds"
            else [number(end) if end or argument == "priors" else None for end in ends]
        )
    elif argument in ("molar_masses", "detection_limits", "generations", "population") or (
        argument == "options" and not text[0].isalpha()
    ):
        value = int(text) if text.isdecimal() else number(text)
    return Offer(argument, {name: value} if statement.shape == MAPPING else value)


def number(text: str) -> float:
    value, unit = typed_number(text, "This box")
    if unit:
        raise InputError(f"Give {text} without its unit.")
    return value
