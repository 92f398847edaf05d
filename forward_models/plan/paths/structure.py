"""The top and the bottom of a zone under any point of the map."""

from __future__ import annotations

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from forward_models.errors import InputError
from forward_models.reservoir.field import Field
from forward_models.reservoir.grid import Array, Cells, grid_of

NEIGHBOURS = 4  # the columns between which a depth is interpolated


class Structure:
    """One realization's active cells in a range of layers, in the grid's coordinates.

    Attributes:
        xy: The centre of every column, as [i, j, axis].
        columns: Those with an active cell in the zone; `surfaces` has their two depths.
    """

    def __init__(self, field: Field, zone: tuple[int, int] | None) -> None:
        first, last = zone or (1, field.shape[2])
        layers = slice(first - 1, last)
        active = field["drillable"][:, :, layers]
        if last > field.shape[2] or not active.any():
            raise InputError(
                f"wells.yml: zone {first}-{last}: the grid has no such active layers. "
                f"It has {field.shape[2]} layers."
            )
        flat = np.pad(field["map_xy"], ((0, 0), (0, 0), (0, 1)))
        self.xy = grid_of(field).from_map(flat)[..., :2]
        self._active = active.any(axis=2)
        self.columns: Cells = np.argwhere(self._active)
        top = np.where(active, field["top"][:, :, layers], np.inf).min(axis=2)
        bottom = np.where(active, field["bottom"][:, :, layers], -np.inf).max(axis=2)
        self.surfaces = np.stack([top, bottom], axis=2)[self._active].astype(float)
        self.tree = KDTree(self.xy[self._active])

    @cached_property
    def reaches(self) -> Array:
        """For each active column, the distance from its centre to its corners."""
        sides = [
            np.linalg.norm(np.gradient(self.xy, axis=axis), axis=2)
            for axis in (0, 1)
            if self.xy.shape[axis] > 1
        ] or [np.ones(self.xy.shape[:2])]
        return np.asarray(np.hypot(sides[0], sides[-1])[self._active] / 2)

    @cached_property
    def width(self) -> float:
        """The typical width of a column."""
        return float(np.median(self.reaches) * np.sqrt(2))

    def depths(self, xy: Array, shares: Array) -> Array:
        """Give the depths at these shares of the way from the top to the bottom."""
        count = min(NEIGHBOURS, len(self.columns))
        gaps, near = self.tree.query(xy, list(range(1, count + 1)))
        weights = 1 / (np.square(gaps) + 1e-12)
        weights /= weights.sum(axis=1, keepdims=True)
        top, bottom = np.einsum("pn,pns->sp", weights, self.surfaces[near])
        return np.asarray(top + shares * (bottom - top))

    def beyond(self, xy: Array) -> float:
        """Give how far the furthest of these points lies outside the active columns."""
        gaps, near = self.tree.query(xy)
        return float(np.maximum(gaps - self.reaches[near], 0).max())


_KNOWN: WeakKeyDictionary[Field, dict[object, Structure]] = WeakKeyDictionary()


def structure_of(field: Field, zone: tuple[int, int] | None) -> Structure:
    known = _KNOWN.setdefault(field, {})
    if zone not in known:
        known[zone] = Structure(field, zone)
    return known[zone]
