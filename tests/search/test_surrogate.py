"""The model and the moves of the default search, checked against theory."""

from __future__ import annotations

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import approx_fprime
from scipy.stats import norm

from everest_spsa.search.moves import Moves
from everest_spsa.search.problem import Block, Problem
from everest_spsa.search.space import Space
from everest_spsa.search.surrogate.acquisition import log_expected_improvement
from everest_spsa.search.surrogate.gaussian_process import GaussianProcess
from everest_spsa.search.surrogate.kernel import Kernel
from everest_spsa.search.surrogate.model import rescale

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


def test_the_anchor_changes_only_the_speed_of_the_kernel():
    kernel, sparse = Kernel(SPACE), POSITIONS.copy()
    sparse[:, :4] = POSITIONS[0, :4]
    dense = kernel(sparse, POSITIONS, np.full(8, -1.0))
    assert kernel(sparse, POSITIONS, POSITIONS[0]) == pytest.approx(dense)


def test_the_gradient_of_the_likelihood_matches_differences():
    kernel = Kernel(SPACE)

    def misfit(parameters):
        return kernel._negative_log_likelihood(parameters, POSITIONS, VALUES)

    differences = approx_fprime(kernel._prior, lambda p: misfit(p)[0], 1e-6)
    assert misfit(kernel._prior)[1] == pytest.approx(differences, abs=1e-4)


def test_a_model_grown_in_pieces_is_ordinary_kriging():
    kernel, anchor, new = Kernel(SPACE), POSITIONS[0], POSITIONS[25:]
    model = GaussianProcess(kernel, 8, 1e-3)
    for count in (1, 2, 10, 25):
        model.update(POSITIONS[:count], VALUES[:count], anchor)
    known, values = POSITIONS[:25], VALUES[:25]
    inverse = np.linalg.inv(kernel(known, known, anchor) + 1e-3 * np.eye(25))
    level, cross = (inverse @ values).sum() / inverse.sum(), kernel(new, known, anchor)
    posterior = model.posterior(new, anchor)
    assert posterior.mean == pytest.approx(level + cross @ inverse @ (values - level))
    explained = np.diag(cross @ inverse @ cross.T)
    assert posterior.variance == pytest.approx(kernel.variance - explained)


@pytest.mark.parametrize("gap", [-12.0, -1.0, 0.0, 3.0])
def test_expected_improvement_matches_its_integral(gap):
    integral = quad(lambda y: y * norm.pdf(y, gap, 2), 0, 40, epsabs=0)[0]
    found = log_expected_improvement(np.array([gap]), np.array([2.0]))
    assert found == pytest.approx(np.log(integral))


def test_rescaling_keeps_the_order_and_tames_an_outlier():
    tamed = rescale(np.array([3.0, 1, 2, 4, 5, 6, 1e9]))
    assert np.argsort(tamed).tolist() == [1, 2, 0, 3, 4, 5, 6]
    assert tamed[1] == 0
    assert tamed.max() < 25


def test_plans_that_are_equally_open_in_all_are_more_alike():
    plans = np.tile(UPPER, (3, 1))
    plans[:, 2:4] = [[0.1, 0.5], [0.5, 0.1], [0.1, 1]]
    positions = SPACE.positions(plans)
    assert SPACE.opening(positions, BLOCKS[1]) == pytest.approx(
        SPACE.positions(np.outer([0.3, 0.3, 0.55], np.ones(8)))[:, 2]
    )
    (plain,), (opened,) = (
        Kernel(SPACE, openings=on)(positions[:1], positions[1:], positions[0])
        for on in (False, True)
    )
    assert plain[0] < plain[1]
    assert opened[0] > opened[1]
