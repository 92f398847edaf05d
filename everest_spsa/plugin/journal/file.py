"""The journal: one JSON record a line, only ever added to. See docs/files.md."""

from __future__ import annotations

import json
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

from everest_spsa.plugin.journal.history import Batch, Record, Values
from everest_spsa.plugin.problem.ranking import Ranking
from forward_models.errors import InputError
from forward_models.files import require_format, write_atomic

FORMAT = 4
_OPENING = b'{"journal":"everest-spsa",'
_KINDS = {"simulations", "revision", "iteration", "new_search", "pardon", "stop"}


def afresh(path: Path) -> str:
    return f"To start afresh, move {path.name} away or give `journal` another path."


def header_in(record: Record) -> Record | None:
    """Return the description of the study, if the record is one."""
    return record if "journal" in record else record.get("revision")


def _line(record: Record) -> bytes:
    return json.dumps(record, separators=(",", ":"), allow_nan=False).encode() + b"\n"


class Journal:
    """The records of a run, each on disk before it counts; with no path, in memory.

    Attributes:
        records: From the first header of the newest format that the file has. What
            stands before that has been restated behind it.
    """

    def __init__(self, path: Path | None, source: Path | None = None) -> None:
        """`source` is a file to read in the place of `path`, which does not exist."""
        self.path, self.records = path, list[Record]()
        self._content, self._restated = bytearray(), b""
        if (file := source or path) and file.is_file():
            self._read(file)

    @property
    def format(self) -> int:
        return int(self.headers[0]["format"]) if self.records else FORMAT

    @property
    def headers(self) -> list[Record]:
        return list(filter(None, map(header_in, self.records)))

    def has_a_whole_plan(self) -> bool:
        """Tell whether any plan has run on every realization that it was to run on."""
        ran: dict[Values, set[int]] = defaultdict(set)
        for record in self.records:
            if header := header_in(record):
                live = set(Ranking.of(header).live)
            elif "simulations" in record:
                for s in Batch.read(record, None).simulations:
                    ran[s.controls] |= set() if s.failure else {s.realization}
                    if ran[s.controls] >= live:
                        return True
        return False

    @property
    def size(self) -> int:
        return len(self._content)

    def events(self, header: Record) -> Iterator[Batch | Record]:
        """Yield the records behind the first, in the terms of today's `header`."""
        then = self.headers[0] if self.records else header
        for record in self.records[1:]:
            then = header_in(record) or then
            if "simulations" in record:
                yield Batch.read(record, then["valuation"]).translated(then, header)
            else:
                yield record

    def add(self, record: Record) -> None:
        lines = self._restated + _line(record)
        try:
            if self.path and self._restated:  # all of it, or on a crash none
                write_atomic(self.path, bytes(self._content + lines))
            elif self.path:
                with self.path.open("ab") as stream:
                    stream.truncate(len(self._content))  # drops a torn record
                    stream.write(lines)
                    stream.flush()
                    os.fsync(stream.fileno())
        except OSError as error:
            raise InputError(
                f"{self.path}: the journal cannot be written ({error.strerror}). "
                "What it holds is safe. Mend that and run again to carry on."
            ) from None
        self._content += lines
        self._restated = b""
        self.records.append(json.loads(_line(record)))

    def describe(self, header: Record) -> None:
        """Write today's description of the study, unless the file ends with that."""
        if not self.records:
            self.add(header)
        elif self._restated or self.headers[-1] != json.loads(_line(header)):
            self.add({"revision": header})

    def restate(self, header: Record, records: Sequence[Record]) -> None:
        """Replace the records by the same in today's format, in memory.

        They are appended to the file together with the next record that is added.
        """
        self._restated = b"".join(map(_line, [{"revision": header}, *records]))
        self.records = list(map(json.loads, self._restated.splitlines()))

    def set_aside(self) -> Path:
        """Begin anew, and return the file in which the old records are kept."""
        assert self.path
        name = f"{self.path.stem}-{datetime.now():%Y%m%d-%H%M%S}{self.path.suffix}"
        self.records, self._content, self._restated = [], bytearray(), b""
        return self.path.rename(self.path.with_name(name))

    def _read(self, path: Path) -> None:
        """Read the whole records, and leave out a torn last one."""
        content = path.read_bytes()
        if content[: len(_OPENING)] != _OPENING[: len(content)]:
            raise InputError(
                f"{path}: not a journal; it is left as it is. {afresh(path)}"
            )
        lines, size = content.split(b"\n")[:-1], 0
        for number, line in enumerate(lines, 1):
            try:
                self._take(path, json.loads(line))
            except InputError:
                raise
            except (ValueError, LookupError, TypeError, AttributeError):
                if 1 < number == len(lines):
                    break
                raise InputError(
                    f"{path}, line {number}: damaged. Delete that line and all after "
                    f"it to carry on from there. {afresh(path)}"
                ) from None
            size += len(line) + 1
        self._content += content[:size]

    def _take(self, path: Path, record: Record) -> None:
        """Keep a record that was read, or raise an error if it is malformed."""
        if header := header_in(record):
            require_format(path, header["format"], FORMAT)
            if header["format"] == FORMAT > self.format:
                self.records = []
        elif self.format == FORMAT:
            if not _KINDS & record.keys():
                raise ValueError
            if "simulations" in record:
                Batch.read(record, None)
        self.records.append(record)
