"""Writes the plans that the search may try into the decks, to refuse now what it would.

Between them, the trial plans have every new well on its earliest day, and every action
on its first and its last.
"""

from __future__ import annotations

import math
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import groupby

from everest_spsa.check.deck import whole
from everest_spsa.check.finding import Advice
from everest_spsa.study.config import Study
from everest_spsa.study.run_deck import RunDeck, study_timeline
from forward_models.plan.completion import complete
from forward_models.plan.controls import DATE
from forward_models.plan.decode import Controls, build, control_name, decode
from forward_models.plan.model import Plan, Well
from forward_models.plan.schedule.writer import write_schedule
from forward_models.plan.spec import OperatingLimits
from forward_models.reservoir.deck import Keywords, Piece, expand, number, scan_text
from forward_models.reservoir.field import Field
from forward_models.reservoir.outline import FORECAST_FILE, schedule_times
from forward_models.reservoir.timeline import Timeline
from forward_models.simulator.run_info import simulated_by

_NUMBERS = re.compile(rb"(?:\s++[-+.\deE]++(?=\s))++")
_TABLES = {"producer": "VFPPROD", "injector": "VFPINJ"}
_LIFT_KEYWORDS = Keywords(
    flags={"SCHEDULE": "LIFTOPT"}, tables={"SCHEDULE": "VFPPROD VFPINJ"}
)
_AXES = {"thp": 2, "alq": 5}  # the record of a lift table that has those values

LiftKeywords = list[tuple[datetime, Piece]]


def plans_in_the_schedule(study: Study) -> Iterator[str]:
    if not study.spec:
        return
    base = study.file("infill_npv", "base")
    for realization in of_each_schedule(study):
        field, timeline = study.field(realization), study_timeline(study, realization)
        timeline.simulator = timeline.simulator or (
            simulated_by(base) if base else None
        )
        plans = list(_with_new_wells(study, field))
        deck = RunDeck(study.config, realization)
        pieces = whole(deck, study.config) if plans else []
        for plan in plans if pieces and deck.complete and deck.includes_wells else ():
            yield from _of_new_wells(study, plan, timeline, _lift_keywords(pieces))
        for plan in (*plans, *_with_actions(study, field)):
            write_schedule(plan, timeline, field)


def of_each_schedule(study: Study) -> list[int]:
    """Return one of each set of realizations whose schedules differ in numbers only."""
    chosen: dict[int, int] = {}
    for realization in study.config.realizations:
        field = study.file("infill_wells", "field", realization)
        names = ("schedule.inc", FORECAST_FILE)
        files = [field.with_name(name) for name in names] if field else []
        text = b"".join(path.read_bytes() for path in files if path.is_file())
        # A well has more connections in one realization than in another.
        rows = groupby(_NUMBERS.sub(b"", text).splitlines())
        chosen.setdefault(hash(tuple(row for row, _ in rows)), realization)
    return list(chosen.values())


def _with_new_wells(study: Study, field: Field | None) -> Iterator[Plan]:
    """Yield every well as early as it may come, and then as its other type."""
    assert study.spec
    steps = {}
    for control in study.config.controls:
        if (name := control_name(control.name)) and name.group is DATE:
            least = control.min if control.enabled else control.guess
            steps[name.well] = math.ceil(max(least, 0))
    shared = study.field(shared=True)
    plan = replace(decode(study.spec, study.config.start, shared), actions=())
    dates, wells = shared.report_dates if shared else [], []
    for well in plan.wells:
        if not well.drilled:
            well = replace(well, wanted=True, wpimult=(1.0,) * len(well.wpimult))
        rig_decides = well.spec.drill_time and not well.spec.date
        if dates and (well.name in steps or rig_decides):
            ready = bisect_left(dates, dates[0] + timedelta(well.spec.drill_time))
            step = max(steps.get(well.name, 0), ready)
            well = replace(well, date=dates[min(step, len(dates) - 2)])
        wells.append(well)
    others = [replace(w, spec=w.spec.converted()) for w in wells if w.spec.alternative]
    for own in filter(None, (wells, others)):
        yield complete(replace(plan, wells=tuple(own)), field)


def _with_actions(study: Study, field: Field | None) -> Iterator[Plan]:
    """Yield, for each kind of action, the plans that take it on every well that may."""
    assert study.spec
    spec = study.spec.model_copy(update={"wells": [], "rigs": []})
    trials: dict[tuple[str, bool], Controls] = defaultdict(dict)
    for control in study.config.controls:
        name, low, high = control_name(control.name), control.min, control.max
        if not control.enabled:
            low = high = control.guess
        if name and name.group.action and math.isfinite(high - low):
            values = [high if low == name.group.off else low] * 2
            if name.group.role == "date":
                values = [math.ceil(low), math.floor(high)]
            for is_late in (False, True):
                trials[name.group.action, is_late][control.name] = values[is_late]
    for controls in trials.values() or [{}] * bool(spec.existing):
        yield build(spec, controls, field)


def _lift_keywords(pieces: list[Piece]) -> LiftKeywords:
    """Return the deck's lift tables and its LIFTOPT, each with its date."""
    found = []
    for place, piece in enumerate(pieces):
        if piece.section == "SCHEDULE" and re.search("(?i)VFP|LIFTOPT", piece.text):
            moment = schedule_times(pieces[: place + 1])[-1]
            own = scan_text(piece.text, piece.path, _LIFT_KEYWORDS)
            found += [(moment, keyword) for keyword in own if keyword.name]
    return found


def _of_new_wells(
    study: Study, plan: Plan, timeline: Timeline, keywords: LiftKeywords
) -> Iterator[str]:
    path = study.file("infill_wells", "wells")
    for well in plan.wells:
        for name, text in _settings(well, timeline, keywords):
            line = f"{path}: {name} of {well.name}: {text}"
            yield Advice(line) if isinstance(text, Advice) else line


def _settings(
    well: Well, timeline: Timeline, keywords: LiftKeywords
) -> Iterator[tuple[str, str]]:
    """Yield each setting that this deck gives no meaning to, and why."""
    duty, start = well.spec, well.date or timeline.first.moment.date()
    has_gas_lift = any(keyword.name == "LIFTOPT" for _, keyword in keywords)
    if "WLIFTOPT" in duty.on(date.max).keywords and not has_gas_lift:
        text = "the deck has no LIFTOPT, so WLIFTOPT gives no lift gas. Set `alq`."
        yield "keywords", Advice(text)
    if duty.phase in ("gas", "water") and duty.phase not in timeline.phases:
        yield (
            "phase",
            f"the deck has no {duty.phase}, so the rate is of nothing. Change it.",
        )
    kind = _TABLES[duty.type]
    tables = [
        (t.date(), k.records) for t, k in keywords if k.name == kind and k.records
    ]
    for day in [
        start,
        *(change.date for change in duty.changes if change.date > start),
    ]:
        now = duty.on(day)
        own = [(since, t) for since, t in tables if number(t[0][0]) == now.lift_table]
        if defined := [table for since, table in own if since <= day]:
            yield from _within_the_table(now, defined[-1])
        elif own:
            yield (
                "lift_table",
                f"the deck defines {kind} {now.lift_table} on {own[0][0]}, and the "
                f"well can need it on {day}. Name another table until then, with "
                "`changes`, or let the well start later.",
            )
            return
        elif now.lift_table:
            known = ", ".join(sorted({table[0][0] for _, table in tables})) or "none"
            yield (
                "lift_table",
                f"the deck has no {kind} {now.lift_table}. Name one that it has "
                f"({known}), or remove the line.",
            )


def _within_the_table(
    duty: OperatingLimits, table: list[list[str]]
) -> Iterator[tuple[str, str]]:
    for name, place in _AXES.items():
        if (value := getattr(duty, name)) and place < len(table):
            low, *_, high = sorted(map(number, expand(table[place]) * 2))
            if not low <= value <= high:
                text = (
                    f"{value:g} is outside lift table {duty.lift_table}, which covers "
                    f"{low:g} to {high:g}. Give a value that the table covers."
                )
                yield name, Advice(text)
