"""Placement under uncertain geology: python -m benchmarks.robust

Plans are chosen on the ten realizations of example_study/robust (here without its
idle gas phase, for speed), and scored on ten others.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import examples, harness
from everest_spsa.plugin.journal.history import History
from everest_spsa.study.config import Config
from forward_models.plan.decode import Controls

# Every plan runs on every realization, so that all searches get the same evaluations.
WHOLE_ENSEMBLE: dict[str, Any] = {"max_simulations": None, "initial_design": 0}


def study(folder: Path, seeds: range) -> Config:
    if not folder.exists():
        examples.robust(folder, seeds, gas=False)
    return Config(folder / "config.yml")


def scored(config: Config, plan: Controls, workers: int) -> list[float]:
    """Give the mean NPV and that of the worst three realizations, in millions."""
    values = np.sort(
        harness.npvs(config, [(plan, r) for r in config.realizations], workers)
    )
    return [values.mean() / 1e6, values[:3].mean() / 1e6]


def compare_plans(own: Config, other: Config, args: argparse.Namespace) -> None:
    def plan(config: Config, name: str, seed: int) -> Controls:
        return harness.best_plan(config, search(config, name, seed, args))[0]

    plans = {
        "quality-map start": [own.start],
        "one realization": [],
        "expected NPV": [plan(own, "mean", seed) for seed in args.seeds],
        "cvar 0.3": [
            plan(Config(own.folder / "config_cvar.yml"), "cvar", s)
            for s in args.seeds[:1]
        ],
    }
    for realization in own.realizations[: args.singles]:
        single = Config(own.path)
        single.realizations = [realization]
        plans["one realization"].append(
            plan(single, f"single{realization}", args.seeds[0])
        )
    lines = ["| chosen by | plans | own: mean | worst 3 | others: mean | worst 3 |"]
    lines.append("| --- " * 6 + "|")
    for name, chosen in plans.items():
        table = np.array(
            [
                [*scored(own, p, args.workers), *scored(other, p, args.workers)]
                for p in chosen
            ]
        )
        cells = [
            f"{c.mean():.2f}"
            + (f" ({c.min():.2f} to {c.max():.2f})" if len(c) > 1 else "")
            for c in table.T
        ]
        lines.append(f"| {name} | {len(chosen)} | {' | '.join(cells)} |")
    print("\n".join(lines))


def search(config: Config, name: str, seed: int, args: argparse.Namespace) -> History:
    journal = config.folder / f"{name}-{seed}-{args.budget}.jsonl"
    return harness.optimize(
        config,
        journal,
        "spsa/default",
        args.budget,
        seed,
        args.workers,
        **WHOLE_ENSEMBLE,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=40, help="evaluations a run")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5, 6])
    parser.add_argument("--singles", type=int, default=5)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--folder", type=Path, default="scratch/robust")
    args = parser.parse_args()
    own = study(args.folder / "own", range(10))
    compare_plans(own, study(args.folder / "other", range(10, 20)), args)


if __name__ == "__main__":
    main()
