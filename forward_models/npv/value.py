"""The net present value: Eq. 8 of Li et al. (2022), or its daily counterpart.

It is a pure function of a run's volumes, its wells and the prices.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from forward_models.errors import InputError, SimulationError
from forward_models.npv.cash_flow import CLOCK_ERROR, CashFlow, Ledger, Payment
from forward_models.npv.drilled import DrilledWell, cost, require_costs
from forward_models.npv.prices import Dated, Prices
from forward_models.npv.tax import TaxBook
from forward_models.npv.volumes import FLOWING_WELL_DAYS, OPEN_DAYS, TOTALS
from forward_models.reservoir.report_steps import moment_of
from forward_models.reservoir.summary import DAY, Array, Summary
from forward_models.reservoir.summary_keys import never_falls

MAX_DIP = 1e-3  # of a total, from rounding and crossflow; a deeper one is a reset


@dataclass
class _Intervals:
    """The parts of the period in which prices are constant, with those prices.

    Attributes:
        edges: The first and the last day of each.
        reports: The period's first day, and each report date in it.
        prices: Each priced key's, in the result's currency.
        field_cost, well_cost: What a year costs, for the field and for an open well.
        discount: The discount factor.
        abandonment, report_discount: That cost and that factor on each of `reports`.
        base: The last base case that was valued, and its ledger.
    """

    edges: Array
    reports: Array
    prices: dict[str, Array]
    field_cost: Array
    well_cost: Array
    discount: Array
    abandonment: Array
    report_discount: Array
    base: tuple[Summary, Ledger] | None = None

    @cached_property
    def _places(self) -> tuple[NDArray[np.intp], Array]:
        """The interval that each of `reports` is in, and the share that has passed."""
        places = np.interp(self.reports, self.edges, np.arange(len(self.edges)))
        within = np.minimum(places.astype(np.intp), len(self.edges) - 2)
        return within, places - within

    def added_up(self, amounts: Array) -> Array:
        """Return the sum of the intervals' `amounts` up to each of `reports`."""
        within, share = self._places
        between = np.add.reduceat(amounts, within)[:-1] * (within[1:] > within[:-1])
        return np.asarray(np.append(0, between.cumsum()) + share * amounts[within])

    def series(self, amounts: Array) -> Array:
        """Return `amounts` added up as they are, and discounted."""
        return np.array([self.added_up(amounts * by) for by in (1, self.discount)])


@dataclass(frozen=True)
class Valuation:
    """Prices and a period. Times are days from `origin`, the simulation's start.

    Attributes:
        first, last: The period's first and last day.
        reference: The day to which cash is discounted.
        daily: Each day's cash is discounted, and not each report step's.
    """

    prices: Prices
    origin: datetime
    first: float
    last: float
    reference: float
    daily: bool
    # A study's thousands of runs share a few sets of report dates.
    _by_reports: dict[bytes, _Intervals] = field(default_factory=dict)

    @classmethod
    def of_run(cls, prices: Prices, run: Summary, daily: bool) -> Self:
        """Return that of the period in `prices`; by default, of the whole of `run`."""
        dates = prices.dates
        start = max(run.start, moment_of(dates.start_date or date.min))
        end = moment_of(dates.end_date or run.date(run.days[-1]))
        if start >= end:
            raise InputError(
                f"{prices.source}: dates: nothing is simulated from {start:%Y-%m-%d} "
                f"to {end:%Y-%m-%d}. Correct start_date and end_date."
            )
        reference = run.day(moment_of(dates.ref_date or start))
        return cls(prices, run.start, run.day(start), run.day(end), reference, daily)

    def cash_flow(
        self, case: Summary, base: Summary | None, drilled: Sequence[DrilledWell] | None
    ) -> CashFlow:
        """Return the cash flow of `case`, or with a `base` its increment over that.

        With no `drilled`, every new well that the prices file lists is paid for.
        """
        if drilled is None:
            drilled = [DrilledWell(name) for name in self.prices.new_wells]
        require_costs(self.prices, case, base, drilled)
        intervals = self._intervals(case, base)
        capital = tuple(map(self._capital, drilled))
        ledger, base_ledger = self._ledger(case, intervals, capital), None
        if base:
            if not intervals.base or intervals.base[0] is not base:
                intervals.base = base, self._ledger(base, intervals, ())
            base_ledger = intervals.base[1]
        return CashFlow(self.origin + self.first * DAY, ledger, base_ledger)

    def well_cash(self, run: Summary, name: str) -> Array | None:
        """Return the discounted cash of the well `name` up to each report date.

        Its volumes have the field's prices, and it bears its own royalty and operating
        cost, but no tax. There is no result if `run` lacks its oil or its days open.
        """
        intervals, days_open = self._intervals(run, None), f"{OPEN_DAYS}:{name}"
        keys = {key: f"W{key[1:]}:{name}" for key in self.prices.keys if key[0] == "F"}
        keys |= {key: key for key in self.prices.keys if key.endswith(f":{name}")}
        keys = {priced: key for priced, key in keys.items() if self._knows(run, key)}
        if "FOPT" not in keys or not self._knows(run, days_open):
            return None
        cash = -self._well_costs(run, days_open, intervals)
        for priced, key in keys.items():
            price = self._after_royalty(intervals.prices[priced])
            cash += np.diff(run.at(key, intervals.edges)) * price
        return self.prices.multiplier * intervals.added_up(cash * intervals.discount)

    def looks_inside_steps(self, run: Summary) -> bool:
        """Return whether the value of `run` depends on volumes between report dates."""
        edges = self._intervals(run, None).edges
        return self.daily or not self._are_among(edges, np.append(0, run.reports))

    def field_payments(self) -> list[Payment]:
        """Return all of the file's `costs`, whether a case pays them or not."""
        rate = self.prices.exchange_rate
        return [
            self._payment(None, c.value * rate(c.currency, c.date), self._day(c.date))
            for c in self.prices.costs
            if c.value
        ]

    @cached_property
    def _dated_costs(self) -> tuple[tuple[Payment, ...], tuple[Payment, ...]]:
        """The `costs` that every case pays, and those that it escapes by stopping."""
        first = -self._clock_error if self.prices.economic_limit else np.inf
        costs = self.field_payments()
        certain = tuple(cost for cost in costs if cost.day <= first)
        return certain, tuple(cost for cost in costs if cost.day > first)

    def _capital(self, well: DrilledWell) -> Payment:
        day = max(self._day(well.started or date.min), self.first)
        return self._payment(well.name, cost(self.prices, well, self._date(day)), day)

    def _payment(self, well: str | None, amount: float, day: float) -> Payment:
        amount *= self.prices.multiplier
        factor = float(self._discount(np.array([day]))[0])
        return Payment(well, day - self.first, amount, amount * factor)

    def _ledger(
        self, run: Summary, intervals: _Intervals, capital: tuple[Payment, ...]
    ) -> Ledger:
        """Return Eq. 8 for `run`: each interval's volumes, priced and discounted."""
        multiplier, royalty = self.prices.multiplier, self.prices.royalty or 0.0
        costs = intervals.field_cost * np.diff(intervals.edges) / 365
        costs += self._well_costs(run, FLOWING_WELL_DAYS, intervals)
        earned, sold, revenue = {}, {}, np.zeros(len(costs))
        for key, price in intervals.prices.items():
            volume = multiplier * self._volumes(run, key, intervals.edges)
            revenue += volume * price.clip(min=0)
            earned[key] = intervals.series(volume * self._after_royalty(price))
            sold[key] = intervals.series(volume * (1 - royalty))
        known = [key for key in TOTALS if self._knows(run, key)]
        certain, avoidable = self._dated_costs
        return Ledger(
            days=intervals.reports - self.first,
            cash=sum(earned.values()) - intervals.series(multiplier * costs),
            earned=earned,
            sold=sold,
            revenue=intervals.added_up(revenue),
            royalty=royalty,
            totals={key: run.at(key, intervals.reports) for key in known},
            abandonment=intervals.abandonment,
            discount=intervals.report_discount,
            payments=(*capital, *certain),
            costs=avoidable,
            tax_book=self._tax_book(intervals, capital),
            limited=self.prices.economic_limit,
        )

    def _after_royalty(self, price: Array) -> Array:
        return np.where(price > 0, price * (1 - (self.prices.royalty or 0.0)), price)

    def _tax_book(
        self, intervals: _Intervals, capital: tuple[Payment, ...]
    ) -> TaxBook | None:
        """Return what a case with this `capital` may deduct, if there is a tax."""
        if not (tax := self.prices.tax):
            return None

        def written_off(payments: Sequence[Payment], days: Array) -> Array:
            """Return how much of `payments` is deducted by each of `days`."""
            total = np.zeros(len(days))
            for one in payments:  # a dated cost of the field is deducted at once
                life = 365 * tax.depreciation_years if one.well else 0.0
                age = days - self.first - one.day
                share = np.clip(age / life, 0, 1) if life else age > CLOCK_ERROR
                total += one.amount * share
            return total

        certain, avoidable = self._dated_costs
        paid = (*capital, *certain)
        deductions = np.diff(written_off([*paid, *avoidable], intervals.edges))
        left = sum(one.amount for one in paid) - written_off(paid, intervals.reports)
        for one in capital:  # no tax is saved before the capital is spent
            is_later = intervals.reports - self.first < one.day
            left += is_later * (one.discounted / intervals.report_discount - one.amount)
        return TaxBook(tax, intervals.series(deductions), intervals.abandonment + left)

    def _volumes(self, run: Summary, key: str, edges: Array) -> Array:
        """Return what the total `key` of `run` adds between each two `edges`."""
        if not self._knows(run, key):
            raise _no_history(run, run.unknown_before[key])
        totals = run.at(key, edges)
        volumes = np.diff(totals)
        if never_falls(key) and volumes.min() < -MAX_DIP * np.abs(totals).max() - 1e-6:
            raise SimulationError(
                f"{run.path}: the total {key} falls; a restart may have reset it. "
                "Price another key, or run without a restart."
            )
        return volumes

    def _well_costs(self, run: Summary, days_key: str, intervals: _Intervals) -> Array:
        """Return each interval's operating cost of the well-days in `days_key`."""
        if not intervals.well_cost.any():
            return intervals.well_cost
        if not self._knows(run, days_key):
            raise InputError(
                f"{self.prices.source}: operating_costs.per_well_year: {run.path} does "
                "not tell when each well is open. Add WSTAT for all wells to the "
                "deck's SUMMARY section, as `init` does, or count the wells into "
                "per_year."
            )
        well_days = np.diff(run.at(days_key, intervals.edges))
        return np.asarray(intervals.well_cost * well_days / 365)

    def _knows(self, run: Summary, key: str) -> bool:
        known_from = run.unknown_before.get(key, 0.0)
        return key in run.vectors and known_from <= self.first + self._clock_error

    def _intervals(self, case: Summary, base: Summary | None) -> _Intervals:
        """Return the intervals over which both `case` and `base` are valued.

        A dated well may add a report date to the case. Discounting from it would pay
        the whole field earlier, so the base's dates count if the case has them all.
        """
        self._require_period(case)
        ends = self._inside(case.reports)
        if base:
            self._require_period(base)
            base_ends = self._inside(base.reports)
            if np.array_equal(base_ends, ends) or self._are_among(base_ends, ends):
                ends = base_ends
        key = ends.tobytes()
        if key not in self._by_reports:
            reports = np.hstack([self.first, ends, self.last])
            self._by_reports[key] = self._priced_intervals(reports)
        return self._by_reports[key]

    def _priced_intervals(self, reports: Array) -> _Intervals:
        """Return the days, or the steps between `reports` cut at each new price."""
        prices, operating = self.prices, self.prices.operating_costs
        if self.daily:
            edges = np.append(np.arange(self.first, self.last - 1e-6), self.last)
            priced_on = paid_on = edges[1:]
        else:
            series = (*prices.prices.values(), *prices.exchange_rates.values())
            changes = [self._day(entry.date) for entries in series for entry in entries]
            edges = np.union1d(reports, self._inside(np.array(changes)))
            priced_on = edges[:-1]
            paid_on = reports[np.searchsorted(reports, edges[1:])]
        currency, abandonment_currency = prices.fixed_cost_currencies()
        abandonment = prices.multiplier * prices.abandonment_cost
        return _Intervals(
            edges,
            reports,
            prices={key: self._price(key, priced_on) for key in prices.keys},
            field_cost=self._converted(operating.per_year, currency, priced_on),
            well_cost=self._converted(operating.per_well_year, currency, priced_on),
            discount=self._discount(paid_on),
            abandonment=self._converted(abandonment, abandonment_currency, reports),
            report_discount=self._discount(reports),
        )

    def _require_period(self, run: Summary) -> None:
        if run.start != self.origin:
            raise InputError(
                f"{run.path}: the case and its base case start on different dates. "
                "Check --base."
            )
        if run.days[-1] < self.last - self._clock_error:
            raise SimulationError(
                f"{run.path}: the summary stops on {run.date(run.days[-1]):%Y-%m-%d}, "
                f"before the end on {run.date(self.last):%Y-%m-%d}. The simulation was "
                "cut short (by a crash, or an EXIT in the deck), or end_date in "
                f"{self.prices.source} lies beyond the schedule."
            )
        if run.days[0] > self.first + self._clock_error:
            raise _no_history(run, run.days[0])

    @property
    def _clock_error(self) -> float:
        """The days by which a summary's single-precision clock may be off."""
        return 1e-6 * abs(self.last) + 1e-6

    def _day(self, day: date) -> float:
        return (moment_of(day) - self.origin) / DAY

    def _date(self, day: float) -> date:
        return (self.origin + (float(day) + self._clock_error) * DAY).date()

    def _inside(self, days: Array) -> Array:
        after_first = days > self.first + self._clock_error
        return days[after_first & (days < self.last - self._clock_error)]

    def _are_among(self, days: Array, others: Array) -> bool:
        gaps = np.abs(days[:, None] - others).min(axis=1, initial=np.inf)
        return bool((gaps <= self._clock_error).all())

    def _begun(self, series: Sequence[Dated], days: Array) -> NDArray[np.intp]:
        """Return how many entries of `series` have begun by each of `days`."""
        starts = [self._day(entry.date) for entry in series]
        return np.searchsorted(starts, days + self._clock_error, side="right")

    def _in_force(self, series: Sequence[Dated], days: Array, default: float) -> Array:
        values = np.array([default, *(entry.value for entry in series)])
        return np.asarray(values[self._begun(series, days)])

    def _price(self, key: str, days: Array) -> Array:
        """Return the price of `key` in the result's currency, on the rising `days`."""
        entries = self.prices.prices[key]
        begun = self._begun(entries, days)
        if not begun[0]:
            raise InputError(
                f"{self.prices.source}: prices.{key}: no price on "
                f"{self._date(self.first)}. Date the first price earlier, or set "
                "dates.start_date."
            )
        price = np.empty(len(days))
        for count in np.unique(begun):
            entry, holds = entries[count - 1], begun == count
            price[holds] = self._converted(entry.value, entry.currency, days[holds])
        return price

    def _converted(self, amount: float, currency: str | None, days: Array) -> Array:
        """Return `amount` in the result's currency, on each of the rising `days`."""
        if not amount:
            return np.zeros(len(days))
        first_rate = self.prices.exchange_rate(currency, self._date(days[0]))
        rates = self.prices.exchange_rates.get(currency or "", [])
        return amount * self._in_force(rates, days, first_rate)

    def _discount(self, days: Array) -> Array:
        default = self.prices.default_discount_rate
        rate = self._in_force(self.prices.discount_rates, days, default)
        return (1 + rate) ** ((self.reference - days) / (365.25 if self.daily else 365))


def _no_history(run: Summary, day: float) -> SimulationError:
    return SimulationError(
        f"{run.path}: a restart, and the totals before {run.date(day):%Y-%m-%d} are "
        "not at hand. Keep the summary of the case it restarts from, with the priced "
        "keys."
    )
