"""What `init` proposes and `check` says of wells on decks with shale or a low skin."""

import numpy as np
import pytest

from everest_spsa.check.command import findings
from everest_spsa.check.finding import Advice
from everest_spsa.check.wells import low_skins, wells_at_start
from everest_spsa.init import shapes
from everest_spsa.study.config import Config
from forward_models.errors import InputError
from forward_models.plan.completion import complete
from forward_models.reservoir.field import Field, write_field
from tests.forward_models.plan.paths.conftest import SHAPE, lay, make_grid, wells_file
from tests.helpers import edit
from tests.init.proposals import options


@pytest.mark.parametrize(
    ("shape", "laterals", "kind", "inactive"),
    [
        ("horizontal", 0, "producer", True),
        ("horizontal", 0, "producer", False),
        ("horizontal", 1, "injector", False),
        ("deviated", 1, "producer", True),
    ],
)
def test_the_start_lies_in_a_sand(tmp_path, shape, laterals, kind, inactive):
    sand = np.isin(np.indices(SHAPE)[2], [0, 3])
    rock = np.where(sand[..., None], [100, 100, 10], 1e-3)
    field = make_grid(tmp_path, sand if inactive else None, rock)
    oil = {"mobile_oil": 0.5 * field["drillable"], "quality": np.ones(SHAPE[:2])}
    write_field(field.path, "METRIC", 5, [], field.arrays() | oil)
    field = Field(field.path)
    spec = wells_file({"type": kind, "shape": shape, "zone": [1, 4], "dogleg": 8})
    wanted = options(shape=shape, laterals=laterals)
    name = spec.wells[0].name
    sites = {f"well_i.{name}": 6, f"well_j.{name}": 5}
    (well,) = complete(shapes.start_plan(spec, sites, wanted, field), field).wells
    assert len(well.bores) == 1 + laterals
    for bore in well.bores:
        parts = [s.bottom - s.top for s in bore.stretches if s.cell[2] in (1, 4)]
        least = 0.95 if shape == "horizontal" else 0.45
        assert sum(parts) > least * bore.departure


def test_a_skin_that_a_cell_cannot_hold_gets_the_floor_of_a_path(tmp_path):
    rock = np.full((*SHAPE, 3), [100.0, 100, 10])
    rock[:, :, 1, 0] = 1  # which makes r0 larger in layer 2
    field, site = make_grid(tmp_path, rock=rock), {"i": 2, "j": 2, "skin": -4.6}
    floored = 2 * np.pi * 0.00852702 * 100 * 5 / 0.05
    factors = {c.k: c.factor for c in lay(field, **site).connections if c.factor}
    assert factors == pytest.approx(dict.fromkeys([1, 3, 4], floored), rel=1e-6)
    assert {c.factor for c in lay(field, **site | {"skin": -4}).connections} == {None}
    (tmp_path / "grid.npz").unlink()
    with pytest.raises(InputError, match=r"skin of W1: -4.6 .* Raise it to -4.4 or"):
        lay(Field(field.path), **site)


def test_check_warns_of_a_skin_that_gets_the_floor(study):
    def found():
        return findings(Config(study / "config.yml"), [wells_at_start, low_skins])

    edit(study / "wells.yml", "    diameter:", "    skin: -4\n    diameter:")
    assert not found()
    edit(study / "wells.yml", "skin: -4", "skin: -6")
    (warning,) = found()
    assert isinstance(warning, Advice)
    assert "skin of NEWP1: with -6" in warning
