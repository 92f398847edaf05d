"""What a deck says that its results must be: their dates, and the model behind them."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from forward_models.errors import InputError
from forward_models.files import case_file, file_digest
from forward_models.reservoir.deck import Piece, Swap, scan
from forward_models.reservoir.report_steps import report_times
from forward_models.reservoir.restart_file import Arrays, restart_step

PLAN_HEADING = "-- Infill wells, written by everest-spsa."
INCLUDE_FILE, FORECAST_FILE = "infill.sch", "forecast.inc"

# Base cases store these digests, so what goes into them must never change.
_MODEL_SECTIONS = ("GRID", "EDIT", "PROPS")
_NOT_THE_MODEL = (*_MODEL_SECTIONS, "INCLUDE", "PATHS", "INIT", "NOGGF", "GRIDFILE")
_COMMENT = re.compile(r"--.*")
_STATE = ("PRESSURE", "SWAT")


@dataclass(frozen=True)
class Outline:
    """A deck in brief. That of a deck which cannot be read is empty.

    Attributes:
        reports: The end of each report step.
        plan_begins: The moment at which the plan enters the schedule, if it is marked.
        model: A digest for each part of the reservoir's description, by its keyword.
        restart: The case that it restarts from.
    """

    reports: Sequence[datetime] = ()
    plan_begins: datetime | None = None
    model: Mapping[str, str] = field(default_factory=dict)
    restart: Path | None = None


def read_outline(case: Path, swap: Swap = Path) -> Outline:
    """Return the outline of `case`, and refuse a restart file that is cut short."""
    keywords: list[Piece] = []
    before_plan: list[Piece] = []
    digests: dict[str, Any] = {name: hashlib.sha256() for name in _MODEL_SECTIONS}
    try:
        for piece in scan(case_file(case, "DATA"), swap):
            if not before_plan and _begins_plan(piece):
                before_plan = keywords.copy()
            if piece.name == "EQUIL":
                digests.setdefault("EQUIL", hashlib.sha256()).update(_content(piece))
            elif piece.section in _MODEL_SECTIONS and piece.name not in _NOT_THE_MODEL:
                digests[piece.section].update(_content(piece))
            elif piece.name == "RESTART":
                digests |= _restart_digest(piece)
            if piece.name:
                keywords.append(piece)
        reports = schedule_times(keywords)[1:]
    except (InputError, FileNotFoundError):
        return Outline()
    begins = schedule_times(before_plan)[-1] if before_plan else None
    model = {part: digest.hexdigest() for part, digest in digests.items()}
    restart = next((p.target for p in keywords if p.name == "RESTART"), None)
    return Outline(reports, begins, model, restart)


def schedule_times(pieces: Sequence[Piece]) -> list[datetime]:
    """Return the moment at which the schedule of `pieces` begins, then each step's end.

    The schedule of a restart without SKIPREST begins at the restart, not at START.
    """
    restart = next((piece for piece in pieces if piece.name == "RESTART"), None)
    if restart and not any(piece.name == "SKIPREST" for piece in pieces):
        return report_times(pieces, start=restart_state(restart).moment)
    return report_times(pieces)


def restart_state(restart: Piece) -> Arrays:
    """Return the report step that the keyword `restart` names."""
    assert restart.target
    number = [*restart.records[0], ""][1]
    if not number.isdigit():
        raise InputError(f"{restart.path}: RESTART names no report step. Add one.")
    return restart_step(restart.target, int(number))


def _begins_plan(piece: Piece) -> bool:
    is_the_include = piece.target is not None and piece.target.name == INCLUDE_FILE
    return piece.section == "SCHEDULE" and (
        is_the_include or PLAN_HEADING in piece.text
    )


def _content(piece: Piece) -> bytes:
    """Return a piece's data, whatever its layout, its comments and its file's name."""
    if piece.name in ("IMPORT", "GDFILE") and piece.target:
        return bytes.fromhex(file_digest(piece.target))
    text = _COMMENT.sub("", piece.text).encode("latin-1").translate(None, b" \t\r\n")
    return text.replace(b"NOECHO", b"").replace(b"ECHO", b"")


def _restart_digest(restart: Piece) -> dict[str, Any]:
    """Return a digest of the state that the keyword `restart` names, by its date."""
    try:
        state = restart_state(restart)
    except InputError:  # only the simulator needs the file to be there
        return {}
    arrays = (state[name].astype(">f4") for name in _STATE if name in state)
    digest = hashlib.sha256(b"".join(array.tobytes() for array in arrays))
    return {f"RESTART on {state.moment:%Y-%m-%d %H:%M}": digest}
