"""What the library makes of a draft: its tables, its model, and the first thing that would stop a fit."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import hgkinetics
from hgkinetics.api.preparation import Prepared, prepare
from hgkinetics.app.draft import SCHEME, Draft
from hgkinetics.app.error_lines import line_in_scheme, line_in_toml
from hgkinetics.app.workspace import Workspace
from hgkinetics.arrays import Flags
from hgkinetics.errors import FitError, InputError
from hgkinetics.formats.scheme import parse_scheme
from hgkinetics.measurements.left_out import named_readings, reading_names
from hgkinetics.measurements.outline import Outline, outlines
from hgkinetics.model import Mechanism
from hgkinetics.options import Offer, collecting_offers, naming_flags
from hgkinetics.reporting.plotting.sketch import Sketch
from hgkinetics.studies.guesses import first_guess


@dataclass(frozen=True, eq=False)
class Readable:
    """Data that could be fitted as they are."""

    prepared: Prepared
    sketch: Sketch  # with the readings that are left out too
    names: list[list[str]]  # of those readings
    left_out: Mapping[str, Flags]  # by entry
    first_guess: Mapping[str, float]

    @property
    def gone(self) -> Flags:
        return np.logical_or.reduce([np.zeros_like(self.sketch.data.present), *self.left_out.values()])

    def values(self, guess: Mapping[str, float]) -> dict[str, float]:
        """Complete a guess. Whatever is fixed has its fixed value."""
        space = self.prepared.problem.space
        return {**self.first_guess, **{name: guess[name] for name in space.names if name in guess}}


@dataclass(frozen=True, eq=False)
class Understood:
    mechanism: Mechanism | None = None
    model_fault: str = ""
    model_line: int | None = None
    tables: list[Outline] = field(default_factory=list)
    question: str = ""  # about the tables, or the settings
    offers: Mapping[str, Offer] = field(default_factory=dict)
    readable: Readable | None = None


def understand(workspace: Workspace, draft: Draft) -> Understood:
    with naming_flags(), collecting_offers() as offers:
        found = replace(_model(workspace, draft), offers=offers)
        if not draft.data:
            return found
        files, reading = workspace.files(draft), draft.reading | workspace.tables(draft)
        try:
            if found.mechanism:
                readable = _readable(files, found.mechanism, draft.arguments, reading)
                found = replace(found, readable=readable, mechanism=readable.prepared.problem.space.mechanism)
        except (InputError, FitError) as error:
            found = replace(found, question=workspace.plainly(str(error)))
        try:
            return replace(found, tables=outlines(files, found.mechanism or _no_model(), reading))
        except InputError as error:
            return replace(found, question=found.question or workspace.plainly(str(error)))


def _no_model() -> Mechanism:
    """It lets a time, a temperature and a group be recognised, and no species."""
    return parse_scheme("Unnamed -> Unknown")


def _model(workspace: Workspace, draft: Draft) -> Understood:
    if not draft.model_text.strip():
        return Understood()
    try:
        if draft.model == SCHEME:
            return Understood(parse_scheme(draft.scheme))
        return Understood(hgkinetics.load_mechanism(workspace.mechanism(draft)))
    except InputError as error:
        fault = workspace.plainly(str(error))
    line = line_in_scheme(draft.scheme) if draft.model == SCHEME else line_in_toml(draft.toml, fault)
    return Understood(model_fault=fault, model_line=line)


def _readable(files: Any, mechanism: Mechanism, stated: Mapping[str, Any], reading: Any) -> Readable:
    fix, bounds, errors, priors = (stated.get(name) for name in ("fix", "bounds", "errors", "priors"))
    prepared = prepare(files, mechanism, fix, bounds, reading, errors, priors)
    problem, whole, entries = prepared.problem, prepared.dataset, reading.get("leave_out", ())
    if mechanism.provisional:
        prepared = prepared._replace(notices=[*problem.space.mechanism.assumptions, *prepared.notices])
    if entries:
        whole = hgkinetics.read_data(files, problem.space.mechanism, **reading | {"leave_out": None})
    left_out = {}
    for entry in entries:
        with suppress(InputError):
            left_out[str(entry)] = named_readings(whole, entry)
    guess = first_guess(problem)
    return Readable(prepared, Sketch(problem, whole, guess), reading_names(whole), left_out, guess)
