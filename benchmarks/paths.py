"""Horizontal wells against the peers, with Flow: `python -m benchmarks.paths`.

Results that are stored in benchmarks/results/paths.json are not run again.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np

from benchmarks import examples, live, page, small_fields
from benchmarks.store import Store
from everest_spsa.search.problem import Array
from everest_spsa.study.config import Config

BUDGET, SEEDS = 80, range(5)
PEERS = ("GP", "CMA-ES", "gradient")
METHODS = (live.DEFAULT, live.RELEASED, *PEERS, "spsa/paper")
CASES = {"rim": small_fields.rim, "lenses": small_fields.lenses}
RATES = {"rim": 100, "lenses": 400}  # Sm3/day; a higher one would only cone the rim
FOLDER = Path("scratch/paths")
STORE = Store("paths")


@cache
def study(name: str, shape: str) -> live.Live:
    folder = FOLDER / f"{name}-{shape}"
    if not folder.exists():
        words = ("--shape", shape, "--simulator", "flow")
        examples.path_study(CASES[name](FOLDER), folder, *words, rate=RATES[name])
    return live.Live(Config(folder / "config.yml"))


def curves(name: str, method: str, shape: str = "horizontal") -> Array:
    def one(seed: int) -> list[float]:
        key = f"{name}, {shape}, {method}, {seed}"
        return list(
            STORE.get(key, lambda: study(name, shape).run(method, seed, BUDGET)[0])
        )

    return np.array([one(seed) for seed in SEEDS])


def table() -> str:
    rows = []
    for name in CASES:
        level = max(curves(name, peer)[:, -1].mean() for peer in PEERS)
        for method in METHODS:
            ours = method == live.DEFAULT
            rows.append(
                [
                    name * ours,
                    *live.row(method, curves(name, method), level if ours else None),
                ]
            )
        rows.append(
            ["", *live.row("a vertical well", curves(name, live.DEFAULT, "vertical"))]
        )
    return page.table(["case", *live.HEAD], rows)


if __name__ == "__main__":
    page.publish("release", live.against_the_release(CASES, curves), "paths.md")
    page.publish("paths", table(), "paths.md")
