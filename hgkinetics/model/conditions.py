"""The conditions of a set of experiments."""

from dataclasses import dataclass

import numpy as np

from hgkinetics.arrays import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Conditions:
    """One entry per experiment, in the mechanism's units. Temperature is linear in time from T_in to T_out."""

    T_in: Floats  # kelvin; NaN if the data have none and the mechanism needs none
    T_out: Floats
    time: Floats
    initial: Floats  # (rows, species); NaN stands for the value in the mechanism's [initial]

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: Integers | Flags) -> "Conditions":
        return Conditions(self.T_in[rows], self.T_out[rows], self.time[rows], self.initial[rows])

    @property
    def ramped(self) -> Flags:
        return np.abs(self.T_out - self.T_in) > 0
