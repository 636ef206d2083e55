"""A PEtab problem becomes the keys of a mechanism file, and a table of data for it."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from hgkinetics.files import read_bytes
from hgkinetics.formats.petab.experiments import Experiments
from hgkinetics.formats.petab.files import read_files
from hgkinetics.formats.petab.formulas import identifiers_in
from hgkinetics.formats.petab.layout import Layout, differing_numbers, laid_out
from hgkinetics.formats.petab.names import OWN_COLUMNS, Names
from hgkinetics.formats.petab.tables import Tables, read_tables
from hgkinetics.formats.sbml.document import read_document, refuse
from hgkinetics.formats.sbml.reader import model_keys, translating
from hgkinetics.formats.translation import Keys
from hgkinetics.model.spec.places import faults_in
from hgkinetics.symbolic.expressions import DEFINITION, ONE, ZERO, Expression, symbol

_ANY_SIZE = 10**9  # each file's own reader has its limit


@dataclass(frozen=True)
class Imported:
    keys: Keys  # in which each parameter has its nominal value, or NaN
    ranges: Keys  # of those that are estimated
    table: str  # the data, as CSV
    count: int  # of the readings in it
    header: list[str]  # of PEtab's own measurements, whose cells follow
    cells: list[list[str]]
    places: list[tuple[int, str]]  # each one's row and observable in our table


def read_problem(path: Path) -> Imported:
    """The mechanism and the data are asked for apart, so the last problem is kept for as long as its files are."""
    files = read_files(path)
    every = (path, files.model, *(own for paths in files.tables.values() for own in paths))
    return _read(path, tuple(hashlib.sha256(read_bytes(own, _ANY_SIZE)).digest() for own in every))


@lru_cache(maxsize=1)
def _read(path: Path, digests: tuple[bytes, ...]) -> Imported:
    files = read_files(path)
    tables = read_tables(files)
    with faults_in(files.model):
        document = read_document(files.model)
        with translating():
            names = Names(document.getModel(), tables, files.version)
            deviations = _deviation_columns(tables)
            layout = laid_out(tables, deviations)
            experiments = Experiments(names, layout.groups, files.version)
            experiments.define_starts()
            if "settle_at" in experiments.reactor and document.getModel().getNumEvents():
                refuse(document.getModel().getEvent(0), "events together with a pre-equilibration")
            readings, columns = _readings(names, tables, layout, deviations)
            events = experiments.events()
            experiments.check_all_used()
            keys = model_keys(names.symbols, files.model, readings)
    keys["name"], keys["events"] = path.stem, events + keys["events"]
    keys["units"].pop("concentration", None)  # PEtab's tables have no units, and its observables any scale
    keys["assumptions"] += _assumptions(path, tables, "settle_at" in experiments.reactor)
    if experiments.origin:
        keys["assumptions"].append(
            f"Times are counted from the earliest start, which is {experiments.origin:g} in PEtab."
        )
    keys |= {"conditions": dict.fromkeys(names.conditions, ""), "reactor": experiments.reactor}
    header = list(dict.fromkeys(name for m in tables.measurements for name in m.row.cells))
    return Imported(
        keys,
        names.ranges,
        _table(names, layout, columns, deviations, experiments.origin),
        sum(not math.isnan(m.value) for m in tables.measurements),
        header,
        [[m.row[name].text for name in header] for m in tables.measurements],
        [(row, columns[m.observable]) for row, m in zip(layout.rows, tables.measurements, strict=True)],
    )


def _deviation_columns(tables: Tables) -> dict[str, str]:
    """Find the observables whose noise is just a number that comes with each measurement, and name its placeholder."""
    return {
        name: own.noise.text
        for name, own in tables.observables.items()
        if own.noise.text in own.placeholders["noise"] and differing_numbers(tables, name, own.noise.text)
    }


def _readings(
    names: Names, tables: Tables, layout: Layout, deviations: Mapping[str, str]
) -> tuple[Keys, dict[str, str]]:
    """Return the keys [observables] and [noise], and our name for each observable."""
    out, observables, noise, columns = names.out, {}, {}, {}
    for identifier, own in tables.observables.items():
        is_free = out.is_free(identifier)
        name = columns[identifier] = f"{identifier}_" if identifier.casefold() in OWN_COLUMNS else identifier
        out.reserve(name)
        local = _placeholders(names, layout, identifier)
        if identifier in deviations:
            local[deviations[identifier]] = ONE
        formula = names.formula(own.formula, local=local)
        if identifier in identifiers_in(own.noise) and is_free:
            local[identifier] = symbol(DEFINITION, name)
        sd = names.formula(own.noise, local=local)
        if sd.is_number and sd.value <= 0:
            own.noise.fail("must be above 0")
        # PEtab gives the scale of a Laplace distribution, and we its standard deviation.
        sd *= math.sqrt(2) if own.distribution == "laplace" else 1
        observables[name] = out.text(formula)
        noise[name] = {"sd": out.entry(sd), "scale": own.scale, "distribution": own.distribution}
    return {"observables": observables, "noise": noise}, columns


def _placeholders(names: Names, layout: Layout, observable: str) -> dict[str, Expression]:
    filled = {group: group.overrides[observable] for group in layout.groups if observable in group.overrides}
    found = {}
    for placeholder in next(iter(filled.values())):
        values = {group: names.formula(cells[placeholder]) for group, cells in filled.items()}
        # A group that did not read the observable gets the first value, which changes no likelihood.
        found[placeholder] = names.by_group(placeholder, values, next(iter(values.values()), ZERO))
    return found


def _assumptions(path: Path, tables: Tables, settles: bool) -> list[str]:
    notes = [f"Its conditions, observables, noise and ranges are those of the PEtab problem {path.name}."]
    if blank := sum(math.isnan(m.value) for m in tables.measurements):
        notes.append(f"Of its measurements, those with no value ({blank}) are predicted, but not fitted.")
    if settles:
        notes.append("During a pre-equilibration, the time in any formula stands still at the start.")
    if any(row["initializationPriorType"] for row in tables.parameters.values()):
        notes.append("Its priors for starting points are not used, since the search covers each whole range.")
    return notes


def _table(
    names: Names, layout: Layout, columns: Mapping[str, str], deviations: Mapping[str, str], origin: float
) -> str:
    """Every cell is a number or made of identifiers, so none needs quotation marks."""

    def text(value: float) -> str:
        return "" if math.isnan(value) else repr(value).removesuffix(".0")

    lines = [
        [*OWN_COLUMNS, *names.conditions, *columns.values(), *(f"sd {columns[name]}" for name in deviations)]
    ]
    for sample in layout.samples:
        read = sample.measurements
        numbers = [values[sample.group] for values in names.conditions.values()]
        numbers += (read[name].value if name in read else math.nan for name in columns)
        numbers += (
            read[name].overrides[key].value if name in read else math.nan for name, key in deviations.items()
        )
        lines.append([text(sample.time - origin), sample.group.name, *map(text, numbers)])
    return "".join(",".join(cells) + "\n" for cells in lines)
