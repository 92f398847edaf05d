"""New wells and conversions: the plan runs the well, and the deck's keywords do not."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING

from forward_models.plan.model import Action, Connection, Well, since
from forward_models.plan.schedule.change import (
    LIKE_NEIGHBOUR,
    OPENED,
    WITH_NEIGHBOURS,
    Change,
    Event,
    Expectation,
    RateLimits,
)
from forward_models.plan.schedule.existing_wells import ShutLayers
from forward_models.plan.spec import OWN_GROUP, OperatingLimits
from forward_models.reservoir.records import (
    SETTINGS,
    TARGETS,
    TRIGGERING_WELLS,
    WELL_KEYWORDS,
    Line,
    Record,
    readable,
)
from forward_models.reservoir.timeline import FieldState, Timeline
from forward_models.reservoir.well_state import PRODUCED, WellState

if TYPE_CHECKING:
    from forward_models.reservoir.field import Field

ControlItems = tuple[float | None, float, str]
"""A well's rate, its pressure limit, and the items of its lift."""
_IN_WCONPROD = ("oil", "water", "gas", "liquid")  # the order of its items 4 to 7
_AT_ZERO = "open at a rate of 0"  # STOP would do, but Flow 2026.04 ignores that
# A producer's settings that would act on an injector too, and the items that end them.
_ENDED = {"WGRUPCON": "YES", "WCYCLE": "0 0", "WVFPDP": "0 1"}


def control_line(name: str, kind: str, phase: str, items: ControlItems) -> Line:
    """Return a WCONPROD or WCONINJE: a rate with a pressure limit, or a pressure."""
    rate, bhp, lift = items
    if kind == "injector":
        target = "BHP 1*" if rate is None else f"RATE {rate:.10g}"
        text = f"{phase.upper()} OPEN {target}"
    else:
        rates = (_item(rate if own == phase else None) for own in _IN_WCONPROD)
        text = f"OPEN {'BHP' if rate is None else PRODUCED[phase]} {' '.join(rates)}"
    keyword = "WCONINJE" if kind == "injector" else "WCONPROD"
    return Line(keyword, f"'{name}' {text} 1* {bhp:.10g}{lift}")


def lift_items(table: int | None, thp: float | None, alq: float | None) -> str:
    """Return the items that follow the pressure limit in a control."""
    if not table:
        return ""
    return f" {_item(thp or None)} {table}" + ("" if alq is None else f" {_item(alq)}")


def distance_from(
    column: tuple[int, int], field: Field | None
) -> Callable[[tuple[int, int]], float]:
    """Return a function that gives another column's distance, in cells if need be."""

    def place(own: tuple[int, int]) -> tuple[float, ...]:
        if field is None:
            return own
        i, j = (min(max(n, 1), size) for n, size in zip(own, field.shape, strict=False))
        return tuple(field["xy"][i - 1, j - 1])

    return lambda other: math.dist(place(column), place(other))


class AddedWell(Change):
    """Writes a well's settings when they change, and follows its neighbours' shutdowns.

    Attributes:
        group: The group that it is in, or will begin in.
        settings: The text of each of its keywords of `SETTINGS`.
    """

    group = ""

    def __init__(
        self, timeline: Timeline, name: str, what: str, begin: datetime, kind: str
    ) -> None:
        super().__init__(timeline, name, what, begin)
        self.type, self.phase = kind, "water"
        self.settings: dict[str, str] = {}
        self.control: ControlItems = (None, 0.0, "")
        self._written: tuple[str, ControlItems, dict[str, str]] | None = None
        self._neighbours: list[str] = []  # those that it goes by; all were on at once
        self._status = "OPEN"
        self._action_may_shut = self._may_be_at_zero = False
        self._reopening: set[str] = set()  # the actions that may end its present stop
        self._limits = RateLimits()

    def update(self, event: Event) -> None:
        """Set `group`, `control` and `settings` to what they must be on a date."""
        raise NotImplementedError

    def head(self, event: Event) -> Line:
        """Return its WELSPECS."""
        raise NotImplementedError

    def opening(self, event: Event) -> list[Line]:
        """Return what it needs on its first day, ahead of its control."""
        raise NotImplementedError

    def shares_shutdown(self, event: Event) -> bool:
        """Tell whether it stops, given that an event stops all its neighbours."""
        raise NotImplementedError

    def is_put_back_on(self, event: Event) -> bool:
        """Tell whether an event reopens it with the others, should a limit close it."""
        return False

    def ahead(self, event: Event) -> list[Line]:
        """It leaves a group before the deck's GRUPTREE can put groups under that."""
        self.update(event)
        if not self.begin <= event.moment < self.end:
            return []
        below = [name for name, up in event.after.parents.items() if up == self.group]
        if below and self.group != "FIELD":
            raise self.refusal(
                f"on {event.moment:%Y-%m-%d} its group {readable(self.group)} holds "
                "groups, so it cannot hold wells. Give it another group by then, such "
                f"as {readable(below[0])}."
            )
        has_moved = self._written and self._written[0] != self.group
        return [self.head(event)] if has_moved else []

    def on_date(self, event: Event) -> list[Line]:
        status = self._status
        self._follow(event)
        if not self.begin <= event.moment < self.end:
            return []
        _, control, settings = self._written or ("", None, {})
        lines = [] if self._written else self.opening(event)
        rate, bhp, lift = wanted = self._control(self._status)
        is_at_zero = _AT_ZERO in (status, self._status) and control != wanted
        if (
            not control
            or control[2] != lift
            or is_at_zero
            or self.is_put_back_on(event)
        ):
            # The whole control is restated, since WELTARG cannot remove a THP limit.
            lines.append(control_line(self.well, self.type, self.phase, wanted))
            status = _AT_ZERO if rate == 0 else "OPEN"
        elif control != wanted:
            limits = {PRODUCED[self.phase]: rate, "BHP": bhp}.items()
            lines += (self.line("WELTARG", f"{k} {v:.10g}") for k, v in limits if v)
        for keyword, items in self.settings.items():
            if settings.get(keyword) != items:
                lines.append(self.line(keyword, items))
        was_reopened = self._action_may_shut and self._opens_a_neighbour(event)
        if self._status != status or was_reopened:
            lines.append(self._status_line(self._status))
        if self._status != "OPEN" or was_reopened:
            self.needs.add(WITH_NEIGHBOURS)
        self._written = self.group, wanted, dict(self.settings)
        if self._status == "OPEN":
            self._reopening.clear()
        self._note_limit(event)
        return lines

    def in_action(self, event: Event) -> list[Line]:
        if not self.begin <= event.moment < self.end:
            return []
        if any(r.name == TRIGGERING_WELLS for r in event.records(self.well)):
            self._action_may_shut |= not all(map(self.hides, event.records(self.well)))
        neighbours = self._neighbours
        stopped = [
            n for n in neighbours if event.records(n) and not _on(event.after, n)
        ]
        if stopped and stopped == neighbours and self.shares_shutdown(event):
            self._action_may_shut = True
            status = _idle_status(event.after, neighbours)
            self._may_be_at_zero |= status == _AT_ZERO
            return [self._status_line(status)]
        # A companion that is given now has new runs, though its action may have none.
        in_base = self.timeline.on(event.moment).actions.get(event.action)
        has_runs = event.action in self._reopening or (in_base and in_base.runs > 0)
        ends_the_stop = self._status != "OPEN" and (
            self.shares_shutdown(event) or all(_on(event.after, n) for n in neighbours)
        )
        may_be_shut = self._action_may_shut or (ends_the_stop and has_runs)
        if may_be_shut and self._opens_a_neighbour(event):
            self._reopening.add(event.action)
            self._note_limit(event)
            return [self._status_line("OPEN")]
        return []

    def expectations(self) -> Iterator[Expectation]:
        yield from self._limits.expectations(self)
        if self._status == "OPEN" and not self._action_may_shut:
            yield self.expect(self.begin, self.end, stays_open=True)

    def _control(self, status: str) -> ControlItems:
        rate, bhp, lift = self.control
        return (0.0 if status == _AT_ZERO else rate or None), bhp, lift

    def _status_line(self, status: str) -> Line:
        needs_a_rate = self._may_be_at_zero or self._status == _AT_ZERO
        if status == _AT_ZERO or (status == "OPEN" and needs_a_rate):
            return control_line(self.well, self.type, self.phase, self._control(status))
        return self.line("WELOPEN", status)

    def _note_limit(self, event: Event) -> None:
        is_idle = self._status in ("SHUT", _AT_ZERO) and not self._reopening
        volume = f"{self.phase} injection" if self.type == "injector" else self.phase
        self._limits.set(event.moment, volume, 0 if is_idle else self.control[0])

    def _circles(self, state: FieldState) -> list[list[str]]:
        """Return the deck's wells of its type and group, of its type, and all."""
        of_deck = self.timeline.states[-1].wells
        everyone = [n for n in state.wells if n in of_deck and n != self.well]
        alike = [n for n in everyone if state.wells[n].type == self.type]
        near = [n for n in alike if state.wells[n].group == self.group]
        return [near, alike, everyone]

    def _follow(self, event: Event) -> None:
        """It stops when all its neighbours do, and opens with the first of them."""
        is_first = event.moment == self.timeline.first.moment
        if not (is_first or event.wells):
            return
        circles = self._circles(event.after)
        if is_first:  # they may be stopped already
            later = self.timeline.states
            in_use = (
                [n for n in own if any(_on(s, n) for s in later)] for own in circles
            )
            self._neighbours = next(filter(None, in_use), [])
        if self._status == "OPEN":
            neighbours = self._neighbours
            stopped = neighbours and not any(_on(event.after, n) for n in neighbours)
            near = [name for name in circles[0] if _on(event.after, name)]
            if stopped and not near and self.shares_shutdown(event):
                self._neighbours = self._awaited(event, circles)
                self._status = _idle_status(event.after, neighbours)
        if any(_on(event.after, name) for name in self._neighbours):
            self._status = "OPEN"
        if self._status == "OPEN":
            on = ([name for name in own if _on(event.after, name)] for own in circles)
            self._neighbours = next(filter(None, on), [])

    def _awaited(self, event: Event, circles: list[list[str]]) -> list[str]:
        """Return the nearest wells that come back, or none if the stop is for good.

        One well that is shut by name and for good has only come to its own end.
        """
        last, *others = self._neighbours
        by_name = all(record.name == last for record in event.records(last))
        later = [s for s in self.timeline.states if s.moment >= event.moment]
        for circle in circles if by_name and not others else circles[:2]:
            wells = circle or self._neighbours
            if any(_on(state, name) for state in later for name in wells):
                return wells
        return self._neighbours

    def _opens_a_neighbour(self, event: Event) -> bool:
        def opens(record: Record, well: WellState) -> bool:
            if record.keyword in TARGETS:
                return well.item_of(record) == well.target
            return record.has("status") and record.status == "OPEN"

        return any(
            _on(event.after, name) and opens(record, event.after.wells[name])
            for name in self._neighbours
            for record in event.records(name)
        )


class NewWell(AddedWell):
    def __init__(self, timeline: Timeline, well: Well, field: Field | None) -> None:
        super().__init__(timeline, well.name, "drilling", since(well.date), well.type)
        self._new = well
        self.phase = well.spec.phase or (
            "liquid" if well.type == "producer" else "water"
        )
        self.group, self._model = OWN_GROUP, None
        if not well.spec.group and timeline.states[-1].has_group_controls:
            distance = distance_from(well.connections[0][:2], field)
            own = self.phase if well.type == "injector" else None
            models = (timeline.nearest(one, distance) for one in (own, "water", None))
            self._model = next(filter(None, models), None)

    def hides(self, record: Record) -> bool:
        """The field's rules hold for it, and an action may shut it like any well."""
        is_shut_in = record.keyword == "WELOPEN" and record.name == TRIGGERING_WELLS
        return not (record.keyword in SETTINGS or is_shut_in)

    def shares_shutdown(self, event: Event) -> bool:
        """It does if the keyword reaches its name, even before it is drilled."""
        return any(
            self.hides(record) and event.after.matching(record.name, [self.well])
            for record, wells in event.applied
            if wells
        )

    def is_put_back_on(self, event: Event) -> bool:
        is_limited = "WECON" in self.settings | event.after.wells[self.well].settings
        opening = (r for r in event.records(self.well) if not r.is_for_connections)
        return is_limited and any(
            r.has("status") and r.status == "OPEN" for r in opening
        )

    def update(self, event: Event) -> None:
        day = max(event.moment, self.begin).date()
        duty = self._new.spec.on(day)
        target = replace(self._new, date=day).targets_in_force()[0]
        lift = lift_items(duty.lift_table, duty.thp, duty.alq)
        self.control, self.settings = (target.rate, target.bhp, lift), _settings(duty)
        if duty.group:
            self.group = self.timeline.spelled(duty.group)
        elif self._model and (model := event.after.wells.get(self._model)):
            self.needs.add(LIKE_NEIGHBOUR)
            self.group = model.group

    def head(self, event: Event) -> Line:
        i, j = self._new.connections[0][:2]
        preferred = "OIL" if self.phase == "liquid" else self.phase.upper()
        items = f"'{self.group}' {i} {j} {_item(self._new.datum)} {preferred}"
        return self.line("WELSPECS", items)

    def opening(self, event: Event) -> list[Line]:
        well, lines = self._new, [self.head(event)]
        if not well.vertical:  # the simulator cannot tell the order along a path
            lines.append(self.line("COMPORD", "INPUT"))
        elif well.spec.datum == "top" and well.datum is None:
            # With no grid to give the depth, a shut connection holds the datum.
            top = well.connections[0]._replace(k=well.layers[0][0])
            lines += [self._connection(top, "SHUT")] * (top != well.connections[0])
        lines += (self._connection(one, "OPEN") for one in well.connections)
        # By cell, since completion numbers skip the layers that are left out.
        for i, j, k, multiplier, *_ in well.connections:
            lines.append(self.line("WPIMULT", f"{multiplier:.10g} {i} {j} {k}"))
        return lines

    def expectations(self) -> Iterator[Expectation]:
        yield from super().expectations()
        spec = self._new.spec
        given = [spec.economic_limits, *(one.economic_limits for one in spec.changes)]
        for limits in filter(None, given):
            yield self.expect(self.begin, self.end, workover=limits.workover)

    def _connection(self, connection: Connection, status: str) -> Line:
        i, j, k, _, factor, kh, direction = connection
        diameter, skin = _item(self._new.spec.diameter), _item(self._new.spec.skin)
        bore = f"2* {diameter} 1* {skin}"
        if factor is not None:
            bore = f"1* {_item(factor)} {diameter} {_item(kh)} {skin} 1* {direction}"
        return self.line("COMPDAT", f"{i} {j} {k} {k} {status} {bore}")


class ConvertedWell(AddedWell):
    """A producer becomes an injector like `model`, the nearest one."""

    def __init__(
        self,
        timeline: Timeline,
        action: Action,
        layers: ShutLayers | None,
        field: Field | None,
    ) -> None:
        begin = since(action.date)
        super().__init__(timeline, action.well, "convert", begin, "injector")
        assert action.injection
        duty, self._layers = action.injection, layers
        self.phase, self.control = duty.phase, (duty.rate, duty.bhp, "")
        # A well that the deck drills later is converted on the day of that.
        wells = ((s.moment, s.wells.get(self.well)) for s in timeline.states)
        drilled = next((day for day, well in wells if well and well.connections), None)
        if drilled is None:
            raise self.refusal("the deck never connects it to the grid. Remove this.")
        self.begin, own = max(drilled, self.begin), timeline.states[-1].wells[self.well]
        self.model = timeline.spelled(duty.like) if duty.like else None
        if not duty.like:
            distance = distance_from(own.columns[0], field)
            self.model = timeline.nearest(duty.phase, distance, self.well)
        elif duty.like == "none":
            self.model = None
        elif self.model not in timeline.states[-1].wells:
            raise self.refusal(f"like: the deck has no well {duty.like}. Correct it.")
        self._follows_model = False

    def hides(self, record: Record) -> bool:
        """The deck's work on the bore goes on, unless it shuts a connection."""
        if record.keyword == "WEFAC":
            return "WEFAC" in self.settings
        return not (record.is_for_connections and record.status == "OPEN")

    def shares_shutdown(self, event: Event) -> bool:
        return self.model is not None

    def update(self, event: Event) -> None:
        model = event.after.wells.get(self.model or "")
        own = event.after.wells.get(self.well)
        if model and model.injected:
            self.group, self._follows_model = model.group, True
        elif own and not self._follows_model and event.moment <= self.begin:
            self.group = own.group
        # A record that shuts a well often drops its lift too.
        if model and model.control and model.injected == self.phase and model.is_on:
            table = model.control.index("VFP")
            lift = f" {model.control['THP'] or '1*'} {table}" if table else ""
            self.control = (*self.control[:2], lift)
            for keyword in ("WEFAC", *WELL_KEYWORDS):
                if record := model.settings.get(keyword):
                    self.settings[keyword] = record.item_text
        for keyword in (name for name in _ENDED if own and name in own.settings):
            self.settings.setdefault(keyword, _ENDED[keyword])
        has_moved = own and own.group != self.group
        has_moved = has_moved and self.timeline.states[-1].has_group_controls
        if event.moment >= self.begin and (
            has_moved or self.control[2] or self.settings
        ):
            self.needs.add(LIKE_NEIGHBOUR)

    def head(self, event: Event) -> Line:
        own = event.after.wells[self.well].head
        return own.with_items(group=self.group).line(self.well)

    def opening(self, event: Event) -> list[Line]:
        own = event.after.wells[self.well]
        if own.injected:
            raise self.refusal(
                f"it is an injector already on {event.moment:%Y-%m-%d}. Only a "
                "producer can be converted; to change an injector, give it a `rate`."
            )
        if self.phase not in self.timeline.phases:
            raise self.refusal(f"the deck has no {self.phase}. Give another `phase`.")
        if "WECON" in own.settings or not all(c.is_open for c in own.connections):
            self.needs.add(OPENED)
        shut = self._layers.layers(event.moment) if self._layers else []
        layers = sorted({connection.k for connection in own.connections} - set(shut))
        lines = [self.head(event)] if own.group != self.group else []
        return lines + [self.line("WELOPEN", f"OPEN 0 0 {k}") for k in layers]

    def expectations(self) -> Iterator[Expectation]:
        yield self.expect(self.begin, self.end, volume="production", rate=0)
        shut = self._layers.layers(datetime.max) if self._layers else []
        wells = (well for _, well in self.timeline.of_well(self.well, self.begin))
        is_plugged = any({c.k for c in w.connections} <= set(shut) for w in wells)
        for fact in super().expectations():
            if not (is_plugged and "stays_open" in fact):
                yield fact


def _settings(duty: OperatingLimits) -> dict[str, str]:
    settings = {"WEFAC": _item(duty.uptime)} if duty.uptime else {}
    if duty.economic_limits:
        *limits, workover = dict(duty.economic_limits).values()
        settings["WECON"] = f"{' '.join(map(_item, limits))} '{workover.upper()}'"
    return settings | duty.keywords


def _on(state: FieldState, name: str) -> bool:
    return name in state.wells and state.wells[name].is_on


def _idle_status(state: FieldState, names: list[str]) -> str:
    """Return the way in which the deck has stopped the wells `names`."""
    wells = [state.wells[name] for name in names]
    if any(well.status == "SHUT" or not well.open_layers for well in wells):
        return "SHUT"
    return "STOP" if all(well.status == "STOP" for well in wells) else _AT_ZERO


def _item(value: float | None) -> str:
    return "1*" if value is None else f"{value:.10g}"
