"""Reads a simulator's logs, and keeps them from filling the disk.

A simulator that cannot do what it is told often says so in its log, and runs on.
"""

from __future__ import annotations

import re
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import date
from functools import cache
from itertools import islice, takewhile
from pathlib import Path

from forward_models.files import case_file
from forward_models.reservoir.deck import MONTHS, scan

# A healthy simulator writes kilobytes of log for each time step.
MAX_BYTES_WITHOUT_A_STEP = 100 * 10**6
# Flow can cut its time step to a fraction of a second and go on so for ever. It has
# stalled after this many steps in one report step, if all the latest are tiny.
STALLED_AFTER, TINY_DAYS = 2000, 1e-4
LOGS = re.compile(r"\.(LOG|PRT|DBG|MSG|ECLEND|INFOSTEP|INFOITER)")
_PRINT_FILE = re.compile(r"\.PRT", re.IGNORECASE)
SUMMARIES = re.compile(r"\.(F?SMSPEC|F?UNSMRY|ESMRY|[SA]\d{4})")

_END_BYTES = 500_000  # of each end of a log; the banner and the errors stand there
_ERROR = re.compile(r"\W*(error|fatal|program threw|simulation aborted)\b", re.I)
_BANNERS = {
    "flow": r"(?:This is flow|Flow Version +=) +(\d{4}\.\d+[\w.-]*)",
    "eclipse": (
        r"(?im)(?:^ *version *=|\beclipse\b.{0,40}?\b(?:version|vers\.)) +(\d{4}\.\d+)"
    ),
}
_LATEST_BYTES = 20_000  # about a hundred time steps
_STEP = re.compile(rb"Starting time step (\d+), stepsize (\d[\d.]*(?:e-\d+)?) days")
_FRAME = re.compile(r"\[\S+:\d+\] \[ ?\d+\] ")  # of the backtrace that MPI prints
_DATE = re.compile(rf"date = (\d\d)-({MONTHS.replace(' ', '|')})-(\d{{4}})", re.I)
_ACTION_RUN = re.compile(r"Action (.+) triggered at (\d\d)-(\w{3})-(\d{4}) ([\d:]{8})")
MOST_COMPLAINTS = 8  # different ones; the rest are counted
_LONGEST = 300  # characters of one
_FLOW = re.compile(r"(?:Warning|Problem|Error|Bug): *(.*)")
_ECLIPSE = re.compile(r" ?@--\s*(?:WARNING|PROBLEM|ERROR|BUG)\b")
_PLACE = re.compile(r"\bIn (?:file:? )?(.+?),? line (\d+)")
_DECLINED = re.compile(r"support|implement|ignor", re.IGNORECASE)
# A date such as 01-Jan-2030, or a number.
_FIGURE = re.compile(r"(?<![\w.])(\d+-[A-Za-z]{3}-\d{4}|-?\d[\d.]*(e[-+]?\d+)?)")
_WORD = re.compile(r"[\w+-]+")


def case_files(deck: Path, endings: re.Pattern[str]) -> list[Path]:
    """Return the files of `deck` with `endings`. Flow names them in upper case."""
    return [
        path
        for path in deck.parent.iterdir()
        if path.stem in (deck.stem, deck.stem.upper())
        and endings.fullmatch(path.suffix)
    ]


def read_ends(log: Path) -> str:
    """Return the text of `log`; of a long one, the beginning and the end."""
    with log.open("rb") as stream:
        raw = stream.read(_END_BYTES)
        if (tail := log.stat().st_size - _END_BYTES) > _END_BYTES:
            stream.seek(tail)
            raw += b"\n[...]\n"
        return (raw + stream.read(_END_BYTES)).decode(errors="replace")


def print_file(case: Path) -> str:
    """Return both ends of the case's print file, or nothing if it has none."""
    files = case_files(case_file(case, "DATA"), _PRINT_FILE)
    return read_ends(files[0]).strip() if files else ""


def lines_naming(case: Path, name: str) -> list[str] | None:
    """Return the print file's lines that have a name as a word; None if it has none."""
    files = case_files(case_file(case, "DATA"), _PRINT_FILE)
    if not files:
        return None
    spellings = {name.encode(code, errors="replace") for code in ("utf-8", "latin-1")}
    word = re.compile(
        rb"(?<![\w-])(%b)(?![\w-])" % b"|".join(map(re.escape, spellings))
    )
    with files[0].open("rb") as stream:
        named = (line for line in stream if any(own in line for own in spellings))
        return [line.decode("latin-1") for line in named if word.search(line)]


def action_runs(case: Path) -> list[tuple[str, str]]:
    """Return when each ACTIONX ran, and its name, as Flow's print file has them."""
    found = map(_ACTION_RUN.match, lines_naming(case, "triggered at") or ())
    return [
        (f"{year}-{MONTHS.split().index(month.upper()) + 1:02}-{day}T{time}", name)
        for name, day, month, year, time in (run.groups() for run in found if run)
    ]


def release(text: str) -> str | None:
    """Return the simulator and release that a log names, such as "flow 2022.10"."""
    for name, pattern in _BANNERS.items():
        if found := re.search(pattern, text):
            return f"{name} {found[1]}"
    return None


def eclipse_failed(deck: Path) -> bool:
    """Tell whether Eclipse counted errors or bugs, which its exit code can hide.

    Flow counts errors too, but recovers from some.
    """
    end = case_file(deck, "ECLEND")
    text = read_ends(end) if end.exists() else print_file(deck)
    if (release(text) or "").startswith("flow"):
        return False
    counts = dict(re.findall(r"(?m)^\s*(Errors|Bugs) +(\d+)\s*$", text))
    return any(map(int, counts.values()))


def error_lines(text: str, most: int = 15) -> str:
    """Return `most` lines from the first error on and the last error, or the end.

    Flow recovers from some errors, so the first need not be what ended the run.
    """
    lines = [
        line for line in text.splitlines() if line.strip() and not _FRAME.match(line)
    ]
    errors = [n for n, line in enumerate(lines) if _ERROR.match(line)] or [-most]
    shown = lines[errors[0] :][:most]
    if errors[-1] >= errors[0] + most:
        shown = [*shown[:-5], "...", *lines[errors[-1] :][:4]]
    return "\n".join(f"  {line:.300}" for line in shown) or "  (empty)"


def simulated_date(log: Path) -> date | None:
    """Return the date that Flow's `log` has reached; None for other simulators."""
    with suppress(OSError):
        if found := _DATE.findall(read_ends(log)):
            day, month, year = found[-1]
            return date(int(year), MONTHS.split().index(month.upper()) + 1, int(day))
    return None


def processes_used(text: str) -> int | None:
    """Return how many processes shared the grid, if Flow's log `text` tells."""
    found = re.search(r"Using (\d+) MPI processes|of MPI processes: +(\d+)", text)
    return int(found[1] or found[2]) if found else None


def stalled(log: Path) -> bool:
    """Tell whether Flow only creeps on. Other simulators' logs give False."""
    with suppress(OSError), log.open("rb") as stream:
        stream.seek(max(log.stat().st_size - _LATEST_BYTES, 0))
        if steps := _STEP.findall(stream.read(_LATEST_BYTES)):
            tiny = all(float(days) < TINY_DAYS for _, days in steps)
            return tiny and int(steps[-1][0]) >= STALLED_AFTER
    return False


class LogGuard:
    """Notices a simulation that stands still, or whose logs fill the disk.

    A fixed limit would not do: a long run of a large model writes gigabytes.
    """

    def __init__(self, deck: Path) -> None:
        self._deck = deck
        self._summary_bytes = self._bytes_at_last_step = 0
        self._deck_bytes: int | None = None

    def fault(self) -> str | None:
        if stalled(case_file(self._deck, "LOG")):
            return "its time steps had shrunk to seconds and did not recover"
        size, summary = self._size(LOGS), self._size(SUMMARIES)
        if summary != self._summary_bytes:
            self._summary_bytes, self._bytes_at_last_step = summary, size
        if size < MAX_BYTES_WITHOUT_A_STEP:
            return None
        if size > shutil.disk_usage(self._deck.parent).free:
            return f"its {size // 10**6} MB of log files were filling the disk"
        if self._deck_bytes is None:
            self._deck_bytes = sum(len(piece.text) for piece in scan(self._deck))
        grown = size - self._bytes_at_last_step
        # Eclipse echoes the whole deck to two of its logs.
        if grown > MAX_BYTES_WITHOUT_A_STEP + 2 * self._deck_bytes:
            return f"it wrote {grown // 10**6} MB of log without finishing a time step"
        return None

    def shorten(self) -> None:
        """Cut each log down to its two ends, to free the disk."""
        for log in case_files(self._deck, LOGS):
            log.write_text(read_ends(log))

    def _size(self, endings: re.Pattern[str]) -> int:
        total = 0
        for path in case_files(self._deck, endings):
            with suppress(FileNotFoundError):  # Flow replaces some files as it runs
                total += path.stat().st_size
        return total


def complaints(
    case: Path, wells: Collection[str] | None, most: int | None = MOST_COMPLAINTS
) -> list[str]:
    """Return what the simulator said against `wells` in its run of `case`.

    Each complaint is one line in the simulator's words. It counts if it names one of
    the wells, points at a keyword that does, or declines a value in such a keyword.
    With None for `wells`, all count. Those that differ only in their numbers and dates
    are given once, and those beyond the first `most` are only counted.
    """
    deck = case_file(case, "DATA")
    log = [*case_files(deck, _PRINT_FILE), case_file(case, "LOG")][0]
    names = set(wells or ())

    @cache
    def values_written() -> set[str]:
        files = (deck, case.with_name("infill.sch"))
        records = (line for f in files for line in _lines(f) if _is_for(line, names))
        return {word for record in records for word in _values(record)}

    def concerns_them(message: str) -> bool:
        words = set(_WORD.findall(message))
        if wells is None or words & names:
            return True
        if place := _PLACE.search(message):
            records = _records_at(case.parent / place[1], int(place[2]))
            return any(_is_for(record, names) for record in records)
        return bool(_DECLINED.search(message) and words & values_written())

    kinds: dict[str, str | None] = {}
    for message in _messages(_lines(log)):
        kind = message if _PLACE.search(message) else _FIGURE.sub("", message)
        if kind not in kinds:
            kinds[kind] = message if concerns_them(message) else None
    found = list(dict.fromkeys(_one_line(m) for m in kinds.values() if m))
    if most and len(found) > most:
        found[most:] = [f"and {len(found) - most} more, in {log.name}"]
    return found


def unusual(said: Iterable[str], usual: Iterable[str]) -> list[str]:
    """Return each complaint in `said` once, unless `usual` has one of its kind."""
    kinds = dict.fromkeys((_FIGURE.sub("", line) for line in usual), "")
    for line in said:
        kinds.setdefault(_FIGURE.sub("", line), line)
    return list(filter(None, kinds.values()))


def _lines(path: Path) -> Iterator[str]:
    if path.is_file():
        with path.open(encoding="utf-8", errors="replace") as stream:
            yield from (line.rstrip() for line in stream)


def _messages(lines: Iterable[str]) -> Iterator[str]:
    """Yield each warning, problem and error. Flow does not mark where one ends."""
    message: list[str] = []
    unsupported = False  # a list follows, with a paragraph for each keyword
    for line in lines:
        if _continues(message, line, unsupported):
            message.append(line.strip(" @"))
            continue
        if message:
            yield "\n".join(message)
        if start := _FLOW.match(line):
            unsupported = start[1].startswith("Unsupported keywords")
            message = [] if unsupported else [start[1]]
        elif _ECLIPSE.match(line):
            message = [line.strip(" @-")]
        else:
            unsupported = unsupported and (not line or line.startswith("  "))
            message = [line.strip()] if unsupported and line else []
    if message:
        yield "\n".join(message)


def _continues(message: list[str], line: str, unsupported: bool) -> bool:
    if not (message and line) or _FLOW.match(line) or _ECLIPSE.match(line):
        return False
    if unsupported:
        return line.startswith("  ")
    at_place = _PLACE.match(line) or _PLACE.match(message[-1])
    return bool(at_place) or line.lstrip().startswith("@")


def _records_at(path: Path, line: int) -> Iterator[str]:
    """Return the records of the keyword on `line` of `path`, counted from 1."""
    following = islice(_lines(path), line, None)
    return takewhile(lambda text: text.strip() != "/", following)


def _is_for(record: str, wells: set[str]) -> bool:
    return record.startswith(" '") and record.split("'")[1] in wells


def _values(record: str) -> list[str]:
    return [word for word in _WORD.findall(record) if word.isupper()]


def _one_line(message: str) -> str:
    """Return `message` on one line, without its place in a file that we wrote."""
    lines = (line for line in message.splitlines() if not _PLACE.match(line))
    tidy = (" ".join(line.split()) for line in lines)
    return "; ".join(filter(None, tidy))[:_LONGEST]
