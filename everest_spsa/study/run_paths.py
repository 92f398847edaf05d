"""Keeps a study in a folder with spaces runnable: ert 26 allows none in a run path."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path

from everest_spsa.study.queue import Queue
from forward_models.errors import InputError
from forward_models.files import write_atomic


def spaces_refused(folder: Path) -> bool:
    """Tell whether the folder has spaces that this ERT allows in no run path."""
    if not any(map(str.isspace, str(folder))):
        return False
    from ert.config import ModelConfig

    try:
        ModelConfig(runpath_format_string=f"{folder}/<IENS>/<ITER>")
    except ValueError:
        return True
    return False


def require_shared_run_paths(study: Path, queue: Queue | None) -> None:
    """Refuse a folder whose run paths would have to go where no node sees them."""
    if queue and queue.is_cluster and spaces_refused(study.resolve()):
        raise InputError(
            f"--output {study.resolve()}: this ERT allows no spaces in a run path, and "
            "a cluster needs those on the shared disk. Give a folder without spaces."
        )


def avoid_spaces(config: Path) -> None:
    """Point the run paths of a config of ours at a temporary folder, if need be."""
    if spaces_refused(config.resolve().parent):
        folder = json.dumps(tempfile.mkdtemp(prefix="everest-spsa-runs-"))
        setting = (
            "  # ERT allows no spaces in run paths. On a cluster, use a shared one.\n"
            f"  simulation_folder: {folder}\n"
        )
        section = "\nenvironment:\n"
        write_atomic(
            config, config.read_text("utf-8").replace(section, section + setting)
        )
