"""From a well with a path to its connections in one realization."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from forward_models.errors import InputError
from forward_models.plan.model import Connection, Well
from forward_models.plan.paths import curves, peaceman
from forward_models.plan.paths.crossing import Passes, passes
from forward_models.plan.paths.model import Bore, Stretch
from forward_models.plan.paths.trajectory import Track, drilled_length, tracks
from forward_models.plan.spec import WellsFile
from forward_models.reservoir.field import Field
from forward_models.reservoir.grid import Array, Grid, grid_of

FEET_A_METRE = 1 / 0.3048
TOO_DEEP = 1.5  # times the grid's greatest depth; no sump goes so far below it
DIGITS = 7


def complete_path(well: Well, spec: WellsFile, field: Field | None) -> Well:
    """Fill in connections, bores, length_km, junctions and, for `top`, the datum."""
    grid, bores = grid_of(field), tracks(well, spec, field)
    assert field
    found = [passes(grid, bore.points) for bore in bores]
    _require_in_grid(well, grid, bores, found)
    if not well.shape and well.spec.open_to:
        found = [crossed.in_layers(well.spec.open_to) for crossed in found]
    stretches = [
        list(
            _stretches(
                crossed, bore.start, interval_ends(well, bore, crossed, len(own)), own
            )
        )
        for bore, crossed, own in zip(
            bores, found, shares(well, len(bores)), strict=True
        )
    ]
    connections = _connections(well, grid, field.units, bores, stretches)
    if not connections:
        raise InputError(
            f"well {well.name}: no open part of its path is in a cell that can flow "
            "to it. Move it, or open more of it; a horizontal well also needs PERMZ."
        )
    if well.spec.datum == "top":
        i, j, _ = next(crossed.cells[0] for crossed in found if len(crossed.cells))
        top = np.array([[i, j, grid.active[i, j].argmax()]])
        well = replace(well, datum=round(float(grid.corners(top)[..., 2].mean()), 3))
    return replace(
        well,
        connections=connections,
        bores=tuple(_bore(grid, *pair) for pair in zip(bores, stretches, strict=True)),
        length_km=drilled_length(bores, grid),
        junctions=len(bores) - 1,
    )


def shares(well: Well, bores: int) -> list[Sequence[float]]:
    """Divide the well's multipliers among its bores, the main one first."""
    values = well.wpimult or (1.0,) * bores
    each, left = divmod(len(values), bores)
    if left:
        raise InputError(
            f"the multipliers of {well.name}: {len(values)} values for {bores} bores. "
            "Give each bore the same number."
        )
    return [values[n * each : (n + 1) * each] for n in range(bores)]


def interval_ends(well: Well, bore: Track, crossed: Passes | None, count: int) -> Array:
    """Give the lengths along a bore at which its `count` intervals begin and end.

    A fixed path may begin far above the reservoir, so its intervals divide only the
    part from its first active cell to its last.
    """
    if well.shape or crossed is None or not len(crossed.cells):
        return np.linspace(0, bore.length, count + 1)
    return np.linspace(crossed.enter[0], crossed.leave[-1], count + 1)


def _stretches(
    crossed: Passes, start: float, ends: Array, own: Sequence[float]
) -> Iterator[Stretch]:
    for (i, j, k), enter, leave in zip(*crossed, strict=True):
        for interval, (first, last) in enumerate(pairwise(ends)):
            top, bottom = float(max(enter, first)), float(min(leave, last))
            if bottom - top > 1e-5 * (leave - enter):
                cell = (int(i) + 1, int(j) + 1, int(k) + 1)
                yield Stretch(
                    cell, start + top, start + bottom, interval, own[interval]
                )


def _connections(
    well: Well,
    grid: Grid,
    units: str,
    bores: list[Track],
    stretches: list[list[Stretch]],
) -> tuple[Connection, ...]:
    """A cell has one connection, however often the well is open in it."""
    order: dict[tuple[int, int, int], int] = {}
    rows, vectors, multipliers = [], [], []
    for bore, own in zip(bores, stretches, strict=True):
        for cell, top, bottom, _, share in own:
            if share:
                part = curves.between(
                    bore.points, top - bore.start, bottom - bore.start
                )
                vectors += list(np.diff(part, axis=0))
                rows += [order.setdefault(cell, len(order))] * (len(part) - 1)
                multipliers += [share] * (len(part) - 1)
    if not order:
        return ()
    cells = np.array(list(order)) - 1
    parts = peaceman.projected(peaceman.cell_axes(grid, cells)[rows], np.array(vectors))
    lengths = np.array([np.bincount(rows, axis) for axis in parts.T], dtype=float).T
    sizes = np.linalg.norm(vectors, axis=1)
    opened = np.bincount(rows, sizes * multipliers) / np.bincount(rows, sizes)
    factors, khs = peaceman.factors(
        grid, cells, lengths, well.spec.diameter, well.spec.skin, units
    )
    numbers = [[float(f"{v:.{DIGITS}g}") for v in a] for a in (opened, factors, khs)]
    return tuple(
        Connection(i, j, k, multiplier, factor, kh, "XYZ"[axis])
        for (i, j, k), axis, multiplier, factor, kh in zip(
            order, lengths.argmax(axis=1), *numbers, strict=True
        )
        if factor > 0  # the simulator would take a factor of 0 as "compute it"
    )


def _bore(grid: Grid, track: Track, stretches: list[Stretch]) -> Bore:
    whole, heel = track.whole, len(track.approach) - 1
    depths = curves.along(whole)
    points = tuple((x, y, z) for x, y, z in grid.to_map(whole).round(3).tolist())
    measured = tuple((depths - depths[heel] + track.start).tolist())
    return Bore(points, measured, heel, tuple(stretches))


def _require_in_grid(
    well: Well, grid: Grid, bores: list[Track], found: list[Passes]
) -> None:
    if well.shape:
        return
    _, low, high = grid.boxes
    low, high = grid.to_map(low.min(axis=0)), grid.to_map(high.max(axis=0))
    for bore, crossed in zip(bores, found, strict=True):
        deepest = float(bore.points[:, 2].max())
        if len(crossed.cells) and deepest <= TOO_DEEP * abs(high[2]):
            continue

        def fits(depth: float) -> bool:
            return bool(low[2] / 1.1 <= depth <= 1.1 * high[2])

        fault, fix = "misses the active grid", "Check its map coordinates and depths"
        if len(crossed.cells):
            fault = f"goes down to {deepest:g}, far below the grid"
        if deepest <= 0 < high[2]:
            fix = "Its depths are negative; write them as positive downwards"
        elif not fits(deepest) and (
            fits(deepest * FEET_A_METRE) or fits(deepest / FEET_A_METRE)
        ):
            fix = f"Its depths seem to be in another unit; give them in {grid.unit}"
        spans = (
            f"{a} {b:.0f} to {c:.0f}"
            for a, b, c in zip(("x", "y", "depth"), low, high, strict=True)
        )
        raise InputError(
            f"wells.yml: path of {well.name}: it {fault}, which spans "
            f"{', '.join(spans)} {grid.unit}. {fix}."
        )
