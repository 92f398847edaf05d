"""A field past its economic limit: a plan that does not pay loses just its capital."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from everest_spsa.search.base import Score
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
from everest_spsa.search.ensemble import EnsembleSearch
from everest_spsa.search.ensemble_model import Ensemble
from everest_spsa.search.model import Observations
from everest_spsa.search.problem import Block, Problem

pytestmark = pytest.mark.filterwarnings("error")

SITES = np.argwhere(np.ones((30, 30))).astype(float)
EAST = np.where(SITES[:, 0] >= 20, 1.0, 0.2)
UPPER = np.array([29.0, 29, 1, 1])
COUNT = 6
CAPITAL = {
    "fixed": lambda x: 10.0,
    "by the open length": lambda x: 10 + x[2] + x[3],
    "by the depth at the site": lambda x: 10 + 0.01 * x[1],
}


def problem(prior=None):
    blocks = (Block((0, 1), "site", 0, SITES, prior), Block((2, 3), "fractions"))
    return Problem(0 * UPPER, UPPER, UPPER > 1, np.array([3.0, 25, 1, 1]), blocks)


def loss(x, capital=CAPITAL["fixed"], size=3.0):
    """The well pays on 25 of 900 cells, around (24, 7)."""
    if not x[2:].any():
        return 0.0
    return capital(x) - 30 * max(0, size - np.hypot(x[0] - 24, x[1] - 7)) * x[2:].mean()


def barren(x):
    return loss(x, size=0)


def alone(task, function, budget, seed=0):
    search = DefaultSPSA(task, seed, settings=DefaultSettings(initial_design=4))
    while len(search.points) < budget and len(points := search.ask()):
        search.tell([Score.of(function(point)) for point in points])
    return np.array(search.points), search.best[1].value, search.stop_reason


def on_ensemble(task, function, budget, seed=0):
    """Each realization scales what the well earns, and none changes its capital."""
    points, results = [task.start], {}

    def index(point):
        return next((n for n, p in enumerate(points) if (p == point).all()), None)

    search = EnsembleSearch(task, Ensemble(np.ones(COUNT)), [seed], index)
    asked = [(task.start, r) for r in range(COUNT)]
    while asked:
        for point, r in asked:
            if index(point) is None:
                points.append(point)
            value = function(point)
            results[index(point), r] = value * (1 + 0.1 * r) if value < 0 else value
        plan, realization = np.transpose(list(results))
        outputs = np.array(list(results.values()))
        scores = {
            n: Score.of(outputs[plan == n].mean())
            for n in np.flatnonzero(np.bincount(plan) == COUNT)
        }
        data = np.array(points), plan, realization, outputs[:, None], scores
        seen, room = Observations(*data, [], len(results)), budget - len(results)
        asked = search.ask(seen, room, None, 99) if room else []
    return np.array(points), min(scores.values()).value, None


@pytest.mark.parametrize("capital", CAPITAL)
@pytest.mark.parametrize("search", [alone, on_ensemble])
def test_it_finds_the_small_region_that_pays(search, capital):
    for seed in range(3):
        found = search(problem(EAST), lambda x: loss(x, CAPITAL[capital]), 70, seed)
        assert found[1] < -40


@pytest.mark.parametrize("search", [alone, on_ensemble])
def test_it_spreads_over_the_map_and_leans_to_the_prior(search):
    even, led = (search(problem(p), barren, 60)[0][:, :2] for p in (None, EAST))
    assert cdist(SITES, even).min(axis=1).max() < 6
    assert (led[:, 0] >= 20).mean() > 0.6 > (even[:, 0] >= 20).mean()


def test_ties_are_not_taken_for_convergence():
    blocks = (Block((0, 1), "site"),)
    site = Problem(np.zeros(2), UPPER[:2], np.ones(2, bool), np.zeros(2), blocks)
    points, _, reason = alone(site, lambda _: 10.0, 999)
    assert len(points) >= 200
    assert "economic limit" in reason


def test_where_nothing_pays_the_answer_is_to_shut_every_layer():
    assert alone(problem(), barren, 40)[1] == 0
