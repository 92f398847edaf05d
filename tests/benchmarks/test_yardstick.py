"""The benchmark's tables, rules and peers."""

from __future__ import annotations

import os
import sysconfig
from importlib import import_module

import numpy as np
import pytest

from benchmarks import page
from benchmarks.__main__ import MODULES
from benchmarks.models import flow
from benchmarks.models.reservoirs import RESERVOIRS
from benchmarks.paper import five_spot
from benchmarks.search import peers, vertical
from benchmarks.search.trial import Over, Trial, default_search
from benchmarks.search.vertical import CASES, case
from tests.helpers import needs_flow

PACKAGES = {
    "GP": "torch",
    "NOMAD": "ropt_nomad",
    "CMA-ES": "cmaes",
    "TPE": "optuna",
    "GA": "pymoo",
    "gradient": "ropt_dakota",
}


def trial(name="thief", budget=30, **terms) -> Trial:
    return Trial(case(name).value, case(name).problem(0), 0, budget, **terms)


@needs_flow
@pytest.mark.parametrize("name", RESERVOIRS)
def test_a_table_holds_what_flow_gives_for_a_plan_alone(name):
    reservoir = RESERVOIRS[name]()
    plans = list(flow.plans(reservoir).items())
    index, wells = plans[len(plans) * 2 // 3 - 1]
    (alone,) = flow.npv(reservoir, [wells], flow.initial_water(reservoir))
    assert case(name).npv[index] == pytest.approx(alone, rel=5e-3)


@pytest.mark.parametrize("name", CASES)
def test_every_repaired_point_has_a_value_no_better_than_the_optimum(name):
    task, problem = case(name), case(name).problem(0)
    draws = np.random.default_rng(0).uniform(0, problem.upper, (200, task.size))
    points = problem.legal(draws, problem.start)
    assert problem.feasible(points).all()
    assert all(task.value(point) >= task.optimum for point in points)


def test_multipliers_are_interpolated_between_the_levels():
    table = case("thief")
    expected = table.npv[3, 4, 3, 1:3, 0].mean()
    assert table.value(np.array([3, 4, 1, 0.25, 0])) == pytest.approx(-expected)


def test_a_repeated_point_is_free_and_the_optimum_ends_the_run():
    run, table = trial(goal=case("thief").optimum), case("thief")
    run.evaluate(np.array([[1, 2, 1, 1, 1], [1.2, 1.9, 1, 1, 1], run.problem.start]))
    assert len(run.curve) == 2
    i, j, *levels = np.unravel_index(np.nanargmax(table.npv), table.npv.shape)
    with pytest.raises(Over):
        run.evaluate(np.array([[i, j, *table.levels[levels]]]))
    assert run.curve[-1] == case("thief").optimum


@pytest.mark.parametrize("name", peers.PEERS)
def test_each_peer_spends_its_budget_and_gains(name):
    if name in PACKAGES:
        pytest.importorskip(PACKAGES[name], reason="needs the benchmarks extra")
    run = trial(budget=14)
    run.run(peers.PEERS[name])
    assert len(run.curve) == 14
    assert run.curve[-1] < run.curve[0]


def test_a_peer_that_kills_its_process_is_started_again():
    def crashing(run):
        def optimize(evaluate):
            evaluate(np.array([[len(run.curve), 3, 1, 1, 0.5]]))
            os._exit(139)

        peers._isolated(run, optimize)

    run = trial(budget=4)
    run.run(crashing)
    assert len(run.curve) == 4


@pytest.mark.parametrize("name", ["thief", "channels", "faults", "throttle"])
def test_the_default_search_has_most_of_the_gain_at_half_the_budget(name):
    shares = vertical.run(default_search, name, case(name).budget // 2)
    assert np.median(shares[:, -1]) > 0.95


def test_the_tables_in_the_docs_are_those_of_the_stored_curves():
    text = (page.DOCS / "benchmarks" / "search.md").read_text(encoding="utf-8")
    assert vertical.headline() in text


@pytest.mark.parametrize("name", MODULES)
def test_each_benchmark_can_be_started(name):
    assert callable(import_module(f"benchmarks.{MODULES[name]}").main)


@needs_flow
def test_the_five_spot_table_holds_what_the_steps_give(monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    plan = (13, 13, 0.5, 0, 0.5, 0.5)
    npv = five_spot.simulate("five_spot", plan, five_spot.STEADY_STEPS)
    assert npv == pytest.approx(five_spot.stored()[plan], rel=1e-3)
