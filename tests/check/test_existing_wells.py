"""Actions in a study of a plain `init`: their NPV, and what `check` says of them."""

import re
import shutil
import subprocess
from datetime import date
from itertools import pairwise
from unittest import mock

import pytest
from opm.io.ecl_state import EclipseState

from everest_spsa.check.command import findings
from everest_spsa.check.finding import Advice
from everest_spsa.check.plan import actions
from everest_spsa.init.command import init
from everest_spsa.study.config import Config
from everest_spsa.study.run_deck import RunDeck
from everest_spsa.study.schedule.course import course
from everest_spsa.study.schedule.records import DeckSchedule
from everest_spsa.study.unbroken import write_deck
from forward_models.plan.decode import build
from forward_models.plan.schedule import keywords_by_date
from forward_models.plan.schedule import schedule as schedule_text
from forward_models.plan.spec import load_wells
from forward_models.reservoir.course import write_courses
from forward_models.reservoir.deck import scan
from forward_models.reservoir.field import Field
from tests.decks import plain_cash
from tests.edited_decks import (
    TRIALS,
    WITHIN,
    Edit,
    errors,
    make_study,
    produce,
    shut,
    stepped,
)
from tests.helpers import edit, needs_flow, write
from tests.stateful_decks import Deck, _action, _list

pytestmark = needs_flow
TRIAL = TRIALS["later keywords"]
NEW_YEAR = "DATES\n 01 JAN 2022 /\n/\n"
CONVERT = "{name: P2, convert: {rate: 60, bhp: 300}}"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return make_study(TRIAL, tmp_path_factory.mktemp("actions"), "flow", restart=False)


@pytest.fixture
def study(made, tmp_path):
    return shutil.copytree(made, tmp_path / "study")


def test_each_action_gives_the_npv_of_the_deck_edited_by_hand(study):
    names = [
        "rate",
        "factors",
        "shut_layers",
        "convert, then shut",
        "a later well shut",
    ]
    for name, ours, right in errors(TRIAL, study, "flow", names):
        assert ours == pytest.approx(right, rel=WITHIN), name


def test_an_action_is_paid_on_its_day_and_a_shut_well_costs_no_more(study):
    both = Edit("{name: P3, shut: 2022-07-01}, " + CONVERT, {})
    free = stepped(study, both)
    paid = (
        "economic_limit: false\noperating_costs: {per_well_year: 365e3}\nwell_costs:\n"
        "  - {well: P3, action: shut, value: 1e5}\n"
        "  - {well: P3, action: convert, value: 1e9}\n"
    )
    head, _, _ = (study / "prices.yml").read_text().partition("well_costs:")
    write(study / "prices.yml", head + paid)
    ends = [date(2022 + month // 12, month % 12 + 1, 1) for month in range(6, 13)]
    saved = sum(
        1e3 * (end - begin).days / 1.08 ** ((end - date(2021, 1, 1)).days / 365)
        for begin, end in pairwise(ends)
    )
    cost = 1e5 / 1.08 ** (546 / 365)
    assert stepped(study, both) - free == pytest.approx(saved - cost, rel=1e-4)


def test_the_unbroken_deck_carries_the_actions(study):
    ours = stepped(study, TRIAL.edits["convert"])
    field = Field(study / "model" / "field.npz")
    plan = build(load_wells(study / "wells.yml"), {}, field)
    cash = []
    for name, keywords in (("BASE", {}), ("PLAN", keywords_by_date(plan))):
        write_deck(study / "model", study / name, keywords)
        deck = study / f"{name}.DATA"
        cash.append(plain_cash(deck, "flow", study / "prices.yml", []))
    assert cash[1] - cash[0] == pytest.approx(ours, rel=1e-5)


def checked(study, existing, later="", known=True):
    """Check the study with more keywords in its deck, which `init` may have `known`."""
    model, config = study / "model", Config(study / "config.yml")
    write(study / "wells.yml", f"field: model/field.npz\nexisting: [{existing}]\n")
    edit(model / "forecast.inc", NEW_YEAR, NEW_YEAR + later)
    if known:
        deck = RunDeck(config, 0)
        schedule = DeckSchedule(scan(deck.path, deck.swap))
        phases = ["OIL", "WATER", "GAS"]
        courses = (course(schedule, w, [1, 2], phases, None) for w in schedule.wells)
        write_courses(model, courses)
    return findings(config, [actions.possible, actions.costs, actions.conflicts])


@pytest.mark.parametrize("name", TRIAL.edits)
def test_the_parser_sees_each_action_hold(study, name):
    assert checked(study, TRIAL.edits[name].existing) == []


@pytest.mark.parametrize(
    ("existing", "later"),
    [
        ("{name: P2, shut: true}", produce("P2", 9)),
        ("{name: P2, rate: 5}", _list("WTMULT", "'P*' LRAT 2")),
        ("{name: P2, shut_layers: [1]}", _list("WELOPEN", "P2 OPEN 0 0 1")),
        (CONVERT, produce("'*ALL'", 9)),
    ],
)
def test_a_keyword_is_held_against_if_init_saw_it_and_else_found(
    made, tmp_path, existing, later
):
    seen, unseen = (shutil.copytree(made, tmp_path / name) for name in "ab")
    assert checked(seen, existing, later) == []
    (error,) = checked(unseen, existing, later, known=False)
    assert "of P2: it does not hold on 2022-01-01" in error
    assert not isinstance(error, Advice)


@pytest.mark.parametrize(
    ("existing", "later", "words"),
    [
        (
            "{name: P2, rate: 5}",
            _action("BACK 1", "WWCT 'P*' > 0.9", _list("WELTARG", "'?' LRAT 70")),
            "rate of P2: the deck's WELTARG in the ACTIONX BACK",
        ),
        (
            "{name: P1, rate: 5}",
            _list("WCONPROD", "P1 OPEN ORAT 20 4* 90"),
            "on 2022-01-01 the deck changes its control from LRAT to ORAT",
        ),
        (CONVERT, shut("P2"), "the deck shuts the well on 2022-01-01"),
    ],
)
def test_a_conflict_is_named(study, existing, later, words):
    (warning,) = checked(study, existing, later)
    assert isinstance(warning, Advice)
    assert words in warning


def test_a_searched_action_is_refused_before_the_search_takes_it(study):
    group = (
        "controls:\n  - {name: existing_convert, control_type: integer, min: 0, max: 1,"
        " perturbation_magnitude: 1, variables: [{name: I1, initial_guess: 0}]}\n"
    )
    edit(study / "config.yml", "controls:\n", group)
    (error,) = checked(study, "{name: I1, alternative: {bhp: 300}}")
    assert "convert of I1: it is an injector already" in error


def test_a_misspelt_well_does_not_make_an_action_free(study):
    edit(study / "prices.yml", "well: NEWP1,", "well: P22, action: convert,")
    (error,) = checked(study, CONVERT)
    assert "well_costs: the deck has no well P22. Did you mean P2?" in error


def test_a_cost_that_names_no_action_does_not_make_the_action_free(study):
    edit(study / "prices.yml", "well: NEWP1,", "well: P2,")
    (error,) = checked(study, CONVERT)
    assert "P2 is an existing well, so an entry with no `action`" in error
    assert not isinstance(error, Advice)


def test_the_grid_is_read_once_for_all_kinds_of_action(study):
    controls = "".join(
        f"  - {{name: {group}, min: {low}, max: 1, perturbation_magnitude: 1,"
        f" variables: [{{name: P2, initial_guess: {guess}}}]}}\n"
        for group, low, guess in (("existing_shut", 0, 0), ("existing_rate", 0.5, [1]))
    )
    edit(study / "config.yml", "controls:\n", f"controls:\n{controls}")
    with mock.patch("opm.io.ecl_state.EclipseState", wraps=EclipseState) as read:
        assert checked(study, "{name: P2}") == []
    assert read.call_count == 1


def test_a_deck_that_restarts_on_the_drilling_date_has_its_wells_from_the_file(here):
    past = Deck("RPTRST\n BASIC=2 /\n").text()
    subprocess.run(["flow", write(here / "PAST.DATA", past)], capture_output=True)
    head = past[: past.index("SOLUTION")].replace("UNIFOUT", "UNIFIN\nUNIFOUT")
    head += "SOLUTION\nRESTART\n PAST 3 /\nSUMMARY\nFOPT\nFWPT\nFWIT\nSCHEDULE\n"
    steps = f"TSTEP\n 2*5.25 /\n{_list('WELTARG', 'P2 LRAT 80')}TSTEP\n 5.25 /\n"
    deck, study = write(here / "A.DATA", head + steps), here / "study"
    init([deck], study, date=date(2021, 1, 1), simulator="flow", say=lambda _: None)
    assert stepped(study, Edit("{name: P2}", {}, {"existing_rate.P2": 0.5})) < 0
    field = Field(study / "model" / "field.npz")
    plan = build(load_wells(study / "wells.yml"), {"existing_rate.P2": 0.5}, field)
    assert re.findall("'P2' LRAT (.*) /", schedule_text(plan, field)) == ["50", "40"]
