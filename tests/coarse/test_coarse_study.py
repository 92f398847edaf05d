"""A study with a coarse model, from `init` to the report."""

import gc
import json
import shutil
import weakref

import numpy as np
import pytest

from everest_spsa.cli import main
from everest_spsa.coarse.model import CoarseModel
from everest_spsa.init import coarse
from everest_spsa.init.command import init
from everest_spsa.plugin import coarse_source
from everest_spsa.search import screening
from everest_spsa.study.config import Config
from forward_models.reservoir.field import Field
from tests import harness
from tests.helpers import EXAMPLES, edit, small_deck, write

FLOOD = EXAMPLES / "tutorial" / "FLOOD.DATA"


def make(decks, folder, **flags):
    """Run `init` as if the small deck were slow, and return what it has said."""
    said = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(coarse, "LEAST_SECONDS", 0)
        patch.setattr(coarse, "LEAST_SPEED_UP", 0)
        patch.setattr(coarse, "AIMED_SPEED_UP", 1e9)
        init(
            decks,
            folder,
            years=3,
            step_months=6,
            restart=False,
            say=said.append,
            **flags,
        )
    return "\n".join(said)


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    folder = tmp_path_factory.mktemp("coarse") / "study"
    said = make([FLOOD], folder, existing=["shut"])
    assert "The search screens its plans on a coarse model: a copy of 61 blocks" in said
    with pytest.MonkeyPatch.context() as patch:
        few_runs(patch)
        edit(folder / "config.yml", "initial_guess: 14}", "initial_guess: 7}")
        run(folder, 6)
    return folder


@pytest.fixture
def study(searched, tmp_path, monkeypatch):
    few_runs(monkeypatch)
    return shutil.copytree(searched, tmp_path / "study")


def few_runs(patch):
    for name, value in {
        "RUNS": 20,
        "COST": 1e9,
        "BATCH": 8,
        "DESIGN_PER_WELL": 8,
    }.items():
        patch.setattr(screening, name, value)


def run(folder, budget):
    config = Config(folder / "config.yml")
    return harness.optimize(config, config.journal, budget, workers=1)


def test_the_search_gains_and_reports_only_real_values(study, capsys):
    config, history = Config(study / "config.yml"), run(study, 6)
    assert (len(history.evaluations), len(history.coarse) > 40) == (6, True)
    best = history.best()
    assert best.objective > history.start.objective
    real = harness.npv(config, dict(zip(config.start, best.controls, strict=True)))
    main(["report", str(config.path)])
    assert json.loads((study / "result/best.json").read_text())["npv"] == pytest.approx(
        real
    )
    page = (study / "result/report.html").read_text()
    assert f"It chose them by {len(history.coarse)} runs of a coarse copy" in page
    assert "It rests on the coarse model" in page
    assert "drill nothing, for" not in page
    main(["check", str(config.path)])
    assert "coarse runs add" in capsys.readouterr().out


def test_new_prices_and_a_resume_repeat_no_coarse_run(study, monkeypatch):
    before = run(study, 6).coarse
    edit(study / "prices.yml", "value: 440", "value: 880")
    told, note = {}, screening.Screen._note

    def noting(self, point, realization, loss):
        told.setdefault(point.tobytes(), loss)
        note(self, point, realization, loss)

    monkeypatch.setattr(screening.Screen, "_note", noting)
    after = run(study, 8).coarse
    assert after[: len(before)] == before
    assert len({one.controls for one in after}) == len(after) > len(before)
    assert -next(iter(told.values())) > 1.8 * before[0].objectives[0] > 0


def test_coarse_runs_that_fail_cost_no_simulation(study, monkeypatch):
    simulate, rng = coarse_source.simulate, np.random.default_rng(0)

    def failing(*arguments):
        runs, seconds = simulate(*arguments)
        return [one if rng.random() < 0.5 else None for one in runs], seconds

    monkeypatch.setattr(coarse_source, "simulate", failing)
    history = run(study, 10)
    assert any(one.failure for one in history.coarse)
    assert not any(one.score.failed for one in history.evaluations)
    assert len(history.evaluations) == 10


def test_it_can_be_switched_off_after_init(study):
    count = len(run(study, 6).coarse)
    edit(study / "config.yml", "coarse: true", "coarse: false")
    history = run(study, 8)
    assert (len(history.evaluations), len(history.coarse)) == (8, count)


def test_a_model_that_is_dropped_takes_its_arrays_along(searched):
    field = Field(searched / "model/field.npz")
    CoarseModel(field, {}).deck()
    assert field.derived
    left = weakref.ref(field)
    del field
    gc.collect()
    assert left() is None


def test_a_quick_model_gets_none_and_is_told_why(tmp_path, monkeypatch):
    monkeypatch.setattr(coarse, "LEAST_SECONDS", 0)
    deck, said = write(tmp_path / "A.DATA", small_deck()), []
    init([deck], tmp_path / "study", years=1, restart=False, say=said.append)
    assert said[-1].startswith(
        "No coarse model is used, because a copy of 30 blocks is"
    )
    assert not list(tmp_path.glob("study/model/coarse.*"))
    assert "coarse" not in (tmp_path / "study/config.yml").read_text()


def test_an_ensemble_has_one_for_each_realization(tmp_path, monkeypatch):
    few_runs(monkeypatch)
    other = FLOOD.read_text().replace("\nPROPS", "\nMULTIPLY\n PERMX 0.5 /\n/\nPROPS")
    shutil.copytree(FLOOD.parent, tmp_path / "deck")
    make([FLOOD, write(tmp_path / "deck/OTHER.DATA", other)], tmp_path / "study")
    edit(tmp_path / "study/config.yml", "initial_guess: 14}", "initial_guess: 7}")
    config = Config(tmp_path / "study/config.yml")
    history = harness.optimize(config, config.journal, workers=1, max_simulations=10)
    assert {one.realization for one in history.coarse} == {0, 1}
    assert history.simulations <= 10
    assert history.best().objective > history.start.objective
