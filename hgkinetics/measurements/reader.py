"""Plain CSV tables with headers such as 'T (K)' become a `Dataset`."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hgkinetics.chemistry import Conditions, Mechanism, Units, load_mechanism
from hgkinetics.chemistry.units import MOL_PER_M3, MOLE_FRACTION, SECONDS, ZERO_CELSIUS
from hgkinetics.errors import InputError
from hgkinetics.files import PathLike, read_bytes
from hgkinetics.measurements.dataset import Column, Dataset


def read_data(
    data: Any,
    mechanism: Mechanism | PathLike = "hg",
    *,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    readings: bool = True,
) -> Dataset:
    """Read one or more tables that have the same columns."""
    if isinstance(data, Dataset):
        return data
    if sheet or columns or units:
        raise InputError("Only plain CSV files with units in their headers can be read.")
    m = load_mechanism(mechanism)
    originals, rows, files, lines = {}, [], [], []
    for source in data if isinstance(data, list | tuple) else [data]:
        frame = hasattr(source, "to_csv")
        name = "dataframe.csv" if frame else Path(source).name
        originals[name] = source.to_csv(index=False).encode() if frame else read_bytes(Path(source), 10**8)
        header, *body = csv.reader(io.StringIO(originals[name].decode()))
        rows += body
        files += [name] * len(body)
        lines += range(2, len(body) + 2)
    n = len(rows)
    initial = np.tile([np.nan if s in m.initial else 0.0 for s in m.species], (n, 1))
    found = {key: np.full(n, np.nan) for key in ("T_in", "T_out", "time")}
    observed = np.full((n, len(m.quantities)), np.nan)
    sd, described, amount, time = None, [], m.units.concentration, m.units.time
    for text, cells in zip(header, zip(*rows, strict=True), strict=True):
        name, _, unit = re.sub(r"\)$", "", text).partition(" (")
        name = name.removeprefix("residence_")
        if name not in (*found, "T", "sd", *m.quantities) and name.removesuffix("_0") not in m.species:
            described.append(Column(files[0], text, "unused", None, None, None, None))
            continue
        values = np.array([float(cell or "nan") for cell in cells])
        role, species, span = name, None, (float(np.fmin.reduce(values)), float(np.fmax.reduce(values)))
        if name == "time":
            time = time or unit or None
            found[name] = values * (SECONDS[unit] / SECONDS[time] if time else 1)
        elif name in ("T", "T_in", "T_out"):
            for key in ("T_in", "T_out") if name == "T" else (name,):
                found[key] = values + {"C": ZERO_CELSIUS, "K": 0}[unit]
        elif name == "sd":
            sd = values[:, None]
        else:
            if name != "conversion":
                species, amount, sizes = name.removesuffix("_0"), amount or unit, MOLE_FRACTION | MOL_PER_M3
                values = values * (sizes[unit] / sizes[amount] if unit else 1)
            if role := "reading" if name in m.quantities else "":
                observed[:, m.quantities.index(name)] = values
            else:
                role, initial[:, m.species.index(species)] = "feed", values
        described.append(Column(files[0], text, role, species, unit or None, *span))
    if readings and np.isnan(observed).all():
        raise InputError(f"{files[0]}: holds no readings.")
    return Dataset(
        Conditions(initial=initial, **found),
        observed,
        sd,
        Units(amount or None, time, m.units.energy),
        tuple(files),
        tuple(lines),
        None,
        tuple(header),
        tuple(map(tuple, rows)),
        tuple(described),
        (),
        "synthetic" in files[0] or "origin" in header,
        originals,
    )
