"""The cash of a case through time, the day on which it stops, and a plan's NPV."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from typing import Self

import numpy as np

from forward_models.npv.tax import TaxBook
from forward_models.reservoir.summary import DAY, Array

CLOCK_ERROR = 1e-3  # days by which a summary's single-precision clock may be off
PLAIN, DISCOUNTED = 0, 1  # the rows of a series


@dataclass(frozen=True)
class Payment:
    """A cost that falls on one day. `well` is None for one that is the field's."""

    well: str | None
    day: float
    amount: float
    discounted: float

    def __neg__(self) -> Self:
        return replace(self, amount=-self.amount, discounted=-self.discounted)


@dataclass(frozen=True)
class Ledger:
    """One case's cash through the whole period, in the result's currency.

    A series is a sum up to each of `days`, in the rows PLAIN and DISCOUNTED. `cash` may
    be a stack of series, one for each of several prices, and `values` then is too.

    Attributes:
        days: 0, and then each report date, counted from the period's first day.
        cash: The series of the priced volumes, less royalty and operating costs.
        earned: Each priced key's part of `cash`.
        sold: What that part would be at a price of 1.
        revenue, royalty: What the positive prices earn up to each of `days`, and the
            share of it that is paid away.
        totals: The field's oil, water and gas up to each of `days`.
        abandonment, discount: Each day's cost of ending the field, and its factor.
        payments: The capital and the dated costs that are paid whenever the case stops.
        costs: The dated costs that it pays only if it goes on after their day.
        limited: The field stops where it is worth most, and not on the last day.
    """

    days: Array
    cash: Array
    earned: dict[str, Array]
    sold: dict[str, Array]
    revenue: Array
    royalty: float
    totals: dict[str, Array]
    abandonment: Array
    discount: Array
    payments: tuple[Payment, ...]
    costs: tuple[Payment, ...]
    tax_book: TaxBook | None
    limited: bool

    @property
    def by_key(self) -> dict[str, Array]:
        """The discounted row of `earned`."""
        return {key: series[DISCOUNTED] for key, series in self.earned.items()}

    @property
    def volumes(self) -> dict[str, Array]:
        """The discounted row of `sold`."""
        return {key: series[DISCOUNTED] for key, series in self.sold.items()}

    @property
    def tax(self) -> tuple[Array, Array]:
        """The series of the tax, and the tax that stopping on each of `days` saves."""
        if self.tax_book:
            return self.tax_book.on(self.cash)
        return np.zeros((2, len(self.days))), np.zeros(len(self.days))

    @cached_property
    def values(self) -> Array:
        """The case's worth after tax if it ends on each of `days`."""
        days, (tax, saved) = self.days, self.tax
        paid = sum(payment.discounted for payment in self.payments)
        costs = sum(c.discounted * (days > c.day + CLOCK_ERROR) for c in self.costs)
        closing = (self.abandonment - saved) * self.discount
        return (self.cash - tax)[..., DISCOUNTED, :] - paid - costs - closing

    @property
    def peak(self) -> int:
        """The place in `days` of the economic limit, where the case is worth most."""
        return int(self.values.argmax())

    @property
    def end(self) -> int:
        """The place in `days` of the case's last day."""
        return self.peak if self.limited else len(self.days) - 1

    @property
    def value(self) -> float:
        return float(self.values[self.end])

    def with_more(self, cash: Array) -> Self:
        """Return the ledger whose `values` are those with this further `cash`."""
        return replace(self, cash=self.cash + cash)

    def at_price(self, key: str, price: float) -> Self:
        """Return the ledger whose `values` are those at a constant `price` of `key`."""
        return self.with_more(price * self.sold[key] - self.earned[key])

    def until_the_end(self, sums: Array) -> Array:
        """Return `sums`, which go up to each of `days`, with no more after the end."""
        return sums[..., np.minimum(np.arange(len(self.days)), self.end)]

    def paid(self) -> list[Payment]:
        """Return the `payments`, and the `costs` that the case lasts to pay."""
        day = self.days[self.end]
        return [*self.payments, *(c for c in self.costs if day > c.day + CLOCK_ERROR)]

    def lump_sums(self) -> list[Payment]:
        """Return what is `paid`, and the cost of stopping, net of the tax it saves."""
        end, (_, saved) = self.end, self.tax
        day, amount = float(self.days[end]), float(self.abandonment[end] - saved[end])
        return [*self.paid(), Payment(None, day, amount, amount * self.discount[end])]

    def running_cash(self) -> Array:
        """Return the series of the cash after tax, without the `lump_sums`."""
        tax, _ = self.tax
        return self.until_the_end(self.cash - tax)


@dataclass(frozen=True)
class CashFlow:
    """A plan's cash, less that of any `base` case. Days count from `start`."""

    start: datetime
    case: Ledger
    base: Ledger | None

    @property
    def npv(self) -> float:
        return self.case.value - (self.base.value if self.base else 0.0)

    @property
    def payments(self) -> list[Payment]:
        """What the case pays whenever it stops, less what the base does."""
        saved = self.base.payments if self.base else ()
        return [*self.case.payments, *(-payment for payment in saved)]

    @property
    def capital(self) -> float:
        """What the plan itself costs, before discounting and tax."""
        return sum(payment.amount for payment in self.payments if payment.well)

    @property
    def gain_from_the_end(self) -> float:
        """What the plan would lose if it had to stop on the base case's last day."""
        assert self.base
        return self.case.value - float(self.case.values[self.base.end])

    def last_day(self, ledger: Ledger) -> date:
        """Return the date on which the case of `ledger` stops."""
        days = float(ledger.days[ledger.end]) + CLOCK_ERROR
        return (self.start + days * DAY).date()

    def at_price(self, key: str, price: float) -> Self:
        """Return the cash flow whose `npv` is that at one constant `price` of `key`."""
        base = self.base.at_price(key, price) if self.base else None
        return replace(self, case=self.case.at_price(key, price), base=base)

    def running_cash(self) -> Array:
        """Return the series of the cash, without what `lump_sums` lists."""
        cash = self.case.running_cash()
        return cash - self.base.running_cash() if self.base else cash

    def lump_sums(self) -> list[Payment]:
        """Return the case's lump sums, less those of the base."""
        saved = self.base.lump_sums() if self.base else ()
        sums = [*self.case.lump_sums(), *(-payment for payment in saved)]
        return [payment for payment in sums if payment.amount]
