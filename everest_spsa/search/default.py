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

PROBES = 150
ROUNDS = 1
LEADERS = 6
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
        self._space = Space(problem, "log_fractions" not in self._without)
        self._moves = Moves(self._space, self._rng)
        self._advisor = Advisor(self._space, "additive" not in self._without)

    def _run(self) -> Steps[str]:
        yield from self._evaluate(self.problem.start[None])
        accepted = blocked = 0
        while accepted != self.max_iterations:
            x, score = self.best
            self._advisor.learn(self.points, self.scores, self._best)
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
        count = PROBES + 10 * size
        origin = space.positions(x)
        drawn = moves.probes(np.tile(origin, (count, 1)))
        if "gradient" not in self._without:
            drawn = np.vstack([drawn, moves.steps(origin, advisor.mean)])
        seen: set[bytes] = set()
        points = self._admit(space.points(drawn, x), seen)
        if len(points) < size:
            points = np.vstack([points, self._scour(x, drawn, seen)])
        if not len(points):
            return points
        rated = advisor.rate(points)
        for _ in range(ROUNDS):
            leaders = space.positions(rated.points[np.argsort(-rated.merit)[:LEADERS]])
            drawn = moves.probes(leaders[np.arange(count) % len(leaders)])
            rated = rated.join(advisor.rate(self._admit(space.points(drawn, x), seen)))
        return advisor.pick(rated, size)

    def _admit(self, points: Array, seen: set[bytes]) -> Array:
        """Keep the feasible points that are neither evaluated nor in `seen`."""
        points = points[self.problem.feasible(points)]
        rows = []
        for row, key in enumerate(self.problem.keys(points)):
            if key not in seen and key not in self._index:
                seen.add(key)
                rows.append(row)
        return points[rows]

    def _scour(self, x: Array, drawn: Array, seen: set[bytes]) -> Array:
        """Find candidates when hardly any probe is both feasible and new."""
        space, wanted = self._space, 20 + 2 * self.settings.batch_size
        if (listing := space.listing()) is not None:
            return self._rng.permutation(self._admit(listing, seen))[: 10 * wanted]
        found = np.empty((0, x.size))
        for _ in range(20):
            tries = space.points(self._rng.permutation(drawn)[:wanted], x)
            repaired = space.on_choices(self.problem.legal(tries, x), x)
            found = np.vstack([found, self._admit(repaired, seen)])
            if len(found) >= wanted // 2:
                break
            drawn = self._moves.probes(np.clip(drawn, 0, 1))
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
