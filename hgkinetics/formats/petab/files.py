"""The YAML file of a PEtab problem, and the tables that it names. Nothing is fetched, and each cell knows its place."""

import csv
import io
import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn, TypeGuard

from hgkinetics.errors import InputError, choices
from hgkinetics.extras import require
from hgkinetics.files import PathLike, is_allowed, read_bytes

_YAML_BYTES, _TABLE_BYTES, _MOST_ROWS = 200_000, 50_000_000, 500_000
_OF_PETAB = re.compile(rb"format_version\W*:|parameter_files?\W*:")
_BLANKS = ("", "nan", "na", "n/a", "null", "none", "#n/a")  # as PEtab's own library reads them
_TABLES = ("parameter", "condition", "experiment", "observable", "measurement", "mapping")
_REQUIRED = {
    "parameter": ("parameterId", "estimate"),
    "condition": ("conditionId",),
    "experiment": ("experimentId", "time"),
    "observable": ("observableId", "observableFormula", "noiseFormula"),
    "measurement": ("observableId", "time", "measurement"),
    "mapping": ("petabEntityId",),
}
_OPTIONAL = """preequilibrationConditionId observableParameters noiseParameters observableTransformation
    noiseDistribution parameterScale nominalValue objectivePriorType objectivePriorParameters priorDistribution
    priorParameters experimentId"""


@dataclass(frozen=True)
class Cell:
    text: str
    place: str

    def __bool__(self) -> bool:
        return self.text.casefold() not in _BLANKS

    def fail(self, problem: str) -> NoReturn:
        shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in problem)
        raise InputError(f"{self.place}: {shown.removesuffix('.')}.")

    @property
    def value(self) -> float:
        """Its number, or NaN if it is not one."""
        try:
            return math.nan if "_" in self.text else float(self.text)
        except ValueError:
            return math.nan

    def number(self, *also: float) -> float:
        """Return a finite number, or one of the infinities that are `also` allowed."""
        if not (math.isfinite(self.value) or self.value in also):
            self.fail(f"must be a finite number, with a decimal point, not '{self.text[:60]}'")
        return self.value

    def one_of(self, allowed: Mapping[str, Any], default: str | None = None) -> Any:
        word = self.text if self or default is None else default
        if word not in allowed:
            self.fail(f"'{word[:60]}' is not known here. {choices(word[:60], allowed)}")
        return allowed[word]

    def parts(self) -> list["Cell"]:
        return [Cell(part.strip(), self.place) for part in self.text.split(";")] if self else []


@dataclass(frozen=True)
class Row:
    cells: Mapping[str, str]  # by header
    place: str

    def __getitem__(self, column: str) -> Cell:
        return Cell(self.cells.get(column, ""), f"{self.place}, column '{column}'")


@dataclass(frozen=True)
class Files:
    version: int
    model: Path
    tables: Mapping[str, tuple[Path, ...]]  # by kind

    def rows(self, kind: str) -> list[Row]:
        required = _REQUIRED[kind] + ("simulationConditionId",) * (
            kind == "measurement" and self.version == 1
        )
        return [row for path in self.tables[kind] for row in _rows(path, required)]


def is_petab(path: object) -> TypeGuard[PathLike]:
    if not isinstance(path, str | os.PathLike) or os.path.splitext(path)[1].lower() not in (".yaml", ".yml"):
        return False
    if not is_allowed(path):
        return False
    with suppress(OSError, ValueError), open(path, "rb") as file:
        return bool(_OF_PETAB.search(file.read(_YAML_BYTES)))
    return False


def read_files(path: Path) -> Files:
    keys = _yaml(path)
    version = str(keys.get("format_version")).partition(".")[0]
    if version not in ("1", "2"):
        _fail(path, "format_version", "must be 1 or 2")
    if keys.get("extensions"):
        _fail(path, "extensions", "hgkinetics does not support extensions of PEtab")
    if version == "1":
        problems = keys.get("problems")
        if not (isinstance(problems, list) and len(problems) == 1 and isinstance(problems[0], dict)):
            _fail(path, "problems", "must list one problem, with its files. Fit several one at a time")
        keys = problems[0] | {"parameter_files": keys.get("parameter_file")}
    tables = {kind: _paths(path, f"{kind}_files", keys.get(f"{kind}_files")) for kind in _TABLES}
    for kind in ("observable", "measurement"):
        if not tables[kind]:
            _fail(path, f"{kind}_files", "is missing. Name the table")
    return Files(int(version), _model(path, keys), tables)


def _fail(path: Path, key: str, problem: str) -> NoReturn:
    raise InputError(f"{path}, key '{key}': {problem}.")


def _yaml(path: Path) -> dict[str, Any]:
    require("ruamel", "sbml", f"{path}: reading a PEtab problem")
    from ruamel.yaml import YAML, YAMLError
    from ruamel.yaml.events import AliasEvent

    text = _text(path, _YAML_BYTES)
    try:
        for event in (
            event for event in YAML(typ="safe", pure=True).parse(text) if isinstance(event, AliasEvent)
        ):
            raise InputError(
                f"{path}, line {event.start_mark.line + 1}: hgkinetics does not support aliases."
            )
        keys = YAML(typ="safe", pure=True).load(text)
    except InputError:
        raise
    except (YAMLError, RecursionError, ValueError, TypeError) as error:
        mark, problem = (
            getattr(error, "problem_mark", None),
            getattr(error, "problem", None) or "it cannot be parsed",
        )
        raise InputError(f"{path}, line {mark.line + 1 if mark else 1}: not valid YAML: {problem}.") from None
    if not isinstance(keys, dict):
        raise InputError(f"{path}, line 1: must hold keys, such as 'format_version: 1'.")
    return keys


def _paths(path: Path, key: str, entry: Any) -> tuple[Path, ...]:
    names = entry if isinstance(entry, list) else [] if entry is None else [entry]
    for name in names:
        if not isinstance(name, str) or "\0" in name:
            _fail(path, key, "must be the name of a file, or a list of them")
        if "://" in name:
            _fail(
                path, key, "hgkinetics fetches nothing from a network. Download the file, and give its name"
            )
    return tuple(path.parent / name for name in names)


def _model(path: Path, keys: Mapping[str, Any]) -> Path:
    key = "model_files" if "model_files" in keys else "sbml_files"
    entry = keys.get(key)
    if isinstance(entry, dict):
        models = [own if isinstance(own, dict) else {} for own in entry.values()]
        if any(own.get("language", "sbml") != "sbml" for own in models):
            _fail(path, key, "hgkinetics does not support models in a language other than SBML")
        entry = [own.get("location") for own in models]
    if len(found := _paths(path, key, entry)) != 1:
        _fail(path, key, "must name one SBML file. hgkinetics does not support several models in one problem")
    return found[0]


def _text(path: Path, most: int) -> str:
    content = read_bytes(path, most)
    if content[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return content.decode("utf-16", "replace")
    # Identifiers and numbers are ASCII, so a wrong guess here can only spoil a comment.
    return content.decode("utf-8-sig", "replace")


def _rows(path: Path, required: tuple[str, ...]) -> list[Row]:
    reader = csv.reader(io.StringIO(_text(path, _TABLE_BYTES), newline=None), delimiter="\t")
    header: list[str] = []
    rows: list[Row] = []
    try:
        for cells in ([cell.strip() for cell in own] for own in reader if "".join(own).strip()):
            place = f"{path}, row {reader.line_num}"
            if not header:
                header = _checked_header(cells, required, place)
            elif any(cells[len(header) :]):
                raise InputError(f"{place}: has more cells than the header. Remove the extra tab.")
            elif len(rows) == _MOST_ROWS:
                raise InputError(f"{place}: the limit is {_MOST_ROWS:,} rows. Thin the table.")
            else:
                rows.append(
                    Row(
                        {
                            name: cell
                            for name, cell in zip(header, cells + [""] * len(header), strict=False)
                            if name
                        },
                        place,
                    )
                )
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: cannot be read ({error}).") from None
    return rows


def _checked_header(cells: list[str], required: tuple[str, ...], place: str) -> list[str]:
    spelt = {name.casefold(): name for name in (*required, *_OPTIONAL.split())}
    for cell in cells:  # an optional column that went unnoticed would change the likelihood
        if (name := spelt.get(re.sub(r"[\s_-]", "", cell).casefold(), cell)) != cell:
            Cell(cell, place).fail(f"the column '{cell}' must be spelt '{name}'")
    for name in (name for name in required if name not in cells):
        raise InputError(
            f"{place}: has no column '{name}'. A PEtab table needs one, and tabs between its columns."
        )
    for name in (name for name in cells if name and cells.count(name) > 1):
        raise InputError(f"{place}: has two columns '{name}'. Keep one.")
    return cells
