"""Only drillable wells are proposed. The judge here shares no code with the rules."""

from itertools import combinations, pairwise

import numpy as np
import pytest
import shapely
import yaml
from scipy.spatial.distance import cdist

from forward_models.plan.decode import build, decode
from forward_models.plan.rules import DrillingRules
from forward_models.plan.spec import load_wells
from tests.forward_models.plan.paths.conftest import SHAPE, lay, make_grid, wells_file
from tests.helpers import optimize, write

OLD = [[(2, 8, k) for k in range(1, 5)], [(i, 2, 3) for i in range(5, 9)]]
LEASE = [(0, 0), (600, 0), (600, 250), (330, 400), (0, 400)]
PAD = {"name": "A", "x": -900, "y": 100, "k": 300, "reach": 1330}
LEVEL = {"shape": "horizontal", "i": 6, "j": 6, "azimuth": 90, "length": 200}
WAVES = (
    4 * np.sin(np.add.outer(np.arange(SHAPE[0]), [0, 1]))[:, None, None, None, None, :]
)


def faults(spec, field):
    return DrillingRules(spec, field).faults(decode(spec, {}, field))


@pytest.fixture
def field(here):
    write(here / "lease.txt", "".join(f"{x} {y}\n" for x, y in LEASE))
    return make_grid(here, relief=WAVES, old=OLD)


@pytest.mark.parametrize(
    ("well", "top", "message"),
    [
        (
            {"min_length": 250},
            {},
            "is 200 m long in the reservoir, 50 less than min_length",
        ),
        ({"max_length": 150}, {}, "50 more than max_length"),
        ({"length": 700}, {}, "m beyond the active grid"),
        (
            {"platform": "A", "i": 8},
            {"platforms": [PAD]},
            "from A, 50.2 more than its reach",
        ),
        (
            {"platform": "A"},
            {"platforms": [PAD | {"k": 1950}]},
            "more than its dogleg of 4",
        ),
        ({"j": 3}, {"min_spacing": 60}, "from OLD1, 20 nearer than min_spacing"),
        ({"i": 8, "j": 9}, {"polygon": "lease.txt"}, "outside lease.txt by 37 m"),
        ({"i": 8}, {"region": {"values": [1]}}, "outside the region along 25 m"),
        ({"wpimult": [1, 0.01]}, {"min_interval": 2}, "opens 1 m in one interval"),
    ],
)
def test_each_rule_is_named_with_how_far_it_is_broken(box, field, well, top, message):
    field = make_grid(field.path.parent, old=OLD)
    (found,) = faults(wells_file(LEVEL | well, **top), field)
    assert message in found


def test_a_fixed_paths_corner_is_named(box):
    corner = {"path": [[100, 20, 1900], [100, 20, 2005], [400, 20, 2005]], "dogleg": 5}
    (found,) = faults(wells_file(corner), box)
    assert "turns 13.5 degrees in 30.48 m, 8.55 more than its dogleg of 5" in found


def test_a_horizontal_well_follows_the_structure(field):
    well = lay(field, **LEVEL | {"length": 400, "depth": 0.375, "dogleg": 30})
    assert {connection.k for connection in well.connections} == {2}
    assert np.ptp([z for *_, z in well.bores[0].points[well.bores[0].heel :]]) > 5


def dense(points):
    points = np.array(points, float)
    return np.vstack([np.linspace(a, b, 12) for a, b in pairwise(points)])


@pytest.mark.parametrize("method", ["default", "paper"])
def test_no_proposed_well_breaks_a_rule(field, here, method):
    limits = {"min_length": 80, "max_length": 260, "dogleg": 6}
    branched = (
        LEVEL | limits | {"platform": "A", "laterals": [{"angle": 20, "length": 90}]}
    )
    slanted = {
        "shape": "deviated",
        "i": 1,
        "j": 4,
        "azimuth": 0,
        "length": 30,
        "dogleg": 6,
    }
    top = {"min_spacing": 45, "polygon": "lease.txt", "region": {"values": [1]}}
    content = wells_file(branched, slanted, platforms=[PAD], **top).model_dump(
        mode="json", exclude_unset=True
    )
    path = write(here / "wells.yml", yaml.safe_dump(content))
    box = {
        "well_i": (1, 12, 6, 1),
        "well_j": (1, 10, 6, 4),
        "path_azimuth": (0, 360, 90, 0),
        "path_length": (20, 500, 200, 30),
    }
    rows = {
        f"{group}.W{n}": (*v[:2], v[1 + n]) for group, v in box.items() for n in (1, 2)
    }
    rows |= {
        "path_depth.W1.1": (0, 1, 0.5),
        "lateral_angle.W1.1": (-90, 90, 20),
        "lateral_length.W1.1": (20, 400, 90),
    }
    lower, upper, start = zip(*rows.values(), strict=True)
    variables = {
        "lower_bounds": lower,
        "upper_bounds": upper,
        "types": [2] * 4 + [1] * 7,
    }
    pull = np.random.default_rng(1).normal(size=11) / np.subtract(upper, lower)
    run = optimize(
        lambda x: np.sin(4 * pull * x).sum(), method, start, 30,
        variables=variables, names={"variable": list(rows)},
        options={"wells": path, **({"batch_size": 8} if method == "default" else {})},
    )  # fmt: skip
    assert len(run.points) == 30
    old = [
        dense([[75, 300, 0], [75, 300, 2017]]),
        dense([[225, 60, 0], [225, 60, 2010], [375, 60, 2012]]),
    ]
    for point in run.points:
        wells = build(
            load_wells(path), dict(zip(rows, point, strict=True)), field
        ).wells
        open_parts = [
            np.vstack([dense(b.points[b.heel :]) for b in w.bores]) for w in wells
        ]
        for one, other in [
            *combinations(open_parts, 2),
            *((a, b) for a in open_parts for b in old),
        ]:
            assert cdist(one, other).min() > 45 - 1  # the old wells are drawn roughly
        for well, points in zip(wells, open_parts, strict=True):
            assert (
                shapely.Polygon(LEASE)
                .buffer(0.01)
                .covers(shapely.MultiPoint(points[:, :2]))
            )
            assert all(connection.i <= 9 for connection in well.connections)
            for bore in well.bores:
                steps = np.diff(bore.points, axis=0)
                sizes = np.linalg.norm(steps, axis=1)
                cosines = (steps[1:] * steps[:-1]).sum(axis=1) / sizes[1:] / sizes[:-1]
                turns = (
                    np.degrees(np.arccos(cosines.clip(-1, 1)))
                    * 60.96
                    / (sizes[1:] + sizes[:-1])
                )
                assert turns.max() < 6.05
        main = wells[0].bores[0]
        assert main.points[0] == (-900, 100, 0)
        assert np.hypot(*(open_parts[0][:, :2] - [-900, 100]).T).max() < 1330.01
        assert all(
            79.99 < b.depths[-1] - b.depths[b.heel] < 260.01 for b in wells[0].bores
        )
