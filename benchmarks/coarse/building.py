"""The time and memory that the largest copy of a large grid takes to build."""

import math
import re
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks import page
from benchmarks.models.flow import field_deck
from benchmarks.models.reservoirs import Reservoir, Well, layered
from benchmarks.store import stored
from everest_spsa.coarse.model import CoarseModel
from everest_spsa.coarse.runs import simulate
from everest_spsa.init import coarse
from everest_spsa.init.deck import DeckCopy
from everest_spsa.init.history import read_history, simulate_history
from everest_spsa.init.options import InitOptions
from everest_spsa.study.runs import Runner, Runs

LAYERS, SHAPES = 20, ((50, 100), (200, 250))


def deck_text(shape: tuple[int, int]) -> str:
    """Return a layered flood with twelve wells, and a history of one day."""
    rock = layered(0, shape, [150, 60, 300, 80] * (LAYERS // 4), 0.8)
    ny, nx = shape
    wells = tuple(
        Well(nx * i // 5, ny * j // 4, 300 * (-1) ** (i + j), (1.0,) * LAYERS)
        for i, j in 1 + np.argwhere(np.ones((4, 3)))
    )
    text = field_deck(Reservoir(rock, wells, 0), days=1)
    return re.sub(r"TSTEP\n.*", "TSTEP\n1 /", text)


def measure(shape: tuple[int, int], folder: Path) -> list[float]:
    """Return the blocks, seconds and GB of the build, and the seconds of a first run.

    Those of the run are for writing its deck, and for simulating it.
    """
    (deck := folder / "LARGE.DATA").write_text(deck_text(shape))
    options = InitOptions(output=folder / "study", years=5, step_months=6)
    runs = Runs(Runner(), "flow", [])
    copy = DeckCopy(deck, lambda path: path, None, options, {})
    simulate_history(options, runs, [copy])
    realization = read_history(options, copy)
    root = math.sqrt(LAYERS * math.prod(shape))
    blocks = round(coarse.BLOCKS * max(coarse.REFINEMENT) * root)
    times = [time.process_time()]
    coarse.build(realization, blocks)
    times.append(time.process_time())
    text = CoarseModel(realization.field, {}).deck()
    times.append(time.process_time())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    (run,), seconds = simulate(runs.runner, [text], folder, 60)
    assert run
    building, writing = np.diff(times)
    return [blocks, building, peak, writing, seconds]


def row(shape: tuple[int, int]) -> list[str]:
    def run() -> list[float]:
        with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1) as fresh:
            return fresh.submit(measure, shape, Path(name)).result()

    cells = LAYERS * math.prod(shape)
    blocks, seconds, peak, *of_a_run = stored("coarse", "building", str(cells), run)
    sizes = [f"{cells:,}", f"{blocks:,.0f}", f"{seconds:.0f}", f"{peak:.1f}"]
    return sizes + [f"{one:.1f}" for one in of_a_run]


def main() -> None:
    head = ["cells", "blocks", "building, s", "memory, GB", "a deck, s", "a run, s"]
    page.publish("building", page.table(head, map(row, SHAPES)), "coarse.md")
