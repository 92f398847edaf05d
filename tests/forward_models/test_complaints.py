import pytest

from forward_models.simulator.logs import MOST_COMPLAINTS, complaints, unusual
from forward_models.simulator.run import simulate
from tests.helpers import HISTORY, needs_flow, small_deck, write

NEW = """WELSPECS
 'NEW1' 'G' 4 3 1* OIL /
 'NEW10' 'G' 2 4 1* OIL /
/
COMPDAT
 'NEW1' 4 3 1 3 OPEN 2* 0.2 /
/
COMPDAT
 'NEW10' 2 4 1 3 OPEN 2* 0.2 /
/
WCONPROD
 'NEW1' OPEN LRAT 3* 50 1* 50 /
 'NEW10' OPEN LRAT 3* 50 1* 50 /
/
TSTEP
 100 100 /
"""


@pytest.mark.parametrize("simulator", ["wheel", pytest.param("flow", marks=needs_flow)])
def test_each_well_gets_the_warnings_about_itself(here, simulator):
    write(here / "infill.sch", NEW)
    text = small_deck(history=f"{HISTORY}INCLUDE\n 'infill.sch' /\n")
    simulate(write(here / "A.DATA", text.replace("2 3 1 2", "4 3 1 4")), simulator)
    (inactive,) = complaints(here / "A", ["NEW1"])
    assert "in well NEW1 is not active" in inactive
    assert complaints(here / "A", ["NEW10"]) == []
    assert complaints(here / "A", ["NEW"]) == []


def test_an_unsupported_item_counts_only_in_a_keyword_of_the_new_well(here):
    write(here / "infill.sch", "WTEST\n 'OLD' 1 G /\n/\nWTEST\n 'NEW' 1 D /\n/\n")
    write(
        here / "A.PRT",
        "Warning: Unsupported keywords or keyword items:\n\n"
        "  WTEST: invalid value 'G'\n  In file: infill.sch, line 1\n  no G\n\n"
        "  WTEST: invalid value 'D'\n  In file: infill.sch, line 4\n  no D\n\n"
        "Report step 1\n    Well NEW control mode changed from LRAT to THP\n",
    )
    assert complaints(here / "A", ["NEW"]) == ["WTEST: invalid value 'D'; no D"]


def test_repeats_are_given_once_and_a_flood_is_counted(here):
    repeats = "".join(f"Problem: well NEW fails at {n}.5 days\n" for n in range(99))
    write(here / "A.PRT", repeats)
    assert complaints(here / "A", ["NEW"]) == ["well NEW fails at 0.5 days"]
    write(
        here / "A.PRT",
        "".join(f"Warning: NEW x{n}\n" for n in range(MOST_COMPLAINTS + 3)),
    )
    assert complaints(here / "A", ["NEW"])[MOST_COMPLAINTS:] == ["and 3 more, in A.PRT"]
    assert complaints(here / "GONE", ["NEW"]) == []


def test_what_the_base_case_has_too_is_left_out(here):
    usual = "Warning: not supporting workover type PLUG\n"
    usual += "".join(f"Warning: OLD x{n}\n" for n in range(MOST_COMPLAINTS))
    write(here / "BASE.PRT", f"{usual}Problem: OLD fails at 3 days, 04-Jan-2020\n")
    own = "Problem: OLD fails at 40.5 days, 10-Feb-2020\nProblem: NEW fails\n"
    write(here / "PLAN.PRT", usual + own)
    said = complaints(here / "PLAN", ["OLD", "NEW"], most=None)
    assert len(said) == MOST_COMPLAINTS + 2
    assert unusual(said, complaints(here / "BASE", None, most=None)) == ["NEW fails"]
