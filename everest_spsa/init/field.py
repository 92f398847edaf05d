"""The reservoir on the drilling date: the arrays of a field file, and its maps."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from everest_spsa.init.deck import DeckCopy, DeckInfo
from everest_spsa.init.units import rounded
from everest_spsa.init.zones import OIL_TRACE, layer_arrays
from everest_spsa.search.problem import Array, Mask
from everest_spsa.study.deck_text import link_or_copy
from forward_models.errors import InputError
from forward_models.files import case_file
from forward_models.plan.area import too_near
from forward_models.reservoir.deck import number
from forward_models.reservoir.field import (
    LENGTH_UNIT,
    METRES,
    ExistingWell,
    Field,
    write_field,
)
from forward_models.reservoir.grid import GRID_FILE, UNIT_METRES
from forward_models.reservoir.restart_file import Arrays, read_arrays

FieldArrays = dict[str, NDArray[Any]]
_REGIONS = ("FIPNUM", "EQLNUM", "SATNUM", "PVTNUM", "FLUXNUM")
_MEANS = (
    *("xy", "map_xy", "oil", "kh", "mobile_oil"),
    *("layer_log_permeability", "layer_oil", "layer_sealed"),
)


class MapAxes(NamedTuple):
    """Map coordinates are `origin + xy @ matrix`, for xy in the deck's unit."""

    origin: Array
    matrix: Array
    note: str | None = None


def map_axes(deck: DeckCopy) -> MapAxes:
    """Return the deck's MAPAXES. The map's unit is MAPUNITS, or else the grid's own.

    The keywords are taken from the deck or its GDFILE before the simulator's EGRID,
    which has the grid in the deck's unit and no trace of the unit it came in.
    """
    grid_files = (piece.target for piece in deck.keywords if piece.name == "GDFILE")
    files = [read_arrays(path) for path in grid_files if path]

    def words(name: str) -> list[str]:
        given = [*deck.records(name)[-1:], *(file.words(name) for file in files)]
        return [word.upper() for word in next(filter(any, given), [""])]

    grid_unit, *relative = words("GRIDUNIT")
    named = words("MAPUNITS")[0] or grid_unit
    deck_unit = LENGTH_UNIT[deck.info.units]
    if named and named not in UNIT_METRES:
        raise InputError(
            f"{deck.path}: MAPUNITS or GRIDUNIT is {named}. Write METRES, FEET or CM."
        )
    scale = METRES[deck_unit] / UNIT_METRES.get(named, METRES[deck_unit])
    egrid = read_arrays(case_file(deck.history_case, "EGRID"))
    points = _points(deck, [*files, egrid])
    if points is None or relative == ["MAP"]:
        return MapAxes(np.zeros(2), scale * np.eye(2))
    on_y, origin, on_x = points
    axes = np.array([on_x - origin, on_y - origin])
    note = None
    if not named and deck_unit != "m":
        note = (
            f"The deck has MAPAXES and no MAPUNITS, so polygons and paths are taken to "
            f"be in {deck_unit}. If the map is in metres, add MAPUNITS METRES."
        )
    return MapAxes(origin, scale * axes / np.linalg.norm(axes, axis=1)[:, None], note)


def _points(deck: DeckCopy, files: list[Arrays]) -> Array | None:
    """Return the three points of MAPAXES, unless they are absent or coincide."""
    records = deck.records("MAPAXES")[-1:]
    given = [[number(item or "0") for item in record[:6]] for record in records]
    given += (file["MAPAXES"].tolist() for file in files if "MAPAXES" in file)
    if not given or len(given[0]) != 6:
        return None
    points = np.reshape(given[0], (3, 2))
    return points if (points[[0, 2]] != points[1]).any(axis=1).all() else None


def read_state(
    case: Path,
    step: Arrays,
    info: DeckInfo,
    axes: MapAxes,
    refined: Sequence[Sequence[str]] = (),
) -> FieldArrays:
    """Return the arrays of a field file, at the restart `step` of the simulated `case`.

    `refined` are the deck's CARFIN records. Where SWATINIT has scaled the capillary
    pressure, `pcw` is among the arrays.
    """
    init = read_arrays(case_file(case, "INIT"))
    centres, active = _centres(case_file(case, "EGRID"), info)

    def cells(file: Arrays, name: str) -> NDArray[Any]:
        """Spread an array over the whole grid, as [i, j, k]; zeros if it is absent."""
        if name not in file:
            return np.zeros(info.shape, dtype=np.float32)
        values = file[name]
        if len(values) not in (active.sum(), active.size):
            raise InputError(
                f"{name}: the simulator wrote it for other cells than the grid's, as "
                "it does for a local grid refinement (CARFIN). Remove the refinement."
            )
        full = np.zeros(active.size, dtype=values.dtype)
        full[active if len(values) < active.size else slice(None)] = values
        return full.reshape(info.shape, order="F")

    pores = cells(init, "PORV")
    permeability = np.sqrt(cells(init, "PERMX") * cells(init, "PERMY"))
    drillable = active.reshape(info.shape, order="F") & (pores > 0) & (permeability > 0)
    for record in refined:  # a well there would have to be given in the fine grid
        i1, i2, j1, j2 = map(int, record[1:5])
        drillable[i1 - 1 : i2, j1 - 1 : j2] = False
    oil = 1 - cells(step, "SWAT") - cells(step, "SGAS")
    tables = np.clip(cells(init, "SATNUM").astype(int), 1, len(info.residual_oil))
    residual = np.array(info.residual_oil)[tables - 1]
    if "SOWCR" in init:  # scaled end points; unset ones are written as -1e20
        residual = np.where(cells(init, "SOWCR") >= 0, cells(init, "SOWCR"), residual)
    mobile = np.clip(oil - residual, 0, 1) * drillable
    depth, height = cells(init, "DEPTH"), cells(init, "DZ")
    net = height * (cells(init, "NTG") if "NTG" in init else 1)
    xy = _column_centres(centres.reshape(*info.shape, 2, order="F"), drillable)
    regions = {name for name in init if name in _REGIONS or name.startswith("FIP")}
    arrays = {
        "drillable": drillable,
        "common": drillable,
        "xy": xy,
        "map_xy": axes.origin + xy @ axes.matrix,
        "top": depth - height / 2,
        "bottom": depth + height / 2,
        "mobile_oil": mobile.round(3).astype(np.float32),
        "oil": (cells(init, "PORO") * net * mobile).sum(axis=2),
        "kh": (permeability * net * (mobile > OIL_TRACE)).sum(axis=2),
        **layer_arrays(permeability * drillable, mobile, cells(init, "TRANZ")),
        **{name: cells(init, name) for name in regions},
    }
    arrays["quality"] = quality_map(arrays["oil"], arrays["kh"])
    if "PPCW" in step:
        arrays["pcw"] = cells(step, "PPCW")
    return arrays


def _centres(path: Path, info: DeckInfo) -> tuple[Array, Mask]:
    """Return each cell's x and y in the deck's unit, and whether it is active."""
    from resdata.grid import Grid

    grid = Grid(str(path), apply_mapaxes=False)
    index = grid.export_index()
    metres = METRES[LENGTH_UNIT[info.units]]
    unit = "".join(read_arrays(path).words("GRIDUNIT")[:1])
    scale = UNIT_METRES.get(unit, metres) / metres
    centres = scale * grid.export_position(index)[:, :2]
    return centres, index["active"].to_numpy() >= 0


def _column_centres(centres: NDArray[Any], drillable: NDArray[Any]) -> NDArray[Any]:
    """Return the mean of the cells that a well would open, since pillars may lean."""
    weights = (drillable | ~drillable.any(axis=2, keepdims=True))[..., None]
    return np.asarray((centres * weights).sum(axis=2) / weights.sum(axis=2))


def mean_arrays(realizations: Iterable[FieldArrays]) -> FieldArrays:
    """Return one set of arrays for all the `realizations`, reading one at a time."""
    total: FieldArrays = {}
    count = 0
    for arrays in realizations:
        count += 1
        if not total:
            total = dict(arrays)
            continue
        seen = total["drillable"]
        for name in (total.keys() & arrays.keys()) - {"quality"}:
            if name in _MEANS:
                total[name] = total[name] + arrays[name]
            elif name == "common":
                total[name] = total[name] & arrays[name]
            else:  # a cell is as the first realization that has it
                total[name] = np.where(seen, total[name], arrays[name])
    total |= {name: total[name] / count for name in _MEANS}
    return total | {"quality": quality_map(total["oil"], total["kh"])}


def shared_field(fields: Sequence[Field], folder: Path) -> Field:
    """Return the field for the search. An ensemble's is written in `folder`."""
    first, path = fields[0], folder / "field.npz"
    if first.path == path:
        return first
    wells: dict[str, ExistingWell] = {}
    for well in (well for field in fields for well in Field(field.path).wells):
        cells = wells.setdefault(well.name, well).cells
        cells += [cell for cell in well.cells if cell not in cells]
    arrays = mean_arrays(field.arrays() for field in fields)
    existing = list(wells.values())
    write_field(path, first.units, first.room, existing, arrays, first.report_dates)
    if (grid := first.path.with_name(GRID_FILE)).exists():
        link_or_copy(grid, folder / GRID_FILE)
    return Field(path)


def quality_map(oil: Array, kh: Array) -> Array:
    """Return the quality map of section 3.3 of the paper, scaled from 0 to 1.

    It is the geometric mean of the mobile `oil` around a column and the column's `kh`.
    """
    quality = np.sqrt(gaussian_filter(oil, 1.0, mode="constant") * kh)
    return np.asarray(quality / quality.max() if quality.max() > 0 else quality)


def choose_starts(
    quality: Array, xy: Array, usable: Mask, wells: Sequence[ExistingWell], count: int
) -> tuple[list[tuple[int, int]], float]:
    """Return `count` good columns well apart, from 1, and a min_spacing they keep.

    "Well apart" is the spacing that an even pattern of all wells would have, and half
    of it to an existing well; or less where that leaves no room.
    """
    width = 0.0  # the typical distance from a column to the next
    if usable.sum() > 1:
        width = float(np.median(KDTree(xy[usable]).query(xy[usable], 2)[0][:, 1]))
    spacing = rounded(1.5 * width)
    columns = (usable & (quality > 0)).sum() or usable.sum()  # the aquifer aside
    apart = max(spacing, width * np.sqrt(columns / (len(wells) + count)) / 2)
    taken = [xy[i - 1, j - 1] for well in wells for i, j in well.cells]
    to_existing = KDTree(taken).query(xy)[0] if taken else np.full(usable.shape, np.inf)
    while apart > width / 4:
        cells: list[tuple[int, int]] = []
        distance = to_existing
        while (free := usable & ~too_near(distance, apart)).any():
            i, j = np.unravel_index(np.where(free, quality, -1).argmax(), free.shape)
            cells.append((int(i) + 1, int(j) + 1))
            distance = np.minimum(distance, np.linalg.norm(xy - xy[i, j], axis=2) / 2)
            if len(cells) == count:
                return cells, spacing if spacing <= apart else rounded(apart / 2)
        apart = spacing if 0.8 * apart < spacing < apart else 0.8 * apart
    raise InputError(
        f"the grid has no room for {count} more wells on active columns. Ask for fewer."
    )
