"""Two horizontal wells in four rocks, with Flow: `python -m benchmarks.path_pairs`.

Results that are stored in benchmarks/results/path_pairs.json are not run again.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np

from benchmarks import examples, live, page, small_fields
from benchmarks.store import Store
from everest_spsa.search.problem import Array
from everest_spsa.study.config import Config

BUDGET, SEEDS = 160, range(5)
INIT = ("--shape", "horizontal", "--producers", "2", "--simulator", "flow")
RATE = 150  # Sm3/day
FOLDER = Path("scratch/path_pairs").absolute()
STORE = Store("path_pairs")


@cache
def study(name: str) -> live.Live:
    if not (folder := FOLDER / name).exists():
        deck = small_fields.of_rock(FOLDER, name)
        examples.path_study(deck, folder, *INIT, rate=RATE)
        # At the placeholder price of water, no well pays in some of these floods.
        examples.edit(folder / "prices.yml", "value: -62.9,", "value: -12,")
    return live.Live(Config(folder / "config.yml"))


def curves(name: str, method: str) -> Array:
    def one(seed: int) -> list[float]:
        key = f"{name}, {method}, {seed}"
        return list(STORE.get(key, lambda: study(name).run(method, seed, BUDGET)[0]))

    return np.array([one(seed) for seed in SEEDS])


def table() -> str:
    rows = []
    for name in small_fields.ROCKS:
        for method in (live.DEFAULT, live.RELEASED):
            own = curves(name, method)
            label = name if method == live.DEFAULT else ""
            cells = live.row(method, own)[1:-1]
            rows.append([label, method, f"{own[0, 0]:.1f}", *cells])
    return page.table(["case", "method", "start", "40", "80", "160"], rows)


if __name__ == "__main__":
    page.publish("pairs", table(), "paths.md")
    halves = live.against_the_release(small_fields.ROCKS, curves)
    page.publish("pairs against the release", halves, "paths.md")
