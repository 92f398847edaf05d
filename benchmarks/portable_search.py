"""One search of a study, in code that runs under version 0.1.0 too.

`release.py` starts this file with that version on the path.
"""

from __future__ import annotations

import sys
from multiprocessing.connection import Connection
from unittest import mock

from benchmarks import harness, live
from everest_spsa.cli import main as everest_spsa
from everest_spsa.study.config import Config
from forward_models.plan.decode import Controls


def search(config: Config, budget: int, seed: int) -> list[float]:
    """Give the best NPV in millions after each simulation.

    On an ensemble, give the mean NPV of the start and that of the answer.
    """
    if len(config.realizations) == 1:
        return live.Live(config).run(live.DEFAULT, seed, budget)[0]
    journal = config.folder / f"{budget}-{seed}.jsonl"
    history = harness.optimize(
        config, journal, seed=seed, workers=1, max_simulations=budget
    )
    start = history.evaluations[0].objective
    assert start is not None
    return [start / 1e6, harness.best_plan(config, history)[1] / 1e6]


def main(today: Connection) -> None:
    def npv(_: Config, controls: Controls, realization: int = 0) -> float:
        today.send((controls, realization))
        return float(today.recv())

    folder, init, start, budget, seed = today.recv()
    if not folder.exists():
        everest_spsa(["init", *init, "--output", str(folder)])
    config = Config(folder / "config.yml")
    if config.start != start:
        sys.exit(f"{config.path} has other controls or another start than today's.")
    with mock.patch.object(harness, "npv", npv):
        today.send(search(config, budget, seed))


if __name__ == "__main__":
    main(Connection(int(sys.argv[1])))
