"""The model and the moves of the default search, checked against theory."""

from __future__ import annotations

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import approx_fprime
from scipy.stats import norm

from everest_spsa.search.batch import log_expected_improvement
from everest_spsa.search.candidates import Moves
from everest_spsa.search.default import log_distance
from everest_spsa.search.gaussian_process import GaussianProcess
from everest_spsa.search.kernel import Kernel
from everest_spsa.search.model import Observations, SurrogateModel
from everest_spsa.search.problem import Block, Problem
from everest_spsa.search.space import Space
from everest_spsa.search.terms import Terms

UPPER = np.array([20.0, 10, 1, 1] * 2)
BLOCKS = tuple(
    Block((first + 4 * group, first + 4 * group + 1), kind, group)
    for group in (0, 1)
    for first, kind in [(0, "site"), (2, "fractions")]
)
SPACE = Space(Problem(np.zeros(8), UPPER, UPPER > 1, UPPER, BLOCKS))
POSITIONS = np.random.default_rng(0).random((30, 8))
VALUES = np.sin(5 * POSITIONS[:, 0]) + POSITIONS[:, 6]


def test_positions_map_back_to_their_points():
    points = np.array([[3, 7, 0, 0.1, 20, 0, 0.6, 1]])
    assert SPACE.points(SPACE.positions(points), UPPER) == pytest.approx(points)


def test_fractions_near_an_end_become_that_end():
    point = SPACE.points(np.array([[0, 0, 0.03, 0.97, 0, 0, -1, 2]]), UPPER / 2)
    assert point[0, SPACE.fractions].tolist() == [0, 1, 0, 1]


def test_a_probe_moves_exactly_one_group():
    origins = np.full((200, 8), 0.5)
    moved = Moves(SPACE, np.random.default_rng(0)).probes(origins) != origins
    assert (moved.reshape(200, 2, 4).any(axis=2).sum(axis=1) == 1).all()


def test_steps_go_down_the_gradient_and_halve():
    slope, origin = np.array([2.0, 0, -1, 0, 0, 0, 0, 0]), np.full(8, 0.5)
    steps = Moves(SPACE, np.random.default_rng(0)).steps(origin, lambda u: u @ slope)
    assert steps[:2] - origin == pytest.approx(np.array([-slope / 4, -slope / 8]))


def covariances(kernel, a, b):
    return kernel(kernel.encode(a), kernel.encode(b))


def test_the_gradient_of_the_likelihood_matches_differences():
    kernel, rng = Kernel(SPACE), np.random.default_rng(1)
    roots = rng.normal(size=(len(kernel._prior), 30, 30))
    stack, steps = roots @ roots.mT, rng.normal(0, 0.3, kernel._root.shape[1])
    data = stack, VALUES, kernel._prior
    differences = approx_fprime(steps, lambda s: kernel._misfit(s, *data)[0])
    gradient = kernel._misfit(steps, *data)[1]
    assert gradient == pytest.approx(differences, abs=1e-4)


def test_on_one_realization_the_process_is_ordinary_kriging():
    kernel, new, first = Kernel(SPACE), POSITIONS[25:], np.zeros(25, int)
    model = GaussianProcess(kernel, POSITIONS[:25], VALUES[:25, None], first, 1e-3)
    values, whole = VALUES[:25], covariances(kernel, POSITIONS, POSITIONS)[0]
    inverse, cross = np.linalg.inv(whole[:25, :25] + 1e-3 * np.eye(25)), whole[25:, :25]
    level = (inverse @ values).sum() / inverse.sum()
    mean, variance, _ = model.posterior(kernel.encode(new), np.ones(1))
    assert mean == pytest.approx(level + cross @ inverse @ (values - level))
    assert variance == pytest.approx(
        np.diag(whole[25:, 25:] - cross @ inverse @ cross.T)
    )


def test_the_ensemble_mean_is_that_of_the_joint_normal_distribution():
    kernel, weights = Kernel(SPACE, is_ensemble=True), np.array([0.5, 0.3, 0.2])
    realization = np.arange(23) % 3
    data = POSITIONS[:20], VALUES[:20, None], realization[:20]
    model = GaussianProcess(kernel, *data, kernel.noise)
    rows = POSITIONS[[*range(20), 25, 25, 25]]  # a new plan, on each realization
    shared, own = covariances(kernel, rows, rows)
    whole = shared + own * (realization[:, None] == realization)
    weights_in_rows = weights[realization[20:]]
    cross = weights_in_rows @ whole[20:, :20]
    inverse = np.linalg.inv(whole[:20, :20] + kernel.noise * np.eye(20))
    solved, level = inverse @ cross, (inverse @ VALUES[:20]).sum() / inverse.sum()
    plan = kernel.encode(POSITIONS[[25]])
    mean, variance, _ = model.posterior(plan, weights)
    assert mean == pytest.approx(level + solved @ (VALUES[:20] - level))
    assert mean == pytest.approx(model.means(plan, 3)[0, :, 0] @ weights)
    prior = weights_in_rows @ whole[20:, 20:] @ weights_in_rows
    assert variance == pytest.approx(prior - solved @ cross)


@pytest.mark.parametrize("gap", [-12.0, -1.0, 0.0, 3.0])
def test_expected_improvement_matches_its_integral(gap):
    integral = quad(lambda y: y * norm.pdf(y, gap, 2), 0, 40, epsabs=0)[0]
    found = log_expected_improvement(np.array([gap]), np.array([2.0]))
    assert found == pytest.approx(np.log(integral))


def test_rescaling_keeps_the_order_and_tames_an_outlier():
    tamed = log_distance(np.array([3.0, 1, 2, 4, 5, 6, 1e9]))
    assert np.argsort(tamed).tolist() == [1, 2, 0, 3, 4, 5, 6]
    assert tamed[1] == 0
    assert tamed.max() < 25


def test_plans_that_are_equally_open_in_all_are_more_alike():
    plans = np.tile(UPPER, (3, 1))
    plans[:, 2:4] = [[0.1, 0.5], [0.5, 0.1], [0.1, 1]]
    positions = SPACE.positions(plans)
    terms = Terms(SPACE)
    features = Kernel(SPACE).encode(positions)
    labels = [term.label for term in terms.terms]
    matrices = dict(zip(labels, terms.matrices(features, features), strict=True))
    layers, opening = (matrices[f"{n} of each"][0] for n in ("fractions", "opening"))
    assert layers[1] < layers[2]
    assert opening[1] > opening[2]


def test_a_long_history_keeps_the_start_the_best_plans_and_the_latest(monkeypatch):
    monkeypatch.setattr("everest_spsa.search.model.MAX_MODELLED", 9)
    rows, losses = np.arange(30), np.abs(np.arange(30.0) - 10)
    model = SurrogateModel(SPACE)
    model.fit(Observations(POSITIONS * UPPER, rows, 0 * rows, losses[:, None]))
    assert model.rows.tolist() == [0, 9, 10, 11, *range(24, 30)]


def test_the_risk_of_failure_is_high_only_near_failed_plans():
    points = np.tile(UPPER, (21, 1))
    points[:, 0] = np.arange(21)
    ran, failed = np.arange(12), [(plan, 0) for plan in range(12, 21)]
    seen = Observations(points, ran, 0 * ran, 1.0 * ran[:, None], failed=failed)
    (model := SurrogateModel(SPACE)).fit(seen)
    near, far = model.failure_penalty(SPACE.positions(points[[18, 3]]))
    assert near < np.log(0.001)
    assert far > np.log(0.3)
