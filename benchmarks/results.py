"""Run each method from every start, and keep the curves in `results/`."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.cases import case
from benchmarks.peers import PEERS
from benchmarks.trial import Trial
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
from everest_spsa.search.problem import Array

RESULTS = Path(__file__).parent / "results"
STARTS = 20
FEWER_STARTS = 10  # for our search as `init` sets it up, and for its variants
GP_STARTS = 6  # the Gaussian-process peer is slow
# A Gaussian process is slower with each evaluation, so long runs get fewer starts.
LARGE_BUDGET, OUR_STARTS_LARGE, GP_STARTS_LARGE = 150, 5, 2
GOAL = 0.95  # the share at which batches are counted
DEFAULT = "spsa/default"
DESIGNED = "initial design"


@dataclass(frozen=True)
class Method:
    """An optimizer and the terms on which it runs; `budget` is a multiple."""

    optimizer: Callable[[Trial], None]
    budget: float = 1.0
    failures: float = 0.0
    goal: float = 1.0
    starts: int = STARTS
    starts_large: int = STARTS


class Curves(NamedTuple):
    """A row for each start and a column for each evaluation."""

    shares: Array
    batches: Array


def default(
    batch_size: int = DefaultSettings.batch_size,
    plain: bool = False,
    design: int = 0,
) -> Callable[[Trial], None]:
    def optimizer(trial: Trial) -> None:
        problem = replace(trial.problem, blocks=()) if plain else trial.problem
        settings = DefaultSettings(batch_size, trial.budget, design)
        trial.drive(DefaultSPSA(problem, trial.seed(), settings=settings))

    return optimizer


METHODS = {
    DEFAULT: Method(default(), starts_large=OUR_STARTS_LARGE),
    DESIGNED: Method(
        default(design=DefaultSettings.initial_design),
        starts=FEWER_STARTS,
        starts_large=OUR_STARTS_LARGE,
    ),
    **{name: Method(peer) for name, peer in PEERS.items()},
    "GP": Method(PEERS["GP"], starts=GP_STARTS, starts_large=GP_STARTS_LARGE),
    "plain controls": Method(default(plain=True), budget=0.5, starts=FEWER_STARTS),
    "failures": Method(default(), budget=0.5, failures=0.1, starts=FEWER_STARTS),
    "batch 1": Method(default(1), goal=GOAL, starts=FEWER_STARTS),
    "batch 10": Method(default(10), budget=2, goal=GOAL, starts=FEWER_STARTS),
}


def run(method: Method, name: str) -> Curves:
    """Run one method on one case. All methods get the same starts."""
    task, rows = case(name), []
    large = task.budget > LARGE_BUDGET
    for seed in range(method.starts_large if large else method.starts):
        problem = task.problem(seed)
        budget = int(task.budget * method.budget)
        start = task.value(problem.start)
        goal = task.optimum + (1 - method.goal) * (start - task.optimum)
        trial = Trial(task.value, problem, seed, budget, method.failures, goal)
        values, batches = trial.run(method.optimizer)
        rows.append([(start - values) / (start - task.optimum), batches])
    return Curves(*np.swapaxes(rows, 0, 1))


def path(method: str) -> Path:
    return RESULTS / (re.sub(r"\W", "_", method.lower()) + ".npz")


def curves(method: str, name: str) -> Curves:
    """Return the stored curves; run the method first if there are none."""
    stored = {}
    if path(method).exists():
        with np.load(path(method)) as file:
            stored = dict(file)
    if name not in stored:
        print(f"Running {method} on {name}", file=sys.stderr, flush=True)
        stored[name] = np.array(run(METHODS[method], name), dtype=np.float32)
        RESULTS.mkdir(exist_ok=True)
        np.savez_compressed(path(method), **stored)
    return Curves(*stored[name].astype(float))
