"""The net present value: Eq. 8 of Li et al. (2022), or its daily counterpart."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time

import numpy as np

from forward_models.errors import InputError, SimulationError
from forward_models.npv.prices import Dated, Prices
from forward_models.reservoir.summary import DAY, Array, Summary

Drilled = Mapping[str, float | None]
"""The wells to pay for, each with its length in km where that is known."""


def midnight(day: date) -> datetime:
    return datetime.combine(day, time())


def _slack(day: float) -> float:
    """How far a summary's single-precision clock may be off."""
    return 1e-6 * abs(day) + 1e-6


@dataclass(frozen=True)
class Valuation:
    """Prices and a period. Times are days from `origin`, the simulation's start."""

    prices: Prices
    source: str
    origin: datetime
    first: float
    last: float
    reference: float
    daily: bool

    @classmethod
    def of(
        cls, prices: Prices, source: str, origin: datetime, end: datetime, daily: bool
    ) -> Valuation:
        """Value the prices file's period; by default, from `origin` to `end`."""
        dates = prices.dates
        start = max(origin, midnight(dates.start_date or date.min))
        end = midnight(dates.end_date) if dates.end_date else end
        if start >= end:
            raise InputError(
                f"{source}: dates: nothing is simulated from {start:%Y-%m-%d} to "
                f"{end:%Y-%m-%d}. Correct start_date and end_date."
            )
        reference = midnight(dates.ref_date) if dates.ref_date else start
        first, last, zero = ((t - origin) / DAY for t in (start, end, reference))
        return cls(prices, source, origin, first, last, zero, daily)

    def npv(
        self, case: Summary, base: Summary | None, drilled: Drilled | None
    ) -> float:
        """Give the case's NPV, or with a `base` its increment over that."""
        cash = self.cash_flow(case) - (self.cash_flow(base) if base else 0.0)
        return (cash - self.costs() - self.well_costs(drilled)) * self.prices.multiplier

    def cash_flow(self, summary: Summary) -> float:
        """Eq. 8's sum: the volumes of each interval, priced and discounted."""
        self._require_period(summary)
        if self.daily:
            edges = np.append(np.arange(self.first, self.last - 1e-6), self.last)
            priced = paid = edges[1:]
        else:
            ends = np.append(self._inside(summary.reports), self.last)
            edges = np.unique([self.first, *ends, *self._inside(self._changes())])
            priced, paid = edges[:-1], ends[np.searchsorted(ends, edges[1:])]
        cash = np.zeros(len(paid))
        for key in self.prices.keys:
            totals = summary.at(key, edges)
            if key[0] in "FGW" and key[1] != "U" and _falls(totals):
                raise SimulationError(
                    f"{summary.path}: the total {key} falls; a restart may have "
                    "reset it. Price another key, or run without a restart."
                )
            cash += np.diff(totals) * self._price(key, priced)
        return float(cash @ self._discount(paid))

    def costs(self) -> float:
        costs = self.prices.costs
        return sum(self._present(c.value, c.currency, self._day(c)) for c in costs)

    def well_costs(self, drilled: Drilled | None) -> float:
        """Charge the drilled wells on the first day; if unknown, all listed."""
        entries = self.prices.well_costs
        if drilled is None:
            drilled = dict.fromkeys(entry.well for entry in entries)
        if entries and (free := drilled.keys() - {entry.well for entry in entries}):
            raise InputError(
                f"{self.source}: well_costs: {min(free)} has no cost. Add one, if "
                "need be of 0."
            )
        total = 0.0
        for entry in (entry for entry in entries if entry.well in drilled):
            cost, length = entry.value or 0.0, drilled[entry.well]
            if entry.value_per_km is not None:
                if length is None:
                    raise InputError(
                        f"{self.source}: well_costs: value_per_km needs the depth of "
                        f"{entry.well}. Set `field` in wells.yml, or give a value."
                    )
                cost = entry.value_per_km * length
            total += self._present(cost, entry.currency, self.first)
        return total

    def _require_period(self, summary: Summary) -> None:
        if summary.start != self.origin:
            raise InputError(
                f"{summary.path}: it starts on another date than the case. "
                "Check --base."
            )
        if summary.days[-1] < self.last - _slack(self.last):
            raise SimulationError(
                f"{summary.path}: the summary stops on "
                f"{summary.date(summary.days[-1]):%Y-%m-%d}, before the end on "
                f"{summary.date(self.last):%Y-%m-%d}. The simulation was cut short, "
                f"or end_date in {self.source} lies beyond the schedule."
            )
        if summary.days[0] > self.first + _slack(self.first):
            raise SimulationError(
                f"{summary.path}: a restart, and the totals before "
                f"{summary.date(summary.days[0]):%Y-%m-%d} are not at hand. Keep the "
                "summary of the case it restarts from, with the priced keys."
            )

    def _day(self, entry: Dated) -> float:
        return (midnight(entry.date) - self.origin) / DAY

    def _inside(self, days: Array) -> Array:
        slack = _slack(self.last)
        return days[(days > self.first + slack) & (days < self.last - slack)]

    def _changes(self) -> Array:
        series = (*self.prices.prices.values(), *self.prices.exchange_rates.values())
        return np.array([self._day(entry) for entries in series for entry in entries])

    def _in_force(self, series: Sequence[Dated], days: Array, default: float) -> Array:
        starts = [self._day(entry) for entry in series]
        values = np.array([default, *(entry.value for entry in series)])
        return values[np.searchsorted(starts, days + _slack(self.last), side="right")]

    def _exchange(self, currency: str | None, days: Array) -> Array:
        rates = self.prices.exchange_rates.get(currency or "", [])
        return self._in_force(rates, days, self.prices.default_exchange_rate)

    def _price(self, key: str, days: Array) -> Array:
        price = np.full(len(days), np.nan)
        for entry in self.prices.prices[key]:
            later = days + _slack(self.last) >= self._day(entry)
            price[later] = entry.value * self._exchange(entry.currency, days[later])
        if np.isnan(price).any():
            raise InputError(
                f"{self.source}: prices.{key}: no price on "
                f"{self.origin + self.first * DAY:%Y-%m-%d}. Date the first price "
                "earlier, or set dates.start_date."
            )
        return price

    def _discount(self, days: Array) -> Array:
        default = self.prices.default_discount_rate
        rate = self._in_force(self.prices.discount_rates, days, default)
        return (1 + rate) ** ((self.reference - days) / (365.25 if self.daily else 365))

    def _present(self, amount: float, currency: str | None, day: float) -> float:
        days = np.array([day])
        return float(
            amount * (self._exchange(currency, days) * self._discount(days))[0]
        )


def _falls(totals: Array) -> bool:
    return bool((np.diff(totals) < -1e-3 * np.abs(totals).max() - 1e-6).any())
