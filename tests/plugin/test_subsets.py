"""`max_simulations`, and failures by chance, under plain ropt."""

import numpy as np
import pytest

from forward_models.errors import InputError, SimulationError
from tests.harness import read_journal
from tests.helpers import bowl, optimize

COUNT = 12
SHIFTS = np.random.default_rng(0).normal(0, 2, (COUNT, 2))
CVAR = {
    "objectives": {"realization_filters": [0]},
    "realization_filters": [
        {"method": "cvar-objective", "options": {"sort": [0], "percentile": 0.25}}
    ],
}


def loss(x, realization):
    return bowl(x + np.append(SHIFTS[realization], [0, 0])) + 100 * realization


def losses(x):
    return np.array([loss(x, r) for r in range(COUNT)])


def run(function=loss, simulations=120, weights=(1,) * COUNT, options=(), **parts):
    options = {"max_simulations": simulations, **dict(options)}
    realizations = {"weights": list(weights)}
    return optimize(
        function, budget=None, realizations=realizations, options=options, **parts
    )


@pytest.mark.parametrize("simulations", [12, 20, 25, 40, 120])
def test_the_answer_ran_on_every_realization_within_the_budget(simulations):
    found = run(simulations=simulations)
    assert len(found.points) <= simulations
    assert (found.points == found.best).all(axis=1).sum() == COUNT
    assert found.value == pytest.approx(losses(found.best).mean())
    assert found.value <= losses(np.array([4, 4, 1, 1])).mean() + 1e-9


def test_it_beats_the_whole_ensemble_on_the_same_budget():
    whole = optimize(loss, budget=10, realizations={"weights": [1] * COUNT})
    best = losses(np.array([17, 9, 0.3, 0])).mean()
    assert run().value - best < (whole.value - best) / 3


def test_a_leader_with_no_rival_left_is_completed():
    """There are two plans, so the second is at once the last."""
    box = {"variable_count": 1, "lower_bounds": 0, "upper_bounds": 1, "types": 2}
    parts = {"variables": box, "names": {"variable": ["x"]}, "start": [0]}
    found = run(lambda x, r: r - x[0], 200, **parts)
    assert found.best.tolist() == [1]


@pytest.mark.parametrize("name", ["max_blocked", "max_iterations"])
def test_a_limit_on_steps_is_said_to_have_no_effect(name, capsys):
    if name == "max_blocked":
        run(simulations=30, options={name: 3})
    else:
        run(simulations=30, backend={name: 3})
    assert capsys.readouterr().out.count(f"{name} has no effect") == 1


def test_initial_design_is_the_least_number_of_spread_plans(capsys):
    options = {"batch_size": 50}
    assert len(run(options=options | {"initial_design": 30}).batches[1]) > 20
    assert "initial_design" not in capsys.readouterr().out
    assert len(run(options=options | {"initial_design": 4}).batches[1]) <= 12
    assert "initial_design is raised from 4 to 12" in capsys.readouterr().out


def test_a_budget_that_cannot_cover_the_start_is_refused():
    with pytest.raises(InputError, match="does not cover the start"):
        run(simulations=5)


def test_weights_count_and_a_realization_of_weight_0_never_runs():
    seen, weights = set(), np.array([0, 9] + [1] * (COUNT - 2))
    found = run(lambda x, r: seen.add(r) or loss(x, r), weights=weights)
    assert 0 not in seen
    assert found.value == pytest.approx(np.average(losses(found.best), weights=weights))


@pytest.mark.parametrize("options", [{}, {"max_simulations": None}])
def test_cvar_is_that_of_the_realizations_that_have_a_weight(options):
    def gain(x, realization):  # below 0, so that a 0 would rank as the worst
        return loss(x, realization) - 5000

    parts = CVAR | {"optimizer": {"max_functions": 10}}
    found = run(gain, weights=[0] * 4 + [1] * 8, options=options, **parts)
    assert found.value == pytest.approx(
        np.sort(losses(found.best)[4:])[-2:].mean() - 5000
    )
    assert found.best.tolist() != [4, 4, 1, 1]


def test_the_answer_keeps_an_output_constraint():
    limit = {"nonlinear_constraints": {"lower_bounds": -np.inf, "upper_bounds": 12}}
    found = run(lambda x, r: [loss(x, r), x[0] + SHIFTS[r, 1]], **limit)
    assert 9 <= found.best[0] + SHIFTS[:, 1].mean() <= 12


def test_a_run_on_the_whole_ensemble_says_what_subsets_would_save(capsys):
    run(options={"max_simulations": None}, optimizer={"max_functions": 2})
    assert capsys.readouterr().out.count("With `max_simulations`") == 1


def test_what_cannot_use_subsets_runs_whole_and_says_so(capsys):
    found = run(method="paper")
    assert "every plan runs on all 12 realizations" in capsys.readouterr().out
    assert all(len(batch) % COUNT == 0 for batch in found.batches)
    assert len(found.points) <= 120


@pytest.mark.parametrize("killed_at", [5, 30, 70, 110])
def test_a_killed_run_ends_on_the_same_answer(tmp_path, killed_at):
    whole, broken, calls = tmp_path / "whole", tmp_path / "broken", iter(range(999))
    run(options={"journal": whole})

    def dying(x, realization):
        if next(calls) == killed_at:
            raise KeyboardInterrupt
        return loss(x, realization)

    with pytest.raises(KeyboardInterrupt):
        run(dying, options={"journal": broken})
    run(options={"journal": broken})
    assert read_journal(broken)[0].log == read_journal(whole)[0].log


def test_a_raised_budget_goes_on_also_from_a_run_without_subsets(tmp_path):
    options = {"journal": tmp_path / "journal"}
    optimize(loss, budget=3, realizations={"weights": [1] * COUNT}, options=options)
    values = [run(simulations=n, options=options).value for n in (70, 160)]
    history = read_journal(options["journal"])[0]
    assert 140 < history.simulations <= 160
    assert values[1] < values[0] < history.evaluations[0].value


@pytest.mark.parametrize("options", [{}, {"max_simulations": None}])
def test_a_failure_by_chance_costs_one_simulation(tmp_path, options):
    calls, path = iter(range(999)), tmp_path / "journal"

    def unlucky(x, realization):
        return np.nan if next(calls) % 25 == 3 else loss(x, realization)

    found = run(
        unlucky, options=options | {"journal": path}, optimizer={"max_functions": 10}
    )
    history = read_journal(path)[0]
    ran = sum(len(plan.results) for plan in history.plans.values())
    assert not any(evaluation.score.failed for evaluation in history.evaluations)
    assert history.simulations - ran == (history.simulations + 21) // 25
    assert found.value == pytest.approx(losses(found.best).mean())


def test_a_plan_that_breaks_the_simulator_is_never_the_answer():
    found = run(lambda x, r: np.nan if x[0] > 13 and r % 3 == 0 else loss(x, r), 200)
    assert found.points[:, 0].max() > 13
    assert 4 < found.best[0] <= 13


def test_an_outage_blames_no_plan_and_the_run_goes_on_after_it(tmp_path):
    calls, options = iter(range(999)), {"journal": tmp_path / "journal"}
    with pytest.raises(SimulationError, match="No plan is blamed"):
        run(lambda x, r: loss(x, r) if next(calls) < 30 else np.nan, options=options)
    run(options=options)
    assert not any(
        plan.rejected for plan in read_journal(options["journal"])[0].plans.values()
    )
