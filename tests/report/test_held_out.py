"""`verify --realizations`: the answer on realizations that the search never saw."""

import pytest

from everest_spsa.cli import main
from everest_spsa.results.answer import Answer
from everest_spsa.results.plans import Results
from tests import decks
from tests.helpers import HISTORY, ROCK, edit, keyword, needs_flow, write
from tests.report.test_evaluate import evaluate
from tests.report.test_verify import DECK, init, simulations

MINE = """wells: [{name: NEWP1, i: 5, j: 4, rate: 100, bhp: 150}]
existing: [{name: OLDI, rate: 250}, {name: OLDP, rate: 140}]
"""
INJECT = keyword("WCONINJE", "OLDI WATER OPEN RATE 250 1* 300")
WELL = keyword("WELSPECS", "NEWP1 G 5 4 2002.5 OIL")
WELL += keyword("COMPDAT", "NEWP1 5 4 1 3 OPEN 2* 0.2")
WELL += keyword("WCONPROD", "NEWP1 OPEN LRAT 3* 100 1* 150")
TARGETS = keyword("WCONPROD", "OLDP OPEN LRAT 3* 120 1* 160") + INJECT.replace(
    "250", "125"
)
VALVES = INJECT + keyword("WCONPROD", "OLDP OPEN LRAT 3* 140 1* 160")
FLOOD = DECK.replace(HISTORY, TARGETS + HISTORY[HISTORY.index("DATES") :])


@needs_flow
def test_gains_elsewhere_are_those_of_decks_written_by_hand(here, monkeypatch, capsys):
    deck = write(here / "A.DATA", FLOOD.replace(ROCK, "INCLUDE\n 'rock.inc' /\n"))
    write(here / "rock.inc", ROCK)
    write(here / "copy" / "rock.inc", ROCK)
    write(here / "tight" / "rock.inc", tight := ROCK.replace("400", "150"))
    write(here / "dry" / "rock.inc", ROCK + keyword("EQUALS", "ACTNUM 0 5 5 4 4 1 3"))
    config = init(deck, "--no-restart", years="1")
    evaluate(config.folder, mine=MINE, valves=MINE.splitlines()[1])
    verify = ["verify", str(config.path), "--quick", "--realizations"]
    main([*verify, "copy", "tight", "dry", "tight"])
    assert "Realization copy is left out" in capsys.readouterr().out
    held_out = Answer(Results(config)).held_out
    assert held_out.realizations == ["tight", "dry"]
    assert not list(config.folder.glob("*-unfinished"))

    def cash(first_day):
        text = FLOOD.replace(ROCK, tight).replace("2 3 1 2 /", "3 3 1 3 /")
        dates = (config.folder / "model/forecast.inc").read_text()
        text = text.removesuffix("END\n") + first_day + dates[dates.index("DATES") :]
        case = write(here / "hand" / "HAND.DATA", text + "END\n")
        return decks.plain_cash(case, "flow", config.folder / "prices.yml", [])

    with_well = cash(VALVES + WELL) - 800_000
    assert held_out.earned[0] == pytest.approx(with_well - cash(VALVES), rel=0.005)
    assert held_out.earned[1] == pytest.approx(-800_000)  # a dry hole is paid for

    edit(config.folder / "prices.yml", "value: 800000", "value: 700000")
    ran = simulations(monkeypatch)
    assert Answer(Results(config)).held_out.earned == pytest.approx(
        held_out.earned + 1e5
    )
    main([*verify, "dry"])
    assert Answer(Results(config)).held_out.realizations == ["dry"]
    assert not ran
