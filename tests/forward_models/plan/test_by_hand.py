"""Workovers, a sidetrack and limits in a study, against decks edited by hand."""

import math
import shutil
from datetime import date
from functools import cache
from pathlib import Path

import pytest
from resdata.summary import Summary

from everest_spsa.check.command import findings
from everest_spsa.check.schedule import plans_in_the_schedule
from everest_spsa.study import provenance
from everest_spsa.study.config import Config, Study
from everest_spsa.study.plan_file import read_plan_file
from forward_models.errors import InputError
from forward_models.npv import profiles
from forward_models.npv.rate_limits import binding_periods
from forward_models.plan.timelines import field_timeline
from forward_models.reservoir.field import Field
from tests import harness
from tests.decks import plain_cash
from tests.helpers import action, keyword, needs_flow, small_deck, write
from tests.init.test_init import init

FIRST_DAY = date(2021, 1, 1)
# P2's top layer is shut, P3 is held at 0, and P4 has only ever had observed rates.
PAST = (
    keyword("GRUPTREE", "NORTH FIELD", "G FIELD")
    + keyword("WELSPECS", "P1 NORTH 3 5 1* OIL", "P2 NORTH 7 1 1* OIL")
    + keyword("WELSPECS", "P3 G 2 3 1* OIL", "P4 G 5 4 1* OIL")
    + keyword("COMPDAT", "P1 2* 3 3 OPEN 2* 0.3", "P2 2* 1 1 SHUT 1* 40 0.2")
    + keyword("COMPDAT", "P2 2* 3 3 OPEN 2* 0.2", "P3 2* 1 3 OPEN 2* 0.2")
    + keyword("COMPDAT", "P4 2* 1 3 OPEN 2* 0.2")
    + keyword("WCONPROD", "'P*' OPEN LRAT 3* 60 1* 170", "OLDP OPEN LRAT 3* 50 1* 150")
    + keyword("WCONHIST", "P4 OPEN LRAT 9 0 0")
    + keyword("WCONINJE", "OLDI WATER OPEN RATE 500 1* 260")
    + keyword("WELTARG", "P1 LRAT 300", "P2 LRAT 300")
    + keyword("GCONPROD", "FIELD ORAT 400")
    + keyword("DATES", "1 JUL 2020")
    + keyword("WELTARG", "P3 LRAT 0")
    + keyword("WCONHIST", "P4 SHUT LRAT 0 0 0")
)
SHUT_AGAIN = keyword("WELOPEN", "P2 SHUT 0 0 1", "P3 SHUT", "P4 SHUT")
NEW_CONTROL = keyword("WCONPROD", "P1 OPEN LRAT 3* 280 1* 170")
LATER = {2: SHUT_AGAIN + NEW_CONTROL, 3: keyword("GCONPROD", "FIELD ORAT 130")}
PRICES = """dates: {start_date: 2021-01-01}
default_discount_rate: 0.08
prices:
  FOPT: [{date: 2021-01-01, value: 400}]
  FWPT: [{date: 2021-01-01, value: -40}]
"""
NEW = "name: N1, type: producer, rate: 200, bhp: 160, diameter: 0.2, i: 5, j: 2"
DRILLED = keyword("COMPDAT", "N1 5 2 1 3 OPEN 2* 0.2")
DRILLED += keyword("WCONPROD", "N1 OPEN LRAT 3* 200 1* 160")
COST = 4e5
# For each case: wells.yml, what is paid for, after how many days, and the records
# that follow the deck's own after each number of half years.
CASES = {
    "a new layer above the datum": (
        "existing: [{name: P1, open_layers: [1, 2], date: 2021-07-01}]",
        "well: P1, action: open_layers",
        181,
        {
            1: keyword("WELSPECS", "P1 NORTH 3 5 2012.5 OIL")
            + keyword("COMPDAT", "P1 3 5 1 2 OPEN 2* 0.3")
        },
    ),
    "a shut connection": (
        "existing: [{name: P2, open_layers: 1}]",
        "well: P2, action: open_layers",
        0,
        dict.fromkeys([0, 2], keyword("COMPDAT", "P2 7 1 1 1 OPEN 1* 40 0.2")),
    ),
    "pressure limits": (
        "existing: [{name: P1, bhp: 120}, {name: OLDI, bhp: 280}, {name: P4, bhp: 99}]",
        "well: P1, action: bhp",
        0,
        {
            0: keyword("WELTARG", "P1 BHP 120", "OLDI BHP 280"),
            2: keyword("WCONPROD", "P1 OPEN LRAT 3* 280 1* 120"),
        },
    ),
    "idle wells": (
        "existing: [{name: P3, reopen: 2021-07-01}, "
        "{name: P4, reopen: 2021-07-01, rate: 90, bhp: 150}]",
        "well: P3, action: reopen",
        181,
        {
            1: keyword("WCONPROD", "P3 OPEN LRAT 3* 60 1* 170")
            + keyword("WCONPROD", "P4 OPEN LRAT 3* 90 1* 150"),
            2: keyword("WELOPEN", "P3 OPEN", "P4 OPEN"),
        },
    ),
    "a sidetrack": (
        f"wells: [{{{NEW}, sidetrack_of: P1, date: 2022-01-01, drill_time: 184}}]",
        "well: N1",
        365,
        {
            1: keyword("WELOPEN", "P1 SHUT"),
            2: keyword("WELOPEN", "P1 SHUT")
            + keyword("WELSPECS", "N1 NORTH 5 2 1* OIL")
            + DRILLED,
        },
    ),
    "limits": (
        f"wells: [{{{NEW}}}]\nlimits: {{FWPR: 85, fwir: 255, GLPR:NORTH: 200}}",
        "well: N1",
        0,
        {
            0: keyword("WELSPECS", "N1 NORTH 5 2 1* OIL")
            + DRILLED
            + keyword("GCONPROD", "FIELD ORAT 400 85 2* RATE", "NORTH LRAT 3* 200 RATE")
            + keyword("GCONINJE", "FIELD WATER RATE 255"),
            3: keyword("GCONPROD", "FIELD ORAT 130 85 2* RATE"),
        },
    ),
}


def deck(edits):
    schedule = PAST
    for month in range(25):
        day = date(2021 + month // 12, month % 12 + 1, 1)
        schedule += keyword("DATES", f"{day:%d %b %Y}".upper())
        schedule += LATER.get(month / 6, "") + edits.get(month / 6, "")
    text = small_deck(history=schedule, runspec="UNIFOUT")
    text = text.replace("FWIT\n", "FWIT\nFWPR\nFWIR\nGLPR\n/\n")
    return text.replace(" 2 3 1 2 /", " 9 3 4 9 /")


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory):
    @cache
    def cash(name, simulator):
        folder = tmp_path_factory.mktemp("hand")
        case = write(folder / "HAND.DATA", deck(CASES[name][-1] if name else {}))
        return plain_cash(case, simulator, write(folder / "prices.yml", PRICES), [])

    return cash


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    @cache
    def study_of(simulator, start):
        folder = tmp_path_factory.mktemp("made")
        flags = ["--date", FIRST_DAY, "--simulator", simulator]
        flags += ["--no-restart"] * (start == "unbroken")
        case = write(folder / "A.DATA", deck({}))
        init(case, *flags, output=folder / "study", years=None)
        assert provenance.read(folder / "study/model").restart == (start == "restart")
        return folder / "study"

    return study_of


def with_plan(study, wells, paid="well: N1"):
    """Return the config of a copy of `study` that has this plan, and no control."""
    folder = shutil.copytree(study, Path("study").resolve())
    write(folder / "wells.yml", f"field: model/field.npz\n{wells}")
    write(folder / "prices.yml", f"{PRICES}well_costs: [{{{paid}, value: {COST}}}]")
    text = (folder / "config.yml").read_text().replace("daily", "steps")
    own = "- {name: own, min: 0, max: 1, variables: [{name: x, initial_guess: 0}]}"
    rest = text[text.index("objective_functions") :]
    return Config(write(folder / "config.yml", f"controls:\n{own}\n{rest}"))


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("start", ["restart", "unbroken"])
@pytest.mark.parametrize("simulator", [pytest.param("flow", marks=needs_flow), "wheel"])
def test_the_gain_is_that_of_the_deck_edited_by_hand(
    here, made, by_hand, simulator, start, name
):
    wells, paid, days, _ = CASES[name]
    config = with_plan(made(simulator, start), wells, paid)
    income = by_hand(name, simulator) - by_hand("", simulator)
    assert abs(income) > COST
    right = income - COST * 1.08 ** (-days / 365)
    ours = harness.npv(config, {})
    print(f"{name} {simulator} {start}: {ours:.0f} {right:.0f} {ours / right - 1:.4%}")
    assert ours == pytest.approx(right, rel=0.005)


@pytest.mark.parametrize("simulator", [pytest.param("flow", marks=needs_flow), "wheel"])
def test_a_well_keeps_its_new_rate_until_an_action_shuts_it_at_once(here, simulator):
    shut = keyword("WELOPEN", "P1 SHUT", "P2 SHUT 0 0 3")
    shut = keyword("WECON", "P1 1") + action("FOPT > 1", shut, "AT_ONCE 1")
    cut = keyword("WELTARG", "P1 LRAT 20")
    flags = ["--date", FIRST_DAY, "--simulator", simulator, "--no-restart"]
    init(write(here / "A.DATA", deck({0: shut})), *flags, output="made", years=None)
    first = field_timeline(Field(here / "made/model/field.npz")).first
    assert first.wells["P1"].is_on
    assert first.wells["P2"].open_layers == {3}

    config = with_plan(
        "made", "existing: [{name: P1, rate: 20}]", "well: P1, action: rate"
    )
    prices = write(here / "prices.yml", PRICES)
    cash = [
        plain_cash(write(here / "HAND.DATA", deck(edits)), simulator, prices, [])
        for edits in ({0: shut}, {0: shut + cut, 2: cut})
    ]
    assert harness.npv(config, {}) + COST == pytest.approx(cash[1] - cash[0], rel=0.005)


def watered_out(closing, by_limit, workover=""):
    """Return a deck in which OLDP and P2 lose layer 2 a day after `closing`.

    That is P2's only layer. Either WECON closes it and is lifted, or the schedule does.
    """
    schedule = (
        keyword("WELSPECS", "P2 G 3 2 1* OIL")
        + keyword("WELSPECS", "P3 G 7 1 1* OIL")
        + keyword("COMPDAT", "P2 2* 2 2 OPEN 2* 0.2", "P3 2* 1 3 OPEN 2* 0.2")
        + keyword("WCONPROD", "P3 OPEN BHP 5* 220")
        + keyword(
            "WCONPROD", "OLDP OPEN LRAT 3* 900 1* 150", "P2 OPEN LRAT 3* 50 1* 150"
        )
        + keyword("WCONINJE", "OLDI WATER OPEN RATE 1500 1* 400")
    )
    for month in range(1, 25):
        day = date(2020 + month // 12, month % 12 + 1, 1)
        schedule += keyword("DATES", f"{day:%d %b %Y}".upper())
        if day == closing:
            limit = keyword("WECON", "OLDP 2* 0.01 2* CON", "P2 2* 0.01 2* CON")
            lifted = keyword("WECON", "OLDP 0", "P2 0")
            shut = keyword("WELOPEN", "OLDP SHUT 0 0 2", "P2 SHUT")
            schedule += limit * by_limit + keyword("DATES", f"2 {day:%b %Y}".upper())
            schedule += lifted if by_limit else shut
        schedule += workover * (day == date(2021, 7, 1))
    text = small_deck(history=schedule, runspec="UNIFOUT")
    return text.replace(" 2 3 1 2 /", " 9 3 4 9 /")


AFTER_WECON = {
    "OLDP, open_layers: 2": keyword("WELOPEN", "OLDP OPEN 0 0 2"),
    "OLDP, convert: {rate: 600, bhp: 420, like: none}": keyword(
        "WELOPEN", "OLDP OPEN 0 0 2"
    )
    + keyword("WCONINJE", "OLDP WATER OPEN RATE 600 1* 420"),
    "P2, open_layers: 3, reopen: true": keyword("COMPDAT", "P2 2* 3 3 OPEN 2* 0.2")
    + keyword("WELOPEN", "P2 OPEN"),
}


@pytest.mark.parametrize("closing", [date(2020, 11, 1), date(2021, 3, 1)], ids=str)
@pytest.mark.parametrize("simulator", [pytest.param("flow", marks=needs_flow), "wheel"])
def test_a_layer_that_wecon_has_closed_is_opened(here, simulator, closing):
    case = write(here / "A.DATA", watered_out(closing, by_limit=True))
    flags = ["--date", FIRST_DAY, "--simulator", simulator]
    init(case, *flags, output="made", years=None)
    assert provenance.read(here / "made/model").restart == (closing > FIRST_DAY)

    def cash(workover):
        case = write(here / "HAND.DATA", watered_out(closing, False, workover))
        return plain_cash(case, simulator, write(here / "prices.yml", PRICES), [])

    def income(entry):
        shutil.rmtree("study", ignore_errors=True)
        wells = f"existing: [{{name: {entry}, date: 2021-07-01}}]"
        return harness.npv(with_plan("made", wells), {})

    base = cash("")
    for entry, workover in AFTER_WECON.items():
        assert income(entry) == pytest.approx(cash(workover) - base, rel=0.005)
    assert math.isnan(income("P2, open_layers: 3"))  # the emptied well stays closed


def test_a_plan_file_may_not_act_on_a_parent_after_its_sidetrack(here, made):
    config = with_plan(made("wheel", "restart"), CASES["a sidetrack"][0])
    text = "wells: [{name: N1}]\nexisting: [{name: P1, bhp: 150, date: 2022-01-01}]"
    with pytest.raises(InputError, match=r"late.yml: sidetrack N1: P1 is shut from"):
        read_plan_file(write(here / "late.yml", text), Study(config))


def test_the_stored_volumes_tell_when_each_limit_binds(here, made):
    config = with_plan(made("wheel", "restart"), CASES["limits"][0])
    harness.npv(config, {})
    (profile,) = map(profiles.load, config.folder.glob("profiles/*/*.npz"))
    plain_cash(
        write(here / "HAND.DATA", deck(CASES["limits"][-1])),
        "wheel",
        config.folder / "prices.yml",
        [],
    )
    run = Summary("HAND")
    for key, limit in {"FWPR": 85, "FWIR": 255, "GLPR:NORTH": 200}.items():
        periods = binding_periods(profile, key, limit, FIRST_DAY)
        pairs = zip(run.dates, run.numpy_vector(key), strict=True)
        at_limit = [
            d.date()
            for d, rate in pairs
            if rate > 0.99 * limit and d.date() > FIRST_DAY
        ]
        assert periods[-1][1] == at_limit[-1]
        assert FIRST_DAY <= periods[0][0] < at_limit[0]
        assert binding_periods(profile, key, 1.1 * limit, FIRST_DAY) == []


def test_limits_leave_the_empty_plan_alone(here, made):
    wells = CASES["limits"][0].replace("j: 2", "j: 2, wpimult: [0, 0, 0]")
    assert harness.npv(with_plan(made("wheel", "restart"), wells), {}) == 0


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ("FWIR: 100", "FWIR is 1"),
        ("GLPR:NORTH: 50", "on 2021-02-01, above its limit of 50"),
        ("GLPR:NROTH: 900", "no group NROTH. Did you mean NORTH?"),
        ("FWRP: 900", "cannot be limited. Did you mean FWPR?"),
        ("GLPR: 900", "Did you mean FLPR?"),
        ("FWPR: 0", "limits.FWPR: Input should be greater than 0"),
    ],
)
def test_a_bad_limit_is_refused_before_a_simulation(here, made, limits, message):
    wells = f"wells: [{{{NEW}}}]\nlimits: {{{limits}}}"
    config = with_plan(made("wheel", "restart"), wells)
    (finding,) = findings(config, [plans_in_the_schedule])
    assert "wells.yml" in finding
    assert message in finding
