from contextlib import nullcontext
from datetime import date
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import resfo

from everest_spsa.check.command import CHECKS, findings
from everest_spsa.check.prices import economics
from everest_spsa.cli import main
from everest_spsa.init import restart
from everest_spsa.init.field import choose_starts
from everest_spsa.init.history import end_date, report_dates
from everest_spsa.init.proof import TimeSteps, TrialRealization
from everest_spsa.study import deck_text
from everest_spsa.study.config import Config
from forward_models.npv.prices import load_prices
from forward_models.plan.spec import load_wells
from forward_models.reservoir.field import ExistingWell, Field
from forward_models.reservoir.summary import read_summary
from forward_models.simulator.options import deck_options
from forward_models.simulator.run import simulate
from tests import harness
from tests.examples import to_the_end
from tests.helpers import (
    DECKS,
    HISTORY,
    ROCK,
    edit,
    needs_decks,
    needs_flow,
    small_deck,
    write,
)

# A new study always gets a warning about its placeholder prices.
SOUND = tuple(check for check in CHECKS if check is not economics)


def init(*words, output="study", years="2", steps=False):
    """Write a study, which must pass `check`. `steps` measures the time-step error."""
    forecast = ["--years", years, "--step-months", "3"] if years else []
    unmeasured = mock.patch.object(
        TrialRealization, "time_steps", lambda *_: TimeSteps(None, 0.0, "")
    )
    with nullcontext() if steps else unmeasured:
        main(["init", *map(str, words), "--output", str(output), *forecast])
    to_the_end(Path(output))
    config = Config(Path(output, "config.yml"))
    assert findings(config, SOUND) == []
    return config


def start_npv(config, realization=0):
    return harness.npv(config, config.start, realization)


def test_the_field_is_as_the_deck_has_it(study):
    field = Field(study / "model" / "field.npz")
    assert (field.shape, field.units) == ((7, 5, 3), "METRIC")
    assert np.argwhere(~field["drillable"]).tolist() == [
        [3, 0, 0],
        [3, 0, 1],
        [3, 0, 2],
        [3, 2, 1],
    ]
    assert field["xy"][1, 4].tolist() == [150, 450]
    assert (field["top"][0, 0, 1], field["bottom"][0, 0, 1]) == (2005, 2010)
    # Unswept: 15 m of rock, porosity 0.2, oil from 0.8 down to 0.25.
    assert field["oil"][6, 0] == pytest.approx(15 * 0.2 * 0.55, rel=0.02)
    assert field["oil"][0, 0] < 0.7 * field["oil"][6, 0]
    assert [(w.name, w.type, w.cells) for w in field.wells] == [
        ("OLDP", "producer", [[7, 5]]),
        ("OLDI", "injector", [[1, 1]]),
    ]


def test_history_mode_wells_go_on_at_their_last_rates(study):
    forecast = (study / "model" / "forecast.inc").read_text()
    assert "'OLDP' OPEN LRAT 1* 1* 1* 120 1*" in forecast
    assert "'OLDI' WATER OPEN RATE 125 1*" in forecast
    dates = load_prices(study / "prices.yml").dates
    assert (str(dates.start_date), str(dates.end_date)) == ("2021-01-01", "2023-01-01")


def test_the_forecast_has_the_steps_asked_for():
    start = date(2020, 8, 31)
    dates = report_dates(start, end_date(start, 1.25), 6)
    assert list(map(str, dates)) == ["2021-02-28", "2021-08-31", "2021-11-30"]


def test_a_well_that_is_not_drilled_is_worth_exactly_nothing(study):
    config = Config(study / "config.yml")
    closed = {name: 0 if "wpimult" in name else v for name, v in config.start.items()}
    assert harness.npv(config, closed) == 0


def test_a_restarted_candidate_is_within_half_a_percent_of_the_full_run(
    here, study, plain_npv
):
    full = init(write(here / "A.DATA", small_deck()), "--no-restart")
    assert "RESTART" in (study / "model" / "CASE.DATA").read_text()
    assert "RESTART" not in (full.folder / "model" / "CASE.DATA").read_text()
    assert start_npv(full) == pytest.approx(plain_npv, rel=0.005)


def test_a_restart_that_differs_is_not_used(here, monkeypatch, capsys):
    monkeypatch.setattr(restart, "VOLUMES_WITHIN", -1)
    config = init(write(here / "A.DATA", small_deck()))
    assert "Every candidate simulates history too" in capsys.readouterr().out
    assert "RESTART" not in (config.folder / "model" / "CASE.DATA").read_text()


def test_a_trace_of_gas_does_not_rule_out_the_restart(here):
    observer = (
        "WELSPECS\n OBS G 1 5 1* OIL /\n/\nCOMPDAT\n OBS 2* 1 3 OPEN 2* 0.2 /\n/\n"
        "WCONHIST\n OBS STOP ORAT 0 0 0 /\n/\n"
    )
    deck = write(here / "A.DATA", small_deck(history=observer + HISTORY))
    config = init(deck, "--simulator", "wheel")
    assert "RESTART" in (config.folder / "model" / "CASE.DATA").read_text()


def rates(injected, date):
    return (
        "WCONPROD\n OLDP OPEN LRAT 3* 120 1* 50 /\n/\n"
        f"WCONINJE\n OLDI WATER OPEN RATE {injected} 1* 400 /\n/\nDATES\n {date} /\n/\n"
    )


@pytest.mark.parametrize(
    ("foreseen", "reason"), [(True, "ROCKCOMP"), (False, "a restart gives another")]
)
def test_a_restart_that_keeps_the_volumes_but_loses_the_state_is_not_used(
    here, monkeypatch, capsys, foreseen, reason
):
    """Restarted, this deck's NPV is a third too high."""
    if not foreseen:
        monkeypatch.setattr(restart, "obstacle", lambda *_: None)
    text = small_deck(
        runspec="ROCKCOMP\n IRREVERS 1 /",
        history=rates(60, "1 JUL 2020") + rates(190, "1 JAN 2021"),
    ).replace("ROCK\n 200 5E-5", "ROCKTAB\n 50 0.95 0.5\n 200 1 1\n 600 1.02 1.1")
    config = init(write(here / "A.DATA", text), "--simulator", "wheel")
    assert reason in capsys.readouterr().out
    assert start_npv(config) == pytest.approx(12.53e6, rel=0.005)


@pytest.mark.parametrize(
    ("simulator", "injector"),
    [("wheel", "LONGNAME_A"), pytest.param("flow", "LONGNAME_Z", marks=needs_flow)],
)
def test_well_names_over_eight_characters(here, plain_npv, simulator, injector):
    text = small_deck().replace("OLDP", "LONGNAME_P").replace("OLDI", injector)
    config = init(write(here / "A.DATA", text), "--simulator", simulator)
    forecast = (config.folder / "model" / "forecast.inc").read_text()
    assert "'LONGNAME_P' OPEN LRAT 1* 1* 1* 120 1* 16" in forecast
    assert f"'{injector}' WATER OPEN RATE 125 1* 21" in forecast
    assert start_npv(config) == pytest.approx(plain_npv, rel=0.05)


@pytest.mark.parametrize("simulator", ["wheel", pytest.param("flow", marks=needs_flow)])
def test_a_well_held_at_zero_is_not_flowing_and_no_model_for_new_ones(here, simulator):
    idle = "WCONHIST\n OLDP OPEN LRAT 0 0 0 /\n/\nDATES\n 1 MAR 2021 /\n/\n"
    deck = write(here / "A.DATA", small_deck(history=HISTORY + idle))
    config = init(deck, "--simulator", simulator)
    assert "OLDP" not in (config.folder / "model" / "forecast.inc").read_text()
    assert load_wells(config.folder / "wells.yml").wells[0].rate == 160


def test_a_well_that_has_declined_far_is_still_the_model_for_new_ones(here):
    history = rates(0.5, "1 JAN 2023").replace("120 1* 50", "900 1* 180")
    config = init(write(here / "A.DATA", small_deck(history=history)))
    (well,) = load_wells(config.folder / "wells.yml").wells
    assert (well.rate, well.bhp) == (pytest.approx(0.5, abs=0.1), 180)


def test_an_awkward_deck_gives_the_same_npv_and_is_left_unchanged(
    here, plain_npv, monkeypatch
):
    monkeypatch.setattr(deck_text, "INLINE_BYTES", 50)
    folder = here / "mitt felt å"
    write(
        folder / "inc" / "outer.inc",
        "IMPORT\n '$INC/poro.bin' /\nINCLUDE\n '$INC/k å.inc' /",
    )
    write(folder / "inc" / "k å.inc", ROCK.removeprefix("PORO\n 105*0.2 /\n"))
    resfo.write(folder / "inc" / "poro.bin", [("PORO    ", np.full(105, 0.2))])
    text = small_deck(
        rock="INCLUDE\n '$INC/outer.inc' /\n/\n",
        runspec="FMTOUT\nNOSIM\nPATHS\n 'INC' '../inc' /\n/",
        history="RPTRST\n BASIC=2 /\n"
        + HISTORY[: HISTORY.index("DATES")]
        + "TSTEP\n 182 184 /",
    )
    text = text.replace("SUMMARY\nFOPT\nFWPT\nFWIT\n", "-- blåbær\n") + "junk after END"
    deck = write(folder / "model" / "felt.data", "")
    deck.write_bytes(text.replace("\n", "\r\n").encode("latin-1"))
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    config = init(deck, output=here / "ny studie ø")
    assert start_npv(config) == pytest.approx(plain_npv, rel=1e-4)
    assert {p: p.read_bytes() for p in folder.rglob("*") if p.is_file()} == before
    copies = (config.folder / "model" / "include").iterdir()
    assert {copy.stat().st_nlink for copy in copies} == {1}


@pytest.mark.parametrize(("units", "oil_price"), [("FIELD", 70), ("LAB", 4.4e-4)])
def test_other_units(here, units, oil_price):
    history = "WCONPROD\n OLDP OPEN LRAT 3* 0.1 1* 50 /\n/\nTSTEP\n 12 18.5 /"
    deck = write(here / "A.DATA", small_deck(units=units, history=history))
    config = init(deck, "--injectors", 1, years="0.1")
    assert (
        load_prices(config.folder / "prices.yml").prices["FOPT"][0].value == oil_price
    )
    assert [w.name for w in load_wells(config.folder / "wells.yml").wells] == ["NEWI1"]
    assert start_npv(config) < 0  # the producer cannot give more


def test_a_deck_that_is_itself_a_restart(here, plain_npv):
    first = small_deck(history="RPTRST\n BASIC=2 /\n" + HISTORY)
    simulate(write(here / "FIRST.DATA", first))
    equil = "EQUIL\n 2000 200 2100 0 1900 0 0 0 0 /"
    second = first.replace(equil, "RESTART\n FIRST 1 /").replace(
        "SCHEDULE", "SCHEDULE\nSKIPREST"
    )
    config = init(write(here / "SECOND.DATA", second))
    assert start_npv(config) == pytest.approx(plain_npv, rel=0.005)


def test_the_wheel_alone_will_do(here, plain_npv):
    config = init(write(here / "A.DATA", small_deck()), "--simulator", "wheel")
    assert "RESTART" in (config.folder / "model" / "CASE.DATA").read_text()
    assert start_npv(config) == pytest.approx(plain_npv, rel=0.05)


def test_new_wells_keep_out_of_a_group_that_holds_groups(here, plain_npv):
    text = small_deck(history=f"GRUPTREE\n G INFILL /\n INFILL /\n/\n{HISTORY}")
    config = init(write(here / "A.DATA", text))
    assert start_npv(config) == pytest.approx(plain_npv, rel=1e-4)
    edit(config.folder / "wells.yml", "group: G ", "group: INFILL ")
    (error,) = findings(Config(config.path), SOUND)
    assert "its group INFILL holds groups" in error


def test_simulator_options_reach_history_base_case_and_candidates(here, plain_npv):
    deck = write(here / "A.DATA", small_deck(runspec="EQLOPTS\n QUIESC /"))
    lenient = "--simulator-options=--parsing-strictness=low"
    with pytest.raises(SystemExit, match=f"(?s)QUIESC.*{lenient}"):
        init(deck, "--simulator", "wheel")
    config = init(deck, "--simulator", "wheel", lenient)
    assert start_npv(config) == pytest.approx(plain_npv, rel=0.05)


def test_the_papers_method_gets_steady_time_steps(here, plain_npv):
    deck = write(here / "A.DATA", small_deck())
    config = init(deck, "--algorithm", "spsa/paper", "--simulator", "wheel")
    model = config.folder / "model"
    assert "--full-time-step-initially=1" in deck_options(model / "CASE.DATA")
    assert "RESTART" in (model / "CASE.DATA").read_text()
    closed = {name: 0 if "wpimult" in name else v for name, v in config.start.items()}
    assert harness.npv(config, closed) == 0
    assert start_npv(config) == pytest.approx(plain_npv, rel=0.1)


@needs_flow
def test_an_oil_water_ensemble_from_the_includes_that_differ(here):
    deck = write(
        here / "A.DATA", small_deck(gas=False, rock="INCLUDE\n 'rock.inc' /\n/")
    )
    write(here / "r0" / "rock.inc", ROCK)
    write(here / "r1" / "rock.inc", ROCK.replace("105*0.2", "13*0.3 0 91*0.3"))
    config = init(deck, "--realizations", "r0", "r1", "--producers", 2)
    models = [
        config.folder / "model" / name
        for name in ("realization-0", "realization-1", "")
    ]
    fields = [Field(model / "field.npz") for model in models]
    assert [bool(field["common"][6, 1, 0]) for field in fields] == [True, False, False]
    assert fields[2]["drillable"][6, 1, 0]
    bases = [
        read_summary(model / "BASE", ["FOPT"]).vectors["FOPT"][-1]
        for model in models[:2]
    ]
    assert bases[0] != bases[1]
    assert np.isfinite([start_npv(config, r) for r in config.realizations]).all()


def test_realizations_must_share_their_history(here):
    one = write(here / "A.DATA", small_deck())
    other = write(here / "B.DATA", small_deck().replace("1 JAN 2021", "1 FEB 2021"))
    with pytest.raises(
        SystemExit, match=r"B.DATA: realization 1 has history to 2021-02"
    ):
        init(one, other)


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("hello", [], "no GRID section"),
        (small_deck(history=""), [], "no DATES or TSTEP"),
        (small_deck(), ["--producers", "0"], "at least one well"),
        (small_deck(), ["--producers", "40"], "no room for 40 more wells"),
        (small_deck(), ["--realizations", "."], "holds no file that A.DATA includes"),
        (small_deck(), ["--date", "2024-01-01"], "from 2020-01-01 to 2021-01-01"),
    ],
    ids=range(6),
)
def test_a_refusal_leaves_nothing_behind(here, text, words, message):
    with pytest.raises(SystemExit, match=message):
        init(write(here / "A.DATA", text), *words)
    assert [path.name for path in here.iterdir()] == ["A.DATA"]


def test_a_study_is_never_overwritten(here):
    config = write(here / "study" / "config.yml", "mine")
    with pytest.raises(SystemExit, match="study: exists"):
        init(write(here / "A.DATA", small_deck()))
    assert config.read_text() == "mine"


def test_starts_take_the_best_places_well_apart():
    xy = 100.0 * np.moveaxis(np.indices((20, 20)), 0, 2)
    quality = 1 / (1 + np.linalg.norm(xy - [500, 500], axis=2))
    old = [ExistingWell("P", "producer", [(20, 20)])]
    cells, spacing = choose_starts(quality, xy, np.ones((20, 20), bool), old, 3)
    assert (cells[0], spacing) == ((6, 6), 150)
    assert min(np.hypot(*np.subtract(cells[0], other)) for other in cells[1:]) >= 10


@needs_decks
@needs_flow
@pytest.mark.parametrize("name", ["SPE1CASE2_2P", "SPE1CASE2_ACTNUM"])
def test_public_decks(here, name):
    config = init(DECKS / "spe1" / f"{name}.DATA")
    history = harness.optimize(config, here / "journal", budget=3)
    assert not any(evaluation.score.failed for evaluation in history.evaluations)


@pytest.mark.parametrize("simulator", ["wheel", pytest.param("flow", marks=needs_flow)])
def test_capillary_pressure_scaled_by_swatinit_survives_the_restart(here, simulator):
    text = small_deck().replace(
        " 0.2 0 1 0\n 0.5 0.1 0.2 0", " 0.2 0 1 3\n 0.5 0.1 0.2 1"
    )
    text = text.replace(" 0.75 0.4 0 0", " 0.75 0.4 0 0.5")
    deck = write(
        here / "A.DATA", text.replace("PVDO", "SWATINIT\n 50*0.3 55*0.45 /\nPVDO")
    )
    restarted, full = (
        init(deck, "--simulator", simulator),
        init(deck, "--simulator", simulator, "--no-restart", output="full"),
    )
    assert "RESTART" in (restarted.folder / "model" / "CASE.DATA").read_text()
    assert start_npv(restarted) == pytest.approx(start_npv(full), rel=0.005)


SEGMENTS = """WELSEGS
 OLDP 1990 0 1* ABS HF- /
 2 2 1 1 12.5 2002.5 0.15 1E-5 /
 3 3 1 2 17.5 2007.5 0.15 1E-5 /
 4 4 1 3 22.5 2012.5 0.15 1E-5 /
/
COMPSEGS
 OLDP /
 7 5 1 1 10 15 /
 7 5 2 1 15 20 /
 7 5 3 1 20 25 /
/
"""


@pytest.mark.parametrize("simulator", ["wheel", pytest.param("flow", marks=needs_flow)])
def test_multisegment_wells_stray_slashes_and_keywords_after_history(here, simulator):
    history = f"{SEGMENTS}/\n{HISTORY}/\nWELOPEN\n OLDI SHUT /\n/\n"
    text = small_deck(history=history, runspec="WSEGDIMS\n 1 5 1 /\n/")
    deck = write(here / "A.DATA", text.replace("PVDO", "/\nPVDO"))
    restarted = init(deck, "--simulator", simulator)
    full = init(deck, "--simulator", simulator, "--no-restart", output="full")
    forecast = (restarted.folder / "model" / "forecast.inc").read_text()
    assert ("OLDP" in forecast, "OLDI" in forecast) == (True, False)
    assert start_npv(restarted) == pytest.approx(start_npv(full), rel=0.005)
