"""The best plan that drills nothing, which is what a new well has to beat."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from everest_spsa.plugin.journal.history import Evaluation
from everest_spsa.results.search import Results
from everest_spsa.search.problem import Array
from forward_models.plan.model import Plan


class NoDrill(NamedTuple):
    """A plan with no new well, and each realization's NPV as the search counts it."""

    plan: Plan
    npvs: Array
    evaluation: Evaluation | None = None  # None if the search has not run it


def best_without_drilling(results: Results) -> NoDrill | None:
    """Give the best that is known, in a study that changes existing wells."""
    if not results.changes_existing_wells:
        return None
    known = []
    if found := results.leader(drilling=False):
        known.append(NoDrill(results.plan(found.controls), results.npvs(found), found))
    if found is results.best:
        return known[0]
    best = results.plan(results.best.controls)
    can_change_nothing = not any(action.fixed for action in best.actions)
    if can_change_nothing and (npvs := _of_the_base_case(results)) is not None:
        known.append(NoDrill(replace(best.without_wells(), actions=()), npvs))
    return max(known, key=lambda one: results.worth(one.plan, one.npvs), default=None)


def tried_without_drilling(results: Results) -> int:
    """Return how many plans tried drill nothing, counting up to one for each action."""
    plans = map(results.plan, results.history.plans)
    without = (plan for plan in plans if not plan.drilled)
    return len(list(islice(without, results.searched_actions)))


def _of_the_base_case(results: Results) -> Array | None:
    if results.increment:
        return np.zeros(len(results.realizations))
    return results.bases.npvs if results.bases else None
