"""Many yearly rates, against gradient methods: `python -m benchmarks.rates`.

Results that are stored in benchmarks/results/rates.json are not run again.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize

from benchmarks import harness, page
from benchmarks.ensemble_cases import REALIZATIONS
from benchmarks.ensembles import plain_ropt
from benchmarks.rate_cases import CASES, HELD_OUT, RateCase, case
from benchmarks.store import Store
from everest_spsa.search.problem import Array

SEEDS = range(5)
OURS, THEIRS = (400,), (400, 1000, 2000)
STORE = Store("rates")


def ours(task: RateCase, seed: int) -> list[float]:
    """`spsa/default` with `max_simulations`. It is told nothing of the controls."""

    def answer(budget: int) -> Array:
        options = {"max_simulations": budget}
        backend = {"method": "spsa/default", "parallel": True, "options": options}
        best = plain_ropt(task.problem(), task.npv, seed, {"backend": backend})
        return harness.best_point(best)[0]

    return [task.mean(answer(budget)) for budget in OURS]


class _Spent(Exception):
    """The largest budget is used up."""


class _Counted:
    """Counts a peer's simulations, and notes the plans that ran on all realizations."""

    def __init__(self, task: RateCase) -> None:
        self._task, self._values, self._count = task, dict[bytes, Array](), 0
        self._means: list[tuple[int, float]] = []

    def npv(self, point: Array, realization: int) -> float:
        own = self._values.setdefault(point.tobytes(), np.full(REALIZATIONS, np.nan))
        if np.isnan(own[realization]):
            if self._count == THEIRS[-1]:
                raise _Spent
            self._count += 1
            own[realization] = self._task.npv(point, realization)
            if not np.isnan(own).any():
                self._means.append((self._count, own.mean()))
        return float(own[realization])

    def each(self, point: Array) -> Array:
        return np.array([self.npv(point, r) for r in range(REALIZATIONS)])

    def curve(self) -> list[float]:
        return [max(v for count, v in self._means if count <= b) for b in THEIRS]


def stosag(task: RateCase, seed: int) -> list[float]:
    """StoSAG (Fonseca et al. 2017), with perturbations that are smooth in time.

    The step is normalized and halved until the mean improves, three times at most.
    """
    counted, rng, problem = _Counted(task), np.random.default_rng(seed), task.problem()
    years = np.arange(task.years)
    near = np.exp(-np.abs(years[:, None] - years) / 2)
    root = np.kron(np.eye(task.highest.size), np.linalg.cholesky(near))
    x = problem.start
    with suppress(_Spent):
        while True:
            here = counted.each(x)
            offsets = 0.1 * rng.normal(size=(REALIZATIONS, x.size)) @ root.T
            probes = problem.snap(x + offsets)
            rises = [counted.npv(probe, r) for r, probe in enumerate(probes)] - here
            gradient = rises @ (probes - x)
            for step in (0.3, 0.15, 0.075):
                trial = problem.snap(x + step * gradient / np.abs(gradient).max())
                if counted.each(trial).mean() > here.mean():
                    x = trial
                    break
    return counted.curve()


def everest(task: RateCase, seed: int, gradient: dict[str, Any]) -> list[float]:
    """Everest's default method, begun again from its best plan whenever it ends."""
    counted, problem = _Counted(task), task.problem()
    parts = {
        "backend": {"method": "dakota/optpp_q_newton"},
        "variables": {"perturbation_magnitudes": 0.1},
        "gradient": gradient,
    }
    with suppress(_Spent):
        for again in range(THEIRS[-1]):
            best = plain_ropt(problem, counted.npv, 100 * again + seed, parts)
            problem.start[:] = harness.best_point(best)[0]
    return counted.curve()


MERGED = {"number_of_perturbations": 1, "merge_realizations": True}
METHODS: dict[str, Callable[[RateCase, int], list[float]]] = {
    "ours": ours,
    "StoSAG": stosag,
    "Everest's gradient": partial(everest, gradient={}),
    "the same, merged": partial(everest, gradient=MERGED),
}


def extremes(npv: Callable[[Array], float], start: Array) -> list[float]:
    """Give the start's NPV, and the best that finite differences lead to."""
    found = minimize(
        lambda point: -npv(point),
        start,
        method="L-BFGS-B",
        bounds=[(0, 1)] * start.size,
        options={"maxiter": 14, "eps": 1e-5},
    )
    return [npv(start), -found.fun]


def shares(name: str, method: str) -> Array:
    """Give the share of the possible gain, as [seed, budget]."""
    task, key = case(name), f"{name}, {method}"
    low, high = STORE.get(name, lambda: extremes(task.mean, task.problem().start))
    values = STORE.get(key, lambda: [METHODS[method](task, seed) for seed in SEEDS])
    return np.asarray((np.array(values) - low) / (high - low))


def _label(name: str, method: str) -> str:
    label = f"{name} (held out)" if name in HELD_OUT else name
    return label if method == "ours" else ""


def table() -> str:
    budgets, rows = sorted({*OURS, *THEIRS}), []
    for name in CASES:
        for method in METHODS:
            own = OURS if method == "ours" else THEIRS
            cells = dict(zip(own, map(page.mean, shares(name, method).T), strict=True))
            row = [cells.get(budget, "") for budget in budgets]
            rows.append([_label(name, method), method, *row])
    return page.table(["case", "method", *(f"{b:,}" for b in budgets)], rows)


if __name__ == "__main__":
    page.publish("rates", table())
