"""Writes into a folder that may also hold the user's files, and loses none of them."""

import filecmp
import json
import tempfile
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from everest_spsa.study.provenance import differs, fingerprint
from forward_models.files import write_atomic

# A line for each file that was written. It is only appended to, so `verify` and
# `report --watch` can share it. A lost line makes a file the user's, which is safe.
RECORD = ".written.jsonl"


class OutputFolder:
    """Replaces and deletes only what it wrote in `folder`, if that is unchanged.

    Anything else that is in the way moves to a new folder `set-aside-N`.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._aside: Path | None = None
        self.recorded: dict[Path, dict[str, Any]] = {}
        with suppress(FileNotFoundError):
            for line in (folder / RECORD).read_bytes().splitlines():
                with suppress(ValueError):
                    name, entry = json.loads(line)
                    self.recorded[folder / name] = entry

    def is_ours(self, path: Path) -> bool:
        """Return whether we wrote `path`, and it has not changed since."""
        return path in self.recorded and not differs(path, self.recorded[path])

    def record(self, path: Path) -> None:
        """Note that we have written `path` as it now is."""
        if not self.is_ours(path):
            self.recorded[path] = fingerprint(path)
            line = json.dumps([str(path.relative_to(self.folder)), self.recorded[path]])
            with (self.folder / RECORD).open("a", encoding="ascii") as stream:
                stream.write(f"{line}\n")

    def write(self, path: Path, content: str | bytes) -> None:
        """Write `content` to `path`, after setting aside a user's file there."""
        content = content.encode() if isinstance(content, str) else content
        if not (path.is_file() and path.read_bytes() == content):
            self.make_way(path)
            write_atomic(path, content)
        self.record(path)

    def write_folder(self, folder: Path, fill: Callable[[Path], None]) -> None:
        """Let `fill` write `folder`. An earlier one that differs is set aside."""
        with tempfile.TemporaryDirectory(prefix=".new-", dir=self.folder) as scratch:
            new = Path(scratch, folder.name)
            fill(new)
            names = [path.relative_to(new) for path in new.rglob("*") if path.is_file()]
            same, _, _ = filecmp.cmpfiles(new, folder, names, shallow=False)
            is_ours = all(self.is_ours(folder / name) for name in names)
            if is_ours and len(same) == len(names):
                return
            self.set_aside(folder)
            folder.parent.mkdir(exist_ok=True)
            new.rename(folder)
        for name in names:
            self.record(folder / name)

    def make_way(self, path: Path) -> None:
        """Set `path` aside, unless it is ours and may be overwritten."""
        if not self.is_ours(path):
            self.set_aside(path)

    def remove(self, path: Path) -> None:
        """Take the file `path` away, and the folders that this leaves empty."""
        self.make_way(path)
        path.unlink(missing_ok=True)
        with suppress(OSError):
            for parent in path.relative_to(self.folder).parents[:-1]:
                (self.folder / parent).rmdir()

    def set_aside(self, path: Path) -> None:
        """Move `path` into a folder `set-aside-N`, and say so."""
        if not path.exists():
            return
        name = path.relative_to(self.folder)
        if not self._aside or (self._aside / name).exists():
            folders = (self.folder / f"set-aside-{number}" for number in count(1))
            self._aside = next(folder for folder in folders if not folder.exists())
        (self._aside / name).parent.mkdir(parents=True, exist_ok=True)
        path.rename(self._aside / name)
        print(f"To make way, {path} is moved to {self._aside / name}.", flush=True)
