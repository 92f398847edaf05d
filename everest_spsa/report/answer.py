"""The figures that a report states, of `verify` or else the search, and its verdict."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from everest_spsa.report import wording
from everest_spsa.report.wording import counted, percent
from everest_spsa.results import alternatives, verification
from everest_spsa.results.alternatives import (
    Variant,
    best_without_drilling,
    tried_without_drilling,
)
from everest_spsa.results.base_case import caveats
from everest_spsa.results.economics import Economics, economics, over
from everest_spsa.results.money import Money, significant
from everest_spsa.results.opportunity import Estimator, Opportunity, opportunity
from everest_spsa.results.outlook import Outlook
from everest_spsa.results.plans import Results
from everest_spsa.results.verification import ActionWorth
from everest_spsa.search.problem import Array
from forward_models.plan.model import Action, Plan

SHOWN_ERROR = 0.01  # a smaller share of the break-even price is not worth stating
GO_ON = "Raise the budget and repeat `everest run`."
SHORTER_STEPS = "Make a study with shorter report steps (`init --step-months`)."


class NoDrillPlan(NamedTuple):
    """The best plan that drills nothing. `npv` is the search's figure."""

    plan: Plan
    npv: float
    gain: float | None


class Increment(NamedTuple):
    """The best plan less the plan that `against` names. None is not known."""

    against: str
    gains: Array | None  # of each realization
    economics: Economics | None


class Answer:
    """The best plan's value.

    Attributes:
        verified: What `verify` found, whether it passed or not; None if it has not
            run on this answer, in which case `stale` may say why an earlier run does
            not count.
        npvs, gains: Of each realization. Gains are over the base case.
        money, npv_money: Write a gain and an NPV, each to its own time-step error.
    """

    def __init__(self, results: Results) -> None:
        self.results = results
        self.verified, self.stale = verification.load(results)
        self.npvs, self.gains = results.npvs(results.best), results.gains(results.best)
        if found := self.verified:
            self.npvs = np.array([one.unbroken for one in found.realizations])
            self.gains = np.array(found.gains)
        self.extras = found.extras if found else None
        self.npv = results.mean(self.npvs)
        self.gain = None if self.gains is None else results.mean(self.gains)
        size = max(abs(results.npv(results.best)), abs(results.npv(results.start)))
        error = found.gain.time_step_error if found else results.time_step_error
        self.money = Money.of(size, results.prices, error)
        npv_error = found.mean.time_step_error if found else error
        self.npv_money = replace(self.money, error=npv_error)

    @cached_property
    def economics(self) -> Economics | None:
        if self.verified:
            return self.verified.cash_flow
        flows = self.results.flows(self.results.best)
        return economics(flows, self.results.weights) if flows else None

    @cached_property
    def increment(self) -> Increment:
        """What the chance of a loss, the payback and the break-even price are of."""
        results = self.results
        if not self.has_rival:
            return Increment("the base case", self.gains, self.economics)
        against = "the best plan without drilling"
        stored = self.verified and self.verified.without_drilling
        if stored and stored.drilling:
            return Increment(against, np.array(stored.earned), stored.drilling)
        if self.no_drill and self.no_drill.plan.is_base_case:
            return Increment(against, self.gains, self.economics)
        known = best_without_drilling(results)
        if not (known and known.evaluation and known.plan.actions):
            return Increment(against, None, None)  # only `verify` has run that plan
        own, rivals = results.flows(results.best), results.flows(known.evaluation)
        flows = list(map(over, own, rivals))
        return Increment(
            f"{against}, as the search ran both" if stored else against,
            results.npvs(results.best) - known.npvs,
            economics(flows, results.weights) if flows else None,
        )

    @property
    def has_rival(self) -> bool:
        """Whether new wells are measured against a plan that drills nothing."""
        return bool(self.results.best_plan.drilled and self.no_drill)

    @cached_property
    def model(self) -> Estimator | None:
        return Estimator.of(self.results)

    @cached_property
    def opportunity(self) -> Opportunity | None:
        return opportunity(self.results, self.model) if self.model else None

    @cached_property
    def outlook(self) -> Outlook:
        return Outlook.of(self.results, self.model)

    @cached_property
    def notes(self) -> list[str]:
        """What else the reader should know. None of it qualifies the verdict."""
        results, found = self.results, self.verified
        notes = [*results.notes, wording.idle(self.idle_actions, results.field)]
        if dead := results.dead_wells(results.best):
            notes.append(
                f"{', '.join(dead)} never flows. Check its pressure limit in wells.yml."
            )
        if prices := results.prices:
            plans = [results.best_plan]
            plans += [self.no_drill.plan] if self.no_drill else []
            own = [*caveats(results.study, prices, results.bases)]
            own += wording.free_actions(plans, prices)
            notes += [f"{Path(prices.source).name}: {note}" for note in own]
        if found:
            notes.append(found.outliers)
            notes += [f"The simulator says: {line}" for line in found.warnings]
        return list(filter(None, notes))

    @cached_property
    def no_drill(self) -> NoDrillPlan | None:
        """The best plan with no new well, in a study that changes existing wells."""
        results, found = self.results, self.verified
        best = results.npv(results.best)
        if found and found.without_drilling and found.no_drill_gain:
            plan, change = found.without_drilling.variant.variant(results)
            return NoDrillPlan(plan, best + change, found.no_drill_gain.unbroken)
        if not (known := best_without_drilling(results)):
            return None
        npv = results.mean(known.npvs)
        gain = None if self.gain is None else self.gain + npv - best
        return NoDrillPlan(known.plan, npv, gain)

    @property
    def drilling_gain(self) -> float | None:
        """What the new wells earn over the best that is known without them."""
        if self.gain is None or not self.no_drill or self.no_drill.gain is None:
            return self.gain
        return self.gain - self.no_drill.gain

    @property
    def drilling_money(self) -> Money:
        """Writes that gain, to its own time-step error."""
        found = self.verified
        error = found.drilling.time_step_error if found else self.money.error
        return replace(self.money, error=error)

    @property
    def action_money(self) -> Money:
        """Writes an action's worth, finely enough to show the least that counts."""
        errors = filter(None, [self.money.error, self.results.least_gain])
        return replace(self.money, error=min(errors, default=0.0))

    @property
    def drills(self) -> bool:
        """Tell whether the best plan has new wells, and they pay."""
        pays = all(gain is None or gain > 0 for gain in (self.gain, self.drilling_gain))
        flows = not self.results.dead_wells(self.results.best)
        return pays and flows and bool(self.results.best_plan.drilled)

    @property
    def worth_of_actions(self) -> list[tuple[Action, ActionWorth]]:
        worth = {one.label: one for one in self.extras.actions} if self.extras else {}
        actions = self.results.best_plan.actions
        return [(one, worth[one.label]) for one in actions if one.label in worth]

    @property
    def idle_actions(self) -> list[Action]:
        """Those that the search chose, and that `verify` found to gain too little."""
        pairs = self.worth_of_actions
        return [one for one, worth in pairs if self.results.is_idle(one, worth.npv)]

    @cached_property
    def simplified(self) -> Variant | None:
        stored = self.extras.simplified if self.extras else None
        return stored.variant(self.results) if stored else None

    @property
    def within_error(self) -> bool:
        """Whether the plan is advised for a gain that the time steps could undo."""
        gain, error = self.gain, self.money.error
        if self.results.best_plan.drilled:
            gain, error = self.drilling_gain, self.drilling_money.error
        return gain is not None and 0 < gain <= error

    @property
    def break_even(self) -> str:
        """The break-even oil price as text, with its error where that shows."""
        flow = self.increment.economics
        assert flow and flow.break_even is not None
        money = self.drilling_money
        error = money.error / flow.added_oil if flow.added_oil else 0.0
        price = significant(flow.break_even, 3)
        if error < SHOWN_ERROR * flow.break_even:
            return price
        return f"{price} ± {significant(error, 1)}"

    def share_of_gain(self, variant: Variant, of_wells: bool = False) -> str:
        """Return the percentage that `variant` keeps of the plan's or wells' gain."""
        gain = (self.drilling_gain if of_wells else self.gain) or abs(self.npv) or 1.0
        return f"{1 + variant.change / abs(gain):.0%}"

    def price_of(self, variant: Variant) -> str:
        """Return in words what choosing `variant` costs."""
        if variant.change >= 0:
            return "is worth no less"
        return f"keeps {self.share_of_gain(variant)} of the gain over the base case"

    @cached_property
    def alternatives(self) -> list[Variant]:
        if not self.drills:
            return []
        if self.extras:
            return [one.variant(self.results) for one in self.extras.alternatives]
        return alternatives.choose(self.results, alternatives.simulated(self.results))


class Verdict(NamedTuple):
    """`line` has the decision, the test and every doubt. `details` say what to do."""

    tone: Literal["good", "warning", "bad"]
    line: str
    details: str


def verdict(answer: Answer) -> Verdict:
    """Return whether `answer` can be relied on, and if not, what to do."""
    found = answer.verified
    passed = bool(found and found.passed)
    status, details = _status(answer)
    if doubts := dict(_doubts(answer)):
        status += (", but " if passed else ", and ") + "; ".join(doubts)
    decision = _decision(answer)
    line = f"{decision} {status}.".strip()
    details = " ".join(dict.fromkeys([details, *doubts.values()]))
    if passed and not (doubts or decision):
        return Verdict("good", line, details)
    return Verdict("bad" if found and not passed else "warning", line, details)


def _decision(answer: Answer) -> str:
    plan = answer.results.best_plan
    if plan.drilled and not answer.drills:
        return "Drill nothing: the new wells of the best plan so far do not pay."
    if plan.wells and not plan.drilled:
        return "Drill nothing: no well that the search has tried pays for itself."
    if plan.is_base_case:
        return "Leave the field as it is: no change that the search has tried pays."
    return ""


def _status(answer: Answer) -> tuple[str, str]:
    """Return whether the answer is verified, and where its figures come from."""
    results, found = answer.results, answer.verified
    if results.what_if:
        return "Not verified at these prices", (
            "This is a what-if, from the search's own simulations. The study keeps its "
            "prices and its answer."
        )
    if not found:
        command = shlex.join(["everest-spsa", "verify", str(results.config.path)])
        return f"Not verified{': ' if answer.stale else ''}{answer.stale}", (
            f"The figures are the search's own. Run `{command}` to test them."
        )
    how = "from its RESTART" if found.restarted else "unbroken"
    source = f"The figures are from that deck, run {how} with {found.simulator}."
    if found.outcome == "differs":
        return (
            f"Not verified: the search's {results.npv_name} does not hold on "
            f"{found.deck}",
            f"{source} Another plan may be better on it. {found.advice}",
        )
    if found.outcome == "inconclusive":
        return (
            f"Not verified: inconclusive on {found.deck}, where the search's figure "
            "holds only within a time-step error that is too large to tell",
            f"{source} {SHORTER_STEPS} Give it --no-restart too, and this plan as the "
            "initial_guess.",
        )
    if answer.money.error:
        source += (
            " Short time steps move the gain over the base case by "
            f"{answer.money.roughly(answer.money.error)}."
        )
    return f"Verified on {found.deck}", source


def _doubts(answer: Answer) -> Iterator[tuple[str, str]]:
    """Yield each reason not to rely on the answer yet, with what to do about it."""
    results, outlook = answer.results, answer.outlook
    tried = counted(outlook.plans, "plan")
    if not results.history.stop_reason:
        yield (
            f"the run has not finished, so the search has not settled after {tried}",
            "Wait for the run, or repeat `everest run` if it was interrupted.",
        )
    elif outlook.more_may_pay:
        why = f"{percent(outlook.effort)} of the usual budget"
        why = why if outlook.is_young else "and its best plan is still improving"
        yield f"the search has not settled: it has tried {tried}, {why}", GO_ON
    if results.best_plan.drilled and not outlook.nothing_left:
        count, actions = tried_without_drilling(results), results.searched_actions
        if count < actions:
            yield (
                f"only {count} of the plans tried drill nothing, for "
                f"{counted(actions, 'possible action')}, so drilling may earn less",
                GO_ON,
            )
    if answer.within_error:
        yield (
            "the gain is no larger than the time-step error, so the simulations do not "
            "show that it pays",
            SHORTER_STEPS,
        )
    found = answer.verified
    if found and found.restarted and not results.model_folder(results.realizations[0]):
        yield (
            "that deck is the search's own, so what its RESTART loses is not tested",
            "A study that `everest-spsa init` makes from the whole history tests that.",
        )
