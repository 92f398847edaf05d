"""New wells and actions on existing ones, in one search."""

import numpy as np
import pytest

from benchmarks.search import actions
from everest_spsa.search.base import Score
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
from everest_spsa.search.ensemble_model import Ensemble
from everest_spsa.search.problem import Block, Problem
from tests.search.test_rates import on_ensemble

GAINS = np.array([5, 3, 0.3, 0.2, -1, -2])  # of six actions; 0.5 is the least to keep


def problem(gains=GAINS):
    """A point is a new well's switch and cell, then a switch for each action."""
    upper = np.array([1.0, 7, 7, *np.ones(len(gains))])
    start = np.array([1.0, 1, 1, *np.zeros(len(gains))])
    blocks = [Block((0,), "switch"), Block((1, 2), "site")]
    blocks += [Block((n,), "switch", n, off=np.zeros(1)) for n in range(3, upper.size)]

    def canonical(points):
        points = points.copy()
        points[points[:, 0] == 0, 1:3] = 1
        return points

    return Problem(0 * upper, upper, upper > 0, start, tuple(blocks), None, canonical)


def npv(point, gains=GAINS):
    return point[0] * (4 - np.hypot(*(point[1:3] - 5))) + point[3:] @ gains


def answers(points, gains=GAINS):
    """Give the best plan that drills, and the best that does not."""
    ranked = sorted(points, key=lambda x: 0.5 * x[3:].sum() - npv(x, gains))
    return [next(x.tolist() for x in ranked if x[0] == drills) for drills in (1, 0)]


def searched(gains, count, seed=0):
    settings = DefaultSettings(initial_design=4, min_action_gain=0.5)
    search = DefaultSPSA(problem(gains), seed, settings=settings)
    while len(search.points) < count:
        search.tell([Score.of(-npv(point, gains)) for point in search.ask()])
    return search.points


@pytest.mark.parametrize("seed", range(3))
def test_both_answers_hold_just_the_actions_that_gain_enough(seed):
    drilled, undrilled = answers(searched(GAINS, 50, seed))
    assert drilled == [1, 5, 5, 1, 1, 0, 0, 0, 0]
    assert undrilled == [0, 1, 1, 1, 1, 0, 0, 0, 0]


@pytest.mark.parametrize("gains", [np.linspace(-2, 3, 20), -np.ones(20)])
def test_plans_with_no_well_get_half_the_budget_whether_or_not_they_gain(gains):
    assert sum(point[0] == 0 for point in searched(gains, 40)) in (19, 20, 21)


def test_on_an_ensemble_they_get_half_the_simulations():
    gains, drilled = np.linspace(-2, 3, 20), []

    def loss(point, r):
        drilled.append(point[0])
        return -npv(point, gains) * (0.8 + 0.1 * r)

    on_ensemble(problem(gains), loss, Ensemble(np.ones(5)), 100)
    assert 0.4 < np.mean(drilled[5:]) < 0.6


def test_among_30_actions_none_that_loses_money_stays_in_the_answer():
    gains = np.where(np.arange(30) % 10, -0.2, 5)
    drilled, undrilled = answers(searched(gains, 70), gains)
    assert drilled[3:] == undrilled[3:] == (gains > 0).tolist()


def test_with_no_new_well_it_finds_the_best_actions():
    box = np.zeros(6), np.ones(6), np.ones(6, bool), np.zeros(6)
    blocks = tuple(Block((n,), "switch", n, off=np.zeros(1)) for n in range(6))
    search = DefaultSPSA(Problem(*box, blocks), 0)
    while len(search.points) < 20:
        search.tell([Score.of(-point @ GAINS) for point in search.ask()])
    assert search.best[0].tolist() == [1, 1, 1, 1, 0, 0]


def test_where_wells_are_too_dear_it_drills_none_and_manages_the_flood():
    task = actions.case("streak", well_cost=50.0)  # no well can pay for that
    best = np.array(actions.run(task, "joint search", 0)[0])
    assert not best[0]
    assert task.npv(best) > 0.95 * actions.optimum(task)[2]


def test_on_an_ensemble_both_answers_run_on_every_realization():
    def loss(point, r):
        return -npv(point) * (0.8 + 0.1 * r)

    ensemble = Ensemble(np.ones(5))
    complete = on_ensemble(problem(), loss, ensemble, 110, min_action_gain=0.5)[1]
    drilled, undrilled = answers(complete)
    assert drilled[3:] == undrilled[3:] == [1, 1, 0, 0, 0, 0]


def test_the_ensemble_search_drops_a_well_that_only_costs_money():
    upper = np.tile([9.0, 9, 1, 1, 1], 2)
    blocks = []
    for well, first in enumerate((0, 5)):
        blocks.append(Block((first, first + 1), "site", well, family=str(well)))
        blocks.append(Block(tuple(range(first + 2, first + 5)), "fractions", well))
    two = Problem(0 * upper, upper, upper > 1, upper, tuple(blocks))

    def loss(point, r):
        return 20 * point[7:].any() - point[2:5].sum() - 0.1 * r * point[7:].sum()

    assert not on_ensemble(two, loss, Ensemble(np.ones(4)), 70)[1][0][7:].any()


def test_where_no_single_rate_helps_all_are_turned_down_together():
    start = np.ones(8)
    blocks = tuple(Block((n,), "plain", n, off=start[[n]]) for n in range(8))
    search = DefaultSPSA(Problem(start / 4, 2 * start, start < 0, start, blocks), 0)
    while len(search.points) < 6:
        search.tell([Score.of(min(point.sum() - 3, 0)) for point in search.ask()])
    assert search.best[1].value == -1


def test_a_trial_takes_one_new_action_at_a_time():
    taken = np.array(searched(-np.ones(20), 20))[:, 3:]
    assert taken.sum(axis=1).max() == 1


def test_it_goes_on_when_one_batch_has_tried_every_single_action():
    box = np.zeros(20), np.ones(20), np.ones(20, bool), np.zeros(20)
    blocks = tuple(Block((n,), "switch", n, off=np.zeros(1)) for n in range(20))
    search = DefaultSPSA(Problem(*box, blocks), 0, settings=DefaultSettings(25))
    for _ in range(4):
        search.tell([Score.of(point.sum()) for point in search.ask()])
    assert len(search.points) == 1 + 3 * 25
