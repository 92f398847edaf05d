"""Reads a few cumulative vectors of a summary, through any restarts."""

from __future__ import annotations

import os
import re
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import resfo
from numpy.typing import NDArray

from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file
from forward_models.reservoir.deck import scan

Array = NDArray[np.float64]
DAY = timedelta(days=1)
_MAX_RESTARTS = 20


@dataclass(frozen=True)
class Summary:
    """Vectors at each time step. `days` count from `start`.

    The first entry is the start itself, unless the case is a restart whose
    history is not at hand. `reports` are the ends of the report steps.
    """

    path: Path
    start: datetime
    days: Array
    reports: Array
    vectors: dict[str, Array]
    written: float

    def day(self, moment: datetime) -> float:
        return (moment - self.start) / DAY

    def date(self, day: float) -> datetime:
        return self.start + float(day) * DAY

    def at(self, key: str, days: Array) -> Array:
        return np.asarray(np.interp(days, self.days, self.vectors[key]))


def read_summary(
    case: Path, keys: Collection[str], optional: Collection[str] = (), depth: int = 0
) -> Summary:
    """Read `keys`, and those of `optional` that the case has."""
    path = _header_file(case)
    if path is None:
        raise SimulationError(
            f"{case_file(case, 'SMSPEC')}: no summary. Run the simulator first, "
            "and check --case."
        )
    try:
        header: dict[str, Any] = {k.strip(): array for k, array in resfo.read(path)}
        columns, hours = _columns(path, header, keys, optional)
        files = _data_files(path)
        table, ends = _rows(files, list(columns.values()))
        start = _start(header["STARTDAT"])
    except InputError:
        raise
    except (ValueError, KeyError, IndexError, struct.error, resfo.ResfoParsingError):
        raise SimulationError(
            f"{path}: the summary is cut short or damaged. Simulate the case again."
        ) from None
    if not np.isfinite(table).all():
        raise SimulationError(f"{path}: the summary holds NaN; the run diverged.")
    days = table[:, 0] / (24 if hours else 1)
    vectors = dict(zip(list(columns)[1:], table.T[1:], strict=True))
    own = Summary(path, start, days, days[ends], vectors, files[-1].stat().st_mtime)
    root = "".join(_text(part) for part in header.get("RESTART", [])).strip()
    step = int(np.asarray(header["DIMENS"])[5])  # the report step that it restarts from
    if not root and step <= 0:
        return _joined(own, np.zeros(1), np.zeros(0), {k: np.zeros(1) for k in vectors})
    places = _restart_places(case, path.parent, root)
    parent = next((place for place in places if _header_file(place)), None)
    return _with_history(own, parent, step, depth)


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
    """Put the history of `parent`, up to report `step`, before the case's own steps."""
    if parent is None or depth > _MAX_RESTARTS:
        return own
    history = read_summary(parent, (), own.vectors, depth + 1)
    reports = history.reports[history.reports < own.days[0]]
    if history.days[0] == 0 and 0 < step <= len(history.reports):
        reports = history.reports[:step]
    if not len(reports) or own.vectors.keys() - history.vectors.keys():
        return own
    kept = history.days <= reports[-1]
    earlier = {key: values[kept] for key, values in history.vectors.items()}
    return _joined(own, history.days[kept], reports, earlier)


def _joined(
    own: Summary, days: Array, reports: Array, vectors: dict[str, Array]
) -> Summary:
    later = own.days > days[-1]
    return Summary(
        own.path,
        own.start,
        np.concatenate([days, own.days[later]]),
        np.concatenate([reports, own.reports[own.reports > days[-1]]]),
        {k: np.concatenate([vectors[k], v[later]]) for k, v in own.vectors.items()},
        own.written,
    )


def _header_file(case: Path) -> Path | None:
    # Flow writes upper-case names, whatever the deck is called.
    cases = (case, case.with_name(case.name.upper()))
    paths = [case_file(c, ending) for c in cases for ending in ("SMSPEC", "FSMSPEC")]
    found = [path for path in paths if path.is_file()]
    return max(found, key=lambda path: path.stat().st_mtime, default=None)


def _data_files(header: Path) -> list[Path]:
    """Give the unified file or the numbered ones, whichever were written last."""
    formatted = header.suffix == ".FSMSPEC"
    pattern = re.escape(header.stem) + (r"\.A\d{4}" if formatted else r"\.S\d{4}")
    numbered = sorted(
        p for p in header.parent.iterdir() if re.fullmatch(pattern, p.name)
    )
    unified = header.with_suffix(".FUNSMRY" if formatted else ".UNSMRY")
    sets = [files for files in ([unified], numbered) if files and files[0].exists()]
    files = max(sets, key=lambda files: files[0].stat().st_mtime)
    numbers = [int(path.suffix[2:]) for path in files if path != unified]
    if numbers and numbers[-1] - numbers[0] >= len(numbers):
        raise ValueError("a numbered file is missing")
    return files


def count_key(key: str, seen: Counter[str]) -> str:
    """Count a key. Names are cut to eight characters, so a second is `KEY#2`."""
    seen[key] += 1
    return key if seen[key] == 1 else f"{key}#{seen[key]}"


def _columns(
    path: Path, header: dict[str, Any], keys: Collection[str], optional: Collection[str]
) -> tuple[dict[str, int], bool]:
    """Find the column of TIME and of each key, and whether TIME is in hours."""
    keywords = np.char.strip(np.asarray(header["KEYWORDS"]).astype("S8"))
    names = header.get("WGNAMES", header.get("NAMES", []))
    columns = {"TIME": int(np.flatnonzero(keywords == b"TIME")[0])}
    wanted = {*keys, *optional}
    seen: Counter[str] = Counter()
    for keyword in sorted({key.partition(":")[0] for key in wanted}):
        for column in np.flatnonzero(keywords == keyword.encode()):
            key = keyword
            if keyword[0] in "RA":
                key += f":{header['NUMS'][column]}"
            elif keyword[0] != "F":
                key += f":{_text(names[column]).strip().upper()}"
            if (key := count_key(key, seen)) in wanted:
                columns[key] = int(column)
    if missing := [key for key in keys if key not in columns]:
        raise InputError(
            f"{path}: the priced key {', '.join(missing)} is not in the summary. Add "
            "it to the deck's SUMMARY section, or remove it from the prices file."
        )
    return columns, _text(header["UNITS"][columns["TIME"]]).startswith("HOUR")


def _rows(files: list[Path], columns: list[int]) -> tuple[Array, list[int]]:
    """Give the chosen columns at each time step, and the last row of each report."""
    rows: list[Any] = []
    ends = set()
    # The rows of a large summary are too long to read whole. A binary row is a
    # 24-byte header, then blocks of 1000 floats, each between two 4-byte marks.
    offsets = [28 + column // 1000 * 4008 + column % 1000 * 4 for column in columns]
    for path in files:
        binary = path.suffix[1] in "US"
        form = resfo.Format.UNFORMATTED if binary else resfo.Format.FORMATTED
        with path.open("rb") as stream:
            for entry in resfo.lazy_read(path, form):
                keyword = entry.read_keyword().strip()
                if keyword == "SEQHDR":
                    ends.add(len(rows) - 1)
                elif keyword == "PARAMS" and not binary:
                    rows.append(np.asarray(entry.read_array())[columns])
                elif keyword == "PARAMS":
                    raw = [
                        os.pread(stream.fileno(), 4, entry.start + n) for n in offsets
                    ]
                    rows.append(struct.unpack(f">{len(raw)}f", b"".join(raw)))
    if not rows:
        raise ValueError("no time steps")
    return np.array(rows, dtype=float), sorted((ends | {len(rows) - 1}) - {-1})


def _start(startdat: Any) -> datetime:
    day, month, year, hour, minute, micro = [*map(int, startdat), 0, 0, 0][:6]
    return datetime(year, month, day, hour, minute) + timedelta(microseconds=micro)


def _text(value: bytes | str) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else value
