import pytest

from everest_spsa.init.inheritance import inherit
from tests.init.proposals import base_case, layered, old_well

LIMITS = {"min_oil_rate": 5.0, "max_water_cut": 0.95, "workover": "con"}
WELLS = (
    old_well("WEST", (1, 1), group="A", rate=50.0),
    old_well(
        "EAST", (12, 9), group="B", rate=90.0, WEFAC="0.9", WECON="5 0 0.95 0 0 CON",
        lift={"VFP": 3, "THP": 20, "LIFT": 1e4},
    ),
    old_well("SHUT", (10, 8), group="OLD", rate=0.0),
    old_well("GAS", (9, 9), "gas", "C", lift={"VFP": 7, "THP": 200}),
    old_well("WATER", (2, 2), "water", "D", bhp=320.0, WEFAC="0.8"),
)  # fmt: skip


@pytest.fixture
def field(tmp_path):
    return layered(tmp_path)


def test_a_producer_takes_the_rules_of_the_nearest_flowing_producer(field):
    lines, source = inherit("producer", (10, 9), base_case(*WELLS), field)
    assert source.name == "EAST"
    assert lines == {
        "type": "producer", "phase": "liquid", "rate": 70, "bhp": 150, "group": "B",
        "uptime": 0.9, "economic_limits": LIMITS, "lift_table": 3, "thp": 20,
        "alq": 1e4,
    }  # fmt: skip
    lines, source = inherit("producer", (3, 1), base_case(*WELLS), field)
    assert (source.name, lines["group"], "uptime" in lines) == ("WEST", "A", False)


def test_a_water_injector_does_not_take_a_gas_injectors_rules(field):
    lines, _ = inherit("injector", (10, 9), base_case(*WELLS), field)
    assert lines == {
        "type": "injector", "phase": "water", "rate": 100, "bhp": 320, "group": "D",
        "uptime": 0.8,
    }  # fmt: skip


def test_the_first_injector_joins_the_nearest_wells_without_their_limits(field):
    lines, _ = inherit("injector", (10, 9), base_case(*WELLS[:2]), field)
    assert lines == {
        "type": "injector", "phase": "water", "rate": 160, "bhp": 260, "group": "B",
    }  # fmt: skip


def test_with_no_wells_the_group_is_one_that_the_deck_lacks(field):
    assert inherit("producer", (1, 1), base_case(), field)[0]["group"] == "INFILL"
    taken = base_case(groups=["INFILL"])
    assert inherit("producer", (1, 1), taken, field)[0]["group"] == "INFILL2"
