"""Reads chosen vectors of a summary, through any restarts."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file
from forward_models.reservoir.deck import scan
from forward_models.reservoir.restart_file import (
    cut_short,
    name_of,
    naming_damage,
    read_array,
    read_entries,
)
from forward_models.reservoir.summary_keys import (
    STATUS,
    Header,
    count_key,
    is_cumulative,
    keyword_of,
    name_in,
    never_falls,
    short_name,
)

Array = NDArray[np.float64]
DAY = timedelta(days=1)
_MAX_RESTARTS = 20
_MAX_REPORT_NUMBER = 99_999  # Eclipse writes a large code where Flow writes the number
_SAME_DAY = 0.01  # days; simulators round their clocks


@dataclass(frozen=True)
class Summary:
    """Vectors at each time step. `days` count from `start`.

    The first entry is the start itself, unless the case is a restart whose
    history is not at hand.

    Attributes:
        reports: The ends of the report steps.
        written: The time at which the file was last changed.
        keywords, names: The kinds of vector, and the wells and groups, that the file
            has, whether they were read or not.
        unknown_before: For a vector that the history of a restart lacks, the day from
            which it holds true values.
        histories: Each case that this one restarts from, the earliest first, with the
            first day that the next one has.
    """

    path: Path
    start: datetime
    days: Array
    reports: Array
    vectors: dict[str, Array]
    written: float = 0.0
    keywords: frozenset[str] = frozenset()
    names: frozenset[str] = frozenset()
    unknown_before: dict[str, float] = field(default_factory=dict)
    histories: tuple[tuple[Path, float], ...] = ()

    def day(self, moment: datetime) -> float:
        return (moment - self.start) / DAY

    def date(self, day: float) -> datetime:
        return self.start + float(day) * DAY

    def at(self, key: str, days: Array) -> Array:
        """Return the values of `key` on `days`, interpolated between the time steps."""
        return np.asarray(np.interp(days, self.days, self.vectors[key]))

    def require_reports(self, moments: Sequence[datetime]) -> None:
        """Refuse a run that lacks a report step which ends at one of these moments."""
        for moment in moments:
            day = self.day(moment)
            if day > self.days[-1] + _SAME_DAY:
                raise SimulationError(
                    f"{self.path}: the summary stops on "
                    f"{self.date(self.days[-1] + _SAME_DAY):%Y-%m-%d}, before the end "
                    f"on {moments[-1]:%Y-%m-%d}. The file is cut short, or the run "
                    "was ended by a crash, or by the deck's EXIT, WECON or GECON."
                )
            if day > self.days[0] and np.abs(self.days - day).min() > _SAME_DAY:
                earlier = (path for path, until in self.histories if day < until)
                raise cut_short(next(earlier, self.path))

    def lacks_owner_of(self, key: str) -> bool:
        """Tell whether the key is of a well or group that this run did not have."""
        name = name_in(key)
        would_show = not self.keywords.isdisjoint([keyword_of(key), STATUS])
        return name is not None and short_name(name) not in self.names and would_show

    def of_wells(self, keyword: str) -> dict[str, Array]:
        """Return the vectors of `keyword`, by what follows it in their keys."""
        return {
            key.removeprefix(f"{keyword}:"): values
            for key, values in self.vectors.items()
            if key.startswith(f"{keyword}:")
        }

    def labels(self, wells: Iterable[str]) -> dict[str, str]:
        """Return the name that each of a deck's `wells` has in this summary's keys.

        Wells whose names are alike when cut short are told apart by Flow's order, as
        in LONGNAME and LONGNAME#2, so `wells` must be all the wells of the run.
        """
        seen: Counter[str] = Counter()
        labels = {}
        for well in sorted(wells):
            short = short_name(well)
            if short not in self.names:  # the deck may be in Latin-1
                short = short_name(well, "latin-1")
            labels[well] = count_key(short, seen)
        return labels


def read_summary(
    case: Path, keys: Collection[str], optional: Collection[str] = (), depth: int = 0
) -> Summary:
    """Return the vectors of `keys`, and those of `optional` that `case` has.

    An optional key such as `WOPT:*` stands for that of every well, and `COPR:*` for
    that of every connection, as `COPR:P1:123` with the cell's number from 1.
    `depth` counts the restarts that have been followed.
    """
    path = _header_file(case)
    if path is None:
        raise SimulationError(
            f"{case_file(case, 'SMSPEC')}: no summary. Run the simulator first, "
            "and check --case."
        )
    with naming_damage(path):
        arrays = {name_of(entry): read_array(entry) for entry in read_entries(path)}
        header = Header(arrays)
        columns = header.columns({*keys, *optional})
        files, start = _data_files(path), _start(arrays["STARTDAT"])
        step = int(arrays["DIMENS"][5])  # the report step that it restarts from
    first = None if header.restart and step <= 0 else max(step, 0) + 1
    table, ends = _rows(files, np.array([header.time, *columns.values()]), first)
    if missing := [key for key in keys if key not in columns]:
        raise missing_key(path, missing[0])
    if not np.isfinite(table).all():
        raise SimulationError(f"{path}: the summary holds NaN; the run diverged.")
    days = table[:, 0] / (24 if header.in_hours else 1)
    vectors = dict(zip(columns, table.T[1:], strict=True))
    written = files[-1].stat().st_mtime
    own = Summary(
        path, start, days, days[ends], vectors, written, header.keywords, header.names
    )
    if not header.restart and step <= 0:
        nothing = Summary(path, start, np.zeros(1), np.zeros(0), {})
        return _joined(nothing, own, absent=())
    places: Iterable[Path] = _restart_places(case, path.parent, header.restart)
    if header.restart and not depth:
        # The base case of a study that begins where the user's own deck restarts.
        places = chain(places, [path.parent / "include" / Path(header.restart).name])
    parent = next((place for place in places if _header_file(place)), None)
    return _with_history(own, parent, step, depth)


def missing_key(path: Path, key: str) -> InputError:
    return InputError(
        f"{path}: the priced key {key} is not in the summary. Add it to the deck's "
        "SUMMARY section, or remove it from the prices file."
    )


def _restart_places(case: Path, folder: Path, root: str) -> Iterator[Path]:
    """Yield where the case that this one restarts from may be.

    Flow leaves a name of over 72 characters blank in the summary. The deck has it.
    """
    if root:
        yield from (folder / root, folder / Path(root).name)
    with suppress(InputError):  # no deck beside the summary, or not all of it
        for piece in scan(case_file(case, "DATA")):
            if piece.name == "RESTART" and piece.target:
                yield piece.target


def _with_history(own: Summary, parent: Path | None, step: int, depth: int) -> Summary:
    """Return `own` after the history of `parent`, up to report `step`."""
    if parent is None or depth > _MAX_RESTARTS:
        return own
    history = read_summary(parent, (), own.vectors, depth + 1)
    reports = history.reports[history.reports < own.days[0]]
    if history.days[0] == 0 and step > 0:
        if step > len(history.reports):
            raise cut_short(history.path)
        reports = history.reports[:step]
    if not len(reports):
        return own
    kept = history.days <= reports[-1]
    earlier = {key: values[kept] for key, values in history.vectors.items()}
    unknown = own.vectors.keys() - earlier.keys()
    absent = [key for key in unknown if not history.lacks_owner_of(key)]
    cut = replace(history, days=history.days[kept], reports=reports, vectors=earlier)
    histories = (*history.histories, (history.path, float(own.days[0])))
    return replace(_joined(cut, own, absent), histories=histories)


def _joined(earlier: Summary, own: Summary, absent: Collection[str]) -> Summary:
    """Return two parts of a run as one. `earlier` does not know the `absent` keys."""
    last = float(earlier.days[-1])
    later, vectors = own.days > last, {}
    for key, values in own.vectors.items():
        before = earlier.vectors.get(key, np.zeros(len(earlier.days)))
        offset = before[-1] if _was_reset(key, before[-1], values[0]) else 0.0
        vectors[key] = np.concatenate([before, values[later] + offset])
    # A well's status tells of the whole time step before it, and a total does not.
    unknown = {
        key: last if keyword_of(key) == STATUS else float(own.days[0]) for key in absent
    }
    return replace(
        own,
        days=np.concatenate([earlier.days, own.days[later]]),
        reports=np.concatenate([earlier.reports, own.reports[own.reports > last]]),
        vectors=vectors,
        unknown_before=earlier.unknown_before | unknown,
    )


def _was_reset(key: str, before: float, after: float) -> bool:
    """Tell whether a restart has begun a total again from 0, as Flow does with some."""
    if not before:
        return False
    least = 0.999 if never_falls(key) else 0.5
    return is_cumulative(key) and abs(after) < least * abs(before)


def _header_file(case: Path) -> Path | None:
    # Flow writes upper-case names, whatever the deck is called.
    cases = (case, case.with_name(case.name.upper()))
    paths = [case_file(c, ending) for c in cases for ending in ("SMSPEC", "FSMSPEC")]
    found = [path for path in paths if path.is_file()]
    return max(found, key=lambda path: path.stat().st_mtime, default=None)


def _data_files(header: Path) -> list[Path]:
    """Return the unified file or the numbered ones, whichever were written last."""
    formatted = header.suffix == ".FSMSPEC"
    pattern = re.escape(header.stem) + (r"\.A\d{4}" if formatted else r"\.S\d{4}")
    numbered = sorted(
        p for p in header.parent.iterdir() if re.fullmatch(pattern, p.name)
    )
    unified = header.with_suffix(".FUNSMRY" if formatted else ".UNSMRY")
    sets = [files for files in ([unified], numbered) if files and files[0].exists()]
    return max(sets, key=lambda files: files[0].stat().st_mtime, default=[unified])


def _rows(
    files: list[Path], columns: NDArray[np.int_], first: int | None
) -> tuple[Array, list[int]]:
    """Return the chosen columns at each time step, and the last row of each report.

    `first` is the number that the first report step must have, if that is known.
    """
    rows: list[Any] = []
    ends, expected = set(), first
    for path in files:
        entries = read_entries(path) if path.exists() else []
        if not entries or name_of(entries[-1]) != "PARAMS":  # it ends inside a step
            raise cut_short(path)
        with naming_damage(path):
            for entry in entries:
                if name_of(entry) == "PARAMS":
                    rows.append(read_array(entry)[columns])
                elif name_of(entry) == "SEQHDR":
                    ends.add(len(rows) - 1)
                    expected = _next_report(path, entry, expected)
    ends.add(len(rows) - 1)
    return np.array(rows, dtype=float), sorted(ends - {-1})


def _next_report(path: Path, heading: Any, expected: int | None) -> int | None:
    """Return the number due after this report step's, and refuse a gap before it."""
    in_name = path.suffix[2:]
    number = int(in_name if in_name.isdigit() else read_array(heading)[0])
    if not 0 < number <= _MAX_REPORT_NUMBER:
        return None
    if expected and number > expected:
        raise SimulationError(
            f"{path}: report step {expected} is missing from the summary. Copy all "
            "its files again, or simulate the case again."
        )
    return number + 1


def _start(startdat: Any) -> datetime:
    day, month, year, hour, minute, micro = [*map(int, startdat), 0, 0, 0][:6]
    return datetime(year, month, day, hour, minute) + timedelta(microseconds=micro)
