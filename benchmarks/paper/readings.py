"""What the paper's run needs to succeed, and what other readings of it give.

It runs `spsa/paper` on the NPV of the demo's deck, from a table. A scatter is added
that is fixed for each plan, as that of a simulator's time steps is.
"""

import zlib

import numpy as np
from scipy.special import ndtri

from benchmarks import page
from benchmarks.paper.five_spot import CENTRE, five_spot
from everest_spsa.search.base import Score
from everest_spsa.search.paper import PaperSettings, PaperSPSA
from everest_spsa.search.problem import Array, Block, Problem

SEEDS = 20
UPPER = np.array([25.0, 25, 1, 1, 1, 1])
PROBLEM = Problem(
    np.array([1.0, 1, 0, 0, 0, 0]),
    UPPER,
    UPPER > 1,
    np.array([5.0, 5, 1, 1, 1, 1]),
    (Block((0, 1), "site"), Block((2, 3, 4, 5), "fractions")),
)
SHUT = 0.05  # layer 2 counts as shut below this multiplier
SMOOTH, ROUGH = 0.004, 0.024  # standard deviations of the scatter, in million USD
RUNS = {
    "the default options": (PaperSettings(), SMOOTH),
    "the same, with the larger scatter": (PaperSettings(), ROUGH),
    "`iterate: continuous`, `probe_distance: actual`": (
        PaperSettings(iterate="continuous", probe_distance="actual"),
        SMOOTH,
    ),
    "`step_rule: as_printed`": (PaperSettings(step_rule="as_printed"), SMOOTH),
}


def npv(points: Array, scatter: float) -> Array:
    codes = np.array([zlib.crc32(point.tobytes()) for point in points])
    return np.asarray(five_spot()(points) + scatter * ndtri((codes + 0.5) / 2**32))


def run(settings: PaperSettings, scatter: float, seed: int) -> list[float]:
    """Return whether it ends centred, and also with layer 2 shut; its NPV and cost."""
    search = PaperSPSA(PROBLEM, seed, settings=settings)
    while len(points := search.ask()):
        search.tell([Score.of(-value) for value in npv(points, scatter)])
    x, score = search.best
    centred = bool((x[:2] == CENTRE).all())
    return [centred, centred and x[3] < SHUT, -score.value, len(search.points)]


def main() -> None:
    rows = []
    for label, (settings, scatter) in RUNS.items():
        runs = np.array([run(settings, scatter, seed) for seed in range(SEEDS)])
        centred, shut = runs[:, :2].sum(axis=0)
        value, count = np.median(runs[:, 2:], axis=0)
        rows.append(
            [label, f"{centred:.0f}", f"{shut:.0f}", f"{value:.1f}", f"{count:.0f}"]
        )
    head = ["run", "at (13, 13)", "and layer 2 shut", "NPV", "simulations"]
    page.publish("readings", page.table(head, rows), "paper.md")
