import os
import shutil
import sys

import pytest
from ert.config import ErtConfig

from everest_spsa.check.lint import check_forward_model_arguments
from everest_spsa.cli import main
from everest_spsa.lock import locked
from tests import examples
from tests.helpers import EXAMPLES, edit, write


@pytest.fixture
def check(capsys):
    def run(config):
        try:
            main(["check", str(config)])
        except SystemExit as stop:
            assert stop.code == 1
            return False, capsys.readouterr().out
        return True, capsys.readouterr().out

    return run


@pytest.mark.parametrize(
    "config",
    sorted(EXAMPLES.glob("*/config*.yml")),
    ids=lambda p: f"{p.parent.name}/{p.name}",
)
def test_each_example_passes(config, check, tmp_path):
    copy = shutil.copytree(
        config.parent, tmp_path / "copy", copy_function=shutil.copyfile
    )
    passed, output = check(copy / config.name)
    assert passed
    warnings = [line for line in output.splitlines() if line.startswith("warning")]
    assert warnings == []


def test_it_states_the_simulations_to_expect(study, check):
    output = check(study / "config.yml")[1]
    assert "Expect at most 50 simulations" in output
    assert "CPU hours in the simulator, and" in output


def test_it_says_what_max_simulations_would_save(example, check):
    config = example("campaign") / "config.yml"
    assert "hint:" not in check(config)[1]
    examples.edit(config, r" +max_simulations: .*\n", "")
    assert "hint: every plan runs on all 4 realizations" in check(config)[1]


def test_another_release_of_the_simulator_than_the_base_cases_is_found(study, check):
    record = study / "model" / "BASE.RUNINFO"
    examples.edit(record, r"flow \d{4}", "flow 2019")
    assert "simulated by flow 2019" in check(study / "config.yml")[1]


FAULTS = {
    "max: 7": ("config.yml", "max: 9", "reach outside 1 to 7"),
    "[1.0, 1.0, 1.0]": ("config.yml", "[1.0, 1.0]", "2 values for 3 layers"),
    "- name: NEWP1": ("wells.yml", "- name: OTHER", "has no well NEWP1"),
    "min_spacing: 150": ("wells.yml", "min_spacing: 900", "nearer than min_spacing"),
    "# region: {keyword: FIPNUM": ("wells.yml", "region: {keyword: X", "has no X"),
    "  FWIT:": ("prices.yml", "  FVIT:", "prices.FVIT: the deck does not write it"),
    "{date: 2021-01-01": ("prices.yml", "{date: 2021-06-01", "no price on 2021-01-01"),
    "end_date: 2023": ("prices.yml", "end_date: 2024", "schedule ends before it"),
    "well: NEWP1": ("prices.yml", "well: NEWP", "NEWP1 has no cost"),
    "105*0.2": ("model/grid.inc", "105*0.25", "base case is older than its deck"),
    "batch_size": ("config.yml", "batchsize", "batchsize: unknown field"),
    "--timeout": ("config.yml", "--time", "unrecognized arguments: --time"),
    "- name: npv": ("config.yml", "- name: value", "which is no objective"),
    "wells.yml --field": ("config.yml", "wells.yml --output x --field", "infill.sch"),
}


@pytest.mark.parametrize("old", FAULTS)
def test_each_fault_is_found(study, check, old):
    name, new, message = FAULTS[old]
    edit(study / name, old, new)
    passed, output = check(study / "config.yml")
    assert not passed
    assert message in output


def test_all_faults_are_listed_at_once(study, check):
    chosen = [
        "max: 7",
        "[1.0, 1.0, 1.0]",
        "  FWIT:",
        "end_date: 2023",
        "105*0.2",
        "batch_size",
    ]
    for old in chosen:
        edit(study / FAULTS[old][0], old, FAULTS[old][1])
    output = check(study / "config.yml")[1]
    assert [old for old in chosen if FAULTS[old][2] not in output] == []


def test_a_control_type_on_a_variable_is_found(study, check):
    edit(study / "config.yml", "    control_type: integer\n", "")
    edit(study / "config.yml", "{name: NEWP1,", "{name: NEWP1, control_type: integer,")
    assert "well_j.NEWP1 is real" in check(study / "config.yml")[1]


def test_a_change_to_the_users_own_deck_is_found(study, pristine_study, check):
    deck = pristine_study.parent / "SMALL.DATA"
    text = deck.read_text()
    try:
        write(deck, text.replace("35*400", "35*500"))
        assert "SMALL.DATA: changed" in check(study / "config.yml")[1]
    finally:
        write(deck, text)
    assert check(study / "config.yml")[0]


def test_a_base_case_from_elsewhere_is_judged_by_its_age(study, check):
    (study / "model" / "sources.json").unlink()
    os.utime(study / "model" / "BASE.UNSMRY", (1, 1))
    assert "base case is older than its deck" in check(study / "config.yml")[1]


def test_a_deck_that_no_simulator_here_runs_is_found(study, check, monkeypatch):
    edit(study / "model" / "runspec.inc", "WATER\n", "")
    monkeypatch.setenv("PATH", "")
    assert "Install Flow" in check(study / "config.yml")[1]
    examples.edit(study / "config.yml", r" --simulator \w+", "")
    assert "this deck is gas-oil. Install Flow" in check(study / "config.yml")[1]


def test_a_simulation_with_no_time_limit_is_warned_of(study, check):
    edit(study / "config.yml", "--timeout 600", "")
    passed, output = check(study / "config.yml")
    assert passed
    assert "a hung run would block" in output


@pytest.mark.parametrize("text", ["", "- a", "a: [", "controls: 3", "a: r{{b}}"])
def test_a_file_that_is_no_config_gets_a_message(tmp_path, check, text):
    passed, output = check(write(tmp_path / "config.yml", text))
    assert not passed
    assert output.startswith(f"error: {tmp_path}/config.yml")


def test_the_hook_stops_lint_and_run_but_not_kill(study, monkeypatch):
    # Under `lint` our ERT hook sets this for the whole process.
    monkeypatch.setattr(ErtConfig, "PREINSTALLED_FORWARD_MODEL_STEPS", {})

    def everest(command):
        monkeypatch.setattr(
            sys, "argv", ["bin/everest", command, str(study / "config.yml")]
        )
        check_forward_model_arguments([])

    with locked(write(study / "journal.jsonl", "")):
        everest("lint")
        with pytest.raises(ValueError, match="is at work on this study"):
            everest("run")
    edit(study / "config.yml", "max: 7", "max: 9")
    everest("kill")
    with pytest.raises(ValueError, match="reach outside 1 to 7"):
        everest("lint")


def test_a_sharp_fixed_path_is_a_warning_and_with_a_limit_an_error(study, check):
    path = "    path: [[250, 250, 1900], [250, 250, 2002], [450, 250, 2002]]\n"
    edit(study / "wells.yml", "    diameter:", f"{path}    diameter:")
    passed, output = check(study / "config.yml")
    assert (passed, "more than the usual dogleg of 4" in output) == (True, True)
    edit(study / "wells.yml", "    diameter:", "    dogleg: 6\n    diameter:")
    passed, output = check(study / "config.yml")
    assert (passed, "more than its dogleg of 6" in output) == (False, True)
