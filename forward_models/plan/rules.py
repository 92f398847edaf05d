"""Tests a plan against the rules of wells.yml, before anything is simulated."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, fields, replace
from datetime import date
from functools import cached_property
from itertools import combinations
from pathlib import Path

import numpy as np

from forward_models.errors import InputError
from forward_models.npv.drilled import DrilledWell, cost
from forward_models.npv.prices import load_prices
from forward_models.plan import area, rigs
from forward_models.plan.completion import complete_vertical, zones
from forward_models.plan.model import Action, Branch, Plan, Well
from forward_models.plan.paths.rules import PathRules
from forward_models.plan.paths.trajectory import shares
from forward_models.plan.spec import WellsFile
from forward_models.reservoir.field import LENGTH_UNIT, Field

# Cell depths are means over warped faces, so neighbours may seem this share of the
# least interval apart and still touch.
_TOUCHING = 0.1


@dataclass
class Interval:
    """A perforated interval of a vertical well. `zones` are its multipliers' places.

    A layer or zone that is partly open holds one interval, of that share of its active
    thickness. Those that are fully open and touch each other make one interval.
    """

    zones: list[int]
    layers: tuple[int, int]
    share: float
    thickness: float
    bottom: float

    @property
    def length(self) -> float:
        return self.share * self.thickness


def intervals(well: Well, field: Field, least: float) -> list[Interval]:
    """Return the intervals of `well` in `field`; `least` is their least length."""
    column = (well.i - 1, well.j - 1)
    active, tops, bottoms = (
        field[name][column].tolist() for name in ("drillable", "top", "bottom")
    )
    found: list[Interval] = []
    for index, zone in enumerate(zones(well, field)):
        share = well.wpimult[index] if well.wpimult else 1.0
        layers = [k for k in zone if active[k - 1]]
        if not (share and layers):
            continue
        thickness = sum(bottoms[k - 1] - tops[k - 1] for k in layers)
        own = Interval(
            [index], (layers[0], layers[-1]), share, thickness, bottoms[layers[-1] - 1]
        )
        above = found[-1] if found and found[-1].share == share == 1 else None
        if above and tops[layers[0] - 1] - above.bottom <= _TOUCHING * least:
            above.zones.append(index)
            above.layers = (above.layers[0], layers[-1])
            above.thickness += thickness
            above.bottom = own.bottom
        else:
            found.append(own)
    return found


def too_short(well: Well, field: Field, least: float) -> list[Interval]:
    """Return the intervals of `well` that are below `least` by more than noise."""
    return [i for i in intervals(well, field, least) if i.length < least * (1 - 1e-6)]


def lengthened(well: Well, field: Field, least: float) -> Well:
    """Return `well` with each short interval rounded to the `least` length, or shut."""
    if not well.wpimult:
        return well
    shares = list(well.wpimult)
    for interval in too_short(well, field, least):
        if interval.share < 1:
            enough = min(math.ceil(100 * least / interval.thickness) / 100, 1.0)
            shares[interval.zones[0]] = enough if 2 * interval.share >= enough else 0.0
    # What is still short is a thin layer that touches no other open one.
    for interval in too_short(replace(well, wpimult=tuple(shares)), field, least):
        for index in interval.zones:
            shares[index] = 0.0
    return replace(well, wpimult=tuple(shares))


class DrillingRules:
    """The rules of one wells.yml in one field. Plans need only be decoded."""

    def __init__(self, spec: WellsFile, field: Field) -> None:
        self.spec = spec
        self.field = field
        self.conditions = {
            well.name: area.conditions(spec, well, field)
            for well in spec.wells
            if well.needs_cell
        }
        self.paths: PathRules | None = None
        if any(well.has_path for well in spec.wells):
            self.paths = PathRules(spec, field)

    @cached_property
    def costs(self) -> Costs | None:
        """The wells' costs, if wells.yml names the prices file."""
        prices = self.spec.prices
        return Costs(prices, self.field, self.paths) if prices else None

    @property
    def beyond_sites(self) -> bool:
        """Tell whether `other_faults` can find anything."""
        spec = self.spec
        timed = any(well.drill_time for well in spec.wells)
        timed = timed or any(entry.workover_time for entry in spec.existing)
        capped = spec.max_capital is not None
        return bool(self.paths or spec.min_interval or timed or capped)

    def faults(self, plan: Plan) -> list[str]:
        """Return in words the rules that `plan` breaks."""
        return list(self.site_faults(plan)) or list(self.other_faults(plan))

    def site_faults(self, plan: Plan) -> Iterator[str]:
        """Yield the faults of where the wells of `plan` stand."""
        nx, ny, _ = self.field.shape
        placed = []
        for well in (well for well in plan.wells if well.wanted and well.i):
            inside = well.i <= nx and well.j <= ny
            for fault, allowed in self.conditions[well.name].items():
                if not (inside and allowed[well.i - 1, well.j - 1]):
                    yield f"{well.name} at ({well.i}, {well.j}) {fault}"
                    break
            if inside and well.vertical:
                placed.append((well.name, self.field["xy"][well.i - 1, well.j - 1]))
        for (one, here), (other, there) in combinations(placed, 2):
            if area.too_near(np.hypot(*(here - there)), self.spec.min_spacing):
                yield f"{one} is nearer than min_spacing to {other}"

    def other_faults(self, plan: Plan) -> Iterator[str]:
        """Yield the other faults of a `plan` whose wells stand on the grid."""
        spec, unit = self.spec, LENGTH_UNIT[self.field.units]
        for well in self._perforated(plan):
            for short in too_short(well, self.field, spec.min_interval):
                layers = "-".join(map(str, dict.fromkeys(short.layers)))
                yield (
                    f"{well.name} opens {short.length:.3g} {unit} in layer {layers}, "
                    f"less than the min_interval of {spec.min_interval:g}"
                )
        if self.field.report_dates:
            yield from rigs.faults(plan, self.field.report_dates[0])
        if (excess := self.over_budget(plan)) > 0:
            paid = "the wells and actions" if plan.actions else "the wells"
            yield f"{paid} cost {excess:,.0f} more than max_capital"
        if self.paths:
            yield from self.paths.faults(plan)

    def over_budget(self, plan: Plan) -> float:
        """Return by how much `plan` exceeds max_capital; 0 or less if it does not."""
        if self.spec.max_capital is None or self.costs is None:
            return 0.0
        capital = sum(map(self.costs.of, plan.drilled))
        capital += sum(map(self.costs.of_action, plan.actions))
        # Rounded, so that costs which add up to the limit exactly are within it.
        return round(capital - self.spec.max_capital, 4)

    def lengthen_intervals(self, plan: Plan) -> Plan:
        """Return `plan` with no vertical interval shorter than min_interval."""
        for well in self._perforated(plan):
            plan = plan.with_well(lengthened(well, self.field, self.spec.min_interval))
        return plan

    def _perforated(self, plan: Plan) -> list[Well]:
        """Return the vertical wells of `plan`, if min_interval applies to them."""
        return [w for w in plan.drilled if w.vertical and self.spec.min_interval]


class Costs:
    """Costs in the unit of max_capital, which is the prices file's common currency."""

    def __init__(self, path: Path, field: Field, paths: PathRules | None) -> None:
        self._prices = load_prices(path)
        self._field = field
        self._paths = paths

    def of(self, well: Well) -> float:
        if well.vertical:
            well = complete_vertical(well, self._field)
            if not well.connections:
                return 0.0
            km, junctions = well.length_km or 0.0, 0
        else:
            assert self._paths
            km, junctions = self._paths.drilled_length(well)
        return self._cost(DrilledWell(well.name, well.type, km, junctions, well.date))

    def of_action(self, action: Action) -> float:
        paid = DrilledWell(action.well, started=action.date, action=action.kind)
        return self._cost(paid)

    def _cost(self, well: DrilledWell) -> float:
        prices = self._prices
        days = [day for day in (well.started, prices.dates.start_date) if day]
        changing = any(len(rates) > 1 for rates in prices.exchange_rates.values())
        if changing and not (days or prices.common_currency):
            raise InputError(
                f"{prices.source}: dates.start_date: missing, and max_capital needs "
                "the exchange rates of that day. Add it."
            )
        day = max(days, default=date.max)
        rate = prices.exchange_rate(prices.common_currency, day)
        return cost(prices, well, day) / rate

    def terms(self, well: Well) -> Hashable:
        """Return a key that is equal for wells that the prices file values alike."""
        if any(key.partition(":")[2] == well.name.upper() for key in self._prices.keys):
            return well.name
        own = self._prices.costs_of(well.name, well.type)
        return tuple(entry.model_dump_json(exclude={"well"}) for entry in own)


_UNDRILLED = Branch(0, 0, 0)


def plan_key(plan: Plan, rules: DrillingRules, swappable: bool = True) -> Hashable:
    """Return a key of `plan` that is equal for plans that are one simulation.

    Every field of the plan, of its wells and of their entries in wells.yml counts,
    once the wells are in their simplest form. A well's name is left out where the
    prices of the `rules` treat it like any other, if wells are `swappable`.
    """
    wells: Counter[Hashable] = Counter()
    for well in (_simplest(well, rules) for well in plan.drilled):
        if well.connections or not well.vertical:
            name = rules.costs.terms(well) if swappable and rules.costs else well.name
            entry = well.spec.model_dump_json(exclude={"name"})
            wells[_key(well, spec=(name, entry))] += 1
    # One wells.yml stands behind all the plans that are compared.
    return _key(plan, spec=None, wells=frozenset(wells.items()))


def _key(record: Plan | Well, **instead: Hashable) -> Hashable:
    return tuple(instead.get(f.name, getattr(record, f.name)) for f in fields(record))


def _simplest(well: Well, rules: DrillingRules) -> Well:
    """Return `well` without what has no effect.

    That is a target that never holds, the multiplier of a layer that is active in no
    realization, and the shape of a lateral that is not drilled.
    """
    field = rules.field
    first_day = field.report_dates[0] if field.report_dates else None
    targets = tuple(well.targets_in_force(first_day))
    well = replace(well, date=well.date or first_day, targets=targets)
    if well.vertical:
        return replace(complete_vertical(well, field), wpimult=(), layers=())
    if not (shape := well.shape):
        return well
    _, *divided = shares(well, 1 + len(shape.laterals))
    laterals = tuple(
        lateral if any(own) else _UNDRILLED
        for lateral, own in zip(shape.laterals, divided, strict=True)
    )
    return replace(well, shape=replace(shape, laterals=laterals))
