"""Oil-water decks on the wheel, judged by a plain Flow run of the original."""

import subprocess

import pytest
from resdata.summary import Summary

from forward_models.errors import InputError, SimulationError
from forward_models.reservoir.summary import read_summary
from forward_models.simulator.programs import launch
from forward_models.simulator.run import simulate
from tests.helpers import needs_flow, small_deck, write

SCHEDULE = """WCONPROD
 'OLDP' OPEN BHP 5* 150 /
/
WCONINJE
 OLDI WATER OPEN BHP 2* 300 /
/
TSTEP
 4*100 /
"""
# Two releases choose other time steps, which alone moves the oil by 1%.
SHORT_STEPS = "--solver-max-time-step-in-days=4"
DECK = small_deck(gas=False, history=SCHEDULE, runspec="UNIFIN\nUNIFOUT")
SWOF = DECK[DECK.index("SWOF") : DECK.index("PVDO")]
PVDO = DECK[DECK.index("PVDO") : DECK.index("PVTW")]
EQUIL = DECK[DECK.index("EQUIL") : DECK.index("SUMMARY")]
CAPILLARY = "0.15 0 0.8 2\n 0.5 0.1 1* 0.4\n 0.75 0.4 0 0.1\n 1 1 0 0 /\n"
SCALED = """EQUALS
 SWL 0.1 /
 SWCR 0.25 /
 SOWCR 0.3 /
 KRO 0.7 /
 KRW 0.8 /
 SWL 0.24 1 7 1 5 2 2 /
/
SCALECRS
 YES /
"""


def scaled(*records):
    text = "".join(f" {record} /\n" for record in records)
    return {"UNIFIN": "ENDSCALE\n /\nUNIFIN", SWOF: f"{SWOF}EQUALS\n{text}/\n"}


KINDS = {
    "cells far above sea level and above the datum": {
        "35*2000": "35*-3000",
        EQUIL: "EQUIL\n -2980 200 -2900 0 -4000 0 0 0 0 /\n",
    },
    "KRORW that is KRO wherever water is mobile at once": scaled(
        "KRORW 0.5", "SWCR 0.3 1 4 1 5 1 3", "KRO 0.5 5 7 1 5 1 3"
    ),
    "two tables and regions, with a transition zone": {
        "TABDIMS\n /": "TABDIMS\n 3 2 /",
        "EQLDIMS\n /": "EQLDIMS\n 2 /",
        SWOF: f"{SWOF}/\n{CAPILLARY}",
        PVDO: f"{PVDO} 1 1.3 5\n 600 1.2 6 /\n",
        "0.5 0 /": "0.5 0 /\n/",
        "5E-5 /": "5E-5 /\n 200 3E-5 /",
        "1000 1 /": "1000 1 /\n 900 1000 0 /",
        "SOLUTION": "REGIONS\nSATNUM\n 35*1 35*2 35*3 /\nPVTNUM\n 70*1 35*2 /\n"
        "EQLNUM\n 70*1 35*2 /\nSOLUTION",
        EQUIL: "EQUIL\n 2000 200 2030 0 4* 0 /\n 2000 200 2040 5* 0 /\n",
    },
    "SWFN and SOF2, with PVCDO": {
        SWOF: "SWFN\n 0.2 0 1\n 0.5 0.1 0.2\n 1 1 0 /\n"
        "SOF2\n 0 0\n 0.25 0\n 0.5 0.2\n 0.8 0.9 /\n",
        PVDO: "PVCDO\n 200 1.1 1D-4 2 0 /\n",
    },
    "end-point scaling and SWATINIT": {
        "UNIFIN": "ENDSCALE\n /\nUNIFIN",
        SWOF: f"SWOF\n{CAPILLARY}{SCALED}SWATINIT\n 70*0.3 35*0.45 /\n",
        "2100 0 1900": "2030 0 1900",
    },
    "hysteresis": {
        "TABDIMS\n /": "TABDIMS\n 2 /\nSATOPTS\n HYSTER /",
        SWOF: f"{SWOF} 0.2 0 1 0\n 0.5 0.1 0.1 0\n 0.65 0.3 0 0\n 1 1 0 0 /\n"
        "EHYSTR\n 0.1 0 0.1 1* KR /\n",
        "SOLUTION": "REGIONS\nSATNUM\n 105*1 /\nIMBNUM\n 105*2 /\nSOLUTION",
    },
    "a gas-oil contact in the reservoir, and gas tables left over": {
        EQUIL: "EQUIL\n 2012 200 2100 0 2008 1 0 0 0 /\n",
        PVDO: f"{PVDO}PVDG\n 1 1 0.01\n 600 0.003 0.03 /\n",
        "1000 1 /": "1000 1000 /",
    },
    "an explicit initial state": {
        EQUIL: "PRESSURE\n 105*200 /\nSWAT\n 70*0.2 35*0.6 /\n"
    },
    "observed gas in a history by reservoir volume": {
        "WCONPROD\n 'OLDP' OPEN BHP 5* 150": "WCONHIST\n 'OLDP*' OPEN RESV 100 5 9000"
    },
    "field units": {"METRIC": "FIELD", "850 1000 1": "53 64", "2* 300": "2* 590"},
}


def changed(changes):
    text = DECK
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    return text


def flow(deck):
    start = launch(["flow"], deck.name, [SHORT_STEPS])
    subprocess.run(start.words, cwd=deck.parent, env=start.environment, check=True)


def totals(deck):
    summary = Summary(str(deck), include_restart=False)
    return [summary.last_value(key) for key in ("FOPT", "FWIT")]


@needs_flow
@pytest.mark.parametrize("kind", KINDS)
def test_the_wheel_agrees_with_flow_on_the_original(tmp_path, kind):
    plain = write(tmp_path / "plain" / "CASE.DATA", changed(KINDS[kind]))
    deck = write(tmp_path / "CASE.DATA", plain.read_text())
    flow(plain)
    simulate(deck, "wheel", options=[SHORT_STEPS])
    assert totals(plain)[0] > 500
    assert totals(deck) == pytest.approx(totals(plain), rel=1e-3)


def test_includes_are_followed_and_no_file_of_the_deck_changes(tmp_path):
    grid = DECK[DECK.index("DX") : DECK.index("PROPS")]
    write(tmp_path / "inc" / "grid.inc", grid)
    write(tmp_path / "inc" / "curves.inc", SWOF.rstrip())
    write(tmp_path / "inc" / "props.inc", f"INCLUDE\n '$I/curves.inc' /\n{PVDO}")
    parts = {
        "UNIFIN": "PATHS\n 'I' 'inc' /\n/\nUNIFIN",
        grid: "INCLUDE\n '$I/grid.inc' /\n",
        SWOF + PVDO: "INCLUDE\n 'inc/props.inc' /\n",
    }
    deck = write(tmp_path / "CASE.DATA", changed(parts))
    before = {path: path.read_bytes() for path in (deck, *tmp_path.glob("inc/*"))}
    simulate(deck, "wheel")
    simulate(whole := write(tmp_path / "WHOLE.DATA", DECK), "wheel")
    assert totals(deck) == totals(whole)
    assert all(path.read_bytes() == content for path, content in before.items())
    assert not list(tmp_path.glob("*.3PHASE"))


@pytest.mark.parametrize("first", ["wheel", pytest.param("flow", marks=needs_flow)])
def test_a_restart_goes_on_as_the_unbroken_run_does(tmp_path, first):
    past = write(
        tmp_path / "PAST.DATA", changed({"TSTEP": "RPTRST\n BASIC=2 /\nTSTEP"})
    )
    simulate(past, first, options=[SHORT_STEPS])
    restart = {EQUIL: "RESTART\n PAST 2 /\n", "SCHEDULE\n": "SCHEDULE\nSKIPREST\n"}
    deck = write(tmp_path / "CASE.DATA", changed(restart))
    simulate(deck, "wheel", options=[SHORT_STEPS])
    assert totals(deck) == pytest.approx(totals(past), rel=1e-3)
    assert read_summary(deck, ["FOPT"]).reports.tolist() == [100, 200, 300, 400]


def test_gas_that_appears_for_any_reason_stops_the_run(tmp_path):
    deck = write(tmp_path / "CASE.DATA", changed({"OLDI WATER": "OLDI GAS"}))
    with pytest.raises(SimulationError, match=r"gas appeared.*Install Flow"):
        simulate(deck, "wheel")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"UNIFIN": "POLYMER\nUNIFIN"}, "oil-water deck with POLYMER. Install Flow"),
        ({PVDO: f"{PVDO}RSCONST\n 50 90 /\n"}, "oil-water deck with RSCONST"),
        ({"\nWATER\n": "\nGAS\n"}, "this deck is gas-oil. Install Flow"),
        (scaled("KRORW 0.5 1 7 1 5 2 2"), "KRORW differs from KRO in 33 cells"),
        (scaled("KRORW 0.5", "KRO 0.8"), "KRORW differs from KRO in 101 cells"),
        (scaled("KRORG 0.4"), "Remove KRORG"),
        ({SWOF: "SWOF\n 0.2 0 /\n"}, "SWOF is cut short"),
    ],
)
def test_what_is_not_covered_is_refused_by_name(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        simulate(write(tmp_path / "CASE.DATA", changed(changes)), "wheel")
