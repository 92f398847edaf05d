"""What a well earns over the best plan without one, against plain runs."""

import json
import re
import shutil

import numpy as np
import pytest

from everest_spsa.report.wording import steps
from everest_spsa.results.plans import Results
from everest_spsa.results.verification import StoredVariant
from everest_spsa.study.config import Config
from everest_spsa.verify.simplify import Simplifier
from tests import decks, harness
from tests.helpers import edit, write
from tests.report.test_report import report, run
from tests.report.test_verify import DECK, init, searched, verify

CONTROLS = """controls:
  - name: infill_drilled
    control_type: integer
    min: 0
    max: 1
    perturbation_magnitude: 1
    variables: [{name: NEWP1, initial_guess: 1}]
  - name: existing_shut
    control_type: integer
    min: 0
    max: 1
    perturbation_magnitude: 1
    variables: [{name: OLDP, initial_guess: 0}, {name: OLDI, initial_guess: 0}]
"""


def with_actions(study, least_gain):
    """Let the search decide whether to drill, and whether to shut each old well."""
    config = study / "config.yml"
    text = re.sub(r"(?s)controls:\n.*?\n\n", CONTROLS, config.read_text(), count=1)
    option = f"    min_action_gain: {least_gain}\n    batch_size:"
    config.write_text(text.replace("    batch_size:", option))
    edit(study / "wells.yml", "    diameter:", "    i: 5\n    j: 3\n    diameter:")
    return Config(config)


def table(worth):
    """Give an NPV in millions, by the switches of NEWP1, OLDP and OLDI."""
    return lambda values, _: 1e6 * worth.get(tuple(map(round, values.values())), -50)


def test_an_action_counts_only_if_it_clears_the_least_gain(study, capsys):
    config = with_actions(study, least_gain=5e6)
    worth = {(1, 0, 0): 40, (1, 1, 0): 60, (1, 1, 1): 63}
    worth |= {(0, 0, 0): 0, (0, 1, 0): 25, (0, 1, 1): 29}
    run(config, table(worth), budget=8)
    best, page = report(config)
    assert (best["npv"], best["npv_without_drilling"]) == (60e6, 25e6)
    assert [action["well"] for action in best["existing"]] == ["OLDP"]
    assert "What drilling earns<b>+35" in page
    assert re.search(r"Drilling earns 35[.0]* million USD", capsys.readouterr().out)
    other = json.loads((study / "result/without_drilling/best.json").read_text())
    assert (other["npv"], other["wells"][0]["drilled"]) == (25e6, False)
    assert "Shut in OLDP" in (study / "result/actions.csv").read_text()


def test_a_well_that_only_does_what_a_valve_does_is_not_drilled(study):
    config = with_actions(study, least_gain=5e6)
    run(config, table({(1, 0, 0): 40, (0, 0, 0): 0, (0, 0, 1): 50}), budget=8)
    best, page = report(config)
    assert best["npv"] == best["npv_without_drilling"] == 50e6
    assert "Drill nothing" in page
    assert not Results(config).best_plan.drilled


def test_actions_that_lose_leave_the_base_case_as_the_rival(study):
    config = with_actions(study, least_gain=5e6)
    run(config, table({(1, 0, 0): 40}), budget=1)
    assert "only 0 of the plans tried drill nothing, for 2" in report(config)[1]
    run(config, table({(1, 0, 0): 40}), budget=8)
    best, page = report(config)
    assert (best["npv"], best["npv_without_drilling"]) == (40e6, 0)
    assert "Leave the field as it is" in page
    assert "of the plans tried drill nothing" not in page


def started_at(study, group, well, guess):
    """Return the results of the start alone, with a further control `group`."""
    text = (
        f"controls:\n  - {{name: {group}, perturbation_magnitude: 1,"
        f" variables: [{{name: {well}, initial_guess: {guess}}}]}}\n"
    )
    edit(study / "config.yml", "controls:\n", text)
    config = Config(study / "config.yml")
    run(config, lambda *_: 100.0, budget=1)
    return Results(config)


@pytest.mark.parametrize(
    ("factors", "kinds"),
    [([0.02, 0.04], ["shut"]), ([0.5, 0.02], ["rate", "shut"]), ([0.02, 0.5], None)],
)
def test_a_well_that_ends_in_a_trickle_is_shut_in_the_simpler_plan(
    study, factors, kinds
):
    results = started_at(study, "existing_rate, min: 0.01, max: 3", "OLDP", factors)
    free = Simplifier(results, lambda plans, _: [0.0] * len(plans))
    words = [step.action for step in steps(results.best_plan, results.field)]
    assert ["nearly shuts it in" in one for one in words] == [f < 0.05 for f in factors]
    simpler, _ = free.search(0.02, 100)
    assert (simpler and [action.kind for action in simpler.plan.actions]) == kinds
    if simpler:
        (rate,) = results.best_plan.actions
        assert simpler.plan.actions[-1].date == rate.periods[len(kinds) - 1].date
        assert StoredVariant.of(simpler).variant(results).plan == simpler.plan


@pytest.mark.parametrize(
    ("switches", "kinds"), [([1, 1, 1], ["shut"]), ([1, 1, 0], None)]
)
def test_a_well_with_every_layer_shut_is_shut_in_the_simpler_plan(
    study, switches, kinds
):
    group = "existing_shut_layers, min: 0, max: 1, control_type: integer"
    results = started_at(study, group, "OLDI", switches)
    free = Simplifier(results, lambda plans, _: [0.0] * len(plans))
    simpler, _ = free.search(0.02, 100)
    assert (simpler and [action.kind for action in simpler.plan.actions]) == kinds


def cards(page):
    assert "all figures are against the best plan without drilling" in page
    return dict(re.findall(r"<div>([^<]+)<b>([^<]+)</b>", page))


def test_the_risk_of_drilling_is_measured_against_the_plan_without(here):
    paths = [
        write(here / f"R{n}.DATA", DECK.replace("35*80 35*400 35*60", permeability))
        for n, permeability in enumerate(["35*80 35*400 35*60", "35*30 35*900 35*20"])
    ]
    study = init(*paths, "--no-restart", years="1").folder
    text = (study / "config.yml").read_text()
    drill = CONTROLS.partition("  - name: existing_shut")[0]
    text = re.sub(r"(?s)controls:\n.*?\n\n", drill, text, count=1)
    write(study / "config.yml", text.replace("max_simulations:", "# "))
    edit(study / "wells.yml", "    diameter:", "    i: 5\n    j: 3\n    diameter:")
    with (study / "wells.yml").open("a") as wells:
        wells.write(
            "existing:\n  - {name: OLDI, rate: 250}\n  - {name: OLDP, rate: 200}\n"
        )
    config = searched(Config(study / "config.yml"), budget=2)
    with_well, without = (
        np.array(one.realizations)[:, 0] for one in Results(config).history.evaluations
    )
    # At this cost the well pays on average, and loses in one realization.
    more = 0.7 * min(with_well - without) + 0.3 * max(with_well - without)
    assert min(with_well) > more > 0
    edit(study / "prices.yml", "800000", f"{8e5 + more:f}")
    before = cards(report(config)[1])
    assert before["Chance of a loss"] == "50%"

    found, page = verify(config, "--quick")
    assert cards(page)["Chance of a loss"] == "50%"
    drilling = found["without_drilling"]["drilling"]
    assert found["without_drilling"]["earned"] == pytest.approx(
        with_well - without - more, abs=1e-3 * more
    )
    cheap = write(here / "cheap.yml", (study / "prices.yml").read_text())
    edit(cheap, "value: 440,", f"value: {drilling['break_even']:f},")
    simulator, cash = config.step("infill_flow").simulator, []
    for folder in (study / "result", study / "result" / "without_drilling"):
        own = sorted(folder.glob("deck/*/*.DATA"))
        cash.append([decks.plain_cash(deck, simulator, cheap, []) for deck in own])
    assert np.mean(np.subtract(*cash)) == pytest.approx(8e5 + more, rel=1e-3)
    for shown in (before, cards(page)):
        price = float(shown["Break-even oil price"].split()[0])
        assert price == pytest.approx(drilling["break_even"], rel=0.005)
        assert shown["Payback"] == before["Payback"]

    del found["without_drilling"]["earned"], found["without_drilling"]["drilling"]
    write(study / "result" / "verification.json", json.dumps(found))
    page = report(config)[1]
    assert "Verified on R0.DATA" in page and "as the search ran both" in page
    assert cards(page)["Chance of a loss"] == "50%"


def test_both_plans_are_verified_and_their_decks_give_their_npvs(here):
    config = init(write(here / "A.DATA", DECK))
    with (config.folder / "wells.yml").open("a") as wells:
        wells.write("existing:\n  - {name: OLDI, rate: 160}\n")
        wells.write("  - {name: OLDP, shut_layers: [2]}\n")
    with (config.folder / "prices.yml").open("a") as prices:
        prices.write(
            "  - {well: OLDP, action: shut_layers, value: 3e5, currency: USD}\n"
        )
    config = searched(Config(config.path))
    found, page = verify(config)

    prices, result = config.folder / "prices.yml", config.folder / "result"
    history = DECK.removesuffix("END\n")
    forecast = (config.folder / "model" / "forecast.inc").read_text()

    def cash(deck):
        return decks.plain_cash(deck, config.step("infill_flow").simulator, prices, [])

    def copied(folder):
        return shutil.copytree(folder / "deck", here / folder.name) / "A_INFILL.DATA"

    base = cash(write(here / "B.DATA", history + forecast))
    keywords = (
        "WCONINJE\n OLDI WATER OPEN RATE 160 /\n/\nWELOPEN\n OLDP SHUT 0 0 2 /\n/\n"
    )
    by_hand = cash(write(here / "H.DATA", history + keywords + forecast)) - base - 3e5
    without = cash(copied(result / "without_drilling")) - base - 3e5
    with_well = cash(copied(result)) - base - 1.1e6
    best, no_drill = (total["unbroken"] for total in found["totals"])
    assert best == pytest.approx(with_well, rel=1e-4)
    assert no_drill == pytest.approx(without, rel=1e-4)
    assert no_drill == pytest.approx(by_hand, rel=0.005)
    stated = json.loads((result / "best.json").read_text())["npv_without_drilling"]
    assert stated == pytest.approx(by_hand, rel=0.005)
    assert "What each action adds" in page

    worth = {one["label"]: one["npv"] for one in found["extras"]["actions"]}
    edit(config.folder / "wells.yml", "  - {name: OLDP, shut_layers: [2]}\n", "")
    less = harness.npv(config, config.start)
    assert worth["OLDP shut_layers 2"] == pytest.approx(
        found["totals"][0]["search"] - less, rel=1e-4
    )
