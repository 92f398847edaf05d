"""Estimates the NPV of plans that were not simulated, with the search's own model."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from everest_spsa.results.search import Results
from everest_spsa.search.model import MIN_FITTED, Observations, SurrogateModel
from everest_spsa.search.problem import Array
from everest_spsa.search.space import Space

CHUNK = 1000  # plans at a time, which bounds the memory


class Estimator:
    """The mean NPV over realizations with these `weights`, as `seen` predicts it.

    The outputs of `seen` are losses, which are NPVs with the opposite sign.
    """

    def __init__(self, space: Space, seen: Observations, weights: Array) -> None:
        self.space, self._weights = space, weights / weights.sum()
        # As in the search, a plan that changes nothing says nothing of the others.
        changes = space.drills(seen.points) | (space.action_counts(seen.points) > 0)
        rows = changes[seen.plan] | (seen.plan == 0)
        self.seen = replace(
            seen,
            plan=seen.plan[rows],
            realization=seen.realization[rows],
            outputs=seen.outputs[rows],
        )

    @classmethod
    def of(cls, results: Results) -> Estimator | None:
        """Return the estimator of `results`, if enough plans differ in their NPV."""
        history, space = results.history, Space(results.current.plans.problem)
        # The first plan must have run on every realization, as the best has.
        first = history.start
        if not first or first.score.failed:
            first = results.best
        plans = list(dict.fromkeys([tuple(first.controls), *history.plans]))
        rows = [
            (number, history.live.index(realization), -run.objectives[results.column])
            for number, plan in enumerate(plans)
            for realization, run in history.plans[plan].results.items()
        ]
        plan, realization, losses = map(np.array, zip(*rows, strict=True))
        points = free_controls(results, plans)
        seen = Observations(points, plan, realization, losses[:, None])
        estimator = cls(space, seen, results.weights)
        enough = len(np.unique(estimator.seen.plan)) >= MIN_FITTED
        return estimator if enough and np.ptp(estimator.seen.outputs) else None

    @cached_property
    def model(self) -> SurrogateModel:
        model = SurrogateModel(self.space, is_ensemble=len(self._weights) > 1)
        model.fit(self.seen)
        return model

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """Return the expected NPV of each of `points`, and its standard deviation."""
        positions = self.space.positions(points)
        chunks = np.array_split(positions, math.ceil(len(points) / CHUNK))
        parts = [self.model.predict(chunk, self._weights) for chunk in chunks]
        loss, deviation = np.hstack(parts)
        return -loss, deviation

    def cross_validated_error(self) -> float:
        """Return the root mean square error for sites that the model has not seen.

        All the simulations of one set of sites are left out together, since a search
        returns to its best sites many times.
        """
        points = self.seen.points[self.seen.plan[self.model.rows]]
        groups = defaultdict(list)
        for row, sites in enumerate(self.space.sites(points)):
            groups[sites].append(row)
        errors = self.model.process.left_out_errors(groups.values())
        return float(np.sqrt(np.mean(np.square(errors))))


def free_controls(results: Results, plans: Sequence[Sequence[float]]) -> Array:
    """Return the search's point for each of `plans`, which hold all the controls."""
    return np.asarray(np.array(plans)[:, results.current.variables.free])
