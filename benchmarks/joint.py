"""Drilling and actions on existing wells in one search: `python -m benchmarks.joint`.

Results that are stored in benchmarks/results/joint.json are not run again.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from benchmarks import page
from benchmarks.action_cases import (
    HELD_OUT,
    LEAST_GAIN,
    RESERVOIRS,
    WELL_COST,
    ActionCase,
    case,
)
from benchmarks.peers import PEERS
from benchmarks.store import Store
from benchmarks.trial import Over, Trial
from everest_spsa.search.base import Score
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
from everest_spsa.search.problem import Array, Problem

BUDGET, SEEDS = 60, 10
DEAR = 50.0  # million USD for a well; none can pay for that
WELL, ACTIONS = slice(0, 3), slice(3, None)
OFF = np.array([1.0, 0, 0, 0, 0, 0, 0])
STORE = Store("joint")


def joint(trial: Trial) -> None:
    settings = DefaultSettings(max_blocked=trial.budget, min_action_gain=LEAST_GAIN)
    trial.drive(DefaultSPSA(trial.problem, trial.seed(), settings=settings))


def alone(trial: Trial, part: slice, start: Array, count: int = BUDGET) -> None:
    """Search some of the variables from `start`, until `count` have been simulated."""
    whole, columns = trial.problem, np.arange(trial.problem.start.size)[part]

    def filled(points: Array) -> Array:
        full = np.tile(start, (len(points), 1))
        full[:, part] = points
        return whole.reduced(full)

    class Rules:
        def feasible(self, points: Array) -> np.typing.NDArray[np.bool_]:
            return whole.feasible(filled(points))

        def repair(self, point: Array, anchor: Array) -> Array:
            wanted, safe = filled(np.array([point, anchor]))
            return np.asarray(whole.legal(wanted[None], safe)[0, part])

    blocks = tuple(
        replace(block, indices=tuple(int(n - columns[0]) for n in block.indices))
        for block in whole.blocks
        if block.indices[0] in columns
    )
    box = whole.lower[part], whole.upper[part], whole.integer[part], start[part]
    own = Problem(*box, blocks, Rules(), lambda p: filled(p)[:, part])
    settings = DefaultSettings(max_blocked=BUDGET, min_action_gain=LEAST_GAIN)
    search = DefaultSPSA(own, trial.seed(), settings=settings)
    while len(trial.curve) < count and len(points := search.ask()):
        search.tell([Score.of(value) for value in trial.evaluate(filled(points))])


def drilling_first(trial: Trial) -> None:
    alone(trial, WELL, trial.problem.start, BUDGET // 3)
    alone(trial, ACTIONS, trial.best)


METHODS: dict[str, Callable[[Trial], None]] = {
    "joint search": joint,
    "drilling, then existing wells": drilling_first,
    **{name: PEERS[name] for name in ("GP", "TPE", "CMA-ES")},
}


def ranked(task: ActionCase, point: Array) -> float:
    """Give the NPV less the least gain of each action, by which answers are chosen."""
    return task.npv(point) - LEAST_GAIN * np.count_nonzero(point[ACTIONS] != OFF)


def run(task: ActionCase, method: str, seed: int) -> list[list[float]]:
    """Give the best plan, and the best with no well."""
    problem = task.problem(seed)
    plans = [np.append([0, *problem.start[1:3]], OFF)]  # the base case is always known

    def loss(point: Array) -> float:
        plans.append(point.copy())
        return -task.npv(point)

    with suppress(Over):
        METHODS[method](Trial(loss, problem, seed, BUDGET))
    plans.sort(key=lambda plan: -ranked(task, plan))
    return [plans[0].tolist(), next(plan for plan in plans if not plan[0]).tolist()]


def runs(name: str, method: str, cost: float) -> Array:
    task, key = case(name, cost), f"{name}, {method}, {cost:g}"
    return np.array(
        STORE.get(key, lambda: [run(task, method, s) for s in range(SEEDS)])
    )


def optimum(task: ActionCase) -> tuple[Array, float, float]:
    """Give the best plan, its NPV, and the best NPV with no well."""
    points = task.points()
    values = np.array([task.npv(point) for point in points])
    return points[values.argmax()], values.max(), values[points[:, 0] == 0].max()


def action_set(points: Array) -> Array:
    """Give whether a plan drills and which actions it takes; a rate has a direction."""
    return np.column_stack([points[:, 0], np.sign(points[:, 3] - 1), points[:, 4:]])


def has_idle_action(task: ActionCase, point: Array) -> bool:
    """Tell whether one of a plan's actions gains less than the least gain."""
    others = np.tile(point, (len(OFF), 1))
    np.fill_diagonal(others[:, ACTIONS], OFF)
    return any(ranked(task, other) > ranked(task, point) for other in others)


def row(name: str, method: str, cost: float) -> list[str]:
    task, found = case(name, cost), runs(name, method, cost)
    best, *possible = optimum(task)
    shares = np.apply_along_axis(task.npv, 2, found) / possible
    right = (action_set(found[:, 0]) == action_set(best[None])).all(axis=1)
    idle = [any(has_idle_action(task, plan) for plan in both) for both in found]
    label = f"{name} (held out)" if name in HELD_OUT else name
    return [
        label * (method == "joint search"),
        method,
        *map(page.mean, shares.T),
        f"{right.sum()} of {len(right)}",
        f"{sum(idle)} of {len(idle)}",
    ]


def table() -> str:
    head = ["case", "method", "best plan", "with no well", "best set", "idle action"]
    return page.table(head, [row(n, m, WELL_COST) for n in RESERVOIRS for m in METHODS])


if __name__ == "__main__":
    page.publish("joint", table())
