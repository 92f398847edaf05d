"""Notices a simulator's file that has lost its end, as after an interrupted copy."""

from __future__ import annotations

import json
from pathlib import Path

from forward_models.errors import SimulationError


def cut_short(path: Path) -> SimulationError:
    """Return the error for a file that is not whole."""
    return SimulationError(
        f"{path}: the file is cut short or damaged. Copy it again, or simulate its "
        "case again."
    )


def require_recorded_size(path: Path) -> None:
    """Refuse a study's file that is smaller than it was when `init` wrote it."""
    try:
        files = json.loads(path.with_name("sources.json").read_bytes())["files"]
        is_cut = path.stat().st_size < files[path.name]["stamp"][0]
    except (OSError, ValueError, LookupError, TypeError):
        return  # `init` did not write it, or `check` names the damaged record
    if is_cut:
        raise cut_short(path)
