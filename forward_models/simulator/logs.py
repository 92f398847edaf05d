"""Reads a simulator's log files, and keeps them from filling the disk."""

from __future__ import annotations

import re
import shutil
from contextlib import suppress
from datetime import date
from pathlib import Path

from forward_models.files import case_file
from forward_models.reservoir.deck import MONTHS, scan

# A healthy simulator writes kilobytes of log for each time step.
MAX_BYTES_WITHOUT_A_STEP = 100 * 10**6
# Flow can cut its time step to a fraction of a second and go on so for ever. It has
# stalled after this many steps in one report step, if all the latest are tiny.
STALLED_AFTER, TINY_DAYS = 2000, 1e-4
LOGS = re.compile(r"\.(LOG|PRT|DBG|MSG|ECLEND|INFOSTEP|INFOITER)")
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
    files = case_files(case_file(case, "DATA"), re.compile(r"\.PRT", re.IGNORECASE))
    return read_ends(files[0]).strip() if files else ""


def lines_naming(case: Path, name: str) -> list[str] | None:
    """Return the print file's lines that have a name as a word; None if it has none."""
    files = case_files(case_file(case, "DATA"), re.compile(r"\.PRT", re.IGNORECASE))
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
