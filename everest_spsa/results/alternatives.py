"""Plans that come close to the best one in value, and drill somewhere else."""

import math
from collections.abc import Iterable, Iterator, Sequence

from everest_spsa.results.plans import Results, Variant
from forward_models.plan.model import Plan, Well

LETTERS = "ABC"  # the alternatives' names, and so the most that there are
CLOSE = 0.5  # the share of the new wells' gain that an alternative must keep
# Two sites are different ones if they are this share of the grid's diagonal apart,
# and at least LEAST_CELLS.
APART, LEAST_CELLS = 0.1, 3


def simulated(results: Results) -> Iterator[Variant]:
    """Yield the feasible plans of `results` that have no dead well, the best first."""
    best = results.npvs(results.best)
    for evaluation in results.feasible():
        if not results.dead_wells(evaluation):
            changes = (results.npvs(evaluation) - best).tolist()
            yield Variant(results.plan(evaluation), results.mean(changes), changes)


def choose(results: Results, candidates: Iterable[Variant]) -> list[Variant]:
    """Return the first few `candidates` that are close in value, and lie elsewhere."""
    npv = results.npv(results.best)
    no_drill = results.no_drill.npvs if results.no_drill else results.base_npvs
    gain = abs(npv) if no_drill is None else npv - results.mean(no_drill)
    if gain <= 0:
        return []
    diagonal = math.hypot(*results.field.shape[:2]) if results.field else 0
    close = (one for one in candidates if one.change >= (CLOSE - 1) * gain)
    return distinct(results.best_plan, close, max(APART * diagonal, LEAST_CELLS))


def distinct(best: Plan, candidates: Iterable[Variant], apart: float) -> list[Variant]:
    """Return the first few `candidates` that differ from `best` and from each other.

    Each has another number of wells, or avoids a site. They may keep sites of `best`,
    but share no other. Sites less than `apart` cells from each other are the same.
    """

    def elsewhere(wells: Sequence[Well], sites: Sequence[Well]) -> list[Well]:
        return [
            well
            for well in wells
            if all(math.dist((well.i, well.j), (s.i, s.j)) >= apart for s in sites)
        ]

    chosen: list[Variant] = []
    for variant in candidates:
        wells = variant.plan.drilled
        others = [best.drilled, *(one.plan.drilled for one in chosen)]
        moved = elsewhere(wells, best.drilled)
        has_new_sites = all(elsewhere(moved, other) == moved for other in others)
        differs = all(len(wells) != len(o) or elsewhere(o, wells) for o in others)
        if wells and has_new_sites and differs:
            chosen.append(variant)
        if len(chosen) == len(LETTERS):
            break
    return chosen
