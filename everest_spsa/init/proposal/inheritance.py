"""Puts a new well under the rules that the field's existing wells work under."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import count
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from everest_spsa.init.deck.well_flow import LIFT, UNSET, Facts, Settings, WellFacts
from everest_spsa.init.proposal.units import UNITS, rounded
from forward_models.plan.spec import INFILL_GROUP, WellType
from forward_models.reservoir.field import Field
from forward_models.reservoir.records import OF_WELLS, WORKOVERS_THAT_FLOW_IGNORES

# With no existing well to go by: the pressure limit as a share of the reservoir's
# pressure, and the rate in barrels or in thousands of cubic feet a day.
PRESSURE_SHARE = {"producer": 0.5, "injector": 1.3}
PLAIN_RATE = 1000
LASTING = 0.5  # a well that flows for this share of the forecast is the better model
# These describe a well's own bore, or ask for output, so a new well does not miss them.
_NOT_TO_INHERIT = ("WSEG", "WELSEG", "WELTRAJ", "WRFT", "WLIST", "WPAVE", "WWPAVE")


class Inherited(NamedTuple):
    """A new well's lines of wells.yml for one type, and the well they are from."""

    lines: dict[str, Any]
    source: WellFacts | None


def inherit(
    well_type: WellType, column: tuple[int, int], facts: Facts, field: Field
) -> Inherited:
    """Give the duty of a new well of this type in this column.

    Its rate and pressure are the medians of the flowing wells of its kind. Its group
    and its other limits are those of the nearest well of its type, since a platform's
    or a manifold's wells share them. They change when that well's do.
    """
    phase = _phase(well_type, facts)
    lines = {"type": well_type, "phase": phase}
    lines |= _targets(well_type, phase, facts, field.units)
    own_type = [well for well in facts.wells if well.type == well_type]
    nearest = _nearest(own_type or facts.wells, phase, column, field)
    if nearest is None:
        return Inherited(lines | {"group": _unused_group(facts)}, None)
    shared = _shared(nearest, well_type, phase)
    lines["group"] = nearest.settings["group"]
    lines |= _difference(UNSET, nearest.settings, shared)
    before, changes = nearest.settings, []
    for day, settings in nearest.later.items():
        if changed := _difference(before, settings, shared):
            changes.append({"date": day, **changed})
        before = settings
    for limits in (own.get("economic_limits", {}) for own in (lines, *changes)):
        is_ignored = limits.get("workover") in WORKOVERS_THAT_FLOW_IGNORES
        if is_ignored and not facts.simulator.startswith("eclipse"):
            limits["workover"] = "none"  # which is what the neighbour gets
    return Inherited(lines | {"changes": changes} if changes else lines, nearest)


def account(name: str, inherited: Inherited, facts: Facts) -> Iterator[str]:
    """Say what a new well has taken, and from which well."""
    lines, source = inherited
    who = f"As {'a producer' if lines['type'] == 'producer' else 'an injector'}, {name}"
    targets = f"rate {lines['rate']:g} and bhp {lines['bhp']:g}"
    if source is None:
        yield f"{who} has no existing well to go by, so {targets} are guesses."
        return
    taken = [f"{key} {lines[key]:g}" for key in ("uptime", *LIFT) if key in lines]
    taken.insert(0, f"group {lines['group']}")
    if "economic_limits" in lines:
        taken.append("economic_limits")
    taken += lines.get("keywords", {})
    yield f"{who} gets {targets}, and takes from {source.name}: {', '.join(taken)}."
    for key in UNSET:
        if days := [c["date"] for c in lines.get("changes", ()) if key in c]:
            when = f"on {len(days)} dates from" if days[1:] else "on"
            yield f"  It follows {source.name}'s change of {key} {when} {days[0]}."
    named = rf"\b(W[A-Z]{{3,7}}) (?:(?!/ /).)*?(?<![\w-]){re.escape(source.name)}['\" ]"
    keywords = dict.fromkeys(re.findall(named, facts.schedule))
    missed = [k for k in keywords if not k.startswith((*OF_WELLS, *_NOT_TO_INHERIT))]
    if missed and source.type == lines["type"]:
        yield (
            f"  It does not get {source.name}'s {', '.join(missed)}. "
            "Check its lines in wells.yml against those."
        )


def _phase(well_type: WellType, facts: Facts) -> str:
    if well_type == "producer":
        return "liquid"
    injected = {w.phase for w in facts.wells if w.type == "injector" and w.flowing}
    return "gas" if injected == {"gas"} or "WATER" not in facts.phases else "water"


def _targets(well_type: str, phase: str, facts: Facts, units: str) -> dict[str, Any]:
    volume = UNITS[units].mscf if phase == "gas" else UNITS[units].barrels
    rate = 1.0 if units == "LAB" else PLAIN_RATE / volume
    bhp = PRESSURE_SHARE[well_type] * facts.pressure
    alike = (w for w in facts.wells if w.type == well_type and w.phase == phase)
    if peers := [well for well in alike if well.flowing]:
        rate, bhp = median(w.rate for w in peers), median(w.bhp for w in peers)
    return {"rate": rounded(rate), "bhp": rounded(bhp, 3)}


def _nearest(
    wells: Sequence[WellFacts], phase: str, column: tuple[int, int], field: Field
) -> WellFacts | None:
    """A flowing well comes first: a shut one's group may have been abandoned."""
    xy = field["xy"]
    here = xy[column[0] - 1, column[1] - 1]

    def rank(well: WellFacts) -> tuple[bool, bool, bool, float]:
        gaps = [xy[i - 1, j - 1] - here for i, j in well.columns]
        distance = min((float(np.hypot(*gap)) for gap in gaps), default=np.inf)
        brief = well.flowing < LASTING
        return not well.flowing, not _same_fluid(well, phase), brief, distance

    return min(wells, key=rank, default=None)


def _same_fluid(well: WellFacts, phase: str) -> bool:
    """A producer's phase only says what its rate is of; an injector's is its fluid."""
    return well.type == "producer" or well.phase == phase


def _shared(well: WellFacts, well_type: WellType, phase: str) -> list[str]:
    """Name the settings of an existing well that suit the new one."""
    if well.type != well_type:
        return ["group"]
    if well_type == "producer":
        return list(UNSET)
    if well.phase != phase:
        return ["group", "uptime"]
    return ["group", "uptime", "lift_table", "thp", "keywords"]


def _difference(before: Settings, after: Settings, names: Sequence[str]) -> Settings:
    if not (before["lift_table"] or after["lift_table"]):
        names = [name for name in names if name not in LIFT]
    if not before["lift_table"]:  # without a table, they were not taken
        before = before | {name: UNSET[name] for name in LIFT}
    found = {name: after[name] for name in names if after[name] != before[name]}
    if "keywords" in found:
        given = found["keywords"].items()
        found["keywords"] = {k: v for k, v in given if before["keywords"].get(k) != v}
    return found


def _unused_group(facts: Facts) -> str:
    """A group of the deck may hold groups, and Flow then allows it no wells."""
    names = (f"{INFILL_GROUP}{n if n > 1 else ''}" for n in count(1))
    return next(name for name in names if name not in facts.groups)
