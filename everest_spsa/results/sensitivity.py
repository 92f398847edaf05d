"""How the best plan's gain moves with the prices, and where another plan takes over."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from everest_spsa.plugin.journal import Evaluation
from everest_spsa.results.economics import OIL
from everest_spsa.results.plans import Results
from everest_spsa.search.problem import Array
from forward_models.npv.cash_flow import CashFlow, Ledger
from forward_models.npv.prices import Dated, Prices

SHARE, POINTS = 0.25, 0.03  # how far a price is moved, and the discount rate
WATER = re.compile(r"[FGW]W[PI]T\b")  # the totals of water produced and injected
COST_FIELDS = ("value", "value_per_km", "value_per_junction")
FACTORS = np.linspace(0, 3, 121)  # on the oil price, at which the plans are compared
TODAY = int(np.abs(FACTORS - 1).argmin())
CLEAR_LEAD = 0.01  # of the best plan's gain; many plans differ from it by less


class Sensitivity(NamedTuple):
    """The best plan's gain with one assumption lowered, and with it raised."""

    name: str
    labels: tuple[str, str]
    gains: tuple[float, float]


class PriceRange(NamedTuple):
    """From `low` to `high` times the oil price, `leader` is best; None is no plan."""

    low: float
    high: float
    leader: Evaluation | None
    today: bool


def sensitivities(results: Results) -> list[Sensitivity]:
    """Return how the gain of `results` moves with each price, the widest first."""
    stored, best = results.stored, results.simulations(results.best)
    assert stored
    profiles = {number: stored.profile(one) for number, one in best.items()}

    def gain(prices: Prices) -> float:
        valued = stored.at(prices)
        flows = [valued.cash_flow(one, n) for n, one in profiles.items() if one]
        return results.mean([flow.npv for flow in flows])

    assert results.prices
    found = [
        Sensitivity(name, labels, (gain(low), gain(high)))
        for name, labels, (low, high) in _variations(results.prices)
    ]
    moving = [one for one in found if not np.isclose(*one.gains, rtol=1e-9)]
    return sorted(moving, key=lambda one: -np.ptp(one.gains))


def _variations(prices: Prices) -> Iterator[tuple[str, tuple[str, str], list[Prices]]]:
    """Yield each assumption's name, two labels, and `prices` with it low and high."""
    factors = 1 - SHARE, 1 + SHARE
    shares = f"\N{MINUS SIGN}{SHARE:.0%}", f"+{SHARE:.0%}"
    water = [key for key in prices.keys if WATER.match(key)]
    yield "Oil price", shares, [_with_prices(prices, [OIL], f) for f in factors]
    yield "Gas price", shares, [_with_prices(prices, ["FGPT"], f) for f in factors]
    yield "Water cost", shares, [_with_prices(prices, water, f) for f in factors]
    yield "Well cost", shares, [_with_well_costs(prices, f) for f in factors]
    low, high = (_with_rates(prices, change) for change in (-POINTS, POINTS))
    rates = (
        f"{100 * low.default_discount_rate:.3g}%",
        f"{100 * high.default_discount_rate:.3g}%",
    )
    if prices.discount_rates:
        rates = f"\N{MINUS SIGN}{100 * POINTS:g} points", f"+{100 * POINTS:g} points"
    yield "Discount rate", rates, [low, high]


def _with_prices(prices: Prices, keys: list[str], factor: float) -> Prices:
    def scaled(entry: Dated) -> Dated:
        return entry.model_copy(update={"value": factor * entry.value})

    series = {
        key: list(map(scaled, entries)) if key in keys else entries
        for key, entries in prices.prices.items()
    }
    return prices.model_copy(update={"prices": series})


def _with_well_costs(prices: Prices, factor: float) -> Prices:
    costs = []
    for cost in prices.well_costs:
        given = cost.model_dump(include=set(COST_FIELDS), exclude_none=True)
        costs.append(cost.model_copy(update={k: factor * v for k, v in given.items()}))
    return prices.model_copy(update={"well_costs": costs})


def _with_rates(prices: Prices, change: float) -> Prices:
    def moved(rate: float) -> float:
        return max(rate + change, min(rate, 0))

    rates = [
        r.model_copy(update={"value": moved(r.value)}) for r in prices.discount_rates
    ]
    default = moved(prices.default_discount_rate)
    return prices.model_copy(
        update={"default_discount_rate": default, "discount_rates": rates}
    )


def price_ranges(results: Results, error: float) -> list[PriceRange]:
    """Return the ranges of the oil price, each with the plan that is best in it.

    The plans are those that ran on every realization and keep the constraints. One
    counts as a new leader only if it gets ahead by more than `error`.
    """
    plans: list[Evaluation | None] = [None]
    curves, today = [np.zeros(FACTORS.size)], 0
    bases: dict[int, Array] = {}
    for evaluation in results.history.evaluations:
        if (curve := _curve(results, evaluation, bases)) is not None:
            if evaluation is results.best and curve[TODAY] > 0:
                today = len(plans)
            plans.append(evaluation)
            curves.append(curve)
    gains = np.array(curves)
    margin = max(error, CLEAR_LEAD * gains[today, TODAY])
    down, up = (
        list(_leads(FACTORS[way], gains[:, way], today, margin))
        for way in (slice(TODAY, None, -1), slice(TODAY, None))
    )
    down.reverse()
    edges = [FACTORS[0], *(factor for factor, _ in down + up), FACTORS[-1]]
    rows = [*(row for _, row in down), today, *(row for _, row in up)]
    return [
        PriceRange(edges[n], edges[n + 1], plans[row], n == len(down))
        for n, row in enumerate(rows)
    ]


def _leads(
    factors: Array, gains: Array, leader: int, margin: float
) -> Iterator[tuple[float, int]]:
    """Yield each of `factors` at which the lead changes, and the row that takes it.

    `gains` is [plan, factor]. Row `leader` leads at first, and must be passed by
    `margin`.
    """
    for column in range(1, len(factors)):
        rival = int(gains[:, column].argmax())
        lead = (gains[rival] - gains[leader])[: column + 1]
        if lead[-1] > (margin if rival else 0):  # row 0, no plan, has no error
            last = max(np.flatnonzero(lead <= 0), default=0)
            between = slice(last, last + 2)
            yield float(np.interp(0, lead[between], factors[between])), rival
            leader = rival


def _curve(
    results: Results, evaluation: Evaluation, bases: dict[int, Array]
) -> Array | None:
    """Return the gain of `evaluation` at each of FACTORS, less its actions' hurdle.

    `bases` remembers what the base case of each realization gains.
    """
    if evaluation.score.failed or evaluation.violation > 0:
        return None
    plan, flows = results.plan(evaluation.controls), results.flows(evaluation)
    if plan.is_base_case or not flows:
        return None
    gains = []
    for number, flow in zip(results.realizations, flows, strict=True):
        assert flow.base
        if number not in bases:
            bases[number] = _change(flow.base)
        gains.append(flow.npv + _change(flow.case) - bases[number])
    hurdle = results.least_gain * sum(not action.fixed for action in plan.actions)
    return np.asarray(results.weights @ gains / results.weights.sum() - hurdle)


def _change(ledger: Ledger) -> Array:
    """Return what `ledger` gains at each of FACTORS, with its own end for each."""
    ends = slice(None) if ledger.limited else slice(-1, None)
    values = np.outer(FACTORS - 1, ledger.by_key[OIL][ends])
    values += ledger.values[ends]
    return np.asarray(values.max(axis=1) - ledger.value)


def oil_price(flow: CashFlow) -> float | None:
    """Return the oil price of `flow`, weighted by discounted volume, if it has one."""
    case = flow.case
    if OIL not in case.volumes or case.volumes[OIL][-1] <= 0:
        return None
    return float(case.by_key[OIL][-1] / case.volumes[OIL][-1])
