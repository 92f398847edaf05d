"""Checks of the new wells against the whole schedule, as OPM's parser reads it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import Any

from everest_spsa.check.deck import whole
from everest_spsa.check.finding import Advice
from everest_spsa.study.files import Study
from everest_spsa.study.run_deck import RunDeck
from everest_spsa.study.schedule import effects
from everest_spsa.study.schedule.records import DeckSchedule
from forward_models.errors import InputError
from forward_models.plan.decode import control_name, decode
from forward_models.plan.kinds.date import DATE
from forward_models.plan.model import Plan
from forward_models.plan.schedule import FORECAST_FILE
from forward_models.plan.spec import Duty
from forward_models.reservoir.deck import Piece
from forward_models.reservoir.field import Field

_NUMBERS = re.compile(rb"(?:\s++[-+.\deE]++(?=\s))++")
_TABLES = {"producer": "VFPPROD", "injector": "VFPINJ"}
_AXES = {"thp": "THP_VALUES", "alq": "ALQ_VALUES"}


def whole_decks(study: Study) -> Iterator[tuple[Path, list[Piece], Field | None]]:
    """Give a candidate's deck, with its path and its field, for each schedule."""
    for realization in _of_each_schedule(study):
        source = RunDeck(study.config, realization)
        deck = whole(source, study.config)
        # If not, other steps make parts of it, or another check has said why.
        if deck and source.path and source.complete and source.includes_wells:
            yield source.path, deck, study.field(realization)


def new_wells_in_the_schedule(study: Study) -> Iterator[str]:
    if not (study.spec and study.spec.wells):
        return
    for path, deck, field in whole_decks(study):
        place = f"{path}: "
        plan = _earliest_plan(study, field)
        found = list(_settings(study, deck, plan))
        yield from found
        # After an error, the parser would only refuse the same thing again.
        if all(isinstance(finding, Advice) for finding in found):
            yield from (Advice(place + w) for w in effects.warnings(deck, plan, field))


def _of_each_schedule(study: Study) -> list[int]:
    """Give one of each set of realizations whose schedules differ in numbers only."""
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


def _earliest_plan(study: Study, field: Field | None) -> Plan:
    assert study.spec
    steps = {}
    for control in study.config.controls:
        if (name := control_name(control.name)) and name.group is DATE:
            least = control.min if control.enabled else control.guess
            steps[name.well] = math.ceil(max(least, 0))
    plan = decode(study.spec, study.config.start, field)
    return effects.at_the_earliest(replace(plan, actions=()), field, steps)


def _settings(study: Study, deck: list[Piece], plan: Plan) -> Iterator[str]:
    with suppress(InputError):  # `effects.warnings` says that the parser failed
        schedule = DeckSchedule(deck)
        path = study.file("infill_wells", "wells")
        for well in plan.wells:
            start = well.date or schedule.plan_start.date()
            for duty in filter(None, (well.spec, well.spec.alternative)):
                found = [*_lift(schedule, duty, start), *_unused(schedule, duty)]
                for name, text in found:
                    line = f"{path}: {name} of {well.name}: {text}"
                    yield Advice(line) if isinstance(text, Advice) else line


def _lift(schedule: DeckSchedule, duty: Duty, start: date) -> Iterator[tuple[str, str]]:
    """Test the lift table on the well's earliest day, and on each day of a change."""
    kind = _TABLES[duty.type]
    tables: list[tuple[date, Any]] = [
        (schedule.times[step].date(), keyword)
        for step, keyword in schedule.keywords
        if keyword.name == kind
    ]
    for day in [start, *(c.date for c in duty.changes if c.date > start)]:
        now = duty.on(day)
        own = [(since, t) for since, t in tables if t[0][0].value == now.lift_table]
        defined = [table for since, table in own if since <= day]
        if defined:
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
            known = sorted({table[0][0].value for _, table in tables})
            yield (
                "lift_table",
                f"the deck has no {kind} {now.lift_table}. Name one that it has "
                f"({', '.join(map(str, known)) or 'none'}), or remove the line.",
            )


def _within_the_table(duty: Duty, table: Any) -> Iterator[tuple[str, str]]:
    items = {record[0].name(): record[0] for record in table}
    for name, axis in _AXES.items():
        if (value := getattr(duty, name)) and axis in items:
            points = items[axis].get_raw_data_list()
            low, high = min(points), max(points)
            if not low <= value <= high:
                text = (
                    f"{value:g} is outside lift table {duty.lift_table}, which covers "
                    f"{low:g} to {high:g}. Give a value that the table covers."
                )
                yield name, Advice(text)


def _unused(schedule: DeckSchedule, duty: Duty) -> Iterator[tuple[str, str]]:
    """Find the settings that this deck gives no meaning to."""
    last = duty.on(date.max)
    if "WLIFTOPT" in last.keywords and not schedule.has("LIFTOPT"):
        text = "the deck has no LIFTOPT, so WLIFTOPT gives no lift gas. Set `alq`."
        yield "keywords", Advice(text)
    if duty.phase in ("gas", "water") and not schedule.has(duty.phase.upper()):
        text = f"the deck has no {duty.phase}, so the rate is of nothing. Change it."
        yield "phase", text
