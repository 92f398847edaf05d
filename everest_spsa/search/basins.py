"""Keeps the coarse search from spending all its runs on one arrangement of the wells.

A basin holds the plans whose wells all stand near those of its best plan. When it has
had its share of the runs, it is closed, and the search must look elsewhere.
"""

import numpy as np

from everest_spsa.search.problem import Array, Mask
from everest_spsa.search.space import Space

RADIUS = 0.06  # of a basin, as a share of the map
BEST_SHARE, OTHER_SHARE = 0.45, 0.2  # of the planned runs, for each basin


class Basins:
    """The rules of the problem in `space`, and a ban on the basins that are closed."""

    def __init__(self, space: Space) -> None:
        self._space, self._closed = space, list[Array]()

    def close(self, ranked: Array, runs: Array, planned: float) -> Mask:
        """Close the leading basins that have had their share of the `planned` runs.

        The plans are `ranked` best first, and have had so many `runs`. Return which
        of them are still open; at least one is.
        """
        self._closed, is_open = [], np.ones(len(ranked), bool)
        while self._space.placed:
            leader = ranked[is_open.argmax()]
            inside = is_open & self._near(leader, ranked)
            share = OTHER_SHARE if self._closed else BEST_SHARE
            if runs[inside].sum() < share * planned or (inside == is_open).all():
                break
            self._closed.append(leader)
            is_open &= ~inside
        return is_open

    def feasible(self, points: Array) -> Mask:
        """Return for each of `points` whether it is open, and keeps the rules."""
        allowed = self._space.problem.feasible(points).copy()
        for leader in self._closed:
            allowed &= ~self._near(leader, points)
        return allowed

    def repair(self, point: Array, anchor: Array) -> Array:
        """Return a feasible point near `point`, or else `anchor`."""
        repaired = self._space.problem.legal(point[None], anchor)
        return repaired[0] if self.feasible(repaired)[0] else anchor

    def _near(self, leader: Array, points: Array) -> Mask:
        """Return for each of `points` whether it drills only near `leader`'s wells."""
        space = self._space
        positions = space.positions(np.vstack([leader, points]))
        places = np.stack([space.on_map(positions, b) for _, b in space.placed], axis=1)
        drilled = np.stack(
            [space.switched_on(positions, w) for w, _ in space.placed], 1
        )
        gaps = np.linalg.norm(places[1:, :, None] - places[0, drilled[0]], axis=3)
        is_near = (gaps <= RADIUS).any(axis=2)
        return np.asarray((is_near | ~drilled[1:]).all(axis=1))
