"""From a well with a path to its connections in one realization."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from forward_models.errors import InputError
from forward_models.plan.model import Connection, Well
from forward_models.plan.paths import curves, peaceman
from forward_models.plan.paths.crossing import Passes, passes
from forward_models.plan.paths.model import Bore, Stretch
from forward_models.plan.paths.spec import Point
from forward_models.plan.paths.trajectory import (
    Hole,
    Track,
    drilled_km,
    holes,
    spans,
    tracks,
)
from forward_models.plan.spec import WellsFile
from forward_models.reservoir.field import METRES, Field
from forward_models.reservoir.grid import Array, Grid, grid_of

TOO_DEEP = 1.5  # times the grid's greatest depth; no sump goes so far below it


def complete_path(well: Well, spec: WellsFile, own: Field, shared: Field) -> Well:
    """Return `well` with its connections in `own`, and its length in `shared`."""
    bores = tracks(well, spec, shared)
    if not well.shape:
        _require_in_grid(well, bores, own, shared)
    between = spans(well, bores, grid_of(shared))
    drilled = holes(well, bores, between)
    length = drilled_km(drilled, grid_of(shared))
    well = replace(well, length_km=length, junctions=len(drilled) - 1)
    grid = grid_of(own)
    if own is not shared and _has_zone(well, own):
        bores = tracks(well, spec, own)
        between = spans(well, bores, grid) if well.shape else between
        drilled = holes(well, bores, between)
    found = [passes(grid, hole.track.points, well.spec.open_to) for hole in drilled]
    stretches = [list(_stretches(*pair)) for pair in zip(drilled, found, strict=True)]
    laid = [hole.track for hole in drilled]
    connections = _connections(well, own, laid, stretches)
    if connections and well.spec.datum == "top":
        i, j, _ = next(crossed.cells[0] for crossed in found if len(crossed.cells))
        top = np.array([[i, j, grid.active[i, j].argmax()]])
        well = replace(well, datum=round(float(grid.corners(top)[..., 2].mean()), 3))
    return replace(
        well,
        connections=connections,
        dry=not connections,
        bores=tuple(_bore(grid, *pair) for pair in zip(laid, stretches, strict=True)),
        planned=tuple(_on_map(grid, bore.points) for bore in bores),
    )


def _has_zone(well: Well, field: Field) -> bool:
    """Tell whether `field` has an active cell in the zone that `well` follows."""
    layers = np.array(well.spec.open_to) - 1 if well.spec.zone else slice(None)
    return bool(field["drillable"][:, :, layers].any())


def _stretches(hole: Hole, crossed: Passes) -> Iterator[Stretch]:
    """Yield the part of each interval of `hole` in each of the `crossed` cells."""
    # A realization may have rock beyond the outer intervals, so these reach on.
    start, ends = hole.track.start, [0, *hole.ends[1:-1], np.inf]
    for (i, j, k), enter, leave in zip(*crossed, strict=True):
        cell = (int(i) + 1, int(j) + 1, int(k) + 1)
        for interval, (first, last) in enumerate(pairwise(ends)):
            top, bottom = float(max(enter, first)), float(min(leave, last))
            if bottom - top > 1e-5 * (leave - enter):
                share = hole.shares[interval]
                yield Stretch(cell, start + top, start + bottom, interval, share)


def _connections(
    well: Well, field: Field, bores: list[Track], stretches: list[list[Stretch]]
) -> tuple[Connection, ...]:
    """Return one connection for each cell in which `stretches` are open at all."""
    order: dict[tuple[int, int, int], int] = {}
    rows, vectors, multipliers = [], [], []
    for bore, own in zip(bores, stretches, strict=True):
        for cell, top, bottom, _, share in own:
            if share:
                first, last = top - bore.start, bottom - bore.start
                part = curves.between(bore.points, first, last)
                vectors += list(np.diff(part, axis=0))
                rows += [order.setdefault(cell, len(order))] * (len(part) - 1)
                multipliers += [share] * (len(part) - 1)
    if not order:
        return ()
    cells = np.array(list(order)) - 1
    axes = peaceman.cell_axes(grid_of(field), cells)
    parts = peaceman.projected(axes[rows], np.array(vectors))
    lengths = np.array([np.bincount(rows, axis) for axis in parts.T], dtype=float).T
    sizes = np.linalg.norm(vectors, axis=1)
    opened = np.bincount(rows, sizes * multipliers) / np.bincount(rows, sizes)
    factors, khs = peaceman.factors(field, cells, lengths, well.spec)
    columns = (lengths.argmax(axis=1), peaceman.rounded(opened), factors, khs)
    return tuple(
        Connection(i, j, k, multiplier, factor, kh, "XYZ"[axis])
        for (i, j, k), axis, multiplier, factor, kh in zip(order, *columns, strict=True)
        if factor > 0  # the simulator would take a factor of 0 as "compute it"
    )


def _bore(grid: Grid, track: Track, stretches: list[Stretch]) -> Bore:
    whole, heel = track.whole, len(track.approach) - 1
    depths = curves.along(whole)
    measured = tuple((depths - depths[heel] + track.start).tolist())
    departure = float(curves.along(track.points[:, :2])[-1])
    return Bore(_on_map(grid, whole), measured, heel, departure, tuple(stretches))


def _on_map(grid: Grid, points: Array) -> tuple[Point, ...]:
    return tuple((x, y, z) for x, y, z in grid.to_map(points).round(3).tolist())


def _require_in_grid(well: Well, bores: list[Track], own: Field, shared: Field) -> None:
    """Refuse a fixed path that misses every realization, or has a wrong depth."""
    grid = grid_of(shared)
    foot = METRES["ft"]
    _, low, high = grid.boxes
    low, high = grid.to_map(low.min(axis=0)), grid.to_map(high.max(axis=0))

    def fits(depth: float) -> bool:
        return bool(low[2] / 1.1 <= depth <= 1.1 * high[2])

    for bore in bores:
        deepest = float(bore.points[:, 2].max())
        fields = chain([shared, own], shared.realizations())
        hits = any(len(passes(grid_of(field), bore.points).cells) for field in fields)
        if hits and deepest <= TOO_DEEP * abs(high[2]):
            continue
        fault, fix = "misses the active grid", "Check its map coordinates and depths"
        if hits:
            fault = f"goes down to {deepest:g}, far below the grid"
        if deepest <= 0 < high[2]:
            fix = "Its depths are negative; write them as positive downwards"
        elif not fits(deepest) and (fits(deepest * foot) or fits(deepest / foot)):
            fix = f"Its depths seem to be in another unit; give them in {grid.unit}"
        extents = (
            f"{axis} {least:.0f} to {most:.0f}"
            for axis, least, most in zip(("x", "y", "depth"), low, high, strict=True)
        )
        raise InputError(
            f"wells.yml: path of {well.name}: it {fault}, which spans "
            f"{', '.join(extents)} {grid.unit}. {fix}."
        )
