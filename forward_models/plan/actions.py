"""Settles which actions a plan takes, from wells.yml, a saved plan and the controls."""

from __future__ import annotations

import datetime as dt
import difflib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING

from forward_models.errors import InputError
from forward_models.plan.action_types import ACTION_TYPES, connected_layers
from forward_models.plan.controls import ControlReader, Group, Setting, WellControls
from forward_models.plan.model import Action, RatePeriod, since
from forward_models.plan.record import SavedPlan
from forward_models.plan.values import ACTION_KINDS

if TYPE_CHECKING:
    from forward_models.reservoir.field import Field

IN_WELLS_FILE = "wells.yml: existing"
ACTION_GROUPS = [group for one in ACTION_TYPES.values() for group in one.groups]


def decide(
    well: str, values: WellControls, setting: Setting, saved: SavedPlan | None = None
) -> tuple[Action, ...]:
    """Return the actions on `well` in their simplest form, given its control `values`.

    Those of wells.yml and of a `saved` plan must not contradict each other. A searched
    one that would is left out, so any values of the controls give a plan.
    """
    taken = _checked(_fixed_actions(well, setting), setting, IN_WELLS_FILE)
    searched = [group.action for group in ACTION_GROUPS if group.name in values]
    if both := [action.kind for action in taken if action.kind in searched]:
        raise InputError(
            f"{IN_WELLS_FILE}: {min(both)} of {well} is fixed here, and has a control "
            "too. Remove one of them."
        )
    if saved:
        kept = [a for a in saved.actions(well, taken) if a.kind not in searched]
        taken = _checked(kept, setting, f"{saved.path}: existing")
    controls = ControlReader(well, values, setting)
    for kind, action_type in ACTION_TYPES.items():
        if kind in searched and (wanted := action_type.searched(controls)):
            ends = [a.day for a in taken if kind in ACTION_TYPES[a.kind].ends]
            action = _simplest(wanted, setting, min(ends, default=dt.date.max))
            if action and not any(_clash(action, other) for other in taken):
                taken.append(action)
    return tuple(taken)


def encode_actions(
    well: str, actions: Sequence[Action], setting: Setting
) -> dict[Group, Sequence[float]]:
    """Return the controls that give `well` its part of `actions`: `decide` undone.

    Other actions are switched off, and those that wells.yml fixes have no controls.
    """
    taken = {action.kind: action for action in actions if action.well == well}
    fixed = {action.kind for action in _fixed_actions(well, setting)}
    found = {}
    for kind, action_type in ACTION_TYPES.items():
        if kind not in fixed:
            first, *others = action_type.groups
            found[first] = action_type.encode(well, taken.get(kind), setting)
            found |= {group: group.encode(taken.get(kind), setting) for group in others}
    return found


def instructions(action: Action, field: Field) -> list[tuple[dt.date, str]]:
    """Return each day on which `action` needs something done, and what that is."""
    instruction = ACTION_TYPES[action.kind].instruction
    return [
        (day or field.report_dates[0], instruction(action, period, field))
        for period, day in enumerate(action.dates)
    ]


def describe(action: Action, field: Field) -> str:
    """Return `action` as one order, with no full stop and without its first date."""
    (_, first), *later = instructions(action, field)
    clauses = (f"from {day}, {words[0].lower()}{words[1:]}" for day, words in later)
    return "; ".join([first, *clauses])


def in_order(actions: Iterable[Action], first_day: dt.date) -> tuple[Action, ...]:
    """Return `actions` sorted by date, with None wherever they have `first_day`."""

    def undated(day: dt.date | None) -> dt.date | None:
        return None if day == first_day else day

    def plain(action: Action) -> Action:
        periods = tuple(p._replace(date=undated(p.date)) for p in action.periods)
        return replace(action, date=undated(action.date), periods=periods)

    def place(action: Action) -> tuple[object, ...]:
        return action.day, action.well, ACTION_KINDS.index(action.kind), action.layers

    return tuple(sorted(map(plain, actions), key=place))


def require_no_clash(actions: Sequence[Action], source: str = IN_WELLS_FILE) -> None:
    """Refuse `actions` that contradict each other, naming their `source`."""
    for one, other in combinations(actions, 2):
        if one.well == other.well and (clash := _clash(one, other)):
            raise InputError(f"{source}: {clash}. Remove one, or change a date.")


def require_existing(well: str, setting: Setting, place: str) -> None:
    """Refuse a `well` that the deck does not have, naming the `place` that does."""
    if setting.field is None:
        raise InputError(
            f"{place}: the deck's wells are not known. Set `field` in wells.yml to the "
            "field.npz that `everest-spsa init` wrote."
        )
    names = [known.name for known in setting.field.wells]
    if well in names:
        return
    if any(new.name == well for new in setting.spec.wells):
        raise InputError(
            f"{place}: {well} is a new well. Change it under `wells` in wells.yml."
        )
    by_capitals = {name.upper(): name for name in names}
    nearest = difflib.get_close_matches(well.upper(), by_capitals, 1, 0)
    guess = f"Did you mean {by_capitals[nearest[0]]}?" if nearest else "It has none."
    raise InputError(f"{place}: the deck has no well {well}. {guess}")


def _fixed_actions(well: str, setting: Setting) -> list[Action]:
    """Return the actions of `well` in wells.yml. Its rates are joined into one."""
    found: list[Action] = []
    for entry in (entry for entry in setting.spec.existing if entry.name == well):
        for kind in entry.kinds:
            action = ACTION_TYPES[kind].fixed(entry, setting)
            for earlier in [a for a in found if a.periods and a.kind == kind]:
                found.remove(earlier)
                action = replace(action, periods=earlier.periods + action.periods)
            found.append(replace(action, fixed=True))
    return found


def _checked(actions: Sequence[Action], setting: Setting, source: str) -> list[Action]:
    """Return the `actions` of `source` in their simplest form, if they can be taken."""
    for action in actions:
        place = f"{source}: {action.kind} of {action.well}"
        require_existing(action.well, setting, source)
        first_day = setting.report_dates(place)[0]
        days = [day or first_day for day in action.dates]
        for day in days:
            setting.require_in_forecast(day, place)
        if twice := [day for day in days if days.count(day) > 1]:
            raise InputError(f"{place}: two rates begin on {twice[0]}. Keep one.")
        _require_layers(action, setting, place)
    found = [a for action in actions if (a := _simplest(action, setting))]
    require_no_clash(found, source)
    return found


def _require_layers(action: Action, setting: Setting, place: str) -> None:
    connected = connected_layers(action.well, setting) if action.layers else []
    if missing := [k for k in action.layers if k not in connected]:
        layers = ", ".join(map(str, connected)) or "none"
        raise InputError(
            f"{place}: it has no connection in layer {missing[0]}. Its layers are "
            f"{layers}."
        )


def _simplest(
    action: Action, setting: Setting, end: dt.date = dt.date.max
) -> Action | None:
    """Return `action` in its one form, with the settings of its well.

    Periods that change nothing before `end` are dropped. If none is left, that is None.
    """
    own = setting.spec.settings_of(action.well)
    first_day = setting.report_dates(f"the {action.kind} of {action.well}")[0]
    rig_time = own.workover_time if ACTION_TYPES[action.kind].is_workover else 0
    layers = tuple(sorted(set(action.layers)))
    action = replace(action, layers=layers, workover_time=rig_time)
    if action.periods:
        periods, before = [], RatePeriod()
        for period in sorted(action.periods, key=lambda period: since(period.date)):
            is_a_change = period._replace(date=before.date) != before
            if is_a_change and (period.date or dt.date.min) < end:
                periods.append(period)
                before = period
        if not periods:
            return None
        phase = action.phase or own.phase
        action = replace(
            action, date=periods[0].date, periods=tuple(periods), phase=phase
        )
    # A workover keeps its date, or its lack of one, until the rigs have dated it.
    return action if rig_time else in_order([action], first_day)[0]


def _clash(one: Action, other: Action) -> str | None:
    """Return how two actions on one well contradict each other, if they do."""
    if one.kind == other.kind:
        if not one.layers:
            return f"{one.well} has {one.kind} twice"
        if common := set(one.layers) & set(other.layers):
            return f"{one.well} has layer {min(common)} shut twice"
    for first, second in ((one, other), (other, one)):
        first_type, last = ACTION_TYPES[first.kind], second.dates[-1]
        if second.kind in first_type.ends and first.day <= (last or dt.date.min):
            return (
                f"{one.well} is {first_type.state} from {_when(first.date)}, which "
                f"contradicts its {second.kind} from {_when(last)}"
            )
    return None


def _when(day: dt.date | None) -> str:
    return str(day or "the first day")
