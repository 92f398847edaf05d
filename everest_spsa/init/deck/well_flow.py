"""How the existing wells are run and flow, on the drilling date and in the forecast."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from everest_spsa.search.problem import Array, Mask
from forward_models.errors import SimulationError
from forward_models.plan.spec import EconomicLimits
from forward_models.reservoir.records import WELL_KEYWORDS, Record, readable
from forward_models.reservoir.restart_file import Arrays, read_arrays, report_steps
from forward_models.reservoir.summary import Summary, read_summary
from forward_models.reservoir.summary_keys import EVERY
from forward_models.reservoir.timeline import FieldState, Timeline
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
WELL_VECTORS = ("WOPR", "WWPR", "WGPR", "WWIR", "WGIR", "WBHP")
UPTIME = "WEFF"
WELL_KEYS = [vector + EVERY for vector in (*WELL_VECTORS, UPTIME)]
# Flow gives a trickle from a well that is held at 0. It is under these shares of the
# well's own highest rate, or of any well's.
TRICKLE_OF_OWN, TRICKLE_OF_ANY = 1e-2, 1e-8
SUSTAINED = 0.25  # a well's rate is the one that it reaches for this share of its time
LEAST_UPTIME = 0.001  # Flow cannot solve a well whose uptime is 0

Pressures = dict[tuple[str, str], list[float]]
"""By a well's name and its type at the time."""
_RATES, _BHP = slice(0, 3), 6  # positions in XWEL; an injector's rates are negative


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


def vectors_by_well(run: Summary, wells: Iterable[str]) -> dict[str, list[Array]]:
    """Return `WELL_VECTORS` and the uptime of each of a run's wells, by deck name."""
    names = {readable(name): name for name in wells}
    none, vectors = np.zeros(len(run.days)), (*WELL_VECTORS, UPTIME)
    return {
        names[well]: [run.vectors.get(f"{key}:{label}", none) for key in vectors]
        for well, label in run.labels(names).items()
    }


def on_the_first_day(
    first: FieldState, history: Summary, row: int, earlier: Pressures
) -> list[WellFacts]:
    """Return each well with its flow in the summary's `row`, the first after history.

    `earlier` are flowing pressures from before the summary.
    """
    states = []
    for name, vectors in vectors_by_well(history, first.wells).items():
        well = first.wells[name]
        oil, water, gas, water_in, gas_in, pressure, _ = (v[: row + 1] for v in vectors)
        on_gas_rate = well.control and well.control["mode"].upper() == "GRAT"
        if well.injected:
            phase, rates = well.injected, gas_in if well.injected == "gas" else water_in
        elif on_gas_rate or oil[-1] + water[-1] == 0:
            phase, rates = "gas", gas
        else:
            phase, rates = "liquid", oil + water
        states.append((name, phase, rates, pressure))
    # Only report dates count, since a case that the deck restarts from keeps no others.
    counted = np.isin(history.days[: row + 1], [*history.reports, history.days[row]])
    found = []
    highest = max((rates.max() for _, _, rates, _ in states), default=0)
    for name, phase, rates, pressure in states:
        well = first.wells[name]
        # A well on pressure control may truly decline that far.
        own = rates.max() if well.in_history_mode else 0
        flows = rates > max(TRICKLE_OF_OWN * own, TRICKLE_OF_ANY * highest)
        pressures = [
            *pressure[flows & counted],
            *earlier.get((name, well.type), []),
        ]
        reached = (max if well.injected else min)(pressures, default=0.0)
        rate, bhp = float(f"{rates[-1]:.6g}"), float(f"{reached:.6g}")
        kind = (readable(name), well.type, phase, well.columns)
        flow = (float(flows[-1]), rate, bhp)
        found.append(WellFacts(*kind, *flow, settings_of(well), well.rate("BHP")))
    order = list(map(readable, first.wells))
    return sorted(found, key=lambda well: order.index(well.name))


def over_the_forecast(
    first_day: Sequence[WellFacts], base: Summary, timeline: Timeline
) -> Iterator[WellFacts]:
    """Yield the wells as the base case has them, those that it drills later too."""
    times = [step.moment for step in timeline.steps()]
    days = np.array([base.day(moment) for moment in times])
    ends = np.abs(base.days[:, None] - days[1:]).argmin(axis=0)
    lengths, wells = np.diff(days), timeline.states[-1].wells
    known, vectors = {w.name: w for w in first_day}, vectors_by_well(base, wells)
    for name, well in wells.items():
        oil, water, gas, water_in, gas_in, pressure, uptime = (
            own[ends] for own in vectors[name]
        )
        before = known.get(readable(name))
        on_gas = before and before.flowing and before.phase == "gas"
        produced = ("gas", gas) if on_gas else ("liquid", oil + water)
        duties = [("producer", *produced), ("injector", "water", water_in)]
        duties.append(("injector", "gas", gas_in))
        kind, phase, rates = max(duties, key=lambda d: lengths @ _flows(d[2]))
        flows = _flows(rates)
        if not flows.any():
            if before:
                yield replace(before, flowing=0.0)
            continue
        pressures = pressure[flows].tolist()
        if before and before.type == kind and before.bhp:
            pressures.append(before.bhp)
        steps = [settings_of(s.wells.get(name, well)) for s in timeline.states]
        settings, later = _while_flowing(
            steps, flows, uptime, [t.date() for t in times]
        )
        yield WellFacts(
            *(readable(name), kind, phase, well.columns),
            flowing=float(lengths @ flows / lengths.sum()),
            rate=_sustained(rates[flows], lengths[flows]),
            bhp=min(pressures) if kind == "producer" else max(pressures),
            settings=settings,
            later=later,
        )


def _flows(rates: Array) -> Mask:
    return rates > max(TRICKLE_OF_OWN * rates.max(), 1e-6)


def _sustained(rates: Array, lengths: Array) -> float:
    order = np.argsort(-rates)
    enough = np.cumsum(lengths[order]) >= SUSTAINED * lengths.sum()
    return float(rates[order][enough.argmax()])


def _while_flowing(
    steps: list[Settings], flows: Mask, uptime: Array, days: list[date]
) -> tuple[Settings, Mapping[date, Settings]]:
    """Give the first settings that a well flows with, and those from each later day.

    A record that shuts a well often drops its lift too, which says nothing of how a
    well is run. The simulator's own uptime counts, since an action can set it.
    """
    start = int(flows.argmax())
    by_day: dict[date, Settings] = {}
    lift: Settings = {}
    for n in range(start, len(steps)):
        share = steps[n]["uptime"]
        if flows[n]:
            lift = {name: steps[n][name] for name in LIFT}
            share = float(f"{uptime[n]:.6g}") if uptime.any() else share
        by_day[days[n]] = steps[n] | lift | {"uptime": max(share, LEAST_UPTIME)}
    return by_day.pop(days[start]), by_day


def earlier_pressures(case: Path, names: list[str], until: datetime) -> Pressures:
    """Take them from its summary where that has them, and from its restart files."""
    found: Pressures = defaultdict(list)
    for step in _dumps(case):
        header = step["INTEHEAD"].tolist()
        if "XWEL" in step and step.moment <= until:
            wells = step.words("ZWEL")[:: header[27]]
            rows = step["XWEL"].reshape(-1, header[26])
            for name, row in zip(wells, rows, strict=False):
                if rate := row[_RATES].sum():
                    kind = "producer" if rate > 0 else "injector"
                    found[name, kind].append(float(row[_BHP]))
    with suppress(SimulationError):  # no summary
        summary = read_summary(case, (), WELL_KEYS)
        reports = summary.reports
        before = np.isin(summary.days, reports[reports <= summary.day(until)])
        for name, (*rates, pressure, _) in vectors_by_well(summary, names).items():
            for kind, own in (("producer", rates[:3]), ("injector", rates[3:])):
                flows = before & (np.max(own, axis=0) > 0) & (pressure > 0)
                found[name, kind] += pressure[flows].tolist()
    return found


def _dumps(case: Path) -> Iterator[Arrays]:
    for path in sorted(case.parent.glob(f"{case.name}.*")):
        if path.suffix.endswith("UNRST"):
            yield from report_steps(path).values()
        elif path.suffix[1] in "XF" and path.suffix[2:].isdigit():
            yield read_arrays(path)
