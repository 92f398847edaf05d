"""Draws the candidates from which a batch is chosen: new, feasible, and promising."""

from __future__ import annotations

from collections.abc import Callable, Container

import numpy as np

from everest_spsa.search.moves import Moves
from everest_spsa.search.problem import Array
from everest_spsa.search.space import Space
from everest_spsa.search.surrogate.acquisition import Rated

# A round draws enough probes to try each variable several times, within limits that
# keep a batch's time under a second, and more for a large batch.
PROBES_A_VARIABLE, MIN_PROBES, MAX_PROBES, PROBES_A_PICK = 5, 80, 300, 10
REFININGS = 2  # further rounds, which combine good moves of several wells
LEADERS = 6  # the best candidates so far, around which such a round is drawn
REPAIRS = 8  # infeasible candidates that are repaired in a round; a repair is slow
MAX_LISTED = 200  # of the points left in a small space, those that are rated
MAX_WALK = 30  # rounds of a random walk, before the space is taken to be spent


class Candidates:
    """`evaluated` holds the `Problem.key` of each point that is not to be drawn.

    Plans with no well are drawn only `with_empty`, and others only `with_wells`.
    """

    def __init__(
        self,
        space: Space,
        moves: Moves,
        rng: np.random.Generator,
        evaluated: Container[bytes],
        refinings: int = REFININGS,
        with_empty: bool = True,
        with_wells: bool = True,
    ) -> None:
        self._space, self._problem = space, space.problem
        self._moves, self._rng = moves, rng
        self._evaluated, self._refinings = evaluated, refinings
        self._with_empty, self._with_wells = with_empty, with_wells
        self._seen: set[bytes] = set()

    def draw(
        self,
        best: Array,
        batch_size: int,
        rate: Callable[[Array], Rated],
        mean: Callable[[Array], Array] | None = None,
        other: Array | None = None,
        new_actions: int | None = None,
    ) -> Rated | None:
        """Return rated candidates around the point `best`, or None if none is left.

        `rate` takes points. `mean` takes positions; given it, the candidates include
        steps down its gradient. Given an `other` good point, they include its actions.
        Others let two wells of unlike types change places. While there are enough of
        them, none takes more than `new_actions` actions that neither point takes.
        """
        space, moves = self._space, self._moves
        self._seen = set()
        self._taken = space.taken(np.array([best, best if other is None else other]))
        self._new_actions = len(space.actions) if new_actions is None else new_actions
        count = int(np.clip(PROBES_A_VARIABLE * best.size, MIN_PROBES, MAX_PROBES))
        count += PROBES_A_PICK * batch_size
        origin = space.positions(best)
        drawn = moves.probes(np.tile(origin, (count, 1)))
        far = space.exchanges(best)
        if other is not None:
            far = np.vstack([far, np.where(space.acting, other, best)])
        if len(far := space.positions(far)):
            around = moves.probes(far[np.arange(count // 4) % len(far)])
            drawn = np.vstack([drawn, far, around])
        if mean:
            drawn = np.vstack([drawn, moves.steps(origin, mean)])
        points = self._feasible(drawn, best)
        if len(points) < batch_size:
            self._new_actions = len(space.actions)
            points = np.vstack([points, self._far_afield(drawn, best, batch_size)])
        if not len(points):
            return None
        rated = rate(points)
        for _ in range(self._refinings):
            rows = np.argsort(-rated.acquisition)[:LEADERS]
            leaders = space.positions(rated.points[rows])
            drawn = moves.probes(leaders[np.arange(count) % len(leaders)])
            rated = rated.join(rate(self._feasible(drawn, best)))
        return rated

    def usable(self, points: Array) -> Array:
        """Keep the points that are feasible and new."""
        self._seen = set()
        return self._new(self._allowed(points))

    def _feasible(self, drawn: Array, best: Array) -> Array:
        """Turn positions into new feasible points.

        Some points are repaired, since no random one keeps an equality constraint.
        """
        points = self._space.points(drawn, best)
        added = self._space.taken(points) & ~self._taken.any(axis=0)
        points = points[added.sum(axis=1) <= self._new_actions]
        rows = self._rng.permutation(np.flatnonzero(~self._problem.feasible(points)))
        if len(rows := rows[:REPAIRS]):
            points[rows] = self._repaired(points[rows], best)
        return self._new(self._allowed(points))

    def _repaired(self, points: Array, best: Array) -> Array:
        legal = self._problem.legal(points, best)
        return self._problem.reduced(self._space.on_choices(legal, best))

    def _allowed(self, points: Array) -> Array:
        empty = self._space.empty(points)
        points = points[np.where(empty, self._with_empty, self._with_wells)]
        return points[self._problem.feasible(points)] if len(points) else points

    def _new(self, points: Array) -> Array:
        """Keep the points that are neither evaluated nor drawn for this batch."""
        rows = []
        for row, key in enumerate(self._problem.keys(points)):
            if key not in self._seen and key not in self._evaluated:
                self._seen.add(key)
                rows.append(row)
        return points[rows]

    def _far_afield(self, drawn: Array, best: Array, size: int) -> Array:
        """Find candidates when hardly any probe is both feasible and new."""
        if (listing := self._space.listing()) is not None:
            left = self._new(self._allowed(listing))
            return self._rng.permutation(left)[: MAX_LISTED + size]
        found = np.empty((0, best.size))
        for _ in range(MAX_WALK + size):
            drawn = self._moves.probes(np.clip(drawn, 0, 1))
            found = np.vstack([found, self._feasible(drawn, best)])
            if len(found) >= size:
                break
        return found
