"""Two or three wells that interact, on ensembles of 40 realizations."""

import contextlib
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from ropt.workflow import BasicOptimizer

from benchmarks import page
from benchmarks.models.flow import TABLES
from benchmarks.models.reservoirs import Reservoir, Well
from benchmarks.models.tracer import Flood, smooth
from benchmarks.search.trial import Trial, default_search
from benchmarks.store import stored
from everest_spsa.plugin.backend import adapter
from everest_spsa.search.problem import Array, Block, Problem

REALIZATIONS = 40
SEEDS = range(5)
BUDGETS = (200, 400, 2000)


@dataclass(frozen=True, eq=False)
class EnsembleCase:
    """`npv` takes the wells' cells, from 0, and a realization."""

    shape: tuple[int, int]
    rates: Sequence[float]
    npv: Callable[[tuple[int, ...], int], float]

    def mean(self, point: Array) -> float:
        cells = tuple(map(int, point))
        return float(np.mean([self.npv(cells, r) for r in range(REALIZATIONS)]))

    def problem(self, seed: int) -> Problem:
        """Return the problem with each well starting in a random cell."""
        upper = np.tile(np.array(self.shape) - 1.0, len(self.rates))
        start = np.floor(np.random.default_rng(seed).uniform(0, upper + 1))
        blocks = tuple(
            Block(
                (2 * n, 2 * n + 1),
                "site",
                n,
                family="injector" if q > 0 else "producer",
            )
            for n, q in enumerate(self.rates)
        )
        return Problem(np.zeros(upper.size), upper, upper > 0, start, blocks)


def _flooded(rocks: Sequence[Array], rates: Sequence[float]) -> EnsembleCase:
    nx, ny = rocks[0].shape
    old = [
        (2, 2, 1.0),
        (nx - 3, ny // 2, 1.0),
        (nx // 2, ny - 2, -0.025),
        (nx - 2, 1, -0.025),
    ]
    floods = [Flood(rock, old, history=8) for rock in rocks]

    @cache
    def npv(cells: tuple[int, ...], realization: int) -> float:
        return floods[realization].npv(
            list(zip(cells[::2], cells[1::2], rates, strict=True))
        )

    return EnsembleCase((nx, ny), rates, npv)


def patches() -> EnsembleCase:
    """Three producers, in rock whose unknown part varies more than its known part."""
    rng, shape = np.random.default_rng(1), (28, 16)
    known = 0.8 * smooth(rng, shape, 1.8)
    rocks = [np.exp(known + smooth(rng, shape, 2)) for _ in range(REALIZATIONS)]
    return _flooded(rocks, [-0.012] * 3)


def rivers() -> EnsembleCase:
    """Two producers and an injector, among two channels whose courses are uncertain."""
    rng, shape = np.random.default_rng(11), (30, 18)
    i, j = np.indices(shape)
    rocks = []
    for _ in range(REALIZATIONS):
        rock = 0.3 * np.exp(0.5 * smooth(rng, shape, 1.5))
        for row, phase in ((4.5, 0.0), (12.5, 2.0)):
            course = rng.normal(row, 1.2) + 2.5 * np.sin(rng.normal(phase, 0.6) + i / 4)
            rock[np.abs(j - course) < 1.6] *= 15
        rocks.append(rock)
    return _flooded(rocks, [-0.015, -0.015, 0.02])


def rival_reservoir(realization: int) -> Reservoir:
    shape = (6, 7)
    known = smooth(np.random.default_rng(21), shape, 1.2)
    unknown = smooth(np.random.default_rng([21, realization]), shape, 1.2)
    wells = (Well(1, 1, 130, (1.0,)), Well(5, 4, 130, (1.0,)), Well(5, 0, -60, (1.0,)))
    rock = 110 * np.exp(0.6 * known + 1.1 * unknown)[None]
    return Reservoir(rock, wells, -100, infill=2, cell=55, thickness=15)


def rivals() -> EnsembleCase:
    """Two producers that compete for oil, simulated by Flow for every pair of cells."""
    with np.load(TABLES / "rivals.npz") as file:
        table = file["npv"].astype(float)
    # A plan with two wells in one cell counts as the realization's worst.
    worst = np.nanmin(table, axis=(1, 2, 3, 4), keepdims=True)
    table = np.where(np.isnan(table), worst, table)
    return EnsembleCase((7, 6), [-1, -1], lambda cells, r: float(table[r][cells]))


CASES = {"patches": patches, "rivers": rivers, "rivals": rivals}
HELD_OUT = ("rivers", "rivals")


@cache
def case(name: str) -> EnsembleCase:
    return CASES[name]()


def polished(task: EnsembleCase, point: Array) -> float:
    """Return the mean NPV once no well of `point` gains by moving to another cell."""
    best, moved = task.mean(point), True
    while moved:
        moved = False
        for well in range(len(task.rates)):
            for cell in np.ndindex(task.shape):
                trial = point.copy()
                trial[2 * well : 2 * well + 2] = cell
                if (value := task.mean(trial)) > best:
                    point, best, moved = trial, value, True
    return best


def plain_ropt(
    problem: Problem,
    npv: Callable[[Array, int], float],
    seed: int,
    parts: dict[str, Any],
) -> Array:
    """Run ropt with these `parts` of its config, and return its best point."""

    def evaluate(rows: Array, context: Any) -> Any:
        pairs = zip(problem.snap(rows), context.realizations.tolist(), strict=True)
        return adapter().Results(objectives=np.array([[-npv(*pair)] for pair in pairs]))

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
    assert optimizer.results
    return np.array(optimizer.results.evaluations.variables)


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

    return plain_ropt(task.problem(seed), npv, seed, parts)


def whole(task: EnsembleCase, seed: int, budget: int) -> Array:
    """The default search, with every plan on every realization."""
    count = budget // REALIZATIONS
    trial = Trial(lambda point: -task.mean(point), task.problem(seed), seed, count)
    trial.run(default_search)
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


# Each method takes a seed and a budget, and returns its answer.
METHODS = {
    "`max_simulations`": (subsets, BUDGETS[:2]),
    "every realization": (whole, BUDGETS[1:]),
    "StoSAG": (stosag, BUDGETS),
}


def values(name: str, method: str, budget: int) -> Array:
    """Return the mean NPV of each seed's answer."""

    def run() -> list[float]:
        task = case(name)
        return [task.mean(METHODS[method][0](task, seed, budget)) for seed in SEEDS]

    return stored("ensembles", method, f"{name} {budget}", run)


def shares(name: str, method: str, budget: int) -> Array:
    """Return each seed's share of the gain of the best plan that is known.

    That plan is the polished answer of a long search, or any better one met here.
    """
    task = case(name)
    starts = np.array([task.mean(task.problem(seed).start) for seed in SEEDS])
    long = stored(
        "ensembles", "best", name, lambda: polished(task, whole(task, 99, 8000))
    )
    met = [values(name, m, b).max() for m in METHODS for b in METHODS[m][1]]
    best = max(float(long), *met)
    return np.asarray((values(name, method, budget) - starts) / (best - starts))


def main() -> None:
    rows = []
    for name in CASES:
        for method, (_, budgets) in METHODS.items():
            means = {b: page.mean(shares(name, method, b)) for b in budgets}
            cells = [means.get(budget, "") for budget in BUDGETS]
            rows.append([page.label(name, HELD_OUT), method, *cells])
    head = ["case", "method", *(f"{budget:,}" for budget in BUDGETS)]
    page.publish("ensembles", page.table(head, rows))
