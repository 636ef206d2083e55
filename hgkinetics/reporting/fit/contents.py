"""The user's choice of the references and the figures in a fit's report."""

import re
from collections.abc import Sequence
from dataclasses import replace

from hgkinetics.errors import InputError, choices
from hgkinetics.options import option
from hgkinetics.reporting.document import Block, Plot
from hgkinetics.reporting.output import MAIN_FIGURE, NO_REFERENCES, Contents
from hgkinetics.runs.energy_units import in_energy_unit
from hgkinetics.runs.result import FitResult


def as_shown(run: FitResult, contents: Contents) -> FitResult:
    """Return the run with the chosen references, and in the chosen unit of energy."""
    if contents.references:
        known = [*run.references, NO_REFERENCES]
        for name in (name for name in contents.references if name not in known):
            raise InputError(
                f"{option('references', name)}: the run has no such reference. {choices(name, known)}"
            )
        kept = [name for name in dict.fromkeys(contents.references) if name in run.references]
        mechanism = replace(run.mechanism, references={name: run.mechanism.references[name] for name in kept})
        run = replace(run, mechanism=mechanism, references={name: run.references[name] for name in kept})
    return in_energy_unit(run, contents.energy_unit) if contents.energy_unit else run


def chosen_plots(plots: Sequence[Plot], wanted: Sequence[str]) -> list[Plot]:
    """The main figure is the first. A name such as "residuals" stands for residuals-2 and the rest too."""
    names = [{plot.name, re.sub(r"-\d+$", "", plot.name)} for plot in plots]
    if names:
        names[0].add(MAIN_FIGURE)
    known = sorted(set().union(*names))
    for name in (name for name in wanted if name not in known):
        raise InputError(f"{option('figures', name)}: this report has no such figure. {choices(name, known)}")
    return [plot for plot, own in zip(plots, names, strict=True) if own.intersection(wanted)]


def with_only(blocks: Sequence[Block], plots: Sequence[Plot]) -> list[Block]:
    return [block for block in blocks if not isinstance(block, Plot) or block in plots]
