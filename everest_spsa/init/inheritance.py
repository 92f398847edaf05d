"""Puts a new well under the rules that the field's existing wells work under."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import count, pairwise
from statistics import median
from typing import Any

from everest_spsa.init.units import UNITS, rounded
from everest_spsa.init.well_flow import BaseCaseWells, WellFlow
from forward_models.plan.schedule.added_wells import distance_from
from forward_models.plan.spec import INFILL_GROUP, EconomicLimits
from forward_models.reservoir.field import Field
from forward_models.reservoir.records import (
    OF_WELLS,
    WELL_KEYWORDS,
    WORKOVERS_THAT_FLOW_IGNORES,
    Record,
    readable,
)
from forward_models.reservoir.well_state import WellState

Entry = dict[str, Any]
"""Some of a well's lines in wells.yml."""
LIFT = ("lift_table", "thp", "alq")
# What a well has where wells.yml says nothing. Its group is always written.
DEFAULTS: Entry = {"group": None, "uptime": 1, "economic_limits": {}}
DEFAULTS |= dict.fromkeys(LIFT, 0) | {"keywords": {}}
# With no existing well to go by: the pressure limit as a share of the reservoir's
# pressure, and the rate in barrels or in thousands of cubic feet a day.
PRESSURE_SHARE = {"producer": 0.5, "injector": 1.3}
PLAIN_RATE = 1000
LASTING = 0.5  # a well that flows for this share of the forecast is the better model
LEAST_UPTIME = 0.001  # Flow cannot solve a well whose uptime is 0
# These describe a well's own bore, or ask for output, so a new well does not miss them.
_NOT_TO_INHERIT = ("WSEG", "WELSEG", "WELTRAJ", "WRFT", "WLIST", "WPAVE", "WWPAVE")


def typical_control(well_type: str, wells: BaseCaseWells, units: str) -> Entry:
    """Return a type, phase, rate and bhp: the medians of the flowing wells like it."""
    flowing = [w for w in wells.by_name.values() if w.flowing and w.type == well_type]
    phase = "liquid"
    if well_type == "injector":
        only_gas = {well.phase for well in flowing} == {"gas"}
        has_water = "water" in wells.deck.timeline.phases
        phase = "water" if has_water and not only_gas else "gas"
    if peers := [well for well in flowing if well.phase == phase]:
        rate, bhp = median(w.rate for w in peers), median(w.bhp for w in peers)
    else:
        volume = UNITS[units].mscf if phase == "gas" else UNITS[units].barrels
        rate = 1.0 if units == "LAB" else PLAIN_RATE / volume
        bhp = PRESSURE_SHARE[well_type] * wells.pressure
    rate, bhp = rounded(rate), rounded(bhp, 3)
    return {"type": well_type, "phase": phase, "rate": rate, "bhp": bhp}


def inherit(
    well_type: str, column: tuple[int, int], wells: BaseCaseWells, field: Field
) -> tuple[Entry, WellFlow | None]:
    """Return the lines of a new well in `column`, and the neighbour that it follows.

    Its group and its limits are those of the nearest well of its type, since a
    platform's or a manifold's wells share them. They change when that well's do.
    """
    entry = typical_control(well_type, wells, field.units)
    distance = distance_from(column, field)

    def injects_other_phase(well: WellFlow) -> bool:
        return well.type == "injector" and well.phase != entry["phase"]

    def rank(well: WellFlow) -> tuple[bool, bool, bool, bool, float]:
        """A flowing well comes first: a shut one's group may have been abandoned."""
        return (
            well.type != well_type,
            not well.flowing,
            injects_other_phase(well),
            well.flowing < LASTING,
            min(map(distance, well.columns)),
        )

    neighbour = min(wells.by_name.values(), key=rank, default=None)
    if neighbour is None:  # a group of the deck may hold groups, and so take no wells
        taken = wells.deck.timeline.states[-1].groups
        names = (f"{INFILL_GROUP}{n if n > 1 else ''}" for n in count(1))
        return entry | {"group": next(n for n in names if n not in taken)}, None
    if neighbour.type != well_type:
        shared = ["group"]
    elif injects_other_phase(neighbour):
        shared = ["group", "uptime"]
    elif well_type == "injector":
        shared = ["group", "uptime", "lift_table", "thp", "keywords"]
    else:
        shared = list(DEFAULTS)
    by_day = _settings_by_day(neighbour, wells.simulator)
    entry |= _difference(DEFAULTS, by_day[min(by_day)], shared)
    for before, day in pairwise(by_day):
        if changed := _difference(by_day[before], by_day[day], shared):
            entry.setdefault("changes", []).append({"date": day, **changed})
    return entry, neighbour


def _settings_by_day(well: WellFlow, simulator: str) -> dict[date, Entry]:
    """Return a well's settings on each report date from the first that it flows on.

    A record that shuts a well often drops its lift too, which says nothing of how the
    well is run. So it keeps the lift that it last flowed with.
    """
    steps = list(zip(well.states.items(), well.flows, well.uptime, strict=True))
    steps = steps[well.flows.argmax() :] if well.flowing else steps[:1]
    by_day, lift = {}, {}
    for (moment, state), flows, uptime in steps:
        settings = _settings(state, simulator)
        if flows:
            lift = {name: settings[name] for name in LIFT}
        if flows and well.uptime.any():
            settings["uptime"] = rounded(uptime, 6)
        settings["uptime"] = max(settings["uptime"], LEAST_UPTIME)
        by_day[moment.date()] = settings | lift
    return by_day


def _settings(well: WellState, simulator: str) -> Entry:
    """Return the settings that are in `DEFAULTS`. A user-defined quantity is none."""
    wefac, wecon = (well.settings.get(k, Record(k, "")) for k in ("WEFAC", "WECON"))
    names = (name for name in EconomicLimits.model_fields if name != "workover")
    limits: Entry = {name: wecon.number(name) for name in names if wecon.number(name)}
    if limits.get("max_water_cut", 0) >= 1:
        del limits["max_water_cut"]
    workover = wecon["workover"].lower() or "none"
    if workover in WORKOVERS_THAT_FLOW_IGNORES and not simulator.startswith("eclipse"):
        workover = "none"  # which is what the neighbour gets
    uptime = wefac.number("uptime")
    return {
        "group": readable(well.group),
        "uptime": 1.0 if uptime is None else uptime,
        "economic_limits": limits | {"workover": workover} if limits else {},
        "lift_table": int(well.rate("VFP") or 0),
        "thp": well.rate("THP") or 0.0,
        "alq": well.rate("LIFT") or 0.0,
        "keywords": {
            keyword: record.item_text.replace("'", "")
            for keyword, record in well.settings.items()
            if keyword in WELL_KEYWORDS
        },
    }


def _difference(before: Entry, after: Entry, names: Sequence[str]) -> Entry:
    """Return those of the settings `names` that have changed, with their new values."""
    if not (before["lift_table"] or after["lift_table"]):
        names = [name for name in names if name not in LIFT]
    if not before["lift_table"]:  # without a table, they were not taken
        before = before | dict.fromkeys(LIFT, 0)
    changed = {name: after[name] for name in names if after[name] != before[name]}
    if "keywords" in changed:
        old, new = before["keywords"], after["keywords"]
        changed["keywords"] = {k: text for k, text in new.items() if old.get(k) != text}
    return changed


def describe(
    name: str, entry: Entry, neighbour: WellFlow | None, schedule: str
) -> Iterator[str]:
    """Yield the sentences on what the new well `name` has taken from its neighbour.

    `schedule` is the deck's, without comments.
    """
    who = f"As {'a producer' if entry['type'] == 'producer' else 'an injector'}, {name}"
    targets = f"rate {entry['rate']:g} and bhp {entry['bhp']:g}"
    if neighbour is None:
        yield f"{who} has no existing well to go by, so {targets} are guesses."
        return
    source, taken = neighbour.name, [f"group {entry['group']}"]
    taken += (f"{key} {entry[key]:g}" for key in ("uptime", *LIFT) if key in entry)
    if "economic_limits" in entry:
        taken.append("economic_limits")
    taken += entry.get("keywords", {})
    yield f"{who} gets {targets}, and takes from {source}: {', '.join(taken)}."
    for key in DEFAULTS:
        if days := [c["date"] for c in entry.get("changes", ()) if key in c]:
            when = f"on {len(days)} dates from" if len(days) > 1 else "on"
            yield f"  It follows {source}'s change of {key} {when} {days[0]}."
    # A well keyword, and the neighbour's name before the keyword's closing slash.
    pattern = rf"\b(W[A-Z]{{3,7}}) (?:(?!/ /).)*?(?<![\w-]){re.escape(source)}['\" ]"
    keywords = dict.fromkeys(re.findall(pattern, readable(schedule)))
    missed = [k for k in keywords if not k.startswith((*OF_WELLS, *_NOT_TO_INHERIT))]
    if missed and neighbour.type == entry["type"]:
        yield (
            f"  It does not get {source}'s {', '.join(missed)}. "
            "Check its lines in wells.yml against those."
        )
