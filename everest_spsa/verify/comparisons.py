"""What `verify` adds by simulating other plans than the best, as the search would."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from everest_spsa.results import alternatives
from everest_spsa.results.alternatives import NoDrill, Variant, best_without_drilling
from everest_spsa.results.verification import (
    ActionWorth,
    Contribution,
    Extras,
    StoredVariant,
)
from everest_spsa.search.problem import Array
from everest_spsa.verify.reruns import Rerun, Reruns
from everest_spsa.verify.simplify import Simplification, Simplifier
from forward_models.plan.model import Plan

# Single changes are tried on this many realizations, before any is confirmed on all.
SCREENING = 3


class Comparisons:
    """Compares plans with the best one. `bases` give the report steps."""

    def __init__(self, reruns: Reruns, bases: Sequence[Rerun]) -> None:
        self._reruns, self._results, self._bases = reruns, reruns.results, bases
        self._best = self._results.plan(self._results.best.controls)
        self._all = list(range(len(bases)))
        self._constrained = bool(self._results.config.data.get("output_constraints"))

    def without_drilling(self) -> NoDrill:
        """Give the search's best plan with no well, unless the best plan's own actions
        do better alone. A weak one would flatter the new wells.
        """
        results, rival = self._results, self._best.without_wells()
        known = best_without_drilling(results)
        comparable = results.npv_alone and not self._constrained
        if known and (known.plan.actions == rival.actions or not comparable):
            return known
        best, own = (self._write(plan, self._all) for plan in (self._best, rival))
        self._reruns.simulate("simulating the plan without its wells", [*best, *own])
        change = self._npvs(own, self._all) - self._npvs(best, self._all)
        plans = [known, NoDrill(rival, results.npvs(results.best) + change)]
        return max(
            filter(None, plans), key=lambda one: results.worth(one.plan, one.npvs)
        )

    def extras(self, simplify_within: float, gain: float) -> Extras:
        contributions, actions = self._contributions(), self._worth_of_actions()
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

    def _write(self, plan: Plan, rows: Sequence[int]) -> list[Rerun]:
        numbers = (self._results.realizations[row] for row in rows)
        return [self._reruns.write(plan, number) for number in numbers]

    def _npvs(self, reruns: Sequence[Rerun], rows: Sequence[int]) -> Array:
        pairs = zip(reruns, rows, strict=True)
        return np.array(
            [self._reruns.value(r, None, self._bases[n]).npv for r, n in pairs]
        )

    def _worth_of_actions(self) -> list[ActionWorth]:
        actions, best = self._best.actions, self._write(self._best, self._all)
        fewer = [self._write(self._best.without(one), self._all) for one in actions]
        self._reruns.simulate(
            "simulating the plan without each of its actions",
            [*best, *(rerun for own in fewer for rerun in own)],
        )
        npvs = self._npvs(best, self._all)
        return [
            ActionWorth(
                label=action.label,
                npv=self._results.mean(npvs - self._npvs(own, self._all)),
                field_oil=self._oil(best)[0] - self._oil(own)[0],
            )
            for action, own in zip(actions, fewer, strict=True)
        ]

    def _contributions(self) -> list[Contribution]:
        if not self._best.drilled:
            return []
        best = self._write(self._best, self._all)
        fewer = {
            well.name: self._write(
                self._best.with_well(replace(well, wanted=False)), self._all
            )
            for well in self._best.drilled
        }
        everything = [*best, *(rerun for own in fewer.values() for rerun in own)]
        self._reruns.simulate(
            "simulating the plan without each of its wells", everything
        )
        mean, found = self._results.mean, []
        for name, own in fewer.items():
            (field, new, wells), (field_less, new_less, _) = map(self._oil, (best, own))
            found.append(
                Contribution(
                    well=name,
                    npv=mean(self._npvs(best, self._all) - self._npvs(own, self._all)),
                    own_oil=wells.get(name, 0.0),
                    field_oil=field - field_less,
                    taken_oil=(field_less - new_less) - (field - new),
                )
            )
        return found

    def _oil(self, reruns: Sequence[Rerun]) -> tuple[float, float, dict[str, float]]:
        """Give the mean oil of the field, of all new wells, and of each new well."""
        profiles = [self._reruns.profile(rerun) for rerun in reruns]
        field = self._results.mean([one.run.vectors["FOPT"][-1] for one in profiles])
        wells = {}
        for well in reruns[0].plan.wells:
            key, none = f"WOPT:{well.name.upper()}", [0.0]
            totals = [
                one.wells.vectors.get(key, one.run.vectors.get(key, none))
                for one in profiles
            ]
            wells[well.name] = self._results.mean([own[-1] for own in totals])
        return field, sum(wells.values()), wells

    def _changes(
        self, plans: Sequence[Plan], rows: Sequence[int], stage: str
    ) -> list[Array | None]:
        """Give each plan's NPVs less the best plan's; None for one that fails."""
        best = self._npvs(self._write(self._best, rows), rows)
        written = [self._write(plan, rows) for plan in plans]
        failed = self._reruns.attempt(stage, [one for own in written for one in own])
        return [
            None
            if failed.keys() & {r.kept for r in own}
            else self._npvs(own, rows) - best
            for own in written
        ]

    def _losses(self, plans: Sequence[Plan], everywhere: bool) -> list[float]:
        """Under CVaR a plan loses the more of what the mean and the CVaR lose."""
        results = self._results
        npvs = results.npvs(results.best)
        places = (
            np.linspace(0, len(npvs) - 1, 2 * SCREENING + 1)[1::2].round().astype(int)
        )
        rows = (
            self._all if everywhere else sorted(set(np.argsort(npvs)[places].tolist()))
        )
        losses = []
        for change in self._changes(plans, rows, "simulating simpler plans"):
            if change is None:
                losses.append(math.inf)
                continue
            losses.append(-float(np.average(change, weights=results.weights[rows])))
            if everywhere and results.cvar:
                lost = results.worst(npvs) - results.worst(npvs + change)
                losses[-1] = max(losses[-1], lost)
        return losses

    def _alternatives(self) -> list[Variant]:
        """Those that the search tried on a few realizations are first run on all."""
        results = self._results
        known, estimated = (
            list(alternatives.simulated(results)),
            alternatives.promising(results),
        )
        ranked = sorted([*known, *estimated], key=lambda variant: -variant.change)
        chosen = [] if self._constrained else alternatives.choose(results, ranked)
        new = [variant.plan for variant in chosen if variant in estimated]
        changes = self._changes(new, self._all, "simulating the alternatives")
        for plan, change in zip(new, changes, strict=True):
            if change is not None:
                known.append(Variant(plan, results.mean(change)))
        return alternatives.choose(results, sorted(known, key=lambda v: -v.change))
