"""CASE.RUNINFO: the simulator and the model behind a summary. It outlives the logs.

Two releases of a simulator differ by a little on the whole field's production, and
that can be more than a new well adds. So do two ways of splitting the grid.
"""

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
from forward_models.reservoir.report_steps import parse_moment
from forward_models.simulator import logs
from forward_models.simulator.options import deck_options, option_name

FORMAT = 2
ENDING = "RUNINFO"
_ACTION_RUN = re.compile(r"Action (.+) triggered at (\d\d)-(\w{3})-(\d{4}) ([\d:]{8})")


def write(case: Path, log: str, model: Mapping[str, str]) -> None:
    """Record the run of `case` that wrote `log`. `model` is as in `Outline`."""
    lines = logs.lines_naming(case, "triggered at") or ()
    runs = (match.groups() for match in map(_ACTION_RUN.match, lines) if match)
    record = {
        "format": FORMAT,
        **_simulator_in(logs.print_file(case), log),
        "model": model,
        "action_runs": [(parse_moment(at).isoformat(), name) for name, *at in runs],
    }
    write_atomic(case_file(case, ENDING), json.dumps(record) + "\n")


def simulated_by(case: Path) -> str | None:
    """Return the simulator and release that ran `case`, if its files tell."""
    return _simulator_of(case).get("simulator")


def processes_of(case: Path) -> int | None:
    """Return the number of MPI processes that ran `case`, if its files tell."""
    record = _simulator_of(case)
    return int(record.get("processes", 1)) if record else None


def of_base(folder: Path) -> tuple[str | None, list[tuple[datetime, str]]]:
    """Return the simulator of the base case in `folder`, and when which action ran."""
    record = _read(folder / "BASE")
    runs = record.get("action_runs", ())
    return record.get("simulator"), [(datetime.fromisoformat(t), n) for t, n in runs]


def other_parts(model: Mapping[str, str], base: Path) -> list[str]:
    """Return the keywords of the parts of `model` in which the case `base` differs."""
    of_base = _read(base).get("model") or read_outline(base).model
    return [part for part in model if part in of_base and of_base[part] != model[part]]


def _simulator_in(printed: str, log: str = "") -> dict[str, Any]:
    """Return what a `printed` file or `log` says of the simulator behind any script."""
    unknown = "an unknown simulator" if printed else None
    return {
        "simulator": logs.release(printed or log) or unknown,
        "processes": logs.processes_used(printed + log) or 1,
    }


def _simulator_of(case: Path) -> dict[str, Any]:
    printed = logs.print_file(case)  # ERT's own steps leave this, and no record
    return _simulator_in(printed) if printed else _read(case)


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
    given, is_listed, _ = logs.print_file(deck).partition("specified at compile-time")
    for option in needed if is_listed else ():
        parameter = option_name(option).replace("-", "")
        if not re.search(f"(?mi)^{re.escape(parameter)}=", given):
            raise InputError(
                f"{deck}: the deck needs the simulator option {option}, and was run "
                "without it. Use the step infill_flow, or give the option to yours."
            )
