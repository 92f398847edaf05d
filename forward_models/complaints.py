"""The simulator's own warnings about the new wells and the keywords written for them.

A simulator that cannot do what it is told often says so in its log and runs on.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from itertools import islice, takewhile
from pathlib import Path

MOST = 8  # different complaints; the rest are counted
_LONGEST = 300  # characters of one
_FLOW = re.compile(r"(?:Warning|Problem|Error|Bug): *(.*)")
_ECLIPSE = re.compile(r" ?@--\s*(?:WARNING|PROBLEM|ERROR|BUG)\b")
_PLACE = re.compile(r"\bIn (?:file:? )?(.+?),? line (\d+)")
_DECLINED = re.compile(r"support|implement|ignor", re.IGNORECASE)
# A date such as 01-Jan-2030, or a number.
_FIGURE = re.compile(r"(?<![\w.])(\d+-[A-Za-z]{3}-\d{4}|-?\d[\d.]*(e[-+]?\d+)?)")
_WORD = re.compile(r"[\w+-]+")


def complaints(
    case: Path, wells: Collection[str] | None, most: int | None = MOST
) -> list[str]:
    """Return what the simulator said against `wells` in its run of `case`.

    Each complaint is one line in the simulator's words. It counts if it names one of
    the wells, points at a keyword that does, or declines a value in such a keyword.
    With None for `wells`, all count. Those that differ only in their numbers and dates
    are given once, and those beyond the first `most` are only counted.
    """
    stem = case.name.removesuffix(".DATA")
    logs = (f"{stem}.PRT", f"{stem.upper()}.PRT", f"{stem}.LOG")
    log = next((p for p in map(case.with_name, logs) if p.is_file()), None)
    if not log:
        return []
    names = set(wells or ())

    @cache
    def values_written() -> set[str]:
        files = (case.with_name(f"{stem}.DATA"), case.with_name("infill.sch"))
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
