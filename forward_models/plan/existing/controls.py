"""The `existing_*` controls, and the actions that they stand for."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace

from forward_models.errors import InputError
from forward_models.plan.existing.entries import connected_layers, settings_of
from forward_models.plan.existing.model import Action, ActionKind, RatePeriod
from forward_models.plan.kinds.base import (
    NOISE,
    Group,
    Setting,
    WellControls,
    listed,
    whole,
)
from forward_models.plan.kinds.date import DATE, report_dates
from forward_models.plan.kinds.target import SMALLEST, period_starts, positives


def _switch(kind: ActionKind, each_zone: bool = False) -> Group:
    return Group(
        f"existing_{kind}",
        kind.upper(),
        "choice" if each_zone else "switch",
        integer=True,
        listed=each_zone,
        limits=lambda _: (0, 1),
        action=kind,
        off=0,
    )


def _date(switch: Group) -> Group:
    return replace(
        DATE,
        name=f"{switch.name}_date",
        parameter=f"{switch.parameter}_DATE",
        requires=None if switch.listed else (switch.name, 1),
        action=switch.action,
    )


RATE = Group(
    "existing_rate",
    "RATE_FACTOR",
    "plain",
    listed=True,
    limits=lambda _: (SMALLEST, math.inf),
    action="rate",
    off=1,
)
SHUT, CONVERT = _switch("shut"), _switch("convert")
SHUT_LAYERS = _switch("shut_layers", each_zone=True)
DATES = {group.action: _date(group) for group in (SHUT, SHUT_LAYERS, CONVERT)}
CONVERT_RATE = Group(
    "existing_convert_rate",
    "CONVERT_RATE",
    "plain",
    limits=RATE.limits,
    requires=(CONVERT.name, 1),
    action="convert",
)
EXISTING_GROUPS = (RATE, SHUT, SHUT_LAYERS, CONVERT, *DATES.values(), CONVERT_RATE)


def searched_actions(
    well: str, values: WellControls, setting: Setting
) -> Iterator[Action]:
    """Give what a well's controls ask for. Of two that clash, the first prevails."""
    if _is_on(SHUT, well, values, setting):
        yield _dated(Action(well, "shut"), values, setting)
    if _has(CONVERT.action, values):
        conversion = _conversion(well, values, setting)
        if _is_on(CONVERT, well, values, setting):
            yield _dated(conversion, values, setting)
    if _has(SHUT_LAYERS.action, values) and (layers := _layers(well, values, setting)):
        yield _dated(Action(well, "shut_layers", layers=layers), values, setting)
    if factors := positives(RATE, well, values):
        yield _rate(well, factors, setting)


def kinds_in(values: WellControls) -> set[ActionKind]:
    """Name the actions that a well has controls for."""
    return {g.action for g in EXISTING_GROUPS if g.action and g.name in values}


def encode_well(
    well: str, actions: Sequence[Action], setting: Setting
) -> dict[Group, Sequence[float]]:
    """Give the controls that lead to a well's `actions`, with the others off."""
    own = {action.kind: action for action in actions if action.well == well}
    shut_layers = own["shut_layers"].layers if "shut_layers" in own else ()
    found: dict[Group, Sequence[float]] = {
        RATE: _factors(well, own.get("rate"), setting),
        SHUT: [int("shut" in own)],
        SHUT_LAYERS: [int(zone[0] in shut_layers) for zone in zones(well, setting)],
    }
    if settings_of(setting.spec, well).alternative:
        found[CONVERT] = [int("convert" in own)]
    dates = setting.field.report_dates if setting.field else []
    for kind, action in own.items():
        if kind in DATES:
            found[DATES[kind]] = [bisect_left(dates, action.day)]
        if action.injection and action.injection.rate:
            found[CONVERT_RATE] = [action.injection.rate]
    return found


def zones(well: str, setting: Setting) -> list[list[int]]:
    """Give the connected layers that each value of existing_shut_layers stands for."""
    connected = connected_layers(well, setting)
    given = settings_of(setting.spec, well).zones or [(k, k) for k in connected]
    found = [[k for k in connected if first <= k <= last] for first, last in given]
    if [] in found:
        first, last = given[found.index([])]
        raise InputError(
            f"wells.yml: existing: zones of {well}: it has no connection in layers "
            f"{first} to {last}. Its layers are {', '.join(map(str, connected))}."
        )
    return found


def _has(kind: ActionKind | None, values: WellControls) -> bool:
    return kind in kinds_in(values)


def _is_on(switch: Group, well: str, values: WellControls, setting: Setting) -> bool:
    """An action that has a date or a rate and no switch is always taken."""
    return _has(switch.action, values) and whole(switch, well, values, setting) != 0


def _dated(action: Action, values: WellControls, setting: Setting) -> Action:
    group = DATES[action.kind]
    step = whole(group, action.well, values, setting)
    if step is None:
        return action
    dates = report_dates(setting, f"control {group.name}.{action.well}")
    return replace(action, date=dates[step])


def _conversion(well: str, values: WellControls, setting: Setting) -> Action:
    injection = settings_of(setting.spec, well).alternative
    if injection is None:
        raise InputError(
            f"wells.yml: existing: alternative of {well}: missing, so the search "
            f"cannot convert it. Add `- {{name: {well}, alternative: {{type: injector, "
            "rate: ..., bhp: ...}}`."
        )
    if rates := positives(CONVERT_RATE, well, values):
        injection = injection.model_copy(update={"rate": rates[0]})
    return Action(well, "convert", injection=injection)


def _layers(well: str, values: WellControls, setting: Setting) -> tuple[int, ...]:
    place, parts = f"control {SHUT_LAYERS.name}.{well}", zones(well, setting)
    switches = listed(SHUT_LAYERS, well, values)
    if len(switches) != len(parts):
        raise InputError(
            f"{place}: {len(switches)} values for {len(parts)} zones or connected "
            "layers. Give one for each, or change the well's `zones` in wells.yml."
        )
    if any(min(abs(switch), abs(switch - 1)) > NOISE for switch in switches):
        raise InputError(
            f"{place}: each value is 0 or 1. Set `control_type: integer`, min and max "
            f"on the group {SHUT_LAYERS.name}."
        )
    shut = (zone for zone, switch in zip(parts, switches, strict=True) if round(switch))
    return tuple(k for zone in shut for k in zone)


def _rate(well: str, factors: Sequence[float], setting: Setting) -> Action:
    usual = settings_of(setting.spec, well).usual_rate
    periods = []
    starts = period_starts(len(factors), well, setting)
    for day, factor in zip(starts, factors, strict=True):
        if abs(factor - 1) < NOISE:
            periods.append(RatePeriod(day))
        elif usual:
            periods.append(RatePeriod(day, float(f"{factor * usual:.10g}"), factor))
        else:
            periods.append(RatePeriod(day, None, factor))
    return Action(well, "rate", periods=tuple(periods))


def _factors(well: str, action: Action | None, setting: Setting) -> list[float]:
    """Give a factor for each of `periods` in wells.yml, or else for each change."""
    usual = settings_of(setting.spec, well).usual_rate
    periods = action.periods if action else ()
    later = {period.date for period in periods if period.date}
    factors = []
    for day in [None, *sorted(later | set(setting.spec.periods))]:
        begun = [p for p in periods if not p.date or (day and p.date <= day)]
        last = begun[-1] if begun else RatePeriod(None)
        factors.append(last.rate / usual if last.rate and usual else last.factor)
    return factors
