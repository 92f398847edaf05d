"""The kinds of action on an existing well, one class each.

docs/architecture.md says how to add one.
"""

from __future__ import annotations

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress, groupby

from forward_models.errors import InputError
from forward_models.plan.completion import shared_field
from forward_models.plan.controls import (
    ABOVE_ZERO,
    NOISE,
    ControlReader,
    Group,
    Setting,
)
from forward_models.plan.model import Action, RatePeriod
from forward_models.plan.schedule.existing_wells import PHASE_OF_ITEM, Rate
from forward_models.plan.spec import ExistingSpec, Injection
from forward_models.plan.timelines import field_timeline
from forward_models.plan.values import ACTION_KINDS, ActionKind
from forward_models.reservoir.field import Field


def _switch(kind: ActionKind) -> Group:
    """Return the group that turns the action `kind` on."""
    return Group(f"existing_{kind}", role="switch", bounds=(0, 1), action=kind, off=0)


def _date(switch: Group) -> Group:
    """Return the group that dates the action of `switch`."""
    requires = None if switch.listed else (switch.name, 1)
    return Group(
        f"{switch.name}_date", "date", "date", requires=requires, action=switch.action
    )


RATE = Group("existing_rate", bounds=ABOVE_ZERO, listed=True, action="rate", off=1)
SHUT, CONVERT = _switch("shut"), _switch("convert")
SHUT_LAYERS = replace(_switch("shut_layers"), role="choice", listed=True)
DATES = {group.action: _date(group) for group in (SHUT, SHUT_LAYERS, CONVERT)}
CONVERT_RATE = Group(
    "existing_convert_rate",
    "injection.rate",
    bounds=ABOVE_ZERO,
    requires=(CONVERT.name, 1),
    action="convert",
)


class ActionType(ABC):
    """One kind of action: its entry in wells.yml, its controls and its words.

    The methods here serve an action that has a switch and a date, and nothing else.

    Attributes:
        kind: Its name, which is also its field in an entry of wells.yml.
        groups: Its controls: the one with the `off` value, then any date and others.
        detail: The field of `Action` that it needs, beside the date.
        is_workover: It takes a rig for the well's `workover_time`.
        ends: The kinds of action that cannot come on or after its day.
        state: What the well then is, for the message that refuses one of those.
    """

    kind: ActionKind
    groups: tuple[Group, ...]
    detail: str | None = None
    is_workover = False
    ends: tuple[ActionKind, ...] = ()
    state = ""

    def fixed(self, entry: ExistingSpec, setting: Setting) -> Action:
        """Return the action of an `entry` of wells.yml that has the field `kind`."""
        value = getattr(entry, self.kind)
        day = value if isinstance(value, dt.date) else entry.date
        return Action(entry.name, self.kind, day)

    def searched(self, controls: ControlReader) -> Action | None:
        """Return the action of a well that has `controls` of this kind; None if off."""
        switch, date, *_ = self.groups
        is_on = controls.one(switch, default=1)
        return Action(controls.well, self.kind, controls.one(date)) if is_on else None

    def encode(
        self, well: str, action: Action | None, setting: Setting
    ) -> Sequence[float]:
        """Return the first group's values that give `well` this `action`, or none."""
        return [int(action is not None)]

    @abstractmethod
    def instruction(self, action: Action, period: int, field: Field) -> str:
        """Return what to do, as an order. `period` counts in the action's `periods`."""


class RateType(ActionType):
    kind = "rate"
    groups = (RATE,)
    detail = "periods"

    def fixed(self, entry: ExistingSpec, setting: Setting) -> Action:
        assert entry.rate
        _, *later = setting.period_starts(len(entry.rate), entry.name)
        periods = tuple(map(RatePeriod, [entry.date, *later], entry.rate))
        return Action(entry.name, self.kind, entry.date, periods)

    def searched(self, controls: ControlReader) -> Action:
        well, setting = controls.well, controls.setting
        usual = setting.spec.settings_of(well).usual_rate
        factors = controls.one_or_listed(RATE)
        starts = setting.period_starts(len(factors), well)
        periods = []
        for day, factor in zip(starts, factors, strict=True):
            if abs(factor - 1) < NOISE:
                periods.append(RatePeriod(day))
            else:
                rate = float(format(factor * usual, RATE.digits)) if usual else None
                periods.append(RatePeriod(day, rate, factor))
        return Action(well, self.kind, periods=tuple(periods))

    def encode(self, well: str, action: Action | None, setting: Setting) -> list[float]:
        """Return a factor for each of the `periods` of wells.yml, or each change."""
        usual = setting.spec.settings_of(well).usual_rate
        periods = action.periods if action else ()
        later = {period.date for period in periods if period.date}
        factors = []
        for day in [None, *sorted(later | set(setting.spec.periods))]:
            begun = [p for p in periods if not p.date or (day and p.date <= day)]
            last = begun[-1] if begun else RatePeriod(None)
            factors.append(last.rate / usual if last.rate and usual else last.factor)
        return factors

    def instruction(self, action: Action, period: int, field: Field) -> str:
        return rate_change(action, action.periods[period], field)


class ShutType(ActionType):
    kind = "shut"
    groups = (SHUT, DATES["shut"])
    ends = ACTION_KINDS
    state = "shut"

    def instruction(self, action: Action, period: int, field: Field) -> str:
        return f"Shut in {action.well}"


class ShutLayersType(ActionType):
    kind = "shut_layers"
    groups = (SHUT_LAYERS, DATES["shut_layers"])
    detail = "layers"
    is_workover = True

    def fixed(self, entry: ExistingSpec, setting: Setting) -> Action:
        assert entry.shut_layers
        return Action(
            entry.name, self.kind, entry.date, layers=tuple(entry.shut_layers)
        )

    def searched(self, controls: ControlReader) -> Action | None:
        well = controls.well
        zones, switches = _zones(well, controls.setting), controls.listed(SHUT_LAYERS)
        if len(switches) != len(zones):
            raise InputError(
                f"control {SHUT_LAYERS.name}.{well}: {len(switches)} values for "
                f"{len(zones)} zones or connected layers. Give one for each, or change "
                "the well's `zones` in wells.yml."
            )
        layers = tuple(k for zone in compress(zones, switches) for k in zone)
        if not layers:
            return None
        return Action(well, self.kind, controls.one(DATES[self.kind]), layers=layers)

    def encode(self, well: str, action: Action | None, setting: Setting) -> list[float]:
        shut = action.layers if action else ()
        return [int(zone[0] in shut) for zone in _zones(well, setting)]

    def instruction(self, action: Action, period: int, field: Field) -> str:
        return f"Shut off {layers_in_words(action.layers)} of {action.well}"


class ConvertType(ActionType):
    kind = "convert"
    groups = (CONVERT, DATES["convert"], CONVERT_RATE)
    detail = "injection"
    is_workover = True
    ends = ("rate",)
    state = "converted"

    def fixed(self, entry: ExistingSpec, setting: Setting) -> Action:
        assert entry.convert
        injection = Injection(**entry.convert.model_dump(exclude={"date"}))
        day = entry.convert.date or entry.date
        return Action(entry.name, self.kind, day, injection=injection)

    def searched(self, controls: ControlReader) -> Action | None:
        well = controls.well
        injection = controls.setting.spec.settings_of(well).alternative
        if injection is None:
            raise InputError(
                f"wells.yml: existing: alternative of {well}: missing, so the search "
                f"cannot convert it. Add `- {{name: {well}, alternative: {{type: "
                "injector, rate: ..., bhp: ...}}`."
            )
        if rates := controls.one_or_listed(CONVERT_RATE):
            injection = injection.model_copy(update={"rate": rates[0]})
        action = super().searched(controls)
        return action and replace(action, injection=injection)

    def encode(self, well: str, action: Action | None, setting: Setting) -> list[float]:
        is_convertible = setting.spec.settings_of(well).alternative
        return [int(action is not None)] if is_convertible else []

    def instruction(self, action: Action, period: int, field: Field) -> str:
        assert action.injection
        phase, rate = action.injection.phase, action.injection.rate
        target = pressure(action.injection.bhp, field)
        if rate:
            target = f"{amount(rate, phase, field)} and at most {target}"
        return f"Convert {action.well} to a {phase} injector, at {target}"


# Of two searched actions that contradict each other, the first one here is taken.
ACTION_TYPES: dict[ActionKind, ActionType] = {
    one.kind: one for one in (ShutType(), ConvertType(), ShutLayersType(), RateType())
}


def connected_layers(well: str, setting: Setting) -> list[int]:
    """Return the layers in which `well` is ever connected, in any realization."""
    field = setting.field
    return layers_of(well, shared_field(setting.spec, field)) if field else []


@lru_cache(maxsize=1000)
def layers_of(well: str, field: Field) -> list[int]:
    """Return the layers of `well` in one `field`, and in those of its realizations."""
    timeline = field_timeline(field)
    cells = list(timeline.cells_of(timeline.spelled(well)))
    for own in (field, *field.realizations()):
        cells += (
            c for known in own.wells if known.name == well for c in known.connections
        )
    return sorted({k for *_, k in cells})


def _zones(well: str, setting: Setting) -> list[list[int]]:
    """Return the connected layers that each of the `well`'s layer switches shuts."""
    connected = connected_layers(well, setting)
    given = setting.spec.settings_of(well).zones or [(k, k) for k in connected]
    found = [[k for k in connected if first <= k <= last] for first, last in given]
    if [] in found:
        first, last = given[found.index([])]
        raise InputError(
            f"wells.yml: existing: zones of {well}: it has no connection in layers "
            f"{first} to {last}. Its layers are {', '.join(map(str, connected))}."
        )
    return found


_PRESSURE_UNIT = {"METRIC": "bar", "FIELD": "psia", "LAB": "atm", "PVT-M": "atm"}
_UNITS = {
    "liquid": ("Sm3/day", "STB/day", "scc/hour"),
    "gas": ("Sm3/day", "Mscf/day", "scc/hour"),
    "reservoir": ("rm3/day", "RB/day", "rcc/hour"),
}


def rate_change(action: Action, period: RatePeriod, field: Field) -> str:
    """Return the order that begins one `period` of the rate `action`."""
    if period.as_in_the_deck:
        return f"Put {action.well} back on the deck's own target"
    change = Rate(field_timeline(field), action, dt.datetime.max)
    items = [(well, change.item(period, well)) for _, well in change.states[period]]
    wells = [well for well, item in items if item]
    share = f"{100 * period.factor:.3g}% of the deck's target"
    if not wells:  # it does not flow then
        new = _number(period.rate) if period.rate else share
        return f"Set the rate of {action.well} to {new}"
    first, item = wells[0], str(change.item(period, wells[0]))
    phase = "reservoir" if item == "RESV" else first.injected or PHASE_OF_ITEM[item]
    what = f"{phase} {'injection ' if first.injected else ''}rate of {action.well}"
    own = first.rate(item)
    rate = period.rate or (own or 0) * period.factor
    new = amount(rate, phase, field) if rate else share
    if not own or (period.rate and period.factor != 1):  # it has no target to speak of
        return f"Limit the {what} to {new}"
    words = f"Set the {what} to {new}"
    if period is action.periods[0] and rate != own:
        verb = "Raise" if rate > own else "Lower"
        words = f"{verb} the {what} from {_number(own)} to {new}"
    if not period.rate and any(well.rate(item) != own for well in wells):
        words += f", and keep it at {share} as that changes"
    return words


def pressure(value: float, field: Field) -> str:
    """Return the pressure `value` with its unit in `field`."""
    return f"{value:g} {_PRESSURE_UNIT[field.units]}"


def amount(rate: float, phase: str, field: Field) -> str:
    """Return a `rate` of `phase` with its unit in `field`."""
    metric, in_field, in_lab = _UNITS.get(phase, _UNITS["liquid"])
    unit = {"FIELD": in_field, "LAB": in_lab}.get(field.units, metric)
    return f"{_number(rate)} {unit}"


def _number(rate: float) -> str:
    return f"{rate:,.0f}" if rate >= 100 else f"{rate:.3g}"


def layers_in_words(numbers: Sequence[int]) -> str:
    """Return the rising layer `numbers` in words, such as "layers 1-2, 4"."""
    runs = groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    parts = ([k for _, k in run] for _, run in runs)
    ranges = ", ".join(f"{p[0]}-{p[-1]}" if len(p) > 1 else str(p[0]) for p in parts)
    return f"layers {ranges}" if len(numbers) > 1 else f"layer {ranges}"
