"""The search with the wells' features and without: `python -m benchmarks.features`.

Results that are stored in benchmarks/results/features.json are not run again.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks import live, page
from benchmarks.feature_cases import TRACED, FeatureCase, tabulated, traced
from benchmarks.store import Store
from benchmarks.trial import Trial
from everest_spsa.search.base import Score
from everest_spsa.search.ensemble.data import Ensemble, Observations
from everest_spsa.search.ensemble.search import EnsembleSearch
from everest_spsa.search.problem import Array, Block, Problem

SEEDS = range(10)
TABULATED = ("mature", "choke", "faults", "channels", "meander", "pair", "trio")
COUNTS, BUDGETS = (5, 15, 40), (200, 400)
VARIANTS = ("with features", "without", "shuffled")
FOLDER = Path("scratch/features")
STORE = Store("features")


@cache
def case(name: str) -> FeatureCase:
    return (traced if name in TRACED else tabulated)(name, FOLDER / name)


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


def _on_one(task: FeatureCase, problem: Problem, seed: int) -> list[float]:
    trial = Trial(lambda point: -task.npv(point, 0), problem, seed, COUNTS[-1])
    curve = -trial.run(live.default)[0]
    return [curve[count - 1] for count in COUNTS]


def _on_many(task: FeatureCase, problem: Problem, seed: int) -> list[float]:
    return [_answer(task, problem, seed, budget) for budget in BUDGETS]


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
    """Give the best NPV so far, as [seed, count]."""

    def run(seed: int) -> list[float]:
        problem = _variant(case(name).problem, variant, seed)
        return (_on_many if name in TRACED else _on_one)(case(name), problem, seed)

    return np.array(STORE.get(f"{name}, {variant}", lambda: list(map(run, SEEDS))))


def shares(name: str, variant: str) -> Array:
    """Give shares of the gain to the optimum, or else to the best plan met here."""
    start, best = STORE.get(
        f"{name}, ends",
        lambda: [case(name).mean(case(name).problem.start), case(name).best],
    )
    best = max(best, *(values(name, each).max() for each in VARIANTS))
    return np.asarray((values(name, variant) - start) / (best - start))


def table(names: tuple[str, ...], counts: tuple[int, ...]) -> str:
    rows = []
    for variant in VARIANTS:
        # A seed's mean over the cases, so that the error is that of the seeds alone.
        each = np.mean([shares(name, variant) for name in names], axis=0)
        rows.append([variant, *map(page.mean, each.T)])
    return page.table(["search", *(f"{n} simulations" for n in counts)], rows)


if __name__ == "__main__":
    page.publish("one", table(TABULATED, COUNTS), "features.md")
    page.publish("many", table(tuple(TRACED), BUDGETS), "features.md")
