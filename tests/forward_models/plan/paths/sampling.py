"""Traced paths against point sampling, on random grids.

The oracle shares no code with the product. It samples a path, and finds each point's
cell by inverting the trilinear map of the cell's corners.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forward_models.plan.paths.crossing import crossings
from forward_models.reservoir.grid import GRID_FILE, Array, Cells, Grid, store_grid

KINDS = (
    *("box", "folded", "faulted", "eroded", "pinched", "block-centred"),
    *("sloping pillars", "left-handed", "inactive cells", "all at once"),
)
SHAPE = (6, 5, 5)
STEP, FINE_STEPS = 0.05, 200  # metres; a step in which the cell changes is divided
SLIVER = 0.1  # metres of a path in a cell

Lengths = Counter[tuple[int, ...]]


class RandomGrid(NamedTuple):
    pillars: Array  # [i, j, end, coordinate]
    depths: Array  # [i, j, k, k side, j side, i side]
    active: NDArray[np.bool_]

    def corners(self) -> Array:
        """Give them as [i, j, k, k side, j side, i side, coordinate]."""
        found = np.empty((*self.depths.shape, 3))
        for j, i in np.ndindex(2, 2):
            own = self.pillars[i : i + SHAPE[0], j : j + SHAPE[1], None, None]
            top, bottom = own[..., 0, :], own[..., 1, :]
            share = (self.depths[..., j, i] - top[..., 2]) / (bottom - top)[..., 2]
            found[..., j, i, :] = top + share[..., None] * (bottom - top)
        return found


def random_grid(kind: str, rng: np.random.Generator) -> RandomGrid:
    def has(*traits: str) -> bool:
        return kind in (*traits, "all at once")

    def at_corners(nodes: Array) -> Array:
        """From [i, j, k] on the pillars to [i, j, k, j side, i side]."""
        windows = np.lib.stride_tricks.sliding_window_view(nodes, (2, 2), (0, 1))
        return windows.swapaxes(3, 4)

    nx, ny, nz = SHAPE
    x, y = (np.append(0, rng.uniform(20, 60, n).cumsum()) for n in (nx, ny))
    xy = np.stack(np.meshgrid(x, y, indexing="ij"), axis=2)
    thickness = np.ones((nx + 1, ny + 1, 1)) * rng.uniform(0.5, 6, nz)
    top, lean = np.full((nx + 1, ny + 1, 1), 2000.0), np.zeros_like(xy)
    if kind not in ("box", "block-centred"):
        top += xy @ rng.uniform(-0.1, 0.1, (2, 1)) + rng.uniform(-2, 2, top.shape)
        thickness *= rng.uniform(0.5, 1.5, thickness.shape)
        xy += rng.uniform(-4, 4, xy.shape)
    if has("pinched"):
        thickness *= rng.random(thickness.shape) > 0.5
    surfaces = at_corners(np.concatenate([top, thickness], axis=2).cumsum(axis=2))
    depths = np.stack([surfaces[:, :, :-1], surfaces[:, :, 1:]], axis=3)
    if has("faulted", "sloping pillars", "left-handed"):
        i, j = np.indices((nx, ny))
        for block in (i >= rng.integers(1, nx), i + j >= rng.integers(2, nx + ny - 2)):
            depths[block] += rng.uniform(-10, 10)
    if has("eroded"):
        erosion = np.median(depths) + at_corners(rng.uniform(-6, 0, top.shape))
        depths = np.maximum(depths, erosion[:, :, :, None])
    if has("block-centred"):  # each cell at its own depth, with gaps and overlaps
        depths += rng.uniform(-1.5, 1.5, SHAPE)[..., None, None, None]
    if has("sloping pillars"):
        lean = rng.uniform(-0.6, 0.6, 2) + rng.uniform(-0.08, 0.08, xy.shape)
    ends = [np.dstack([xy + lean * z, 0 * top + 2000 + z]) for z in (-50, 50)]
    pillars = np.stack(ends, axis=2)
    if has("left-handed"):
        cos, sin = np.cos(angle := rng.uniform(0, 2 * np.pi)), np.sin(angle)
        pillars[..., :2] = pillars[..., :2] @ [[cos, sin], [sin, -cos]] + [4e5, 6.7e6]
    active = rng.random(SHAPE) >= (0.3 if has("inactive cells") else 0)
    return RandomGrid(pillars, depths.astype(np.float32).astype(float), active)


def random_path(corners: Array, rng: np.random.Generator) -> Array:
    """Join two to four points near cells. Some paths are level, and some vertical."""
    centres = corners.mean(axis=(3, 4, 5)).reshape(-1, 3)
    points = rng.choice(centres, rng.integers(2, 5))
    points += rng.uniform(-1, 1, points.shape) * [30, 30, 4]
    if (course := rng.random()) < 0.2:
        points[:, 2] = points[0, 2]
    elif course < 0.3:
        points = centres[rng.integers(len(centres))] + [[3, 2, -40], [3, 2, 40]]
    return np.asarray(points)


def cells_at(points: Array, corners: Array, active: NDArray[np.bool_]) -> Cells:
    """Give each point's cell by its flat index, the first if it lies in two, or -1."""
    cells = corners.reshape(-1, 8, 3)
    low, high = cells.min(axis=1), cells.max(axis=1)
    near = np.flatnonzero(
        active.ravel() & ((low <= points.max(0)) & (high >= points.min(0))).all(axis=1)
    )
    boxed = (low[near] <= points[:, None]) & (points[:, None] <= high[near])
    point, number = np.nonzero(boxed.all(axis=2))
    own = (cells[near[number]] - points[point, None]).T.reshape(3, 2, 2, 2, -1)
    own = np.ascontiguousarray(own)  # [coordinate, k side, j side, i side, pair]
    local = np.full((3, len(point)), 0.5)
    for _ in range(12):
        u, v, w = local
        by_u = own[:, :, :, 1] - own[:, :, :, 0]
        along_i = own[:, :, :, 0] + u * by_u
        by_v = along_i[:, :, 1] - along_i[:, :, 0]
        along_j = along_i[:, :, 0] + v * by_v
        by_u = by_u[:, :, 0] + v * (by_u[:, :, 1] - by_u[:, :, 0])
        miss, a, b = (p[:, 0] + w * (p[:, 1] - p[:, 0]) for p in (along_j, by_u, by_v))
        c = along_j[:, 1] - along_j[:, 0] + [[0], [0], [1e-12]]  # a pinched cell's is 0
        inverse = np.cross([b, c, a], [c, a, b], axis=1)  # by Cramer's rule
        change = (inverse * miss).sum(axis=1) / (inverse[0] * a).sum(axis=0)
        local = np.clip(local - change, 0, 1)
    inside = np.linalg.norm(miss, axis=0) < 1e-7
    found = np.full(len(points), active.size)
    np.minimum.at(found, point[inside], near[number[inside]])
    return np.where(found < active.size, found, -1)


def sampled(points: Array, corners: Array, active: NDArray[np.bool_]) -> Lengths:
    """Give the length of a path in each cell."""
    total = np.zeros(active.size + 1)
    for start, end in pairwise(points):
        count = int(np.linalg.norm(end - start) / STEP) + 1
        step = (end - start) / count
        marks = start + np.outer(np.arange(count + 1), step)
        parts = np.array_split(marks, 1 + count // 500)
        cells = np.concatenate([cells_at(part, corners, active) for part in parts])
        changes = cells[:-1] != cells[1:]
        np.add.at(total, cells[:-1][~changes], np.linalg.norm(step))
        if changes.any():
            shares = (np.arange(FINE_STEPS) + 0.5) / FINE_STEPS
            fine = (marks[:-1][changes, None] + np.outer(shares, step)).reshape(-1, 3)
            size = np.linalg.norm(step) / FINE_STEPS
            np.add.at(total, cells_at(fine, corners, active), size)
    lengths = total[:-1].reshape(active.shape)
    return Counter({tuple(c): lengths[tuple(c)] for c in np.argwhere(lengths).tolist()})


class Difference(NamedTuple):
    """Of one path, slivers aside. `worst` is the largest share of a cell's length."""

    cells: int
    wrong_cells: int
    worst: float


def differences(kind: str, seed: int, paths: int, folder: Path) -> Iterator[Difference]:
    rng = np.random.default_rng([KINDS.index(kind), seed])
    made = random_grid(kind, rng)
    store_grid(folder, *made, np.ones((*SHAPE, 3)), np.ones(SHAPE))
    grid, corners = Grid(folder / GRID_FILE, "METRIC"), made.corners()
    for _ in range(paths):
        points = random_path(corners, rng)
        right = sampled(points, corners, made.active)
        ours: Lengths = Counter()
        for cell, enter, leave in zip(*crossings(grid, points), strict=True):
            ours[tuple(cell.tolist())] += leave - enter
        cells = [cell for cell, length in (ours | right).items() if length > SLIVER]
        both = [cell for cell in cells if ours[cell] and right[cell]]
        worst = max((abs(ours[cell] / right[cell] - 1) for cell in both), default=0)
        yield Difference(len(cells), len(cells) - len(both), worst)
