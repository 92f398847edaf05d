"""Reads the global grid's arrays from a simulator's INIT, EGRID and restart files."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
import resfo
from numpy.typing import NDArray

from forward_models.errors import InputError
from forward_models.reservoir.cut_files import cut_short, require_recorded_size

_CHUNK_BYTES = 2**24


class Arrays:
    """The arrays of one file or report step by name, each read when it is asked for.

    Those of local grid refinements, which repeat the names, are left out.
    """

    def __init__(self, entries: Iterable[Any]) -> None:
        self._entries: dict[str, Any] = {}
        for entry in entries:
            self._entries.setdefault(entry.read_keyword().strip(), entry)

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __getitem__(self, name: str) -> NDArray[Any]:
        entry = self._entries[name]
        mode = "rb" if "b" in entry.stream.mode else "r"
        with Path(entry.stream.name).open(mode) as entry.stream:
            values = np.asarray(entry.read_array())
        return values.astype(values.dtype.newbyteorder("="))

    def words(self, name: str) -> list[str]:
        if name not in self:
            return []
        texts = self[name].tolist()
        return [(t.decode("latin-1") if type(t) is bytes else t).strip() for t in texts]

    @property
    def start(self) -> int:
        """Give the position in the file at which these arrays begin."""
        return int(next(iter(self._entries.values())).start)

    @property
    def moment(self) -> datetime:
        """Give the date and time of a report step."""
        header = [*self["INTEHEAD"].tolist(), *[0] * 411]
        (day, month, year), (hour, minute) = header[64:67], header[206:208]
        return datetime(year, month, day, hour, minute) + timedelta(0, 0, header[410])


def _entries(path: Path) -> list[Any]:
    require_recorded_size(path)
    try:
        entries = list(resfo.lazy_read(path))
        last = entries[-1].read_keyword().strip()
        Arrays(entries[-1:])[last]  # raises if the file ends inside this array
    except (ValueError, IndexError, resfo.ResfoParsingError):
        raise cut_short(path) from None
    backwards = (entry.read_keyword().strip() for entry in reversed(entries))
    last_step = takewhile(lambda name: name != "SEQNUM", backwards)
    is_restart = path.suffix.endswith("UNRST") or path.suffix[2:].isdigit()
    if is_restart and "ENDSOL" not in last_step:
        raise cut_short(path)
    return entries


def read_arrays(path: Path) -> Arrays:
    return Arrays(_entries(path))


def report_steps(path: Path) -> dict[int, Arrays]:
    """Give each report step of a unified restart file, by its number."""
    steps: list[list[Any]] = []
    for entry in _entries(path):
        if entry.read_keyword().strip() == "SEQNUM" or not steps:
            steps.append([])
        steps[-1].append(entry)
    return {int(step["SEQNUM"][0]): step for step in map(Arrays, steps)}


def restart_step(case: Path, number: int) -> Arrays:
    """Give the report step that a deck's RESTART keyword names."""
    for ending in ("UNRST", "FUNRST", f"X{number:04}", f"F{number:04}"):
        if (path := case.with_name(f"{case.name}.{ending}")).is_file():
            if "UNRST" not in ending:
                return read_arrays(path)
            if step := report_steps(path).get(number):
                return step
    raise InputError(
        f"RESTART {case}: no results of that case at report step {number}. Simulate "
        "it first, or give its deck instead."
    )


def copy_step(source: Path, number: int, target: Path) -> None:
    """Write a restart file that holds one report step of a binary, unified one."""
    steps = report_steps(source)
    first = steps[number].start
    later = [step.start for step in steps.values() if step.start > first]
    last = min(later, default=source.stat().st_size)
    with source.open("rb") as reader, target.open("wb") as writer:
        reader.seek(first)
        for position in range(first, last, _CHUNK_BYTES):
            writer.write(reader.read(min(_CHUNK_BYTES, last - position)))
