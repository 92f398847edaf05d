"""What `init` reads of the field, on decks of the kinds that gave wrong numbers."""

import shutil
import subprocess
from datetime import date

import numpy as np
import pytest

from everest_spsa.init import proof
from everest_spsa.study import provenance
from everest_spsa.study.config import Config
from forward_models.npv.command import main as infill_npv
from forward_models.npv.prices import load_prices
from forward_models.plan.spec import load_wells
from forward_models.reservoir.field import Field
from forward_models.reservoir.summary import read_summary
from forward_models.simulator.run import simulate
from tests import decks, harness
from tests.helpers import HISTORY, edit, needs_flow, small_deck, write
from tests.init.test_init import init, start_npv
from tests.stateful_decks import DECKS as STATEFUL
from tests.stateful_decks import Deck

PREDICTION = """WCONPROD
 OLDP OPEN LRAT 3* 140 1* 90 /
/
WCONINJE
 OLDI WATER OPEN RATE 150 1* 300 /
/
DATES
 1 APR 2021 /
 1 JUL 2021 /
/
WELSPECS
 LATER G 1 5 1* OIL /
/
COMPDAT
 LATER 2* 1 3 OPEN 2* 0.2 /
/
WCONPROD
 LATER OPEN LRAT 3* 20 1* 90 /
/
TSTEP
 92 92 /
"""


@pytest.mark.parametrize(
    ("name", "simulator"),
    [
        ("group limit by item 11", "wheel"),
        ("DRSDT 0", "wheel"),
        pytest.param("UDQ frozen by UPDATE", "flow", marks=needs_flow),
    ],
)
def test_state_that_a_restart_loses_gives_no_wrong_npv(name, simulator):
    assert decks.judge(name, simulator).outcome in ("unbroken", "other restart")


def test_new_wells_take_the_nearest_wells_group_and_limits(here):
    rules = "WEFAC\n 'P*' 0.9 /\n/\nWECON\n 'P*' 2 1* 0.95 2* CON /\n/\n"
    cap = "GCONPROD\n PLAT LRAT 3* 230 RATE /\n/\n"
    lift = STATEFUL["THP limit"]
    deck = write(
        here / "A.DATA", Deck(lift.schedule + rules + cap, lift.runspec).text()
    )
    config = init(deck, years="1")
    (well,) = load_wells(config.folder / "wells.yml").wells
    assert (well.group, well.uptime, well.lift_table, well.thp) == ("OIL", 0.9, 1, 15)
    assert well.economic_limits.model_dump(exclude_none=True) == {
        "min_oil_rate": 2,
        "max_water_cut": 0.95,
        "workover": "con",
    }


def test_a_pressure_limit_of_the_users_is_kept_in_the_forecast(here):
    limits = "WELTARG\n 'OLDP' BHP 70 /\n/\n"
    config = init(write(here / "A.DATA", small_deck(history=HISTORY + limits)))
    forecast = (config.folder / "model" / "forecast.inc").read_text()
    assert "'OLDP' OPEN LRAT 1* 1* 1* 120 1* 70 /" in forecast
    assert "'OLDI' WATER OPEN RATE 125 1* 21" in forecast


def test_wells_that_only_the_restart_file_defines_are_known(here, plain_npv):
    first, last = HISTORY.replace(" 1 JAN 2021 /\n", ""), "DATES\n 1 JAN 2021 /\n/\n"
    text = small_deck(history=f"RPTRST\n BASIC=2 /\n{first}", runspec="UNIFIN\nUNIFOUT")
    simulate(write(here / "PAST.DATA", text))
    text = (
        text[: text.index("SCHEDULE")]
        + f"SCHEDULE\n{first[: first.index('DATES')]}{last}"
    )
    text = text.replace("EQUIL\n 2000 200 2100 0 1900 0 0 0 0 /", "RESTART\n PAST 1 /")
    config = init(write(here / "A.DATA", text))
    wells = Field(config.folder / "model" / "field.npz").wells
    assert [(w.name, w.group, w.connections[0]) for w in wells] == [
        ("OLDP", "G", [7, 5, 1]),
        ("OLDI", "G", [1, 1, 1]),
    ]
    assert start_npv(config) == pytest.approx(plain_npv, rel=0.01)


def test_with_a_date_the_decks_own_prediction_is_the_forecast(here, capsys):
    deck = write(here / "A.DATA", small_deck(history=HISTORY + PREDICTION))
    edit(deck, " 2 3 1 2 /", " 3 3 1 3 /")
    config = init(deck, "--date", "2021-01-01", years=None)
    dates = load_prices(config.folder / "prices.yml").dates
    assert (dates.start_date, dates.end_date) == (date(2021, 1, 1), date(2022, 1, 1))
    simulate(deck)
    own, ours = (
        read_summary(c, ["FOPT"]) for c in (deck, config.folder / "model/BASE")
    )
    assert ours.vectors["FOPT"][-1] == pytest.approx(own.vectors["FOPT"][-1], rel=2e-3)
    assert Field(config.folder / "model" / "field.npz").wells[-1].name == "LATER"
    capsys.readouterr()
    init(deck, output="late", years="0.5")
    assert "drilled on 2022-01-01" in (printed := capsys.readouterr().out)
    assert "add --date 2021-01-01" in printed


def test_long_steps_that_would_decide_between_plans_are_shortened(
    here, capsys, monkeypatch
):
    monkeypatch.setattr(proof, "STEP_ERROR_WITHIN", 0.02)  # this deck's error is 3%
    deck = write(here / "A.DATA", small_deck())
    config = init(deck, "--years", 8, "--step-months", 12, years=None, steps=True)
    assert "so the forecast's steps are cut to" in capsys.readouterr().out
    assert provenance.read(config.folder / "model").step_days < 32


@pytest.mark.parametrize(
    ("units", "keywords", "scale"),
    [
        ("FIELD", "GRIDUNIT\n METRES /", 1),
        ("FIELD", "MAPUNITS\n METRES /", 0.3048),
        ("METRIC", "MAPUNITS\n FEET /", 1 / 0.3048),
    ],
)
def test_the_map_has_its_own_unit(here, units, keywords, scale):
    equilibrium = (
        "6562 200 6900 0 6500 0 0 0 0 /\n--"
        if "GRIDUNIT" in keywords
        else "2000 200 2100"
    )
    text = small_deck(units=units, history=HISTORY.replace("100 20", "10 2"))
    pillars = (
        f"{100 * i} {100 * j} 2000 {100 * i} {100 * j} 2015"
        for j in range(6)
        for i in range(8)
    )
    grid = (
        f"{keywords}\nMAPAXES\n 5000 9100 5000 9000 5100 9000 /\n"
        f"COORD\n{chr(10).join(pillars)} /\n"
        "ZCORN\n 140*2000 280*2005 280*2010 140*2015 /\n"
    )
    text = text[: text.index("DX")] + grid + text[text.index("ACTNUM") :]
    text = text.replace("2000 200 2100", equilibrium).replace("OPEN 125", "OPEN 12")
    config = init(write(here / "A.DATA", text), "--no-restart", years="0.3")
    field = Field(config.folder / "model" / "field.npz")
    assert field["map_xy"][2, 1] == pytest.approx(
        [5000 + 250 * scale, 9000 + 150 * scale]
    )


def test_a_local_grid_refinement_is_kept_clear_or_refused_by_name(here):
    box = "CARFIN\n FINE 5 6 4 5 1 3 4 4 3 /\nENDFIN\n"
    text = small_deck(runspec="LGR\n 1 200 /").replace("PROPS", f"{box}PROPS")
    lenient = "--simulator-options=--parsing-strictness=low"
    try:
        config = init(write(here / "A.DATA", text), "--simulator", "wheel", lenient)
    except SystemExit as refusal:
        assert "CARFIN" in str(refusal)
    else:
        assert not Field(config.folder / "model/field.npz")["drillable"][4:6, 3:].any()


def test_a_deck_that_stops_its_own_run_is_named(here):
    stop = "ACTIONX\n A 1 /\n FOPT > 10 /\n/\nEXIT\n 0 /\nENDACTIO\n"
    text = small_deck(history=stop + HISTORY, runspec="ACTDIMS\n 2 /")
    with pytest.raises(SystemExit, match="stopped its own run, with EXIT"):
        init(write(here / "A.DATA", text), "--simulator", "wheel")


def test_a_study_that_moves_with_its_deck_still_runs_and_sees_the_deck(
    here, monkeypatch
):
    monkeypatch.setattr("everest_spsa.study.deck_text.INLINE_BYTES", 10)
    text = small_deck().replace("PORO\n 105*0.2 /", "INCLUDE\n 'poro.inc' /")
    write(here / "old" / "poro.inc", "PORO\n 105*0.2 /\n")
    before = start_npv(init(write(here / "old" / "A.DATA", text), output="old/study"))
    shutil.move("old", "new")
    assert start_npv(Config(here / "new/study/config.yml")) == before
    edit(here / "new" / "A.DATA", "TITLE", "-- changed\nTITLE")
    assert provenance.changed(here / "new/study/model") == [here / "new" / "A.DATA"]


@needs_flow
def test_a_long_path_that_blanks_the_restarts_name_changes_nothing(
    pristine_study, here, monkeypatch
):
    study = shutil.copytree(pristine_study, here / ("long" * 20))
    shutil.copy(study / "model" / "CASE.DATA", study)
    write(study / "infill.sch", "")
    monkeypatch.chdir(study)
    subprocess.run(["flow", study / "CASE.DATA"], check=True, capture_output=True)
    infill_npv(["--case", "CASE", "--base", "model/BASE"])
    assert float((study / "npv").read_text()) == pytest.approx(0, abs=1)


def test_a_fixed_datum_gives_no_drawdown_for_shutting_the_top(study):
    edit(study / "wells.yml", "    rate: ", "    # rate: ")
    config = Config(study / "config.yml")
    shut, trace = (
        harness.npv(config, config.start | {"wpimult.NEWP1.1": m}) for m in (0, 1e-5)
    )
    assert shut == pytest.approx(trace, rel=1e-3)
    assert np.isfinite(shut)
