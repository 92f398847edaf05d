"""Each of ropt's and ERT's internals that the optimizer uses.

A failure here names what a new release has changed; see plugin/adapter.py and
plugin/upstream.py.
"""

import inspect
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from everest_spsa.plugin import upstream
from everest_spsa.plugin.backend import HAS_TRANSFORMS, adapter
from tests.harness import read_journal
from tests.helpers import bowl, optimize, write

pytestmark = pytest.mark.every_ert


def source(module):
    return inspect.getsource(__import__(module, fromlist=["_"]))


def test_ropt_still_ends_a_run_by_an_exception_with_an_exit_code():
    assert adapter().Stop(3).exit_code == 3


def test_ropts_evaluator_still_takes_any_realization_for_any_row():
    seen = []

    def note(x, realization):
        seen.append(realization)
        return bowl(x) + realization

    options = {"max_simulations": 14}
    run = optimize(note, realizations={"weights": [1] * 4}, options=options)
    assert seen[:4] == [0, 1, 2, 3]
    assert any(
        len({tuple(row) for row in batch}) == len(batch) > 1 for batch in run.batches
    )
    assert run.value == bowl(run.best) + 1.5


def test_ropts_filter_and_estimator_still_tell_their_methods(tmp_path):
    worst = {"method": "cvar-objective", "options": {"sort": [0], "percentile": 0.3}}
    optimize(
        lambda x, realization: bowl(x) + realization,
        budget=1,
        realizations={"weights": [1] * 10},
        objectives={"realization_filters": [0]},
        realization_filters=[worst],
        function_estimators=[{"method": "stddev"}],
        options={"journal": tmp_path / "journal"},
    )
    ranking = read_journal(tmp_path / "journal")[0].ranking
    assert (ranking.cvar, ranking.objectives["0"].stddev) == (0.3, True)


def test_ropts_cache_never_answers_in_place_of_a_simulation():
    variables = {"lower_bounds": -1, "upper_bounds": 1, "types": 1}
    names = {"variable": list("abcd")}
    run = optimize(start=[0] * 4, budget=5, variables=variables, names=names)
    assert len(np.unique(run.points, axis=0)) == 5


@pytest.mark.skipif(not HAS_TRANSFORMS, reason="ropt does the scaling")
def test_everests_auto_scale_can_still_be_given_earlier_results():
    text = source("everest.optimizer.opt_model_transforms")
    assert "def needs_auto_scale_calculation" in text
    assert "def calculate_auto_scales" in text
    assert "if self._auto_scale:" in text


def test_everest_still_names_its_output_folder_so():
    from everest.strings import OPTIMIZATION_OUTPUT_DIR

    assert OPTIMIZATION_OUTPUT_DIR == "optimization_output"


def test_erts_error_file_is_still_read(tmp_path):
    text = source("_ert.forward_model_runner.reporting.file")
    assert all(tag in text for tag in ("<reason>", "<stderr>", "ERROR_file"))
    write(tmp_path / "ERROR", "<reason>code 1</reason><stderr>\na &lt; b\n</stderr>")
    assert upstream.step_message(tmp_path) == "a < b"


@pytest.mark.parametrize(
    "code",
    [
        "class EverestRunModel(",
        "self._experiment.status = ",
        "max_submit=simulator_config.resubmit_limit + 1",
        'name=f"{self.target_ensemble}_{self._batch_id}"',
        "runpath_format=self.runpath_config.runpath_format_string",
        "substitutions = self.substitutions",
    ],
)
def test_everests_run_model_still_has(code):
    assert code in source("ert.run_models.everest_run_model")


def test_a_steps_arguments_can_still_be_added_to():
    from ert.config import ForwardModelStep

    assert "fm_steps=self.forward_model_steps" in source("ert.run_models.run_model")
    steps = [
        ForwardModelStep(name=name, executable="true", arglist=["a"])
        for name in ("infill_flow", "infill_npv")
    ]
    everest = upstream.Everest(SimpleNamespace(forward_model_steps=steps))
    everest.add_arguments("infill_npv", ["b"])
    assert [step.arglist for step in steps] == [["a"], ["a", "b"]]


def test_how_a_run_ended_can_still_be_read_from_everests_storage(tmp_path):
    from ert.storage import ExperimentState, ExperimentStatus, open_storage

    assert '"simulation_results"' in source("everest.strings")
    assert not upstream.has_verdict(tmp_path)
    with open_storage(tmp_path / "simulation_results", "w") as storage:
        experiment = storage.create_experiment()
        storage.create_ensemble(experiment, ensemble_size=1, name="batch_0")
        for state in ("running", "completed", "stopped", "failed"):
            experiment.status = ExperimentStatus(status=ExperimentState[state])
            assert upstream.has_verdict(tmp_path) == (state != "running")


def test_the_everest_command_is_read_from_the_command_line(tmp_path, monkeypatch):
    config = write(tmp_path / "config.yml", "")
    monkeypatch.setattr("sys.argv", ["/bin/everest", "lint", "--verbose", str(config)])
    assert upstream.everest_command() == ("lint", [Path(config)])
    monkeypatch.setattr("sys.argv", ["/bin/pytest", "lint", str(config)])
    assert upstream.everest_command() == ("", [])
