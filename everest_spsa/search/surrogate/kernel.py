"""How alike two positions are: a sum of Matern terms, fitted to the data."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from everest_spsa.search.problem import Array, Block
from everest_spsa.search.space import Space

# Prior guesses, by kind of variable and kind of term, set on the benchmarks' tuning
# cases. A length is a share of the variable's range.
LENGTHS = {"site": 0.35, "fractions": 1.8, "plain": 0.6, "opening": 0.6}
WEIGHTS = {"site": 0.5, "fractions": 0.5, "plain": 0.5, "opening": 0.3}
WEIGHTS |= {"group": 1.0, "whole": 0.2}
NOISE = 1e-4
# How far off each may be: standard deviations of the logarithms.
LENGTH_SD, WEIGHT_SD, NOISE_SD = 0.55, 0.7, 2.0
KIND_SD = 0.5  # shared by all of one kind, so that they learn from each other
FIT_STEPS = 8  # each fit goes on from the last, so a few steps keep up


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
    A block of fractions has one more coordinate and term, its opening: on pressure
    control, how far a well is open in all matters more than which layers are.

    The parameters are the logarithms of a length for each coordinate, a weight
    for each term, and the noise.
    """

    def __init__(
        self, space: Space, additive: bool = True, openings: bool = True
    ) -> None:
        self._space = space
        self._opened: list[Block] = []
        kinds = [""] * space.span.size
        terms: dict[tuple[int, ...], str] = {}
        for group in space.groups:
            own: dict[tuple[int, ...], str] = {}
            for block in group:
                columns = sorted(block.indices)
                for index in columns:
                    kinds[index] = block.kind
                if openings and block.kind == "fractions" and len(columns) > 1:
                    self._opened.append(block)
                    columns.append(len(kinds))
                    own[(len(kinds),)] = "opening"
                    kinds.append("opening")
                own[tuple(columns)] = block.kind
            terms |= {tuple(sorted(set().union(*own))): "group"} | own
        self._size = size = len(kinds)
        terms.setdefault(tuple(range(size)), "whole")
        if not additive:
            terms = {tuple(range(size)): "whole"}
        self._terms = [list(columns) for columns in terms]
        # Distances grow with the root of the number of variables.
        stretch = math.sqrt(max(1, kinds.count("plain") / 4))
        lengths = [LENGTHS[k] * (stretch if k == "plain" else 1) for k in kinds]
        weights = [
            WEIGHTS[kind] / (1 if kind == "whole" else len(space.groups))
            for kind in terms.values()
        ]
        self._prior = np.log([*lengths, *weights, NOISE])
        deviations = [LENGTH_SD] * size + [WEIGHT_SD] * len(terms) + [NOISE_SD]
        labels = np.array([*kinds, *(f"{kind} term" for kind in terms.values()), ""])
        shared = labels[:, None] == np.unique(labels[:-1])
        self._prior_root = np.hstack([np.diag(deviations), KIND_SD * shared])
        self._steps = np.zeros(self._prior_root.shape[1])
        self._parameters = self._prior

    def _coordinates(self, positions: Array) -> Array:
        openings = [self._space.opening(positions, block) for block in self._opened]
        return np.column_stack([positions, *openings])

    def _unpack(self, parameters: Array) -> tuple[Array, Array, float]:
        values = np.exp(parameters)
        rates = math.sqrt(3) / values[: self._size]
        return rates, values[self._size : -1], float(values[-1])

    @property
    def variance(self) -> float:
        return float(self._unpack(self._parameters)[1].sum())

    def diagonal(self, positions: Array) -> Array:
        """Return the prior variance at each position."""
        return np.full(len(positions), self.variance)

    @property
    def noise(self) -> float:
        return self._unpack(self._parameters)[2]

    def __call__(self, a: Array, b: Array, anchor: Array) -> Array:
        """Return the covariances; fastest when `a` mostly equals `anchor`."""
        rates, weights, _ = self._unpack(self._parameters)
        a, b = self._coordinates(np.vstack([a, anchor])), self._coordinates(b)
        moved = a[:-1] != a[-1]
        a, b = a * rates, b * rates
        total, common = np.zeros((len(moved), len(b))), np.zeros(len(b))
        for columns, weight in zip(self._terms, weights, strict=True):
            rows = np.flatnonzero(moved[:, columns].any(axis=1))
            term = _matern(a[:, columns][np.append(rows, -1)], b[:, columns])[0]
            term *= weight
            common += term[-1]
            total[rows] += term[:-1] - term[-1]
        return total + common

    def fit(self, positions: Array, values: Array) -> None:
        """Move the parameters towards their most probable values."""

        def cost(steps: Array) -> tuple[float, Array]:
            parameters = self._prior + self._prior_root @ steps
            misfit, gradient = self._negative_log_likelihood(
                parameters, positions, values
            )
            return misfit + float(
                steps @ steps
            ) / 2, gradient @ self._prior_root + steps

        self._steps = minimize(
            cost,
            self._steps,
            jac=True,
            method="L-BFGS-B",
            bounds=[(-4, 4)] * self._steps.size,
            options={"maxfun": FIT_STEPS, "maxiter": FIT_STEPS},
        ).x
        self._parameters = self._prior + self._prior_root @ self._steps

    def _negative_log_likelihood(
        self, parameters: Array, positions: Array, values: Array
    ) -> tuple[float, Array]:
        """Minus the log likelihood at the best level and scale, and its gradient.

        Let P be the inverse of the covariance K less its part along a constant,
        a = P y, s = y'a / (n - 1) and W = P - a a' / s. The derivative by any
        parameter p is then tr(W dK/dp) / 2 (Rasmussen and Williams 2006, Eq. 5.9).
        For a term w (1 + d) exp(-d), with d the scaled distance between x and x',

            dK/d(log w) = w (1 + d) exp(-d),
            dK/d(log length_c) = w exp(-d) (x_c - x'_c)^2.
        """
        rates, weights, noise = self._unpack(parameters)
        count, scaled = len(values), self._coordinates(positions) * rates
        terms = [_matern(scaled[:, c], scaled[:, c]) for c in self._terms]
        covariance = noise * np.eye(count)
        for weight, (term, _) in zip(weights, terms, strict=True):
            covariance += weight * term
        factor = cho_factor(covariance, check_finite=False)
        inverse = cho_solve(factor, np.eye(count), check_finite=False)
        sums = inverse.sum(axis=0)
        inverse -= np.outer(sums, sums / sums.sum())
        alpha = inverse @ values
        scale = alpha @ values / (count - 1)
        misfit = ((count - 1) * math.log(scale) + math.log(sums.sum())) / 2
        misfit += np.log(np.diag(factor[0])).sum()
        inverse -= np.outer(alpha, alpha / scale)
        gradient = np.zeros_like(parameters)
        for n, (columns, (term, decay)) in enumerate(
            zip(self._terms, terms, strict=True)
        ):
            gradient[self._size + n] = weights[n] * np.vdot(inverse, term) / 2
            decay *= inverse
            part = scaled[:, columns]
            spread = decay.sum(axis=0) @ part**2 - (part * (decay @ part)).sum(axis=0)
            gradient[columns] += weights[n] * spread
        gradient[-1] = noise * np.trace(inverse) / 2
        return float(misfit), gradient
