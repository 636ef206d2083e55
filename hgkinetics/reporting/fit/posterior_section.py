"""The section that posterior sampling adds to a run's report."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from hgkinetics.errors import listing
from hgkinetics.reporting.document import Block, Heading, Notice, Paragraph, Plot, Table, number
from hgkinetics.reporting.plotting.figure_csv import named
from hgkinetics.reporting.plotting.layout import WIDTH, panels
from hgkinetics.reporting.plotting.style import LOG_SPREAD, SMALL, colour, full_ticks, text_colour
from hgkinetics.reporting.wording import interval_text, value_text, walkers_text
from hgkinetics.runs.migrations.reports import lenient_sampling_caption
from hgkinetics.runs.result import FitResult
from hgkinetics.studies.analysis.posterior import SAMPLES_FILE
from hgkinetics.uncertainty.estimates import AMBIGUOUS
from hgkinetics.uncertainty.intervals.covariance import LINEARISED
from hgkinetics.uncertainty.mcmc import EFFECTIVE, LENGTH, R_HAT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PAIRED = 10  # parameters; the panels of more would be too small to read
_HISTOGRAM_BINS = 25
_SMALL_PANEL, _TINY_PANEL = 90, 35  # points; the first has room for few ticks, and the second for none


def posterior_blocks(run: FitResult) -> list[Block]:
    posterior, estimates = run.analysis["posterior"], run.estimates
    stated = listing(
        f"{name}, {number(mean)} ± {number(sd)}" for name, (mean, sd) in posterior["priors"].items()
    )
    text = (
        f"{walkers_text(posterior)} took {posterior['steps']:,} steps each (seed {posterior['seed']}), and the first "
        f"fifth was discarded. {SAMPLES_FILE} holds a sample of the rest. Priors are flat within each range, on the "
        "scale on which it was searched" + (f", but normal for {stated}." if stated else ".")
    )
    blocks: list[Block] = [Heading("Posterior distribution"), Paragraph(text), *map(Notice, _warnings(run))]
    rows = []
    for name, samples in posterior["samples"].items():
        own, converged = estimates[name], posterior["converged"]
        notes = "set by its range" if converged and own.arbitrary and name not in posterior["priors"] else ""
        rows.append(
            [
                name,
                value_text(own),
                number(float(np.median(samples)) if converged else None),
                interval_text(own.credible_interval),
                number(posterior["effective_samples"].get(name), 3),
                number(posterior["r_hat"].get(name), 4),
                notes,
            ]
        )
    header = ["Name", "Fitted", "Median", "95 % credible interval", "Effective samples", "R̂", ""]
    caption = (
        f"Every parameter needs {EFFECTIVE:,} effective samples, chains of {LENGTH} autocorrelation times, and R̂ of "
        f"at most {R_HAT} between the ensembles."
    )
    caption = lenient_sampling_caption(posterior) or caption
    blocks.append(Table(header, rows, caption, "posterior").without_empty_notes())
    names = sorted(run.problem.space.names, key=lambda name: run.parameters[name].arbitrary)[:_MOST_PAIRED]
    caption = "Each parameter's samples, and those of each pair. The line and the cross mark the best fit."
    if not posterior["converged"]:
        caption += " The chains have not converged, so this shows only where they have been."
    if len(names) < len(run.problem.space.names):
        caption += f" These are {len(names)} of the {len(run.problem.space.names)} parameters."
    return [*blocks, Plot("pairs", caption, partial(pair_plot, run, names))]


def _warnings(run: FitResult) -> list[str]:
    posterior, warnings = run.analysis["posterior"], []
    if not posterior["converged"]:
        warnings.append(
            f"The chains of {listing(posterior['unconverged'])} have not converged, so no interval is given."
        )
    if run.covariance.method != LINEARISED:
        warnings.append(
            "The likelihood does not allow for the "
            f"{listing(k for k in run.cautions if k in ('run effects', 'unequal scatter'))} "
            "in these data, so credible intervals may be too narrow. Prefer the fit's own intervals."
        )
    if any(estimate.status == AMBIGUOUS for estimate in run.parameters.values()):
        warnings.append(
            "The walkers start at the best fit, and may never reach the other fit that is as good."
        )
    return warnings


def pair_plot(run: FitResult, names: list[str]) -> "Figure":
    count, logarithmic = len(names), {p.name for p in run.problem.space.free if p.logarithmic}
    samples, best, titles = [], [], []
    for name in names:
        own = np.array([run.values[name], *run.analysis["posterior"]["samples"][name]])
        wide = name in logarithmic and own.max() > LOG_SPREAD * own.min()
        if wide:
            own = np.log10(own)
        best.append(own[0])
        samples.append(own[1:])
        titles.append(f"log₁₀ {name}" if wide else name)
    size = min(WIDTH, 1.2 + 1.5 * count)
    figure, axes = panels(
        count**2, columns=count, height=(size - 0.3) / count, width=size, grid=True, sharex="col"
    )
    cell = 72 * (figure.get_figwidth() - 0.5) / count  # in points
    small, tiny = cell < _SMALL_PANEL, cell < _TINY_PANEL
    for (i, j), panel in zip(np.ndindex(count, count), axes, strict=True):
        if j > i:
            panel.remove()
            continue
        if i == j:
            counts = np.histogram(samples[i], _HISTOGRAM_BINS)
            named(panel.stairs(*counts, fill=True, color=colour(0), alpha=0.7), "Count of samples")
            panel.axvline(best[i], color=text_colour(), linewidth=0.8, label="Best fit")
        else:
            faint: dict[str, Any] = {"ms": 1.2, "mew": 0, "alpha": 0.35, "rasterized": True}
            panel.plot(samples[j], samples[i], ".", color=colour(0), **faint)  # they have a file of their own
            panel.plot(best[j], best[i], "+", color=text_colour(), mew=0.8, label="Best fit")
        panel.grid(False)
        full_ticks(panel.xaxis)
        full_ticks(panel.yaxis)
        panel.locator_params(nbins=2 if small else 4)
        panel.tick_params(labelsize=6.5 if small else SMALL, length=2)
        panel.tick_params("x", labelrotation=90 if small else 0)
        panel.set_xlabel(titles[j], fontsize=SMALL, visible=i == count - 1, rotation=90 if tiny else 0)
        if i != j:
            upright: dict[str, Any] = {"rotation": 0, "ha": "right", "va": "center"} if tiny else {}
            panel.set_ylabel(titles[i], fontsize=SMALL, visible=j == 0, **upright)
        if j > 0 or i == 0 or tiny:
            panel.set_yticks([])
        if tiny:
            panel.set_xticks([])
    return figure
