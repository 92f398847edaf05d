"""The best plan's rivals: the best that drills nothing, and close ones elsewhere."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from everest_spsa.plugin.journal import Evaluation
from everest_spsa.results.plans import Results
from everest_spsa.search.problem import Array
from forward_models.plan.model import Plan, Well

MOST = 3
CLOSE = 0.5  # the share of the new wells' gain that an alternative must keep
# Two sites are different ones if they are this share of the grid's diagonal apart,
# and at least LEAST_CELLS.
APART = 0.1
LEAST_CELLS = 3


class Variant(NamedTuple):
    """Another plan, and its mean NPV less the best plan's."""

    plan: Plan
    change: float


def simulated(results: Results) -> Iterator[Variant]:
    """Yield the feasible plans that ran on every realization, the best first."""
    best = results.npv(results.best)
    for evaluation in sorted(results.history.evaluations, key=lambda e: e.score):
        feasible = not (evaluation.score.failed or evaluation.violation > 0)
        if feasible and not results.dead_wells(evaluation):
            change = results.npv(evaluation) - best
            yield Variant(results.plan(evaluation.controls), change)


def promising(results: Results) -> list[Variant]:
    """Return the plans that ran on some realizations only, the best first.

    Their `change` is an estimate, good for choosing what to simulate and never shown.
    """
    column, found = results.column, []
    best = np.array(results.best.realizations, dtype=float)[:, column]
    for state in results.history.partial:
        ran = state.results.values()
        change = np.mean([s.objectives[column] - best[s.realization] for s in ran])
        if np.isfinite(change):
            found.append(Variant(results.plan(state.controls), float(change)))
    return sorted(found, key=lambda variant: -variant.change)


def choose(results: Results, candidates: Iterable[Variant]) -> list[Variant]:
    """Return the first few `candidates` that are close in value, and lie elsewhere."""
    npv, no_drill = results.npv(results.best), best_without_drilling(results)
    rival = no_drill.npvs if no_drill else results.base_npvs
    gain = abs(npv) if rival is None else npv - results.mean(rival)
    if gain <= 0:
        return []
    diagonal = math.hypot(*results.field.shape[:2]) if results.field else 0
    apart = max(APART * diagonal, LEAST_CELLS)
    close = (one for one in candidates if one.change >= (CLOSE - 1) * gain)
    return distinct(results.best_plan, close, apart)


def distinct(best: Plan, candidates: Iterable[Variant], apart: float) -> list[Variant]:
    """Return the first few `candidates` that differ from `best` and from each other.

    They may keep wells of the best plan, but no two of them share any other site.
    Two sites are the same if they are less than `apart` cells from each other.
    """
    chosen: list[Variant] = []
    for variant in candidates:
        plan, others = variant.plan, [best, *(one.plan for one in chosen)]
        moved = _away_from(plan.drilled, best.drilled, apart)
        taken = [well for other in others for well in other.drilled]
        if (
            plan.drilled
            and _away_from(moved, taken, apart) == moved
            and all(_differs(plan, other, apart) for other in others)
        ):
            chosen.append(variant)
        if len(chosen) == MOST:
            break
    return chosen


def _away_from(
    wells: Sequence[Well], sites: Sequence[Well], apart: float
) -> list[Well]:
    return [
        well
        for well in wells
        if all(math.dist((well.i, well.j), (s.i, s.j)) >= apart for s in sites)
    ]


def _differs(plan: Plan, other: Plan, apart: float) -> bool:
    """Tell whether it has another number of wells, or avoids a site of `other`."""
    another_count = len(plan.drilled) != len(other.drilled)
    return another_count or bool(_away_from(other.drilled, plan.drilled, apart))


class NoDrill(NamedTuple):
    """A plan with no new well, and each realization's NPV as the search counts it."""

    plan: Plan
    npvs: Array
    evaluation: Evaluation | None = None  # None if the search has not run it


def best_without_drilling(results: Results) -> NoDrill | None:
    """Return the best known plan with no well, if the study changes existing ones."""
    if not results.changes_existing_wells:
        return None
    known = []
    if found := results.leader(drilling=False):
        known.append(NoDrill(results.plan(found.controls), results.npvs(found), found))
    if found is results.best:
        return known[0]
    best = results.plan(results.best.controls)
    can_change_nothing = not any(action.fixed for action in best.actions)
    if can_change_nothing and results.base_npvs is not None:
        known.append(NoDrill(base_of(best), results.base_npvs))
    return max(known, key=lambda one: results.worth(one.plan, one.npvs), default=None)


def base_of(plan: Plan) -> Plan:
    """Return the plan that changes nothing."""
    return replace(plan.without_wells(), actions=())


def tried_without_drilling(results: Results) -> int:
    """Return how many plans tried drill nothing, counting up to one for each action."""
    plans = map(results.plan, results.history.plans)
    without = (plan for plan in plans if not plan.drilled)
    return len(list(islice(without, results.searched_actions)))
