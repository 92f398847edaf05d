"""One to three vertical wells on one realization, against six peers.

The NPV is looked up in a table, so the best plan is known.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations

import numpy as np
from matplotlib.figure import Figure

from benchmarks import page
from benchmarks.models.flow import TABLES
from benchmarks.models.reservoirs import RESERVOIRS
from benchmarks.search.peers import PEERS
from benchmarks.search.trial import Trial, default_search
from benchmarks.store import stored
from everest_spsa.search.problem import Array, Block, Mask, Problem

EVALUATIONS = 20  # the budget, for each variable

TUNED = ("meander", "pair", "thief", "channels", "faults", "throttle")
HELD_OUT = ("mature", "choke", "trio")
CASES = TUNED + HELD_OUT

STARTS = 6  # the Gaussian-process peer is too slow for more
GOAL = 0.95  # of the possible gain
SAME_SHARE = 0.005  # two results this close differ by less than the tables' own error
DEFAULT = "spsa/default"
METHODS = {DEFAULT: default_search, **PEERS}
# The peers that a user could choose instead; the other two are only baselines.
RIVALS = [peer for peer in PEERS if peer not in ("GP", "random", "spsa/paper")]


class Case:
    """The NPV of one well with its multipliers, or of several, as a problem.

    Cells count from 0. It is its own `Rules`.
    """

    def __init__(self, name: str) -> None:
        with np.load(TABLES / f"{name}.npz") as table:
            self.npv, self.levels = table["npv"].astype(float), table["levels"]
        reservoir = RESERVOIRS[name]()
        self.free, self.wells = reservoir.free.T, reservoir.infill
        self.layers = self.npv.ndim - 2 if len(self.levels) > 1 else 0
        self.size = 2 * self.wells + self.layers
        self.sites = np.argwhere(self.free).astype(float)
        self.budget = EVALUATIONS * self.size
        self.optimum = -float(np.nanmax(self.npv))

    def value(self, point: Array) -> float:
        """Return minus the NPV of `point`, linear between each multiplier's levels."""
        values = self.npv[tuple(point[: 2 * self.wells].astype(int))]
        for multiplier in point[2 * self.wells :]:
            place = float(np.interp(multiplier, self.levels, np.arange(len(values))))
            low = min(int(place), len(values) - 2)
            values = (low + 1 - place) * values[low] + (place - low) * values[low + 1]
        return -float(values.item())

    def feasible(self, points: Array) -> Mask:
        cells = points[:, : 2 * self.wells].astype(int)
        kept = self.free[cells[:, 0::2], cells[:, 1::2]].all(axis=1)
        for one, other in combinations(np.split(cells, self.wells, axis=1), 2):
            kept &= (one != other).any(axis=1)
        return np.asarray(kept)

    def repair(self, point: Array, anchor: Array) -> Array:
        """Return `point` with each well on the nearest cell that is free."""
        point, sites = point.copy(), self.sites
        for site in point[: 2 * self.wells].reshape(-1, 2):
            nearest = np.argmin(((sites - site) ** 2).sum(axis=1))
            site[:] = sites[nearest]
            sites = np.delete(sites, nearest, axis=0)
        return point

    def problem(self, seed: int) -> Problem:
        """Return the problem with each well in a random free cell, all layers open."""
        rng = np.random.default_rng([seed, self.size])
        family = "well" if self.wells > 1 else None
        blocks = [
            Block((n, n + 1), "site", n, self.sites, family=family)
            for n in range(0, 2 * self.wells, 2)
        ]
        if self.layers:
            blocks.append(Block(tuple(range(2, self.size)), "fractions"))
        sites = rng.choice(self.sites, self.wells, replace=False)
        start = [*sites.ravel(), *[1.0] * self.layers]
        upper = [side - 1 for side in self.free.shape] * self.wells + [1] * self.layers
        if self.value(np.array(start)) <= self.optimum:
            return self.problem(seed + 1000)  # there would be nothing to gain
        bounds = np.zeros(self.size), np.array(upper, dtype=float)
        return Problem(*bounds, bounds[1] > 1, np.array(start), tuple(blocks), self)


@cache
def case(name: str) -> Case:
    return Case(name)


def run(optimizer: Callable[[Trial], None], name: str, budget: int) -> Array:
    """Return the share of the possible gain on case `name`, as [start, evaluation]."""
    task, rows = case(name), []
    for seed in range(STARTS):
        trial = Trial(task.value, task.problem(seed), seed, budget, goal=task.optimum)
        values = trial.run(optimizer)
        rows.append((values[0] - values) / (values[0] - task.optimum))
    return np.array(rows)


def shares(method: str, name: str) -> Array:
    """Return the stored result of `run` for `method` on case `name`."""
    budget = case(name).budget
    return stored("vertical", method, name, lambda: run(METHODS[method], name, budget))


def _count(count: float) -> str:
    return f"{count:g}" if count < np.inf else "never"


def needed(method: str, name: str, levels: Array) -> float:
    """Return the median evaluations that `method` takes to each start's `levels`."""
    reached = shares(method, name) >= levels[:, None]
    counts = np.where(reached.any(axis=1), reached.argmax(axis=1) + 1, np.inf)
    return float(np.median(counts))


def headline() -> str:
    """Return the table of the evaluations that each needs for the same NPV."""
    rows, counted, goal = [], [], np.full(STARTS, GOAL)
    for name in CASES:
        final = shares("GP", name)[:, -1] - SAME_SHARE
        counts = [needed(m, name, n) for n in (final, goal) for m in (DEFAULT, "GP")]
        least, peer = min((needed(peer, name, goal), peer) for peer in RIVALS)
        counted.append([*counts, least])
        next_peer = f"{least:g} {peer}" if least < np.inf else "never"
        rows.append([page.label(name, HELD_OUT), *map(_count, counts), next_peer])
    rows.append(["**median**", *map(_count, np.median(counted, axis=0))])
    head = ["case", "to GP's result: ours", "GP", "to 95%: ours", "GP", "next peer"]
    return page.table(head, rows)


def picture() -> Figure:
    figure = Figure(figsize=(11, 8), layout="constrained")
    grid = figure.subplots(3, 3, sharex=True, sharey=True)
    colours = [page.COLOURS[0], "#8c564b", *page.COLOURS[1:], "grey"]
    lines = ["-", ":", "-", "--", "-.", "--", "-.", ":", ":"]
    for axes, name in zip(grid.flat, CASES, strict=True):
        spent = np.arange(1, case(name).budget + 1) / case(name).size
        for method, colour, line in zip(METHODS, colours, lines, strict=True):
            style = {"lw": 2.8, "zorder": 3} if method == DEFAULT else {"lw": 1.3}
            mean = shares(method, name).mean(axis=0)
            axes.plot(spent, mean, line, c=colour, label=method, **style)
        axes.set_title(
            f"{page.label(name, HELD_OUT)}: {case(name).size} variables", fontsize=11
        )
        axes.set(xlim=(0, EVALUATIONS), ylim=(0, 1.03))
        axes.grid(alpha=0.3)
    figure.supxlabel("simulations per variable")
    figure.supylabel(f"share of the possible NPV gain, mean of {STARTS} starts")
    handles = grid[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=9)
    return figure


def main() -> None:
    page.publish("vertical", headline())
    page.save(picture(), "convergence.png")
