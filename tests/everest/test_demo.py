import json
import shutil

import pytest

from everest_spsa.cli import main
from tests.helpers import EXAMPLES, command, edit, write
from tests.test_docs import section


@pytest.mark.slow
def test_the_demo_shows_progress_and_writes_the_answer(tmp_path):
    # A folder from an earlier demo is used as it is. This one has the manual's
    # hand-written config, which names no option, with a small budget.
    folder = shutil.copytree(EXAMPLES / "five_spot", tmp_path / "demo")
    text = section("guide.md", "In an existing Everest config").split("```")[1]
    config = write(folder / "config.yml", text.removeprefix("yaml"))
    edit(config, "max_function_evaluations: 60", "max_function_evaluations: 3")
    assert "options" not in text and "--profiles" not in text
    code, output = command("everest-spsa", "demo", cwd=tmp_path)
    assert code == 0, output
    assert "3 simulations  best NPV" in output
    assert "W1 at (5, 5); open layers: 1-4" in output
    assert "Verified on CASE.DATA" in output
    assert len(list(folder.glob("profiles/realization-0/*.npz"))) == 3
    assert (folder / "config.journal.jsonl").exists()
    (well,) = json.loads((folder / "result" / "best.json").read_text())["wells"]
    assert (
        f"'W1' 'INFILL' {well['i']} {well['j']}"
        in (folder / "result/infill.sch").read_text()
    )


def test_the_demo_leaves_another_folder_alone(tmp_path):
    write(tmp_path / "config.yml", "mine")
    with pytest.raises(SystemExit, match="exists, and is left as it is"):
        main(["demo", "--output", str(tmp_path)])
    assert [path.name for path in tmp_path.iterdir()] == ["config.yml"]
