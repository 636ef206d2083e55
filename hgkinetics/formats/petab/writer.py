"""A fit as the files of a PEtab problem, in version 1. Its nominal values are the fitted ones."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError
from hgkinetics.formats.petab.model_writer import Entry, ProblemWriter
from hgkinetics.formats.sbml.writer import refuse_gas
from hgkinetics.model import Conditions, Mechanism, Parameter
from hgkinetics.model.experiments import find_experiments
from hgkinetics.model.spec.reactors import CSTR

PROBLEM_FILE = "problem.yaml"
_PROBLEM = """format_version: 1
parameter_file: parameters.tsv
problems:
- sbml_files: [model.xml]
  condition_files: [conditions.tsv]
  observable_files: [observables.tsv]
  measurement_files: [measurements.tsv]
"""
_TRANSFORMATIONS = {"linear": "lin", "log": "log", "log10": "log10"}
_LAPLACE_SCALE = 1 / math.sqrt(2)  # of its standard deviation


def petab_files(
    mechanism: Mechanism,
    estimated: Sequence[Parameter],
    values: Mapping[str, float],
    conditions: Conditions,
    readings: Floats,
    sd: Floats | None,
    notes: Sequence[str],
) -> dict[str, str]:
    """Return the text of each file. The mechanism must state the noise of every observable."""
    refuse_gas(mechanism)
    if mechanism.odes.events and (conditions.time < 0).any():
        raise InputError(
            "This fit cannot be expressed in PEtab, which has no readings before the start. Leave them out."
        )
    experiments = find_experiments(mechanism, conditions)
    each = conditions.take(experiments.examples)
    writer = ProblemWriter(mechanism, values, each)
    model = writer.document(notes)
    names = [
        writer.new_id(each.groups[g] if each.groups else f"experiment_{e + 1}")
        for e, g in enumerate(each.group_numbers)
    ]
    earlier = [writer.new_id(f"before_{name}") for name in names] if mechanism.odes.settling else []
    weighted = [sd is not None and not np.isnan(sd[:, q]).all() for q in range(readings.shape[1])]
    times = np.full(len(conditions), np.inf) if mechanism.reactor.kind == CSTR else conditions.time.clip(0)
    measurements: list[dict[str, Entry]] = []
    for q, row in np.argwhere(~np.isnan(readings.T)):
        e = experiments.of_row[row]
        measurements.append(
            {"observableId": writer.readings[q][0]}
            | ({"preequilibrationConditionId": earlier[e]} if earlier else {})
            | {"simulationConditionId": names[e], "time": times[row], "measurement": readings[row, q]}
            | (
                {}
                if sd is None
                else {"noiseParameters": np.nan_to_num(sd[row, q], nan=1) if weighted[q] else None}
            )
        )
    named = {entry for entries in writer.columns.values() for entry in entries if isinstance(entry, str)}
    ranges = {p.name: p for p in estimated}
    listed = [
        ranges.get(p.name, p)
        for p in mechanism.parameters
        if p.name in ranges or writer.parameter_ids[p.name] in named
    ]
    return {
        PROBLEM_FILE: _PROBLEM,
        "model.xml": model,
        "conditions.tsv": _tsv(_conditions(writer, names, earlier)),
        "observables.tsv": _tsv(_observables(writer, weighted)),
        "measurements.tsv": _tsv(measurements),
        "parameters.tsv": _tsv(
            [_parameter(p, writer.parameter_ids[p.name], values[p.name], p.name in ranges) for p in listed]
        ),
    }


def _conditions(writer: ProblemWriter, names: list[str], earlier: list[str]) -> list[dict[str, Entry]]:
    own = [{key: entries[e] for key, entries in writer.columns.items()} for e in range(len(names))]
    return [
        *({"conditionId": name} | entries for name, entries in zip(names, own, strict=True)),
        *(
            {"conditionId": name} | entries | writer.before
            for name, entries in zip(earlier, own, strict=False)
        ),
    ]


def _observables(writer: ProblemWriter, weighted: list[bool]) -> Iterable[dict[str, Entry]]:
    mechanism = writer.mechanism
    for name, (identifier, formula, sd), has_column in zip(
        mechanism.quantities, writer.readings, weighted, strict=True
    ):
        noise = mechanism.noise[name]
        factors = [sd] * (sd != "1.0") + [f"noiseParameter1_{identifier}"] * has_column
        factors += [repr(_LAPLACE_SCALE)] * (noise.distribution == "laplace")
        yield {
            "observableId": identifier,
            "observableFormula": formula,
            "noiseFormula": " * ".join(factors) or sd,
            "observableTransformation": _TRANSFORMATIONS[noise.scale],
            "noiseDistribution": noise.distribution,
        }


def _parameter(p: Parameter, identifier: str, value: float, estimated: bool) -> dict[str, Entry]:
    logarithmic = estimated and p.logarithmic
    row: dict[str, Entry] = {
        "parameterId": identifier,
        "parameterScale": "log10" if logarithmic else "lin",
        "lowerBound": p.low if estimated else value,
        "upperBound": p.high if estimated else value,
        "nominalValue": value,
        "estimate": str(int(estimated)),
    }
    if not (estimated and (prior := p.prior)):
        return row
    kind, centre, width = prior.distribution or "normal", prior.value, prior.width
    width *= _LAPLACE_SCALE if kind == "laplace" else 1
    if prior.logarithmic and logarithmic:
        kind, centre, width = f"parameterScale{kind.title()}", math.log10(centre), width / math.log(10)
    elif prior.logarithmic:
        kind, centre = f"log{kind.title()}", math.log(centre)
    return row | {"objectivePriorType": kind, "objectivePriorParameters": f"{centre!r};{width!r}"}


def _tsv(rows: Iterable[Mapping[str, Entry]]) -> str:
    """No cell holds a user's own text, but only numbers and identifiers."""

    def text(entry: Entry) -> str:
        return "" if entry is None else entry if isinstance(entry, str) else repr(float(entry))

    rows = list(rows)
    header = list(dict.fromkeys(key for row in rows for key in row))
    return "".join(
        "\t".join(cells) + "\n"
        for cells in (header, *([text(row.get(key)) for key in header] for row in rows))
    )
