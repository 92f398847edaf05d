"""A study that is edited, killed and resumed, with a formula for its simulator."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from everest_spsa.report.files import write_result
from everest_spsa.report.wording import summary
from everest_spsa.results.answer import Answer
from everest_spsa.results.plans import Results
from everest_spsa.results.verdict import verdict
from everest_spsa.study.config import Config
from forward_models.identity import valuation_identity, wells_identity
from forward_models.npv.prices import load_prices
from forward_models.plan.spec import load_wells
from tests import harness
from tests.helpers import edit, write, write_summary

BUDGET = 9
DAYS = [365, 730]
WELLS = (
    "wells: [{name: W1, type: producer, bhp: 100, diameter: 0.2, j: 1, wpimult: [1]}]\n"
)
# It names no journal, no profiles and no model_files.
CONFIG = """controls:
  - {name: well_i, control_type: integer, min: 1, max: 40, perturbation_magnitude: 1,
     variables: [{name: W1, initial_guess: 3}]}
objective_functions: [{name: npv}]
optimization: {algorithm: spsa/default}
model: {realizations: REALIZATIONS}
install_data: [{source: ., target: study, link: true}]
forward_model:
  - infill_wells --wells study/wells.yml
  - infill_flow --case CASE
  - infill_npv --case CASE --prices study/prices.yml
"""


class Killed(BaseException):
    pass


def volumes(i, realization, bhp=100):
    """Return the oil and the water of each year."""
    oil = (1000 - (i - 20 - 3 * realization) ** 2) * 100 / bhp
    return np.array([oil, oil / 2]), np.array([10.0 * i, 30.0 * i])


def by_hand(i, realization, oil_price, water_cost, well_cost):
    oil, water = volumes(i, realization)
    cash = oil_price * oil - water_cost * water
    return cash[0] / 1.08 + cash[1] / 1.08**2 - well_cost


def write_prices(folder, oil_price, water_cost, well_cost):
    write(
        folder / "prices.yml",
        "dates: {end_date: 2021-12-31}\nprices:\n"
        f"  FOPT: [{{date: 2020-01-01, value: {oil_price}}}]\n"
        f"  FWPT: [{{date: 2020-01-01, value: {-water_cost}}}]\n"
        f"well_costs: [{{well: W1, value: {well_cost}}}]\n",
    )


def make(folder, prices=(50, 5, 1000), realizations=(0,)):
    write(folder / "wells.yml", WELLS)
    write_prices(folder, *prices)
    text = CONFIG.replace("REALIZATIONS", str(list(realizations)))
    return Config(write(folder / "config.yml", text))


def search(config, before=lambda: None, budget=BUDGET, flows=lambda *_: True):
    """Run the real steps and optimizer, and return the plans that were simulated."""
    simulated, npv = [], harness.npv

    def in_a_run_path(config, controls, realization):
        def simulator(_):
            bhp = float(Path("infill.sch").read_text().split()[-3])
            i = json.loads(Path("infill_plan.json").read_text())["wells"][0]["i"]
            before()
            simulated.append((i, realization))
            oil, water = map(np.cumsum, volumes(i, realization, bhp))
            totals = {"FOPT": oil, "FWPT": water}
            totals |= dict.fromkeys(["WOPT:W1", "WWPT:W1"], oil * flows(i, realization))
            write_summary("CASE", [[day] for day in DAYS], totals)

        patch.setitem(harness.STEPS, "infill_flow", simulator)
        return npv(config, controls, realization)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(harness, "npv", in_a_run_path)
        harness.optimize(config, config.journal, budget=budget, workers=1)
    return simulated


def assert_right(config, prices):
    results = Results(config)
    assert len(results.history.evaluations) == BUDGET
    for one in results.history.evaluations:
        right = [by_hand(one.controls[0], r, *prices) for r in config.realizations]
        assert results.npvs(one) == pytest.approx(right, rel=1e-6)
    assert results.best.objective == max(
        e.objective for e in results.history.evaluations
    )


PRICES = st.tuples(st.integers(20, 90), st.integers(0, 40), st.integers(0, 9000))
EVENTS = st.dictionaries(st.integers(0, 16), st.just("kill") | PRICES, max_size=6)


@settings(max_examples=20)
@given(first=PRICES, events=EVENTS, last=PRICES, count=st.integers(1, 2))
def test_any_edits_and_kills_end_with_the_values_of_the_last_prices(
    tmp_path_factory, first, events, last, count
):
    """An event falls before the simulation of its number, so often within a batch."""
    config = make(tmp_path_factory.mktemp("edited"), first, range(count))
    numbers, now = iter(range(999)), [first]

    def meddle():
        if (event := events.get(next(numbers))) == "kill":
            raise Killed
        if event:
            write_prices(config.folder, *event)
            now.append(event)

    for _ in range(len(events) + 1):
        try:
            search(config, meddle)
            break
        except Killed:
            continue
    assert_right(config, now[-1])
    write_prices(config.folder, *last)
    assert_right(config, last)
    assert len(search(config)) <= 2 * count  # it only confirms
    assert_right(config, last)


def test_new_prices_in_the_middle_of_a_run_cost_no_simulation(tmp_path):
    config, numbers = make(tmp_path), iter(range(99))
    simulated = search(
        config, lambda: next(numbers) == 4 and write_prices(tmp_path, 80, 30, 0)
    )
    assert len(simulated) == len(set(simulated)) == BUDGET
    assert_right(config, (80, 30, 0))


def test_a_well_that_was_changed_and_put_back_within_a_batch_does_not_count(tmp_path):
    config, numbers = make(tmp_path), iter(range(99))
    edits = {1: ("bhp: 100", "bhp: 50"), 2: ("bhp: 50", "bhp: 100")}

    def meddle():
        if change := edits.get(next(numbers)):
            edit(tmp_path / "wells.yml", *change)

    assert len(search(config, meddle)) == BUDGET + 1
    assert_right(config, (50, 5, 1000))


def test_a_journal_that_nobody_named_is_set_aside_and_its_volumes_are_kept(tmp_path):
    config = make(tmp_path)
    search(config)
    stored = config.journal.read_bytes()
    edit(tmp_path / "wells.yml", "bhp: 100", "bhp: 50")
    assert len(search(config)) == BUDGET
    (aside,) = tmp_path.glob("config.journal-*.jsonl")
    assert aside.read_bytes() == stored

    edit(tmp_path / "wells.yml", "bhp: 50", "bhp: 100")
    aside.replace(config.journal)
    write_prices(tmp_path, 70, 1, 5)
    assert_right(config, (70, 1, 5))


def test_the_identities_that_journals_hold_stay_as_they_are(tmp_path):
    """If this fails, raise the journal's format and convert them in migrate.py."""
    make(tmp_path)
    assert wells_identity(load_wells(tmp_path / "wells.yml")) == {
        "wells[1].shape": "vertical",
        "wells[1].type": "producer",
        "wells[1].bhp": 100.0,
        "wells[1].datum": "top",
        "wells[1].name": "W1",
        "wells[1].diameter": 0.2,
        "wells[1].skin": 0.0,
        "wells[1].j": 1,
        "wells[1].wpimult": [1.0],
        "wells[1].drill_time": 0,
    }
    prices = load_prices(tmp_path / "prices.yml")
    assert valuation_identity(prices, "steps", False) == "d20c4233af5272c6"


def test_a_well_that_flows_in_no_realization_is_not_the_answer(tmp_path):
    config = make(tmp_path, realizations=(0, 1))
    search(config, flows=lambda i, realization: i < 15 and realization == 1)
    results = Results(config)
    ranked = sorted(results.history.evaluations, key=lambda one: one.score)
    assert results.dead_wells(ranked[0]) == ["W1"]
    assert results.best is next(one for one in ranked if one.controls[0] < 15)


def test_a_study_with_no_field_and_no_base_case_gets_a_report(tmp_path):
    config = make(tmp_path, realizations=(0, 1))
    search(config, budget=3)
    results = Results(config)
    write_result(results)
    (well,) = results.best_plan.wells
    assert (
        f"({well.i},\N{NO-BREAK SPACE}1)"
        in (results.folder / "report.html").read_text()
    )
    assert f'"W1",{well.i},1,1,1.0' in (results.folder / "perforations.csv").read_text()


def test_with_only_dead_wells_the_answer_is_to_drill_nothing(tmp_path):
    config = make(tmp_path)
    search(config, budget=2, flows=lambda *_: False)
    answer = Answer(Results(config))
    said = summary(answer, verdict(answer))
    assert "W1 never flows" in said and "Drill nothing" in said
