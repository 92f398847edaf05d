"""What the simulator makes of the keywords, beside the same wells typed by hand."""

import numpy as np
import pytest
from resdata.summary import Summary

from forward_models.simulator.run import simulate
from tests.helpers import needs_flow, schedule, small_deck, write

simulators = pytest.mark.parametrize(
    "simulator", ["wheel", pytest.param("flow", marks=needs_flow)]
)
FLOOD = (
    "WCONPROD\n OLDP OPEN BHP 5* 150 /\n/\nWCONINJE\n OLDI WATER OPEN BHP 2* 250 /\n/\n"
)
INCLUDES = "INCLUDE\n 'infill.sch' /\nINCLUDE\n 'forecast.inc' /\n"
BY_HAND = """DATES
 1 MAR 2020 /
 10 APR 2020 /
/
WELSPECS
 W1 INFILL 2 3 1* OIL /
/
COMPDAT
 W1 2* 1 3 OPEN 2* 0.2 /
/
WCONPROD
 W1 OPEN LRAT 3* 20 1* 100 /
/
WEFAC
 W1 0.9 /
/
DATES
 1 MAY 2020 /
 1 JUL 2020 /
/
WCONPROD
 W1 OPEN LRAT 3* 60 1* 100 /
/
DATES
 1 SEP 2020 /
 1 NOV 2020 /
 1 JAN 2021 /
/
"""


def run(folder, name, future, simulator):
    deck = small_deck(history=FLOOD + future, runspec="UNIFOUT")
    deck = deck.replace(" 2 3 1 2 /", " 4 3 3 4 /").replace("FWIT", "WLPT\n/\nWWIR\n/")
    simulate(write(folder / f"{name}.DATA", deck), simulator)
    return Summary(str(folder / name))


@simulators
def test_a_dated_well_with_two_rates_is_the_one_typed_by_hand(
    here, plan, field, simulator
):
    rates = {"infill_production_rate__W1__1": 20, "infill_production_rate__W1__2": 60}
    made = plan("date: 2020-04-10, uptime: 0.9", **rates)
    write(here / "infill.sch", schedule(made, field))
    ours = run(here, "OURS", INCLUDES, simulator)
    typed = run(here, "TYPED", BY_HAND, simulator)
    assert ours.report_dates == typed.report_dates
    assert ours.last_value("WLPT:W1") == pytest.approx(0.9 * (82 * 20 + 184 * 60), 1e-3)
    assert ours.last_value("FOPT") == pytest.approx(typed.last_value("FOPT"), 1e-4)


@simulators
def test_an_injector_takes_the_rate_of_each_period(here, plan, field, simulator):
    made = plan(
        "alternative: {type: injector, bhp: 400}",
        top="periods: 2020-09-01",
        infill_type__W1=1,
        infill_injection_rate__W1__1=30,
        infill_injection_rate__W1__2=12,
    )
    write(here / "infill.sch", schedule(made, field))
    rates = run(here, "OURS", INCLUDES, simulator).numpy_vector(
        "WWIR:W1", report_only=True
    )
    np.testing.assert_allclose(rates, [30, 30, 30, 30, 12, 12], rtol=1e-3)


def test_the_datum_stays_when_the_top_layer_is_shut(plan):
    wells = plan("datum: top, wpimult: [0, 1, 1]", "datum: 1990", "datum: top").wells
    assert [well.datum for well in wells] == [2002.5, 1990, 2002.5]
    assert plan("datum: top", well_i__W1=6, well_j__W1=4).wells[0].datum == 2007.5


def test_the_fields_limits_are_written(plan):
    limits = "economic_limits: {min_oil_rate: 2, max_water_cut: 0.95, workover: CON}"
    text = schedule(plan(f"{limits}, lift_table: 3, thp: 20, alq: 0, datum: top"))
    assert " 'W1' 'INFILL' 2 3 2002.5 OIL /" in text
    assert " 'W1' OPEN LRAT 1* 1* 1* 50 1* 100 20 3 0 /" in text
    assert "WECON\n 'W1' 2 1* 0.95 1* 1* 'CON' /" in text


def test_a_well_on_the_first_day_needs_no_copy_of_the_forecast(plan, field):
    assert schedule(plan("date: 2020-01-01"), field) == schedule(plan(""), field)
