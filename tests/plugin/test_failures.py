import numpy as np
import pytest
from ropt.enums import ExitCode

from forward_models.errors import SimulationError
from tests.harness import read_journal
from tests.helpers import bowl, optimize

pytestmark = pytest.mark.every_ert
both = pytest.mark.parametrize("method", ["default", "paper"])
THREE = {"weights": [1, 1, 1]}
CVAR = {
    "objectives": {"realization_filters": [0]},
    "realization_filters": [
        {"method": "cvar-objective", "options": {"sort": [0], "percentile": 0.5}}
    ],
}


def journal(tmp_path):
    return read_journal(tmp_path / "journal")[0]


@both
def test_a_failure_by_chance_on_one_realization_is_tried_again(method, tmp_path):
    calls = iter(range(1, 1000))
    options = {"journal": tmp_path / "journal"}
    run = optimize(
        lambda x: bowl(x) if next(calls) % 5 else np.nan, method, options=options
    )
    assert not any(plan.rejected for plan in journal(tmp_path).plans.values())
    assert run.value == optimize(method=method).value


@pytest.mark.parametrize(("retries", "tries"), [(None, 3), (0, 1), (1, 2), (4, 5)])
def test_a_plan_that_keeps_failing_is_rejected(retries, tries, tmp_path):
    options = {"journal": tmp_path / "journal", "retries": retries}
    run = optimize(lambda x: np.nan if x[0] > 15 else bowl(x), options=options)
    history = journal(tmp_path)
    rejected = [values for values, plan in history.plans.items() if plan.rejected]
    assert rejected == [values for values in history.plans if values[0] > 15] != []
    assert {(run.points == values).all(axis=1).sum() for values in rejected} == {tries}
    assert (len(history.evaluations), history.simulations) == (40, len(run.points))


def crashes_its_worst(x, realization):
    if realization == 2:
        return np.nan if x[0] > 10 else bowl(x) + 1000
    return bowl(x)


@both
def test_a_candidate_cannot_win_by_crashing_its_worst_realization(method):
    run = optimize(crashes_its_worst, method, budget=80, realizations=THREE)
    assert run.points[:, 0].max() > 10
    assert 8 <= run.best[0] <= 10


@pytest.mark.parametrize(
    "parts",
    [
        CVAR | {"realizations": THREE},
        {"realizations": THREE | {"realization_min_success": 2}},
    ],
)
def test_nor_where_ropt_takes_the_mean_of_the_survivors(parts, tmp_path):
    path = tmp_path / "journal"
    optimize(crashes_its_worst, options={"journal": path}, **parts)
    history, _ = read_journal(path)
    assert history.best().controls[0] <= 10
    assert ["realization 2"] in [e.failures for e in history.evaluations]


def test_with_cvar_a_point_may_fail_in_every_realization():
    run = optimize(
        lambda x, _: np.nan if x[1] > 12 else bowl(x), realizations=THREE, **CVAR
    )
    assert run.points[:, 1].max() > 12
    assert (run.code, run.value < 10) == (ExitCode.MAX_FUNCTIONS_REACHED, True)


def test_a_failed_plan_ends_no_run_whatever_min_realizations_success_says():
    run = optimize(
        lambda x: np.nan if x[0] > 15 else bowl(x),
        realizations={"realization_min_success": 1},
    )
    assert run.points[:, 0].max() > 15
    assert (run.code, run.value < 10) == (ExitCode.MAX_FUNCTIONS_REACHED, True)


@both
def test_a_failed_start_stops_at_once(method):
    batches = []
    with pytest.raises(SimulationError, match=r"the start failed \(realization 0\)"):
        optimize(lambda x: np.nan, method, batches=batches)
    assert len(batches) == 3


@both
@pytest.mark.parametrize("budget", [8, 500])
def test_when_everything_else_fails_it_stops_early(method, budget):
    batches = []
    with pytest.raises(SimulationError, match="evaluations all failed"):
        optimize(
            lambda x: 1 if x.tolist() == [4, 4, 1, 1] else np.nan,
            method,
            budget=budget,
            batches=batches,
        )
    assert len(np.unique(np.concatenate(batches), axis=0)) <= 21


def test_a_long_spell_of_bad_candidates_is_no_outage():
    seen = []

    def fails_on_new_points_for_a_while(x):
        if x.tolist() not in seen:
            seen.append(x.tolist())
        return np.nan if 5 < seen.index(x.tolist()) < 25 else bowl(x)

    run = optimize(fails_on_new_points_for_a_while, budget=50)
    assert len(seen) == 50
    assert run.value < 10


@pytest.mark.parametrize("batches_lost", range(1, 10))
@pytest.mark.parametrize("realizations", [{}, THREE])
def test_an_outage_that_passes_costs_no_plan(batches_lost, realizations, tmp_path):
    batches = []

    def down_for_a_while(x, _=0):
        return np.nan if 3 < len(batches) <= 3 + batches_lost else bowl(x)

    options = {"journal": tmp_path / "journal"}
    parts = {"budget": 9, "realizations": realizations}
    if batches_lost == 9:  # the third control has failed
        with pytest.raises(SimulationError, match="No plan is blamed"):
            optimize(down_for_a_while, options=options, batches=batches, **parts)
        optimize(lambda x, _=0: bowl(x), options=options, **parts)
    else:
        optimize(down_for_a_while, options=options, batches=batches, **parts)
    evaluations = journal(tmp_path).evaluations
    unbroken = optimize(budget=9).points.tolist()
    assert [e.controls for e in evaluations if e.value is not None] == unbroken


def test_plans_of_a_study_in_which_none_ran_are_tried_again(tmp_path):
    options = {"journal": tmp_path / "journal"}
    with pytest.raises(SimulationError, match="all failed"):
        optimize(
            lambda x: bowl(x) if x.tolist() == [4, 4, 1, 1] else np.nan, options=options
        )
    optimize(options=options)
    controls = [e.controls for e in journal(tmp_path).evaluations]
    assert controls == optimize().points.tolist()
