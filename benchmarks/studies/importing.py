"""Write reports/importing: the SBML Test Suite, gas cases solved by Cantera, and a fit to measurements of NO."""

import re
from collections import Counter

import numpy as np
import pandas as pd

import hgkinetics
from benchmarks.studies import REPORTS
from hgkinetics.reporting.document import Block, Bullets, Document, Heading, Paragraph, Table, number
from hgkinetics.reporting.fit.tables import main_table
from hgkinetics.reporting.writers.markdown import write_markdown
from tests.gas_cases import reference_cases
from tests.published_problems import FOLDER
from tests.sbml_suite import outcome

# The four that `check` ranks highest. The factors are our own guesses, and no published uncertainties.
FITTED = {
    "to_radicals": ("NH2 + NO <=> NNH + OH", 1.5),
    "to_nitrogen": ("NH2 + NO <=> N2 + H2O", 1.5),
    "branching": ("H + O2 <=> O + OH", 1.2),
    "ammonia_and_O": ("NH3 + O <=> NH2 + OH", 2),
}


def sbml_suite() -> list[Block]:
    cases = pd.read_csv(FOLDER / "sbml-suite" / "index.csv", dtype=str).fillna("")
    found = [outcome(FOLDER / "sbml-suite" / case) for case in cases["case"]]
    counts = Counter(
        (bool(rare), text.split(":")[0]) for rare, text in zip(cases["rare_features"], found, strict=True)
    )
    verdicts = ("passed", "refused", "wrong")
    rows = [
        [title, *(str(counts[rare, v]) for v in verdicts)]
        for rare, title in enumerate(("Ordinary", "With rare features"))
    ]
    reasons = Counter(
        re.sub(r".*does not support |\.$", "", text) for text in found if text.startswith("refused")
    )
    return [
        Heading("The SBML Test Suite"),
        Paragraph(
            f"These are {len(cases)} time courses from the SBML Team's test suite, each judged by its own tolerances."
        ),
        Table(["Cases", "Passed", "Refused by name", "Wrong"], rows),
        Table(["Refused for", "Cases"], [[reason, str(count)] for reason, count in reasons.most_common()]),
    ]


def gas_cases() -> list[Block]:
    rows = [
        [name, number(np.abs(ours / theirs - 1).max(), 2)]
        for name, ours, theirs in reference_cases(FOLDER / "gas")
    ]
    caption = "Cantera 3.2 solved each case, and its mole fractions were rounded to six digits."
    caption += " They check a solver, and not chemistry."
    return [
        Heading("Gas reactors"),
        Table(["Case", "Largest relative difference from Cantera"], rows, caption),
    ]


def nitric_oxide() -> list[Block]:
    folder = FOLDER / "gas"
    mechanism = {
        "import": {"kinetics": str(folder / "nh3.inp"), "thermo": str(folder / "nh3.therm")},
        "measured": {"species": ["NO"]},
        "reactor": {"kind": "cstr"},
        "fit": [
            {"name": name, "reaction": equation, "factor": factor}
            for name, (equation, factor) in FITTED.items()
        ],
    }
    columns = {"P": "pressure", "set": "group", "relative uncertainty": "ignore"}
    run = hgkinetics.fit(folder / "rota_nh3_no_jsr.csv", mechanism, errors="log", seed=1, columns=columns)
    rows = []
    for label, predicted in {"Nominal": run.predicted_by("nominal"), "Fitted": run.predicted}.items():
        factors = np.exp(np.abs(np.log(predicted / run.data.readings)))
        rows.append([label, number(np.median(factors), 3), number(factors.max(), 3)])
    steps = "; ".join(
        f"{name} scales {equation}, within a factor of {factor}"
        for name, (equation, factor) in FITTED.items()
    )
    return [
        Heading("Nitric oxide and ammonia"),
        Paragraph(
            f"The data are {run.n} measurements of NO from a stirred reactor, by Rota, Antos, Zanoelo and Carrà "
            "(2001; we have not checked that citation against the paper). The mechanism is that of Stagni and "
            "co-workers (2020). We fitted the four reactions that the readings depend on most, with log errors and "
            f"priors of our own choice: {steps}."
        ),
        main_table(run),
        Table(["Values", "Median factor between prediction and reading", "Largest"], rows),
        Paragraph("The fit raises these cautions, so its multipliers are no measurements of those rates."),
        Bullets(list(run.cautions.values())),
    ]


def main() -> None:
    blocks = [
        Paragraph("Rebuild with: python -m benchmarks.studies.importing"),
        *sbml_suite(),
        *gas_cases(),
        *nitric_oxide(),
    ]
    print(write_markdown(Document("Imported models", blocks), REPORTS / "importing"))


if __name__ == "__main__":
    main()
