"""Cuts a schedule at given dates, so that keywords can be put in there."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from pathlib import Path

from forward_models.reservoir.deck import MONTHS, Piece, expand, report_times

# Steps that are given as lengths add up with rounding errors far below this.
SAME_MOMENT = timedelta(seconds=30)


def dates_keyword(moments: Iterable[date]) -> str:
    """Write a DATES keyword, with the time of day where it is not midnight."""
    records = "".join(f" {' '.join(_date_record(moment))} /\n" for moment in moments)
    return f"DATES\n{records}/\n\n" if records else ""


def start_piece(start: date) -> Piece:
    return Piece("START", "RUNSPEC", Path(), "", [_date_record(start)])


def step_ends(
    pieces: Sequence[Piece], start: date | None = None, hours: bool = False
) -> list[datetime]:
    """Return the start and each report step's end; see `split` for the arguments."""
    header = [Piece("LAB", "RUNSPEC", Path(), "")] if hours else []
    if start:
        header.append(start_piece(start))
    return report_times([*header, *(piece for piece in pieces if piece.name)])


def split(
    pieces: Sequence[Piece],
    moments: Sequence[date],
    start: date | None = None,
    hours: bool = False,
) -> list[str]:
    """Return the text of `pieces` in parts, with a cut at each of the sorted `moments`.

    A cut comes after all keywords of its date, just before the next time step. A
    time step that spans a moment becomes two. Where the schedule has ended by a
    moment, the parts that follow are empty.

    The pieces are those of a whole deck, or else those of a schedule that begins on
    `start`, in which case `hours` says that its unit of time is the hour (LAB).
    INCLUDE pieces are copied like any other, so leave out those that were followed.
    """
    hours = hours or any(piece.name == "LAB" for piece in pieces)
    unit = timedelta(hours=1 if hours else 24)
    times = iter(step_ends(pieces, start, hours))
    now = next(times)
    pending = [moment_of(moment) for moment in moments]
    parts: list[list[str]] = [[]]
    for piece in pieces:
        ends = [next(times) for _ in range(_step_count(piece))]
        cut = ends and pending and pending[0] < ends[-1] - SAME_MOMENT
        # TIME counts from the deck's start, which a part alone does not know.
        if not cut and piece.name != "TIME":
            parts[-1].append(piece.text.rstrip("\n") + "\n" if piece.text else "")
            now = ends[-1] if ends else now
            continue
        run = [now]
        for end in ends:
            while pending and pending[0] < end - SAME_MOMENT:
                if (moment := pending.pop(0)) > run[-1] + SAME_MOMENT:
                    run.append(moment)
                parts[-1].append(_steps(piece, run, unit))
                parts.append([])
                run = run[-1:]
            run.append(end)
        parts[-1].append(_steps(piece, run, unit))
        now = run[-1]
    return ["".join(part) for part in parts] + [""] * len(pending)


def moment_of(day: date) -> datetime:
    return day if isinstance(day, datetime) else datetime.combine(day, time())


def _date_record(day: date) -> list[str]:
    moment = moment_of(day)
    record = [str(day.day), MONTHS.split()[day.month - 1], str(day.year)]
    return record if moment.time() == time() else [*record, f"{moment:%H:%M:%S}"]


def _step_count(piece: Piece) -> int:
    if piece.name in ("TSTEP", "TIME"):
        return len(expand(piece.records[0]))
    return len(piece.records) if piece.name == "DATES" else 0


def _steps(like: Piece, times: Sequence[datetime], unit: timedelta) -> str:
    """Write the steps from the first of `times` to the last, in the form of `like`."""
    if like.name == "DATES":
        return dates_keyword(times[1:])
    lengths = "".join(f" {(b - a) / unit:.12g}\n" for a, b in pairwise(times))
    return f"TSTEP\n{lengths}/\n\n" if lengths else ""
