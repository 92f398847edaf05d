"""What the coarse model has given for each plan, which is the model's prior mean."""

from functools import cached_property

import numpy as np

from everest_spsa.search.problem import Array
from everest_spsa.search.space import Space


class CoarseLosses:
    """A table of the coarse runs. The start is its first plan, and needs all its runs.

    Attributes:
        points: The plans.
        losses: As [plan, realization]. NaN is no run yet, and infinity a failure.
        runs: The plan and the realization of each run, in order.
        stand_in: The plan whose losses those with no run are given.
    """

    def __init__(self, space: Space, start: Array, realizations: int) -> None:
        self._space, self._rows = space, dict[bytes, int]()
        self.points, self.losses = (
            np.empty((0, start.size)),
            np.empty((0, realizations)),
        )
        self.runs: list[tuple[int, int]] = []
        self.stand_in = self.row(start)

    def find(self, point: Array) -> int | None:
        """Return the row of `point`, if it has one."""
        return self._rows.get(_keys(self._space.positions(point[None]))[0])

    def row(self, point: Array) -> int:
        """Return the row of `point`, which is added if it is new."""
        (key,) = _keys(self._space.positions(point[None]))
        if key not in self._rows:
            self._rows[key] = len(self.points)
            self.points = np.vstack([self.points, point])
            self.losses = np.vstack(
                [self.losses, np.full(self.losses.shape[1], np.nan)]
            )
        return self._rows[key]

    def add(self, point: Array, realization: int, loss: float) -> None:
        """Take in the result of a run."""
        row = self.row(point)
        if np.isnan(self.losses[row, realization]):
            self.runs.append((row, realization))
        self.losses[row, realization] = loss

    def at(self, positions: Array) -> Array:
        """Return the losses at `positions`, as [plan, realization], with gaps filled.

        A plan differs from the start on its other realizations as on those it has had.
        """
        rows = np.array(
            [self._rows.get(key, self.stand_in) for key in _keys(positions)]
        )
        changes = np.ma.masked_invalid(self.losses - self.losses[0])
        rows = np.where(changes.count(axis=1)[rows.astype(int)], rows, self.stand_in)
        changes = changes[rows.astype(int)]
        means = changes.mean(axis=1, keepdims=True).filled(0)
        return np.asarray(self.losses[0] + np.where(changes.mask, means, changes.data))

    def standard(self, losses: Array) -> Array:
        """Return `losses` in standard deviations of those that were known at first."""
        mean, deviation = self._moments
        return (losses - mean) / deviation

    @cached_property
    def _moments(self) -> tuple[float, float]:
        known = self.losses[np.isfinite(self.losses)]
        return float(known.mean()), float(known.std()) or 1.0


def _keys(positions: Array) -> list[bytes]:
    return [row.tobytes() for row in np.rint(positions * 2.0**30).astype(np.int64)]
