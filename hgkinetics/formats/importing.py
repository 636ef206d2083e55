"""A model in another format, taken as it is or through a small file with `import` and [[fit]]."""

import math
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hgkinetics.extras import require
from hgkinetics.formats import fit_entries
from hgkinetics.formats.petab.files import is_petab
from hgkinetics.formats.toml import values as read
from hgkinetics.formats.toml.reader import described, mechanism_from_keys
from hgkinetics.formats.translation import NOMINAL, Keys
from hgkinetics.model import Mechanism
from hgkinetics.model.spec.places import fail, faults_in
from hgkinetics.symbolic.evaluation import evaluate
from hgkinetics.symbolic.expressions import Expression, tree
from hgkinetics.symbolic.parser import FormulaError, parse_formula

if TYPE_CHECKING:
    from hgkinetics.formats.petab.reader import Imported

SBML, CANTERA, CHEMKIN = (".xml", ".sbml"), (".yaml", ".yml"), (".inp", ".ck", ".cki")
_READINGS = ("measured", "observables", "spectra")
_TABLES = ("initial", "variables", "parameters", "definitions")


def imported_mechanism(own: Keys, folder: Path, origin: str, text: str = "") -> Mechanism:
    """Import the model that `own` names, and lay the user's other keys over it. Its path counts from `folder`."""
    with faults_in(origin):
        path, thermo, is_chemkin = _files(own["import"], folder)
    ranges, gas = Keys(), None
    if is_petab(path):
        problem = petab_problem(path)
        keys, ranges = deepcopy((problem.keys, problem.ranges))
    else:
        with faults_in(path):
            keys, gas = _translated(path, thermo, is_chemkin)
    keys = {title: {} for title in _TABLES} | keys
    with faults_in(origin):
        nominal = _nominal_values(keys)
        keys["parameters"] |= ranges
        freed = fit_entries.free(keys, own.get("fit", []), nominal)
        if gas and read.table(own.get("units", {}), "key 'units'").keys() - {"default"}:
            fail("key 'units'", "are those of the imported mechanism. Remove them; the data's are converted")
        keys = _overlaid(keys, {key: value for key, value in own.items() if key not in ("import", "fit")})
        keys = _with_reference(keys, nominal, freed)
    mechanism = mechanism_from_keys(keys, origin, text)
    if gas:
        from hgkinetics.formats.cantera.reader import compare_rates

        with faults_in(path):
            compare_rates(mechanism, gas, nominal)
    return mechanism


def petab_problem(path: Path) -> "Imported":
    require("libsbml", "sbml", f"{path}: reading a PEtab problem")
    from hgkinetics.formats.petab.reader import read_problem

    return read_problem(path)


def _files(entry: Any, folder: Path) -> tuple[Path, Path | None, bool]:
    """Return the model's file, any file of thermodynamic data, and whether they are CHEMKIN's."""
    place = "key 'import'"
    if isinstance(entry, dict):
        thermo = read.optional_text(read.table(entry, place, ("kinetics", "thermo")), "thermo", place)
        return (
            folder / read.text(entry.get("kinetics"), f"{place}, 'kinetics'"),
            folder / thermo if thermo else None,
            True,
        )
    path = folder / read.text(entry, place)
    if path.suffix.lower() not in (*SBML, *CANTERA, *CHEMKIN):
        remedy = 'Name an .xml, .yaml or .inp file, or write { kinetics = "FILE" } for CHEMKIN'
        fail(place, f"the format of {path.name} is not known. {remedy}")
    return path, None, path.suffix.lower() in CHEMKIN


def _translated(path: Path, thermo: Path | None, is_chemkin: bool) -> tuple[Keys, Any]:
    """Return the keys, and Cantera's own model if it read the file."""
    if path.suffix.lower() in SBML and not is_chemkin:
        require("libsbml", "sbml", f"{path}: reading SBML")
        from hgkinetics.formats.sbml.reader import sbml_keys

        return sbml_keys(path), None
    require("cantera", "cantera", f"{path}: reading a Cantera or CHEMKIN file")
    from hgkinetics.formats.cantera import files, reader

    gas = files.read_chemkin(path, thermo) if is_chemkin else files.read_yaml(files.located(path))
    return reader.cantera_keys(gas, path.name), gas


def _nominal_values(keys: Keys) -> dict[str, float]:
    """Return the constants, and the starts that are numbers or follow from them."""

    def constant(name: str, bracketed: bool) -> Expression:
        if name not in keys["parameters"]:
            raise FormulaError(name)
        return tree(keys["parameters"][name])

    starts, found = keys["initial"] | {name: own["start"] for name, own in keys["variables"].items()}, {}
    for name, start in starts.items():
        with suppress(FormulaError):
            found[f"{name}_0"] = float(evaluate([parse_formula(str(start), constant)], lambda _: None)[0])
    return found | keys["parameters"]


def _overlaid(keys: Keys, own: Keys) -> Keys:
    """A table gains the user's entries, and a list is lengthened. What the user reads replaces what could be read."""
    if own.keys() & _READINGS:
        keys = {key: value for key, value in keys.items() if key not in (*_READINGS, "noise")}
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
    declared = {*keys["parameters"], *(f"{name}_0" for name in (*keys["initial"], *keys["variables"]))}
    values = {name: value for name, value in nominal.items() if name in declared}
    if values.keys() - set(freed):
        outline = described(keys)
        try:
            used = outline.parameters_in_use
        except (ValueError, KeyError):  # validation will say what is wrong
            return keys
        for name in [name for name in keys["parameters"] if name in nominal and name not in used]:
            if name in freed:
                fail(
                    f"[[fit]] {freed.index(name) + 1}",
                    f"nothing that is read or integrated depends on {name}",
                )
            if isinstance(keys["parameters"].pop(name), dict):
                keys["assumptions"].append(f"Nothing that is read depends on {name}, so it is not estimated.")
            keys["definitions"][name] = nominal[name] if math.isfinite(nominal[name]) else 0
        values = {name: value for name, value in values.items() if name in used}
    reference = {"label": "Nominal values"} | {
        name: x for name, x in values.items() if name not in ("label", "note") and math.isfinite(x)
    }
    return keys | {
        "references": {NOMINAL: reference} | read.table(keys.get("references", {}), "[references]")
    }
