"""One run of one optimizer from one start, under rules that are the same for all."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Self

import numpy as np

from everest_spsa.search.base import Score, Search
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
from everest_spsa.search.problem import Array, Problem

MAX_REPEATS = 2000  # in a row; an optimizer that only repeats itself has ended


class Over(Exception):
    """The budget is spent, or the goal is reached."""


class Trial:
    """Evaluates batches of a function to be minimized, and keeps the score.

    A point is rounded and repaired at no cost. A repeated point is free, also where it
    differs in variables without effect. The start counts as the first evaluation.
    A value of `goal` ends the run.

    Attributes:
        best: The best point so far.
        curve: After each evaluation, the least value so far.
    """

    def __init__(
        self,
        function: Callable[[Array], float],
        problem: Problem,
        seed: int,
        budget: int,
        goal: float = -math.inf,
    ) -> None:
        self.problem, self.budget = problem, budget
        self.rng = np.random.default_rng(seed)
        self.best = problem.start
        self.curve = [function(problem.start)]
        self._function, self._goal = function, goal
        self._values = {self._key(problem.start): self.curve[0]}
        self._repeats = 0

    def _key(self, point: Array) -> bytes:
        return self.problem.key(self.problem.reduced(point[None])[0])

    def evaluate(self, points: Array) -> Array:
        """Return the value of each of `points`."""
        legal = self.problem.legal(points, self.best)
        return np.array([self._value(point) for point in legal])

    def _value(self, point: Array) -> float:
        key = self._key(point)
        self._repeats = self._repeats + 1 if key in self._values else 0
        if key not in self._values:
            self._values[key] = value = self._function(point)
            if value < self.curve[-1]:
                self.best = point
            self.curve.append(min(self.curve[-1], value))
        done = len(self.curve) >= self.budget or self.curve[-1] <= self._goal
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

    def run(self, optimizer: Callable[[Self], None]) -> Array:
        """Run `optimizer`, and return `curve`, made as long as the budget.

        An optimizer that ends early starts again from the best point.
        """
        with suppress(Over):
            for _ in range(self.budget):
                optimizer(self)
        return np.pad(self.curve, (0, self.budget - len(self.curve)), mode="edge")


def default_search(trial: Trial) -> None:
    """Run `spsa/default` with its default options, until the budget is spent."""
    settings = DefaultSettings(max_blocked=trial.budget)
    trial.drive(DefaultSPSA(trial.problem, trial.seed(), settings=settings))
