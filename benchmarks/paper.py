"""The paper's synthetic study (section 4.1) on the five-spot with SPE9's fluids.

python -m benchmarks.paper table3
python -m benchmarks.paper search --algorithm spsa/paper
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Mapping
from pathlib import Path

from benchmarks import harness
from benchmarks.trial import CONTINUOUS
from everest_spsa.study.config import Config
from forward_models.plan.decode import Controls

# Table 3 of Li et al. (2022) and its start: cell, multipliers, NPV in 1e7 USD.
TABLE_3 = {
    "start": (5, (1, 1, 1, 1), 3.179),
    "1": (13, (1, 1, 1, 1), 3.523),
    "2": (13, (1, 0.5, 1, 1), 3.555),
    "3": (13, (1, 0, 1, 1), 3.655),
    "4": (13, (1, 0.5, 1, 0.5), 3.546),
    "5": (13, (1, 0, 1, 0), 3.847),
    "6": (13, (0.5, 0.5, 0.5, 0.5), 3.668),
    "7": (13, (0.5, 1, 0.5, 0.5), 3.514),
    "8": (13, (0.5, 0, 0.5, 0.5), 3.963),
    "9": (13, (0.5, 1, 0.5, 1), 3.522),
    "10": (13, (0.5, 0, 0.5, 0), 3.833),
}


def controls(solution: str) -> Controls:
    cell, multipliers, _ = TABLE_3[solution]
    layers = {f"wpimult.W1.{k}": float(m) for k, m in enumerate(multipliers, 1)}
    return {"well_i.W1": cell, "well_j.W1": cell, **layers}


def misses(ours: Mapping[str, float]) -> list[str]:
    """Say where NPVs in 1e7 USD fall short of reproducing the table."""
    found = [
        f"solution {name} is not within 7% of the paper's"
        for name, value in ours.items()
        if not abs(value / TABLE_3[name][2] - 1) <= 0.07
    ]
    if (top := sorted(ours, key=lambda name: -ours[name])[:3]) != ["8", "5", "10"]:
        found.append(f"the best three are {', '.join(top)}, not 8, 5, 10")
    return found


def table3(config: Config, workers: int) -> list[str]:
    values = harness.npvs(config, [(controls(name), 0) for name in TABLE_3], workers)
    ours = {name: value / 1e7 for name, value in zip(TABLE_3, values, strict=True)}
    print(
        "| solution | multipliers | paper | ours | difference |\n" + "| --- " * 5 + "|"
    )
    for name, (_, multipliers, paper) in TABLE_3.items():
        print(
            f"| {name} | {', '.join(map(str, multipliers))} | {paper:.3f} | "
            f"{ours[name]:.3f} | {ours[name] / paper - 1:+.1%} |"
        )
    return misses(ours)


def search(config: Config, args: argparse.Namespace) -> None:
    journal = config.folder / f"{args.algorithm.replace('/', '-')}-{args.seed}.jsonl"
    options = CONTINUOUS if args.algorithm == "spsa/paper" else {"initial_design": 0}
    history = harness.optimize(
        config, journal, args.algorithm, args.budget, args.seed, args.workers, **options
    )
    target = harness.npv(config, controls("8"))
    plan, value = harness.best_plan(config, history)
    scores = [evaluation.score for evaluation in history.evaluations]
    passed = next((n for n, s in enumerate(scores, 1) if -s.value > target), "never")
    print(f"{args.algorithm}: {len(scores)} simulations; {history.stop_reason}")
    print(f"best {value:.4g} USD, {value / target - 1:+.1%} on solution 8, at {plan}")
    print(f"first above solution 8 at simulation: {passed}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["table3", "search"])
    parser.add_argument("--algorithm", default="spsa/default")
    parser.add_argument("--budget", type=int)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--folder", type=Path, default="scratch/five_spot_spe9")
    args = parser.parse_args()
    config = harness.copy_example("five_spot_spe9", args.folder)
    if args.study == "search":
        search(config, args)
    elif found := table3(config, args.workers):
        sys.exit("\n".join(found))


if __name__ == "__main__":
    main()
