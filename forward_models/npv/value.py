"""The net present value: Eq. 8 of Li et al. (2022), or its daily counterpart.

It is a pure function of a run's volumes, its wells and the prices.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from forward_models.errors import InputError, SimulationError
from forward_models.npv.cash_flow import CashFlow, Ledger, Payment
from forward_models.npv.drilled import DrilledWell, cost, require_costs
from forward_models.npv.prices import Dated, Prices
from forward_models.npv.volumes import FLOWING_WELL_DAYS, OPEN_DAYS
from forward_models.reservoir.report_steps import moment_of
from forward_models.reservoir.summary import DAY, Array, Summary
from forward_models.reservoir.summary_keys import never_falls

Drilled = Sequence[DrilledWell]


@dataclass(frozen=True)
class _Intervals:
    """The parts of a period in which prices are constant.

    Attributes:
        edges: Their first and last days.
        priced: The day whose prices hold for each.
        discount: Each one's discount factor.
        reports: The period's first day, and each report date in it.
        final_discount: The discount factor of each of `reports`.
        prices, bases: Each key's prices and each base case's ledger, once worked out.
    """

    edges: Array
    priced: Array
    discount: Array
    reports: Array
    final_discount: Array
    prices: dict[str, Array] = field(default_factory=dict)
    bases: list[tuple[Summary, Ledger]] = field(default_factory=list)

    def added_up(self, amounts: Array) -> Array:
        """Return the sum of the intervals' amounts up to each of `reports`."""
        sums = np.zeros(len(self.edges))
        amounts.cumsum(out=sums[1:])
        return np.asarray(np.interp(self.reports, self.edges, sums))


@dataclass(frozen=True)
class Valuation:
    """Prices and a period. Times are days from `origin`, the simulation's start."""

    prices: Prices
    origin: datetime
    first: float
    last: float
    reference: float
    daily: bool

    @classmethod
    def of(
        cls, prices: Prices, origin: datetime, end: datetime, daily: bool
    ) -> Valuation:
        """Value the prices file's period; by default, from `origin` to `end`."""
        dates = prices.dates
        start = max(origin, moment_of(dates.start_date or date.min))
        end = moment_of(dates.end_date) if dates.end_date else end
        if start >= end:
            raise InputError(
                f"{prices.source}: dates: nothing is simulated from {start:%Y-%m-%d} "
                f"to {end:%Y-%m-%d}. Correct start_date and end_date."
            )
        reference = moment_of(dates.ref_date) if dates.ref_date else start
        first, last, zero = ((t - origin) / DAY for t in (start, end, reference))
        return cls(prices, origin, first, last, zero, daily)

    @classmethod
    def of_run(cls, prices: Prices, run: Summary, daily: bool) -> Valuation:
        """Value up to the end of a run that is known to be whole."""
        return cls.of(prices, run.start, run.date(run.days[-1]), daily)

    def cash_flow(
        self, case: Summary, base: Summary | None, drilled: Drilled | None
    ) -> CashFlow:
        """Return the case's cash flow, or with a `base` its increment over that.

        With no `drilled`, every new well that the prices file lists is paid for.
        """
        if drilled is None:
            drilled = [DrilledWell(name) for name in self.prices.new_wells]
        require_costs(self.prices, case, base, drilled)
        intervals = self._intervals(case, base)
        payments = [p for p in map(self._capital, drilled) if p.amount or not p.action]
        if base is None:  # what every case pays is no part of an increment
            avoidable = set(self._avoidable)
            payments += [p for p in self.field_payments() if p not in avoidable]
        return CashFlow(
            self.origin + self.first * DAY,
            self._ledger(case, intervals),
            self._base_ledger(base, intervals) if base else None,
            tuple(payments),
        )

    def well_cash(self, run: Summary, name: str) -> Array | None:
        """Return one well's discounted cash up to each report date, if it can be told.

        Its volumes have the field's prices, and it bears its own operating cost.
        """
        intervals = self._intervals(run, None)
        keys = {key: f"W{key[1:]}:{name}" for key in self.prices.keys if key[0] == "F"}
        keys |= {key: key for key in self.prices.keys if key.endswith(f":{name}")}
        known = {k: own for k, own in keys.items() if self._knows(run, own)}
        if "FOPT" not in known or not self._knows(run, f"{OPEN_DAYS}:{name}"):
            return None
        cash = -self._well_days_cost(run, f"{OPEN_DAYS}:{name}", intervals)
        for key, own in known.items():
            volume = np.diff(run.at(own, intervals.edges))
            cash += volume * self._price(key, intervals.priced)
        return self.prices.multiplier * intervals.added_up(cash * intervals.discount)

    def looks_inside_steps(self, run: Summary) -> bool:
        """Tell whether the value depends on the volumes between the report dates."""
        edges = self._intervals(run, None).edges
        gaps = np.abs(edges[:, None] - np.append(0, run.reports)).min(axis=1)
        return self.daily or bool((gaps > self._slack).any())

    def _capital(self, well: DrilledWell) -> Payment:
        day = max(self._day(well.started or date.min), self.first)
        amount = cost(self.prices, well, self._date(day))
        return replace(self._payment(well.name, amount, day), action=well.action)

    def field_payments(self) -> list[Payment]:
        """Return all of the file's `costs`, whether a case pays them or not."""
        rate = self.prices.exchange_rate
        return [
            self._payment(None, c.value * rate(c.currency, c.date), self._day(c.date))
            for c in self.prices.costs
            if c.value
        ]

    @cached_property
    def _avoidable(self) -> tuple[Payment, ...]:
        """The `costs` that a case escapes if it stops by their day."""
        ahead = tuple(p for p in self.field_payments() if p.day > -self._slack)
        return ahead if self.prices.economic_limit else ()

    def _payment(self, well: str | None, amount: float, day: float) -> Payment:
        amount *= self.prices.multiplier
        factor = float(self._discount(np.array([day]))[0])
        return Payment(well, day - self.first, amount, amount * factor)

    def _base_ledger(self, base: Summary, intervals: _Intervals) -> Ledger:
        if not (intervals.bases and intervals.bases[0][0] is base):
            intervals.bases[:] = [(base, self._ledger(base, intervals))]
        return intervals.bases[0][1]

    def _ledger(self, run: Summary, intervals: _Intervals) -> Ledger:
        """This is Eq. 8: each interval's volumes are priced, and then discounted."""
        prices, scale = self.prices, self.prices.multiplier
        present = scale * intervals.discount
        per_year = self._operating(prices.operating_costs.per_year, intervals)
        cash = -per_year * np.diff(intervals.edges) / 365
        cash -= self._well_days_cost(run, FLOWING_WELL_DAYS, intervals)
        by_key, volumes = {}, {}
        for key in prices.keys:
            volume = self._volumes(run, key, intervals.edges)
            if key not in intervals.prices:
                intervals.prices[key] = self._price(key, intervals.priced)
            own = volume * intervals.prices[key]
            cash += own
            by_key[key] = intervals.added_up(own * present)
            volumes[key] = intervals.added_up(volume * present)
        amount, named = scale * prices.abandonment_cost, prices.abandonment_currency
        days = intervals.reports
        return Ledger(
            days=days - self.first,
            undiscounted=intervals.added_up(cash * scale),
            discounted=intervals.added_up(cash * present),
            by_key=by_key,
            volumes=volumes,
            abandonment=self._fixed_cost(amount, named, "abandonment_currency", days),
            costs=self._avoidable,
            discount=intervals.final_discount,
            limited=prices.economic_limit,
        )

    def _operating(self, amount: float, intervals: _Intervals) -> Array:
        field, named = "operating_costs.currency", self.prices.operating_costs.currency
        return self._fixed_cost(amount, named, field, intervals.priced)

    def _fixed_cost(
        self, amount: float, named: str | None, field: str, days: Array
    ) -> Array:
        """Return `amount` converted on each of `days`; `field` names its currency."""
        prices = self.prices
        currency = named or prices.common_currency
        converts = any(map(prices.exchange_rates.get, prices.currencies))
        if amount and converts and not currency:
            raise InputError(
                f"{prices.source}: {field}: missing, and the other amounts are not all "
                f"in {prices.currencies[0]}. Name the currency of this cost."
            )
        return self._converted(amount, currency, days)

    def _well_days_cost(self, run: Summary, key: str, intervals: _Intervals) -> Array:
        prices = self.prices
        yearly = self._operating(prices.operating_costs.per_well_year, intervals)
        if not yearly.any():
            return yearly
        if not self._knows(run, key):
            raise InputError(
                f"{prices.source}: operating_costs.per_well_year: {run.path} does not "
                "tell when each well is open. Add WSTAT for all wells to the deck's "
                "SUMMARY section, as `init` does, or count the wells into per_year."
            )
        return np.asarray(yearly * np.diff(run.at(key, intervals.edges)) / 365)

    def _intervals(self, case: Summary, base: Summary | None) -> _Intervals:
        for summary in filter(None, (case, base)):
            self._require_period(summary)
        ends = self._step_ends(case, base)
        if (key := ends.tobytes()) not in self._known:
            self._known[key] = self._cut(np.hstack([self.first, ends, self.last]))
        return self._known[key]

    @cached_property
    def _known(self) -> dict[bytes, _Intervals]:
        """A study's thousands of runs share a few sets of report dates."""
        return {}

    def _cut(self, reports: Array) -> _Intervals:
        if self.daily:
            edges = np.append(np.arange(self.first, self.last - 1e-6), self.last)
            priced = paid = edges[1:]
        else:
            edges = np.union1d(reports, self._inside(self._changes()))
            priced, paid = edges[:-1], reports[np.searchsorted(reports, edges[1:])]
        discount, final_discount = self._discount(paid), self._discount(reports)
        return _Intervals(edges, priced, discount, reports, final_discount)

    def _step_ends(self, case: Summary, base: Summary | None) -> Array:
        """Return the report dates from which both runs are discounted.

        A dated well may add a report date to the case. Discounting from it would pay
        the whole field earlier, so the base's dates count if the case has them all.
        """
        own = self._inside(case.reports)
        if base is None:
            return own
        shared = self._inside(base.reports)
        if np.array_equal(own, shared):
            return own
        gaps = np.abs(shared[:, None] - own).min(axis=1, initial=np.inf)
        return shared if (gaps <= self._slack).all() else own

    def _knows(self, run: Summary, key: str) -> bool:
        from_day = run.unknown_before.get(key, 0.0)
        return key in run.vectors and from_day <= self.first + self._slack

    def _volumes(self, summary: Summary, key: str, edges: Array) -> Array:
        if not self._knows(summary, key):
            raise self._no_history(summary, summary.unknown_before[key])
        totals = summary.at(key, edges)
        if never_falls(key) and _falls(totals):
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
        if summary.days[-1] < self.last - self._slack:
            raise SimulationError(
                f"{summary.path}: the summary stops on "
                f"{summary.date(summary.days[-1]):%Y-%m-%d}, before the end on "
                f"{summary.date(self.last):%Y-%m-%d}. The simulation was cut short "
                f"(by a crash, or an EXIT in the deck), or "
                f"end_date in {self.prices.source} lies beyond the schedule."
            )
        if summary.days[0] > self.first + self._slack:
            raise self._no_history(summary, summary.days[0])

    def _no_history(self, summary: Summary, day: float) -> SimulationError:
        return SimulationError(
            f"{summary.path}: a restart, and the totals before "
            f"{summary.date(day):%Y-%m-%d} are not at hand. Keep the summary of the "
            "case it restarts from, with the priced keys."
        )

    @property
    def _slack(self) -> float:
        """How far a summary's single-precision clock may be off."""
        return 1e-6 * abs(self.last) + 1e-6

    def _day(self, day: date) -> float:
        return (moment_of(day) - self.origin) / DAY

    def _date(self, day: float) -> date:
        return (self.origin + (float(day) + self._slack) * DAY).date()

    def _inside(self, days: Array) -> Array:
        after_first = days > self.first + self._slack
        return days[after_first & (days < self.last - self._slack)]

    def _changes(self) -> Array:
        series = (*self.prices.prices.values(), *self.prices.exchange_rates.values())
        return np.array([self._day(e.date) for entries in series for e in entries])

    def _places(self, series: Sequence[Dated], days: Array) -> NDArray[np.intp]:
        """Return for each day how many of the entries have come into force."""
        starts = [self._day(entry.date) for entry in series]
        return np.searchsorted(starts, days + self._slack, side="right")

    def _in_force(self, series: Sequence[Dated], days: Array, default: float) -> Array:
        values = np.array([default, *(entry.value for entry in series)])
        return np.asarray(values[self._places(series, days)])

    def _price(self, key: str, days: Array) -> Array:
        entries = self.prices.prices[key]
        places = self._places(entries, days)
        if not places[0]:
            raise InputError(
                f"{self.prices.source}: prices.{key}: no price on "
                f"{self._date(self.first)}. Date the first price earlier, or set "
                "dates.start_date."
            )
        price = np.empty(len(days))
        for place in np.unique(places):
            entry, own = entries[place - 1], places == place
            price[own] = self._converted(entry.value, entry.currency, days[own])
        return price

    def _converted(self, amount: float, currency: str | None, days: Array) -> Array:
        """Return `amount` in the result's currency, on each of the rising `days`."""
        if not amount:
            return np.zeros(len(days))
        first = self.prices.exchange_rate(currency, self._date(days[0]))
        rates = self.prices.exchange_rates.get(currency or "", [])
        return amount * self._in_force(rates, days, first)

    def _discount(self, days: Array) -> Array:
        default = self.prices.default_discount_rate
        rate = self._in_force(self.prices.discount_rates, days, default)
        return (1 + rate) ** ((self.reference - days) / (365.25 if self.daily else 365))


def _falls(totals: Array) -> bool:
    """Tell a reset from the dips, under 0.1%, that rounding and crossflow cause."""
    return bool((np.diff(totals) < -1e-3 * np.abs(totals).max() - 1e-6).any())
