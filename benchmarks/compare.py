"""Write the tables and plot of docs/benchmarks/search.md: python -m benchmarks.compare

Curves that are stored in benchmarks/results/ are not run again, unless asked.
"""

from __future__ import annotations

import argparse

import numpy as np
from matplotlib.figure import Figure

from benchmarks import page
from benchmarks.cases import CASES, EVALUATIONS, HELD_OUT, case
from benchmarks.peers import PEERS
from benchmarks.results import DEFAULT, GOAL, METHODS, STARTS, path, shares
from everest_spsa.search.problem import Array

SAME_SHARE = 0.005  # two results this close differ by less than the tables' own error
# The peers that a user could choose instead; the other two are only baselines.
RIVALS = [peer for peer in PEERS if peer not in ("GP", "random", "spsa/paper")]


def _label(name: str) -> str:
    return f"{name} (held out)" if name in HELD_OUT else name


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
        rows.append([_label(name), *map(_count, counts), next_peer])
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
        axes.set_title(f"{_label(name)}: {case(name).size} variables", fontsize=11)
        axes.set(xlim=(0, EVALUATIONS), ylim=(0, 1.03))
        axes.grid(alpha=0.3)
    figure.supxlabel("simulations per variable")
    figure.supylabel(f"share of the possible NPV gain, mean of {STARTS} starts")
    handles = grid[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=9)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--fresh", choices=["ours", "all"], help="run spsa/default, or everyone, again"
    )
    fresh = parser.parse_args().fresh
    for method in METHODS:
        if fresh == "all" or (fresh == "ours" and method not in PEERS):
            path(method).unlink(missing_ok=True)
    page.publish("headline", headline())
    page.save(picture(), "convergence.png")


if __name__ == "__main__":
    main()
