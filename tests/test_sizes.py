"""A size past its limit is refused by name, before any simulation."""

from datetime import datetime

import pytest

from everest_spsa.cli import main
from everest_spsa.study.deck_text import Forecast
from forward_models.errors import InputError
from forward_models.plan.spec import WellsFile
from forward_models.reservoir.deck import scan
from forward_models.reservoir.report_steps import report_times
from forward_models.schema import validate
from tests.helpers import HISTORY, small_deck, write

WELL = {"name": "A", "type": "producer", "bhp": 1, "diameter": 1}


@pytest.fixture
def init(here, monkeypatch):
    monkeypatch.delattr("everest_spsa.init.command.simulate_history")

    def run(text, *words):
        write(here / "A.DATA", text)
        main(["init", "A.DATA", *words, "--output", "study"])

    return run


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["A.DATA"] * 1000, "1001 realizations are more than the limit of 1000"),
        (["--realizations", *["."] * 1001], "1001 realizations"),
        (["--producers", "150", "--injectors", "51"], "at most 200 in all"),
        (["--laterals", "21"], "--laterals: give from 0 to 20"),
        (["--cores", "4097"], "from 1 to 4096 cores"),
        (["--queue", "lsf", "--queue-option", "num_cpu=99999"], "from 1 to 4096"),
    ],
)
def test_flags(init, words, message):
    with pytest.raises(SystemExit, match=message):
        init(small_deck(), *words)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ("TSTEP\n 1000000*1 /", "TSTEP takes the schedule past the limit of 50000"),
        ("TSTEP\n 2000000000*1 /", "50000 report steps"),
        ("TSTEP\n 30000*0.1 /\n" * 2, "50000 report steps"),
        ("DATES\n 2000000000*1 /\n/", "DATES has more than the limit of 1000000 items"),
        ("TSTEP\n 100000 /", "the limit is 200. Give --years"),
        ("COMPDAT\n OLDP 1 1 1 2000000000 /\n/\nTSTEP\n 1 /", "layer outside the grid"),
    ],
)
def test_schedules(init, keywords, message):
    with pytest.raises(SystemExit, match=message):
        init(small_deck(history=f"{HISTORY}\n{keywords}"), "--date", "2020-06-01")


@pytest.mark.parametrize(
    ("keyword", "message"),
    [
        ("DIMENS\n 2 2 10001 /", "the limits are 10000 layers"),
        ("DIMENS\n 99999 99999 3 /", "1000000000 cells"),
        ("WELLDIMS\n 1e12 /", "WELLDIMS: give whole numbers"),
    ],
)
def test_dimensions(init, keyword, message):
    with pytest.raises(SystemExit, match=message):
        init(small_deck().replace("\nGRID\n", f"\n{keyword}\nGRID\n"))


def test_a_schedule_at_the_limit_is_read(tmp_path):
    deck = write(tmp_path / "A.DATA", "SCHEDULE\nTSTEP\n 50000*1 /\n")
    assert len(report_times(list(scan(deck)))) == 50_001


def test_short_steps(tmp_path):
    pieces = list(scan(write(tmp_path / "A.DATA", "SCHEDULE\nTSTEP\n 600000 /\n")))
    with pytest.raises(InputError, match="in steps of 10 days, the forecast passes"):
        Forecast(pieces, datetime(2020, 1, 1), False).text(10)


@pytest.mark.parametrize(
    ("file", "well", "message"),
    [
        ({"wells": [WELL] * 201}, {}, "wells: more than the limit of 200"),
        ({"rigs": [{"name": "R"}] * 100}, {}, "rigs: more than the limit of 99"),
        ({"rigs": "100"}, {}, "from 1 to 99"),
        ({"periods": ["2030-01-01"] * 5001}, {}, "periods: more than the limit"),
        ({"existing": [{"name": "P"}] * 5001}, {}, "existing: more than the limit"),
        ({"existing": [{"name": "P", "rate": [1] * 5001}]}, {}, "rate: more than"),
        ({}, {"laterals": [{}] * 21}, "laterals: more than the limit of 20"),
        ({}, {"layers": [10001]}, r"layers\[1\]: .* 10000"),
        ({}, {"zones": ["1-10001"]}, "from 1 to 10000"),
        ({}, {"i": "9" * 30}, r"\.i: .* 1000000"),
    ],
)
def test_wells_yml(file, well, message):
    with pytest.raises(InputError, match=message):
        validate(WellsFile, {"wells": [WELL | well]} | file, "wells.yml")
