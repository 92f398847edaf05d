"""The choice of how many wells to drill, and of which type."""

from itertools import combinations, product

import numpy as np
import pytest

from benchmarks.models.tracer import Flood
from everest_spsa.plugin.problem import Domain, Variables
from everest_spsa.search.base import Score
from everest_spsa.search.candidates import Moves
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
from everest_spsa.search.design import initial_design
from everest_spsa.search.kernel import Kernel
from everest_spsa.search.problem import Block, Problem
from everest_spsa.search.space import Space

GROUPS = ("infill_drilled", "infill_type", "well_i", "well_j")
NAMES = [f"{group}.W{n}" for n in range(3) for group in GROUPS]
UPPER = np.array([1.0, 1, 4, 3] * 3)
START = np.array([1.0, 0, 1, 1, 1, 0, 2, 2, 1, 0, 3, 1])
COST = 6.0  # of a producer; an injector costs a fifth of that
FLOOD = Flood(
    np.exp(np.random.default_rng(4).normal(0, 0.6, (5, 4))),
    [(0, 0, 1), (2, 0, -0.05)],
    8,
)


def problem():
    whole = np.ones(12, bool)
    return Variables(
        Domain(NAMES, START, 0 * UPPER, UPPER, whole, whole), None
    ).problem()


def wells(point):
    rows = np.reshape(point, (-1, 4)).astype(int).tolist()
    return [(i, j, 0.04 if injects else -0.02) for on, injects, i, j in rows if on]


def npv(new, cost):
    return FLOOD.npv(new) - sum(cost * (0.2 if rate > 0 else 1) for *_, rate in new)


def search(cost, seed, budget):
    run = DefaultSPSA(problem(), seed, settings=DefaultSettings(initial_design=4))
    while len(run.points) < budget and len(points := run.ask()):
        run.tell([Score.of(-npv(wells(point), cost)) for point in points])
    return wells(run.best[0])


def types(new):
    return sorted(rate > 0 for *_, rate in new)


def test_it_finds_the_best_count_and_types_in_nine_seeds_of_ten():
    single = list(product(range(5), range(4), (0.04, -0.02)))
    plans = [plan for count in range(4) for plan in combinations(single, count)]
    best = max(plans, key=lambda plan: npv(plan, COST))
    assert types(best) not in ([], types(wells(START)))
    assert sum(types(search(COST, seed, 80)) == types(best) for seed in range(10)) >= 9


def test_with_wells_too_dear_to_pay_it_drills_none():
    assert search(1000, 0, 10) == []


def test_a_well_that_is_left_out_has_no_other_controls_to_learn():
    kernel = Kernel(space := Space(problem()))
    one, other = START.copy(), START.copy()
    one[:4], other[:4] = [0, 0, 1, 1], [0, 1, 4, 3]
    positions = space.positions(np.array([one, other, START]))
    features = kernel.encode(positions)
    covariance = kernel(features, features)[0]
    assert covariance[0] == pytest.approx(covariance[1])
    assert covariance.diagonal() == pytest.approx(kernel.variances(features)[0])
    assert np.linalg.eigvalsh(covariance).min() > -1e-9


def test_the_first_plans_are_spread_over_the_good_places():
    sites = np.argwhere(np.ones((30, 30))).astype(float)
    good = (sites[:, 0] > 15) * 1.0
    site = Block((0, 1), "site", 0, sites, good)
    square = Problem(
        np.zeros(2), np.full(2, 29.0), np.ones(2, bool), np.zeros(2), (site,)
    )
    points = initial_design(Space(square), 4, np.random.default_rng(0))
    assert points[:, 0].min() > 15
    assert (
        min(np.linalg.norm(a - b) for n, a in enumerate(points) for b in points[:n])
        >= 5
    )


def test_a_start_that_loses_money_does_not_trap_the_search_in_drilling_nothing():
    def loss(x):
        return 0.0 if not x[2:].any() else float(np.hypot(x[0] - 22, x[1] - 3)) - 2.5

    upper, own = (
        np.array([29.0, 29, 1, 1]),
        (Block((0, 1), "site"), Block((2, 3), "fractions")),
    )
    well = Problem(0 * upper, upper, upper > 1, np.array([3.0, 25, 1, 1]), own)
    run = DefaultSPSA(well, 0, settings=DefaultSettings(initial_design=4))
    while len(run.points) < 40:
        run.tell([Score.of(loss(point)) for point in run.ask()])
    assert run.best[1].value < -1


def test_a_well_that_only_costs_money_is_dropped_though_no_probe_drops_it(monkeypatch):
    monkeypatch.setattr(Moves, "_other_value", lambda self, block, positions: positions)
    monkeypatch.setattr(Moves, "steps", lambda self, origin, surface: origin[None])

    def loss(point):
        on, _, i, j = np.reshape(point, (-1, 4)).T
        return float(on[2] - on[:2] @ (20 - np.hypot(i[:2] - [0, 4], j[:2] - 3)))

    for seed in range(5):
        run = DefaultSPSA(problem(), seed, settings=DefaultSettings(initial_design=4))
        while len(run.points) < 40:
            run.tell([Score.of(loss(point)) for point in run.ask()])
        assert run.best[0][::4].tolist() == [1, 1, 0]


def dated_wells():
    """Three like wells, each with a switch, a date and a rate."""
    kinds, upper = ("switch", "date", "plain"), np.tile([1.0, 8, 500], 3)
    own = tuple(Block((n,), kinds[n % 3], n // 3, family="well") for n in range(9))
    start = np.array([1.0, 3, 100, 1, 1, 100, 1, 6, 100])
    return Space(Problem(0 * upper, upper, upper < 10, start, own))


def test_some_probes_give_all_wells_one_new_rate():
    space = dated_wells()
    origins = np.tile(space.positions(space.problem.start), (300, 1))
    rates = Moves(space, np.random.default_rng(0)).probes(origins)[:, 2::3]
    changed = (rates != origins[:, 2::3]).sum(axis=1)
    assert 10 < (changed == 3).sum() < (changed == 1).sum()
    assert not np.ptp(rates[changed == 3], axis=1).any()
