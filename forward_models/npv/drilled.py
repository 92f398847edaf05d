"""The wells and actions that a simulation has to pay for."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from forward_models.errors import InputError
from forward_models.npv.prices import Prices
from forward_models.reservoir.deck import scan
from forward_models.reservoir.records import readable
from forward_models.reservoir.report_steps import report_times
from forward_models.reservoir.summary import Summary
from forward_models.reservoir.summary_keys import NAME_LENGTH

_ACTION_NOTE = re.compile(r"-- Action on '(.+)': (\w+) from (\d{4}-\d\d-\d\d)?")


@dataclass(frozen=True)
class DrilledWell:
    """What a well's cost depends on. None stands for "not known".

    With an `action`, it is that work on an existing well, and not its drilling.
    """

    name: str
    type: str | None = None
    km: float | None = None
    junctions: int | None = None
    started: date | None = None  # by default, the first day that is valued
    action: str | None = None


def from_record(
    record: Mapping[str, Any], first_day: date | None = None
) -> list[DrilledWell]:
    """Return the wells and actions in `record`, the content of infill_plan.json.

    Those with no date of their own are of `first_day`, on which the plan begins.
    """
    started = record.get("started", {})
    wells = [
        DrilledWell(
            name,
            record.get("types", {}).get(name),
            km,
            record.get("junctions", {}).get(name, 0),
            date.fromisoformat(started[name]) if name in started else first_day,
        )
        for name, km in record["drilled_km"].items()
    ]
    for action in record.get("existing", ()):
        day = date.fromisoformat(action["date"]) if action["date"] else first_day
        wells.append(DrilledWell(action["well"], started=day, action=action["kind"]))
    for parent in record.get("sidetracked", ()):  # free, but it changes the volumes
        wells.append(DrilledWell(parent, action="sidetrack"))
    return wells


def from_include(
    include: Path, names: Collection[str], first_day: date | None = None
) -> list[DrilledWell]:
    """Return those of `names` that `include` has, each with the date it enters.

    Its actions are those that infill_wells has noted at its head.
    """
    wells: dict[str, DrilledWell] = {}
    actions = []
    today = first_day
    for piece in scan(include, lambda _: None, section="SCHEDULE"):
        if piece.name == "DATES" and piece.records:
            today = report_times([piece])[-1].date()
        for name, kind, day in _ACTION_NOTE.findall(piece.text):
            started = date.fromisoformat(day) if day else first_day
            actions.append(DrilledWell(readable(name), started=started, action=kind))
        for word in re.findall(r"[\w+-]+", re.sub("--.*", "", piece.text)):
            if word in names:
                wells.setdefault(word, DrilledWell(word, started=today))
    return [*wells.values(), *actions]


def cost(prices: Prices, well: DrilledWell, day: date) -> float:
    """Return what a well or action costs at the exchange rates of `day`.

    That is before discounting and before `multiplier`. An action with no entry is free.
    """
    if fault := cost_fault(prices, well):
        raise InputError(fault)
    total = 0.0
    for entry in prices.costs_of(well.name, well.type, well.action):
        if amount := entry.amount(well.km or 0.0, well.junctions or 0):
            total += amount * prices.exchange_rate(entry.currency, day)
    return total


def cost_fault(prices: Prices, well: DrilledWell) -> str | None:
    """Return why `prices` cannot tell what the new `well` or the action costs."""
    fault = _action_fault(prices, well) if well.action else _well_fault(prices, well)
    return fault and f"{prices.source}: well_costs: {fault}"


def _action_fault(prices: Prices, well: DrilledWell) -> str | None:
    """Return which entry is meant for the existing `well`, and would never be paid."""
    name = well.name
    for entry in (e for e in prices.well_costs if e.well.upper() == name.upper()):
        if entry.well != name:
            return f"there is no well {entry.well}. Write {name}."
        if not entry.action:
            return (
                f"{name} is an existing well, so an entry with no `action` is never "
                "paid. Add the action that it prices, or remove it."
            )
    return None


def _well_fault(prices: Prices, well: DrilledWell) -> str | None:
    entries = prices.costs_of(well.name, well.type)
    if not entries:
        role = f" as {well.type}" if prices.costs_of(well.name) else ""
        return f"{well.name} has no cost{role}. Add one, if need be of 0."
    if well.km is None and any(entry.value_per_km is not None for entry in entries):
        return (
            f"value_per_km needs the depth of {well.name}. Set `field` in wells.yml, "
            "or give a value."
        )
    by_type = any(entry.type for entry in entries)
    by_junction = any(entry.value_per_junction for entry in entries)
    if (by_type and well.type is None) or (by_junction and well.junctions is None):
        return (
            f"type and value_per_junction need the plan of {well.name}. Run "
            "infill_wells first, or give only a value."
        )
    return None


def require_costs(
    prices: Prices, case: Summary, base: Summary | None, drilled: Sequence[DrilledWell]
) -> None:
    """Refuse a cost of a well that the case lacks, and an added well with no cost.

    A summary may spell a name that is not ASCII in another way, so those pass.
    """
    place = f"{prices.source}: well_costs"
    for name in (entry.well for entry in prices.well_costs if entry.action):
        if name.isascii() and case.lacks_owner_of(f"WOPT:{name.upper()}"):
            raise InputError(f"{place}: {case.path} has no well {name}. Correct it.")
    paid = {well.name.upper()[:NAME_LENGTH] for well in drilled}
    for name in (name[:NAME_LENGTH] for name in case.of_wells("WOPT")):
        is_added = name in case.names and base and base.lacks_owner_of(f"WOPT:{name}")
        if is_added and name.isascii() and name not in paid:
            raise InputError(f"{place}: {name} has no cost. Add one, if need be of 0.")
