"""The paper's field study (section 4.2), on the coarse twin of the stand-in.

python -m benchmarks.field [--budget 80] [--seed 1]
"""

from __future__ import annotations

import argparse
from pathlib import Path

from benchmarks import examples, harness
from benchmarks.trial import CONTINUOUS
from everest_spsa.study.config import Config

# The paper averages five gradients in this study.
PAPER = {"gradients": 5, **CONTINUOUS}
RUNS = {
    "completions only": ("spsa/paper", {"strategy": "completions", **PAPER}),
    "simultaneous": ("spsa/paper", {"strategy": "simultaneous", **PAPER}),
    "sequential": ("spsa/paper", {"strategy": "sequential", **PAPER}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=80)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--only", nargs="+", choices=RUNS, default=list(RUNS))
    parser.add_argument("--folder", type=Path, default="scratch/twin")
    args = parser.parse_args()
    if not args.folder.exists():
        examples.mature_field(args.folder, coarse=True)
    config = Config(args.folder / "config.yml")
    rows = ["| no infill | 0 | 0 |"]
    for name in args.only:
        algorithm, options = RUNS[name]
        journal = config.folder / f"{name.replace('/', '-')}-{args.seed}.jsonl"
        history = harness.optimize(
            config, journal, algorithm, args.budget, args.seed, args.workers, **options
        )
        values = [evaluation.objective or 0 for evaluation in history.evaluations]
        if len(rows) == 1:
            rows.append(f"| quality-map start | {values[0] / 1e6:.2f} | 1 |")
        rows.append(f"| {name} | {max(values) / 1e6:.2f} | {len(values)} |")
    print("| plan | NPV increment (million USD) | simulations |\n| --- | --- | --- |")
    print("\n".join(rows))


if __name__ == "__main__":
    main()
