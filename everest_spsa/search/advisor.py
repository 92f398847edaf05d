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
MAX_FITTED = 200
REFIT_GROWTH = 1.25
RISK_NOISES = (0.01, 0.2, 10.0)  # from failures with a cause to failures by chance
CAUTION = 8  # the power of the chance that a point counts


def heights(values: Array, log: bool = True) -> Array:
    """Rescale so that the least is 0; the logarithm gives the good values more room."""
    above: Array = values - values.min(initial=np.inf)
    if not above.any():
        return above
    above /= np.quantile(above[above > 0], 0.75)
    # Rounding keeps the path the same whatever the values' unit and offset.
    return np.asarray(np.round(np.log1p(above) if log else above, 6))


class Rated(NamedTuple):
    """Candidates with their forecasts.

    `merit` is the logarithm of the expected improvement, plus `safety`, which
    is negative where a run may be wasted.
    """

    points: Array
    mean: Array
    variance: Array
    explained: Array
    safety: Array
    merit: Array

    def join(self, other: Rated) -> Rated:
        return Rated(*map(np.concatenate, zip(self, other, strict=True)))


class Advisor:
    """Keeps one model of the objective and some of the risk of a wasted run."""

    def __init__(self, space: Space, without: frozenset[str] = frozenset()) -> None:
        self._space = space
        self._fit, self._log = "fit" not in without, "log_heights" not in without
        self._kernel = Kernel(
            space, "additive" not in without, "openings" not in without
        )
        self._model, self._risks = self._blank_models()
        self._kept = np.empty(0, dtype=np.intp)
        self._seen = 0
        self._anchor = np.empty(0)
        self._target = 0.0
        self._daring = 1.0

    def _blank_models(self) -> tuple[Model, list[Model]]:
        kernel, size = self._kernel, self._space.span.size
        risks = [Model(kernel, size, n * kernel.variance) for n in RISK_NOISES]
        noise = kernel.noise + 1e-8 * kernel.variance
        return Model(kernel, size, noise), risks

    def learn(
        self, points: Sequence[Array], scores: Sequence[Score], best: int, daring: float
    ) -> None:
        """Take in the whole history. `daring` multiplies the model's uncertainty."""
        self._daring = daring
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
        level = heights((value if allowed else violation)[ran], self._log)
        if refit:
            recent = level[-MAX_FITTED:]
            if self._fit and len(recent) > 3 and np.ptp(recent) > 1e-4:
                self._kernel.fit(positions[ran][-MAX_FITTED:], recent)
            self._model, self._risks = self._blank_models()
        if ran.any():
            self._target = level[~wasted[ran]].min()
            self._model.update(positions[ran], level, self._anchor)
        if wasted.any():
            for risk in self._risks:
                risk.update(positions, wasted * 1.0, self._anchor)

    def mean(self, positions: Array) -> Array:
        """Return the expected heights."""
        return self._model.mean(positions, self._anchor)

    def rate(self, points: Array) -> Rated:
        """Rate points by their expected improvement and their chance to count."""
        positions = self._space.positions(points)
        mean, variance, explained = self._model.forecast(positions, self._anchor)
        safety = np.zeros(len(points))
        if len(self._risks[0].positions):
            likeliest = max(self._risks, key=lambda model: model.evidence)
            risk = likeliest.mean(positions, self._anchor)
            safety = CAUTION * np.log(np.clip(1 - risk, 0.01, 1))
        merit = self._merit(self._target - mean, variance) + safety
        return Rated(points, mean, variance, explained, safety, merit)

    def _merit(self, gap: Array, variance: Array) -> Array:
        deviation = (
            self._daring * self._model.scale * np.sqrt(np.maximum(variance, 1e-12))
        )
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
