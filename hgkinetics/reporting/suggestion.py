"""The suggested experiments, and what they should achieve."""

from hgkinetics.errors import counted
from hgkinetics.options import option
from hgkinetics.reporting.document import Block, Bullets, Paragraph, Table, number
from hgkinetics.studies.design.suggest import Suggestion

_CLEARLY_APART = 4  # standard deviations


def ranges_sentence(found: Suggestion) -> str:
    spans = (f"{title} {low:g} to {high:g}" for title, (low, high) in found.ranges.items())
    return f"Chosen within: {'; '.join(spans)}."


def forecast(found: Suggestion, count: int) -> list[str]:
    """Return an opening sentence, a line for each parameter or pair of mechanisms, and a closing sentence."""
    if found.separation:
        lines = [
            f"Over {counted(count, 'experiment')}, and after refitting, the predictions should differ by:"
        ]
        for (one, other), size in found.separation.items():
            verdict = "enough to tell them apart"
            if size <= _CLEARLY_APART:
                verdict = f"too little to be sure; add experiments, or widen a {option('ranges')}"
            lines.append(f"  {one} and {other}: {size:.1f} standard deviations, which is {verdict}")
        return [*lines, "That is a linearised forecast."]
    lines = [
        f"{counted(count, 'experiment')} should narrow the joint confidence region by "
        f"{100 * (1 - found.overall):.0f} % along its typical axis, and each 95 % interval by:"
    ]
    for name, ratio in found.narrowing.items():
        first = "determined for the first time" if name in found.newly_determined else "still not determined"
        lines.append(f"  {name:<6} {first if ratio is None else f'{100 * (1 - ratio):3.0f} %'}")
    return [*lines, "That is a linearised forecast, on a log scale for A and k."]


def suggestion_blocks(found: Suggestion, count: int) -> list[Block]:
    table = found.experiments.dropna(axis="columns", how="all")
    rows = [
        [number(x, 6) if isinstance(x, float) else str(x) for x in row] for row in table.to_numpy().tolist()
    ]
    opening, *lines, closing = forecast(found, count)
    return [
        Table(list(table), rows, ranges_sentence(found)),
        Paragraph(opening),
        Bullets(lines),
        Paragraph(closing),
    ]
