"""Write reports/petab: the nominal likelihoods of the published PEtab problems, and fits of the smaller ones.

With the argument "redraw", it writes the page again from the fits that reports/petab/fits.csv holds.
"""

import math
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict

import numpy as np
import pandas as pd

import hgkinetics as hk
from benchmarks.common import hide_notices
from benchmarks.petab_problems import (
    MOST_PARAMETERS,
    NEAR,
    capped_fit,
    index,
    nominal_misfit,
    path_of,
    small_problems,
)
from benchmarks.studies import REPORTS
from benchmarks.studies.stated_noise import coverage
from hgkinetics.reporting.document import Block, Bullets, Document, Heading, Paragraph, Table
from hgkinetics.reporting.writers.markdown import write_markdown

SAME = 0.005  # in a nominal log-likelihood
PUBLISHED_BEST = {"Fujita_SciSignal2010": -66.584}  # whose nominal values are not its optimum
CAP = 40.0  # seconds of one core
SEEDS, OTHER_SEEDS = range(1, 6), range(1, 3)
OTHERS = ("de", "cma-es", "multistart")
FOLDER = REPORTS / "petab"


def _fitted(settings: dict) -> dict:
    return settings | asdict(capped_fit(cap=CAP, **settings))


def measure() -> pd.DataFrame:
    usual = {"estimator": "as-pso", "nominal": False, "polish": True}
    kinds = [usual | {"seed": seed} for seed in SEEDS] + [usual | {"seed": 1, "nominal": True}]
    kinds += [usual | {"seed": seed, "estimator": name} for seed in OTHER_SEEDS for name in OTHERS]
    kinds += [usual | {"seed": 1, "estimator": name, "polish": False} for name in ("as-pso", *OTHERS)]
    with ProcessPoolExecutor() as pool:
        rows = []
        for row in pool.map(_fitted, [{"name": name} | kind for kind in kinds for name in small_problems()]):
            print(row, file=sys.stderr, flush=True)
            rows.append(row)
    return pd.DataFrame(rows).round({"misfit": 4, "seconds": 1})


def nominal_likelihoods() -> list[Block]:
    rows, agreeing = [], 0
    for name, own in index().items():
        ours, theirs = -hk.objective(path_of(name)).log_likelihood("nominal"), float(own["nllh_nominal"])
        agreeing += math.isclose(ours, theirs, abs_tol=SAME, rel_tol=1e-8)
        found = [f"{ours:.4f}", f"{ours - theirs:.1g}"] if math.isfinite(ours) else ["not solved", "–"]
        rows.append(
            [name, own["species"], own["estimated_parameters"], own["data_points"], f"{theirs:.4f}", *found]
        )
    text = (
        f"At the nominal values, {agreeing} of the {len(rows)} likelihoods agree with the reference to within {SAME}, "
        "or to eight digits. The references come from AMICI, from libRoadRunner, or from the collection's own "
        "simulations. Our integrator runs out of steps on Chen's model, whose input holds a fast sine."
    )
    header = ["Problem", "Species", "Parameters", "Readings", "Reference −ln L", "Ours", "Difference"]
    return [Heading("Nominal likelihoods"), Paragraph(text), Table(header, rows)]


def scored(fits: pd.DataFrame) -> pd.DataFrame:
    """Add the best known value of each problem, and whether each fit reached it."""
    at_nominal = {name: nominal_misfit(name) for name in fits["name"].unique()}
    published = fits["name"].map(at_nominal | PUBLISHED_BEST)
    best = np.minimum(published, fits.groupby("name")["misfit"].transform("min"))
    return fits.assign(best=best, ours=best < published - NEAR, gap=fits["misfit"] - best).assign(
        hit=lambda own: own["gap"] <= NEAR, warned=lambda own: own["capped"] | own["doubted"]
    )


def _count(flags: pd.Series) -> str:
    return f"{flags.sum()} of {len(flags)}"


def default_fits(fits: pd.DataFrame) -> list[Block]:
    usual = fits[(fits["estimator"] == "as-pso") & fits["polish"]]
    blind, told = usual[~usual["nominal"]], usual[usual["nominal"]].set_index("name")
    rows = [
        [
            name.partition("_")[0],
            index()[name]["estimated_parameters"],
            f"{own['best'].iloc[0]:.2f}" + " *" * int(own["ours"].iloc[0]),
            str(own["hit"].sum()),
            *(f"{x:.2f}" for x in (own["gap"].median(), own["gap"].max())),
            f"{own['seconds'].median():.1f}",
            str(own["capped"].sum()),
            str((~own["hit"] & ~own["warned"]).sum()),
            f"{told['gap'][name]:.2f}",
        ]
        for name, own in blind.groupby("name")
    ]
    hits, misses = blind.groupby("name")["hit"].sum(), blind[~blind["hit"]]
    silent, published = misses[~misses["warned"]], blind[~blind["ours"]]
    facts = [
        f"{_count(blind['hit'])} fits came within {NEAR} of the best known value.",
        f"Of the {len(hits)} problems, {(hits == len(SEEDS)).sum()} were solved from every seed, "
        f"{(hits > len(SEEDS) / 2).sum()} from most, and {(hits > 0).sum()} from at least one.",
        f"For {published['name'].nunique()} problems the best known value is a published one, and "
        f"{_count(published['hit'])} fits reached it. For the others it is our own, so to reach it shows less.",
        f"Of the {len(misses)} misses, {misses['capped'].sum()} were cut off by the cap, and so say that they were "
        f"interrupted. Another {(misses['doubted'] & ~misses['capped']).sum()} ended with the caution that they may "
        f"not be the best fit, had not converged, or said that nothing could be solved. That leaves {len(silent)} "
        "with no warning.",
        f"{(blind['hit'] & blind['doubted'] & ~blind['capped']).sum()} fits gave that caution although they had "
        "reached the best known value.",
    ]
    text = (
        f"These are default fits of every problem with at most {MOST_PARAMETERS} parameters, from {len(SEEDS)} seeds. "
        f"Each had {CAP:g} seconds of one core, and was not told the nominal values, which are mostly the published "
        "optimum. A gap is how far minus the log-likelihood, with any priors, ended above the best known. That is the "
        "value at the nominal parameters, or for Fujita the one of Hass and co-workers (2019), unless a fit on this "
        "page did better. A star marks those, for which we know of no independent optimum. The seconds include "
        "the intervals, which are still worked out after the cap."
    )
    header = ["Problem", "Parameters", "Best known", "Reached", "Median gap", "Largest gap", "Median seconds"]
    header += ["Capped", "Silent misses", "Gap if told the nominal values"]
    return [Heading("Default fits"), Paragraph(text), Bullets(facts), Table(header, rows)]


def estimators(fits: pd.DataFrame) -> list[Block]:
    rows = []
    for name, own in fits[~fits["nominal"] & fits["seed"].isin(OTHER_SEEDS)].groupby("estimator"):
        whole, alone = own[own["polish"]], own[~own["polish"]]
        counts = (_count(part["hit"]) for part in (whole, alone))
        rows.append(
            [
                name,
                next(counts),
                f"{whole['seconds'].mean():.1f}",
                next(counts),
                f"{alone['gap'].median():.2f}",
            ]
        )
    text = (
        f"Each estimator fitted the same problems under the same cap: from {len(OTHER_SEEDS)} seeds with the usual "
        "refinement, and from one without it. Alone, it has 16,040 evaluations."
    )
    header = ["Estimator", "Reached, with refinement", "Mean seconds", "Reached alone", "Median gap alone"]
    return [Heading("Estimators"), Paragraph(text), Table(header, rows)]


def main() -> None:
    hide_notices()
    if sys.argv[1:] != ["redraw"]:
        FOLDER.mkdir(exist_ok=True)
        measure().to_csv(FOLDER / "fits.csv", index=False)
    fits = scored(pd.read_csv(FOLDER / "fits.csv"))
    credit = (
        "The problems are those of the PEtab benchmark collection (Benchmarking-Initiative, at commit 4d208508), which "
        "grew from that of Hass and co-workers (2019). Each is named after the first author of the paper that gave its "
        "model and its measurements. fits.csv lists every fit. Rebuild with: python -m benchmarks.studies.petab_fits"
    )
    blocks = [Paragraph(credit), *default_fits(fits), *estimators(fits), *nominal_likelihoods(), *coverage()]
    print(write_markdown(Document("PEtab problems", blocks), FOLDER))


if __name__ == "__main__":
    main()
