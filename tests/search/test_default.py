"""What `DefaultSPSA` promises, on functions whose minimum is known."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pytest

from everest_spsa.search import model
from everest_spsa.search.base import FAILED, Score
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
from everest_spsa.search.problem import Array, Block, Mask, Problem

Objective = Callable[[Array], float | Score]


def box(lower, upper, integer, start, blocks=(), rules=None) -> Problem:
    lower, upper, start = (np.array(a, dtype=float) for a in (lower, upper, start))
    return Problem(lower, upper, np.array(integer, dtype=bool), start, blocks, rules)


SITE = Block((0, 1), "site")
WELL = box(
    [1, 1, 0, 0, 0],
    [25, 25, 1, 1, 1],
    [1, 1, 0, 0, 0],
    [5, 5, 1, 1, 1],
    (SITE, Block((2, 3, 4), "fractions")),
)
REALS = box([-2] * 3, [3] * 3, [0] * 3, [2.5, -1, 2])


def well(x: Array) -> float:
    """Least at (17, 9), with the layers open, shut and at 0.3."""
    return math.hypot(x[0] - 17, x[1] - 9) ** 2 / 100 - x[2] + x[3] + (x[4] - 0.3) ** 2


def bowl(x: Array) -> float:
    return float(((x - 1) ** 2).sum())


def run(search: DefaultSPSA, objective: Objective, budget: int = 2000) -> list[Array]:
    batches = []
    while len(search.points) < budget and len(points := search.ask()):
        outcomes = [objective(point) for point in points]
        search.tell([o if isinstance(o, Score) else Score.of(o) for o in outcomes])
        batches.append(points)
    return batches


def solve(problem, objective, budget=2000, seed=0, **settings) -> DefaultSPSA:
    search = DefaultSPSA(problem, seed, settings=DefaultSettings(**settings))
    run(search, objective, budget)
    return search


@dataclass
class Forbid:
    """Rules whose repair can only give up."""

    test: Callable[[Array], Mask]

    def feasible(self, points: Array) -> Mask:
        return ~self.test(points)

    def repair(self, point: Array, anchor: Array) -> Array:
        return anchor


class SumToOne:
    """The last three variables add up to 1."""

    def feasible(self, points: Array) -> Mask:
        return np.abs(points[:, -3:].sum(axis=1) - 1) < 1e-9

    def repair(self, point: Array, anchor: Array) -> Array:
        total = point[-3:].sum()
        return np.append(point[:-3], point[-3:] / total) if total else anchor


@pytest.mark.parametrize("seed", range(4))
def test_finds_the_site_and_shuts_and_opens_exactly(seed):
    x = solve(WELL, well, 65, seed).best[0]
    assert x[:4].tolist() == [17, 9, 1, 0]
    assert x[4] == pytest.approx(0.3, abs=0.1)


def test_fractions_move_in_hundredths():
    hundredths = 100 * np.array(solve(WELL, well, 65).points)[:, 2:]
    assert hundredths == pytest.approx(hundredths.round())
    assert len(np.unique(hundredths)) > 10


@pytest.mark.parametrize("integer", [[0, 0, 0], [1, 1, 1], [1, 0, 0]])
def test_solves_a_problem_without_blocks(integer):
    problem = box([-9] * 3, [9] * 3, integer, [8, -7, 5])
    assert solve(problem, bowl, 60).best[1].value < 0.05


def test_solves_a_mix_of_all_kinds_of_block():
    blocks = (*WELL.blocks, Block((5, 6), group=1))
    problem = box(
        [*WELL.lower, -5, -5],
        [*WELL.upper, 5, 5],
        [*WELL.integer, 1, 0],
        [*WELL.start, 4, -4],
        blocks,
    )
    search = solve(problem, lambda x: well(x) + bowl(x[5:]) / 20, 120)
    assert search.best[1].value < -0.98


def test_a_longer_run_repeats_a_shorter_one_and_another_seed_does_not():
    short, long = solve(WELL, well, 15), solve(WELL, well, 31)
    assert np.array_equal(short.points, long.points[:15])
    assert not np.array_equal(short.points, solve(WELL, well, 15, seed=1).points)


@pytest.mark.parametrize(("scale", "offset"), [(3.7e7, -4e8), (1e-9, 0)])
def test_the_path_ignores_the_scale_and_offset_of_the_values(scale, offset):
    other = solve(WELL, lambda x: scale * well(x) + offset, 50)
    assert np.array_equal(solve(WELL, well, 50).points, other.points)


@pytest.mark.parametrize("size", [1, 3, 25])
def test_the_start_comes_alone_and_every_later_batch_is_full(size):
    search = DefaultSPSA(WELL, 0, settings=DefaultSettings(size, initial_design=0))
    first, *later = run(search, well, 76)
    assert np.array_equal(first, [WELL.start])
    assert {len(batch) for batch in later} == {size}


def test_by_default_four_spread_plans_come_before_the_first_attempt_to_move():
    search = DefaultSPSA(WELL, 0)
    for _ in range(3):
        search.tell([Score.of(well(point)) for point in search.ask()])
    assert len({tuple(point[:2]) for point in search.points}) == 5
    assert not search.iterations


def test_goes_on_from_adopted_points():
    search, known = DefaultSPSA(WELL, 0), np.array([[17, 9, 1, 0, 0.3]])
    search.adopt(known, [Score.of(well(known[0]))])
    batches = run(search, well, 16)
    assert np.array_equal(batches[0], [WELL.start])
    assert [record.step for record in search.iterations] == [0] * 4


def test_asks_only_for_snapped_feasible_choices():
    cells = np.array([(i, j) for i in range(1, 26, 2) for j in range(1, 26, 2)], float)
    site = replace(SITE, choices=cells)
    rules = Forbid(lambda points: points[:, 0] > 15)
    problem = replace(WELL, blocks=(site, WELL.blocks[1]), rules=rules)
    search = solve(problem, well, 70)
    points = np.array(search.points)
    assert np.array_equal(points, problem.snap(points))
    assert (points[:, :2] % 2 == 1).all()
    assert points[:, 0].max() == 15
    assert search.best[0][:2].tolist() == [15, 9]


def test_finds_the_best_of_ninety_thousand_choices():
    cells = np.argwhere(np.ones((300, 300))).astype(float)
    problem = box([0, 0], [299, 299], [1, 1], [0, 0], (replace(SITE, choices=cells),))
    search = solve(problem, lambda x: bowl(x - [210, 70]), 40)
    assert search.best[0] == pytest.approx([211, 71], abs=2)


@pytest.mark.parametrize("free", [0, 1])
def test_moves_along_an_equality_constraint(free):
    """Also when a variable outside the constraint offers moves that need no repair."""
    start = [0] * free + [1, 0, 0]
    size = len(start)
    problem = box([0] * size, [9] * free + [1] * 3, [1] * free + [0] * 3, start)
    problem = replace(problem, rules=SumToOne())
    search = DefaultSPSA(problem, 0, settings=DefaultSettings(10))
    batches = run(search, lambda x: bowl(x[-3:] + np.array([0.8, 0.5, 0.7])), 100)
    assert problem.feasible(np.array(search.points)).all()
    assert {len(batch) for batch in batches[1:]} == {10}
    assert search.best[0][-3:] == pytest.approx([0.2, 0.5, 0.3], abs=0.05)


def test_learns_to_keep_out_of_a_region_that_fails():
    search = solve(WELL, lambda x: math.nan if x[0] > 17 else well(x), 80)
    assert search.best[1].value < -0.97
    assert sum(score.failed for score in search.scores) < 25


def test_recovers_from_a_failed_start():
    search = solve(REALS, lambda x: FAILED if x[0] > 2 else bowl(x), 60)
    assert search.scores[0].failed
    assert search.best[1].value < 0.05


def test_first_removes_a_violation_and_then_follows_the_constraint():
    search = solve(REALS, lambda x: Score(max(0.0, x[0] + 1), bowl(x)), 90)
    assert search.best[1].violation == 0
    assert search.best[1].value < 4.4  # the least is 4


@pytest.mark.parametrize(
    "objective", [bowl, lambda _: FAILED, lambda _: Score(1.0, 0.0)]
)
def test_ends_by_itself_but_not_before_twenty_evaluations_a_variable(objective):
    search = solve(REALS, objective)
    assert 60 <= len(search.points) < 150
    assert "no gain" in search.stop_reason


def test_ends_on_a_constant_too_and_says_that_all_plans_tie():
    search = solve(box([0], [1], [0], [0]), lambda _: 7.0)
    assert len(search.points) == 101
    assert "the same value" in search.stop_reason


@pytest.mark.parametrize("size", [1, 4, 50])
def test_spends_a_tiny_space_to_the_last_point(size):
    rules = Forbid(lambda points: points[:, 0] == points[:, 1])
    problem = box([0, 0], [4, 4], [1, 1], [0, 4], rules=rules)
    search = DefaultSPSA(problem, 0, settings=DefaultSettings(size))
    batches = run(search, bowl)
    assert len(search.points) == 20
    assert all(len(batch) == size for batch in batches[1:-1])
    assert search.stop_reason == "no feasible point is left to try"


def test_ends_when_only_the_start_is_feasible():
    rules = Forbid(lambda points: (points != REALS.start).any(axis=1))
    search = solve(replace(REALS, rules=rules), bowl)
    assert len(search.points) == 1
    assert search.stop_reason == "no feasible point is left to try"


def test_max_blocked_counts_batches_without_a_better_point():
    search = solve(WELL, lambda _: 0.0, max_blocked=4)
    records = [(r.number, r.step, r.blocked) for r in search.iterations]
    assert records == [(0, 0.0, blocked) for blocked in (1, 2, 3, 4)]
    assert search.stop_reason == "4 steps in a row were blocked"


def test_max_iterations_counts_accepted_moves():
    search = DefaultSPSA(WELL, 0, max_iterations=3)
    batches = run(search, well)
    assert len(search.iterations) == len(batches) - 3  # the start and the design
    assert [r.number for r in search.iterations if r.step > 0] == [1, 2, 3]
    assert search.stop_reason == "the limit of 3 iterations was reached"


def test_still_converges_when_the_history_outgrows_the_model(monkeypatch):
    monkeypatch.setattr(model, "MAX_MODELLED", 24)
    assert solve(REALS, bowl, 90).best[1].value < 0.01
