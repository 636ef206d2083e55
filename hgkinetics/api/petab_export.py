"""A run as a PEtab problem. Its error model is first written as the [noise] that says the same."""

from collections.abc import Sequence
from dataclasses import replace

from hgkinetics.errors import InputError
from hgkinetics.formats.petab.writer import petab_files
from hgkinetics.model import Mechanism, Parameter
from hgkinetics.model.spec.observables import Noise
from hgkinetics.noise.models import STATED
from hgkinetics.progress import notify
from hgkinetics.runs.result import FitResult
from hgkinetics.symbolic.expressions import PARAMETER, Expression, call, symbol

_REACH = 1e4  # the range of a fitted standard deviation reaches this factor either way


def files_of(run: FitResult, notes: Sequence[str]) -> dict[str, str]:
    problem = run.problem
    if run.data.spectra:
        raise InputError(
            "This fit cannot be expressed in PEtab, which has nothing for spectra that are solved for."
        )
    if problem.censored.any():
        raise InputError(
            "This fit cannot be expressed in PEtab, which has no readings that are limits. Leave them out."
        )
    if problem.closed is not None:
        notify(
            "PEtab cannot say that readings add up to a constant, so it will count each of them as independent."
        )
    mechanism, sizes = _with_noise_stated(run)
    estimated = [*problem.space.free, *(p for p in mechanism.named if p.name in sizes)]
    if not estimated:
        raise InputError("This fit cannot be expressed in PEtab, which needs a parameter to estimate.")
    sd = run.data.sd if problem.noise.uses_given_sd else None
    return petab_files(
        mechanism, estimated, run.values | sizes, problem.conditions, problem.readings, sd, notes
    )


def _with_noise_stated(run: FitResult) -> tuple[Mechanism, dict[str, float]]:
    """Return the mechanism, and the fitted value of each parameter that it has gained."""
    mechanism, sizes = run.mechanism, dict[str, float]()
    if run.errors == STATED:
        return replace(
            mechanism, noise=dict.fromkeys(mechanism.quantities, Noise()) | dict(mechanism.noise)
        ), sizes
    sigmas = {}
    for kind, size in run.scatter.items():
        name = "sigma" if len(run.scatter) == 1 else f"sigma_{kind}"
        while name in mechanism.names or mechanism.members(name):
            name += "_"
        sigmas[kind], sizes[name] = symbol(PARAMETER, name), size
    noise = {o.name: _noise(run.errors, sigmas, o.name, o.formula) for o in mechanism.observables}
    added = (Parameter(name, "other", size / _REACH, size * _REACH) for name, size in sizes.items())
    return replace(mechanism, noise=noise, named=(*mechanism.named, *added)), sizes


def _noise(errors: str, sigmas: dict[str, Expression], name: str, formula: Expression) -> Noise:
    match errors:
        case "constant" | "log":
            return Noise(sigmas[errors], "log" if errors == "log" else "linear")
        case "separate":
            return Noise(sigmas[name]) if name in sigmas else Noise()
        case "relative":
            return Noise(sigmas[errors] * call("abs", formula))
        case "combined":
            return Noise(call("sqrt", sigmas["constant"] ** 2 + (sigmas["relative"] * formula) ** 2))
    raise InputError(
        f"This fit cannot be expressed in PEtab, which has no {errors} errors. Fit with another kind."
    )
