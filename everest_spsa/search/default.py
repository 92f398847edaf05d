"""SPSA with blocking, in which a model of all evaluations chooses the probes.

docs/default-search.md describes it; docs/benchmarks.md shows what each part is worth.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from everest_spsa.search.advisor import Advisor
from everest_spsa.search.base import Iteration, Search, Steps
from everest_spsa.search.moves import Moves
from everest_spsa.search.problem import Array, Problem
from everest_spsa.search.space import Space

REFININGS = 2  # rounds of candidates drawn around the leading ones
LEADERS = 6
REPAIRS = 8  # infeasible candidates that are repaired in each round
DARING = (2.0, 3.0, 1.0)  # in turn while blocked: far probes, further ones, near ones
MIN_EVALUATIONS = 20  # a variable, before the search may end by itself
PATIENCE = 10  # evaluations a variable without a gain, before it does
NEGLIGIBLE = 1e-3  # of the gain so far


@dataclass(frozen=True)
class DefaultSettings:
    """The settings of `DefaultSPSA`.

    Attributes:
        batch_size: The points in each batch after the first.
        max_blocked: End after this many batches in a row without a better point.
            With None, the number of variables sets the patience.
    """

    batch_size: int = 2
    max_blocked: int | None = None


class DefaultSPSA(Search):
    """Each batch probes around the best point, and only a better one replaces it."""

    _without: ClassVar[frozenset[str]] = frozenset()  # parts, for the ablation

    def __init__(
        self,
        problem: Problem,
        seed: int | Sequence[int],
        max_iterations: int | None = None,
        settings: DefaultSettings | None = None,
    ) -> None:
        super().__init__(problem, seed, max_iterations)
        self.settings = settings or DefaultSettings()
        without = self._without
        self._space = Space(problem, "log_fractions" not in without)
        self._moves = Moves(self._space, self._rng, "jumps" not in without)
        self._advisor = Advisor(self._space, without)

    def _run(self) -> Steps[str]:
        yield from self._evaluate(self.problem.start[None])
        accepted = blocked = 0
        while accepted != self.max_iterations:
            x, score = self.best
            daring = DARING[blocked % len(DARING)]
            self._advisor.learn(self.points, self.scores, self._best, daring)
            batch = self._propose(x)
            if not len(batch):
                return "no feasible point is left to try"
            yield from self._evaluate(batch)
            moved = self.best[1] < score
            accepted, blocked = accepted + moved, 0 if moved else blocked + 1
            step = np.abs(self.problem.to_unit(self.best[0]) - self.problem.to_unit(x))
            self.iterations.append(
                Iteration(accepted, float(step.max()), self.best[1], blocked)
            )
            if blocked == self.settings.max_blocked:
                return f"{blocked} steps in a row were blocked"
            if self.settings.max_blocked is None and (count := self._stalled()):
                return f"the last {count} evaluations brought no gain worth having"
        return f"the limit of {accepted} iterations was reached"

    def _propose(self, x: Array) -> Array:
        """Draw many candidates, and return those that the model expects most of."""
        space, moves, advisor = self._space, self._moves, self._advisor
        size = self.settings.batch_size
        count = int(np.clip(5 * x.size, 80, 300)) + 10 * size
        origin = space.positions(x)
        drawn = moves.probes(np.tile(origin, (count, 1)))
        if "gradient" not in self._without:
            drawn = np.vstack([drawn, moves.steps(origin, advisor.mean)])
        seen: set[bytes] = set()
        points = self._candidates(drawn, x, seen)
        if len(points) < size:
            points = np.vstack([points, self._scour(drawn, x, seen)])
        if not len(points):
            return points
        rated = advisor.rate(points)
        for _ in range(0 if "refining" in self._without else REFININGS):
            leaders = space.positions(rated.points[np.argsort(-rated.merit)[:LEADERS]])
            drawn = moves.probes(leaders[np.arange(count) % len(leaders)])
            rated = rated.join(advisor.rate(self._candidates(drawn, x, seen)))
        return advisor.pick(rated, size)

    def _candidates(self, drawn: Array, x: Array, seen: set[bytes]) -> Array:
        """Turn positions into new feasible points.

        Some are repaired, since no random one keeps an equality constraint.
        """
        points = self._space.points(drawn, x)
        rows = self._rng.permutation(np.flatnonzero(~self.problem.feasible(points)))
        if len(rows := rows[:REPAIRS]):
            points[rows] = self._space.on_choices(
                self.problem.legal(points[rows], x), x
            )
        return self._admit(points, seen)

    def _admit(self, points: Array, seen: set[bytes]) -> Array:
        """Keep the feasible points that are neither evaluated nor in `seen`."""
        if len(points):
            points = points[self.problem.feasible(points)]
        rows = []
        for row, key in enumerate(self.problem.keys(points)):
            if key not in seen and key not in self._index:
                seen.add(key)
                rows.append(row)
        return points[rows]

    def _scour(self, drawn: Array, x: Array, seen: set[bytes]) -> Array:
        """Find candidates when hardly any probe is both feasible and new."""
        size = self.settings.batch_size
        if (listing := self._space.listing()) is not None:
            return self._rng.permutation(self._admit(listing, seen))[: 200 + size]
        found = np.empty((0, x.size))
        for _ in range(30 + size):
            drawn = self._moves.probes(np.clip(drawn, 0, 1))  # a random walk, outwards
            found = np.vstack([found, self._candidates(drawn, x, seen)])
            if len(found) >= size:
                break
        return found

    def _stalled(self) -> int:
        """Return the length of the last stretch if it gained next to nothing, or 0."""
        size = self.problem.start.size
        count = max(PATIENCE * size, 5 * self.settings.batch_size, 20)
        if len(self.scores) < max(MIN_EVALUATIONS * size, count + 1):
            return 0
        now, then = self.best[1], min(self.scores[:-count])
        if now.failed:
            return count
        if now.violation < (1 - NEGLIGIBLE) * then.violation:
            return 0
        first = next(s for s in self.scores if s.violation == now.violation)
        gained = then.value - now.value > NEGLIGIBLE * (first.value - now.value)
        return 0 if gained and now.violation == 0 else count
