"""Two horizontal wells in four rocks, with Flow: `python -m benchmarks.path_pairs`.

Results that are stored in benchmarks/results/path_pairs.json are not run again.
"""

from __future__ import annotations

from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks import examples, live, page, release, small_fields
from benchmarks.store import Store
from everest_spsa.search.problem import Array
from everest_spsa.study.config import Config

BUDGET, SEEDS = 160, range(5)
COUNTS = (BUDGET // 4, BUDGET // 2, BUDGET)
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


def run(name: str, method: str, seed: int) -> list[float]:
    if method == live.RELEASED:
        init = [str(small_fields.of_rock(FOLDER, name)), *examples.FORECAST, *INIT]
        return release.search(study(name).config, init, BUDGET, seed)
    return study(name).run(method, seed, BUDGET)[0]


def curves(name: str, method: str) -> Array:
    runs = {f"{name}, {method}, {s}": partial(run, name, method, s) for s in SEEDS}
    return np.array([STORE.get(key, each) for key, each in runs.items()])


def table() -> str:
    rows = []
    for name in small_fields.ROCKS:
        for method in (live.DEFAULT, live.RELEASED):
            own = curves(name, method)
            label = name if method == live.DEFAULT else ""
            cells = (page.mean(own[:, count - 1], 1) for count in COUNTS)
            rows.append([label, method, f"{own[0, 0]:.1f}", *cells])
    return page.table(
        ["case", "method", "start", *(f"after {n}" for n in COUNTS)], rows
    )


if __name__ == "__main__":
    page.publish("pairs", table(), "paths.md")
    halves = live.against_the_release(small_fields.ROCKS, curves)
    page.publish("pairs against the release", halves, "paths.md")
