"""A report's methods paragraph and references. Each sentence is made from what the run recorded."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from hgkinetics.errors import counted, listing
from hgkinetics.model.spec.reactors import CSTR, FED_BATCH
from hgkinetics.noise.models import STATED
from hgkinetics.reporting import citations
from hgkinetics.reporting.citations import Bibliography
from hgkinetics.reporting.document import Block, Heading, Paragraph, Sources, number
from hgkinetics.reporting.wording import stated_noise_text, unit_text, walkers_text
from hgkinetics.runs.migrations.reports import lenient_sampling_caption, used_rodas4
from hgkinetics.runs.result import FitResult
from hgkinetics.uncertainty import estimates
from hgkinetics.uncertainty.intervals.covariance import JACKKNIFE, PROFILE, SANDWICH

if TYPE_CHECKING:
    from hgkinetics.studies.compare.estimators import Comparison
    from hgkinetics.studies.selection.results import Ranking


def fit_methods(run: FitResult, extra_paragraph: str = "", sources: Sequence[str] = ()) -> list[Block]:
    """Describe the fit. The further paragraph has a {} where each of its `sources` is to be cited."""
    bibliography = Bibliography()
    first = _paragraph(run, bibliography)
    for source in sources:
        extra_paragraph = extra_paragraph.replace("{}", bibliography.cite(source), 1)
    return _blocks([first, extra_paragraph], bibliography)


def runs_methods(runs: Mapping[str, FitResult]) -> list[Block]:
    bibliography, paragraphs = Bibliography(), dict[str, list[str]]()
    for label, run in runs.items():
        paragraphs.setdefault(_paragraph(run, bibliography), []).append(label)
    differences = (
        "The 95 % interval of each difference was recovered from the two runs' own intervals"
        f"{bibliography.cite(citations.MOVER)}, in the logarithm for A and k, and taking the runs to be independent. "
        "No allowance was made for the number of comparisons."
    )
    return _blocks(
        [*(f"{listing(labels)}: {text}" for text, labels in paragraphs.items()), differences], bibliography
    )


def ranking_methods(ranking: "Ranking") -> list[Block]:
    bibliography = Bibliography()
    sources = [source for model in ranking.models for source in model.run.mechanism.sources]
    ranked = (
        f"The same readings were fitted with each of {counted(len(ranking.models), 'mechanism')}"
        f"{bibliography.cite(*sources)}. These were ranked by Akaike's criterion with the correction for small "
        f"samples, AICc{bibliography.cite(citations.AICC)}, counting the scatter as a parameter. The best fit was made "
        "as follows."
    )
    return _blocks([ranked, _paragraph(ranking.best.run, bibliography)], bibliography)


def estimators_methods(comparison: "Comparison") -> list[Block]:
    bibliography = Bibliography()
    names = (name + bibliography.cite(*citations.ESTIMATORS.get(name, ())[1:]) for name in comparison.trials)
    compared = (
        f"The estimators were {listing(names)}. Each had the same number of evaluations of the model and the same "
        "seeds, and each result was then refined by least squares. The best fit of all was made as follows."
    )
    return _blocks([compared, _paragraph(comparison.best, bibliography)], bibliography)


def resampling(run: FitResult) -> str:
    """Describe the noise that the bootstrap adds to the fitted values."""
    return {
        JACKKNIFE: "the residuals of whole experiments, each times a random factor (a wild bootstrap)",
        SANDWICH: "the residuals with random signs (a wild bootstrap)",
    }.get(run.covariance.method, "resampled residuals")


def _blocks(paragraphs: Sequence[str], bibliography: Bibliography) -> list[Block]:
    cited: list[Block] = [Heading("References"), Sources(bibliography.works)] if bibliography.works else []
    return [Heading("Methods"), *(Paragraph(text) for text in paragraphs if text), *cited]


def _paragraph(run: FitResult, bibliography: Bibliography) -> str:
    return " ".join(
        sentence for part in (_model, _search, _intervals, _analyses) for sentence in part(run, bibliography)
    )


def _model(run: FitResult, bibliography: Bibliography) -> Iterator[str]:
    mechanism, free = run.mechanism, run.problem.space.free
    yield (
        f"With hgkinetics {run.versions.get('hgkinetics', '')}".strip()
        + f", the model “{mechanism.name}”{bibliography.cite(*mechanism.sources)} was "
        + ("fitted to " if free else "compared with ")
        + counted(run.n, "synthetic reading" if run.data.synthetic else "reading")
        + (f", with {counted(len(free), 'free parameter')}." if free else ".")
    )
    if omitted := [r.number for r in mechanism.reactions if r.omitted]:
        yield f"It was used without {'reactions' if len(omitted) > 1 else 'reaction'} {listing(omitted)}."
    fixed = {name: p for name, p in run.parameters.items() if p.status == estimates.FIXED}
    if fixed:
        values = (f"{name} = {number(p.value, 6)} {unit_text(p.unit)}".strip() for name, p in fixed.items())
        yield f"{listing(values)} {'were' if len(fixed) > 1 else 'was'} held fixed."
    if mechanism.odes.fluxes:
        reactor = {CSTR: "a stirred tank, up to its steady state,", FED_BATCH: "a fed batch"}.get(
            mechanism.reactor.kind, "a batch or plug-flow reactor"
        )
        method, source = (
            ("Rodas4", citations.RODAS) if used_rodas4(run.versions) else ("Rodas5P", citations.RODAS5P)
        )
        text = f"The rate equations of {reactor} were integrated by the Rosenbrock method {method}"
        text += bibliography.cite(source)
        if tolerance := run.tolerances.get("reporting"):
            text += f", at a relative tolerance of {number(tolerance)} for the reported fit"
        yield f"{text}."


def _search(run: FitResult, bibliography: Bibliography) -> Iterator[str]:
    search, likelihood, weighted = run.search, run.problem.likelihood, run.problem.sd is not None
    if not run.problem.space.free:
        return
    if not likelihood.least_squares:
        further = ", in units of the given standard deviations" if weighted else ""
        if run.errors == STATED:
            further = f", {stated_noise_text(run)}"
        yield f"The likelihood was maximised, with errors taken to be {run.problem.noise.description}{further}."
        if censored := int((~likelihood.exact).sum()):
            yield f"For {counted(censored, 'reading')} only a limit was known, which entered it as censored."
    elif weighted:
        yield "The sum of squared errors, each divided by its reading's standard deviation, was minimised."
    else:
        yield "The mean squared error (EQS) was minimised."
    if priors := [p.name for p in run.problem.space.free if p.prior]:
        yield f"To that were added priors on {listing(priors)}, so the estimates are the mode of the posterior."
    if spectra := run.mechanism.spectra:
        yield (
            f"The spectra{', held at 0 or above,' if spectra.non_negative else ''} were eliminated by variable "
            f"projection{bibliography.cite(citations.VARIABLE_PROJECTION)}, and counted in the degrees of freedom."
        )
    if run.problem.closed is not None:
        yield "Readings that add up to a constant were counted as one fewer in each row."
    if run.request.get("own_estimator") or search.estimator not in citations.ESTIMATORS:
        name, works = f"the user's function {search.estimator}", list[str]()
    else:
        name, *works = citations.ESTIMATORS[search.estimator]
    yield (
        f"The parameters' ranges were searched by {name}{bibliography.cite(*works)}, with seed {search.seed} and "
        f"{counted(search.evaluations, 'evaluation')}"
        + (", among which was a given starting point." if run.request.get("start") else ".")
    )
    if run.polish:
        yield f"The result was refined by bounded least squares from {counted(run.polish.starts, 'start')}."
    if run.interrupted:
        yield "The fit was interrupted, and the values are the best that it had found by then."
    elif not run.polish:
        yield "The result was not refined."


def _intervals(run: FitResult, bibliography: Bibliography) -> Iterator[str]:
    found, covariance = run.estimates, run.covariance
    profiled = [name for name, p in found.items() if p.interval and p.method == PROFILE]
    if any(p.interval and p.method != PROFILE for p in found.values()):
        if covariance.method == JACKKNIFE:
            origin = f"a linearised jackknife over {counted(covariance.t_dof + 1, 'experiment')}"
        elif covariance.method == SANDWICH:
            origin = f"the sandwich estimate HC3 of the covariance{bibliography.cite(citations.HC3)}"
        else:
            origin = "the linearised covariance"
        logarithmic = [p.name for p in run.problem.space.free if p.logarithmic]
        yield (
            f"The 95 % intervals are from {origin}, with Student's t for "
            f"{counted(covariance.t_dof, 'degree')} of freedom"
            + (", and are symmetric in the logarithm wherever that was searched." if logarithmic else ".")
        )
    elif not profiled:
        yield "No interval could be given."
    if any(own.stderr for own in run.derived.values()):
        yield "Those of the derived quantities follow by the delta method."
    if profiled:
        yield f"The limits on {listing(profiled)} are from the profile likelihood."
    if run.checks:
        kinds = listing(dict.fromkeys(check.kind for check in run.checks))
        failed = listing(dict.fromkeys(check.kind for check in run.checks if check.failed))
        yield f"The residuals were tested for {kinds}, and " + (f"showed {failed}." if failed else "passed.")


def _analyses(run: FitResult, bibliography: Bibliography) -> Iterator[str]:
    analysis = run.analysis
    if "profile" in analysis:
        yield "Profile intervals hold the values at which a refit of the other parameters passes the 95 % F test."
    if "bootstrap" in analysis:
        refits = counted(analysis["bootstrap"]["refits"], "refit")
        yield f"Bootstrap intervals are the middle 95 % of {refits} to {resampling(run)}."
    if "cross_validation" in analysis:
        yield f"Predictions were cross-validated in {len(analysis['cross_validation']['folds'])} folds."
    if "posterior" in analysis:
        sample = analysis["posterior"]
        moves = (
            " and stretch moves" if lenient_sampling_caption(sample) else ", stretch and independence moves"
        )
        yield (
            f"The posterior was sampled with emcee{bibliography.cite(citations.EMCEE)}, by differential-evolution"
            f"{bibliography.cite(citations.DE_MC)}{moves}. {walkers_text(sample)} took {sample['steps']:,} "
            f"steps, and {'converged' if sample['converged'] else 'did not converge'} by their autocorrelation times "
            f"and R̂{bibliography.cite(citations.R_HAT)}."
        )
