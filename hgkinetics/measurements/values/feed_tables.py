"""A table of feeds, which gives each group of a fed batch its own recipe."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError, choices
from hgkinetics.measurements.columns.meanings import Meaning, interpret, tidy
from hgkinetics.measurements.columns.roles import resolve_duplicates
from hgkinetics.measurements.dataset import Dataset
from hgkinetics.measurements.files.sources import Source
from hgkinetics.measurements.layouts.groups import KEY
from hgkinetics.measurements.messages import group_label, quoted, some
from hgkinetics.measurements.plain_tables import headed_tables
from hgkinetics.measurements.read_options import ReadOptions
from hgkinetics.measurements.values.conditions import Columns, amounts, times
from hgkinetics.measurements.values.named_columns import in_unit, stated_unit
from hgkinetics.measurements.values.series import Series, read_series
from hgkinetics.model import Mechanism
from hgkinetics.model.recipes import Addition, Recipe
from hgkinetics.model.spec.reactors import FED_BATCH
from hgkinetics.model.unit_analysis import volume_unit
from hgkinetics.options import option, option_entry

EVERY_GROUP = "every group"  # the name of the one recipe in a table that names no groups
_MOST_FEEDS = 100  # of one group; each adds a term to every species' balance
_WORDS = {
    "from": "from|start|begins?|at|time|t",
    "until": "until|to|ends?|stop",
    "volume": "volume|vol",
    "flow": "flow( rate)?",
}
_EXAMPLE = "'group', 'from (min)', 'until (min)', 'volume (mL)' or 'flow (mL/min)', and 'B (mol/L)'"


def feed_columns(source: Source, mechanism: Mechanism, options: ReadOptions, notices: list[str]) -> Columns:
    if mechanism.reactor.kind != FED_BATCH:
        raise InputError(
            f'{option("feeds")} is for a fed batch. Under [reactor], write kind = "fed-batch" and its starting volume.'
        )

    def meaning(header: str) -> Meaning:
        name, _, unit = tidy(header).replace("[", "(").rstrip(")]").partition("(")
        name, unit = name.strip(), unit.strip()
        if name in mechanism.species:
            return Meaning("feed", name, name, unit or None)
        for key in (key for key, words in _WORDS.items() if re.fullmatch(words, name, re.IGNORECASE)):
            return Meaning("condition", key, name, unit or None)
        found = interpret(header, mechanism)
        if found.role == "group" or KEY.fullmatch(header):
            return Meaning("group", name=name)
        return replace(found, role="feed") if found.species in mechanism.species else found.as_unused()

    table = headed_tables(source, meaning, ReadOptions(decimal=options.decimal))[0]
    series = read_series(table, resolve_duplicates(table, list(map(meaning, table.headers)), set()), False)
    columns = {s.meaning.key: s for s in series if s.meaning.used}
    if not columns.keys() & {("condition", "volume"), ("condition", "flow")}:
        raise InputError(
            f"{table.label}: a table of feeds has columns such as {_EXAMPLE}. "
            f"It has {some(map(quoted, table.headers))}."
        )
    for s in (s for s in series if not s.meaning.used and s.has_nonzero):
        raise InputError(
            f"{s.place}: not understood. Name it as a species, or remove it. "
            f"{choices(s.meaning.name, mechanism.species)}"
        )
    notices += table.notices
    return columns


def fed_groups(columns: Columns) -> list[str]:
    group = columns.get(("group", None))
    if group:
        group.refuse(np.array([not cell for cell in group.cells]), "names no group. Enter it in every row")
    return list(map(group_label, group.cells)) if group else []


def read_recipes(columns: Columns, mechanism: Mechanism, notices: list[str]) -> dict[str, Recipe]:
    """Read each group's feeds. `mechanism` has the units that the data settled."""
    volume, flow = (columns.get(("condition", key)) for key in ("volume", "flow"))
    sized = volume or flow or next(iter(columns.values()))
    blank = np.full(len(sized.lines), np.nan)
    begins, ends = (_times(columns.get(("condition", key)), blank, mechanism) for key in ("from", "until"))
    begins = np.nan_to_num(begins)
    for series in (s for s in (volume, flow) if s and (s.typed_unit or "").startswith("ML")):
        raise InputError(f"{series.place}: ML would be megalitres. Write mL, or L.")
    unit = _volume_unit(volume, flow, mechanism, notices)
    per_time = f"{unit}/{mechanism.units.time}" if unit and mechanism.units.time else ""
    volumes = in_unit(volume, volume.numbers(), unit, notices) if volume else blank
    flows = in_unit(flow, flow.numbers(), per_time, notices) if flow else blank
    sized.refuse(
        np.isnan(volumes) == np.isnan(flows), "is in a row that needs either a volume or a flow. Give one"
    )
    sized.refuse((volumes < 0) | (flows < 0), "is in a row with a negative volume or flow. Correct it")
    sized.refuse(ends < begins, "is in a row that ends before it begins. Correct its times")
    sized.refuse(
        (ends == begins) & (flows > 0), "is in a row whose flow has no time to run. Give a volume instead"
    )
    ends = np.where(np.isnan(ends), np.where(np.isnan(flows), begins, np.inf), ends)
    fed = {}
    for (role, species), series in columns.items():
        if role == "feed" and species:
            series = replace(series, molar_mass=mechanism.molar_masses.get(species))
            series.refuse(series.values < 0, "is negative, which a feed cannot be. Correct the cell")
            values = np.nan_to_num(series.numbers(blank_only=True))
            fed[species] = amounts(series, values, mechanism.units.concentration, columns, notices)
    additions: dict[str, list[Addition]] = {}
    for row, name in enumerate(fed_groups(columns) or [EVERY_GROUP] * len(blank)):
        sizes = np.nan_to_num([flows[row], volumes[row]]).tolist()
        held = {species: float(own[row]) for species, own in fed.items()}
        addition = Addition(float(begins[row]), float(ends[row]), sizes[0], sizes[1], held)
        additions.setdefault(name, []).append(addition)
        if len(additions[name]) > _MOST_FEEDS:
            remedy = (
                "Give a pump's log as a condition with logged = \"steps\", and name that as a feed's flow"
            )
            sized.fail(row, f"is past the limit of {_MOST_FEEDS} feeds for one group. {remedy}")
    return {name: Recipe(name, additions=tuple(own)) for name, own in additions.items()}


def _times(series: Series | None, blank: Floats, mechanism: Mechanism) -> Floats:
    if series is None:
        return blank
    stated = ~np.isnan(series.numbers())
    return np.where(
        stated,
        times(replace(series, values=np.where(stated, series.values, 0)), mechanism.units.time),
        np.nan,
    )


def _volume_unit(volume: Series | None, flow: Series | None, mechanism: Mechanism, notices: list[str]) -> str:
    """Return the unit of the reactor's volume. A plain number is taken to be in that of the table."""
    if own := volume_unit(mechanism):
        return own
    units = [(s, stated_unit(s)) for s in (volume, flow) if s and stated_unit(s)]
    if not units:
        return ""
    series, unit = units[0][0], re.split(r"[/ ]", units[0][1] or "")[0]
    start = mechanism.reactor.volume
    size = f", {start.value:g}," if start and start.is_number else ""
    notices.append(
        f"{series.place}: the mechanism's starting volume{size} has no unit, so it is taken to be in {unit} too. If it "
        'is not, declare it under [parameters] with its unit, as in V0 = { value = 0.1, unit = "L" }.'
    )
    return unit


def with_recipes(dataset: Dataset, recipes: Mapping[str, Recipe], label: str, notices: list[str]) -> Dataset:
    """Give each row the recipe of its group, or failing that of its file."""
    place = {name: i for i, name in enumerate(recipes)}
    numbers = np.empty(len(dataset), dtype=np.int64)
    for name, rows in dataset.rows_by(dataset.groups or dataset.files).items():
        names = (name, PurePath(name).stem, *name.split(": ", 1)[::-1], EVERY_GROUP)
        if (number := next((place[own] for own in names if own in place), None)) is None:
            remedy = "Add one, with a volume of 0 if nothing was fed"
            if not dataset.groups:
                remedy = f"Add a column 'group', or name it with {option_entry('columns', 'HEADER', 'group')}"
            raise InputError(
                f"{dataset.place(int(rows[0]))}: {label} has no row for {quoted(name)}. {remedy}. "
                f"{choices(name, list(place)[:20])}"
            )
        numbers[rows] = number
    used = {_letters(name): name for name, number in place.items() if number in numbers}
    unused = [name for name, number in place.items() if number not in numbers]
    for name in (name for name in unused if _letters(name) in used):
        raise InputError(
            f"{label}: {quoted(name)} is in none of the data, but is much like {quoted(used[_letters(name)])}. Spell "
            "them alike, or remove its rows."
        )
    if unused:
        notices.append(
            f"{label}: the feeds of {some(map(quoted, unused))} are not used, since no such group is in the data."
        )
    return replace(dataset, conditions=dataset.conditions.adding(list(recipes.values()), numbers))


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())
