"""How the best plan's gain moves with the prices, and where another plan takes over."""

import re
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from everest_spsa.plugin.journal import Evaluation
from everest_spsa.results.economics import OIL
from everest_spsa.results.plans import Results
from everest_spsa.results.stored import Stored
from everest_spsa.search.problem import Array
from forward_models.npv.cash_flow import Ledger
from forward_models.npv.prices import Dated, Prices, WellCost

SHARE, POINTS = 0.25, 0.03  # how far a price is moved, and the discount rate
# The keys of each price that is moved. Water is both produced and injected.
PRICED_KEYS = {
    "Oil price": OIL,
    "Gas price": "FGPT",
    "Water cost": r"[FGW]W[PI]T(:.*)?",
}
FACTORS = np.linspace(0, 3, 121)  # on the oil price, at which the plans are compared
TODAY = int(np.abs(FACTORS - 1).argmin())
CLEAR_LEAD = 0.01  # of the best plan's gain; many plans differ from it by less
Entry = TypeVar("Entry", Dated, WellCost)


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
    stored, bases, prices = results.stored, results.bases, results.prices
    assert stored and bases and prices
    profiles = map(stored.profile, results.simulations(results.best).values())
    cases = [
        (stored.priced(profile), base, profile.plan)
        for profile, base in zip(profiles, bases.runs, strict=True)
        if profile
    ]

    def gain(name: str, sign: int) -> float:
        valued = Stored(
            results.study, _moved(prices, name, sign), results.history.ranking
        )
        return results.mean([valued.cash_flow(*case).npv for case in cases])

    minus, rate = "\N{MINUS SIGN}", prices.default_discount_rate
    shares = f"{minus}{SHARE:.0%}", f"+{SHARE:.0%}"
    rates = f"{100 * _rate(rate, -1):.3g}%", f"{100 * _rate(rate, 1):.3g}%"
    if prices.discount_rates:
        rates = f"{minus}{100 * POINTS:g} points", f"+{100 * POINTS:g} points"
    labels = dict.fromkeys([*PRICED_KEYS, "Well cost"], shares) | {
        "Discount rate": rates
    }
    bars = [Sensitivity(n, labels[n], (gain(n, -1), gain(n, 1))) for n in labels]
    moving = [bar for bar in bars if not np.isclose(*bar.gains, rtol=1e-9)]
    return sorted(moving, key=lambda bar: -np.ptp(bar.gains))


def _moved(prices: Prices, name: str, sign: int) -> Prices:
    """Return `prices` with the assumption `name` lowered (`sign` -1) or raised (1)."""

    def scaled(entry: Entry) -> Entry:
        amounts = {field: value for field, value in entry if isinstance(value, float)}
        update = {field: (1 + sign * SHARE) * value for field, value in amounts.items()}
        return entry.model_copy(update=update)

    if name == "Well cost":
        return prices.model_copy(
            update={"well_costs": list(map(scaled, prices.well_costs))}
        )
    if name in PRICED_KEYS:
        keys = filter(re.compile(PRICED_KEYS[name]).fullmatch, prices.keys)
        series = {key: list(map(scaled, prices.prices[key])) for key in keys}
        return prices.model_copy(update={"prices": prices.prices | series})
    default = _rate(prices.default_discount_rate, sign)
    rates = [
        r.model_copy(update={"value": _rate(r.value, sign)})
        for r in prices.discount_rates
    ]
    return prices.model_copy(
        update={"default_discount_rate": default, "discount_rates": rates}
    )


def _rate(rate: float, sign: int) -> float:
    """Return the discount `rate` moved by POINTS, but not lowered to below 0."""
    return max(rate + sign * POINTS, min(rate, 0))


def price_ranges(results: Results, error: float) -> list[PriceRange]:
    """Return the ranges of the oil price, each with the plan that is best in it.

    The plans are those that ran on every realization and keep the constraints. One
    counts as a new leader only if it gets ahead by more than `error`.
    """
    assert results.bases
    base_changes = np.array([_change(flow.case) for flow in results.bases.flows])
    plans: list[Evaluation | None] = [None]
    curves, today = [np.zeros(FACTORS.size)], 0
    for evaluation in results.feasible():
        plan, flows = results.plan(evaluation), results.flows(evaluation)
        if plan.is_base_case or not flows:
            continue
        gains = np.array([flow.npv + _change(flow.case) for flow in flows])
        curve = np.average(gains - base_changes, 0, results.weights)
        curves.append(curve - results.hurdle(plan))
        if evaluation is results.best and curves[-1][TODAY] > 0:
            today = len(plans)
        plans.append(evaluation)

    gains = np.array(curves)
    margin = max(error, CLEAR_LEAD * gains[today, TODAY])
    below = list(_leads(FACTORS[TODAY::-1], gains[:, TODAY::-1], today, margin))[::-1]
    above = list(_leads(FACTORS[TODAY:], gains[:, TODAY:], today, margin))
    edges = [FACTORS[0], *(factor for factor, _ in below + above), FACTORS[-1]]
    rows = [*(row for _, row in below), today, *(row for _, row in above)]
    return [
        PriceRange(edges[n], edges[n + 1], plans[row], n == len(below))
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


def _change(ledger: Ledger) -> Array:
    """Return what `ledger` gains at each of FACTORS, with its own end for each."""
    values = ledger.with_more(np.multiply.outer(FACTORS - 1, ledger.earned[OIL])).values
    worth = values.max(axis=1) if ledger.limited else values[:, -1]
    return np.asarray(worth - ledger.value)
