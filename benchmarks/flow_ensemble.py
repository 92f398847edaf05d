"""Three wells on 40 realizations, with Flow: `python -m benchmarks.flow_ensemble`.

Results that are stored in benchmarks/results/flow_ensemble.json are not run again.
"""

from __future__ import annotations

from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks import examples, live, page, release, small_fields
from benchmarks.portable_search import search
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


def init_words() -> list[str]:
    deck, variants = small_fields.uncertain_patches(FOLDER, REALIZATIONS)
    return [str(deck), *INIT, "--realizations", *map(str, variants)]


@cache
def study() -> Config:
    if not (folder := FOLDER / "study").exists():
        everest_spsa(["init", *init_words(), "--output", str(folder)])
        examples.to_the_end(folder)
    return Config(folder / "config.yml")


def run(method: str, budget: int, seed: int) -> list[float]:
    """Give the mean NPV in millions of the start and of the answer."""
    if method == live.RELEASED:
        return release.search(study(), init_words(), budget, seed)
    return search(study(), budget, seed)


def values(method: str, budget: int) -> Array:
    """Give a row for each seed: the start's mean NPV, and the answer's."""
    runs = {f"{method}, {budget}, {s}": partial(run, method, budget, s) for s in SEEDS}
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
