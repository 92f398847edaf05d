"""A new well is run as its neighbour is, over the whole forecast."""

import shutil
from datetime import date

import pytest
import yaml
from resdata.summary import Summary

from everest_spsa.check.command import findings
from everest_spsa.check.finding import Advice
from everest_spsa.check.schedule import plans_in_the_schedule
from everest_spsa.init.command import init
from everest_spsa.study.config import Config
from forward_models.plan.decode import build
from forward_models.plan.spec import load_wells
from forward_models.reservoir.field import Field
from forward_models.simulator.run import simulate
from tests.helpers import action, keyword, schedule, write
from tests.stateful_decks import Deck


def table(number, dry):
    """Lift gas takes 30 bar off the bottom-hole pressure."""
    rows = "".join(
        f" {t} 1 1 {a} {dry + 55 * t - 30 * a} {dry + 55 * t - 30 * a + 150} /\n"
        for t in (1, 2)
        for a in (1, 2)
    )
    axes = " 1 4000 /\n 5 60 /\n 0 /\n 50 /\n 0 9000 /\n"
    return f"VFPPROD\n {number} 2000 LIQ WCT GOR THP GRAT METRIC BHP /\n{axes}{rows}"


def producers(rate, lift):
    return keyword("WCONPROD", f"'P*' OPEN LRAT 3* {rate} 1* 90 {lift}")


def dates(*days):
    return keyword("DATES", *(f"1 {day}" for day in days))


# January is a turnaround at a choked rate, and an action brings another in autumn.
JANUARY = table(1, 150) + producers(10, "20 1") + keyword("WEFAC", "'P*' 0.3")
LATER = (
    dates("FEB 2021")
    + producers(100, "20 1")
    + keyword("WEFAC", "'P*' 0.9")
    + keyword("WTEST", "'P*' 30 PE")
    + action("FOPT > 0 AND /\n MNTH = OCT", keyword("WEFAC", "'P*' 0.6"))
    + dates("APR 2021")
    + table(2, 140)
    + producers(100, "12 2 4000")
    + keyword("WECON", "'P*' 2 1* 0.9 2* CON")
    + dates("JUL 2021")
    + keyword("WELSPECS", "P1 SUBSEA 7 7 1* OIL", "P2 SUBSEA 2 7 1* OIL")
    + dates("OCT 2021", "JAN 2022", "APR 2022")
)
ROOM = "VFPPDIMS\n 5 5 5 5 5 5 /\nACTDIMS\n 4 /\n"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder, said = tmp_path_factory.mktemp("inherited"), []
    deck = write(folder / "A.DATA", Deck(runspec=ROOM, after=JANUARY + LATER).text())
    init(
        [deck], folder / "study", restart=False, say=said.append, date=date(2021, 1, 1)
    )
    return folder / "study", "\n".join(said)


@pytest.fixture
def check(made, tmp_path):
    """Check the study with some lines of its well replaced."""
    study = shutil.copytree(made[0], tmp_path / "study")
    content = yaml.safe_load((study / "wells.yml").read_text())

    def run(**lines):
        wells = [content["wells"][0] | lines]
        write(study / "wells.yml", yaml.safe_dump(content | {"wells": wells}))
        return findings(Config(study / "config.yml"), [plans_in_the_schedule])

    return run


def test_it_flows_as_a_well_that_the_decks_own_patterns_cover(made, tmp_path):
    study, _ = made
    config, field = Config(study / "config.yml"), Field(study / "model/field.npz")
    plan = build(load_wells(study / "wells.yml"), config.start, field)
    (well,) = plan.wells
    assert well.spec.rate == 100
    # The new well's own rate and pressure are the same on every day.
    own = f" P3 OPEN LRAT 3* 100 1* {well.spec.bhp} "
    by_hand = (
        keyword("WELSPECS", f"P3 OIL {well.i} {well.j} 2002.5 OIL")
        + keyword("COMPDAT", "P3 2* 1 2 OPEN 2* 0.2")
        + JANUARY
        + LATER
    )
    for lift in ("20 1", "12 2 4000"):
        by_hand = by_hand.replace(f"90 {lift} /\n", f"90 {lift} /\n{own}{lift} /\n")
    totals = []
    for name, future in (("P3", by_hand), ("NEWP1", JANUARY + schedule(plan, field))):
        text = Deck(runspec=ROOM, summary="WOPT\n/\n", after=future).text()
        simulate(write(tmp_path / f"{name}.DATA", text))
        run = Summary(str(tmp_path / name))
        totals.append(run.numpy_vector(f"WOPT:{name}", report_only=True)[3:])
    assert totals[0][-1] > 1000
    assert totals[1] == pytest.approx(totals[0], rel=2e-3)


def test_init_says_what_it_took_and_from_which_well(made):
    study, said = made
    (well,) = load_wells(study / "wells.yml").wells
    last = well.on(date(2022, 3, 1))
    assert (last.group, last.uptime, last.lift_table, last.alq) == (
        "SUBSEA",
        0.6,
        2,
        4e3,
    )
    assert (last.keywords, last.economic_limits.workover) == ({"WTEST": "30 PE"}, "con")
    assert "takes from P1: group OIL, uptime 0.3, lift_table 1, thp 20." in said
    assert "It follows P1's change of uptime on 2 dates from 2021-02-01." in said


def test_a_lift_table_must_exist_on_the_wells_earliest_day(check):
    assert check() == []
    (early,) = check(lift_table=2)
    assert not isinstance(early, Advice)
    assert "VFPPROD 2 on 2021-04-01, and the well can need it on 2021-01-01" in early
    assert check(lift_table=2, date=date(2021, 4, 1)) == []
    assert "has no VFPPROD 7. Name one that it has (1, 2)" in check(lift_table=7)[0]
    injector = {"type": "injector", "bhp": 300, "group": "WAT", "lift_table": 1}
    assert "has no VFPINJ 1" in check(alternative=injector)[0]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ({"thp": 2}, "2 is outside lift table 1, which covers 5 to 60"),
        ({"keywords": {"WLIFTOPT": "YES 100"}}, "the deck has no LIFTOPT"),
        ({"economic_limits": {"workover": "+con"}}, "Flow ignores the workover +con"),
        ({"keywords": {"WTEST": "1 P /\nEND"}}, "with no slash"),
        ({"keywords": {"WELOPEN": "SHUT"}}, "WELOPEN is not one of"),
        ({"changes": [{"date": "2021-03-01", "lift_table": 0, "thp": 9}]}, "need a"),
    ],
)
def test_what_the_simulator_would_not_act_on_is_found(check, lines, message):
    assert any(message in line for line in check(**lines))
