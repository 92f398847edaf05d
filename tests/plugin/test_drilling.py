"""No candidate breaks a drilling rule, by checks that share no code with the rules."""

from datetime import date, timedelta
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from everest_spsa.plugin.problem import Domain, Variables
from everest_spsa.plugin.rules import Drilling
from everest_spsa.search.space import Space
from tests.helpers import edit, make_field, optimize, write

STEP = 30
DATES = [date(2020, 1, 1) + timedelta(STEP * n) for n in range(13)]
THICKNESS = np.array([0.5, 4, 6])
WELLS = ("W1", "W2", "W3")
# For each control of a well: its min, its max, and whether it is whole.
CONTROLS = {
    "well_i.{}": (1, 12, True),
    "well_j.{}": (1, 12, True),
    "wpimult.{}.1": (0, 1, False),
    "wpimult.{}.2": (0, 1, False),
    "wpimult.{}.3": (0, 1, False),
    "infill_drilled.{}": (0, 1, True),
    "infill_type.{}": (0, 1, True),
    "infill_date.{}": (0, 11, True),
    "infill_production_rate.{}.1": (10, 90, False),
}
NAMES = [name.format(well) for well in WELLS for name in CONTROLS]
LOWER, UPPER, WHOLE = np.array([*CONTROLS.values()] * len(WELLS)).T
START = np.ravel(
    [[2 + 3 * n, 4, 1, 1, 1, n == 0, 0, 3 + 3 * n, 50] for n in range(len(WELLS))]
).astype(float)


def study(folder, rules, drill_time=0, costs=(1, 1, 1)):
    drillable = np.ones((12, 12, 3), bool)
    drillable[11, 11, 1] = False
    bottom = np.broadcast_to(2000 + np.cumsum(THICKNESS), drillable.shape)
    oil = np.where(np.indices((12, 12))[1] < 4, 1.0, 0.0)
    arrays = {"top": bottom - THICKNESS, "bottom": bottom, "oil": oil, "quality": oil}
    make_field(folder / "field.npz", drillable, [(1, 1)], dates=DATES, **arrays)
    paid = ", ".join(
        f"{{well: {w}, value: {c}}}" for w, c in zip(WELLS, costs, strict=True)
    )
    prices = "prices: {FOPT: [{date: 2020-01-01, value: 1}]}\n"
    write(folder / "prices.yml", f"{prices}well_costs: [{paid}]\n")
    wells = "".join(
        f"  - {{name: {well}, type: producer, bhp: 1, diameter: 1, drill_time: "
        f"{drill_time}, alternative: {{type: injector, bhp: 9}}}}\n"
        for well in WELLS
    )
    text = f"field: field.npz\nprices: prices.yml\n{rules}\nwells:\n{wells}"
    return write(folder / "wells.yml", text)


def drilling(folder, rules="", **more):
    return Drilling(study(folder, rules, **more), NAMES, START, LOWER, UPPER)


def changed(**values):
    point = START.copy()
    for name, value in values.items():
        point[NAMES.index(name.replace("__", "."))] = value
    return point


@settings(max_examples=4)
@given(
    method=st.sampled_from(["default", "paper"]),
    seed=st.integers(0, 99),
    rigs=st.integers(1, 2),
    drill_time=st.integers(40, 90),
    capital=st.integers(3, 7),
    least=st.floats(0.6, 3),
)
def test_no_candidate_breaks_a_rig_capital_or_interval_rule(
    tmp_path_factory, method, seed, rigs, drill_time, capital, least
):
    costs = np.array([2, 3, 4])
    rules = f"rigs: {rigs}\nmax_capital: {capital}\nmin_interval: {least}\n"
    folder = tmp_path_factory.mktemp("rules")
    wells = study(folder, f"{rules}min_spacing: 250", drill_time, costs)

    def tempting(x):
        """It pays to drill all wells at once, in one place, and barely open."""
        each = x.reshape(3, -1)
        gain = 30 - each[:, 7] - abs(each[:, :2] - 6).sum(1) - each[:, 2:5].sum(1)
        return -gain @ each[:, 5]

    variables = {"lower_bounds": LOWER, "upper_bounds": UPPER, "types": WHOLE + 1}
    run = optimize(
        tempting,
        method,
        START,
        budget=50,
        options={"wells": wells},
        variables=variables | {"seed": seed},
        names={"variable": NAMES},
    )
    assert run.value < tempting(START)
    for each in run.points.reshape(len(run.points), 3, -1):
        shares = each[:, 2:5] * np.where(
            (each[:, :2] == 12).all(1)[:, None], [1, 0, 1], 1
        )
        drilled = (each[:, 5] == 1) & shares.any(axis=1)
        assert costs[drilled].sum() <= capital
        ready = STEP * each[drilled, 7]
        assert (ready >= drill_time).all()
        for day in ready:
            assert ((ready - drill_time < day) & (day <= ready)).sum() <= rigs
        for one, other in combinations(each[drilled, :2], 2):
            assert 100 * np.hypot(*(one - other)) >= 250
        for own in shares[drilled]:
            lengths = own * THICKNESS
            lengths[0] += lengths[1] * (own[0] == own[1] == 1)  # they are one interval
            assert (lengths[lengths > 0] >= least - 1e-5).all()


def test_each_fault_is_named_and_mended(tmp_path):
    rules = drilling(
        tmp_path, "rigs: 1\nmax_capital: 2\nmin_interval: 2", drill_time=70
    )
    for change, fault in [
        ({"wpimult__W1__3": 0.25}, "W1 opens 1.5 m in layer 3, less than"),
        ({"wpimult__W1__2": 0}, "W1 opens 0.5 m in layer 1"),
        ({"infill_date__W1": 2}, "drill_time allows 2020-03-11 at the earliest"),
        ({"infill_drilled__W2": 1, "infill_date__W2": 5}, "the rigs cannot drill W1"),
        ({"infill_drilled__W2": 1, "infill_drilled__W3": 1}, "1 more than max_capital"),
    ]:
        point = changed(**change)
        assert fault in rules.faults(point)[0]
        mended = rules.repair(point, START)
        assert rules.feasible(np.array([point, mended])).tolist() == [False, True]
    assert mended[5::9].tolist() == [0, 1, 1]  # the new wells replace the old one


def test_producers_are_searched_in_the_oil_and_injectors_near_it(tmp_path):
    rules = drilling(tmp_path, "search_area: oil")
    points = [
        changed(well_j__W1=j, infill_type__W1=injector)
        for injector in (0, 1)
        for j in (4, 5, 12)
    ]
    assert rules.feasible(np.array(points)).tolist() == [1, 0, 0, 1, 1, 0]
    assert drilling(tmp_path).feasible(np.array(points)).all()


TWO = {"infill_drilled__W2": 1, "infill_date__W2": 3}
CORNER = {"well_i__W1": 12, "well_j__W1": 12}


@pytest.mark.parametrize(
    ("one", "other", "costs", "same"),
    [
        ({}, {"well_i__W2": 9}, (1, 1, 1), True),
        ({}, {"well_i__W1": 9}, (1, 1, 1), False),
        (CORNER, CORNER | {"wpimult__W1__2": 0.3}, (1, 1, 1), True),
        ({}, {"wpimult__W1__2": 0.3}, (1, 1, 1), False),
        (TWO, TWO | {"well_i__W1": 5, "well_i__W2": 2}, (1, 1, 1), True),
        (TWO, TWO | {"well_i__W1": 5, "well_i__W2": 2}, (1, 2, 1), False),
        ({}, {"infill_production_rate__W1__1": 20}, (1, 1, 1), False),
    ],
)
def test_equal_plans_have_one_key(tmp_path, one, other, costs, same):
    rules = drilling(tmp_path, costs=costs)
    assert (
        rules.key(changed(**one), True) == rules.key(changed(**other), True)
    ) == same


def test_the_search_is_told_what_each_control_is(tmp_path):
    domain = Domain(NAMES, START, LOWER, UPPER, WHOLE > 0, LOWER < UPPER)
    problem = Variables(domain, study(tmp_path, "")).problem()
    own = [block for block in problem.blocks if block.group == 1]
    assert {block.kind: block.indices for block in own} == {
        "site": (9, 10),
        "fractions": (11, 12, 13),
        "switch": (14,),
        "choice": (15,),
        "date": (16,),
        "plain": (17,),
    }
    reset = problem.canonical
    idle = changed(well_i__W2=9, infill_type__W1=1, infill_production_rate__W1__1=20)
    assert reset(idle[None])[0].tolist() == changed(infill_type__W1=1).tolist()


@pytest.mark.parametrize(
    ("least", "in_wells_yml", "left_out"),
    [
        ([0, 0, 0], None, True),
        ([0, 0, 0], [1, 1, 1], True),
        ([0.2, 0.2, 0.2], None, False),
        ([0, 0, 1], None, False),  # the third control is fixed
        ([0, 0], [1, 1, 1], False),
    ],
)
def test_lower_bounds_mean_no_well_only_if_they_shut_all(
    tmp_path, least, in_wells_yml, left_out
):
    wells = study(tmp_path, "")
    for n, name in enumerate(WELLS, 1):
        edit(wells, f"name: {name},", f"name: {name}, i: {3 * n}, j: 4,")
    if in_wells_yml:
        edit(wells, "name: W1,", f"name: W1, wpimult: {in_wells_yml},")
    names = [f"wpimult.W1.{n}" for n in range(1, len(least) + 1)]
    ones = np.ones(len(least))
    domain = Domain(names, ones, np.array(least, float), ones, ones < 0, ones > 0)
    problem = Variables(domain, wells).problem()
    assert Space(problem).drills(problem.lower[None]).tolist() == [not left_out]
