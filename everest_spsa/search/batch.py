"""Expected improvement, and the choice of a batch of simulations by it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import erfcx, ndtr

from everest_spsa.search.model import MIN_VARIANCE, SurrogateModel
from everest_spsa.search.problem import Array, Mask

MIN_Z = -1e4  # further into the tail, the expected improvement cancels to nothing
RIVALS = 6  # the most promising plans, for which each realization is considered


def log_expected_improvement(gain: Array, deviation: Array) -> Array:
    """Return log E[max(0, Y)] for a normal Y with mean `gain` and that `deviation`.

    That is log(deviation * (pdf(z) + z * cdf(z))) with z = gain / deviation. For
    z < 0, exp(-z^2 / 2) is taken out of the sum before it can underflow.
    """
    z = np.maximum(gain / deviation, MIN_Z)
    low, high = np.minimum(z, 0), np.maximum(z, 0)
    root = math.sqrt(2 * math.pi)
    tail = np.log(1 / root + low * erfcx(-low / math.sqrt(2)) / 2) - low**2 / 2
    body = np.log(np.exp(-(high**2) / 2) / root + high * ndtr(high))
    return np.asarray(np.log(deviation) + np.where(z < 0, tail, body))


class _Posterior(NamedTuple):
    """What the data say of one plan's simulation on each realization.

    `covariance` is with every plan's objective, and `basis` and `whitened` are as in
    `GaussianProcess`.
    """

    basis: Array
    whitened: Array
    covariance: Array
    variance: Array


class BatchSelector:
    """Chooses simulations one by one, as if each had turned out as predicted.

    This "kriging believer" rule spreads the batch. Plan 0 is the incumbent. A
    simulation is worth a rival's expected improvement on it, times the share of the
    variance of their difference that it would remove. It may be of the rival or of the
    incumbent, so that close plans come to be compared on the same realizations.

    Attributes:
        covariance: Of the plans' objectives, given the data and the batch so far.
    """

    def __init__(self, model: SurrogateModel, points: Array, weights: Array) -> None:
        """Take the plans as rows of `points`, and the realizations' `weights`."""
        self._process, self._weights = model.process, weights
        self._plans = plans = model.kernel.encode(model.space.positions(points))
        self._with_data = model.process.with_data(plans)
        self._shared, self._own = model.kernel(plans, plans)
        self._basis = model.kernel.mean_basis(plans, weights)
        mean, _, self._whitened = model.process.posterior(plans, weights)
        self._gain = (mean[0] - mean) / model.process.scales[0]
        prior = self._shared + self._own * (weights @ weights)
        prior += self._basis @ self._basis.T
        self.covariance = prior - self._whitened @ self._whitened.T
        self._posteriors: dict[int, _Posterior] = {}
        # A row for each chosen simulation: its plan and realization, its basis and
        # whitened row, its loadings, and its row of the batch's Cholesky factor.
        self._chosen = np.empty((0, 2), np.intp)
        self._chosen_basis = self._basis[:0]
        self._chosen_whitened = self._whitened[:0]
        self._chosen_loadings = self.covariance[:0]
        self._factor = np.empty((0, 0))

    def choose(
        self, count: int, free: Mask, penalty: Array, exploration: float
    ) -> list[tuple[int, int]]:
        """Return up to `count` pairs of a plan and a realization, the best first.

        Args:
            count: The size of the batch.
            free: Which may be chosen, as [plan, realization].
            penalty: Is added to the logarithm of each plan's expected improvement.
            exploration: Multiplies the standard deviations.
        """
        free = free.copy()
        while len(self._chosen) < count and free.any():
            covariance = self.covariance
            variance = covariance.diagonal() - 2 * covariance[0] + covariance[0, 0]
            variance = np.maximum(variance, MIN_VARIANCE)  # of each gain on plan 0
            complete = np.count_nonzero(free, axis=1) == 0
            gain = self._gain - self._gain[complete].max(initial=0)
            deviation = exploration * np.sqrt(variance)
            acquisition = log_expected_improvement(gain, deviation) + penalty
            acquisition[0] = -np.inf
            if complete[0]:
                acquisition[complete] = -np.inf
            best = (-np.inf, 0, 0)
            for rival in np.argsort(-acquisition)[:RIVALS].tolist():
                for plan in (n for n in (rival, 0) if not complete[n]):
                    loadings = self._loadings(plan)[0]
                    removed = np.square(loadings[rival] - loadings[0]) / variance[rival]
                    value = acquisition[rival] + np.log(removed + MIN_VARIANCE)
                    value[~free[plan]] = -np.inf
                    best = max(best, (float(value.max()), plan, int(value.argmax())))
            worth, plan, realization = best
            if worth == -np.inf:
                break
            self._take(plan, realization)
            free[plan, realization] = False
        return [(plan, realization) for plan, realization in self._chosen.tolist()]

    def _posterior(self, plan: int) -> _Posterior:
        if plan not in self._posteriors:
            process, (shared, own) = self._process, self._with_data
            each = np.arange(len(self._weights))
            basis = process.kernel.basis(self._plans, np.full_like(each, plan), each)
            same = process.realization == each[:, None]
            with_data = shared[plan] + own[plan] * same + basis @ process.basis.T
            whitened = process.whiten(with_data)
            covariance = self._shared[:, [plan]] + self._own[:, [plan]] * self._weights
            covariance += self._basis @ basis.T - self._whitened @ whitened.T
            variance = self._shared[plan, plan] + self._own[plan, plan] + process.noise
            variance += np.square(basis).sum(axis=1) - np.square(whitened).sum(axis=1)
            self._posteriors[plan] = _Posterior(basis, whitened, covariance, variance)
        return self._posteriors[plan]

    def _loadings(self, plan: int) -> tuple[Array, Array]:
        """Return two arrays, with a column for `plan` on each realization.

        The first says how far each plan's posterior mean would move, for each standard
        deviation of that simulation. The second is its row of the batch's factor.
        """
        basis, whitened, covariance, variance = self._posterior(plan)
        plans, realizations = self._chosen.T
        same = realizations[:, None] == np.arange(len(variance))
        shared, own = self._shared[plans, plan, None], self._own[plans, plan, None]
        with_batch = shared + own * same
        with_batch += self._chosen_basis @ basis.T - self._chosen_whitened @ whitened.T
        shares = solve_triangular(self._factor, with_batch, lower=True)
        left = np.maximum(variance - np.square(shares).sum(axis=0), MIN_VARIANCE)
        loadings = (covariance - self._chosen_loadings.T @ shares) / np.sqrt(left)
        return loadings, np.vstack([shares, np.sqrt(left)])

    def _take(self, plan: int, realization: int) -> None:
        """Condition on the simulation of `plan` on `realization`."""
        posterior = self._posterior(plan)
        basis, whitened = posterior.basis[realization], posterior.whitened[realization]
        loading, factor_row = (part[:, realization] for part in self._loadings(plan))
        self.covariance = self.covariance - np.outer(loading, loading)
        self._chosen = np.vstack([self._chosen, [plan, realization]])
        self._chosen_basis = np.vstack([self._chosen_basis, basis])
        self._chosen_whitened = np.vstack([self._chosen_whitened, whitened])
        self._chosen_loadings = np.vstack([self._chosen_loadings, loading])
        self._factor = np.pad(self._factor, (0, 1))
        self._factor[-1] = factor_row
