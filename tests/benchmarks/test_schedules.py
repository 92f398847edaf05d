"""A few pairs of the benchmark of random schedules, and its verdicts."""

import shutil

import pytest

from benchmarks.schedules.pairs import clear_plan, compare, draw_field, pairs

needs_flow = pytest.mark.skipif(not shutil.which("flow"), reason="needs OPM's flow")


@pytest.mark.parametrize(
    "seeds", [pytest.param([280, 283, 285], marks=needs_flow), [430, 431, 435]], ids=str
)
def test_the_steps_give_the_npv_of_the_deck_with_the_plan_built_in(seeds, tmp_path):
    found = list(pairs(seeds, tmp_path))
    assert [pair.verdict for pair in found] == ["agrees"] * len(seeds), found
    nothing, *plans = found
    assert nothing.product == 0
    assert all(abs(pair.oracle) > 1e4 for pair in plans)


@needs_flow
def test_a_wrong_npv_fails(tmp_path):
    oracle = draw_field(0, tmp_path)
    plan, right = clear_plan(1, oracle)
    assert compare(oracle, plan, 1.005 * right, right) == "agrees"
    assert compare(oracle, plan, 1.2 * right, right) == "WRONG"
    assert compare(oracle, [], 1, 0) == "WRONG"
