"""Rates, pressures and layers in the words of a production engineer."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from forward_models.plan.existing import Action, RatePeriod
from forward_models.plan.schedule.existing_wells import PHASE_OF_ITEM, Rate
from forward_models.plan.timelines import field_timeline

if TYPE_CHECKING:
    from forward_models.reservoir.field import Field

_PRESSURE_UNIT = {"METRIC": "bar", "FIELD": "psia", "LAB": "atm", "PVT-M": "atm"}
_UNITS = {
    "liquid": ("Sm3/day", "STB/day", "scc/hour"),
    "gas": ("Sm3/day", "Mscf/day", "scc/hour"),
    "reservoir": ("rm3/day", "RB/day", "rcc/hour"),
}


def rate_change(action: Action, period: RatePeriod, field: Field) -> str:
    """Return the order that begins one `period` of the rate `action`."""
    if period.as_in_the_deck:
        return f"Put {action.well} back on the deck's own target"
    change = Rate(field_timeline(field), action, dt.datetime.max)
    items = [(well, change.item(period, well)) for _, well in change.states[period]]
    wells = [well for well, item in items if item]
    share = f"{100 * period.factor:.3g}% of the deck's target"
    if not wells:  # it does not flow then
        new = _number(period.rate) if period.rate else share
        return f"Set the rate of {action.well} to {new}"
    first, item = wells[0], str(change.item(period, wells[0]))
    phase = "reservoir" if item == "RESV" else first.injected or PHASE_OF_ITEM[item]
    what = f"{phase} {'injection ' if first.injected else ''}rate of {action.well}"
    own = first.rate(item)
    rate = period.rate or (own or 0) * period.factor
    new = amount(rate, phase, field) if rate else share
    if not own or (period.rate and period.factor != 1):  # it has no target to speak of
        return f"Limit the {what} to {new}"
    words = f"Set the {what} to {new}"
    if period is action.periods[0] and rate != own:
        verb = "Raise" if rate > own else "Lower"
        words = f"{verb} the {what} from {_number(own)} to {new}"
    if not period.rate and any(well.rate(item) != own for well in wells):
        words += f", and keep it at {share} as that changes"
    return words


def pressure(value: float, field: Field) -> str:
    """Return the pressure `value` with its unit in `field`."""
    return f"{value:g} {_PRESSURE_UNIT[field.units]}"


def amount(rate: float, phase: str, field: Field) -> str:
    """Return a `rate` of `phase` with its unit in `field`."""
    metric, in_field, in_lab = _UNITS.get(phase, _UNITS["liquid"])
    unit = {"FIELD": in_field, "LAB": in_lab}.get(field.units, metric)
    return f"{_number(rate)} {unit}"


def _number(rate: float) -> str:
    return f"{rate:,.0f}" if rate >= 100 else f"{rate:.3g}"


def layers(numbers: Sequence[int]) -> str:
    """Return the rising layer `numbers` in words, such as "layers 1-2, 4"."""
    runs = groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    parts = ([k for _, k in run] for _, run in runs)
    ranges = ", ".join(f"{p[0]}-{p[-1]}" if len(p) > 1 else str(p[0]) for p in parts)
    return f"layers {ranges}" if len(numbers) > 1 else f"layer {ranges}"
