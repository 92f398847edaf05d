"""The wells' features in the model and in the first plans."""

from dataclasses import replace

import numpy as np
import pytest

from everest_spsa.search.base import Score
from everest_spsa.search.batch import BatchSelector
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
from everest_spsa.search.ensemble_model import Ensemble, EnsembleModel
from everest_spsa.search.kernel import Kernel
from everest_spsa.search.model import Observations, SurrogateModel
from everest_spsa.search.problem import Block, Problem
from everest_spsa.search.space import Space

SIDE, COUNT = 30, 12
# Two features of each cell in each realization. No cell says anything of the next.
ROCK = np.random.default_rng(0).normal(size=(SIDE, SIDE, COUNT, 2))


def looked_up(rock, first):
    return lambda points: rock[*points[:, first : first + 2].astype(int).T]


def problem(rock):
    upper = np.full(4, SIDE - 1.0)
    blocks = tuple(
        Block((n, n + 1), "site", n, family="producer", features=looked_up(rock, n))
        for n in (0, 2)
    )
    return Problem(0 * upper, upper, upper > 0, np.array([1.0, 2, 3, 4]), blocks)


def values(points):
    """Give [plan, realization]: each well adds a function of its own rock."""
    wells = np.array([looked_up(ROCK, n)(points) for n in (0, 2)])
    return -(wells[..., 0] + 0.5 * wells[..., 0] * wells[..., 1]).sum(axis=0)


def plans(count, seed=1):
    return np.random.default_rng(seed).integers(SIDE, size=(count, 4)).astype(float)


def correlation(rock, count):
    """Of the model with the truth, on new plans of the first realization."""
    model, known, new = (
        SurrogateModel(Space(problem(rock))),
        plans(count),
        plans(200, 2),
    )
    rows = np.arange(count)
    model.fit(Observations(known, rows, 0 * rows, values(known)[:, :1]))
    mean, _ = model.predict(model.space.positions(new), np.ones(1))
    return np.corrcoef(mean, values(new)[:, 0])[0, 1]


def test_features_predict_sites_that_were_never_tried():
    assert correlation(ROCK[:, :, :1], 25) > 0.85
    assert abs(correlation(ROCK[:, :, 1:2], 25)) < 0.3  # another realization's


def test_features_that_never_change_or_are_unknown_leave_the_model_as_it_was():
    def path(task):
        search = DefaultSPSA(task, 0)
        for _ in range(6):
            search.tell([Score.of(v) for v in values(search.ask())[:, 0]])
        return np.array(search.points)

    useless = problem(np.broadcast_to([3.0, np.nan], ROCK.shape))
    blocks = tuple(replace(block, features=None) for block in useless.blocks)
    assert np.array_equal(path(useless), path(replace(useless, blocks=blocks)))


def test_the_start_alone_teaches_what_rock_is_worth_in_an_ensemble():
    space = Space(problem(ROCK))
    points, new = np.vstack([space.problem.start, plans(2)]), plans(100, 2)
    plan, realization = np.array([0] * COUNT + [1, 2]), np.arange(COUNT + 2) % COUNT
    outputs = 50 + values(points)[plan, realization, None]
    scores = {0: Score.of(outputs[:COUNT].mean())}
    seen = Observations(points, plan, realization, outputs, scores, [], len(plan))
    (model := SurrogateModel(space, is_ensemble=True)).fit(seen)
    table = EnsembleModel(model, Ensemble(np.ones(COUNT)), seen)
    gains = values(new).mean(axis=1) - values(points[:1]).mean()
    expected = table.predict(new)[0]
    assert np.corrcoef(expected, gains)[0, 1] > 0.7
    assert abs((expected - gains).mean()) < 1  # the level of 50 is gone


def test_the_posterior_and_the_batch_follow_the_joint_normal_distribution():
    space, weights = Space(problem(ROCK[:, :, :3])), np.array([0.5, 0.3, 0.2])
    points, data = plans(22), np.sin(np.arange(20.0))
    positions, model = space.positions(points), SurrogateModel(space, is_ensemble=True)
    rows, realization = [*range(20), 20, 20, 20, 21, 21, 21], np.arange(-20, 6) % 3
    model.fit(Observations(points, np.arange(20), realization[:20], data[:, None]))
    kernel, process = model.kernel, model.process
    features = kernel.encode(positions[rows])
    shared, own = kernel(features, features)
    rock = kernel.basis(features, np.arange(26), realization)
    whole = shared + own * (realization[:, None] == realization) + rock @ rock.T
    whole_with_noise = whole + kernel.noise * np.eye(26)
    to_means = np.hstack([np.zeros((2, 20)), np.kron(np.eye(2), weights)])

    def covariance(given):
        cross = to_means @ whole[:, given]
        solved = np.linalg.solve(whole_with_noise[np.ix_(given, given)], cross.T)
        return to_means @ whole @ to_means.T - cross @ solved

    new = kernel.encode(positions[20:])
    mean, variance, _ = process.posterior(new, weights)
    assert variance == pytest.approx(covariance(range(20)).diagonal(), rel=1e-4)
    assert mean == pytest.approx(process.means(new, 3)[..., 0] @ weights, rel=1e-4)
    selector = BatchSelector(model, points[20:], weights)
    chosen = selector.choose(3, np.ones((2, 3), bool), np.zeros(2), 1.0)
    given = [*range(20), *(20 + 3 * plan + r for plan, r in chosen)]
    assert selector.covariance == pytest.approx(covariance(given), abs=1e-5)


def test_the_first_plans_follow_the_guess():
    rock = ROCK[:, :, :1]
    search = DefaultSPSA(problem(rock), 0, settings=DefaultSettings(4, None, 4))
    search.tell([Score.of(0.0) for _ in search.ask()])
    sites = search.ask().reshape(-1, 2)
    assert len(np.unique(sites, axis=0)) == 8
    assert looked_up(rock, 0)(sites)[:, 0, 0].min() > 1


def difference(task, first, second):
    """Give the prior variance of two plans' difference, but for `RockTerms`."""
    space = Space(task)
    kernel = Kernel(space)
    both = kernel.encode(space.positions(np.array([first, second], float)))
    return [1, -1] @ kernel(both, both)[0] @ [1, -1]


def test_sites_with_like_rock_are_alike_though_they_lie_apart():
    rock = ROCK[:, :, :1].copy()
    rock[5, 15], rock[15, 15], rock[25, 15] = [0, 2], [0, 2], [0, -2]
    plan, like, unlike = ([i, 15, 0, 0] for i in (15, 5, 25))
    task = problem(rock)
    assert difference(task, plan, like) < 0.6 * difference(task, plan, unlike)


def test_the_site_of_a_well_that_hardly_flows_hardly_matters():
    def lost_by_moving(activity):
        task = problem(ROCK[:, :, :1])
        first = replace(task.blocks[0], activity=lambda x: np.full(len(x), activity))
        task, plan = replace(task, blocks=(first, task.blocks[1])), [1, 1, 9, 9]
        return difference(task, plan, [28, 28, 9, 9])

    assert lost_by_moving(0.05) < 0.2 * lost_by_moving(1.0)


@pytest.mark.parametrize("meaningful", [True, False])
def test_an_ensemble_ignores_features_that_mean_nothing(meaningful):
    space, points = Space(problem(ROCK)), plans(60)
    realization = np.arange(60) % COUNT
    results = np.sin(points / 9 + 0.1 * realization[:, None]).sum(axis=1)
    if meaningful:
        results += 3 * values(points)[np.arange(60), realization]
    kernel = Kernel(space, is_ensemble=True)
    kernel.fit(space.positions(points), results[:, None], realization)
    features = kernel.encode(space.positions(points))
    of_rock = np.square(kernel.basis(features, np.arange(60), realization)).sum(axis=1)
    share = of_rock.mean() / kernel.variances(features)[0].mean()
    assert share > 0.1 if meaningful else share < 0.01
