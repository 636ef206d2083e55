"""The differences between runs, in words and as a table."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from hgkinetics.errors import counted, listing
from hgkinetics.reporting.document import Block, Bullets, Paragraph, Table, number
from hgkinetics.reporting.wording import equation_text, interval_text, unit_text
from hgkinetics.runs.cross_prediction import share_readings
from hgkinetics.runs.temperatures import temperature_span
from hgkinetics.studies.compare.differences import Difference
from hgkinetics.studies.compare.run_labels import Runs
from hgkinetics.studies.compare.shared_parameters import Quantity
from hgkinetics.units.tables import SAME_TEMPERATURE

_MOST_ROWS = 60  # of more, only those that exceed their uncertainty are listed


def quantity_names(quantities: Sequence[Quantity]) -> dict[Quantity, str]:
    """Name each quantity. Where two would share a name, add the reaction or the unit that sets them apart."""

    def reaction(q: Quantity) -> str:
        return equation_text(q.first.reaction) if q.first.reaction else ""

    def unit(q: Quantity) -> str:
        return f"in {unit_text(q.unit)}" if q.unit else f"in the units of {q.first.label}"

    sharing: dict[str, list[Quantity]] = {}
    for q in quantities:
        at = f" at {q.temperature:g} K" if q.temperature else ""
        sharing.setdefault(q.first.name + at, []).append(q)
    names = {}
    for name, group in sharing.items():
        for q in group:
            twins = [other for other in group if reaction(other) == reaction(q)]
            parts = [name]
            if len(twins) < len(group) and reaction(q):
                parts.append(reaction(q))
            if len(set(map(unit, twins))) > 1:
                parts.append(unit(q))
            names[q] = ", ".join(parts)
    return names


def conclusion(runs: Runs, found: Sequence[Difference], names: Mapping[Quantity, str]) -> list[Block]:
    judged = [d for d in found if d.exceeds is not None]
    exceeding = [d for d in judged if d.exceeds]
    if not found:
        text = "These runs have no fitted parameter in common, in units that can be converted."
    elif not judged:
        text = "No difference can be judged, since no parameter has an interval in two of these runs."
    elif not exceeding:
        text = f"Of {counted(len(judged), 'difference')}, none exceeds its uncertainty."
    else:
        text = (
            f"Of {counted(len(judged), 'difference')}, {len(exceeding)} "
            f"{'exceed their' if len(exceeding) > 1 else 'exceeds its'} uncertainty. Between independent runs of one "
            "system, 1 in 20 would do so by chance."
        )
    if judged and len(judged) < len(found):
        text += f" A further {len(found) - len(judged)} cannot be judged."
    pairs = list(combinations(runs, 2))
    if shared := [pair for pair in pairs if share_readings(runs[pair[0]], runs[pair[1]])]:
        if len(shared) == len(pairs):
            who, others = "These runs", ""
        else:
            who, others = listing(shared[0]), "".join(f", as do {a} and {b}" for a, b in shared[1:])
        text += (
            f" {who} share readings{others}, so their agreement confirms nothing. A difference between such runs "
            "is set against the uncertainty only to show its size."
        )
    own = ([d for d in exceeding if (d.first, d.second) == pair] for pair in pairs)
    items = [" ".join(_sentences(runs, differing, names)) for differing in own if differing]
    return [Paragraph(text), Bullets(items)] if items else [Paragraph(text)]


def _sentences(runs: Runs, differing: list[Difference], names: Mapping[Quantity, str]) -> Iterator[str]:
    """Say how one pair of runs differs."""
    pair = differing[0].first, differing[0].second
    own = [names[d.quantity] for d in differing]
    yield f"{listing(pair)} differ in {'; '.join(own) if any(', ' in name for name in own) else listing(own)}."
    if unlike := [names[d.quantity] for d in differing if d.laws_differ]:
        yield f"Their rate laws differ too, so {listing(unlike)} need not mean the same in both."
    spans = [temperature_span(runs[label]) for label in pair]
    isothermal = any(not runs[label].rate_constants for label in pair) and any(
        not d.quantity.temperature for d in differing
    )
    if isothermal and max(span[0] for span in spans) > min(span[1] for span in spans) + SAME_TEMPERATURE:
        at = listing("–".join(dict.fromkeys(f"{end:g}" for end in span)) for span in spans)
        yield f"They were made at {at} K, which by itself changes a rate constant."


def differences_table(found: Sequence[Difference], names: Mapping[Quantity, str]) -> Table:
    listed = found if len(found) <= _MOST_ROWS else [d for d in found if d.exceeds]
    verdicts = {True: "yes", False: "no", None: "not judged"}
    rows = [
        [
            names[d.quantity],
            f"{d.second} {'/' if d.ratio else '−'} {d.first}",
            number(d.value, 3),
            interval_text(d.interval),
            verdicts[d.exceeds],
            "; ".join(filter(None, [d.note, "the rate laws differ" if d.laws_differ else ""])),
        ]
        for d in listed
    ]
    caption = (
        "A ratio exceeds its uncertainty if its interval leaves out 1, and a difference if its interval leaves out 0. "
        "A difference has the unit of its parameter."
    )
    if len(listed) < len(found):
        caption += f" Of {len(found):,}, only those that do are listed."
    header = ["Name", "Runs", "Value", "95 % interval", "Exceeds its uncertainty", "Note"]
    return Table(header, rows, caption, "differences")
