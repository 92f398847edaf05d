"""Runs the search of version 0.1.0 on a study of today, whose steps value its plans.

That version is taken from git, and runs `portable_search.py` in a process of its own.
"""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Sequence
from multiprocessing import Pipe
from pathlib import Path

from benchmarks import harness
from everest_spsa.study.config import Config

COMMIT = "649b6e6"
HERE = Path(__file__).parent
TREE = Path("scratch/release").absolute()


def search(config: Config, init: Sequence[str], budget: int, seed: int) -> list[float]:
    """Give what `portable_search.search` does. `init` is the deck and its options."""
    if not TREE.exists():
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=HERE.parent)
        TREE.mkdir(parents=True)
        subprocess.run(["tar", "-x"], input=archive, cwd=TREE, check=True)
    ours, theirs = Pipe()
    with (
        subprocess.Popen(
            [sys.executable, "-P", HERE / "portable_search.py", str(theirs.fileno())],
            env=os.environ | {"PYTHONPATH": str(TREE)},
            pass_fds=[theirs.fileno()],
        ),
        ours,
    ):
        theirs.close()
        folder = config.folder.with_name(f"{config.folder.name}-{COMMIT}")
        ours.send((folder, init, config.start, budget, seed))
        while isinstance(asked := ours.recv(), tuple):
            ours.send(harness.npv(config, *asked))
    return list(asked)
