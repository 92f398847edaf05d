"""The kernel for plans that are sets of wells: the weighted sum of `Terms`."""

from __future__ import annotations

import numpy as np

from everest_spsa.search.problem import Array
from everest_spsa.search.space import Space
from everest_spsa.search.surrogate.terms import Terms
from everest_spsa.search.surrogate.weights import fit_weights

NOISE = 1e-3  # the prior weight of what no term explains, such as time-step effects


class SetKernel:
    """It is used as `Kernel` is. The last of its weights is the noise."""

    def __init__(self, space: Space) -> None:
        self._terms = Terms(space)
        self._prior = np.array([*(term.weight for term in self._terms.terms), NOISE])
        self._weights = self._prior

    @property
    def variance(self) -> float:
        return float(self._weights[:-1].sum())

    @property
    def noise(self) -> float:
        return float(self._weights[-1])

    def diagonal(self, positions: Array) -> Array:
        return np.asarray(
            self._weights[:-1] @ self._terms.diagonals(self._terms.features(positions))
        )

    def __call__(self, a: Array, b: Array, anchor: Array) -> Array:
        matrices = self._terms.matrices(
            self._terms.features(a), self._terms.features(b)
        )
        return np.asarray(sum(map(np.multiply, self._weights, matrices)))

    def fit(self, positions: Array, values: Array) -> None:
        features = self._terms.features(positions)
        matrices = [*self._terms.matrices(features, features), np.eye(len(values))]
        labels = [*([term.label] for term in self._terms.terms), ["noise"]]
        self._weights = fit_weights(
            np.array(matrices), self._prior, labels, values, True
        )
