"""Writes grid.npz: one realization's corner-point grid and rock, for well paths.

docs/files.md describes the format, and `grid.Grid` reads it.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forward_models.files import case_file, write_npz
from forward_models.reservoir.field import LENGTH_UNIT, METRES
from forward_models.reservoir.restart_file import read_arrays

GRID_FILE = "grid.npz"
FORMAT = 1
_PERMEABILITIES = ("PERMX", "PERMY", "PERMZ")
UNIT_METRES = {"METRES": 1.0, "FEET": 0.3048, "CM": 0.01}

# An origin and a matrix: map coordinates are origin + (x, y) @ matrix.
ToMap = tuple[ArrayLike, ArrayLike]
_NO_MAP_AXES: ToMap = ((0.0, 0.0), ((1.0, 0.0), (0.0, 1.0)))


def connection_room(shape: tuple[int, ...]) -> int:
    """Return the connections a well that WELLDIMS must allow in a grid of `shape`.

    A straight path crosses at most nx + ny + nz cells. Four such bores fit.
    """
    return 4 * sum(shape)


def write_grid(
    case: Path, folder: Path, units: str, to_map: ToMap, drillable: NDArray[np.bool_]
) -> bool:
    """Store the grid of a simulated case, from its EGRID and INIT files.

    `to_map` starts from the grid's x and y in the deck's unit of length. Returns
    False, and writes nothing, for a grid that paths cannot be laid into.
    """
    egrid, init = (read_arrays(case_file(case, e)) for e in ("EGRID", "INIT"))
    nx, ny, nz = shape = tuple(map(int, egrid["GRIDHEAD"][1:4]))
    listed = (egrid["ACTNUM"] if "ACTNUM" in egrid else np.ones(nx * ny * nz)) > 0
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
    """Write the file; `grid.Grid` says what each array holds."""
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
