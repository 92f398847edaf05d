"""A plan against a deck's later keywords, beside the same deck edited by hand."""

import json
from pathlib import Path

import numpy as np
import pytest
from resdata.summary import Summary

from forward_models.arguments import npv_parser, wells_parser
from forward_models.errors import InputError, SimulationError
from forward_models.npv import job as npv
from forward_models.reservoir.field import ExistingWell, write_field
from forward_models.simulator.run import simulate
from forward_models.wells import job as wells
from tests.helpers import action, keyword, needs_flow, write
from tests.helpers import small_deck as flood

pytestmark = needs_flow
MONTHS = ["FEB", "MAR", "APR", "MAY", "JUN", "JUL"]
PAST = (
    keyword("WELSPECS", "P2 G 7 1 1* OIL", "OLDI WI 1 1 1* WATER")
    + keyword("COMPDAT", "P2 2* 1 3 OPEN 2* 0.2")
    + keyword("WCONPROD", "OLDP OPEN LRAT 3* 100 1* 50", "P2 OPEN LRAT 3* 60 1* 50")
    + keyword("WCONINJE", "OLDI WATER OPEN RATE 200 1* 500")
)
ROOM = "UNIFOUT\nUDQDIMS\n 9 9 0 4 0 0 0 4 /\nUDADIMS\n 4 1* 4 /\n"
ROOM += "VFPPDIMS\n 5 5 5 5 5 5 /\n"
OF_WELLS = ("WOPT", "WWPT", "WWIT", "WGPT", "WGIT", "WSTAT", "WLPR", "WWIR")
OF_WELLS += ("WMCTL", "WBHP", "WOPR", "WWPR", "WGPR", "WGIR")
SUMMARY = "".join(f"{key}\n/\n" for key in OF_WELLS) + keyword("COPR", "'*'")
SUMMARY += keyword("CPI", "'*'") + "FLPR\n"
NEW = "{name: N1, type: producer, rate: 40, bhp: 50, diameter: 0.2, i: 2, j: 5}"
CONVERT = "{name: P2, convert: {date: 2020-02-01, rate: 70, bhp: 500}}"
PRICES = """prices: {FOPT: [{date: 2020-01-01, value: 1}]}
well_costs: [{well: N1, value: 100}]
"""


def deck(later, past="", include="INCLUDE\n 'infill.sch' /\n"):
    future = "".join(f"DATES\n 1 {m} 2020 /\n/\n{later.get(m, '')}" for m in MONTHS)
    text = flood(True, history=PAST + past + include + future, runspec=ROOM)
    text = text.replace(" 2 3 1 2 /", " 6 3 6 6 /")
    return text.replace("FWIT\n", f"FWIT\n{SUMMARY}")


def written(existing="", new="", later=(), past="", simulator="flow 2022.10", more=""):
    """Run infill_wells beside such a deck, and return its include."""
    names = ("OLDP", "OLDI", "P2", *["P3"] * ("P3" in past))
    cells = [(7, 1, k) for k in (1, 2, 3)]
    old = [ExistingWell(name, "producer", [(7, 1)], "G", cells) for name in names]
    top = 2000 + 5.0 * np.indices((7, 5, 3))[2]
    xy = (np.moveaxis(np.indices((7, 5)), 0, 2) + 0.5) * 100
    arrays = {"drillable": top > 0, "top": top, "bottom": top + 5, "xy": xy}
    days = np.arange("2020-01", "2020-08", dtype="M8[M]").astype("M8[D]").tolist()
    Path("model").mkdir(exist_ok=True)
    write_field(Path("model/field.npz"), "METRIC", 2, old, arrays, days)
    write(Path("model/BASE.RUNINFO"), json.dumps({"format": 2, "simulator": simulator}))
    write(Path("CASE.DATA"), deck(dict(later), past))
    text = f"field: model/field.npz\nexisting: [{existing}]\nwells: [{new}]\n{more}"
    write(Path("wells.yml"), text)
    wells.run(wells_parser().parse_args([]))
    return Path("infill.sch").read_text()


def valued(*flags, simulator="flow"):
    simulate(Path("CASE.DATA"), simulator)
    write(Path("prices.yml"), PRICES)
    return npv.run(npv_parser().parse_args(["--case", "CASE", *flags]))


def monthly(key, *args, **named):
    """Return a vector at each month's end, from a run that the witness has passed."""
    written(*args, **named)
    valued()
    return Summary("CASE").numpy_vector(key, report_only=True).round().tolist()


def with_factor(factor, simulator="flow", **named):
    """Return P2's monthly rates with a factor on its target from the first day."""
    write(Path("existing_rate.json"), json.dumps({"P2": [factor]}))
    written("{name: P2}", **named)
    valued(simulator=simulator)
    return Summary("CASE").numpy_vector("WLPR:P2", report_only=True).round().tolist()


def by_month(month, body):
    return action(f"MNTH = {month}", body, f"IN{month} 1")


@pytest.mark.usefixtures("here")
class TestEachChange:
    def test_a_new_well_keeps_its_rate_and_shares_a_shutdown(self):
        later = {
            "FEB": keyword("WELTARG", "'*' BHP 400", "'OLDI' BHP 500")
            + keyword("WCONPROD", "'*' OPEN LRAT 3* 90 1* 50")
            + keyword("WCONINJE", "OLDI WATER OPEN RATE 200 1* 500"),
            "MAR": keyword("WLIST", "'*ALL' NEW '*'")
            + keyword("WELOPEN", "'*ALL' SHUT"),
            "APR": keyword("WELOPEN", "P2 OPEN", "OLDI OPEN"),
            "MAY": keyword("WELOPEN", "'N*' SHUT"),
        }
        assert monthly("WLPR:N1", new=NEW, later=later) == [40, 40, 0, 40, 40, 40]
        assert Summary("CASE").last_value("WLPR:P2") == pytest.approx(90)

    def test_a_converted_well_joins_the_injectors_and_their_shutdown(self):
        later = {
            "MAR": keyword("WELTARG", "'P*' LRAT 5")
            + keyword("WELOPEN", "P2 SHUT 0 0 0"),
            "APR": keyword("WCONINJE", "OLDI WATER OPEN RATE 0 1* 500"),
            "MAY": keyword("WELTARG", "OLDI WRAT 200"),
            "JUN": keyword("GCONINJE", "WI WATER RATE 20"),
        }
        *rates, last = monthly("WWIR:P2", CONVERT, later=later)
        assert rates == [0, 70, 70, 0, 70]
        assert 0 < last < 20

    def test_an_action_goes_on_for_the_others_and_not_for_a_converted_well(self):
        cut = action(
            "WLPR '*P*' < 61 AND /\n MNTH = APR", keyword("WELTARG", "'?' LRAT 30")
        )
        past = keyword("WLIST", "'*PROD' NEW OLDP P2") + cut
        past += by_month("MAR", keyword("WELTARG", "'*PROD' LRAT 55"))
        past = past.replace(" 9 /", " 500 /").replace("INMAR 1", "INMAR 500")
        assert monthly("WLPR:OLDP", CONVERT, past=past)[2:] == [55, 30, 30, 30]
        assert Summary("CASE").last_value("WWIR:P2") == pytest.approx(70)

    def test_a_factor_scales_what_an_action_has_set_and_will_set(self):
        later = {
            "FEB": by_month("MAR", keyword("WELTARG", "P2 LRAT 40"))
            + action("WLPR 'P*' < 21", keyword("WELTARG", "'?' LRAT 80"), "UP 1")
        }
        plan = {"well": "P2", "kind": "rate", "date": "2020-04-01"}
        plan["periods"] = [{"date": "2020-04-01", "factor": 0.5}]
        written("{name: P2}", later=later)
        write(
            Path("best.json"),
            json.dumps({"format": 3, "wells": [], "existing": [plan]}),
        )
        wells.run(wells_parser().parse_args(["--plan", "best.json"]))
        valued()
        rates = Summary("CASE").numpy_vector("WLPR:P2", report_only=True)
        assert rates.round().tolist() == [60, 60, 40, 20, 40, 40]

    @pytest.mark.parametrize("simulator", ["flow", "wheel"])
    def test_a_run_that_another_well_has_spent_is_spent(self, simulator):
        choke = action("WLPR '*' > 90", keyword("WELTARG", "'?' LRAT 20"), "CHOKE 1")
        later = {"FEB": choke, "APR": keyword("WELTARG", "P2 LRAT 200")}
        assert with_factor(0.5, simulator, later=later) == [30, 30, 30, 100, 100, 100]
        assert Summary("CASE").last_value("WLPR:OLDP") == pytest.approx(20)

    def test_a_factor_follows_a_target_that_the_deck_assigns(self):
        past = keyword("UDQ", "ASSIGN WULIQ 80") + keyword("WELTARG", "P2 LRAT WULIQ")
        later = {"APR": keyword("UDQ", "ASSIGN WULIQ P2 40")}
        assert with_factor(0.5, past=past, later=later) == [40, 40, 40, 20, 20, 20]
        later = {"APR": keyword("UDQ", "DEFINE WULIQ WWIR OLDI / 2")}
        with pytest.raises(InputError, match="2020-04-01 is a user-defined quantity"):
            with_factor(0.5, past=past, later=later)

    def test_a_shut_well_leaves_the_runs_of_an_action_to_the_others(self):
        revive = action("WLPR '*P*' < 1", keyword("WELOPEN", "'?' OPEN"), "REVIVE 1")
        later = {"FEB": keyword("WLIST", "'*PROD' NEW OLDP P2") + revive}
        later["APR"] = keyword("WELOPEN", "OLDP STOP")
        assert monthly("WLPR:OLDP", "{name: P2, shut: true}", later=later)[-1] == 100

    def test_a_new_well_that_is_drilled_in_a_shutdown_waits(self):
        later = {"FEB": keyword("WELOPEN", "'*' SHUT")}
        later["APR"] = keyword("WELOPEN", "OLDP OPEN", "OLDI OPEN")
        dated = NEW.replace("}", ", date: 2020-03-01}")
        assert monthly("WLPR:N1", new=dated, later=later) == [0, 0, 0, 40, 40, 40]

    def test_a_conversion_ends_a_cycle_and_may_have_every_layer_shut(self):
        past = keyword("WCYCLE", "P2 10 10")
        assert "WCYCLE\n 'P2' 0 0 /" in written(CONVERT, past=past)
        plugged = CONVERT + ", {name: P2, shut_layers: [1, 2, 3], date: 2020-04-01}"
        assert monthly("WWIR:P2", plugged) == [0, 70, 70, 0, 0, 0]

    def test_a_rate_leaves_a_stop_and_another_phase_alone(self):
        later = {
            "FEB": keyword("WELTARG", "P2 LRAT 0"),
            "MAR": keyword("WCONPROD", "'P*' OPEN LRAT 3* 90 1* 50"),
            "APR": keyword("WTMULT", "P2 LRAT 2"),
            "MAY": keyword("WCONINJE", "P2 WATER OPEN RATE 11 1* 500"),
        }
        rates = monthly("WLPR:P2", "{name: P2, rate: 25}", later=later)
        assert rates == [25, 0, 25, 25, 0, 0]
        assert Summary("CASE").last_value("WWIR:P2") == pytest.approx(11)

    def test_a_new_rate_does_not_reopen_a_well_that_a_limit_has_closed(self):
        limited = NEW.replace("}", ", economic_limits: {min_oil_rate: 35}}")
        rates = {"infill_production_rate": {"N1": [45, 30, 60]}}
        write(Path("infill_production_rate.json"), json.dumps(*rates.values()))
        assert monthly("WSTAT:N1", new=limited)[3:] == [3, 3, 3]
        run = Summary("CASE")
        assert sorted(set(run.numpy_vector("WLPR:N1").round())) == [0, 30, 45]

    def test_a_shut_layer_stays_shut_while_the_deck_opens_the_others(self):
        past = keyword("WELOPEN", "P2 SHUT 0 0 2", "P2 SHUT 0 0 3")
        later = {"FEB": by_month("APR", keyword("COMPDAT", "P2 7 1 1 3 OPEN 2* 0.2"))}
        rates = monthly("WLPR:P2", "{name: P2, shut_layers: 1}", later=later, past=past)
        assert rates == [0, 0, 0, 60, 60, 60]
        assert not Summary("CASE").numpy_vector("COPR:P2:7,1,1").any()

    def test_a_reopened_well_shares_a_shutdown_and_no_other_stop(self):
        past = keyword("WELTARG", "P2 LRAT 0")
        later = {
            "MAR": keyword("WCONPROD", "P2 SHUT"),
            "APR": keyword("WELOPEN", "OLDP SHUT", "OLDI SHUT"),
            "MAY": keyword("WELOPEN", "OLDP OPEN", "OLDI OPEN")
            + by_month("JUN", keyword("WELOPEN", "P2 SHUT")),
        }
        entry = "{name: P2, reopen: 2020-02-01}"
        rates = monthly("WLPR:P2", entry, later=later, past=past)
        assert rates == [0, 60, 60, 0, 60, 60]

    def test_perforating_a_plugged_well_starts_it_in_that_layer_alone(self):
        past = keyword("WELOPEN", "P2 SHUT 0 0 0")
        later = {"MAR": by_month("APR", keyword("WELOPEN", "P2 SHUT 0 0 2"))}
        entry = "{name: P2, open_layers: 2, date: 2020-02-01}"
        rates = monthly("WLPR:P2", entry, later=later, past=past)
        assert rates == [0, 60, 60, 60, 60, 60]
        assert not Summary("CASE").numpy_vector("COPR:P2:7,1,1").any()

    def test_a_pressure_limit_does_not_reopen_a_well_that_a_limit_has_closed(self):
        past = keyword("WECON", "P2 70")
        entry = "{name: P2, bhp: 40, date: 2020-04-01}"
        assert len(set(monthly("WOPT:P2", entry, past=past))) == 1

    def test_a_limit_holds_when_an_action_gives_the_group_a_new_control(self):
        later = {"FEB": by_month("APR", keyword("GCONPROD", "FIELD ORAT 500"))}
        rates = monthly("FLPR", new=NEW, later=later, more="limits: {FLPR: 170}")
        assert rates == [170] * 6

    def test_a_sidetrack_that_cannot_flow_still_costs_its_parent(self):
        write(Path("BASE.DATA"), deck({}, include=""))
        simulate(Path("BASE.DATA"), "flow")
        written(new=NEW.replace("bhp: 50", "bhp: 900, sidetrack_of: P2"))
        assert valued("--base", "BASE") < -5000

    def test_a_well_that_cannot_flow_earns_minus_its_cost(self):
        write(Path("BASE.DATA"), deck({}, include=""))
        simulate(Path("BASE.DATA"), "flow")
        written(new=NEW.replace("bhp: 50", "bhp: 900"))
        assert valued("--base", "BASE") == -100


@pytest.mark.parametrize(
    ("existing", "new", "undoing", "message"),
    [
        (
            "{name: P2, shut: true}",
            "",
            keyword("COMPDAT", "P2 2* 1 3 OPEN 2* 0.2") + keyword("WELOPEN", "P2 OPEN"),
            "P2 flows at 60 a day, though it is shut in",
        ),
        (
            "{name: P2, rate: 20}",
            "",
            keyword("WELTARG", "P2 LRAT 23"),
            "P2 has a liquid rate of 23 a day, not 20",
        ),
        (
            "{name: P2, shut_layers: 1}",
            "",
            keyword("WELOPEN", "P2 OPEN 0 0 1"),
            "P2 flows in layer 1, which is shut",
        ),
        (
            "{name: P2, convert: {bhp: 400}}",
            "",
            keyword("WCONPROD", "P2 OPEN LRAT 3* 9 1* 50"),
            "P2 produces 9 a day",
        ),
        ("", NEW, keyword("WELOPEN", "'N*' SHUT 0 0 0"), "N1 is shut or held"),
        (
            "",
            NEW,
            keyword("WELOPEN", "'N*' SHUT")
            + keyword("DATES", "15 APR 2020")
            + keyword("WELOPEN", "'N*' OPEN"),
            "N1 is shut or held",
        ),
        (
            "{name: P2, convert: {bhp: 400}}",
            "",
            keyword("WCONHIST", "P2 OPEN LRAT 0 0 0"),
            "P2 is shut or held at a rate of 0",
        ),
        (
            "",
            NEW.replace("}", ", layers: [1, 2]}"),
            keyword("COMPDAT", "'N*' 2* 3 3 OPEN 2* 0.2"),
            "N1 flows in layer 3, which is shut",
        ),
        (
            "{name: P2, rate: 20}",
            "",
            keyword("WELTARG", "P2 LRAT 17"),
            "P2 has a liquid target of 17, not 20",
        ),
        (
            "{name: P2, convert: {rate: 70, bhp: 500}}",
            "",
            keyword("WELTARG", "P2 WRAT 30"),
            "P2 has a water injection target of 30, not 70",
        ),
        (
            "",
            NEW.replace("rate: 40, bhp: 50", "bhp: 150"),
            keyword("WELTARG", "'N*' BHP 140"),
            "N1 has a pressure limit of 140, not 150",
        ),
    ],
)
def test_the_witness_sees_what_the_writer_has_not(
    here, existing, new, undoing, message
):
    written(existing, new)
    write(here / "CASE.DATA", deck({"APR": undoing}))
    with pytest.raises(SimulationError, match=f"from 2020-04-01, {message}"):
        valued()
    assert not (here / "npv").exists()


@pytest.mark.parametrize(
    ("plan", "undoing", "message"),
    [
        (
            {"existing": "{name: P2, open_layers: 1}"},
            keyword("WELOPEN", "P2 SHUT 0 0 1"),
            "from 2020-04-01, P2 flows with layer 1 shut",
        ),
        (
            {"existing": "{name: OLDI, bhp: 230}"},
            keyword("WELTARG", "OLDI BHP 225"),
            "from 2020-04-01, OLDI has a pressure limit of 225, not 230",
        ),
        (
            {"existing": "{name: P2, reopen: true}"},
            keyword("WELOPEN", "P2 STOP"),
            "from 2020-04-01, P2 is shut or held",
        ),
        (
            {"new": NEW.replace("}", ", sidetrack_of: OLDP}")},
            keyword("WELOPEN", "OLDP OPEN 0 0 0", "OLDP OPEN"),
            "from 2020-04-01, OLDP flows at",
        ),
        (
            {"new": NEW, "more": "limits: {FLPR: 120}"},
            keyword("GCONPROD", "FIELD NONE"),
            "FLPR is 140 on 2020-05-01, above its limit of 120",
        ),
    ],
)
def test_the_witness_holds_workovers_and_limits(here, plan, undoing, message):
    past = keyword("WELOPEN", "P2 SHUT 0 0 1")
    past += keyword("WELOPEN", "P2 SHUT") * ("open_layers" not in str(plan))
    written(**plan, past=past)
    write(here / "CASE.DATA", deck({"APR": undoing}, past))
    with pytest.raises(SimulationError, match=message):
        valued()


@pytest.mark.parametrize("simulator", ["flow", "wheel"])
def test_the_witness_sees_a_reopened_well_back_at_rate_0(here, simulator):
    stop = keyword("WELTARG", "P2 LRAT 0")
    written("{name: P2, reopen: true}", past=stop)
    write(here / "CASE.DATA", deck({"APR": stop}, stop))
    with pytest.raises(SimulationError, match="2020-04-01, P2 is shut or held at a"):
        valued(simulator=simulator)


@pytest.mark.parametrize("simulator", ["flow", "wheel"])
def test_the_witness_tells_a_lift_table_from_another_pressure_limit(here, simulator):
    # The table gives a pressure of 100 bar above that at the tubing head.
    axes = " 1 4000 /\n 5 90 /\n 0 /\n 50 /\n 0 /\n"
    past = f"VFPPROD\n 1 2000 LIQ WCT GOR THP GRAT METRIC BHP /\n{axes}"
    past += " 1 1 1 1 105 106 /\n 2 1 1 1 190 191 /\n"
    past += keyword("WCONPROD", "P2 OPEN LRAT 3* 3000 1* 50 20 1")
    entry = "{name: P2, bhp: 150}"
    written(entry, past=past, later={"MAY": keyword("WELTARG", "P2 THP 55")})
    valued(simulator=simulator)
    pressures = Summary("CASE").numpy_vector("WBHP:P2", report_only=True)
    assert pressures.round().tolist() == [150] * 4 + [155] * 2

    written(entry, past=past)
    write(here / "CASE.DATA", deck({"APR": keyword("WELTARG", "P2 BHP 140")}, past))
    with pytest.raises(SimulationError, match="P2 has a pressure limit of 140, not"):
        valued(simulator=simulator)


@pytest.mark.parametrize(
    ("stop", "later"),
    [
        (keyword("WCYCLE", "'N*' 20 20"), ""),
        (keyword("GCONPROD", "G LRAT 3* 0 RATE"), keyword("GCONPROD", "G NONE")),
        (keyword("WECON", "'*' 50") + keyword("WTEST", "'*' 70 E"), ""),
    ],
    ids=["cycle", "group", "economic limit"],
)
def test_a_pause_with_a_cause_raises_no_alarm(here, stop, later):
    written(new=NEW, later={"MAR": stop, "JUN": later})
    valued(simulator="wheel")
    run = Summary("CASE")
    assert 2000 < run.last_value("WOPT:N1") + run.last_value("WWPT:N1") < 6500


@pytest.mark.usefixtures("here")
class TestCompletionNumbers:
    """P3 has layer 1. The plan adds layer 2, and the deck's layer 3 is its number 2."""

    ADDED = keyword("COMPDAT", "P3 2* 3 3 OPEN 2* 0.2")

    def write(self, later, day="2020-02-01"):
        past = keyword("WELSPECS", "P3 G 2 5 1* OIL")
        past += keyword("COMPDAT", "P3 2* 1 1 OPEN 2* 0.2")
        past += keyword("WCONPROD", "P3 OPEN LRAT 3* 60 1* 50")
        written(f"{{name: P3, open_layers: 2, date: {day}}}", later=later, past=past)

    @pytest.mark.parametrize(
        "later",
        [
            {"MAR": ADDED + keyword("WELOPEN", "P3 SHUT 3* 2 2")},
            {"MAR": ADDED, "MAY": keyword("WPIMULT", "P3 0.5 3* 2 2")},
            {"MAR": ADDED + by_month("MAY", keyword("WELOPEN", "P3 SHUT 3* 1 2"))},
            {
                "MAR": action("FOPT > 1", ADDED),
                "MAY": keyword("WELOPEN", "P3 SHUT 3* 2 2"),
            },
        ],
    )
    def test_a_shifted_number_is_refused(self, later):
        with pytest.raises(InputError, match="open_layers of P3: the perforation sh"):
            self.write(later)

    @pytest.mark.parametrize(
        ("records", "day", "layers"),
        [
            (keyword("WELOPEN", "P3 SHUT 3* 1 1"), "2020-02-01", [2, 3]),
            (keyword("WELOPEN", "P3 SHUT 3* 2 9"), "2020-02-01", [1, 2]),
            (keyword("WELOPEN", "P3 SHUT 3* 2 2"), "2020-04-01", [1, 2]),
            (
                keyword("COMPLUMP", "P3 2* 3 3 7")
                + keyword("WELOPEN", "P3 SHUT 3* 7 7"),
                "2020-02-01",
                [1, 2],
            ),
        ],
    )
    def test_other_numbers_act_as_in_the_base_case(self, records, day, layers):
        self.write({"MAR": self.ADDED, "MAY": records}, day)
        valued()
        run = Summary("CASE")
        assert [k for k in (1, 2, 3) if run.last_value(f"CPI:P3:2,5,{k}")] == layers


def test_a_rate_on_an_oil_injector_is_valued(here):
    past = keyword("WCONINJE", "OLDI OIL OPEN RATE 200 1* 500")
    written("{name: OLDI, rate: 120}", past=past + keyword("WELTARG", "P2 LRAT 10"))
    case = here / "CASE.DATA"
    write(case, case.read_text().replace("FWIT\n", "FWIT\nFOIR\n"))
    valued()
    assert Summary("CASE").last_value("FOIR") == pytest.approx(120)


def test_the_witness_finds_the_wheels_log_of_an_oil_water_deck(here):
    written(new=NEW)
    write(here / "CASE.DATA", deck({"APR": keyword("WELOPEN", "'N*' SHUT 0 0 0")}))
    with pytest.raises(SimulationError, match="N1 is shut or held"):
        valued(simulator="wheel")


def test_a_new_well_that_dies_on_its_pressure_limit_raises_no_alarm(here):
    later = {"FEB": keyword("WELOPEN", "OLDI SHUT")}
    written(new=NEW.replace("rate: 40, bhp: 50", "bhp: 180"), later=later)
    valued(simulator="wheel")
    summary = Summary("CASE")
    on_its_limit = summary.numpy_vector("WMCTL:N1") == 7
    assert summary.numpy_vector("WBHP:N1")[on_its_limit].min() < 178


@pytest.mark.parametrize(
    ("existing", "new", "past", "message"),
    [
        (
            "{name: P2, shut: true}",
            "",
            "PYACTION\n A UNLIMITED /\n 'act.py' /\n",
            "shut of P2: the deck's PYACTION act.py",
        ),
        (
            "{name: P2, rate: 5}",
            "",
            "ACTIONW\n A 'P*' WWCT > 0.9 /\nWELTARG\n P2 LRAT 9 /\n/\nENDACTIO\n",
            "rate of P2: the deck's ACTIONW A",
        ),
        (
            "",
            NEW,
            action("FOPR < 1", keyword("WELTARG", "'*' BHP 9")),
            "ACTIONX ACT would change the well, and may have run",
        ),
        (
            "",
            NEW.replace("}", ", group: G}"),
            keyword("GRUPTREE", "WI G"),
            "its group G holds groups",
        ),
        (
            "",
            NEW.replace("}", ", economic_limits: {workover: plug}}"),
            "",
            "Flow ignores the workover plug",
        ),
        (CONVERT.replace("}}", ", like: I9}}"), "", "", "the deck has no well I9"),
    ],
)
def test_what_cannot_be_followed_is_refused_by_name(here, existing, new, past, message):
    write(here / "act.py", "schedule.open_well('P2', step)")
    with pytest.raises(InputError, match=message):
        written(existing, new, past=past)


def test_a_new_well_joins_its_neighbour_where_groups_have_limits(here):
    assert "'N1' 'INFILL'" in written(new=NEW)
    assert "'N1' 'G'" in written(new=NEW, past=keyword("GCONPROD", "G LRAT 3* 150"))


def test_the_deck_that_includes_the_plan_is_found_or_asked_for(here):
    own = keyword("WELOPEN", "OLDI STOP")
    assert own in written("{name: P2, shut: 2020-03-01}", later={"MAY": own})
    write(here / "OTHER.DATA", deck({}))
    with pytest.raises(InputError, match=r"CASE\.DATA and OTHER\.DATA include"):
        wells.run(wells_parser().parse_args([]))
    wells.run(wells_parser().parse_args(["--deck", "OTHER.DATA"]))
    assert own not in (here / "infill.sch").read_text()


def test_a_deck_that_comes_after_the_step_does_not_lose_its_forecast(here):
    written("{name: P2, shut: 2020-03-01}")
    (here / "CASE.DATA").unlink()
    write(here / "model/forecast.inc", keyword("DATES", "1 JUL 2020"))
    wells.run(wells_parser().parse_args([]))
    write(here / "CASE.DATA", deck({"MAY": keyword("WELOPEN", "OLDI STOP")}))
    with pytest.raises(InputError, match="in place of this deck's own"):
        valued()
