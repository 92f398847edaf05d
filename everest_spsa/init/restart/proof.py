"""Chooses how candidates are simulated, by trying that on the base case and some plans.

A restart is kept only if it gives what the unbroken run gives, over the whole forecast.
The time steps are shortened if they move the NPV enough to decide between plans.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from everest_spsa.init.existing.trials import LOWERED, RAISED, Entry, Trials, fixed_spec
from everest_spsa.init.proposal.wells import Proposal
from everest_spsa.init.realization import Realization
from everest_spsa.init.restart import ways as restart
from everest_spsa.init.restart.ways import UNBROKEN, Way
from everest_spsa.study.runs import Run, Runs
from forward_models.errors import InputError, SimulationError
from forward_models.npv.job import value_case
from forward_models.npv.prices import Prices
from forward_models.npv.volumes import TOTALS
from forward_models.plan.decode import build
from forward_models.plan.model import Plan
from forward_models.plan.record import run_record
from forward_models.plan.schedule import keywords_by_date
from forward_models.reservoir.field import Field
from forward_models.reservoir.summary import read_summary

# Both are shares of the stake: the start's NPV, or its wells' cost if that is more.
NPV_WITHIN = 0.01
# Most of the time-step error is common to all plans, so a small one ranks none wrongly.
STEP_ERROR_WITHIN = 0.1
SMALL_GAIN = 0.05  # of the base case's oil income; with no well, it stands for the cost
START, STRESS, ACTIONS = "start plan", "stress plan", "actions plan"
MONTH_DAYS = 30.0  # steps of several months are first cut to this


class Value(NamedTuple):
    """`volumes` has each discounted total that the plan adds to the base case's."""

    npv: float
    stake: float
    seconds: float
    volumes: dict[str, float]


class TimeSteps(NamedTuple):
    """The longest time step, or None for the forecast's own.

    `error` is how far short steps move each of a plan's `Value.volumes`.
    """

    days: float | None
    error: dict[str, float] | None
    why: str


@dataclass(frozen=True)
class Start:
    """How some realizations' candidates start, why, and the start plan's value."""

    way: Way
    why: str
    value: Value
    rejected: Sequence[str]  # each way that was tried before, with its fault


class Witness:
    """A realization on which the base case and the named `plans` are tried."""

    def __init__(
        self, realization: Realization, proposal: Proposal, prices: Prices, runs: Runs
    ) -> None:
        self.realization, self._prices, self._runs = realization, prices, runs
        field = Field(realization.model.folder / "field.npz")
        plans = _plans(proposal, field)
        self.plans = list(plans)
        first_day, self._drills = field.report_dates[0], proposal.options.count > 0
        self._keywords = {n: keywords_by_date(p, first_day) for n, p in plans.items()}
        self._records = {name: run_record(plan) for name, plan in plans.items()}

    def trials(self, way: Way, days: float | None, *plans: str) -> list[Run]:
        """Give the base case, then the named plans."""
        trial = self.realization.trial
        return [
            trial(way, days),
            *(trial(way, days, n, self._keywords[n]) for n in plans),
        ]

    def value(
        self, way: Way, days: float | None, name: str = START, like: Run | None = None
    ) -> Value:
        """Value a plan, discounting over the report steps of the run `like`."""
        base, plan = pair = self.trials(way, days, name)
        outcomes = self._runs.require(_stage(way, days), pair)
        record, steps_of = self._records[name], like.case if like else None
        cash = value_case(plan.case, base.case, self._prices, record, False, steps_of)
        cost = sum(payment.discounted for payment in cash.payments)
        assert cash.base
        if not self._drills:
            cost = SMALL_GAIN * float(cash.base.by_key["FOPT"][-1])
        without = cash.base.volumes
        added = {k: float(v[-1] - without[k][-1]) for k, v in cash.case.volumes.items()}
        stake = max(abs(cash.npv), cost, 1e-9)
        return Value(cash.npv, stake, outcomes[1].seconds, added)

    def fault(self, way: Way, days: float | None) -> str | None:
        """Say how this way of restarting differs from the unbroken run, if it does."""
        for name in self.plans:
            try:
                right = self.value(UNBROKEN, days, name)
            except SimulationError:
                if name == START:
                    raise
                continue  # too much for the simulator, however it is started
            try:
                restarted = self.value(way, days, name)
            except SimulationError:
                return "fails"
            pairs = (self.trials(one, days, name) for one in (UNBROKEN, way))
            for pair in zip(*pairs, strict=True):
                one, other = (read_summary(run.case, [*TOTALS, "FPR"]) for run in pair)
                first_day = one.day(self.realization.model.drilling)
                if found := restart.difference(one, other, first_day):
                    return found
            if (off := abs(restarted.npv - right.npv) / right.stake) > NPV_WITHIN:
                return f"moves the NPV of the {name} by {off:.1%}"
        return None

    def steps(self, way: Way) -> TimeSteps:
        """Find the longest time step that gives nearly the NPV of short ones."""
        forecast = self.realization.forecast
        longest, short = forecast.longest_step(), forecast.short_step()
        shares = []
        for days in (None, MONTH_DAYS) if longest > 2 * MONTH_DAYS else (None,):
            value = self.value(way, days)
            try:
                fine = self.value(way, short, like=self.trials(way, days)[0])
            except SimulationError:
                why = "The time-step error is not known: a run with short steps fails."
                return TimeSteps(None, None, why)
            error = {key: v - fine.volumes[key] for key, v in value.volumes.items()}
            shares.append(abs(value.npv - fine.npv) / value.stake)
            if shares[-1] <= STEP_ERROR_WITHIN:
                break
        else:
            days = short
        whose = "the start's" if self._drills else "a trial action's"
        why = f"Time steps of {short:.3g} days move {whose} NPV by {shares[0]:.1%}"
        if days:
            cost = self.value(way, days).seconds / self.value(way, None).seconds
            why += (
                f", so the forecast's steps are cut to {days:.3g} days, and a "
                f"simulation takes {cost:.1f} times as long"
            )
        return TimeSteps(days, error, f"{why}.")


def _plans(proposal: Proposal, field: Field) -> dict[str, Plan]:
    """Actions have a plan of their own, since they can take the stress off a field.

    With no new well the start is the base case, so one action stands in for it.
    """

    def fixed(existing: list[Entry], *wells: Entry) -> Plan:
        return build(fixed_spec(wells, existing, field), {}, field)

    trials, plans = Trials(proposal.facts, field, [field]), {}
    of_each_kind = trials.entries(RAISED) if proposal.options.existing else []
    if proposal.options.count:
        plans[START] = proposal.plan(field)
        plans[STRESS] = fixed([], proposal.stress_well(field))
    elif of_each_kind:
        plans[START] = fixed(trials.entries(LOWERED)[:1])
        if faster := trials.faster_producers():
            plans[STRESS] = fixed(faster)
    else:
        raise InputError(
            f"--producers 0: {proposal.facts.deck} has no flowing well that can be "
            "acted on, so there is nothing to search. Ask for a new well."
        )
    return plans | {ACTIONS: fixed(of_each_kind)} if of_each_kind else plans


def choose_start(
    witnesses: Sequence[Witness], runs: Runs, days: float | None, veto: str | None
) -> Start:
    """Give the first way that agrees with the unbroken run on all the witnesses.

    `veto` is a reason to try no restart at all.
    """
    first = witnesses[0].realization
    rejected: list[str] = []
    for way in () if veto else first.ways:
        tried = [
            run
            for w in witnesses
            for one in (UNBROKEN, way)
            for run in w.trials(one, days, *w.plans)
        ]
        runs.simulate(f"testing {way} against the unbroken run", tried)
        fault = next(filter(None, (w.fault(way, days) for w in witnesses)), None)
        if fault is None:
            value, unbroken = (witnesses[0].value(one, days) for one in (way, UNBROKEN))
            how = f" with {restart.FROM_SCHEDULE}" if way.from_schedule else ""
            why = (
                f"Candidates restart from the drilling date{how}, which takes "
                f"{_time(value)} instead of {_time(unbroken)} and gives the same NPV."
            )
            return Start(way, why, value, rejected)
        rejected.append(f"{way} {fault}")
    value = witnesses[0].value(UNBROKEN, days)
    why = (
        f"Every candidate simulates history too, and takes {_time(value)}, because "
        f"{veto or first.obstacle or rejected[0]}."
    )
    return Start(UNBROKEN, why, value, rejected)


def _stage(way: Way, days: float | None) -> str:
    steps = f", with steps of {days:.3g} days" if days else ""
    how = "restarted" if way.restarts else "unbroken"
    return f"simulating the base case and the start plan {how}{steps}"


def _time(value: Value) -> str:
    seconds = value.seconds
    return f"{seconds / 60:.0f} min" if seconds >= 120 else f"{seconds:.1f} s"
