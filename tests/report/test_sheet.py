"""The report's first sheet, which must stand alone."""

import html
import re
import shutil
from datetime import date
from types import SimpleNamespace

import pytest
import yaml

from everest_spsa import open_study
from everest_spsa.cli import main
from everest_spsa.report import page
from everest_spsa.study.config import Config
from forward_models.reservoir.records import Record
from tests import harness
from tests.helpers import EXAMPLES, ROCK, edit, keyword, needs_flow, write
from tests.report.test_data import TAX, released, shown
from tests.report.test_evaluate import evaluate
from tests.report.test_held_out import FLOOD
from tests.report.test_report import report, run
from tests.report.test_verify import init


def parts(config):
    """Return the words of the first sheet, and those below it."""
    body = report(config)[1].partition("<body>")[2]
    texts = (re.sub(r"<[^>]+>", "", part) for part in body.split("</section>"))
    return [" ".join(html.unescape(text).split()) for text in texts]


def change_prices(config, **fields):
    path = config.folder / "prices.yml"
    write(path, yaml.safe_dump(yaml.safe_load(path.read_text()) | fields))


def test_it_has_the_decision_and_every_assumption(tmp_path):
    config = released("b79ec7a-actions", tmp_path, TAX)
    day, later = date(2021, 1, 1), date(2022, 1, 1)
    oil = [{"date": day, "value": 400}, {"date": later, "value": 450}]
    water = [{"date": day, "value": -70, "currency": "NOK"}]
    change_prices(
        config,
        prices={"FOPT": [one | {"currency": "USD"} for one in oil], "FWPT": water},
        exchange_rates={"NOK": [{"date": day, "value": 0.1}]},
        default_exchange_rate=1,
        discount_rates=[{"date": later, "value": 0.11}],
        costs=[{"date": later, "value": 3e5, "currency": "USD"}],
        operating_costs={"per_year": 4e5, "per_well_year": 3e4, "currency": "USD"},
        abandonment_currency="USD",
    )
    sheet, below = parts(config)
    assert re.search(
        r"Drill the producer NEWP1.*: drilling earns \S+ million USD", sheet
    )
    for words in (
        "oil 400 USD/Sm3 from 2021-01-01, 450 USD/Sm3 from 2022-01-01",
        "produced water \N{MINUS SIGN}70 NOK/Sm3 from 2021-01-01",
        "One NOK is 0.1 USD from 2021-01-01",
        "800,000 USD to drill NEWP1",
        "400,000 USD a year for the field, and 30,000 USD for each flowing well",
        "abandonment 2 million USD; one-off costs of 300,000 USD on 2022-01-01",
        "Royalty 10%; tax 40%, with capital written off over 3 years",
        "losses carried forward",
        "2021-01-01 to 2023-01-01. Cash is discounted by report step",
        "at 8% a year, and at 11% from 2022-01-01",
        "The field stops",
        "well spacing at least",
        "diameter 0.2 m",
        "One model gives no P90",
        "8 simulations of 8 plans on one model",
        "has not been simulated again",
        "still placeholders",
    ):
        assert words in sheet
    assert "The assumptions in full" not in below


def test_a_long_price_deck_is_cut_short_there_and_given_in_full_below(tmp_path):
    config = released("b79ec7a-ensemble", tmp_path)
    months = [date(2021 + n // 12, n % 12 + 1, 1) for n in range(24)]
    oil = [
        {"date": day, "value": 400 + n, "currency": "USD"}
        for n, day in enumerate(months)
    ]
    change_prices(config, prices={"FOPT": oil})
    sheet, below = parts(config)
    assert "moving to 423 USD/Sm3 from 2022-12-01 in 24 steps" in sheet
    assert all(word in sheet for word in ("P90", "P50", "P10", "Chance of a loss"))
    assert all(f"{one['value']} USD/Sm3 from {one['date']}" in below for one in oil)


def test_an_answer_that_drills_nothing_says_what_drilling_would_lose(tmp_path):
    config = released("b79ec7a-actions", tmp_path)
    edit(config.folder / "prices.yml", "800000", "8e7")
    sheet, _ = parts(config)
    assert re.search(r"Drill nothing, but change 1 existing well: that earns \d", sheet)
    assert re.search(r"Best plan with a new well-[\d.]+-\d", sheet)


@pytest.mark.parametrize("has_base", [True, False])
def test_a_study_with_no_field_file_has_its_units(tmp_path, has_base):
    study = shutil.copytree(EXAMPLES / "five_spot", tmp_path / "study")
    edit(study / "wells.yml", "field: model/field.npz\nmin_spacing: 100", "")
    if has_base:
        edit(study / "config.yml", "--prices", "--base study/model/BASE --prices")
    config = Config(study / "config.yml")
    run(config, lambda controls, _: harness.npv(config, controls), budget=1)
    sheet, below = parts(config)
    for words in ("USD/STB", "2,000 STB/day water", "4,500 psi", "diameter 0.5 ft"):
        assert words in sheet
    assert ("has no base case" in sheet) != has_base
    assert "Oil (thousand STB)" in below and "Cash flow (" in below


@needs_flow
def test_a_lower_limit_of_the_deck_is_told_and_noecho_is_not(here):
    control = keyword("GCONPROD", "FIELD LRAT 3* 130 RATE")
    text = FLOOD.replace("WCONPROD", f"{control}WCONPROD", 1)
    deck = write(here / "A.DATA", text.replace("RUNSPEC\n", "RUNSPEC\nNOECHO\n"))
    config = init(deck, "--no-restart", years="1")
    mine = "wells: [{name: NEWP1, i: 5, j: 4, bhp: 150}]"
    edit(config.folder / "wells.yml", "\nwells:", "\nlimits: {FLPR: 100}\nwells:")
    advice = r"a limit of 118\..*GCONPROD .*'FIELD' LRAT 1\* 1\* 1\* 100 RATE"
    with pytest.raises(SystemExit, match=advice):
        evaluate(config.folder, mine=mine)
    edit(config.folder / "wells.yml", "FLPR: 100", "FLPR: 150")
    evaluate(config.folder, mine=mine)
    main(["verify", str(config.path), "--quick"])
    sheet, below = parts(config)
    assert "150 Sm3/day, but the deck's own lower limit of 130 binds from 2021" in sheet
    assert "ECHO" not in below


def test_a_limit_on_gas_is_not_taken_for_one_on_water(monkeypatch):
    rates = {"GAS": "100", "WAT": "900"}
    records = [Record("GCONINJE", "FIELD", (p, "RATE", q)) for p, q in rates.items()]
    timeline = SimpleNamespace(states=[SimpleNamespace(group_controls=records)])
    monkeypatch.setattr(page, "study_timeline", lambda *_: timeline)
    results = SimpleNamespace(study=None, realizations=[0])
    assert page._deck_limits(results, "FWIR") == [900]


@needs_flow
def test_own_plans_limits_and_held_out_realizations(here, capsys):
    deck = write(here / "A.DATA", FLOOD.replace(ROCK, "INCLUDE\n 'rock.inc' /\n"))
    for folder, perm in {".": 400, "a": 400, "b": 300, "c": 200, "d": 150}.items():
        write(here / folder / "rock.inc", ROCK.replace("400", str(perm)))
    config = init(deck, "--no-restart", "--realizations", "a", "b", years="1")
    edit(
        config.folder / "wells.yml",
        "\nwells:",
        "\nlimits: {FLPR: 150, FWIR: 900}\nwells:",
    )
    well = "wells: [{name: NEWP1, i: 5, j: 4, rate: %d, bhp: 150}]"
    evaluate(config.folder, large=well % 100, answer=well % 5)
    sheet, below = parts(config)
    assert "Best plan (own plan large)" in sheet and "Own plan answer" in sheet
    assert "No search has run, and 2 own plans were simulated, on 2 real" in sheet
    assert re.search(r"150 Sm3/day, which binds from 2021-\S+ to \S+ in 2 of 2", sheet)
    assert "injected water at most 900 Sm3/day, which never binds" in sheet
    assert "0 of 2" in below and "gained" not in below

    main(["verify", str(config.path), "--quick", "--realizations", "c", "d"])
    capsys.readouterr()
    page, study = report(config)[1], open_study(config.path)
    assert capsys.readouterr().out.startswith("Held out: on 2 realizations")
    held_out = study.held_out
    assert held_out.earned.mean() / 1e3 == shown(page, "What drilling earns")
    assert held_out.earned.min() / 1e3 == shown(page, "P90")
    assert held_out.added_oil.mean() / 1e3 == shown(page, "Added oil")
    assert study.plans.plan.tolist() == [
        "base case",
        "answer",
        "not recommended",
        "large",
        "answer.yml",
    ]
    sheet, below = parts(config)
    assert "Infill decision: A (study)" in sheet and "starting 2021-01-01" in sheet
    assert "Verified on A.DATA and 1 more realization," in sheet
    assert "That is less than on the others" in sheet and "too high" not in sheet
    assert below.startswith("From here on, the figures are of the 2 realizations")
    assert "Do not drill yet: <span>the best plan pays on other realizations" in page
