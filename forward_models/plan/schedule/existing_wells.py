"""Changes for wells that the deck still controls: limits, shut layers, a shut-in."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime

from forward_models.plan.model import Action, RatePeriod, start_of
from forward_models.plan.schedule.change import (
    BELOW_TARGET,
    OPENED,
    Change,
    Event,
    Expectation,
)
from forward_models.reservoir.records import (
    CONTROLS,
    TARGETS,
    TRIGGERING_WELLS,
    Line,
    Record,
)
from forward_models.reservoir.timeline import FieldState, Timeline
from forward_models.reservoir.well_state import NO_LIMIT, PRODUCED, WellState

PHASE_OF_ITEM = {item: phase for phase, item in PRODUCED.items()}
Rates = dict[str, float]
"""Rates by control item, such as LRAT."""


class ShutIn(Change):
    def hides(self, record: Record) -> bool:
        """Return True for an ACTIONX's reopening, which would use up its run count."""
        return record.name == TRIGGERING_WELLS and record.status == "OPEN"

    def on_date(self, event: Event) -> list[Line]:
        if event.moment == self.begin and self.well in event.after.wells:
            return self._shut()
        return self.in_actionx(event)

    def in_actionx(self, event: Event) -> list[Line]:
        records = event.records(self.well) if event.moment >= self.begin else []
        reached = not all(map(self.hides, records))
        return self._shut() if reached else []

    def expectations(self) -> Iterator[Expectation]:
        yield self.expect(self.begin, self.end, volume="flow", rate=0)

    def _shut(self) -> list[Line]:
        # With no open connection, neither WCYCLE nor a group can open it.
        return [self.line("WELOPEN", "SHUT 0 0 0"), self.line("WELOPEN", "SHUT")]


class Layers(Change):
    """All of one well's layers that the plan shuts, or opens, each from its own day."""

    def __init__(self, timeline: Timeline, actions: Sequence[Action]) -> None:
        first = min(start_of(action.date) for action in actions)
        super().__init__(timeline, actions[0].well, actions[0].kind, first)
        self._begins = {
            k: max(start_of(action.date), self.begin)
            for action in actions
            for k in action.layers
        }
        cells = sorted(timeline.cells_of(self.well))
        self._cells = {k: [c for c in cells if c[2] == k] for k in self._begins}

    def layers(self, moment: datetime) -> list[int]:
        return [k for k, begin in self._begins.items() if begin <= moment]

    def on_date(self, event: Event) -> list[Line]:
        begins = event.moment in self._begins.values()
        return self._restated(event) if begins else self.in_actionx(event)

    def expectations(self) -> Iterator[Expectation]:
        for layer, begin in self._begins.items():
            columns = [(i, j) for i, j, _ in self._cells[layer]]
            fact = {self.what: [layer]}
            well = self.timeline.on(begin).wells.get(self.well)
            is_due = bool(well and well.had_con and (well.is_on or well.closed))
            yield self.expect(begin, self.end, **fact, columns=columns, is_due=is_due)

    def _restated(self, event: Event) -> list[Line]:
        raise NotImplementedError


class ShutLayers(Layers):
    def plugs_the_well(self) -> bool:
        """Return whether the well is ever left with none of the deck's layers."""
        wells = (well for _, well in self.timeline.of_well(self.well, self.begin))
        return any({c.k for c in w.connections} <= self._begins.keys() for w in wells)

    def in_actionx(self, event: Event) -> list[Line]:
        reached = any(record.is_for_connections for record in event.records(self.well))
        return self._restated(event) if reached else []

    def _restated(self, event: Event) -> list[Line]:
        shut, well = self.layers(event.moment), event.after.wells.get(self.well)
        if not (shut and well and well.connections):
            return []
        lines = [self.line("WELOPEN", f"SHUT 0 0 {k}") for k in shut]
        before = event.before.wells.get(self.well)
        # The simulator has shut a well that the plan left with no open layer.
        was_plugged = before and before.open_layers and before.open_layers <= set(shut)
        if not (was_plugged and well.open_layers - set(shut)):
            return lines
        records = event.records(self.well)
        if not any(r.has("status") and not r.is_for_connections for r in records):
            self._require_known_status(event, well.status)
        if well.status != "SHUT":
            self.needs.add(OPENED)
            lines.append(self.line("WELOPEN", well.status))
        return lines

    def _require_known_status(self, event: Event, status: str) -> None:
        for action, record in event.after.in_actions(self.well):
            sets_status = record.has("status") and not record.is_for_connections
            if action.runs and sets_status and record.status != status:
                raise self.refusal(
                    "that leaves it no open layer until the deck opens another, and "
                    f"only the ACTIONX {action.name} knows whether it should flow "
                    "then. Leave a layer open, or shut the layers later."
                )


class PressureLimit(Change):
    """Sets the well's BHP limit, for as long as the well keeps its type."""

    def __init__(self, timeline: Timeline, action: Action) -> None:
        super().__init__(timeline, action.well, "bhp", start_of(action.date))
        self._bhp, self._type = action.bhp or 0, ""

    def on_date(self, event: Event) -> list[Line]:
        well = event.after.wells.get(self.well)
        if not (self.begin <= event.moment < self.end and well and well.control):
            return []
        is_first, self._type = not self._type, self._type or well.type
        _require_known_type(self, event, "no `bhp`")
        self.note_limits(event.moment, bhp=self._bhp if well.type == self._type else 0)
        return self._set(event) if is_first else self.in_actionx(event)

    def in_actionx(self, event: Event) -> list[Line]:
        keywords = {record.keyword for record in event.records(self.well)}
        is_reached = not keywords.isdisjoint([*CONTROLS, *TARGETS])
        return self._set(event) if is_reached and event.moment < self.end else []

    def _set(self, event: Event) -> list[Line]:
        if event.after.wells[self.well].type != self._type:
            return []
        record = Record("WELTARG", self.well).with_items(item="BHP", value=self._bhp)
        event.after.apply(record)  # for a `Rate` that restates the whole control
        return [record.line()]


class Rate(Change):
    """Sets or scales one item of the well's control, in each of its periods."""

    def __init__(self, timeline: Timeline, action: Action, end: datetime) -> None:
        super().__init__(timeline, action.well, "rate", start_of(action.date))
        self._action, self.end = action, end
        begins = [start_of(period.date) for period in action.periods]
        ends = [min(until, end) for until in (*begins[1:], end)]
        # Decks often name a well long before they open it and give it a target.
        self.states = {
            period: [
                (moment, well)
                for moment, well in timeline.of_well(self.well, *span)
                if well.status != "SHUT" or well.target
            ]
            for period, *span in zip(action.periods, begins, ends, strict=True)
        }
        self._in_force: Rates = {}  # what the plan has put in place of the deck's rates
        self._period = RatePeriod(None)
        self._highest: float | None = None  # of the rates that an ACTIONX may set

    def require_possible(self) -> None:
        phase = self._action.phase
        if phase not in (None, "liquid", *self.timeline.phases):
            raise self.refusal(f"the deck has no {phase}. Give another `phase`.")
        for period, states in self.states.items():
            if states and not period.as_in_the_deck:
                self._require_a_rate(period, states)

    def _require_a_rate(
        self, period: RatePeriod, states: list[tuple[datetime, WellState]]
    ) -> None:
        settable = [(day, well) for day, well in states if self.item(period, well)]
        for day, well in settable:
            assert well.control
            if well.in_history_mode and well.is_on:
                raise self.refusal(
                    f"it is in history mode ({well.control.keyword}) on "
                    f"{day:%Y-%m-%d}, where it has observed rates and no target. Give "
                    "it a control for prediction in the deck, or date the rate after "
                    "its history."
                )
            item = str(self.item(period, well))
            state = self.timeline.on(day)
            is_scaled = period.factor != 1 and well.control[item]
            if is_scaled and state.value(self.well, well.control[item]) is None:
                raise self.refusal(
                    f"its target on {day:%Y-%m-%d} is a user-defined quantity that the "
                    "simulator works out, so no factor can scale it. Give it a fixed "
                    "`rate`."
                )
        if not settable:
            injected = states[0][1].injected
            raise self.refusal(
                f"it injects {injected}, not {self._action.phase}. Remove `phase`."
            )
        if not (period.rate or any(well.target for _, well in settable)):
            raise self.refusal(
                "the deck gives it no rate for a factor to scale. Give it a "
                "`usual_rate`."
            )

    def item(self, period: RatePeriod, well: WellState) -> str | None:
        """Return the control item that `period` sets, such as LRAT.

        Return None if the well's type or injected phase no longer fits the rate.
        A rate stays on the quantity that it first measured. A factor follows the
        deck's target.
        """
        phase, states = self._action.phase, self.states.get(period)
        first = states[0][1] if states else well
        injected = first.injected and (phase or first.injected)
        if (period.rate or phase) and well.injected != injected:
            return None
        unlimited = "RATE" if well.injected else "LRAT"
        if not period.rate:
            return well.target or unlimited
        if phase:
            return "RATE" if injected else PRODUCED[phase]
        alike = (state for _, state in states or () if state.injected == injected)
        return next(alike, well).target or unlimited

    def on_date(self, event: Event) -> list[Line]:
        well = event.after.wells.get(self.well)
        if not (self.begin <= event.moment < self.end and well and well.control):
            return []
        begun = (p for p in self._action.periods if start_of(p.date) <= event.moment)
        before = self._period
        self._period = list(begun)[-1]
        held = self._rates_left(event.records(self.well), well)
        self._in_force = self._wanted(event.after)
        lines = self._restated(well, held, self._in_force)
        # An action may have changed the target, and only the simulator knows to what.
        is_scaled = not (before.rate or self._period.rate)
        is_stated = self._gives_target(event.records(self.well), well)
        if lines and is_scaled and not is_stated and self._actionx_sets_target(event):
            _require_known_type(self, event, "one factor throughout, or a fixed `rate`")
            ratio = self._period.factor / before.factor
            mode = _weltarg_mode(well, well.target)
            lines = [self.line("WTMULT", f"{mode} {ratio:.10g}")]
        self._note_limit(event, well)
        return lines

    def in_actionx(self, event: Event) -> list[Line]:
        well, records = event.after.wells.get(self.well), event.records(self.well)
        if not (self.begin <= event.moment < self.end and well and well.control):
            return []
        wanted = self._wanted(event.after)
        if any(record.keyword == "WTMULT" for record in records):
            self._highest = math.inf
        if not self._gives_target(records, well):
            return []
        same_item = wanted.keys() <= self._in_force.keys()
        highest = max(wanted.values(), default=0) if same_item else math.inf
        self._highest = max(self._highest or 0, highest)
        self._note_limit(event, event.before.wells[self.well])
        return self._restated(well, {}, wanted)

    def _wanted(self, state: FieldState) -> Rates:
        well = state.wells[self.well]
        period, item = self._period, self.item(self._period, well)
        if period.as_in_the_deck or not item or well.in_history_mode:
            return {}
        target = state.value(self.well, well.control[item]) if well.control else None
        if not period.rate:
            if not target or target >= NO_LIMIT / 10:
                return {}
            return {item: target * period.factor}
        # A rate that stands for a factor is never more than that share of the target.
        scaled = target * period.factor if target and period.factor != 1 else math.inf
        if target == 0 or scaled < period.rate:
            self.needs.add(BELOW_TARGET)
        return {} if target == 0 else {item: min(period.rate, scaled)}

    def _rates_left(self, records: Sequence[Record], well: WellState) -> Rates:
        """Return what is left of the plan's rates after the deck's records."""
        held = dict(self._in_force)
        for record in records:
            item = well.item_of(record)
            if record.keyword in CONTROLS:
                held = {}
            elif record.keyword == "WTMULT" and item in held:
                held[item] *= record.number("value") or 0
            elif record.keyword in TARGETS:
                held.pop(item, None)
        return held

    def _gives_target(self, records: Sequence[Record], well: WellState) -> bool:
        """Return whether `records` set the plan's item; for a factor, not by WTMULT."""
        setting = TARGETS if self._period.rate else ("WELTARG", "WELCNTL")
        item = self.item(self._period, well)
        return any(
            r.keyword in CONTROLS or (r.keyword in setting and well.item_of(r) == item)
            for r in records
        )

    def _actionx_sets_target(self, event: Event) -> bool:
        records = (record for _, record in event.after.in_actions(self.well))
        return any(record.keyword in (*CONTROLS, *TARGETS) for record in records)

    def _restated(self, well: WellState, held: Rates, wanted: Rates) -> list[Line]:
        """Return the records that take the well from the rates `held` to `wanted`."""
        assert well.control
        given: dict[str, str | float] = {
            item: well.control[item] or NO_LIMIT for item in held if item not in wanted
        }
        for item, rate in wanted.items():
            if not math.isclose(rate, held.get(item, well.rate(item) or 0)):
                given[item] = rate
        if well.injected and any(well.rate(item) is None for item in given):
            # Flow's WELTARG adds no limit to an injector that has none.
            whole = well.control.with_items(status=well.status, **given)
            return [whole.line(self.well)]
        target = Record("WELTARG", self.well)
        return [
            target.with_items(item=_weltarg_mode(well, item), value=value).line()
            for item, value in given.items()
        ]

    def _note_limit(self, event: Event, well: WellState) -> None:
        item, rate = next(iter(self._in_force.items()), ("", None))
        target = rate
        if rate is not None and self._highest is not None:
            rate = self._period.rate or max(rate, self._highest)
            if self._period.factor != 1:  # an ACTIONX may have changed what it scales
                target = None
        volume = PHASE_OF_ITEM.get(item)
        if item == "RATE" and well.injected in ("water", "gas"):
            volume = f"{well.injected} injection"
        limit = rate if volume and rate != math.inf else None
        self.note_limits(event.moment, volume or "", limit, target if volume else None)


def _require_known_type(change: Change, event: Event, remedy: str) -> None:
    """Refuse a well whose type an ACTIONX may have changed by the date of `event`."""
    is_injector = bool(event.after.wells[change.well].injected)
    for action, record in event.after.in_actions(change.well):
        is_switched = record.keyword in CONTROLS and record.has("phase") != is_injector
        if is_switched and event.moment > action.defined:
            raise change.refusal(
                f"only the ACTIONX {action.name} knows whether the well injects on "
                f"{event.moment:%Y-%m-%d}, so its control cannot change then. Give it "
                f"{remedy}."
            )


def _weltarg_mode(well: WellState, item: str | None) -> str:
    """Return WELTARG's word for an item of a well's control."""
    return PRODUCED[str(well.injected)] if item == "RATE" else str(item)
