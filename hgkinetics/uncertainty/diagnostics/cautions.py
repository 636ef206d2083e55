"""What the checks of a fit found, and what to do about it, in words."""

from collections.abc import Sequence

from hgkinetics.errors import counted, listing
from hgkinetics.fitting.records import PolishRecord
from hgkinetics.noise.models import STATED
from hgkinetics.options import option
from hgkinetics.uncertainty.diagnostics.lack_of_fit import CHI_SQUARE, DURBIN_WATSON, LACK_OF_FIT, PURE_ERROR
from hgkinetics.uncertainty.diagnostics.residuals import Check
from hgkinetics.uncertainty.diagnostics.run_effects import ENOUGH_EXPERIMENTS, RUN_EFFECTS
from hgkinetics.uncertainty.diagnostics.spectra import ACROSS_WAVELENGTHS, FURTHER_COMPONENT
from hgkinetics.uncertainty.diagnostics.unequal_scatter import BY_QUANTITY, BY_SD, BY_SIZE, UNEQUAL_SCATTER
from hgkinetics.uncertainty.intervals.covariance import JACKKNIFE, SANDWICH

NOT_THE_BEST = "may not be the best fit"
NOT_CONVERGED = "not converged"

_FINDINGS = {
    PURE_ERROR: "the model misses by more than the replicates scatter",
    CHI_SQUARE: "the residuals exceed the given standard deviations",
    DURBIN_WATSON: "the residuals come in runs",
    FURTHER_COMPONENT: "the residuals hold a further component that changes smoothly in time",
    ACROSS_WAVELENGTHS: "the errors differ between wavelengths, or are shared by neighbouring ones",
    BY_QUANTITY: "some quantities scatter more than others",
    BY_SIZE: "the scatter changes with the size of the reading",
    BY_SD: "the scatter is not in proportion to the given standard deviations",
}


def cautions_from(
    checks: Sequence[Check], method: str, experiments: int, noise_model: str, spectra: bool = False
) -> dict[str, str]:
    def failed(kind: str) -> list[Check]:
        return [check for check in checks if check.kind == kind and check.failed]

    def findings(kind: str) -> str:
        return listing(f"{_FINDINGS[check.test]} ({check.figure})" for check in failed(kind))

    found = {}
    if tests := {check.test for check in failed(LACK_OF_FIT)}:
        other = ""
        if tests == {DURBIN_WATSON}:
            other = ", or the errors drift with time"
        elif tests == {CHI_SQUARE}:
            other = ", or those deviations are too small"
        found[LACK_OF_FIT] = (
            f"Lack of fit: {findings(LACK_OF_FIT)}. The mechanism does not describe these data{other}. The true "
            "values may lie far outside the intervals, whatever their status. Look at the residuals, and try other "
            "mechanisms with `rank`."
        )
    if effects := failed(RUN_EFFECTS):
        cause = "as when each has its temperature a little off"
        if LACK_OF_FIT in found:
            cause = "perhaps through that lack of fit"
        remedy = "More experiments will narrow them; more readings in each will not."
        if experiments < ENOUGH_EXPERIMENTS:
            remedy = f"With only {experiments}, there are too few to tell how much they differ: "
            remedy += "repeat them, to 6 or more."
        found[RUN_EFFECTS] = (
            f"Run effects: the experiments differ from each other by more than their readings scatter "
            f"({effects[0].figure}), {cause}. The intervals allow for that, by a jackknife over the "
            f"{counted(experiments, 'experiment')}. {remedy}"
        )
    if tests := {check.test for check in failed(UNEQUAL_SCATTER)}:
        how = {SANDWICH: "a sandwich estimate", JACKKNIFE: "the jackknife"}[method]
        found[UNEQUAL_SCATTER] = (
            f"Unequal scatter: {findings(UNEQUAL_SCATTER)}. The intervals allow for that, by {how}. "
            + (
                "Leaving out noisy wavelengths may narrow them."
                if spectra
                else _advice_on_noise(tests, noise_model)
            )
        )
    return found


def _advice_on_noise(tests: set[str], noise_model: str) -> str:
    if noise_model == STATED:
        return "Other standard deviations, as [noise] in the mechanism can state them, may suit these data better."
    if BY_SD in tests:
        return "Deviations from a few replicates make poor weights: pool them, or leave their column out."
    wanted = ["combined", "log"] if BY_SIZE in tests else []
    if BY_QUANTITY in tests:
        wanted.append("separate")
    if options := [option("errors", name) for name in wanted if name != noise_model]:
        return f"A fit with {listing(options, 'or')} may be more precise."
    return "Standard deviations for the readings would make the fit more precise."


def convergence_caution(polished: bool, solvable: bool) -> dict[str, str]:
    """Say that a fit has not reached a minimum, which comes before any other caution."""
    if not solvable:
        cause, remedy = (
            "the solver fails right beside the best point",
            f"Narrow the ranges with {option('bounds')}",
        )
    elif polished:
        cause = "the last descent stopped where a step still promised a better fit"
        remedy = f"Fit again with this run as {option('start')}, or hold some parameters with {option('fix')}"
    else:
        cause = "this is not a minimum"
        remedy = f"Fit again without {option('polish', False)}, and with this run as {option('start')}"
    return {NOT_CONVERGED: f"Not converged: {cause}, so there are no standard errors. {remedy}."}


def search_caution(polish: PolishRecord | None) -> dict[str, str]:
    if not polish or not polish.doubt:
        return {}
    text = (
        f"This may not be the best fit: {polish.doubt}. {agreement(polish)}. Either a better fit was missed, or "
        f"the mechanism does not describe these data. Look at the residuals, and try another {option('seed')}, a "
        f"{option('start')} or narrower {option('bounds')}."
    )
    return {NOT_THE_BEST: text}


def agreement(polish: PolishRecord) -> str:
    starts = (
        counted(polish.independent, "independent start")
        if polish.independent
        else counted(polish.starts, "start")
    )
    return f"{polish.agreeing} of {starts} reached this EQS, and none did better"
