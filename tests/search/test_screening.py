"""Screening, on functions whose cheap copies are good, biased or misleading."""

import math

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from everest_spsa.search import screening
from everest_spsa.search.base import Score
from everest_spsa.search.basins import Basins
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
from everest_spsa.search.ensemble import EnsembleSearch
from everest_spsa.search.ensemble_model import Ensemble
from everest_spsa.search.model import Observations
from everest_spsa.search.problem import Block, Problem
from everest_spsa.search.screening import Screen, planned_runs
from everest_spsa.search.space import Space

MAP = Problem(
    np.ones(2),
    np.full(2, 40.0),
    np.ones(2, bool),
    np.array([8.0, 8]),
    (Block((0, 1), "site"),),
)
SEEDS = range(3)


def hill(point, top, width):
    return math.exp(-((math.dist(point, top) / width) ** 2))


def loss(point):
    """A broad hill near the start, and a narrow higher one far from it."""
    return -hill(point, (12, 12), 10) - 2 * hill(point, (31, 29), 5)


class Source:
    speed_up, least_batch = 100.0, 1

    def __init__(self, function, runs=()):
        self.function, self.runs = function, list(runs)

    def earlier(self):
        return list(self.runs)

    def run(self, requests):
        self.runs += [(point, r, self.function(point)) for point, r in requests]
        return [value for *_, value in self.runs[-len(requests) :]]


@pytest.fixture(autouse=True)
def few_runs(monkeypatch):
    monkeypatch.setattr(screening, "RUNS", 40)


def best(source, budget, seed, function=loss):
    screen = source and Screen(MAP, Ensemble(np.ones(1)), [seed], source)
    assert not screen or screen.begin()
    search = DefaultSPSA(MAP, seed, screen=screen)
    while len(search.points) < budget:
        search.tell([Score.of(function(point)) for point in search.ask()])
    return -search.best[1].value


def test_a_biased_copy_finds_the_top_in_a_few_simulations():
    def copy(point):
        return 3 * loss(point + 1) + 7

    assert min(best(Source(copy), 7, seed) for seed in SEEDS) > 1.8
    assert np.median([best(None, 7, seed) for seed in SEEDS]) < 1.5


def test_the_real_simulations_overrule_a_false_top():
    def copy(point):
        return loss(point) - 3 * hill(point, (34, 6), 5)

    assert min(best(Source(copy), 15, seed) for seed in SEEDS) > 1.9


def test_a_copy_that_is_upside_down_does_not_keep_it_from_the_top():
    def bowl(point):
        return -hill(point, (25, 30), 20)

    found = [best(Source(lambda p: -bowl(p)), 17, seed, bowl) for seed in SEEDS]
    assert min(found) > 0.98


def test_a_basin_is_closed_when_it_has_had_its_share():
    basins = Basins(Space(MAP))
    ranked = np.array([[31.0, 29], [32, 29], [12, 12], [13, 13], [2, 38]])
    assert basins.close(ranked, np.array([20, 20, 9, 9, 1]), 100).all()
    assert basins.close(ranked, np.array([30, 20, 9, 9, 1]), 100).sum() == 3
    assert basins.feasible(np.array([[30.0, 28], [12, 12]])).tolist() == [False, True]
    assert basins.close(ranked, np.full(5, 99), 100).tolist() == [0, 0, 0, 0, 1]


def test_the_search_leaves_a_copy_that_brings_no_gain():
    screen = Screen(MAP, Ensemble(np.ones(1)), [0], source := Source(loss))
    assert screen.begin()
    search, grew = DefaultSPSA(MAP, 0, screen=screen), []
    for value in range(9):  # each batch is worse than the start
        before = len(source.runs)
        search.tell([Score.of(value)] * len(search.ask()))
        grew.append(len(source.runs) > before)
    assert grew == [0, 1, 1, 1, 0, 0, 0, 1, 1]


def test_the_search_goes_on_if_all_but_the_start_fail_on_the_copy():
    def copy(point):
        return 0.0 if (point == MAP.start).all() else math.inf

    assert best(Source(copy), 9, 0) > -loss(MAP.start)


def test_an_initial_design_that_is_asked_for_is_simulated():
    def first_plans(screen):
        search = DefaultSPSA(MAP, 0, None, DefaultSettings(initial_design=4), screen)
        for _ in range(3):
            search.tell([Score.of(loss(point)) for point in search.ask()])
        return np.array(search.points)

    screen = Screen(MAP, Ensemble(np.ones(1)), [0], Source(loss))
    assert screen.begin()
    assert (first_plans(screen) == first_plans(None)).all()


def test_on_an_ensemble_spread_plans_are_simulated_before_the_copy_is_searched():
    ensemble, rows = Ensemble(np.ones(3)), np.arange(3)
    screen = Screen(MAP, ensemble, [0], source := Source(loss))
    assert screen.begin()
    before, scores = len(source.runs), {0: Score.of(1)}
    seen = Observations(MAP.start[None], 0 * rows, rows, rows[:, None], scores, [], 3)
    search = EnsembleSearch(MAP, ensemble, [0], lambda _: None, screen=screen)
    points = [point for point, _ in search.ask(seen, 30, None, 100)]
    assert (len(points), len(source.runs)) == (4, before)
    assert pdist(points).min() > 10


def test_earlier_runs_count_and_are_not_repeated():
    best(first := Source(loss), 5, 0)
    best(second := Source(loss, first.runs), 5, 0)
    assert len({point.tobytes() for point, *_ in second.runs}) == len(second.runs)
    assert (
        len(second.runs) - len(first.runs)
        < 20
        < planned_runs(3, 100)
        <= len(first.runs)
    )


def test_it_does_not_begin_if_the_start_fails():
    assert not Screen(
        MAP, Ensemble(np.ones(1)), [0], Source(lambda _: math.inf)
    ).begin()
