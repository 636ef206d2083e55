"""The report of a fit: a summary for the terminal, and the whole page."""

from functools import partial

from hgkinetics.errors import counted, listing, numbered
from hgkinetics.noise.models import STATED
from hgkinetics.options import option
from hgkinetics.reporting import wording
from hgkinetics.reporting.document import (
    Block,
    Bullets,
    Command,
    Document,
    Heading,
    Notice,
    Paragraph,
    Plot,
    number,
    paged,
)
from hgkinetics.reporting.fit import figures as fit_figures
from hgkinetics.reporting.fit import residual_figures
from hgkinetics.reporting.fit import tables as fit_tables
from hgkinetics.reporting.fit.analysis_section import analysis_blocks, better_optimum
from hgkinetics.reporting.fit.arrhenius_figures import arrhenius_plots
from hgkinetics.reporting.fit.checks_section import check_blocks, errors_sentence, untested_experiments
from hgkinetics.reporting.fit.contents import as_shown, chosen_plots, with_only
from hgkinetics.reporting.fit.curve_figures import curve_plots
from hgkinetics.reporting.fit.input_figures import input_plots
from hgkinetics.reporting.fit.model_section import model_blocks
from hgkinetics.reporting.fit.recipe_table import recipe_tables
from hgkinetics.reporting.fit.repeat_command import repeat_command
from hgkinetics.reporting.fit.spectra_figures import spectra_blocks
from hgkinetics.reporting.methods import fit_methods
from hgkinetics.reporting.output import WHOLE, Contents
from hgkinetics.runs.result import FitResult
from hgkinetics.uncertainty.diagnostics.cautions import agreement
from hgkinetics.uncertainty.diagnostics.lack_of_fit import LACK_OF_FIT

_MOST_SCALES = 8  # with more, their figures of parity and residuals would bury the rest


def warnings(run: FitResult) -> list[Block]:
    notices = [wording.SYNTHETIC] if run.data.synthetic else []
    if run.interrupted:
        notices.append(
            f"Interrupted: this is the best point so far. Carry on with this run as {option('start')}."
        )
    notices += [*run.cautions.values(), *wording.alternative_units_notice(run)]
    return [*map(Notice, notices), *better_optimum(run)]


def summary(run: FitResult) -> list[Block]:
    """Return the conclusion and the table of parameters."""
    source = listing(run.data.sources)
    text = f"The fit reaches EQS {number(run.eqs, 5)} on {counted(run.n, 'reading')} from {source}."
    before = number(run.search.eqs_before_polish, 5)
    if run.polish:
        text += f" The {run.search.estimator} search gave {before} before least squares refined it."
    elif run.search.evaluations:
        text += (
            f" That is the {run.search.estimator} search alone, with no finished least-squares refinement."
        )
    if run.errors == STATED:  # the EQS may mix units and scales, and says little
        reached = wording.log_likelihood_text(run.log_likelihood)
        text = f"The fit reaches a log-likelihood of {reached} on {counted(run.n, 'reading')} from {source}. "
        text += errors_sentence(run)
    elif not run.problem.likelihood.least_squares:
        text += f" {errors_sentence(run)} The fit does not minimise EQS, which is unweighted."
    elif run.data.sd is not None:
        text += " The fit is weighted by the standard deviations; every EQS is unweighted."
    elif wording.mixes_units(run):
        text += (
            " That EQS mixes units, so the observables with the largest numbers count most. Standard "
            f"deviations, or {option('errors', 'separate')}, would weight them."
        )
    if run.problem.space.priors:
        text += " The estimates also rest on priors, which "
        text += "that figure leaves out." if run.errors == STATED else "no EQS includes."
    sentences = [text, wording.determination(run)]
    if LACK_OF_FIT in run.cautions:
        sentences.append("That holds only if the mechanism is right, which the lack of fit puts in doubt.")
    sentences += untested_experiments(run)
    blocks = [*warnings(run), Paragraph(" ".join(sentences))]
    if run.references:
        blocks.append(Bullets([wording.reference_sentence(run, name) for name in run.references]))
    return [*blocks, fit_tables.main_table(run)]


def terminal_summary(run: FitResult) -> list[Block]:
    notes = []
    rates = [fit_tables.rate_table(run)] if run.rate_constants else []
    if run.outliers:
        worst = run.data.place(run.outliers[0].row)
        notes.append(f"{counted(len(run.outliers), 'outlying reading')}; the worst is in {worst}.")
    return [*summary(run), *rates, *([Bullets(notes)] if notes else []), *fit_tables.part_tables(run)]


def document(run: FitResult, contents: Contents = WHOLE) -> Document:
    """Lead with the verdict, the main figure and the parameters. What concerns only the fitting comes last."""
    run = as_shown(run, contents)
    *verdict, parameters = summary(run)
    curves = spectra_blocks(run) if run.data.spectra else list[Block](curve_plots(run))
    main = [block for block in curves if isinstance(block, Plot)][:1]
    blocks: list[Block] = [
        *verdict,
        *main,
        parameters,
        *_determination(run),
        *_agreement(run, [block for block in curves if block not in main]),
        *check_blocks(run),
        *_uncertainty(run),
        *analysis_blocks(run),
        *_model(run),
        *_appendix(run),
    ]
    if contents.figures or contents.summary:
        plots = [block for block in blocks if isinstance(block, Plot)]
        plots = chosen_plots(plots, contents.figures) if contents.figures else main
        blocks = (
            [*verdict, *plots, parameters, *_in_brief(run)] if contents.summary else with_only(blocks, plots)
        )
    return Document(
        f"{run.mechanism.name}: fitted parameters", blocks, wording.stamp(run), whole=contents == WHOLE
    )


def _in_brief(run: FitResult) -> list[Block]:
    text = f"This is a summary. The full report has the checks, the model and {counted(len(run.notices), 'note')}."
    return [*([fit_tables.rate_table(run)] if run.rate_constants else []), Paragraph(text), *_repeating(run)]


def _appendix(run: FitResult) -> list[Block]:
    notices = [notice for notice in run.notices if notice not in run.cautions.values()]
    return [
        Heading("Appendix: how the data were read"),
        fit_tables.column_table(run.data),
        *([Bullets(notices)] if notices else []),
        *_search(run),
        Heading("Appendix: repeating this run"),
        *_repeating(run),
    ]


def _repeating(run: FitResult) -> list[Block]:
    versions = ", ".join(f"{name} {version}" for name, version in run.versions.items())
    return [Paragraph(f"Made with {versions}. In the run's folder:"), Command(repeat_command(run))]


def _determination(run: FitResult) -> list[Block]:
    sentences = [wording.reaction_sentence(run, reaction) for reaction in run.mechanism.listed_reactions]
    return [Heading("What these data determine"), Bullets(sentences + wording.other_sentences(run))]


def _agreement(run: FitResult, curves: list[Block]) -> list[Block]:
    if run.data.spectra:
        tables = [fit_tables.statistics_table(run), *fit_tables.part_tables(run)]
        return [
            Heading("The model against the data"),
            *curves,
            *arrhenius_plots(run),
            *input_plots(run),
            *tables,
        ]
    scales = fit_figures.scales(run)
    parity = "Each point is one reading. On the line, model and data agree."
    residuals = "Residuals against each condition that varies. A trend means that the model misses something."
    pages = paged("parity", scales, 3 if run.references else 6)
    if len(scales) > _MOST_SCALES and not run.problem.noise.one_size:  # standardised residuals share one axis
        pages, scales = (
            [],
            [fit_figures.Scale(fit_figures.EVERY_READING, "", [q for s in scales for q in s.indices])],
        )
    return [
        Heading("The model against the data"),
        *curves,
        *(Plot(name, parity, partial(fit_figures.parity, run, page)) for name, page in pages),
        *(
            Plot(name, residuals, partial(residual_figures.residuals, run, scale))
            for name, scale in zip(numbered(["residuals"] * len(scales)), scales, strict=True)
        ),
        *arrhenius_plots(run),
        *input_plots(run),
        fit_tables.statistics_table(run),
        *fit_tables.part_tables(run),
        fit_tables.outlier_table(run) if run.outliers else Paragraph("No reading is flagged as an outlier."),
    ]


def _uncertainty(run: FitResult) -> list[Block]:
    blocks: list[Block] = [Heading("Standard errors"), fit_tables.uncertainty_table(run)]
    if run.rate_constants:
        blocks.append(fit_tables.rate_table(run))
    if run.problem.space.priors:
        blocks.append(fit_tables.prior_table(run))
    if len(run.correlation[0]) > 1:
        caption = "Correlation of the estimates. Two parameters near ±1 must be quoted and used together."
        blocks.append(Plot("correlation", caption, partial(fit_figures.correlation, run)))
    return blocks


def _search(run: FitResult) -> list[Block]:
    search = run.search
    settings = ", ".join(f"{name} = {value}" for name, value in search.settings.items() if value is not None)
    facts = [
        f"Search: {search.estimator} with seed {search.seed}, {counted(search.evaluations, 'parameter set')} in "
        f"{search.seconds:.1f} s, ending at EQS {number(search.eqs_before_polish, 6)}. {search.stopped}"
    ]
    if settings:
        facts.append(f"Settings: {settings}.")
    if polish := run.polish:
        facts.append(
            f"Refinement: bounded least squares from {counted(polish.starts, 'start')}, "
            f"{counted(polish.evaluations, 'parameter set')} in {polish.seconds:.1f} s, ending at EQS "
            f"{number(run.eqs, 6)}. {agreement(polish)}."
        )
    facts.append(f"{run.failed_solves:,} of {counted(run.solves, 'integration')} failed.")
    blocks: list[Block] = [Heading("Appendix: how the fit went"), Bullets(facts)]
    if run.history:
        caption = f"The best {wording.score_name(run)} as the fit went on."
        blocks.append(Plot("convergence", caption, partial(fit_figures.convergence, run)))
    if all(len(search.diagnostics.get(name, ())) > 1 for name in ("inertia", "path_probabilities")):
        caption = (
            "AS-PSO's mean inertia, and the probability of each path, from the least inertia (1) upwards."
        )
        blocks.append(Plot("inertia", caption, partial(fit_figures.inertia_and_paths, run)))
    return blocks


def _model(run: FitResult) -> list[Block]:
    mechanism = run.mechanism
    ranges = [
        f"{name} {number(p.bounds[0])} to {number(p.bounds[1])}"
        for name, p in run.parameters.items()
        if p.bounds and p.bounds[0] < p.bounds[1]
    ]
    assumptions = [
        "The mechanism is right: no interval allows for a wrong one. Unless a caution says otherwise, the conditions "
        "are exact and the readings' errors independent.",
        *mechanism.assumptions,
        *(f"{r.label}: {r.note}" for r in mechanism.references.values() if r.note),
        *([f"Ranges searched: {', '.join(ranges)}."] if ranges else []),
    ]
    return [
        Heading("The model as it was understood"),
        *model_blocks(mechanism, run.data.conditions),
        *recipe_tables(mechanism, run.data),
        Heading("The model's assumptions"),
        Bullets(assumptions),
        *fit_methods(run),
    ]
