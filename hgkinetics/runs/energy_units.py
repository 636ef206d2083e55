"""A run with its activation energies in another unit, for a report. Its predictions stay the same."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hgkinetics.errors import InputError, choices
from hgkinetics.fitting.objective import EXPLORING
from hgkinetics.model import Mechanism, Parameter
from hgkinetics.options import option
from hgkinetics.runs.result import FitResult
from hgkinetics.solver import Simulator
from hgkinetics.uncertainty.estimates import Estimate
from hgkinetics.units.tables import GAS_CONSTANT, canonical_unit

_SAME = 1e-3  # of the largest prediction; a unit that was not converted changes far more
_INTERVALS = ("interval", "bounds", "profile_interval", "bootstrap_interval", "credible_interval")
_STATES_A_VALUE = re.compile(r"\d(?![\d.]* %)\b")


def in_energy_unit(run: FitResult, wanted: str) -> FitResult:
    place, unit, old = option("energy_unit", wanted), canonical_unit("energy", wanted), run.mechanism
    if unit is None:
        raise InputError(f"{place}: not a unit of energy. {choices(wanted, GAS_CONSTANT)}")
    energies = {p.name for p in (*old.parameters, *old.declared) if p.kind == "E"}
    if not energies or unit == old.units.energy:
        return run
    factor, space = GAS_CONSTANT[unit] / old.gas_constant, run.problem.space

    def by_name(values: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: np.multiply(x, factor).tolist() if name in energies else x for name, x in values.items()
        }

    def parameter(p: Parameter) -> Parameter:
        return _scaled(p, factor, unit) if p.kind == "E" else p

    mechanism = replace(
        old,
        units=replace(old.units, energy=unit),
        reactions=tuple(replace(r, parameters=tuple(map(parameter, r.parameters))) for r in old.reactions),
        named=tuple(map(parameter, old.named)),
        references={name: replace(own, values=by_name(own.values)) for name, own in old.references.items()},
    )
    space = replace(space, mechanism=mechanism, parameters=tuple(map(parameter, space.parameters)))
    factors = np.where([name in energies for name in old.names], factor, 1)
    _require_same_predictions(run, mechanism, run.vector * factors, place)
    estimates = {n: _estimate(own, factor, unit) for n, own in run.parameters.items() if n in energies}
    analysis: Any = {kind: dict(record) for kind, record in dict[str, Any](run.analysis).items()}
    for record in analysis.values():
        record |= {key: by_name(record[key]) for key in ("samples", "priors") if key in record}
    if profile := analysis.get("profile"):
        profile["curves"] = {
            name: own
            | {
                "values": by_name({name: own["values"]})[name],
                "verdict": _in_unit(own["verdict"], old.units.energy),
            }
            if name in energies
            else own
            for name, own in profile["curves"].items()
        }
    return replace(
        run.with_estimates(estimates),
        mechanism=mechanism,
        problem=replace(run.problem, space=space),
        references={name: replace(own, values=by_name(own.values)) for name, own in run.references.items()},
        covariance=replace(
            run.covariance, scale=run.covariance.scale * factors[np.isin(old.names, space.names)]
        ),
        edges={name: (np.array(ends) * factors).tolist() for name, ends in run.edges.items()},
        analysis=analysis,
    )


def _scaled(p: Parameter, factor: float, unit: str) -> Parameter:
    prior = p.prior and replace(p.prior, value=p.prior.value * factor, sd=p.prior.sd and p.prior.sd * factor)
    return replace(p, low=p.low * factor, high=p.high * factor, prior=prior, unit=p.unit and unit)


def _estimate(own: Estimate, factor: float, unit: str) -> Estimate:
    changes: dict[str, Any] = {
        key: tuple(end and end * factor for end in getattr(own, key))
        for key in _INTERVALS
        if getattr(own, key)
    }
    stderr, note = own.stderr and own.stderr * factor, _in_unit(own.note, own.unit)
    return replace(own, value=own.value * factor, stderr=stderr, unit=unit, note=note, **changes)


def _in_unit(text: str, unit: str | None) -> str:
    """A note was worded when the fit was made, so any value in it is in the mechanism's own unit."""
    return f"{text} (in {unit})" if _STATES_A_VALUE.search(re.sub(r"[^\W\d]\w*", "", text)) else text


def _require_same_predictions(run: FitResult, mechanism: Mechanism, values: Any, place: str) -> None:
    predicted = Simulator(mechanism, run.data.conditions).predict(values[None], EXPLORING / 100)[0]
    if not np.allclose(
        predicted, run.observed, rtol=_SAME, atol=_SAME * np.nanmax(np.abs(run.observed)), equal_nan=True
    ):
        raise InputError(
            f"{place}: the mechanism's formulas hold energies in {run.mechanism.units.energy}, which cannot be "
            "converted. Leave the option out."
        )
