"""The one model of the simulations, which the searches and the report's map share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from everest_spsa.search.base import Score
from everest_spsa.search.coarse_losses import CoarseLosses
from everest_spsa.search.gaussian_process import GaussianProcess
from everest_spsa.search.kernel import Kernel
from everest_spsa.search.problem import Array, Indices
from everest_spsa.search.space import Space

# The time of a batch grows with the cube of these three, so they bound it.
MAX_MODELLED = 600  # simulations in the process; a third are of the best plans
MAX_FITTED = 250  # the latest simulations, to which the kernel is fitted
MAX_STARTS = 100  # realizations whose result at the start always joins both
MIN_FITTED = 4  # fewer say nothing of a weight once the mean and scale are fitted
REFIT_GROWTH = 1.25  # the kernel is fitted again when the data have grown by this
MIN_VARIANCE = 1e-12  # rounding can leave a posterior variance at or below 0
FAILURE_NOISE = 0.2  # of the kernel's variance; some failures come by chance
FAILURE_EXPONENT = 8  # expected improvement is multiplied by P(success) to this power
MIN_SUCCESS = 0.01  # a floor on P(success), so that hopeless candidates still rank


@dataclass(frozen=True)
class Observations:
    """All simulations so far. Plan 0 is the start, and has run on every realization.

    Attributes:
        points: Each plan's variables.
        plan, realization: The numbers, from 0, of each simulation that ran, in order.
        outputs: A row for each of those: the loss, and then any constraints.
        scores: Of the plans that have run on every realization, or were rejected.
        failed: The plan and realization of each simulation that rejected its plan.
        spent: How many simulations have been sent, whether they ran or not.
    """

    points: Array
    plan: Indices
    realization: Indices
    outputs: Array
    scores: Mapping[int, Score] = field(default_factory=dict)
    failed: Sequence[tuple[int, int]] = ()
    spent: int = 0

    @property
    def at_start(self) -> Array:
        """The start's outputs, a row for each realization."""
        rows = np.flatnonzero(self.plan == 0)
        return np.asarray(self.outputs[rows[np.argsort(self.realization[rows])]])

    @property
    def changes(self) -> Array:
        """Each simulation's loss less the start's on the same realization."""
        return np.asarray(self.outputs[:, 0] - self.at_start[self.realization, 0])


class SurrogateModel:
    """One Gaussian process of the outputs, and one of the chance that a plan fails.

    The kernel is fitted at fixed sizes of the data, so a resumed run fits the same.

    Attributes:
        process: That of the outputs, as of the last `fit`.
        rows: The simulations that it holds.
    """

    def __init__(
        self,
        space: Space,
        is_ensemble: bool = False,
        coarse: CoarseLosses | None = None,
    ) -> None:
        self.space, self.kernel = space, Kernel(space, is_ensemble, coarse)
        self._fitted_size: int | None = None

    def fit(self, seen: Observations) -> None:
        """Learn from `seen`, which extends what any earlier call was given."""
        kernel, positions = self.kernel, self.space.positions(seen.points)

        def data(rows: Indices) -> tuple[Array, Array, Indices]:
            at = positions[seen.plan[rows]]
            return at, seen.outputs[rows], seen.realization[rows]

        later = np.flatnonzero(seen.plan > 0)
        if (size := _fitted_size(len(later))) != self._fitted_size:
            self._fitted_size = size
            rows = _with_start(seen, later[:size][-MAX_FITTED:])
            if len(rows) >= MIN_FITTED:
                kernel.fit(*data(rows))
        self.rows = _with_start(seen, _best_and_latest(seen, later))
        self.process = GaussianProcess(kernel, *data(self.rows), kernel.noise)
        self._failure = None
        if failed := seen.failed[-MAX_MODELLED // 3 :]:
            ran = np.column_stack([seen.plan, seen.realization])[self.rows]
            pairs = np.unique(np.vstack([ran, failed]), axis=0)
            failures = set(seen.failed)
            labels = np.array([[float(tuple(pair) in failures)] for pair in pairs])
            plan, realization = pairs.T
            noise = FAILURE_NOISE * kernel.variance
            self._failure = GaussianProcess(
                kernel, positions[plan], labels, realization, noise, of_losses=False
            )

    def predict(
        self, positions: Array, weights: Array, output: int = 0
    ) -> tuple[Array, Array]:
        """Return the posterior mean and standard deviation at `positions`.

        They are those of one `output`, averaged over the realizations by `weights`.
        """
        plans = self.kernel.encode(positions)
        mean, variance, _ = self.process.posterior(plans, weights, output)
        deviation = np.sqrt(np.maximum(variance, MIN_VARIANCE))
        return mean, self.process.scales[output] * deviation

    def failure_penalty(self, positions: Array) -> Array:
        """Return what the risk of failure adds to the acquisition at `positions`."""
        if self._failure is None:
            return np.zeros(len(positions))
        # One realization that fails rejects a plan, so the riskiest one counts.
        plans = self.kernel.encode(positions)
        count = self._failure.realization.max() + 1
        risk = self._failure.means(plans, count).max(axis=(1, 2))
        return np.asarray(FAILURE_EXPONENT * np.log(np.clip(1 - risk, MIN_SUCCESS, 1)))


def _fitted_size(count: int) -> int:
    """Return the largest size up to `count` at which the kernel is fitted."""
    size = 0
    while (following := max(size + 1, int(size * REFIT_GROWTH))) <= count:
        size = following
    return size


def _best_and_latest(seen: Observations, rows: Indices) -> Indices:
    """Return at most MAX_MODELLED of `rows`: those of the best plans, then the latest.

    A good plan counts as better for having run more often.
    """
    if len(rows) <= MAX_MODELLED:
        return rows
    plan, changes = seen.plan[rows], seen.changes[rows]
    totals = np.bincount(plan, changes - np.median(changes))
    shrunk_means = totals / (np.bincount(plan) + 3)
    best = rows[np.argsort(shrunk_means[plan], kind="stable")[: MAX_MODELLED // 3]]
    latest = np.setdiff1d(rows, best)[len(best) - MAX_MODELLED :]
    return np.union1d(best, latest)


def _with_start(seen: Observations, rows: Indices) -> Indices:
    """Return `rows` and the start's simulations, which fix each realization's level."""
    needed = np.isin(seen.realization, seen.realization[rows])
    needed |= seen.realization < MAX_STARTS
    return np.append(np.flatnonzero((seen.plan == 0) & needed), rows)


class Screening(Protocol):
    """What a search needs of `screening.Screen`, which itself runs a search."""

    table: CoarseLosses

    def prepare(self, seen: Observations, best: Array) -> None: ...

    def shortlist(
        self, model: SurrogateModel, drills: bool, best: Array, own: Array, spent: int
    ) -> Array: ...
