"""The wells' timeline: what each well does in the base case, on every report date.

It follows the deck's own schedule. Where `init` has simulated the deck, it starts from
the state that the simulator showed on the first day, and has the runs of the ACTIONX.
"""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

from forward_models.files import refusing_damage, require_format, write_atomic
from forward_models.reservoir.deck import Piece
from forward_models.reservoir.outline import schedule_times
from forward_models.reservoir.records import (
    GROUP_CONTROLS,
    OF_WELLS,
    PYACTION,
    TRIGGERING_WELLS,
    WELSEGS,
    DeckAction,
    Keyword,
    Record,
    read_keywords,
    to_number,
)
from forward_models.reservoir.report_steps import moment_of, report_times, split
from forward_models.reservoir.well_state import WellState

TIMELINE_FILE = "timeline.json"
FORMAT = 1

ActionRun = tuple[datetime, str]
"""When an action ran, and its name."""


@dataclass
class FieldState:
    """The wells, groups and actions at one moment, by their names in the deck.

    Attributes:
        origin: The deck's START.
        parents: The group above each group.
        has_group_controls: A group below FIELD has had a limit or a setting.
        group_controls: All the records of `GROUP_CONTROLS` so far.
        is_from_earlier_case: The deck leaves some of its past to a restart file.
        assigned: The values of the user-defined quantities that are only ever given a
            number, by the pattern of their wells.
        scripts: The files of the PYACTION keywords so far.
        segmented: The multisegment wells.
        reopened: The wells that a plan has reopened. The base case has none.
    """

    origin: datetime
    moment: datetime
    wells: dict[str, WellState] = field(default_factory=dict)
    lists: dict[str, list[str]] = field(default_factory=dict)
    parents: dict[str, str] = field(default_factory=dict)
    actions: dict[str, DeckAction] = field(default_factory=dict)
    has_group_controls: bool = False
    group_controls: tuple[Record, ...] = ()
    is_from_earlier_case: bool = False
    assigned: dict[str, dict[str, str]] = field(default_factory=dict)
    scripts: tuple[str, ...] = ()
    segmented: tuple[str, ...] = ()
    reopened: tuple[str, ...] = ()

    def copy(self) -> FieldState:
        parts = ("wells", "lists", "parents", "actions", "assigned")
        return replace(self, **{part: getattr(self, part).copy() for part in parts})

    @property
    def groups(self) -> set[str]:
        """The names of the groups below FIELD."""
        of_wells = (well.group for well in self.wells.values())
        return {*self.parents, *self.parents.values(), *of_wells} - {"FIELD"}

    def matching(self, pattern: str, among: Collection[str] | None = None) -> list[str]:
        """Return the wells that a name, a pattern or a well list stands for.

        They are taken from `among`, which by default is all the wells so far.
        """
        wells = self.wells if among is None else among
        if pattern.startswith("*") and pattern != "*":
            named = (name for name in self.lists if fnmatchcase(name, pattern))
            listed = dict.fromkeys(well for name in named for well in self.lists[name])
            return [well for well in listed if well in wells]
        if pattern in wells or pattern == TRIGGERING_WELLS:
            return [pattern] if pattern in wells else []
        return [well for well in wells if fnmatchcase(well, pattern.removeprefix("\\"))]

    def in_actions(self, well: str) -> Iterator[tuple[DeckAction, Record]]:
        """Yield each record of an action that can apply to a well, with its action."""
        for action in self.actions.values():
            for record in action.records:
                is_triggered = record.name == TRIGGERING_WELLS
                patterns = action.patterns if is_triggered else [record.name]
                if any(self.matching(pattern, [well]) for pattern in patterns):
                    yield action, record

    def value(self, well: str, item: str) -> float | None:
        """Return an item's number, or that of the user-defined quantity it names."""
        in_actions = (r for action in self.actions.values() for r in action.records)
        if item in self.assigned and all(r.items[:1] != (item,) for r in in_actions):
            given = self.assigned[item].items()
            values = [v for pattern, v in given if self.matching(pattern, [well])]
            item = values[-1] if values else ""
        return to_number(item)

    def apply(self, record: Record) -> list[str]:
        """Change the state by a record, and return the wells that it applies to."""
        if record.keyword == "WLIST":
            self._relist(record)
        elif record.keyword == "UDQ" and record.name.upper() in ("ASSIGN", "DEFINE"):
            self._assign(record)
        elif record.keyword == "GRUPTREE":
            self.parents[record.name] = record["parent"] or "FIELD"
        elif record.keyword in GROUP_CONTROLS:
            self.has_group_controls |= record.name != "FIELD"
            self.group_controls += (record,)
        if record.keyword not in OF_WELLS:
            return []
        if record.keyword == "WELSPECS" and not set("*?") & set(record.name):
            self.wells.setdefault(record.name, WellState(record))
        names = self.matching(record.name)
        for name in names:
            self.wells[name] = self.wells[name].after(record)
        return names

    def take(self, keyword: Keyword | DeckAction) -> list[tuple[Record, list[str]]]:
        """Apply a keyword, and return each record with the wells that it applies to."""
        if isinstance(keyword, DeckAction):
            self.actions[keyword.name] = keyword
            return []
        self.scripts += tuple(script for _, script in PYACTION.findall(keyword.text))
        self.segmented += tuple(WELSEGS.findall(keyword.text))
        return [(record, self.apply(record)) for record in keyword.records]

    def run(self, name: str, moment: datetime) -> list[tuple[Record, list[str]]]:
        """Run an action, and return what `take` does."""
        if not (action := self.actions.get(name)) or action.runs <= 0:
            return []
        self.actions[name] = replace(action, runs=action.runs - 1, last_run=moment)
        return [(record, self.apply(record)) for record in action.records]

    def shut_plugged_wells(self, names: Iterable[str]) -> None:
        """Shut those with no open connection, as the simulator does on each date."""
        for name in names:
            if (well := self.wells[name]).connections and not well.open_layers:
                self.wells[name] = replace(well, status="SHUT")

    def _assign(self, record: Record) -> None:
        """Apply a `record` of UDQ. A quantity with a formula has no known value."""
        quantity, *wells, value = [*record.items] if record.items[1:] else ["", ""]
        values = self.assigned.pop(quantity, {}).copy()
        if record.name.upper() == "ASSIGN":
            pattern = (wells[0] if wells and quantity[:1] == "W" else "") or "*"
            values.pop(pattern, None)  # so that the latest comes last
            self.assigned[quantity] = values | {pattern: value}

    def _relist(self, record: Record) -> None:
        """Apply a `record` of WLIST. A list takes the wells that exist by then."""
        operation, *patterns = [*record.items] or ["NEW"]
        operation = operation.upper()
        wells = [well for pattern in patterns for well in self.matching(pattern)]
        wells += (name for name in patterns if not set("*?") & set(name))
        losing = {"MOV": list(self.lists), "DEL": [record.name]}.get(operation, [])
        for name in losing:
            self.lists[name] = [w for w in self.lists.get(name, []) if w not in wells]
        if operation != "DEL":
            kept = [] if operation == "NEW" else self.lists.get(record.name, [])
            self.lists[record.name] = list(dict.fromkeys([*kept, *wells]))


class ReportStep(NamedTuple):
    """A report date: the DATES or TSTEP that leads to it, and the keywords after it.

    `runs` are those of the base case's actions in the time step that ends here.
    """

    moment: datetime
    advance: str
    keywords: list[Keyword | DeckAction]
    runs: list[ActionRun]


@dataclass
class Timeline:
    """One realization's wells through the forecast.

    Attributes:
        first: The state in which the forecast begins.
        forecast: The deck's schedule from there on, with its includes written out.
        unit: That of the deck's times.
        phases: Those of oil, water and gas that the deck has.
        folder: That of the deck, from which its files are named.
        is_simulated: `first` is what the simulator showed, and not only the text.
        simulator: The name and release of the one that ran the base case, if known.
        action_runs: Those of the base case.
        missing: The files that the forecast includes, and that are not there yet.
    """

    first: FieldState
    forecast: Sequence[Piece]
    unit: timedelta
    phases: frozenset[str]
    folder: Path
    is_simulated: bool = False
    simulator: str | None = None
    action_runs: Sequence[ActionRun] = ()
    missing: Sequence[str] = ()

    @classmethod
    def of(
        cls, past: Sequence[Piece], future: Sequence[Piece], stored: Path | None = None
    ) -> Timeline:
        """Return the timeline of a deck whose pieces are cut where the plan goes.

        `stored` is a timeline.json. It counts if it is there, and is of that moment.
        """
        start = _to_the_minute(schedule_times(past)[-1])
        names = {piece.name for piece in past}
        first = _read(stored) if stored and stored.is_file() else None
        is_simulated = bool(first and first.moment == start)
        if not (first and is_simulated):
            origin = report_times([piece for piece in past if piece.name == "START"])[0]
            first = FieldState(origin, start)
            text = "\n".join(p.text for p in past if p.section == "SCHEDULE")
            for keyword in read_keywords(text, past[0].path, datetime.min):
                first.take(keyword)
            first.shut_plugged_wells(first.wells)
        return cls(
            first,
            [piece for piece in future if piece.name != "INCLUDE"],
            timedelta(hours=1 if "LAB" in names else 24),
            frozenset(name.lower() for name in names & {"OIL", "WATER", "GAS"}),
            past[0].path.parent,
            is_simulated,
        )

    @classmethod
    def empty(cls) -> Timeline:
        """Return the timeline of a deck of which nothing is known."""
        state, day = FieldState(datetime.min, datetime.min), timedelta(days=1)
        return cls(state, [], day, frozenset(), Path())

    @property
    def in_hours(self) -> bool:
        return self.unit < timedelta(days=1)

    @property
    def has_early_flow(self) -> bool:
        """Whether a Flow from before 2024 has run the base case."""
        return bool(re.match(r"flow 20(1\d|2[0-3])", self.simulator or ""))

    def steps(self, days: Iterable[date] = ()) -> list[ReportStep]:
        """Return the report dates, with each of `days` in the forecast made one."""
        start, steps = self.first.moment, []
        ends = report_times(self.forecast, start, self.in_hours)
        added = (day for day in map(moment_of, days) if ends[0] < day < ends[-1])
        moments = sorted({*map(_to_the_minute, ends), *added})
        parts = split(self.forecast, moments, start, self.in_hours)
        path = self.forecast[0].path if self.forecast else self.folder
        begins = [start, *moments]
        for before, moment, part in zip(begins, moments, parts, strict=False):
            keywords = list(read_keywords(part, path, moment))
            advance = ""
            while keywords and _is_time_step(keywords[0]):
                advance += keywords.pop(0).text  # type: ignore[union-attr]
            runs = [run for run in self.action_runs if before < run[0] <= moment]
            steps.append(ReportStep(moment, advance, keywords, runs))
        return steps

    @cached_property
    def states(self) -> list[FieldState]:
        """The state in which each report step begins."""
        state, states = self.first, []
        for step in self.steps():
            state = replace(state.copy(), moment=step.moment)
            applied = [pair for at, name in step.runs for pair in state.run(name, at)]
            for keyword in step.keywords:
                applied += state.take(keyword)
            state.shut_plugged_wells({name for _, wells in applied for name in wells})
            states.append(state)
        return states[:-1] or states

    def on(self, moment: datetime) -> FieldState:
        """Return the state of the report step that holds `moment`."""
        return next(state for state in self.states[::-1] if state.moment <= moment)

    def of_well(
        self, name: str, begin: datetime = datetime.min, end: datetime = datetime.max
    ) -> Iterator[tuple[datetime, WellState]]:
        """Yield a well's states from `begin` to `end`, once it has a control."""
        ends = [*(state.moment for state in self.states[1:]), datetime.max]
        for state, until in zip(self.states, ends, strict=True):
            well = state.wells.get(name)
            if well and well.control and begin < min(until, end) and state.moment < end:
                yield max(state.moment, begin), well

    def spelled(self, name: str) -> str:
        """Return the deck's own spelling of a well's or a group's name."""
        last = self.states[-1]
        groups = (well.group for state in self.states for well in state.wells.values())
        if name.isascii() or name in {*last.wells, *last.parents, *groups}:
            return name  # the deck is in Latin-1
        return name.encode().decode("latin-1")

    def cells_of(self, name: str) -> set[tuple[int, int, int]]:
        """Return the cells in which a well is connected, or can be by an action."""
        state = self.states[-1].copy()
        for action in state.actions.values():
            for record in (r for r in action.records if r.keyword == "COMPDAT"):
                state.apply(record)
        well = state.wells.get(name)
        return {connection[:3] for connection in well.connections} if well else set()

    def nearest(
        self,
        injected: str | None,
        distance: Callable[[tuple[int, int]], float],
        skipped: str = "",
    ) -> str | None:
        """Return the nearest producer, or injector of the phase `injected`.

        One that is on for half the forecast comes first, then one that ever is, since
        a shut well's group may have been abandoned. `distance` is that of a column.
        """
        steps_on: dict[str, int] = {}
        for state in self.states:
            for name, well in state.wells.items():
                if well.control and well.injected == injected and name != skipped:
                    steps_on[name] = steps_on.get(name, 0) + well.is_on

        def rank(name: str) -> tuple[bool, bool, float]:
            columns = self.states[-1].wells[name].columns
            is_brief = 2 * steps_on[name] < len(self.states)
            gap = min(map(distance, columns), default=math.inf)
            return not steps_on[name], is_brief, gap

        return min(steps_on, key=rank, default=None)


def write_first_state(folder: Path, state: FieldState) -> None:
    """Store `state`, in which the forecast begins, as timeline.json in `folder`."""
    content = TypeAdapter(FieldState).dump_python(state, mode="json")
    write_atomic(folder / TIMELINE_FILE, json.dumps({"format": FORMAT, **content}))


def _read(path: Path) -> FieldState:
    with refusing_damage(path):
        record = json.loads(path.read_bytes())  # it may be larger than a typed file
        require_format(path, record.pop("format"), FORMAT)
        return TypeAdapter(FieldState).validate_python(record)


def _to_the_minute(moment: datetime) -> datetime:
    """Return `moment` rounded, since steps that are lengths add up with errors."""
    return (moment + timedelta(seconds=30)).replace(second=0, microsecond=0)


def _is_time_step(keyword: Keyword | DeckAction) -> bool:
    return isinstance(keyword, Keyword) and keyword.name in ("DATES", "TSTEP")
