"""Linear constraints on the controls: Everest's `input_constraints`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp, minimize

from everest_spsa.search.problem import Array, Mask


@dataclass(frozen=True)
class Linear:
    """`low <= matrix @ x <= high`, for `lower <= x <= upper`."""

    matrix: Array
    low: Array
    high: Array
    lower: Array
    upper: Array
    integer: Mask

    def feasible(self, points: Array) -> Mask:
        sums = points @ self.matrix.T
        noise = 1e-12 * (1 + np.abs(points) @ np.abs(self.matrix).T)
        kept = (sums >= self.low - noise) & (sums <= self.high + noise)
        return np.asarray(kept.all(axis=1))

    def project(self, point: Array) -> Array:
        """Return the feasible point nearest `point`. Integers move only if need be."""
        if self.feasible(point[None])[0]:
            return point
        moved = self._move_reals(point)
        if self.feasible(moved[None])[0]:
            return moved
        return self._move_reals(self._move_all(point))

    def _move_reals(self, point: Array) -> Array:
        real = ~self.integer & (self.lower < self.upper) & self.matrix.any(axis=0)
        rows = self.matrix[:, real].any(axis=1)
        if not rows.any() or self.feasible(point[None])[0]:
            return point
        width = (self.upper - self.lower)[real]
        matrix, sums = self.matrix[:, real] * width, self.matrix @ point
        equal = self.low == self.high
        result = minimize(
            lambda shift: (shift @ shift / 2, shift),
            np.zeros(len(width)),
            jac=True,
            method="SLSQP",
            bounds=Bounds(
                (self.lower - point)[real] / width, (self.upper - point)[real] / width
            ),
            constraints=[
                LinearConstraint(matrix[r], (self.low - sums)[r], (self.high - sums)[r])
                for r in (rows & equal, rows & ~equal)
                if r.any()
            ],
            options={"ftol": 1e-14},
        )
        moved = point.copy()
        moved[real] += np.nan_to_num(result.x) * width
        return np.clip(moved, self.lower, self.upper)

    def _move_all(self, point: Array) -> Array:
        """Return the nearest x in the 1-norm. The unknowns are x and |x - point|."""
        size = len(point)
        eye, zeros = np.eye(size), np.zeros(size)
        width = np.where(self.upper > self.lower, self.upper - self.lower, 1)
        result = milp(
            np.concatenate([zeros, 1 / width]),
            integrality=np.concatenate(
                [self.integer & (self.upper > self.lower), zeros]
            ),
            bounds=Bounds([*self.lower, *zeros], [*self.upper, *(zeros + np.inf)]),
            constraints=[
                LinearConstraint(
                    np.hstack([self.matrix, 0 * self.matrix]), self.low, self.high
                ),
                LinearConstraint(np.hstack([eye, -eye]), ub=point),
                LinearConstraint(np.hstack([eye, eye]), lb=point),
            ],
        )
        if result.x is None:
            return point
        found = np.where(self.integer, np.rint(result.x[:size]), result.x[:size])
        return np.asarray(np.clip(found, self.lower, self.upper) + 0.0)
