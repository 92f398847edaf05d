"""A shape follows the rock, and only what is open is drilled."""

import json

import numpy as np
import pytest

from everest_spsa.report.exports import survey_files
from forward_models.plan.decode import build, decode
from forward_models.plan.paths.curves import severity
from forward_models.plan.record import plan_record, read_plan
from forward_models.plan.rules import DrillingRules, plan_key
from tests.forward_models.plan.paths.conftest import (
    SHAPE,
    SIZE,
    lay,
    make_grid,
    wells_file,
)
from tests.helpers import schedule, write

LEVEL = {"shape": "horizontal", "i": 6, "j": 5, "azimuth": 90, "length": 400}
X = SIZE[0] * np.add.outer(range(SHAPE[0]), [0, 1])[:, None, None, None, None, :]
Y = SIZE[1] * np.add.outer(range(SHAPE[1]), [0, 1])[None, :, None, None, :, None]
CURVE = 2010 + (np.pi / 2 - 1) * 30.48 / np.radians(4)  # down to a heel at 2010 m


def open_length(well):
    return sum(s.bottom - s.top for bore in well.bores for s in bore.stretches)


def drilled_length(well):
    return sum(bore.depths[-1] - bore.depths[bore.heel] for bore in well.bores)


@pytest.mark.parametrize("lean", [0, 0.4])
@pytest.mark.parametrize(
    ("relief", "depths"),
    [(0.3 * X - 0.2 * Y, (0, 0.1, 1)), (9 * np.sin(X / 110) + 0.1 * Y, (0.3, 0.7))],
    ids=["dipping", "folded"],
)
def test_a_horizontal_well_stays_in_one_layer(tmp_path, relief, depths, lean):
    field = make_grid(tmp_path, relief=relief, lean=lean)
    for depth in depths:
        for azimuth in (60, 90, 135):
            more = {"zone": 2, "depth": depth, "azimuth": azimuth, "length": 300}
            well = lay(field, **LEVEL | more)
            assert {connection.k for connection in well.connections} == {2}
            assert open_length(well) == pytest.approx(drilled_length(well), rel=1e-4)


def test_a_fault_takes_a_well_out_of_its_zone_only_as_far_as_it_must(tmp_path):
    relief = 12.0 * (np.indices(SHAPE)[0] >= 6)[..., None, None, None]
    well = lay(make_grid(tmp_path, relief=relief), **LEVEL, zone=2)
    points = np.array(well.bores[0].points[well.bores[0].heel :])
    assert severity(points, 1) <= 4
    assert {connection.k for connection in well.connections} == {2}
    # Two arcs of 437 m that shift it by 12 m have the middle 7 m in 51 m.
    assert 45 < drilled_length(well) - open_length(well) < 75
    assert points[[0, -1], 2] == pytest.approx([2007.5, 2019.5], abs=0.3)


@pytest.mark.parametrize(("depth", "layer"), [(0.4, 1), (0.5, 4), (0.6, 4)])
def test_no_depth_lies_in_a_shale_inside_the_zone(tmp_path, depth, layer):
    active = np.isin(np.indices(SHAPE)[2], [0, 3])
    field = make_grid(tmp_path, active, relief=0.05 * X)
    well = lay(field, **LEVEL, depth=depth)
    assert {connection.k for connection in well.connections} == {layer}
    assert open_length(well) == pytest.approx(drilled_length(well), rel=1e-4)


def branched(wpimult, angle=40, **more):
    laterals = [{"angle": angle, "length": 100}, {"angle": -40, "length": 120}]
    return wells_file(LEVEL | {"laterals": laterals, "wpimult": wpimult} | more)


@pytest.mark.parametrize(
    ("wpimult", "lengths"),
    [
        ([0, 1, 1, 1, 0, 1], [400, 100, 120]),
        ([1, 0, 0, 0, 0.5, 0], [200, 60]),
        ([0, 0, 0, 0, 1, 1], [150, 120]),  # the main bore ends at the second junction
        ([1, 1, 0, 0, 0, 0], [400]),
    ],
)
def test_hole_that_serves_no_open_interval_is_not_drilled(box, wpimult, lengths):
    spec = branched(wpimult)
    plan = build(spec, {}, box)
    (well,) = plan.wells
    assert [bore.departure for bore in well.bores] == pytest.approx(lengths)
    assert 1000 * well.length_km == pytest.approx(CURVE + sum(lengths), abs=3)
    assert well.junctions == len(lengths) - 1
    paid = DrillingRules(spec, box).paths.drilled_length(decode(spec, {}, box).wells[0])
    assert paid == (well.length_km, well.junctions)
    surveys = [text for name, text in survey_files(plan).items() if ".dev" in name]
    names = [f"W1_Y{n + 1}" for n in range(len(lengths))] if lengths[1:] else ["W1"]
    assert [text.split("'")[1] for text in surveys] == names


def test_the_rules_and_the_identity_pass_over_what_is_not_drilled(box):
    def broken(spec):
        return DrillingRules(spec, box).faults(decode(spec, {}, box))

    assert "beyond the active grid" in broken(branched([1] * 6, i=10))[0]
    assert not broken(branched([1, 0, 0, 0, 0, 0], i=10))
    assert "W1 is 200 m long" in broken(branched([1, 0, *[0] * 4], min_length=250))[0]

    def keys(wpimult):
        spec = branched(wpimult)
        plans = (decode(spec, {"lateral_angle.W1.1": a}, box) for a in (20, 50))
        return {plan_key(plan, DrillingRules(spec, box)) for plan in plans}

    assert len(keys([1, 1, 0, 0, 1, 1])) == 1
    assert len(keys([1, 1, 1, 0, 1, 1])) == 2


def test_a_saved_plan_with_a_shut_toe_gives_the_same_well(box, tmp_path):
    spec = wells_file({"path": [[0, 20, 2002], [300, 20, 2002]], "wpimult": [1, 1, 0]})
    plan = build(spec, {}, box)
    record = plan_record(plan)
    assert record["wells"][0]["drilled_paths"] == [[[0, 20, 2002], [200, 20, 2002]]]
    saved = read_plan(write(tmp_path / "best.json", json.dumps(record)))
    assert schedule(build(spec, {}, box, saved)) == schedule(plan)
