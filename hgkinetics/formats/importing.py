"""A model in another format, taken as it is or through a small file with `import` and [[fit]]."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hgkinetics.errors import choices
from hgkinetics.extras import require
from hgkinetics.formats.toml import values as read
from hgkinetics.formats.toml.reader import described, mechanism_from_keys
from hgkinetics.formats.translation import NOMINAL, Keys
from hgkinetics.model import Mechanism
from hgkinetics.model.spec.places import MechanismError, fail

SUFFIXES = (".xml", ".sbml")
_READINGS = ("measured", "observables", "spectra")
_RANGE_OF_A_FACTOR = 3  # with no min and max, a range reaches this power of the prior's factor either way


def imported_mechanism(own: Keys, folder: Path, origin: str, text: str = "") -> Mechanism:
    """Import the model that `own` names, and lay the user's other keys over it. Its path counts from `folder`."""
    try:
        path = folder / read.text(own["import"], "key 'import'")
        if path.suffix.lower() not in SUFFIXES:
            fail("key 'import'", f"{path.name} is not an SBML file, whose name would end in .xml")
    except MechanismError as error:
        raise MechanismError(f"{origin}, {error}") from None
    try:
        keys = _translated(path)
    except MechanismError as error:
        raise MechanismError(f"{path}, {error}") from None
    try:
        nominal = _nominal_values(keys)
        freed = [_free(keys, entry, f"[[fit]] {n}", nominal) for n, entry in enumerate(_fit_entries(own), 1)]
        keys = _overlaid(keys, {key: value for key, value in own.items() if key not in ("import", "fit")})
        keys = _with_reference(keys, nominal, freed)
    except MechanismError as error:
        raise MechanismError(f"{origin}, {error}") from None
    return mechanism_from_keys(keys, origin, text)


def _translated(path: Path) -> Keys:
    require("libsbml", "sbml", f"{path}: reading SBML")
    from hgkinetics.formats.sbml.reader import sbml_keys

    return sbml_keys(path)


def _nominal_values(keys: Keys) -> dict[str, float]:
    starts = {f"{species}_0": value for species, value in keys["initial"].items()}
    starts |= {f"{name}_0": entry["start"] for name, entry in keys["variables"].items()}
    return {name: value for name, value in (starts | keys["parameters"]).items() if isinstance(value, float)}


def _fit_entries(own: Keys) -> list[Any]:
    if not isinstance(entries := own.get("fit", []), list):
        fail("[fit]", "start each entry with a line [[fit]], in double brackets")
    return entries


def _free(keys: Keys, entry: Any, place: str, nominal: Mapping[str, float]) -> str:
    """Turn one of the model's numbers into a range, and return its name."""
    read.table(entry, place, ("parameter", "min", "max", "factor", "prior", "per", "scale"))
    if "parameter" not in entry:
        fail(place, 'say what is to be fitted, as in parameter = "k3"')
    name = read.text(entry["parameter"], f"{place}, 'parameter'")
    if name not in nominal:
        fail(place, f"'{name}' is no constant of the model. {choices(name, list(nominal))}")
    span = {key: value for key, value in entry.items() if key not in ("parameter", "factor")}
    if "factor" in entry:
        factor, value = read.number(entry["factor"], f"{place}, 'factor'"), nominal[name]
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
    read.parameter(name, "other", span, place, ("scale",))
    stem = name.removesuffix("_0")
    if name in keys["parameters"]:
        keys["parameters"][name] = span
    elif stem in keys["initial"]:
        keys["initial"][stem] = span
    else:
        keys["variables"][stem]["start"] = span
    return name


def _overlaid(keys: Keys, own: Keys) -> Keys:
    """A table gains the user's entries, and a list is lengthened. What the user reads replaces what could be read."""
    if own.keys() & _READINGS:
        keys = {key: value for key, value in keys.items() if key not in _READINGS}
    # The user may make a constant of the model a condition, or a formula.
    restated = {
        name
        for title in ("parameters", "conditions", "definitions")
        for name in read.table(own.get(title, {}), f"[{title}]")
    }
    for title in ("parameters", "definitions"):
        keys[title] = {name: entry for name, entry in keys[title].items() if name not in restated}
    for key, value in own.items():
        both = isinstance(value, dict | list) and isinstance(keys.get(key), type(value))
        keys[key] = (keys[key] | value if isinstance(value, dict) else keys[key] + value) if both else value
    return keys


def _with_reference(keys: Keys, nominal: Mapping[str, float], freed: list[str]) -> Keys:
    """Make the model's own values a reference. A constant that nothing uses becomes a definition."""
    outline = described(keys)
    try:
        used = outline.parameters_in_use
    except (ValueError, KeyError):  # validation will say what is wrong
        return keys
    for name in [name for name in keys["parameters"] if name in nominal and name not in used]:
        if name in freed:
            fail(f"[[fit]] {freed.index(name) + 1}", f"nothing that is read or integrated depends on {name}")
        keys["definitions"][name] = keys["parameters"].pop(name)
    values = {p.name: nominal[p.name] for p in outline.declared if p.name in nominal and p.name in used}
    reference = {"label": "Nominal values"} | {
        name: x for name, x in values.items() if name not in ("label", "note")
    }
    return keys | {
        "references": {NOMINAL: reference} | read.table(keys.get("references", {}), "[references]")
    }
