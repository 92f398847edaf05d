"""What the deck's own schedule does to a well after a plan has had its say.

There are two witnesses. The parsed records show every keyword that reaches the well,
those in actions too. OPM's Schedule shows how the well changes at each report step,
but only its status, type, group, targets, guide rate and connections.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from everest_spsa.study.schedule.records import DeckSchedule, Record
from forward_models.errors import InputError
from forward_models.plan.completion import complete
from forward_models.plan.model import Plan
from forward_models.plan.schedule import keywords_by_date
from forward_models.reservoir.deck import Piece
from forward_models.reservoir.field import Field

OUTPUT_ONLY = ("WRFT", "WRFTPLT", "WELDEBUG", "WELEVNT", "WWPAVE", "WPAVEDEP")


@dataclass(frozen=True)
class Effect:
    """One keyword of the deck that acts on a well, on one date or on several.

    Attributes:
        record: Its first record; None if no record names the well.
        dates: For a keyword in an action, the first day on which that can run.
        changed: What the parser sees change in the well on the first date.
    """

    well: str
    record: Record | None
    dates: list[datetime]
    changed: list[str]


def effects(schedule: DeckSchedule, well: str, states: Any = None) -> list[Effect]:
    """Find what acts on a well, new or old, from the plan's first keyword for it on.

    `states` is the schedule's `states()`, where that could be made.
    """
    records = schedule.of(well)
    first = next((record for record in records if record.planned), None)
    if first is None:
        return []
    changes = _changes(states, well, first.step) if states else {}
    alike: dict[object, list[Record]] = {}
    for record in records:
        acts_later = record.action or record.number > first.number
        if acts_later and not record.planned and record.keyword not in OUTPUT_ONLY:
            key = (record.keyword, record.pattern, record.action)
            alike.setdefault(key, []).append(record)
    found = []
    planned_steps = {record.step for record in records if record.planned}
    for record, *later in alike.values():
        steps = sorted({max(one.step, first.step) for one in (record, *later)})
        unclear = record.action or record.step in planned_steps
        changed = [] if unclear else changes.get(record.step, [])
        found.append(Effect(well, record, [schedule.times[n] for n in steps], changed))
    for step in changes.keys() - {record.step for record in records}:
        found.append(Effect(well, None, [schedule.times[step]], changes[step]))
    return sorted(found, key=lambda effect: effect.dates[0])


def _changes(states: Any, well: str, first: int) -> dict[int, list[str]]:
    steps = range(first, len(states.reportsteps))
    seen = (_state(states, well, step) for step in steps)
    found = {
        step: [name for name in after if after[name] != before[name]]
        for step, (before, after) in enumerate(pairwise(seen), first + 1)
    }
    return {step: changed for step, changed in found.items() if changed}


def _state(states: Any, name: str, step: int) -> dict[str, object]:
    well = states.get_well(name, step)
    if well.isproducer():
        targets = states.get_production_properties(name, step)
    else:
        targets = states.get_injection_properties(name, step)
    connections = well.connections()
    return {
        "status": well.status(),
        "type": well.isproducer(),
        "group": well.group(),
        "datum": str(well.pos()),  # as text, since it may be NaN
        "targets": targets,
        "guide rate": (well.guide_rate(), well.available_gctrl()),
        "open connections": [c.pos for c in connections if c.state == "OPEN"],
        "connection factors": [c.cf for c in connections],
    }


def at_the_earliest(plan: Plan, field: Field | None, steps: Mapping[str, int]) -> Plan:
    """Give the plan that meets most of the schedule: every well, as early as it may.

    `steps` are the least values of the date controls, by the names of the wells.
    """
    dates, wells = field.report_dates if field else [], []
    for well in plan.wells:
        if not well.drilled:
            well = replace(well, wanted=True, wpimult=(1.0,) * len(well.wpimult))
        rig_decides = well.spec.drill_time and not well.spec.date
        if dates and (well.name in steps or rig_decides):
            ready = bisect_left(dates, dates[0] + timedelta(well.spec.drill_time))
            step = max(steps.get(well.name, 0), ready)
            well = replace(well, date=dates[min(step, len(dates) - 2)])
        wells.append(well)
    return complete(replace(plan, wells=tuple(wells)), field)


def warnings(deck: list[Piece], plan: Plan, field: Field | None) -> Iterator[str]:
    """Say, a line each, what a candidate's deck does to the plan's new wells."""
    untested = "what the schedule does to the new wells could not be tested"
    first_day = field.report_dates[0] if field and field.report_dates else None
    try:
        schedule = DeckSchedule(deck, keywords_by_date(plan, first_day))
    except InputError as error:
        yield f"{untested}, since OPM's parser cannot read the deck: {error}"
        return
    try:
        states = schedule.states()
    except InputError as error:
        states = None
        try:
            DeckSchedule(deck).states(schedule)
            yield f"OPM's parser refuses the deck once it has the new wells: {error}"
        except InputError:
            yield f"{untested} in full, since OPM's parser refuses the deck: {error}"
    for well in plan.wells:
        if not well.connections:
            yield f"{untested} for {well.name}, which finds no open cell there."
        yield from map(_warning, effects(schedule, well.name, states))


def _warning(effect: Effect) -> str:
    record, (first, *later) = effect.record, effect.dates
    changed = " and ".join(effect.changed)
    if record is None:
        return (
            f"on {first:%Y-%m-%d}, the schedule changes the {changed} of "
            f"{effect.well}. If it should not, edit that date's keywords in your deck "
            "and run `everest-spsa init` again."
        )
    if record.action:
        when = f"from {first:%Y-%m-%d}, when the action {record.action} runs"
    elif later:
        when = f"on {len(effect.dates)} dates from {first:%Y-%m-%d}"
    else:
        when = f"on {first:%Y-%m-%d}"
    result = f"changes its {changed}" if changed else "overrules its own settings"
    rename = "" if record.pattern[0] in "*?" else ", or rename the new well"
    return (
        f"{when}, {record.keyword} '{record.pattern}' also applies to {effect.well}, "
        f"and {result}. If it should not, name the old wells there in your deck and "
        f"run `everest-spsa init` again{rename}."
    )
