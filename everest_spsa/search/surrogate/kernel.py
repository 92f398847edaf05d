"""The covariance of two plans: a weighted sum of `Terms`, fitted to the data."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import cho_factor, lapack
from scipy.optimize import minimize

from everest_spsa.search.problem import Array, Indices
from everest_spsa.search.space import Space
from everest_spsa.search.surrogate.rock import RockTerms
from everest_spsa.search.surrogate.terms import Features, Terms

# The prior weight of what no term explains, such as the effect of time steps.
NOISE, ENSEMBLE_NOISE = 1e-3, 3e-3
OWN_WEIGHT = 0.7  # a realization's own surface is at first this share of the shared one
# Features explain how realizations differ, but for what is local to a site.
OWN_BESIDE_FEATURES = {"like wells": 0.2, "like plans": 0.2, "fine site": 10.0}
DOUBTED = 1e-3  # what is left of the weights that rest on features, if these are idle
LEVEL_WEIGHT = 1.0  # of what a realization adds to every plan alike
# How far off a prior weight may be: the standard deviation of its logarithm, for its
# own part and for the part that it shares with each of its labels.
PRIOR_SD = 0.8
MAX_DEVIATIONS, FIT_STEPS = 5, 15
JITTER = 1e-8  # of the mean variance; keeps the Cholesky factorization stable


class Kernel:
    """Gives two covariances: the one that all realizations share, and each one's own.

    On one realization the second is 0. For an ensemble, give the position `start`.
    The covariances are then those of the gain over that plan, so that the level of a
    realization plays no part.

    `with_rock` adds a third, if the wells have features: the product of two rows of
    `rock`. The start's results then tell what the rock is worth. So the covariances
    are of the results themselves, and a realization's level is one of its own terms.

    Attributes:
        start: The position over which gains are taken, if they are.
    """

    def __init__(
        self, space: Space, start: Array | None = None, with_rock: bool = False
    ) -> None:
        self._is_ensemble = start is not None
        sites = [block for block in space.blocks if block.features and with_rock]
        self._rock = RockTerms(space, sites, apart=self._is_ensemble)
        self._terms = Terms(space, sites if self._rock.weights else ())
        self.start = None if self._rock.weights else start
        self._has_levels = self._is_ensemble and self.start is None
        prior = [term.weight for term in self._terms.terms]
        labels = [[term.label] for term in self._terms.terms]
        if self._is_ensemble:
            shares = OWN_BESIDE_FEATURES if self._rock.weights else {}
            prior += [
                shares.get(term.label, OWN_WEIGHT) * term.weight
                for term in self._terms.terms
            ]
            labels += [[*label, "own"] for label in labels]
        prior += self._rock.weights
        labels += [[label, "rock"] for label in self._rock.labels]
        if self._has_levels:
            prior.append(LEVEL_WEIGHT)
            labels.append(["level"])
        self._prior = np.append(prior, ENSEMBLE_NOISE if self._is_ensemble else NOISE)
        labels.append(["noise"])
        names = sorted({name for label in labels for name in label})
        member = [[name in label for name in names] for label in labels]
        self._root = PRIOR_SD * np.hstack([np.eye(len(labels)), member])
        self._priors = [self._prior]
        if self._has_levels:
            self._priors.append(self._doubting(space))
        self._set(self._prior)

    def _doubting(self, space: Space) -> Array:
        """Give the prior for an ensemble whose features turn out to mean nothing.

        The fit could not get there from the other, since that needs all weights moved.
        """
        plain = np.array([term.weight for term in Terms(space).terms])
        count = len(self._terms.terms)
        prior: Array = DOUBTED * self._prior
        prior[: len(plain)], prior[-2:] = plain, self._prior[-2:]
        prior[count : count + len(plain)] = OWN_WEIGHT * plain
        return prior

    def _set(self, weights: Array) -> None:
        count = len(self._terms.terms)
        ends = np.cumsum([count, count * self._is_ensemble, len(self._rock.weights)])
        self._shared, self._own, rock, level = np.split(weights[:-1], ends)
        self._scales: Array = np.sqrt(rock)[self._rock.term_of]
        self._level = float(level.sum())
        self.variance, self.noise = float(self._shared.sum()), float(weights[-1])

    def features(self, positions: Array) -> Features:
        """Prepare positions. The start is a last row, which `_gains` takes off."""
        rock = self._rock.of(positions)
        if self.start is not None:
            positions = np.vstack([positions, self.start])
        return self._terms.features(positions, rock)

    def rock(self, plans: Features, plan: Indices, realization: Indices) -> Array:
        """Give a row of weighted basis functions for each plan and realization."""
        assert plans.rock
        return self._rock.basis(plans.rock, plan, realization) * self._scales

    def mean_rock(self, plans: Features, weights: Array) -> Array:
        """Give each plan's weighted mean of `rock` over the realizations."""
        assert plans.rock
        return self._rock.mean_basis(plans.rock, weights) * self._scales

    def _gains(self, matrix: Array) -> Array:
        """From cov(f(a), f(b)) to cov(f(a) - f(start), f(b) - f(start))."""
        if self.start is None:
            return matrix
        return np.asarray(
            matrix[:-1, :-1] - matrix[:-1, -1:] - matrix[-1:, :-1] + matrix[-1, -1]
        )

    def __call__(self, a: Features, b: Features) -> tuple[Array, Array]:
        shared, own = np.zeros((2, len(a.interference), len(b.interference)))
        for n, matrix in enumerate(self._terms.matrices(a, b)):
            shared += self._shared[n] * matrix
            if self._is_ensemble:
                own += self._own[n] * matrix
        own += self._level
        return self._gains(shared), self._gains(own)

    def variances(self, a: Features) -> tuple[Array, Array]:
        """Give the diagonals of `self(a, a)`."""
        each = self._terms.diagonals(a)
        if not self._is_ensemble:
            return self._shared @ each, np.zeros(each.shape[1])
        if self.start is not None:
            matrices = self._terms.matrices(a, self._terms.features(self.start[None]))
            with_start = np.array([matrix[:-1, 0] for matrix in matrices])
            each = each[:, :-1] - 2 * with_start + each[:, -1:]
        return self._shared @ each, self._own @ each + self._level

    def fit(
        self, positions: Array, values: Array, realization: Indices | None = None
    ) -> None:
        """Take the most probable weights. Values that are all equal leave the prior."""
        if not np.ptp(values):
            self._set(self._prior)
            return
        features = self.features(positions)
        matrices = [self._gains(m) for m in self._terms.matrices(features, features)]
        if realization is None:
            realization = np.zeros(len(values), np.intp)
        same = realization[:, None] == realization
        if self._is_ensemble:
            matrices += [matrix * same for matrix in matrices]
        assert features.rock
        basis = self._rock.basis(features.rock, np.arange(len(values)), realization)
        for term in range(len(self._rock.weights)):
            own = basis[:, self._rock.term_of == term]
            matrices.append(own @ own.T)
        if self._has_levels:
            matrices.append(same.astype(float))
        stack = np.array([*matrices, np.eye(len(values))])
        # Rounding keeps the path the same whatever the values' unit.
        values = np.round(values / np.abs(values).max(), 9)
        size = self._root.shape[1]
        fits = []
        for prior in self._priors:
            found = minimize(
                self._misfit,
                np.zeros(size),
                args=(stack, values, prior),
                jac=True,
                method="L-BFGS-B",
                bounds=[(-MAX_DEVIATIONS, MAX_DEVIATIONS)] * size,
                options={"maxfun": FIT_STEPS, "maxiter": FIT_STEPS},
            )
            fits.append((found.fun, prior * np.exp(self._root @ found.x)))
        self._set(min(fits, key=lambda fit: fit[0])[1])

    def _misfit(
        self, steps: Array, stack: Array, values: Array, prior: Array
    ) -> tuple[float, Array]:
        """Give minus the log posterior of the weights, and its gradient.

        Let K = sum(w_t M_t), let P be its inverse less any part along a constant mean,
        and a = P y. At the best scale s = y'a / n, minus the log likelihood is
        (n log s + log |K|) / 2, and its derivative by log w_t is
        w_t tr((P - a a' / s) M_t) / 2 (Rasmussen and Williams 2006, Eq. 5.9).
        """
        weights, size = prior * np.exp(self._root @ steps), len(values)
        flat = stack.reshape(len(weights), -1)
        covariance = (weights @ flat).reshape(size, size)
        covariance[np.diag_indices(size)] += JITTER * covariance.trace() / size
        factor = cho_factor(covariance, lower=True, check_finite=False)[0]
        misfit, freedom = float(np.log(np.diag(factor)).sum()), size
        inverse = np.tril(lapack.dpotri(factor, lower=True)[0])
        inverse += np.tril(inverse, -1).T
        if self.start is None:
            sums = inverse.sum(axis=0)
            inverse -= np.outer(sums, sums / sums.sum())
            misfit, freedom = misfit + math.log(sums.sum()) / 2, size - 1
        alpha = inverse @ values
        scale = float(alpha @ values) / freedom
        inverse -= np.outer(alpha, alpha / scale)
        gradient = weights * (flat @ inverse.ravel()) / 2
        misfit += (freedom * math.log(scale) + float(steps @ steps)) / 2
        return misfit, gradient @ self._root + steps
