"""Random prices files and plans, valued by the product and by a plain calculation."""

import random
from datetime import date, datetime, timedelta
from functools import cache, partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from everest_spsa.results.economics import economics
from everest_spsa.results.sensitivity import FACTORS, _change
from forward_models.npv.drilled import DrilledWell
from forward_models.npv.prices import Prices
from forward_models.npv.value import Valuation
from forward_models.reservoir.summary import Summary

ORIGIN, FIRST = date(2020, 1, 1), 60
REPORTS = list(range(FIRST, 661, 60))
SEEDS = range(100)


def on(day):
    return ORIGIN + timedelta(day)


def random_tax(draw):
    return {
        "rate": draw.uniform(0.2, 0.8),
        "depreciation_years": draw.choice([0, 0.5, 1, 6]),
        "losses": draw.choice(["refund", "carry_forward"]),
    }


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
        "royalty": draw.choice([None, 0.125]),
        "tax": random_tax(draw) if draw.random() < 0.7 else None,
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

    operating, tax = prices["operating_costs"], prices["tax"]
    fixed_in, cash_of = operating["currency"] or "USD", {}
    for step, (begin, end) in enumerate(pairwise(REPORTS), start=1):
        rates = {key: np.diff(own)[step] / 60 for key, own in run.vectors.items()}
        yearly = operating["per_year"] + operating["per_well_year"] * rates["FFLOWT"]
        for day in range(begin, end):
            cash_of[day] = -converted(yearly / 365, fixed_in, day + daily)
            for key, entries in prices["prices"].items():
                price = latest(entries, day + daily)
                cash = rates[key] * price["value"]
                cash -= (prices["royalty"] or 0) * max(cash, 0)
                cash_of[day] += converted(cash, price["currency"], day + daily)
    costs, capital = [], []
    for cost in prices["costs"]:
        day = (cost["date"] - ORIGIN).days
        costs.append((day, converted(cost["value"], cost["currency"], day)))
    for well in wells:
        day = max(FIRST, ((well.started or ORIGIN) - ORIGIN).days)
        for entry in (e for e in prices["well_costs"] if e["well"] == well.name):
            value = entry["value"] + entry.get("value_per_km", 0) * (well.km or 0)
            capital.append((day, converted(value, entry["currency"], day)))

    def worth(last):
        paid = [c for c in costs if c[0] < last or not prices["economic_limit"]]
        abandonment = converted(prices["abandonment_cost"], fixed_in, last)
        lump_sums = [*paid, *capital, (last, abandonment)]
        npv = -sum(present(cash, day) for day, cash in lump_sums)
        life = max(365 * tax["depreciation_years"], 1) if tax else 1
        assets = [(day, cash, life) for day, cash in capital]
        assets += [(day, cash, 1) for day, cash in paid if day >= FIRST]
        book, loss, taxable = sum(cash for _, cash, _ in assets), 0.0, 0.0
        for begin, end in pairwise(day for day in REPORTS if day <= last):
            profit = present_profit = 0.0
            for day in range(begin, end):
                off = sum(
                    c / n * np.clip(d + n - day, 0, 1) * (d <= day)
                    for d, c, n in assets
                )
                book -= off
                profit += cash_of[day] - off
                present_profit += (cash_of[day] - off) * factor(
                    day + 1 if daily else end
                )
                npv += cash_of[day] * factor(day + 1 if daily else end)
            if tax and tax["losses"] == "carry_forward":
                taxable, loss = max(profit - loss, 0), max(loss - profit, 0)
                present_profit *= taxable / profit
            npv -= tax["rate"] * present_profit if tax else 0
        deducted = abandonment + book
        deducted -= sum(
            c - present(c, d) / factor(last) for d, c in capital if d > last
        )
        if tax and tax["losses"] == "carry_forward":
            deducted = min(deducted, taxable)
        return npv + (present(tax["rate"] * deducted, last) if tax else 0)

    factor = cache(partial(present, 1))
    last = max(REPORTS if prices["economic_limit"] else REPORTS[-1:], key=worth)
    return prices["multiplier"] * worth(last), on(last)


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
    series = economics([found], np.ones(1))
    assert series.discounted[-1] == pytest.approx(found.npv)
    (years,), (of_base,) = series.years, series.rival_years
    assert sum(years["discounted_cash_flow"]) == pytest.approx(plan)
    added = sum(years["cash_flow"]) - sum(of_base["cash_flow"])
    assert added == pytest.approx(series.undiscounted[-1])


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


@pytest.mark.parametrize("seed", SEEDS[:30])
def test_the_break_even_price_and_the_table_of_prices_hold_after_tax(seed):
    prices = random_prices(seed, currencies=["USD", "NOK", None])
    prices["default_exchange_rate"] = 1
    today = flow(prices, seed)
    curve = today.npv + _change(today.case) - _change(today.base)
    entries = prices["prices"]["FOPT"]
    for place in (5, 20, 100):
        scaled = [e | {"value": FACTORS[place] * e["value"]} for e in entries]
        prices["prices"]["FOPT"] = scaled
        assert flow(prices, seed).npv == pytest.approx(curve[place])
    if (price := economics([today], np.ones(1)).break_even or 0) > 0:
        prices["prices"]["FOPT"] = [{"date": ORIGIN, "value": price}]
        assert flow(prices, seed).npv == pytest.approx(0, abs=1e-6)
