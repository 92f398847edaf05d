"""Fills a batch with plans and realizations, each chosen for what it would tell."""

from __future__ import annotations

import numpy as np

from everest_spsa.search.ensemble.model import Posterior
from everest_spsa.search.problem import Array, Mask
from everest_spsa.search.surrogate.acquisition import (
    MIN_VARIANCE,
    log_expected_improvement,
)

PROBED = 6  # the most promising plans, for which each realization is considered


class Contest:
    """The joint posterior of some plans' ensemble objectives; plan 0 is the leader.

    A simulation is worth the expected improvement on the leader, times the share of
    the variance between a plan and the leader that it would remove. It may be of that
    plan or of the leader, so that close rivals come to share their realizations.
    """

    def __init__(self, posterior: Posterior, positions: Array, weights: Array) -> None:
        covariance = posterior.covariance
        features = covariance.features(positions)
        self._posterior, self._weights = posterior, weights
        self._parts = posterior.with_data(features)
        self._shared, self._own = covariance.between(
            features, features, posterior.weights
        )
        average = posterior.of_average(self._parts, weights)
        self.mean = posterior.mean(average, 0) / posterior.scales[0]
        self._white = average @ posterior.whiten.T
        self._joint = self._shared + self._own * (weights @ weights)
        self._joint -= self._white @ self._white.T
        self._singles: dict[int, tuple[Array, Array, Array]] = {}
        # For each simulation chosen: its plan, its realization, its whitened row, its
        # shares in those chosen before, its deviation, and its loading on each plan.
        self._chosen: list[tuple[int, int, Array, Array, float, Array]] = []

    def choose(
        self, count: int, free: Mask, penalty: Array, exploration: float
    ) -> list[tuple[int, int]]:
        """Give (plan, realization) pairs among those that are `free`."""
        free, gain = free.copy(), self.mean[0] - self.mean
        while len(self._chosen) < count and free.any():
            joint = self._joint
            apart = np.maximum(
                joint.diagonal() - 2 * joint[0] + joint[0, 0], MIN_VARIANCE
            )
            promise = (
                log_expected_improvement(gain, exploration * np.sqrt(apart)) + penalty
            )
            promise[0] = -np.inf
            promise[~(free.any(axis=1) | free[0].any())] = -np.inf
            rivals = np.argsort(-promise)[:PROBED]
            best = (-np.inf, 0, 0)
            for rival in rivals.tolist():
                for plan in (rival, 0):
                    if free[plan].any():
                        loading = self._loadings(plan)[0]
                        removed = np.square(loading[rival] - loading[0]) / apart[rival]
                        value = promise[rival] + np.log(removed + MIN_VARIANCE)
                        value[~free[plan]] = -np.inf
                        best = max(
                            best, (float(value.max()), plan, int(value.argmax()))
                        )
            if best[0] == -np.inf:
                break
            self._take(*best[1:])
            free[best[1:]] = False
        return [(plan, realization) for plan, realization, *_ in self._chosen]

    def _single(self, plan: int) -> tuple[Array, Array, Array]:
        """For one plan on each realization: its whitened covariance with the data, its
        posterior covariance with every plan's objective, and its posterior variance."""
        if plan not in self._singles:
            posterior, count = self._posterior, len(self._weights)
            member = posterior.data.realization == np.arange(count)[:, None]
            white = (
                self._parts[0][plan] + self._parts[1][plan] * member
            ) @ posterior.whiten.T
            prior = self._shared[:, [plan]] + self._own[:, [plan]] * self._weights
            variance = self._shared[plan, plan] + self._own[plan, plan]
            variance += posterior.weights.noise - np.square(white).sum(axis=1)
            self._singles[plan] = white, prior - self._white @ white.T, variance
        return self._singles[plan]

    def _loadings(self, plan: int) -> tuple[Array, Array, Array]:
        """Give how far a simulation of the plan would move each posterior mean, in
        standard deviations, as [plan, realization]; and what `_take` needs of it."""
        white, covariance, variance = self._single(plan)
        shares = np.zeros((len(self._chosen), len(variance)))
        for n, (other, realization, row, before, deviation, _) in enumerate(
            self._chosen
        ):
            common = self._shared[plan, other] - white @ row
            common[realization] += self._own[plan, other]
            shares[n] = (common - before @ shares[:n]) / deviation
        if self._chosen:
            covariance = covariance - np.array([c[-1] for c in self._chosen]).T @ shares
        left = np.maximum(variance - np.square(shares).sum(axis=0), MIN_VARIANCE)
        return covariance / np.sqrt(left), shares, np.sqrt(left)

    def _take(self, plan: int, realization: int) -> None:
        """Go on as if the simulation had turned out at its posterior mean."""
        loadings, shares, deviations = self._loadings(plan)
        loading, row = loadings[:, realization], self._single(plan)[0][realization]
        self._joint = self._joint - np.outer(loading, loading)
        self._chosen.append(
            (
                plan,
                realization,
                row,
                shares[:, realization],
                deviations[realization],
                loading,
            )
        )
