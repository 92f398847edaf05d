"""Where a new well may go."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.ndimage import label
from scipy.spatial import KDTree

from forward_models.errors import InputError
from forward_models.plan.spec import Region, WellsFile, WellSpec, WellType
from forward_models.reservoir.field import Field
from forward_models.reservoir.polygon import read_polygon

Map = NDArray[np.bool_]

# A column counts as holding oil from this share of a rich one's (the 90th percentile).
# It is low, since it should rule out the aquifer and swept rock, not rank the rest.
OIL_SHARE = 0.05
MIN_REACH = 3  # cells from the oil within which an injector is always searched


def too_near(distance: NDArray[np.float64], spacing: float) -> Map:
    """Return where `distance` is below `spacing` by more than rounding noise."""
    return distance < spacing * (1 - 1e-9)


def conditions(spec: WellsFile, well: WellSpec, field: Field) -> dict[str, Map]:
    """Return for each rule the columns that `well` may take, keyed by its fault."""
    layers = [k - 1 for k in well.allowed_layers or () if k <= field.shape[2]]
    chosen = layers if well.allowed_layers else slice(None)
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
        maps[f"is outside the polygon {polygon.name}"] = inside
    if region := well.region or spec.region:
        member = region_members(region, field)[:, :, chosen]
        maps["is outside the region"] = (member & cells).any(axis=2)
    others = (other for other in field.wells if other.name != well.sidetrack_of)
    taken = [(i - 1, j - 1) for other in others for i, j in other.cells]
    if taken and spec.min_spacing and not well.has_path:  # paths are measured in 3D
        xy = field["xy"]
        distance, _ = KDTree(xy[tuple(np.transpose(taken))]).query(xy)
        clear = ~too_near(np.asarray(distance), spec.min_spacing)
        maps["is nearer than min_spacing to an existing well"] = clear
    return maps


def search_area(field: Field, well_type: WellType) -> Map:
    """Return the columns in which `search_area: oil` allows a well of `well_type`.

    A producer needs mobile oil. An injector must be joined to that oil by active
    columns, and within the spacing of an even pattern of the field's wells from it.
    """
    active, oil = field["drillable"].any(axis=2), field["oil"]
    if not (oil > 0).any():
        return np.asarray(active)
    oily = active & (oil >= OIL_SHARE * np.percentile(oil[oil > 0], 90))
    if well_type == "producer":
        return np.asarray(oily)
    blocks, _ = label(active)
    cells = np.moveaxis(np.indices(oily.shape), 0, 2)
    distance, _ = KDTree(cells[oily]).query(cells)
    reach = max(MIN_REACH, np.sqrt(oily.sum() / (len(field.wells) + 1)))
    return np.asarray(np.isin(blocks, blocks[oily]) & (distance <= reach))


def region_members(region: Region, field: Field) -> Map:
    """Return for each cell of `field` whether it is in `region`."""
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
