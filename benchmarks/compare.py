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
from benchmarks.results import (
    ABLATIONS,
    DEFAULT,
    DESIGNED,
    GOAL,
    METHODS,
    STARTS,
    WHOLE,
    curves,
    path,
)
from everest_spsa.search.problem import Array

SMALLEST_GAP = 0.003
SAME_SHARE = 0.005  # two results this close differ by less than the tables' own error
_mean = page.mean


def shares(method: str, name: str, part: float = 1.0) -> Array:
    """Return each start's share of the gain after a part of the budget."""
    return curves(method, name).shares[:, int(part * case(name).budget) - 1]


def batches_to_goal(method: str, name: str) -> float:
    """Return the median over the starts, not counting the start's own batch."""
    gains, batches = curves(method, name)
    return float(np.median(np.where(gains >= GOAL, batches - 1, np.inf).min(axis=1)))


def _label(name: str) -> str:
    return f"{name} ({case(name).size}{', held out' if name in HELD_OUT else ''})"


def to_match(name: str, method: str, peer: str) -> float:
    """Give the median number of evaluations to the peer's final share on that start."""
    theirs = shares(peer, name)[:, None] - SAME_SHARE
    reached = curves(method, name).shares[: len(theirs)] >= theirs
    return float(
        np.median(np.where(reached.any(axis=1), reached.argmax(axis=1) + 1, np.inf))
    )


def headline() -> str:
    rows = []
    for name in CASES:
        counts = [to_match(name, method, "GP") for method in (DEFAULT, DESIGNED, "GP")]
        other = max(set(PEERS) - {"GP"}, key=lambda peer: shares(peer, name).mean())
        rows.append(
            [
                _label(name),
                *(_mean(shares(DEFAULT, name, part)) for part in (0.25, 1)),
                *(_mean(shares("GP", name, part)) for part in (0.25, 1)),
                f"{shares(other, name).mean():.2f} {other}",
                str(case(name).budget),
                *(f"{count:g}" if count < np.inf else "never" for count in counts),
            ]
        )
    head = ["case (variables)", "ours, quarter", "ours, all", "GP, quarter", "GP, all"]
    head += ["next peer, all", "budget", "ours needs", "with the design", "GP needs"]
    return page.table(head, rows)


def everyone() -> str:
    def cell(method: str, name: str) -> str:
        means = [shares(method, name, part).mean() for part in (0.25, 0.5, 1)]
        return " ".join(f"{mean:.2f}" for mean in means)

    methods = [DEFAULT, DESIGNED, "plain controls", *PEERS]
    rows = [[method, *(cell(method, name) for name in CASES)] for method in methods]
    return page.table(["method", *CASES], rows)


def first_ten() -> str:
    """Give the mean share over all cases after the first few evaluations."""
    rows = []
    for method in (DEFAULT, DESIGNED, "GP", "random"):
        means = np.mean(
            [curves(method, name).shares[:, :20].mean(axis=0) for name in CASES], 0
        )
        rows.append([method, *(f"{means[count - 1]:.2f}" for count in (3, 5, 10, 20))])
    return page.table(["method", "after 3", "after 5", "after 10", "after 20"], rows)


def batches() -> str:
    rows = []
    for name in CASES:
        peer = min(PEERS, key=lambda peer: batches_to_goal(peer, name))
        methods = ["batch 1", DEFAULT, "batch 10", peer]
        counts = [batches_to_goal(method, name) for method in methods]
        one, two, ten, theirs = (f"{n:g}" if n < np.inf else "never" for n in counts)
        theirs += f" {peer}" if counts[-1] < np.inf else ""
        rows.append([name, one, two, ten, f"{counts[2] / counts[0]:.2f}", theirs])
    head = ["case", "1 at a time", "2", "10", "10 over 1", "best peer"]
    return page.table(head, rows)


def failures() -> str:
    rows = []
    for name in CASES:
        parts = (0.25, 0.5, 1)
        changes = [
            shares("failures", name, p) - shares(DEFAULT, name, p) for p in parts
        ]
        rows.append([name, *map(_mean, changes)])
    return page.table(["case", "quarter", "half", "all"], rows)


def ablation() -> str:
    def share(method: str, name: str) -> Array:
        return shares(method, name, 0.25)

    def gap(method: str, name: str) -> Array:
        """Give the mean logarithm of the share still missing, in the second quarter."""
        missing = 1 - curves(method, name).shares[:, case(name).budget // 4 - 1 :]
        return np.asarray(np.log(np.maximum(missing, SMALLEST_GAP)).mean(axis=1))

    groups = {
        "cells only": ["meander", "pair"],
        "cell and layers": ["thief", "channels", "faults", "throttle"],
        "field": ["field"],
    }
    rows = [
        [method]
        + [
            _mean(np.concatenate([score(method, n) - score(WHOLE, n) for n in names]))
            for names in groups.values()
            for score in (share, gap)
        ]
        for method in ABLATIONS
    ]
    head = [title for group in groups for title in (f"{group}: share", "gap")]
    return page.table(["variant", *head], rows)


SECTIONS = (headline, everyone, first_ten, batches, failures, ablation)


def picture() -> Figure:
    figure = Figure(figsize=(13, 9), layout="constrained")
    grid = figure.subplots(3, 4, sharex=True, sharey=True)
    colours = [page.COLOURS[0], "#8c564b", *page.COLOURS[1:], "grey"]
    lines = ["-", ":", "-", "--", "-.", "--", "-.", ":", ":"]
    for axes, name in zip(grid.flat, CASES, strict=False):
        spent = np.arange(1, case(name).budget + 1) / case(name).size
        for method, colour, line in zip([DEFAULT, *PEERS], colours, lines, strict=True):
            gains = curves(method, name).shares
            style = {"lw": 2.8, "zorder": 3} if method == DEFAULT else {"lw": 1.3}
            axes.plot(spent, gains.mean(axis=0), line, c=colour, label=method, **style)
            if method in (DEFAULT, "GP"):
                low, high = np.percentile(gains, [25, 75], axis=0)
                axes.fill_between(spent, low, high, color=colour, alpha=0.15, lw=0)
        note = ", held out" if name in HELD_OUT else ""
        axes.set_title(f"{name}: {case(name).size} variables{note}", fontsize=11)
        axes.set(xlim=(0, EVALUATIONS), ylim=(0, 1.03))
        axes.grid(alpha=0.3)
    grid[-1, -1].set_axis_off()
    for axes in grid[-1]:
        axes.set_xlabel("simulations per variable")
    for axes in grid[:, 0]:
        axes.set_ylabel("share of the possible NPV gain")
    title = f"Mean of {STARTS} starts (GP: fewer); bands: quartiles of ours and of GP"
    handles = grid[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=9, title=title)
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
    for section in SECTIONS:
        page.publish(section.__name__, section())
    page.save(picture(), "convergence.png")


if __name__ == "__main__":
    main()
