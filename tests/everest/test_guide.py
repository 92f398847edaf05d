"""Runs the commands of the manual's worked examples, with a smaller budget."""

import re
import shlex
import shutil

import pytest

from tests import examples
from tests.helpers import EXAMPLES, ROOT, command


@pytest.mark.slow
@pytest.mark.parametrize("page", ["guide.md", "existing-wells.md"])
def test_the_commands_of_a_worked_example_work(tmp_path, page):
    shutil.copytree(EXAMPLES / "tutorial", tmp_path / "example_study" / "tutorial")
    text = (ROOT / "docs" / page).read_text()
    lines = re.findall(r"(?m)^\$ ((?:.*\\\n)*.*)", text)
    assert len(lines) >= 4
    for line in lines:
        words = shlex.split(line.replace("\\\n", ""))
        if words[:2] == ["everest", "run"]:
            examples.edit(tmp_path / words[2], r"evaluations: \d+", "evaluations: 3")
        code, output = command("sh", "-c", line, cwd=tmp_path)
        assert code == 0, f"{line}\n{output}"
    assert "Verified on" in output
