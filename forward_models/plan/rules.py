"""Tests a plan against the rules of wells.yml, before anything is simulated."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from datetime import date
from functools import cached_property
from itertools import combinations
from pathlib import Path

import numpy as np

from forward_models.errors import InputError
from forward_models.npv.drilled import DrilledWell, cost
from forward_models.npv.prices import load_prices
from forward_models.plan import area, rigs
from forward_models.plan.completion import complete_vertical
from forward_models.plan.existing import Action
from forward_models.plan.intervals import lengthened, too_short
from forward_models.plan.model import Plan, Well
from forward_models.plan.paths.rules import PathRules
from forward_models.plan.spec import WellsFile
from forward_models.reservoir.field import LENGTH_UNIT, Field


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
