"""Scales, constraints, cvar and failures, under whichever ert is installed.

releases/journal.jsonl was written by commit 649b6e6 under ert 23.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

from everest_spsa.results.current import Current, stored_history
from everest_spsa.study.config import Config, Study
from tests.everest.releases.model import outputs
from tests.harness import read_journal
from tests.helpers import command, edit, write

pytestmark = pytest.mark.slow


@pytest.fixture
def study(tmp_path):
    return shutil.copytree(Path(__file__).with_name("releases"), tmp_path / "study")


def run(study):
    """Give the history, the optimizer's log, and how often the model was started."""
    code, output = command(
        "everest", "run", "config.yml", "--disable-monitoring", cwd=study
    )
    assert code == 0, output
    log = (study / "everest_output/optimization_output/optimizer.stdout").read_text()
    runs = (study / "runs").read_text().splitlines()
    return read_journal(study / "journal.jsonl")[0], log, len(runs)


def assert_right(history):
    """Work out each plan's value by hand: the two worst realizations are 3 and 5."""

    def mean(controls, realizations):
        a, b, _, count = controls
        return np.mean([outputs(a, b, count, r) for r in realizations], axis=0)

    for evaluation in history.evaluations:
        gain, _ = mean(evaluation.controls, [3, 5])
        _, water = mean(evaluation.controls, [3, 5, 8, 9])
        assert evaluation.objective == pytest.approx(gain)
        assert evaluation.violation == pytest.approx(
            max(water - 300, 0) / 300, abs=1e-6
        )
    for a, b, fixed, count in history.plans:
        assert a + 2 * b <= 1100 + 1e-6
        assert (fixed, count % 1) == (pytest.approx(333), 0)


@pytest.mark.every_ert
def test_a_journal_of_ert_23_goes_on_and_each_failure_is_quoted(study):
    stored = (study / "journal.jsonl").read_bytes()
    before = stored_history(Current.of(Study(Config(study / "config.yml"))))
    edit(study / "config.yml", "max_simulations: 16", "max_simulations: 30")
    # Batch 0 confirms the start on realizations 3 and 5. It is also the best plan,
    # since the other one breaks the constraint on the mean.
    write(study / "fail-batch_0-3", "no licence left")
    write(study / "fail-batch_0-5", "")  # ends well, with no result
    history, log, runs = run(study)

    assert (study / "journal.jsonl").read_bytes().startswith(stored)
    assert history.log[: len(before.log)] == before.log
    assert len(history.evaluations) > len(before.evaluations)
    assert history.partial
    assert_right(history)
    assert runs == history.simulations - before.simulations + 2  # none resubmitted
    _, step, result = log.split("a simulation failed: ")
    for said, cause in ((step, "no licence left"), (result, "gain")):
        where, _, quoted = said.partition("\n")
        assert (Path(where.split(" in ")[1]) / "rate.json").is_file()
        assert cause in quoted


def test_auto_scale_survives_a_failure_in_the_first_batch(study):
    (study / "journal.jsonl").unlink()
    edit(study / "config.yml", "max_simulations: 16", "max_simulations: 5")
    write(study / "fail-batch_0-9", "the node died")
    history, _, runs = run(study)
    assert (len(history.evaluations), history.simulations, runs) == (1, 5, 5)
    assert_right(history)
