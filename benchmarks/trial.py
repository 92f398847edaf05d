"""One run of one optimizer from one start, under rules that are the same for all."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from benchmarks.cases import Case
from everest_spsa.search.base import Score, Search
from everest_spsa.search.problem import Array, Problem

MAX_REPEATS = 2000  # in a row; an optimizer that only repeats itself has ended


class Over(Exception):
    """The budget is spent, or the goal is reached."""


class Trial:
    """Evaluates batches and keeps the score.

    A point is rounded and moved to the nearest free cells at no cost, and a
    repeated point is free. The start counts as the first evaluation.

    Attributes:
        shares: After each evaluation, (best - start) / (optimum - start).
        batches: After each evaluation, the number of batches so far.
    """

    def __init__(
        self,
        case: Case,
        problem: Problem,
        seed: int,
        budget: int,
        failures: float = 0.0,
        goal: float = 1.0,
    ) -> None:
        self.problem, self.budget = problem, budget
        self.rng = np.random.default_rng(seed)
        self.best = problem.start
        self.shares, self.batches = [0.0], [1]
        self._case, self._failures, self._goal = case, failures, goal
        self._chance = np.random.default_rng([seed, 1])
        self._start = case.value(problem.start)
        self._values = {problem.key(problem.start): self._start}
        self._repeats = 0

    def evaluate(self, points: Array) -> Array:
        """Return minus the NPV of each row, or NaN where its simulation fails."""
        batch = self.batches[-1] + 1
        legal = self.problem.legal(points, self.best)
        return np.array([self._value(point, batch) for point in legal])

    def _value(self, point: Array, batch: int) -> float:
        key = self.problem.key(point)
        self._repeats = self._repeats + 1 if key in self._values else 0
        if key not in self._values:
            failed = self._chance.random() < self._failures
            self._values[key] = value = math.nan if failed else self._case.value(point)
            share = (value - self._start) / (self._case.optimum - self._start)
            if share > self.shares[-1]:
                self.best = point
            self.shares.append(max(self.shares[-1], share))
            self.batches.append(batch)
        done = len(self.shares) >= self.budget or self.shares[-1] >= self._goal
        if done or self._repeats > MAX_REPEATS:
            raise Over
        return self._values[key]

    def seed(self) -> int:
        """Return a fresh seed for an optimizer."""
        return int(self.rng.integers(1, 10_000))

    def drive(self, search: Search) -> None:
        """Run one of our searches to its end."""
        while len(points := search.ask()):
            search.tell([Score.of(value) for value in self.evaluate(points)])

    def run(self, optimizer: Callable[[Trial], None]) -> Array:
        """Return `shares` and `batches` as two rows, as long as the budget.

        An optimizer that ends early starts again from the best point.
        """
        with suppress(Over):
            for _ in range(self.budget):
                optimizer(self)
        rows = np.array([self.shares, self.batches])
        return np.pad(rows, ((0, 0), (0, self.budget - rows.shape[1])), mode="edge")
