"""The reservoir at the end of history, from the simulator's grid and restart files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from resdata.grid import Grid
from resdata.resfile import ResdataFile

from everest_spsa.init.deck_facts import Meaning
from forward_models.errors import SimulationError
from forward_models.files import case_file
from forward_models.reservoir.field import LENGTH_UNIT, METRES

Arrays = dict[str, NDArray[Any]]
_REGIONS = ("FIPNUM", "EQLNUM", "SATNUM", "PVTNUM", "FLUXNUM")
_MAP_METRES = {"METRES": 1.0, "FEET": 0.3048, "CM": 0.01}


def read_state(case: Path, meaning: Meaning) -> tuple[Arrays, int]:
    """Give the arrays of a field file, and the report step of the restart dump.

    Where SWATINIT has scaled the capillary pressure, `pcw` is among them.
    """
    paths = [case_file(case, ending) for ending in ("EGRID", "INIT", "UNRST")]
    if missing := [path.name for path in paths if not path.exists()]:
        raise SimulationError(
            f"the simulator wrote no {missing[0]}. Did it stop during history?"
        )
    egrid, init, restart = (ResdataFile(str(path)) for path in paths)
    centres, active = _centres(paths[0])

    def cells(file: ResdataFile, name: str, occurrence: int = 0) -> NDArray[Any]:
        """Spread an array over the whole grid, as [i, j, k]; zeros if it is absent."""
        if name not in file:
            return np.zeros(meaning.shape, dtype=np.float32)
        values = file[name][occurrence].numpy_view()
        full = np.zeros(active.size, dtype=values.dtype)
        full[active if len(values) < active.size else slice(None)] = values
        return full.reshape(meaning.shape, order="F")

    pores = cells(init, "PORV")
    permeability = np.sqrt(cells(init, "PERMX") * cells(init, "PERMY"))
    drillable = (
        active.reshape(meaning.shape, order="F") & (pores > 0) & (permeability > 0)
    )
    oil = 1 - cells(restart, "SWAT", -1) - cells(restart, "SGAS", -1)
    tables = np.clip(cells(init, "SATNUM").astype(int), 1, len(meaning.residual_oil))
    residual = np.array(meaning.residual_oil)[tables - 1]
    if "SOWCR" in init:  # scaled end points; unset ones are written as -1e20
        residual = np.where(cells(init, "SOWCR") >= 0, cells(init, "SOWCR"), residual)
    mobile = np.clip(oil - residual, 0, 1) * drillable
    depth, height = cells(init, "DEPTH"), cells(init, "DZ")
    net = height * (cells(init, "NTG") if "NTG" in init else 1)
    xy = _column_centres(centres.reshape(*meaning.shape, 2, order="F"), drillable)
    regions = {n for n in init.keys() if n in _REGIONS or n.startswith("FIP")}  # noqa: SIM118
    arrays = {
        "drillable": drillable,
        "common": drillable,
        "xy": xy,
        "map_xy": _on_map(xy, egrid, meaning.units),
        "top": depth - height / 2,
        "bottom": depth + height / 2,
        "oil": (cells(init, "PORO") * net * mobile).sum(axis=2),
        "kh": (permeability * net * (mobile > 0.01)).sum(axis=2),
        **{name: cells(init, name) for name in regions},
    }
    if "PPCW" in restart:
        arrays["pcw"] = cells(restart, "PPCW", -1)
    return arrays, int(restart["SEQNUM"][-1][0])


def _centres(path: Path) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    grid = Grid(str(path), apply_mapaxes=False)
    index = grid.export_index()
    return grid.export_position(index)[:, :2], index["active"].to_numpy() >= 0


def _column_centres(centres: NDArray[Any], drillable: NDArray[Any]) -> NDArray[Any]:
    """Pillars may lean, so take the mean over the cells that a well would open."""
    weights = (drillable | ~drillable.any(axis=2, keepdims=True))[..., None]
    return np.asarray((centres * weights).sum(axis=2) / weights.sum(axis=2))


def _on_map(xy: NDArray[Any], egrid: ResdataFile, units: str) -> NDArray[Any]:
    if "MAPAXES" not in egrid:
        return xy
    on_y, origin, on_x = egrid["MAPAXES"][0].numpy_view().astype(float).reshape(3, 2)
    axes = np.array([on_x - origin, on_y - origin])
    lengths = np.linalg.norm(axes, axis=1, keepdims=True)
    if not lengths.all():
        return xy
    metres = METRES[LENGTH_UNIT[units]]
    named = egrid["MAPUNITS"][0][0].strip() if "MAPUNITS" in egrid else ""
    return np.asarray(
        origin + xy @ (axes / lengths) * metres / _MAP_METRES.get(named, metres)
    )


class Ensemble:
    """Folds the realizations' arrays into one set, without holding them all."""

    _MEANS: Sequence[str] = ("xy", "map_xy", "oil", "kh")

    def __init__(self) -> None:
        self._sum: Arrays = {}
        self._count = 0

    def add(self, arrays: Arrays) -> None:
        self._count += 1
        if not self._sum:
            self._sum = dict(arrays)
            return
        total, seen = self._sum, self._sum["drillable"]
        for name in (total.keys() & arrays.keys()) - {"quality"}:
            if name in self._MEANS:
                total[name] = total[name] + arrays[name]
            elif name == "common":
                total[name] = total[name] & arrays[name]
            else:  # a cell is as the first realization that has it
                total[name] = np.where(seen, total[name], arrays[name])

    def arrays(self) -> Arrays:
        return self._sum | {name: self._sum[name] / self._count for name in self._MEANS}
