"""Connection factors for a well that crosses a cell in any direction."""

from __future__ import annotations

import numpy as np

from forward_models.reservoir.grid import Array, Cells, Grid

# Darcy's constant, from millidarcy times the unit of length to a connection factor.
DARCY = {"METRIC": 0.00852702, "FIELD": 0.00112712, "LAB": 3.6, "PVT-M": 0.00864}
# Where a cell is hardly wider than the well, ln(r0 / rw) + skin can reach 0 or less,
# and the factor would be infinite or negative.
MIN_RESISTANCE = 0.05


def cell_axes(grid: Grid, cells: Cells) -> Array:
    """Give the vectors from face to opposite face, as [cell, axis, coordinate]."""
    corners = grid.corners(cells)
    steps = (np.diff(corners, axis=side).mean(axis=(1, 2, 3)) for side in (3, 2, 1))
    return np.stack(list(steps), axis=1)


def projected(axes: Array, vectors: Array) -> Array:
    """Resolve each vector into lengths along its cell's own three axes."""
    units = axes / np.maximum(np.linalg.norm(axes, axis=2, keepdims=True), 1e-12)
    return np.asarray(np.abs(np.einsum("nc,nca->na", vectors, np.linalg.pinv(units))))


def factors(
    grid: Grid, cells: Cells, lengths: Array, diameter: float, skin: float, units: str
) -> tuple[Array, Array]:
    """Give each cell's connection factor and Kh, for `lengths` along its axes.

    Each axis gets Peaceman's (1983) factor for its length, from the permeabilities
    and sizes across it. The three add as a root of squares. Net-to-gross shortens
    both the length and the size along the third axis, as in OPM and ResInsight.
    """
    axes, index = cell_axes(grid, cells), tuple(cells.T)
    sizes = np.linalg.norm(axes[..., :2], axis=2)
    sizes[:, 2] = np.abs(axes[:, 2, 2])
    net = np.ones_like(sizes)
    net[:, 2] = grid.ntg[index]
    rock = grid.permeability[index].astype(float)
    (k1, k2), (d1, d2) = (
        (np.roll(a, -1, 1), np.roll(a, -2, 1)) for a in (rock, sizes * net)
    )
    kh = np.sqrt(k1 * k2) * lengths * net
    with np.errstate(divide="ignore", invalid="ignore"):
        r0 = 0.28 * np.sqrt(k2 * d1**2 + k1 * d2**2) / (np.sqrt(k1) + np.sqrt(k2))
        resistance = np.fmax(np.log(2 * r0 / diameter) + skin, MIN_RESISTANCE)
    each = 2 * np.pi * DARCY[units] * kh / resistance
    return np.linalg.norm(each, axis=1), np.linalg.norm(kh, axis=1)
