"""Run each method from every start, and keep the curves in `results/`."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.cases import case
from benchmarks.peers import PEERS
from benchmarks.trial import Trial
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
from everest_spsa.search.problem import Array

RESULTS = Path(__file__).parent / "results"
STARTS = 6  # the Gaussian-process peer is too slow for more
GOAL = 0.95  # of the possible gain
DEFAULT = "spsa/default"


def default(trial: Trial) -> None:
    """Run `spsa/default` with its default options, until the budget is spent."""
    settings = DefaultSettings(max_blocked=trial.budget)
    trial.drive(DefaultSPSA(trial.problem, trial.seed(), settings=settings))


METHODS = {DEFAULT: default, **PEERS}


def run(optimizer: Callable[[Trial], None], name: str, budget: int) -> Array:
    """Return the share of the possible gain on case `name`, as [start, evaluation]."""
    task, rows = case(name), []
    for seed in range(STARTS):
        trial = Trial(task.value, task.problem(seed), seed, budget, goal=task.optimum)
        values = trial.run(optimizer)[0]
        rows.append((values[0] - values) / (values[0] - task.optimum))
    return np.array(rows)


def path(method: str) -> Path:
    return RESULTS / (re.sub(r"\W", "_", method.lower()) + ".npz")


def shares(method: str, name: str) -> Array:
    """Return what `run` does for `method`, which is run only if nothing is stored."""
    stored = {}
    if path(method).exists():
        with np.load(path(method)) as file:
            stored = dict(file)
    if name not in stored:
        print(f"Running {method} on {name}", file=sys.stderr, flush=True)
        stored[name] = run(METHODS[method], name, case(name).budget).astype(np.float32)
        np.savez_compressed(path(method), **stored)
    return np.asarray(stored[name], dtype=float)
