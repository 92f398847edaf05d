"""Time the default search's own work: `python -m benchmarks.overhead`.

Prints the CPU seconds that one batch takes to choose, on one thread.
"""

from __future__ import annotations

import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.feature_cases import Model, problem_of
from everest_spsa.plugin.features import EndState
from everest_spsa.search.base import Score
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
from everest_spsa.search.ensemble import EnsembleSearch
from everest_spsa.search.ensemble_model import Ensemble
from everest_spsa.search.model import Observations
from everest_spsa.search.problem import Array, Block, Problem

REALIZATIONS = 100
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

    settings = DefaultSettings(size, max_blocked=batches, initial_design=0)
    search = DefaultSPSA(task, 0, settings=settings)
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


def write_large_ensemble(folder: Path) -> None:
    """Write one realization of a million cells, and link the others to its files."""
    rng, shape = np.random.default_rng(0), (200, 100, 50)
    rock, oil, pressure = rng.random((3, *shape), dtype=np.float32)
    end = EndState(200 + pressure, -oil / 2)
    Model(np.exp(6 * rock), oil.round(3), end, [(9, 9, 1)]).write(folder)
    files = list(folder.glob("*.npz"))
    for number in range(REALIZATIONS):
        (own := folder / f"realization-{number}").mkdir()
        for path in files:
            (own / path.name).hardlink_to(path)


def ensemble_batches(task: Problem, simulations: int) -> list[float]:
    """Time two batches of 50 that follow random plans, each on two realizations.

    The first is that of a resumed run, to which every plan is new.
    """
    count, rng = simulations - REALIZATIONS, np.random.default_rng(0)
    shape = (count // 2, task.start.size)
    points = np.vstack(
        [task.start, task.snap(rng.uniform(task.lower, task.upper, shape))]
    )
    plan = np.append(np.zeros(REALIZATIONS, int), 1 + np.arange(count) // 2)
    realization = np.arange(simulations) % REALIZATIONS
    waves = np.sin(3 * task.to_unit(points)[plan] + 0.01 * realization[:, None])
    outputs = waves.sum(axis=1, keepdims=True)
    scores = {0: Score.of(float(outputs[:REALIZATIONS].mean()))}
    seen = Observations(points, plan, realization, outputs, scores, [], simulations)
    search = EnsembleSearch(task, Ensemble(np.ones(REALIZATIONS)), [0], lambda _: None)
    ask = partial(search.ask, room=3 * REALIZATIONS, size=50, batches=9)
    return [
        _seconds(partial(ask, replace(seen, spent=simulations + n))) for n in (0, 1)
    ]


def _seconds(work: Callable[[], object]) -> float:
    before = time.process_time()
    with threadpool_limits(1):
        work()
    return time.process_time() - before


def large_ensemble() -> None:
    """Four wells of five zones, with the features of 100 grids of a million cells."""
    with tempfile.TemporaryDirectory() as name:
        with ProcessPoolExecutor(1) as pool:  # so that its memory does not count
            pool.submit(write_large_ensemble, Path(name)).result()
        zones = [[first, first + 9] for first in range(1, 50, 10)]
        task = problem_of(Path(name), [-1] * 4, len(zones), f", zones: {zones}")
        features = task.blocks[0].features
        assert features
        reading = _seconds(partial(features, task.start[None]))
    print(f"reading the rock, once in a run: {reading:.0f} s")
    for simulations in (500, 5000):
        first, later = ensemble_batches(task, simulations)
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        print(
            f"ensemble, {simulations} simulations: {first:.1f} s on resuming, then "
            f"{later:.1f} s, and at most {megabytes:.0f} MB",
            flush=True,
        )


def main() -> None:
    large_ensemble()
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
