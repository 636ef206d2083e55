"""PEtab has a row for each measurement. We have one for each time of an experiment, with a column per observable."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from hgkinetics.formats.petab.files import Cell
from hgkinetics.formats.petab.tables import Experiment, Measurement, Tables


@dataclass(eq=False)
class Group:
    """The measurements of one experiment in which each placeholder has one value."""

    name: str
    experiment: Experiment
    overrides: dict[str, Mapping[str, Cell]] = field(default_factory=dict)  # by observable


@dataclass(eq=False)
class Sample:
    """One row of our table."""

    group: Group
    time: float
    measurements: dict[str, Measurement] = field(default_factory=dict)  # by observable


@dataclass(frozen=True)
class Layout:
    groups: list[Group]
    samples: list[Sample]
    rows: list[int]  # each measurement's sample


def differing_numbers(tables: Tables, observable: str, placeholder: str) -> bool:
    """Tell whether the measurements fill a placeholder with numbers above 0, which are not all the same."""
    values = [m.overrides[placeholder].value for m in tables.measurements if m.observable == observable]
    return all(0 < value < math.inf for value in values) and len(set(values)) > 1


def laid_out(tables: Tables, deviations: Mapping[str, str]) -> Layout:
    """`deviations` names, by observable, a placeholder that gets a column of its own and so need not part groups."""
    groups: dict[tuple[Experiment, int], Group] = {}
    variants: dict[tuple[Experiment, str], dict[tuple[str, ...], int]] = {}
    samples: dict[tuple[Group, float, int], Sample] = {}
    repeats: dict[tuple[Group, float, str], int] = {}
    placed = []
    for m in tables.measurements:
        overrides = {name: cell for name, cell in m.overrides.items() if name != deviations.get(m.observable)}
        known = variants.setdefault((m.experiment, m.observable), {})
        variant = known.setdefault(tuple(cell.text for cell in overrides.values()), len(known))
        name = f"{m.experiment.name} set {variant + 1}" if variant else m.experiment.name
        group = groups.setdefault((m.experiment, variant), Group(name, m.experiment))
        group.overrides[m.observable] = overrides
        repeat = repeats[group, m.time, m.observable] = repeats.get((group, m.time, m.observable), -1) + 1
        placed.append(samples.setdefault((group, m.time, repeat), Sample(group, m.time)))
        placed[-1].measurements[m.observable] = m
    order = {group: i for i, group in enumerate(groups.values())}
    ordered = sorted(samples.values(), key=lambda sample: (order[sample.group], sample.time))
    row_of = {sample: row for row, sample in enumerate(ordered)}
    return Layout(list(order), ordered, [row_of[sample] for sample in placed])
