"""Reads chosen vectors of a summary, through any restarts."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from functools import cached_property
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
    read_arrays,
    read_each,
    read_entries,
)
from forward_models.reservoir.summary_keys import (
    EVERY,
    STATUS,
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
_REGION_PAIR = 32768  # Eclipse packs the two regions of a flow into one number by this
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
        """Return the days from `start` to `moment`."""
        return (moment - self.start) / DAY

    def is_after(self, moment: datetime) -> NDArray[np.bool_]:
        """Return for each time step whether it ends after `moment`."""
        return np.asarray(self.days > max(self.day(moment), self.days[0]) + _SAME_DAY)

    def date_of(self, step: int) -> date:
        """Return the date on which the time step `step` ends."""
        return self.date(self.days[step] + _SAME_DAY).date()

    def date(self, day: float) -> datetime:
        return self.start + float(day) * DAY

    @cached_property
    def _step_days(self) -> Array:
        return np.asarray(np.diff(self.days, prepend=self.days[0] - 1).clip(1e-9))

    def rate_of(self, total: Array) -> Array:
        """Return how fast `total` grows a day in each time step; 0 at the first."""
        return np.asarray(np.diff(total, prepend=total[0]) / self._step_days)

    def at(self, key: str, days: Array) -> Array:
        """Return the values of `key` on `days`, interpolated between the time steps."""
        return np.asarray(np.interp(days, self.days, self.vectors[key]))

    def require_reports(self, moments: Sequence[datetime]) -> None:
        """Refuse a run that lacks a report step which ends at one of these moments."""
        for moment in moments:
            day = self.day(moment)
            if day > self.days[-1] + _SAME_DAY:
                raise SimulationError(
                    f"{self.path}: the summary stops on {self.date_of(-1)}, before the "
                    f"end on {moments[-1]:%Y-%m-%d}. The file is cut short, or the run "
                    "was ended by a crash, or by the deck's EXIT, WECON or GECON."
                )
            if day > self.days[0] and np.abs(self.days - day).min() > _SAME_DAY:
                earlier = (path for path, until in self.histories if day < until)
                raise cut_short(next(earlier, self.path))

    def lacks_owner_of(self, key: str) -> bool:
        """Return whether `key` is of a well or group that this run did not have."""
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
            labels[well] = _numbered(short, seen)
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
        header = _Header(path)
        columns = header.columns({*keys, *optional})
    files, step = _data_files(path), header.restart_step
    first_report = None if header.restart and not step else step + 1
    table, ends = _rows(files, [header.time_column, *columns.values()], first_report)
    if missing := [key for key in keys if key not in columns]:
        raise missing_key(path, missing[0])
    if not np.isfinite(table).all():
        raise SimulationError(f"{path}: the summary holds NaN; the run diverged.")
    days = table[:, 0] / (24 if header.in_hours else 1)
    run = Summary(
        path,
        header.start,
        days,
        reports=days[ends],
        vectors=dict(zip(columns, table.T[1:], strict=True)),
        written=files[-1].stat().st_mtime,
        keywords=frozenset(header.keywords),
        names=frozenset(header.names),
    )
    if not (header.restart or step):
        first_day = Summary(path, run.start, np.zeros(1), np.zeros(0), {})
        return _joined(first_day, run, absent=())
    sources = _restart_cases(case, header.restart, depth)
    source = next(filter(_header_file, sources), None)
    if source is None or depth > _MAX_RESTARTS:
        return run
    return _after_history(run, read_summary(source, (), run.vectors, depth + 1), step)


def missing_key(path: Path, key: str) -> InputError:
    """Return the error for a priced `key` that the summary at `path` lacks."""
    return InputError(
        f"{path}: the priced key {key} is not in the summary. Add it to the deck's "
        "SUMMARY section, or remove it from the prices file."
    )


class _Header:
    """An SMSPEC file.

    Attributes:
        keywords, names, numbers: Each column's keyword, well or group, and number.
        restart, restart_step: The case and the report step that the run restarts from.
            Either may be left out, as "" or 0.
    """

    def __init__(self, path: Path) -> None:
        arrays = read_arrays(path)
        names = arrays.texts("WGNAMES") or arrays.texts("NAMES")
        self.keywords = [word.upper() for word in arrays.words("KEYWORDS")]
        self.names = [_decoded(name).upper() for name in names]
        self.numbers = arrays["NUMS"].tolist() if "NUMS" in arrays else []
        self.time_column = self.keywords.index("TIME")
        unit = arrays.words("UNITS")[self.time_column]
        self.in_hours = unit.upper().startswith("HOUR")
        _, self._nx, self._ny, _, _, step = arrays["DIMENS"][:6].tolist()
        self.restart = _decoded("".join(arrays.texts("RESTART")))
        self.restart_step = max(step, 0)
        day, month, year, *clock = arrays["STARTDAT"].tolist()
        hour, minute, microseconds = [*clock, 0, 0, 0][:3]
        self.start = datetime(year, month, day, hour, minute)
        self.start += timedelta(microseconds=microseconds)

    def columns(self, wanted: Collection[str]) -> dict[str, int]:
        """Return the column of each of the `wanted` keys that the summary has."""
        available: dict[str, int] = {}
        chosen: dict[str, int] = {}
        seen: Counter[str] = Counter()
        keywords = set(map(keyword_of, wanted))
        for column, keyword in enumerate(self.keywords):
            if keyword in keywords:
                keys = [_numbered(key, seen) for key in self._spellings(column)]
                available |= dict.fromkeys(keys, column)
                if keyword + EVERY in wanted:
                    chosen[keys[0]] = column
        for key in sorted(wanted):
            name = name_in(key)
            short = key.replace(f":{name}", f":{short_name(name)}", 1) if name else key
            if key in available:
                chosen[key] = available[key]
            elif seen[short] == 1:
                chosen[key] = available[short]
        return chosen

    def _spellings(self, column: int) -> Iterator[str]:
        """Yield each way of writing the key of `column`."""
        keyword = self.keywords[column]
        kind = keyword[0]
        stem = f"{keyword}:{self.names[column]}" if kind in "WGCS" else keyword
        if kind not in "RABCS":
            yield stem
            return
        number = self.numbers[column]
        yield f"{stem}:{number}"
        if kind in "BC" and number > 0:
            k, in_layer = divmod(number - 1, self._nx * self._ny)
            j, i = divmod(in_layer, self._nx)
            yield f"{stem}:{i + 1},{j + 1},{k + 1}"
        elif kind == "R" and number > _REGION_PAIR:
            second, first = divmod(number, _REGION_PAIR)
            yield f"{stem}:{first}-{second - 10}"


def _numbered(key: str, seen: Counter[str]) -> str:
    """Return `key`, or `key#2` and so on if `seen` has it, and count it there."""
    seen[key] += 1
    return key if seen[key] == 1 else f"{key}#{seen[key]}"


def _decoded(text: str) -> str:
    return text.encode("latin-1").decode(errors="replace").strip()


def _restart_cases(case: Path, root: str, depth: int) -> Iterator[Path]:
    """Yield where the case may be that `case` restarts from, and names as `root`."""
    folder, name = case.parent, Path(root).name
    if root:
        yield from (folder / root, folder / name)
    # Flow leaves a name of over 72 characters blank in the summary. The deck has it.
    with suppress(InputError):  # no deck beside the summary, or not all of it
        for piece in scan(case_file(case, "DATA")):
            if piece.name == "RESTART" and piece.target:
                yield piece.target
    if root and not depth:  # the base case of a study of a deck that itself restarts
        yield folder / "include" / name


def _after_history(run: Summary, history: Summary, step: int) -> Summary:
    """Return `run` after its `history` up to report `step`, which is 0 if unknown."""
    reports = history.reports[history.reports < run.days[0]]
    if history.days[0] == 0 and step > 0:
        if step > len(history.reports):
            raise cut_short(history.path)
        reports = history.reports[:step]
    if not len(reports):
        return run
    kept = history.days <= reports[-1]
    vectors = {key: values[kept] for key, values in history.vectors.items()}
    cut = replace(history, days=history.days[kept], reports=reports, vectors=vectors)
    new_keys = run.vectors.keys() - vectors.keys()
    absent = [key for key in new_keys if not history.lacks_owner_of(key)]
    histories = (*history.histories, (history.path, float(run.days[0])))
    return replace(_joined(cut, run, absent), histories=histories)


def _joined(earlier: Summary, later: Summary, absent: Collection[str]) -> Summary:
    """Return two parts of a run as one. `earlier` does not know the `absent` keys."""
    last = float(earlier.days[-1])
    is_new, vectors = later.days > last, {}
    for key, values in later.vectors.items():
        before = earlier.vectors.get(key, np.zeros(len(earlier.days)))
        offset = before[-1] if _was_reset(key, before[-1], values[0]) else 0.0
        vectors[key] = np.concatenate([before, values[is_new] + offset])
    # A well's status tells of the whole time step before it, and a total does not.
    first = float(later.days[0])
    unknown = {key: last if keyword_of(key) == STATUS else first for key in absent}
    return replace(
        later,
        days=np.concatenate([earlier.days, later.days[is_new]]),
        reports=np.concatenate([earlier.reports, later.reports[later.reports > last]]),
        vectors=vectors,
        unknown_before=earlier.unknown_before | unknown,
    )


def _was_reset(key: str, before: float, after: float) -> bool:
    """Return whether a restart began the total `key` again from 0, as Flow may."""
    if not before:
        return False
    least = 0.999 if never_falls(key) else 0.5
    return is_cumulative(key) and abs(after) < least * abs(before)


def _header_file(case: Path) -> Path | None:
    """Return the newest SMSPEC file of `case`. Flow names it in upper case."""
    cases = (case, case.with_name(case.name.upper()))
    paths = [case_file(c, ending) for c in cases for ending in ("SMSPEC", "FSMSPEC")]
    files = filter(Path.is_file, paths)
    return max(files, key=lambda path: path.stat().st_mtime, default=None)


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
    files: list[Path], columns: list[int], due: int | None
) -> tuple[Array, list[int]]:
    """Return the `columns` of `files` at each time step, and each report's last row.

    `due` is the number that the first report step must have, if that is known.
    """
    rows: list[Any] = []
    ends, chosen = set(), np.array(columns)
    for path in files:
        entries = read_entries(path) if path.exists() else []
        if not entries or name_of(entries[-1]) != "PARAMS":  # it ends inside a step
            raise cut_short(path)
        entries = [e for e in entries if name_of(e) in ("PARAMS", "SEQHDR")]
        with naming_damage(path):
            for entry, values in zip(entries, read_each(entries), strict=True):
                if name_of(entry) == "PARAMS":
                    rows.append(values[chosen])
                else:
                    ends.add(len(rows) - 1)
                    due = _next_report(path, values, due)
    ends.add(len(rows) - 1)
    return np.array(rows, dtype=float), sorted(ends - {-1})


def _next_report(path: Path, heading: Any, due: int | None) -> int | None:
    """Return the number after that of `heading`, and refuse one above what is `due`."""
    in_name = path.suffix[2:]
    number = int(in_name if in_name.isdigit() else heading[0])
    if not 0 < number <= _MAX_REPORT_NUMBER:
        return None
    if due and number > due:
        raise SimulationError(
            f"{path}: report step {due} is missing from the summary. Copy all "
            "its files again, or simulate the case again."
        )
    return number + 1
