"""What the model expects of each plan on a whole ensemble, for one batch."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import log_ndtr

from everest_spsa.search.batch import MIN_Z, log_expected_improvement
from everest_spsa.search.model import Observations, SurrogateModel
from everest_spsa.search.problem import Array, Indices

Request = tuple[Array, int]  # a point, and the realization to simulate it on

CAUTION = 0.5  # standard deviations by which a plan's mean is marked down, to lead
LIKELY = np.log(0.7)  # a leader keeps the output constraints with at least this chance
KNOWN_RIVALS = 40  # the known plans that a batch is chosen among, beside the new ones
WEIGHED = 30  # the best plans, whose own worst realizations are found under CVaR


@dataclass(frozen=True)
class Ensemble:
    """How a plan's outputs, the objective and then the constraints, are formed.

    Attributes:
        weights: Of the realizations.
        lower, upper: The bounds of the constraints.
        weigh: Where the weights depend on the results, as under CVaR: takes one plan's
            outputs as [realization, output], and returns [output, realization].
    """

    weights: Array
    lower: Array = field(default_factory=lambda: np.empty(0))
    upper: Array = field(default_factory=lambda: np.empty(0))
    weigh: Callable[[Array], Array] | None = None

    def weights_of(self, outputs: Array) -> Array:
        """Return the weights of one plan's `outputs`, as [output, realization]."""
        if self.weigh:
            return self.weigh(outputs)
        return np.tile(self.weights / self.weights.sum(), (outputs.shape[1], 1))


class EnsembleModel:
    """A table of plans: the known ones, and then the candidates that `add` was given.

    Attributes:
        points: Each plan's variables.
        free: For each plan, the realizations on which it may still be simulated.
        weights: Of the realizations, for each output, as they are near the best plans.
        mean, deviation: Of each plan's loss less the start's.
        feasibility: The logarithm of its chance to keep the output constraints.
    """

    def __init__(
        self, model: SurrogateModel, ensemble: Ensemble, seen: Observations
    ) -> None:
        """Take a `model` that has been fitted to `seen`."""
        self._model, self._space = model, model.space
        self._ensemble, self._seen = ensemble, seen
        self.points, self._start = seen.points, seen.at_start
        # The start's outputs are known, so predictions are corrected by its residuals.
        self._residuals = self._start - self._outputs(seen.points[:1])[0]
        self.free = np.ones((len(self.points), len(ensemble.weights)), dtype=bool)
        self.free[seen.plan, seen.realization] = False
        self.free[list(seen.scores)] = False
        self._best = min(seen.scores, key=seen.scores.__getitem__)
        self._assess(ensemble.weights_of(self._start))
        if ensemble.weigh:
            leaders = self.points[np.argsort(self.mean)[:3]]
            expected = self._residuals + self._outputs(leaders)
            self._assess(np.mean(list(map(ensemble.weigh, expected)), axis=0))

    def _outputs(self, points: Array) -> Array:
        """Return the model's means for `points`, as [plan, realization, output]."""
        plans = self._model.kernel.encode(self._space.positions(points))
        return self._model.process.means(plans, len(self._start))

    def _assess(self, weights: Array) -> None:
        """Fill the table for the known plans, under these `weights`."""
        self.weights, scores = weights, self._seen.scores
        self.mean, self.deviation, self.feasibility = self.predict(self.points)
        for plan, score in scores.items():  # these are known exactly
            self.mean[plan], self.deviation[plan] = score.value - scores[0].value, 0
            self.feasibility[plan] = 0 if score.violation == 0 else -np.inf

    def predict(self, points: Array) -> tuple[Array, Array, Array]:
        """Return the `mean`, `deviation` and `feasibility` of any `points`."""
        positions, moments = self._space.positions(points), []
        for output, weights in enumerate(self.weights):
            mean, deviation = self._model.predict(positions, weights, output)
            moments.append((mean + weights @ self._residuals[:, output], deviation))
        feasibility = np.zeros(len(points))
        bounds = zip(self._ensemble.lower, self._ensemble.upper, strict=True)
        for (mean, deviation), (lower, upper) in zip(moments[1:], bounds, strict=True):
            feasibility += log_ndtr((upper - mean) / deviation)
            feasibility += log_ndtr((mean - lower) / deviation)
        loss, deviation = moments[0]
        return loss - self.weights[0] @ self._start[:, 0], deviation, feasibility

    def add(self, points: Array) -> None:
        """Add new plans to the table."""
        mean, deviation, feasibility = self.predict(points)
        self.points = np.vstack([self.points, points])
        self.mean = np.append(self.mean, mean)
        self.deviation = np.append(self.deviation, deviation)
        self.feasibility = np.append(self.feasibility, feasibility)
        self.free = np.pad(self.free, ((0, len(points)), (0, 0)), constant_values=True)

    def failure_penalty(self) -> Array:
        """Return the model's failure penalty of each plan; 0 for a complete one."""
        penalty = self._model.failure_penalty(self._space.positions(self.points))
        return np.asarray(penalty * self.free.any(axis=1))

    def missing(self, plan: int | None) -> list[Request]:
        """Return the simulations that `plan` still lacks."""
        if plan is None:
            return []
        return [(self.points[plan], int(r)) for r in np.flatnonzero(self.free[plan])]

    def leader(self, room: int, drills: bool | None = None) -> int:
        """Return the best predicted plan whose missing simulations fit in `room`.

        Given `drills`, it is the best of the plans that drill, or of those that do not.
        """
        scores = self._seen.scores
        value = self.mean + CAUTION * self.deviation
        # A plan that may yet fail counts for less.
        value = np.maximum(value, value * np.exp(self.failure_penalty()))
        eligible = self.free.sum(axis=1) <= room
        if drills is not None:
            eligible &= self._space.drills(self.points) == drills
        plans = np.flatnonzero(eligible & (self.feasibility >= LIKELY))
        if not len(plans):
            chance = np.where(eligible, self.feasibility, -np.inf)
            return int(chance.argmax()) if np.isfinite(chance.max()) else self._best
        plans = plans[np.argsort(value[plans], kind="stable")[:WEIGHED]]
        if self._ensemble.weigh:
            expected = self._residuals + self._outputs(self.points[plans])
            for plan, outputs in zip(plans, expected, strict=True):
                if plan not in scores:
                    loss = self._ensemble.weigh(outputs)[0] @ outputs[:, 0]
                    value[plan] += loss - scores[0].value - self.mean[plan]
        return int(plans[value[plans].argmin()])

    def _acquisition(self, incumbent: int) -> Array:
        """Return the logarithm of each plan's expected improvement on `incumbent`."""
        deviation = np.maximum(self.deviation, 1e-9 * self._model.process.scales[0])
        acquisition = self.feasibility + self.failure_penalty()
        if np.isfinite(self.feasibility[incumbent]):
            # A rejected plan's mean is infinite.
            gain = np.fmax(self.mean[incumbent] - self.mean, 2 * MIN_Z * deviation)
            acquisition += log_expected_improvement(gain, deviation)
        return np.where(self.free.any(axis=1), acquisition, -np.inf)

    def rivals(self, leader: int) -> Indices:
        """Return `leader`, and then the most promising other plans of its track."""
        acquisition = self._acquisition(leader)
        acquisition[leader] = -np.inf
        if len(self._space.tracks) > 1:
            drills = self._space.drills(self.points)
            acquisition[drills != drills[leader]] = -np.inf
        order = np.argsort(-acquisition)[: np.isfinite(acquisition).sum()]
        is_known = order < len(self._seen.points)
        return np.hstack([leader, order[is_known][:KNOWN_RIVALS], order[~is_known]])

    def challenger(self, room: int) -> int | None:
        """Return the plan within `room` that may most beat the best complete one."""
        fits = self.free.sum(axis=1) <= room
        acquisition = np.where(fits, self._acquisition(self._best), -np.inf)
        return int(acquisition.argmax()) if np.isfinite(acquisition.max()) else None
