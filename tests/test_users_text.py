"""A name stays a name in the tables, YAML and commands that we write."""

import csv
import io
import shlex
import shutil

import pytest
from ruamel.yaml import YAML

from everest_spsa.check.command import findings
from everest_spsa.check.settings import config_path
from everest_spsa.cli import main
from everest_spsa.init.files import _one_line
from everest_spsa.report.exports import as_csv
from everest_spsa.study.config import Config
from forward_models.errors import reported
from forward_models.schema import read_yaml
from tests.helpers import edit, write


def test_no_text_in_a_table_is_a_formula_and_numbers_stay_numbers():
    text = as_csv(["a"], [["=1+1", "+A", "-1", "@B", "\t=1", "P-1", -1.5]])
    (row,) = csv.reader(text.splitlines()[1:], quoting=csv.QUOTE_NONNUMERIC)
    assert row == ["'=1+1", "'+A", "'-1", "'@B", "'\t=1", "P-1", -1.5]


@pytest.mark.parametrize(
    "name",
    ["NO", "010", "089", "1e3", "12E1", "0o7", "A: B", "#1", "null", "A\nB", "*"],
)
def test_a_name_comes_back_from_yaml_as_we_and_everest_read_it(tmp_path, name):
    text = f"name: {_one_line(name)}  # {_one_line(name)}\nall: {_one_line([name])}\n"
    path = write(tmp_path / "a.yml", text)
    assert read_yaml(path) == YAML().load(text) == {"name": name, "all": [name]}


def test_the_command_that_init_prints_can_be_pasted(monkeypatch, capsys):
    monkeypatch.setattr("everest_spsa.init.command.init", lambda *_, **__: None)
    main(["init", "A.DATA", "--output", "Ola's #2"])
    words = shlex.split(capsys.readouterr().out.partition("run: ")[2], comments=True)
    assert words == ["everest-spsa", "check", "Ola's #2/config.yml"]


@pytest.mark.parametrize("name", ["Case #2", "NPV: low", "Ola's"])
def test_a_study_finds_its_journal_in_any_folder(pristine_study, tmp_path, name):
    folder = shutil.copytree(pristine_study, tmp_path / name)
    assert Config(folder / "config.yml").journal == folder / "journal.jsonl"


def test_a_path_that_everest_would_cut_short_is_refused(pristine_study, tmp_path):
    path = shutil.copytree(pristine_study, tmp_path / "Case #2") / "config.yml"
    assert not findings(Config(path), [config_path])
    edit(path, "journal: ", "journal: r{{configpath}}/")
    assert "Write relative paths" in findings(Config(path), [config_path])[0]


def test_a_journal_is_found_wherever_the_output_folder_goes(pristine_study, tmp_path):
    path = shutil.copytree(pristine_study, tmp_path / "study") / "config.yml"
    edit(path, "environment:", f"environment:\n  output_folder: {tmp_path}/output")
    assert Config(path).journal == path.with_name("journal.jsonl")
    beside_the_output = write(tmp_path / "journal.jsonl", "")
    assert Config(path).journal == beside_the_output


def test_a_name_that_the_terminal_cannot_show_ends_no_command(monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    monkeypatch.setattr("sys.stdout", terminal)
    with reported("program"):
        print("Ø")
    assert terminal.buffer.getvalue() == b"\\xd8\n"
