"""A row of PEtab's table of parameters becomes a range, with any prior."""

import math

from hgkinetics.formats.petab.files import Row
from hgkinetics.formats.translation import Keys
from hgkinetics.model.spec.parameters import Parameter, Prior
from hgkinetics.noise.distributions import DISTRIBUTIONS
from hgkinetics.noise.stated import SCALES

_ESTIMATED = {"1": True, "1.0": True, "true": True, "True": True, "TRUE": True}
_ESTIMATED |= {"0": False, "0.0": False, "false": False, "False": False, "FALSE": False}
_SCALES = {"lin": "linear", "log": "log", "log10": "log10"}
_OWN_SCALE = "that of the parameter"
# The scale on which each prior is stated, and its distribution. Version 1 has capitals, and version 2 hyphens.
_PRIORS = {
    **{name: ("linear", name) for name in ("uniform", "normal", "laplace")},
    **{f"parameterScale{name.title()}": (_OWN_SCALE, name) for name in ("uniform", "normal", "laplace")},
    **{f"log{name.title()}": ("log", name) for name in ("normal", "laplace")},
    **{f"{scale}-{name}": (scale, name) for scale in ("log", "log10") for name in ("normal", "laplace")},
    "log-uniform": ("linear", "uniform"),
}
_DEEPEST = 1e-12  # of a logarithmic prior's centre: where its range starts in place of 0
_LARGEST_LN = 700


def is_estimated(row: Row) -> bool:
    return bool(row["estimate"].one_of(_ESTIMATED))


def range_of(row: Row, version: int) -> Keys:
    low, high = row["lowerBound"].number(), row["upperBound"].number()
    # Version 2 has no scales, so there a range above 0 is logarithmic, as in our own files.
    scale = row["parameterScale"].one_of(_SCALES, "lin") if version == 1 else "log" if low > 0 else "linear"
    if scale != "linear" and low <= 0:
        row["lowerBound"].fail("must be above 0 on a log scale")
    low, high, prior = _with_prior(row, version, scale, low, high)
    if fault := Parameter("", "other", low, high, prior=prior).fault():
        row["parameterId"].fail(fault)
    keys: Keys = {"min": low, "max": high}
    if scale == "linear" and low > 0:
        keys["scale"] = "linear"
    if prior:
        keys["prior"] = {key: value for key, value in vars(prior).items() if value is not None}
    return keys


def _with_prior(
    row: Row, version: int, scale: str, low: float, high: float
) -> tuple[float, float, Prior | None]:
    """Return the range and the prior. A uniform prior only narrows the range."""
    kind, numbers = row["priorDistribution"], row["priorParameters"]
    if version == 1:
        kind, numbers = row["objectivePriorType"], row["objectivePriorParameters"]
    own_scale, name = kind.one_of(_PRIORS, "parameterScaleUniform")
    if name == "uniform" and not numbers:
        return low, high, None
    if len(numbers.parts()) != 2:
        numbers.fail("must be two numbers, with a semicolon between them")
    first, second = (part.number() for part in numbers.parts())
    base = SCALES[scale if own_scale == _OWN_SCALE else own_scale]

    def unscaled(x: float) -> float:
        return math.exp(min(base * x, _LARGEST_LN)) if base else x

    if name == "uniform":
        return max(low, unscaled(first)), min(high, unscaled(second)), None
    sd, shape = second * (math.sqrt(2) if name == "laplace" else 1), None if name == "normal" else name
    if not base:
        return low, high, Prior(first, sd, distribution=shape)
    factor = unscaled(sd * DISTRIBUTIONS[name].reach_95)
    return low if low > 0 else _DEEPEST * unscaled(first), high, Prior(unscaled(first), None, factor, shape)
