"""Looks for a plan that is easier to carry out and worth nearly as much."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import takewhile
from typing import Literal, NamedTuple

from everest_spsa.results.alternatives import Variant
from everest_spsa.results.plans import Results
from forward_models.errors import InputError
from forward_models.plan.actions import in_order, require_no_clash
from forward_models.plan.decode import encode
from forward_models.plan.model import Action, Plan, Well
from forward_models.plan.rules import DrillingRules, plan_key

CONFIRMATIONS = 3  # of combined changes, each with one change fewer than the last
TRICKLE = 0.05  # of a well's usual rate; at no more than this, a shut-in is tried
DIGITS = 2  # of a rounded rate or pressure


Losses = Callable[[Sequence[Plan], bool], list[float]]
"""Simulates plans, on every realization or on a few, and returns what each loses."""


class Simplification(NamedTuple):
    variant: Variant | None
    sentence: str


class Simplifier:
    """Opens or shuts partly open layers, and rounds rates and pressures.

    It also shuts in a well that is left with a trickle, and drops idle actions.
    """

    def __init__(self, results: Results, losses: Losses) -> None:
        self._results, self._losses = results, losses
        self._best = results.plan(results.best.controls)
        self._rules = results.field and DrillingRules(results.spec, results.field)

    def search(
        self, share: float, gain: float, idle: Sequence[str] = ()
    ) -> Simplification:
        """Return the plan with as many changes as lose less than `share` of `gain`.

        `idle` has the labels of the actions that gain too little.
        """
        data = self._results.config.data
        if data.get("input_constraints") or data.get("output_constraints"):
            return Simplification(
                None, "The plan is not simplified, since the config has constraints."
            )
        options = self._options(idle)
        if not options:
            return Simplification(
                None, "The plan is simple already: nothing is partly open or unrounded."
            )
        allowed, limit = share * gain, f"{100 * share:g}% of the gain"
        nearest = [changes[0] for changes in options]
        found = self._confirmed(nearest, allowed) or self._piecemeal(options, allowed)
        if not found:
            return Simplification(
                None, f"No simpler plan was found that costs less than {limit}."
            )
        changes, variant = found
        return Simplification(
            variant,
            f"It makes {len(changes)} of the {len(options)} possible changes, such as "
            f"whole layers and round targets. That costs less than {limit}, as a "
            "simulation confirms.",
        )

    def _options(self, idle: Sequence[str]) -> list[list[Edit]]:
        """Return, for each decision that is not simple, its simpler forms."""
        shut = {edit.subject: edit for edit in shut_ins(self._best)}
        options = [[Edit(label, "leave out")] for label in idle]
        for forms in round_values(self._best):
            subject, _, place, _ = forms[0]
            is_shut = subject in shut and place >= shut[subject].place
            if subject not in idle and not is_shut:
                options.append(forms)
        options = [list(filter(self._is_a_choice, forms)) for forms in options]
        # A well can be shut whether or not the search had a control for that.
        options += [[edit] for label, edit in shut.items() if label not in idle]
        return list(filter(None, options))

    def _is_a_choice(self, change: Edit) -> bool:
        """Tell whether the search could have made it, and it changes the simulation."""
        plans = (self._best, edited(self._best, [change]))
        before, after = (encode(plan, self._results.field) for plan in plans)
        moved = {name: v for name, v in after.items() if v != before.get(name)}
        if not all(self._results.study.allows(*pair) for pair in moved.items()):
            return False
        if not self._rules:
            return True
        return plan_key(plans[0], self._rules) != plan_key(plans[1], self._rules)

    def _allowed(self, changes: Sequence[Edit]) -> bool:
        """Tell whether the changed plan keeps the rules, and drills the same wells."""
        with suppress(InputError):
            plan = self._results.laid(edited(self._best, changes))
            require_no_clash(plan.actions)
            same = len(plan.drilled) == len(self._results.best_plan.drilled)
            return same and not (self._rules and self._rules.faults(plan))
        return False

    def _confirmed(
        self, changes: Sequence[Edit], allowed: float
    ) -> tuple[Sequence[Edit], Variant] | None:
        plan = edited(self._best, changes)
        if changes and self._allowed(changes):
            (loss,) = self._losses([plan], True)
            if loss <= allowed:
                return changes, Variant(plan, -loss)
        return None

    def _piecemeal(
        self, options: list[list[Edit]], allowed: float
    ) -> tuple[Sequence[Edit], Variant] | None:
        """Return the cheapest changes that fit together, from trying each alone."""
        singles = [c for changes in options for c in changes if self._allowed([c])]
        losses = self._losses([edited(self._best, [c]) for c in singles], False)
        chosen: list[Edit] = []
        total = 0.0
        for loss, change in sorted(zip(losses, singles, strict=True)):
            is_new = all(change[:3] != other[:3] for other in chosen)
            if is_new and total + loss <= allowed and self._allowed([*chosen, change]):
                chosen.append(change)
                total += max(loss, 0)
        for count in range(len(chosen), 0, -1)[:CONFIRMATIONS]:
            if found := self._confirmed(chosen[:count], allowed):
                return found
        return None


class Edit(NamedTuple):
    """A round `value` for one number of a new well or an action, or an action less.

    `subject` is the well's name or the action's label, and `place` counts in a list.
    "shut" replaces a rate's periods from that place on by a shut-in.
    """

    subject: str
    what: Literal["wpimult", "rate", "bhp", "factor", "leave out", "shut"]
    place: int = 0
    value: float = 0.0


def round_values(plan: Plan) -> Iterator[list[Edit]]:
    """Yield the round values of each number that is not round, the nearest first."""
    for well in plan.drilled:
        for place, share in enumerate(well.wpimult):
            if 0 < share < 1:
                ends = (1.0, 0.0) if share >= 0.5 else (0.0, 1.0)
                yield [Edit(well.name, "wpimult", place, end) for end in ends]
        for place, target in enumerate(well.targets):
            yield from _rounded(Edit(well.name, "rate", place), target.rate)
            yield from _rounded(Edit(well.name, "bhp", place), target.bhp)
    for action in (action for action in plan.actions if not action.fixed):
        for place, period in enumerate(action.periods):
            yield from _rounded(Edit(action.label, "rate", place), period.rate)
            yield from _rounded(Edit(action.label, "factor", place), period.factor)
        if action.injection:
            yield from _rounded(Edit(action.label, "rate"), action.injection.rate)


def shut_ins(plan: Plan) -> Iterator[Edit]:
    """Yield a shut-in for each searched rate that ends in a trickle."""
    settled = {action.label for action in plan.actions if action.fixed}
    for action in plan.actions:
        if settled & {action.label, Action(action.well, "shut").label}:
            continue
        usual = plan.spec.settings_of(action.well).usual_rate
        shares = [
            period.rate / usual if period.rate and usual else period.factor
            for period in action.periods
        ]
        if trickles := list(takewhile(lambda share: share <= TRICKLE, shares[::-1])):
            yield Edit(action.label, "shut", len(shares) - len(trickles))


def _rounded(edit: Edit, value: float | None) -> Iterator[list[Edit]]:
    if value and (whole := float(f"{value:.{DIGITS}g}")) != value:
        yield [edit._replace(value=whole)]


def edited(plan: Plan, edits: Sequence[Edit]) -> Plan:
    """Return the plan with these edits made."""
    wells = {well.name: well for well in plan.wells}
    actions = {action.label: action for action in plan.actions}
    # A shut-in comes last, since it takes the place of any later one of its well.
    for edit in sorted(edits, key=lambda edit: edit.what == "shut"):
        if edit.subject in wells:
            wells[edit.subject] = _of_well(wells[edit.subject], edit)
        elif edit.what == "leave out":
            del actions[edit.subject]
        elif edit.what == "shut":
            rate = actions.pop(edit.subject)
            shut = Action(rate.well, "shut", rate.periods[edit.place].date)
            actions[shut.label] = shut
            if earlier := rate.periods[: edit.place]:
                actions[rate.label] = replace(rate, periods=earlier)
        else:
            actions[edit.subject] = _of_action(actions[edit.subject], edit)
    by_date = in_order(actions.values(), date.min)
    return replace(plan, wells=tuple(wells.values()), actions=by_date)


def _of_well(well: Well, edit: Edit) -> Well:
    shares, targets = list(well.wpimult), list(well.targets)
    if edit.what == "wpimult":
        shares[edit.place] = edit.value
    elif edit.what == "rate":
        targets[edit.place] = targets[edit.place]._replace(rate=edit.value)
    else:
        targets[edit.place] = targets[edit.place]._replace(bhp=edit.value)
    return replace(well, wpimult=tuple(shares), targets=tuple(targets))


def _of_action(action: Action, edit: Edit) -> Action:
    if action.injection:
        injection = action.injection.model_copy(update={"rate": edit.value})
        return replace(action, injection=injection)
    periods = list(action.periods)
    if edit.what == "rate":
        periods[edit.place] = periods[edit.place]._replace(rate=edit.value)
    else:
        periods[edit.place] = periods[edit.place]._replace(factor=edit.value)
    return replace(action, periods=tuple(periods))
