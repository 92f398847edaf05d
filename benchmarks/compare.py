"""Write the tables and the plot of docs/benchmarks.md: `python -m benchmarks.compare`.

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
    GOAL,
    METHODS,
    STARTS,
    WHOLE,
    curves,
    path,
)
from everest_spsa.search.problem import Array

SMALLEST_GAP = 0.003


def shares(method: str, name: str, part: float = 1.0) -> Array:
    """Return each start's share of the gain after a part of the budget."""
    return curves(method, name).shares[:, int(part * case(name).budget) - 1]


def best_peer(name: str) -> str:
    return max(PEERS, key=lambda peer: shares(peer, name).mean())


def batches_to_goal(method: str, name: str) -> float:
    """Return the median over the starts, not counting the start's own batch."""
    gains, batches = curves(method, name)
    return float(np.median(np.where(gains >= GOAL, batches - 1, np.inf).min(axis=1)))


def _label(name: str) -> str:
    return f"{name} ({case(name).size}{', held out' if name in HELD_OUT else ''})"


def _mean(values: Array) -> str:
    return f"{values.mean():.3f} ± {values.std(ddof=1) / np.sqrt(len(values)):.3f}"


def headline() -> str:
    rows = []
    for name in CASES:
        peer = best_peer(name)
        theirs, ours = shares(peer, name), curves(DEFAULT, name).shares.mean(axis=0)
        level = np.flatnonzero(ours >= theirs.mean())
        match = f"{level[0] + 1} of {len(ours)}" if len(level) else "never"
        parts = [_mean(shares(DEFAULT, name, part)) for part in (0.25, 0.5, 1)]
        rows.append([_label(name), *parts, f"{_mean(theirs)} {peer}", match])
    head = ["case (variables)", "quarter", "half", "all", "best peer, all"]
    return page.table([*head, "evaluations to match it"], rows)


def everyone() -> str:
    def cell(method: str, name: str) -> str:
        means = [shares(method, name, part).mean() for part in (0.25, 0.5, 1)]
        return " ".join(f"{mean:.2f}" for mean in means)

    methods = [DEFAULT, "plain controls", *PEERS]
    rows = [[method, *(cell(method, name) for name in CASES)] for method in methods]
    return page.table(["method", *CASES], rows)


def losses() -> str:
    """List the peers that are ahead on the mean, and the starts that end poorly."""
    rows = []
    for name in CASES:
        ahead = []
        for each in (1, 2, 5, 10, 20):
            part = each / EVALUATIONS
            ours = shares(DEFAULT, name, part).mean()
            peers = [peer for peer in PEERS if shares(peer, name, part).mean() > ours]
            ahead.append(", ".join(peers) or "none")
        rows.append([name, *ahead, f"{shares(DEFAULT, name).min():.3f}"])
    head = ["case", "ahead at 1 a variable", "at 2", "at 5", "at 10", "at 20"]
    return page.table([*head, "our worst start at 20"], rows)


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


SECTIONS = (headline, everyone, losses, batches, failures, ablation)


def picture() -> Figure:
    figure = Figure(figsize=(14, 6.4), layout="constrained")
    grid = figure.subplots(2, 5, sharex=True, sharey=True)
    colours = [*page.COLOURS, "grey"]
    lines = ["-", "--", "-", "-.", "--", "-.", ":", ":"]
    for axes, name in zip(grid.flat, CASES, strict=True):
        spent = np.arange(1, case(name).budget + 1) / case(name).size
        for method, colour, line in zip([DEFAULT, *PEERS], colours, lines, strict=True):
            gains = curves(method, name).shares
            style = {"lw": 2.8, "zorder": 3} if method == DEFAULT else {"lw": 1.3}
            axes.plot(spent, gains.mean(axis=0), line, c=colour, label=method, **style)
            if method in (DEFAULT, best_peer(name)):
                low, high = np.percentile(gains, [25, 75], axis=0)
                axes.fill_between(spent, low, high, color=colour, alpha=0.15, lw=0)
        note = ", held out" if name in HELD_OUT else ""
        axes.set_title(f"{name}: {case(name).size} variables{note}", fontsize=11)
        axes.set(xlim=(0, EVALUATIONS), ylim=(0, 1.03))
        axes.grid(alpha=0.3)
    for axes in grid[1]:
        axes.set_xlabel("simulations per variable")
    for axes in grid[:, 0]:
        axes.set_ylabel("share of the possible NPV gain")
    title = (
        f"Mean of {STARTS} starts; bands: quartiles of {DEFAULT} and of the best peer"
    )
    handles = grid[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=8, title=title)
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
