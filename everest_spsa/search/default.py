"""Bayesian optimization with SPSA's perturbations as candidates, and its blocking.

docs/default-search.md describes it; docs/benchmarks/search.md measures each part.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import ClassVar

import numpy as np

from everest_spsa.search.base import Iteration, Score, Search, Steps
from everest_spsa.search.candidates import REFININGS, Candidates
from everest_spsa.search.design import initial_design
from everest_spsa.search.moves import Moves
from everest_spsa.search.problem import Array, Problem
from everest_spsa.search.space import Space
from everest_spsa.search.surrogate.model import Surrogate

Advisor = Surrogate  # the name under which it was released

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
# The model does not know that a well which adds nothing still costs money. So a blocked
# search tries its plan without the weakest well, at most once in this many evaluations.
DROP_EVERY = 8


@dataclass(frozen=True)
class DefaultSettings:
    """The settings of `DefaultSPSA`.

    Attributes:
        batch_size: The points in each batch after the first.
        max_blocked: End after this many batches in a row without a better point.
            With None, the number of variables sets the patience.
        initial_design: How many plans are spread over the good places after the
            start. With any, wells that are alike also share what is learnt of them.
    """

    batch_size: int = 2
    max_blocked: int | None = None
    initial_design: int = 0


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
        space = Space(problem, "log_fractions" not in without)
        moves = Moves(space, self._rng, "jumps" not in without)
        # In a campaign, combined moves mostly reach plans that the model knows too
        # little of.
        campaign = len(space.groups) > 1 and not space.only_placement
        refinings = 0 if campaign or "refining" in without else REFININGS
        # Drilling nothing beats every plan that does not pay yet, and all around it is
        # flat, so a search that moved there would stay. Without these settings it may.
        self._avoids_empty = (
            self.settings.initial_design > 0 or not space.only_placement
        )
        self._candidates = Candidates(
            space, moves, self._rng, self._index, refinings, not self._avoids_empty
        )
        self._space = space
        families = [group[0].family for group in space.groups if group[0].family]
        alike = self.settings.initial_design > 0 and len(set(families)) < len(families)
        sets = alike or not space.only_placement
        self._surrogate = Surrogate(space, without, sets and "sets" not in without)

    def _run(self) -> Steps[str]:
        yield from self._evaluate(self.problem.start[None])
        design = initial_design(self._space, self.settings.initial_design, self._rng)
        for first in range(0, len(design), size := self.settings.batch_size):
            yield from self._evaluate(design[first : first + size])
        accepted = blocked = dropped_at = 0
        while accepted != self.max_iterations:
            points, scores, best = self._modelled()
            x, score = points[best], scores[best]
            weight = EXPLORATION_WEIGHTS[blocked % len(EXPLORATION_WEIGHTS)]
            self._surrogate.learn(points, scores, best, weight)
            batch = self._propose(x)
            if not len(batch):
                return "no feasible point is left to try"
            due = blocked and len(self.points) >= dropped_at + DROP_EVERY
            if due and len(fewer := self._without_weakest(x)):
                others = batch[(batch != fewer).any(axis=1)]
                batch = np.vstack([fewer, others])[: len(batch)]
                dropped_at = len(self.points)
            yield from self._evaluate(batch)
            points, scores, best = self._modelled()
            moved = scores[best] < score
            accepted, blocked = accepted + moved, 0 if moved else blocked + 1
            step = np.abs(self.problem.to_unit(points[best]) - self.problem.to_unit(x))
            self.iterations.append(
                Iteration(accepted, float(step.max()), self.best[1], blocked)
            )
            if blocked == self.settings.max_blocked:
                return f"{blocked} steps in a row were blocked"
            if self.settings.max_blocked is None and (count := self._stalled()):
                return f"the last {count} evaluations brought no gain worth having"
        return f"the limit of {accepted} iterations was reached"

    def _modelled(self) -> tuple[list[Array], list[Score], int]:
        """Give the evaluations that the search goes by, and the best one's place."""
        if not self._avoids_empty:
            return self.points, self.scores, self._best
        kept = ~self._space.empty(np.array(self.points))
        kept[0] = True  # the start may be all that there is
        scores = list(compress(self.scores, kept))
        return list(compress(self.points, kept)), scores, scores.index(min(scores))

    def _propose(self, x: Array) -> Array:
        """Draw many candidates, and return those that the model expects most of."""
        surrogate, size = self._surrogate, self.settings.batch_size
        mean = None if "gradient" in self._without else surrogate.mean
        rated = self._candidates.draw(x, size, surrogate.rate, mean)
        return surrogate.pick(rated, size) if rated else np.empty((0, x.size))

    def _without_weakest(self, x: Array) -> Array:
        """Give at most one row: the plan less the well that seems to add least."""
        if not any(block.kind == "switch" for block in self._space.blocks):
            return np.empty((0, x.size))
        if not len(points := self._candidates.less_one_well(x)):
            return points
        return points[[self._surrogate.rate(points).mean.argmin()]]

    def _stalled(self) -> int:
        """Return the length of the last stretch if it gained next to nothing, or 0."""
        size = self.problem.start.size
        batches = MIN_RECENT_BATCHES * self.settings.batch_size
        count = max(PATIENCE * size, batches, MIN_RECENT_EVALUATIONS)
        _, scores, best = self._modelled()
        if len(scores) < max(MIN_EVALUATIONS * size, count + 1):
            return 0
        now, then = scores[best], min(scores[:-count])
        if now.failed:
            return count
        if now.violation < (1 - NEGLIGIBLE) * then.violation:
            return 0
        first = next(s for s in scores if s.violation == now.violation)
        gained = then.value - now.value > NEGLIGIBLE * (first.value - now.value)
        return 0 if gained and now.violation == 0 else count
