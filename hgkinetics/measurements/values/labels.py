"""Columns of labels, such as 'lot', for each of which some parameter has a value of its own."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from hgkinetics.errors import InputError, choices, listing
from hgkinetics.measurements.columns.meanings import names_column
from hgkinetics.measurements.dataset import Dataset
from hgkinetics.measurements.messages import group_label, quoted, some
from hgkinetics.measurements.values.series import Series
from hgkinetics.model import Mechanism
from hgkinetics.options import option_entry


def read_labels(tables: Sequence[list[Series]], mechanism: Mechanism) -> dict[str, list[str]]:
    """Return every row's label in each such column. A column may have another role besides, as T has."""
    labels: dict[str, list[str]] = {column: [] for column in mechanism.label_columns}
    for column, own in labels.items():
        for table in tables:
            named = [s for s in table if s.meaning.key in (("label", column), (column, None))]
            named += [s for s in table if names_column(column, s.header, s.meaning)]
            if not named:
                users = listing(mechanism.told_apart_by[column])
                raise InputError(
                    f"{table[0].label}: the mechanism has a value of {users} for each {column}, but there is no such "
                    f"column among {some((quoted(s.header) for s in table), 15)}. Add it, or say which it is: "
                    f"{option_entry('columns', 'HEADER', column)}."
                )
            for row in (row for row, cell in enumerate(named[0].cells) if not cell.strip()):
                named[0].fail(row, f"names no {column}. Enter it in every row")
            own += (group_label(cell.removesuffix(".0")) for cell in named[0].cells)
    return labels


def with_labels(dataset: Dataset, labels: Mapping[str, list[str]]) -> Dataset:
    """Record each group's labels. A group whose rows differ in them is split, so that it has one of each."""
    if not labels:
        return dataset
    rows = list(zip(dataset.groups or [""] * len(dataset), *labels.values(), strict=True))
    parts = Counter(group for group, *_ in set(rows))
    groups = tuple(row[0] if row[0] and parts[row[0]] == 1 else ", ".join(filter(None, row)) for row in rows)
    by_group = {column: dict(zip(groups, own, strict=True)) for column, own in labels.items()}
    return replace(
        dataset, groups=groups, conditions=replace(dataset.conditions.in_groups(groups), labels=by_group)
    )


def check_looked_up(dataset: Dataset, mechanism: Mechanism) -> None:
    """Refuse a label for which a definition has no value."""
    c = dataset.conditions
    for name, lookup in mechanism.lookups.items():
        for group, label in zip(c.groups, c.labels_in(lookup.per), strict=True):
            if lookup.otherwise is None and label not in lookup.values:
                raise InputError(
                    f"{dataset.place((dataset.groups or ()).index(group))}: the mechanism has no value of {name} for "
                    f"the {lookup.per} {quoted(label)}. {choices(label, lookup.values)}"
                )
