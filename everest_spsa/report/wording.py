"""An answer and its plans in words, for the page and for the terminal."""

import math
from collections.abc import Sequence
from datetime import date
from itertools import groupby, zip_longest
from typing import NamedTuple

from everest_spsa.results.answer import Answer
from everest_spsa.results.economics import Economics
from everest_spsa.results.money import Money, counted, percent, significant
from everest_spsa.results.plans import Variant, trickles
from everest_spsa.results.verdict import Verdict
from forward_models.plan.actions import instructions
from forward_models.plan.model import Plan, Target, Well
from forward_models.reservoir.field import LENGTH_UNIT, METRES, VOLUME_UNIT, Field

PRESSURE_UNIT = {"METRIC": "bar", "FIELD": "psi", "LAB": "atm", "PVT-M": "atm"}
GAS_UNIT = VOLUME_UNIT | {"FIELD": "Mscf"}
SHOWN_ERROR = 0.01  # a smaller share of the break-even price is not worth stating


def summary(answer: Answer, verdict: Verdict) -> str:
    """Return `answer` as the lines that the terminal shows."""
    results, money, lines = answer.results, answer.npv_money, []
    if held := answer.held_out:
        write, (earned, _, marks, loss) = answer.drilling_money, answer.lead
        what = "drilling" if results.best_plan.drilled else "the plan"
        lines.append(
            f"Held out: on {counted(len(held.earned), 'realization')} that the search "
            f"never saw, {what} earns {write(earned or 0)} {money.unit}."
        )
        if marks:
            spread = ", ".join(f"{name} {write(marks[name])}" for name in marks)
            lines.append(f"  {spread}; chance of a loss {percent(loss)}")
    has_searched = bool(results.history.log)
    known = {"Start": results.start} if has_searched else {}
    known |= {f"Own plan {name}": own for name, own in results.own_plans.items()}
    plans = [(name, results.plan(one), results.npv(one)) for name, one in known.items()]
    plans.append(("Best", results.plan(results.best), answer.npv))
    if simpler := answer.simplified:
        plans.append(("Simplified", simpler.plan, answer.npv + simpler.change))
    for label, plan, npv in plans:
        lines.append(f"{label}: {results.npv_name} {money(npv)} {money.unit}")
        lines += plan_lines(results.completed(plan), results.field, results.units)
    if answer.compares_drilling and (no_drill := answer.no_drill):
        earned = answer.drilling_gain
        npv = answer.npv + (no_drill.change if earned is None else -earned)
        lines.append(
            f"Best without drilling: {results.npv_name} {money(npv)} {money.unit}"
        )
        lines += _action_lines(results.completed(no_drill.plan), results.field)
        if earned is not None:
            amount = f"{answer.drilling_money(earned)} {money.unit}"
            lines.append(f"Drilling earns {amount} over that.")
    if answer.economics and answer.economics.endings:
        lines.append(endings(answer.economics, answer.money))
    lines += [f"note: {note}" for note in answer.notes()]
    ending = results.history.stop_reason or "the run has not finished"
    if has_searched:
        lines.append(f"{counted(results.history.simulations, 'simulation')}; {ending}.")
    return "\n".join([*lines, verdict.line, verdict.details])


def break_even(economics: Economics, money: Money) -> str:
    """Return the break-even oil price, with the error of `money` where that shows."""
    assert economics.break_even is not None
    error = money.error / economics.added_oil if economics.added_oil else 0.0
    price = significant(economics.break_even, 3)
    if error < SHOWN_ERROR * economics.break_even:
        return price
    return f"{price} ± {significant(error, 1)}"


def share_kept(variant: Variant, gain: float) -> str:
    """Return the percentage that `variant` keeps of the best plan's `gain`."""
    return f"{1 + variant.change / abs(gain or 1.0):.0%}"


def endings(economics: Economics, money: Money) -> str:
    """Return in words when the field stops with and without the plan, and the gain."""
    ends, forecast_end = economics.endings, economics.dates[-1].date()
    assert ends
    plan, base = (_last_days(days, forecast_end) for days in (ends.plan, ends.base))
    if ends.plan == ends.base:
        return (
            f"The field stops {plan} with the plan or without it, so none of the gain "
            "comes from a later end."
        )
    delays = [(a - b).days for a, b in zip(ends.plan, ends.base, strict=True)]
    which = "the later" if min(delays) >= 0 else "the earlier"
    if min(delays) < 0 < max(delays):
        which = "another"
    return (
        f"The field stops {base} without the plan, and {plan} with it. Of the gain "
        f"over the base case, before capital, {money(ends.gain)} {money.unit} comes "
        f"from {which} end."
    )


def _last_days(days: Sequence[date], forecast_end: date) -> str:
    """Return in words when a case stops, from its last `days` in each realization."""
    first, last = min(days), max(days)
    if first != last:
        return f"between {first} and {last}"
    return f"on {last} (the forecast's end)" if last == forecast_end else f"on {last}"


def plan_lines(plan: Plan, field: Field | None, units: str = "") -> list[str]:
    """Return a line for each new well and action. `units` stand in for the field's."""
    lines = []
    for well in plan.wells:
        if not well.drilled:
            lines.append(f"  {well.name} is not drilled")
            continue
        name = f"{well.name} as {well.type}" if well.spec.alternative else well.name
        layers = f"open layers: {open_layers(well)}"
        if well.vertical:
            parts = [f"{name} at {place(well)}", layers, f"shut: {shut_layers(well)}"]
        else:
            parts = [f"{name} from {place(well)}", shape(well, field), layers]
            parts.append(f"open along the path: {open_intervals(well)}")
        if well.date:
            parts.append(f"starts on {well.date}")
        if well.targets != (Target(None, well.spec.rate, well.spec.bhp),):
            parts += targets(well, field, units)
        if well.spec.sidetrack_of:
            parts.append(f"a sidetrack of {well.spec.sidetrack_of}")
        lines.append(f"  {'; '.join(parts)}")
    if plan.actions or not plan.wells:
        lines += _action_lines(plan, field)
    return lines


def place(well: Well) -> str:
    """Return the column of a vertical `well`, or the first and last of a path."""
    if well.vertical:
        return f"({well.i}, {well.j})"
    if well.dry:
        return "no open cell in the first realization"
    stretches = next(bore.stretches for bore in well.bores if bore.stretches)
    ends = (f"({i}, {j})" for i, j, _ in (stretches[0].cell, stretches[-1].cell))
    return " to ".join(dict.fromkeys(ends))


def shape(well: Well, field: Field | None) -> str:
    """Return in words the path of `well`, and its drilled length."""
    assert field and well.length_km is not None
    unit = LENGTH_UNIT[field.units]
    hole = f"{1000 * well.length_km / METRES[unit]:,.0f} {unit} drilled"
    laterals = f", {counted(well.junctions, 'lateral')}" if well.junctions else ""
    if not well.shape:
        return f"fixed path{laterals}, {hole}"
    bore = well.bores[0]
    heel, toe = bore.points[bore.heel], bore.points[-1]
    azimuth = math.degrees(math.atan2(toe[0] - heel[0], toe[1] - heel[1])) % 360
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


def _ranges(shares: dict[int, float]) -> str:
    """Return the layers in `shares` as text. Neighbours of one share make a range."""
    parts = []
    any_is_partial = any(share < 1 for share in shares.values())
    runs = groupby(enumerate(shares), lambda pair: (pair[1] - pair[0], shares[pair[1]]))
    for (_, share), run in runs:
        layers = [str(k) for _, k in run]
        span = "-".join(dict.fromkeys([layers[0], layers[-1]]))
        if any_is_partial:
            parts.append(f"{span} ({percent(share)})")
        else:
            parts += [span] if len(layers) > 2 else layers
    return ", ".join(parts)


def targets(well: Well, field: Field | None, units: str = "") -> list[str]:
    """Return in words the rate and pressure limit of `well`, and each later change."""
    first_day = field.report_dates[0] if field and field.report_dates else None
    units, is_producer = field.units if field else units, well.type == "producer"
    phase = well.spec.phase or ("liquid" if is_producer else "water")
    volume = (GAS_UNIT if phase == "gas" else VOLUME_UNIT).get(units, "")
    rate_unit = f"{volume}/{'hour' if units == 'LAB' else 'day'} {phase}"
    lines = []
    for day, rate, bhp in well.targets_in_force(first_day):
        control = "BHP"
        if rate:
            limit = "BHP at least" if is_producer else "BHP at most"
            control = f"{significant(rate, 4)} {rate_unit}, {limit}"
        pressure = f"{bhp:,.5g} {PRESSURE_UNIT.get(units, '')}".strip()
        lines.append(f"{f'from {day}: ' if day else ''}{control} {pressure}")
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
    rows = []
    for action in plan.actions:
        periods = zip_longest(instructions(action, field), trickles(plan, action))
        for (day, words), is_trickle in periods:
            remark = ", which nearly shuts it in" if is_trickle else ""
            rows.append(Step(day, action.well, words + remark))
    for well in plan.drilled:
        if old := well.spec.sidetrack_of:
            words = f"Shut in {old} for good, and sidetrack it as {well.name}"
            rows.append(Step(well.spud or field.report_dates[0], old, words))
    return sorted(rows)


def _action_lines(plan: Plan, field: Field | None) -> list[str]:
    lines = [f"  {step.date}: {step.action}" for step in steps(plan, field)]
    return lines or ["  the existing wells stay as they are"]
