"""One plan is the same wells at the same cost in every realization."""

import numpy as np
import pytest

from everest_spsa import maps, migrate
from everest_spsa.report.exports import measured, survey_files
from forward_models.errors import InputError
from forward_models.plan.decode import build, decode
from forward_models.plan.record import run_record
from tests.forward_models.plan.paths.conftest import SHAPE, make_grid, wells_file

VERTICAL = {"i": 9, "j": 5}
LEVEL = VERTICAL | {"shape": "horizontal", "azimuth": 0, "length": 200}
PATH = {"path": [[400, 180, 2002], [580, 180, 2003]]}
BRANCHED = LEVEL | {"zone": 1, "laterals": [{"angle": 30, "length": 90}]}


@pytest.fixture
def fields(tmp_path):
    """The shared field, a realization with no top layer, and one 30 m deeper."""
    return (
        make_grid(tmp_path),
        make_grid(tmp_path / "realization-1", np.indices(SHAPE)[2] > 0),
        make_grid(tmp_path / "realization-2", relief=30),
    )


def plans(fields, well, make=build):
    spec = wells_file(well, field=fields[0].path)
    return [make(spec, {}, field) for field in fields]


@pytest.mark.parametrize(
    ("well", "dry"),
    [
        (VERTICAL | {"wpimult": [1, 0, 0, 0]}, [False, True, False]),
        (VERTICAL | {"layers": [1], "datum": "top"}, [False, True, False]),
        (LEVEL | {"wpimult": [1, 0]}, [False, False, False]),
        (BRANCHED, [False, True, False]),
        (PATH | {"datum": "top"}, [False, True, True]),
    ],
)
def test_a_dry_hole_is_paid_for_like_the_well(fields, well, dry):
    first, *others = laid = plans(fields, well)
    assert [not plan.wells[0].connections for plan in laid] == dry
    assert run_record(first)["drilled_km"]["W1"] > 2
    assert [run_record(plan) for plan in others] == [run_record(first)] * 2


def test_a_fixed_path_is_perforated_at_the_same_depths_in_each(fields):
    well = {"path": [[25, 20, 1990], [25, 20, 2060]], "wpimult": [0, 1]}
    first, eroded, deeper = (
        [(c.k, c.kh) for c in plan.wells[0].connections] for plan in plans(fields, well)
    )
    assert [k for k, _ in first] == [3, 4]
    assert eroded == first
    assert [k for k, _ in deeper] == [1, 2, 3, 4]


def test_only_a_path_that_misses_every_realization_is_refused(fields):
    laid = plans(fields, {"path": [[400, 180, 2040], [580, 180, 2040]]})
    assert [plan.wells[0].dry for plan in laid] == [True, True, False]
    assert maps.site(laid[0].wells[0], fields[0]) == (12, 5)
    assert not measured(laid[0], fields[0])
    assert "W1.dev" in survey_files(laid[0])
    with pytest.raises(InputError, match="path of W1: it misses the active grid"):
        plans(fields[:2], {"path": [[400, 180, 2060], [580, 180, 2060]]})


@pytest.mark.parametrize(
    ("well", "realization", "reason"),
    [
        (VERTICAL | {"skin": -2}, 0, None),
        (BRANCHED, 0, None),
        (PATH, 0, None),
        (VERTICAL | {"wpimult": [1, 0, 0, 0]}, 1, migrate.DRY_HOLE),
        (PATH, 2, migrate.DRY_HOLE),
        (VERTICAL, 2, migrate.LENGTH),
        (LEVEL, 2, migrate.LENGTH),
        (VERTICAL | {"skin": -6}, 0, migrate.SKIN),
        (PATH | {"wpimult": [1, 0]}, 0, migrate.SHUT_TOE),
        (BRANCHED | {"wpimult": [1, 0]}, 0, migrate.SHUT_LATERAL),
        (LEVEL | {"zone": 2, "depth": 1}, 0, migrate.SHAPE),
    ],
)
def test_a_stored_result_is_doubted_for_a_reason(fields, well, realization, reason):
    plan = plans(fields, well, decode)[0]
    assert migrate.why_outdated(plan, fields[realization], fields[0]) == reason


def test_only_results_near_a_fault_are_doubted(tmp_path):
    relief = 3.0 * (np.indices(SHAPE)[0] >= 9)[..., None, None, None]
    field = make_grid(tmp_path, relief=relief)
    wells = (PATH, LEVEL | {"azimuth": 90}, LEVEL | {"i": 3})
    assert [
        migrate.why_outdated(decode(wells_file(well), {}, field), field, field)
        for well in wells
    ] == [migrate.TRACING, migrate.SHAPE, None]
