"""Where a new well may go."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from forward_models.errors import InputError
from forward_models.plan.spec import Region, WellsFile, WellSpec
from forward_models.reservoir.field import Field
from forward_models.reservoir.polygon import read_polygon

Map = NDArray[np.bool_]


def too_near(distance: NDArray[np.float64], spacing: float) -> Map:
    """A distance equal to the spacing is allowed, also with rounding noise."""
    return distance < spacing * (1 - 1e-9)


def conditions(spec: WellsFile, well: WellSpec, field: Field) -> dict[str, Map]:
    """Map the columns that pass each rule, keyed by what is wrong with the rest."""
    layers = [k - 1 for k in well.layers or () if k <= field.shape[2]]
    chosen = layers if well.layers else slice(None)
    cells = field["common"][:, :, chosen]
    maps: dict[str, Any] = {"has no active cell": cells.any(axis=2)}
    if polygon := well.polygon or spec.polygon:
        x, y = np.moveaxis(field["map_xy"], 2, 0)
        inside = shapely.intersects_xy(read_polygon(polygon), x, y)
        if not inside.any():
            raise InputError(
                f"{polygon}: no column lies inside. The grid spans x {x.min():.0f} to "
                f"{x.max():.0f} and y {y.min():.0f} to {y.max():.0f}; use those "
                "coordinates."
            )
        maps[f"is outside {polygon.name}"] = inside
    if region := well.region or spec.region:
        member = _members(region, field)[:, :, chosen]
        maps["is outside the region"] = (member & cells).any(axis=2)
    taken = [(i - 1, j - 1) for other in field.wells for i, j in other.cells]
    if taken and spec.min_spacing:
        xy = field["xy"]
        distance, _ = KDTree(xy[tuple(np.transpose(taken))]).query(xy)
        clear = ~too_near(np.asarray(distance), spec.min_spacing)
        maps["is nearer than min_spacing to an existing well"] = clear
    return maps


def allowed(spec: WellsFile, well: WellSpec, field: Field) -> Map:
    """Map the columns that the well may take, other new wells aside."""
    return np.asarray(np.all(list(conditions(spec, well, field).values()), axis=0))


def _members(region: Region, field: Field) -> Map:
    keyword = region.keyword.upper()
    if keyword not in field.regions:
        raise InputError(
            f"wells.yml: region.keyword: the model has no {keyword}. It has "
            f"{', '.join(field.regions) or 'no regions'}."
        )
    numbers = field[keyword]
    if unknown := sorted(set(region.values) - set(np.unique(numbers).tolist())):
        raise InputError(
            f"wells.yml: region.values: no cell has {keyword} {unknown[0]}; the "
            f"highest is {numbers.max()}."
        )
    return np.isin(numbers, region.values)
