"""The wording of estimates, intervals and verdicts, which all reports share."""

import math
import re
from itertools import compress

from hgkinetics.errors import listing
from hgkinetics.fitting.problems.stated_noise import noises_of
from hgkinetics.model import Reaction
from hgkinetics.noise.distributions import DISTRIBUTIONS
from hgkinetics.options import option
from hgkinetics.reporting.document import NOT_ESTIMATED, Numeral, number, superscript
from hgkinetics.runs.result import FitResult
from hgkinetics.symbolic.notation import as_text
from hgkinetics.uncertainty import estimates
from hgkinetics.uncertainty.analysis_records import Posterior
from hgkinetics.uncertainty.estimates import Estimate, Interval
from hgkinetics.uncertainty.intervals.covariance import LEVEL
from hgkinetics.units.elements import are_formulas

SYNTHETIC = (
    "Synthetic data: these readings were computed, not measured. The results show how the fitter behaves, "
    "and nothing about chemistry."
)
UNDETERMINED = "not determined"
_MOST_DIGITS = 10  # beyond these there is only the solver's error
_SMALLEST_P = 0.001  # a smaller p-value is given only as a bound
_LARGEST_PERCENT_FACTOR = 1.5  # a wider interval is too lopsided to give as a percentage
_CLEARLY_BETTER = 0.999  # of the fit's EQS, so that a reference does not win by rounding
_CHANCE_DEVIANCE = 4  # n ln(EQS ratio); about the 95 % point of χ² with one degree of freedom


def stamp(run: FitResult) -> str:
    return ", ".join(run.marks)


def unit_text(unit: str) -> str:
    """Raise a unit's whole powers: s^-1 becomes s⁻¹. Unicode has no raised decimal point for the others."""
    return re.sub(r"\^(-?\d+)(?![.\d])", lambda power: superscript(power[1]), unit)


def species_text(name: str) -> str:
    return name.translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")) if are_formulas((name,)) else name


def equation_text(reaction: Reaction) -> str:
    # Brackets tell the compound 2 from a coefficient.
    names = {
        s: f"[{s}]" if s.isdecimal() else species_text(s) for s in (*reaction.reactants, *reaction.products)
    }

    body = f" {reaction.third_body.text}" if reaction.third_body else ""

    def term(side: int, species: str, amount: float) -> str:
        if (formula := reaction.formula_coefficients.get((side, species))) is not None:
            return f"{formula.name or f'({as_text(formula)})'} {names[species]}"
        return names[species] if amount == 1 else f"{amount:g} {names[species]}"

    sides = (
        " + ".join(term(side, *entry) for entry in amounts.items()) + body
        for side, amounts in ((-1, reaction.reactants), (1, reaction.products))
    )
    return (" ⇌ " if reaction.reversible else " → ").join(sides).strip()


def _rounded(value: float, interval: Interval | None) -> Numeral:
    """Round to the place of the second digit of the interval's half-width, and keep the zeros that then count."""
    low, high = interval or (None, None)
    half_width = math.inf if low is None or high is None else (high - low) / 2
    if not (0 < half_width < math.inf and value and math.isfinite(value)):
        return number(value, 3)
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(half_width)) + 2
    return number(value, min(max(digits, 2), _MOST_DIGITS), zeros=True)


def value_text(estimate: Estimate) -> Numeral:
    if estimate.arbitrary:
        return Numeral(NOT_ESTIMATED, {"": None})
    return _rounded(estimate.value, estimate.interval) if estimate.interval else number(estimate.value, 5)


def span_text(low: float, high: float) -> Numeral:
    """Word a range that is exact, such as one that the user gave."""
    return Numeral(f"{number(low, 6)} to {number(high, 6)}", {"low": low, "high": high})


def interval_text(interval: Interval | None) -> Numeral:
    if interval is None:
        return Numeral("–", {"low": None, "high": None})
    low, high = interval
    text = " to ".join("open" if end is None else _rounded(end, interval) for end in interval)
    return Numeral(
        text, {"low": -math.inf if low is None else low, "high": math.inf if high is None else high}
    )


def limits_text(estimate: Estimate) -> Numeral:
    """Word an estimate's interval, which is one-sided if just one end is a bound of the search."""
    if estimate.interval and estimate.bounds and estimate.stderr is None:
        (low, high), (least, most) = estimate.interval, estimate.bounds
        if (low == least) != (high == most):
            text = f"at most {number(high, 3)}" if low == least else f"at least {number(low, 3)}"
            return Numeral(text, {"low": low, "high": high})
    return interval_text(estimate.interval)


def p_text(p: float) -> str:
    return Numeral(f"< {_SMALLEST_P}" if p < _SMALLEST_P else f"{p:.2g}", {"": p})


def stated_noise_text(run: FitResult) -> str:
    """Say which distributions and scales the stated errors have."""
    noises = compress(noises_of(run.problem.space), run.problem.present.sum(axis=0))
    kinds = (
        DISTRIBUTIONS[n.distribution].title + ("" if n.scale == "linear" else " in the logarithm")
        for n in noises
    )
    return f"and {listing(dict.fromkeys(kinds), 'or')}"


def log_likelihood_text(value: float) -> Numeral:
    """Only differences matter, so it gets two decimals however large it is."""
    return number(round(value, 2), len(f"{abs(value):.0f}") + 2)


def score_name(run: FitResult) -> str:
    """Name the quantity that the search minimised."""
    if not run.problem.likelihood.least_squares or run.problem.space.priors:
        return "likelihood score"
    return "EQS" if run.data.sd is None else "χ²/n"


def eqs_unit(run: FitResult) -> str:
    if run.data.spectra:
        return ""
    if mixes_units(run):
        return "mixed units"
    q = int(run.data.present.any(axis=0).argmax())
    if run.mechanism.observables[q].kind == "conversion":
        return "points²"
    unit = unit_text(run.mechanism.reading_units[q])
    return f"({unit})²" if unit else ""


def mixes_units(run: FitResult) -> bool:
    return len(set(compress(run.mechanism.reading_units, run.problem.observed.sum(axis=0)))) > 1


def _rate_constants(run: FitResult, reaction: Reaction) -> list[Estimate]:
    return [
        run.rate_constants[c.name] for c in run.mechanism.constants if c.reaction == reaction.number and c.E
    ]


def _estimated(run: FitResult, reaction: Reaction) -> list[str]:
    return [name for name in run.mechanism.parameters_of(reaction) if name in run.parameters]


def other_parameters(run: FitResult) -> dict[str, list[str]]:
    """Group by status the fitted parameters that are in the rate of no listed reaction."""
    in_rates = {
        name for reaction in run.mechanism.listed_reactions for name in run.mechanism.parameters_of(reaction)
    }
    found: dict[str, list[str]] = {}
    for name in run.problem.space.names:
        if name not in in_rates:
            found.setdefault(run.parameters[name].status, []).append(name)
    return found


def reaction_verdict(run: FitResult, reaction: Reaction) -> str:
    if reaction.omitted:
        return "left out"
    statuses = {run.parameters[name].status for name in _estimated(run, reaction)}
    rates = {rate.status for rate in _rate_constants(run, reaction)}
    if statuses <= {estimates.FIXED}:
        return estimates.FIXED
    if statuses <= {estimates.DETERMINED, estimates.FIXED}:
        return estimates.DETERMINED
    if statuses & {estimates.NOT_CONVERGED, estimates.TOO_FEW_READINGS}:
        return "not assessed"
    if statuses & {estimates.NO_EFFECT, estimates.INSEPARABLE}:
        if rates == {estimates.DETERMINED} and len(_estimated(run, reaction)) == 2:
            return "determined at one temperature only"
        return "partly determined" if estimates.DETERMINED in statuses else UNDETERMINED
    doubtful = (status for status in (estimates.AMBIGUOUS, estimates.POORLY_DETERMINED) if status in statuses)
    return next(
        doubtful, "limited by a bound" if estimates.AT_BOUND in statuses else "determined in part by a prior"
    )


def determination(run: FitResult) -> str:
    """Sum up the verdicts, as in 'Reactions 1 and 2 are determined. Reaction 3 is poorly determined.'"""
    numbers: dict[str, list[int]] = {}
    for reaction in run.mechanism.listed_reactions:
        numbers.setdefault(reaction_verdict(run, reaction), []).append(reaction.number)
    sentences = [
        f"Reactions {listing(group)} are {verdict}."
        if len(group) > 1
        else f"Reaction {group[0]} is {verdict}."
        for verdict, group in sorted(numbers.items(), key=lambda item: item[0] != estimates.DETERMINED)
    ]
    return " ".join(
        sentences + [_status_sentence(names, status) for status, names in other_parameters(run).items()]
    )


def _status_sentence(names: list[str], status: str) -> str:
    words = {
        estimates.AT_BOUND: "limited by a bound",
        estimates.FROM_PRIOR: "set by a prior",
        estimates.NO_EFFECT: UNDETERMINED,
        estimates.INSEPARABLE: UNDETERMINED,
    }
    words |= dict.fromkeys((estimates.NOT_CONVERGED, estimates.TOO_FEW_READINGS), "not assessed")
    return f"{listing(names)} {'are' if len(names) > 1 else 'is'} {words.get(status, status)}."


def other_sentences(run: FitResult) -> list[str]:
    return [
        " ".join([_status_sentence(names, status), *parameter_notes(run, names)])
        for status, names in other_parameters(run).items()
    ]


def reaction_sentence(run: FitResult, reaction: Reaction) -> str:
    text = f"Reaction {reaction.number}, {equation_text(reaction)}, is {reaction_verdict(run, reaction)}."
    rates = _rate_constants(run, reaction)
    if len(rates) == 1 and rates[0].interval:
        rate, upper = rates[0], rates[0].interval[1]
        if rate.stderr is None:
            limits = interval_text(rate.interval)
            text += (
                f" The data allow its rate constant at {run.reference_temperature:g} K to be from {limits}."
            )
        elif upper and rate.status != estimates.AMBIGUOUS:
            factor = upper / rate.value
            if factor < _LARGEST_PERCENT_FACTOR:
                within = f"{number(100 * (factor - 1), 2)} %"
            else:
                within = f"a factor of {number(factor, 2)}"
            text += f" Its rate constant at {run.reference_temperature:g} K is known to within {within}."
    return " ".join([text, *parameter_notes(run, _estimated(run, reaction))])


def parameter_notes(run: FitResult, names: list[str]) -> list[str]:
    sharing: dict[str, list[str]] = {}
    known = run.estimates
    for name in names:
        if note := known[name].note:
            sharing.setdefault(note, []).append(name)
    return [f"{listing(group)}: {note}." for note, group in sharing.items()]


def compatible(estimate: Estimate, value: float) -> bool | None:
    """Tell whether a value lies in the profile interval, or else in the fit's own. None means unknown."""
    if estimate.status == estimates.AMBIGUOUS:
        return None
    if estimate.profile_interval and estimate.bounds and estimate.bounds[0] <= value <= estimate.bounds[1]:
        low, high = estimate.profile_interval
    elif estimate.interval:
        low, high = estimate.interval
        least, most = estimate.bounds or (None, None)
        if (low is not None and value < low == least) or (high is not None and value > high == most):
            return None  # the bound ends the interval, and the data might not
    else:
        return None
    return bool((low is None or low <= value) and (high is None or value <= high))


def alternative_units(run: FitResult) -> str:
    """List the other reading of the units, as in 'H₂O and O₂ in ppmv in reaction 1'."""
    parts = []
    for reaction in run.mechanism.reactions:
        for unit in dict.fromkeys(reaction.alternative_units.values()):
            names = listing(species_text(s) for s, own in reaction.alternative_units.items() if own == unit)
            parts.append(f"{names} in {'vol%' if unit == '%' else unit} in reaction {reaction.number}")
    return listing(parts)


def alternative_units_notice(run: FitResult) -> list[str]:
    """Warn if, by a likelihood ratio, the first reference fits better in the alternative units."""
    first = next(iter(run.references.values()), None)
    if not first or first.alternative_eqs is None or first.eqs is None:
        return []
    if first.eqs <= first.alternative_eqs * math.exp(_CHANCE_DEVIANCE / run.n):
        return []
    return [
        f"These data prefer the other reading of the units. With {alternative_units(run)}, the values of "
        f"{first.label} give EQS {number(first.alternative_eqs, 5)}, against {number(first.eqs, 5)} as read here. "
        "Fit with that reading too before you judge those values."
    ]


def reference_sentence(run: FitResult, name: str) -> str:
    reference, published = run.references[name], run.mechanism.published_values()[name]
    if reference.eqs is None:
        return f"{reference.label}: the solver failed with these values, so they have no EQS here."
    text = f"{reference.label}: EQS {number(reference.eqs, 5)} on the same data."
    if reference.log_likelihood is not None:
        text = f"{reference.label}: log-likelihood {log_likelihood_text(reference.log_likelihood)} on the same data."
    if (p := reference.p_value) is not None:
        verdict = "compatible" if p >= 1 - LEVEL else "not compatible"
        relation = p_text(p) if p < _SMALLEST_P else f"= {p_text(p)}"
        text += f" As a whole the set is {verdict} with them (F test, p {relation})."
    if reference.alternative_eqs is not None:
        text += (
            f" Read with {alternative_units(run)} instead, it has EQS {number(reference.alternative_eqs, 5)}."
        )
    ranges = {n: p.bounds for n, p in run.parameters.items() if p.bounds}
    out_of_bounds = [n for n, (low, high) in ranges.items() if not low <= reference.values[n] <= high]
    if out_of_bounds:
        text += f" It is not tested as a whole, since this fit did not allow its {listing(out_of_bounds)}."
    if reference.eqs < _CLEARLY_BETTER * run.eqs and run.problem.minimises_eqs:
        text += " It fits better than the fitted values"
        text += "." if out_of_bounds else f": fit again with {option('start', name)}."
    judged = {
        n: compatible(run.parameters[n], value) for n, value in published.items() if n in run.parameters
    }
    if outside := [n for n, inside in judged.items() if inside is False]:
        text += f" Outside the 95 % interval: {listing(outside)}."
    elif any(judged.values()):
        which = "Each of its values lies inside the 95 % interval"
        text += f" {which}." if all(judged.values()) else f" {which}, where there is one."
    if unpublished := [p.name for p in run.mechanism.parameters if p.name not in published and not p.fixed]:
        how = "the test is made after refitting the rest" if reference.refitted else "the fit's is used"
        text += f" It gives no {listing(unpublished, 'or')}, so {how}."
    return text


def walkers_text(sample: Posterior) -> str:
    ensembles = f" in {sample['ensembles']} independent ensembles" if "ensembles" in sample else ""
    return f"{sample['walkers']} walkers{ensembles}"
