"""Changes for new and converted wells, whose controls come from the plan alone."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from forward_models.plan.model import Action, Connection, Well, start_of
from forward_models.plan.schedule.change import (
    LIKE_NEIGHBOUR,
    OPENED,
    WITH_NEIGHBOURS,
    Change,
    Event,
    Expectation,
)
from forward_models.plan.schedule.existing_wells import ShutLayers
from forward_models.plan.schedule.shutdowns import AT_ZERO, Shutdowns
from forward_models.plan.spec import INFILL_GROUP, OperatingLimits
from forward_models.reservoir.field import Field
from forward_models.reservoir.records import (
    SETTINGS,
    TRIGGERING_WELLS,
    WELL_KEYWORDS,
    Line,
    Record,
    readable,
)
from forward_models.reservoir.timeline import Timeline
from forward_models.reservoir.well_state import PRODUCED

_IN_WCONPROD = ("oil", "water", "gas", "liquid")  # the order of its items 4 to 7
# A producer's settings that would act on an injector too, and their neutral items.
_RESET_ITEMS = {"WGRUPCON": "YES", "WCYCLE": "0 0", "WVFPDP": "0 1"}


class ControlItems(NamedTuple):
    """A well's rate, its pressure limit, and the text of `lift_items`."""

    rate: float | None
    bhp: float
    lift: str


def control_line(
    name: str, kind: str, phase: str, items: tuple[float | None, float, str]
) -> Line:
    """Return a WCONPROD or WCONINJE: a rate with a pressure limit, or a pressure."""
    rate, bhp, lift = items
    if kind == "injector":
        target = "BHP 1*" if rate is None else f"RATE {rate:.10g}"
        text = f"{phase.upper()} OPEN {target}"
    else:
        rates = (_item(rate if one == phase else None) for one in _IN_WCONPROD)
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
    """Return a function for the distance from `column`; in cells with no `field`."""

    def place(ij: tuple[int, int]) -> tuple[float, ...]:
        if field is None:
            return ij
        i, j = (min(max(n, 1), size) for n, size in zip(ij, field.shape, strict=False))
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
        self.control = ControlItems(None, 0.0, "")
        self._written_group = ""
        self._written_control: ControlItems | None = None
        self._written_settings: dict[str, str] = {}
        self._shutdowns = Shutdowns(timeline, self.well, kind, self.shares_shutdown)

    def update(self, event: Event) -> None:
        """Set `group`, `control` and `settings` to what they must be on a date."""
        raise NotImplementedError

    def welspecs(self, event: Event) -> Line:
        """Return its WELSPECS."""
        raise NotImplementedError

    def first_day_lines(self, event: Event) -> list[Line]:
        """Return the records, such as COMPDAT, that precede the first control."""
        raise NotImplementedError

    def shares_shutdown(self, event: Event) -> bool:
        """Return whether the well stops too when `event` stops all its neighbours."""
        raise NotImplementedError

    def is_reopened_by(self, event: Event) -> bool:
        """Return whether `event` reopens the well if an economic limit has shut it."""
        return False

    def before_deck(self, event: Event) -> list[Line]:
        """Return a WELSPECS if the well changes group, to precede any GRUPTREE."""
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
        has_moved = self._written_group not in ("", self.group)
        return [self.welspecs(event)] if has_moved else []

    def on_date(self, event: Event) -> list[Line]:
        shutdowns = self._shutdowns
        status_before = shutdowns.status
        shutdowns.on_date(event, self.group)
        if not self.begin <= event.moment < self.end:
            return []
        written, control = self._written_control, self._control(shutdowns.status)
        lines = [] if written else self.first_day_lines(event)
        if self._needs_whole_control(event, control):
            lines.append(control_line(self.well, self.type, self.phase, control))
            status_before = AT_ZERO if control.rate == 0 else "OPEN"
        elif control != written:
            targets = {PRODUCED[self.phase]: control.rate, "BHP": control.bhp}
            for item in filter(targets.get, targets):
                lines.append(self.line("WELTARG", f"{item} {targets[item]:.10g}"))
        for keyword, items in self.settings.items():
            if self._written_settings.get(keyword) != items:
                lines.append(self.line(keyword, items))
        is_reopened = shutdowns.action_may_stop and shutdowns.opens_a_neighbour(event)
        if shutdowns.status != status_before or is_reopened:
            lines.append(self._status_line(shutdowns.status))
        if shutdowns.status != "OPEN" or is_reopened:
            self.needs.add(WITH_NEIGHBOURS)
        self._written_group, self._written_control = self.group, control
        self._written_settings = dict(self.settings)
        self._note_limit(event)
        return lines

    def in_actionx(self, event: Event) -> list[Line]:
        if not self.begin <= event.moment < self.end:
            return []
        records = event.records(self.well)
        if any(record.name == TRIGGERING_WELLS for record in records):
            self._shutdowns.action_may_stop |= not all(map(self.hides, records))
        status = self._shutdowns.in_actionx(event)
        self._note_limit(event)
        return [self._status_line(status)] if status else []

    def _control(self, status: str) -> ControlItems:
        rate = 0.0 if status == AT_ZERO else self.control.rate or None
        return self.control._replace(rate=rate)

    def _needs_whole_control(self, event: Event, control: ControlItems) -> bool:
        """Return whether a WCONPROD or WCONINJE is needed instead of a WELTARG.

        WELTARG cannot open a well, nor add or remove a limit.
        """
        written = self._written_control
        if written is None or self.is_reopened_by(event):
            return True
        stops_or_starts = 0 in (written.rate, control.rate) and written != control
        return stops_or_starts or written.lift != control.lift

    def _status_line(self, status: str) -> Line:
        shutdowns = self._shutdowns
        may_be_at_zero = shutdowns.action_may_zero or shutdowns.status == AT_ZERO
        if status == AT_ZERO or (status == "OPEN" and may_be_at_zero):
            return control_line(self.well, self.type, self.phase, self._control(status))
        return self.line("WELOPEN", status)

    def _note_limit(self, event: Event) -> None:
        shutdowns = self._shutdowns
        is_idle = shutdowns.status in ("SHUT", AT_ZERO)
        rate = 0 if is_idle and not shutdowns.reopening_actions else self.control.rate
        volume = f"{self.phase} injection" if self.type == "injector" else self.phase
        stays_open = shutdowns.leave_it_open(event.after.wells[self.well])
        self.note_limits(event.moment, volume, rate, rate, self.control.bhp, stays_open)


class NewWell(AddedWell):
    def __init__(
        self, timeline: Timeline, well: Well, field: Field | None, groups_matter: bool
    ) -> None:
        begin = start_of(well.date)
        super().__init__(timeline, well.name, "drilling", begin, well.type)
        self._new, self._layer_count = well, field.shape[2] if field else 0
        usual_phase = "liquid" if well.type == "producer" else "water"
        self.phase = well.spec.phase or usual_phase
        self.group, self._neighbour = INFILL_GROUP, None
        parent = timeline.spelled(well.spec.sidetrack_of or "")
        deck_wells = timeline.states[-1].wells
        if parent in deck_wells and deck_wells[parent].type == well.type:
            self._neighbour = parent
        elif not well.spec.group and groups_matter:
            distance = distance_from(well.connections[0][:2], field)
            injected = self.phase if well.type == "injector" else None
            # Failing a well of its own kind, any water injector or producer will do.
            models = (timeline.nearest(p, distance) for p in (injected, "water", None))
            self._neighbour = next(filter(None, models), None)

    def hides(self, record: Record) -> bool:
        """Return True except for `SETTINGS`, such as WEFAC, and for WELOPEN '?'."""
        is_shut_in = record.keyword == "WELOPEN" and record.name == TRIGGERING_WELLS
        return not (record.keyword in SETTINGS or is_shut_in)

    def shares_shutdown(self, event: Event) -> bool:
        """Return whether a hidden record matches the well's name, drilled or not."""
        return any(
            self.hides(record) and event.after.matching(record.name, [self.well])
            for record, wells in event.applied
            if wells
        )

    def is_reopened_by(self, event: Event) -> bool:
        is_limited = "WECON" in self.settings | event.after.wells[self.well].settings
        of_well = (r for r in event.records(self.well) if not r.is_for_connections)
        statuses = (record.status for record in of_well if record.has("status"))
        return is_limited and "OPEN" in statuses

    def update(self, event: Event) -> None:
        day = max(event.moment, self.begin).date()
        limits = self._new.spec.on(day)
        target = replace(self._new, date=day).targets_in_force()[0]
        lift = lift_items(limits.lift_table, limits.thp, limits.alq)
        self.control = ControlItems(target.rate, target.bhp, lift)
        self.settings = _settings(limits)
        if limits.group:
            self.group = self.timeline.spelled(limits.group)
        elif self._neighbour and (model := event.after.wells.get(self._neighbour)):
            self.needs.add(LIKE_NEIGHBOUR)
            self.group = model.group

    def welspecs(self, event: Event) -> Line:
        i, j = self._new.connections[0][:2]
        preferred = "OIL" if self.phase == "liquid" else self.phase.upper()
        items = f"'{self.group}' {i} {j} {_item(self._new.datum)} {preferred}"
        return self.line("WELSPECS", items)

    def first_day_lines(self, event: Event) -> list[Line]:
        well, lines = self._new, [self.welspecs(event)]
        if not well.vertical:  # the simulator cannot tell the order along a path
            lines.append(self.line("COMPORD", "INPUT"))
        elif well.spec.datum == "top" and well.datum is None:
            # With no grid to give the depth, a shut connection holds the datum.
            top = well.connections[0]._replace(k=well.layers[0][0])
            if top != well.connections[0]:
                lines.append(self._connection(top, "SHUT"))
        lines += (self._connection(one, "OPEN") for one in well.connections)
        # By cell, since completion numbers skip the layers that are left out.
        for i, j, k, multiplier, *_ in well.connections:
            lines.append(self.line("WPIMULT", f"{multiplier:.10g} {i} {j} {k}"))
        return lines

    def expectations(self) -> Iterator[Expectation]:
        yield from super().expectations()
        spec, cells = self._new.spec, [one[:3] for one in self._new.connections]
        head = cells[0][:2]  # the column in which a COMPDAT for many wells would act
        shut = [k for k in range(1, self._layer_count + 1) if (*head, k) not in cells]
        yield self.expect(self.begin, self.end, shut_layers=shut, columns=[head])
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
        begin = start_of(action.date)
        super().__init__(timeline, action.well, "convert", begin, "injector")
        assert action.injection
        injection, self._layers = action.injection, layers
        self.phase = injection.phase
        self.control = ControlItems(injection.rate, injection.bhp, "")
        # A well that the deck drills later is converted on the day of that.
        wells = ((s.moment, s.wells.get(self.well)) for s in timeline.states)
        drilled = next((day for day, well in wells if well and well.connections), None)
        if drilled is None:
            raise self.refusal("the deck never connects it to the grid. Remove this.")
        self.begin = max(drilled, self.begin)
        producer = timeline.states[-1].wells[self.well]
        like = injection.like
        self.model = timeline.spelled(like) if like and like != "none" else None
        if not like:
            distance = distance_from(producer.columns[0], field)
            self.model = timeline.nearest(injection.phase, distance, self.well)
        elif self.model and self.model not in timeline.states[-1].wells:
            raise self.refusal(f"like: the deck has no well {like}. Correct it.")
        self._follows_model = False

    def hides(self, record: Record) -> bool:
        """Return True except for opened connections, and WEFAC if the well has none."""
        if record.keyword == "WEFAC":
            return "WEFAC" in self.settings
        return not (record.is_for_connections and record.status == "OPEN")

    def shares_shutdown(self, event: Event) -> bool:
        return self.model is not None

    def update(self, event: Event) -> None:
        model = event.after.wells.get(self.model or "")
        producer = event.after.wells.get(self.well)
        later = event.records(self.well) if event.moment > self.begin else []
        by_number = [r.keyword for r in later if r.index("first") or r.index("last")]
        if producer and producer.had_con and "WPIMULT" in by_number:
            raise self.refusal("WPIMULT names its completions. Name the cells there.")
        if model and model.injected:
            self.group, self._follows_model = model.group, True
        elif producer and not self._follows_model and event.moment <= self.begin:
            self.group = producer.group
        # A record that shuts a well often drops its lift too.
        if model and model.control and model.injected == self.phase and model.is_on:
            table = model.control.index("VFP")
            lift = f" {model.control['THP'] or '1*'} {table}" if table else ""
            self.control = self.control._replace(lift=lift)
            for keyword in ("WEFAC", *WELL_KEYWORDS):
                if record := model.settings.get(keyword):
                    self.settings[keyword] = record.item_text
        for keyword, items in _RESET_ITEMS.items():
            if producer and keyword in producer.settings:
                self.settings.setdefault(keyword, items)
        has_moved = producer and producer.group != self.group
        has_moved = has_moved and self.timeline.states[-1].has_group_controls
        has_taken_any = has_moved or self.control.lift or self.settings
        if event.moment >= self.begin and has_taken_any:
            self.needs.add(LIKE_NEIGHBOUR)

    def welspecs(self, event: Event) -> Line:
        welspecs = event.after.wells[self.well].head
        return welspecs.with_items(group=self.group).line(self.well)

    def first_day_lines(self, event: Event) -> list[Line]:
        producer = event.after.wells[self.well]
        if producer.injected:
            raise self.refusal(
                f"it is an injector already on {event.moment:%Y-%m-%d}. Only a "
                "producer can be converted; to change an injector, give it a `rate`."
            )
        if self.phase not in self.timeline.phases:
            raise self.refusal(f"the deck has no {self.phase}. Give another `phase`.")
        connections = producer.connections
        if "WECON" in producer.settings or not all(c.is_open for c in connections):
            self.needs.add(OPENED)
        shut = self._layers.layers(event.moment) if self._layers else []
        layers = sorted({connection.k for connection in connections} - set(shut))
        lines = [self.welspecs(event)] if producer.group != self.group else []
        lines += self.renumbered(event, layers)
        return lines + [self.line("WELOPEN", f"OPEN 0 0 {k}") for k in layers]

    def expectations(self) -> Iterator[Expectation]:
        yield self.expect(self.begin, self.end, volume="production", rate=0)
        yield from super().expectations()


def _settings(limits: OperatingLimits) -> dict[str, str]:
    """Return the items of WEFAC, WECON and the further keywords, by keyword."""
    settings = {"WEFAC": _item(limits.uptime)} if limits.uptime else {}
    if limits.economic_limits:
        *thresholds, workover = dict(limits.economic_limits).values()
        settings["WECON"] = f"{' '.join(map(_item, thresholds))} '{workover.upper()}'"
    return settings | limits.keywords


def _item(value: float | None) -> str:
    return "1*" if value is None else f"{value:.10g}"
