"""A plan's cash flow through time, and the figures that follow from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from datetime import date, datetime
from typing import Any

import numpy as np

from forward_models.reservoir.summary import DAY, Array


@dataclass(frozen=True)
class Payment:
    """A cost that falls on one day. `well` is None for an entry of `costs`."""

    well: str | None
    day: float
    amount: float
    discounted: float


@dataclass(frozen=True)
class CashFlow:
    """Money in the prices file's currency, times its `multiplier`.

    `days` count from `start` and begin with 0. For each price key, `discounted` and
    `undiscounted` hold the cash up to each of those days, less the base case's.
    `discounted_volumes` is what each key would add to the NPV at a price of 1.
    """

    start: datetime
    days: Array
    discounted: dict[str, Array]
    undiscounted: dict[str, Array]
    discounted_volumes: dict[str, float]
    payments: tuple[Payment, ...]

    @property
    def npv(self) -> float:
        return float(self.cumulative()[-1])

    def cumulative(self, discounted: bool = True) -> Array:
        """Give the net cash up to each of `days`, with the payments taken off."""
        series = self.discounted if discounted else self.undiscounted
        total: Array = np.sum(list(series.values()), axis=0)
        for payment in self.payments:
            due = self.days >= min(payment.day, self.days[-1])
            total[due] -= payment.discounted if discounted else payment.amount
        return total

    def payback(self, discounted: bool = True) -> date | None:
        """Give the first of `days` from which the net cash stays at or above zero."""
        in_debt = np.flatnonzero(self.cumulative(discounted) < 0)
        first = in_debt[-1] + 1 if len(in_debt) else 0
        if first == len(self.days):
            return None
        return (self.start + float(self.days[first]) * DAY).date()

    def break_even(self, key: str) -> float | None:
        """Give the constant price of `key` at which the NPV is zero.

        There is none if the plan adds no volume of that key.
        """
        volume = self.discounted_volumes.get(key, 0.0)
        if volume <= 0:
            return None
        return float(self.discounted[key][-1] - self.npv) / volume

    def at(self, days: Array) -> CashFlow:
        """Keep only `days`, which must include the first and the last."""

        def sampled(series: dict[str, Array]) -> dict[str, Array]:
            return {k: np.interp(days, self.days, v) for k, v in series.items()}

        return replace(
            self,
            days=days,
            discounted=sampled(self.discounted),
            undiscounted=sampled(self.undiscounted),
        )

    def record(self) -> dict[str, Any]:
        """Give it as JSON, to the seven digits that a summary has."""

        def lists(series: dict[str, Array]) -> dict[str, list[float]]:
            return {k: [float(f"{x:.7g}") for x in v] for k, v in series.items()}

        return {
            "start": self.start.isoformat(),
            "days": self.days.tolist(),
            "discounted": lists(self.discounted),
            "undiscounted": lists(self.undiscounted),
            "discounted_volumes": self.discounted_volumes,
            "payments": [asdict(payment) for payment in self.payments],
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> CashFlow:
        return cls(
            datetime.fromisoformat(record["start"]),
            np.array(record["days"]),
            {key: np.array(cash) for key, cash in record["discounted"].items()},
            {key: np.array(cash) for key, cash in record["undiscounted"].items()},
            record["discounted_volumes"],
            tuple(Payment(**payment) for payment in record["payments"]),
        )
