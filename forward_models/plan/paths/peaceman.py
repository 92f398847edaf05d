"""Peaceman's connection factors, for a well that crosses a cell in any direction.

The simulator computes a vertical well's factors itself, but puts no floor under
ln(r0 / rw) + skin. Where a negative skin needs one, `with_floor` supplies the factor.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from forward_models.errors import InputError
from forward_models.plan.model import Well
from forward_models.plan.spec import WellSpec
from forward_models.reservoir.field import Field
from forward_models.reservoir.grid import GRID_FILE, Array, Cells, Grid, grid_of

# Darcy's constant, from millidarcy times the unit of length to a connection factor.
DARCY = {"METRIC": 0.00852702, "FIELD": 0.00112712, "LAB": 3.6, "PVT-M": 0.00864}
# Where a cell is hardly wider than the well, ln(r0 / rw) + skin can reach 0 or less,
# and the factor would be infinite or negative.
MIN_RESISTANCE = 0.05


def cell_axes(grid: Grid, cells: Cells) -> Array:
    """Return the vectors between opposite faces, as [cell, axis, coordinate]."""
    corners = grid.corners(cells)
    steps = (np.diff(corners, axis=side).mean(axis=(1, 2, 3)) for side in (3, 2, 1))
    return np.stack(list(steps), axis=1)


def projected(axes: Array, vectors: Array) -> Array:
    """Return each of `vectors` as lengths along the three `axes` of its cell."""
    units = axes / np.maximum(np.linalg.norm(axes, axis=2, keepdims=True), 1e-12)
    return np.asarray(np.abs(np.einsum("nc,nca->na", vectors, np.linalg.pinv(units))))


def factors(
    field: Field, cells: Cells, lengths: Array, spec: WellSpec
) -> tuple[list[float], list[float]]:
    """Return each cell's connection factor and Kh, for `lengths` along its axes.

    Each axis gets Peaceman's (1983) factor for its length, from the permeabilities
    and sizes across it. The three add as a root of squares. Net-to-gross shortens
    both the length and the size along the third axis, as in OPM and ResInsight.
    """
    grid, net = grid_of(field), np.ones_like(lengths)
    net[:, 2] = grid.ntg[tuple(cells.T)]
    kh = np.sqrt(np.multiply(*_across(_rock(grid, cells)))) * lengths * net
    resistance = np.fmax(_resistances(grid, cells, spec), MIN_RESISTANCE)
    each = 2 * np.pi * DARCY[field.units] * kh / resistance
    return rounded(np.linalg.norm(each, axis=1)), rounded(np.linalg.norm(kh, axis=1))


def rounded(values: Array) -> list[float]:
    """Return `values` with the digits that the schedule gets."""
    return [float(f"{value:.7g}") for value in values]


def _resistances(grid: Grid, cells: Cells, spec: WellSpec) -> Array:
    """Return ln(r0 / rw) + skin for a well along each axis, as [cell, axis]."""
    axes = cell_axes(grid, cells)
    sizes = np.linalg.norm(axes[..., :2], axis=2)
    sizes[:, 2] = np.abs(axes[:, 2, 2]) * grid.ntg[tuple(cells.T)]
    (k1, k2), (d1, d2) = _across(_rock(grid, cells)), _across(sizes)
    with np.errstate(divide="ignore", invalid="ignore"):
        r0 = 0.28 * np.sqrt(k2 * d1**2 + k1 * d2**2) / (np.sqrt(k1) + np.sqrt(k2))
        return np.asarray(np.log(2 * r0 / spec.diameter) + spec.skin)


def _rock(grid: Grid, cells: Cells) -> Array:
    return np.asarray(grid.permeability[tuple(cells.T)], dtype=float)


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
    lengths = np.abs(cell_axes(grid_of(field), cells)[:, :, 2]) * [0, 0, 1]
    factor, kh = factors(field, cells, lengths, spec)
    for n in np.flatnonzero(needs_floor(spec, field, cells)):
        connections[n] = connections[n]._replace(factor=factor[n], kh=kh[n])
    return replace(well, connections=tuple(connections))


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
