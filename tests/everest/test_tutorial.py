"""Runs the commands of the tutorial pages, with a smaller budget."""

import re
import shlex
import shutil

import pytest

from tests import examples
from tests.helpers import EXAMPLES, ROOT, command


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", ["tutorial.md", "tutorial-horizontal.md", "tutorial-existing.md"]
)
def test_the_commands_of_a_tutorial_work(tmp_path, page):
    for name in ("tutorial", "horizontal"):
        shutil.copytree(EXAMPLES / name, tmp_path / "example_study" / name)
    text = (ROOT / "docs" / page).read_text()
    lines = re.findall(r"(?m)^\$ ((?:.*\\\n)*.*)", text)
    assert len(lines) >= 4
    for line in lines:
        words = shlex.split(line.replace("\\\n", ""))
        if words[:2] == ["everest", "run"]:
            examples.edit(tmp_path / words[2], r"evaluations: \d+", "evaluations: 3")
        code, output = command(*words, cwd=tmp_path)
        assert code == 0, f"{line}\n{output}"
    assert "Verified on" in output
