"""COPASI's fits of a PEtab problem. It minimises only sums of squares, so it is told the best standard deviations."""

import math
import re
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import libsbml
import numpy as np

from benchmarks.petab_problems import NEAR, path_of
from hgkinetics.formats.petab.files import read_files
from hgkinetics.formats.petab.tables import read_tables

METHODS = ("Levenberg - Marquardt", "Scatter Search")
_SAME = 0.02  # how near its χ² must be to ours at the best fit


def _set(model: libsbml.Model, name: str, formula: str, rule: bool = False) -> None:
    if not model.getElementBySId(name):
        own = model.createParameter()
        own.setId(name), own.setValue(0), own.setConstant(not rule)
    model.removeInitialAssignment(name)
    element = model.createAssignmentRule() if rule else model.createInitialAssignment()
    element.setVariable(name) if rule else element.setSymbol(name)
    element.setMath(libsbml.parseL3FormulaWithModel(formula.replace("**", "^"), model))


def _model_and_rows(name: str, run, free) -> tuple[str, list[dict]] | None:
    """Write the SBML with a parameter for each logarithm, and an observable that is in standard deviations."""
    files = read_files(path_of(name))
    tables, document = read_tables(files), libsbml.readSBMLFromFile(str(files.model))
    model, sds = document.getModel(), dict(zip(run.mechanism.quantities, run.problem.sd.T, strict=True))
    for identifier, row in tables.parameters.items():
        _set(model, identifier, f"exp(ln_{identifier})" if identifier in free else row["nominalValue"].text)
    for identifier in free:
        _set(model, f"ln_{identifier}", "0")
        model.removeInitialAssignment(f"ln_{identifier}")
    experiments = list(dict.fromkeys(m.experiment for m in tables.measurements))
    _set(model, "experiment", "0")
    model.removeInitialAssignment("experiment")
    for target in experiments[0].periods[0].changes:
        pieces = [
            f"{e.periods[0].changes[target].text}, experiment < {n + 0.5}" for n, e in enumerate(experiments)
        ]
        _set(model, target, f"piecewise({', '.join(pieces)}, 0)")
    rows: dict[tuple, dict] = {}
    for key, own in tables.observables.items():
        read, (sd, *others) = (
            [m for m in tables.measurements if m.observable == key],
            np.unique(sds[key][sds[key] > 0]),
        )
        if others:  # COPASI has one weight for a whole column
            return None
        formula = re.sub(
            r"\w+",
            lambda word, m=read[0]: m.overrides[word[0]].text if word[0] in m.overrides else word[0],
            own.formula.text,
        )
        function, of = {"linear": ("", float), "log": ("ln", math.log), "log10": ("log10", math.log10)}[
            own.scale
        ]
        _set(model, f"z_{key}", f"{function}({formula}) / {float(sd)!r}", rule=True)
        for n, m in enumerate(read):
            place = experiments.index(m.experiment), m.time
            repeat = sum((experiments.index(other.experiment), other.time) == place for other in read[:n])
            row = rows.setdefault(
                (*place, repeat), {"Time": m.time, "Values[experiment].InitialValue": place[0]}
            )
            row[f"Values[z_{key}]"] = of(m.value) / sd
    for element in model.getListOfParameters():
        element.unsetName()  # so that COPASI calls each by its identifier
    return libsbml.writeSBMLToString(document), [rows[key] for key in sorted(rows)]


def copasi(name: str, run) -> Callable[[str, int, float], float] | None:
    """Return a function that times one method with one seed, or None if COPASI cannot be given this problem."""
    import basico
    import COPASI
    import pandas as pd

    factors = {p.name for p in run.problem.with_factors_solved().factors}
    free = {p.name: p for p in run.problem.space.free if p.name not in factors}
    if not (written := _model_and_rows(name, run, free)):
        return None
    folder, model = Path(tempfile.mkdtemp()), basico.load_model_from_string(written[0])
    for number, table in pd.DataFrame(written[1]).groupby("Values[experiment].InitialValue"):
        table = table.dropna(axis=1, how="all")
        basico.add_experiment(
            f"e{number}",
            table.drop(columns="Time") if np.isinf(table["Time"]).all() else table,
            data_dir=str(folder),
        )
    task = model.getTask("Parameter Estimation")
    for experiment in map(
        task.getProblem().getExperimentSet().getExperiment, range(len(basico.get_experiment_names()))
    ):
        experiment.setNormalizeWeightsPerExperiment(False)
        for column in range(experiment.getNumColumns()):
            experiment.getObjectMap().setScale(column, 1 + 1e-9)  # it would take exactly 1 for "not given"
    low, high = np.log([(p.low, p.high) for p in free.values()]).T

    def fit_from(point, method: dict, watch=None) -> float:
        items = zip(free, point, low, high, strict=True)
        basico.set_fit_parameters(
            [
                {"name": f"Values[ln_{p}].InitialValue", "start": x, "lower": a, "upper": b}
                for p, x, a, b in items
            ]
        )
        basico.set_task_settings(
            basico.T.PARAMETER_ESTIMATION, {"problem": {"Calculate Statistics": False}, "method": method}
        )
        task.setCallBack(watch) if watch else task.clearCallBack()
        task.initializeRaw(COPASI.CCopasiTask.OUTPUT_UI)
        task.processRaw(True)
        task.restore()
        return task.getProblem().getSolutionValue()

    at_best = fit_from(np.log([run.values[p] for p in free]), {"name": "Current Solution Statistics"})
    if not math.isclose(at_best, run.chi_square, abs_tol=_SAME, rel_tol=1e-4):
        raise RuntimeError(f"{name}: COPASI's χ² at the best fit is {at_best}, and ours {run.chi_square}")

    def attempt(method: str, seed: int, cap: float) -> float:
        rng, ends, began = np.random.default_rng(seed), [], time.process_time()

        class Watch(COPASI.CProcessReport):
            def progressItem(self, handle: int) -> bool:
                spent = time.process_time() - began
                if spent > cap or task.getProblem().getSolutionValue() <= at_best + 2 * NEAR:
                    ends.append(spent if spent <= cap else math.inf)
                return not ends

            def proceed(self) -> bool:
                return not ends

        while not ends and time.process_time() - began < cap:
            seeded = {"Seed": int(rng.integers(1, 2**31))} if method == METHODS[1] else {}
            fit_from(rng.uniform(low, high), {"name": method, **seeded}, Watch())
        return ends[0] if ends else math.inf

    return attempt
