import numpy as np
import pytest

from forward_models.plan.decode import build
from forward_models.plan.spec import WellsFile
from forward_models.reservoir.field import ExistingWell, Field, write_field
from forward_models.reservoir.grid import store_grid

SHAPE, SIZE = (12, 10, 4), (50.0, 40.0, 5.0)


def make_grid(
    folder, active=None, rock=None, ntg=None, relief=None, to_map=None, old=(), lean=0
):
    """A box of SHAPE cells from 2000 m down. `relief` shifts each column's corners.

    The pillars move east by `lean` for each metre below 2000.
    """
    i, j = np.indices((SHAPE[0] + 1, SHAPE[1] + 1)) * np.reshape(SIZE[:2], (2, 1, 1))
    pillars = np.stack(
        [np.dstack([i + lean * z, j, 0 * i + 2000 + z]) for z in (-100, 200)], axis=2
    )
    depths = 2000 + SIZE[2] * (np.arange(SHAPE[2])[:, None] + [0, 1])[..., None, None]
    depths = depths + np.zeros((*SHAPE, 2, 2, 2))
    if relief is not None:
        depths = depths + relief
    active = np.ones(SHAPE, bool) if active is None else active
    rock = np.full((*SHAPE, 3), [100, 100, 10]) if rock is None else rock
    origin, matrix = to_map or ((0, 0), np.eye(2))
    store_grid(
        folder,
        pillars,
        depths,
        active,
        rock,
        np.ones(SHAPE) if ntg is None else ntg,
        (origin, matrix),
    )
    xy = (np.moveaxis(np.indices(SHAPE[:2]), 0, 2) + 0.5) * SIZE[:2]
    top, bottom = np.moveaxis(depths.mean(axis=(4, 5)), 3, 0)
    xy[..., 0] += lean * (depths.mean(axis=(2, 3, 4, 5)) - 2000)
    arrays = {
        "drillable": active,
        "common": active,
        "xy": xy,
        "top": top,
        "bottom": bottom,
    }
    arrays |= {"map_xy": origin + xy @ matrix, "FIPNUM": 1 + (np.indices(SHAPE)[0] > 8)}
    wells = [
        ExistingWell(f"OLD{n}", "producer", [c[0][:2]], "G", c)
        for n, c in enumerate(old)
    ]
    write_field(folder / "field.npz", "METRIC", 5, wells, arrays)
    return Field(folder / "field.npz")


def wells_file(*wells, **top):
    usual = {"type": "producer", "bhp": 100, "diameter": 0.2}
    listed = [usual | {"name": f"W{n}"} | well for n, well in enumerate(wells, 1)]
    return WellsFile.model_validate({"field": "field.npz", "wells": listed, **top})


def lay(field, **well):
    return build(wells_file(well), {}, field).wells[0]


@pytest.fixture
def box(tmp_path):
    return make_grid(tmp_path)
