"""What the model expects of the known plans and of new candidates, for one batch."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from everest_spsa.search.candidates import Candidates
from everest_spsa.search.design import on_plateau
from everest_spsa.search.ensemble.data import Ensemble, Observations
from everest_spsa.search.problem import Array, Indices
from everest_spsa.search.space import Space
from everest_spsa.search.surrogate.acquisition import (
    MIN_VARIANCE,
    MIN_Z,
    Rated,
    log_expected_improvement,
)
from everest_spsa.search.surrogate.gaussian_process import (
    GaussianProcess,
    best_and_latest,
)
from everest_spsa.search.surrogate.kernel import Kernel

# The time of a batch grows with the cube of these two, so they bound it.
MAX_MODELLED = 650  # simulations in the process; a third are of the best plans
MAX_FITTED = 300  # the latest, to which the kernel is fitted
MAX_STARTS = 100  # of the start's simulations, which join both if wells have features
MIN_FITTED, REFIT_GROWTH = 10, 1.4
BROKEN_QUANTILE = 0.9  # a plan that breaks the simulator is modelled as this poor a one
CAUTION = 0.5  # standard deviations by which a plan's mean is marked down, to lead
LIKELY = np.log(0.7)  # a leader keeps the output constraints with at least this chance
# A batch is chosen among the new plans of most promise, those of best mean, and the
# known ones of most promise. The time of a batch grows with their square.
NEW_RIVALS, SUREST, KNOWN_RIVALS = 120, 10, 40
WEIGHED = 30  # the best plans, whose own worst realizations are found under CVaR


class Fits:
    """Fits the kernel at fixed sizes of the data, so a resumed run fits the same."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel, self._size = kernel, 0

    def due(self, count: int) -> Indices:
        """Give the rows to fit to, of `count`; none unless a new fit is due."""
        size = self._size
        while (following := max(MIN_FITTED, int(size * REFIT_GROWTH))) <= count:
            size = following
        is_due, self._size = size != self._size, size
        return np.arange(size if is_due else 0)[-MAX_FITTED:]


class Beliefs:
    """The plans are the known ones and then, after `draw`, new candidates.

    Attributes:
        free: For each plan, the realizations on which it may still be simulated.
        weights: Of the realizations, for each output, as they are near the best plans.
        mean, deviation: Of each plan's gain in the objective; less is better.
        penalty: The logarithm of the chance that it keeps the output constraints.
        on_plateau: The gains so far give no hint of where to drill.
    """

    def __init__(
        self, space: Space, ensemble: Ensemble, fits: Fits, seen: Observations
    ) -> None:
        self._space, self._ensemble, self._seen = space, ensemble, seen
        count, first = len(ensemble.weights), seen.plan == 0
        outputs = _filled(seen.outputs)
        self._start = np.empty((count, outputs.shape[1]))
        self._start[seen.realization[first]] = outputs[first]
        self.points, self.positions = seen.points, space.positions(seen.points)
        plan, realization = seen.plan[~first], seen.realization[~first]
        gains = outputs[~first] - self._start[realization]
        self._kernel = kernel = fits.kernel
        # What the kernel leaves out of each realization's outputs.
        self._left_out = self._start * (kernel.start is not None)
        if len(rows := fits.due(len(plan))):
            at, values, own = self._data(plan[rows], realization[rows], gains[rows])
            kernel.fit(at, values[:, 0], own)
        rows = _modelled(plan, gains[:, 0])
        self.process = self._learn(plan[rows], realization[rows], gains[rows])
        drilled = ~space.empty(self.points[plan])
        self.on_plateau = drilled.any() and on_plateau(
            space, self.points[plan[drilled]], gains[drilled, 0]
        )
        self.free = np.ones((len(self.points), count), dtype=bool)
        self.free[seen.plan, seen.realization] = False
        self.free[list(seen.scores)] = False
        self._rejected = [n for n, score in seen.scores.items() if score.failed]
        self._best = min(seen.scores, key=seen.scores.__getitem__)
        self.weights = ensemble.weights_of(self._start)
        self._assess()
        if ensemble.weigh:
            leaders = np.argsort(self.mean)[:3]
            self.weights = np.mean(
                [ensemble.weigh(o) for o in self._expected(leaders)], 0
            )
            self._assess()

    def _learn(
        self, plan: Indices, realization: Indices, gains: Array
    ) -> GaussianProcess:
        if broken := self._seen.broken[-MAX_MODELLED // 4 :]:
            poor = np.median(gains, axis=0)
            poor[0] = max(np.quantile(gains[:, 0], BROKEN_QUANTILE), 0)
            plan, realization = np.hstack([[plan, realization], np.transpose(broken)])
            gains = np.vstack([gains, np.tile(poor, (len(broken), 1))])
        process = GaussianProcess(self._kernel)
        process.update(*self._data(plan, realization, gains))
        return process

    def _data(
        self, plan: Indices, realization: Indices, gains: Array
    ) -> tuple[Array, Array, Indices]:
        """Give the rows as the kernel takes them: gains, or results and the start's."""
        if self._kernel.start is not None:
            return self.positions[plan], gains, realization
        each = np.arange(len(self._start))[:MAX_STARTS]
        plan, realization = np.append(0 * each, plan), np.append(each, realization)
        gains = np.vstack([0 * self._start[each], gains])
        return self.positions[plan], self._start[realization] + gains, realization

    def _expected(self, plans: Indices) -> Array:
        """Give the plans' expected outputs, as [plan, realization, output]."""
        features = self.process.kernel.features(self.positions[plans])
        return self._left_out + self.process.means(features, len(self._start))

    def _moments(self, positions: Array) -> tuple[Array, Array, Array]:
        """Give the objective's mean gain and its deviation, and the penalty."""
        process, ensemble = self.process, self._ensemble
        features = process.kernel.features(positions)
        moments = []
        for n, weights in enumerate(self.weights):
            mean, variance, _ = process.posterior(features, weights, n)
            deviation = process.scales[n] * np.sqrt(np.maximum(variance, MIN_VARIANCE))
            mean += weights @ (self._left_out - self._start)[:, n]
            moments.append((mean, deviation))
        penalty = np.zeros(len(positions))
        for n, (gain, deviation) in enumerate(moments[1:], 1):
            value = gain + self.weights[n] @ self._start[:, n]
            penalty += log_ndtr((ensemble.upper[n - 1] - value) / deviation)
            penalty += log_ndtr((value - ensemble.lower[n - 1]) / deviation)
        return *moments[0], penalty

    def forecast(self, points: Array) -> Array:
        """Give the expected gain of any plans; less is better."""
        return self._moments(self._space.positions(points))[0]

    def _assess(self) -> None:
        self.mean, self.deviation, self.penalty = self._moments(self.positions)
        start = self._seen.scores[0].value
        for plan, score in self._seen.scores.items():  # these are known exactly
            self.mean[plan], self.deviation[plan] = score.value - start, 0
            self.penalty[plan] = 0 if score.violation == 0 else -np.inf

    def draw(
        self,
        candidates: Candidates,
        size: int,
        index: Callable[[Array], int | None],
        drills: bool,
    ) -> None:
        """Add the most promising new plans around a track's leader."""
        leader, other = self.leader(len(self._start), drills), None
        if len(self._space.tracks) > 1:
            other = self.points[self.leader(len(self._start), not drills)]
        incumbent = self.mean[leader]

        def rate(points: Array) -> Rated:
            mean, deviation, penalty = self._moments(self._space.positions(points))
            value = log_expected_improvement(incumbent - mean, deviation) + penalty
            return Rated(
                points, mean, deviation**2, np.empty((len(mean), 0)), penalty, value
            )

        def mean(positions: Array) -> Array:
            return self._moments(positions)[0]

        rated = candidates.draw(self.points[leader], size, rate, mean, other)
        if rated is None:
            return
        surest = np.argsort(rated.mean - rated.penalty * self.process.scales[0])
        likeliest = np.argsort(-rated.acquisition)[: NEW_RIVALS + 2 * size]
        rows = dict.fromkeys([*surest[:SUREST], *likeliest])
        rated = rated.take(
            np.array([n for n in rows if index(rated.points[n]) is None], int)
        )
        self.points = np.vstack([self.points, rated.points])
        self.positions = self._space.positions(self.points)
        self.mean = np.append(self.mean, rated.mean)
        self.deviation = np.append(self.deviation, np.sqrt(rated.variance))
        self.penalty = np.append(self.penalty, rated.penalty)
        self.free = np.vstack(
            [self.free, np.ones((len(rated.mean), len(self._start)), bool)]
        )

    def leader(self, room: int, drills: bool | None = None) -> int:
        """Give the best plan as it looks now, of those that `room` can complete.

        Given `drills`, it is the best of those that do, or that do not.
        """
        value = self.mean + CAUTION * self.deviation
        fits = self.free.sum(axis=1) <= room
        fits[self._rejected] = False
        if drills is not None:
            fits &= self._space.empty(self.points) != drills
        likely = fits & (self.penalty >= LIKELY)
        if not likely.any():
            chance = np.where(fits, self.penalty, -np.inf)
            return int(chance.argmax()) if np.isfinite(chance.max()) else self._best
        plans = np.flatnonzero(likely)
        plans = plans[np.argsort(value[plans], kind="stable")[:WEIGHED]]
        if self._ensemble.weigh:
            start = self._seen.scores[0].value
            for plan, outputs in zip(plans, self._expected(plans), strict=True):
                if plan not in self._seen.scores:
                    own = self._ensemble.weights_of(outputs)[0] @ outputs[:, 0] - start
                    value[plan] += own - self.mean[plan]
        return int(plans[value[plans].argmin()])

    def _promise(self, over: int) -> Array:
        """Give the logarithm of each plan's expected improvement on the plan `over`."""
        deviation = np.maximum(self.deviation, 1e-9 * self.process.scales[0])
        promise = self.penalty.copy()
        if np.isfinite(self.penalty[over]):
            # A rejected plan's mean is infinite.
            gain = np.fmax(self.mean[over] - self.mean, 2 * MIN_Z * deviation)
            promise += log_expected_improvement(gain, deviation)
        return np.where(self.free.any(axis=1), promise, -np.inf)

    def rivals(self, leader: int) -> Indices:
        """Give the leader, then the most promising other plans."""
        promise, count = self._promise(leader), len(self._seen.points)
        if len(self._space.tracks) > 1:  # each track has its own race
            empty = self._space.empty(self.points)
            promise[empty != empty[leader]] = -np.inf
        order = [
            n for n in np.argsort(-promise) if n != leader and promise[n] > -np.inf
        ]
        old, fresh = [n for n in order if n < count], [n for n in order if n >= count]
        return np.array([leader, *old[:KNOWN_RIVALS], *fresh])

    def challenger(self, room: int) -> int | None:
        """Give the plan most likely to beat the best complete one within `room`."""
        promise = np.where(
            self.free.sum(axis=1) <= room, self._promise(self._best), -np.inf
        )
        return int(promise.argmax()) if np.isfinite(promise.max()) else None


def _filled(outputs: Array) -> Array:
    """Put a column's mean where the journal holds no value of a constraint."""
    known = np.isfinite(outputs)
    means = np.where(known, outputs, 0).sum(axis=0) / known.sum(axis=0).clip(1)
    return np.where(known, outputs, means)


def _modelled(plan: Indices, gains: Array) -> Indices:
    """Choose the rows to model. A plan counts as better for having run more often."""
    counts = np.bincount(plan)
    totals = np.bincount(plan, gains - np.median(gains))
    ranked = np.argsort((totals / (counts + 3))[plan], kind="stable")
    return best_and_latest(ranked[: MAX_MODELLED // 3], len(plan), MAX_MODELLED)
