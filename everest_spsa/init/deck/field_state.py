"""What `init` has learnt from the simulator, for proposing the new wells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from forward_models.plan.spec import EconomicLimits
from forward_models.reservoir.records import WELL_KEYWORDS, Record, readable
from forward_models.reservoir.well_state import WellState

Settings = dict[str, Any]
"""How a well is run, under the names of wells.yml."""
UNSET: Settings = {
    "group": "FIELD",
    "uptime": 1.0,
    "economic_limits": {},
    "lift_table": 0,
    "thp": 0.0,
    "alq": 0.0,
    "keywords": {},
}
LIFT = ("lift_table", "thp", "alq")


def settings_of(well: WellState) -> Settings:
    """Return a well's settings. A user-defined quantity counts as none."""
    uptime, limits = (well.settings.get(k, Record(k, "")) for k in ("WEFAC", "WECON"))
    names = [name for name in EconomicLimits.model_fields if name != "workover"]
    given: Settings = {name: value for name in names if (value := limits.number(name))}
    if given.get("max_water_cut", 0) >= 1:
        del given["max_water_cut"]
    workover = {"workover": limits["workover"].lower() or "none"}
    share = uptime.number("uptime")
    return {
        "group": readable(well.group),
        "uptime": 1.0 if share is None else share,
        "economic_limits": given | workover if given else {},
        "lift_table": int(well.rate("VFP") or 0),
        "thp": well.rate("THP") or 0.0,
        "alq": well.rate("LIFT") or 0.0,
        "keywords": {
            keyword: record.item_text.replace("'", "")
            for keyword, record in well.settings.items()
            if keyword in WELL_KEYWORDS
        },
    }


@dataclass(frozen=True)
class WellFacts:
    """An existing well in the forecast, in the deck's units.

    Attributes:
        type: `producer` or `injector`.
        phase: What `rate` is of: `liquid`, `water` or `gas`.
        columns: Counted from 1.
        flowing: The share of the forecast in which it flows.
        bhp: The lowest (an injector's highest) pressure that it has flowed at. It and
            `rate` are read only if the well flows.
        settings: Those of the forecast's first day.
        bhp_limit: The pressure limit that the user has set, if any.
        later: Its settings from each day on which they change.
    """

    name: str
    type: str
    phase: str
    columns: Sequence[tuple[int, int]]
    flowing: float
    rate: float
    bhp: float
    settings: Settings
    bhp_limit: float | None = None
    later: Mapping[date, Settings] = field(default_factory=dict)


@dataclass(frozen=True)
class Facts:
    """The field on the drilling date, and its wells in the forecast.

    Attributes:
        deck: The name of the user's deck.
        phases: Those of OIL, WATER and GAS that the deck has.
        pressure: The mean reservoir pressure.
        groups: Every group's name.
        simulator: The name and release of the one that has run the deck.
        schedule: The deck's whole schedule, without comments.
    """

    deck: str
    phases: frozenset[str]
    pressure: float
    wells: Sequence[WellFacts]
    groups: frozenset[str]
    simulator: str = ""
    schedule: str = ""
