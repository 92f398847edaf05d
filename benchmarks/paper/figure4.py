"""The paper's Figure 4, on the table of the reservoir `thief`.

`spsa/paper` runs to its own end with Ng = 1, 3, 5 and 10, from the paper's start.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from benchmarks import page
from benchmarks.search.vertical import GOAL, case
from everest_spsa.search.base import Score
from everest_spsa.search.paper import PaperSettings, PaperSPSA
from everest_spsa.search.problem import Array

GRADIENTS = (1, 3, 5, 10)
SEEDS = 20
START = np.array([2.0, 2, 1, 1, 1])  # like the paper's (5, 5) of 25, all layers open
CENTRE = [7, 7]


class Run(NamedTuple):
    """The best NPV after each accepted step and after each simulation."""

    by_iteration: Array
    by_simulation: Array
    answer: Array


def run(gradients: int, seed: int) -> Run:
    thief = case("thief")
    problem = replace(thief.problem(0), start=START)
    settings = PaperSettings(gradients=gradients)
    search = PaperSPSA(problem, seed, settings=settings)
    while len(points := search.ask()):
        search.tell([Score.of(thief.value(point)) for point in points])
    values = [score.value for score in search.scores]
    steps = [record.best.value for record in search.iterations if record.step]
    by_iteration = -np.array([values[0], *steps])
    return Run(by_iteration, -np.minimum.accumulate(values), search.best[0])


def _quartiles(curves: list[Array]) -> Array:
    """A run that has ended keeps its last value."""
    length = max(map(len, curves))
    padded = [np.pad(curve, (0, length - len(curve)), mode="edge") for curve in curves]
    return np.asarray(np.percentile(padded, [25, 50, 75], axis=0))


def picture(runs: dict[int, list[Run]]) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    styles = zip(runs.items(), page.COLOURS, ["-", "--", "-.", ":"], strict=False)
    for (gradients, group), colour, line in styles:
        for axes, curves in [
            (left, [run.by_iteration for run in group]),
            (right, [run.by_simulation for run in group]),
        ]:
            low, middle, high = _quartiles(curves)
            axes.plot(middle, line, color=colour, label=f"Ng = {gradients}")
            axes.fill_between(
                range(len(low)), low, high, color=colour, alpha=0.12, lw=0
            )
    for axes in (left, right):
        axes.axhline(-case("thief").optimum, color="grey", lw=1, label="optimum")
    left.set(xlabel="iterations (accepted steps)", ylabel="best NPV, million USD")
    right.set(xlabel="simulations", xlim=(-10, 700))
    right.legend(loc="lower right")
    figure.suptitle(
        f"spsa/paper on the thief table: median and quartiles, {SEEDS} seeds"
    )
    return figure


def _to_goal(curve: Array) -> float:
    gains = (curve - curve[0]) / (-case("thief").optimum - curve[0])
    return float(np.argmax(gains >= GOAL)) if gains[-1] >= GOAL else np.inf


def _row(gradients: int, group: list[Run]) -> list[str]:
    ends = np.array([run.by_simulation[-1] for run in group])
    counts = [
        [
            _to_goal(run.by_iteration),
            _to_goal(run.by_simulation) + 1,
            len(run.by_iteration) - 1,
            len(run.by_simulation),
        ]
        for run in group
    ]
    found = [run.answer[:2].tolist() == CENTRE and run.answer[3] == 0 for run in group]
    return [
        str(gradients),
        *(f"{median:.0f}" for median in np.median(counts, axis=0)),
        f"{ends.mean():.2f} ± {ends.std(ddof=1) / np.sqrt(len(ends)):.2f}",
        str(sum(found)),
    ]


def main() -> None:
    runs = {ng: [run(ng, seed) for seed in range(SEEDS)] for ng in GRADIENTS}
    head = ["Ng", f"iterations to {GOAL:.0%}", f"simulations to {GOAL:.0%}"]
    head += ["iterations in all", "simulations in all", "final NPV, million USD"]
    head += ["seeds at the centre with layer 2 shut"]
    page.publish(
        "figure4", page.table(head, [_row(*item) for item in runs.items()]), "paper.md"
    )
    page.save(picture(runs), "figure4.png")
