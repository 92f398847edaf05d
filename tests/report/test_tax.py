"""Royalty and tax on real runs, against a plain deck and a tax return for each step."""

import contextlib
from datetime import date, datetime, timedelta
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import yaml

from everest_spsa.init.command import init
from everest_spsa.report.data import StudyData
from everest_spsa.results.answer import Answer
from everest_spsa.results.plans import Results
from everest_spsa.study.config import Config
from forward_models.errors import InputError
from forward_models.identity import valuation_identity
from forward_models.npv.command import main as infill_npv
from forward_models.npv.drilled import DrilledWell
from forward_models.npv.prices import Prices, load_prices
from forward_models.npv.value import Valuation
from forward_models.reservoir.summary import Summary
from tests import harness
from tests.helpers import edit, write
from tests.report.test_economic_limit import DECK, START, WELL, simulated
from tests.report.test_report import run

CAPITAL, ABANDONMENT = 9e6, 2e6


@pytest.fixture(scope="module", params=[True, False], ids=["restart", "unbroken"])
def made(request, tmp_path_factory):
    """A study that has simulated one well, and plain runs without and with that."""
    folder = tmp_path_factory.mktemp("tax")
    deck, study = write(folder / "R.DATA", DECK), folder / "study"
    init([deck], study, years=4, step_months=3, restart=request.param, say=len)
    assert (study / "model/HISTORY.UNRST").exists() == request.param
    edit(study / "config.yml", "--discounting daily", "--discounting steps")
    edit(study / "prices.yml", "800000", f"{CAPITAL}")
    wells = yaml.safe_load((study / "wells.yml").read_text())
    wells["wells"][0] |= {"rate": 60, "bhp": 100}
    write(study / "wells.yml", yaml.safe_dump(wells | {"min_spacing": 0}))
    data = yaml.safe_load((study / "config.yml").read_text())
    for group, guess in zip(data["controls"], (7, 1), strict=False):
        group["variables"][0]["initial_guess"] = guess
    config = Config(write(study / "config.yml", yaml.safe_dump(data)))
    run(config, lambda controls, _: harness.npv(config, controls), budget=1)
    forecast = (study / "model/forecast.inc").read_text()
    history = DECK.removesuffix("END\n").replace(" 2 3 1 2 /", " 3 3 1 3 /")
    return config, [
        simulated(write(folder / f"{name}.DATA", history + own + forecast))
        for name, own in (("WITHOUT", ""), ("WITH", WELL))
    ]


def by_hand(summary, wells, capital, per_year, losses, oil_price=440):
    """Give the NPV and the last step, at 12.5% royalty and 50% tax over 3 years."""
    times = [datetime(d.year, d.month, d.day) for d in summary.report_dates]
    times = [time for time in times if time >= START]
    years = [(time - START).days / 365.25 for time in times]
    oil, water, injected = (
        np.diff(summary.numpy_vector(key, time_index=times))
        for key in ("FOPT", "FWPT", "FWIT")
    )
    worth = [-capital - ABANDONMENT]
    if losses == "refund":
        worth[0] /= 2
    for last in range(1, len(times)):
        npv, book, carried = -capital, capital, 0.0
        for n in range(last):
            days = (times[n + 1] - times[n]).days
            cash = 0.875 * oil_price * oil[n] - 62.9 * (water[n] + injected[n])
            cash -= (per_year + 5e4 * wells) * days / 365
            written_off = min(book, capital * (years[n + 1] - years[n]) / 3)
            if n + 1 == last:
                cash, written_off = cash - ABANDONMENT, book
            book -= written_off
            taxable = cash - written_off - carried
            if losses == "carry_forward":
                taxable, carried = max(taxable, 0), max(-taxable, 0)
            npv += (cash - 0.5 * taxable) / 1.08 ** ((times[n + 1] - START).days / 365)
        worth.append(npv)
    return max(worth), int(np.argmax(worth))


def taxed(config, folder, per_year, losses):
    text = (config.folder / "prices.yml").read_text().replace("500000,", f"{per_year},")
    tax = f"tax: {{rate: 0.5, depreciation_years: 3, losses: {losses}}}"
    return write(folder / "taxed.yml", f"{text}royalty: 0.125\n{tax}\n")


def test_the_step_and_the_stored_simulation_give_the_npv_after_tax(made, tmp_path):
    (config, (without, with_well)), ends = made, set()
    harness.lay_out(config, config.start, 0, tmp_path)
    with contextlib.chdir(tmp_path):
        for step, *words in config.jobs[:2]:
            harness.STEPS[step](words)
        for case in product([5e5, 4e6, 8e6, 2e7], ["refund", "carry_forward"]):
            prices = taxed(config, tmp_path, *case)
            infill_npv(
                ["--case", "CASE", "--base", "model/BASE", "--prices", prices.name]
            )
            plan, plan_end = by_hand(with_well, 3, CAPITAL, *case)
            base, base_end = by_hand(without, 2, 0, *case)
            results = Results(config, prices)
            (flow,) = results.flows(results.best)
            for npv in (float((tmp_path / "npv").read_text()), flow.npv):
                assert npv == pytest.approx(plan - base, rel=2e-3), case
            assert (flow.case.end, flow.base.end) == (plan_end, base_end)
            ends.add(plan_end)
    assert len(ends) > 2


def test_the_years_are_those_of_the_plain_run(made, tmp_path):
    config, (_, with_well) = made
    prices = taxed(config, tmp_path, 5e5, "refund")
    edit(prices, "economic_limit: true", "economic_limit: false")
    data = StudyData(Answer(Results(config, prices)))
    volumes, cash = (  # at this cost, the well does not pay
        frame[frame.plan == "not recommended"]
        for frame in (data.profiles, data.cash_flows)
    )
    new_years = [datetime(year, 1, 1) for year in range(2021, 2026)]
    oil, water, injected = (
        np.diff(with_well.numpy_vector(key, time_index=new_years))
        for key in ("FOPT", "FWPT", "FWIT")
    )
    running = 62.9 * (water + injected) + 6.5e5 * np.array([365, 365, 365, 366]) / 365
    last_year = np.array([0, 0, 0, ABANDONMENT])
    profit = 0.875 * 440 * oil - running - last_year - [3e6, 3e6, 3e6, 0]
    assert volumes.year.tolist() == [2021, 2022, 2023, 2024]
    assert volumes.oil.tolist() == pytest.approx(oil, rel=1e-3)
    assert volumes.water.tolist() == pytest.approx(water, rel=1e-3)
    assert cash.royalty.tolist() == pytest.approx(55 * oil, rel=1e-3)
    assert cash.running_costs.tolist() == pytest.approx(running, rel=1e-3)
    assert cash.capital.tolist() == [CAPITAL, 0, 0, 0]
    assert cash.abandonment.tolist() == last_year.tolist()
    assert cash.tax.tolist() == pytest.approx(profit / 2, rel=2e-3)


def test_the_time_step_error_is_after_royalty_and_tax(made, tmp_path, monkeypatch):
    moved = {"FOPT": 100.0, "FWPT": 100.0}
    monkeypatch.setattr("everest_spsa.migrate.time_step_volumes", lambda _: moved)
    config, _ = made
    before, after = (
        Results(config, prices).current.time_step_error
        for prices in (None, taxed(config, tmp_path, 5e5, "refund"))
    )
    assert before == pytest.approx(100 * (440 - 62.9))
    assert after == pytest.approx(100 * (0.875 * 440 - 62.9) / 2)


def test_capital_after_the_last_day_never_gains_by_its_tax():
    days = np.arange(11) * 365.0
    run = Summary(Path(), datetime(2030, 1, 1), days, days[1:], {"FOPT": 0 * days})
    prices = Prices.model_validate(
        {
            "prices": {"FOPT": [{"date": "2030-01-01", "value": 1}]},
            "economic_limit": True,
            "operating_costs": {"per_year": 1e6},
            "tax": {"rate": 0.78, "depreciation_years": 6},
            "well_costs": [{"well": "W", "value": 100}],
        }
    )
    late = [DrilledWell("W", started=date(2030, 1, 1) + timedelta(8 * 365))]
    flow = Valuation.of_run(prices, run, daily=False).cash_flow(run, run, late)
    assert flow.last_day(flow.case) == date(2030, 1, 1)
    assert flow.npv == pytest.approx(-(1 - 0.78) * 100 / 1.08**8)


PRICES = "prices: {FOPT: [{date: 2020-01-01, value: 1}]}\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("royalty: 12.5", "royalty: this is a fraction .* write 0.5 for 50%"),
        ("royalty: -0.1", "royalty: this is a fraction"),
        ("tax: {rate: 50, depreciation_years: 6}", "tax.rate: this is a fraction"),
        ("tax: {rate: 0.5}", "tax.depreciation_years: missing"),
        ("tax: {rate: 0.5, depreciation_years: -1}", "tax.depreciation_years: .* 0"),
        ("tax: {rate: 0.5, depreciation: 6}", r"Did you mean depreciation_years\?"),
        ("tax: {rate: 0, depreciation_years: 6, losses: no}", "'carry_forward'"),
        ("tax: 0.5", "tax: .*rate: 0.5, depreciation_years: 6"),
    ],
)
def test_a_wrong_tax_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_prices(write(tmp_path / "prices.yml", PRICES + text))


def test_a_file_without_them_keeps_its_identity():
    prices = Prices.model_validate(yaml.safe_load(PRICES))
    assert valuation_identity(prices, "daily", True) == "eea4240a18412b0c"
