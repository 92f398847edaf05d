"""Spends a budget of simulations on an ensemble. docs/ensembles.md describes it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from everest_spsa.search.candidates import Candidates
from everest_spsa.search.design import MODEL_TURN, initial_design, spread
from everest_spsa.search.ensemble.batch import Contest
from everest_spsa.search.ensemble.beliefs import Beliefs, Fits
from everest_spsa.search.ensemble.data import Ensemble, Observations, Request
from everest_spsa.search.moves import Moves
from everest_spsa.search.problem import Array, Problem
from everest_spsa.search.space import Space
from everest_spsa.search.surrogate.kernel import Kernel

# A share of the budget goes to plans that are spread over the map, on one realization
# each, but no more than a few for each well.
DESIGN_SHARE, DESIGN_A_WELL = 0.1, 16
MIN_BATCH, BATCHES = 4, 40  # by default a batch is this share of the budget
EXPLORATION = 2.0  # the exploration weight; it falls to 1 as the budget is spent
SPARE = 0.05  # of a plan's simulations, kept in reserve for retries, and one more
# A long run confirms its leader when it has spent this many times the ensemble's size,
# and again at each doubling, so that it has an answer to show if it is stopped.
FIRST_CHECKPOINT = 12
# The model does not know that a well or an action which adds nothing still costs. So
# the leader is tried without its weakest part, once in this many simulations.
DROP_EVERY = 25


class EnsembleSearch:
    """Keeps no state that it could not rebuild from the observations.

    `index` gives the number of the known plan that a point stands for, if any.
    At least `initial_design` plans are spread over the map, as far as the budget goes.
    An action on an existing well is kept only if it gains over `min_action_gain`.
    """

    def __init__(
        self,
        problem: Problem,
        ensemble: Ensemble,
        seed: Sequence[int],
        index: Callable[[Array], int | None],
        initial_design: int = 0,
        min_action_gain: float = 0.0,
    ) -> None:
        self._least_design, self._min_action_gain = initial_design, min_action_gain
        self._space, self._ensemble = Space(problem), ensemble
        self._seed, self._index = list(seed), index
        self._count = len(ensemble.weights)
        start = self._space.positions(problem.start)
        self._fits = Fits(Kernel(self._space, start, with_rock=True))
        # Where existing wells change, the best plan with no well is an answer too.
        changes = bool(self._space.actions) or problem.fixed_actions
        self._two_answers = changes and self._space.optional and bool(self._space.wells)

    def design_size(self, budget: int) -> int:
        """Give the number of plans that are first spread over the map."""
        own = min(int(DESIGN_SHARE * budget), DESIGN_A_WELL * len(self._space.wells))
        return max(own, self._least_design)

    def ask(
        self, seen: Observations, room: int, size: int | None, batches: int
    ) -> list[Request]:
        """Give the next batch, or nothing if the search has ended.

        `room` simulations and `batches` batches are left. A batch that completes a
        plan may be larger than `size`.
        """
        rng = np.random.default_rng([*self._seed, seen.spent])
        size = size or max(MIN_BATCH, (seen.spent + room) // BATCHES)
        spare = math.ceil(SPARE * self._count) + 1
        # Whichever plan leads after this batch must still fit.
        free = room - spare - self._count * (2 if self._two_answers else 1)
        due = free <= 0 or batches == 1 or self._checkpoint(seen, room)
        count = self.design_size(seen.spent + room)
        if len(seen.points) <= count and (
            first := self._design(count, min(size, free))
        ):
            return first if batches > 1 else self._whole(first[0][0], room)
        if len(seen.plan) == self._count:  # nothing but the start has run
            return self._blind(seen, room, rng)
        beliefs = Beliefs(self._space, self._ensemble, self._fits, self._charged(seen))
        drills = self._track(beliefs, room, rng)
        beliefs.draw(self._candidates(seen, rng, drills), size, self._index, drills)
        if due and (rest := self._answers(beliefs, room)):
            return rest
        if free > 0:
            size = min(size, free)
            explore = drills and beliefs.on_plateau and rng.integers(MODEL_TURN) > 0
            if explore and (unseen := self._unseen(seen, size, rng)):
                return unseen
            exploration = 1 + (EXPLORATION - 1) * free / (seen.spent + free)
            for track in sorted(self._space.tracks, key=lambda own: own != drills):
                if track != drills:
                    candidates = self._candidates(seen, rng, track)
                    beliefs.draw(candidates, size, self._index, track)
                leader = beliefs.leader(room, track)
                if race := _race(beliefs, leader, size, exploration):
                    if (seen.spent + size) % DROP_EVERY < size:
                        race[-1:] = self._simpler(beliefs, leader, race) or race[-1:]
                    return race
        # With no rival or no room to race one, complete the plans that could win.
        return self._answers(beliefs, room) or _rest(beliefs, beliefs.challenger(room))

    def _simpler(
        self, beliefs: Beliefs, leader: int, race: list[Request]
    ) -> list[Request]:
        """Give the leader less its weakest part, on a realization that it has had."""
        space, point = self._space, beliefs.points[leader]
        points = space.less_one(point, by_shutting=True)
        points = points[space.empty(points) == space.empty(point[None])]
        asked = [point, *(own for own, _ in race)]
        new = [
            row
            for row in points
            if not (row == asked).all(axis=1).any()
            and space.problem.feasible(row[None])[0]
            and self._index(row) is None
        ]
        if not new:
            return []
        weakest = new[beliefs.forecast(np.array(new)).argmin()]
        had = np.flatnonzero(~beliefs.free[leader])
        return [(weakest, int(had[len(race) % len(had)]) if len(had) else race[-1][1])]

    def _charged(self, seen: Observations) -> Observations:
        """Charge each plan the least gain of its actions."""
        charges = self._min_action_gain * self._space.action_counts(seen.points)
        outputs = seen.outputs.copy()
        outputs[:, 0] += charges[seen.plan]
        scores = {
            plan: score._replace(value=score.value + charges[plan])
            for plan, score in seen.scores.items()
        }
        return replace(seen, outputs=outputs, scores=scores)

    def _track(self, beliefs: Beliefs, room: int, rng: np.random.Generator) -> bool:
        """Tell whether this batch drills. The leading track gets two in three."""
        if len(self._space.tracks) == 1:
            return self._space.tracks[0]
        leads = not self._space.empty(beliefs.points[[beliefs.leader(room)]])[0]
        return leads if rng.integers(3) else not leads

    def _answers(self, beliefs: Beliefs, room: int) -> list[Request]:
        """Complete the leader, and that of the other track if it is an answer too."""
        leader = beliefs.leader(room)
        rest = _rest(beliefs, leader)
        if self._two_answers:
            empty = bool(self._space.empty(beliefs.points[[leader]])[0])
            rest += _rest(beliefs, beliefs.leader(room - len(rest), drills=empty))
        return rest

    def _candidates(
        self, seen: Observations, rng: np.random.Generator, drills: bool
    ) -> Candidates:
        known = set(self._space.problem.keys(seen.points))
        moves = Moves(self._space, rng, drills=drills)
        return Candidates(
            self._space, moves, rng, known, with_empty=not drills, with_wells=drills
        )

    def _design(self, count: int, size: int) -> list[Request]:
        rng = np.random.default_rng(self._seed)
        points = initial_design(self._space, count, rng)
        order = np.argsort(-self._ensemble.weights * rng.uniform(1, 1.01, self._count))
        new = {
            point.tobytes(): (point, int(order[n % self._count]))
            for n, point in enumerate(points)
            if self._index(point) is None
        }
        return list(new.values())[: max(size, 0)]

    def _unseen(
        self, seen: Observations, size: int, rng: np.random.Generator
    ) -> list[Request]:
        """Go on spreading plans over the map, each on a random realization."""
        points = np.unique(spread(self._space, size, rng, seen.points), axis=0)
        new = [point for point in points if self._index(point) is None]
        return [(point, int(rng.integers(self._count))) for point in new]

    def _whole(self, point: Array, room: int) -> list[Request]:
        return [(point, r) for r in range(self._count)] if room >= self._count else []

    def _blind(
        self, seen: Observations, room: int, rng: np.random.Generator
    ) -> list[Request]:
        """Probe around the start, where there is no design or all of it has failed."""
        start, space = seen.points[0], self._space
        moves = Moves(space, rng, drills=space.tracks[0])
        probes = moves.probes(np.tile(space.positions(start), (100, 1)))
        points = space.problem.reduced(
            space.problem.legal(space.points(probes, start), start)
        )
        new = [point for point in points if self._index(point) is None]
        if new and room > self._count + MIN_BATCH:
            distinct = list({point.tobytes(): point for point in new}.values())
            return [(p, int(rng.integers(self._count))) for p in distinct[:MIN_BATCH]]
        return self._whole(new[0], room) if new else []

    def _checkpoint(self, seen: Observations, room: int) -> bool:
        unit = FIRST_CHECKPOINT * self._count
        if seen.spent < unit or room < unit / 2:
            return False
        due = unit * 2 ** math.floor(math.log2(seen.spent / unit))
        since = seen.plan[due - (seen.spent - len(seen.plan)) - 1 :]
        return not np.isin(since, list(seen.scores)).any()


def _race(
    beliefs: Beliefs, leader: int, size: int, exploration: float
) -> list[Request]:
    rivals = beliefs.rivals(leader)
    contest = Contest(beliefs.process, beliefs.positions[rivals], beliefs.weights[0])
    free, penalty = beliefs.free[rivals], beliefs.penalty[rivals]
    chosen = contest.choose(size, free, penalty, exploration)
    return [(beliefs.points[rivals[plan]], r) for plan, r in chosen]


def _rest(beliefs: Beliefs, plan: int | None) -> list[Request]:
    """Give the simulations that a plan still lacks."""
    if plan is None:
        return []
    return [(beliefs.points[plan], int(r)) for r in np.flatnonzero(beliefs.free[plan])]
