"""Chooses the time steps, and then how candidates start, by simulating trial plans.

The time steps are shortened if they move the NPV enough to decide between plans. A
restart is kept only if, with those steps, it gives what the unbroken run gives.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import NamedTuple

from everest_spsa.init import restart
from everest_spsa.init.actions import LOWERED, RAISED, ActionEntries, fixed_plan
from everest_spsa.init.deck import DeckCopy
from everest_spsa.init.files import write_prices
from everest_spsa.init.options import InitOptions
from everest_spsa.init.proposal import Proposal
from everest_spsa.init.realization import Realization
from everest_spsa.init.restart import UNBROKEN, RestartMode
from everest_spsa.study.runs import Run, Runs
from forward_models.errors import InputError, SimulationError
from forward_models.npv import drilled
from forward_models.npv.job import value_case
from forward_models.npv.prices import load_prices
from forward_models.npv.value import Valuation
from forward_models.npv.volumes import TOTALS, with_zeros
from forward_models.plan.model import Plan
from forward_models.plan.record import run_record
from forward_models.plan.schedule.writer import write_schedule
from forward_models.reservoir.field import Field
from forward_models.reservoir.summary import Summary, read_summary
from forward_models.simulator.logs import complaints

# Both are shares of `TrialResult.scale`. Most of the time-step error is common to all
# plans, so a small one ranks none wrongly.
NPV_WITHIN, STEP_ERROR_WITHIN = 0.01, 0.1
SMALL_GAIN = 0.05  # of the base case's oil income; with no well, it stands for the cost
START, STRESS, ACTIONS = "start plan", "stress plan", "actions plan"
RANKED = 7  # the plans on which a coarse model is tested
MONTH_DAYS = 30.0  # steps of several months are first cut to this


class TrialResult(NamedTuple):
    """What a trial plan adds to the base case.

    Attributes:
        scale: The size of the NPV, or the wells' cost if that is more.
        volumes: Each discounted total that the plan adds.
        seconds: How long the plan's simulation took.
        base, plan: The two simulated cases.
    """

    npv: float
    scale: float
    volumes: dict[str, float]
    seconds: float
    base: Path
    plan: Path


class TimeSteps(NamedTuple):
    """The longest time step in `days`, or None for the forecast's own.

    `error` is how far short steps move each of the start plan's `volumes`.
    """

    days: float | None
    error: dict[str, float] | None
    why: str


class Start(NamedTuple):
    """How a realization's candidates start, why, and how many seconds they take.

    `rejected` names each mode that was tried before this one, with its fault.
    """

    mode: RestartMode
    why: str
    seconds: float
    rejected: Sequence[str]


def expected_simulations(options: InitOptions, decks: Sequence[DeckCopy]) -> int:
    """Return how many simulations `init` needs if the first restart it tries is good.

    Each realization has a history and a base case, and the first has three more runs
    for the time steps. The test of the restart reuses those that it can.
    """
    count = 2 * len(decks) + 3
    if options.restart and decks[0].has_history:
        plans = 3 if options.existing else 2
        alike = Counter(deck.schedule_words for deck in decks)
        tested = sum(min(size, 2) for size in alike.values())
        count += tested * (2 * plans + 1) - 1
    return count


def prove(
    runs: Runs, realizations: Sequence[Realization], proposal: Proposal
) -> tuple[TimeSteps, dict[Realization, Start]]:
    """Return the time steps, and how each realization's candidates start."""
    say = proposal.options.say
    steps = TrialRealization(realizations[0], proposal, runs).time_steps()
    say(steps.why)
    groups: dict[object, list[Realization]] = {}
    for one in realizations:
        groups.setdefault((one.deck.schedule_words, *one.modes), []).append(one)
    starts: dict[Realization, Start] = {}
    new_wells = [well["name"] for well in proposal.content["wells"]]
    for group in groups.values():
        first_and_last = dict.fromkeys((group[0], group[-1]))  # they stand for all
        trials = [TrialRealization(one, proposal, runs) for one in first_and_last]
        start = _choose_start(trials, steps.days)
        starts |= dict.fromkeys(group, start)
        numbers = ", ".join(str(one.deck.number) for one in group)
        say(f"Realization {numbers}: {start.why}" if len(groups) > 1 else start.why)
        start_plan = trials[0].plan_run(start.mode, steps.days, START)
        for line in complaints(start_plan.case, new_wells):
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
        self._proposal, self._telling = proposal, list[str]()
        self._drills = bool(proposal.options.count)
        prices = write_prices(proposal, proposal.options.study)
        self._prices = load_prices(prices).to_the_end()
        self._plans = _trial_plans(proposal, realization.field)
        self.schedules = {
            name: write_schedule(plan, field=realization.field)
            for name, plan in self._plans.items()
        }

    def plan_run(self, mode: RestartMode, days: float | None, name: str) -> Run:
        return self.realization.plan_run(mode, days, name, self.schedules[name])

    def _batch(self, mode: RestartMode, days: float | None, *names: str) -> list[Run]:
        """Return the runs of the base case and of the named plans."""
        base = self.realization.base_run(mode, days)
        return [base, *(self.plan_run(mode, days, name) for name in names)]

    def result(
        self,
        mode: RestartMode,
        days: float | None,
        name: str = START,
        steps_of: Path | None = None,
    ) -> TrialResult:
        """Return the named plan's result, discounted as the case `steps_of` is."""
        stage = f"simulating the base case and the {name}"
        self._runs.simulate(stage, self._batch(mode, days, name))
        base = self.realization.base_case(self._runs, mode, days)
        plan = self.plan_run(mode, days, name)
        seconds = self._runs.require(stage, [base, plan])[1].seconds
        record = run_record(self._plans[name])
        record["expected"] = self.schedules[name].expected
        cash = value_case(plan.case, base.case, self._prices, record, False, steps_of)
        assert cash.base
        cost = sum(payment.discounted for payment in cash.payments)
        if not self._drills:
            cost = SMALL_GAIN * float(cash.base.by_key["FOPT"][-1])
        without = cash.base.volumes
        added = {k: float(v[-1] - without[k][-1]) for k, v in cash.case.volumes.items()}
        scale = max(abs(cash.npv), cost, 1e-9)
        return TrialResult(cash.npv, scale, added, seconds, base.case, plan.case)

    def add_single_changes(self) -> None:
        """Add plans of one new well or of one shut-in, until there are `RANKED`."""
        proposal, field = self._proposal, self.realization.field
        kinds = []
        if self._drills:
            kinds.append({"wells": [well]} for well in proposal.trial_wells(field))
        if proposal.options.existing:
            shut_ins = ActionEntries(proposal.wells, field, [field]).shut_ins()
            kinds.append({"existing": [entry]} for entry in shut_ins)
        in_turn = filter(None, chain(*zip_longest(*kinds)))
        for number, entries in enumerate(islice(in_turn, RANKED - len(self._plans)), 1):
            self._plans[f"trial{number} plan"] = plan = fixed_plan(field, **entries)
            self.schedules[f"trial{number} plan"] = write_schedule(plan, field=field)

    def gains(self, mode: RestartMode, days: float | None) -> dict[str, float]:
        """Return the NPV of each plan that can be simulated, by its name."""
        stage = "simulating plans to test a coarse model on"
        self._runs.simulate(stage, self._batch(mode, days, *self._plans))
        gains = {}
        for name in self._plans:
            with suppress(SimulationError):
                gains[name] = self.result(mode, days, name).npv
        return gains

    def gain_of(self, name: str, run: Summary, base: Summary) -> float:
        """Return the NPV of the named plan in a `run` of the coarse model."""
        wells = drilled.from_record(run_record(self._plans[name]))
        run, base = (with_zeros(one, self._prices.keys) for one in (run, base))
        return (
            Valuation.of_run(self._prices, base, False).cash_flow(run, base, wells).npv
        )

    def time_steps(self) -> TimeSteps:
        """Return the longest time step that gives nearly the NPV of short ones."""
        forecast = self.realization.forecast
        longest, short = forecast.longest_step(), forecast.short_step()
        batch = self._batch(UNBROKEN, None, START) + self._batch(UNBROKEN, short, START)
        self._runs.simulate("measuring the time-step error", batch)
        shares = []
        for days in (None, MONTH_DAYS) if longest > 2 * MONTH_DAYS else (None,):
            coarse = self.result(UNBROKEN, days)
            try:
                fine = self.result(UNBROKEN, short, steps_of=coarse.base)
            except SimulationError:
                why = "The time-step error is not known: a run with short steps fails."
                return TimeSteps(None, None, why)
            error = {key: v - fine.volumes[key] for key, v in coarse.volumes.items()}
            shares.append(abs(coarse.npv - fine.npv) / coarse.scale)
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
        """Return how a restart in this mode differs from the unbroken run, if so.

        A plan that has shown a fault of another mode is tried first, and alone.
        """
        stage = f"{self.realization.deck.label}testing {mode} against the unbroken run"
        for names in filter(None, (self._telling, list(self._plans))):
            batches = (self._batch(one, days, *names) for one in (UNBROKEN, mode))
            self._runs.simulate(stage, list(chain(*batches)))
            for name in names:
                if fault := self._fault_in(name, mode, days):
                    self._telling = [name]
                    return fault
        return None

    def _fault_in(self, name: str, mode: RestartMode, days: float | None) -> str | None:
        try:
            right = self.result(UNBROKEN, days, name)
        except SimulationError:
            if name == START:
                raise
            return None  # too much for the simulator, however it is started
        try:
            restarted = self.result(mode, days, name)
        except SimulationError:
            return "fails"
        drilling = self.realization.deck.drilling
        for cases in ((right.base, restarted.base), (right.plan, restarted.plan)):
            one, other = (read_summary(case, [*TOTALS, "FPR"]) for case in cases)
            if fault := restart.difference(one, other, one.day(drilling)):
                return fault
        if (share := abs(restarted.npv - right.npv) / right.scale) > NPV_WITHIN:
            return f"moves the NPV of a trial plan by {share:.1%}"
        return None


def _trial_plans(proposal: Proposal, field: Field) -> dict[str, Plan]:
    """Return the plans by name, completed in one realization's `field`.

    Actions have a plan of their own, since they can take the stress off a field. With
    no new well the start is the base case, so one action stands in for it.
    """
    entries, plans = ActionEntries(proposal.wells, field, [field]), {}
    of_each_kind = entries.of_each_kind(RAISED) if proposal.options.existing else []
    if proposal.options.count:
        plans[START] = proposal.plan(field)
        plans[STRESS] = fixed_plan(field, wells=[proposal.stress_well(field)])
    elif of_each_kind:
        plans[START] = fixed_plan(field, existing=entries.of_each_kind(LOWERED)[:1])
        if faster := entries.faster_producers():
            plans[STRESS] = fixed_plan(field, existing=faster)
    else:
        raise InputError(
            f"--producers 0: {proposal.wells.deck.path.name} has no flowing well that "
            "can be acted on, so there is nothing to search. Ask for a new well."
        )
    if of_each_kind:
        plans[ACTIONS] = fixed_plan(field, existing=of_each_kind)
    return plans


def _choose_start(trials: Sequence[TrialRealization], days: float | None) -> Start:
    """Return the first mode that agrees with the unbroken run on all the `trials`."""
    first, rejected = trials[0], []
    for mode in first.realization.modes:
        faults = (trial.fault(mode, days) for trial in trials)
        if fault := next(filter(None, faults), None):
            rejected.append(f"{mode} {fault}")
            continue
        seconds, unbroken = (first.result(m, days).seconds for m in (mode, UNBROKEN))
        how = f" with {restart.FROM_SCHEDULE}" if mode.from_schedule else ""
        why = (
            f"Candidates restart from the drilling date{how}, which takes "
            f"{_duration(seconds)} instead of {_duration(unbroken)} and gives the same "
            "NPV."
        )
        return Start(mode, why, seconds, rejected)
    seconds = first.result(UNBROKEN, days).seconds
    why = (
        f"Every candidate simulates history too, and takes {_duration(seconds)}, "
        f"because {first.realization.obstacle or rejected[0]}."
    )
    return Start(UNBROKEN, why, seconds, rejected)


def _duration(seconds: float) -> str:
    return f"{seconds / 60:.0f} min" if seconds >= 120 else f"{seconds:.1f} s"
