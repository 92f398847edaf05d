"""Actions in a study of a plain `init`: their NPV, and what `check` says of them."""

import re
import shutil
import subprocess
from dataclasses import replace
from datetime import date
from itertools import pairwise

import pytest

from everest_spsa.check.command import findings
from everest_spsa.check.finding import Advice
from everest_spsa.check.prices import action_costs
from everest_spsa.check.schedule import plans_in_the_schedule
from everest_spsa.init.command import init
from everest_spsa.study.config import Config
from everest_spsa.study.run_deck import write_own_deck
from forward_models.plan.decode import build
from forward_models.plan.schedule.writer import write_schedule
from forward_models.plan.spec import load_wells
from forward_models.reservoir.field import Field
from tests.decks import plain_cash
from tests.edited_decks import (
    TRIALS,
    WITHIN,
    Edit,
    errors,
    make_study,
    stepped,
)
from tests.helpers import edit, needs_flow, schedule, write
from tests.stateful_decks import Deck, _list

pytestmark = needs_flow
TRIAL = TRIALS["later keywords"]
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
    for name, own in (("BASE", replace(plan, actions=())), ("PLAN", plan)):
        write_own_deck(study / "model", study / name, write_schedule(own, field=field))
        deck = study / f"{name}.DATA"
        cash.append(plain_cash(deck, "flow", study / "prices.yml", []))
    assert cash[1] - cash[0] == pytest.approx(ours, rel=1e-5)


def checked(study, existing):
    with (study / "wells.yml").open("a") as wells:
        wells.write(f"existing: [{existing}]\n")
    return findings(Config(study / "config.yml"), [plans_in_the_schedule, action_costs])


@pytest.mark.parametrize("name", TRIAL.edits)
def test_check_has_nothing_to_say_of_an_action_that_holds(study, name):
    assert checked(study, TRIAL.edits[name].existing) == []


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
    assert re.findall("'P2' LRAT (.*) /", schedule(plan, field)) == ["50", "40"]
