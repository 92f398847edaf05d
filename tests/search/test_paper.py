import itertools

import numpy as np
import pytest

from everest_spsa.search.base import FAILED, Score
from everest_spsa.search.paper import (
    PaperSettings,
    PaperSPSA,
    descent,
    pair_gradient,
    perturbation_gain,
    step_gain,
)
from everest_spsa.search.problem import Block, Problem


def five_spot(start=(5, 5, 1, 1)):
    return Problem(
        np.array([1.0, 1, 0, 0]),
        np.array([25.0, 25, 1, 1]),
        np.array([True, True, False, False]),
        np.array(start, dtype=float),
        (Block((0, 1), "site"), Block((2, 3), "fractions")),
    )


def run(function, problem=None, seed=0, limit=None, **settings):
    search = PaperSPSA(problem or five_spot(), seed, limit, PaperSettings(**settings))
    batches = []
    while len(points := search.ask()):
        batches.append(points)
        search.tell([Score.of(function(x)) for x in points])
    return search, batches


def bowl(x):
    return (x[0] - 13) ** 2 + (x[1] - 13) ** 2 + 50 * (x[2] - 0.5) ** 2 + 20 * x[3]


def test_the_estimate_is_unbiased_on_a_quadratic():
    rng = np.random.default_rng(0)
    root, slope, u = rng.normal(size=(5, 5)), rng.normal(size=5), rng.normal(size=5)

    def f(x):
        return x @ root.T @ root @ x + slope @ x

    offsets = 0.1 * np.array(list(itertools.product([-1, 1], repeat=5)))
    estimates = [pair_gradient(u + d, u - d, f(u + d) - f(u - d)) for d in offsets]
    np.testing.assert_allclose(np.mean(estimates, 0), 2 * root.T @ root @ u + slope)


def test_the_first_step_follows_the_true_gradient_with_many_random_pairs():
    problem = Problem(-np.ones(10), np.ones(10), np.zeros(10, bool), np.zeros(10))
    slope = np.linspace(-1, 2, 10)
    _, batches = run(lambda x: x @ x + slope @ x, problem, limit=1, gradients=20_000)
    np.testing.assert_allclose(batches[2][0], -0.2 * slope / 2, atol=0.01)


def test_a_probe_on_a_bound_is_divided_by_the_true_distance():
    ahead, behind = np.array([1.0, 0.3]), np.array([0.9, 0.3])
    assert pair_gradient(ahead, behind, 0.5) == pytest.approx([5, 0])


def test_the_gains_are_those_of_table_2():
    printed = PaperSettings(step_rule="as_printed")
    assert step_gain(4, printed) == pytest.approx(0.2 / 15**0.602)
    assert step_gain(0, PaperSettings()) == pytest.approx(0.2)
    assert perturbation_gain(100, printed) == pytest.approx(0.08)
    assert perturbation_gain(0, printed) == pytest.approx(0.08 * 101**0.101)


def test_the_step_has_the_infinity_norm_of_its_gain():
    assert descent(np.zeros(2), np.array([8.0, -2]), 0.2) == pytest.approx([-0.2, 0.05])
    assert descent(np.ones(2), np.zeros(2), 0.2).tolist() == [1, 1]


def test_it_finds_the_minimum_with_whole_new_points_inside_the_bounds():
    search, batches = run(bowl)
    points = np.concatenate(batches)
    assert search.best[0][:2].tolist() == [13, 13]
    assert len(np.unique(points, axis=0)) == len(points)
    assert (points == five_spot().snap(points)).all()


def test_all_probes_are_one_batch():
    problem = Problem(np.zeros(20), np.ones(20), np.zeros(20, bool), np.full(20, 0.5))
    _, batches = run(np.sum, problem, limit=2, gradients=5)
    assert [len(batch) for batch in batches] == [1, 10, 1, 10, 1]


def test_the_line_search_halves_five_times_and_then_blocks():
    problem = Problem(np.array([-1.0]), np.array([1.0]), np.array([False]), np.zeros(1))
    search, batches = run(lambda x: abs(x[0]) + x[0] / 2, problem, max_blocked=1)
    assert [b[0, 0] for b in batches[2:]] == pytest.approx(-0.2 / 2.0 ** np.arange(6))
    assert search.iterations[-1][1:] == (0, Score(0, 0), 1)


@pytest.mark.parametrize(
    "function",
    [lambda x: 7.0, lambda x: (x[0] - 5) ** 2, lambda x: -x[2] - x[3]],
    ids=["plateau", "zero gradient", "optimum on a bound"],
)
def test_it_ends_cleanly_where_no_step_helps(function):
    search, _ = run(function)
    assert search.stop_reason == "10 steps in a row were blocked"
    assert search.best[0].tolist() == [5, 5, 1, 1]


def test_it_reaches_an_optimum_in_a_corner():
    search, _ = run(lambda x: x[1] - x[0] + 9 * x[2] + 9 * x[3])
    assert search.best[0][:2].tolist() == [25, 1]


def test_it_stops_at_the_iteration_limit():
    search, _ = run(bowl, limit=3, strategy="sequential")
    assert search.iterations[-1].number == 3
    assert search.stop_reason == "the limit of 3 iterations was reached"


def test_one_seed_gives_one_path():
    paths = [np.concatenate(run(bowl, seed=seed)[1]).tolist() for seed in (1, 1, 2)]
    assert paths[0] == paths[1] != paths[2]


def test_completions_only_never_moves_the_well():
    search, batches = run(bowl, strategy="completions")
    assert (np.concatenate(batches)[:, :2] == 5).all()
    assert search.best[0][2:] == pytest.approx([0.5, 0], abs=0.1)


def test_sequential_places_with_all_layers_open_and_then_completes():
    _, batches = run(bowl, five_spot((5, 5, 0.4, 0.4)), strategy="sequential")
    points = np.concatenate(batches)[1:]
    switch = np.argmax((points[:, 2:] != 1).any(axis=1))
    assert switch > 10
    assert (points[switch:, :2] == 13).all()


def test_a_small_whole_range_is_still_perturbed():
    problem = Problem(np.zeros(1), np.full(1, 6.0), np.array([True]), np.array([3.0]))
    assert run(lambda x: x[0], problem)[0].best[0] < 3


def test_a_failed_probe_leaves_a_one_sided_difference():
    problem = Problem(np.array([-1.0]), np.array([1.0]), np.array([False]), np.zeros(1))
    search, _ = run(lambda x: np.nan if x[0] > 0 else x[0], problem, gradients=1)
    assert FAILED in search.scores
    assert search.best[0] == -1


def test_a_failed_start_ends_the_search():
    search, batches = run(lambda x: np.nan)
    assert (len(batches), search.stop_reason) == (1, "the start failed")


def test_sequential_keeps_the_starts_layers_if_opening_them_all_fails():
    def fails_when_open(x):
        return np.nan if x[2] == 1 else bowl(x)

    search, _ = run(fails_when_open, five_spot((5, 5, 0.4, 0.4)), strategy="sequential")
    assert search.best[0][:2].tolist() == [13, 13]
