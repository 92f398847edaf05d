"""Layers that move in zones, until the search splits one."""

import numpy as np
import pytest

from everest_spsa.search.base import Score
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
from everest_spsa.search.design import initial_design
from everest_spsa.search.problem import Block, Problem
from everest_spsa.search.space import Space

ZONES = (0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2)
# The first zone pays and the last does not. One layer of the second one pays.
WORTH = np.array([2, 2, 2, 2, -2, 5, -2, -2, -1, -1, -1, -1])


def problem():
    upper = np.array([7.0, 7, *np.ones(12)])
    layers = Block(tuple(range(2, 14)), "fractions", zones=ZONES)
    return Problem(0 * upper, upper, upper > 1, upper, (Block((0, 1), "site"), layers))


def test_the_first_plans_shut_whole_zones():
    plans = initial_design(Space(problem()), 6, np.random.default_rng(0))
    by_zone = plans[:, 2:].reshape(6, 3, 4)
    assert not np.ptp(by_zone, axis=2).any()
    assert (by_zone[..., 0] == 0).sum(axis=0).tolist() == [2, 2, 2]


@pytest.mark.parametrize("seed", range(3))
def test_it_opens_the_one_layer_of_a_zone_that_pays(seed):
    def loss(point):
        return np.hypot(*(point[:2] - 3)) - point[2:] @ WORTH

    search = DefaultSPSA(problem(), seed, settings=DefaultSettings(initial_design=4))
    while len(search.points) < 70:
        search.tell([Score.of(loss(point)) for point in search.ask()])
    assert search.best[0][2:].tolist() == (WORTH > 0).tolist()
