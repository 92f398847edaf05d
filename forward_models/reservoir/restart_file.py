"""Reads the arrays of a simulator's files, and refuses a file that is cut short."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from itertools import takewhile
from pathlib import Path
from typing import IO, Any

import numpy as np
import resfo
from numpy.typing import NDArray
from resfo.format import guess_format

from forward_models.errors import InputError, SimulationError


class Arrays:
    """The arrays of one file or report step by name, each read when it is asked for.

    Those of local grid refinements, which repeat the names, are left out.
    """

    def __init__(self, entries: Iterable[Any]) -> None:
        self._all = list(entries)
        self._entries: dict[str, Any] = {}
        for entry in self._all:
            self._entries.setdefault(name_of(entry), entry)

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __getitem__(self, name: str) -> NDArray[Any]:
        values = np.asarray(read_array(self._entries[name]))
        return values.astype(values.dtype.newbyteorder("="))

    def texts(self, name: str) -> list[str]:
        """Return the texts in the array `name`, if any, with a character for a byte."""
        texts = self[name].tolist() if name in self else []
        return [t.decode("latin-1") if type(t) is bytes else t for t in texts]

    def words(self, name: str) -> list[str]:
        """Return the `texts` in the array `name` without their padding."""
        return [text.strip(" ") for text in self.texts(name)]

    def records(self) -> list[tuple[str, Any]]:
        """Return all the arrays, local grids' too, as `resfo.write` takes them."""
        return [(entry.read_keyword(), read_array(entry)) for entry in self._all]

    @property
    def moment(self) -> datetime:
        """The date and time of a report step."""
        header = [*self["INTEHEAD"].tolist(), *[0] * 411]  # a short one has no clock
        (day, month, year), (hour, minute) = header[64:67], header[206:208]
        seconds = timedelta(microseconds=header[410])
        return datetime(year, month, day, hour, minute) + seconds


def cut_short(path: Path) -> SimulationError:
    """Return the error for a file that is not whole."""
    return SimulationError(
        f"{path}: the file is cut short or damaged. Copy it again, or simulate its "
        "case again."
    )


@contextmanager
def naming_damage(path: Path) -> Iterator[None]:
    """Turn a failure to make sense of a simulator's file into that error."""
    try:
        yield
    except (ValueError, LookupError, resfo.ResfoParsingError):
        raise cut_short(path) from None


def read_entries(path: Path) -> list[Any]:
    """Return resfo's entry for each array of a file, once it is seen to be whole."""
    with naming_damage(path):
        form = guess_format(path)
        with _open(path, is_text=form == resfo.Format.FORMATTED) as stream:
            entries = list(resfo.lazy_read(stream, form))
        read_array(entries[-1])  # raises if the file ends inside this array
    last_step = takewhile(lambda name: name != "SEQNUM", map(name_of, entries[::-1]))
    is_restart = re.fullmatch(r"\.(F?UNRST|[XF]\d{4})", path.suffix)
    if (is_restart and "ENDSOL" not in last_step) or _has_shrunk(path):
        raise cut_short(path)
    return entries


def _has_shrunk(path: Path) -> bool:
    """Return whether a study's file is smaller than it was when `init` wrote it."""
    try:
        files = json.loads(path.with_name("sources.json").read_bytes())["files"]
        return bool(path.stat().st_size < files[path.name]["stamp"][0])
    except (OSError, ValueError, LookupError, TypeError):
        return False  # `init` did not write it, or `check` names the damaged record


def name_of(entry: Any) -> str:
    return str(entry.read_keyword().strip())


def read_each(entries: Sequence[Any]) -> Iterator[Any]:
    """Yield the values of one file's `entries`. It was closed, and is opened again."""
    closed = entries[0].stream
    with _open(Path(closed.name), is_text="b" not in closed.mode) as stream:
        for entry in entries:
            entry.stream = stream
            yield entry.read_array()


def read_array(entry: Any) -> Any:
    (values,) = read_each([entry])
    return values


def _open(path: Path, is_text: bool) -> IO[Any]:
    return path.open(encoding="latin-1") if is_text else path.open("rb")


def read_arrays(path: Path) -> Arrays:
    """Return the arrays of the file at `path`, such as an INIT or EGRID file."""
    return Arrays(read_entries(path))


def report_steps(path: Path) -> dict[int, Arrays]:
    """Return each report step of a unified restart file, by its number."""
    steps: list[list[Any]] = []
    for entry in read_entries(path):
        if name_of(entry) == "SEQNUM" or not steps:
            steps.append([])
        steps[-1].append(entry)
    return {int(step["SEQNUM"][0]): step for step in map(Arrays, steps)}


def restart_files(case: Path, number: int) -> Iterator[tuple[Path, Arrays]]:
    """Yield each restart file of a case that has this report step, and the step."""
    for ending in ("UNRST", "FUNRST", f"X{number:04}", f"F{number:04}"):
        if (path := case.with_name(f"{case.name}.{ending}")).is_file():
            if "UNRST" not in ending:
                yield path, read_arrays(path)
            elif step := report_steps(path).get(number):
                yield path, step


def restart_step(case: Path, number: int) -> Arrays:
    """Return report step `number` of `case`, as a deck's RESTART keyword names it."""
    for _, step in restart_files(case, number):
        return step
    raise InputError(
        f"RESTART {case}: no results of that case at report step {number}. Simulate "
        "it first, or give its deck instead."
    )


def copy_step(source: Path, number: int, target: Path) -> None:
    """Write report step `number` of the unified restart file `source` to `target`."""
    resfo.write(target, report_steps(source)[number].records())
