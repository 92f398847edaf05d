"""Matches the points of a search with the plans of a journal."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np

from everest_spsa.plugin.journal.history import Values
from everest_spsa.plugin.problem.variables import Variables
from everest_spsa.search.problem import Array


class Plans:
    """Points that give the same simulation are one plan, under its first values."""

    def __init__(self, controls: Variables) -> None:
        self._controls = controls
        self.problem = controls.problem()
        self._points: dict[Values, Array] = {}
        self._by_point: dict[bytes, Values] = {}
        self._by_plan: dict[Hashable, Values] = {}

    def learn(self, plans: Iterable[Values]) -> None:
        for values in plans:
            if values not in self._points:
                full = self._controls.from_user(np.array(values))
                point = self.problem.snap(full[self._controls.free])
                self._points[values] = point
                self._by_point.setdefault(self.problem.key(point), values)
                self._by_plan.setdefault(self._controls.plan_key(point), values)

    def point(self, values: Values) -> Array:
        self.learn([values])
        return self._points[values]

    def find(self, point: Array) -> Values | None:
        """Return the known plan that is the same simulation as `point`, if any."""
        same = self._by_point.get(self.problem.key(point))
        return same or self._by_plan.get(self._controls.plan_key(point))

    def values(self, point: Array) -> Values:
        """Return the plan of `point`, which is known from then on."""
        values = self.find(point)
        if values is None:
            full = self._controls.to_user(self._controls.complete(point[None]))
            values = tuple(full[0].tolist())
            self.learn([values])
        return values
