"""The cash of a case through time, the day on which it stops, and a plan's NPV."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from typing import Self

import numpy as np

from forward_models.reservoir.summary import DAY, Array

_CLOCK_ERROR = 1e-3  # days by which a summary's single-precision clock may be off


@dataclass(frozen=True)
class Payment:
    """A cost that falls on one day. `well` is None for one that is the field's."""

    well: str | None
    day: float
    amount: float
    discounted: float
    action: str | None = None  # the kind of action on an existing `well`


@dataclass(frozen=True)
class Ledger:
    """One case's cash through the whole period, in the result's currency.

    Attributes:
        days: 0, and then each report date, counted from the period's first day.
        undiscounted, discounted: The cash up to each of `days`, from the priced
            volumes less the operating costs.
        by_key: Each priced key's part of `discounted`.
        volumes: What that part would be at a price of 1.
        abandonment, discount: Each day's cost of ending the field, and its factor.
        costs: The dated costs that the case pays only if it goes on after their day.
        limited: The field stops where it is worth most, and not on the last day.
    """

    days: Array
    undiscounted: Array
    discounted: Array
    by_key: dict[str, Array]
    volumes: dict[str, Array]
    abandonment: Array
    costs: tuple[Payment, ...]
    discount: Array
    limited: bool

    @cached_property
    def values(self) -> Array:
        """The case's worth if it ends on each of `days`."""
        days = self.days
        costs = sum(c.discounted * (days > c.day + _CLOCK_ERROR) for c in self.costs)
        return self.discounted - costs - self.abandonment * self.discount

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

    def at_price(self, key: str, price: float) -> Self:
        """Return the discounted cash for one constant `price` of `key`."""
        change = price * self.volumes[key] - self.by_key[key]
        return replace(self, discounted=self.discounted + change)

    def until_the_end(self, discounted: bool) -> Array:
        """Return the cash up to each of `days`. None comes after the last day."""
        cash = self.discounted if discounted else self.undiscounted
        return cash[np.minimum(np.arange(len(cash)), self.end)]

    def lump_sums(self) -> list[Payment]:
        """Return the `costs` that the case lasts to pay, and its abandonment."""
        day, amount = float(self.days[self.end]), float(self.abandonment[self.end])
        last = Payment(None, day, amount, amount * float(self.discount[self.end]))
        return [*(cost for cost in self.costs if day > cost.day + _CLOCK_ERROR), last]


@dataclass(frozen=True)
class CashFlow:
    """A plan's cash, less that of the `base` case if there is one.

    `payments` are made whenever the field stops. Days count from `start`.
    """

    start: datetime
    case: Ledger
    base: Ledger | None
    payments: tuple[Payment, ...]

    @property
    def npv(self) -> float:
        earned = self.case.value - (self.base.value if self.base else 0.0)
        return earned - sum(payment.discounted for payment in self.payments)

    @property
    def capital(self) -> float:
        """What the plan itself costs, before discounting."""
        return sum(payment.amount for payment in self.payments if payment.well)

    @property
    def gain_from_the_end(self) -> float:
        """What the plan would lose if it had to stop on the base case's last day."""
        assert self.base
        return self.case.value - float(self.case.values[self.base.end])

    def last_day(self, ledger: Ledger) -> date:
        """Return the date on which the case of `ledger` stops."""
        days = float(ledger.days[ledger.end]) + _CLOCK_ERROR
        return (self.start + days * DAY).date()

    def at_price(self, key: str, price: float) -> Self:
        """Return the discounted cash for one constant `price` of `key`."""
        base = self.base.at_price(key, price) if self.base else None
        return replace(self, case=self.case.at_price(key, price), base=base)

    def running_cash(self, discounted: bool) -> Array:
        """Return the cash up to each report date, without what `lump_sums` lists."""
        cash = self.case.until_the_end(discounted)
        return cash - self.base.until_the_end(discounted) if self.base else cash

    def lump_sums(self) -> list[Payment]:
        """Return the payments and the case's lump sums, less those of the base."""
        sums = [*self.payments, *self.case.lump_sums()]
        for one in self.base.lump_sums() if self.base else ():
            sums.append(replace(one, amount=-one.amount, discounted=-one.discounted))
        return [payment for payment in sums if payment.amount]
