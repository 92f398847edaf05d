"""Controls of existing wells reach the search as actions that can be switched off."""

import numpy as np
import pytest

from everest_spsa.plugin.problem import Domain, Variables
from everest_spsa.search.space import Space
from forward_models.reservoir.field import ExistingWell, Field, write_field
from tests.helpers import make_field, optimize, write
from tests.plugin.test_drilling import DATES

# For each control: its min, its max, its start, and whether it is whole.
OLD = {
    "existing_rate.I1.1": (0.01, 3, 1, False),
    "existing_rate.P1.1": (0.01, 3, 1, False),
    "existing_shut.P1": (0, 1, 0, True),
    "existing_shut_date.P1": (0, 11, 0, True),
    "existing_shut_layers.P1.1": (0, 1, 0, True),
    "existing_shut_layers.P1.2": (0, 1, 0, True),
    "existing_convert.P1": (0, 1, 0, True),
    "existing_convert_rate.P1": (20, 300, 100, False),
}
NEW = {
    "well_i.W1": (1, 6, 3, True),
    "well_j.W1": (1, 6, 3, True),
    "infill_drilled.W1": (0, 1, 1, True),
}


def wells_file(folder, controls, rules="", of_injector=""):
    path = make_field(folder / "field.npz", np.ones((6, 6, 2), bool), dates=DATES)
    old = [
        ExistingWell(name, kind, [(n, n)], "G", [(n, n, 1), (n, n, 2)])
        for name, kind, n in (("I1", "injector", 1), ("P1", "producer", 6))
    ]
    write_field(path, "METRIC", 5, old, Field(path).arrays(), DATES)
    write(
        folder / "prices.yml",
        "prices: {FOPT: [{date: 2020-01-01, value: 1}]}\nwell_costs: [{well: W1, "
        "value: 5}, {well: P1, action: convert, value: 3}]\n",
    )
    new = "wells: [{name: W1, type: producer, bhp: 1, diameter: 1}]"
    return write(
        folder / "wells.yml",
        f"field: field.npz\nprices: prices.yml\n{rules}\n"
        f"{new if 'well_i.W1' in controls else ''}\nexisting:\n"
        f"  - {{name: I1, {of_injector}}}\n"
        "  - {name: P1, alternative: {type: injector, rate: 100, bhp: 300}}\n",
    )


class Study:
    """The controls, with the real ones scaled to 0..1 as Everest scales them."""

    def __init__(self, folder, controls, **more):
        lower, upper, self.start, whole = np.array([*controls.values()]).T
        whole, self.names = whole > 0, list(controls)
        offset, scale = np.where(whole, 0, lower), np.where(whole, 1, upper - lower)
        self.scaled = lambda x: (x - offset) / scale
        box = map(self.scaled, (self.start, lower, upper))
        rest = (np.ones_like(whole), None, lambda x: x * scale + offset, self.scaled)
        domain = Domain(self.names, *box, whole, *rest)
        self.variables = Variables(domain, wells_file(folder, controls, **more))
        self.problem = self.variables.problem()

    def point(self, **changes):
        point = self.start.copy()
        for name, value in changes.items():
            point[self.names.index(f"existing_{name.replace('__', '.')}")] = value
        return self.scaled(point)


def test_each_action_is_a_group_that_starts_off(tmp_path):
    problem = Study(tmp_path, NEW | OLD).problem
    space = Space(problem)
    assert [[(b.kind, b.indices) for b in group] for group in space.actions] == [
        [("plain", (3,))],
        [("plain", (4,))],
        [("switch", (5,)), ("date", (6,))],
        [("plain", (7, 8))],
        [("switch", (9,)), ("plain", (10,))],
    ]
    assert space.off.tolist() == problem.start.tolist()
    assert space.tracks == [True, False]
    assert not problem.fixed_actions
    assert Study(tmp_path, NEW, of_injector="rate: 50").problem.fixed_actions


@pytest.mark.parametrize(
    ("taken", "void"),
    [
        ({}, {"shut_date__P1": 4, "convert_rate__P1": 50}),
        (
            {"shut__P1": 1},
            {"rate__P1__1": 2, "shut_layers__P1__1": 1, "convert__P1": 1},
        ),
        ({"convert__P1": 1, "shut_layers__P1__2": 1}, {"rate__P1__1": 2}),
        ({"shut__P1": 1, "shut_date__P1": 4, "rate__P1__1": 2, "rate__I1__1": 3}, {}),
    ],
)
def test_what_has_no_effect_is_reset_and_is_the_same_plan(tmp_path, taken, void):
    study = Study(tmp_path, OLD)
    plain, noisy = study.point(**taken), study.point(**taken, **void)
    assert study.problem.reduced(noisy[None])[0].tolist() == plain.tolist()
    key = study.variables.plan_key
    assert key(noisy) == key(plain)
    assert (key(plain) == key(study.point())) == (not taken)


def test_capital_for_an_action_is_found_by_dropping_a_well_and_the_reverse(tmp_path):
    study = Study(tmp_path, NEW | OLD, rules="max_capital: 6")
    both = study.point(convert__P1=1)
    converted = study.variables.repair(both, study.point())
    assert converted[[2, 9]].tolist() == [0, 1]
    assert study.variables.repair(both, converted)[[2, 9]].tolist() == [1, 0]


def flood(x, _realization=0):
    """Cutting I1 gains up to 10 and shutting P1's top layer 5. Its other gains 0.1."""
    rate_i, rate_p, shut, _, top, bottom, convert, _ = x[-len(OLD) :]
    gain = 10 * (1 - rate_i) + 5 * top - 6 * bottom - 8 * shut - 8 * convert
    return -(gain + 0.1 * (rate_p != 1))


def search(folder, budget, **options):
    lower, upper, start, whole = np.array([*OLD.values()]).T
    weights = [1] * (3 if "max_simulations" in options else 1)
    return optimize(
        flood,
        start=start,
        budget=budget,
        options={"wells": wells_file(folder, OLD), "min_action_gain": 0.5, **options},
        variables={"lower_bounds": lower, "upper_bounds": upper, "types": whole + 1},
        names={"variable": list(OLD)},
        realizations={"weights": weights},
    )


@pytest.mark.parametrize("options", [{}, {"max_simulations": 90}])
def test_with_no_new_well_the_actions_that_are_worth_it_are_found(tmp_path, options):
    points = search(tmp_path, 50, **options).points
    needless = points[:, 1] != 1
    best = min(map(flood, points[~needless]))
    assert best == pytest.approx(-14.9, abs=0.3)


def test_a_search_of_actions_resumes_on_its_own_path(tmp_path):
    whole = search(tmp_path, 16).points
    first, second = (search(tmp_path, n, journal=tmp_path / "journal") for n in (8, 16))
    assert np.array_equal(first.points, whole[:8])
    assert np.array_equal(second.points[-8:], whole[8:])
