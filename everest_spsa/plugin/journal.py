"""The journal: one JSON record a line, only ever added to. See docs/files.md."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from everest_spsa.search.base import FAILED, Score
from forward_models.errors import InputError

FORMAT = 1
_OPENING = b'{"journal":"everest-spsa",'

Record = dict[str, Any]


@dataclass(frozen=True)
class Evaluation:
    """One point over the whole ensemble. `value` is None if any simulation failed.

    `value` and `violation` are as the optimizer sees them; the rest is in the
    user's units. `realizations` holds each realization's objectives.
    """

    controls: list[float]
    value: float | None
    violation: float
    objective: float | None
    realizations: list[list[float | None]]
    failures: list[str] = field(default_factory=list)

    @property
    def score(self) -> Score:
        return FAILED if self.value is None else Score(self.violation, self.value)


class History:
    """What a journal's records add up to."""

    def __init__(self) -> None:
        self.header: Record | None = None
        self.batches: list[list[Evaluation]] = []
        self.iterations: list[Record] = []
        self.stop_reason: str | None = None
        # How many evaluations and iterations came before the current search.
        self.inherited = (0, 0)
        # After how many batches the best point was simulated again, as a test.
        self.rechecks: list[int] = []

    @property
    def evaluations(self) -> list[Evaluation]:
        return [evaluation for batch in self.batches for evaluation in batch]

    def best(self) -> Evaluation:
        return min(self.evaluations, key=lambda evaluation: evaluation.score)

    def lost_batches(self) -> list[list[Evaluation]]:
        """Give the batches since anything last ran, the latest first."""

        def lost(batch: list[Evaluation]) -> bool:
            return all(evaluation.score.failed for evaluation in batch)

        since = max(self.rechecks, default=0)
        return list(takewhile(lost, reversed(self.batches[since:])))

    def apply(self, record: Record) -> None:
        if self.header is None:
            self.header = record
        elif "batch" in record:
            self.batches.append([Evaluation(**entry) for entry in record["batch"]])
            self.stop_reason = None
        elif "iteration" in record:
            self.iterations.append(record)
        elif "new_search" in record:
            self.inherited = (len(self.evaluations), len(self.iterations))
        elif "recheck" in record:
            self.rechecks.append(len(self.batches))
        elif "retry" in record:
            del self.batches[len(self.batches) - record["retry"] :]
            count = len(self.evaluations)
            self.iterations = [r for r in self.iterations if r["evaluations"] <= count]
            self.inherited = min(self.inherited, (count, len(self.iterations)))
        else:
            self.stop_reason = record["stop"]


def afresh(path: Path) -> str:
    return f"To start afresh, move {path.name} away or give `journal` another path."


def read_journal(path: Path) -> tuple[History, int]:
    """Give the history and the size of its whole records; a torn last is left out."""
    history, size = History(), 0
    content = path.read_bytes() if path.is_file() else b""
    if content[: len(_OPENING)] != _OPENING[: len(content)]:
        raise InputError(f"{path}: not a journal; it is left as it is. {afresh(path)}")
    lines = content.split(b"\n")[:-1]
    for number, line in enumerate(lines, 1):
        try:
            record = json.loads(line)
            if number == 1 and record["format"] > FORMAT:
                raise InputError(f"{path}: written by a newer release. Upgrade.")
            history.apply(record)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError):
            if 1 < number == len(lines):
                break
            raise InputError(
                f"{path}, line {number}: damaged. Delete that line and all after it "
                f"to carry on from there. {afresh(path)}"
            ) from None
        size += len(line) + 1
    return history, size


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the journal's lock, which the system frees if the process dies."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(f"{path}.lock", blocking=False):
            yield
    except Timeout:
        raise InputError(
            f"{path}: another run is using this journal. Follow it with `everest "
            "monitor`, or end it with `everest kill`."
        ) from None


class Journal:
    """A history whose every record is on disk first; with no path, in memory."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.history, self._size = read_journal(path) if path else (History(), 0)

    def begin(self, seed: list[int], study: Record) -> None:
        self.add({"journal": "everest-spsa", "format": FORMAT, "seed": seed, **study})

    def add(self, record: Record) -> None:
        if self.path:
            line = json.dumps(record, separators=(",", ":"), allow_nan=False) + "\n"
            try:
                with self.path.open("ab") as stream:
                    stream.truncate(self._size)  # drops a torn record
                    stream.write(line.encode())
                    stream.flush()
                    os.fsync(stream.fileno())
            except OSError as error:
                raise InputError(
                    f"{self.path}: the journal cannot be written ({error.strerror}). "
                    "What it holds is safe. Mend that and run again to carry on."
                ) from None
            self._size += len(line)
        self.history.apply(record)
