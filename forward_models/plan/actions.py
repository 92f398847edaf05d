"""Settles which actions a plan takes, from wells.yml, a saved plan and the controls."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations

from forward_models.errors import InputError, did_you_mean
from forward_models.plan.action_types import ACTION_TYPES
from forward_models.plan.controls import ControlReader, Group, PlanContext, WellControls
from forward_models.plan.model import Action, Plan, RatePeriod, start_of
from forward_models.plan.record import SavedPlan
from forward_models.plan.spec import ExistingSpec
from forward_models.plan.values import ACTION_KINDS
from forward_models.reservoir.field import Field

IN_WELLS_FILE = "wells.yml: existing"
ACTION_GROUPS = [group for one in ACTION_TYPES.values() for group in one.groups]


def decode_actions(
    well: str,
    values: WellControls,
    context: PlanContext,
    saved: SavedPlan | None = None,
) -> tuple[Action, ...]:
    """Return the normalized actions on `well`, given its control `values`.

    Those of wells.yml and of a `saved` plan must not contradict each other. A searched
    one that would is left out, so any values of the controls give a plan.
    """
    entries = [entry for entry in context.spec.existing if entry.name == well]
    taken = _checked(actions_in(entries, context), context, IN_WELLS_FILE)
    searched = [group.action for group in ACTION_GROUPS if group.name in values]
    if both := [action.kind for action in taken if action.kind in searched]:
        raise InputError(
            f"{IN_WELLS_FILE}: {min(both)} of {well} is fixed here, and has a control "
            "too. Remove one of them."
        )
    if saved:
        kept = [a for a in saved.actions(well, taken) if a.kind not in searched]
        taken = _checked(kept, context, f"{saved.path}: existing")
    controls = ControlReader(well, values, context)
    for kind, action_type in ACTION_TYPES.items():
        if kind in searched and (wanted := action_type.from_controls(controls)):
            ends = [a.day for a in taken if kind in ACTION_TYPES[a.kind].rules_out]
            action = _normalized(wanted, context, min(ends, default=dt.date.max))
            if action and not any(_clash(action, other) for other in taken):
                taken.append(action)
    return tuple(taken)


def actions_in(entries: Sequence[ExistingSpec], context: PlanContext) -> list[Action]:
    """Return the actions that a well's `entries` fix, with all rates in one action."""
    actions: list[Action] = []
    for entry in entries:
        for kind in entry.kinds:
            action = ACTION_TYPES[kind].from_entry(entry, context)
            for earlier in [a for a in actions if a.periods and a.kind == kind]:
                actions.remove(earlier)
                action = replace(action, periods=earlier.periods + action.periods)
            actions.append(replace(action, fixed=True))
    return actions


def encode_actions(
    well: str, actions: Sequence[Action], context: PlanContext
) -> dict[Group, list[float]]:
    """Return the controls that give `well` its part of `actions`.

    Other actions are switched off, and those that wells.yml fixes have no controls.
    """
    taken = {action.kind: action for action in actions if action.well == well}
    fixed = {kind for e in context.spec.existing if e.name == well for kind in e.kinds}
    values = {}
    for kind, action_type in ACTION_TYPES.items():
        if kind not in fixed:
            first, *others = action_type.groups
            values[first] = action_type.encode(well, taken.get(kind), context)
            values |= {g: g.encode(taken.get(kind), context.field) for g in others}
    return values


def instructions(action: Action, field: Field) -> list[tuple[dt.date, str]]:
    """Return each day on which `action` needs something done, and what that is."""
    instruction = ACTION_TYPES[action.kind].instruction
    return [
        (day or field.report_dates[0], instruction(action, period, field))
        for period, day in enumerate(action.dates)
    ]


def describe(action: Action, field: Field) -> str:
    """Return `action` as one instruction, without a full stop or its first date."""
    (_, first), *later = instructions(action, field)
    clauses = (f"from {day}, {words[0].lower()}{words[1:]}" for day, words in later)
    return "; ".join([first, *clauses])


def in_order(actions: Iterable[Action], first_day: dt.date) -> tuple[Action, ...]:
    """Return `actions` sorted by date, with None wherever they have `first_day`."""

    def key(action: Action) -> tuple[object, ...]:
        return action.day, action.well, ACTION_KINDS.index(action.kind), action.layers

    return tuple(sorted((_undated(action, first_day) for action in actions), key=key))


def _undated(action: Action, first_day: dt.date) -> Action:
    """Return `action` with None in the place of `first_day`."""
    periods = [
        p._replace(date=None) if p.date == first_day else p for p in action.periods
    ]
    day = None if action.date == first_day else action.date
    return replace(action, date=day, periods=tuple(periods))


def require_no_clash(actions: Sequence[Action], source: str = IN_WELLS_FILE) -> None:
    """Refuse `actions` that contradict each other, naming their `source`."""
    for one, other in combinations(actions, 2):
        if one.well == other.well and (clash := _clash(one, other)):
            raise InputError(f"{source}: {clash}. Remove one, or change a date.")


def before_sidetracks(plan: Plan, first_day: dt.date) -> Plan:
    """Return `plan` without searched actions on a well that has given up its slot."""
    for parent, well in plan.sidetracks.items():
        shut = _undated(Action(parent, "shut", well.spud), first_day)
        for late in (a for a in plan.actions if a.well == parent and a.day >= shut.day):
            if late.fixed:
                require_no_clash([shut, late], f"wells.yml: sidetrack {well.name}")
            plan = plan.without(late)
    return plan


def require_existing(well: str, context: PlanContext, place: str) -> None:
    """Refuse a `well` that the deck does not have, naming the `place` that does."""
    if context.field is None:
        raise InputError(
            f"{place}: the deck's wells are not known. Set `field` in wells.yml to the "
            "field.npz that `everest-spsa init` wrote."
        )
    names = [known.name for known in context.field.wells]
    if well in names:
        return
    if any(new.name == well for new in context.spec.wells):
        raise InputError(
            f"{place}: {well} is a new well. Change it under `wells` in wells.yml."
        )
    guess = did_you_mean(well, names)
    raise InputError(f"{place}: the deck has no well {well}. {guess}")


def _checked(actions: list[Action], context: PlanContext, source: str) -> list[Action]:
    """Return the `actions` of `source` in their normal form, if they can be taken."""
    for action in actions:
        place = f"{source}: {action.kind} of {action.well}"
        require_existing(action.well, context, source)
        first_day = context.report_dates(place)[0]
        days = [day or first_day for day in action.dates]
        for day in days:
            context.require_in_forecast(day, place)
        if twice := [day for day in days if days.count(day) > 1]:
            raise InputError(f"{place}: two rates begin on {twice[0]}. Keep one.")
        ACTION_TYPES[action.kind].check(action, context, place)
    normalized = list(filter(None, (_normalized(a, context) for a in actions)))
    require_no_clash(normalized, source)
    return normalized


def _normalized(
    action: Action, context: PlanContext, end: dt.date = dt.date.max
) -> Action | None:
    """Return `action` in canonical form, with its well's settings from wells.yml.

    Rate periods that change nothing before `end` are dropped. Return None for a rate
    action that has no period left.
    """
    settings = context.spec.settings_of(action.well)
    first_day = context.report_dates(f"the {action.kind} of {action.well}")[0]
    rig_time = settings.workover_time if ACTION_TYPES[action.kind].is_workover else 0
    layers = tuple(sorted(set(action.layers)))
    action = replace(action, layers=layers, workover_time=rig_time)
    for name in ACTION_TYPES[action.kind].settings:
        action = replace(action, **{name: vars(action)[name] or vars(settings)[name]})
    if action.periods:
        changes, before = [], RatePeriod()
        for period in sorted(action.periods, key=lambda period: start_of(period.date)):
            is_a_change = (period.rate, period.factor) != (before.rate, before.factor)
            if is_a_change and (period.date or dt.date.min) < end:
                changes.append(period)
                before = period
        if not changes:
            return None
        action = replace(action, date=changes[0].date, periods=tuple(changes))
    # A workover keeps its date, or its lack of one, until the rigs have dated it.
    return action if rig_time else _undated(action, first_day)


def _clash(one: Action, other: Action) -> str | None:
    """Return how two actions on one well contradict each other, if they do."""
    if one.kind == other.kind and not one.layers:
        return f"{one.well} has {one.kind} twice"
    if common := set(one.layers) & set(other.layers):
        done = "shut" if one.kind == "shut_layers" else "opened"
        how = f"{done} twice" if one.kind == other.kind else "both opened and shut"
        return f"{one.well} has layer {min(common)} {how}"
    for first, second in ((one, other), (other, one)):
        first_type, last = ACTION_TYPES[first.kind], second.dates[-1]
        if second.kind in first_type.rules_out and first.day <= (last or dt.date.min):
            first_begins = first.date or "the first day"
            return (
                f"{one.well} is {first_type.resulting_state} from {first_begins}, "
                f"which contradicts its {second.kind} from {last or 'the first day'}"
            )
    return None
