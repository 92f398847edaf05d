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
    DEFAULT,
    DESIGNED,
    FEWER_STARTS,
    GOAL,
    GP_STARTS,
    GP_STARTS_LARGE,
    METHODS,
    OUR_STARTS_LARGE,
    STARTS,
    curves,
    path,
)
from everest_spsa.search.problem import Array

SAME_SHARE = 0.005  # two results this close differ by less than the tables' own error
MIN_STARTS = 5  # a figure that rests on fewer is marked, and left out of the summary
# The peers that a user could choose instead; the other two are only baselines.
RIVALS = [peer for peer in PEERS if peer not in ("random", "spsa/paper")]
SMALL = [name for name, tables in CASES.items() if len(tables) == 1]


def shares(method: str, name: str, part: float = 1.0) -> Array:
    """Return each start's share of the gain after a part of the budget."""
    return curves(method, name).shares[:, int(part * case(name).budget) - 1]


def batches_to_goal(method: str, name: str) -> float:
    """Return the median over the starts, not counting the start's own batch."""
    gains, batches = curves(method, name)
    return float(np.median(np.where(gains >= GOAL, batches - 1, np.inf).min(axis=1)))


def _label(name: str) -> str:
    return f"{name} ({case(name).size}{', held out' if name in HELD_OUT else ''})"


def _count(count: float) -> str:
    return f"{count:g}" if count < np.inf else "never"


def needed(method: str, name: str, levels: Array) -> float:
    """Give the median number of evaluations to reach a share, one for each start."""
    reached = curves(method, name).shares[: len(levels)] >= levels[:, None]
    counts = np.where(reached.any(axis=1), reached.argmax(axis=1) + 1, np.inf)
    return float(np.median(counts))


def headline() -> str:
    """Give the evaluations that each needs for the same NPV, from the same starts."""
    rows, counted = [], []
    for name in CASES:
        final = shares("GP", name)
        goal = np.full(len(final), GOAL)
        counts = [needed(m, name, final - SAME_SHARE) for m in (DESIGNED, "GP")]
        counts += [needed(m, name, goal) for m in (DESIGNED, "GP")]
        others = {peer: needed(peer, name, goal) for peer in RIVALS if peer != "GP"}
        other = min(others, key=others.__getitem__)
        starts = str(len(final))
        if len(final) >= MIN_STARTS:
            counted.append([*counts, others[other]])
        else:
            starts += " (too few)"
        next_peer = f"{others[other]:g} {other}" if others[other] < np.inf else "never"
        rows.append([_label(name), starts, *map(_count, counts), next_peer])
    medians = map(_count, np.median(counted, axis=0))
    rows.append([f"**median of the {len(counted)} with enough starts**", "", *medians])
    head = ["case (variables)", "starts", "GP's result: ours", "GP"]
    return page.table([*head, "95% of the gain: ours", "GP", "next peer"], rows)


def gains() -> str:
    def cells(method: str, name: str) -> list[str]:
        return [page.mean(shares(method, name, part)) for part in (0.25, 1)]

    rows = [[name, str(case(name).budget), *cells(DESIGNED, name)] for name in CASES]
    head = ["case", "budget", "quarter", "all"]
    return page.table(head, rows)


def everyone() -> str:
    def cell(method: str, name: str) -> str:
        means = [shares(method, name, part).mean() for part in (0.25, 0.5, 1)]
        return " ".join(f"{mean:.2f}" for mean in means)

    labels = {DESIGNED: "ours"} | {name: name for name in PEERS}
    rows = [[labels[m], *(cell(m, name) for name in CASES)] for m in labels]
    return page.table(["method", *CASES], rows)


def first_ten() -> str:
    """Give the mean share over the small cases after the first few evaluations."""
    rows = []
    for method in (DESIGNED, "GP", "random"):
        means = np.mean(
            [curves(method, name).shares[:, :20].mean(axis=0) for name in SMALL], 0
        )
        rows.append(
            [
                "ours" if method == DESIGNED else method,
                *(f"{means[count - 1]:.2f}" for count in (3, 5, 10, 20)),
            ]
        )
    return page.table(["method", "after 3", "after 5", "after 10", "after 20"], rows)


def batches() -> str:
    rows = []
    for name in SMALL:
        peer = min(RIVALS, key=lambda peer: batches_to_goal(peer, name))
        methods = ["batch 1", DEFAULT, "batch 10", peer]
        *ours, theirs = (_count(batches_to_goal(method, name)) for method in methods)
        rows.append([name, *ours, f"{theirs} {peer}"])
    return page.table(["case", "1 at a time", "2", "10", "best peer"], rows)


def _change(method: str, name: str, part: float) -> Array:
    """Give a variant's share less the whole search's, from the same starts."""
    own = shares(method, name, part)[:FEWER_STARTS]
    return own - shares(DEFAULT, name, part)[: len(own)]


def variants() -> str:
    """Pool the starts of the small cases that were used for tuning."""
    names = [name for name in SMALL if name not in HELD_OUT]
    rows = []
    for method in ("failures", "plain controls"):
        changes = [[_change(method, n, part) for n in names] for part in (0.25, 0.5)]
        rows.append([method, *(page.mean(np.concatenate(c)) for c in changes)])
    return page.table(["variant", "quarter", "half"], rows)


SECTIONS = (headline, gains, everyone, first_ten, batches, variants)


def picture() -> Figure:
    figure = Figure(figsize=(13, 9), layout="constrained")
    grid = figure.subplots(3, 4, sharex=True, sharey=True)
    colours = [page.COLOURS[0], "#8c564b", *page.COLOURS[1:], "grey"]
    lines = ["-", ":", "-", "--", "-.", "--", "-.", ":", ":"]
    for axes, name in zip(grid.flat, CASES, strict=False):
        spent = np.arange(1, case(name).budget + 1) / case(name).size
        for method, colour, line in zip(
            [DESIGNED, *PEERS], colours, lines, strict=True
        ):
            own, ours = curves(method, name).shares, method == DESIGNED
            style = {"lw": 2.8, "zorder": 3} if ours else {"lw": 1.3}
            label = DEFAULT if ours else method
            axes.plot(spent, own.mean(axis=0), line, c=colour, label=label, **style)
            if ours or method == "GP":
                low, high = np.percentile(own, [25, 75], axis=0)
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
    title = (
        f"Mean of {STARTS} starts; spsa/default has {FEWER_STARTS} and GP {GP_STARTS}, "
        f"or {OUR_STARTS_LARGE} and {GP_STARTS_LARGE} on field and mature x2"
        " (bands: quartiles)"
    )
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
