"""Ranks candidates by what the evaluations so far lead one to expect of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from everest_spsa.search.base import Score
from everest_spsa.search.kernel import Kernel
from everest_spsa.search.model import Model, log_improvement
from everest_spsa.search.problem import Array
from everest_spsa.search.space import Space

MAX_MODELLED = 500  # evaluations; these two bound the time of a batch
MAX_FITTED = 150
REFIT_GROWTH = 1.25
RISK_NOISE = 0.3
DARING = 1.0
TAIL = 1.0
PROMISE = 0.5


def heights(values: Array) -> Array:
    """Rescale so that the least is 0, and draw in the far-off poor values."""
    above: Array = values - values.min()
    if not above.any():
        return above
    above /= np.quantile(above[above > 0], 0.75)
    excess = np.maximum(above - TAIL, 0)
    # Rounding keeps the path the same whatever the values' unit and offset.
    return np.asarray(np.round(above - excess + np.log1p(excess), 6))


class Rated(NamedTuple):
    """Candidates with their forecasts; a larger `merit` is better."""

    points: Array
    mean: Array
    variance: Array
    explained: Array
    safety: Array
    merit: Array

    def take(self, rows: Sequence[int] | np.typing.NDArray[np.intp]) -> Rated:
        return Rated(*(field[rows] for field in self))

    def join(self, other: Rated) -> Rated:
        return Rated(*map(np.concatenate, zip(self, other, strict=True)))


class Advisor:
    """Keeps one model of the objective and one of the risk of a wasted run."""

    def __init__(self, space: Space, additive: bool = True) -> None:
        self._space = space
        self._kernel = Kernel(space, additive)
        self._model, self._risk = self._blank_models()
        self._kept = np.empty(0, dtype=np.intp)
        self._seen = 0
        self._anchor = np.empty(0)
        self._target = 0.0
        self._trend = 0.0

    def _blank_models(self) -> tuple[Model, Model]:
        kernel, size = self._kernel, self._space.span.size
        risk_noise = RISK_NOISE * kernel.variance
        return Model(kernel, size, kernel.noise), Model(kernel, size, risk_noise)

    def learn(
        self, points: Sequence[Array], scores: Sequence[Score], best: int
    ) -> None:
        """Take in the whole history."""
        due = min(REFIT_GROWTH * self._seen, self._seen + MAX_MODELLED // 4)
        if refit := len(points) >= due:
            self._seen = len(points)
            self._kept = _choose(scores, MAX_MODELLED)
        rows = np.append(self._kept, np.arange(self._seen, len(points))).tolist()
        known = np.array([points[row] for row in rows])
        positions = self._space.positions(known)
        violation, value = np.array([scores[row] for row in rows]).T
        self._anchor = self._space.positions(points[best])
        ran = np.isfinite(value)
        # Until some point keeps the constraints, head for less violation.
        allowed = scores[best].violation == 0
        wasted = violation > 0 if allowed else ~ran
        level = (
            heights((value if allowed else violation)[ran]) if ran.any() else value[ran]
        )
        if refit:
            if len(level) > 3 and level.any():
                self._kernel.fit(positions[ran][-MAX_FITTED:], level[-MAX_FITTED:])
            self._model, self._risk = self._blank_models()
        if ran.any():
            self._target = level[~wasted[ran]].min()
            self._model.update(positions[ran], level, self._anchor)
        if wasted.any():
            self._risk.update(positions, wasted * 1.0, self._anchor)

    def mean(self, positions: Array) -> Array:
        """Return the expected heights."""
        return self._model.mean(positions, self._anchor)

    def rate(self, points: Array) -> Rated:
        """Rate points by their expected improvement and their chance to count."""
        positions = self._space.positions(points)
        mean, variance, explained = self._model.forecast(positions, self._anchor)
        safety = np.zeros(len(points))
        if len(self._risk.positions):
            risk = self._risk.mean(positions, self._anchor)
            safety = 4 * np.log(np.clip(1 - risk, 0.01, 1))
        merit = self._merit(self._target - mean, variance) + safety
        return Rated(points, mean, variance, explained, safety, merit)

    def _merit(self, gap: Array, variance: Array) -> Array:
        deviation = DARING * self._model.scale * np.sqrt(np.maximum(variance, 1e-12))
        return log_improvement(gap, deviation)

    def pick(self, rated: Rated, count: int) -> Array:
        """Choose a batch, each point as if the earlier ones had met their forecast."""
        positions = self._space.positions(rated.points)
        variance, explained, merit = rated.variance, rated.explained, rated.merit
        target, picks = self._target, [int(np.argmax(merit))]
        while len(picks) < min(count, len(merit)):
            last = picks[-1]
            prior = self._kernel(positions, positions[[last]], self._anchor)[:, 0]
            shared = prior - explained @ explained[last]
            shared /= math.sqrt(max(variance[last], 0) + self._kernel.noise)
            variance = variance - shared**2
            explained = np.column_stack([explained, shared])
            target = min(target, rated.mean[last])
            merit = self._merit(target - rated.mean, variance) + rated.safety
            merit[picks] = -np.inf
            picks.append(int(np.argmax(merit)))
        return rated.points[picks]


def _choose(scores: Sequence[Score], count: int) -> np.typing.NDArray[np.intp]:
    """Return the best few evaluations and the latest, in their order."""
    ranked = sorted(range(len(scores)), key=scores.__getitem__)
    chosen = dict.fromkeys([*ranked[: count // 4], *reversed(range(len(scores)))])
    return np.sort(list(chosen)[:count])
