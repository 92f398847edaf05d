"""sources.json: the files that a base case came from, and how `init` proved it."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from forward_models.errors import InputError
from forward_models.files import write_atomic

NAME = "sources.json"
FORMAT = 2


@dataclass(frozen=True)
class Provenance:
    """What `init` chose and measured. Format 1 has none of it.

    Attributes:
        date: The drilling date and time, in ISO form.
        restart: Whether candidates restart from that date.
        why: The reason for that, as `init` printed it.
        step_days: The forecast's longest report step.
        start_npv: The NPV of the plan that the proof used, at `init`'s own prices.
        time_step_error: How far that NPV moves when the steps are made short.
        seconds: How long one candidate's simulation took.
        disk_bytes: How much that simulation wrote.
    """

    format: int = FORMAT
    date: str | None = None
    restart: bool | None = None
    why: str | None = None
    simulator: str | None = None
    simulator_version: str | None = None
    step_days: float | None = None
    start_npv: float | None = None
    time_step_error: float | None = None
    seconds: float | None = None
    disk_bytes: int | None = None


def fingerprint(path: Path) -> dict[str, Any]:
    return {"stamp": _stamp(path), "sha256": _digest(path)}


def differs(path: Path, entry: Mapping[str, Any]) -> bool:
    """Tell whether a file is gone, or has other content than its fingerprint."""
    if not path.is_file():
        return True
    return bool(_stamp(path) != entry["stamp"] and _digest(path) != entry["sha256"])


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def write(
    folder: Path,
    originals: Iterable[Path],
    provenance: Provenance | None = None,
    final: Path | None = None,
) -> None:
    """Record the folder's deck files, and the user's that they were made from.

    The first of `originals` is the deck. `final` is where the folder is to be moved.
    """
    own = [p for p in sorted(folder.rglob("*")) if p.is_file() and p.suffix != ".npz"]
    files = {str(p.relative_to(folder)): fingerprint(p) for p in own if p.name != NAME}
    for given in originals:
        # A linked deck keeps its own folder, from which its includes are found.
        path = given.parent.resolve() / given.name
        relative = os.path.relpath(path, (final or folder).resolve())
        files[str(path)] = fingerprint(path) | {"relative": relative}
    record = asdict(provenance or Provenance()) | {"files": files}
    write_atomic(folder / NAME, json.dumps(record, indent=1))


def _record(folder: Path) -> dict[str, Any] | None:
    """Give the file's content, or None if it is missing or damaged."""
    try:
        record: dict[str, Any] = json.loads((folder / NAME).read_bytes())
        newer = record["format"] > FORMAT
        whole = all({"stamp", "sha256"} <= e.keys() for e in record["files"].values())
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
    if newer:
        raise InputError(f"{folder / NAME}: written by a newer release. Upgrade.")
    return record if whole else None


def read(folder: Path) -> Provenance | None:
    record = _record(folder)
    if record is None:
        return None
    known = {field.name for field in fields(Provenance)} & record.keys()
    return Provenance(**{name: record[name] for name in known})


def _is_original(name: str, entry: Mapping[str, Any]) -> bool:
    return "relative" in entry or Path(name).is_absolute()


def originals(folder: Path) -> dict[Path, bool]:
    """Find the user's files, the deck first, and tell for each if it is as it was.

    A file is looked for where it stands relative to the study, in case both have
    moved, and then where it stood.
    """
    found = {}
    for name, entry in (_record(folder) or {"files": {}})["files"].items():
        if _is_original(name, entry):
            beside = os.path.normpath(folder.resolve() / entry.get("relative", name))
            places = [path for path in (Path(beside), Path(name)) if path.is_file()]
            same = next((path for path in places if not differs(path, entry)), None)
            found[same or next(iter(places), Path(name))] = bool(same)
    return found


def changed(folder: Path) -> list[Path]:
    """List what differs from the record. An original that is gone is no change."""
    record = _record(folder)
    if record is None:
        return [folder / NAME]
    own = [
        folder / name
        for name, entry in record["files"].items()
        if not _is_original(name, entry) and differs(folder / name, entry)
    ]
    return own + [p for p, same in originals(folder).items() if p.exists() and not same]
