"""How well the report's opportunity map and its advice to go on hold, on the tables.

python -m benchmarks.opportunity
"""

from __future__ import annotations

import argparse
from itertools import islice

import numpy as np
from scipy.stats import spearmanr

from benchmarks import page
from benchmarks.cases import HELD_OUT, TUNED, Case, case
from everest_spsa.results.review.estimate import Estimator, Simulated, moved
from everest_spsa.results.review.outlook import (
    PLANS_A_CONTROL,
    WORTH_HAVING,
    Outlook,
    recent_share,
)
from everest_spsa.search.base import Score
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
from everest_spsa.search.problem import Array, Problem
from everest_spsa.search.space import Space

SEEDS = 10
STOPS = (0.25, 0.5, 1, 1.5)  # shares of the normal budget at which advice is given


def searched(task: Case, problem: Problem, seed: int, count: int) -> Simulated:
    settings = DefaultSettings(max_blocked=count)
    search = DefaultSPSA(problem, seed, settings=settings)
    while len(search.points) < count and len(points := search.ask()):
        search.tell([Score.of(task.value(point)) for point in points])
    points = np.array(search.points[:count])
    npv = -np.array([task.value(point) for point in points])
    return Simulated(points, np.zeros(len(points), int), npv)


def first(run: Simulated, count: int) -> Simulated:
    return Simulated(run.points[:count], run.realization[:count], run.npv[:count])


def judge_map(task: Case, problem: Problem, seen: Simulated) -> Array:
    """Give the rank correlation, and the true error over the cross-validated one.

    The truth is the NPV of the best plan with one well moved to the site, whichever
    gives most. Each compartment has its own map.
    """
    space, best = Space(problem), seen.points[seen.npv.argmax()]
    estimator, found = Estimator(space, seen, np.ones(1)), []
    blocks = (block for block in problem.blocks if block.kind == "site")
    for table in task.tables:
        sites = list(islice(blocks, table.wells))
        estimate, _ = estimator.site_map(best, sites, table.free.shape, task.feasible)
        truth = np.full(table.free.shape, np.nan)
        for site in sites:
            points = moved(space, best, site)
            for point in points[task.feasible(points)]:
                cell = tuple(point[list(site.indices)].astype(int))
                truth[cell] = np.fmax(truth[cell], -task.value(point))
        known = np.isfinite(truth)
        rank = spearmanr(estimate[known], truth[known]).statistic
        error = np.sqrt(np.mean(np.square(estimate - truth)[known]))
        found.append([rank, error / estimator.cross_validated_error()])
    return np.asarray(np.mean(found, axis=0))


def judge_advice(task: Case, controls: int, npv: Array) -> list[tuple[bool, bool]]:
    """At each stop: is going on advised, and does half a budget more then pay?"""
    found, usual = [], PLANS_A_CONTROL * controls
    for count in (int(share * task.budget) for share in STOPS):
        known = list(enumerate((-npv[:count]).tolist(), 1))
        outlook = Outlook(count, count / usual, recent_share(known, count))
        now, later = npv[:count].max(), npv[: count + task.budget // 2].max()
        found.append(
            (outlook.more_may_pay, later - now > WORTH_HAVING * (now - npv[0]))
        )
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=SEEDS)
    parser.add_argument("--cases", nargs="+", default=[*TUNED, *HELD_OUT])
    args = parser.parse_args()
    rows, advice = [], []
    for name in (name for name in args.cases if name != "field"):  # five of the others
        task, judged = case(name), []
        for seed in range(args.seeds):
            problem, count = task.problem(seed), task.budget
            run = searched(task, problem, seed, 2 * count)
            early, normal = (first(run, size) for size in (count // 4, count))
            judged.append(
                [*judge_map(task, problem, normal), *judge_map(task, problem, early)]
            )
            advice += judge_advice(task, problem.start.size, run.npv)
        ranks, ratios, early_ranks, early_ratios = np.transpose(judged)
        label = f"{name} (held out)" if name in HELD_OUT else name
        figures: tuple[float, ...] = (ranks.mean(), ranks.min(), np.median(ratios))
        figures += (early_ranks.mean(), np.median(early_ratios))
        rows.append([label, str(task.budget), *(f"{value:.2f}" for value in figures)])
        print(rows[-1], flush=True)
    head = [
        "case",
        "simulations",
        "rank correlation",
        "worst start",
        "true error / stated",
        "early: rank correlation",
        "early: true error / stated",
    ]
    advised, paid = np.transpose(advice)
    verdicts = [
        [label, str(chosen.sum()), str(paid[chosen].sum())]
        for label, chosen in (("They may", advised), ("Probably not", ~advised))
    ]
    tables = {
        "map": page.table(head, rows),
        "advice": page.table(
            ["advice", "times given", "times that more paid"], verdicts
        ),
    }
    for name, table in tables.items():
        if args == parser.parse_args([]):
            page.publish(name, table, "opportunity.md")
        else:
            print(table)


if __name__ == "__main__":
    main()
