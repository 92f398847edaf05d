"""The search that chooses each simulation's realization as well as its plan.

docs/default-search.md describes it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from everest_spsa.search.batch import BatchSelector, log_expected_improvement
from everest_spsa.search.candidates import Candidates
from everest_spsa.search.design import MODEL_TURN, initial_design, on_plateau, spread
from everest_spsa.search.ensemble_model import Ensemble, EnsembleModel, Request
from everest_spsa.search.model import Observations, Screening, SurrogateModel
from everest_spsa.search.problem import Array, Problem
from everest_spsa.search.space import Space

# A share of the budget goes to plans that are spread over the map, on one realization
# each, but no more than a few for each well.
DESIGN_SHARE, DESIGN_PER_WELL = 0.1, 16
# With a coarse model a few are still needed. From the start's realizations alone, the
# model would take the copy's noise in each to mean that it cannot tell plans apart.
SCREENED_DESIGN = 4
MIN_BATCH, BATCHES = 4, 40  # by default the budget is spent in this many batches
EXPLORATION = 2.0  # the exploration weight; it falls to 1 as the budget is spent
SPARE = 0.05  # of a plan's simulations, kept in reserve for retries, and one more
# A long run completes its leader when it has spent this many times the ensemble's size,
# and again at each doubling, so that it has an answer to show if it is stopped.
FIRST_CHECKPOINT = 12
# The model does not know that a well or an action which adds nothing still costs. So
# the leader is tried without its weakest part, once in this many simulations.
DROP_EVERY = 25
# Many real controls are perturbed all at once, as in SPSA, by RADIUS of their range.
# Until there are INFORMED simulations for each, probes are wider and steps shorter.
RADIUS, INFORMED = 0.15, 4
STEP_LENGTHS = 0.5 * 0.7 ** np.arange(6)  # root mean square shares of the ranges
RECENT_PLANS = 30


class EnsembleSearch:
    """Keeps no state that it could not rebuild from the observations.

    Args:
        problem: The variables and their rules.
        ensemble: How the realizations' results add up.
        seed: Of the random numbers.
        index: Returns the number of the known plan that a point stands for, if any.
        initial_design: The least number of plans that are spread over the map.
        min_action_gain: What an action on an existing well must gain to be kept.
        screen: Chooses the candidates by a coarse model.
        track: If given, only plans that drill are sought, or only those that do not.
    """

    def __init__(
        self,
        problem: Problem,
        ensemble: Ensemble,
        seed: Sequence[int],
        index: Callable[[Array], int | None],
        initial_design: int = 0,
        min_action_gain: float = 0.0,
        screen: Screening | None = None,
        track: bool | None = None,
    ) -> None:
        self._screen, self._track = screen, track
        self._least_design, self._min_action_gain = initial_design, min_action_gain
        self._space, self._ensemble = Space(problem), ensemble
        self._seed, self._index = list(seed), index
        self._count = len(ensemble.weights)
        self._model = SurrogateModel(
            self._space, self._count > 1, screen.table if screen else None
        )
        # Where existing wells change, the best plan with no well is an answer too.
        changes = bool(self._space.actions) or problem.fixed_actions
        self._two_answers = changes and self._space.optional and bool(self._space.wells)
        self._two_answers &= track is None
        self._follows_gradient = self._space.only_rates and not ensemble.lower.size
        self._follows_gradient &= not screen

    def design_size(self, budget: int) -> int:
        """Return how many plans are first spread over the map, within `budget`."""
        if self._follows_gradient or self._track is not None:
            return 0
        if self._screen:
            return max(SCREENED_DESIGN, self._least_design)
        size = min(int(DESIGN_SHARE * budget), DESIGN_PER_WELL * len(self._space.wells))
        return max(size, self._least_design)

    def ask(
        self, seen: Observations, room: int, size: int | None, batches: int
    ) -> list[Request]:
        """Return the next batch, or nothing if the search has ended.

        Args:
            seen: All simulations so far.
            room: How many simulations are left of the budget.
            size: Of a batch. One that completes a plan may be larger.
            batches: How many batches are left.
        """
        rng = np.random.default_rng([*self._seed, seen.spent])
        budget = seen.spent + room
        # Whichever plan leads after this batch must still fit.
        reserve = self._count * (2 if self._two_answers else 1)
        spendable = room - reserve - math.ceil(SPARE * self._count) - 1
        size = max(min(size or max(MIN_BATCH, budget // BATCHES), spendable), 0)
        may_explore = size > 0 and batches > 1
        if may_explore and (design := self._design(seen, budget)):
            return design[:size]

        seen = self._prepared(seen)
        if self._screen:
            best = min(seen.scores, key=seen.scores.__getitem__)
            self._screen.prepare(seen, seen.points[best])
        self._model.fit(seen)
        table = EnsembleModel(self._model, self._ensemble, seen)
        answer_is_due = not size or batches == 1 or self._at_checkpoint(seen, room)
        if self._follows_gradient:
            centre = self._gradient_step(table, seen)
            if not answer_is_due:
                probes = self._probes(table, seen, centre, size, rng)
                if probes:
                    return probes
            self._add(table, self._pruned(table, centre)[None])
            if missing := self._missing_answers(table, room):
                return missing

        simulated = seen.points[seen.plan[seen.plan > 0]]
        tracks = self._space.tracks_in_turn(simulated, bool(self._screen))
        tracks = tracks if self._track is None else [self._track]
        self._add_candidates(table, tracks[0], size, rng)
        if answer_is_due and (missing := self._missing_answers(table, room)):
            return missing
        if may_explore:
            if tracks[0] and (unseen := self._off_plateau(seen, size, rng)):
                return unseen
            exploration = 1 + (EXPLORATION - 1) * spendable / (seen.spent + spendable)
            for drills in tracks:
                if drills != tracks[0]:
                    self._add_candidates(table, drills, size, rng)
                leader = table.leader(room, drills)
                if batch := self._race(table, leader, size, exploration):
                    if (seen.spent + size) % DROP_EVERY < size and not self._screen:
                        batch[-1] = self._simpler(table, leader, batch) or batch[-1]
                    return batch
        # With no rival or no room to race one, complete the plans that could win.
        missing = self._missing_answers(table, room)
        return missing or table.missing(table.challenger(room))

    def _design(self, seen: Observations, budget: int) -> list[Request]:
        """Return the plans of the initial design that have yet to run."""
        if len(seen.points) > (count := self.design_size(budget)):
            return []
        rng = np.random.default_rng(self._seed)
        points = initial_design(self._space, count, rng)
        order = np.argsort(-self._ensemble.weights * rng.uniform(1, 1.01, self._count))
        new = {
            point.tobytes(): (point, int(order[n % self._count]))
            for n, point in enumerate(points)
            if self._index(point) is None
        }
        return list(new.values())

    def _prepared(self, seen: Observations) -> Observations:
        """Return `seen` with each action charged the least gain.

        Where the journal holds no value of a constraint, its mean stands in.
        """
        means = np.ma.masked_invalid(seen.outputs).mean(axis=0).filled(0)
        outputs = np.where(np.isfinite(seen.outputs), seen.outputs, means)
        charges = self._min_action_gain * self._space.action_counts(seen.points)
        outputs[:, 0] += charges[seen.plan]
        scores = {
            plan: score._replace(value=score.value + charges[plan])
            for plan, score in seen.scores.items()
        }
        return replace(seen, outputs=outputs, scores=scores)

    def _add_candidates(
        self, table: EnsembleModel, drills: bool, size: int, rng: np.random.Generator
    ) -> None:
        """Add to `table` the most promising new plans around a track's leader."""
        space = self._space
        leader, other = (table.leader(self._count, d) for d in (drills, not drills))

        def acquisition(points: Array) -> Array:
            mean, deviation, feasibility = table.predict(points)
            log_ei = log_expected_improvement(table.mean[leader] - mean, deviation)
            risk = self._model.failure_penalty(space.positions(points))
            return log_ei + feasibility + risk

        def mean(positions: Array) -> Array:
            return self._model.predict(positions, table.weights[0])[0]

        evaluated = set(space.problem.keys(table.points))
        candidates = Candidates(space, rng, evaluated, drills)
        best, other_best = table.points[[leader, other]]
        points = candidates.draw(best, other_best, max(size, 1), acquisition, mean)
        if self._screen:
            spent = int(np.count_nonzero(~table.free))
            ranked = self._screen.shortlist(self._model, drills, best, points, spent)
            points = candidates.screened(ranked, points, size)
        self._add(table, points)

    def _add(self, table: EnsembleModel, points: Array) -> None:
        table.add(points[[self._index(point) is None for point in points]])

    def _gradient_step(self, table: EnsembleModel, seen: Observations) -> Array:
        """Return the best point on a line down the model's gradient.

        The line starts at the mean of the latest plans.
        """
        space, problem = self._space, self._space.problem
        origin = space.positions(seen.points[-RECENT_PLANS:]).mean(axis=0)
        offsets = RADIUS * np.eye(origin.size)
        ahead, behind = (
            self._model.predict(positions, table.weights[0])[0]
            for positions in (origin + offsets, origin - offsets)
        )
        gradient = ahead - behind
        gradient[np.where(gradient > 0, origin <= 0, origin >= 1)] = 0
        gradient /= np.sqrt(np.mean(np.square(gradient))) or 1
        lengths = _gradient_quality(seen) * STEP_LENGTHS
        steps = space.points(origin - np.outer(lengths, gradient), problem.start)
        steps = problem.legal(steps, problem.start)
        return np.asarray(steps[table.predict(steps)[0].argmin()])

    def _probes(
        self,
        table: EnsembleModel,
        seen: Observations,
        centre: Array,
        size: int,
        rng: np.random.Generator,
    ) -> list[Request]:
        """Return `size` simultaneous perturbations of `centre`.

        The realizations take turns by their weights, with more for those that count
        under CVaR.
        """
        space, radius = self._space, RADIUS * (2 - _gradient_quality(seen))
        offsets = radius * rng.choice([-1.0, 1.0], (size, centre.size))
        points = space.points(space.positions(centre) + offsets, centre)
        points = space.problem.legal(points, centre)
        weights = self._ensemble.weights
        shares = weights / weights.sum() + table.weights[0]
        counts, requests = np.bincount(seen.realization), []
        for point in np.unique(points, axis=0):
            if self._index(point) is None:
                realization = int(np.argmin(counts / shares))
                counts[realization] += 1
                requests.append((point, realization))
        return requests

    def _pruned(self, table: EnsembleModel, point: Array) -> Array:
        """Return `point` without the actions of which too little is expected."""
        while True:
            fewer = self._space.without_each_part(point)
            fewer = fewer[(fewer != point).any(axis=1)]
            plans = np.vstack([point, fewer[self._space.problem.feasible(fewer)]])
            losses = table.predict(plans)[0]
            losses[0] += self._min_action_gain
            if losses.argmin() == 0:
                return point
            point = plans[losses.argmin()]

    def _race(
        self, table: EnsembleModel, leader: int, size: int, exploration: float
    ) -> list[Request]:
        """Return the `size` simulations that best tell `leader` from its rivals."""
        rivals = table.rivals(leader)
        points = table.points[rivals]
        penalty = (table.feasibility + table.failure_penalty())[rivals]
        selector = BatchSelector(self._model, points, table.weights[0])
        chosen = selector.choose(size, table.free[rivals], penalty, exploration)
        return [(points[plan], realization) for plan, realization in chosen]

    def _simpler(
        self, table: EnsembleModel, leader: int, batch: list[Request]
    ) -> Request | None:
        """Return `leader` less its weakest part, unless `batch` has all such plans.

        It runs on a realization that the leader has had.
        """
        space, point = self._space, table.points[leader]
        points = space.without_each_part(point, by_shutting=True)
        points = points[space.drills(points) == space.drills(point[None])]
        asked = [point, *(plan for plan, _ in batch)]
        new = [
            row
            for row in points
            if not (row == asked).all(axis=1).any()
            and space.problem.feasible(row[None])[0]
            and self._index(row) is None
        ]
        if not new:
            return None
        best = new[table.predict(np.array(new))[0].argmin()]
        had = np.flatnonzero(~table.free[leader]).tolist() or [batch[-1][1]]
        return best, had[len(batch) % len(had)]

    def _off_plateau(
        self, seen: Observations, size: int, rng: np.random.Generator
    ) -> list[Request]:
        """Return `size` more plans spread over the map, if the results so far tie."""
        points = seen.points[seen.plan]
        rows = self._space.drills(points) & (seen.plan > 0)
        tied = on_plateau(self._space, points[rows], seen.changes[rows])
        if self._screen or not tied or rng.integers(MODEL_TURN) == 0:
            return []
        points = np.unique(spread(self._space, size, rng, seen.points), axis=0)
        new = [point for point in points if self._index(point) is None]
        return [(point, int(rng.integers(self._count))) for point in new]

    def _missing_answers(self, table: EnsembleModel, room: int) -> list[Request]:
        """Return the simulations within `room` that the best plans still lack."""
        leader = table.leader(room, self._track)
        missing = table.missing(leader)
        if self._two_answers:
            drills = self._space.drills(table.points)[leader]
            missing += table.missing(table.leader(room - len(missing), not drills))
        return missing

    def _at_checkpoint(self, seen: Observations, room: int) -> bool:
        """Return whether no plan has been completed since the last checkpoint."""
        first = FIRST_CHECKPOINT * self._count
        if seen.spent < first or room < first / 2:
            return False
        checkpoint = first * 2 ** math.floor(math.log2(seen.spent / first))
        failures = seen.spent - len(seen.plan)
        since = seen.plan[checkpoint - failures - 1 :]
        return not np.isin(since, list(seen.scores)).any()


def _gradient_quality(seen: Observations) -> float:
    """Return how far `seen` has come, from 0 to 1, towards a sound gradient."""
    return min(np.count_nonzero(seen.plan) / (INFORMED * seen.points.shape[1]), 1)
