"""Spectra by variable projection: for any rate constants, the best spectra follow from linear least squares.

The readings D are C S, where C holds the amounts at each time and S a spectrum for each species. Eliminating S leaves
a problem in the kinetic parameters alone: G. H. Golub and V. Pereyra, SIAM J. Numer. Anal. 10 (1973) 413–432.
"""

from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from hgkinetics.arrays import Flags, Floats
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.solver import Simulator

DEPENDENT = 1e-7  # a combination of amounts that is smaller than this share of them is the solver's error
_TRACE = 1e-6  # of the largest amount: a species with less is not scaled up any further


@dataclass(frozen=True, eq=False)
class SpectralProblem(Problem):
    """The readings have a column for each wavelength, or for each column of `basis` if the problem is reduced."""

    known: Floats = field(kw_only=True)  # (species, wavelengths); NaN for a spectrum that is fitted
    basis: Floats | None = field(default=None, kw_only=True)  # (wavelengths, components), orthonormal

    @property
    def unknown(self) -> Flags:
        return np.isnan(self.known[:, 0])

    @property
    def eliminated(self) -> int:
        return int(self.unknown.sum()) * self.readings.shape[1]

    @property
    def errors_are_linked(self) -> bool:
        return True

    @property
    def observed(self) -> Flags:
        return np.ones((len(self.readings), len(self.known)), dtype=bool)

    @property
    def measured_species(self) -> set[str | None]:
        return set()

    @property
    def full_scales(self) -> Floats:
        return np.zeros(1)

    def reading_out(self, simulator: Simulator) -> Simulator:
        return simulator.reading_out(self.predictions)

    def predictions(self, amounts: Floats) -> Floats:
        """Return C S for amounts of shape (..., rows, species). It is NaN where a solve failed."""
        return amounts @ self.spectra(amounts)

    def spectra(self, amounts: Floats) -> Floats:
        """Return the best spectra for these amounts, as (..., species, columns of the readings)."""
        amounts, unknown = np.nan_to_num(amounts, posinf=0, neginf=0), self.unknown
        known = self.known[~unknown] if self.basis is None else self.known[~unknown] @ self.basis
        spectra = np.empty((*amounts.shape[:-2], len(unknown), self.readings.shape[1]))
        spectra[..., ~unknown, :] = known
        if unknown.any():
            rest = self.readings - amounts[..., ~unknown] @ known if len(known) else self.readings
            scaled, sizes = scaled_columns(amounts[..., unknown])
            spectra[..., unknown, :] = self._solved(scaled, rest) / np.swapaxes(sizes, -1, -2)
        return spectra

    def _solved(self, amounts: Floats, readings: Floats) -> Floats:
        spectra = self.space.mechanism.spectra
        if not (spectra and spectra.non_negative):
            return np.linalg.pinv(amounts, DEPENDENT) @ readings
        across = np.swapaxes(amounts, -1, -2)
        if self.basis is None:
            return _non_negative(across @ amounts, across @ readings)
        return _non_negative(across @ amounts, across @ readings @ self.basis.T) @ self.basis

    def reduced(self, fitted: Floats | None = None) -> "SpectralProblem":
        """Keep as many components of the spectra as there are species, which hold all but noise.

        They span the `fitted` spectra if there are any, and otherwise the known ones and the leading singular vectors.
        """
        count = min(self.known.shape[0], *self.readings.shape)
        if fitted is None:
            known = np.linalg.qr(self.known[~self.unknown].T)[0]
            rest = self.readings - self.readings @ known @ known.T if known.size else self.readings
            fitted = np.hstack([known, leading_directions(rest, count)]).T
        basis = np.linalg.qr(fitted.T)[0][:, :count]
        shape = len(self.readings), basis.shape[1]
        return replace(
            self, readings=self.readings @ basis, censored=np.zeros(shape, dtype=np.int64), basis=basis
        )


def scaled_columns(amounts: Floats) -> tuple[Floats, Floats]:
    """Return each species' amounts over their norm, and those norms."""
    sizes = np.sqrt(np.sum(amounts.clip(-1e100, 1e100) ** 2, axis=-2, keepdims=True))
    sizes = np.maximum(sizes, _TRACE * sizes.max(axis=-1, keepdims=True) + 1e-100)
    return amounts / sizes, sizes


def leading_directions(matrix: Floats, count: int) -> Floats:
    """Return the first right singular vectors as columns, from the smaller Gram matrix, which is much the quickest."""
    if matrix.shape[1] <= matrix.shape[0]:
        return np.linalg.eigh(matrix.T @ matrix)[1][:, ::-1][:, :count]
    return np.linalg.qr(matrix.T @ leading_directions(matrix.T, count))[0]


def _non_negative(gram: Floats, products: Floats) -> Floats:
    """Solve non-negative least squares at every wavelength at once, by trying each set of species that may absorb.

    SciPy's nnls takes one wavelength at a time, which would cost a thousand calls for each set of rate constants.
    """
    count = gram.shape[-1]
    best, most = np.zeros(products.shape), np.zeros(products[..., :1, :].shape)
    for free in (list(subset) for size in range(1, count + 1) for subset in combinations(range(count), size)):
        trial = np.zeros(products.shape)
        inverse = np.linalg.pinv(gram[..., free, :][..., free], DEPENDENT**2, hermitian=True)
        trial[..., free, :] = inverse @ products[..., free, :]
        explained = np.sum(trial * products, axis=-2, keepdims=True)
        better = (trial >= 0).all(axis=-2, keepdims=True) & (explained > most)
        best, most = np.where(better, trial, best), np.where(better, explained, most)
    return best
