"""Keeps a study in a folder with spaces runnable: ert 26 allows none in a run path."""

from __future__ import annotations

import json
import re
import tempfile
from importlib.metadata import version
from pathlib import Path

from forward_models.files import write_atomic


def avoid_spaces(config: Path) -> None:
    """Point the run paths of a config of ours at a temporary folder, if need be."""
    if (
        re.search(r"\s", str(config.resolve()))
        and int(version("ert").split(".")[0]) > 23
    ):
        folder = json.dumps(tempfile.mkdtemp(prefix="everest-spsa-runs-"))
        setting = (
            "  # ERT allows no spaces in run paths. On a cluster, use a shared one.\n"
            f"  simulation_folder: {folder}\n"
        )
        section = "\nenvironment:\n"
        write_atomic(
            config, config.read_text("utf-8").replace(section, section + setting)
        )
