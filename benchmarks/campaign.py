"""The joint search of a campaign, with Flow: `python -m benchmarks.campaign`.

Results that are stored in benchmarks/results/campaign.json are not run again.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np

from benchmarks import examples, live, page, small_fields
from benchmarks.store import Store
from everest_spsa.search.problem import Array
from everest_spsa.study.config import Config

BUDGET, SEEDS = 100, range(5)
PEERS = ("GP", "CMA-ES")
ALONE, STAGED = "placement alone", "placement, then the rest"
PLACEMENT = {"well_i", "well_j", "wpimult"}
CASES = {
    "blocks": lambda folder: small_fields.blocks(folder)[0],
    "ribbon": small_fields.ribbon,
}
FOLDER = Path("scratch/campaign")
STORE = Store("campaign")


@cache
def study(name: str) -> live.Live:
    if not (folder := FOLDER / name).exists():
        examples.campaign_study(CASES[name](FOLDER), folder, "--simulator", "flow")
    return live.Live(Config(folder / "config.yml"))


def run(name: str, method: str, seed: int) -> list[float]:
    task = study(name)
    if method == ALONE:
        return task.run(live.DEFAULT, seed, BUDGET, PLACEMENT)[0]
    if method == STAGED:
        first, placed = task.run(live.DEFAULT, seed, BUDGET // 2, PLACEMENT)
        rest = {name.partition(".")[0] for name in task.config.start} - PLACEMENT
        return (
            first + task.run(live.DEFAULT, seed, BUDGET // 2 + 1, rest, placed)[0][1:]
        )
    return task.run(method, seed, BUDGET)[0]


def curves(name: str, method: str) -> Array:
    def one(seed: int) -> list[float]:
        return list(
            STORE.get(f"{name}, {method}, {seed}", lambda: run(name, method, seed))
        )

    return np.array([one(seed) for seed in SEEDS])


def table() -> str:
    rows = []
    for name in CASES:
        level = max(curves(name, peer)[:, -1].mean() for peer in PEERS)
        rows.append(
            [name, *live.row("joint search", curves(name, live.DEFAULT), level)]
        )
        others = (live.RELEASED, ALONE, STAGED, *PEERS)
        rows += [["", *live.row(m, curves(name, m))] for m in others]
    return page.table(["case", *live.HEAD], rows)


if __name__ == "__main__":
    page.publish("campaign", table(), "campaign.md")
    page.publish("release", live.against_the_release(CASES, curves), "campaign.md")
