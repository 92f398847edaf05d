"""Writes a plan as Eclipse schedule keywords."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime, time
from itertools import groupby
from typing import TYPE_CHECKING

from forward_models.errors import InputError
from forward_models.plan.existing.keywords import Order, orders
from forward_models.plan.model import Connection, Plan, Target, Well
from forward_models.plan.spec import Duty, DutyChange
from forward_models.plan.values import WELL_KEYWORDS
from forward_models.reservoir.deck import scan
from forward_models.reservoir.outline import PLAN_HEADING
from forward_models.reservoir.report_steps import DECKS_KEYWORDS, moment_of, woven

if TYPE_CHECKING:
    from forward_models.reservoir.field import Field

FORECAST_FILE = "forecast.inc"
# In the order in which they are written on a date.
_KEYWORDS = (
    *("WELSPECS", "COMPORD", "COMPDAT", "WPIMULT", "WCONPROD", "WCONINJE"),
    *("WEFAC", "WECON", "WELTARG", *WELL_KEYWORDS),
)

# In the order of WCONPROD's items 4 to 7.
_RATE_MODES = {"oil": "ORAT", "water": "WRAT", "gas": "GRAT", "liquid": "LRAT"}


def keyword(name: str, records: Iterable[str]) -> str:
    """Write a keyword that is a list of records; with no records, nothing."""
    body = "".join(f" {record} /\n" for record in records)
    return f"{name}\n{body}/\n\n" if body else ""


def producer_record(name: str, phase: str, rate: float | None, bhp: float) -> str:
    """A WCONPROD record: a rate with a pressure limit, or the pressure alone."""
    rates = [f"{rate:.10g}" if rate and p == phase else "1*" for p in _RATE_MODES]
    mode = _RATE_MODES[phase] if rate else "BHP"
    return f"'{name}' OPEN {mode} {' '.join(rates)} 1* {bhp:.10g}"


def injector_record(name: str, phase: str, rate: float | None, bhp: float) -> str:
    """A WCONINJE record: a rate with a pressure limit, or the pressure alone."""
    target = f"RATE {rate:.10g}" if rate else "BHP 1*"
    return f"'{name}' {phase.upper()} OPEN {target} 1* {bhp:.10g}"


def lift_items(table: int | None, thp: float | None, alq: float | None) -> str:
    """The items that follow the pressure limit in either record."""
    if not table:
        return ""
    return f" {_item(thp or None)} {table}" + ("" if alq is None else f" {_item(alq)}")


def schedule(plan: Plan, field: Field | None = None) -> str:
    """Write the include of a completed plan, for the first day of the forecast.

    What happens on later days has to go between the forecast's time steps. The
    include then holds the whole forecast, and its END stands in for the deck's.
    """
    first_day = field.report_dates[0] if field and field.report_dates else None
    by_date = keywords_by_date(plan, first_day)
    text = by_date.pop(None)
    if not by_date:
        return text
    assert field and first_day, "decode() gives no later date without a field"
    forecast = field.path.with_name(FORECAST_FILE)
    if not forecast.is_file():
        raise InputError(
            f"{forecast}: no such file, and later dates have to be written into it. "
            "Give --field the field.npz in the realization's own folder."
        )
    pieces = list(scan(forecast, lambda _: None, section="SCHEDULE"))
    later = {day: keywords for day, keywords in by_date.items() if day}
    # Only the wells' courses know the time of day at which the forecast begins.
    starts = (a.course.stands[0].moment for a in plan.actions if a.course)
    text += "-- The forecast follows, with the later dates in it.\n"
    text += woven(pieces, later, next(starts, first_day), field.units == "LAB")
    return f"{text}\n-- The deck's own copy of the forecast is not read.\nEND\n"


def keywords_by_date(
    plan: Plan, first_day: date | None = None
) -> dict[date | None, str]:
    """Give the keywords of each date in rising order.

    Those of None come first in the forecast, and the others after the deck's own of
    their date. An action's date has a time of day if the deck's keywords have one.
    """
    records: dict[date | None, dict[str, list[str]]] = defaultdict(
        lambda: {name: [] for name in _KEYWORDS}
    )
    notes = f"{PLAN_HEADING}\n"
    for well in plan.wells:
        if not well.connections:
            notes += f"-- {well.name} {_why_absent(well)}.\n"
            continue
        first, *later = well.targets_in_force(first_day)
        start = None if well.date == first_day else well.date
        opens = well.date or first_day
        for name, record in _opening(well, well.spec.on(opens), first):
            records[start][name].append(record)
        for change in well.spec.changes:
            if change.date > (opens or date.min):
                for name, record in _changed(well, change):
                    records[change.date][name].append(record)
        for target in later:
            records[target.date]["WELTARG"] += _new_target(well, target)
    for action in plan.actions:  # infill_npv reads these, where it finds no plan
        when = action.date or "the first day"
        notes += f"-- Action on '{action.well}': {action.kind} from {when}.\n"
    texts = {
        day: "".join(keyword(name, own) for name, own in by_name.items())
        for day, by_name in records.items()
    }
    for moment, own in groupby(sorted(orders(plan.actions), key=_when), _when):
        day = moment.date() if moment.time() == time() else moment
        texts[day] = _with_orders(texts.get(day, ""), list(own))
    days = sorted(filter(None, texts), key=moment_of)
    return {None: f"{notes}\n{texts.get(None, '')}"} | {d: texts[d] for d in days}


def _when(order: Order) -> datetime:
    return order.moment


def _with_orders(of_new_wells: str, given: list[Order]) -> str:
    def text(ahead: bool) -> str:
        runs = groupby((o for o in given if o.ahead == ahead), lambda o: o.keyword)
        return "".join(keyword(name, (o.record for o in run)) for name, run in runs)

    note = "-- Existing wells, changed by everest-spsa.\n"
    early = f"{note}{text(True)}{DECKS_KEYWORDS}" if text(True) else ""
    return f"{early}{of_new_wells}{note}{text(False)}"


def _why_absent(well: Well) -> str:
    if well.drilled:
        return "finds no open cell in this realization, and is still paid for"
    if well.wanted:
        return "has every layer closed and is not drilled"
    return "is not drilled"


def _opening(well: Well, duty: Duty, target: Target) -> Iterable[tuple[str, str]]:
    """Give each keyword that the well needs on its first day, with a record of it."""
    name = f"'{well.name}'"
    yield "WELSPECS", _specification(well, duty.group)
    if not well.vertical:  # the simulator cannot tell the order along a path
        yield "COMPORD", f"{name} INPUT"
    for connection in well.connections:
        i, j, k, multiplier = connection[:4]
        yield "COMPDAT", f"{name} {i} {j} {k} {k} OPEN {_bore(well, connection)}"
        # By cell, since completion numbers skip the layers that are left out.
        yield "WPIMULT", f"{name} {multiplier:.10g} {i} {j} {k}"
    yield _control(well, duty, target)
    yield from _limits(well, duty)


def _changed(well: Well, change: DutyChange) -> Iterable[tuple[str, str]]:
    if change.group:
        yield "WELSPECS", _specification(well, change.group)
    if (change.lift_table, change.thp, change.alq) != (None, None, None):
        # The whole control is restated, since WELTARG cannot remove a THP limit.
        target = replace(well, date=change.date).targets_in_force()[0]
        yield _control(well, well.spec.on(change.date), target)
    yield from _limits(well, change)


def _specification(well: Well, group: str) -> str:
    head, phase = well.connections[0], _phase(well)
    preferred = "OIL" if phase == "liquid" else phase.upper()
    return f"'{well.name}' '{group}' {head.i} {head.j} {_item(well.datum)} {preferred}"


def _control(well: Well, duty: Duty, target: Target) -> tuple[str, str]:
    lift = lift_items(duty.lift_table, duty.thp, duty.alq)
    control = (well.name, _phase(well), target.rate, target.bhp)
    if well.type == "producer":
        return "WCONPROD", producer_record(*control) + lift
    return "WCONINJE", injector_record(*control) + lift


def _limits(well: Well, given: Duty | DutyChange) -> Iterable[tuple[str, str]]:
    name = f"'{well.name}'"
    if given.uptime:
        yield "WEFAC", f"{name} {_item(given.uptime)}"
    if given.economic_limits:
        *limits, workover = dict(given.economic_limits).values()
        yield "WECON", f"{name} {' '.join(map(_item, limits))} '{workover.upper()}'"
    for other, items in (given.keywords or {}).items():
        yield other, f"{name} {items}"


def _bore(well: Well, connection: Connection) -> str:
    """Give items 7 and on of COMPDAT."""
    diameter, skin = _item(well.spec.diameter), _item(well.spec.skin)
    if connection.factor is None:
        return f"2* {diameter} 1* {skin}"
    factor, kh = _item(connection.factor), _item(connection.kh)
    return f"1* {factor} {diameter} {kh} {skin} 1* {connection.direction}"


def _new_target(well: Well, target: Target) -> list[str]:
    """Give WELTARG records. Unlike WCONPROD, they reopen no well that was shut."""
    rate = [f"{_RATE_MODES[_phase(well)]} {target.rate:.10g}"] if target.rate else []
    return [f"'{well.name}' {limit}" for limit in (*rate, f"BHP {target.bhp:.10g}")]


def _item(value: float | None) -> str:
    return "1*" if value is None else f"{value:.10g}"


def _phase(well: Well) -> str:
    return well.spec.phase or ("liquid" if well.type == "producer" else "water")
