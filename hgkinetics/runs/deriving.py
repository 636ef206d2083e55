"""Derived quantities that are added to a finished run."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hgkinetics.cores import using_threads
from hgkinetics.errors import InputError
from hgkinetics.files import PathLike
from hgkinetics.formats.toml.readings import with_derived
from hgkinetics.model.spec.places import MechanismError
from hgkinetics.options import option
from hgkinetics.progress import notify
from hgkinetics.runs.result import FitResult
from hgkinetics.runs.store import load_run, locked, rewrite_result, run_folder
from hgkinetics.uncertainty.intervals.derived_quantities import estimate_derived


def deriving(run: FitResult, formulas: Mapping[str, str] | None) -> FitResult:
    """Return the run with these further quantities. Each replaces any of the same name."""
    if not formulas:
        return run
    try:
        mechanism = with_derived(run.mechanism, formulas)
    except MechanismError as error:
        raise InputError(f"{option('derive')}: {error}") from None
    problem = replace(run.problem, space=replace(run.problem.space, mechanism=mechanism))
    edges = [np.array(values) for own in run.edges.values() for values in own]
    with using_threads(None):
        found = estimate_derived(problem, run.point, run.covariance, run.parameters, edges)
    # One that has not changed keeps its intervals from any analysis.
    derived = {
        name: old if (old := run.derived.get(name)) and old.value == new.value else new
        for name, new in found.items()
    }
    return replace(run, mechanism=mechanism, problem=problem, derived=derived)


def add_derived(run: FitResult | PathLike, formulas: Mapping[str, str]) -> FitResult:
    """Add the quantities to a result, or to a saved run, which then keeps them."""
    if isinstance(run, FitResult):
        added = deriving(run, formulas)
    else:
        load_run(run)  # a folder that is no run gets no lock
        with locked(run_folder(run)):
            added = deriving(load_run(run), formulas)
            rewrite_result(added, run_folder(run))
    for name in formulas:
        if not any(own.partition("[")[0] == name for own in added.derived):
            notify(
                f"{name} depends on the amounts or the conditions, so `predict`, `sweep` and `optimise` show it."
            )
    return added
