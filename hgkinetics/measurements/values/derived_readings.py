"""Rows that were computed from other rows, and standard deviations that were computed from the replicates.

A mean beside its replicates would count them twice. The deviation of a few replicates is a poor weight for those
same replicates: the ones that agree by chance would count most, and the intervals would be too narrow.
"""

import math
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation

import numpy as np

from hgkinetics.arrays import Flags, Floats, Integers
from hgkinetics.errors import InputError
from hgkinetics.measurements.columns import statistics
from hgkinetics.measurements.columns.meanings import READINGS
from hgkinetics.measurements.columns.statistics import (
    are_levels,
    says_measured,
    statistic_named,
    summaries_are_meant,
)
from hgkinetics.measurements.columns.vocabulary import REMARKS
from hgkinetics.measurements.messages import quoted, some
from hgkinetics.measurements.values.series import Series
from hgkinetics.model.experiments import group_rows
from hgkinetics.options import option, option_entry

Table = list[Series]
_SETTINGS = ("time", "T", "T_in", "T_out", "feed", "condition")
# A row of means may hold the mean of measured conditions too, and so differ from its replicates by this share.
_SAME_CONDITIONS = 0.02
# Numbers with no label count as computed only if measurements would agree so well less often than this.
_CHANCE = 1e-4
_MOST_REPLICATES = 30  # of a sample that are looked at, which bounds the work
# A column is the replicates' own deviation if it is so, within rounding, in this share of the samples.
_MATCHING_SAMPLES = 0.75
_SLACK = 0.02  # relative, beyond the rounding of the last digit
_SAMPLED_CELLS = 200  # enough to tell to how many digits a column is typed


def without_derived(tables: list[Table]) -> tuple[list[Table], list[str]]:
    """Return the tables without such rows and with such deviations unused, and notices that say so.

    The tables are taken together, since a mean may have a sheet or a file of its own, which is then left empty.
    """
    notices: list[str] = []
    tables = _kept(tables, ~_labelled_statistics(tables, notices))
    tables = _kept(tables, ~_unlabelled_statistics(tables, notices))
    return [_without_own_deviations(table, notices) for table in tables], notices


def _kept(tables: list[Table], rows: Flags) -> list[Table]:
    if rows.all():
        return tables
    return [[s.take(own) for s in table] for table, own in zip(tables, _by_table(tables, rows), strict=True)]


def _by_table(tables: list[Table], rows: Flags) -> list[Flags]:
    return np.split(rows, np.cumsum([len(table[0].lines) for table in tables])[:-1])


def _joined(tables: list[Table], roles: tuple[str, ...]) -> Floats:
    """Stack the tables' columns in these roles, one table under another, with NaN where a table lacks one."""
    keys = list(dict.fromkeys(s.meaning.key for table in tables for s in table if s.meaning.role in roles))
    parts = []
    for table in tables:
        part = np.full((len(table[0].lines), len(keys)), np.nan)
        for series in (s for s in table if s.meaning.key in keys):
            part[:, keys.index(series.meaning.key)] = series.values
        parts.append(part)
    return np.vstack(parts)


@dataclass(frozen=True)
class _Label:
    kind: str
    column: Series
    row: int  # in its own table


def _labels(table: Table) -> list[_Label | None]:
    """Find the cell of each row that calls it a statistic. A title of a block or a sheet has become its group."""
    found: list[_Label | None] = [None] * len(table[0].lines)
    for series in table:
        meaning = series.meaning
        worded = (
            meaning.role == "unused" and np.isnan(series.values).any() and not REMARKS.search(series.header)
        )
        if not (worded or (meaning.role == "group" and not meaning.stated)):
            continue
        kinds = {cell: statistic_named(cell) for cell in set(series.cells)}
        if are_levels(kinds):
            continue
        if any(map(says_measured, kinds)):
            others = (cell for cell, kind in kinds.items() if cell and not kind and not says_measured(cell))
            kinds |= dict.fromkeys(others, statistics.MAYBE_MODELLED)
        if not summaries_are_meant(kinds):
            kinds = {cell: None if kind == statistics.SUMMARY else kind for cell, kind in kinds.items()}
        for row, cell in enumerate(series.cells):
            if kind := kinds[cell]:
                found[row] = _Label(kind, series, row)
    return found


def _labelled_statistics(tables: list[Table], notices: list[str]) -> Flags:
    labels = [label for table in tables for label in _labels(table)]
    kinds = np.array([label.kind if label else "" for label in labels], dtype=object)
    means = kinds == statistics.MEAN
    plain = kinds == ""
    derived = ~plain
    if not derived.any() or len(set(kinds)) == 1:
        return np.zeros(len(labels), dtype=bool)
    settings = _joined(tables, _SETTINGS)
    # Where only its mean was kept, that is a sample's reading.
    for row in np.flatnonzero(means):
        near = np.isclose(settings[plain], settings[row], _SAME_CONDITIONS, 0) | np.isnan(
            settings[plain] + settings[row]
        )
        derived[row] = near.all(axis=1).any()
    by_column: dict[Series, list[_Label]] = {}
    for label, left_out in zip(labels, derived, strict=True):
        if label and left_out:
            by_column.setdefault(label.column, []).append(label)
    for series, own in by_column.items():
        _say_left_out(series, own, means.any(), notices)
    return derived


def _say_left_out(series: Series, labels: list[_Label], beside_means: bool, notices: list[str]) -> None:
    rows = np.isin(np.arange(len(series.lines)), [label.row for label in labels])
    names = some(map(quoted, dict.fromkeys(series.cells[label.row] for label in labels)))
    overrule = f"If these are experiments of their own, add {option_entry('columns', series.header, 'group')}"
    # With no mean beside it, a group called SD may be spray-dried, and one called Model a model solution.
    doubtful = (statistics.SPREAD, statistics.MAYBE_MODELLED, statistics.MAYBE_SPREAD)
    asked = series.meaning.role == "group" or any(map(says_measured, series.cells))
    if asked and not beside_means and any(label.kind in doubtful for label in labels):
        raise InputError(
            f"{series.label}, {series.rows(rows)}: labelled {names}, so perhaps not measured. {overrule}; if not, "
            f"leave them out with {option('skip_rows')}, {option('columns')} or {option('sheet')}."
        )
    notices.append(
        f"{series.label}: the readings labelled {names}, in {series.rows(rows)}, are left out, as they were "
        f"computed from others. {overrule}."
    )


def _unlabelled_statistics(tables: list[Table], notices: list[str]) -> Flags:
    """Find the rows that hold the mean or the standard deviation of those above them with the same conditions."""
    readings = _joined(tables, READINGS)
    derived = np.zeros(len(readings), dtype=bool)
    if any(s.meaning.stated for table in tables for s in table if s.meaning.role in READINGS):
        return derived
    samples = _samples(group_rows([_joined(tables, _SETTINGS)], len(readings)).of_row)
    if samples.shape[1] < 3:
        return derived
    step = max(last_digit(s) for table in tables for s in table if s.meaning.role in READINGS)
    values = np.vstack([readings, np.full(readings.shape[1], np.nan)])[samples]
    replicates = [0, 1]
    for k in range(2, samples.shape[1]):
        mean, sd, _ = _statistics(values[:, replicates])
        scale = np.maximum(sd, step)
        if _too_exact(values[:, k], mean, scale, step) or _too_exact(values[:, k], sd, np.abs(mean), step):
            derived[samples[samples[:, k] >= 0, k]] = True
        else:
            replicates.append(k)
    for table, rows in zip(tables, _by_table(tables, derived), strict=True):
        if rows.any():
            notices.append(
                f"{table[0].label}: one reading or more in {table[0].rows(rows)} is exactly the mean or the standard "
                "deviation of the replicates before it, and is left out. If it was measured, name the columns of "
                f"readings with {option('columns')}."
            )
    return derived


def _samples(sample_of_row: Integers) -> Integers:
    """Lay out the rows of each sample side by side, in the order in which they were typed, padded with −1."""
    counts, order = np.bincount(sample_of_row), np.argsort(sample_of_row, kind="stable")
    place = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
    table = np.full((len(counts), min(counts.max(), _MOST_REPLICATES)), -1)
    inside = place < _MOST_REPLICATES
    table[sample_of_row[order][inside], place[inside]] = order[inside]
    return table


def _statistics(values: Floats) -> tuple[Floats, Floats, Integers]:
    """Return the mean, standard deviation and count along the second axis. Under two values give NaN."""
    count = np.sum(~np.isnan(values), axis=1)
    enough = np.where(count > 1, count, np.nan)
    with np.errstate(over="ignore", invalid="ignore"):  # absurd readings are refused later
        mean = np.nansum(values, axis=1) / enough
        sd = np.sqrt(np.nansum((values - mean[:, None]) ** 2, axis=1) / (enough - 1))
    return mean, sd, count


def _too_exact(values: Floats, expected: Floats, scale: Floats, step: float) -> bool:
    """Tell whether the values agree with `expected` more closely than measurements would by chance.

    A measurement misses by about `scale`, so the chance is taken as the product of (largest miss / scale).
    """
    known = np.isfinite(values) & np.isfinite(expected)
    if known.sum() < 3 or (np.abs(values - expected)[known] > step * (1 + 1e-6)).any():
        return False
    miss = max(np.abs(values - expected)[known].max(), step / 2)
    return bool(np.sum(np.log(miss / np.maximum(scale[known], miss))) < math.log(_CHANCE))


def last_digit(series: Series, quantile: float = 0.5) -> float:
    """Return what the last digit of a typical cell is worth, or with a `quantile` of 0, that of the longest."""
    exponents = []
    for cell, value in zip(series.cells[:_SAMPLED_CELLS], series.values, strict=False):
        if math.isfinite(value):
            try:
                exponents.append(int(Decimal(cell).as_tuple().exponent))
            except InvalidOperation:  # a limit, such as <0.05
                continue
    return 10.0 ** max(float(np.floor(np.quantile(exponents or [0], quantile))), -300)


def _without_own_deviations(table: Table, notices: list[str]) -> Table:
    deviations = [s for s in table if s.meaning.role == "sd" and not s.meaning.stated]
    if not deviations or not table[0].lines:
        return table
    labels = [np.unique(s.cells, return_inverse=True)[1] for s in table if s.meaning.role == "group"]
    settings = _joined([table], _SETTINGS)
    # Replicates under titles of their own have become groups, but they still share their row.
    shared: list[list[Integers]] = [[np.array(table[0].lines)], labels, []]
    samples = [_samples(group_rows([settings, *same], len(settings)).of_row) for same in shared]
    computed = [
        sd
        for sd in deviations
        for reading in table
        if reading.meaning.role in READINGS and sd.meaning.species in (None, reading.meaning.species)
        if any(_is_deviation_of(sd, reading, rows) for rows in samples)
    ]
    for sd in dict.fromkeys(computed):
        notices.append(
            f"{sd.place}: is the scatter of the replicates beside it, which makes a poor weight for them, so they "
            f"are fitted unweighted. To weight them by it, add {option_entry('columns', sd.header, 'sd')}."
        )
    return [replace(s, meaning=s.meaning.as_unused()) if s in computed else s for s in table]


def _is_deviation_of(sd: Series, reading: Series, samples: Integers) -> bool:
    """Tell whether `sd` is the replicates' deviation, standard error or relative deviation, times any factor."""
    mean, spread, count = _statistics(np.append(reading.values, np.nan)[samples])
    typed = np.append(sd.values, np.nan)[samples]
    given, least = np.fmax.reduce(typed, axis=1), np.fmin.reduce(typed, axis=1)
    known = (spread > 0) & np.isfinite(spread) & (given > 0) & (mean != 0)
    if not known.any() or (least < given)[known].any():  # each reading has its own
        return False
    given, spread, mean, count = given[known], spread[known], np.abs(mean[known]), count[known]
    for divisor in (np.ones(len(mean)), np.sqrt(count), mean / 100):
        expected, factor, rounding = spread / divisor, 1.0, np.zeros(len(mean))
        # One or two samples would agree with any factor, and so would a constant with coarse readings.
        if len(np.unique(given)) > 2:
            factor, rounding = float(np.median(given / expected)), last_digit(reading) / divisor
        allowed = (last_digit(sd) + factor * rounding) / 2 + _SLACK * given
        if np.mean(np.abs(given - factor * expected) <= allowed) >= _MATCHING_SAMPLES:
            return True
    return False
