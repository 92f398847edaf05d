"""The ensemble search against its peers: `python -m benchmarks.ensembles`.

Results that are stored in benchmarks/results/ensembles.json are not run again.
"""

from __future__ import annotations

import contextlib
import io
from collections.abc import Callable
from typing import Any

import numpy as np
from ropt.workflow import BasicOptimizer

from benchmarks import harness, page
from benchmarks.ensemble_cases import (
    CASES,
    HELD_OUT,
    REALIZATIONS,
    EnsembleCase,
    case,
    polished,
)
from benchmarks.results import default
from benchmarks.store import Store
from benchmarks.trial import Trial
from everest_spsa.search.problem import Array, Problem

SEEDS = range(5)
OURS = "`max_simulations`"
BUDGETS = (200, 400, 2000)
STORE = Store("ensembles")

Method = Callable[[EnsembleCase, int, int], Array]
"""Takes a seed and a number of simulations, and gives its answer."""


def plain_ropt(
    problem: Problem,
    npv: Callable[[Array, int], float],
    seed: int,
    parts: dict[str, Any],
) -> Any:
    """Run ropt with these parts of its config, and give its best result."""

    def evaluate(rows: Array, context: Any) -> Any:
        pairs = zip(problem.snap(rows), context.realizations.tolist(), strict=True)
        return harness.result(np.array([[-npv(*pair)] for pair in pairs]))

    variables = {
        "variable_count": problem.start.size,
        "lower_bounds": problem.lower,
        "upper_bounds": problem.upper,
        "seed": seed,
    }
    realizations = {"weights": [1] * REALIZATIONS, "realization_min_success": 0}
    config = parts | {
        "realizations": realizations,
        "variables": variables | parts.get("variables", {}),
    }
    optimizer = BasicOptimizer(config, evaluate)
    with contextlib.redirect_stdout(io.StringIO()):
        optimizer.run(problem.start)
    return optimizer.results


def subsets(task: EnsembleCase, seed: int, budget: int) -> Array:
    """`spsa/default` with `max_simulations`. It is told only the controls' names."""
    options = {"max_simulations": budget}
    names = [f"well_{a}.W{n}" for n in range(len(task.rates)) for a in "ij"]
    parts = {
        "backend": {"method": "spsa/default", "parallel": True, "options": options},
        "names": {"variable": names},
        "variables": {"types": 2},
    }

    def npv(point: Array, realization: int) -> float:
        return task.npv(tuple(map(int, point)), realization)

    return harness.best_point(plain_ropt(task.problem(seed), npv, seed, parts))[0]


def whole(task: EnsembleCase, seed: int, budget: int) -> Array:
    """The default search, with every plan on every realization."""
    count = budget // REALIZATIONS
    trial = Trial(lambda point: -task.mean(point), task.problem(seed), seed, count)
    trial.run(default)
    return trial.best


def stosag(task: EnsembleCase, seed: int, budget: int) -> Array:
    """StoSAG (Fonseca et al. 2017): one perturbation on each realization.

    The step is normalized and halved until the mean improves, three times at most.
    """
    problem, rng = task.problem(seed), np.random.default_rng(seed)
    x, span, left = problem.start, problem.upper - problem.lower, budget - REALIZATIONS
    while left >= 2 * REALIZATIONS:
        probes = problem.snap(x + 0.1 * span * rng.normal(size=(REALIZATIONS, x.size)))
        here = tuple(map(int, x))
        rises = [
            task.npv(tuple(map(int, p)), r) - task.npv(here, r)
            for r, p in enumerate(probes)
        ]
        gradient = np.linalg.lstsq((probes - x) / span, rises)[0]
        left -= REALIZATIONS
        for step in (0.3, 0.15, 0.075)[: left // REALIZATIONS]:
            trial = problem.snap(
                x + step * span * gradient / (np.abs(gradient).max() or 1)
            )
            left -= REALIZATIONS
            if task.mean(trial) > task.mean(x):
                x = trial
                break
    return x


METHODS: dict[str, tuple[Method, tuple[int, ...]]] = {
    OURS: (subsets, BUDGETS[:2]),
    "every realization": (whole, BUDGETS[1:]),
    "StoSAG": (stosag, BUDGETS),
}


def values(name: str, method: str, budget: int) -> Array:
    def run() -> list[float]:
        task = case(name)
        return [task.mean(METHODS[method][0](task, seed, budget)) for seed in SEEDS]

    return np.array(STORE.get(f"{name}, {method}, {budget}", run))


def shares(name: str, method: str, budget: int) -> Array:
    """The best value is that of a long search, polished, or any better one met here."""
    starts = np.array(
        STORE.get(
            f"{name}, starts",
            lambda: [case(name).mean(case(name).problem(s).start) for s in SEEDS],
        )
    )
    best = STORE.get(
        f"{name}, best", lambda: polished(case(name), whole(case(name), 99, 8000))
    )
    met = (
        values(name, m, b).max() for m, (_, budgets) in METHODS.items() for b in budgets
    )
    found = values(name, method, budget)
    return np.asarray((found - starts) / (max(best, *met) - starts))


def table() -> str:
    rows = [
        [
            f"{name} (held out)" if name in HELD_OUT else name,
            method,
            *(
                page.mean(shares(name, method, b)) if b in budgets else ""
                for b in BUDGETS
            ),
        ]
        for name in CASES
        for method, (_, budgets) in METHODS.items()
    ]
    return page.table(
        ["case", "method", *(f"{b:,} simulations" for b in BUDGETS)], rows
    )


if __name__ == "__main__":
    page.publish("ensembles", table())
