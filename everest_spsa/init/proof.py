"""Chooses the time steps, and then how candidates start, by simulating trial plans.

The time steps are shortened if they move the NPV enough to decide between plans. A
restart is kept only if, with those steps, it gives what the unbroken run gives.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from everest_spsa.init import restart
from everest_spsa.init.actions import LOWERED, RAISED, FixedActions, fixed_spec
from everest_spsa.init.files import written_prices
from everest_spsa.init.options import InitOptions
from everest_spsa.init.proposal.wells import Proposal
from everest_spsa.init.realization import Copied, Realization
from everest_spsa.init.restart import UNBROKEN, RestartMode
from everest_spsa.study.runs import Run, Runs
from forward_models.errors import InputError, SimulationError
from forward_models.npv.job import value_case
from forward_models.npv.volumes import TOTALS
from forward_models.plan.decode import build
from forward_models.plan.model import Plan
from forward_models.plan.record import run_record
from forward_models.plan.schedule.writer import write_schedule
from forward_models.reservoir.field import Field
from forward_models.reservoir.summary import read_summary
from forward_models.simulator.logs import complaints

# Both are shares of `Value.scale`. Most of the time-step error is common to all plans,
# so a small one ranks none wrongly.
NPV_WITHIN, STEP_ERROR_WITHIN = 0.01, 0.1
SMALL_GAIN = 0.05  # of the base case's oil income; with no well, it stands for the cost
START, STRESS, ACTIONS = "start plan", "stress plan", "actions plan"
MONTH_DAYS = 30.0  # steps of several months are first cut to this


class Value(NamedTuple):
    """What a trial plan adds to the base case.

    Attributes:
        scale: The size of the NPV, or the wells' cost if that is more.
        volumes: Each discounted total that the plan adds.
        seconds: How long the plan's simulation took.
    """

    npv: float
    scale: float
    volumes: dict[str, float]
    seconds: float
    base: Run
    plan: Run


class TimeSteps(NamedTuple):
    """The longest time step, or None for the forecast's own.

    `error` is how far short steps move each of the start plan's `Value.volumes`.
    """

    days: float | None
    error: dict[str, float] | None
    why: str


class Start(NamedTuple):
    """How a realization's candidates start, and why.

    `rejected` names each mode that was tried before this one, with its fault.
    """

    mode: RestartMode
    why: str
    value: Value
    rejected: Sequence[str]


def expected_simulations(options: InitOptions, copies: Sequence[Copied]) -> int:
    """Return how many simulations `init` needs if the first restart it tries is good.

    Each realization has a history and a base case, and the first has three more runs
    for the time steps. The test of the restart reuses those that it can.
    """
    count = 2 * len(copies) + 3
    if options.restart and copies[0].model.has_history:
        plans = 3 if options.existing else 2
        alike = Counter(one.schedule_words for one in copies)
        tested = sum(min(size, 2) for size in alike.values())
        count += tested * (2 * plans + 1) - 1
    return count


def prove(
    runs: Runs, realizations: Sequence[Realization], proposal: Proposal
) -> tuple[TimeSteps, dict[Realization, Start]]:
    """Return the time steps, and how each realization's candidates start."""
    say = proposal.options.say
    by_schedule: dict[object, list[Realization]] = {}
    for one in realizations:
        by_schedule.setdefault((one.schedule_words, *one.modes), []).append(one)
    groups = list(by_schedule.values())
    steps = TrialRealization(realizations[0], proposal, runs).time_steps()
    say(steps.why)
    starts: dict[Realization, Start] = {}
    new_wells = [well["name"] for well in proposal.content["wells"]]
    for group in groups:
        first_and_last = dict.fromkeys((group[0], group[-1]))  # they stand for all
        trials = [TrialRealization(one, proposal, runs) for one in first_and_last]
        start = _choose_start(trials, steps.days, proposal.options.restart)
        starts |= dict.fromkeys(group, start)
        numbers = ", ".join(str(one.number) for one in group)
        say(f"Realization {numbers}: {start.why}" if groups[1:] else start.why)
        for line in complaints(start.value.plan.case, new_wells):
            say(f"warning: of the start plan, the simulator says: {line}")
    return steps, {one: starts[one] for one in realizations}


class TrialRealization:
    """A realization on which the base case and the trial plans are simulated.

    In its methods, `days` is the longest time step, or None for the forecast's own.
    """

    def __init__(
        self, realization: Realization, proposal: Proposal, runs: Runs
    ) -> None:
        self.realization, self._runs = realization, runs
        self._prices, self._drills = written_prices(proposal), proposal.options.count
        self._plans = _trial_plans(proposal, realization.field)
        self._schedules = {
            name: write_schedule(plan, field=realization.field)
            for name, plan in self._plans.items()
        }

    def _run(self, mode: RestartMode, days: float | None, name: str) -> Run:
        return self.realization.plan_run(mode, days, name, self._schedules[name])

    def _simulate(
        self,
        stage: str,
        settings: Iterable[tuple[RestartMode, float | None]],
        names: Sequence[str],
    ) -> None:
        """Run the base case and the named plans side by side, in each setting."""
        batch = []
        for mode, days in settings:
            batch.append(self.realization.base_run(mode, days))
            batch += [self._run(mode, days, name) for name in names]
        self._runs.simulate(stage, batch)

    def value(
        self,
        mode: RestartMode,
        days: float | None,
        name: str = START,
        like: Run | None = None,
    ) -> Value:
        """Return the named plan's value, discounted over the report steps of `like`."""
        stage = f"simulating the base case and the {name}"
        self._simulate(stage, [(mode, days)], [name])
        base = self.realization.base_case(self._runs, mode, days)
        plan = self._run(mode, days, name)
        seconds = self._runs.require(stage, [base, plan])[1].seconds
        record = run_record(self._plans[name]) | {
            "expected": self._schedules[name].expected
        }
        steps_of = like.case if like else None
        cash = value_case(plan.case, base.case, self._prices, record, False, steps_of)
        cost = sum(payment.discounted for payment in cash.payments)
        assert cash.base
        if not self._drills:
            cost = SMALL_GAIN * float(cash.base.by_key["FOPT"][-1])
        without = cash.base.volumes
        added = {k: float(v[-1] - without[k][-1]) for k, v in cash.case.volumes.items()}
        scale = max(abs(cash.npv), cost, 1e-9)
        return Value(cash.npv, scale, added, seconds, base, plan)

    def time_steps(self) -> TimeSteps:
        """Return the longest time step that gives nearly the NPV of short ones."""
        forecast = self.realization.forecast
        longest, short = forecast.longest_step(), forecast.short_step()
        settings = [(UNBROKEN, None), (UNBROKEN, short)]
        self._simulate("measuring the time-step error", settings, [START])
        shares = []
        for days in (None, MONTH_DAYS) if longest > 2 * MONTH_DAYS else (None,):
            value = self.value(UNBROKEN, days)
            try:
                fine = self.value(UNBROKEN, short, like=value.base)
            except SimulationError:
                why = "The time-step error is not known: a run with short steps fails."
                return TimeSteps(None, None, why)
            error = {key: v - fine.volumes[key] for key, v in value.volumes.items()}
            shares.append(abs(value.npv - fine.npv) / value.scale)
            if shares[-1] <= STEP_ERROR_WITHIN:
                break
        else:
            days = short
        whose = "the start's" if self._drills else "a trial action's"
        why = f"Time steps of {short:.3g} days move {whose} NPV by {shares[0]:.1%}"
        if days:
            why += f", so the forecast's steps are cut to {days:.3g} days"
        return TimeSteps(days, error, f"{why}.")

    def fault(self, mode: RestartMode, days: float | None) -> str | None:
        """Return how a restart in this mode differs from the unbroken run, if so."""
        stage = f"{self.realization.label}testing {mode} against the unbroken run"
        self._simulate(stage, [(UNBROKEN, days), (mode, days)], list(self._plans))
        for name in self._plans:
            try:
                right = self.value(UNBROKEN, days, name)
            except SimulationError:
                if name == START:
                    raise
                continue  # too much for the simulator, however it is started
            try:
                restarted = self.value(mode, days, name)
            except SimulationError:
                return "fails"
            for pair in ((right.base, restarted.base), (right.plan, restarted.plan)):
                one, other = (read_summary(run.case, [*TOTALS, "FPR"]) for run in pair)
                first_day = one.day(self.realization.model.drilling)
                if found := restart.difference(one, other, first_day):
                    return found
            if (off := abs(restarted.npv - right.npv) / right.scale) > NPV_WITHIN:
                return f"moves the NPV of a trial plan by {off:.1%}"
        return None


def _trial_plans(proposal: Proposal, field: Field) -> dict[str, Plan]:
    """Return the plans by name, completed in one realization's `field`.

    Actions have a plan of their own, since they can take the stress off a field. With
    no new well the start is the base case, so one action stands in for it.
    """
    actions, plans = FixedActions(proposal.facts, field, [field]), {}
    of_each_kind = actions.of_each_kind(RAISED) if proposal.options.existing else []
    if proposal.options.count:
        plans[START] = proposal.plan(field)
        specs = {STRESS: fixed_spec([proposal.stress_well(field)], [], field)}
    elif of_each_kind:
        specs = {START: fixed_spec([], actions.of_each_kind(LOWERED)[:1], field)}
        if faster := actions.faster_producers():
            specs[STRESS] = fixed_spec([], faster, field)
    else:
        raise InputError(
            f"--producers 0: {proposal.facts.deck} has no flowing well that can be "
            "acted on, so there is nothing to search. Ask for a new well."
        )
    if of_each_kind:
        specs[ACTIONS] = fixed_spec([], of_each_kind, field)
    return plans | {name: build(spec, {}, field) for name, spec in specs.items()}


def _choose_start(
    trials: Sequence[TrialRealization], days: float | None, may_restart: bool
) -> Start:
    """Return the first mode that agrees with the unbroken run on all the `trials`."""
    first, rejected = trials[0], []
    for mode in first.realization.modes if may_restart else ():
        if fault := next(filter(None, (t.fault(mode, days) for t in trials)), None):
            rejected.append(f"{mode} {fault}")
            continue
        value, unbroken = first.value(mode, days), first.value(UNBROKEN, days)
        how = f" with {restart.FROM_SCHEDULE}" if mode.from_schedule else ""
        why = (
            f"Candidates restart from the drilling date{how}, which takes "
            f"{_time(value)} instead of {_time(unbroken)} and gives the same NPV."
        )
        return Start(mode, why, value, rejected)
    value, reason = first.value(UNBROKEN, days), "--no-restart was given"
    if may_restart:
        reason = first.realization.obstacle or rejected[0]
    why = f"Every candidate simulates history too, and takes {_time(value)}"
    return Start(UNBROKEN, f"{why}, because {reason}.", value, rejected)


def _time(value: Value) -> str:
    seconds = value.seconds
    return f"{seconds / 60:.0f} min" if seconds >= 120 else f"{seconds:.1f} s"
