"""Looks for a plan that is easier to carry out and worth nearly as much."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import takewhile
from typing import Any, Literal, NamedTuple

from everest_spsa.results.plans import Results, Variant, trickles
from forward_models.errors import InputError
from forward_models.plan.action_types import layers_of
from forward_models.plan.actions import in_order, require_no_clash
from forward_models.plan.decode import encode
from forward_models.plan.model import Action, Plan
from forward_models.plan.rules import DrillingRules, plan_key
from forward_models.reservoir.field import Field

CONFIRMATIONS = 3  # of combined edits, each with one edit fewer than the last
DIGITS = 2  # of a rounded rate or pressure

Losses = Callable[[Sequence[Plan], bool], list[float]]
"""Simulates plans, on every realization or on a few, and returns what each loses."""


class Edit(NamedTuple):
    """A round `value` for one number of a new well or an action, or an action less.

    `subject` is the well's name or the action's label, and `place` counts in a list.
    "shut" puts a shut-in in place of shut layers, or of a rate from that period on.
    """

    subject: str
    what: Literal["wpimult", "rate", "bhp", "factor", "leave out", "shut"]
    place: int = 0
    value: float = 0.0


class Simplifier:
    """Opens or shuts partly open layers, and rounds rates and pressures.

    It also shuts in a well that is left with a trickle or with no open layer, and
    drops idle actions.
    """

    def __init__(self, results: Results, losses: Losses) -> None:
        self._results, self._losses = results, losses
        self._best = results.plan(results.best)
        self._rules = results.field and DrillingRules.of(self._best, results.field)

    def search(
        self, share: float, gain: float, idle: Sequence[str] = ()
    ) -> tuple[Variant | None, str]:
        """Return a plan that loses at most `share` of `gain`, and a sentence on it.

        `idle` has the labels of the actions that gain too little.
        """
        config = self._results.config.data
        if config.get("input_constraints") or config.get("output_constraints"):
            return None, "The plan is not simplified, since the config has constraints."
        options = self._options(idle)
        if not options:
            return (
                None,
                "The plan is simple already: nothing is partly open or unrounded.",
            )
        limit = f"{100 * share:g}% of the gain"
        for edits in filter(self._keeps_rules, self._trials(options, share * gain)):
            plan = edited(self._best, edits)
            (loss,) = self._losses([plan], True)
            if loss <= share * gain:
                return Variant(plan, -loss), (
                    f"It makes {len(edits)} of the {len(options)} possible changes, "
                    "such as whole layers and round targets. That costs less than "
                    f"{limit}, as a simulation confirms."
                )
        return None, f"No simpler plan was found that costs less than {limit}."

    def _options(self, idle: Sequence[str]) -> list[list[Edit]]:
        """Return, for each decision that is not simple, its simpler forms."""
        field = self._results.field
        shut = {edit.subject: edit for edit in _shut_ins(self._best, field)}
        options = [[Edit(label, "leave out")] for label in idle]
        for forms in _round_values(self._best):
            subject, _, place, _ = forms[0]
            is_shut = subject in shut and place >= shut[subject].place
            if subject not in idle and not is_shut:
                options.append(forms)
        options = [list(filter(self._is_a_choice, forms)) for forms in options]
        # A well can be shut whether or not the search had a control for that.
        options += [[edit] for label, edit in shut.items() if label not in idle]
        return list(filter(None, options))

    def _trials(
        self, options: list[list[Edit]], allowed: float
    ) -> Iterator[list[Edit]]:
        """Yield the sets of edits that may lose no more than `allowed`, largest first.

        The first makes every change. The others have those that cost least alone.
        """
        yield [forms[0] for forms in options]
        singles = [
            edit for forms in options for edit in forms if self._keeps_rules([edit])
        ]
        losses = self._losses([edited(self._best, [edit]) for edit in singles], False)
        chosen: list[Edit] = []
        total = 0.0
        for loss, edit in sorted(zip(losses, singles, strict=True)):
            is_new = all(edit[:3] != other[:3] for other in chosen)
            if (
                is_new
                and total + loss <= allowed
                and self._keeps_rules([*chosen, edit])
            ):
                chosen.append(edit)
                total += max(loss, 0)
        for count in range(len(chosen), 0, -1)[:CONFIRMATIONS]:
            yield chosen[:count]

    def _is_a_choice(self, edit: Edit) -> bool:
        """Return whether the search could make `edit`, and it changes the deck."""
        plans, rules = (self._best, edited(self._best, [edit])), self._rules
        before, after = (encode(plan, self._results.field) for plan in plans)
        moved = {name: v for name, v in after.items() if v != before.get(name)}
        if not all(self._results.study.allows(*pair) for pair in moved.items()):
            return False
        return not rules or plan_key(plans[0], rules) != plan_key(plans[1], rules)

    def _keeps_rules(self, edits: Sequence[Edit]) -> bool:
        """Return whether the plan with `edits` keeps the rules, and all its wells."""
        with suppress(InputError):
            plan = self._results.completed(edited(self._best, edits))
            require_no_clash(plan.actions)
            has_all_wells = len(plan.drilled) == len(self._results.best_plan.drilled)
            return has_all_wells and not (self._rules and self._rules.faults(plan))
        return False


def _round_values(plan: Plan) -> Iterator[list[Edit]]:
    """Yield the round values of each unrounded number of `plan`, the nearest first."""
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
        yield from _rounded(Edit(action.label, "bhp"), action.bhp)


def _rounded(edit: Edit, value: float | None) -> Iterator[list[Edit]]:
    if value and (rounded := float(f"{value:.{DIGITS}g}")) != value:
        yield [edit._replace(value=rounded)]


def _shut_ins(plan: Plan, field: Field | None) -> Iterator[Edit]:
    """Yield a shut-in for each searched action of `plan` that as good as is one."""
    fixed = {action.label for action in plan.actions if action.fixed}
    for action in plan.actions:
        if fixed & {action.label, Action(action.well, "shut").label}:
            continue
        trickling = len(list(takewhile(bool, reversed(trickles(plan, action)))))
        is_plug = action.kind == "shut_layers"
        connected = layers_of(field, action.well) if field and is_plug else []
        if trickling:
            yield Edit(action.label, "shut", len(action.periods) - trickling)
        elif connected and set(connected) <= set(action.layers):
            yield Edit(action.label, "shut")


def edited(plan: Plan, edits: Sequence[Edit]) -> Plan:
    """Return `plan` with `edits` made."""
    wells = {well.name: well for well in plan.wells}
    actions = {action.label: action for action in plan.actions}
    # A shut-in comes last, since it takes the place of any later one of its well.
    for edit in sorted(edits, key=lambda edit: edit.what == "shut"):
        if well := wells.get(edit.subject):
            if edit.what == "wpimult":
                wells[well.name] = replace(well, wpimult=_with(well.wpimult, edit))
            else:
                wells[well.name] = replace(well, targets=_with(well.targets, edit))
            continue
        action = actions.pop(edit.subject)
        if edit.what == "shut":
            day = action.periods[edit.place].date if action.periods else action.date
            shut = Action(action.well, "shut", day)
            actions[shut.label] = shut
            if earlier := action.periods[: edit.place]:
                actions[action.label] = replace(action, periods=earlier)
        elif edit.what == "rate" and action.injection:
            injection = action.injection.model_copy(update={"rate": edit.value})
            actions[action.label] = replace(action, injection=injection)
        elif edit.what == "bhp":
            actions[action.label] = replace(action, bhp=edit.value)
        elif edit.what != "leave out":
            actions[action.label] = replace(action, periods=_with(action.periods, edit))
    by_date = in_order(actions.values(), date.min)
    return replace(plan, wells=tuple(wells.values()), actions=by_date)


def _with(items: tuple[Any, ...], edit: Edit) -> tuple[Any, ...]:
    """Return `items`, which are shares, targets or periods, with `edit` made in one."""
    item = edit.value
    if edit.what != "wpimult":
        item = items[edit.place]._replace(**{edit.what: edit.value})
    return (*items[: edit.place], item, *items[edit.place + 1 :])
