"""A model of the gain over the start that has a gradient in every control."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack
from scipy.optimize import minimize

from everest_spsa.search.problem import Array, Indices
from everest_spsa.search.smooth.layout import directions
from everest_spsa.search.surrogate.sums import matern

STRETCH = 3.0  # a change of a third of every range has a length of about 1
BEND = 2.0  # how fast the correlation of a bend falls, for each squared length
# The prior weights. A realization's own part and the noise are shares of the others.
FORMS, OWN_WEIGHT, NOISE = {"slope": 1.0, "bowl": 0.3, "bend": 1.0}, 0.5, 1e-3
PRIOR_SD, MAX_DEVIATIONS, FIT_STEPS = 0.8, 5, 15  # as in the kernel of wells
JITTER = 1e-9  # of the mean variance; keeps the Cholesky factorization stable


class Response:
    """A Gaussian process of changes d from the start, as shares of each range.

    Each set of `directions` L gives a = L'd, and three covariances: a slope a.a', a
    bowl |a|^2 |a'|^2, and a bend that is pinned to 0 at the start. The bend is a Matern
    function of |a - a'|, since a smoother one is misled by the kink where a well meets
    its pressure limit. Each has a fitted weight for all realizations and one for each
    one's own part. With slopes alone, the posterior mean would be the regularized
    least-squares gradient of StoSAG (Fonseca et al. 2017), of all simulations at once.
    """

    def __init__(self, size: int, row_length: int) -> None:
        self.directions = directions(size, row_length)
        self._terms = list(product(self.directions, FORMS))
        prior = np.array([FORMS[form] for _, form in self._terms])
        self._prior = np.hstack([prior, OWN_WEIGHT * prior, NOISE])
        labels = [*self._terms, *((*term, "own") for term in self._terms), ("noise",)]
        names = sorted({name for label in labels for name in label})
        member = [[name in label for name in names] for label in labels]
        self._root = PRIOR_SD * np.hstack([np.eye(len(labels)), member])
        self._set(self._prior)

    def _set(self, weights: Array) -> None:
        self._shared, self._own = weights[:-1].reshape(2, -1)
        self._noise = weights[-1]

    def slope_weight(self, name: str) -> float:
        return float(self._shared[self._terms.index((name, "slope"))])

    def _matrices(self, one: Array, other: Array) -> Iterator[Array]:
        for basis in self.directions.values():
            a, b = STRETCH * one @ basis, STRETCH * other @ basis
            slope, aa, bb = a @ b.T, (a * a).sum(axis=1)[:, None], (b * b).sum(axis=1)
            yield slope
            yield aa * bb
            yield _bend(aa + bb - 2 * slope) - _bend(aa) - _bend(bb) + 1

    def _covariance(self, one: Array, other: Array, own_share: Array) -> Array:
        shared, own = np.zeros((2, len(one), len(other)))
        for n, matrix in enumerate(self._matrices(one, other)):
            shared += self._shared[n] * matrix
            own += self._own[n] * matrix
        return np.asarray(shared + own * own_share)

    def fit(
        self, changes: Array, gains: Array, realization: Indices, steps: int = FIT_STEPS
    ) -> float:
        """Take the most probable weights, and give minus their log posterior."""
        flat = np.array([m.ravel() for m in self._matrices(changes, changes)])
        # Rounding keeps the path the same whatever the gains' unit.
        gains = np.round(gains / np.abs(gains).max(), 9)
        data = flat, (realization[:, None] == realization).ravel(), gains
        first = np.zeros(self._root.shape[1])
        if not steps:
            return self._misfit(first, *data)[0]
        found = minimize(
            self._misfit,
            first,
            args=data,
            jac=True,
            method="L-BFGS-B",
            bounds=[(-MAX_DEVIATIONS, MAX_DEVIATIONS)] * first.size,
            options={"maxfun": steps},
        )
        self._set(self._prior * np.exp(self._root @ found.x))
        return float(found.fun)

    def _misfit(
        self, steps: Array, flat: Array, same: Array, gains: Array
    ) -> tuple[float, Array]:
        """The marginal likelihood at its best scale, as `Kernel._misfit` derives it."""
        weights, size = self._prior * np.exp(self._root @ steps), len(gains)
        shared, own = weights[:-1].reshape(2, -1) @ flat
        factor = _factor((shared + own * same).reshape(size, size), weights[-1])
        alpha = cho_solve((factor, True), gains)
        scale = alpha @ gains / size
        inverse = np.tril(lapack.dpotri(factor, lower=True)[0])
        inverse += np.tril(inverse, -1).T - np.outer(alpha, alpha / scale)
        traces = np.array([inverse.ravel(), inverse.ravel() * same]) @ flat.T
        gradient = weights * np.append(traces, inverse.trace()) / 2
        misfit = np.log(np.diag(factor)).sum() + size * np.log(scale) / 2
        return misfit + steps @ steps / 2, gradient @ self._root + steps

    def learn(self, changes: Array, gains: Array, realization: Indices) -> None:
        self._changes, self._realization = changes, realization
        same = (realization[:, None] == realization).astype(float)
        self._factor = _factor(self._covariance(changes, changes, same), self._noise)
        self._alpha = cho_solve((self._factor, True), gains)
        self._scale = self._alpha @ gains / len(gains)
        self._seen = [STRETCH * changes @ basis for basis in self.directions.values()]

    def each(self, change: Array, realizations: int) -> Array:
        """Give the expected gain on each realization."""
        member = np.eye(realizations)[:, self._realization]
        with_data = self._covariance(change[None], self._changes, member)
        return np.asarray(with_data @ self._alpha)

    def mean(self, change: Array, weights: Array) -> tuple[float, Array]:
        """Give the expected gain, weighted over the realizations, and its gradient."""
        own = np.outer(self._own, weights[self._realization])
        loads = (self._shared[:, None] + own) * self._alpha
        sets = zip(self.directions.values(), self._seen, strict=True)
        value, gradient = 0.0, np.zeros(change.size)
        for (basis, b), (slope, bowl, bend) in zip(
            sets, loads.reshape(len(self._seen), len(FORMS), -1), strict=True
        ):
            a = STRETCH * change @ basis
            aa, bb, ab = a @ a, (b * b).sum(axis=1), b @ a
            apart = aa + bb - 2 * ab
            bent = bend @ (_bend(apart) - _bend(aa) - _bend(bb) + 1)
            value += slope @ ab + aa * (bowl @ bb) + bent
            pull = bend * _pull(apart)
            inward = pull.sum() - bend.sum() * _pull(aa)
            rise = (slope + pull) @ b + a * (2 * bowl @ bb - inward)
            gradient += STRETCH * basis @ rise
        return value, gradient

    def differences(
        self, change: Array, others: Array, weights: Array
    ) -> tuple[Array, Array]:
        """Give the mean and the deviation of each other's gain less that of one."""
        plans = np.vstack([change, others])
        with_data = self._covariance(plans, self._changes, weights[self._realization])
        with_data = with_data[1:] - with_data[0]
        prior = self._covariance(plans, plans, weights @ weights)
        explained = with_data * cho_solve((self._factor, True), with_data.T).T
        variance = prior.diagonal()[1:] - 2 * prior[0, 1:] + prior[0, 0]
        variance = np.maximum(variance - explained.sum(axis=1), JITTER)
        return with_data @ self._alpha, np.sqrt(self._scale * variance)


def _bend(squared: Array) -> Array:
    """Give the correlation at squared distances."""
    return matern(np.sqrt(BEND * np.maximum(squared, 0)))


def _pull(squared: Array) -> Array:
    """Give minus twice the derivative of `_bend`."""
    return np.asarray(BEND * np.exp(-np.sqrt(BEND * np.maximum(squared, 0))))


def _factor(covariance: Array, noise: float) -> Array:
    nugget = noise + JITTER * covariance.diagonal().mean()
    covariance[np.diag_indices(len(covariance))] += nugget
    return np.asarray(cho_factor(covariance, lower=True, check_finite=False)[0])
