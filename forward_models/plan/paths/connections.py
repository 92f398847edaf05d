"""From a well's path to its connections and Peaceman's factors, in one realization.

The simulator computes a vertical well's factors itself, but puts no floor under
ln(r0 / rw) + skin. Where a negative skin needs one, `with_floor` supplies the factor.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from forward_models.errors import InputError
from forward_models.plan.model import Bore, Connection, Stretch, Well
from forward_models.plan.paths import curves
from forward_models.plan.paths.crossing import Crossings, crossings
from forward_models.plan.paths.trajectory import (
    Hole,
    Trajectory,
    drilled_km,
    holes,
    interval_spans,
    trajectories,
)
from forward_models.plan.spec import WellsFile, WellSpec
from forward_models.plan.values import Point
from forward_models.reservoir.field import METRES, Field
from forward_models.reservoir.grid import GRID_FILE, Array, Cells, Grid, grid_of
from forward_models.reservoir.records import Record

TOO_DEEP = 1.5  # times the grid's greatest depth; no sump goes so far below it
# Darcy's constant, from millidarcy times the unit of length to a connection factor.
DARCY = {"METRIC": 0.00852702, "FIELD": 0.00112712, "LAB": 3.6, "PVT-M": 0.00864}
# Where a cell is hardly wider than the well, ln(r0 / rw) + skin can reach 0 or less,
# and the factor would be infinite or negative.
MIN_RESISTANCE = 0.05


def complete_path(well: Well, spec: WellsFile, field: Field, shared: Field) -> Well:
    """Return `well` with its connections in `field`, and its length in `shared`."""
    bores = trajectories(well, spec, shared)
    if not well.shape:
        _check_path(well, bores, field, shared)
    between = interval_spans(well, bores, grid_of(shared))
    drilled = holes(well, bores, between)
    length = drilled_km(drilled, grid_of(shared))
    well = replace(well, length_km=length, junctions=len(drilled) - 1)
    grid = grid_of(field)
    zone = np.array(well.spec.allowed_layers) - 1 if well.spec.zone else slice(None)
    # A realization that lacks the zone gets the shared field's path, as a dry hole.
    if field is not shared and field["drillable"][:, :, zone].any():
        bores = trajectories(well, spec, field)
        between = interval_spans(well, bores, grid) if well.shape else between
        drilled = holes(well, bores, between)
    laid = tuple(_bore(hole, grid, well.spec.allowed_layers) for hole in drilled)
    connections = _connections(well, field, drilled, laid)
    if connections and well.spec.datum == "top":
        i, j, _ = next(part.cell for bore in laid for part in bore.stretches)
        top = np.array([[i - 1, j - 1, grid.active[i - 1, j - 1].argmax()]])
        well = replace(well, datum=round(float(grid.corners(top)[..., 2].mean()), 3))
    well = replace(well, planned=tuple(_on_map(grid, bore.points) for bore in bores))
    return replace(well, bores=laid, connections=connections, dry=not connections)


def _bore(hole: Hole, grid: Grid, layers: list[int] | None) -> Bore:
    """Return `hole` on the map, with its stretches in the cells of `layers`."""
    path = hole.drilled
    stretches = tuple(_stretches(hole, crossings(grid, path.points, layers)))
    heel, lengths = len(path.approach) - 1, curves.along(path.whole)
    measured = tuple((lengths - lengths[heel] + path.start).tolist())
    departure = float(curves.along(path.points[:, :2])[-1])
    return Bore(_on_map(grid, path.whole), measured, heel, departure, stretches)


def _stretches(hole: Hole, crossed: Crossings) -> Iterator[Stretch]:
    """Yield the part of each interval of `hole` in each of the `crossed` cells."""
    # A realization may have rock beyond the outer intervals, so these reach on.
    start, ends = hole.drilled.start, [0, *hole.ends[1:-1], np.inf]
    for (i, j, k), enter, leave in zip(*crossed, strict=True):
        cell = (int(i) + 1, int(j) + 1, int(k) + 1)
        for interval, (first, last) in enumerate(pairwise(ends)):
            top, bottom = float(max(enter, first)), float(min(leave, last))
            if bottom - top > 1e-5 * (leave - enter):
                share = hole.shares[interval]
                yield Stretch(cell, start + top, start + bottom, interval, share)


def _connections(
    well: Well, field: Field, drilled: list[Hole], bores: tuple[Bore, ...]
) -> tuple[Connection, ...]:
    """Return one connection for each cell in which the `bores` are open at all."""
    order: dict[tuple[int, int, int], int] = {}  # each cell's row
    rows, vectors, multipliers = [], [], []  # of each straight piece
    for hole, bore in zip(drilled, bores, strict=True):
        points, start = hole.drilled.points, hole.drilled.start
        for cell, top, bottom, _, share in bore.stretches:
            if share:
                part = curves.between(points, top - start, bottom - start)
                vectors += list(np.diff(part, axis=0))
                rows += [order.setdefault(cell, len(order))] * (len(part) - 1)
                multipliers += [share] * (len(part) - 1)
    if not order:
        return ()
    cells = np.array(list(order)) - 1
    # Each piece of the bores is resolved into lengths along the three axes of its cell.
    axes = _cell_axes(grid_of(field), cells)[rows]
    units = axes / np.maximum(np.linalg.norm(axes, axis=2, keepdims=True), 1e-12)
    parts = np.abs(np.einsum("nc,nca->na", np.array(vectors), np.linalg.pinv(units)))
    lengths = np.array([np.bincount(rows, axis) for axis in parts.T], dtype=float).T
    sizes = np.linalg.norm(vectors, axis=1)
    opened = np.bincount(rows, sizes * multipliers) / np.bincount(rows, sizes)
    factors, khs = _peaceman(field, cells, lengths, well.spec)
    columns = (lengths.argmax(axis=1), _rounded(opened), factors, khs)
    return tuple(
        Connection(i, j, k, multiplier, factor, kh, "XYZ"[axis])
        for (i, j, k), axis, multiplier, factor, kh in zip(order, *columns, strict=True)
        if factor > 0  # the simulator would take a factor of 0 as "compute it"
    )


def _on_map(grid: Grid, points: Array) -> tuple[Point, ...]:
    return tuple((x, y, z) for x, y, z in grid.to_map(points).round(3).tolist())


def _check_path(
    well: Well, bores: list[Trajectory], field: Field, shared: Field
) -> None:
    """Refuse a fixed path that misses every realization, or has a wrong depth."""
    grid = grid_of(shared)
    foot = METRES["ft"]
    _, low, high = grid.boxes
    low, high = grid.to_map(low.min(axis=0)), grid.to_map(high.max(axis=0))

    def fits(depth: float) -> bool:
        return bool(low[2] / 1.1 <= depth <= 1.1 * high[2])

    for bore in bores:
        deepest = float(bore.points[:, 2].max())
        fields = chain([shared, field], shared.realizations())
        hits = any(len(crossings(grid_of(one), bore.points).cells) for one in fields)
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


def _cell_axes(grid: Grid, cells: Cells) -> Array:
    """Return the vectors between opposite faces, as [cell, axis, coordinate]."""
    corners = grid.corners(cells)
    steps = (np.diff(corners, axis=side).mean(axis=(1, 2, 3)) for side in (3, 2, 1))
    return np.stack(list(steps), axis=1)


def _peaceman(
    field: Field, cells: Cells, lengths: Array, spec: WellSpec
) -> tuple[list[float], list[float]]:
    """Return each cell's connection factor and Kh, for `lengths` along its axes.

    Each axis gets Peaceman's (1983) factor for its length, from the permeabilities
    and sizes across it. The three add as a root of squares. Net-to-gross shortens
    both the length and the size along the third axis, as in OPM and ResInsight.
    """
    grid, net = grid_of(field), np.ones_like(lengths)
    net[:, 2] = grid.ntg[tuple(cells.T)]
    k1, k2 = _across(grid.permeability[tuple(cells.T)].astype(float))
    kh = np.sqrt(k1 * k2) * lengths * net
    resistance = np.fmax(_resistances(grid, cells, spec), MIN_RESISTANCE)
    each = 2 * np.pi * DARCY[field.units] * kh / resistance
    return _rounded(np.linalg.norm(each, axis=1)), _rounded(np.linalg.norm(kh, axis=1))


def _rounded(values: Array) -> list[float]:
    """Return `values` with the digits that the schedule gets."""
    return [float(f"{value:.7g}") for value in values]


def _resistances(grid: Grid, cells: Cells, spec: WellSpec) -> Array:
    """Return ln(r0 / rw) + skin for a well along each axis, as [cell, axis]."""
    axes = _cell_axes(grid, cells)
    sizes = np.linalg.norm(axes[..., :2], axis=2)
    sizes[:, 2] = np.abs(axes[:, 2, 2]) * grid.ntg[tuple(cells.T)]
    k1, k2 = _across(grid.permeability[tuple(cells.T)].astype(float))
    d1, d2 = _across(sizes)
    with np.errstate(divide="ignore", invalid="ignore"):
        r0 = 0.28 * np.sqrt(k2 * d1**2 + k1 * d2**2) / (np.sqrt(k1) + np.sqrt(k2))
        return np.asarray(np.log(2 * r0 / spec.diameter) + spec.skin)


def _across(values: Array) -> tuple[Array, Array]:
    """Return, for each axis, the `values` of the two other axes."""
    return np.roll(values, -1, 1), np.roll(values, -2, 1)


def with_floor(well: Well, field: Field) -> Well:
    """Return a vertical `well` with our own factor where `field` needs the floor."""
    spec, connections = well.spec, list(well.connections)
    cells = np.array([connection[:3] for connection in connections]) - 1
    if not field.path.with_name(GRID_FILE).is_file():
        _require_no_floor(well, field)
        return well
    lengths = np.abs(_cell_axes(grid_of(field), cells)[:, :, 2]) * [0, 0, 1]
    factor, kh = _peaceman(field, cells, lengths, spec)
    for n in np.flatnonzero(needs_floor(spec, field, cells)):
        connections[n] = connections[n]._replace(factor=factor[n], kh=kh[n])
    return replace(well, connections=tuple(connections))


def compdat_factor(field: Field, record: Record, cell: tuple[int, int, int]) -> float:
    """Return the connection factor that a `record` of COMPDAT gives in a `cell`."""
    if given := record.number("factor"):
        return given
    cells, grid = np.array([cell]) - 1, grid_of(field)
    axis = np.array(
        [name == (record["direction"].upper() or "Z")[-1] for name in "XYZ"]
    )
    lengths = np.linalg.norm(_cell_axes(grid, cells), axis=2) * axis
    diameter = record.number("diameter") or METRES["ft"] / grid.metres
    bore = WellSpec.model_construct(diameter=diameter, skin=record.number("skin") or 0)
    (factor,), (kh,) = _peaceman(field, cells, lengths, bore)
    given_kh = record.number("kh") or 0
    return factor * given_kh / kh if given_kh > 0 and kh else factor


def needs_floor(spec: WellSpec, field: Field, cells: Cells) -> NDArray[np.bool_]:
    """Return for each of `cells` whether a vertical well there is below the floor."""
    return _resistances(grid_of(field), cells, spec)[:, 2] < MIN_RESISTANCE


def _require_no_floor(well: Well, field: Field) -> None:
    """Refuse a skin that needs the floor, in a field that has no grid file."""
    xy, column = field["xy"], (well.i - 1, well.j - 1)
    sides = [
        np.linalg.norm(np.gradient(xy, axis=axis)[column])
        for axis in (0, 1)
        if xy.shape[axis] > 1
    ]
    r0 = 0.14 * math.hypot(sides[0], sides[-1]) if sides else math.inf
    lowest = MIN_RESISTANCE - math.log(2 * max(r0, 1e-9) / well.spec.diameter)
    if well.spec.skin < lowest:
        raise InputError(
            f"wells.yml: skin of {well.name}: {well.spec.skin:g} is more than the "
            f"cells at ({well.i}, {well.j}) can hold, so the well would not flow. "
            f"Raise it to {math.ceil(10 * lowest) / 10:g} or more."
        )
