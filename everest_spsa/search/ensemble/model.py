"""A Gaussian process of a plan's outputs on each realization.

An output is a surface that all realizations share, plus one of each realization's own:
k((x, r), (x', r')) = shared(x, x') + [r = r'] own(x, x'). What is modelled is the gain
over the start on the same realization, so a realization's level plays no part.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular

from everest_spsa.search.problem import Array
from everest_spsa.search.surrogate.terms import Features, Terms
from everest_spsa.search.surrogate.weights import JITTER, fit_weights

Indices = NDArray[np.intp]

OWN_WEIGHT = 0.7  # a realization's own surface is at first this share of the shared one
NOISE = 3e-3
MIN_SCALE = 1e-12


class Data(NamedTuple):
    """Simulations of plans other than the start, a row each, with their gains."""

    positions: Array
    realization: Indices
    gains: Array

    def take(self, rows: Indices) -> Data:
        return Data(self.positions[rows], self.realization[rows], self.gains[rows])


class Weights(NamedTuple):
    shared: Array
    own: Array
    noise: float


class Covariance:
    """The two parts of the kernel, for gains over the position `start`."""

    def __init__(self, terms: Terms, start: Array) -> None:
        self._terms, self._start = terms, start
        prior = np.array([term.weight for term in terms.terms])
        self.prior = Weights(prior, OWN_WEIGHT * prior, NOISE)

    def features(self, positions: Array) -> Features:
        """The start is added as a last row, which `between` takes off again."""
        return self._terms.features(np.vstack([positions, self._start]))

    def between(
        self, a: Features, b: Features, weights: Weights
    ) -> tuple[Array, Array]:
        shared = own = np.zeros(1)
        for n, matrix in enumerate(self._terms.matrices(a, b)):
            shared, own = (
                shared + weights.shared[n] * matrix,
                own + weights.own[n] * matrix,
            )
        return _of_gains(shared), _of_gains(own)

    def variances(self, a: Features, weights: Weights) -> tuple[Array, Array]:
        start = self._terms.features(self._start[None])
        with_start = np.array(
            [matrix[:-1, 0] for matrix in self._terms.matrices(a, start)]
        )
        diagonals = self._terms.diagonals(a)
        each = diagonals[:, :-1] - 2 * with_start + diagonals[:, -1:]
        return weights.shared @ each, weights.own @ each

    def fit(self, data: Data) -> Weights:
        """Fit the weights to the objective."""
        if not np.ptp(data.gains[:, 0]):
            return self.prior
        features = self.features(data.positions)
        shared = [_of_gains(m) for m in self._terms.matrices(features, features)]
        same = data.realization[:, None] == data.realization
        matrices = np.array([*shared, *(m * same for m in shared), np.eye(len(same))])
        names = [term.label for term in self._terms.terms]
        labels = [*([n] for n in names), *([n, "own"] for n in names), ["noise"]]
        values = data.gains[:, 0] / np.abs(data.gains[:, 0]).max()
        # Rounding keeps the path the same whatever the values' unit.
        found = fit_weights(
            matrices, np.hstack(self.prior), labels, values.round(9), False
        )
        return Weights(found[: len(names)], found[len(names) : -1], float(found[-1]))


def _of_gains(matrix: Array) -> Array:
    """From cov(f(a), f(b)) to cov(f(a) - f(start), f(b) - f(start))."""
    return np.asarray(
        matrix[:-1, :-1] - matrix[:-1, -1:] - matrix[-1:, :-1] + matrix[-1, -1]
    )


class Posterior:
    """What the simulations say of any plan. Variances are in the kernel's units.

    Attributes:
        scales: For each output, turns a variance's root into the output's unit.
    """

    def __init__(
        self, covariance: Covariance, weights: Weights, data: Data, count: int
    ):
        self.covariance, self.weights, self.data = covariance, weights, data
        self._features = covariance.features(data.positions)
        shared, own = covariance.between(self._features, self._features, weights)
        matrix = shared + own * (data.realization[:, None] == data.realization)
        unit = np.eye(len(matrix))
        matrix += (weights.noise + JITTER * matrix.diagonal().mean()) * unit
        self.whiten = solve_triangular(cholesky(matrix, lower=True), unit, lower=True)
        white = self.whiten @ data.gains
        self._alpha = self.whiten.T @ white
        self.scales = np.sqrt(np.square(white).mean(axis=0)) + MIN_SCALE
        self._member = np.eye(count)[data.realization]

    def with_data(self, features: Features) -> tuple[Array, Array]:
        """Give the shared and the own covariance of plans with the simulated ones."""
        return self.covariance.between(features, self._features, self.weights)

    def of_average(self, parts: tuple[Array, Array], weights: Array) -> Array:
        """Give the covariance of each plan's weighted mean with the simulations."""
        return parts[0] + parts[1] * weights[self.data.realization]

    def mean(self, covariance: Array, output: int) -> Array:
        return np.asarray(covariance @ self._alpha[:, output])

    def by_realization(self, parts: tuple[Array, Array]) -> Array:
        """Give the posterior mean gains, as [plan, realization, output]."""
        outputs = [
            (parts[0] @ alpha)[:, None] + (parts[1] * alpha) @ self._member
            for alpha in self._alpha.T
        ]
        return np.stack(outputs, axis=2)
