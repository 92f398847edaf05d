import json
from datetime import date

import pytest

from forward_models.errors import InputError
from forward_models.plan.decode import build, encode
from forward_models.plan.model import Target
from forward_models.plan.record import plan_record, read_plan, run_record
from tests.helpers import write

OTHER = "alternative: {type: injector, rate: 70, bhp: 300, group: WATER}"
CAMPAIGN = {
    "infill_type__W1": 1,
    "infill_date__W1": 2,
    "infill_injection_rate__W1__1": 20,
    "infill_injection_rate__W1__2": 90,
    "infill_production_rate__W1__1": 33,
    "wpimult__W1__1": 0.5,
    "wpimult__W1__2": 1,
    "infill_drilled__W2": 0,
    "infill_date__W2": 0,
}


def test_each_kind_of_control_enters_the_plan(plan):
    first, second = plan(f"zones: [1-2, 3], {OTHER}", "", **CAMPAIGN).wells
    assert (first.type, first.spec.group) == ("injector", "WATER")
    assert first.date == date(2020, 5, 1)
    assert first.targets == (Target(None, 20, 300), Target(date(2020, 7, 1), 90, 300))
    assert [c.multiplier for c in first.connections] == [0.5, 0.5, 1]
    assert not second.drilled


def test_best_json_and_the_encoded_controls_lead_back_to_the_plan(plan, field, here):
    made = plan(f"zones: [1-2, 3], {OTHER}", "", **CAMPAIGN)
    assert build(made.spec, encode(made, field), field) == made
    record = plan_record(made)
    assert record["wells"][0]["wpimult"] == [0.5, 0.5, 1]  # one for each layer
    saved = read_plan(write(here / "best.json", json.dumps(record)))
    assert plan_record(build(made.spec, {}, field, saved)) == record


def test_a_plain_vertical_plan_is_stored_as_its_cells_alone(plan):
    made = plan("")
    well = {"name": "W1", "i": 2, "j": 3}
    assert plan_record(made, npv=1) == {
        "format": 3,
        "npv": 1,
        "wells": [well | {"wpimult": [1, 1, 1]}],
    }
    record = run_record(made)
    assert record["wells"] == [well | {"wpimult": []}]
    assert record["drilled_km"] == {"W1": 2.015}


def test_the_record_keeps_its_fields_in_their_order(plan):
    """Stored simulations and verifications are named by digests of this text."""
    made = plan(f"zones: [1-2, 3], {OTHER}", "", **CAMPAIGN)
    assert json.dumps(run_record(made)["wells"]) == (
        '[{"name": "W1", "i": 2, "j": 3, "type": "injector", "wpimult": [0.5, 1.0], '
        '"date": "2020-05-01", "targets": [{"date": null, "rate": 20.0, "bhp": 300.0}, '
        '{"date": "2020-07-01", "rate": 90.0, "bhp": 300.0}]}, '
        '{"name": "W2", "i": 4, "j": 3, "drilled": false, "wpimult": [], '
        '"date": "2020-01-01"}]'
    )


def test_a_well_without_a_date_waits_for_the_rig(plan):
    wells = ("drill_time: 45", "drill_time: 70", "drill_time: 10, date: 2020-01-20")
    assert [well.date for well in plan(*wells, top="rigs: 1").wells] == [
        date(2020, 5, 1),  # 45 days before March 1 the rig still drills W3
        date(2020, 9, 1),
        date(2020, 1, 20),
    ]


@pytest.mark.parametrize(
    ("well", "more", "message"),
    [
        ("date: 2021-01-01", {}, "date of W1: 2021-01-01 is outside.*to 2020-12-31"),
        ("date: 2019-12-31", {}, "outside the forecast"),
        ("date: 01/02/2020", {}, r"wells\[1\].date: write the date as YYYY-MM-DD"),
        ("drill_time: 400", {}, "drill_time of W1: no rig can finish it"),
        ("", {"infill_date__W1": 6}, "no whole number from 0 to 5"),
        ("", {"infill_drilled__W1": 0.5}, "control_type: integer"),
        ("", {"infill_type__W1": 1}, "alternative of W1: missing"),
        ("", {"infill_production_rate__W1": 0}, "not above 0"),
        ("alternative: {type: producer, bhp: 1}", {}, "must not be producer"),
        ("zones: [[2, 1]]", {}, r"zones\[1\]: write a zone as"),
        ("zones: [1-2, 2-3]", {}, "from the top down, each layer once"),
        ("zones: [1-4]", {}, "the grid has only 3 layers"),
        ("zones: [1], layers: [1]", {}, "layers or zones, not both"),
        ("zones: [1-3], wpimult: [1, 1]", {}, "2 values for 1 zones"),
        ("datum: bottom", {}, r"wells\[1\].datum: give a depth, or the word top"),
        ("thp: 20", {}, "need a lift_table"),
        ("uptime: 95", {}, r"wells\[1\].uptime"),
        ("", {"top": "rigs: 0"}, "rigs: give the number of rigs"),
        ("", {"top": "rigs: [{name: A, wells: [W9]}]"}, "there is no well W9"),
        ("", {"top": "max_capital: 5e6"}, "prices: missing"),
        ("", {"top": "periods: [2020-09-01, 2020-03-01]"}, "rising order"),
    ],
)
def test_bad_input_names_its_field(plan, well, more, message):
    with pytest.raises(InputError, match=message):
        plan(well, **more)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"i": "x"}, "'x' is not a number"),
        ({"date": "soon"}, r"not a plan: wells\[1\].date: write the date as"),
        ({"targets": [{"rate": 5}]}, r"targets\[1\].bhp: missing"),
        ({"targets": [{"rate": 5, "bhp": 9, "date": None}] * 2}, "dates .* must rise"),
        ({"i": 0}, "well W1: i or j is missing, or is no cell number"),
        ({"wpimult": None}, "well W1: wpimult is missing"),
        ({"name": "W7"}, "wells.yml has no well W7"),
    ],
)
def test_a_damaged_best_json_is_named(plan, here, change, message):
    well = {"name": "W1", "i": 2, "j": 3, "wpimult": [1, 1, 1]} | change
    path = write(here / "best.json", json.dumps({"format": 2, "wells": [well]}))
    with pytest.raises(InputError, match=f"best.json: .*{message}"):
        plan("", saved=read_plan(path))
