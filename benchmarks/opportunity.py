"""How well the report's opportunity map and its advice to go on hold, on the tables.

python -m benchmarks.opportunity
"""

from __future__ import annotations

import numpy as np
from scipy.stats import spearmanr

from benchmarks import page
from benchmarks.cases import CASES, Case, case
from everest_spsa.results.opportunity import Estimator, moved, site_map
from everest_spsa.results.outlook import (
    PLANS_A_CONTROL,
    WORTH_HAVING,
    Outlook,
    recent_share,
)
from everest_spsa.search.base import Score
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
from everest_spsa.search.model import Observations
from everest_spsa.search.problem import Array, Problem
from everest_spsa.search.space import Space

SEEDS = range(5)


def searched(task: Case, problem: Problem, seed: int, count: int) -> Array:
    """Return the first `count` points of the default search."""
    search = DefaultSPSA(problem, seed, settings=DefaultSettings(max_blocked=count))
    while len(search.points) < count and len(points := search.ask()):
        search.tell([Score.of(task.value(point)) for point in points])
    return np.array(search.points[:count])


def judge_map(task: Case, problem: Problem, points: Array, losses: Array) -> Array:
    """Return the rank correlation, and the true error over the cross-validated one.

    The truth is the NPV of the best plan with one well moved to the site, whichever
    gives most.
    """
    space, best, rows = Space(problem), points[losses.argmin()], np.arange(len(points))
    seen = Observations(points, rows, 0 * rows, losses[:, None])
    estimator = Estimator(space, seen, np.ones(1))
    sites = [block for block in problem.blocks if block.kind == "site"]
    estimate, _ = site_map(estimator, best, sites, task.free.shape, task.feasible)
    truth = np.full(task.free.shape, np.nan)
    for site in sites:
        plans = moved(space, best, site)
        for plan in plans[task.feasible(plans)]:
            cell = tuple(plan[list(site.indices)].astype(int))
            truth[cell] = np.fmax(truth[cell], -task.value(plan))
    known = np.isfinite(truth)
    rank = spearmanr(estimate[known], truth[known]).statistic
    error = np.sqrt(np.mean(np.square(estimate - truth)[known]))
    return np.array([rank, error / estimator.cross_validated_error()])


def judge_advice(losses: Array, count: int, usual: int) -> tuple[bool, bool]:
    """Return if going on is advised after `count`, and if half of `usual` more pays."""
    known = list(enumerate(losses[:count].tolist(), 1))
    outlook = Outlook(count, count / usual, recent_share(known, count))
    now, later = losses[:count].min(), losses[: count + usual // 2].min()
    return outlook.more_may_pay, now - later > WORTH_HAVING * (losses[0] - now)


def main() -> None:
    ranks, ratios, advice = [], [], []
    for task in map(case, CASES):
        usual, judged = PLANS_A_CONTROL * task.size, []
        for seed in SEEDS:
            problem = task.problem(seed)
            points = searched(task, problem, seed, usual * 3 // 2)
            losses = np.array([task.value(point) for point in points])
            judged.append(judge_map(task, problem, points[:usual], losses[:usual]))
            advice += [judge_advice(losses, n, usual) for n in (usual // 2, usual)]
        rank, ratio = np.transpose(judged)
        ranks.append(f"{rank.mean():.2f}")
        ratios.append(f"{np.median(ratio):.2f}")
    rows = [["rank correlation", *ranks], ["true error / stated", *ratios]]
    print(page.table(["", *CASES], rows), end="\n\n")
    advised, paid = np.transpose(advice)
    rows = [
        [label, str(chosen.sum()), str(paid[chosen].sum())]
        for label, chosen in (("They may", advised), ("Probably not", ~advised))
    ]
    print(page.table(["advice", "times given", "more paid"], rows))


if __name__ == "__main__":
    main()
