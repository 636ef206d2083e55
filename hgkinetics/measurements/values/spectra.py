"""The numbers of a matrix of spectra, and a table of the spectra that are known already."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError, counted, listing
from hgkinetics.measurements.columns.header_search import HeadedRows
from hgkinetics.measurements.columns.meanings import Meaning, interpret
from hgkinetics.measurements.dataset import SpectralAxis
from hgkinetics.measurements.files.numerals import parse_number, why_not_a_number
from hgkinetics.measurements.files.sources import Source
from hgkinetics.measurements.layouts.spectra import AXIS, WAVELENGTH
from hgkinetics.measurements.messages import quoted
from hgkinetics.measurements.plain_tables import headed_tables
from hgkinetics.measurements.read_options import ReadOptions
from hgkinetics.measurements.values.conditions import required
from hgkinetics.measurements.values.series import LARGEST, read_series
from hgkinetics.model import Mechanism
from hgkinetics.model.spec.observables import Spectra
from hgkinetics.options import option


def read_matrix(
    table: HeadedRows, lines: Sequence[int], spectra: Spectra, notices: list[str]
) -> tuple[Floats, SpectralAxis]:
    """Return the spectra in these rows, as (rows, wavelengths), with the wavelengths rising."""
    if (matrix := table.matrix) is None:
        raise InputError(
            f"{table.label}: the mechanism reads spectra, but this is no matrix of them. Give a row for each time and "
            "a column for each wavelength, with the wavelengths as headers, or the same turned round."
        )
    low, high = spectra.wavelengths or (-np.inf, np.inf)
    order = np.argsort(matrix.wavelengths, kind="stable")
    order = order[(matrix.wavelengths[order] >= low) & (matrix.wavelengths[order] <= high)]
    wavelengths = matrix.wavelengths[order]
    if not len(order):
        raise InputError(
            f"{table.label}: no wavelength lies from {low:g} to {high:g}. Widen the mechanism's range."
        )
    cells = [matrix.rows[line] for line in lines]
    try:
        values = np.array(cells, dtype=float)[:, order]
    except ValueError:
        values = np.full((len(lines), len(order)), np.nan)
    for row in np.flatnonzero(~(np.abs(values) < LARGEST).all(axis=1)).tolist():
        values[row] = [_number(cells[row][i], table, lines[row], matrix.wavelengths[i]) for i in order]
    notices.append(
        f"{table.label}: read as {len(lines):,} spectra, each at {counted(len(order), 'wavelength')} from "
        f"{wavelengths[0]:g} to {wavelengths[-1]:g} {matrix.unit}".strip()
        + "."
    )
    return values, SpectralAxis(wavelengths, matrix.unit)


def _number(cell: str, table: HeadedRows, line: int, wavelength: float) -> float:
    numeral = parse_number(cell)
    if (
        numeral is None
        or numeral.unit
        or not abs(value := float(numeral.text(table.decimal or ("," if "," in cell else ".")))) < LARGEST
    ):
        problem = f"{quoted(cell)} {why_not_a_number(cell)}" if cell else "the cell is blank. Fill it in"
        raise InputError(
            f"{table.label}, row {line}, wavelength {wavelength:g}: {problem}; or leave out its time with "
            f"{option('skip_rows')}, or its wavelength with wavelengths = {{ min = ..., max = ... }} under 'spectra'."
        )
    return value


def with_known_spectra(
    axis: SpectralAxis, source: Source, mechanism: Mechanism, notices: list[str]
) -> SpectralAxis:
    """Read a column of wavelengths, and one for each species whose spectrum is known."""
    absorbing = mechanism.quantities

    def meaning(header: str) -> Meaning:
        found = interpret(header, mechanism)
        if found.name in absorbing:
            return Meaning("observable", found.name, found.name)
        return Meaning("condition", WAVELENGTH, header) if AXIS.search(header) else found.as_unused()

    table = headed_tables(source, meaning, ReadOptions())[0]
    series = read_series(table, list(map(meaning, table.headers)), False)
    known = {s.meaning.species or "": s for s in series if s.meaning.role == "observable"}
    along = next((s for s in series if s.meaning.role == "condition"), None)
    if along is None or not known:
        raise InputError(
            f"{table.label}: a table of known spectra needs a column '{WAVELENGTH}', and one for "
            f"{listing(absorbing, 'or')}."
        )
    order = np.argsort(required(along))
    points = along.values[order]
    if points[0] > axis.wavelengths[0] or points[-1] < axis.wavelengths[-1]:
        raise InputError(
            f"{along.place}: runs from {points[0]:g} to {points[-1]:g}, but the data from {axis.wavelengths[0]:g} to "
            f"{axis.wavelengths[-1]:g}. Extend it, or add wavelengths = {{ min = ..., max = ... }} under 'spectra'."
        )
    notices += table.notices
    notices.append(
        f"{table.label}: taken as the exact spectrum of {listing(known)}, in the readings' unit for an amount of "
        f"1 {mechanism.units.concentration or 'unit'}. Nothing is converted."
    )
    spectra = {name: np.interp(axis.wavelengths, points, required(s)[order]) for name, s in known.items()}
    return replace(axis, known=spectra)
