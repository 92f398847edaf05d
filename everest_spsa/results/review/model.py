"""The search's model of a study, made anew from the journal."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from everest_spsa.plugin.problem.drilling import Drilling
from everest_spsa.results.review.estimate import Estimator, Simulated
from everest_spsa.results.search import Results
from everest_spsa.search.problem import Array, Mask
from everest_spsa.search.space import Space


class StudyModel:
    """Its points hold the free controls. `plans` has each one that was simulated."""

    def __init__(self, results: Results) -> None:
        self._results, self._wells = results, results.current.options.wells
        self._variables = results.current.variables
        self.space = Space(results.current.plans.problem)
        self._seen = self._simulated()
        self.plans = np.unique(self._seen.points, axis=0)

    @classmethod
    def of(cls, results: Results) -> StudyModel | None:
        """Give the model, if the plans so far differ in their NPV."""
        if len(results.history.plans) < 2:
            return None
        model = cls(results)
        return model if Estimator.can_learn(model.space, model._seen) else None

    @cached_property
    def estimator(self) -> Estimator:
        return Estimator(self.space, self._seen, self._results.weights)

    def point(self, controls: Sequence[float]) -> Array:
        return np.asarray(np.array(controls)[self._variables.free])

    def may_stand(self, points: Array) -> Mask:
        """Tell for each row whether its wells are on allowed columns, and apart."""
        if not self._drilling:
            return np.ones(len(points), dtype=bool)
        return self._drilling.placement.feasible(self._variables.complete(points))

    @cached_property
    def _drilling(self) -> Drilling | None:
        own = self._variables
        box = (own.start, own.lower, own.upper)
        return Drilling(self._wells, own.names, *box) if self._wells else None

    def _simulated(self) -> Simulated:
        history = self._results.history
        place = {realization: n for n, realization in enumerate(history.live)}
        # The first plan must have run on every realization, as the best has.
        first = history.start
        if not first or first.score.failed:
            first = self._results.best
        plans = dict.fromkeys([tuple(first.controls), *history.plans])
        ran = [s for plan in plans for s in history.plans[plan].results.values()]
        return Simulated(
            points=np.array([self.point(s.controls) for s in ran]),
            realization=np.array([place[s.realization] for s in ran]),
            npv=np.array([s.objectives[self._results.column] for s in ran]),
        )
