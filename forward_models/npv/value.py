"""The net present value: Eq. 8 of Li et al. (2022), or its daily counterpart."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time

import numpy as np

from forward_models.errors import InputError, SimulationError
from forward_models.npv.cash_flow import CashFlow, Payment
from forward_models.npv.drilled import DrilledWell, cost_fault
from forward_models.npv.prices import Dated, Prices
from forward_models.reservoir.summary import DAY, Array, Summary

Drilled = Sequence[DrilledWell]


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

    def cash_flows(
        self, case: Summary, base: Summary | None, drilled: Drilled | None
    ) -> CashFlow:
        """Give the case's cash flow, or with a `base` its increment over that.

        This is Eq. 8: each interval's volumes are priced, and discounted from the
        end of the step that holds it.
        """
        edges, priced, paid = self._intervals(case, base)
        discount, scale = self._discount(paid), self.prices.multiplier
        # An interval's cash is booked with the last interval of its step.
        booked = np.append(np.diff(paid) > 0, True)
        discounted, undiscounted, volumes = {}, {}, {}
        for key in self.prices.keys:
            volume = self._volumes(case, key, edges)
            if base:
                volume -= self._volumes(base, key, edges)
            cash = scale * volume * self._price(key, priced)
            undiscounted[key] = np.append(0, np.cumsum(cash)[booked])
            discounted[key] = np.append(0, np.cumsum(cash * discount)[booked])
            volumes[key] = scale * float(volume @ discount)
        return CashFlow(
            self.origin + self.first * DAY,
            np.append(0, paid[booked] - self.first),
            discounted,
            undiscounted,
            volumes,
            (*self._other_payments(), *self.well_payments(drilled)),
        )

    def cash_flow(self, summary: Summary) -> float:
        """Give the discounted value of the volumes alone, before `multiplier`."""
        edges, priced, paid = self._intervals(summary, None)
        cash = sum(
            self._volumes(summary, key, edges) * self._price(key, priced)
            for key in self.prices.keys
        )
        return float(cash @ self._discount(paid))

    def well_payments(self, drilled: Drilled | None) -> list[Payment]:
        """Charge each drilled well on its own date; if they are unknown, all listed."""
        if not self.prices.well_costs:
            return []
        if drilled is None:
            names = dict.fromkeys(entry.well for entry in self.prices.well_costs)
            drilled = [DrilledWell(name) for name in names]
        payments = []
        for well in drilled:
            if fault := cost_fault(self.prices, well):
                raise InputError(f"{self.source}: well_costs: {fault}")
            day = self._day(well.started) if well.started else self.first
            day = max(day, self.first)
            cost = self.prices.well_cost(
                well.name,
                well.type,
                well.km or 0.0,
                well.junctions or 0,
                (self.origin + day * DAY).date(),
            )
            payments.append(self._payment(well.name, cost, day))
        return payments

    def _other_payments(self) -> Iterator[Payment]:
        for cost in self.prices.costs:
            day = self._day(cost.date)
            rate = self._exchange(cost.currency, np.array([day]))[0]
            yield self._payment(None, cost.value * float(rate), day)

    def _payment(self, well: str | None, amount: float, day: float) -> Payment:
        amount *= self.prices.multiplier
        present = amount * float(self._discount(np.array([day]))[0])
        return Payment(well, day - self.first, amount, present)

    def _intervals(
        self, case: Summary, base: Summary | None
    ) -> tuple[Array, Array, Array]:
        """Give the intervals' edges, and the days on which each is priced and paid."""
        for summary in filter(None, (case, base)):
            self._require_period(summary)
        if self.daily:
            edges = np.append(np.arange(self.first, self.last - 1e-6), self.last)
            return edges, edges[1:], edges[1:]
        ends = np.append(self._step_ends(case, base), self.last)
        edges = np.unique([self.first, *ends, *self._inside(self._changes())])
        return edges, edges[:-1], ends[np.searchsorted(ends, edges[1:])]

    def _step_ends(self, case: Summary, base: Summary | None) -> Array:
        """Give the report dates from which both runs are discounted.

        A dated well may add a report date to the case. Discounting from it would pay
        the whole field earlier, so the base's dates count if the case has them all.
        """
        own = self._inside(case.reports)
        if base is None:
            return own
        shared = self._inside(base.reports)
        gaps = np.abs(shared[:, None] - own).min(axis=1, initial=np.inf)
        return shared if (gaps <= _slack(self.last)).all() else own

    def _volumes(self, summary: Summary, key: str, edges: Array) -> Array:
        totals = summary.at(key, edges)
        if key[0] in "FGW" and key[1] != "U" and _falls(totals):
            raise SimulationError(
                f"{summary.path}: the total {key} falls; a restart may have "
                "reset it. Price another key, or run without a restart."
            )
        return np.diff(totals)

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
                f"{summary.date(self.last):%Y-%m-%d}. The simulation was cut short "
                f"(by a crash, or an EXIT in the deck), or "
                f"end_date in {self.source} lies beyond the schedule."
            )
        if summary.days[0] > self.first + _slack(self.first):
            raise SimulationError(
                f"{summary.path}: a restart, and the totals before "
                f"{summary.date(summary.days[0]):%Y-%m-%d} are not at hand. Keep the "
                "summary of the case it restarts from, with the priced keys."
            )

    def _day(self, day: date) -> float:
        return (midnight(day) - self.origin) / DAY

    def _inside(self, days: Array) -> Array:
        slack = _slack(self.last)
        return days[(days > self.first + slack) & (days < self.last - slack)]

    def _changes(self) -> Array:
        series = (*self.prices.prices.values(), *self.prices.exchange_rates.values())
        return np.array([self._day(e.date) for entries in series for e in entries])

    def _in_force(self, series: Sequence[Dated], days: Array, default: float) -> Array:
        starts = [self._day(entry.date) for entry in series]
        values = np.array([default, *(entry.value for entry in series)])
        return values[np.searchsorted(starts, days + _slack(self.last), side="right")]

    def _exchange(self, currency: str | None, days: Array) -> Array:
        rates = self.prices.exchange_rates.get(currency or "", [])
        return self._in_force(rates, days, self.prices.default_exchange_rate)

    def _price(self, key: str, days: Array) -> Array:
        price = np.full(len(days), np.nan)
        for entry in self.prices.prices[key]:
            later = days + _slack(self.last) >= self._day(entry.date)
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


def _falls(totals: Array) -> bool:
    """Tell a reset from the dips, under 0.1%, that rounding and crossflow cause."""
    return bool((np.diff(totals) < -1e-3 * np.abs(totals).max() - 1e-6).any())
