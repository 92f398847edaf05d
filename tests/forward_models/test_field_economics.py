"""The costs of running a field, its economic limit, and what else prices.yml holds."""

import json
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from forward_models.errors import InputError
from forward_models.npv import profiles
from forward_models.npv.command import main
from forward_models.npv.prices import load_prices
from forward_models.reservoir.summary import Summary
from tests.helpers import edit, write, write_summary

YEARS = [[365], [730], [1095], [1460]]
PRICES = """prices:
  FOPT: [{date: 2020-01-01, value: 1, currency: USD}]
default_discount_rate: 0.25
economic_limit: true
operating_costs: {per_year: 30, per_well_year: 10}
abandonment_cost: 20
well_costs: [{well: NEW, value: 7, currency: USD}]
"""
# The base case earns 60, 20, -10 and -30 in its years. Discounted and abandoned, it is
# worth -20, 32, 48, 45.44 and 35.2 on its five report dates.
BASE = {"FOPT": np.cumsum([100, 60, 30, 10]), "WSTAT:OLD": [1, 1, 1, 1]}
BASE_VALUE = 48
PLAN_VALUE = 100 * 0.8 + 30 * 0.64 + 10 * 0.512 - 20 * 0.512  # of a longer-lived plan


@pytest.fixture
def npv(here):
    write(here / "prices.yml", PRICES)
    write(here / "CASE.DATA", "START\n 1 JAN 2020 /\nSCHEDULE\nTSTEP\n 4*365 /\n")
    write_summary("BASE", YEARS, BASE)

    def run(vectors, *more, drilled=("NEW",), base=True, shut=()):
        plan = {"wells": [{"name": "NEW"}], "drilled_km": dict.fromkeys(drilled, 1.0)}
        plan["existing"] = [{"well": w, "kind": "shut", "date": None} for w in shut]
        write(here / "infill_plan.json", json.dumps(plan))
        write_summary("CASE", YEARS, vectors)
        main(["--case", "CASE", *(["--base", "BASE"] if base else []), *more])
        return float((here / "npv").read_text())

    return run


def with_new_well(oil, status=(1, 1, 1, 1)):
    return BASE | {"FOPT": np.cumsum(oil), "WSTAT:NEW": status}


@pytest.mark.parametrize(
    ("oil", "value"),
    [
        ([40, 20, 10, 0], -20),  # stops on the first day
        ([200, 30, 10, 0], 150 * 0.8 - 20 * 0.8),  # before the base case
        ([150, 80, 30, 10], 100 * 0.8 + 30 * 0.64 - 20 * 0.64),  # with it
        ([150, 80, 60, 10], 100 * 0.8 + 30 * 0.64 + 10 * 0.512 - 20 * 0.512),  # after
        ([150, 40, 40, 150], 80 - 6.4 - 5.12 + 80 * 0.4096),  # through years of loss
    ],
)
def test_each_case_stops_where_it_is_worth_most(npv, oil, value):
    assert npv(with_new_well(oil)) == pytest.approx(value - BASE_VALUE - 7)
    assert npv(with_new_well(oil), base=False) == pytest.approx(value - 7)


def test_without_a_limit_both_run_on_and_a_shut_well_costs_nothing(npv, here):
    edit(here / "prices.yml", "economic_limit: true", "economic_limit: false")
    case = with_new_well([100, 60, 30, 10], status=[0, 2, 3, 4])
    assert npv(case) == pytest.approx(-10 * 0.64 - 7)
    assert npv(BASE, base=False, drilled=()) == pytest.approx(35.2)


def test_daily_discounting_stops_on_a_report_date_too(npv):
    factors = 1.25 ** -(np.arange(1, 731) / 365.25)
    value = factors[:365].sum() * 60 / 365 + factors[365:].sum() * 20 / 365
    got = npv(BASE, "--discounting", "daily", base=False, drilled=())
    assert got == pytest.approx(value - 20 * factors[-1])


def test_a_cost_for_each_well_needs_the_wells_status(npv):
    with pytest.raises(SystemExit, match=r"per_well_year: .* Add WSTAT"):
        npv({"FOPT": BASE["FOPT"]})
    with pytest.raises(SystemExit, match="for all wells"):
        npv(BASE | {"WOPT:NEW": [1, 2, 3, 4]})


def test_a_negative_cost_is_refused(npv, here):
    edit(here / "prices.yml", "per_year: 30", "per_year: -30")
    with pytest.raises(SystemExit, match=r"per_year: .* as a positive amount"):
        npv(BASE)


@pytest.mark.parametrize(
    ("day", "cost", "plan", "base"),
    [
        ("2019-01-01", 1000, PLAN_VALUE - 1250, 48 - 1250),  # sunk
        ("2020-01-01", 100, PLAN_VALUE - 100, -20),  # the base case does not begin
        ("2020-12-31", 10, PLAN_VALUE - 8, 48 - 8),
        ("2020-12-31", 1000, 64, 32),  # both stop on that day
        ("2021-12-31", 10, PLAN_VALUE - 6.4, 48),  # the base case's last day
        ("2030-01-01", 1000, PLAN_VALUE, 48),
    ],
)
def test_a_dated_cost_is_paid_by_a_case_that_goes_on(npv, here, day, cost, plan, base):
    case = with_new_well([150, 80, 60, 10])
    write(here / "prices.yml", f"{PRICES}costs: [{{date: {day}, value: {cost}}}]")
    assert npv(case, base=False) == pytest.approx(plan - 7)
    assert npv(case) == pytest.approx(plan - base - 7)


def test_without_a_limit_both_cases_pay_every_dated_cost(npv, here):
    text = PRICES.replace("true", "false") + "costs: [{date: 2024-12-30, value: 100}]"
    write(here / "prices.yml", text)
    assert npv(BASE, drilled=()) == 0
    assert npv(BASE, drilled=(), base=False) == pytest.approx(35.2 - 100 * 0.8**5)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("well: old, action: shut", "there is no well old. Write OLD"),
        ("well: ODL, action: shut", "has no well ODL"),
        ("well: OLD", "an entry with no `action` is never paid"),
    ],
)
def test_a_cost_that_would_never_be_paid_is_refused(npv, here, entry, message):
    edit(here / "prices.yml", "[{well", f"[{{{entry}, value: 5}}, {{well")
    with pytest.raises(SystemExit, match=message):
        npv(BASE, drilled=(), shut=["OLD"])


def test_the_drilling_of_wells_that_the_plan_leaves_alone_may_be_listed(npv, here):
    others = "{well: OLD, value: 5}, {well: FAR, value: 5}"
    edit(here / "prices.yml", "[{well", f"[{others}, {{well")
    assert npv(BASE) == pytest.approx(-7)


@pytest.mark.parametrize("key", ["WOPT:NEW", "GOPT:INFILL"])
def test_what_only_the_new_well_has_is_nothing_without_it(npv, here, key):
    tariff = f"  {key}: [{{date: 2020-01-01, value: 2}}]\n"
    edit(here / "prices.yml", "default", f"{tariff}default")
    case = with_new_well([110, 70, 30, 10]) | {"WWPT:NEW": [1, 2, 3, 4]}
    assert npv(case | {key: [5, 5, 5, 5]}) == pytest.approx(2 * 5 * 0.8 - 7)
    assert npv(BASE, drilled=()) == 0
    with pytest.raises(SystemExit, match=f"{key} is not in the summary"):
        npv(case)


@pytest.mark.parametrize(
    "key", ["FLPT", "FTPTSEA", "ROPT_FAU:2", "ROFT:1-2", "COPT:P1:7,5,2", "FUVALUE"]
)
def test_any_cumulative_key_can_be_priced(here, key):
    write(here / "prices.yml", PRICES.replace("FOPT", f"'{key}'"))
    assert load_prices(here / "prices.yml").keys == [key]


def test_a_total_that_a_restart_begins_again_is_carried_on(here):
    write(here / "prices.yml", "prices: {FLPT: [{date: 2020-01-01, value: 1}]}")
    write(here / "CASE.DATA", "START\n 1 JAN 2020 /\nSCHEDULE\nTSTEP\n 4*365 /\n")
    write_summary("OLD", YEARS[:2], {"FLPT": [100, 200]})
    write_summary("CASE", YEARS[2:], {"FLPT": [70, 120]}, restart="OLD", step=2)
    main(["--case", "CASE"])
    by_hand = np.array([100, 100, 70, 50]) @ 1.08 ** -np.arange(1, 5)
    assert float((here / "npv").read_text()) == pytest.approx(by_hand)


def rates(day="2020-01-01", **values):
    each = (f"{name}: [{{date: {day}, value: {v}}}]" for name, v in values.items())
    return f"exchange_rates: {{{', '.join(each)}}}\n"


IN_TWO = PRICES.replace("7, currency: USD", "70, currency: NOK")
NAMED = IN_TWO.replace("10}", "10, currency: USD}") + "abandonment_currency: USD\n"
CONFIRMED = "default_exchange_rate: 1\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NAMED, r"exchange_rates: \w+ has no rate on 2020-01-01"),
        (NAMED + CONFIRMED, r"exchange_rates: \w+ has no rate on 2020-01-01"),
        (NAMED + rates(NOK=0.1), "USD has no rate on 2020-01-01"),
        (NAMED + CONFIRMED + rates("2021-01-01", NOK=0.1), "NOK has no rate on 2020"),
        (PRICES + rates("2021-01-01", USD=10), "USD has no rate on 2020-01-01"),
        (IN_TWO + rates(NOK=0.1, USD=1), "operating_costs.currency: missing"),
        (
            NAMED.replace("abandonment_currency: USD\n", rates(NOK=0.1, USD=1)),
            "abandonment_currency: missing",
        ),
        (
            PRICES.replace("7, currency: USD", "70") + rates(USD=10),
            "operating_costs.currency: missing",
        ),
    ],
)
def test_no_rate_and_no_currency_is_guessed(npv, here, text, message):
    write(here / "prices.yml", text)
    with pytest.raises(SystemExit, match=message):
        npv(BASE)


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        (PRICES + rates(USD=10), 10),
        (PRICES + "default_exchange_rate: 10", 10),
        (NAMED + rates(NOK=0.1, USD=1), 1),
        (NAMED + rates(NOK=0.1) + CONFIRMED, 1),
        (NAMED + rates(NOK=1, USD=10), 10),
    ],
)
def test_every_amount_follows_its_exchange_rate(npv, here, text, factor):
    write(here / "prices.yml", text)
    got = npv(with_new_well([150, 80, 60, 10]))
    assert got == pytest.approx(factor * (PLAN_VALUE - BASE_VALUE - 7))


def test_an_unknown_field_is_answered_with_those_of_its_level(here):
    write(here / "prices.yml", PRICES.replace("per_year", "yearly"))
    with pytest.raises(InputError, match=r"are currency, per_well_year, per_year\.$"):
        load_prices(here / "prices.yml")
    write(here / "prices.yml", PRICES.replace("7, currency", "7, curency"))
    with pytest.raises(InputError, match=r"Did you mean currency\? .* are action, cur"):
        load_prices(here / "prices.yml")


@settings(max_examples=25)
@given(arrays(np.float32, (2, 4), elements=st.floats(width=32, allow_nan=False)))
def test_a_profile_keeps_every_bit_and_a_torn_one_is_not_used(tmp_path_factory, rows):
    folder, plan = tmp_path_factory.mktemp("profiles"), {"wells": []}
    vectors = dict(zip(["FOPT", "WOPT:A"], rows.astype(float), strict=True))
    days = np.array([0, 1.1, 30, 60])
    run = Summary(folder, datetime(2020, 1, 1), days, days[2:], vectors)
    path = folder / "profile.npz"
    profiles.save(path, plan, 1.5, run, ["FOPT"])
    kept = profiles.load(path)
    assert kept.run.days.tolist() == days.tolist()
    assert kept.run.reports.tolist() == [30, 60]
    assert kept.run.vectors["FOPT"].tolist() == rows[0].tolist()
    assert kept.wells.vectors["WOPT:A"].tolist() == rows[1].tolist()
    path.write_bytes(path.read_bytes()[:-30])
    assert profiles.load(path) is None
