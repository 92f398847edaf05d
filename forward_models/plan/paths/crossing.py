"""Finds the cells that a path runs through, exactly and on any corner-point grid.

A cell is the solid within the six bilinear faces that its own corners span. A line
enters and leaves it where it pierces those faces, and a quadratic equation gives
each such point. No cell needs to meet its neighbours, so faults, gaps and pinched
cells are no special case.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forward_models.plan.paths.curves import along
from forward_models.reservoir.grid import Array, Cells, Grid

# A path is moved this far to one side, off any face or edge that it lies on. The
# ratios are irrational, so that the move is along no face of a regular grid.
NUDGE_METRES = 1e-6 * np.sqrt([1.7, 2.9, 1.2])
SHORTEST_METRES = 1e-3  # less of a path than this in a cell is rounding
MISS_METRES = 1e-9  # a root that is further than this from the line is none
SEGMENTS_AT_ONCE = 64  # bounds the memory that a path of many points takes
# Each face's corners, among a cell's eight, at (u, v) = (0, 0), (1, 0), (0, 1), (1, 1).
_FACES = np.array(
    [
        np.arange(8).reshape(2, 2, 2).take(side, axis).ravel()
        for axis in range(3)
        for side in range(2)
    ]
)


class Crossings(NamedTuple):
    """A row for each time that a path is in an active cell, in their order along it.

    `enter` and `leave` are lengths along the path, from its first point.
    """

    cells: Cells
    enter: Array
    leave: Array

    @property
    def length(self) -> float:
        return float((self.leave - self.enter).sum())


def crossings(
    grid: Grid, points: Array, layers: Sequence[int] | None = None
) -> Crossings:
    """Return the active cells that `points` run through; `layers` count from 1."""
    wanted = np.ones(grid.active.shape[2], dtype=bool)
    if layers:
        wanted = np.isin(np.arange(len(wanted)) + 1, layers)
    nudge, slack = NUDGE_METRES / grid.metres, 10 * SHORTEST_METRES / grid.metres
    crossed = _traced(grid, points + nudge, wanted)
    if crossed.length < along(points)[-1] - slack:
        # Along the reservoir's own edge, only one side is inside.
        other = _traced(grid, points - nudge, wanted)
        if other.length > crossed.length + slack:
            return other
    return crossed


def _traced(grid: Grid, points: Array, layers: NDArray[np.bool_]) -> Crossings:
    lengths, parts = along(points), []
    for first in range(0, len(points) - 1, SEGMENTS_AT_ONCE):
        some = points[first : first + SEGMENTS_AT_ONCE + 1]
        segments, cells = _candidates(grid, some, layers)
        pierced = _pierced(grid, cells, some[segments], some[segments + 1])
        start, end = (lengths[first + segments + n, None] for n in (0, 1))
        # The line is inside from the first face to the second, the third to the
        # fourth, and so on. The segment is a part of that line.
        pierced = np.clip(start + pierced, start, end)
        enter, leave = pierced[:, ::2], pierced[:, 1::2]
        inside = leave > enter
        parts.append((cells[np.nonzero(inside)[0]], enter[inside], leave[inside]))
    pieces = Crossings(*map(np.concatenate, zip(*parts, strict=True)))
    return _in_order(pieces, SHORTEST_METRES / grid.metres)


def _candidates(
    grid: Grid, points: Array, layers: NDArray[np.bool_]
) -> tuple[Cells, Cells]:
    """Return pairs of a segment's number and a cell whose box the segment touches."""
    columns, low, high = grid.boxes_near(points)
    starts, steps = points[:-1, None], np.diff(points, axis=0)[:, None]
    # The shares of each segment at which it enters and leaves each column's box.
    offsets = np.stack([low, high])[:, None] - starts
    shares = offsets / np.where(steps == 0, 1e-30, steps)
    enter = shares.min(axis=0).max(axis=2, initial=0)
    leave = shares.max(axis=0).min(axis=2, initial=1)
    segments, hit = np.nonzero(enter <= leave)
    within = np.stack([enter[segments, hit], leave[segments, hit]], axis=1)
    ends = starts[segments, :, 2] + within * steps[segments, :, 2]
    i, j = columns[hit].T
    depths = grid.depths[i, j].reshape(len(i), len(layers), 8)
    touched = grid.active[i, j] & layers
    touched &= depths.min(axis=2) <= ends.max(axis=1, keepdims=True)
    touched &= depths.max(axis=2) >= ends.min(axis=1, keepdims=True)
    pairs, k = np.nonzero(touched)
    return segments[pairs], np.column_stack([i[pairs], j[pairs], k])


def _pierced(grid: Grid, cells: Cells, starts: Array, ends: Array) -> Array:
    """Return the distances from each start at which its line pierces its cell.

    A row has twelve, in rising order, and is filled up with NaN.

    Seen along the line, the line is the origin of a plane, whose points are written
    as complex numbers. A face is a + b u + (c + d u) v there, for u and v from 0 to
    1. It covers the origin where the two terms are parallel, which gives u.
    """
    ahead = _units(ends - starts)
    right = _units(np.cross(ahead, np.eye(3)[np.abs(ahead).argmin(axis=1)]))
    corners = grid.corners(cells).reshape(-1, 8, 3) - starts[:, None]
    across = right + 1j * np.cross(ahead, right)
    a, b, c, d = _bilinear((corners * across[:, None]).sum(axis=2))
    square, constant = _cross(b, d), _cross(a, c)
    linear = _cross(a, d) + _cross(b, c)
    with np.errstate(all="ignore"):
        # This form of the roots stays exact as a face becomes a parallelogram.
        root = np.sqrt(linear**2 - 4 * square * constant)
        half = -(linear + np.copysign(root, linear)) / 2
        u = np.concatenate([half / square, constant / half], axis=2)
        v = -(a + b * u) / (c + d * u)
        hit = (u >= 0) & (u <= 1) & (v.real >= 0) & (v.real <= 1)
        hit &= np.abs(v.imag * (c + d * u)) < MISS_METRES / grid.metres
        a, b, c, d = _bilinear((corners * ahead[:, None]).sum(axis=2))
        distances = np.where(hit, a + b * u + (c + d * u) * v.real, np.nan)
    return np.sort(distances.reshape(-1, 12), axis=1)


def _bilinear(corners: NDArray[np.inexact]) -> tuple[Array, Array, Array, Array]:
    """Return a, b, c and d of each face, as [cell, face, 1], from its `corners`."""
    first, along_u, along_v, last = np.moveaxis(corners[:, _FACES, None], 2, 0)
    return first, along_u - first, along_v - first, last - along_v - (along_u - first)


def _cross(one: Array, other: Array) -> Array:
    return np.asarray((one.conjugate() * other).imag)


def _units(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _in_order(pieces: Crossings, shortest: float) -> Crossings:
    """Return each cell's `pieces` joined. Of cells that overlap, the first counts."""
    if not len(pieces.cells):
        return pieces
    cells, numbers = np.unique(pieces.cells, axis=0, return_inverse=True)
    cuts = np.union1d(pieces.enter, pieces.leave)
    firsts, lasts = np.searchsorted(cuts, [pieces.enter, pieces.leave])
    nobody = len(cells)
    owners = np.full(len(cuts) - 1, nobody)
    for number, first, last in zip(numbers.ravel(), firsts, lasts, strict=True):
        owners[first:last] = np.minimum(owners[first:last], number)
    changes = np.flatnonzero(np.diff(owners, prepend=-1))
    owners, enter = owners[changes], cuts[changes]
    leave = np.append(enter[1:], cuts[-1])
    real = (owners != nobody) & (leave - enter > shortest)
    return Crossings(cells[owners[real]], enter[real], leave[real])
