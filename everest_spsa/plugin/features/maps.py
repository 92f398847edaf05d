"""Maps of the rock and the fluids, from which a well's features are looked up."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import distance_transform_edt, gaussian_filter

from everest_spsa.plugin.features.end_state import end_state
from everest_spsa.search.problem import Array, Indices
from forward_models.reservoir.field import Field
from forward_models.reservoir.grid import GRID_FILE, grid_of

Volume = NDArray[Any]

NEEDED = ("top", "bottom", "kh", "oil")  # every field file of `init` has these
# What is averaged over a well's open cells. The oil is mobile oil, and "left" is at the
# end of the base case, as the pressure is.
PROPERTIES = (
    *("oil", "oil left near", "oil left far", "pressure"),
    *("injector nearness", "producer nearness"),
)
# Near and far, as shares of the spacing of an even pattern of all wells, and in cells.
NEAR, FAR, LEAST_NEAR, LEAST_FAR = 0.15, 0.4, 0.7, 2.0
DEPTHS = 20  # a path's zone is sampled at so many depths
MAX_VALUES = 70_000_000  # in all maps together; beyond it, columns are merged


class Slabs(NamedTuple):
    """The layers, from 1, of each of a vertical well's zones, or of a path's one."""

    layers: tuple[tuple[int, ...], ...]
    for_path: bool

    @property
    def size(self) -> int:
        return DEPTHS if self.for_path else len(self.layers)


class RockMaps:
    """Reads the realizations one by one, and keeps only a few slabs of each.

    A slab holds its productivity, which is kh for a vertical well and k for a path,
    and then each of `PROPERTIES` times that.
    """

    def __init__(
        self, shared: Field, paths: Sequence[Path], wanted: set[Slabs], new_wells: int
    ) -> None:
        nx, ny, _ = shared.shape
        each = len(paths), 1 + len(PROPERTIES)
        values = nx * ny * sum(slabs.size for slabs in wanted) * math.prod(each)
        self._merged = math.ceil(math.sqrt(values / MAX_VALUES))
        firsts = [np.arange(0, count, self._merged) for count in (nx, ny)]
        self._maps = {
            slabs: np.empty((*map(len, firsts), slabs.size, *each), np.float32)
            for slabs in wanted
        }
        columns = shared["drillable"].any(axis=2).sum()
        spacing = math.sqrt(columns / (len(shared.wells) + new_wells))
        for number, path in enumerate(paths):
            thickness, cells = _cells(Field(path), spacing)
            for slabs, maps in self._maps.items():
                own = _in_slabs(thickness, cells, slabs)
                own = np.add.reduceat(np.add.reduceat(own, firsts[0]), firsts[1], 1)
                maps[:, :, :, number] = own / self._merged**2
        self._typical = {slabs: _typical(maps) for slabs, maps in self._maps.items()}

    def look_up(
        self, slabs: Slabs, columns: Indices, slab: Indices, weights: Array
    ) -> Array:
        """Return the sum of some places by `weights`, a row for each realization.

        A place is a row of `columns` and the number of a `slab` in `slabs`, from 0.
        A row has the logarithm of the productivity as a share of a typical place's,
        and then `PROPERTIES` in standard deviations from their typical values.
        """
        i, j = columns.T // self._merged
        total = np.einsum("s,src->rc", weights, self._maps[slabs][i, j, slab])
        usual, spread = self._typical[slabs]
        floor = 0.01 * usual[0]  # a well that finds no rock has typical properties
        productivity = total[:, :1] + floor
        properties = (total[:, 1:] + floor * usual[1:]) / productivity
        standard = (properties - usual[1:]) / spread
        return np.hstack([np.log(productivity / usual[0]), standard])


def _cells(field: Field, spacing: float) -> tuple[Volume, Volume]:
    """Return each cell's active thickness, and its permeability and `PROPERTIES`.

    `spacing` is the usual distance between the wells of `field`, in cells.
    """
    active = field["drillable"]
    thickness = np.maximum(field["bottom"] - field["top"], 0) * active
    column = thickness.sum(axis=2, keepdims=True) + 1e-9
    if field.path.with_name(GRID_FILE).exists() and "mobile_oil" in field:
        grid, oil = grid_of(field), field["mobile_oil"]
        permeability = np.sqrt(grid.permeability[..., :2].prod(axis=3)) * grid.ntg
    else:  # the first release kept only the columns' sums
        permeability, oil = (field[name][..., None] / column for name in ("kh", "oil"))
    end = end_state(field)
    left = np.maximum(oil + end.oil_change, 0) * thickness
    near, far = max(NEAR * spacing, LEAST_NEAR), max(FAR * spacing, LEAST_FAR)
    parts = (
        permeability * active,
        oil,
        _around(left, active, (near, near, 0.5)),
        _around(left.sum(axis=2), active.any(axis=2), (far, far))[..., None],
        end.pressure,
        np.exp(-_distance(field, "injector") / spacing)[..., None],
        np.exp(-_distance(field, "producer") / spacing)[..., None],
    )
    return thickness, np.stack(np.broadcast_arrays(*parts), axis=3, dtype=np.float32)


def _around(values: Volume, active: ArrayLike, cells: Sequence[float]) -> Volume:
    """Return the mean of `values` over the `active` cells within about `cells`.

    The others do not count as empty: a well by the field's edge drains as much oil.
    """
    total, share = (
        gaussian_filter(np.asarray(each, np.float32), cells, mode="constant")
        for each in (values, active)
    )
    return np.asarray(total / np.maximum(share, 1e-6))


def _distance(field: Field, well_type: str) -> Array:
    """Return a map of the distance in cells to the nearest well of `well_type`."""
    free = np.ones(field.shape[:2], dtype=bool)
    for well in field.wells:
        for i, j in well.cells if well.type == well_type else ():
            free[i - 1, j - 1] = False
    return np.where(free.all(), np.inf, distance_transform_edt(free))


def _in_slabs(thickness: Volume, cells: Volume, slabs: Slabs) -> Volume:
    """Return the values of `cells` in `slabs`, as [i, j, slab, value].

    A path's slabs divide the active `thickness` evenly.
    """
    found = []
    for layers in slabs.layers:
        own = np.array(layers) - 1
        values, heights = cells[:, :, own], thickness[:, :, own]
        values[..., 1:] *= values[..., :1]
        if not slabs.for_path:
            found.append(np.einsum("ijk,ijkc->ijc", heights, values))
            continue
        below = heights.cumsum(axis=2)
        for share in (np.arange(DEPTHS) + 0.5) / DEPTHS:
            layer = (below >= share * below[..., -1:]).argmax(axis=2)
            found.append(values[*np.indices(layer.shape), layer])
    return np.stack(found, axis=2)


def _typical(maps: Volume) -> tuple[Array, Array]:
    """Return the means of `maps` where there is rock, and the properties' spread."""
    places = maps[:, :, :, :5].reshape(-1, maps.shape[-1])  # a few realizations do
    places = places[places[:, 0] > 0].astype(float)
    if not len(places):
        return np.ones(maps.shape[-1]), np.ones(len(PROPERTIES))
    places[:, 1:] /= places[:, :1]
    usual, spread = places.mean(axis=0), places.std(axis=0)
    # What differs only by rounding says nothing.
    return usual, np.where(spread > 1e-5 * np.abs(usual), spread, np.inf)[1:]
