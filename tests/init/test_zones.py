import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from everest_spsa.init.zones import Boundary, propose_zones
from tests.init.proposals import layered


def test_few_layers_keep_a_multiplier_each(tmp_path):
    assert propose_zones(layered(tmp_path, [10, 500] * 4)) is None


def test_a_layer_that_cannot_flow_is_left_out_of_a_small_model_too(tmp_path):
    assert propose_zones(layered(tmp_path, [10, 0, 10])) == [(1, 1), (3, 3)]


def test_layers_that_are_all_alike_make_five_zones(tmp_path):
    zones = propose_zones(layered(tmp_path, [100] * 20))
    assert len(zones) == 5
    assert max(last - first + 1 for first, last in zones) <= 6


def test_zones_end_at_barriers_contrasts_dead_layers_and_the_contact(tmp_path):
    permeability = [100] * 7 + [3000] * 3 + [0] * 12 + [100] * 10
    tranz = np.ones(32)
    tranz[2] = 1e-4  # under layer 3
    field = layered(tmp_path, permeability, [0.5] * 29 + [0] * 3, tranz)
    assert propose_zones(field) == [(1, 3), (4, 7), (8, 10), (23, 29), (30, 32)]


def test_a_model_with_no_vertical_flow_is_zoned_by_its_rock(tmp_path):
    zones = propose_zones(layered(tmp_path, [10] * 13 + [900] * 17, tranz=0))
    assert len(zones) == Boundary.SHARP
    assert 13 in [last for _, last in zones]


@given(st.lists(st.sampled_from([0, 1, 50, 60, 2000]), min_size=9, max_size=60))
def test_each_layer_that_flows_is_in_one_of_few_zones(tmp_path_factory, rock):
    rock = [*rock, 0, 50]
    zones = propose_zones(layered(tmp_path_factory.getbasetemp() / "zones", rock))
    covered = [k for first, last in zones for k in range(first, last + 1)]
    assert covered == sorted(set(covered))
    assert {k for k, value in enumerate(rock, 1) if value} <= set(covered)
    assert all(rock[first - 1] and rock[last - 1] for first, last in zones)
    assert len(zones) <= Boundary.DEAD_LAYER
