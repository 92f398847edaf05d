"""Rates candidates by what the evaluations so far lead one to expect of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from everest_spsa.search.base import Score
from everest_spsa.search.problem import Array
from everest_spsa.search.space import Space
from everest_spsa.search.surrogate.acquisition import Improvement, Rated, choose_batch
from everest_spsa.search.surrogate.gaussian_process import (
    ONE_REALIZATION,
    GaussianProcess,
    best_and_latest,
)
from everest_spsa.search.surrogate.kernel import Kernel

# The time of a batch grows with the cube of these two, so they bound it.
MAX_MODELLED = 500  # evaluations in the process; a quarter are the best ones
MAX_FITTED = 200  # the latest of those, to which the kernel is fitted
MIN_FITTED = 4  # fewer say nothing of a weight once the mean and scale are fitted
REFIT_GROWTH = 1.25  # the kernel is fitted again when the data have grown by this
# One model of failure for each of these noises, as shares of the kernel's variance:
# from failures that have a cause to failures by chance. The likeliest is used.
FAILURE_NOISES = (0.01, 0.2, 10.0)
FAILURE_EXPONENT = 8  # expected improvement is multiplied by P(success) to this power
MIN_SUCCESS = 0.01  # a floor on P(success), so that hopeless candidates still rank
UNIT_QUANTILE = 0.75  # sets the unit of the values; a few outliers do not move it
DECIMALS = 6  # rounding keeps the path the same whatever the values' unit and offset


def rescale(values: Array) -> Array:
    """Rescale so that the least is 0; the logarithm gives the good values more room."""
    above: Array = values - values.min(initial=np.inf)
    if not above.any():
        return above
    above /= np.quantile(above[above > 0], UNIT_QUANTILE)
    return np.asarray(np.round(np.log1p(above), DECIMALS))


class Surrogate:
    """One Gaussian process of the objective, and some of the risk of a wasted run."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._kernel = Kernel(space, with_rock=True)
        self._objective, self._risks = self._blank_processes()
        self._kept = np.empty(0, dtype=np.intp)
        self._fitted_at = 0
        self._improvement = Improvement(0.0, 1.0)

    def _blank_processes(self) -> tuple[GaussianProcess, list[GaussianProcess]]:
        kernel = self._kernel
        risks = [GaussianProcess(kernel, n * kernel.variance) for n in FAILURE_NOISES]
        return GaussianProcess(kernel), risks

    def learn(
        self,
        points: Sequence[Array],
        scores: Sequence[Score],
        best: int,
        exploration: float,
    ) -> None:
        """Take in the whole history; `best` is the index of the plan to improve on.

        The exploration weight multiplies the posterior standard deviation.
        """
        due = min(REFIT_GROWTH * self._fitted_at, self._fitted_at + MAX_MODELLED // 4)
        if refit := len(points) >= due:
            self._fitted_at = len(points)
            ranked = sorted(range(len(scores)), key=scores.__getitem__)
            leading = ranked[: MAX_MODELLED // 4]
            self._kept = best_and_latest(leading, len(scores), MAX_MODELLED)
        rows = np.append(self._kept, np.arange(self._fitted_at, len(points))).tolist()
        positions = self._space.positions(np.array([points[row] for row in rows]))
        violation, value = np.array([scores[row] for row in rows]).T
        ran = np.isfinite(value)
        # Until some point keeps the constraints, head for less violation.
        allowed = min(scores).violation == 0
        wasted = violation > 0 if allowed else ~ran
        values = rescale((value if allowed else violation)[ran])
        if refit:
            if len(values) >= MIN_FITTED:
                self._kernel.fit(positions[ran][-MAX_FITTED:], values[-MAX_FITTED:])
            self._objective, self._risks = self._blank_processes()
        incumbent = 0.0
        if ran.any():
            incumbent = values[~wasted[ran]].min()
            self._objective.update(positions[ran], values[:, None])
        if scores[best] > min(scores):
            incumbent = self.mean(self._space.positions(points[best][None]))[0]
        scale = exploration * self._objective.scales[0]
        self._improvement = Improvement(incumbent, scale)
        if wasted.any():
            for risk in self._risks:
                risk.update(positions, wasted[:, None].astype(float))

    def mean(self, positions: Array) -> Array:
        """Return the posterior mean of the rescaled values."""
        if not len(self._objective.whiten):  # nothing has run
            return np.zeros(len(positions))
        return self._objective.means(self._kernel.features(positions))[:, 0, 0]

    def rate(self, points: Array) -> Rated:
        """Rate points by their expected improvement and their chance of success."""
        features = self._kernel.features(self._space.positions(points))
        mean, variance, whitened = self._objective.posterior(features)
        penalty = np.zeros(len(points))
        if len(self._risks[0].whiten):
            likeliest = max(self._risks, key=lambda risk: risk.log_likelihood)
            success = 1 - likeliest.means(features)[:, 0, 0]
            penalty = FAILURE_EXPONENT * np.log(np.clip(success, MIN_SUCCESS, 1))
        acquisition = self._improvement(mean, variance) + penalty
        return Rated(points, mean, variance, whitened, penalty, acquisition)

    def pick(self, rated: Rated, count: int) -> Array:
        """Choose a batch of the rated points, the most useful first."""
        positions, kernel = self._space.positions(rated.points), self._kernel
        features = kernel.features(positions)
        rock = kernel.mean_rock(features, ONE_REALIZATION)

        def covariance(row: int) -> Array:
            shared = kernel(features, kernel.features(positions[[row]]))[0][:, 0]
            return np.asarray(shared + rock @ rock[row])

        rows = choose_batch(rated, count, self._improvement, covariance, kernel.noise)
        return rated.points[rows]
