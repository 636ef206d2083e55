"""A run's folder, which is complete in itself. The manual's page on saved runs describes the format."""

import errno
import io
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from hgkinetics.arguments import wrong_type
from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError
from hgkinetics.files import PathLike, json_text, read_bytes, read_json, require_empty_folder, write_file
from hgkinetics.fitting.parameter_space import ParameterSpace, with_priors
from hgkinetics.fitting.problems.setting_up import problem_of
from hgkinetics.fitting.problems.stated_noise import StatedProblem
from hgkinetics.fitting.problems.variable_projection import SpectralProblem
from hgkinetics.fitting.records import PolishRecord, SearchRecord
from hgkinetics.formats.toml.readings import with_derived
from hgkinetics.measurements import Dataset
from hgkinetics.model import Mechanism
from hgkinetics.model.spec.serialisation import derived_keys
from hgkinetics.progress import notify
from hgkinetics.runs import data_units
from hgkinetics.runs.migrations.outdated_fits import outdated_caution
from hgkinetics.runs.migrations.run_formats import FORMAT_VERSION, migrated_dataset, migrated_result
from hgkinetics.runs.output_tables import OutputTable, by_quantity, extended
from hgkinetics.runs.result import FitResult
from hgkinetics.runs.saved_dataset import dataset_from_json
from hgkinetics.runs.saved_mechanism import fingerprint, read_mechanism, write_mechanism
from hgkinetics.uncertainty.diagnostics.goodness_of_fit import Outlier
from hgkinetics.uncertainty.diagnostics.residuals import Check
from hgkinetics.uncertainty.estimates import Estimate
from hgkinetics.uncertainty.intervals.covariance import LINEARISED, Covariance
from hgkinetics.uncertainty.reference_fits import ReferenceFit

_PLAIN = (
    *("interrupted", "n", "sse", "eqs", "rmse", "r_squared", "aicc", "chi_square", "reference_temperature"),
    *("solves", "failed_solves", "request", "versions"),
)
_ADDED_BY_ANALYSIS = ("profile_interval", "bootstrap_interval", "credible_interval")
_SAVED_AS = {"null_space": "blind", "robust_matrix": "spread"}  # fields whose keys in a run differ
_ONLY_IF_KNOWN = (
    *_ADDED_BY_ANALYSIS,
    "alternative_eqs",
    "symptom",
    "doubt",
    "independent",
    "method",
    "refitted",
    "robust_matrix",
    "interval_dof",
    "prior_matrix",
    "log_likelihood",
)
MATRIX_FILE, SPECTRA_FILE = "readings.npy", "spectra.csv"


def write_run(result: FitResult, folder: Path) -> None:
    """Save everything but the report in a new or empty folder."""
    if not isinstance(result, FitResult):
        raise wrong_type("What is saved", "the result of a fit", result)
    require_empty_folder(folder)
    try:
        (folder / "data").mkdir(parents=True)  # of two runs racing for one folder, only one gets past this
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be used ({error.strerror}). Give a new or empty folder."
        ) from error
    for name, content in result.data.originals.items():
        write_file(folder / "data" / name, content)
    write_mechanism(result.mechanism, folder)
    write_file(folder / "dataset.json", json_text(result.data.to_json()))
    if start := result.request.get("start"):
        write_file(folder / "start.csv", values_csv(result, start))
    added = by_quantity(result.mechanism, "predicted", result.observed)
    if spectra := result.spectra_table:
        matrix = io.BytesIO()
        np.save(matrix, result.data.readings, allow_pickle=False)
        write_file(folder / MATRIX_FILE, matrix.getvalue())
        write_file(folder / SPECTRA_FILE, spectra.csv())
    else:
        added = (
            by_quantity(result.mechanism, "residual", result.problem.differences(result.predicted)) | added
        )
    write_file(folder / "predictions.csv", extended(result.data, added).csv())
    write_result(result, folder)


def write_result(result: FitResult, folder: Path, version: int = FORMAT_VERSION) -> None:
    """Write the files that `analyse` changes. result.json goes last, so that a folder that has it is whole."""
    write_file(folder / "parameters.csv", _with_data_units(_parameter_sheet(result), result.mechanism).csv())
    names, matrix = result.correlation
    document = {
        "format_version": version,
        "mechanism": result.mechanism.name,
        "mechanism_sha256": fingerprint(folder),
        "synthetic": result.data.synthetic,
        "cautions": result.cautions,
        **{name: getattr(result, name) for name in (*_PLAIN, "bic", "errors", "scatter", "tolerances")},
        "checks": result.checks and [asdict(check) for check in result.checks],
        "parameters": {name: _record_json(p) for name, p in result.parameters.items()},
        "rate_constants": {name: _record_json(k) for name, k in result.rate_constants.items()},
        "derived": {name: _record_json(quantity) for name, quantity in result.derived.items()},
        "derived_formulas": derived_keys(result.mechanism.derived),
        "references": {name: _record_json(reference) for name, reference in result.references.items()},
        "files": result.eqs_by(result.data.files),
        "groups": result.eqs_by(result.data.groups),
        "outliers": [asdict(outlier) for outlier in result.outliers],
        "notices": result.notices,
        "correlation": {"names": names, "matrix": matrix},
        "covariance": _record_json(result.covariance),
        "polish": result.polish and _record_json(result.polish),
        "search": asdict(result.search),
        "history": result.history,
        "predicted": result.observed,
        "edges": result.edges,
        "analysis": result.analysis,
    }
    if isinstance(result.problem, StatedProblem):
        document |= {
            "log_likelihood": result.log_likelihood,
            "deviations": result.problem.likelihood.given_sd,
        }
    write_file(folder / "result.json", json_text(document))


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for the sole right to change a run. The operating system frees the lock of a killed process."""
    from locket import lock_file

    with ExitStack() as held:
        try:
            held.enter_context(lock_file(str(folder.resolve() / ".lock")))
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                raise InputError(
                    f"{folder}: cannot be written ({error.strerror}). Mend that, or work on a copy."
                ) from error
            notify(f"{folder} is on a file system without locks. Run one command on it at a time.")
        yield


def values_csv(result: FitResult, values: Mapping[str, float]) -> str:
    """Write other values of the run's parameters as a table that can be a start, or be predicted from."""
    rows = [(name, values[name], estimate.unit) for name, estimate in result.parameters.items()]
    return _with_data_units(OutputTable(["name", "value", "unit"], rows), result.mechanism).csv()


def _with_data_units(table: OutputTable, mechanism: Mechanism) -> OutputTable:
    if not (text := data_units.data_units_text(mechanism)):
        return table
    return OutputTable([*table.header, data_units.COLUMN], [[*row, text] for row in table.rows])


def _record_json(record: Estimate | ReferenceFit | PolishRecord | Covariance) -> dict[str, Any]:
    saved = {
        k: v for k, v in asdict(record).items() if not (k in _ONLY_IF_KNOWN and (v is None or v is False))
    }
    if isinstance(record, Covariance) and record.method == LINEARISED:
        del saved["method"]
    if isinstance(record, Covariance) and record.prior_matrix is None:
        del saved["prior_inflation"]
    return {_SAVED_AS.get(key, key): value for key, value in saved.items()}


def _parameter_sheet(result: FitResult) -> OutputTable:
    estimates = {**result.parameters, **result.derived}
    kinds = ["interval", *(k for k in _ADDED_BY_ANALYSIS if any(getattr(p, k) for p in estimates.values()))]
    ends = [f"{kind}_{end}" for kind in kinds for end in ("low", "high")]

    def extra(name: str, p: Estimate) -> list[str | None]:
        kind = ["parameter" if name in result.parameters else "derived"] if result.derived else []
        return [*([p.method, "; ".join(result.cautions)] if result.cautions else []), *kind]

    rows, references = [], result.mechanism.published_values().values()
    for name, p in estimates.items():
        intervals = [end for kind in kinds for end in getattr(p, kind) or (None, None)]
        published = [values.get(name) for values in references]
        rows.append(
            [name, p.value, p.unit, p.status, p.stderr, *intervals, *published, p.note, *extra(name, p)]
        )
    header = ["name", "value", "unit", "status", "stderr", *ends, *result.references, "note"]
    header += [*(["method", "cautions"] if result.cautions else []), *(["kind"] if result.derived else [])]
    return OutputTable(header, rows)


def rewrite_result(result: FitResult, folder: Path) -> None:
    """Write the result again in the folder's own format, since its other files stay as they are."""
    write_result(result, folder, read_json(folder / "result.json")["format_version"])


def run_folder(run: PathLike) -> Path:
    """Return a run's folder, given that or its result.json."""
    if not isinstance(run, str | os.PathLike):
        raise wrong_type("A run", "a fit's result, or the folder in which one was saved", run)
    path = Path(run)
    return path.parent if path.name == "result.json" else path


def load_run(run: PathLike) -> FitResult:
    """Open a run's folder, saved by this or any earlier release."""
    folder = run_folder(run)
    if not (folder / "result.json").is_file():
        raise InputError(
            f"{run}: not a run's folder, as it has no result.json. Give the folder in which a fit was saved."
        )
    saved = read_json(folder / "result.json")
    try:
        if saved["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{run}: saved in format {saved['format_version']} by a later hgkinetics; this one reads up "
                f"to format {FORMAT_VERSION}. Upgrade hgkinetics."
            )
        return _result(migrated_result(saved), folder)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        detail = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{run}: the saved run is damaged ({detail}). Restore it, or fit again.") from error


def _result(saved: dict[str, Any], folder: Path) -> FitResult:
    mechanism = with_derived(read_mechanism(folder, saved["mechanism_sha256"]), saved["derived_formulas"])
    data = _dataset(folder, saved["format_version"], mechanism)
    if (len(data), data.present.sum()) != (len(saved["predicted"]), saved["n"]):
        raise ValueError("dataset.json and result.json count different readings")
    size, covariance = len(saved["covariance"]["scale"]), saved["covariance"]
    mechanism = replace(data.completed(mechanism), name=saved["mechanism"])
    parameters = {name: _build(Estimate, p) for name, p in saved["parameters"].items()}
    ranges = {name: estimate.bounds for name, estimate in parameters.items()}
    searched = (
        replace(p, low=ends[0], high=ends[1]) if (ends := ranges.get(p.name)) else p
        for p in mechanism.parameters
    )
    polish = saved["polish"] and _build(PolishRecord, saved["polish"])
    space = ParameterSpace(mechanism, tuple(searched), saved["reference_temperature"])
    problem = problem_of(with_priors(space, saved["request"].get("priors", {})), data, saved["errors"])
    observed = np.array(saved["predicted"], dtype=float).reshape(len(data), len(mechanism.observables))
    if isinstance(problem, StatedProblem):
        values = np.array(
            [parameters[p.name].value if p.name in parameters else p.low for p in space.parameters]
        )
        problem = problem.at_fit(values, observed, problem.table(np.array(saved["deviations"], dtype=float)))

    def matrix(key: str) -> Floats | None:
        return (
            None
            if covariance.get(key) is None
            else np.array(covariance[key], dtype=float).reshape(size, size)
        )

    return FitResult(
        mechanism=mechanism,
        data=data,
        problem=problem,
        parameters=parameters,
        rate_constants={name: _build(Estimate, k) for name, k in saved["rate_constants"].items()},
        references={name: _build(ReferenceFit, entry) for name, entry in saved["references"].items()},
        derived={name: _derived(entry) for name, entry in saved["derived"].items()},
        predicted=problem.predictions(observed) if isinstance(problem, SpectralProblem) else observed,
        amounts=observed if data.spectra else None,
        covariance=Covariance(
            np.array(covariance["scale"], dtype=float),
            np.array(covariance["inverse"], dtype=float).reshape(size, size),
            np.array(covariance["blind"], dtype=float).reshape(size, size),
            np.nan if covariance["variance"] is None else covariance["variance"],
            covariance["rank"],
            covariance["dof"],
            matrix("spread"),
            covariance.get("method", LINEARISED),
            covariance.get("interval_dof"),
            matrix("prior_matrix"),
            covariance.get("prior_inflation", 1.0),
        ),
        outliers=tuple(_build(Outlier, outlier) for outlier in saved["outliers"]),
        search=_build(SearchRecord, saved["search"]),
        polish=polish,
        bic=saved["bic"],
        cautions=dict(saved["cautions"]) | outdated_caution(saved["versions"]["hgkinetics"], mechanism, data),
        checks=None if saved["checks"] is None else tuple(_build(Check, check) for check in saved["checks"]),
        tolerances=saved["tolerances"],
        edges=saved["edges"],
        history=tuple((evaluations, score) for evaluations, score in saved["history"]),
        notices=tuple(saved["notices"]),
        analysis=saved["analysis"],
        **{name: saved[name] for name in _PLAIN},
    )


def _dataset(folder: Path, version: int, mechanism: Mechanism) -> Dataset:
    originals = {
        path.name: read_bytes(path, 10**9) for path in sorted(folder.glob("data/*")) if path.is_file()
    }
    path = folder / "dataset.json"
    saved = read_json(path)
    try:
        matrix = None
        if mechanism.spectra:
            matrix = np.load(io.BytesIO(read_bytes(folder / MATRIX_FILE, 10**9)), allow_pickle=False).astype(
                float
            )
        return dataset_from_json(migrated_dataset(saved, version, mechanism), mechanism, originals, matrix)
    except (KeyError, ValueError, EOFError, OverflowError) as error:
        detail = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: is damaged ({detail}). Restore it, or fit again.") from error


def _derived(saved: dict[str, Any]) -> Estimate:
    """JSON has no NaN, which is the value of a time that was not reached."""
    return _build(Estimate, saved | {"value": np.nan if saved["value"] is None else saved["value"]})


def _build(kind: Any, saved: dict[str, Any]) -> Any:
    known = {f.name: saved[f.name] for f in fields(kind) if f.name in saved}
    return kind(**{name: tuple(value) if isinstance(value, list) else value for name, value in known.items()})
