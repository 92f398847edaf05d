"""Time the default search's own work: `python -m benchmarks.overhead`.

Prints the CPU seconds that one batch takes to choose, on one thread.
"""

from __future__ import annotations

import resource
import time

import numpy as np
from threadpoolctl import threadpool_limits

from everest_spsa.search.base import Score
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
from everest_spsa.search.ensemble.data import Ensemble, Observations
from everest_spsa.search.ensemble.search import EnsembleSearch
from everest_spsa.search.problem import Array, Block, Problem

# wells of five variables, earlier evaluations, batches timed, batch size
SIZES = [
    (1, 0, 50, 2),
    (4, 0, 200, 2),
    (8, 2000, 15, 10),
    (8, 20_000, 15, 10),
    (80, 2000, 3, 10),
]


def problem(wells: int) -> Problem:
    """Wells with three layers each, on a map of 90,000 cells."""
    cells = np.argwhere(np.ones((300, 300))).astype(float)
    blocks = []
    for well, first in enumerate(range(0, 5 * wells, 5)):
        blocks.append(Block((first, first + 1), "site", well, cells))
        blocks.append(Block((first + 2, first + 3, first + 4), "fractions", well))
    upper = np.tile([299.0, 299, 1, 1, 1], wells)
    return Problem(0 * upper, upper, upper > 1, upper, tuple(blocks))


def batch_seconds(wells: int, history: int, batches: int, size: int) -> Array:
    """Time batches that follow `history` random evaluations.

    The first batch after a history fits and builds the whole model, which is
    the most that any batch does.
    """
    task = problem(wells)

    def scores(points: Array) -> list[Score]:
        return [Score.of(v) for v in np.sin(3 * task.to_unit(points)).sum(axis=1)]

    search = DefaultSPSA(task, 0, settings=DefaultSettings(size, max_blocked=batches))
    search.tell(scores(search.ask()))
    shape = (history, task.start.size)
    earlier = task.snap(np.random.default_rng(0).uniform(task.lower, task.upper, shape))
    search.adopt(earlier, scores(earlier))
    seconds = []
    for _ in range(batches):
        before = time.process_time()
        points = search.ask()
        seconds.append(time.process_time() - before)
        search.tell(scores(points))
    return np.array(seconds)


def ensemble_batch(simulations: int, realizations: int = 100) -> tuple[float, float]:
    """Give the seconds and peak megabytes for a batch of 50, for four wells."""
    task, rng = problem(4), np.random.default_rng(0)
    count = simulations - realizations
    shape = (count // 2, task.start.size)
    points = np.vstack(
        [task.start, task.snap(rng.uniform(task.lower, task.upper, shape))]
    )
    plan = np.append(np.zeros(realizations, int), 1 + np.arange(count) // 2)
    realization = np.arange(simulations) % realizations
    waves = np.sin(3 * task.to_unit(points)[plan] + 0.01 * realization[:, None])
    outputs = waves.sum(axis=1, keepdims=True)
    scores = {0: Score.of(float(outputs[:realizations].mean()))}
    seen = Observations(points, plan, realization, outputs, scores, [], simulations)
    search = EnsembleSearch(task, Ensemble(np.ones(realizations)), [0], lambda _: None)
    before = time.process_time()
    search.ask(seen, room=3 * realizations, size=50, batches=9)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    return time.process_time() - before, peak


def main() -> None:
    for simulations in (500, 5000):
        with threadpool_limits(1):
            took, megabytes = ensemble_batch(simulations)
        print(f"ensemble, {simulations} simulations: {took:.1f} s, {megabytes:.0f} MB")
    print("| variables | evaluations | batch size | median batch, s | slowest, s |")
    print("| --- " * 5 + "|")
    for wells, history, batches, size in SIZES:
        with threadpool_limits(1):
            seconds = batch_seconds(wells, history, batches, size)
        evaluations = f"{history:,}" if history else f"1 to {batches * size}"
        times = f"{np.median(seconds):.3f} | {seconds.max():.2f}"
        print(f"| {5 * wells} | {evaluations} | {size} | {times} |", flush=True)


if __name__ == "__main__":
    main()
