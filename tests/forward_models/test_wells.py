import json

import numpy as np
import pytest
import resfo

from forward_models.plan.spec import load_wells
from forward_models.simulator.run import simulate
from forward_models.wells.command import main
from forward_models.wells.job import from_parameters
from tests.helpers import edit, make_field, needs_flow, small_deck, write

WELLS = """wells:
  - {name: W1, type: producer, rate: 50, bhp: 100, diameter: 0.2}
  - {name: W2, type: injector, rate: 60, bhp: 300, diameter: 0.2, skin: 1}
"""


def controls(folder, cells=((4, 3), (2, 4)), wpimult=((1, 1, 1), (1, 1, 1))):
    for name, values in (
        ("well_i", [float(cell[0]) for cell in cells]),
        ("well_j", [float(cell[1]) for cell in cells]),
        ("wpimult", [dict(enumerate(well, 1)) for well in wpimult]),
    ):
        named = {f"W{n}": value for n, value in enumerate(values, 1)}
        write(folder / f"{name}.json", json.dumps(named))


@pytest.fixture
def run_path(here):
    drillable = np.ones((7, 5, 3), bool)
    drillable[3, 0] = drillable[3, 2, 1] = False
    make_field(here / "field.npz", drillable, [(1, 1)])
    write(here / "wells.yml", "field: field.npz\n" + WELLS)
    controls(here)
    return here


def test_the_keywords_skip_closed_and_inactive_layers(run_path):
    controls(run_path, wpimult=((0.25, 1, 0), (0, 0.5, 1e-12)))
    main([])
    assert (run_path / "infill.sch").read_text().split("\n\n")[1:-1] == [
        "WELSPECS\n 'W1' 'INFILL' 4 3 2002.5 OIL /\n"
        " 'W2' 'INFILL' 2 4 2002.5 WATER /\n/",
        "COMPDAT\n 'W1' 4 3 1 1 OPEN 2* 0.2 1* 0 /\n"
        " 'W2' 2 4 2 2 OPEN 2* 0.2 1* 1 /\n/",
        "WPIMULT\n 'W1' 0.25 4 3 1 /\n 'W2' 0.5 2 4 2 /\n/",
        "WCONPROD\n 'W1' OPEN LRAT 1* 1* 1* 50 1* 100 /\n/",
        "WCONINJE\n 'W2' WATER OPEN RATE 60 1* 300 /\n/",
    ]


@pytest.mark.parametrize("simulator", ["wheel", pytest.param("flow", marks=needs_flow)])
def test_flow_reports_the_connection_factors_times_the_multipliers(run_path, simulator):
    history = "INCLUDE\n 'infill.sch' /\nTSTEP\n 1 1 /\n"
    deck = small_deck(history=history, runspec="UNIFOUT").replace(
        " 2 3 1 2 /", " 4 3 2 4 /"
    )
    write(run_path / "CASE.DATA", deck.replace("FWIT", "CTFAC\n 'W1' /\n 'W2' /\n/"))

    def factors(wpimult):
        controls(run_path, wpimult=wpimult)
        main([])
        simulate(run_path / "CASE", simulator)
        header = {name.strip(): values for name, values in resfo.read("CASE.SMSPEC")}
        last = resfo.read("CASE.UNSMRY")[-1][1]
        columns = zip(
            header["KEYWORDS"], header["WGNAMES"], header["NUMS"], last, strict=True
        )
        return {
            (well.strip().decode(), (cell - 1) // 35 + 1): value
            for keyword, well, cell, value in columns
            if keyword.strip() == b"CTFAC" and value
        }

    plain = factors(((1, 1, 1), (1, 1, 1)))
    shares = {("W1", 1): 0.3, ("W1", 3): 0.05, ("W2", 2): 0.7, ("W2", 3): 1}
    expected = {cell: share * plain[cell] for cell, share in shares.items()}
    assert factors(((0.3, 0.9, 0.05), (0, 0.7, 1))) == pytest.approx(expected, rel=1e-5)


def test_a_well_with_every_layer_closed_is_not_drilled(run_path):
    controls(run_path, wpimult=((0, 1, 0), (1, 1, 0)))  # W1's layer 2 is inactive
    main([])
    assert "'W1'" not in (run_path / "infill.sch").read_text()
    plan = json.loads((run_path / "infill_plan.json").read_text())
    assert plan["drilled_km"] == {"W2": 2.01}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cells": ((4, 1), (2, 4))}, r"W1: \(4, 1\) has no active cell"),
        ({"cells": ((8, 1), (2, 4))}, "outside the 7 x 5 grid"),
        ({"cells": ((0, 1), (2, 4))}, "well_i.W1: 0 is no cell number"),
        ({"cells": ((2.5, 1), (2, 4))}, "control_type: integer"),
        ({"cells": ((2, 2),)}, "well W2: nothing gives its i"),
        ({"cells": ((2, 2),) * 3}, "wells.yml has no well W3"),
        ({"wpimult": ((1, 1), (1, 1, 1))}, "2 values for 3 layers"),
        ({"wpimult": ((1, 1, 1.2), (1, 1, 1))}, "wpimult.W1.3: 1.2 is outside 0 to 1"),
        ({"wpimult": ((1, 1, float("nan")), (1, 1, 1))}, "not a number"),
    ],
)
def test_controls_that_cannot_be_drilled_leave_no_include(run_path, change, message):
    main([])
    controls(run_path, **change)
    with pytest.raises(SystemExit, match=message):
        main([])
    assert not (run_path / "infill.sch").exists()


@pytest.mark.parametrize(
    "name", ["LONGNAME9", "A/B", "A*", "A?", "A'B", "A B", "=A", "A--B"]
)
def test_a_name_that_a_deck_would_misread_is_refused(run_path, name):
    edit(run_path / "wells.yml", "W1", f'"{name}"')
    with pytest.raises(SystemExit, match=r"wells.yml: wells\[1\].name: use 1 to 8"):
        main([])


def test_the_name_of_an_existing_well_is_refused(run_path):
    for path in (run_path / "wells.yml", *run_path.glob("*.json")):
        edit(path, "W1", "old0")
    with pytest.raises(SystemExit, match="the deck has a well of that name"):
        main([])


def test_a_plan_gives_the_values_and_ert_parameters_replace_them(run_path):
    wells = [{"name": n, "i": 2, "j": 2, "wpimult": [1, 0, 0]} for n in ("W1", "W2")]
    write(run_path / "best.json", json.dumps({"format": 1, "wells": wells}))
    drawn = {
        "W1_I": {"value": 5.6},
        "W2_WPIMULT_3": {"value": 0.5},
        "PERM": {"value": "x"},
    }
    write(run_path / "parameters.json", json.dumps(drawn))
    main(["--plan", "best.json"])
    text = (run_path / "infill.sch").read_text()
    assert "WPIMULT\n 'W1' 1 6 2 1 /\n 'W2' 1 2 2 1 /\n 'W2' 0.5 2 2 3 /\n/" in text


def test_parameters_in_groups_are_found_too(run_path):
    path = write(run_path / "parameters.json", '{"WELL": {"W1_J": 3}, "WELL:W2_J": 4}')
    found = from_parameters(path, load_wells(run_path / "wells.yml"))
    assert found == {"well_j.W1": 3, "well_j.W2": 4}


def test_wells_yml_alone_can_fix_a_well_on_chosen_layers(here):
    well = "name: NO, type: Producer, bhp: 90, diameter: .2, i: 010, j: 3"
    write(here / "wells.yml", f"wells: [{{{well}, layers: [2, 5]}}]")
    main([])
    text = (here / "infill.sch").read_text()
    assert "'NO' 1 10 3 2 /\n 'NO' 1 10 3 5 /" in text
    assert "'NO' OPEN BHP 1* 1* 1* 1* 1* 90 /" in text
