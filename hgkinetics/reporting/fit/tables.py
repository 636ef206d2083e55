"""The tables of a fit's report."""

from hgkinetics.errors import listing
from hgkinetics.measurements import Dataset
from hgkinetics.noise.models import STATED
from hgkinetics.reporting.document import Table, formatted, number
from hgkinetics.reporting.fit.checks_section import interval_method
from hgkinetics.reporting.wording import (
    compatible,
    eqs_unit,
    interval_text,
    limits_text,
    log_likelihood_text,
    parameter_notes,
    unit_text,
    value_text,
)
from hgkinetics.runs.result import FitResult
from hgkinetics.uncertainty.estimates import FIXED, Estimate
from hgkinetics.uncertainty.identifiability.statuses import narrowing

_MOST_ROWS = 50  # result.json has them all


def _listed(run: FitResult) -> dict[str, Estimate]:
    own = {
        name: p for name, p in run.parameters.items() if not (run.mechanism.is_large and p.status == FIXED)
    }
    return {**own, **run.derived}


def main_table(run: FitResult) -> Table:
    published = list(run.mechanism.published_values().values())
    rows = [
        [
            name,
            unit_text(p.unit),
            value_text(p),
            *(number(values.get(name), 5) for values in published),
            limits_text(p),
            p.status,
        ]
        for name, p in _listed(run).items()
    ]
    scores = [number(reference.eqs, 5) for reference in run.references.values()]
    rows.append(["EQS", eqs_unit(run), number(run.eqs, 5), *scores, "", ""])
    if run.errors == STATED:
        own = [run.log_likelihood, *(reference.log_likelihood for reference in run.references.values())]
        rows.append(
            ["Log-likelihood", "", *("–" if x is None else log_likelihood_text(x) for x in own), "", ""]
        )
    labels = [reference.label for reference in run.references.values()]
    caption = f"EQS is the mean squared error on these {'synthetic ' if run.data.synthetic else ''}data."
    if run.derived:
        caption += f" Derived from the parameters: {listing(run.derived)}."
    caption = " ".join(
        [caption, interval_method(run), *parameter_notes(run, [*run.parameters, *run.derived])]
    )
    return Table(["Name", "Unit", "Fitted", *labels, "95 % interval", "Status"], rows, caption, "parameters")


def uncertainty_table(run: FitResult) -> Table:
    words = {True: "compatible", False: "not compatible", None: "–"}
    published = list(run.mechanism.published_values().values())
    rows = [
        [
            name,
            value_text(p),
            number(p.stderr, 3),
            limits_text(p),
            p.status,
            *(words[compatible(p, values[name]) if name in values else None] for values in published),
        ]
        for name, p in _listed(run).items()
    ]
    labels = [reference.label for reference in run.references.values()]
    caption = (
        f"{interval_method(run)} Those of A and k are symmetric in the logarithm, and all stop at the bounds. Where "
        "one reaches towards 0 or lies at a bound, it is a profile interval. Determined means within a "
        "factor of 10 for A, within a "
        "factor of 2 for k or any other parameter, within 25 % or 2.3 RT for E, and within 0.25 for an order."
    )
    if labels:
        which = "profile interval" if "profile" in run.analysis else "interval"
        caption += (
            f" A published value is compatible if it lies in the {which}; 1 in 20 true values does not."
        )
    return Table(
        ["Name", "Fitted", "Standard error", "95 % interval", "Status", *labels],
        rows,
        caption,
        "standard-errors",
    )


def rate_table(run: FitResult) -> Table:
    rows = [
        [name, unit_text(k.unit), value_text(k), number(k.stderr, 3), limits_text(k), k.status]
        for name, k in run.rate_constants.items()
    ]
    caption = (
        f"Each k is at {run.reference_temperature:g} K, inside the data's range. Errors in A and E largely "
        "cancel there."
    )
    return Table(
        ["Name", "Unit", "Fitted", "Standard error", "95 % interval", "Status"],
        rows,
        caption,
        "rate-constants",
    )


def prior_table(run: FitResult) -> Table:
    rows = []
    for p in run.problem.space.free:
        if prior := p.prior:
            own, narrowed = run.parameters[p.name], narrowing(p, run.parameters[p.name])
            before = interval_text((prior.at(-prior.shape.reach_95), prior.at(prior.shape.reach_95)))
            kind, share = (
                ("log-" if prior.logarithmic else "") + prior.shape.title,
                number(narrowed and 100 * narrowed, 2),
            )
            rows.append(
                [p.name, kind, number(prior.value, 5), before, value_text(own), limits_text(own), share]
            )
    header = ["Name", "Prior", "Its centre", "Its 95 % range", "Fitted", "95 % interval", "Narrowed by (%)"]
    caption = "How far the data narrowed each prior, as the fall in its standard deviation."
    return Table(header, rows, caption, "priors")


def statistics_table(run: FitResult) -> Table:
    dof = run.covariance.dof
    figures = {
        "Readings": formatted(run.n),
        "Degrees of freedom": formatted(dof),
        "SSE": number(run.sse, 7),
        "EQS": number(run.eqs, 6),
        "RMSE": number(run.rmse),
        "R²": number(run.r_squared, 5),
        "AICc": number(run.aicc, 5),
        "BIC": number(run.bic, 5),
    }
    if run.errors == STATED:
        figures["Log-likelihood"] = log_likelihood_text(run.log_likelihood)
    if run.chi_square is not None:
        figures["Reduced χ²"] = number(run.chi_square / dof if dof else None)
    return Table(list(figures), [list(figures.values())], name="statistics")


def part_tables(run: FitResult) -> list[Table]:
    """Tabulate the EQS of each observable, file and group, where there are several."""
    tables = []
    if len(run.mechanism.observables) > 1 and any(o.kind == "formula" for o in run.mechanism.observables):
        squares = run.problem.differences(run.predicted) ** 2
        columns = zip(
            run.mechanism.quantities, run.mechanism.reading_units, squares.T, run.data.present.T, strict=True
        )
        rows = [
            [name, unit, formatted(read.sum()), number(own[read].mean(), 5)]
            for name, unit, own, read in columns
            if read.any()
        ]
        tables.append(_shortened(["Observable", "Unit", "Readings", "EQS"], rows, "", "fit-by-observable"))
    for title, labels in (("File", run.data.files), ("Group", run.data.groups)):
        if len(parts := run.eqs_by(labels)) > 1:
            rows = [[label, formatted(part["n"]), number(part["eqs"], 5)] for label, part in parts.items()]
            tables.append(_shortened([title, "Readings", "EQS"], rows, "", f"fit-by-{title.lower()}"))
    return tables


def outlier_table(run: FitResult) -> Table:
    rows = []
    for outlier in run.outliers:
        cell = outlier.row, run.mechanism.quantities.index(outlier.quantity)
        numbers = run.data.readings[cell], run.predicted[cell], outlier.studentised
        rows.append([run.data.place(outlier.row), outlier.quantity, *map(number, numbers)])
    caption = "These readings are kept in the fit. Check them against the laboratory record."
    return _shortened(
        ["Outlying row", "Quantity", "Reading", "Fitted", "Studentised residual"], rows, caption, "outliers"
    )


def _shortened(header: list[str], rows: list[list[str]], caption: str, name: str) -> Table:
    if len(rows) > _MOST_ROWS:
        caption += f" The first {_MOST_ROWS} of {len(rows):,}; result.json has them all."
    return Table(header, rows[:_MOST_ROWS], caption.strip(), name)


def column_table(data: Dataset) -> Table:
    header = ["File", "Column", "Understood as", "Unit", "From", "To"]
    rows = [
        [c.file, c.header, role_text(c.role, c.species), c.unit or "", number(c.low, 6), number(c.high, 6)]
        for c in data.columns
    ]
    first = 0 if len({column.file for column in data.columns}) > 1 else 1  # one file needs no column
    return Table(header[first:], [row[first:] for row in rows], name="columns")


def role_text(role: str, species: str | None) -> str:
    named = species or "conversion"
    return {
        "T": "temperature",
        "T_in": "inlet temperature",
        "T_out": "outlet temperature",
        "feed": f"{named} fed",
        "outlet": f"{named} at the outlet",
        "reading": f"measured {named}",
        "sd": f"standard deviation of {species or 'the readings'}",
        "condition": f"the condition {named}",
        "observable": f"the observable {named}",
        "profile": "name of the temperature profile",
        "group": "group label",
        "label": f"label of the {named}",
    }.get(role, role)
