"""Studies that the released commits made, on `small_deck`.

- 0068b30 was half run under Everest.
- 649b6e6 has two horizontal wells in a campaign on two realizations, and is verified.
- 649b6e6-outdated has results that are wrong: its prices have `costs`, and the top sand
  is missing from a part of realization 1, where the well was then not paid for.
"""

import json
import shutil
from importlib.metadata import version
from pathlib import Path

import pytest

from benchmarks import harness
from everest_spsa.cli import main
from everest_spsa.plugin.journal.file import read_journal
from everest_spsa.study.config import Config
from forward_models.plan.decode import build
from forward_models.plan.record import read_plan
from forward_models.plan.schedule import schedule
from forward_models.plan.spec import load_wells
from forward_models.reservoir.field import Field

HERE = Path(__file__).parent
same_simulator = pytest.mark.skipif(
    not version("opm-simulators").startswith("2026.4"),
    reason="the study's numbers are those of opm-simulators 2026.4",
)


@pytest.fixture
def study(tmp_path):
    return shutil.copytree(HERE / "0068b30", tmp_path / "study")


@same_simulator
def test_it_resumes_with_its_numbers_and_is_verified(study):
    config = Config(study / "config.yml")
    before = read_journal(config.journal)[0].evaluations
    after = harness.optimize(config, config.journal, budget=9, workers=1).evaluations
    assert after[:5] == before
    assert len(after) == 9
    main(["verify", str(config.path), "--quick"])


def test_its_result_is_read_and_written_again_as_it_was(study):
    result, spec = study / "result", load_wells(study / "wells.yml")
    before = {name: (result / name).read_text() for name in ("best.json", "infill.sch")}
    plan = build(spec, {}, Field(spec.field), read_plan(result / "best.json"))
    assert schedule(plan) == before["infill.sch"]
    main(["report", str(study / "config.yml")])
    assert (result / "infill.sch").read_text() == before["infill.sch"]
    assert json.loads((result / "best.json").read_text()) == json.loads(
        before["best.json"]
    )
    assert "Oil and water rates" in (result / "report.html").read_text()  # its profiles


@same_simulator
def test_a_path_campaign_on_an_ensemble_resumes_with_its_numbers(tmp_path, capsys):
    study = shutil.copytree(HERE / "649b6e6", tmp_path / "study")
    stored = json.loads((study / "result" / "best.json").read_text())
    main(["report", str(study / "config.yml")])
    assert "Verified on SMALL.DATA" in capsys.readouterr().out
    assert json.loads((study / "result" / "best.json").read_text()) == stored
    config = Config(study / "config.yml")
    before = read_journal(config.journal)[0]
    after = harness.optimize(config, config.journal, workers=1, max_simulations=16)
    assert after.log[: len(before.log)] == before.log
    assert after.simulations > before.simulations
    assert "0.1.0" not in capsys.readouterr().out


@same_simulator
def test_results_that_a_fix_changes_are_named_and_never_mixed_in(tmp_path, capsys):
    study = shutil.copytree(HERE / "649b6e6-outdated", tmp_path / "study")
    config = Config(study / "config.yml")
    stored, before = config.journal.read_bytes(), read_journal(config.journal)[0]
    assert before.start.realizations[1] == [-5e7]  # the costs, and no well
    for command in ("check", "report"):
        main([command, str(config.path)])
        printed = capsys.readouterr().out
        assert "affect 2 of the 10 stored simulations, of 2 plans" in printed
        assert "a dry hole was not paid for" in printed
        assert "raised by 50,000,000" in printed
    assert json.loads((study / "result" / "best.json").read_text())["npv"] == 0

    after = harness.optimize(config, config.journal, budget=5, workers=1)
    assert config.journal.read_bytes().startswith(stored)
    assert after.start.realizations[1] == [pytest.approx(-8e5)]
    assert after.start.realizations[0][0] == pytest.approx(
        before.start.realizations[0][0] + 5e7
    )
    for evaluation in after.evaluations:
        controls = dict(zip(config.start, evaluation.controls, strict=True))
        fresh = harness.npv(config, controls, 1)
        assert evaluation.realizations[1][0] == pytest.approx(fresh, abs=1)
    capsys.readouterr()
    main(["report", str(config.path)])
    assert "0.1.0" not in capsys.readouterr().out
