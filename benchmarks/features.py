"""The search with the wells' features and without: `python -m benchmarks.features`.

Results that are stored in benchmarks/results/features.json are not run again.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks import page
from benchmarks.feature_cases import TRACED, FeatureCase, traced
from benchmarks.store import Store
from everest_spsa.search.base import Score
from everest_spsa.search.ensemble import EnsembleSearch
from everest_spsa.search.ensemble_model import Ensemble
from everest_spsa.search.model import Observations
from everest_spsa.search.problem import Array, Block, Problem

SEEDS, BUDGET = range(5), 200
VARIANTS = ("with features", "without", "shuffled")
FOLDER = Path("scratch/features")
STORE = Store("features")


@cache
def case(name: str) -> FeatureCase:
    return traced(name, FOLDER / name)


def _shuffled(site: Block, seed: int) -> Block:
    """Give each site the features of a random other one."""
    features, sites = site.features, site.choices
    assert features and sites is not None
    others = np.random.default_rng(seed).permutation(sites)
    other = dict(zip(map(tuple, sites), others, strict=True))

    def elsewhere(points: Array) -> Array:
        moved = points.copy()
        moved[:, site.indices] = [
            other.get(tuple(cell), cell) for cell in points[:, site.indices]
        ]
        return features(moved)

    return replace(site, features=elsewhere)


def _variant(problem: Problem, variant: str, seed: int) -> Problem:
    blocks = list(problem.blocks)
    for n, block in enumerate(blocks):
        if block.features and variant == "without":
            blocks[n] = replace(block, features=None)
        elif block.features and variant == "shuffled":
            blocks[n] = _shuffled(block, seed)
    return replace(problem, blocks=tuple(blocks))


def _answer(task: FeatureCase, problem: Problem, seed: int, budget: int) -> float:
    """Drive the ensemble search, and give the mean NPV of its answer."""
    points, numbers = [problem.start], {problem.key(problem.start): 0}
    ensemble = Ensemble(np.ones(task.realizations))
    search = EnsembleSearch(
        problem, ensemble, [seed], lambda point: numbers.get(problem.key(point))
    )
    asked = [(problem.start, r) for r in range(task.realizations)]
    rows: list[tuple[int, int, float]] = []
    while asked:
        for point, realization in asked:
            if numbers.setdefault(problem.key(point), len(points)) == len(points):
                points.append(point)
            loss = -task.npv(point, realization)
            rows.append((numbers[problem.key(point)], realization, loss))
        plan, each, losses = map(np.array, zip(*rows, strict=True))
        whole = np.flatnonzero(np.bincount(plan) == task.realizations).tolist()
        scores = {n: Score.of(losses[plan == n].mean()) for n in whole}
        data = (np.array(points), plan, each, losses[:, None])
        seen, room = Observations(*data, scores, [], len(rows)), budget - len(rows)
        asked = search.ask(seen, room, None, budget) if room > 0 else []
    return -min(scores.values()).value


def values(name: str, variant: str) -> Array:
    """Return the mean NPV of each seed's answer on case `name`."""

    def run(seed: int) -> float:
        problem = _variant(case(name).problem, variant, seed)
        return _answer(case(name), problem, seed, BUDGET)

    return np.array(STORE.get(f"{name}, {variant}", lambda: list(map(run, SEEDS))))


def table() -> str:
    rows = []
    for name in TRACED:
        start = case(name).mean(case(name).problem.start)
        answers = [page.mean(values(name, variant), 1) for variant in VARIANTS]
        rows.append([name, f"{start:.1f}", *answers])
    return page.table(["case", "start", *VARIANTS], rows)


if __name__ == "__main__":
    page.publish("features", table())
