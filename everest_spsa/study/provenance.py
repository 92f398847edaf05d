"""sources.json: the files that a base case came from, and how `init` proved it."""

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
        ert_config: The one from whose run path the deck was taken.
        own_prices: `init` was given the user's, and so wrote no placeholders.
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
    ert_config: str | None = None
    own_prices: bool = False


def fingerprint(path: Path) -> dict[str, Any]:
    """Return the record by which `differs` later recognizes the file at `path`."""
    return {"stamp": stamp(path), "sha256": content_digest(path)}


def differs(path: Path, entry: Mapping[str, Any]) -> bool:
    """Return whether `path` is gone, or differs from its fingerprint `entry`."""
    if not path.is_file():
        return True
    is_written = stamp(path) != entry["stamp"]
    return bool(is_written and content_digest(path) != entry["sha256"])


def content_digest(path: Path) -> str:
    """Return a file's SHA-256. The file is read again only if it has been written."""
    status = path.stat()  # unlike the stamp's time, its ctime cannot be set back
    return _cached_digest(path.resolve(), status.st_ino, status.st_ctime_ns)


@cache
def _cached_digest(path: Path, *_version: int) -> str:
    return file_digest(path)


def joint_digest(files: Iterable[Path]) -> str:
    """Return one SHA-256 for the content of all `files`, in their order."""
    digests = "".join(map(content_digest, files))
    return hashlib.sha256(bytes.fromhex(digests)).hexdigest()


def write(
    folder: Path,
    originals: Iterable[Path],
    provenance: Provenance | None = None,
    final: Path | None = None,
) -> None:
    """Record the folder's deck files, and the user's that they were made from.

    The first of `originals` is the deck. `final` is where the folder is to be moved.
    """
    files = {
        str(path.relative_to(folder)): fingerprint(path)
        for path in sorted(folder.rglob("*"))
        if path.is_file() and path.suffix != ".npz" and path.name != NAME
    }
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
    """Return what `init` recorded in `folder`; None if that is missing or damaged."""
    record = record_in(folder)
    if record is None:
        return None
    names = record.keys() & {field.name for field in fields(Provenance)}
    return Provenance(**{name: record[name] for name in names})


def is_made_by_init(folder: Path) -> bool:
    """Return whether `folder` is a model of `init`, for one realization or many."""
    return (folder / NAME).exists() or any(folder.glob(f"realization-*/{NAME}"))


def own_files(folder: Path) -> Iterator[Path]:
    """Yield the files that `init` wrote in such a folder, whatever else is there."""
    yield from sorted(folder.glob("*.npz"))
    copies = (folder / name for name in _fingerprints(folder, of_originals=False))
    yield from (path for path in copies if path.is_file())
    for inner in sorted(folder.glob("realization-*")):
        yield from own_files(inner)


def _fingerprints(folder: Path, of_originals: bool) -> dict[str, Any]:
    """Return those of the user's files, or else those of the files in `folder`."""
    return {
        name: entry
        for name, entry in (record_in(folder) or {}).get("files", {}).items()
        if ("relative" in entry or Path(name).is_absolute()) == of_originals
    }


def originals(folder: Path) -> dict[Path, bool]:
    """Return the user's files, the deck first, each with whether it is unchanged.

    A file is looked for where it stands relative to the study, in case both have
    moved, and then where it stood.
    """
    files = {}
    for name, entry in _fingerprints(folder, of_originals=True).items():
        beside = os.path.normpath(folder.resolve() / entry.get("relative", name))
        places = [path for path in (Path(beside), Path(name)) if path.is_file()]
        same = next((path for path in places if not differs(path, entry)), None)
        files[same or next(iter(places), Path(name))] = bool(same)
    return files


def original_digests(folder: Path) -> list[str]:
    """Return the sorted SHA-256 of the user's files, as they were at `init`."""
    return sorted(
        e["sha256"] for e in _fingerprints(folder, of_originals=True).values()
    )


def changed(folder: Path) -> list[Path]:
    """Return the files that differ from the record, but not originals that are gone."""
    if record_in(folder) is None:
        return [folder / NAME]
    copies = _fingerprints(folder, of_originals=False)
    files = [folder / name for name in copies if differs(folder / name, copies[name])]
    return files + [
        p for p, same in originals(folder).items() if p.exists() and not same
    ]
