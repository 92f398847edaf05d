"""`init --prices` and `init --from`: a study that starts from the user's figures."""

import json
import shutil
from datetime import date

import pytest

from everest_spsa.check.command import check
from everest_spsa.cli import main
from everest_spsa.study.config import Config, Study
from tests.helpers import HISTORY, ROOT, edit, keyword, needs_flow, small_deck, write
from tests.report.test_evaluate import evaluate, search
from tests.report.test_verify import simulations

pytestmark = needs_flow
PRICES = """dates: {start_date: 2021-01-01}
prices: {FOPT: [{date: 2021-01-01, value: 3.5e3, currency: NOK}]}  # Ærlig pris
well_costs: [{well: NEWP1, value: 9e6, currency: NOK}]
"""
FORECAST = ["--years", "1", "--step-months", "3", "--no-restart"]


def init(deck, *words):
    main(["init", str(deck), "--output", "new", *FORECAST, *map(str, words)])
    config = deck.parent / "new" / "config.yml"
    assert check(config)
    return Study(Config(config))


def next_year(folder, drilled=""):
    """Return the small deck a year later, when a well may have been `drilled`."""
    history = HISTORY
    if drilled:
        history += keyword("WELSPECS", f"{drilled} G 5 2 1* OIL")
        history += keyword("COMPDAT", f"{drilled} 2* 1 3 OPEN 2* 0.2")
        history += keyword("WCONHIST", f"{drilled} OPEN LRAT 10 0 0")
    text = small_deck(history=history + keyword("DATES", "1 JAN 2022"))
    return write(folder / "NEXT.DATA", text.replace("2 3 1 2 /", "3 3 1 3 /"))


def test_the_users_prices_are_the_only_ones(here, monkeypatch, capsys):
    monkeypatch.setattr("everest_spsa.study.placeholders.PRICES", {"METRIC": {}})
    monkeypatch.setattr("everest_spsa.study.placeholders.VERTICAL_WELL", {"value": 9e6})
    (here / "mine.yml").write_text(PRICES, "utf-16", newline="\r\n")
    study = init(write(here / "A.DATA", small_deck()), "--prices", "mine.yml")
    assert (study.config.folder / "prices.yml").read_text() == PRICES
    assert "placeholder" not in capsys.readouterr().out


@pytest.mark.parametrize("dates", ["", "dates: {end_date: 2022-01-01}\t"])
def test_prices_with_no_start_count_from_the_drilling_date(here, capsys, dates):
    write(here / "mine.yml", PRICES.replace("dates: {start_date: 2021-01-01}", dates))
    study = init(write(here / "A.DATA", small_deck()), "--prices", "mine.yml")
    assert study.prices.dates.start_date == date(2021, 1, 1)
    assert bool(study.prices.dates.end_date) == bool(dates)
    assert "# Ærlig pris" in (study.config.folder / "prices.yml").read_text()
    assert "counts from the drilling date, 2021-01-01" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("NEWP1", "W1", r"mine.yml: well_costs: NEWP1.*\n  - {well: NEWP1, .*NOK}"),
        ("01-01}", "01-01, end_date: 2030-01-01}", "end_date: 2022-01-01"),
        ("FOPT", "FGST", "FGST: the deck does not write it"),
        ("{date: 2021", "{date: 2025", "mine.yml: prices.FOPT"),
        ("9e6, currency: NOK", "9e6, currency: USD", "mine.yml: exchange_rates"),
    ],
)
def test_what_prices_lack_is_refused_at_once(here, monkeypatch, old, new, message):
    ran, deck = simulations(monkeypatch), write(here / "A.DATA", small_deck())
    with pytest.raises(SystemExit, match=message):
        init(deck, "--prices", write(here / "mine.yml", PRICES.replace(old, new)))
    assert not ran
    assert not list(here.glob("new*"))


def test_a_study_is_carried_over_and_its_answer_is_tried_first(
    study, here, capsys, monkeypatch
):
    write(study / "lease.txt", "0 0\n500 0\n500 500\n0 500\n")
    rules = "polygon: lease.txt\nlimits: {FWPR: 500}\nmax_capital: 2e6\nexisting:\n"
    rules += "  - {name: OLDI, rate: 130, date: 2021-04-01}\n"
    rules += "  - {name: OLDP, shut_layers: 3, date: 2022-07-01}\nwells:\n"
    edit(study / "wells.yml", "\nwells:\n", f"\n{rules}")
    edit(study / "wells.yml", "diameter: 0.2", "diameter: 0.17")
    edit(study / "prices.yml", "value: 440", "value: 5e2")
    evaluate(study, mine="wells: [{name: NEWP1, i: 2, j: 4, date: 2021-07-01}]")

    new = init(next_year(here), "--from", study)
    said = capsys.readouterr().out
    assert "The rate of OLDI on 2021-04-01 has passed" in said
    assert "dates of the earlier answer that have passed" in said
    assert (new.spec.wells[0].diameter, new.spec.limits) == (0.17, {"FWPR": 500})
    assert new.spec.polygon == new.config.folder / "lease.txt"
    assert [entry.name for entry in new.spec.existing] == ["OLDP"]
    assert new.prices.prices["FOPT"][0].value == 500
    assert new.prices.dates.end_date == date(2023, 1, 1)
    monkeypatch.chdir(new.config.folder)
    assert search(new.config.folder, 2)[1][1] == (2, 4)


@pytest.mark.parametrize(
    ("drilled", "name", "message"),
    [
        ("NEWP1", "NEWP2", "NEWP1 has now been drilled, so its settings and cost go"),
        ("P7", "NEWP1", "NEWP1 is left out of the earlier answer: a well now stands"),
    ],
)
def test_a_drilled_well_is_named(study, here, capsys, drilled, name, message):
    evaluate(study, mine="wells: [{name: NEWP1, i: 5, j: 2}]")
    new = init(next_year(here, drilled), "--from", study / "config.yml")
    assert message in capsys.readouterr().out
    assert [well.name for well in new.spec.wells] == new.prices.new_wells == [name]
    assert not new.config.options.first_plans


def test_plans_go_to_the_well_that_takes_over_from_a_drilled_one(study, here):
    evaluate(study, mine="wells: [{name: NEWP1, i: 2, j: 4}]")
    deck = next_year(here, "NEWP1")
    (file,) = init(deck, "--from", study).config.options.first_plans
    (well,) = json.loads(file.read_text())["wells"]
    assert (well["name"], well["i"], well["j"]) == ("NEWP2", 2, 4)


@pytest.mark.parametrize("release", ["0068b30", "649b6e6", "b79ec7a-actions"])
def test_a_study_of_each_release_can_be_carried_over(here, release):
    old = shutil.copytree(ROOT / "tests" / "released" / release, here / "old")
    deck = old / "deck" / "SMALL.DATA"
    new = init(
        write(
            here / "A.DATA",
            deck.read_text() if release.endswith("actions") else small_deck(),
        ),
        "--from",
        old,
    )
    assert new.config.options.first_plans
