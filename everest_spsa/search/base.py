"""The ask/tell loop and the bookkeeping that all algorithms share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from typing import NamedTuple, Self, TypeVar

import numpy as np

from everest_spsa.search.problem import Array, Problem

T = TypeVar("T")
Steps = Generator[Array, None, T]
"""A piece of an algorithm: it yields batches to evaluate and returns a `T`."""


class Score(NamedTuple):
    """An outcome. Tuple order ranks it: less violation first, then less value."""

    violation: float
    value: float

    @classmethod
    def of(cls, value: float, violation: float = 0.0) -> Self:
        """Return a score; FAILED if `value` or `violation` is not finite."""
        if math.isfinite(value) and math.isfinite(violation):
            return cls(float(violation), float(value))
        return cls(math.inf, math.inf)

    @property
    def failed(self) -> bool:
        return self == FAILED

    def loss_beside(self, current: Self) -> float:
        """Return the number that a gradient at the `current` point takes from this.

        While that point breaks a constraint, it is the violation. The current point
        stands in for a failed one, which leaves a one-sided difference.
        """
        score = current if self.failed else self
        return score.violation if current.violation > 0 else score.value


FAILED = Score(math.inf, math.inf)


class Iteration(NamedTuple):
    """One attempt to move. `blocked` counts the rejections since the last move."""

    number: int
    step: float
    best: Score
    blocked: int


class Search(ABC):
    """A minimizer that asks for batches of points and is told their values.

    No point is asked for twice. The path depends on the problem, the settings,
    the seed and the values told, and never on a budget: the caller just stops
    asking, so a longer run repeats a shorter one and then goes on.

    Attributes:
        points: Every point evaluated so far, in order.
        scores: Their outcomes.
        iterations: One record for each attempt to move.
        stop_reason: Why the search ended, once `ask` has returned no rows.
    """

    def __init__(
        self,
        problem: Problem,
        seed: int | Sequence[int],
        max_iterations: int | None = None,
    ) -> None:
        self.problem = problem
        self.max_iterations = max_iterations
        self.points: list[Array] = []
        self.scores: list[Score] = []
        self.iterations: list[Iteration] = []
        self.stop_reason: str | None = None
        self._rng = np.random.default_rng(seed)
        self._index: dict[bytes, int] = {}
        self._best = self._accepted = 0
        self._steps = self._run()
        self._asked: Array | None = None

    @property
    def best(self) -> tuple[Array, Score]:
        """The best point evaluated so far, and its score."""
        return self.points[self._best], self.scores[self._best]

    def ask(self) -> Array:
        """Return new feasible points, a row each, the most useful first."""
        if self._asked is None and self.stop_reason is None:
            try:
                self._asked = next(self._steps)
            except StopIteration as stop:
                self.stop_reason = stop.value
        if self._asked is None:
            return np.empty((0, self.problem.start.size))
        return self._asked.copy()

    def tell(self, scores: Sequence[Score]) -> None:
        """Take in `scores`, one for each row of the last `ask`."""
        if self._asked is None or len(scores) != len(self._asked):
            raise ValueError("tell() needs one score for each row of the last ask()")
        self.adopt(self._asked, scores)
        self._asked = None

    def adopt(self, points: Array, scores: Sequence[Score]) -> None:
        """Take in `points` and their `scores`; before any `ask`, as a warm start."""
        for point, score in zip(points, scores, strict=True):
            key = self.problem.key(point)
            if key not in self._index:
                self._index[key] = len(self.points)
                self.points.append(point.copy())
                self.scores.append(score)
                if score < self.scores[self._best]:
                    self._best = len(self.scores) - 1

    def _evaluate(self, points: Array) -> Steps[list[Score]]:
        """Return the scores of feasible `points`; the new ones are one batch."""
        keys = [self.problem.key(point) for point in points]
        new = {k: p for k, p in zip(keys, points, strict=True) if k not in self._index}
        if new:
            yield np.array(list(new.values()))
        return [self.scores[self._index[key]] for key in keys]

    def _record(self, step: float, blocked: int) -> None:
        """Record an iteration, which was accepted unless `blocked` is above 0."""
        if not blocked:
            self._accepted += 1
        self.iterations.append(Iteration(self._accepted, step, self.best[1], blocked))

    @abstractmethod
    def _run(self) -> Steps[str]:
        """Run the algorithm, and return why it stopped.

        It evaluates `problem.start` alone first, and goes on from `best`.
        """
