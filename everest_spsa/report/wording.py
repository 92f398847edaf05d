"""A plan in words, for the page and for the terminal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby
from typing import NamedTuple

from everest_spsa.results.economics import Economics
from everest_spsa.results.money import Money
from forward_models.npv.prices import Prices
from forward_models.plan.actions import describe, instructions
from forward_models.plan.model import Action, Plan, Target, Well
from forward_models.reservoir.field import LENGTH_UNIT, METRES, VOLUME_UNIT, Field

PRESSURE_UNIT = {"METRIC": "bar", "FIELD": "psi", "LAB": "atm", "PVT-M": "atm"}
GAS_UNIT = VOLUME_UNIT | {"FIELD": "Mscf"}


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def last_days(days: Sequence[date], forecast_end: date) -> str:
    """Return in words when a case stops, from its last `days` in each realization."""
    first, last = min(days), max(days)
    if first != last:
        return f"between {first} and {last}"
    return f"on {last} (the forecast's end)" if last == forecast_end else f"on {last}"


def endings(economics: Economics, money: Money) -> str:
    """Return in words when the field stops with and without the plan, and the gain."""
    ends, forecast_end = economics.endings, economics.dates[-1].date()
    assert ends
    plan, base = (last_days(days, forecast_end) for days in (ends.plan, ends.base))
    if ends.plan == ends.base:
        return (
            f"The field stops {plan} with the plan or without it, so none of the gain "
            "comes from a later end."
        )
    pairs = list(zip(ends.plan, ends.base, strict=True))
    how = "another"
    if all(own >= other for own, other in pairs):
        how = "the later"
    elif all(own <= other for own, other in pairs):
        how = "the earlier"
    return (
        f"The field stops {base} without the plan, and {plan} with it. Of the gain "
        f"over the base case, before capital, {money(ends.gain)} {money.unit} comes "
        f"from {how} end."
    )


def place(well: Well) -> str:
    """Return the column of a vertical `well`, or the first and last of a path."""
    if well.vertical:
        return f"({well.i}, {well.j})"
    if well.dry:
        return "no open cell in the first realization"
    cells = [part.cell for part in next(b for b in well.bores if b.stretches).stretches]
    return " to ".join(
        dict.fromkeys(f"({i}, {j})" for i, j, _ in (cells[0], cells[-1]))
    )


def shape(well: Well, field: Field | None) -> str:
    """Return in words the path of `well`, and its drilled length."""
    assert field and well.length_km is not None
    unit = LENGTH_UNIT[field.units]
    hole = f"{1000 * well.length_km / METRES[unit]:,.0f} {unit} drilled"
    laterals = f", {counted(well.junctions, 'lateral')}" if well.junctions else ""
    if not well.shape:
        return f"fixed path{laterals}, {hole}"
    bore = well.bores[0]
    east, north, _ = (
        b - a for a, b in zip(bore.points[bore.heel], bore.points[-1], strict=True)
    )
    azimuth = math.degrees(math.atan2(east, north)) % 360
    course = f"{bore.departure:,.0f} {unit} towards {azimuth:.0f}°"
    return f"{well.spec.shape}, {course}{laterals}, {hole}"


def open_layers(well: Well) -> str:
    """Return the open layers as `1-4, 7, 8`, with shares if any is partly open."""
    if not well.vertical:
        return _ranges(dict.fromkeys(sorted(c.k for c in well.connections), 1.0))
    return _ranges({c.k: c.multiplier for c in well.connections})


def shut_layers(well: Well) -> str:
    return _ranges({k: 1 for k, share in well.layers if not share}) or "none"


def open_intervals(well: Well) -> str:
    """Return the open share of each interval along `well`, from heel to toe."""
    return ", ".join(map(percent, well.wpimult)) or "all"


def percent(share: float) -> str:
    """Return `share` to two digits, but never as 100% or 0% if it lies between."""
    highest = 100 if share >= 1 else 99
    return f"{min(float(f'{100 * share:.2g}'), highest):g}%"


def _ranges(shares: dict[int, float]) -> str:
    parts = []
    partly = any(share < 1 for share in shares.values())
    runs = groupby(enumerate(shares), lambda pair: (pair[1] - pair[0], shares[pair[1]]))
    for (_, share), run in runs:
        layers = [str(k) for _, k in run]
        span = "-".join(dict.fromkeys([layers[0], layers[-1]]))
        if partly:
            parts.append(f"{span} ({percent(share)})")
        else:
            parts += [span] if len(layers) > 2 else layers
    return ", ".join(parts)


def targets(well: Well, field: Field | None) -> list[str]:
    """Return in words the rate and pressure limit of `well`, and each later change."""
    first_day = field.report_dates[0] if field and field.report_dates else None
    units = field.units if field else ""
    return [_target(well, t, units) for t in well.targets_in_force(first_day)]


def _target(well: Well, target: Target, units: str) -> str:
    since = f"from {target.date}: " if target.date else ""
    pressure = f"{target.bhp:,.5g} {PRESSURE_UNIT.get(units, '')}".strip()
    if not target.rate:
        return f"{since}BHP {pressure}"
    producer = well.type == "producer"
    phase = well.spec.phase or ("liquid" if producer else "water")
    volume = (GAS_UNIT if phase == "gas" else VOLUME_UNIT).get(units, "")
    rate = f"{float(f'{target.rate:.4g}'):,.10g} {volume}/{time_unit(units)} {phase}"
    return f"{since}{rate}, BHP at {'least' if producer else 'most'} {pressure}"


def time_unit(units: str) -> str:
    return "hour" if units == "LAB" else "day"


def plan_lines(plan: Plan, field: Field | None) -> list[str]:
    """Return a line for each new well and each action of `plan`."""
    lines = []
    for well in plan.wells:
        if not well.drilled:
            lines.append(f"  {well.name} is not drilled")
            continue
        kind = f" as {well.type}" if well.spec.alternative else ""
        parts = [
            f"{well.name}{kind} {'at' if well.vertical else 'from'} {place(well)}",
            f"open layers: {open_layers(well)}",
            f"shut: {shut_layers(well)}"
            if well.vertical
            else f"open along the path: {open_intervals(well)}",
        ]
        if not well.vertical:
            parts.insert(1, shape(well, field))
        if well.date:
            parts.append(f"starts on {well.date}")
        if well.targets != (Target(None, well.spec.rate, well.spec.bhp),):
            parts += targets(well, field)
        lines.append(f"  {'; '.join(parts)}")
    if plan.actions or not plan.wells:
        lines += action_lines(plan, field)
    return lines


class Step(NamedTuple):
    """One thing to do to an existing well."""

    date: date
    well: str
    action: str


def steps(plan: Plan, field: Field | None) -> list[Step]:
    """Return what `plan` does to the existing wells, by date."""
    if field is None:
        return []
    return sorted(
        Step(day, one.well, words)
        for one in plan.actions
        for day, words in instructions(one, field)
    )


def action_lines(plan: Plan, field: Field | None) -> list[str]:
    lines = [f"  {step.date}: {step.action}" for step in steps(plan, field)]
    return lines or ["  the existing wells stay as they are"]


def idle(actions: Sequence[Action], field: Field | None) -> str:
    """Return the advice to leave out `actions`, or nothing if there are none."""
    if not (actions and field):
        return ""
    named = "; ".join(describe(one, field) for one in actions)
    return f"Leave out what adds too little to count as a gain: {named}."


def free_actions(plans: Sequence[Plan], prices: Prices) -> Iterator[str]:
    """Yield a sentence that names the actions with no cost, if there are any."""
    taken = {(one.well, one.kind) for plan in plans for one in plan.actions}
    if free := taken - {(cost.well, cost.action) for cost in prices.well_costs}:
        named = ", ".join(f"{kind} of {well}" for well, kind in sorted(free))
        yield f"well_costs: these actions have no entry, and count as free: {named}."
