"""From a path to cells and factors, against OPM's own and against plain geometry."""

import json
import re

import numpy as np
import pytest

from everest_spsa.study.config import Config
from forward_models.errors import InputError
from forward_models.plan.decode import build
from forward_models.plan.paths.crossing import crossings
from forward_models.plan.paths.curves import along, at
from forward_models.plan.record import plan_record, read_plan
from forward_models.plan.spec import load_wells
from forward_models.reservoir.field import Field, write_field
from forward_models.reservoir.grid import Grid, write_grid
from forward_models.reservoir.restart_file import read_arrays, restart_step
from forward_models.simulator.run import simulate
from tests import harness
from tests.forward_models.plan.paths.conftest import (
    SHAPE,
    SIZE,
    lay,
    make_grid,
    wells_file,
)
from tests.helpers import (
    DECKS,
    edit,
    needs_decks,
    needs_flow,
    schedule,
    small_deck,
    write,
)

COUNT = int(np.prod(SHAPE))


def weltraj(rock, ntg, path):
    """Give OPM's connection factors and Kh for a path, in metric units, by cell."""
    from opm.io.ecl_state import EclipseState
    from opm.io.parser import Parser
    from opm.io.schedule import Schedule

    def values(array):
        return " ".join(map(str, array.ravel(order="F")))

    arrays = [f"PERM{a}\n{values(rock[..., n])} /" for n, a in enumerate("XYZ")]
    arrays += [f"D{a}\n{COUNT}*{size} /" for a, size in zip("XYZ", SIZE, strict=True)]
    depths = along(np.array(path))
    points = "".join(
        f"W {x} {y} {z} {md} /\n" for (x, y, z), md in zip(path, depths, strict=True)
    )
    deck = Parser().parse_string(
        f"RUNSPEC\nDIMENS\n{values(np.array(SHAPE))} /\nOIL\nWATER\nMETRIC\nGRID\n"
        + "\n".join(arrays)
        + f"\nTOPS\n{COUNT // SHAPE[2]}*2000 /\nPORO\n{COUNT}*0.2 /\n"
        f"NTG\n{values(ntg)} /\n"
        f"SCHEDULE\nWELSPECS\nW G 1 1 2000 OIL /\n/\n"
        f"WELTRAJ\n{points.replace('W ', 'W 1 ')}/\n"
        f"COMPTRAJ\nW 1 0 {depths[-1]} 1* 1* OPEN 1* 1* 0.2 1* 0.5 /\n/\n"
    )
    connections = Schedule(deck, EclipseState(deck)).get_well("W", 0).connections()
    per_day_and_bar, millidarcy = 86400 * 1e5 * 1e3, 9.869233e-16
    return {
        tuple(np.add(c.pos, 1)): (c.cf * per_day_and_bar, c.kh / millidarcy)
        for c in connections
    }


# The paths of the last four seeds cut a few centimetres off a cell's corner.
@pytest.mark.parametrize("seed", [*range(21), 40, 104, 235, 5712])
def test_cells_and_factors_are_those_of_opms_weltraj(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    rock = np.float32(np.exp(rng.normal([5, 4.5, 3], 1, (*SHAPE, 3))))
    ntg = np.float32(rng.uniform(0.3, 1, SHAPE))
    ends = rng.uniform(10, 390, (2, 2))
    path = [[*ends[0], 1999.0], [*ends[1], 2021.0]]
    field = make_grid(tmp_path_factory.mktemp("grid"), rock=rock, ntg=ntg)
    ours = {
        c[:3]: (c.factor, c.kh) for c in lay(field, path=path, skin=0.5).connections
    }
    theirs = weltraj(rock, ntg, path)
    for cell, numbers in theirs.items():
        assert ours.pop(cell) == pytest.approx(numbers, rel=1e-3, abs=1e-4)
    for cell, (_, kh) in ours.items():  # OPM leaves out a cut of under 0.1 m
        assert kh < 0.1 * rock[tuple(np.subtract(cell, 1))].max()


def lengths(well):
    found = {}
    for part in well.bores[0].stretches:
        found[part.cell] = found.get(part.cell, 0) + part.bottom - part.top
    return found


@pytest.mark.parametrize(
    ("y", "z"),
    [
        (60, 2005),
        (80, 2002),
        (80, 2005),
        (60, 2000),
        (60, 2020),
        (0, 2002),
        (400, 2020),
    ],
)
def test_a_path_along_a_face_or_an_edge_is_counted_once(box, y, z):
    found = lengths(lay(box, path=[[25, y, z], [225, y, z]]))
    assert list(found.values()) == pytest.approx([25, 50, 50, 50, 25], abs=1e-2)


def test_a_cell_that_is_entered_twice_has_one_connection_for_both(box):
    there = [
        [110, 20, 2002],
        [140, 20, 2002],
        [140, 60, 2002],
        [110, 60, 2002],
        [110, 30, 2002],
    ]
    well = lay(box, path=there)
    assert [c[:3] for c in well.connections] == [(3, 1, 1), (3, 2, 1)]
    assert well.connections[0].kh == pytest.approx(
        np.sqrt(1000) * np.hypot(30, 30), rel=1e-4
    )


def test_faults_gaps_and_pinched_and_inactive_cells_are_passed_over(tmp_path):
    relief, active = np.zeros((*SHAPE, 2, 2, 2)), np.ones(SHAPE, bool)
    relief[6:] += 12  # a fault, beyond which the path is above the reservoir
    relief[8:] -= 17
    relief[2, :, 1, 1] -= 5  # layer 2 is pinched out here, and leaves a gap
    active[4] = False
    well = lay(
        make_grid(tmp_path, active, relief=relief),
        path=[[0, 20, 2007], [600, 20, 2007]],
    )
    expected = [(i, 1, 2) for i in (1, 2, 4, 6)] + [(i, 1, 3) for i in range(9, 13)]
    assert lengths(well) == pytest.approx(dict.fromkeys(expected, 50), abs=1e-2)


@pytest.mark.parametrize(
    "matrix", [[[0.6, 0.8], [-0.8, 0.6]], [[0.6, 0.8], [0.8, -0.6]]]
)
def test_a_rotated_or_left_handed_grid_gives_the_same_connections(
    box, tmp_path, matrix
):
    path, origin = (
        np.array([[30, 20, 2001], [420, 310, 2018.0]]),
        np.array([4e5, 6.7e6]),
    )
    turned = make_grid(tmp_path / "turned", to_map=(origin, np.array(matrix)))
    on_map = np.column_stack([origin + path[:, :2] @ matrix, path[:, 2]])
    one, other = lay(box, path=path.tolist()), lay(turned, path=on_map.tolist())
    assert np.array([c[:6] for c in other.connections]) == pytest.approx(
        np.array([c[:6] for c in one.connections]), rel=1e-4
    )


def test_a_multiplier_of_0_blanks_an_interval_off(box):
    well = lay(box, path=[[0, 20, 2002], [300, 20, 2002]], wpimult=[1, 0, 0.5])
    assert [(c.i, c.multiplier) for c in well.connections] == [
        (1, 1),
        (2, 1),
        (5, 0.5),
        (6, 0.5),
    ]


def test_cost_follows_the_measured_length_and_each_junction(box):
    main, branch = (
        [[25, 20, 2002], [425, 20, 2002]],
        [[125, 20, 2002], [125, 120, 2002]],
    )
    well = lay(box, path=main, laterals=[{"path": branch}])
    radius = 30.48 / np.radians(4)
    assert well.length_km == pytest.approx(
        (2002 + (np.pi / 2 - 1) * radius + 500) / 1000, rel=2e-3
    )
    assert (well.junctions, len(well.connections)) == (1, 11)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ([[25, 20, -2002], [425, 20, -2002]], "depths are negative"),
        ([[25, 20, 6568], [425, 20, 6568]], "another unit; give them in m"),
        ([[25, 20, 0], [25, 20, 6600]], "far below the grid.*another unit"),
        (
            [[4e5, 6e6, 2002], [4e5, 7e6, 2002]],
            "misses the active grid, which spans x 0 to 600",
        ),
    ],
)
def test_a_path_that_misses_the_grid_says_why(box, path, message):
    with pytest.raises(InputError, match=f"path of W1: .*{message}"):
        lay(box, path=path)


def test_a_saved_shape_and_a_saved_path_give_the_same_connections(box, tmp_path):
    shaped = {"shape": "horizontal", "i": 6, "j": 5, "azimuth": 70, "length": 200}
    spec = wells_file(
        shaped | {"laterals": [{"angle": 30, "length": 150}], "dogleg": 10}
    )
    plan = build(spec, {"path_depth.W1.1": 0.3}, box)
    record = plan_record(plan)
    saved = read_plan(write(tmp_path / "best.json", json.dumps(record)))
    assert schedule(build(spec, {}, box, saved)) == schedule(plan)
    del record["wells"][0]["shape"]
    saved = read_plan(write(tmp_path / "best.json", json.dumps(record)))
    fixed = build(spec, {}, box, saved).wells[0].connections
    expected = plan.wells[0].connections
    assert np.array([c[:5] for c in fixed]) == pytest.approx(
        np.array([c[:5] for c in expected]), rel=1e-2
    )


def test_a_vertical_path_is_worth_what_the_vertical_well_is(study):
    config = Config(study / "config.yml")
    edit(study / "prices.yml", "value: 800000", "value_per_km: 4e5")
    controls = config.start | {"well_i.NEWP1": 5, "well_j.NEWP1": 3}
    vertical = harness.npv(config, controls)
    edit(
        study / "wells.yml",
        "    diameter:",
        "    path: [[450, 250, 0], [450, 250, 2015]]\n    diameter:",
    )
    assert harness.npv(config, {}) == pytest.approx(vertical, rel=1e-3)


@pytest.mark.parametrize("simulator", ["wheel", pytest.param("flow", marks=needs_flow)])
def test_the_simulator_reports_the_factors_that_were_written_in_their_order(
    study, here, simulator
):
    path = "[[650, 150, 2013], [450, 250, 2008], [120, 280, 2001]]"
    edit(study / "wells.yml", "    diameter:", f"    path: {path}\n    diameter:")
    plan = build(
        load_wells(study / "wells.yml"), {}, Field(study / "model" / "field.npz")
    )
    history = f"{schedule(plan)}RPTRST\n BASIC=2 /\nTSTEP\n 1 /"
    text = small_deck(history=history, runspec="UNIFOUT").replace(
        " 2 3 1 2 /", " 3 30 2 3 /"
    )
    simulate(write(here / "A.DATA", text), simulator)
    assert reported(here / "A", 2) == pytest.approx(written(plan.wells[0]), rel=1e-5)


def written(well):
    return np.array([(*c[:3], c.factor, c.kh) for c in well.connections])


def reported(case, well):
    step = restart_step(case, 1)
    header = step["INTEHEAD"]
    count = step["IWEL"].reshape(-1, header[24])[well, 4]
    cells = step["ICON"].reshape(-1, header[17], header[32])[well, :count, 1:4]
    return np.hstack(
        [
            cells,
            step["SCON"].reshape(-1, header[17], header[33])[well, :count, [0, 3]].T,
        ]
    )


def inside(grid, point):
    """Find a point's active cell by inverting each nearby cell's trilinear map."""
    columns, low, high = grid.boxes
    near = columns[((low <= point) & (point <= high)).all(axis=1)]
    cells = np.array(
        [(i, j, k) for i, j in near for k in np.flatnonzero(grid.active[i, j])]
    )
    if not len(cells):
        return None
    corners, local = grid.corners(cells), np.full((len(cells), 3), 0.5)
    slope = np.tile([-1.0, 1], (len(cells), 1))
    for _ in range(8):
        i, j, k = (np.stack([1 - axis, axis], 1) for axis in local.T)
        here, *steps = (
            np.einsum("ni,nj,nk,nkjic->nc", *weights, corners)
            for weights in ((i, j, k), (slope, j, k), (i, slope, k), (i, j, slope))
        )
        change = np.linalg.pinv(np.stack(steps, 2)) @ (point - here)[..., None]
        local = np.clip(local + change[..., 0], -1, 2)
    hit = cells[((local >= 0) & (local <= 1)).all(axis=1)]
    return tuple(hit[0]) if len(hit) else None


@needs_decks
def test_on_a_faulted_corner_point_grid(here):
    text = (DECKS / "reek" / "model" / "REEK_FLOW.DATA").read_text("latin-1")
    text = text.replace("'../", f"'{DECKS}/reek/")
    text = re.sub(r"(?s)\nSUMMARY.*", "\nSUMMARY\nFOPT\nSCHEDULE\n", text)
    text = re.sub(r"(?s)\nWELLDIMS.*?/", "\nWELLDIMS\n 2 200 2 2 /", text)
    simulate(
        write(here / "A.DATA", f"{text}TSTEP\n 0.01 /\n"),
        "wheel",
        options=["--parsing-strictness=low"],
    )
    active = read_arrays(here / "A.INIT")["PORV"].reshape((40, 64, 14), order="F") > 0
    write_grid(here / "A", here, "METRIC", ((0, 0), np.eye(2)), active)
    write_field(here / "field.npz", "METRIC", 1, [], {"drillable": active})
    grid, rng = Grid(here / "grid.npz", "METRIC"), np.random.default_rng(0)
    for _ in range(4):
        first = rng.integers([10, 10, 0], [30, 50, 14])
        cells = np.array(
            [first, [*first[:2] + rng.integers(-7, 8, 2), rng.integers(14)]]
        )
        path = grid.corners(cells).mean(axis=(1, 2, 3))
        found, length = crossings(grid, path), along(path)[-1]
        places = (np.arange(150) + 0.5) / 150 * length
        expected = [inside(grid, point) for point in at(path, places)]
        ours = [
            next((tuple(c) for c, a, b in zip(*found, strict=True) if a <= s < b), None)
            for s in places
        ]
        assert ours == expected
        assert found.length == pytest.approx(
            length * np.mean([c is not None for c in expected]), abs=0.02 * length
        )
    plan = build(wells_file({"path": path.tolist()}), {}, Field(here / "field.npz"))
    wells = f"{schedule(plan)}RPTRST\n BASIC=2 /\nTSTEP\n 0.01 /\n"
    simulate(
        write(here / "B.DATA", text + wells),
        "wheel",
        options=["--parsing-strictness=low"],
    )
    assert reported(here / "B", 0) == pytest.approx(written(plan.wells[0]), rel=1e-5)
