"""A result that is cut short, or a base case of something else, gives no number."""

import json
import shutil

import numpy as np
import pytest
import resfo

from everest_spsa.check import deck as checks
from everest_spsa.check.command import findings
from everest_spsa.check.finding import Advice
from everest_spsa.study.config import Config
from everest_spsa.study.runs import Run, Runner, Runs
from forward_models.errors import SimulationError
from forward_models.npv.command import main as infill_npv
from forward_models.npv.volumes import read_volumes
from forward_models.reservoir.outline import read_outline
from forward_models.reservoir.restart_file import report_steps
from forward_models.simulator import run_info
from forward_models.simulator.run import simulate
from forward_models.wells.command import main as infill_wells
from tests.helpers import ROCK, edit, small_deck, write, write_summary

DECK = """START
 1 JAN 2020 /
GRID
PERMX
 3*100 /
SCHEDULE
TSTEP
 2*100 /
INCLUDE
 'infill.sch' /
TSTEP
 2*100 /
"""
DAYS = [[50, 100], [150, 200], [250, 300], [350, 400]]
BASE = {"FOPT": 10.0 * np.arange(1, 9), "FPR": [200] * 8}
CASE = BASE | {"FOPT": [10, 20, 30, 40, 55, 70, 85, 100]}
GAIN = 20


@pytest.fixture
def npv(here):
    prices = "prices: {FOPT: [{date: 2020-01-01, value: 1}]}\n"
    write(here / "prices.yml", f"{prices}default_discount_rate: 0\n")
    write(here / "infill.sch", "")
    write(here / "CASE.DATA", DECK)
    write_summary("CASE", DAYS, CASE)
    write_summary("BASE", DAYS, BASE)

    def run(*more, base="BASE"):
        infill_npv(["--case", "CASE", "--base", base, *more])
        return float((here / "npv").read_text())

    return run


def restart_from_history(case, vectors):
    later = {key: values[4:] for key, values in vectors.items()}
    write_summary(case, DAYS[2:], later, restart="HISTORY", step=2)


@pytest.mark.parametrize("restarted", [False, True])
@pytest.mark.parametrize("key", ["FOPT", "FPR"])
def test_a_base_case_with_another_history_is_refused(npv, key, restarted):
    if restarted:
        write_summary("HISTORY", DAYS[:2], {k: v[:4] for k, v in BASE.items()})
        restart_from_history("CASE", CASE)
    assert npv() == pytest.approx(GAIN)
    write_summary("BASE", DAYS, BASE | {key: 1.01 * np.array(BASE[key])})
    with pytest.raises(SystemExit, match=f"BASE: .*another model.*{key} differs on"):
        npv()


def test_a_history_that_took_other_time_steps_may_differ_a_little(npv):
    days = [DAYS[0], [160, 200], *DAYS[2:]]
    write_summary("BASE", days, BASE | {"FOPT": [10, 20, 32, 40.8, 50, 60, 70, 80]})
    assert npv() == pytest.approx(GAIN)
    write_summary("BASE", days, BASE | {"FOPT": [10, 20, 32, 44, 50, 60, 70, 80]})
    with pytest.raises(SystemExit, match="FOPT differs on 2020-07-19"):
        npv()


def test_summaries_of_report_days_alone_may_hide_other_time_steps(npv):
    days = [[100], [200], [300], [400]]
    write_summary("CASE", days, {"FOPT": [20, 40, 70, 100]})
    write_summary("BASE", days, {"FOPT": [20, 40.8, 60, 80]})
    assert npv() == pytest.approx(GAIN)


def test_other_steps_may_change_the_schedule_from_the_first_valued_day(npv, here):
    write_summary("BASE", DAYS, BASE | {"FOPT": [10, 20, 25, 30, 40, 50, 60, 70]})
    edit(here / "prices.yml", "default", "dates: {start_date: 2020-04-10}\ndefault")
    assert npv() == pytest.approx(30)


def test_other_rock_is_refused_though_the_histories_agree(npv, here):
    write(here / "rock.inc", "NOECHO\nPERMX -- mD\r\n  3*100\n/\n")
    deck = DECK.replace("PERMX\n 3*100 /", "INIT\nINCLUDE\n rock.inc /")
    write(here / "BASE.DATA", deck)
    assert npv() == pytest.approx(GAIN)
    edit(here / "rock.inc", "100", "101")
    with pytest.raises(SystemExit, match=r"another model.*differs in GRID"):
        npv()


def test_a_base_case_remembers_its_rock_when_there_is_no_history(npv, here):
    schedule = "INCLUDE\n 'infill.sch' /\nTSTEP\n 10 /\n"
    deck = small_deck(rock="INCLUDE\n 'rock.inc' /", history=schedule)
    write(here / "rock.inc", ROCK)
    for case in ("BASE", "CASE"):
        simulate(write(here / f"{case}.DATA", deck))
    assert npv() == 0
    edit(here / "rock.inc", "400", "300")
    simulate(here / "CASE")
    with pytest.raises(SystemExit, match="differs in GRID"):
        npv()


def test_the_digest_that_base_cases_store_stays_what_it_is(npv, here):
    # printf 'PERMX3*100/' | sha256sum
    expected = "36c0d25c1f22326a861159731fc2113c80b5c72ebb0d8a8c6ab693c7052407c2"
    assert read_outline(here / "CASE").model["GRID"] == expected


@pytest.mark.parametrize(
    ("printed", "message"),
    [
        ("Flow Version = 2022.10\nNumber of MPI processes: 1", None),
        ("Flow Version = 2022.10\nNumber of MPI processes: 4", "count of 4, .* with 1"),
        ("ECLIPSE is a mark\n\nVersion =  2019.1\n", "by eclipse 2019.1, and the base"),
        ("A simulator of our own", "by an unknown simulator, and the base"),
    ],
)
def test_a_case_and_its_base_share_a_simulator(npv, here, printed, message):
    write(here / "BASE.RUNINFO", '{"format": 1, "simulator": "flow 2022.10"}')
    write(here / "CASE.PRT", printed)
    if message:
        with pytest.raises(SystemExit, match=message):
            npv()
    else:
        assert npv() == pytest.approx(GAIN)


def test_the_record_of_a_run_has_the_newest_format(here):
    run_info.write(here / "CASE", "This is flow 2022.10", {})
    record = json.loads((here / "CASE.RUNINFO").read_text())
    assert (record["format"], record["processes"]) == (run_info.FORMAT, 1)


@pytest.mark.parametrize("formatted", [False, True])
@pytest.mark.parametrize("name", ["CASE", "BASE", "HISTORY"])
def test_a_summary_that_is_cut_anywhere_is_named(npv, here, name, formatted):
    for path in here.glob("*.*SM*"):
        path.unlink()
    write_summary("HISTORY", DAYS[:2], {"FOPT": BASE["FOPT"][:4]}, formatted)
    for case, vectors in (("CASE", CASE), ("BASE", BASE)):
        later = {"FOPT": vectors["FOPT"][4:]}
        write_summary(case, DAYS[2:], later, formatted, restart="HISTORY", step=2)
    assert npv() == pytest.approx(GAIN)
    (path,) = here.glob(f"{name}.*UNSMRY")
    whole = path.read_bytes()
    for size in range(0, len(whole), 4):
        path.write_bytes(whole[:size])
        with pytest.raises(SystemExit, match=rf"^infill-npv: {name}\..*cut short"):
            npv()


@pytest.mark.parametrize("number", [1, 2, 4])
def test_a_base_case_that_lacks_one_of_its_numbered_files_is_named(npv, here, number):
    (here / "BASE.UNSMRY").unlink()
    write_summary("BASE", DAYS, BASE, unified=False)
    assert npv() == pytest.approx(GAIN)
    (here / f"BASE.S{number:04}").unlink()
    with pytest.raises(SystemExit, match=r"BASE\.S.*(is missing|cut short)"):
        npv()


def test_a_case_whose_end_cannot_be_told_needs_an_end_date(npv, here):
    (here / "CASE.DATA").unlink()
    with pytest.raises(SystemExit, match=r"Add dates\.end_date"):
        npv(base="")
    edit(here / "prices.yml", "default", "dates: {end_date: 2021-02-04}\ndefault")
    assert npv(base="") == pytest.approx(100)


def test_a_run_may_stop_after_the_end_date(npv, here):
    write_summary("CASE", DAYS[:3], CASE)
    edit(here / "prices.yml", "default", "dates: {end_date: 2020-10-27}\ndefault")
    assert npv() == pytest.approx(10)


def cut_last_step(path):
    records = list(resfo.read(path))
    starts = [n for n, (name, _) in enumerate(records) if name.startswith("SEQHDR")]
    resfo.write(path, records[: starts[-1]])


def test_a_studys_base_case_is_not_read_when_it_is_cut(study):
    cut_last_step(study / "model" / "BASE.UNSMRY")
    with pytest.raises(SimulationError, match=r"BASE\.UNSMRY: the file is cut short"):
        read_volumes(study / "model" / "BASE", ["FOPT"])


def test_a_restart_file_that_is_cut_is_refused_before_simulating(study, here):
    path = shutil.copy(study / "model" / "HISTORY.UNRST", here / "OLD.UNRST")
    whole = path.read_bytes()
    write(here / "CASE.DATA", "SOLUTION\nRESTART\n OLD 2 /\nSCHEDULE\nSKIPREST\n")
    assert list(report_steps(path)) == [2]
    for size in (0, len(whole) // 2, whole.index(b"ENDSOL") - 4, len(whole) - 1):
        path.write_bytes(whole[:size])
        with pytest.raises(SimulationError, match=r"OLD\.UNRST: the file is cut short"):
            simulate(here / "CASE", "false")


def test_a_run_is_remembered_only_while_it_is_whole(npv, here):
    copy = "cp BASE.SMSPEC CASE.SMSPEC; cp BASE.UNSMRY CASE.UNSMRY"
    body = f'#!/bin/sh\n[ "$1" = CASE.DATA ] || exit 1\necho >>calls; {copy}\n'
    write(here / "fake", body).chmod(0o755)

    def simulated():
        runs = Runs(Runner(), str(here / "fake"), [])
        (outcome,) = runs.simulate("", [Run(here / "CASE", "case")])
        return len((here / "calls").read_text()), bool(outcome.error)

    cut_last_step(here / "BASE.UNSMRY")
    assert simulated() == (1, True)
    write_summary("BASE", DAYS, BASE)
    assert [simulated(), simulated()] == [(2, False), (2, False)]
    cut_last_step(here / "CASE.UNSMRY")
    assert simulated() == (3, False)
    (here / "CASE.SMSPEC").unlink()
    assert simulated() == (4, False)


def test_check_judges_a_base_case_from_elsewhere_by_its_model(study):
    (study / "model" / "sources.json").unlink()

    def errors():
        found = findings(Config(study / "config.yml"), [checks.base_is_whole])
        return [line for line in found if not isinstance(line, Advice)]

    (study / "model" / "grid.inc").touch()
    assert errors() == []
    edit(study / "model" / "grid.inc", "105*0.2", "105*0.25")
    assert "differs in GRID" in errors()[0]


@pytest.mark.parametrize(
    ("step", "words"), [(infill_npv, ["--case", "CASE"]), (infill_wells, [])]
)
def test_a_step_leaves_an_output_that_is_not_its_own(npv, here, step, words):
    with pytest.raises(SystemExit, match=r"--output CASE\.DATA: .* as it is"):
        step([*words, "--output", "CASE.DATA"])
    assert (here / "CASE.DATA").read_text() == DECK
