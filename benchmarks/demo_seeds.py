"""The demo's study from several seeds: python -m benchmarks.demo_seeds"""

from __future__ import annotations

import argparse
from pathlib import Path

from benchmarks import harness


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--folder", type=Path, default="scratch/five_spot")
    args = parser.parse_args()
    config = harness.copy_example("five_spot", args.folder)
    budget = config.optimization["max_function_evaluations"]
    size = config.optimization["options"]["batch_size"]
    rows = ["| seed | cell | multipliers | NPV (million USD) |", "| --- " * 4 + "|"]
    for seed in args.seeds:
        journal = config.folder / f"seed-{seed}.jsonl"
        best = harness.optimize(
            config,
            journal,
            budget=budget,
            seed=seed,
            workers=args.workers,
            batch_size=size,
            initial_design=0,
        ).best()
        i, j, *layers = best.controls
        shares = ", ".join(f"{share:.2g}" for share in layers)
        value = (best.objective or 0) / 1e6
        rows.append(f"| {seed} | ({i:.0f}, {j:.0f}) | {shares} | {value:.2f} |")
    print("\n".join(rows))


if __name__ == "__main__":
    main()
