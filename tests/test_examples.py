"""The examples that `init` makes. tests/check and tests/everest run the others."""

import shutil
import sys

import pytest

from everest_spsa.check.command import check
from everest_spsa.cli import main
from tests import examples
from tests.helpers import EXAMPLES, command


def test_each_example_has_a_readme():
    folders = {path.parent for path in EXAMPLES.glob("*/*.yml")}
    folders |= {path.parent for path in EXAMPLES.glob("*/*.DATA")}
    assert folders == {path.parent for path in EXAMPLES.glob("*/README.md")}


@pytest.mark.parametrize("name", ["campaign", "horizontal"])
def test_the_commands_of_a_readme_make_a_study_that_passes_check(example, name, capsys):
    assert check(example(name) / "config.yml")
    assert "warning" not in capsys.readouterr().out


def test_the_mature_field_passes_check_with_a_short_history_and_forecast(here):
    folder = EXAMPLES / "mature_field"
    assert (
        command(sys.executable, folder / "make_deck.py", "--coarse", cwd=here)[0] == 0
    )
    examples.edit(here / "MATURE.DATA", r"(?s)1 JAN 1994.*1 JAN 2025", "1 JAN 2025")
    examples.edit(here / "MATURE.DATA", "1 JAN 1993", "1 DEC 2024")
    options = "--producers 4 --years 1 --step-months 12 --algorithm spsa/paper"
    main(["init", "MATURE.DATA", "--output", "study", "--no-restart", *options.split()])
    for name in ("wells.yml", "prices.yml"):
        shutil.copy(folder / name, "study")
    examples.edit(here / "study" / "prices.yml", "2035-01-01", "2026-01-01")
    assert check(here / "study" / "config.yml")
