"""The report of `optimise`: the best point, the limits there, and what lies around it."""

from dataclasses import replace
from functools import partial
from itertools import combinations

from hgkinetics.errors import listing, numbered
from hgkinetics.options import option
from hgkinetics.reporting import citations
from hgkinetics.reporting.document import Block, Document, Notice, Numeral, Paragraph, Plot, Table, number
from hgkinetics.reporting.methods import fit_methods
from hgkinetics.reporting.optimum import figures
from hgkinetics.reporting.sweep.figures import described
from hgkinetics.reporting.wording import interval_text, span_text, species_text, stamp, unit_text
from hgkinetics.studies.optimise.optimise import Optimum

_MOST_MAPS = 6
_SURE_ENOUGH = 0.9  # below this chance, the reader is told how to ask for more


def _percent(chance: float | None) -> Numeral:
    if chance is None:
        return number(None)
    text = "> 99.9" if chance > 0.999 else "< 0.1" if chance < 0.001 else f"{100 * chance:.1f}"
    return Numeral(text, {"": 100 * chance})


def summary(best: Optimum) -> list[Block]:
    plan, aim = best.plan, best.goal.aim
    rounded = {name: x if isinstance(x, str) else float(f"{x:.4g}") for name, x in best.conditions.items()}
    where, value = (
        listing(described(plan, rounded)),
        f"{number(best.value)} {unit_text(aim.unit or '')}".strip(),
    )
    name, extreme = species_text(aim.title), "least" if best.goal.sign > 0 else "greatest"
    text = f"The {extreme} {name}{' within the limits' if best.limits else ''} is {value}"
    others = listing(described(plan, {key: x for key, x in rounded.items() if key != aim.name}))
    text += f", at {others}." if others else "."
    if not best.feasible:
        text = f"No point meets the limits. The nearest is at {where}, where {name} is {value}."
    if best.interval and best.interval[0] < best.interval[1]:
        text += f" Its 95 % interval there is {interval_text(best.interval)}."
    if best.limits and best.chance is not None:
        which = "all the limits hold" if len(best.limits) > 1 else "the limit holds"
        text += (
            f" Given the uncertainty of the parameters, the chance that {which} is {_percent(best.chance)} %."
        )
        if best.feasible and best.confidence is None and best.chance < _SURE_ENOUGH:
            text += f" For a point with a margin of safety, add {option('confidence', 0.95)}."
    held = []
    if plan.given:
        held.append(f"As asked, it holds {listing(described(plan, plan.given))}.")
    if plan.assumed:
        held.append(f"From the data it takes {listing(described(plan, plan.assumed))}.")
        held.append(f"A number there is the data's median, and {option('set')} changes it.")
    blocks: list[Block] = [
        Paragraph(text),
        *([Paragraph(" ".join(held))] if held else []),
        _conditions_table(best),
    ]
    return [*blocks, _limits_table(best)] if best.limits else blocks


def _conditions_table(best: Optimum) -> Table:
    rows = []
    for name, ends in best.plan.varied.items():
        factor, value = best.plan.known[name], best.conditions[name]
        data = best.plan.run.data.conditions
        least, most = factor.span(replace(data, time=data.time.clip(max=data.last_time)))
        spans = (span_text(*span) for span in (ends, (float(least.min()), float(most.max()))))
        rows.append([species_text(name), factor.unit or "", number(value), *spans])
    header = ["Condition", "Unit", "Best" if best.feasible else "Nearest", "Searched", "In the data"]
    return Table(header, rows, name="best-conditions")


def _limits_table(best: Optimum) -> Table:
    rows = [
        [
            own.text,
            number(own.value),
            interval_text(own.interval),
            "met" if own.met else "not met",
            _percent(own.chance),
        ]
        for own in best.limits
    ]
    caption = "The chance allows for the parameters' uncertainty, but not for a wrong mechanism or for noise."
    return Table(
        ["Limit", "Predicted", "95 % interval", "By the best fit", "Chance (%)"], rows, caption, "limits"
    )


def document(best: Optimum) -> Document:
    run, varied = best.plan.run, list(best.plan.varied)
    if len(varied) == 1:
        caption = "The aim and the limited quantities, with their 95 % confidence bands."
        plots = [Plot("optimum", caption, partial(figures.curves, best, varied[0]), solves=True)]
    else:
        pairs = list(combinations(varied, 2))[:_MOST_MAPS]
        caption = (
            "The aim and the limited quantities by the best fit. A part is pale where a limit is not met."
        )
        caption += " The other conditions are as at the marked point." if len(varied) > 2 else ""
        names = numbered(["optimum"] * len(pairs))
        plots = [
            Plot(n, caption, partial(figures.maps, best, *pair), solves=True)
            for n, pair in zip(names, pairs, strict=True)
        ]
    verdict, *details = summary(best)
    method = (
        f"The conditions were searched by {best.estimator} with seed {best.seed}, preferring any point that meets the "
        "limits{}, and refined by sequential quadratic programming. The chance that the limits hold is from the "
        "multivariate t distribution of their margins, by the delta method."
    )
    blocks = [*map(Notice, best.warnings), verdict, *plots, *details]
    blocks += fit_methods(run, method, [citations.FEASIBILITY_RULES])
    return Document(f"{run.mechanism.name}: the best conditions", blocks, stamp(run))
