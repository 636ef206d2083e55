"""What a fit found."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import import_module
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.cores import using_threads
from hgkinetics.files import PathLike
from hgkinetics.fitting.objective import Objective
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.fitting.problems.variable_projection import SpectralProblem
from hgkinetics.fitting.records import PolishRecord, SearchRecord
from hgkinetics.measurements import Dataset
from hgkinetics.model import Mechanism
from hgkinetics.runs.output_tables import DataFrame, OutputTable, notebook_html, titled
from hgkinetics.uncertainty.analysis_records import Analysis
from hgkinetics.uncertainty.diagnostics.experiment_labels import experiment_labels
from hgkinetics.uncertainty.diagnostics.goodness_of_fit import Outlier
from hgkinetics.uncertainty.diagnostics.residuals import Check
from hgkinetics.uncertainty.estimates import Estimate
from hgkinetics.uncertainty.intervals.covariance import Covariance
from hgkinetics.uncertainty.intervals.spectra import FittedSpectra, fitted_spectra
from hgkinetics.uncertainty.reference_fits import ReferenceFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """Made by `fit` or `load_run`. It prints as a short table, and shows as one in a notebook."""

    mechanism: Mechanism
    data: Dataset
    parameters: Mapping[str, Estimate]
    rate_constants: Mapping[str, Estimate]  # at the reference temperature
    reference_temperature: float | None
    references: Mapping[str, ReferenceFit]
    predicted: Floats  # like data.readings
    n: int
    sse: float
    eqs: float
    rmse: float
    r_squared: float | None
    aicc: float | None
    chi_square: float | None  # of a weighted fit
    covariance: Covariance
    outliers: tuple[Outlier, ...]
    search: SearchRecord
    polish: PolishRecord | None
    history: tuple[tuple[int, float], ...]  # evaluations, and the best score until then
    solves: int
    failed_solves: int
    interrupted: bool
    notices: tuple[str, ...]
    request: Mapping[str, Any]  # the arguments that repeat the run
    versions: Mapping[str, str]
    problem: Problem  # that was solved
    bic: float | None = None
    cautions: Mapping[str, str] = field(default_factory=dict)  # by kind, such as "lack of fit"
    checks: tuple[Check, ...] | None = None  # None in a run that was saved before there were any
    tolerances: Mapping[str, float] = field(default_factory=dict)  # the solver's relative ones, by purpose
    edges: Mapping[str, list[list[float]]] = field(default_factory=dict)  # the fits at one-sided limits
    analysis: Analysis = field(default_factory=Analysis)
    derived: Mapping[str, Estimate] = field(default_factory=dict)  # those that are constants of the fit
    amounts: Floats | None = None  # of the absorbing species in each row, if the readings are spectra
    _reference_predictions: dict[str, Floats] = field(default_factory=dict)

    @property
    def values(self) -> dict[str, float]:
        """Maps the name of every parameter, fitted or fixed, to its value."""
        found = self.parameters
        return {p.name: found[p.name].value if p.name in found else p.low for p in self.mechanism.parameters}

    @property
    def estimates(self) -> dict[str, Estimate]:
        """Holds the parameters, the rate constants at the reference temperature and the derived quantities."""
        return {**self.parameters, **self.rate_constants, **self.derived}

    def with_estimates(self, estimates: Mapping[str, Estimate]) -> "FitResult":
        """Return the run with these in place of its estimates of the same names."""
        parts = (self.parameters, self.rate_constants, self.derived)
        parameters, constants, derived = (
            {name: estimates.get(name, own[name]) for name in own} for own in parts
        )
        return replace(self, parameters=parameters, rate_constants=constants, derived=derived)

    @property
    def observed(self) -> Floats:
        """Gives the fitted value of each of the mechanism's observables, in each row."""
        return self.predicted if self.amounts is None else self.amounts

    @cached_property
    def fitted_spectra(self) -> FittedSpectra | None:
        if not isinstance(self.problem, SpectralProblem):
            return None
        with using_threads(None):
            return fitted_spectra(self.problem, self.point, self.observed, self.covariance)

    @property
    def spectra_table(self) -> OutputTable | None:
        found, axis = self.fitted_spectra, self.data.spectra
        if found is None or axis is None:
            return None
        names = self.mechanism.quantities
        header = [
            titled("wavelength", axis.unit),
            *names,
            *(f"{n} {end} 95" for end in ("lower", "upper") for n in names),
        ]
        return OutputTable(
            header, np.vstack([axis.wavelengths, found.values, found.low, found.high]).T.tolist()
        )

    @property
    def spectra(self) -> DataFrame | None:
        """Gives a fitted spectrum for each absorbing species, with the wavelengths as the index. Otherwise, None."""
        if (table := self.spectra_table) is None:
            return None
        return table.frame().set_index(table.header[0])[list(self.mechanism.quantities)]

    @property
    def errors(self) -> str:
        """Names the noise model, as the `errors` argument of `fit` does."""
        return self.problem.noise.name

    @property
    def scatter(self) -> dict[str, float]:
        """Gives the noise model's maximum-likelihood standard deviations, or factors on those that the data give."""
        model, names = self.problem.likelihood, self.mechanism.quantities
        sizes = list(map(math.exp, model.best_noise_parameters(self.predicted[self.problem.present])))
        read = self.problem.observed.sum(axis=0)
        return model.noise.named_sizes(sizes, list(compress(names, read)))

    @property
    def log_likelihood(self) -> float:
        """Gives the log-likelihood of the readings at the best fit, without any priors."""
        model, predicted = self.problem.likelihood, self.predicted[self.problem.present]
        return float(model.log_likelihood(predicted, model.best_noise_parameters(predicted)))

    @property
    def experiment_labels(self) -> Integers | None:
        return experiment_labels(self.problem, self.data.files)

    @property
    def vector(self) -> Floats:
        return self.mechanism.vector(self.values)

    @property
    def point(self) -> Floats:
        """Gives the best fit in the coordinates of the problem's parameter space."""
        return self.problem.space.point(self.vector)

    @property
    def correlation(self) -> tuple[tuple[str, ...], Floats]:
        """Gives the parameters that have a standard error, and their correlation matrix (of ln A, ln k and E)."""
        names = self.problem.space.names
        axes = [j for j, name in enumerate(names) if self.parameters[name].stderr is not None]
        return tuple(names[j] for j in axes), self.covariance.correlation(axes)

    def eqs_by(self, labels: tuple[str, ...] | None) -> dict[str, dict[str, Any]]:
        """Return the number of readings and the EQS under each label of `data.files` or `data.groups`."""
        parts = {label: (self.problem.take(rows), rows) for label, rows in self.data.rows_by(labels).items()}
        return {
            label: {"n": int(part.present.sum()), "eqs": part.eqs(self.predicted[rows])}
            for label, (part, rows) in parts.items()
        }

    def predicted_by(self, reference: str) -> Floats:
        """Return a reference's predictions of the data. A run that was loaded solves for them on first use."""
        if reference not in self._reference_predictions:
            values = self.mechanism.vector(self.references[reference].values)
            self._reference_predictions[reference] = Objective(self.problem).predict(values)
        return self._reference_predictions[reference]

    def plot(self, *, width: float | None = None, style: PathLike | None = None) -> "Figure":
        """Draw the report's main figure: the data, with the fitted curves. The arguments are those of `report`."""
        # Drawing is a layer above this one, so it is reached as a user reaches it.
        (figure,) = (
            import_module("hgkinetics").figures(self, only=["main"], width=width, style=style).values()
        )
        return figure

    @property
    def marks(self) -> list[str]:
        """Lists what must be said wherever the run's numbers are shown, such as that its data are synthetic."""
        possible = {"synthetic data": self.data.synthetic, "interrupted fit": self.interrupted}
        return [mark for mark, applies in possible.items() if applies]

    @property
    def _title(self) -> str:
        return ", ".join([f"FitResult: EQS {self.eqs:.6g} over {self.n} readings", *self.marks])

    def _repr_html_(self) -> str:
        rows = [
            [
                name,
                "not estimated" if p.arbitrary else f"{p.value:.5g}",
                "" if p.stderr is None else f"{p.stderr:.3g}",
                " to ".join("open" if end is None else f"{end:.5g}" for end in p.interval or ()),
                p.unit,
                p.status,
            ]
            for name, p in {**self.parameters, **self.derived}.items()
        ]
        header = ["Name", "Fitted", "Standard error", "95 % interval", "Unit", "Status"]
        return notebook_html(self._title, header, rows, self.cautions.values())

    def __repr__(self) -> str:
        lines = [self._title]
        shown = {**self.parameters, **self.derived}
        width = max([6, *(len(name) + 1 for name in shown)])
        for name, p in shown.items():
            value = "not estimated" if p.arbitrary else f"{p.value:.5g}"
            error = "" if p.stderr is None else f"± {p.stderr:.3g}"
            lines.append(f"  {name:<{width}}{value:>13} {error:<11} {p.unit:<14} {p.status}")
        return "\n".join([*lines, *self.cautions.values()])
