"""A Gaussian process with an unknown constant mean and scale (ordinary kriging)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from everest_spsa.search.problem import Array
from everest_spsa.search.surrogate.kernel import Kernel
from everest_spsa.search.surrogate.set_kernel import SetKernel

MIN_SCALE = 1e-9  # keeps the standard deviation above 0 while all values are equal


class Posterior(NamedTuple):
    """The posterior at some positions, a row each.

    Attributes:
        mean: The posterior mean.
        variance: The posterior variance, in the kernel's units.
        whitened: The rows of k(x, X) L^-T, where L L^T is the covariance of the data
            X. The posterior covariance of two positions is their prior covariance
            less the product of their rows.
    """

    mean: Array
    variance: Array
    whitened: Array


class GaussianProcess:
    """Grows by a few positions at a time, for as long as its kernel is unchanged.

    Each `anchor` below is the position that most rows mostly equal. It changes only
    the speed.

    Attributes:
        scale: Turns the kernel's standard deviations into those of the values.
    """

    def __init__(self, kernel: Kernel | SetKernel, size: int, noise: float) -> None:
        self.kernel = kernel
        self.positions = np.empty((0, size))
        self.scale = 1.0
        self._noise = noise
        self._whiten = np.empty((0, 0))  # L^-1
        self._constant = 0.0
        self._alpha = np.empty(0)  # K^-1 (values - constant)

    def update(self, positions: Array, values: Array, anchor: Array) -> None:
        """Take in the data, whose positions begin with those given before."""
        old = len(self.positions)
        if len(positions) > old:
            new = self.kernel(positions[old:], positions, anchor)
            whitened = new[:, :old] @ self._whiten.T
            rest = new[:, old:] - whitened @ whitened.T
            unit = np.eye(len(new))
            factor = cholesky(rest + self._noise * unit, lower=True)
            corner = solve_triangular(factor, unit, lower=True)
            whiten = np.zeros((len(positions), len(positions)))
            whiten[:old, :old], whiten[old:, old:] = self._whiten, corner
            whiten[old:, :old] = -corner @ whitened @ self._whiten
            self._whiten, self.positions = whiten, positions
        ones, white = self._whiten.sum(axis=1), self._whiten @ values
        self._constant = ones @ white / (ones @ ones)
        white -= self._constant * ones
        self._alpha = white @ self._whiten
        self.scale = math.sqrt(white @ white / len(white)) + MIN_SCALE

    @property
    def log_likelihood(self) -> float:
        """The log marginal likelihood of the values, but for a constant."""
        return float(np.log(np.diag(self._whiten) / self.scale).sum())

    def mean(self, positions: Array, anchor: Array) -> Array:
        """Return the posterior mean alone, which is cheaper than `posterior`."""
        covariance = self.kernel(positions, self.positions, anchor)
        return self._constant + covariance @ self._alpha

    def posterior(self, positions: Array, anchor: Array) -> Posterior:
        covariance = self.kernel(positions, self.positions, anchor)
        whitened = covariance @ self._whiten.T
        explained = np.einsum("ij,ij->i", whitened, whitened)
        variance = self.kernel.diagonal(positions) - explained
        return Posterior(self._constant + covariance @ self._alpha, variance, whitened)
