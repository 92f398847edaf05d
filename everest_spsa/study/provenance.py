"""sources.json: the files that a base case came from, to tell when it is stale."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from forward_models.errors import InputError
from forward_models.files import write_atomic

NAME = "sources.json"
FORMAT = 1


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def write(folder: Path, originals: Iterable[Path]) -> None:
    """Record the folder's deck files, and the user's that they were made from."""
    own = [p for p in sorted(folder.rglob("*")) if p.is_file() and p.suffix != ".npz"]
    files = {str(p.relative_to(folder)): p for p in own if p.name != NAME}
    files |= {str(path.resolve()): path for path in originals}
    entries = {n: {"stamp": _stamp(p), "sha256": _digest(p)} for n, p in files.items()}
    write_atomic(
        folder / NAME, json.dumps({"format": FORMAT, "files": entries}, indent=1)
    )


def changed(folder: Path) -> list[Path]:
    """List what differs from the record. An original that has moved is no change."""
    try:
        record: dict[str, Any] = json.loads((folder / NAME).read_bytes())
        if record["format"] > FORMAT:
            raise InputError(f"{folder / NAME}: written by a newer release. Upgrade.")
        entries = record["files"].items()
    except (json.JSONDecodeError, KeyError, TypeError):
        return [folder / NAME]
    found = []
    for name, entry in entries:
        path = folder / name
        if not path.exists():
            found += [path] * (not Path(name).is_absolute())
        elif _stamp(path) != entry["stamp"] and _digest(path) != entry["sha256"]:
            found.append(path)
    return found
