"""Each of ropt's and ERT's internals that the optimizer uses.

A failure here names what a new release has changed; see plugin/upstream.py.
"""

import inspect
from pathlib import Path

from everest_spsa.plugin import upstream
from tests.helpers import bowl, optimize, write


def source(module):
    return inspect.getsource(__import__(module, fromlist=["_"]))


def test_ropt_still_ends_a_run_by_an_exception_with_an_exit_code():
    assert upstream.abort_class()(3).exit_code == 3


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


def test_everests_auto_scale_can_still_be_given_earlier_results():
    text = source("everest.optimizer.opt_model_transforms")
    assert "def needs_auto_scale_calculation" in text
    assert "def calculate_auto_scales" in text


def test_everest_still_names_its_output_folder_so():
    from everest.strings import OPTIMIZATION_OUTPUT_DIR

    assert OPTIMIZATION_OUTPUT_DIR == "optimization_output"


def test_erts_list_of_run_paths_is_still_read(tmp_path):
    from ert.runpaths import Runpaths

    pattern = f"{tmp_path}/a b/run-<IENS>"
    paths = Runpaths("job", pattern, filename=str(tmp_path / ".res_runpath_list"))
    paths.write_runpath_list([3], [0, 1])
    assert upstream.run_paths(tmp_path) == [
        tmp_path / "a b" / f"run-{n}" for n in (0, 1)
    ]


def test_erts_error_file_is_still_read(tmp_path):
    text = source("_ert.forward_model_runner.reporting.file")
    assert all(tag in text for tag in ("<reason>", "<stderr>", "ERROR_file"))
    write(tmp_path / "ERROR", "<reason>code 1</reason><stderr>\na &lt; b\n</stderr>")
    assert upstream.failure_message(tmp_path) == "a < b"


def test_everests_run_model_still_holds_the_experiment_whose_status_can_be_set():
    from ert.storage import LocalExperiment

    assert "self._experiment" in source("ert.run_models.everest_run_model")
    assert LocalExperiment.status.fset


def test_the_everest_command_is_read_from_the_command_line(tmp_path, monkeypatch):
    config = write(tmp_path / "config.yml", "")
    monkeypatch.setattr("sys.argv", ["/bin/everest", "lint", "--verbose", str(config)])
    assert upstream.everest_command() == ("lint", [Path(config)])
    monkeypatch.setattr("sys.argv", ["/bin/pytest", "lint", str(config)])
    assert upstream.everest_command() == ("", [])
