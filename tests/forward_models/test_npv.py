import json
import os
import subprocess
import sys
from datetime import date, timedelta

import numpy as np
import pytest
from resdata.summary import Summary

from forward_models.npv.command import main
from forward_models.reservoir.summary import read_summary
from forward_models.simulator.run import simulate
from tests.helpers import edit, small_deck, write, write_summary

REPORTS = [[100, 365], [500, 730]]
TOTALS = {"FOPT": [400, 1000, 1300, 1600], "FWPT": [0, 100, 200, 500]}
PRICES = """prices:
  FOPT: [{date: 2020-01-01, value: 70}]
  FWPT: [{date: 2020-01-01, value: -10}]
default_discount_rate: 0.1
well_costs: [{well: W1, value: 2e4}]
"""
# (70 * 1000 - 10 * 100) / 1.1 + (70 * 600 - 10 * 400) / 1.1**2 - 20000
ON_PAPER = 74132.2314


@pytest.fixture
def npv(here):
    write(here / "prices.yml", PRICES)
    write(here / "CASE.DATA", "START\n 1 JAN 2020 /\nSCHEDULE\nTSTEP\n 2*365 /\n")
    write_summary("CASE", REPORTS, TOTALS)

    def run(*more):
        main(["--case", "CASE", "--prices", "prices.yml", "--output", "npv", *more])
        return float((here / "npv").read_text())

    return run


@pytest.mark.parametrize("formatted", [False, True])
@pytest.mark.parametrize("unified", [False, True])
def test_eq_8_equals_the_case_worked_out_on_paper(npv, here, formatted, unified):
    for path in here.glob("CASE.*SM*"):
        path.unlink()
    write_summary("CASE", REPORTS, TOTALS, formatted, unified)
    assert npv() == pytest.approx(ON_PAPER)


def test_lab_summaries_count_in_hours(npv):
    write_summary("CASE", 24 * np.array(REPORTS), TOTALS, unit="HOURS")
    assert npv() == pytest.approx(ON_PAPER)


def test_a_key_far_into_a_wide_summary_is_found(npv, here):
    others = {f"WOPT:W{n}": [n] * 4 for n in range(2500)}
    write_summary("CASE", REPORTS, others | {"WOPT:NEW": TOTALS["FOPT"]} | TOTALS)
    edit(here / "prices.yml", "FOPT", "WOPT:NEW")
    assert npv() == pytest.approx(ON_PAPER)


def test_a_price_that_changes_inside_a_step_holds_from_its_date(npv, here):
    edit(here / "prices.yml", "70}", "70}, {date: 2020-04-10, value: 80}")  # day 100
    assert npv() == pytest.approx(ON_PAPER + 10 * 600 / 1.1 + 10 * 600 / 1.1**2)


def test_the_increment_takes_off_the_base_and_keeps_the_costs(npv):
    write_summary("BASE", REPORTS, TOTALS | {"FOPT": [400, 1000, 1200, 1479]})
    assert npv("--base", "BASE") == pytest.approx(70 * 121 / 1.1**2 - 20000)


def test_only_drilled_wells_are_paid_for(npv, here):
    edit(here / "prices.yml", "2e4}", "2e4}, {well: W2, value_per_km: 1000}")
    write(
        here / "infill_plan.json", json.dumps({"wells": [], "drilled_km": {"W2": 2.5}})
    )
    write_summary("CASE", REPORTS, TOTALS)
    assert npv() == pytest.approx(ON_PAPER + 20000 - 2500)
    edit(here / "prices.yml", "W2", "W3")
    with pytest.raises(SystemExit, match="well_costs: W2 has no cost"):
        npv()


def test_drilling_is_never_free_by_omission(npv, here):
    edit(here / "prices.yml", "well_costs: [{well: W1, value: 2e4}]", "")
    assert npv() == pytest.approx(ON_PAPER + 20000)  # no plan, and so no new well
    write_summary("BASE", REPORTS, TOTALS | {"WOPT:OLD": [1] * 4})
    write_summary("CASE", REPORTS, TOTALS | {"WOPT:OLD": [1] * 4, "WOPT:W1": [1] * 4})
    with pytest.raises(SystemExit, match="well_costs: W1 has no cost"):
        npv("--base", "BASE")
    write(here / "infill_plan.json", json.dumps({"wells": [], "drilled_km": {"W2": 1}}))
    write_summary("CASE", REPORTS, TOTALS)
    with pytest.raises(SystemExit, match="well_costs: W2 has no cost"):
        npv()


def test_a_restart_counts_as_the_unbroken_run_does(npv, here):
    # The history ran on past the restart; that part must not show through.
    write_summary(
        "OLD", [[100, 365], [400]], {"FOPT": [400, 1000, 9e3], "FWPT": [0, 100, 9e3]}
    )
    later = {key: values[2:] for key, values in TOTALS.items()}
    write_summary("CASE", REPORTS[1:], later, restart="OLD", step=1)
    assert npv() == pytest.approx(ON_PAPER)
    edit(here / "prices.yml", "default", "dates: {start_date: 2020-12-31}\ndefault")
    assert npv() == pytest.approx((70 * 600 - 10 * 400) / 1.1 - 20000)
    (here / "OLD.SMSPEC").unlink()
    with pytest.raises(SystemExit, match="a restart, and the totals before"):
        npv()


def test_a_crashed_restart_does_not_pass_for_finished(npv):
    write_summary("OLD", REPORTS, TOTALS)
    write_summary(
        "CASE", [[500]], {"FOPT": [1300], "FWPT": [200]}, restart="OLD", step=1
    )
    with pytest.raises(SystemExit, match="cut short"):
        npv()


FULL = """prices:
  FOPT:
    - {date: 2021-02-01, value: 55, currency: USD}
    - {date: 1999-01-01, value: 60, currency: USD}
  FWPT: [{date: 1999-01-01, value: -5}]
  FGPT: [{date: 1999-01-01, value: 1.5, currency: EUR}]
  FWIT: [{date: 1999-01-01, value: -99}]
summary_keys: [FOPT, FWPT, FGPT]
dates: {start_date: 2020-02-10, end_date: 2021-11-05, ref_date: 2019-06-01}
default_discount_rate: 0.02
discount_rates: [{date: 2020-09-01, value: 0.07}]
default_exchange_rate: 1.25
exchange_rates:
  USD: [{date: 2020-01-01, value: 7},
    {date: 2020-06-01, value: 8}, {date: 2021-03-03, value: 9}]
costs: [{date: 2020-10-01, value: 5e3, currency: USD}, {date: 2019-12-01, value: 700}]
well_costs: [{well: W1, value: 1e4, currency: USD}]
multiplier: 3
"""


def test_daily_discounting_equals_the_rule_worked_out_day_by_day(npv, here):
    totals = TOTALS | {"FGPT": [5e3, 9e3, 2e4, 2.5e4]}
    write_summary("CASE", REPORTS, totals)
    write(here / "prices.yml", FULL)

    def volume(key, day):
        n = (day - date(2020, 1, 1)).days
        return np.diff(
            np.interp([n - 1, n], [0, 100, 365, 500, 730], [0, *totals[key]])
        )[0]

    def usd(day):
        return 9 if day >= date(2021, 3, 3) else 8 if day >= date(2020, 6, 1) else 7

    def present(cash, day):
        rate = 0.07 if day >= date(2020, 9, 1) else 0.02
        return cash / (1 + rate) ** ((day - date(2019, 6, 1)).days / 365.25)

    day = date(2020, 2, 10)
    expected = -present(1e4 * usd(day), day) - present(5e3 * 8, date(2020, 10, 1))
    expected -= present(700 * 1.25, date(2019, 12, 1))
    while (day := day + timedelta(1)) <= date(2021, 11, 5):
        oil = (55 if day >= date(2021, 2, 1) else 60) * usd(day) * volume("FOPT", day)
        rest = 1.25 * (1.5 * volume("FGPT", day) - 5 * volume("FWPT", day))
        expected += present(oil + rest, day)
    assert npv("--discounting", "daily") == pytest.approx(3 * expected, rel=1e-9)


def test_it_agrees_with_the_totals_that_resdata_reads_from_flow(npv, here):
    write(here / "CASE.DATA", small_deck())
    simulate(here / "CASE")
    summary = Summary("CASE")
    oil, water = (summary.numpy_vector(k, report_only=True) for k in ("FOPT", "FWPT"))
    cash = np.diff(70.0 * oil - 10.0 * water, prepend=0)
    assert oil[-1] > 1e4
    assert npv() == pytest.approx(cash @ 1.1 ** -(np.array([182, 366]) / 365) - 2e4)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda: os.unlink("CASE.SMSPEC"), "no summary"),  # noqa: PTH108
        (lambda: os.unlink("CASE.UNSMRY"), "cut short or damaged"),  # noqa: PTH108
        (lambda: os.utime("CASE.UNSMRY", (1, 1)), "stale, older than CASE.DATA"),
        (lambda: write_summary("CASE", REPORTS[:1], TOTALS), "stops on 2020-12-31"),
        (
            lambda: write_summary("CASE", REPORTS, {"FOPT": [1] * 4}),
            "key FWPT is not in",
        ),
        (
            lambda: write_summary("CASE", REPORTS, TOTALS | {"FWPT": [np.nan] * 4}),
            "NaN",
        ),
        (
            lambda: write_summary("CASE", REPORTS, TOTALS | {"FWPT": [5, 9, 1, 2]}),
            "falls",
        ),
    ],
)
def test_a_bad_summary_is_an_error_and_leaves_no_number(npv, here, spoil, message):
    npv()
    spoil()
    with pytest.raises(SystemExit, match=message):
        npv()
    assert not (here / "npv").exists()


def test_a_summary_cut_at_any_byte_never_gives_another_number(npv, here):
    whole, outcomes = (here / "CASE.UNSMRY").read_bytes(), set()
    for size in range(len(whole)):
        (here / "CASE.UNSMRY").write_bytes(whole[:size])
        try:
            outcomes.add(round(npv(), 4))
        except SystemExit as stop:
            outcomes.add("cut short" in stop.code)
    assert True in outcomes
    assert outcomes <= {True, ON_PAPER}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "2020-01-01, value: 70",
            "2020-03-01, value: 70",
            "FOPT: no price on 2020-01-01",
        ),
        ("2020-01-01", "01/02/2020", r"FOPT\[1\].date: write the date as YYYY-MM-DD"),
        ("0.1", "8", "write 0.08 for 8%"),
        ("2e4", "20,000", "without commas"),
        ("70", ".nan", r"FOPT\[1\].value"),
        ("FOPT", "FOPR", "only a cumulative key"),
        ("well_costs", "well_cost", "Did you mean well_costs"),
        ("default", "summary_keys: [FGPT]\ndefault", "FGPT has no price"),
        ("value: 2e4", "value_per_km: 5", "needs the depth of W1"),
        ("value: 2e4", "value: 5, type: producer", "need the plan of W1"),
        ("value: 2e4", "value_per_junction: 5", "need the plan of W1"),
        ("default", "multiplier: 0\ndefault", "multiplier: .* greater than 0"),
        ("default", "abandonment_cost: 1\ndefault", "economic_limit: missing"),
        ("default", "operating_costs: {per_year: 1}\ndefault", "economic_limit: mis"),
        (
            "default",
            "exchange_rates: {USD: [{date: 2020-01-01, value: 0}]}\ndefault",
            "exchange_rates.USD: write rates above 0",
        ),
    ],
)
def test_a_fault_in_the_prices_is_named(npv, here, old, new, message):
    edit(here / "prices.yml", old, new)
    with pytest.raises(SystemExit, match=f"prices.yml: .*{message}"):
        npv()


def test_report_steps_are_told_from_time_steps(npv, here):
    assert read_summary(here / "CASE.DATA", ["FOPT"]).reports.tolist() == [365, 730]


def test_the_steps_import_neither_ert_nor_the_optimizer():
    code = (
        "import sys, forward_models.wells.job, forward_models.npv.job,"
        "forward_models.simulator.command;"
        "print({'ert', 'everest_spsa', 'scipy', 'resdata'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("formatted", [False, True])
@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_each_well_is_found_whatever_its_name(here, encoding, formatted):
    # As Flow writes them: sorted, and cut to eight bytes.
    wells = ["ABCDEFGØ1", "BRØNN1", "LONGNAME_A", "LONGNAME_B", "P1", "p1", "verylong1"]
    vectors = {f"WOPR:WELL___{n}": [n] * 4 for n in range(len(wells))}
    write_summary("CASE", REPORTS, vectors, formatted)
    header = next(here.glob("CASE.*SMSPEC"))
    content = header.read_bytes()
    for n, well in enumerate(wells):
        content = content.replace(b"WELL___%d" % n, well.encode(encoding)[:8].ljust(8))
    header.write_bytes(content)
    run = read_summary(here / "CASE", (), ["WOPR:*"])
    labels, rates = run.labels(reversed(wells)), run.of_wells("WOPR")
    assert [rates[labels[well]][-1] for well in wells] == list(range(len(wells)))
