"""The figures that a report states: those of `verify`, or else the search's own."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from everest_spsa.results import alternatives, verification
from everest_spsa.results.base_case import caveats
from everest_spsa.results.economics import Economics, economics, over, percentiles
from everest_spsa.results.held_out import held_out
from everest_spsa.results.money import Money
from everest_spsa.results.opportunity import Estimator, Opportunity, opportunity
from everest_spsa.results.plans import Results, Variant
from everest_spsa.search.problem import Array
from forward_models.plan.actions import describe


class Increment(NamedTuple):
    """The best plan less the plan that `against` names. None is not known."""

    against: str
    gains: Array | None  # of each realization
    economics: Economics | None


class Lead(NamedTuple):
    """What drilling earns, or else the plan. One realization has no `marks`."""

    earned: float | None
    economics: Economics | None
    marks: dict[str, float] | None = None
    chance_of_loss: float = 0.0


class Answer:
    """The value of the best plan in `results`, and of the plans around it.

    Attributes:
        verification: What `verify` found, whether it passed or not. None if it has not
            run on this answer; `stale` then says why an earlier run does not count.
        npvs, gains: Of each realization. Gains are over the base case, or None.
        no_drill: The best plan with no new well, in a study that changes existing ones.
        held_out: The best plan and its `rival`, that one, on other realizations.
        drilling_gain: What the new wells earn over that, or else over the base case.
        drills: Whether the best plan has new wells that flow and pay.
        money, npv_money, drilling_money, action_money: Write a gain, an NPV, what
            drilling earns and an action's worth, each to its own time-step error.
    """

    def __init__(self, results: Results) -> None:
        self.results, best = results, results.best
        self.verification, self.stale = verification.load(results)
        verified, base = self.verification, results.base_npvs
        self.npvs = results.npvs(best)
        self.gains = None if base is None else self.npvs - base
        error = npv_error = drilling_error = results.current.time_step_error
        if verified:
            self.npvs = np.array([one.unbroken for one in verified.realizations])
            self.gains = np.array(verified.gains)
            error = verified.gain.time_step_error
            npv_error = verified.totals[0].time_step_error
            drilling_error = verified.drilling.time_step_error
        self.npv = results.mean(self.npvs)
        self.gain = None if self.gains is None else results.mean(self.gains)

        size = max(abs(results.npv(best)), abs(results.npv(results.start)))
        self.money = Money.of(size, results.prices, error)
        self.npv_money = replace(self.money, error=npv_error)
        self.drilling_money = replace(self.money, error=drilling_error)
        finest = min(filter(None, [error, results.least_gain]), default=0.0)
        self.action_money = replace(self.money, error=finest)

        self.no_drill, self.no_drill_gain = self._without_drilling()
        self.drilling_gain = self.gain
        if self.gain is not None and self.no_drill_gain is not None:
            self.drilling_gain = self.gain - self.no_drill_gain
        has_wells = bool(results.best_plan.drilled)
        self.compares_drilling = has_wells and bool(self.no_drill)
        pays = all(gain is None or gain > 0 for gain in (self.gain, self.drilling_gain))
        self.drills = has_wells and pays and not results.dead_wells(best)

        self.extras = verified.extras if verified else None
        simplified = self.extras.simplified if self.extras else None
        self.simplified = simplified.variant(results) if simplified else None
        worth = {one.label: one for one in self.extras.actions} if self.extras else {}
        self.worth_of_actions = [
            (action, worth[action.label])
            for action in results.best_plan.actions
            if action.label in worth
        ]
        self.estimator = Estimator.of(results)
        self.rival = self.no_drill.plan if self.no_drill and has_wells else None
        self.held_out = held_out(results, self.rival)

    def _without_drilling(self) -> tuple[Variant | None, float | None]:
        """Return the best plan with no new well, and its gain over the base case."""
        results, verified = self.results, self.verification
        if verified and verified.without_drilling and verified.no_drill_gain:
            variant = verified.without_drilling.variant.variant(results)
            return variant, verified.no_drill_gain.unbroken
        if not results.no_drill:
            return None, None
        change = results.mean(results.no_drill.npvs) - results.npv(results.best)
        gain = None if self.gain is None else self.gain + change
        return Variant(results.no_drill.plan, change), gain

    @cached_property
    def economics(self) -> Economics | None:
        """The best plan's cash flow over the base case, if its volumes were kept."""
        if self.verification:
            return self.verification.cash_flow
        flows = self.results.flows(self.results.best)
        return economics(flows, self.results.weights) if flows else None

    @cached_property
    def increment(self) -> Increment:
        """What the chance of a loss, the payback and the break-even price are of."""
        results, searched = self.results, self.results.no_drill
        if not self.compares_drilling:
            return Increment("the base case", self.gains, self.economics)
        against = "the best plan without drilling"
        verified = self.verification and self.verification.without_drilling
        if verified and verified.drilling:
            return Increment(against, np.array(verified.earned), verified.drilling)
        if self.no_drill and self.no_drill.plan.is_base_case:
            return Increment(against, self.gains, self.economics)
        if not (searched and searched.evaluation and searched.plan.actions):
            return Increment(against, None, None)  # only `verify` has run that plan
        best, no_drill = results.flows(results.best), results.flows(searched.evaluation)
        flows = list(map(over, best, no_drill))
        return Increment(
            f"{against}, as the search ran both" if verified else against,
            results.npvs(results.best) - searched.npvs,
            economics(flows, results.weights) if flows else None,
        )

    @cached_property
    def lead(self) -> Lead:
        """The figures to lead with: those of held-out realizations, if any have run."""
        (_, gains, flow), weights = self.increment, self.results.weights
        earned = self.drilling_gain if self.results.best_plan.drilled else self.gain
        if held := self.held_out:
            gains, flow, weights = held.earned, held.drilling, np.ones(len(held.earned))
            earned = float(held.earned.mean())
        if gains is None or len(gains) == 1:
            return Lead(earned, flow)
        loss = float(np.average(gains < 0, weights=weights))
        return Lead(earned, flow, percentiles(gains, weights), loss)

    @property
    def is_recommended(self) -> bool:
        """Whether the best plan is the decision: it changes nothing, or it pays."""
        plan, earned = self.results.best_plan, self.lead.earned
        pays = (earned is None or earned > 0) and (self.drills or not plan.drilled)
        return plan.is_base_case or pays

    @cached_property
    def alternatives(self) -> list[Variant]:
        if not self.drills:
            return []
        if self.extras:
            return [one.variant(self.results) for one in self.extras.alternatives]
        return alternatives.choose(self.results, alternatives.simulated(self.results))

    @cached_property
    def opportunity(self) -> Opportunity | None:
        return opportunity(self.results, self.estimator) if self.estimator else None

    def notes(self) -> Iterator[str]:
        """Yield what else the reader should know. None of it qualifies the verdict."""
        results, verified = self.results, self.verification
        yield from results.notes
        idle = [
            a for a, worth in self.worth_of_actions if results.is_idle(a, worth.npv)
        ]
        if idle and results.field:
            named = "; ".join(describe(action, results.field) for action in idle)
            yield f"Leave out what adds too little to count as a gain: {named}."
        if dead := ", ".join(results.dead_wells(results.best)):
            yield f"{dead} never flows. Check its pressure limit and date in wells.yml."
        if prices := results.prices:
            file = Path(prices.source).name
            for caveat in caveats(results.study, prices, results.bases):
                yield f"{file}: {caveat}"
            actions = results.best_plan.actions
            actions += self.no_drill.plan.actions if self.no_drill else ()
            taken = {(action.well, action.kind) for action in actions}
            if free := taken - {(cost.well, cost.action) for cost in prices.well_costs}:
                named = ", ".join(f"{kind} of {well}" for well, kind in sorted(free))
                yield (
                    f"{file}: well_costs: these actions have no entry, and count as "
                    f"free: {named}."
                )
        if verified:
            yield from verified.notes()
