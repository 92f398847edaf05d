"""sources.json: the files that a base case came from, and how `init` proved it."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any

from forward_models.files import file_digest, require_format, stamp, write_atomic

NAME = "sources.json"
FORMAT = 3


@dataclass(frozen=True)
class Provenance:
    """What `init` chose and measured.

    Attributes:
        date: The drilling date and time, in ISO form.
        restart: Whether candidates restart from that date.
        why: The reason for that, as `init` printed it.
        step_days: The forecast's longest report step.
        time_step_volumes: How far short steps move each discounted total that the plan
            of the proof adds. Prices turn them into the time-step error.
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
    time_step_volumes: dict[str, float] | None = None
    seconds: float | None = None
    disk_bytes: int | None = None

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> Provenance:
        return cls(**{f.name: record[f.name] for f in fields(cls) if f.name in record})


def fingerprint(path: Path) -> dict[str, Any]:
    """Return the record by which `differs` later recognizes the file at `path`."""
    return {"stamp": stamp(path), "sha256": content_digest(path)}


def differs(path: Path, entry: Mapping[str, Any]) -> bool:
    """Tell whether a file is gone, or has other content than its fingerprint."""
    if not path.is_file():
        return True
    return bool(
        stamp(path) != entry["stamp"] and content_digest(path) != entry["sha256"]
    )


def content_digest(path: Path) -> str:
    """Return a file's SHA-256. The file is read again only if it has been written."""
    status = path.stat()  # unlike the stamp's time, its ctime cannot be set back
    return _cached_digest(path.resolve(), status.st_ino, status.st_ctime_ns)


@cache
def _cached_digest(path: Path, *_version: int) -> str:
    return file_digest(path)


def joint_digest(files: Iterable[Path]) -> str:
    """Return one SHA-256 for the content of all `files`, in their order."""
    return hashlib.sha256(
        bytes.fromhex("".join(map(content_digest, files)))
    ).hexdigest()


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


def record_in(folder: Path) -> dict[str, Any] | None:
    """Return the content of sources.json in `folder`; None if missing or damaged."""
    try:
        record: dict[str, Any] = json.loads((folder / NAME).read_bytes())
        whole = all({"stamp", "sha256"} <= e.keys() for e in record["files"].values())
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
    require_format(folder / NAME, record.get("format"), FORMAT)
    return record if whole else None


def read(folder: Path) -> Provenance | None:
    record = record_in(folder)
    return Provenance.of(record) if record else None


def is_made_by_init(folder: Path) -> bool:
    """Tell whether it is a model folder of `init`, for one realization or for many."""
    return (folder / NAME).exists() or any(folder.glob(f"realization-*/{NAME}"))


def own_files(folder: Path) -> Iterator[Path]:
    """Yield the files that `init` wrote in such a folder, whatever else is there."""
    yield from sorted(folder.glob("*.npz"))
    for name, entry in (record_in(folder) or {"files": {}})["files"].items():
        if not _is_original(name, entry) and (folder / name).is_file():
            yield folder / name
    for inner in sorted(folder.glob("realization-*")):
        yield from own_files(inner)


def _is_original(name: str, entry: Mapping[str, Any]) -> bool:
    return "relative" in entry or Path(name).is_absolute()


def originals(folder: Path) -> dict[Path, bool]:
    """Return the user's files, the deck first, each with whether it is unchanged.

    A file is looked for where it stands relative to the study, in case both have
    moved, and then where it stood.
    """
    found = {}
    for name, entry in (record_in(folder) or {"files": {}})["files"].items():
        if _is_original(name, entry):
            beside = os.path.normpath(folder.resolve() / entry.get("relative", name))
            places = [path for path in (Path(beside), Path(name)) if path.is_file()]
            same = next((path for path in places if not differs(path, entry)), None)
            found[same or next(iter(places), Path(name))] = bool(same)
    return found


def changed(folder: Path) -> list[Path]:
    """Return the files that differ from the record, but not originals that are gone."""
    record = record_in(folder)
    if record is None:
        return [folder / NAME]
    own = [
        folder / name
        for name, entry in record["files"].items()
        if not _is_original(name, entry) and differs(folder / name, entry)
    ]
    return own + [p for p, same in originals(folder).items() if p.exists() and not same]
