"""A plan's cash flow over another plan's, and its spread over the realizations."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from pydantic import BaseModel
from scipy.optimize import brentq

from everest_spsa.results.years import Yearly, yearly
from everest_spsa.search.problem import Array
from forward_models.npv.cash_flow import CashFlow
from forward_models.reservoir.summary import DAY

OIL = "FOPT"
# With an economic limit or losses carried forward, the gain is only piecewise linear in
# the oil price. Its zero is sought in this many steps, down to a price of 0 or up to
# this many times today's.
PRICE_STEPS, HIGHEST_PRICE = 200, 20


class Endings(BaseModel):
    """Each realization's last day with the plan and without it.

    `gain` is what the plan would lose on average if it stopped with the base case.
    """

    plan: list[dt.date]
    base: list[dt.date]
    gain: float


class Economics(BaseModel):
    """The cumulative cash flow, and the figures that follow from it.

    Attributes:
        dates: One is repeated where a cost is paid on it.
        low, high: The P90 and the P10 of `discounted`.
        added_oil: The gain's slope in the oil price, at `break_even`.
        break_even: The constant oil price at which the gain is 0, if there is one. It
            is 0 or less for a plan that pays at any price.
        endings: None without an economic limit.
        years, rival_years: Those of the plan and of what it is set against, for each
            realization. An earlier release's verification has none.
    """

    dates: list[dt.datetime]
    undiscounted: list[float]
    discounted: list[float]
    low: list[float]
    high: list[float]
    capital: float
    added_oil: float | None
    break_even: float | None
    endings: Endings | None = None
    years: list[Yearly] = []
    rival_years: list[Yearly] = []

    @property
    def payback(self) -> dt.date | None:
        """The date from which the discounted cash flow stays at or above 0."""
        series = self.discounted
        last = max((n for n, cash in enumerate(series) if cash < 0), default=None)
        if last is None:
            return self.dates[0].date()
        if last == len(series) - 1:
            return None
        share = series[last] / (series[last] - series[last + 1])
        before, after = self.dates[last : last + 2]
        return (before + share * (after - before)).date()


def over(flow: CashFlow, rival: CashFlow) -> CashFlow:
    """Return a plan's cash flow less a rival plan's. Each stops on its own last day."""
    return replace(flow, base=rival.case)


def economics(flows: Sequence[CashFlow], weights: Array) -> Economics:
    """Return the mean of `flows`: each realization's, over a base case or a rival."""
    days = flows[0].case.days
    paid_on = {_day_of(p.day, flow) for flow in flows for p in flow.lump_sums()}
    # Each day of a payment comes twice: before it is made, and after.
    moments = sorted(
        {(day, True) for day in [*days, *paid_on]} | {(day, False) for day in paid_on}
    )
    plain, present = np.stack([_series(flow, moments) for flow in flows], axis=1)
    marks = [percentiles(column, weights) for column in present.T]
    price = _break_even(flows, weights)
    oil = 0.0 if price is None else _slope(flows, weights, price)
    endings = Endings(
        plan=[flow.last_day(flow.case) for flow in flows],
        base=[flow.last_day(flow.base) for flow in flows if flow.base],
        gain=_mean([flow.gain_from_the_end for flow in flows], weights),
    )
    return Economics(
        dates=[flows[0].start + day * DAY for day, _ in moments],
        undiscounted=np.average(plain, 0, weights).tolist(),
        discounted=np.average(present, 0, weights).tolist(),
        low=[mark["P90"] for mark in marks],
        high=[mark["P10"] for mark in marks],
        capital=_mean([flow.capital for flow in flows], weights),
        added_oil=oil if oil > 0 else None,
        break_even=price,
        endings=endings if flows[0].case.limited else None,
        years=[yearly(flow.case, flow.start) for flow in flows],
        rival_years=[yearly(flow.base, flow.start) for flow in flows if flow.base],
    )


def _mean(values: Sequence[float], weights: Array) -> float:
    return float(np.average(values, weights=weights))


def _day_of(day: float, flow: CashFlow) -> float:
    """Return the day within the period of `flow` that is nearest to `day`."""
    return min(max(day, 0.0), float(flow.case.days[-1]))


def _series(flow: CashFlow, moments: Sequence[tuple[float, bool]]) -> Array:
    """Return the cash series of `flow` at `moments`: (day, after its payments)."""
    days = [day for day, _ in moments]
    cash = np.array([np.interp(days, flow.case.days, r) for r in flow.running_cash()])
    for payment in flow.lump_sums():
        due = [moment >= (_day_of(payment.day, flow), True) for moment in moments]
        cash -= np.outer([payment.amount, payment.discounted], due)
    return cash


def _gain(flows: Sequence[CashFlow], weights: Array, price: float) -> float:
    """Return the mean gain of `flows` at a constant oil `price`."""
    return _mean([flow.at_price(OIL, price).npv for flow in flows], weights)


def _slope(flows: Sequence[CashFlow], weights: Array, price: float) -> float:
    """Return how fast the mean gain rises with the oil price, just above `price`."""
    step = 1e-4 * (oil_price(flows[0]) or 1.0)
    return (_gain(flows, weights, price + step) - _gain(flows, weights, price)) / step


def oil_price(flow: CashFlow) -> float | None:
    """Return the oil price of `flow`, weighted by discounted volume, if it has one."""
    case = flow.case
    if OIL not in case.volumes or case.volumes[OIL][-1] <= 0:
        return None
    return float(case.by_key[OIL][-1] / case.volumes[OIL][-1])


def _break_even(flows: Sequence[CashFlow], weights: Array) -> float | None:
    """Return the oil price nearest to today's at which the mean gain is 0, if any."""
    if (today := oil_price(flows[0])) is None:
        return None
    gain, case = partial(_gain, flows, weights), flows[0].case
    carries_losses = case.tax_book and case.tax_book.rules.losses != "refund"
    if not (case.limited or carries_losses):  # the gain is linear in the price
        slope = gain(1) - gain(0)
        return -gain(0) / slope if slope > 0 else None
    pays = gain(today) > 0
    last = 0 if pays else HIGHEST_PRICE * today
    prices = np.linspace(today, last, PRICE_STEPS + 1)
    for near, far in pairwise(prices):
        if (gain(far) > 0) != pays:
            return float(brentq(gain, near, far))
    return 0.0 if pays else None


def percentiles(values: Array, weights: Array) -> dict[str, float]:
    """Return the oil industry's P90, P50 and P10: P90 is exceeded 9 times in 10."""
    order = np.argsort(values)
    shares = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return {
        f"P{p}": float(np.interp(1 - p / 100, shares, values[order]))
        for p in (90, 50, 10)
    }
