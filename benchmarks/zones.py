"""Whole zones against zones that the search may split, on SPE9, with Flow.

python -m benchmarks.zones PATH/TO/SPE9.DATA

The deck is in OPM's opm-data repository. Results that are stored in
benchmarks/results/zones.json are not run again.
"""

from __future__ import annotations

import argparse
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks import examples, live, page
from benchmarks.store import Store
from everest_spsa.cli import main as everest_spsa
from everest_spsa.study.config import Config

BUDGET, SEEDS = 60, 5
STUDIES = {"whole zones": [], "zones that may be split": ["--per-layer"]}
FOLDER = Path("scratch/zones")
STORE = Store("zones")


@cache
def study(deck: Path, name: str) -> live.Live:
    folder = FOLDER / name.replace(" ", "-")
    if not folder.exists():
        words = ["--output", str(folder), "--years", "1", "--step-months", "3"]
        everest_spsa(["init", str(deck), *words, *STUDIES[name]])
        examples.to_the_end(folder)
    return live.Live(Config(folder / "config.yml"))


def table(deck: Path) -> str:
    def curve(name: str, seed: int) -> list[float]:
        return list(
            STORE.get(
                f"{name}, {seed}",
                lambda: study(deck, name).run(live.DEFAULT, seed, BUDGET)[0],
            )
        )

    counts, rows = (1, BUDGET // 4, BUDGET // 2, BUDGET), []
    for name in STUDIES:
        curves = np.array([curve(name, seed) for seed in range(SEEDS)])
        rows.append([name, *(page.mean(curves[:, n - 1], 2) for n in counts)])
    return page.table(["controls", "start", *(f"after {n}" for n in counts[1:])], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("deck", type=Path)
    page.publish("zones", table(parser.parse_args().deck), "zones.md")


if __name__ == "__main__":
    main()
