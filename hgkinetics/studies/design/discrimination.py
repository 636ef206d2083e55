"""Sequential design for model discrimination, after the criterion of Buzzi-Ferraris and Forzatti.

An experiment adds dᵀ (I + J C Jᵀ)⁻¹ d to the squared separation of two fits. Here d is the weighted difference of
their predictions, J its Jacobian, and C the covariance of the parameters of both. The sum is the rise in χ² that
is left when both fits have moved to meet the new readings.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.studies.design.exchange import Chooser


def discriminating_design(
    predictions: Sequence[Floats], jacobians: Sequence[Floats], weights: Floats, n: int, choose: Chooser
) -> tuple[list[int], dict[tuple[int, int], float]]:
    """Pick `n` candidates, and return them with each pair of fits' separation in standard deviations.

    `predictions` and `weights` are (candidates, observables). Each Jacobian has a last axis of independent changes to
    a fit's parameters, each of one standard error.
    """
    pairs = {
        (a, b): _Pair(
            (predictions[a] - predictions[b]) * weights,
            np.concatenate([jacobians[a], jacobians[b]], axis=2) * weights[..., None],
        )
        for a, b in combinations(range(len(predictions)), 2)
    }
    picks: list[int] = []
    for _ in range(n):
        # The logarithm turns the effort to the pairs that are still closest.
        scores = np.sum(
            [np.log1p(pair.squared_separation + pair.increases()) for pair in pairs.values()], axis=0
        )
        picks.append(choose(scores, picks))
        for pair in pairs.values():
            pair.add_experiment(picks[-1])
    return picks, {key: float(np.sqrt(pair.squared_separation)) for key, pair in pairs.items()}


class _Pair:
    """Tracks the difference between two fits by recursive least squares, as experiments are added."""

    def __init__(self, differences: Floats, jacobians: Floats):
        self.differences, self.jacobians = differences, jacobians
        self.covariance = np.eye(jacobians.shape[2])
        self.squared_separation = 0.0

    def _innovation_covariance(self, jacobians: Floats) -> Floats:
        return np.eye(jacobians.shape[-2]) + jacobians @ self.covariance @ np.swapaxes(jacobians, -1, -2)

    def increases(self) -> Floats:
        solved = np.linalg.solve(self._innovation_covariance(self.jacobians), self.differences[..., None])[
            ..., 0
        ]
        return np.sum(self.differences * solved, axis=1)

    def add_experiment(self, pick: int) -> None:
        jacobians, difference = self.jacobians[pick], self.differences[pick]
        inverse = np.linalg.inv(self._innovation_covariance(jacobians))
        kalman_gain = self.covariance @ jacobians.T @ inverse
        self.squared_separation += float(difference @ inverse @ difference)
        self.differences = self.differences - self.jacobians @ (kalman_gain @ difference)
        self.covariance = self.covariance - kalman_gain @ jacobians @ self.covariance
