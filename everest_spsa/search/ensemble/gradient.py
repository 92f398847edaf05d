"""The ensemble search for many smooth controls: a gradient from single simulations."""

from __future__ import annotations

import numpy as np

from everest_spsa.search.ensemble.beliefs import BROKEN_QUANTILE
from everest_spsa.search.ensemble.data import Ensemble, Observations, Request
from everest_spsa.search.problem import Array
from everest_spsa.search.smooth.climb import Climb
from everest_spsa.search.space import Space

# As shares of the ranges: the size of a perturbation, and how far a step may reach.
# Until there are INFORMED simulations for each control, the perturbations are wider and
# the steps shorter, because the gradient is still mostly noise.
FIRST_RADIUS, RADIUS, REACH, ANSWER_REACH, INFORMED = 0.3, 0.13, 0.9, 1.0, 4
RECENT = 30  # a step starts from the mean of this many latest plans


class EnsembleGradient:
    """Each perturbation runs on one realization, and only the answer on all."""

    def __init__(self, space: Space, ensemble: Ensemble, min_gain: float) -> None:
        self._ensemble, self._min_gain = ensemble, min_gain
        self._weights = ensemble.weights / ensemble.weights.sum()
        self._climb = Climb(space, self._weights)

    def perturbations(
        self, seen: Observations, size: int, rng: np.random.Generator
    ) -> list[Request]:
        done = len(seen.plan) - len(self._weights)
        informed = min(done / (INFORMED * seen.points.shape[1]), 1)
        centre = self._centre(seen, REACH * informed)
        radius = FIRST_RADIUS + informed * (RADIUS - FIRST_RADIUS)
        points = self._climb.perturbed(centre, size, radius, rng)
        return list(zip(points, self._turns(seen, size), strict=True))

    def answer(self, seen: Observations) -> Array:
        return self._climb.pruned(self._centre(seen, ANSWER_REACH), self._min_gain)

    def _centre(self, seen: Observations, reach: float) -> Array:
        climb, first = self._climb, seen.plan == 0
        if first.all():
            return np.asarray(seen.points[0])
        start = seen.outputs[first][np.argsort(seen.realization[first])]
        plan, realization = seen.plan[~first], seen.realization[~first]
        gains = seen.outputs[~first, 0] - start[realization, 0]
        if seen.broken:
            poor = max(np.quantile(gains, BROKEN_QUANTILE), 0)
            plan, realization = np.hstack(
                [[plan, realization], np.transpose(seen.broken)]
            )
            gains = np.append(gains, [poor] * len(seen.broken))
        order = np.argsort(plan, kind="stable")
        climb.learn(seen.points[plan[order]], gains[order], realization[order])
        anchor = seen.points[plan[order][-RECENT:]].mean(axis=0)
        if self._ensemble.weigh and climb.knows:
            expected = climb.response.each(climb.changes(anchor), len(start))
            climb.weights = self._ensemble.weights_of(start + expected[:, None])[0]
        return climb.step(anchor, reach)

    def _turns(self, seen: Observations, size: int) -> list[int]:
        """Give the realizations that have had less than their share."""
        shares = self._weights + self._climb.weights
        counts = np.bincount(seen.realization, minlength=len(shares))
        turns = []
        for _ in range(size):
            turns.append(int(np.argmin(counts / shares)))
            counts[turns[-1]] += 1
        return turns
