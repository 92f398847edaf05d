"""grid.npz: one realization's corner-point grid and rock. See docs/files.md.

Points are (east, north, depth), all three in the deck's unit of length and counted
from the origin of the map axes. So distances and angles are true, also where the
map has another unit than the deck. Cells are counted from 0.
"""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forward_models.errors import InputError
from forward_models.files import (
    case_file,
    missing_from_study,
    read_npz,
    refusing_damage,
    require_format,
    write_npz,
)
from forward_models.reservoir.field import LENGTH_UNIT, METRES, Field, per_field
from forward_models.reservoir.restart_file import Arrays, read_arrays

Array = NDArray[np.float64]
Cells = NDArray[np.intp]
GRID_FILE = "grid.npz"
FORMAT = 1
_PERMEABILITIES = ("PERMX", "PERMY", "PERMZ")
UNIT_METRES = {"METRES": 1.0, "FEET": 0.3048, "CM": 0.01}

# An origin and a matrix: map coordinates are origin + (x, y) @ matrix.
ToMap = tuple[ArrayLike, ArrayLike]
_NO_MAP_AXES: ToMap = ((0.0, 0.0), ((1.0, 0.0), (0.0, 1.0)))


class Grid:
    """A grid file.

    Attributes:
        pillars: The two ends of each pillar, as [i, j, end, coordinate].
        unit: The deck's unit of length, and `metres` its size.
        scale: The size of the map's unit, in the deck's.
    """

    def __init__(self, path: Path, units: str) -> None:
        self.path = path
        self.unit = LENGTH_UNIT[units]
        self.metres = METRES[self.unit]
        with refusing_damage(path):
            meta = json.loads(str(self._array("meta")))
            require_format(path, meta["format"], FORMAT)
            matrix = np.array(meta["matrix"])
            self._origin = np.array([*meta["origin"], 0.0])
        self.scale = 1 / float(np.linalg.norm(matrix[0]))
        self.pillars: Array = self._array("pillars")
        self.pillars[..., :2] = self.pillars[..., :2] @ (matrix * self.scale)

    def _array(self, name: str) -> NDArray[Any]:
        return read_npz(self.path, name)[name]

    @cached_property
    def depths(self) -> NDArray[np.float32]:
        """The depths of the corners, as [i, j, k, k side, j side, i side]."""
        return self._array("depths")

    @cached_property
    def active(self) -> NDArray[np.bool_]:
        """The cells that the simulator keeps."""
        return self._array("active")

    @cached_property
    def permeability(self) -> NDArray[np.float32]:
        """In millidarcy, as [i, j, k, axis]."""
        return self._array("permeability")

    @cached_property
    def ntg(self) -> NDArray[np.float32]:
        return self._array("ntg")

    def from_map(self, points: ArrayLike) -> Array:
        """Return `points` in map coordinates as points of this grid."""
        return np.asarray((points - self._origin) * [self.scale, self.scale, 1])

    def to_map(self, points: Array) -> Array:
        """Return `points` of this grid in map coordinates."""
        return np.asarray(points / [self.scale, self.scale, 1] + self._origin)

    def corners(self, cells: Cells) -> Array:
        """Return the corners of `cells`, as [cell, k side, j side, i side, axis]."""
        i, j, k = cells.T
        return self.on_pillars(i, j, self.depths[i, j, k].astype(float))

    def on_pillars(self, i: Cells, j: Cells, depths: Array) -> Array:
        """Return the points at `depths`, [column, any, j side, i side], on pillars."""
        side = np.arange(2)
        ends = self.pillars[i[:, None, None] + side, j[:, None, None] + side[:, None]]
        top, along = ends[:, None, ..., 0, :], np.diff(ends, axis=3)[:, None, ..., 0, :]
        # A pillar of no height is taken as vertical, as the simulators take it.
        lean = along / np.where(along[..., 2:] == 0, np.inf, along[..., 2:])
        points = top + lean * (depths - top[..., 2])[..., None]
        points[..., 2] = depths
        return np.asarray(points)

    @cached_property
    def boxes(self) -> tuple[Cells, Array, Array]:
        """The columns with an active cell, and a box around the active cells of each.

        A box is given by its least and its greatest point.
        """
        i, j = np.nonzero(self.active.any(axis=2))
        depths = self.depths.reshape(*self.active.shape[:2], -1)
        active = self.active.repeat(8, axis=2)
        top = depths.min(axis=2, where=active, initial=np.inf)[i, j]
        bottom = depths.max(axis=2, where=active, initial=-np.inf)[i, j]
        ends = np.stack([top, bottom], axis=1)[..., None, None] + np.zeros((2, 2))
        points = self.on_pillars(i, j, ends).reshape(-1, 8, 3)
        return np.column_stack([i, j]), points.min(axis=1), points.max(axis=1)

    def boxes_near(self, points: Array) -> tuple[Cells, Array, Array]:
        """Return those of `boxes` that overlap the box around `points`."""
        columns, low, high = self.boxes
        near = ((low <= points.max(axis=0)) & (high >= points.min(axis=0))).all(axis=1)
        return columns[near], low[near], high[near]


def grid_of(field: Field | None) -> Grid:
    """Return the grid that lies beside `field`. It is read once for each field."""
    if field is None:
        raise InputError(
            "wells.yml: field: missing; a well with a path or a shape needs the "
            "field.npz that `everest-spsa init` writes."
        )
    return _grid(field)


@per_field
def _grid(field: Field) -> Grid:
    if not (path := field.path.with_name(GRID_FILE)).is_file():
        raise missing_from_study(
            path, "a path or a shape, which no radial or dual-porosity grid allows,"
        )
    return Grid(path, field.units)


def connection_room(shape: tuple[int, ...]) -> int:
    """Return the connections a well that WELLDIMS must allow in a grid of `shape`.

    A straight path crosses at most nx + ny + nz cells. Four such bores fit.
    """
    return 4 * sum(shape)


def active_cells(egrid: Arrays, size: int) -> NDArray[np.bool_]:
    """Return which of the `size` cells of an EGRID file are active, in its order."""
    return egrid["ACTNUM"] > 0 if "ACTNUM" in egrid else np.ones(size, bool)


def write_grid(
    case: Path, folder: Path, units: str, to_map: ToMap, drillable: NDArray[np.bool_]
) -> bool:
    """Store the grid of a simulated case, from its EGRID and INIT files.

    `to_map` starts from the grid's x and y in the deck's unit of length. Returns
    False, and writes nothing, for a grid that paths cannot be laid into.
    """
    egrid, init = (read_arrays(case_file(case, e)) for e in ("EGRID", "INIT"))
    nx, ny, nz = shape = tuple(map(int, egrid["GRIDHEAD"][1:4]))
    listed = active_cells(egrid, nx * ny * nz)
    if "PERMX" not in init or init["PERMX"].size not in (listed.sum(), listed.size):
        return False

    def cells(name: str, default: float) -> NDArray[np.float32]:
        values = init[name] if name in init else np.full(1, default)
        full = np.zeros(listed.size, dtype=np.float32)
        full[listed if values.size < listed.size else slice(None)] = values
        return full.reshape(shape, order="F")

    metres = METRES[LENGTH_UNIT[units]]
    unit = "".join(egrid.words("GRIDUNIT")[:1])
    scale = UNIT_METRES.get(unit, metres) / metres
    pillars = egrid["COORD"][: 6 * (nx + 1) * (ny + 1)].reshape(ny + 1, nx + 1, 2, 3)
    depths = egrid["ZCORN"].reshape(nz, 2, ny, 2, nx, 2).transpose(4, 2, 0, 1, 3, 5)
    store_grid(
        folder,
        pillars.swapaxes(0, 1).astype(float) * scale,
        depths * scale,
        drillable,
        np.stack([cells(n, 0) for n in _PERMEABILITIES], axis=3),
        cells("NTG", 1),
        to_map,
    )
    return True


def store_grid(
    folder: Path,
    pillars: NDArray[Any],
    depths: NDArray[Any],
    active: NDArray[np.bool_],
    permeability: NDArray[Any],
    ntg: NDArray[Any],
    to_map: ToMap = _NO_MAP_AXES,
) -> None:
    """Write the file; `Grid` says what each array holds."""
    origin, matrix = (np.asarray(part, dtype=float).tolist() for part in to_map)
    write_npz(
        folder / GRID_FILE,
        meta=json.dumps({"format": FORMAT, "origin": origin, "matrix": matrix}),
        pillars=np.asarray(pillars, dtype=np.float64),
        depths=np.ascontiguousarray(depths, dtype=np.float32),
        active=active,
        permeability=np.asarray(permeability, dtype=np.float32),
        ntg=np.asarray(ntg, dtype=np.float32),
    )
