"""The forecast: its dates, and the controls that existing wells go on with."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
from dateutil.relativedelta import relativedelta

from everest_spsa.init.deck_facts import DeckWell
from forward_models.plan.schedule import injector_record, keyword, producer_record
from forward_models.reservoir.deck import MONTHS
from forward_models.reservoir.summary import Summary, count_key

WELL_VECTORS = ("WOPR", "WWPR", "WGPR", "WWIR", "WGIR", "WBHP")
# Flow gives a trickle from a well that is held at 0. It is under these shares of the
# well's own highest rate, or of any well's.
TRICKLE_OF_OWN, TRICKLE_OF_ANY = 1e-2, 1e-8


@dataclass(frozen=True)
class Flowing:
    """A well that flows when the forecast begins."""

    well: DeckWell
    phase: str
    rate: float
    limit: float  # the lowest (an injector's highest) pressure that it has flowed at


def well_keys(wells: list[DeckWell]) -> dict[str, list[str]]:
    """Give each well's keys in a summary, in the order of WELL_VECTORS.

    Flow sorts the wells by their full names, and then cuts those short.
    """
    keys = {}
    seen: Counter[str] = Counter()
    for name in sorted(well.name for well in wells):
        label = count_key(name[:8].strip().upper(), seen)
        keys[name] = [f"{vector}:{label}" for vector in WELL_VECTORS]
    return keys


def flowing_wells(wells: list[DeckWell], history: Summary, row: int) -> list[Flowing]:
    """Read each well's state in the summary's `row`, the first after history."""
    keys, none = well_keys(wells), np.zeros(row + 1)
    states = []
    for well in wells:
        oil, water, gas, water_in, gas_in, pressure = (
            history.vectors.get(key, none)[: row + 1] for key in keys[well.name]
        )
        if well.injector:
            phase, rates = (
                ("gas", gas_in) if well.mode == "GAS" else ("water", water_in)
            )
        elif well.mode == "GRAT" or oil[-1] + water[-1] == 0:
            phase, rates = "gas", gas
        else:
            phase, rates = "liquid", oil + water
        states.append((well, phase, rates, pressure))
    found = []
    highest = max((rates.max() for _, _, rates, _ in states), default=0)
    for well, phase, rates, pressure in states:
        # A well on pressure control may truly decline that far.
        own = rates.max() if well.in_history_mode else 0
        flows = rates > max(TRICKLE_OF_OWN * own, TRICKLE_OF_ANY * highest)
        if flows[-1]:
            limit = (np.max if well.injector else np.min)(pressure[flows])
            found.append(
                Flowing(well, phase, float(f"{rates[-1]:.6g}"), float(f"{limit:.6g}"))
            )
    return found


def report_dates(history_end: datetime, years: float, step: int) -> list[date]:
    """Give dates `step` months apart, up to the end of the forecast."""
    first = history_end.date()
    end = first + relativedelta(years=int(years)) + timedelta(round(years % 1 * 365))
    end = max(end, first + timedelta(1))
    months = (
        first + relativedelta(months=n) for n in range(step, int(years * 12) + 1, step)
    )
    return [*(day for day in months if day < end - timedelta(5)), end]


def forecast(flowing: list[Flowing], dates: list[date]) -> str:
    """Write the schedule that follows history and the infill wells."""
    converted = [entry for entry in flowing if entry.well.in_history_mode]
    text = "-- Existing wells keep their last control.\n"
    if converted:
        text += (
            "-- Those in history mode go on at their last simulated rate, within the\n"
            "-- lowest (injectors: highest) bottom-hole pressure they have flowed at.\n"
        )
    for name, record in ("WCONPROD", producer_record), ("WCONINJE", injector_record):
        own = [e for e in converted if e.well.injector == (name == "WCONINJE")]
        text += keyword(
            name, (record(e.well.name, e.phase, e.rate, e.limit) for e in own)
        )
    months = MONTHS.split()
    return text + keyword(
        "DATES", (f"{d.day} {months[d.month - 1]} {d.year}" for d in dates)
    )
