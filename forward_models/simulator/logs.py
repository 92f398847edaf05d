"""Reads a simulator's logs: its errors, its progress, and its warnings about wells.

A simulator that cannot do what it is told often says so in its log, and runs on.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import date
from itertools import islice, takewhile
from pathlib import Path

from forward_models.files import case_file
from forward_models.reservoir.report_steps import MONTHS, parse_moment

LOGS = re.compile(r"\.(LOG|PRT|DBG|MSG|ECLEND|INFOSTEP|INFOITER)")
SUMMARIES = re.compile(r"\.(F?SMSPEC|F?UNSMRY|ESMRY|[SA]\d{4})")
CONVERTED = ".3PHASE"  # the ending of a deck from oil_water.py; its logs keep that
MOST_COMPLAINTS = 8  # different ones; the rest are counted

_END_BYTES = 500_000  # of each end of a log; the banner and the errors stand there
_ERROR_LINES, _LINE_LENGTH = 15, 300  # the most that is quoted from a log
_PRINT_FILE = re.compile(r"\.PRT", re.IGNORECASE)
_ERROR = re.compile(r"\W*(error|fatal|program threw|simulation aborted)\b", re.I)
_BACKTRACE = re.compile(r"\[\S+:\d+\] \[ ?\d+\] ")  # as MPI prints it
_BANNERS = {
    "flow": r"(?:This is flow|Flow Version +=) +(\d{4}\.\d+[\w.-]*)",
    "eclipse": (
        r"(?im)(?:^ *version *=|\beclipse\b.{0,40}?\b(?:version|vers\.)) +(\d{4}\.\d+)"
    ),
}
_DATE = re.compile(rf"date = (\d\d)-({MONTHS.replace(' ', '|')})-(\d{{4}})", re.I)
_FLOW_MESSAGE = re.compile(r"(?:Warning|Problem|Error|Bug): *(.*)")
_ECLIPSE_MESSAGE = re.compile(r" ?@--\s*(?:WARNING|PROBLEM|ERROR|BUG)\b")
_PLACE = re.compile(r"\bIn (?:file:? )?(.+?),? line (\d+)")
# A date such as 01-Jan-2030, or a number.
_FIGURE = re.compile(r"(?<![\w.])(\d+-[A-Za-z]{3}-\d{4}|-?\d[\d.]*(e[-+]?\d+)?)")


def case_files(case: Path, endings: re.Pattern[str]) -> list[Path]:
    """Return the files of `case` with `endings`. Flow names them in upper case."""
    stem = case_file(case, "DATA").stem
    stems = (stem, stem.upper())
    paths = (
        p for p in case.parent.iterdir() if p.stem.removesuffix(CONVERTED) in stems
    )
    return [path for path in paths if endings.fullmatch(path.suffix)]


def read_ends(log: Path) -> str:
    """Return the text of `log`; of a long one, the beginning and the end."""
    with log.open("rb") as stream:
        raw = stream.read(_END_BYTES)
        if (tail := log.stat().st_size - _END_BYTES) > _END_BYTES:
            stream.seek(tail)
            raw += b"\n[...]\n"
        return (raw + stream.read(_END_BYTES)).decode(errors="replace")


def print_file(case: Path) -> str:
    """Return both ends of the print file of `case`, or nothing if it has none."""
    files = case_files(case, _PRINT_FILE)
    return read_ends(files[0]).strip() if files else ""


def lines_naming(case: Path, name: str) -> list[str] | None:
    """Return the print file's lines with `name` as a word; None if `case` has none."""
    files = case_files(case, _PRINT_FILE)
    if not files:
        return None
    spellings = {name.encode(code, errors="replace") for code in ("utf-8", "latin-1")}
    either = b"|".join(map(re.escape, spellings))
    word = re.compile(rb"(?<![\w-])(%b)(?![\w-])" % either)
    with files[0].open("rb") as stream:
        likely = (line for line in stream if any(text in line for text in spellings))
        return [line.decode("latin-1") for line in likely if word.search(line)]


def release(text: str) -> str | None:
    """Return the simulator and release in a log's `text`, such as "flow 2022.10"."""
    for name, pattern in _BANNERS.items():
        if banner := re.search(pattern, text):
            return f"{name} {banner[1]}"
    return None


def processes_used(text: str) -> int | None:
    """Return how many processes shared the grid, if Flow's log `text` tells."""
    line = re.search(r"Using (\d+) MPI processes|of MPI processes: +(\d+)", text)
    return int(line[1] or line[2]) if line else None


def simulated_date(log: Path) -> date | None:
    """Return the date that Flow's `log` has reached; None for other simulators."""
    with suppress(OSError):
        if dates := _DATE.findall(read_ends(log)):
            return parse_moment(dates[-1]).date()
    return None


def eclipse_failed(case: Path) -> bool:
    """Return whether Eclipse counted errors or bugs, which its exit code can hide."""
    end = case_file(case, "ECLEND")
    text = read_ends(end) if end.exists() else print_file(case)
    counts = dict(re.findall(r"(?m)^\s*(Errors|Bugs) +(\d+)\s*$", text))
    is_flow = (release(text) or "").startswith("flow")  # which recovers from some
    return not is_flow and any(map(int, counts.values()))


def error_lines(text: str) -> str:
    """Return the first and the last error in a log's `text`, or else its end.

    Flow recovers from some errors, so the first need not be what ended the run.
    """
    lines = [s for s in text.splitlines() if s.strip() and not _BACKTRACE.match(s)]
    errors = [n for n, line in enumerate(lines) if _ERROR.match(line)]
    first, last = (errors[0], errors[-1]) if errors else (-_ERROR_LINES, -_ERROR_LINES)
    shown = lines[first:][:_ERROR_LINES]
    if last >= first + _ERROR_LINES:
        shown = [*shown[:-5], "...", *lines[last : last + 4]]
    return "\n".join(f"  {_both_ends(line)}" for line in shown) or "  (empty)"


def _both_ends(line: str) -> str:
    """Return `line` without its middle if it is long: an assertion's cause is last."""
    half = _LINE_LENGTH // 2
    return line if len(line) <= _LINE_LENGTH else f"{line[:half]} ... {line[-half:]}"


def complaints(
    case: Path, wells: Collection[str] | None, most: int | None = MOST_COMPLAINTS
) -> list[str]:
    """Return the simulator's warnings about `wells` in its run of `case`, a line each.

    A warning counts if it names one of the wells, or points at a keyword that does.
    With None for `wells`, all count. Those that differ only in their numbers and dates
    are given once, and those beyond the first `most` are only counted.
    """
    log = [*case_files(case, _PRINT_FILE), case_file(case, "LOG")][0]
    kinds: dict[str, str] = {}
    for message in _messages(_lines(log)):
        kind = message if _PLACE.search(message) else _FIGURE.sub("", message)
        kinds.setdefault(kind, message)
    messages = list(filter(None, kinds.values()))
    if wells is not None:
        messages = [m for m in messages if _is_about(m, set(wells), case.parent)]
    lines = list(dict.fromkeys(map(_one_line, messages)))
    if most and len(lines) > most:
        lines[most:] = [f"and {len(lines) - most} more, in {log.name}"]
    return lines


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
    in_list = False  # of unsupported keywords, with an indented paragraph for each
    for line in lines:
        if _continues(message, line, in_list):
            message.append(line.strip(" @"))
            continue
        if message:
            yield "\n".join(message)
        if start := _FLOW_MESSAGE.match(line):
            in_list = start[1].startswith("Unsupported keywords")
            message = [] if in_list else [start[1]]
        elif _ECLIPSE_MESSAGE.match(line):
            message = [line.strip(" @-")]
        else:
            in_list = in_list and (not line or line.startswith("  "))
            message = [line.strip()] if in_list and line else []
    if message:
        yield "\n".join(message)


def _continues(message: list[str], line: str, in_list: bool) -> bool:
    begins_another = _FLOW_MESSAGE.match(line) or _ECLIPSE_MESSAGE.match(line)
    if not (message and line) or begins_another:
        return False
    if in_list:
        return line.startswith("  ")
    at_place = _PLACE.match(line) or _PLACE.match(message[-1])
    return bool(at_place) or line.lstrip().startswith("@")


def _is_about(message: str, wells: set[str], folder: Path) -> bool:
    """Return whether `message` names any of `wells`, or their keyword in `folder`."""
    names = re.findall(r"[\w+-]+", message)
    if place := _PLACE.search(message):
        following = islice(_lines(folder / place[1]), int(place[2]), None)
        records = takewhile(lambda line: line.strip() != "/", following)
        names += [record.split("'")[1] for record in records if record[:2] == " '"]
    return not wells.isdisjoint(names)


def _one_line(message: str) -> str:
    """Return `message` on one line, without its place in a file that we wrote."""
    lines = (line for line in message.splitlines() if not _PLACE.match(line))
    tidy = (" ".join(line.split()) for line in lines)
    return "; ".join(filter(None, tidy))[:_LINE_LENGTH]
