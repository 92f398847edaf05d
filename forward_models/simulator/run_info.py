"""CASE.RUNINFO: the simulator and the model behind a summary. It outlives the logs.

Two releases of a simulator differ by a little on the whole field's production, and
that can be more than a new well adds. So do two ways of splitting the grid.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from forward_models.errors import InputError
from forward_models.files import (
    case_file,
    refusing_damage,
    require_format,
    write_atomic,
)
from forward_models.reservoir.outline import read_outline
from forward_models.simulator.logs import (
    action_runs,
    print_file,
    processes_used,
    release,
)
from forward_models.simulator.options import deck_options, option_name

FORMAT = 2
ENDING = "RUNINFO"


def write(case: Path, log: str, model: Mapping[str, str]) -> None:
    """Record the release that the simulator itself named, behind any wrapper script."""
    record = {"format": FORMAT, **_told_by(print_file(case), log), "model": model}
    record["action_runs"] = action_runs(case)
    write_atomic(case_file(case, ENDING), json.dumps(record) + "\n")


def simulated_by(case: Path) -> str | None:
    """Name the simulator and release that ran a case, if its files tell."""
    return _simulation(case).get("simulator")


def of_base(folder: Path) -> tuple[str | None, list[tuple[datetime, str]]]:
    """Return the simulator of a study's base case, and when it ran which action."""
    record = _read(folder / "BASE")
    runs = record.get("action_runs", ())
    return record.get("simulator"), [(datetime.fromisoformat(t), n) for t, n in runs]


def processes_of(case: Path) -> int | None:
    """Return the number of MPI processes that ran a case, if its files tell."""
    record = _simulation(case)
    return int(record.get("processes", 1)) if record else None


def other_parts(model: Mapping[str, str], base: Path) -> list[str]:
    """Return the keywords of the parts of `model` in which the base case differs."""
    theirs = _read(base).get("model") or read_outline(base).model
    return [
        part for part, digest in model.items() if theirs.get(part, digest) != digest
    ]


def _told_by(printed: str, log: str = "") -> dict[str, Any]:
    unknown = "an unknown simulator" if printed else None
    return {
        "simulator": release(printed or log) or unknown,
        "processes": processes_used(printed + log) or 1,
    }


def _simulation(case: Path) -> dict[str, Any]:
    # The print file comes first, since ERT's own steps write no record.
    return _told_by(printed) if (printed := print_file(case)) else _read(case)


def _read(case: Path) -> dict[str, Any]:
    if not (path := case_file(case, ENDING)).exists():
        return {}
    with refusing_damage(path, "Copy it again, or simulate its case again."):
        record: dict[str, Any] = json.loads(path.read_bytes())
        require_format(path, record["format"], FORMAT)
    return record


def require_deck_options(deck: Path) -> None:
    """Refuse a run of Flow, by a step other than ours, without the deck's options."""
    if not deck.exists() or not (needed := deck_options(deck)):
        return
    # The print file lists the options that were given, and then the defaults.
    given, found, _ = print_file(deck).partition("specified at compile-time")
    for option in needed if found else ():
        parameter = option_name(option).replace("-", "")
        if not re.search(f"(?mi)^{re.escape(parameter)}=", given):
            raise InputError(
                f"{deck}: the deck needs the simulator option {option}, and was run "
                "without it. Use the step infill_flow, or give the option to yours."
            )
