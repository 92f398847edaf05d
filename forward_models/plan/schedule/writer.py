"""Goes through the forecast date by date, and lets each of a plan's changes act."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

from forward_models.errors import InputError
from forward_models.plan.model import Plan, Well, start_of
from forward_models.plan.schedule.added_wells import ConvertedWell, NewWell
from forward_models.plan.schedule.change import (
    KEPT_APART,
    OPENED,
    WHILE_OPEN,
    Change,
    Event,
)
from forward_models.plan.schedule.deck_actions import (
    DeckActions,
    action_text,
    goes_by_the_calendar,
)
from forward_models.plan.schedule.existing_wells import (
    Layers,
    PressureLimit,
    Rate,
    ShutIn,
    ShutLayers,
)
from forward_models.plan.schedule.group_limits import GroupLimit
from forward_models.plan.schedule.workovers import OpenLayers, Reopening
from forward_models.plan.timelines import field_timeline
from forward_models.reservoir.deck import expand
from forward_models.reservoir.field import Field
from forward_models.reservoir.outline import PLAN_HEADING
from forward_models.reservoir.records import (
    CONTROLS,
    TARGETS,
    WELL_KEYWORDS,
    DeckAction,
    Keyword,
    Line,
    Record,
    readable,
    require_workovers,
    written,
)
from forward_models.reservoir.summary_keys import short_name
from forward_models.reservoir.timeline import ReportStep, Timeline
from forward_models.reservoir.well_state import WellState

# Every keyword that `NewWell` may write, in the order in which they are written.
_KEYWORD_ORDER = (
    *("WELSPECS", "COMPORD", "COMPDAT", "WPIMULT", "WCONPROD", "WCONINJE"),
    *("WEFAC", "WECON", "WELTARG", *WELL_KEYWORDS, "WELOPEN"),
)


@dataclass(frozen=True)
class Schedule:
    """A plan in a deck's forecast.

    Attributes:
        forecast: The whole forecast, with the plan in it.
        opening: The plan's keywords, if all come before the deck's first; else None.
        expected: What the simulation must show if the plan has held; see witness.py.
        needs: The well, `Change.what` and remark for each of the `Change.needs`.
        with_layers: The deck's names of the wells whose layers the plan shuts or opens.
    """

    forecast: str
    opening: str | None
    expected: dict[str, Any]
    needs: frozenset[tuple[str, str, str]]
    with_layers: list[str]

    @property
    def include(self) -> str:
        """The text of infill.sch. If it holds the forecast, its END ends the deck."""
        ending = "\n-- The deck's own copy of the forecast is not read.\nEND\n"
        return self.opening or f"{self.forecast}{ending}"


def write_schedule(
    plan: Plan, timeline: Timeline | None = None, field: Field | None = None
) -> Schedule:
    """Return the schedule of a completed `plan`. `timeline` defaults to the field's.

    Whatever the deck does not allow is refused here, with the well's name.
    """
    timeline = timeline or (field_timeline(field) if field else Timeline.empty())
    changes = list(_changes(plan, timeline, field))
    limits = [GroupLimit(timeline, *pair) for pair in plan.spec.limits.items()]
    steps = timeline.steps(_dates(plan))
    if late := [change for change in changes if change.begin > steps[-1].moment]:
        raise late[0].refusal(
            f"it begins on {late[0].begin:%Y-%m-%d}, and the schedule of the deck in "
            f"{timeline.folder} ends before that. Give an earlier day."
        )
    writer = _Writer(timeline, changes, limits if changes else [])
    ends = [*(step.moment for step in steps[1:]), datetime.max]
    for step, end in zip(steps, ends, strict=True):
        writer.take(step, end, is_last=step is steps[-1] and len(steps) > 1)
    for change in changes:
        _require_no_script(change, timeline)
    if timeline.missing and not writer.opening_suffices:
        raise InputError(
            f"the deck includes {timeline.missing[0]} after the plan, and that file is "
            "not there yet. Run infill_wells after the step that writes it."
        )
    heading = _heading(plan, [*changes, *limits])
    needs = ((readable(c.well), c.what, need) for c in changes for need in c.needs)
    return Schedule(
        heading + "".join(writer.parts),
        heading + writer.opening if writer.opening_suffices else None,
        _expected(changes, timeline, plan.spec.limits if changes else {}),
        frozenset(needs),
        list(dict.fromkeys(c.well for c in changes if isinstance(c, Layers))),
    )


def _changes(plan: Plan, timeline: Timeline, field: Field | None) -> Iterator[Change]:
    """Yield the plan's changes in writing order, so a later one overrides."""
    has_limit = any(key.startswith("G") for key in plan.spec.limits)
    groups_matter = has_limit or timeline.states[-1].has_group_controls
    for well in (well for well in plan.wells if well.connections):
        new = NewWell(timeline, well, field, groups_matter)
        yield new
        if new.well in timeline.states[-1].wells:
            raise new.refusal("the deck has a well of that name. Choose another.")
    acted_on = [action.well for action in plan.actions]
    for name in dict.fromkeys([*acted_on, *plan.sidetracks]):
        yield from _existing_well_changes(plan, name, timeline, field)


def _existing_well_changes(
    plan: Plan, name: str, timeline: Timeline, field: Field | None
) -> Iterator[Change]:
    """Yield a change for each kind of action on the well `name`, in writing order."""
    actions = [action for action in plan.actions if action.well == name]
    by_kind = {action.kind: action for action in actions}
    if timeline.spelled(name) not in timeline.states[-1].wells:
        raise InputError(
            f"wells.yml: existing: the deck in {timeline.folder} has no well {name}. "
            "An action must suit every realization, so remove it."
        )
    shut, converted = (
        start_of(by_kind[kind].date) if kind in by_kind else datetime.max
        for kind in ("shut", "convert")
    )
    if sidetrack := plan.sidetracks.get(name):
        shut = min(shut, start_of(sidetrack.spud))
    end = min(shut, converted)  # of the well as the deck controls it
    zones = [action for action in actions if action.kind == "shut_layers"]
    layers = ShutLayers(timeline, zones).until(shut) if zones else None
    if zones := [action for action in actions if action.kind == "open_layers"]:
        assert field
        yield (opened := OpenLayers(timeline, zones, field, converted).until(shut))
        well = timeline.on(opened.begin).wells.get(opened.well)
        if well and well.connections and not well.open_layers:  # it is plugged
            by_kind.setdefault("reopen", zones[0])
    if action := by_kind.get("reopen"):
        yield Reopening(timeline, action, layers).until(end)
    if action := by_kind.get("bhp"):
        yield PressureLimit(timeline, action).until(end)
    if action := by_kind.get("rate"):
        yield (rate := Rate(timeline, action, end))
        rate.require_possible()
    if action := by_kind.get("convert"):
        yield ConvertedWell(timeline, action, layers, field).until(shut)
    if layers:
        yield layers
    if "shut" in by_kind:
        yield ShutIn(timeline, name, "shut", shut)
    elif sidetrack:
        slot = ShutIn(timeline, name, "sidetrack", shut)
        yield slot
        if slot.well not in timeline.on(slot.begin).wells:
            raise slot.refusal("the deck drills it later. Give a later `date`.")


def _dates(plan: Plan) -> Iterator[date]:
    for well in (well for well in plan.wells if well.connections):
        days = [well.date, *(target.date for target in well.targets)]
        days += [change.date for change in well.spec.changes]
        yield from (day for day in days if day and day >= (well.date or day))
    for action in plan.actions:
        yield from filter(None, [action.date, *(one.date for one in action.periods)])
    yield from filter(None, (well.spud for well in plan.sidetracks.values()))


class _Writer:
    """Writes the forecast one report date at a time.

    Attributes:
        parts: The text of each report date so far.
        opening: The plan's keywords on the first day.
        opening_suffices: Whether infill.sch needs only those, and not the forecast.
    """

    def __init__(
        self, timeline: Timeline, changes: Sequence[Change], limits: Sequence[Change]
    ) -> None:
        self._timeline, self._changes = timeline, [*changes, *limits]
        self._state = timeline.first.copy()
        self._actions = DeckActions(timeline, self._changes)
        self._begin = min((change.begin for change in changes), default=datetime.max)
        self._waiting: set[str] = set()  # actions that may still hold a well's rate
        self._limits: dict[str, Record] = {}  # each well's last WECON
        self.parts: list[str] = []
        self.opening, self.opening_suffices = "", True

    def take(self, step: ReportStep, end: datetime, is_last: bool) -> None:
        """Write one report date. `end` is the next one."""
        before, state = self._state, replace(self._state.copy(), moment=step.moment)
        self._state, is_first = state, not self.parts
        # On the first day the new wells come first, so the deck's keywords reach them.
        if is_first:
            self._add_new_wells(step.moment)
        applied = []
        for moment, name in step.runs:
            action = state.actions.get(name)
            if action and (moment <= self._begin or goes_by_the_calendar(action)):
                applied += state.run(name, moment)
        deck_text = ""
        for keyword in step.keywords:
            taken = state.take(keyword)
            deck_text += self._keyword_text(keyword, taken, step.moment)
            applied += taken
        state.shut_plugged_wells({well for _, wells in applied for well in wells})
        self._add_new_wells(step.moment)
        if is_last:
            self.parts.append(step.advance + deck_text)
            return
        event = Event(step.moment, list(applied), before, state)
        ahead = [line for change in self._changes for line in change.before_deck(event)]
        new: list[Line] = []
        old: list[Line] = []
        actions = ""
        for change in self._changes:
            lines, waiting = self._defer_rates(change, change.on_date(event), event)
            (new if isinstance(change, NewWell) else old).extend(lines)
            actions += waiting
        new.sort(key=lambda line: _KEYWORD_ORDER.index(line.keyword))
        early, late = (ahead + new, old) if is_first else (ahead, new + old)
        after = written(late) + actions + self._actions.refresh(state, end)
        self.parts.append(step.advance + written(early) + deck_text + after)
        if is_first:
            self.opening = written(early) + after
            deck_acts = applied or state.actions != before.actions
            self.opening_suffices &= not (after and deck_acts)
        else:
            self.opening_suffices &= not (ahead or after)

    def _add_new_wells(self, moment: datetime) -> None:
        for change in self._changes:
            if isinstance(change, NewWell) and change.begin <= moment:
                stub = WellState(Record("WELSPECS", change.well))
                self._state.wells.setdefault(change.well, stub)

    def _keyword_text(
        self,
        keyword: Keyword | DeckAction,
        applied: Sequence[tuple[Record, Sequence[str]]],
        moment: datetime,
    ) -> str:
        """Return a deck keyword's text, rewritten to skip wells that hide from it."""
        if isinstance(keyword, DeckAction):
            return ""
        lines: list[Line] = []
        is_changed = False
        begun = [c for c in self._changes if c.begin < moment or isinstance(c, NewWell)]
        for record, wells in applied:
            hiding = [c for c in begun if c.well in wells and c.hides(record)]
            others = [well for well in wells if all(c.well != well for c in hiding)]
            lines += map(record.line, others) if hiding else [record.line()]
            for change in hiding:
                is_plugging = record.is_for_connections and change.what == "convert"
                change.needs.add(OPENED if is_plugging else KEPT_APART)
                is_changed, self.opening_suffices = True, False
        return written(lines) if is_changed else keyword.text

    def _defer_rates(
        self, change: Change, lines: list[Line], event: Event
    ) -> tuple[list[Line], str]:
        """Return the `lines` to write now, and the text of an ACTIONX to follow them.

        Before Flow 2024, a new rate reopens a well that a limit has shut. Such a rate
        moves into an ACTIONX that runs once the well is open. The text defines that
        ACTIONX on the first day, cancels an earlier one, or is empty.
        """
        well = event.after.wells.get(change.well)
        if not (well and self._timeline.has_early_flow):
            return lines, ""
        records = [r for r in event.records(change.well) if not change.hides(r)]
        self._note_limits(change.well, well, records, lines)
        rates = [line for line in lines if line.keyword in TARGETS]
        others = [line for line in lines if line not in rates]
        keywords = {line.keyword for line in (*others, *map(Record.line, records))}
        is_reopened = not keywords.isdisjoint([*CONTROLS, *TARGETS])
        is_running = well.status == "OPEN" or isinstance(change, NewWell)
        may_be_closed = self.parts and is_running and change.well in self._limits
        name = f"RATE{self._changes.index(change) + 1}"
        days = (event.moment - event.after.origin) / self._timeline.unit
        conditions = _within_limits(change.well, self._limits.get(change.well))
        conditions.append(f"TIME > {days - 0.01:.10g}")
        if rates and not is_reopened and (well.closed or may_be_closed):
            change.needs.add(WHILE_OPEN)
            self._waiting.add(name)
            text = action_text(name, 1, 0, conditions, written(rates))
            if not self.parts:
                return others, text
            self.parts[-1] += text  # to be there when the step before this date ends
            self.opening_suffices = False
            return others, ""
        is_outdated = rates or is_reopened or event.moment >= change.end
        if name in self._waiting and is_outdated:
            self._waiting.remove(name)
            return lines, action_text(name, 0, 0, conditions, "")
        return lines, ""

    def _note_limits(
        self, name: str, well: WellState, records: list[Record], ours: list[Line]
    ) -> None:
        if "WECON" in well.settings:
            self._limits.setdefault(name, well.settings["WECON"])
        for line in (*map(Record.line, records), *ours):
            if line.keyword == "WECON":
                items = line.text.rpartition(f"{name}' ")[2].replace("'", "").split()
                self._limits[name] = Record("WECON", name, tuple(expand(items)))


def _within_limits(well: str, limits: Record | None) -> list[str]:
    """Return the conditions that a well is open, and not about to be closed.

    WSTAT shows a closing only a time step later.
    """
    limits = limits or Record("WECON", well)
    tests = {"min_oil_rate": "WOPR '{}' >", "min_gas_rate": "WGPR '{}' >"}
    of_rates = "POTN" not in limits.item_text.upper()
    found = [(test, limits.number(item)) for item, test in tests.items() if of_rates]
    if not any(value for _, value in found):
        found.append(("WSTAT '{}' <", 3))
    if limits["workover"].upper() == "WELL":
        tests = {"max_water_cut": "WWCT '{}' <", "max_gas_oil_ratio": "WGOR '{}' <"}
        found += [(test, limits.number(item)) for item, test in tests.items()]
    return [f"{test.format(well)} {value:.10g} AND" for test, value in found if value]


def _require_no_script(change: Change, timeline: Timeline) -> None:
    """Refuse a well that a PYACTION names, or may reach without naming any well."""
    last = timeline.states[-1]
    for script in last.scripts:
        # A study's copy is named as from a run path, in which `model` is its folder.
        names = (script, script.removeprefix("model/"))
        paths = (timeline.folder / name for name in names)
        code = next((path.read_text("latin-1") for path in paths if path.is_file()), "")
        named = set(re.findall(r"""['"]([^'"\n]+)['"]""", code)) | set(code.split())
        is_open_ended = change.what != "drilling" and named.isdisjoint(last.wells)
        if change.well in named or is_open_ended:
            raise change.refusal(
                f"the deck's PYACTION {script} can change the well in ways that no "
                "plan can follow. Write it as an ACTIONX, or leave the well out."
            )


def _expected(
    changes: Sequence[Change], timeline: Timeline, limits: dict[str, float]
) -> dict[str, Any]:
    planned = {readable(change.well) for change in changes}
    short = set(map(short_name, planned))
    names = {*planned, *map(readable, timeline.states[-1].wells)}
    shutting = (change for change in changes if isinstance(change, ShutLayers))
    plugged = {readable(change.well) for change in shutting if change.plugs_the_well()}
    facts = [fact for change in changes for fact in change.expectations()]
    facts = [f for f in facts if not ("stays_open" in f and f["well"] in plugged)]
    require_workovers(facts, timeline.simulator)
    wells = sorted(name for name in names if short_name(name) in short)
    first_day = timeline.first.moment.date().isoformat()
    return {"wells": wells, "facts": facts, "limits": limits, "from": first_day}


def _heading(plan: Plan, changes: Sequence[Change]) -> str:
    notes = [f"{w.name} {_why_absent(w)}." for w in plan.wells if not w.connections]
    for action in plan.actions:  # infill_npv reads these, where it finds no plan
        when = action.date or "the first day"
        notes.append(f"Action on '{action.well}': {action.kind} from {when}.")
    for parent, well in plan.sidetracks.items():
        when = well.spud or "the first day"
        notes.append(f"Action on '{parent}': sidetrack from {when}, as {well.name}.")
    for change in changes:
        notes += (f"{readable(change.well)} {need}." for need in sorted(change.needs))
    text = "".join(f"-- {note}\n" for note in dict.fromkeys(notes))
    return f"{PLAN_HEADING}\n{text.encode().decode('latin-1')}\n"


def _why_absent(well: Well) -> str:
    if well.drilled:
        return "finds no open cell in this realization, and is still paid for"
    if well.wanted:
        return "has every layer closed and is not drilled"
    return "is not drilled"
