"""Write reports/experiments: the coverage of intervals for area percent, spectra, derived quantities and optima."""

from dataclasses import replace

import numpy as np
import pandas as pd

import hgkinetics
from benchmarks.common import hide_notices
from benchmarks.studies import REPORTS, share
from hgkinetics.reporting.document import Document, Notice, Paragraph, Table
from hgkinetics.reporting.wording import SYNTHETIC
from hgkinetics.reporting.writers.markdown import write_markdown
from hgkinetics.studies.execution.tasks import Runner, run_tasks
from tests import laboratory

SETS = 400
CONFIDENCE = 0.95
PEAK_ERROR = 0.02  # of each peak's own area
FLICKER = 0.002  # of the whole spectrum at one time
Outcomes = dict[str, bool]


def holding(result: hgkinetics.FitResult, truth: dict[str, float]) -> Outcomes:
    """An estimate with no interval counts as a miss."""
    intervals = {name: result.estimates[name].interval for name in truth}
    return {name: bool(ends and ends[0] <= truth[name] <= ends[1]) for name, ends in intervals.items()}


def area_percent(seed: int) -> Outcomes:
    job = laboratory.area_percent()
    return holding(job.fit(seed), job.truth)


def uneven_peaks(seed: int, errors: str = "constant") -> Outcomes:
    job = laboratory.area_percent()
    areas = pd.DataFrame(job.readings)
    areas *= np.random.default_rng(seed).normal(1, PEAK_ERROR, areas.shape)
    shares = (100 * areas.div(areas.sum(axis=1), axis=0)).round(2)
    return holding(replace(job, readings=shares, noise=0, closed=False).fit(errors=errors), job.truth)


def uneven_peaks_on_a_log_scale(seed: int) -> Outcomes:
    return uneven_peaks(seed, "log")


def spectra(seed: int, flicker: float = 0) -> Outcomes:
    job = laboratory.spectra()
    clean = pd.DataFrame(job.readings)
    gains = np.random.default_rng([seed, 1]).normal(1, flicker, (len(clean), 1))
    result = replace(job, readings=clean * gains).fit(seed)
    found, axis = result.fitted_spectra, result.spectra.index.to_numpy()
    peak = int(np.abs(axis - 400).argmin())
    inside = found.low[1, peak] <= laboratory.bands(axis)[1, peak] <= found.high[1, peak]
    return holding(result, job.truth) | {"the peak of B's spectrum": bool(inside)}


def flickering_spectra(seed: int) -> Outcomes:
    return spectra(seed, FLICKER)


def derived(seed: int) -> Outcomes:
    derive = {"half_life": "ln(2) / k1", "ratio": "k1 / k2"}
    job = laboratory.heated()
    result = job.fit(seed, derive=derive)
    RT = laboratory.GAS_CONSTANT * result.reference_temperature
    k1, k2 = (job.truth[f"A{n}"] * np.exp(-job.truth[f"E{n}"] / RT) for n in "12")
    found = holding(result, {"half_life": np.log(2) / k1, "ratio": k1 / k2})
    return found | holding(laboratory.lots().fit(seed), {"DT90[old]": np.log(10) / 0.2})


def optimum(seed: int) -> Outcomes:
    result = laboratory.heated().fit(seed)
    one = hgkinetics.optimise(
        result,
        maximise="B",
        vary={"T": (25, 55)},
        set={"time": 10},
        subject_to="C < 0.05",
        confidence=CONFIDENCE,
    )
    _, B, C = laboratory.heated_amounts(np.array([10]), one.conditions["T"])[0]
    found = {"one limit holds": C < 0.05, "the aim's interval": one.interval[0] <= B <= one.interval[1]}
    ranges, limits = {"T": (25, 55), "time": (1, 40)}, ["B > 0.7", "C < 0.07"]
    two = hgkinetics.optimise(result, minimise="time", vary=ranges, subject_to=limits, confidence=CONFIDENCE)
    _, B, C = laboratory.heated_amounts(np.array([two.conditions["time"]]), two.conditions["T"])[0]
    return found | {"two limits both hold": B > 0.7 and C < 0.07}


CASES = {
    "Area percent, errors of one size": area_percent,
    "Area percent, errors of 2 % of each peak": uneven_peaks,
    "The same, fitted with log errors": uneven_peaks_on_a_log_scale,
    "Spectra": spectra,
    "Spectra, with a lamp that flickers by 0.2 %": flickering_spectra,
    "Derived quantities": derived,
    "optimise, with a confidence of 0.95": optimum,
}


def trial(seed: int) -> dict[str, Outcomes]:
    hide_notices()
    return {title: case(seed) for title, case in CASES.items()}


def main() -> None:
    tasks = {str(seed): (seed,) for seed in range(1, SETS + 1)}
    trials = list(run_tasks(trial, tasks, title="Coverage", runner=Runner()).values())
    blocks = [
        Notice(SYNTHETIC),
        Paragraph(
            f"Each row rests on {SETS} data sets, computed from closed forms with Gaussian noise, and given a "
            "default fit. Most are of the chain A → B → C; tests/laboratory.py has their designs. By chance alone, a "
            f"true 95 % shows as 95 ± {196 * np.sqrt(0.0475 / SETS):.1f} %. "
            "Rebuild with: python -m benchmarks.studies.experiments"
        ),
        Table(
            ["Case", "Quantity", "Holding the truth"],
            [
                [title, name, share([t[title][name] for t in trials])]
                for title in CASES
                for name in trials[0][title]
            ],
            "For a limit, this is how often the true model meets it at the conditions that optimise chose.",
        ),
    ]
    title = "Coverage for area percent, spectra, derived quantities and optima"
    print(write_markdown(Document(title, blocks), REPORTS / "experiments"))


if __name__ == "__main__":
    main()
