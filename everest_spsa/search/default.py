"""Bayesian optimization with SPSA's perturbations as candidates, and its blocking.

docs/default-search.md describes it, and docs/benchmarks/search.md measures it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from everest_spsa.search.base import FAILED, Iteration, Score, Search, Steps
from everest_spsa.search.candidates import REFININGS, Candidates
from everest_spsa.search.design import MODEL_TURN, initial_design, on_plateau, spread
from everest_spsa.search.moves import Moves
from everest_spsa.search.problem import Array, Problem
from everest_spsa.search.space import Space
from everest_spsa.search.surrogate.model import Surrogate

# The exploration weight multiplies the posterior standard deviation. While steps are
# blocked these take turns, so that far probes, further ones and near ones alternate.
EXPLORATION_WEIGHTS = (2.0, 3.0, 1.0)
# The search ends when its recent evaluations add less than NEGLIGIBLE of the gain. On
# the benchmarks it has converged by MIN_EVALUATIONS, and no gain comes after a pause
# of PATIENCE. Small problems and large batches need the two floors.
NEGLIGIBLE = 1e-3
MIN_EVALUATIONS = 20  # for each variable
PATIENCE = 10  # the evaluations that count as recent, for each variable
MIN_RECENT_EVALUATIONS, MIN_RECENT_BATCHES = 20, 5
PLATEAU_EVALUATIONS = 100  # for each variable, before a search of a plateau gives up
# The model does not know that a well or an action which adds nothing still costs. So a
# blocked search tries its plan without the weakest, once in this many evaluations.
DROP_EVERY = 8
SHUT_ALL_AFTER = 8  # blocked batches, before the plan with all wells shut is tried
# Where a field is past its economic limit, no single action may make it pay. So all
# rates are turned down together, after this many batches in which no action helped.
TURN_DOWN_AFTER = 1
# Of two tracks, the leading one gets two batches for each of the other's. A track's
# share falls with every so many batches in which it is blocked.
TIRES_AFTER = 6


@dataclass(frozen=True)
class DefaultSettings:
    """The settings of `DefaultSPSA`.

    Attributes:
        batch_size: The points in each batch after the first.
        max_blocked: End after this many batches in a row without a better point.
            With None, the number of variables sets the patience.
        initial_design: How many plans are spread over the good places after the
            start.
        min_action_gain: An action on an existing well is kept only if it lowers the
            value by more than this.
    """

    batch_size: int = 2
    max_blocked: int | None = None
    initial_design: int = 4
    min_action_gain: float = 0.0


@dataclass
class _Track:
    """The search for the best plan that drills, or for the best that does not."""

    drills: bool
    candidates: Candidates
    blocked: int = 0
    dropped_at: int = 0
    next_turn: float = 0.0
    # The rows of `Space.less_one_action` that some leader has been compared with.
    proven: set[int] = field(default_factory=set)


class DefaultSPSA(Search):
    """Each batch probes around the best point, and only a better one replaces it."""

    def __init__(
        self,
        problem: Problem,
        seed: int | Sequence[int],
        max_iterations: int | None = None,
        settings: DefaultSettings | None = None,
    ) -> None:
        super().__init__(problem, seed, max_iterations)
        self.settings = settings or DefaultSettings()
        space = Space(problem)
        # In a campaign, combined moves mostly reach plans that the model knows too
        # little of, unless it has the wells' features.
        refinings = REFININGS
        campaign = len(space.wells) > 1 and not space.only_placement
        if campaign and not any(block.features for block in space.blocks):
            refinings = 0
        self._tracks = []
        for drills in space.tracks:
            moves = Moves(space, self._rng, drills)
            parts = (space, moves, self._rng, self._index, refinings)
            candidates = Candidates(*parts, with_empty=not drills, with_wells=drills)
            self._tracks.append(_Track(drills, candidates))
        self._space, self._surrogate = space, Surrogate(space)

    def _run(self) -> Steps[str]:
        yield from self._evaluate(self.problem.start[None])
        count = self.settings.initial_design
        design = initial_design(self._space, count, self._rng)
        for first in range(0, len(design), size := self.settings.batch_size):
            yield from self._evaluate(design[first : first + size])
        accepted = blocked = 0
        known = _Known(self._space, self)
        while accepted != self.max_iterations:
            track = min(self._tracks, key=lambda track: track.next_turn)
            batch = self._batch(track, known)
            if not len(batch):
                self._tracks.remove(track)
                if self._tracks:
                    continue
                return "no feasible point is left to try"
            before = known.best(track.drills)
            yield from self._evaluate(batch)
            known = _Known(self._space, self)
            best = known.best(track.drills)
            moved = best != before
            accepted, blocked = accepted + moved, 0 if moved else blocked + 1
            track.blocked = 0 if moved else track.blocked + 1
            share = 2 if known.scores[best] == min(known.scores) else 1
            track.next_turn += (1 + track.blocked // TIRES_AFTER) / share
            step = np.ptp(self.problem.to_unit(known.points[[before, best]]), axis=0)
            self.iterations.append(
                Iteration(accepted, float(step.max()), self.best[1], blocked)
            )
            if blocked == self.settings.max_blocked:
                return f"{blocked} steps in a row were blocked"
            if self.settings.max_blocked is None and (why := self._spent(known)):
                return why
        return f"the limit of {accepted} iterations was reached"

    def _batch(self, track: _Track, known: _Known) -> Array:
        """Draw many candidates, and return those that the model expects most of."""
        surrogate, size = self._surrogate, self.settings.batch_size
        best = known.best(track.drills)
        weight = EXPLORATION_WEIGHTS[track.blocked % len(EXPLORATION_WEIGHTS)]
        surrogate.learn(list(known.points), known.scores, best, weight)
        x, other = known.points[best], None
        if len(self._space.tracks) > 1:
            other = known.points[known.best(not track.drills)]
        # A trial of several new actions seldom pays, and does not tell which one did.
        actions = 1 + track.blocked // TIRES_AFTER
        rate, mean = surrogate.rate, surrogate.mean
        rated = track.candidates.draw(x, size, rate, mean, other, actions)
        if not rated:
            return np.empty((0, x.size))
        batch = surrogate.pick(rated, size)
        if track.drills and (track.blocked + 1) % MODEL_TURN and known.on_plateau():
            unseen = spread(self._space, size, self._rng, known.points)
            unseen[:, self._space.acting] = x[self._space.acting]
            return _led_by(track.candidates.usable(unseen), batch)
        if not track.drills and track.blocked >= TURN_DOWN_AFTER:
            batch = _led_by(track.candidates.usable(self._space.turned_down(x)), batch)
        if len(doubtful := self._doubtful(track, x)):
            return _led_by(doubtful, batch)
        due = track.blocked and len(self.points) >= track.dropped_at + DROP_EVERY
        if due and len(simpler := self._simpler(track, x)):
            track.dropped_at = len(self.points)
            return _led_by(simpler, batch)
        return batch

    def _doubtful(self, track: _Track, x: Array) -> Array:
        """Give the plan less each action that may only be riding along, worst first.

        That is one which was never tried by itself, or of which the model now expects
        no gain. The budget may end at any batch, so this cannot wait.
        """
        if not self._space.actions:
            return np.empty((0, x.size))
        points = self._space.less_one_action(x)
        rows = np.flatnonzero((points != x).any(axis=1)).tolist()
        keys = self.problem.keys(points)
        track.proven.update(row for row in rows if keys[row] in self._index)
        means = self._surrogate.mean(self._space.positions(np.vstack([points, x])))
        rows = [n for n in rows if n not in track.proven or means[n] < means[-1]]
        rows = sorted((n for n in rows if keys[n] not in self._index), key=means.item)
        track.proven.update(rows[: self.settings.batch_size])
        return track.candidates.usable(points[rows])

    def _simpler(self, track: _Track, x: Array) -> Array:
        """Give at most one new row: the plan less a part or all, or an exchange."""
        space = self._space
        others = np.vstack([space.less_one(x), space.exchanges(x)])
        if len(points := track.candidates.usable(others)):
            return points[[self._surrogate.rate(points).acquisition.argmax()]]
        if space.optional and track.blocked >= SHUT_ALL_AFTER:
            nothing = space.without_wells()
            if self.problem.key(nothing[0]) not in self._index:
                return nothing
        return np.empty((0, x.size))

    def _spent(self, known: _Known) -> str | None:
        """Say why more evaluations are of no use, if they are not."""
        size, done = self.problem.start.size, len(known.scores)
        batches = MIN_RECENT_BATCHES * self.settings.batch_size
        count = max(PATIENCE * size, batches, MIN_RECENT_EVALUATIONS)
        if done < max(MIN_EVALUATIONS * size, count + 1):
            return None
        if any(_gained(known.scores_of(t.drills), count) for t in self._tracks):
            return None
        if not known.on_plateau():
            return f"the last {count} evaluations brought no gain worth having"
        if done < PLATEAU_EVALUATIONS * size:
            return None
        return (
            f"after {done} evaluations, plans far apart still have the same "
            "value; the field may be past its economic limit"
        )


class _Known:
    """The evaluations that the search goes by, with each action charged its least gain.

    Without actions, drilling nothing is not among them. It beats every plan that does
    not pay yet, and all around it is flat, so a search that moved there would stay.
    """

    def __init__(self, space: Space, search: DefaultSPSA) -> None:
        points, self._space = np.array(search.points), space
        drills = ~space.empty(points)
        kept = drills | bool(space.actions)
        kept[0] = True  # the start may be all that there is
        self.points, self._drills = points[kept], drills[kept]
        charges = search.settings.min_action_gain * space.action_counts(points)
        self.scores = [
            Score(search.scores[n].violation, search.scores[n].value + charges[n])
            for n in np.flatnonzero(kept)
        ]

    def scores_of(self, drills: bool) -> list[Score]:
        """Give the scores, with those of the other track as if they had failed."""
        pairs = zip(self.scores, self._drills, strict=True)
        return [score if own == drills else FAILED for score, own in pairs]

    def best(self, drills: bool) -> int:
        """Give the place of a track's best plan, or the start's if it has none."""
        own = np.flatnonzero(self._drills == drills).tolist()
        return int(min(own, key=self.scores.__getitem__, default=0))

    def on_plateau(self) -> bool:
        violation, value = np.array(self.scores_of(True)).T
        if not (good := violation == 0).any():
            return False
        return on_plateau(self._space, self.points[good], value[good])


def _gained(scores: list[Score], count: int) -> bool:
    """Tell whether the last `count` scores added more than next to nothing."""
    now, then = min(scores), min(scores[:-count])
    if now.failed:
        return False
    if now.violation < (1 - NEGLIGIBLE) * then.violation:
        return True
    if now.violation > 0:
        return False
    first = next(score for score in scores if score.violation == 0)
    return then.value - now.value > NEGLIGIBLE * (first.value - now.value)


def _led_by(first: Array, batch: Array) -> Array:
    """Put rows at the head of a batch, which keeps its size."""
    repeated = (batch[:, None] == first).all(axis=2).any(axis=1)
    return np.vstack([first, batch[~repeated]])[: len(batch)]
