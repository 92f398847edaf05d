"""The economic limit from `init` to `verify`, judged by plain runs and resdata."""

import contextlib
import shutil
from datetime import datetime

import numpy as np
import pytest
import yaml
from resdata.summary import Summary

from everest_spsa.check.command import check
from everest_spsa.init.command import init
from everest_spsa.results.base_case import BaseCases
from everest_spsa.study.config import Config, Study
from forward_models.errors import InputError
from forward_models.npv.command import main as infill_npv
from forward_models.simulator.programs import default_simulator
from tests import decks, harness
from tests.helpers import edit, write
from tests.report.test_report import report, run
from tests.report.test_verify import DECK as PLAIN_DECK
from tests.report.test_verify import verify

START = datetime(2021, 1, 1)
PERMEABILITIES = ("35*80 35*400 35*60", "35*30 35*900 35*20")
DECK = PLAIN_DECK.replace("105*100", "105*60")
WELL = """WELSPECS
 NEWP1 G 7 1 2002.5 OIL /
/
COMPDAT
 NEWP1 7 1 1 3 OPEN 2* 0.2 /
/
WCONPROD
 NEWP1 OPEN LRAT 3* 60 1* 100 /
/
"""


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A study of two realizations, and their plain runs without and with a well."""
    folder = tmp_path_factory.mktemp("limit")
    texts = [DECK.replace(PERMEABILITIES[0], own) for own in PERMEABILITIES]
    paths = [write(folder / f"R{n}.DATA", text) for n, text in enumerate(texts)]
    study = folder / "study"
    init(paths, study, years=4, step_months=3, restart=False, say=lambda _: None)
    edit(study / "config.yml", "--discounting daily", "--discounting steps")
    wells = yaml.safe_load((study / "wells.yml").read_text())
    wells["wells"][0] |= {"rate": 60, "bhp": 100}
    write(study / "wells.yml", yaml.safe_dump(wells | {"min_spacing": 0}))
    plain = []
    for n, text in enumerate(texts):
        forecast = (study / f"model/realization-{n}/forecast.inc").read_text()
        history = text.removesuffix("END\n").replace(" 2 3 1 2 /", " 3 3 1 3 /")
        plain.append(
            [
                simulated(write(folder / f"{name}{n}.DATA", history + own + forecast))
                for name, own in (("WITHOUT", ""), ("WITH", WELL))
            ]
        )
    return study, plain


def simulated(deck):
    decks.plain_cash(deck, default_simulator(), deck.parent / "study/prices.yml", [])
    return Summary(str(deck.with_suffix("")))


def by_hand(summary, wells, per_year):
    """Give the case's worth on each report date, if it stops there."""
    times = [datetime(d.year, d.month, d.day) for d in summary.report_dates]
    times = [time for time in times if time >= START]
    years = np.array([(time - START).days / 365 for time in times])
    oil, water, injected = (
        np.diff(summary.numpy_vector(key, time_index=times))
        for key in ("FOPT", "FWPT", "FWIT")
    )
    cash = 440 * oil - 62.9 * (water + injected)
    cash -= (per_year + 5e4 * wells) * np.diff(years)
    factors = 1.08**-years
    return np.append(0, np.cumsum(cash * factors[1:])) - 2e6 * factors, times


@pytest.fixture
def config(made, tmp_path):
    study = shutil.copytree(made[0].parent, tmp_path / "copy") / "study"
    guesses = {"well_i": 7, "well_j": 1}
    data = yaml.safe_load((study / "config.yml").read_text())
    for group in (group for group in data["controls"] if group["name"] in guesses):
        group["variables"][0]["initial_guess"] = guesses[group["name"]]
    del data["optimization"]["options"]["max_simulations"]
    write(study / "config.yml", yaml.safe_dump(data))
    return Config(study / "config.yml")


def test_plans_that_end_before_with_and_after_the_base_case(made, config, tmp_path):
    prices, orders = (config.folder / "prices.yml").read_text(), set()
    for realization, (without, with_well) in enumerate(made[1]):
        folder = tmp_path / f"run-{realization}"
        folder.mkdir()
        harness.lay_out(config, config.start, realization, folder)
        with contextlib.chdir(folder):
            for step, *words in config.jobs[:2]:
                harness.STEPS[step](words)
            for per_year in np.arange(0, 2.1e7, 1e6):
                write(folder / "prices.yml", prices.replace("500000,", f"{per_year},"))
                infill_npv(["--case", "CASE", "--base", "model/BASE"])
                base, plan = (
                    by_hand(without, 2, per_year),
                    by_hand(with_well, 3, per_year),
                )
                right = plan[0].max() - base[0].max() - 8e5
                npv = float((folder / "npv").read_text())
                assert npv == pytest.approx(right, abs=500), per_year
                orders.add(np.sign(plan[0].argmax() - base[0].argmax()))
    assert orders == {-1, 0, 1}


def test_the_report_and_verify_give_each_cases_last_day(made, config, capsys):
    edit(config.folder / "prices.yml", "500000,", "6e6,")
    edit(config.path, "  options:\n", "  cvar: {percentile: 0.75}\n  options:\n")
    config = Config(config.path)
    run(config, lambda controls, r: harness.npv(config, controls, r), budget=1)
    cases = [(by_hand(a, 2, 6e6), by_hand(b, 3, 6e6)) for a, b in made[1]]
    ends = {
        name: [str(own[n][1][own[n][0].argmax()].date()) for own in cases]
        for n, name in enumerate(("base", "plan"))
    }
    gain = np.mean([plan.max() - plan[base.argmax()] for (base, _), (plan, _) in cases])
    best, page = report(config)
    right = sorted(plan.max() - base.max() - 8e5 for (base, _), (plan, _) in cases)
    assert best["npv"] == pytest.approx(np.mean(right), abs=500)
    assert all(day in page for days in ends.values() for day in days)
    assert "well_costs of NEWP1, operating_costs" in page
    capsys.readouterr()
    found = verify(config, "--quick")[0]
    worst = found["totals"][1]  # the poorer realization, and half of the other
    assert worst["name"] == "CVaR"
    assert worst["unbroken"] == pytest.approx((2 * right[0] + right[1]) / 3, abs=500)
    assert found["cash_flow"]["endings"] == ends | {
        "gain": pytest.approx(gain, abs=500)
    }
    assert gain > 1e4
    assert f"stops between {min(ends['base'])} and" in capsys.readouterr().out


def test_check_says_what_would_mislead(config, capsys):
    path = config.folder / "prices.yml"

    def said():
        assert check(config.path)
        return capsys.readouterr().out

    assert "prices.FOPT, prices.FWPT" in (first := said())
    assert "still the placeholders" in first
    assert not any(w in first for w in ("loses money", "past its economic limit"))
    edit(path, "500000,", "5e7,")
    assert "the field is past its economic limit" in said()
    edit(path, "economic_limit: true", "economic_limit: false")
    assert "the base case loses money from 2021-01-01" in said()
    edit(path, "50000}", "9e7}")
    printed = said()
    assert "the existing well OLDP loses money" in printed
    assert "OLDI" not in printed


@pytest.mark.parametrize("key", ["GOPT:NROTH", "WOPT:ELSEWHERE"])
def test_a_priced_key_that_names_nothing_is_refused(config, key):
    path = config.folder / "prices.yml"
    edit(path, "  FOPT:", f"  {key}: [{{date: 2021-01-01, value: 1}}]\n  FOPT:")
    edit(path, "  - {well:", "  - {well: ELSEWHERE, value: 1}\n  - {well:")
    study = Study(config)
    with pytest.raises(InputError, match=key):
        BaseCases.of(study, study.prices, study.weights)
