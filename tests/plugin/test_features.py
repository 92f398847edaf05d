"""The features of new wells, against the connections that the simulator is given."""

import numpy as np
import pytest

from benchmarks.search.features import Model, problem_of
from everest_spsa.plugin import features as rock
from everest_spsa.plugin.features import END_FILE, EndState, end_state
from everest_spsa.plugin.problem import Variables
from everest_spsa.study.config import Config
from forward_models.errors import InputError
from forward_models.plan.decode import build
from forward_models.plan.spec import load_wells
from forward_models.reservoir.field import Field
from forward_models.reservoir.grid import grid_of
from tests import harness
from tests.helpers import ROOT, edit

PRODUCTIVITY, OIL = map(rock.FEATURES.index, ("productivity", "oil"))


def random_wells(folder, count, realizations=None, feasible=False):
    """Give the first well's features in random plans, and their controls."""
    config = Config(folder / "config.yml")
    domain = config.domain()
    variables = Variables(domain, config.options.wells, realizations=realizations)
    problem = variables.problem()
    site, rng = problem.blocks[0], np.random.default_rng(0)
    own = [n for b in problem.blocks if b.group == site.group for n in b.indices]
    points = np.tile(problem.start, (count, 1))
    points[:, own] = rng.uniform(problem.lower, problem.upper, points.shape)[:, own]
    points[:, site.indices] = rng.choice(site.choices, count)
    points = problem.snap(points)
    if feasible:
        points = points[problem.feasible(points)]
    controls = [
        dict(zip(domain.names, row, strict=True)) for row in variables.complete(points)
    ]
    return site.features(points), controls


def built(folder, controls, model="model"):
    field, spec = Field(folder / model / "field.npz"), load_wells(folder / "wells.yml")
    return [build(spec, each, field).wells[0] for each in controls], field


@pytest.mark.parametrize(
    "more",
    [
        "",
        "\n    platform: A\nplatforms: [{name: A, x: 900, y: 700, k: 300}]",
        "\n    laterals: [{angle: -70, length: 200, depth: 0.9}]",
    ],
)
def test_a_sketched_path_has_the_rock_of_the_true_one(example, more):
    folder = example("horizontal")
    edit(folder / "wells.yml", "    dogleg: 4", "    dogleg: 12")
    path = folder / "wells.yml"
    path.write_text(path.read_text().rstrip() + more + "\n")
    if "laterals" in more:
        edit(folder / "config.yml", "[1.0, 1.0, 1.0]", "[1.0, 1.0, 1.0, 1.0]")
    features, controls = random_wells(folder, 120, feasible=True)
    assert len(controls) > 8
    true, field = built(folder, controls)
    productivity, oil = [], []
    for well in true:
        kh = np.array([c.kh * c.multiplier for c in well.connections])
        cells = np.array([c[:3] for c in well.connections]) - 1
        productivity.append(np.log(kh.sum()))
        oil.append(kh @ field["mobile_oil"][*cells.T] / kh.sum())
    assert np.corrcoef(features[:, 0, PRODUCTIVITY], productivity)[0, 1] > 0.95
    assert np.corrcoef(features[:, 0, OIL], oil)[0, 1] > 0.95


def test_each_named_realization_has_its_own_rock(example):
    folder = example("campaign")
    features, controls = random_wells(folder, 20, ["3", "1"])
    kept = [each | {"infill_drilled.NEW1": 1} for each in controls]
    for place, number in enumerate((3, 1)):
        true, field = built(folder, kept, f"model/realization-{number}")
        permx = grid_of(field).permeability[..., 0]
        kh = [
            sum(permx[c.i - 1, c.j - 1, c.k - 1] * c.multiplier for c in w.connections)
            for w in true
        ]
        assert np.corrcoef(np.exp(features[:, place, PRODUCTIVITY]), kh)[0, 1] > 0.9999


def features_along_a_row(folder, rate):
    """Give each feature from west to east, in a strip whose western half has more oil.

    It has inactive cells at its western end, and an old producer at the eastern one.
    """
    permx = np.full((60, 5, 1), 100.0)
    permx[:3] = 0
    oil = np.where(np.arange(60)[:, None, None] < 30, 0.6, 0.2) * (permx > 0)
    Model(permx, oil, EndState(0 * oil, 0 * oil), [(59, 0, -1)]).write(folder)
    sites = np.column_stack([np.arange(4.0, 61), np.full(57, 3)])
    features = problem_of(folder, [rate]).blocks[0].features(sites)[:, 0]
    return dict(zip(rock.FEATURES, features.T, strict=True))


@pytest.mark.parametrize("name", ["oil left near", "oil left far"])
def test_a_well_by_the_fields_edge_has_as_much_oil_around_it(tmp_path, name):
    oil = features_along_a_row(tmp_path, -1)[name]
    assert oil[:5] == pytest.approx(oil[5], abs=0.01)
    assert oil[-5:] == pytest.approx(oil[-6], abs=0.01)
    assert oil[0] > oil[-1] + 1


def test_the_guess_keeps_an_injector_away_from_the_old_producers(tmp_path):
    features = features_along_a_row(tmp_path, 1)
    assert (np.diff(features["producer nearness"]) > 0).all()
    assert (np.diff(features["guess"][-10:]) < 0).all()


def test_a_late_or_throttled_well_is_less_active(example):
    config = Config(example("campaign") / "config.yml")
    variables = Variables(config.domain(), config.options.wells)
    site = variables.problem().blocks[0]

    def activity(name, value):
        point = list((config.start | {name: value}).values())
        return site.activity(np.array([point]))[0]

    # The forecast has twelve report steps.
    assert activity("infill_date.NEW1", 3) == pytest.approx(0.75, abs=0.01)
    assert activity("infill_date.NEW1", 9) == pytest.approx(0.25, abs=0.01)
    usual = config.start[rate := "infill_production_rate.NEW1.1"]
    assert activity(rate, usual / 4) == pytest.approx(activity(rate, usual) / 2)


def test_columns_are_merged_where_the_maps_would_be_too_large(example, monkeypatch):
    folder = example("campaign")
    whole = random_wells(folder, 60)[0][..., PRODUCTIVITY].ravel()
    monkeypatch.setattr(rock, "MAX_VALUES", 2000)
    merged = random_wells(folder, 60)[0][..., PRODUCTIVITY].ravel()
    assert 0.7 < np.corrcoef(whole, merged)[0, 1] < 0.999


@pytest.mark.parametrize("release", ["0068b30", "649b6e6"])
def test_the_study_of_a_release_has_features(release):
    features = random_wells(ROOT / "tests" / "released" / release, 20)[0]
    assert np.isfinite(features).all()
    assert features[..., [PRODUCTIVITY, OIL]].std(axis=0).min() > 0


def test_init_keeps_the_end_of_the_base_case(study):
    field = Field(study / "model" / "field.npz")
    pressure, oil_change = end_state(field)
    assert ((pressure > 0) == field["drillable"]).all()
    assert pressure[0, 0, 0] > pressure[3, 2, 0] > pressure[6, 4, 0]  # along the flood
    assert oil_change.min() < -0.02 < 0.02 > oil_change.max()
    (study / "model" / END_FILE).write_text("cut short")
    with pytest.raises(InputError, match=r"base_end\.npz: damaged"):
        end_state(field)


def test_the_backend_hands_over_the_features_of_the_live_realizations(
    example, tmp_path, monkeypatch
):
    config, read = Config(example("campaign") / "config.yml"), []
    cells = rock._cells
    monkeypatch.setattr(
        rock, "_cells", lambda field, *a: read.append(field.path) or cells(field, *a)
    )
    monkeypatch.setattr(
        harness, "npv", lambda _, controls, r: r + np.sin(list(controls.values())).sum()
    )
    history = harness.optimize(
        config, tmp_path / "journal.jsonl", workers=1, max_simulations=24
    )
    assert history.simulations > 16
    assert [path.parent.name[-1] for path in read] == list("0123")
