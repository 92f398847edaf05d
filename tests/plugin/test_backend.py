import numpy as np
import pytest
from ropt.enums import ExitCode
from ropt.workflow import BasicOptimizer

from everest_spsa.plugin.backend import HAS_TRANSFORMS
from forward_models.errors import InputError
from tests.harness import best_point, read_journal, result
from tests.helpers import bowl, optimize

pytestmark = pytest.mark.every_ert
both = pytest.mark.parametrize("method", ["default", "paper"])


@both
def test_plain_ropt_needs_no_names_folder_or_options(method):
    config = {
        "variables": {"variable_count": 2, "lower_bounds": -2, "upper_bounds": 2},
        "backend": {"method": f"spsa/{method}"},
    }
    optimizer = BasicOptimizer(
        config, lambda x, _: result(((x - 0.5) ** 2).sum(axis=1, keepdims=True))
    )
    assert optimizer.run([-1.5, 1.5]) == ExitCode.OPTIMIZER_FINISHED
    assert best_point(optimizer.results)[0] == pytest.approx([0.5] * 2, abs=0.05)


@both
@pytest.mark.parametrize("budget", [1, 2, 4, 23])
def test_the_budget_is_met_exactly_with_new_whole_points(method, budget):
    run = optimize(method=method, budget=budget)
    assert run.code == ExitCode.MAX_FUNCTIONS_REACHED
    assert len(np.unique(run.points, axis=0)) == len(run.points) == budget
    assert (run.points[:, :2] % 1 == 0).all()
    assert ((run.points >= [1, 1, 0, 0]) & (run.points <= [25, 25, 1, 1])).all()


@both
def test_max_batches(method):
    run = optimize(method=method, optimizer={"max_batches": 5})
    assert (len(run.batches), run.code) == (5, ExitCode.MAX_BATCHES_REACHED)


@both
def test_iterations_and_the_reason_for_stopping_are_logged(method, capsys):
    optimize(method=method, budget=None, backend={"max_iterations": 2})
    lines = capsys.readouterr().out.splitlines()
    assert lines[-2].startswith("spsa: iteration 2: step")
    assert "best" in lines[-2]
    assert "blocked" in lines[-2]
    assert "2 iterations" in lines[-1]


@both
def test_not_parallel_takes_the_same_path_one_point_at_a_time(method):
    serial = optimize(method=method, backend={"parallel": False})
    assert {len(batch) for batch in serial.batches} == {1}
    assert (serial.points == optimize(method=method).points).all()


@both
def test_the_seed_decides_the_path(method):
    paths = [optimize(method=method, variables={"seed": s}).points for s in (3, 3, 4)]
    assert paths[0].tolist() == paths[1].tolist() != paths[2].tolist()


@both
def test_a_disabled_control_stays_put(method):
    run = optimize(method=method, variables={"mask": [1, 0, 1, 0]})
    assert (run.points[:, [1, 3]] == [4, 1]).all()
    assert run.value < bowl([4, 4, 1, 1]) - 50


def test_with_nothing_free_the_start_is_the_answer():
    assert optimize(variables={"mask": [0] * 4}).points.tolist() == [[4, 4, 1, 1]]


def test_batch_size_fills_the_batches():
    run = optimize(budget=31, options={"batch_size": 10, "initial_design": 0})
    assert [len(batch) for batch in run.batches] == [1, 10, 10, 10]


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("default", {"batchsize": 2}, "batchsize: unknown field. Did you mean batch_s"),
        ("default", {"gradients": 2}, "gradients: unknown field"),
        ("paper", {"gradients": 0}, "gradients: Input should be greater than 0"),
        ("paper", {"strategy": "both"}, "strategy: .*sequential"),
        ("paper", ["gradients=2"], "not as a list"),
    ],
)
def test_a_wrong_option_is_named(method, options, message):
    with pytest.raises(ValueError, match=message):
        optimize(method=method, options=options)


def test_a_real_cell_number_is_refused_with_the_fix():
    with pytest.raises(InputError, match=r"well_j.W1 is real.*integer` on the group"):
        optimize(variables={"types": [2, 1, 1, 1]})


def test_unbounded_controls_are_refused():
    with pytest.raises(InputError, match=r"wpimult.W1.2: give it a finite min and max"):
        optimize(variables={"upper_bounds": [25, 25, 1, np.inf]})


@pytest.mark.skipif(HAS_TRANSFORMS, reason="ropt 0.29 brought offsets")
def test_an_objectives_offset_and_scale_stay_out_of_the_users_numbers(tmp_path):
    run = optimize(
        lambda x, realization: 1e6 - bowl(x) + realization,
        budget=None,
        objectives={"maximize": True, "offsets": 1e6, "scales": 10},
        realizations={"weights": [1] * 5},
        options={"journal": tmp_path / "journal", "max_simulations": 60},
    )
    best = read_journal(tmp_path / "journal")[0].best()
    assert best.objective == pytest.approx(1e6 - bowl(run.best) + 2, abs=1e-6)
    assert best.value == pytest.approx(-best.objective / 10)
    assert bowl(run.best) < bowl([4, 4, 1, 1]) / 2
