"""What `verify` adds by simulating other plans than the best, as the search would."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from everest_spsa.results import alternatives
from everest_spsa.results.alternatives import NoDrill, Variant, best_without_drilling
from everest_spsa.results.plans import Results
from everest_spsa.results.verification import (
    ActionWorth,
    Contribution,
    Extras,
    StoredVariant,
)
from everest_spsa.search.problem import Array
from everest_spsa.verify.reruns import Reruns, Volumes
from everest_spsa.verify.simplify import Simplification, Simplifier
from forward_models.plan.model import Plan

# Single changes are tried on this many realizations, before any is confirmed on all.
SCREENING = 3


def spread_rows(results: Results, count: int) -> list[int]:
    """Return up to `count` rows that are spread evenly over the best plan's NPVs."""
    order = np.argsort(results.npvs(results.best))
    middles = np.linspace(0, len(order) - 1, 2 * count + 1)[1::2]
    return sorted(set(order[middles.round().astype(int)].tolist()))


class Comparisons:
    """Compares plans with the best one, on the deck that the search ran."""

    def __init__(self, reruns: Reruns) -> None:
        self._reruns, self._results, self._all = reruns, reruns.results, reruns.rows
        self._best = self._results.plan(self._results.best.controls)
        self._constrained = bool(self._results.config.data.get("output_constraints"))

    def without_drilling(self) -> NoDrill:
        """Return the search's best plan with no well, or the best plan's own actions.

        The better of the two is taken, since a weak one would flatter the new wells.
        """
        results, alone = self._results, self._best.without_wells()
        known = best_without_drilling(results)
        comparable = results.npv_alone and not self._constrained
        if known and (known.plan.actions == alone.actions or not comparable):
            return known
        stage = "simulating the plan without its wells"
        best, own = self._reruns.as_searched(stage, [self._best, alone], self._all)
        npvs = results.npvs(results.best) + self._npvs(own) - self._npvs(best)
        plans = filter(None, [known, NoDrill(alone, npvs)])
        return max(plans, key=lambda one: results.worth(one.plan, one.npvs))

    def extras(self, simplify_within: float, gain: float) -> Extras:
        """Return the worth of each well and action, a simpler plan and alternatives.

        The simpler plan may cost the share `simplify_within` of the plan's `gain`.
        """
        contributions, actions = self._worth_of_parts()
        outcome = Simplification(None, "A plan that does not pay is not simplified.")
        others: list[Variant] = []
        if gain > 0:
            simplifier = Simplifier(self._results, self._losses)
            pairs = zip(self._best.actions, actions, strict=True)
            idle = [a.label for a, one in pairs if self._results.is_idle(a, one.npv)]
            outcome = simplifier.search(simplify_within, gain, idle)
            others = self._alternatives()
        return Extras(
            simplify_within=simplify_within,
            simplified=StoredVariant.of(outcome.variant) if outcome.variant else None,
            simplification=outcome.sentence,
            contributions=contributions,
            alternatives=list(map(StoredVariant.of, others)),
            actions=actions,
        )

    def _npvs(self, runs: Volumes) -> Array:
        return np.array([self._reruns.value(n, runs[n]).npv for n in sorted(runs)])

    def _oil(self, runs: Volumes, well: str | None = None) -> float:
        """Return the mean oil of the field, or of a well; 0 where it is not drilled."""
        totals = []
        for _, one in sorted(runs.items()):
            vectors, key = one.run.vectors, f"WOPT:{well.upper()}" if well else "FOPT"
            if well in one.plan["drilled_km"]:
                vectors = vectors | one.wells.vectors
            totals.append(vectors.get(key, [0.0])[-1])
        return self._results.mean(totals)

    def _worth_of_parts(self) -> tuple[list[Contribution], list[ActionWorth]]:
        """Return what each well and each action adds, from a run without it."""
        wells, actions = self._best.drilled, self._best.actions
        plans = [self._best.with_well(replace(well, wanted=False)) for well in wells]
        plans += [self._best.without(action) for action in actions]
        stage = "simulating the plan without each of its wells and actions"
        best, *fewer = self._reruns.as_searched(stage, [self._best, *plans], self._all)

        def npv_over(other: Volumes) -> float:
            return self._results.mean(self._npvs(best) - self._npvs(other))

        def old_wells_oil(runs: Volumes) -> float:
            return self._oil(runs) - sum(self._oil(runs, well.name) for well in wells)

        contributions = [
            Contribution(
                well=well.name,
                npv=npv_over(without),
                own_oil=self._oil(best, well.name),
                field_oil=self._oil(best) - self._oil(without),
                taken_oil=old_wells_oil(without) - old_wells_oil(best),
            )
            for well, without in zip(wells, fewer[: len(wells)], strict=True)
        ]
        return contributions, [
            ActionWorth(
                label=action.label,
                npv=npv_over(without),
                field_oil=self._oil(best) - self._oil(without),
            )
            for action, without in zip(actions, fewer[len(wells) :], strict=True)
        ]

    def _changes(
        self, stage: str, plans: Sequence[Plan], rows: Sequence[int]
    ) -> list[Array | None]:
        """Return each plan's NPVs less the best plan's; None for one that fails."""
        plans = [self._best, *plans]
        best, *others = self._reruns.as_searched(stage, plans, rows, may_fail=True)
        return [
            self._npvs(own) - self._npvs(best) if len(own) == len(rows) else None
            for own in others
        ]

    def _losses(self, plans: Sequence[Plan], everywhere: bool) -> list[float]:
        """Return what each plan loses in the mean, or in the CVaR if that is more."""
        results = self._results
        npvs = results.npvs(results.best)
        rows = self._all if everywhere else spread_rows(results, SCREENING)
        losses = []
        for change in self._changes("simulating simpler plans", plans, rows):
            if change is None:
                losses.append(math.inf)
                continue
            loss = -float(np.average(change, weights=results.weights[rows]))
            if everywhere and results.cvar:
                loss = max(loss, results.worst(npvs) - results.worst(npvs + change))
            losses.append(loss)
        return losses

    def _alternatives(self) -> list[Variant]:
        """Return close plans elsewhere. Those that lack realizations are completed."""
        results = self._results
        known = list(alternatives.simulated(results))
        estimated = alternatives.promising(results)
        ranked = sorted([*known, *estimated], key=lambda variant: -variant.change)
        chosen = [] if self._constrained else alternatives.choose(results, ranked)
        new = [variant.plan for variant in chosen if variant in estimated]
        changes = self._changes("simulating the alternatives", new, self._all)
        for plan, change in zip(new, changes, strict=True):
            if change is not None:
                known.append(Variant(plan, results.mean(change)))
        return alternatives.choose(results, sorted(known, key=lambda v: -v.change))
