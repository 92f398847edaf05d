"""How alike two positions are: a sum of Matern terms, fitted to the data."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from everest_spsa.search.problem import Array
from everest_spsa.search.space import Space

LENGTHS = {"site": 0.35, "fractions": 1.0, "plain": 0.6}
LENGTH_DOUBT = 0.6  # standard deviations of the priors, in logarithms
WEIGHT_DOUBT = 1.0
NOISE, NOISE_DOUBT = 1e-4, 2.0
BLOCK_WEIGHT, JOINT_WEIGHT = 0.5, 0.2
FIT_STEPS = 8


def _matern(a: Array, b: Array) -> tuple[Array, Array]:
    """Return the Matern 3/2 correlation and its exponential factor."""
    distance = cdist(a, b)
    decay = np.exp(-distance)
    distance += 1
    distance *= decay
    return distance, decay


class Kernel:
    """One term for each block, one for each group and one for the whole point.

    What is learnt about one group thus stays of use when another has moved.
    The parameters are the logarithms of a length for each variable, a weight
    for each term, and the noise.
    """

    def __init__(self, space: Space, additive: bool = True) -> None:
        self._size = size = space.span.size
        lengths = np.empty(size)
        weights: dict[tuple[int, ...], float] = {}
        share = 1 / len(space.groups)
        for group in space.groups:
            for block in group:
                columns = list(block.indices)
                lengths[columns] = LENGTHS[block.kind]
                if block.kind == "plain":
                    lengths[columns] *= math.sqrt(max(1, size / 4))
                weights[tuple(sorted(columns))] = BLOCK_WEIGHT * share
            weights[tuple(sorted(i for block in group for i in block.indices))] = share
        weights.setdefault(tuple(range(size)), JOINT_WEIGHT)
        if not additive:
            weights = {tuple(range(size)): 1.0}
        self._terms = [list(columns) for columns in weights]
        self._prior = np.log([*lengths, *weights.values(), NOISE])
        self._doubt = np.repeat(
            [LENGTH_DOUBT, WEIGHT_DOUBT, NOISE_DOUBT], [size, len(weights), 1]
        )
        self._parameters = self._prior

    def _unpack(self, parameters: Array) -> tuple[Array, Array, float]:
        values = np.exp(parameters)
        rates = math.sqrt(3) / values[: self._size]
        return rates, values[self._size : -1], float(values[-1])

    @property
    def variance(self) -> float:
        return float(self._unpack(self._parameters)[1].sum())

    @property
    def noise(self) -> float:
        return self._unpack(self._parameters)[2]

    def __call__(self, a: Array, b: Array, anchor: Array) -> Array:
        """Return the covariances; fastest when `a` mostly equals `anchor`."""
        rates, weights, _ = self._unpack(self._parameters)
        moved = a != anchor
        a, b = np.vstack([a, anchor]) * rates, b * rates
        total, common = np.zeros((len(moved), len(b))), np.zeros(len(b))
        for columns, weight in zip(self._terms, weights, strict=True):
            rows = np.flatnonzero(moved[:, columns].any(axis=1))
            term = _matern(a[:, columns][np.append(rows, -1)], b[:, columns])[0]
            term *= weight
            common += term[-1]
            total[rows] += term[:-1] - term[-1]
        return total + common

    def fit(self, positions: Array, heights: Array) -> None:
        """Move the parameters towards their most probable values."""

        def cost(steps: Array) -> tuple[float, Array]:
            parameters = self._prior + steps * self._doubt
            misfit, slope = self._misfit(parameters, positions, heights)
            return misfit + float(steps @ steps) / 2, slope * self._doubt + steps

        steps = minimize(
            cost,
            (self._parameters - self._prior) / self._doubt,
            jac=True,
            method="L-BFGS-B",
            bounds=[(-4, 4)] * self._prior.size,
            options={"maxfun": FIT_STEPS, "maxiter": FIT_STEPS},
        ).x
        self._parameters = self._prior + steps * self._doubt

    def _misfit(
        self, parameters: Array, positions: Array, heights: Array
    ) -> tuple[float, Array]:
        """Minus the log likelihood at the best level and scale, and its gradient."""
        rates, weights, noise = self._unpack(parameters)
        count, scaled = len(heights), positions * rates
        terms = [_matern(scaled[:, c], scaled[:, c]) for c in self._terms]
        covariance = noise * np.eye(count)
        for weight, (term, _) in zip(weights, terms, strict=True):
            covariance += weight * term
        factor = cho_factor(covariance, check_finite=False)
        inverse = cho_solve(factor, np.eye(count), check_finite=False)
        sums = inverse.sum(axis=0)
        inverse -= np.outer(sums, sums / sums.sum())
        pull = inverse @ heights
        scale = pull @ heights / (count - 1)
        misfit = ((count - 1) * math.log(scale) + math.log(sums.sum())) / 2
        misfit += np.log(np.diag(factor[0])).sum()
        inverse -= np.outer(pull, pull / scale)
        slope = np.zeros_like(parameters)
        for n, (columns, (term, decay)) in enumerate(
            zip(self._terms, terms, strict=True)
        ):
            slope[self._size + n] = weights[n] * np.vdot(inverse, term) / 2
            decay *= inverse
            part = scaled[:, columns]
            spread = decay.sum(axis=0) @ part**2 - (part * (decay @ part)).sum(axis=0)
            slope[columns] += weights[n] * spread
        slope[-1] = noise * np.trace(inverse) / 2
        return float(misfit), slope
