"""What a plan's wells and actions cost before discounting, for the limit on capital."""

from __future__ import annotations

from collections.abc import Hashable
from datetime import date
from pathlib import Path

from forward_models.errors import InputError
from forward_models.npv.drilled import DrilledWell, cost
from forward_models.npv.prices import load_prices
from forward_models.plan.completion import complete_vertical
from forward_models.plan.existing.model import Action
from forward_models.plan.model import Well
from forward_models.plan.rules.paths import PathRules
from forward_models.reservoir.field import Field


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
        """Give a key that is equal for wells that the prices file values alike."""
        if any(key.partition(":")[2] == well.name.upper() for key in self._prices.keys):
            return well.name
        own = self._prices.costs_of(well.name, well.type)
        return tuple(entry.model_dump_json(exclude={"well"}) for entry in own)
