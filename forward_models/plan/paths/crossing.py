"""Finds the cells that a path runs through, with xtgeo's ray tracing."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from forward_models.plan.paths.curves import along, at
from forward_models.reservoir.grid import Array, Cells, Grid
from forward_models.reservoir.xtgeo_import import import_xtgeo

Box = tuple[slice, slice, slice]

SAMPLING_METRES = 0.1  # xtgeo's step; it may miss a cell that is cut for less
# A path is moved this far to one side, off any face or edge that it lies on.
NUDGE_METRES = np.array([1.3e-6, 1.7e-6, 1.1e-6])
SHORTEST_METRES = 1e-3  # less of a path than this in a cell is rounding


class Passes(NamedTuple):
    """A row for each time that a path is in an active cell, in their order along it.

    `enter` and `leave` are lengths along the path, from its first point.
    """

    cells: Cells
    enter: Array
    leave: Array

    @property
    def length(self) -> float:
        return float((self.leave - self.enter).sum())

    def in_layers(self, layers: Sequence[int]) -> Passes:
        """Keep those in these layers, which are counted from 1."""
        kept = np.isin(self.cells[:, 2] + 1, layers)
        return Passes(self.cells[kept], self.enter[kept], self.leave[kept])


def passes(grid: Grid, points: Array) -> Passes:
    nothing = Passes(np.empty((0, 3), np.intp), np.empty(0), np.empty(0))
    box = _box(grid, points)
    if box is None:
        return nothing
    origin, nudge = points[0] * [1, 1, 0], NUDGE_METRES / grid.metres
    slack = 10 * SHORTEST_METRES / grid.metres
    part = _xtgeo_grid(grid, box, origin)
    with warnings.catch_warnings(action="ignore"):  # of xtgeo's use of pandas
        moved = points - origin + nudge
        found = _sampled(grid, part, box, moved)
        if found.length < along(points)[-1] - slack:
            # Along the reservoir's own edge, only one side is inside.
            other = _sampled(grid, part, box, moved - 2 * nudge)
            if other.length > found.length + slack:
                moved, found = moved - 2 * nudge, other
        if not len(found.cells):
            return nothing
        return _sampled(grid, part, box, _refined(grid, moved, found))


def _box(grid: Grid, points: Array) -> Box | None:
    """Give the ranges of cells that the path can touch."""
    columns, low, high = grid.boxes
    margin = SHORTEST_METRES / grid.metres
    near = np.zeros(len(columns), dtype=bool)
    for ends in pairwise(points):
        least, most = np.minimum(*ends) - margin, np.maximum(*ends) + margin
        if most[2] >= low[:, 2].min():
            near |= ((low <= most) & (high >= least)).all(axis=1)
    if not near.any():
        return None
    i, j = columns[near].T
    depths = grid.depths[i, j].reshape(len(i), -1, 8)
    inside = (depths.min(axis=2) <= points[:, 2].max() + margin) & grid.active[i, j]
    k = np.flatnonzero(
        (inside & (depths.max(axis=2) >= points[:, 2].min() - margin)).any(0)
    )
    if not len(k):
        return None
    return (
        slice(i.min(), i.max() + 1),
        slice(j.min(), j.max() + 1),
        slice(k[0], k[-1] + 1),
    )


def _xtgeo_grid(grid: Grid, box: Box, origin: Array) -> Any:
    """xtgeo's layers have no gaps, so an inactive layer is put between each two."""
    depths = grid.depths[box]
    nx, ny, nz = depths.shape[:3]
    surfaces = depths.reshape(nx, ny, 2 * nz, 2, 2)
    zcorn = np.empty((nx + 1, ny + 1, 2 * nz, 4), dtype=np.float32)
    for place, (j, i) in enumerate([(1, 1), (1, 0), (0, 1), (0, 0)]):
        edges = ((i, 1 - i), (j, 1 - j), (0, 0))
        zcorn[..., place] = np.pad(surfaces[..., j, i], edges, mode="edge")
    actnum = np.zeros((nx, ny, 2 * nz - 1), dtype=np.int32)
    actnum[:, :, ::2] = grid.active[box]
    pillars = grid.pillars[
        box[0].start : box[0].stop + 1, box[1].start : box[1].stop + 1
    ]
    coord = np.ascontiguousarray((pillars - origin).reshape(nx + 1, ny + 1, 6))
    return import_xtgeo().Grid(coord, zcorn, actnum)


def _refined(grid: Grid, points: Array, found: Passes) -> Array:
    """Give the path with fine steps wherever a cell may have been missed.

    That is where it goes from a cell to any other than a neighbour across a face. A
    cell that was found by luck is among the fine steps too, or it would now be lost.
    """
    shortest, lengths = SHORTEST_METRES / grid.metres, along(points)
    jumps = np.abs(np.diff(found.cells, axis=0)).sum(axis=1) > 1
    jumps |= found.enter[1:] > found.leave[:-1] + shortest
    brief = found.leave - found.enter < SAMPLING_METRES / grid.metres
    first, last = np.r_[True, jumps] | brief, np.r_[jumps, True]
    marks = np.append(found.enter[first], found.leave[last])
    count = round(SAMPLING_METRES / SHORTEST_METRES)
    fine = (
        np.rint(marks / shortest)[:, None] + np.arange(-count, count + 1)
    ) * shortest
    fine = np.union1d(lengths, fine[(fine > 0) & (fine < lengths[-1])])
    return at(points, fine.astype(float))


def _sampled(grid: Grid, part: Any, box: Box, points: Array) -> Passes:
    import pandas as pd

    table = pd.DataFrame(points, columns=["X_UTME", "Y_UTMN", "Z_TVDSS"])
    well = import_xtgeo().Well(df=table.assign(MD=along(points)), mdlogname="MD")
    step = SAMPLING_METRES / grid.metres
    rows = well.get_cell_intersections(part, step, active_only=True, zerobased=True)
    cells = rows[["I", "J", "K"]].to_numpy(np.intp) // [1, 1, 2] + [
        s.start for s in box
    ]
    enter, leave = (rows[name].to_numpy(float) for name in ("ENTRY_MD", "EXIT_MD"))
    enter = np.maximum(enter, np.maximum.accumulate(np.append(0, leave))[:-1])
    real = leave - enter > SHORTEST_METRES / grid.metres
    return Passes(cells[real], enter[real], leave[real])
