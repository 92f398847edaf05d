"""About fifty yearly rates on 40 realizations, against gradient methods."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.optimize import minimize

from benchmarks import page
from benchmarks.models.tracer import Cell, ManagedFlood, smooth
from benchmarks.search.ensembles import REALIZATIONS, plain_ropt
from benchmarks.store import stored
from everest_spsa.search.problem import Array, Problem

SEEDS = range(5)
OURS, THEIRS = (400,), (400, 1000, 2000)  # the budgets


@dataclass(frozen=True, eq=False)
class RateCase:
    """A point gives each well's rates in turn, as shares of its `highest`."""

    floods: Sequence[ManagedFlood]
    highest: Array
    years: int

    def npv(self, point: Array, realization: int) -> float:
        schedule = np.reshape(point, (-1, self.years)).T * self.highest
        return self.floods[realization].npv(schedule)

    def mean(self, point: Array) -> float:
        return float(np.mean([self.npv(point, r) for r in range(len(self.floods))]))

    def problem(self) -> Problem:
        """Return the problem with every rate in the middle of its range."""
        upper = np.ones(self.highest.size * self.years)
        return Problem(0 * upper, upper, upper < 0, upper / 2)


def _case(
    rocks: Sequence[Array], rates: dict[Cell, float], others: list[Cell], years: int
) -> RateCase:
    floods = [ManagedFlood(rock, list(rates), others) for rock in rocks]
    return RateCase(floods, np.array(list(rates.values())), years)


def braids() -> RateCase:
    """Eight injectors for six years, among channels whose courses are uncertain."""
    rng, shape = np.random.default_rng(3), (14, 11)
    i, j = np.indices(shape)
    rocks = []
    for _ in range(REALIZATIONS):
        rock = 0.4 * np.exp(0.5 * smooth(rng, shape, 1.5))
        for row, phase in ((2.5, 0.0), (7.5, 2.0)):
            course = rng.normal(row, 1.3) + 1.5 * np.sin(rng.normal(phase, 1) + i / 3)
            rock[np.abs(j - course) < 1.1] *= 12
        rocks.append(rock)
    injectors = [(0, 1), (0, 9), (4, 5), (6, 0), (7, 10), (9, 5), (13, 1), (12, 9)]
    producers = [(2, 3), (4, 8), (9, 2), (10, 7)]
    return _case(rocks, dict.fromkeys(injectors, 0.05), producers, 6)


def flank() -> RateCase:
    """Six producers for eight years, in patchy rock that two injectors support."""
    rng, shape = np.random.default_rng(5), (15, 10)
    known = 0.7 * smooth(rng, shape, 1.8)
    rocks = [np.exp(known + 1.2 * smooth(rng, shape, 2)) for _ in range(REALIZATIONS)]
    producers = [(4, 1), (5, 8), (8, 4), (11, 9), (12, 1), (14, 5)]
    return _case(rocks, dict.fromkeys(producers, -0.06), [(0, 4), (8, 0)], 8)


def pattern() -> RateCase:
    """Five injectors and five producers for five years, beside an open boundary."""
    rng, shape = np.random.default_rng(8), (13, 12)
    known = 0.9 * smooth(rng, shape, 1.5)
    rocks = [np.exp(known + smooth(rng, shape, 1.5)) for _ in range(REALIZATIONS)]
    rates = dict.fromkeys([(1, 1), (1, 10), (6, 6), (11, 1), (11, 10)], 0.07)
    rates |= dict.fromkeys([(1, 5), (6, 1), (6, 11), (11, 6), (8, 8)], -0.07)
    return _case(rocks, rates, [(3, 3), (12, 3)], 5)


CASES = {"braids": braids, "flank": flank, "pattern": pattern}
HELD_OUT = ("pattern",)


@cache
def case(name: str) -> RateCase:
    return CASES[name]()


def ours(task: RateCase, seed: int) -> list[float]:
    """`spsa/default` with `max_simulations`. It is told nothing of the controls."""

    def answer(budget: int) -> Array:
        options = {"max_simulations": budget}
        backend = {"method": "spsa/default", "parallel": True, "options": options}
        return plain_ropt(task.problem(), task.npv, seed, {"backend": backend})

    return [task.mean(answer(budget)) for budget in OURS]


class _Spent(Exception):
    """The largest budget is used up."""


class _Counted:
    """Counts a peer's simulations, and notes the plans that ran on all realizations."""

    def __init__(self, task: RateCase) -> None:
        self._task, self._values, self._count = task, dict[bytes, Array](), 0
        self._means: list[tuple[int, float]] = []

    def npv(self, point: Array, realization: int) -> float:
        npvs = self._values.setdefault(point.tobytes(), np.full(REALIZATIONS, np.nan))
        if np.isnan(npvs[realization]):
            if self._count == THEIRS[-1]:
                raise _Spent
            self._count += 1
            npvs[realization] = self._task.npv(point, realization)
            if not np.isnan(npvs).any():
                self._means.append((self._count, npvs.mean()))
        return float(npvs[realization])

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
            problem.start[:] = best
    return counted.curve()


MERGED = {"number_of_perturbations": 1, "merge_realizations": True}
METHODS: dict[str, Callable[[RateCase, int], list[float]]] = {
    "ours": ours,
    "StoSAG": stosag,
    "Everest's gradient": partial(everest, gradient={}),
    "the same, merged": partial(everest, gradient=MERGED),
}


def extremes(npv: Callable[[Array], float], start: Array) -> list[float]:
    """Return the start's NPV, and the best that finite differences lead to."""
    result = minimize(
        lambda point: -npv(point),
        start,
        method="L-BFGS-B",
        bounds=[(0, 1)] * start.size,
        options={"maxiter": 14, "eps": 1e-5},
    )
    return [npv(start), -result.fun]


def shares(name: str, method: str) -> Array:
    """Return the share of the possible gain, as [seed, budget]."""
    task, run = case(name), METHODS[method]
    start = task.problem().start
    low, high = stored("rates", "best", name, lambda: extremes(task.mean, start))
    values = stored("rates", method, name, lambda: [run(task, s) for s in SEEDS])
    return np.asarray((values - low) / (high - low))


def main() -> None:
    rows = []
    for name in CASES:
        for method in METHODS:
            means = [page.mean(column) for column in shares(name, method).T]
            blanks = [""] * (len(THEIRS) - len(means))
            rows.append([page.label(name, HELD_OUT), method, *means, *blanks])
    head = ["case", "method", *(f"{budget:,}" for budget in THEIRS)]
    page.publish("rates", page.table(head, rows))
