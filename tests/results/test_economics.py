"""The report's figures, against ones worked out by hand."""

from datetime import date, datetime
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from everest_spsa.plugin.ranking import tail_weights
from everest_spsa.results.alternatives import distinct
from everest_spsa.results.economics import economics, over
from everest_spsa.results.money import Money
from everest_spsa.results.plans import Variant
from forward_models.npv.drilled import DrilledWell
from forward_models.npv.prices import Prices
from forward_models.npv.value import Valuation
from forward_models.reservoir.summary import Summary

DAYS = 365.0 * np.arange(5)


def flow(oil, base_oil, capital, started=None, **more):
    """Oil sells at 10, and nothing is discounted unless `more` says so."""
    prices = Prices.model_validate(
        {
            "prices": {"FOPT": [{"date": "2021-01-01", "value": 10}]},
            "default_discount_rate": 0,
            "well_costs": [{"well": "NEW", "value": capital}],
            **more,
        }
    )
    case, base = (
        Summary(
            Path(), datetime(2021, 1, 1), DAYS, DAYS[1:], {"FOPT": np.cumsum([0, *own])}
        )
        for own in (oil, base_oil)
    )
    wells = [DrilledWell("NEW", started=started)]
    return Valuation.of_run(prices, base, False).cash_flow(case, base, wells)


def test_payback_and_break_even():
    # The well adds 100 and 80 in its first two years, worth 80 and 51.2 at 25%.
    one = flow([20, 18, 10, 10], [10] * 4, 105.6, default_discount_rate=0.25)
    found = economics([one], np.ones(1))
    assert found.discounted == pytest.approx([0, -105.6, -25.6, 25.6, 25.6, 25.6])
    assert found.payback == date(2022, 7, 2)  # half way through the second year
    assert found.break_even == pytest.approx(105.6 / 13.12)
    assert (found.capital, found.endings) == (105.6, None)


def test_payback_is_the_last_crossing_and_may_never_come():
    late = flow([11, 10, 20, 20], [10] * 4, 160, started=date(2023, 1, 1))
    assert economics([late], np.ones(1)).payback == date(2024, 7, 1)
    assert economics([flow([11] * 4, [10] * 4, 41)], np.ones(1)).payback is None


def test_the_later_end_and_the_break_even_price_under_an_economic_limit():
    limit = {"economic_limit": True, "operating_costs": {"per_year": 100}}
    # At 10, the base case earns 100 and stops after a year. The plan earns 200, 50, 20.
    flows = [flow([30, 15, 12, 5], [20, 9, 5, 1], 60, **limit)]
    found = economics(flows, np.ones(1))
    assert flows[0].npv == pytest.approx(270 - 100 - 60)
    assert found.endings.base == [date(2022, 1, 1)]
    assert found.endings.plan == [date(2024, 1, 1)]
    assert found.endings.gain == pytest.approx(70)
    # At 6 both stop after a year, and the plan's 10 more units pay its 60. With today's
    # dates held fixed, the answer would be 260 / 37.
    assert found.break_even == pytest.approx(6)


def test_against_a_rival_each_plan_has_its_own_capital_and_last_day():
    limit = {"economic_limit": True, "operating_costs": {"per_year": 100}}
    # The plan earns 200, 50 and 20 for 60. The rival earns 150 and 10 for 20.
    base = [20, 9, 5, 1]
    plan = flow([30, 15, 12, 5], base, 60, **limit)
    rival = flow([25, 11, 5, 1], base, 20, **limit)
    found = economics([over(plan, rival)], np.ones(1))
    assert found.discounted == pytest.approx([0, -40, 10, 50, 70, 70])
    assert (found.capital, found.payback) == (40, date(2021, 10, 20))
    assert found.endings.base == [date(2023, 1, 1)]
    # At 7 the rival stops after a year, and the plan after two: 315 - 200 - 60 + 20
    # is the rival's 175 - 100.
    assert found.break_even == pytest.approx(7)


def test_an_ensemble_is_weighted():
    flows = [flow([20] * 4, [10] * 4, 100), flow([10] * 4, [10] * 4, 100)]
    found = economics(flows, np.array([3.0, 1.0]))
    assert found.discounted[-1] == pytest.approx(0.75 * 400 - 100)
    assert found.break_even == pytest.approx(100 / 30)


def test_cvar_counts_all_realizations_alike_and_takes_a_part_of_the_last():
    values = np.array([50.0, 10, 40, 20])
    assert tail_weights(-values, 0.5) @ values == 15
    assert tail_weights(-values, 0.375) @ values == pytest.approx(20 / 1.5)


def test_an_exact_amount_is_not_rounded_by_the_time_step_error():
    money = Money(1e6, "million ", "USD", error=3e7)
    assert (money.exact(125e6), money(125e6)) == ("125", "120")


def plan(*sites):
    return SimpleNamespace(drilled=[SimpleNamespace(i=i, j=j) for i, j in sites])


def test_alternatives_differ_from_the_best_plan_and_share_no_other_site():
    best = plan((1, 1), (9, 9))
    candidates = [
        plan((2, 1), (9, 8)),  # the best plan, but for a cell or two
        plan((1, 1), (9, 1)),
        plan((9, 9), (8, 1)),  # next to the site that the one above has brought
        plan((9, 1)),  # the same again, with fewer wells
        plan(),
        plan((9, 9)),
        plan((1, 9), (5, 5)),
        plan((20, 20)),  # one too many
    ]
    chosen = distinct(best, [Variant(p, -n) for n, p in enumerate(candidates)], 3)
    assert [-variant.change for variant in chosen] == [1, 5, 6]
