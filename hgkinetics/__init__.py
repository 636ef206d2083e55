"""Estimate chemical kinetic parameters from measurements, and learn which of them the data determine.

The names in `__all__` are the public interface. Each is imported on first use, to keep the command quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hgkinetics.errors import FitError, FitInterrupted, InputError
from hgkinetics.shadowing import require_our_estimators
from hgkinetics.version import __version__

if TYPE_CHECKING:
    from hgkinetics.analysis.analyse import analyse
    from hgkinetics.analysis.comparison import compare
    from hgkinetics.analysis.design import suggest
    from hgkinetics.chemistry import load_mechanism
    from hgkinetics.fitting.fit import fit
    from hgkinetics.fitting.inputs import check
    from hgkinetics.fitting.prediction import predict, simulate
    from hgkinetics.fitting.result import FitResult
    from hgkinetics.fitting.store import load_run
    from hgkinetics.measurements import read_data
    from hgkinetics.reporting.exports import export
    from hgkinetics.reporting.fit_report import report, save_run

__all__ = [
    "FitError",
    "FitInterrupted",
    "FitResult",
    "InputError",
    "__version__",
    "analyse",
    "check",
    "compare",
    "export",
    "fit",
    "load_mechanism",
    "load_run",
    "predict",
    "read_data",
    "report",
    "save_run",
    "simulate",
    "suggest",
]

_HOMES = {
    "FitResult": "fitting.result",
    "analyse": "analysis.analyse",
    "check": "fitting.inputs",
    "compare": "analysis.comparison",
    "export": "reporting.exports",
    "fit": "fitting.fit",
    "load_mechanism": "chemistry",
    "load_run": "fitting.store",
    "predict": "fitting.prediction",
    "read_data": "measurements",
    "report": "reporting.fit_report",
    "save_run": "reporting.fit_report",
    "simulate": "fitting.prediction",
    "suggest": "analysis.design",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hgkinetics' has no attribute '{name}'")
    if name in ("analyse", "compare", "fit"):  # the rest work without `estimators`
        require_our_estimators()
    return getattr(import_module(f"hgkinetics.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
