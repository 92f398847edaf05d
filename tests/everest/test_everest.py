"""The real `everest` and `ert` commands, with real Flow. Each run takes a minute."""

import json
import os
import shutil
import sys
import time
from contextlib import suppress
from importlib.metadata import version
from unittest import mock

import numpy as np
import psutil
import pytest

from everest_spsa.check.command import check
from everest_spsa.cli import main
from everest_spsa.study.config import Config
from tests import examples, harness
from tests.harness import read_journal
from tests.helpers import EXAMPLES, command, edit, isolation, launch, write

pytestmark = pytest.mark.slow
RUN = ("everest", "run", "config.yml", "--disable-monitoring")


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.05)


def working_in(folder):
    """The processes of one study: each runs in its folder or names it."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            places = (process.cwd(), *process.cmdline())
            if any(place.startswith(str(folder)) for place in places):
                found.append(process)
    return found


def kill_all(folder):
    while processes := working_in(folder):
        for process in processes:
            with suppress(psutil.Error):
                process.kill()


@pytest.fixture
def study(study):
    edit(
        study / "config.yml",
        "max_function_evaluations: 50",
        "max_function_evaluations: 7",
    )
    yield study
    kill_all(study)


def fake_simulator(study, body):
    script = write(study.parent / "simulator", f"#!/bin/sh\n{body}\n")
    script.chmod(0o755)
    examples.edit(study / "config.yml", r"--simulator \w+", f"--simulator {script}")


def test_a_run_improves_npv_and_goes_on_after_sigkill(study):
    """With failures, auto_scale, scaled_range, a disabled control, no random_seed."""
    config = study / "config.yml"
    flow = shutil.which("flow") or f"{sys.executable} -m forward_models.simulator.wheel"
    calls = f"'{study}/calls'"  # the third one fails
    edit(config, "  options:", "  options:\n    retries: 0")
    counting = f"echo >> {calls}; [ $(wc -l < {calls}) != 3 ]"
    fake_simulator(study, f"{counting} && exec {flow} $1")
    edit(config, "  options:", "  auto_scale: true\n  options:")
    edit(config, "    max: 1\n", "    max: 1\n    scaled_range: [-3, 5]\n")
    edit(config, "    max: 5\n", "    max: 5\n    enabled: false\n")
    journal, run_paths = study / "journal.jsonl", Config(config).run_paths
    process = launch(*RUN, cwd=study)
    try:
        wait_for(lambda: len(read_journal(journal)[0].evaluations) >= 3, process)
    finally:
        kill_all(study)
        kill_all(run_paths)
        process.communicate()
    kept = read_journal(journal)[0].log
    assert len(read_journal(journal)[0].evaluations) < 7
    edit(config, "random_seed: 1", "log_level: info")
    code, output = command(*RUN, cwd=study)
    assert code == 0, output

    whole, _ = read_journal(journal)
    start = whole.evaluations[0]
    assert whole.log[: len(kept)] == kept
    assert whole.inherited == 0  # the same search went on
    assert len(whole.evaluations) == 7
    assert whole.best().objective > start.objective
    assert {e.controls[1] for e in whole.evaluations} == {start.controls[1]}
    assert all(0 <= m <= 1 for e in whole.evaluations for m in e.controls[2:])
    assert whole.stop_reason == "the budget of 7 evaluations is spent"
    assert any(plan.rejected for plan in whole.plans.values())
    assert command("everest", "monitor", "config.yml", cwd=study)[0] == 0

    code, output = command("everest-spsa", "report", "config.yml", cwd=study)
    assert code == 0, output
    best = json.loads((study / "result" / "best.json").read_text())
    assert best["npv"] == pytest.approx(whole.best().objective)
    assert "<img" in (study / "result" / "report.html").read_text()


@pytest.mark.every_ert
def test_a_run_with_subsets_ends_the_same_after_sigkill_and_is_verified(
    example, tmp_path
):
    study = example("campaign")
    examples.edit(study / "config.yml", r"max_simulations: \d+", "max_simulations: 20")
    config = Config(study / "config.yml")
    process = launch(*RUN, cwd=study)
    try:
        wait_for(lambda: any(config.run_paths.glob("batch_2/*/*/infill.sch")), process)
    finally:
        kill_all(study)
        process.communicate()
    kept = read_journal(config.journal)[0].log
    assert 4 < sum(len(batch.simulations) for batch in kept) < 20
    code, output = command(*RUN, cwd=study)
    assert code == 0, output
    resumed = read_journal(config.journal)[0]
    assert resumed.log[: len(kept)] == kept
    assert resumed.partial
    ran = [one for batch in resumed.log for one in batch.simulations]
    assert all(s.volumes.startswith(f"realization-{s.realization}/") for s in ran)

    # An unbroken run, under plain ropt, finds every plan that it asks for simulated.
    whole = replayed(config, resumed, tmp_path / "whole.jsonl")
    assert whole.best().controls == pytest.approx(resumed.best().controls)
    code, output = command("everest-spsa", "verify", "config.yml", "--quick", cwd=study)
    assert (code, "Verified on BLOCKS.DATA" in output) == (0, True), output
    assert check(config.path)
    main(["report", str(config.path)])
    best = json.loads((study / "result" / "best.json").read_text())
    assert best["npv"] == pytest.approx(resumed.best().objective)


def replayed(config, history, journal):
    def npv(_, controls, realization):
        (plan,) = (p for p in history.plans if np.allclose(p, list(controls.values())))
        return history.plans[plan].results[realization].objectives[0]

    with mock.patch.object(harness, "npv", npv):
        return harness.optimize(config, journal, workers=1)


# Everest's server calls this between letting the command go and storing a failure.
BUSY_SERVER = """
import time, traceback
format_exc = traceback.format_exc
traceback.format_exc = lambda *a, **k: time.sleep(3) or format_exc(*a, **k)
"""


@pytest.mark.every_ert
def test_a_simulator_that_always_fails_stops_the_run_and_is_quoted(study, monkeypatch):
    hook = write(study.parent / "busy" / "sitecustomize.py", BUSY_SERVER)
    monkeypatch.setenv("PYTHONPATH", str(hook.parent), prepend=os.pathsep)
    fake_simulator(study, "echo 'Error: no licence left'; exit 3")
    code, output = command(*RUN, cwd=study)
    assert code != 0, output
    assert "the start failed (realization 0 in " in output
    assert "no licence left" in output
    assert "Traceback" not in output


def test_a_live_run_refuses_a_second_and_kill_leaves_no_simulator(study):
    fake_simulator(study, "touch hanging; sleep 601")
    run_paths = Config(study / "config.yml").run_paths
    process = launch(*RUN, cwd=study)
    wait_for(lambda: any(run_paths.glob("batch_0/*/*/hanging")), process)
    beside = ["nsenter", "-n", "-t", str(process.pid)] if isolation() else []
    code, output = command(*RUN, cwd=study, prefix=beside)
    assert code != 0, output
    assert "is at work on this study" in output
    assert len(list(study.glob("everest_output*"))) == 1

    command("everest", "kill", "config.yml", cwd=study, prefix=beside)
    process.wait(timeout=120)
    _, alive = psutil.wait_procs(working_in(run_paths), timeout=30)
    assert [p for p in alive if p.status() != psutil.STATUS_ZOMBIE] == []
    assert read_journal(study / "journal.jsonl")[0].log == []


@pytest.mark.every_ert
def test_lint_refuses_spaces_in_run_paths_only_if_ert_does(pristine_study, tmp_path):
    study = shutil.copytree(pristine_study, tmp_path / "a b")
    _, output = command("everest", "lint", "config.yml", cwd=study)
    assert ("allows no spaces" in output) == (not version("ert").startswith("23."))


@pytest.mark.every_ert
def test_everest_lint_names_a_wrong_option(study):
    edit(study / "config.yml", "batch_size", "batch_sise")
    code, output = command("everest", "lint", "config.yml", cwd=study)
    assert code != 0, output
    assert "batch_sise: unknown field. Did you mean batch_size?" in output


READ_NPV = """
from ert.storage import open_storage
with open_storage("storage") as storage:
    (ensemble,) = storage.ensembles
    print(ensemble.load_responses("NPV", (0, 1, 2, 3))["values"].to_list())
"""


def test_the_ert_example_loads_npv_as_a_response(tmp_path):
    folder = shutil.copytree(EXAMPLES / "ert_workflow", tmp_path / "ert")
    edit(folder / "plan.ert", "-- GEN_KW WELL", "GEN_KW WELL")
    code, output = command(
        "ert", "ensemble_experiment", "plan.ert", "--disable-monitoring", cwd=folder
    )
    assert code == 0, output
    paths = sorted(folder.glob("simulations/realization-*/iter-0"))
    written = [float((path / "npv").read_text()) for path in paths]
    loaded = command(sys.executable, "-c", READ_NPV, cwd=folder)[1]
    assert json.loads(loaded.splitlines()[-1]) == pytest.approx(written)
    assert len(set(written)) == 4
    plans = [
        json.loads((path / "infill_plan.json").read_text())["wells"][0]
        for path in paths
    ]
    assert all(plan["wpimult"][0] == 0.5 and plan["wpimult"][1] > 0 for plan in plans)


@pytest.mark.every_ert
def test_ert_lint_names_wrong_arguments_and_files(tmp_path):
    folder = shutil.copytree(EXAMPLES / "ert_workflow", tmp_path / "ert")
    edit(folder / "plan.ert", "<TIMEOUT>=600", "<TIMOUT>=600")
    edit(folder / "prices.yml", "well_costs", "wellcosts")
    _, output = command("ert", "lint", "plan.ert", cwd=folder)  # it always exits with 0
    assert "unknown argument <TIMOUT>" in output
    assert "Did you mean well_costs" in output
