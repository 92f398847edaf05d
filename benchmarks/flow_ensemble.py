"""Three wells on 40 realizations, with Flow: `python -m benchmarks.flow_ensemble`.

Results that are stored in benchmarks/results/flow_ensemble.json are not run again.
"""

from __future__ import annotations

from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks import examples, harness, live, page, small_fields
from benchmarks.store import Store
from everest_spsa.cli import main as everest_spsa
from everest_spsa.search.problem import Array
from everest_spsa.study.config import Config

REALIZATIONS, BUDGETS, SEEDS = 40, (200, 400), range(1, 6)
INIT = (
    *("--producers", "2", "--injectors", "1", "--simulator", "flow"),
    *("--years", "4", "--step-months", "6"),
)
FOLDER = Path("scratch/flow_ensemble").absolute()
STORE = Store("flow_ensemble")


@cache
def study() -> Config:
    if not (folder := FOLDER / "study").exists():
        deck, variants = small_fields.splays(FOLDER, REALIZATIONS)
        ensemble = ("--realizations", *map(str, variants))
        everest_spsa(["init", str(deck), "--output", str(folder), *INIT, *ensemble])
        examples.to_the_end(folder)
    return Config(folder / "config.yml")


def search(budget: int, seed: int) -> list[float]:
    """Give the mean NPV in millions of the start and of the answer."""
    config = study()
    journal = config.folder / f"{budget}-{seed}.jsonl"
    history = harness.optimize(
        config, journal, seed=seed, workers=1, max_simulations=budget
    )
    start = history.evaluations[0].objective
    assert start is not None
    return [start / 1e6, harness.best_plan(config, history)[1] / 1e6]


def values(method: str, budget: int) -> Array:
    """Give a row for each seed: the start's mean NPV, and the answer's."""
    runs = {f"{method}, {budget}, {s}": partial(search, budget, s) for s in SEEDS}
    return np.array([STORE.get(key, run) for key, run in runs.items()])


def table() -> str:
    rows = []
    for method in (live.DEFAULT, live.RELEASED):
        each = [values(method, budget) for budget in BUDGETS]
        answers = (page.mean(own[:, 1], 1) for own in each)
        rows.append([method, f"{each[0][0, 0]:.1f}", *answers])
    return page.table(["method", "start", *(f"{b} simulations" for b in BUDGETS)], rows)


if __name__ == "__main__":
    page.publish("flow", table(), "ensembles.md")
