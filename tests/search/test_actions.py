"""New wells and actions on existing ones, in one search."""

import numpy as np
import pytest

from benchmarks import joint
from benchmarks.action_cases import case
from everest_spsa.search.base import Score
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
from everest_spsa.search.ensemble.data import Ensemble
from everest_spsa.search.problem import Block, Problem
from everest_spsa.search.space import Space
from everest_spsa.search.surrogate.model import Surrogate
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


def test_the_plan_with_no_well_gets_a_fair_share():
    assert 10 <= sum(point[0] == 0 for point in searched(GAINS, 40)) <= 20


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
    task = case("streak", joint.DEAR)
    best = np.array(joint.run(task, "joint search", 0)[0])
    assert not best[0]
    assert task.npv(best) > 0.95 * joint.optimum(task)[2]


def test_on_an_ensemble_both_answers_run_on_every_realization():
    def loss(point, r):
        return -npv(point) * (0.8 + 0.1 * r)

    ensemble = Ensemble(np.ones(5))
    complete = on_ensemble(problem(), loss, ensemble, 110, min_action_gain=0.5)[1]
    drilled, undrilled = answers(complete)
    assert drilled[3:] == undrilled[3:] == [1, 1, 0, 0, 0, 0]


def test_only_wells_of_unlike_types_change_places():
    families = ("producer", "producer", "injector")
    blocks = tuple(
        Block((2 * n, 2 * n + 1), "site", n, family=family)
        for n, family in enumerate(families)
    )
    start = np.arange(6.0)
    space = Space(Problem(np.zeros(6), np.full(6, 9.0), start < 9, start, blocks))
    assert space.exchanges(start).tolist() == [[4, 5, 2, 3, 0, 1], [0, 1, 4, 5, 2, 3]]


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


def test_shutting_a_well_in_tells_what_its_rate_is_worth():
    """Each of three wells has a switch that shuts it, and a factor on its rate."""
    start, upper = np.tile([0.0, 1], 3), np.tile([1.0, 3], 3)
    blocks = tuple(
        Block((n,), ("switch", "plain")[n % 2], n, family=f"W{n // 2}", off=start[[n]])
        for n in range(6)
    )
    model = Surrogate(Space(Problem(0 * upper, upper, upper == 1, start, blocks)))
    shut, rate = np.eye(6)[::2], np.eye(6)[1::2]
    losses = [Score.of(value) for value in (0, 4, -4, 0)]
    model.learn([start, *(start + shut)], losses, 2, 1.0)
    turned_down, turned_up = (model.rate(start + n * rate).mean for n in (-0.8, 1))
    assert turned_down[1] < turned_down[2] < turned_down[0]
    assert turned_up[0] < turned_up[2] < turned_up[1]


def test_it_goes_on_when_one_batch_has_tried_every_single_action():
    box = np.zeros(20), np.ones(20), np.ones(20, bool), np.zeros(20)
    blocks = tuple(Block((n,), "switch", n, off=np.zeros(1)) for n in range(20))
    search = DefaultSPSA(Problem(*box, blocks), 0, settings=DefaultSettings(25))
    for _ in range(4):
        search.tell([Score.of(point.sum()) for point in search.ask()])
    assert len(search.points) == 1 + 3 * 25
