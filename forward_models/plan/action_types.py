"""The kinds of action on an existing well, one class each.

docs/architecture.md says how to add one.
"""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, groupby
from typing import Any

from forward_models.errors import InputError
from forward_models.plan.completion import shared_field
from forward_models.plan.controls import (
    ABOVE_ZERO,
    NOISE,
    ControlReader,
    Group,
    PlanContext,
)
from forward_models.plan.model import Action, RatePeriod
from forward_models.plan.schedule.existing_wells import PHASE_OF_ITEM, Rate
from forward_models.plan.spec import ExistingSpec, Injection
from forward_models.plan.timelines import field_timeline
from forward_models.plan.values import ACTION_KINDS, ActionKind
from forward_models.reservoir.field import Field, per_field

Values = list[float]  # of one group, for one well
_PRESSURE_UNIT = {"METRIC": "bar", "FIELD": "psia", "LAB": "atm", "PVT-M": "atm"}
_RATE_UNITS = {
    "liquid": ("Sm3/day", "STB/day", "scc/hour"),
    "gas": ("Sm3/day", "Mscf/day", "scc/hour"),
    "reservoir": ("rm3/day", "RB/day", "rcc/hour"),
}


def _switch(kind: ActionKind) -> Group:
    """Return the group that turns the action `kind` on."""
    return Group(f"existing_{kind}", role="switch", bounds=(0, 1), action=kind, off=0)


def _date(switch: Group) -> Group:
    """Return the group that dates the action of `switch`."""
    requires = None if switch.listed else (switch.name, 1)
    name = f"{switch.name}_date"
    return Group(name, "date", "date", requires=requires, action=switch.action)


RATE = Group("existing_rate", bounds=ABOVE_ZERO, listed=True, action="rate", off=1)
SHUT, CONVERT = _switch("shut"), _switch("convert")
SHUT_LAYERS = replace(_switch("shut_layers"), role="choice", listed=True)
OPEN_LAYERS = replace(_switch("open_layers"), role="choice", listed=True)
BHP, REOPEN = _switch("bhp"), _switch("reopen")
_DATED = (SHUT, SHUT_LAYERS, CONVERT, OPEN_LAYERS, BHP, REOPEN)
DATES = {group.action: _date(group) for group in _DATED}
BHP_LIMIT = Group("existing_bhp_limit", "bhp", bounds=ABOVE_ZERO, action="bhp")
CONVERT_RATE = Group(
    "existing_convert_rate",
    "injection.rate",
    bounds=ABOVE_ZERO,
    requires=(CONVERT.name, 1),
    action="convert",
)


class ActionType:
    """One kind of action: its entry in wells.yml, its controls and its description.

    The default methods suit an action whose only controls are a switch and a date.

    Attributes:
        kind: Its name, which is also its field in an entry of wells.yml.
        groups: Its controls, in order: the one with an `off` value, the date, the rest.
        verb: The first words of its default `instruction`.
        detail: The field of `Action` that takes the value in that entry, if any.
        settings: The fields of `Action` that default to the well's in wells.yml.
        is_workover: It takes a rig for the well's `workover_time`.
        rules_out: The kinds of action that cannot come on or after its day.
        resulting_state: A word such as "shut", for the message that refuses those.
    """

    kind: ActionKind
    groups: tuple[Group, ...]
    verb: str
    detail: str | None = None
    settings: tuple[str, ...] = ()
    is_workover = False
    rules_out: tuple[ActionKind, ...] = ()
    resulting_state = ""

    def from_entry(self, entry: ExistingSpec, context: PlanContext) -> Action:
        """Return the action of an `entry` of wells.yml that has the field `kind`."""
        value = getattr(entry, self.kind)
        details: dict[str, Any] = {self.detail: value} if self.detail else {}
        day = entry.date_in(self.kind) or entry.date
        return Action(entry.name, self.kind, day, **details)

    def from_controls(self, controls: ControlReader) -> Action | None:
        """Return the action that a well's `controls` describe, or None if it is off."""
        switch, date, *_ = self.groups
        is_on = controls.one(switch, default=1)
        return Action(controls.well, self.kind, controls.one(date)) if is_on else None

    def encode(self, well: str, action: Action | None, context: PlanContext) -> Values:
        """Return the first group's values for `action`, or its off values for None."""
        return [int(action is not None)]

    def check(self, action: Action, context: PlanContext, place: str) -> None:
        """Refuse an `action` that its well does not allow; `place` is its source."""

    def instruction(self, action: Action, period: int, field: Field) -> str:
        """Return the report's words for `action`, such as "Shut in P1".

        `period` is an index into `action.periods`, and 0 if there are none.
        """
        layers = f"{_layers_in_words(action.layers)} of " if action.layers else ""
        return f"{self.verb} {layers}{action.well}"


class RateType(ActionType):
    kind = "rate"
    groups = (RATE,)
    detail = "periods"
    settings = ("phase",)

    def from_entry(self, entry: ExistingSpec, context: PlanContext) -> Action:
        assert entry.rate
        _, *later = context.period_starts(len(entry.rate), entry.name)
        periods = tuple(map(RatePeriod, [entry.date, *later], entry.rate))
        return Action(entry.name, self.kind, entry.date, periods)

    def from_controls(self, controls: ControlReader) -> Action:
        usual = controls.context.spec.settings_of(controls.well).usual_rate
        factors = controls.one_or_listed(RATE)
        starts = controls.context.period_starts(len(factors), controls.well)
        periods = []
        for day, factor in zip(starts, factors, strict=True):
            if abs(factor - 1) < NOISE:
                periods.append(RatePeriod(day))
            else:
                rate = float(format(factor * usual, RATE.digits)) if usual else None
                periods.append(RatePeriod(day, rate, factor))
        return Action(controls.well, self.kind, periods=tuple(periods))

    def encode(self, well: str, action: Action | None, context: PlanContext) -> Values:
        """Return a factor for each of the `periods` of wells.yml, or each change."""
        usual = context.spec.settings_of(well).usual_rate
        periods = action.periods if action else ()
        later = {period.date for period in periods if period.date}
        factors = []
        for day in [None, *sorted(later | set(context.spec.periods))]:
            begun = [p for p in periods if not p.date or (day and p.date <= day)]
            last = begun[-1] if begun else RatePeriod()
            factors.append(last.rate / usual if last.rate and usual else last.factor)
        return factors

    def instruction(self, action: Action, period: int, field: Field) -> str:
        new = action.periods[period]
        if new.as_in_the_deck:
            return f"Put {action.well} back on the deck's own target"
        change = Rate(field_timeline(field), action, dt.datetime.max)
        states = [state for _, state in change.states[new] if change.item(new, state)]
        share = f"{100 * new.factor:.3g}% of the deck's target"
        if not states:  # the well does not flow then
            target = _rounded(new.rate) if new.rate else share
            return f"Set the rate of {action.well} to {target}"
        item, injected = str(change.item(new, states[0])), states[0].injected
        phase = "reservoir" if item == "RESV" else injected or PHASE_OF_ITEM[item]
        what = f"{phase} {'injection ' if injected else ''}rate of {action.well}"
        deck_rate = states[0].rate(item)
        rate = new.rate or (deck_rate or 0) * new.factor
        target = _rate_with_unit(rate, phase, field) if rate else share
        scales_usual_rate = new.rate and new.factor != 1
        if not deck_rate or scales_usual_rate:
            return f"Limit the {what} to {target}"
        words = f"Set the {what} to {target}"
        if period == 0 and rate != deck_rate:
            verb = "Raise" if rate > deck_rate else "Lower"
            words = f"{verb} the {what} from {_rounded(deck_rate)} to {target}"
        if not new.rate and any(state.rate(item) != deck_rate for state in states):
            words += f", and keep it at {share} as that changes"
        return words


class ShutType(ActionType):
    kind = "shut"
    groups = (SHUT, DATES["shut"])
    rules_out = ACTION_KINDS
    resulting_state = "shut"
    verb = "Shut in"


class LayersType(ActionType, ABC):
    """A workover on some layers, with a switch for each zone."""

    detail = "layers"
    is_workover = True

    @abstractmethod
    def zones(self, well: str, context: PlanContext) -> list[list[int]]:
        """Return the layers that each of the `well`'s switches stands for."""

    def from_controls(self, controls: ControlReader) -> Action | None:
        well, (switch, date) = controls.well, self.groups
        zones, switches = self.zones(well, controls.context), controls.listed(switch)
        if len(switches) != len(zones):
            raise InputError(
                f"control {switch.name}.{well}: {len(switches)} values for "
                f"{len(zones)} zones or connected layers. Give one for each, or change "
                "the well's `zones` or `behind_pipe` in wells.yml."
            )
        layers = tuple(k for zone in compress(zones, switches) for k in zone)
        if not layers:
            return None
        return Action(well, self.kind, controls.one(date), layers=layers)

    def encode(self, well: str, action: Action | None, context: PlanContext) -> Values:
        layers = action.layers if action else ()
        return [int(zone[0] in layers) for zone in self.zones(well, context)]


class ShutLayersType(LayersType):
    kind = "shut_layers"
    groups = (SHUT_LAYERS, DATES["shut_layers"])
    verb = "Shut off"

    def check(self, action: Action, context: PlanContext, place: str) -> None:
        connected = _connected_layers(action.well, context)
        if missing := [k for k in action.layers if k not in connected]:
            raise InputError(
                f"{place}: it has no connection in layer {missing[0]}. Its layers are "
                f"{', '.join(map(str, connected)) or 'none'}."
            )

    def zones(self, well: str, context: PlanContext) -> list[list[int]]:
        connected = _connected_layers(well, context)
        ranges = context.spec.settings_of(well).zones or [(k, k) for k in connected]
        zones = []
        for first, last in ranges:
            zones.append([k for k in connected if first <= k <= last])
            if not zones[-1]:
                raise InputError(
                    f"wells.yml: existing: zones of {well}: it has no connection in "
                    f"layers {first} to {last}. Its layers are "
                    f"{', '.join(map(str, connected))}."
                )
        return zones


class OpenLayersType(LayersType):
    kind = "open_layers"
    groups = (OPEN_LAYERS, DATES["open_layers"])
    verb = "Perforate"
    settings = ("diameter", "skin")

    def zones(self, well: str, context: PlanContext) -> list[list[int]]:
        ranges = context.spec.settings_of(well).behind_pipe or []
        return [list(range(first, last + 1)) for first, last in ranges]

    def check(self, action: Action, context: PlanContext, place: str) -> None:
        assert context.field
        cells = next(w.cells for w in context.field.wells if w.name == action.well)
        columns = [context.field["drillable"][i - 1, j - 1] for i, j in cells]
        if not any(k > len(c) or c[k - 1] for c in columns for k in action.layers):
            raise InputError(f"{place}: its cells there are inactive. Remove this.")


class BhpType(ActionType):
    kind = "bhp"
    groups = (BHP, DATES["bhp"], BHP_LIMIT)
    detail = "bhp"

    def from_controls(self, controls: ControlReader) -> Action | None:
        action = super().from_controls(controls)
        return action and replace(action, bhp=controls.required(BHP_LIMIT, None))

    def instruction(self, action: Action, period: int, field: Field) -> str:
        limit = f"{action.bhp:.4g} {_PRESSURE_UNIT[field.units]}"
        return f"Set the bottom-hole pressure limit of {action.well} to {limit}"


class ReopenType(ActionType):
    kind = "reopen"
    groups = (REOPEN, DATES["reopen"])
    verb = "Reopen"
    settings = ("usual_rate", "usual_bhp", "phase")
    is_workover = True

    def from_entry(self, entry: ExistingSpec, context: PlanContext) -> Action:
        action, rate = super().from_entry(entry, context), entry.rate and entry.rate[0]
        return replace(action, usual_rate=rate or None, usual_bhp=entry.bhp)


class ConvertType(ActionType):
    kind = "convert"
    groups = (CONVERT, DATES["convert"], CONVERT_RATE)
    detail = "injection"
    is_workover = True
    rules_out = ("rate", "bhp", "reopen")
    resulting_state = "converted"

    def from_entry(self, entry: ExistingSpec, context: PlanContext) -> Action:
        assert entry.convert
        injection = Injection(**entry.convert.model_dump(exclude={"date"}))
        return replace(super().from_entry(entry, context), injection=injection)

    def from_controls(self, controls: ControlReader) -> Action | None:
        well = controls.well
        injection = controls.context.spec.settings_of(well).alternative
        if injection is None:
            raise InputError(
                f"wells.yml: existing: alternative of {well}: missing, so the search "
                f"cannot convert it. Add `- {{name: {well}, alternative: {{type: "
                "injector, rate: ..., bhp: ...}}`."
            )
        if rates := controls.one_or_listed(CONVERT_RATE):
            injection = injection.model_copy(update={"rate": rates[0]})
        action = super().from_controls(controls)
        return action and replace(action, injection=injection)

    def encode(self, well: str, action: Action | None, context: PlanContext) -> Values:
        is_convertible = context.spec.settings_of(well).alternative
        return super().encode(well, action, context) if is_convertible else []

    def instruction(self, action: Action, period: int, field: Field) -> str:
        assert action.injection
        phase, rate = action.injection.phase, action.injection.rate
        target = f"{action.injection.bhp:g} {_PRESSURE_UNIT[field.units]}"
        if rate:
            target = f"{_rate_with_unit(rate, phase, field)} and at most {target}"
        return f"Convert {action.well} to a {phase} injector, at {target}"


# Of two searched actions that contradict each other, the first one here is taken.
_IN_ORDER = (ShutType(), ConvertType(), ShutLayersType(), RateType(), OpenLayersType())
ACTION_TYPES = {one.kind: one for one in (*_IN_ORDER, BhpType(), ReopenType())}


def _connected_layers(well: str, context: PlanContext) -> list[int]:
    """Return the layers in which `well` is ever connected, in any realization."""
    field = context.field
    return layers_of(shared_field(context.spec, field), well) if field else []


@per_field
def layers_of(field: Field, well: str) -> list[int]:
    """Return the layers of `well` in one `field`, and in those of its realizations."""
    timeline = field_timeline(field)
    cells = list(timeline.cells_of(timeline.spelled(well)))
    for member in (field, *field.realizations()):
        cells += [c for w in member.wells if w.name == well for c in w.connections]
    return sorted({k for *_, k in cells})


def _rate_with_unit(rate: float, phase: str, field: Field) -> str:
    metric, in_field, in_lab = _RATE_UNITS.get(phase, _RATE_UNITS["liquid"])
    unit = {"FIELD": in_field, "LAB": in_lab}.get(field.units, metric)
    return f"{_rounded(rate)} {unit}"


def _rounded(rate: float) -> str:
    return f"{rate:,.0f}" if rate >= 100 else f"{rate:.3g}"


def _layers_in_words(layers: Sequence[int]) -> str:
    """Return rising `layers` as, for example, "layers 1-2, 4"."""
    runs = groupby(enumerate(layers), lambda pair: pair[1] - pair[0])
    parts = ([k for _, k in run] for _, run in runs)
    texts = (f"{p[0]}-{p[-1]}" if len(p) > 1 else str(p[0]) for p in parts)
    ranges = ", ".join(texts)
    return f"layers {ranges}" if len(layers) > 1 else f"layer {ranges}"
