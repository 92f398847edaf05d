"""A Gaussian process that averages all evaluations into one surface."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import erfcx, ndtr

from everest_spsa.search.kernel import Kernel
from everest_spsa.search.problem import Array


class Forecast(NamedTuple):
    """What the model expects at some positions.

    `explained` has a row for each position; the product of two rows is the part
    of their covariance that the data have removed.
    """

    mean: Array
    variance: Array
    explained: Array


class Model:
    """Grows by a few positions at a time, for as long as its kernel is unchanged.

    Attributes:
        scale: Turns the kernel's standard deviations into those of the heights.
    """

    def __init__(self, kernel: Kernel, size: int, noise: float) -> None:
        self.kernel = kernel
        self.positions = np.empty((0, size))
        self.scale = 1.0
        self._noise = noise
        self._whiten = np.empty((0, 0))  # the inverse of the Cholesky factor
        self._level = 0.0
        self._pull = np.empty(0)

    def update(self, positions: Array, heights: Array, anchor: Array) -> None:
        """Take in the data, whose positions begin with those given before."""
        old = len(self.positions)
        if len(positions) > old:
            new = self.kernel(positions[old:], positions, anchor)
            explained = new[:, :old] @ self._whiten.T
            rest = new[:, old:] - explained @ explained.T
            unit = np.eye(len(new))
            factor = cholesky(rest + self._noise * unit, lower=True)
            corner = solve_triangular(factor, unit, lower=True)
            whiten = np.zeros((len(positions), len(positions)))
            whiten[:old, :old], whiten[old:, old:] = self._whiten, corner
            whiten[old:, :old] = -corner @ explained @ self._whiten
            self._whiten, self.positions = whiten, positions
        ones, white = self._whiten.sum(axis=1), self._whiten @ heights
        self._level = ones @ white / (ones @ ones)
        white -= self._level * ones
        self._pull = white @ self._whiten
        self.scale = math.sqrt(white @ white / len(white)) + 1e-9

    @property
    def evidence(self) -> float:
        """The log likelihood of the heights, but for a constant."""
        return float(np.log(np.diag(self._whiten) / self.scale).sum())

    def mean(self, positions: Array, anchor: Array) -> Array:
        return self._level + self.kernel(positions, self.positions, anchor) @ self._pull

    def forecast(self, positions: Array, anchor: Array) -> Forecast:
        covariance = self.kernel(positions, self.positions, anchor)
        explained = covariance @ self._whiten.T
        variance = self.kernel.variance - np.einsum("ij,ij->i", explained, explained)
        return Forecast(self._level + covariance @ self._pull, variance, explained)


def log_improvement(gap: Array, deviation: Array) -> Array:
    """The logarithm of E[max(0, N(gap, deviation))], safe far into the tail."""
    z = np.maximum(gap / deviation, -1e4)
    low, high = np.minimum(z, 0), np.maximum(z, 0)
    root = math.sqrt(2 * math.pi)
    tail = np.log(1 / root + low * erfcx(-low / math.sqrt(2)) / 2) - low**2 / 2
    body = np.log(np.exp(-(high**2) / 2) / root + high * ndtr(high))
    return np.asarray(np.log(deviation) + np.where(z < 0, tail, body))
