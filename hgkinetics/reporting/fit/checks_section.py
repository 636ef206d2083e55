"""The section of a fit's report that tests its assumptions."""

from functools import partial

from hgkinetics.errors import counted, listing
from hgkinetics.noise.models import STATED
from hgkinetics.options import option
from hgkinetics.reporting.document import Block, Heading, Paragraph, Plot, Table, number
from hgkinetics.reporting.fit import residual_figures
from hgkinetics.reporting.wording import p_text, stated_noise_text
from hgkinetics.runs.result import FitResult
from hgkinetics.uncertainty.diagnostics.run_effects import ENOUGH_EXPERIMENTS, RUN_EFFECTS
from hgkinetics.uncertainty.intervals.covariance import JACKKNIFE, SANDWICH


def interval_method(run: FitResult) -> str:
    covariance, count = run.covariance, run.covariance.t_dof + 1
    return {
        JACKKNIFE: f"Intervals are from a jackknife over {counted(count, 'experiment')}, with Student's t.",
        SANDWICH: "Intervals are from a sandwich estimate (HC3), which allows for unequal scatter"
        + (", and for errors that the readings of a row share." if run.problem.errors_are_linked else "."),
    }.get(covariance.method, "Intervals are linearised, and take the errors to be independent.")


def untested_experiments(run: FitResult) -> list[str]:
    """Warn if the experiments are too few for a difference between them to be seen."""
    labels = run.experiment_labels
    if labels is None or not run.checks or RUN_EFFECTS in run.cautions:
        return []
    count, tested = int(labels.max()) + 1, any(check.kind == RUN_EFFECTS for check in run.checks)
    if tested and count >= ENOUGH_EXPERIMENTS:
        return []
    return [
        f"These data come from {counted(count, 'experiment')}, which is too few to tell how much repeated "
        "experiments would differ. The intervals allow only for the scatter of the readings."
    ]


def errors_sentence(run: FitResult) -> str:
    noise, weighted = run.problem.noise, run.problem.sd is not None
    text = f"The errors are taken to be {noise.description}"
    if noise.name == STATED:
        return f"{text}, {stated_noise_text(run)}."
    if weighted:
        text += ", in units of the given standard deviations"
    if run.problem.likelihood.least_squares:
        return f"{text}."
    several = len(run.scatter) > 1
    sizes = [number(size, 3) + (f" ({name})" if several else "") for name, size in run.scatter.items()]
    censored = int((~run.problem.likelihood.exact).sum())
    beyond = f" For {counted(censored, 'reading')} only a limit is known." if censored else ""
    return f"{text}, and are fitted by maximum likelihood: their scatter is {listing(sizes)}.{beyond}"


def check_blocks(run: FitResult) -> list[Block]:
    blocks: list[Block] = [Heading("Checks of the model and the errors"), Paragraph(errors_sentence(run))]
    if run.checks is None:
        text = (
            f"This run was saved without these checks. To have them, fit again with it as {option('start')}."
        )
        blocks.append(Paragraph(text))
    elif not run.checks:
        return [*blocks, Paragraph("This fit leaves too little scatter, or too few readings, for any check.")]
    else:
        rows = [
            [
                check.kind.capitalize(),
                check.test,
                check.figure,
                p_text(check.p),
                "found" if check.failed else "not found",
            ]
            for check in run.checks
        ]
        caption = (
            "Each test raises a false alarm in 1 to 3 of 100 sound fits. With few readings, a fault can pass."
        )
        blocks.append(Table(["Fault", "Test", "Statistic", "p", "Result"], rows, caption, "checks"))
    if run.problem.likelihood.count < 3 or not run.sse or run.data.spectra:
        return blocks
    caption = (
        "Gaussian errors lie along the line. A bend means skewed errors, and steep ends mean outliers or "
        "unequal scatter."
    )
    blocks.append(Plot("normal-quantiles", caption, partial(residual_figures.normal_quantiles, run)))
    if (labels := run.experiment_labels) is not None and labels.max():
        caption = (
            "Each experiment's residuals, in order of time. Means far from 0 show an error that its readings "
            "share."
        )
        blocks.append(Plot("experiments", caption, partial(residual_figures.by_experiment, run, labels)))
    return blocks
