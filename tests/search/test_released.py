"""The searches against the first release, which is taken from the git history.

Both run on this machine, since another linear-algebra library may round differently
and so take another path.
"""

import inspect
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

RELEASE = "0068b30"
ROOT = Path(__file__).parents[2]


def describe(root):
    script = Path(__file__).with_name("released_paths.py")
    env = os.environ | {"PYTHONPATH": str(root), "OPENBLAS_NUM_THREADS": "1"}
    found = json.loads(subprocess.check_output([sys.executable, script], env=env))
    assert Path(found["file"]).is_relative_to(root)
    return found


@pytest.fixture(scope="module")
def then(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    archive = folder / "released.tar"
    command = ["git", "archive", "-o", archive, RELEASE, "everest_spsa"]
    if not shutil.which("git") or subprocess.call(command, cwd=ROOT):
        pytest.skip(f"needs git and commit {RELEASE}")
    subprocess.check_call(["tar", "xf", archive], cwd=folder)
    return describe(folder)


@pytest.fixture(scope="module")
def now():
    return describe(ROOT)


def test_both_algorithms_ask_for_the_released_points(then, now):
    assert len(then["paths"]) == 16
    for name, path in then["paths"].items():
        assert now["paths"][name] == path, name


def test_the_released_classes_import_with_their_arguments(then, now):
    assert len(then["classes"]) == 17
    for name, arguments in then["classes"].items():
        kept, added = (
            now["classes"][name][: len(arguments)],
            now["classes"][name][len(arguments) :],
        )
        assert kept == arguments, name
        assert repr(inspect.Parameter.empty) not in dict(added).values(), name
