"""Writes the plans that the search may try into the decks, to refuse now what it would.

Between them, the trial plans have every new well on its earliest day, and every action
on its first and its last.
"""

import math
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from itertools import groupby

from everest_spsa.check.deck import ScannedDeck, first_deck
from everest_spsa.check.finding import Advice, FailsAtOnce
from everest_spsa.study.config import Study
from everest_spsa.study.run_deck import first_day, study_timeline
from forward_models.npv.rate_limits import require_base_within
from forward_models.plan.completion import complete
from forward_models.plan.controls import DATE
from forward_models.plan.decode import Controls, build, control_name, decode
from forward_models.plan.model import Plan, Well
from forward_models.plan.schedule.writer import write_schedule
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

LiftKeywords = list[tuple[date, Piece]]


def plans_in_the_schedule(study: Study) -> Iterator[str]:
    if not study.spec:
        return
    base = study.file("infill_npv", "base")
    for realization in of_each_schedule(study):
        field, timeline = study.field(realization), study_timeline(study, realization)
        if base and not timeline.simulator:
            timeline.simulator = simulated_by(base)
        plans = list(_with_new_wells(study, field))
        if plans:
            yield from _of_new_wells(study, realization, plans, timeline)
        for plan in (*plans, *_with_actions(study, field)):
            write_schedule(plan, timeline, field)
    for realization in study.config.realizations if study.spec.limits else ():
        base = study.file("infill_npv", "base", realization)
        if base and (day := first_day(study)):
            require_base_within(base, study.spec.limits, day)


def _of_new_wells(
    study: Study, realization: int, plans: list[Plan], timeline: Timeline
) -> Iterator[str]:
    """Yield the faults of the wells' settings; as advice if the deck may yet change."""
    is_first = realization == study.config.realizations[0]
    deck = first_deck(study) if is_first else ScannedDeck(study.config, realization)
    if deck.path and deck.pieces and deck.complete and deck.includes_wells:
        keywords = _lift_keywords(deck.pieces)
        for well in (well for plan in plans for well in plan.wells):
            faults = _settings(study, well, timeline, keywords)
            yield from faults if deck.is_final else map(Advice, faults)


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
    for variant in filter(None, (wells, others)):
        yield complete(replace(plan, wells=tuple(variant)), field)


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


def _is_in_the_start(study: Study, well: Well) -> bool:
    assert study.spec
    start = decode(study.spec, study.config.start, study.field(shared=True))
    return any((w.name, w.type) == (well.name, well.type) for w in start.drilled)


def _lift_keywords(pieces: list[Piece]) -> LiftKeywords:
    """Return the deck's lift tables and its LIFTOPT, each with its date."""
    keywords = []
    for place, piece in enumerate(pieces):
        if piece.section == "SCHEDULE" and re.search("(?i)VFP|LIFTOPT", piece.text):
            day = schedule_times(pieces[: place + 1])[-1].date()
            inner = scan_text(piece.text, piece.path, _LIFT_KEYWORDS)
            keywords += [(day, keyword) for keyword in inner if keyword.name]
    return keywords


def _settings(
    study: Study, well: Well, timeline: Timeline, keywords: LiftKeywords
) -> Iterator[str]:
    """Yield each of a new well's settings that this deck gives no meaning to."""

    def fault(setting: str, text: str) -> str:
        path = study.file("infill_wells", "wells")
        return f"{path}: {setting} of {well.name}: {text}"

    spec, start = well.spec, well.date or timeline.first.moment.date()
    has_gas_lift = any(keyword.name == "LIFTOPT" for _, keyword in keywords)
    if "WLIFTOPT" in spec.on(date.max).keywords and not has_gas_lift:
        text = "the deck has no LIFTOPT, so WLIFTOPT gives no lift gas. Set `alq`."
        yield Advice(fault("keywords", text))
    if spec.phase in ("gas", "water") and spec.phase not in timeline.phases:
        text = f"the deck has no {spec.phase}, so the rate is of nothing. Change it."
        yield fault("phase", text)
    kind = _TABLES[spec.type]
    tables = [(day, k.records) for day, k in keywords if k.name == kind and k.records]
    changes = [change.date for change in spec.changes if change.date > start]
    for day in (start, *changes):
        limits = spec.on(day)
        if not (wanted := limits.lift_table):
            continue
        named = [(since, t) for since, t in tables if number(t[0][0]) == wanted]
        if not named:
            known = ", ".join(sorted({table[0][0] for _, table in tables})) or "none"
            text = f"Name one that it has ({known}), or remove the line."
            text = fault("lift_table", f"the deck has no {kind} {wanted}. {text}")
            is_needed_at_once = day == start and _is_in_the_start(study, well)
            yield FailsAtOnce(text) if is_needed_at_once else text
            return
        if named[0][0] > day:
            text = (
                f"the deck defines {kind} {wanted} on {named[0][0]}, and the well can "
                f"need it on {day}. Name another table until then, with `changes`, or "
                "let the well start later."
            )
            yield fault("lift_table", text)
            return
        table = [table for since, table in named if since <= day][-1]
        for setting, record in _AXES.items():
            if (value := getattr(limits, setting)) and record < len(table):
                axis = list(map(number, expand(table[record])))
                if not min(axis) <= value <= max(axis):
                    text = (
                        f"{value:g} is outside lift table {wanted}, which covers "
                        f"{min(axis):g} to {max(axis):g}. Give a value that it covers."
                    )
                    yield Advice(fault(setting, text))
