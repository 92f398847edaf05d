"""How amounts are written, and the unit of max_capital."""

from datetime import date

import pytest
import yaml

from everest_spsa.results.money import Money, in_words
from forward_models.errors import InputError
from forward_models.npv.prices import Prices
from forward_models.plan.model import Action
from forward_models.plan.rules import Costs
from tests.helpers import write

OIL = {"prices": {"FOPT": [{"date": "2020-01-01", "value": 1, "currency": "USD"}]}}


def rates(**values):
    """Each currency's values hold from 2020, 2021 and so on."""
    return {
        "exchange_rates": {
            name: [{"date": f"{2020 + n}-01-01", "value": v} for n, v in enumerate(own)]
            for name, own in values.items()
        }
    }


@pytest.mark.parametrize("power", range(-12, 13))
@pytest.mark.parametrize(
    ("amount", "error", "digits"),
    [(36.87, 0, "369"), (36.87, 0.02, "3687"), (36.87, 3, "37"), (36.87, 2e5, "4")],
)
def test_the_digits_are_the_same_at_any_scale(power, amount, error, digits):
    k = 10.0**power
    money = Money.of(amount * k, None, error * k)
    number = money(amount * k).replace(",", "")
    assert number.replace(".", "").strip("0") == digits
    assert float(number) * money.scale / k == pytest.approx(amount, rel=0.1)
    assert "e" not in money.exact(amount * k).lower()


def test_a_remainder_of_rounding_is_written_as_nothing():
    money = Money.of(3e7, None)
    assert [money(amount) for amount in (0, -1e-8, -2e3)] == ["0", "0", "-0.00200"]


@pytest.mark.parametrize(
    ("more", "amount", "text"),
    [
        ({}, 37e6, "37 million USD"),
        ({"multiplier": 1e-6}, 37, "37 million USD"),
        ({"multiplier": 1e-6}, 0.037, "37 thousand USD"),
        ({"multiplier": 0.3}, 37e6, "37 million currency units"),
        ({"default_exchange_rate": 10}, 37e6, "37 million currency units"),
        (rates(USD=[10]), 37e6, "37 million currency units"),
        (rates(USD=[10], NOK=[1]), 37e12, "37,000,000 million NOK"),
    ],
)
def test_the_currency_is_named_where_it_is_known(more, amount, text):
    assert in_words(amount, Prices.model_validate(OIL | more)) == text


def capital(here, currency, day, more):
    entry = {"well": "P1", "action": "shut", "value": 7, "currency": currency}
    prices = write(here / "p.yml", yaml.safe_dump(OIL | {"well_costs": [entry]} | more))
    return Costs(prices, None, None).of_action(Action("P1", "shut", day))


@pytest.mark.parametrize(
    "more", [rates(USD=[10, 12]), {"multiplier": 1e-6}, {"default_exchange_rate": 3}]
)
def test_max_capital_is_in_the_one_currency_of_the_amounts(here, more):
    assert capital(here, "USD", None, more) == pytest.approx(7)


def test_among_several_currencies_a_cost_has_the_rate_of_the_day_it_is_paid(here):
    changing = rates(USD=[1], EUR=[2, 3, 4])
    dated = changing | {"dates": {"start_date": "2021-01-01"}}
    days = [None, date(2020, 6, 1), date(2022, 6, 1)]
    assert [capital(here, "EUR", day, dated) for day in days] == [21, 21, 28]
    with pytest.raises(InputError, match="start_date: missing"):
        capital(here, "EUR", None, changing)
