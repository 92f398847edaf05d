"""Draws the candidates from which a batch is chosen: new, feasible, and promising."""

from __future__ import annotations

from collections.abc import Callable, Container

import numpy as np

from everest_spsa.search.moves import Moves
from everest_spsa.search.problem import Array
from everest_spsa.search.space import Space, indices

# A round draws enough probes to try each variable several times, within limits that
# keep a batch's time under a second, and more for a large batch.
PROBES_A_VARIABLE, MIN_PROBES, MAX_PROBES, PROBES_A_PICK = 5, 80, 300, 10
REFININGS = 2  # further rounds, which combine good moves of several wells
LEADERS = 6  # the best candidates so far, around which such a round is drawn
SHORTLIST = 120  # the best candidates, which a batch is chosen among; more if large
REPAIRS = 8  # infeasible candidates that are repaired in a round; a repair is slow
MAX_WALK = 30  # rounds of a random walk, before the space is taken to be spent


class Candidates:
    """Draws plans that drill, or else plans that do not, as `drills` says.

    `evaluated` holds the `Problem.key` of each point that is not to be drawn.
    """

    def __init__(
        self,
        space: Space,
        rng: np.random.Generator,
        evaluated: Container[bytes],
        drills: bool,
    ) -> None:
        self._space, self._problem = space, space.problem
        self._moves, self._rng = Moves(space, rng, drills), rng
        self._evaluated, self._drills = evaluated, drills

    def draw(
        self,
        best: Array,
        other: Array,
        batch_size: int,
        acquisition: Callable[[Array], Array],
        mean: Callable[[Array], Array],
    ) -> Array:
        """Return the most promising new points, the best first; none if none is left.

        Args:
            best: The point to draw around.
            other: The best plan of the other track, whose actions are tried too.
            batch_size: How many will be chosen.
            acquisition: Rates points; higher is better.
            mean: The model's loss at positions, down whose gradient steps are drawn.
        """
        space, moves = self._space, self._moves
        count = int(np.clip(PROBES_A_VARIABLE * best.size, MIN_PROBES, MAX_PROBES))
        count += PROBES_A_PICK * batch_size
        origin = space.positions(best)
        parts = [moves.probes(np.tile(origin, (count, 1))), moves.steps(origin, mean)]
        parts.append(space.positions(space.less_one(best)))
        borrowed = best
        if len(space.tracks) > 1:
            borrowed = np.where(space.acting, other, best)
            around = np.tile(space.positions(borrowed), (count // 4, 1))
            parts += [around[:1], moves.probes(around)]
        drawn = np.vstack(parts)
        points = self.usable(self._fair_trials(drawn, best, borrowed))
        if len(points) < batch_size:
            points = self._far_afield(points, drawn, best, batch_size)
        if not len(points):
            return points
        values = acquisition(points)
        for _ in range(REFININGS):
            leaders = space.positions(points[np.argsort(-values)[:LEADERS]])
            drawn = moves.probes(leaders[np.arange(count) % len(leaders)])
            new = self.usable(self._fair_trials(drawn, best, borrowed), points)
            points = np.vstack([points, new])
            values = np.append(values, acquisition(new))
        return points[np.argsort(-values)[: SHORTLIST + 2 * batch_size]]

    def usable(self, points: Array, drawn: Array | None = None) -> Array:
        """Return those of `points` that are feasible, new, and not among `drawn`."""
        seen = set() if drawn is None else set(self._problem.keys(drawn))
        points = points[self._space.drills(points) == self._drills]
        rows = []
        for row, key in enumerate(self._problem.keys(points)):
            if key not in seen and key not in self._evaluated:
                seen.add(key)
                rows.append(row)
        new: Array = points[rows]
        return new[self._problem.feasible(new)] if rows else new

    def _fair_trials(self, positions: Array, best: Array, borrowed: Array) -> Array:
        """Return the points at `positions`, less those in which an action rides along.

        An action that neither `best` nor `borrowed` takes must be a point's only change
        to them, besides switching actions off. Its result then says what it is worth.
        """
        space, points = self._space, self._points(positions, best)
        taken = space.taken(np.array([best, borrowed])).any(axis=0)
        adds_action = (space.taken(points) & ~taken).any(axis=1)
        switched_off = space.acting & (points == space.off)
        changed = (points != best) & (points != borrowed) & ~switched_off
        groups = sum(changed[:, indices(group)].any(axis=1) for group in space.groups)
        return np.asarray(points[~adds_action | (groups == 1)])

    def _points(self, positions: Array, best: Array) -> Array:
        """Return the points at `positions`, which were drawn around `best`.

        A few infeasible ones are repaired, since no random point keeps an equality.
        """
        problem, points = self._problem, self._space.points(positions, best)
        rows = self._rng.permutation(np.flatnonzero(~problem.feasible(points)))
        if len(rows := rows[:REPAIRS]):
            repaired = problem.legal(points[rows], best)
            points[rows] = problem.reduced(self._space.on_choices(repaired, best))
        return points

    def _far_afield(self, found: Array, drawn: Array, best: Array, size: int) -> Array:
        """Return `found` and further points, until there are `size` or none is left.

        They come from a list of a small space, or else from a random walk that starts
        at the positions `drawn` around `best`.
        """
        if (listing := self._space.listing()) is not None:
            left = self._rng.permutation(self.usable(listing, found))
            return np.vstack([found, left[: SHORTLIST + size]])
        for _ in range(MAX_WALK + size):
            drawn = self._moves.probes(np.clip(drawn, 0, 1))
            found = np.vstack([found, self.usable(self._points(drawn, best), found)])
            if len(found) >= size:
                break
        return found
