"""Many real controls, on one realization and on many."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.search.rates import case
from everest_spsa.plugin.rules import Linear
from everest_spsa.search.base import Score
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
from everest_spsa.search.ensemble import EnsembleSearch
from everest_spsa.search.ensemble_model import Ensemble
from everest_spsa.search.model import Observations
from everest_spsa.search.problem import Block, Problem

SIZE = 16
BOX = Problem(np.zeros(SIZE), np.ones(SIZE), np.zeros(SIZE, bool), np.full(SIZE, 0.5))
TARGET = np.linspace(0.1, 0.9, SIZE)


def distance(point):
    return float(np.square(point - TARGET).sum())


def minimized(problem, loss, count, **settings):
    search = DefaultSPSA(problem, 0, settings=DefaultSettings(**settings))
    while len(search.points) < count and len(points := search.ask()):
        search.tell([Score.of(loss(point)) for point in points])
    return search


def on_ensemble(problem, loss, ensemble, budget, resumed=False, **settings):
    """Give all plans, and those that ran on every realization, the best first."""
    count, points = len(ensemble.weights), [problem.start]
    rows = [(0, r, loss(problem.start, r)) for r in range(count)]

    def index(point):
        return next((n for n, p in enumerate(points) if (p == point).all()), None)

    search = EnsembleSearch(problem, ensemble, [0], index, **settings)
    while True:
        plan, realization, values = map(np.array, zip(*rows, strict=True))
        scores = {}
        for n in np.flatnonzero(np.bincount(plan) == count):
            own = values[plan == n][np.argsort(realization[plan == n])]
            scores[n] = Score.of(ensemble.weights_of(own[:, None])[0] @ own)
        data = np.array(points), plan, realization, values[:, None]
        if resumed:
            search = EnsembleSearch(problem, ensemble, [0], index)
        seen = Observations(*data, scores, [], len(rows))
        if not (asked := search.ask(seen, budget - len(rows), 10, budget)):
            return np.array(points), [points[n] for n in sorted(scores, key=scores.get)]
        for point, r in asked:
            if index(point) is None:
                points.append(point)
            rows.append((index(point), r, loss(point, r)))


def test_on_one_realization_it_converges_though_some_simulations_fail():
    chance = np.random.default_rng(0)
    search = minimized(
        BOX, lambda point: np.nan if chance.random() < 0.1 else distance(point), 100
    )
    assert search.best[1].value < 0.02 * distance(BOX.start)


def test_it_moves_along_a_fixed_total():
    total = np.array([SIZE / 2])
    linear = Linear(np.ones((1, SIZE)), total, total, BOX.lower, BOX.upper, BOX.integer)

    class Rules:
        feasible = linear.feasible

        def repair(self, point, anchor):
            point = linear.project(point)
            return point if linear.feasible(point[None])[0] else anchor

    points, (best, *_) = on_ensemble(
        replace(BOX, rules=Rules()),
        lambda point, r: distance(point - 0.1 - 0.01 * r),
        Ensemble(np.ones(5)),
        70,
    )
    assert points.sum(axis=1) == pytest.approx(SIZE / 2)
    assert distance(best) < 0.2 * distance(BOX.start)


def test_under_cvar_it_follows_the_worst_realization():
    def worst(outputs):
        return np.eye(len(outputs))[[outputs[:, 0].argmax()]]

    def loss(point, r):
        return -point.sum() if r else 100 + point.sum()

    best = on_ensemble(BOX, loss, Ensemble(np.ones(4), weigh=worst), 70)[1][0]
    assert best.sum() < 2


def test_a_resumed_search_takes_the_same_path():
    parts = BOX, lambda point, r: distance(point - 0.02 * r), Ensemble(np.ones(5)), 60
    assert (on_ensemble(*parts)[0] == on_ensemble(*parts, resumed=True)[0]).all()


def test_where_nothing_matters_the_start_stays():
    best = on_ensemble(BOX, lambda point, r: float(r), Ensemble(np.ones(5)), 50)[1][0]
    assert (best == BOX.start).all()
    assert (minimized(BOX, lambda point: 1, 30).best[0] == BOX.start).all()


def test_rates_that_gain_too_little_are_left_as_they_are():
    blocks = tuple(Block((n,), "plain", n, off=BOX.start[[n]]) for n in range(SIZE))
    slopes = np.where(np.arange(SIZE) < 4, 10, 0.1)
    search = minimized(
        replace(BOX, blocks=blocks), lambda x: slopes @ x, 50, min_action_gain=0.5
    )
    best = min(search.points, key=lambda x: slopes @ x + 0.5 * (x != 0.5).sum())
    assert best.tolist() == [0] * 4 + [0.5] * 12


def test_on_an_ensemble_the_model_picks_out_the_rates_that_gain_enough():
    blocks = tuple(Block((n,), "plain", n, off=BOX.start[[n]]) for n in range(SIZE))
    slopes = np.where(np.arange(SIZE) < 4, 10, 0.1)
    parts = replace(BOX, blocks=blocks), lambda x, r: slopes @ x + r
    best = on_ensemble(*parts, Ensemble(np.ones(4)), 90, min_action_gain=0.5)[1][0]
    assert (best[:4] < 0.2).all()
    assert (best[4:] == 0.5).sum() >= 11  # of 12; the gains are only estimated


def test_48_rates_on_40_realizations_get_most_of_their_gain_in_400_simulations():
    task, ensemble = case("flank"), Ensemble(np.ones(40))
    parts = task.problem(), lambda x, r: -task.npv(x, r)
    best = on_ensemble(*parts, ensemble, 400)[1][0]
    # The start has 41.1, and finite differences lead to 54.1.
    assert task.mean(best) > 52
