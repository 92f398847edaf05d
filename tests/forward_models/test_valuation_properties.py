"""Random prices files and plans, valued by the product and by a plain calculation."""

import random
from datetime import date, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from everest_spsa.results.economics import economics
from forward_models.npv.drilled import DrilledWell
from forward_models.npv.prices import Prices
from forward_models.npv.value import Valuation
from forward_models.reservoir.summary import Summary

ORIGIN, FIRST = date(2020, 1, 1), 60
REPORTS = list(range(FIRST, 661, 60))
SEEDS = range(60)


def on(day):
    return ORIGIN + timedelta(day)


def random_prices(seed, k=1.0, currencies=None):
    """Return a prices file whose amounts are `k` times those of the same seed."""
    draw = random.Random(seed)
    currencies = currencies or draw.choice([["USD"], ["USD", "NOK", None]])

    def amount(low, high, **more):
        currency = draw.choice(currencies)
        return {"value": k * draw.uniform(low, high), "currency": currency, **more}

    def days():
        return [
            on(day) for day in (-50, *draw.sample(range(1, 700), draw.randrange(3)))
        ]

    def factors(low, high):
        return [{"date": day, "value": draw.uniform(low, high)} for day in days()]

    named = draw.choice(currencies[:2]) if len(currencies) > 1 else None
    cost_days = draw.sample([-50, 700, 130, 290, 410, *REPORTS], draw.randrange(4))
    return {
        "dates": {"start_date": on(FIRST), "ref_date": on(draw.choice([0, FIRST]))},
        "prices": {
            "FOPT": [amount(5, 9, date=day) for day in days()],
            "FWPT": [amount(-2, -1, date=day) for day in days()],
        },
        "discount_rates": factors(0, 0.3),
        "exchange_rates": {name: factors(0.7, 1.4) for name in ("USD", "NOK")},
        "default_exchange_rate": draw.choice([1, 1.2]),
        "multiplier": draw.choice([1, 0.3]),
        "economic_limit": draw.random() < 0.7,
        "operating_costs": {
            "per_year": k * draw.uniform(0, 900),
            "per_well_year": k * draw.uniform(0, 200),
            "currency": named,
        },
        "abandonment_cost": k * draw.uniform(0, 900),
        "abandonment_currency": named,
        "costs": [amount(0, 400, date=on(day)) for day in cost_days],
        "well_costs": [
            amount(0, 300, well="NEW"),
            amount(0, 300, well="NEW", value_per_km=k * 20),
            amount(0, 50, well="OLD", action="shut"),
        ],
    }


def random_study(seed):
    """Return a case, its base case, its wells and whether it is discounted daily."""
    draw, days = np.random.default_rng(seed), np.array([0.0, *REPORTS])

    def run(oil, wells):
        steps = {
            "FOPT": oil * np.linspace(1, 0.1, 11) * draw.uniform(0.5, 1.5, 11),
            "FWPT": draw.uniform(0, 40, 11),
            "FFLOWT": 60 * draw.integers(1, wells + 1, 11),
        }
        totals = {key: np.cumsum([0.0, *own]) for key, own in steps.items()}
        return Summary(Path(), datetime(2020, 1, 1), days, days[1:], totals)

    starts = [None, on(10), on(180), on(395)]
    wells = [
        DrilledWell("NEW", "producer", draw.uniform(1, 3), 0, draw.choice(starts)),
        DrilledWell("OLD", started=draw.choice(starts), action="shut"),
    ]
    wells = [well for well in wells if draw.random() < 0.8]
    return run(90, 3), run(60, 2), wells, bool(draw.integers(2))


def flow(prices, seed, increment=True):
    case, base, wells, daily = random_study(seed)
    valuation = Valuation.of_run(Prices.model_validate(prices), base, daily)
    return valuation.cash_flow(case, base if increment else None, wells)


def by_hand(prices, run, wells, daily):
    """Return a case's NPV and last day, by adding up its days for each possible end."""

    def latest(entries, day):
        past = [entry for entry in entries if entry["date"] <= on(day)]
        return max(past, key=lambda entry: entry["date"])

    def converted(value, currency, day):
        if currency is None:
            return value * prices["default_exchange_rate"]
        return value * latest(prices["exchange_rates"][currency], day)["value"]

    def present(cash, day):
        rate = latest(prices["discount_rates"], day)["value"]
        days = (on(day) - prices["dates"]["ref_date"]).days
        return cash / (1 + rate) ** (days / (365.25 if daily else 365))

    operating, earned = prices["operating_costs"], {FIRST: 0.0}
    fixed_in = operating["currency"] or "USD"
    for step, (begin, end) in enumerate(pairwise(REPORTS), start=1):
        rates = {key: np.diff(own)[step] / 60 for key, own in run.vectors.items()}
        yearly = operating["per_year"] + operating["per_well_year"] * rates["FFLOWT"]
        earned[end] = earned[begin]
        for day in range(begin + daily, end + daily):
            cash = -converted(yearly / 365, fixed_in, day)
            for key, entries in prices["prices"].items():
                price = latest(entries, day)
                cash += converted(rates[key] * price["value"], price["currency"], day)
            earned[end] += present(cash, day if daily else end)
    worth = {}
    for end in REPORTS if prices["economic_limit"] else REPORTS[-1:]:
        abandonment = converted(prices["abandonment_cost"], fixed_in, end)
        worth[end] = earned[end] - present(abandonment, end)
        for cost in prices["costs"]:
            day = (cost["date"] - ORIGIN).days
            if day < end or not prices["economic_limit"]:
                cash = converted(cost["value"], cost["currency"], day)
                worth[end] -= present(cash, day)
    capital = 0.0
    for well in wells:
        day = max(FIRST, ((well.started or ORIGIN) - ORIGIN).days)
        for entry in (e for e in prices["well_costs"] if e["well"] == well.name):
            value = entry["value"] + entry.get("value_per_km", 0) * (well.km or 0)
            capital += present(converted(value, entry["currency"], day), day)
    last = max(worth, key=worth.get)
    return prices["multiplier"] * (worth[last] - capital), on(last)


def results(found):
    """Return the amounts, and then what must not depend on their unit."""
    series = economics([found], np.ones(1))
    amounts = [found.npv, found.capital, *series.discounted, *series.undiscounted]
    days = found.last_day(found.case), found.last_day(found.base), series.payback
    return np.array(amounts), days


@pytest.mark.parametrize("seed", SEEDS)
def test_a_plain_calculation_agrees(seed):
    prices = random_prices(seed)
    case, base, wells, daily = random_study(seed)
    plan, plan_ends = by_hand(prices, case, wells, daily)
    without, base_ends = by_hand(prices, base, [], daily)
    found = flow(prices, seed)
    assert flow(prices, seed, increment=False).npv == pytest.approx(plan)
    assert found.npv == pytest.approx(plan - without)
    assert found.last_day(found.case) == plan_ends
    assert found.last_day(found.base) == base_ends
    assert economics([found], np.ones(1)).discounted[-1] == pytest.approx(found.npv)


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_every_amount_times_k_gives_every_result_times_k(seed):
    k = random.Random(seed).choice([1e-6, 0.37, 11, 1e9])
    (amounts, days), (scaled, scaled_days) = (
        results(flow(random_prices(seed, factor), seed)) for factor in (1, k)
    )
    assert scaled / k == pytest.approx(amounts, abs=1e-6)
    assert scaled_days == days


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_a_constant_exchange_rate_does_the_same(seed):
    k = random.Random(seed).choice([1e-6, 0.37, 11, 1e9])
    plain = random_prices(seed, currencies=["USD"]) | {"exchange_rates": {}}
    plain["default_exchange_rate"] = 1
    rated = plain | {"exchange_rates": {"USD": [{"date": on(-50), "value": k}]}}
    (amounts, days), (scaled, scaled_days) = (
        results(flow(prices, seed)) for prices in (plain, rated)
    )
    assert scaled / k == pytest.approx(amounts, abs=1e-6)
    assert scaled_days == days


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_another_oil_price_gives_what_a_file_with_that_price_does(seed):
    prices = random_prices(seed, currencies=["USD", "NOK", None])
    moved = flow(prices, seed).at_price("FOPT", 4 * prices["default_exchange_rate"])
    prices["prices"]["FOPT"] = [{"date": ORIGIN, "value": 4}]
    assert moved.npv == pytest.approx(flow(prices, seed).npv)
