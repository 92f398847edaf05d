"""The dates of a schedule's report steps, and the cutting of a schedule at dates."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from pathlib import Path

from forward_models.errors import InputError
from forward_models.reservoir.deck import Piece, expand, number

MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_OTHER_SPELLINGS = {"JLY": "JUL", "MAI": "MAY", "OKT": "OCT", "DES": "DEC"}
_DEFAULT_START = date(1983, 1, 1)
# Steps that are given as lengths add up with rounding errors far below this.
SAME_MOMENT = timedelta(seconds=30)


def report_times(
    pieces: Sequence[Piece], start: date | None = None, hours: bool = False
) -> list[datetime]:
    """Return the start of a schedule, and then the end of each of its report steps.

    Args:
        pieces: Those of a whole deck, or of a part of its schedule.
        start: When the schedule begins, if not on the START among `pieces`.
        hours: The unit of time is the hour, though LAB is not among `pieces`.
    """
    times = [moment_of(start or _DEFAULT_START).replace(microsecond=0)]
    unit = _time_unit(pieces, hours)
    for piece in pieces:
        try:
            if piece.name == "START" and not start:
                times[0] = parse_moment(piece.records[0])
            elif piece.name == "DATES":
                times += map(parse_moment, piece.records)
            elif piece.name in ("TSTEP", "TIME"):
                for item in expand(piece.records[0]):
                    since = times[-1 if piece.name == "TSTEP" else 0]
                    times.append(since + unit * number(item))
        except (ValueError, IndexError, OverflowError):
            raise InputError(
                f"{piece.path}: {piece.name} holds something that is no date or "
                f"time: {' '.join(piece.text.split()):.80}"
            ) from None
    return times


def split(
    pieces: Sequence[Piece],
    moments: Sequence[date],
    start: date | None = None,
    hours: bool = False,
) -> list[str]:
    """Return the text of `pieces` in parts, with a cut at each of the sorted `moments`.

    A cut comes after all keywords of its date, just before the next time step. A
    time step that spans a moment becomes two. Where the schedule has ended by a
    moment, the parts that follow are empty. `start` and `hours` are as in
    `report_times`. INCLUDE pieces are copied too, so leave out those that were read.
    """
    unit, times = _time_unit(pieces, hours), iter(report_times(pieces, start, hours))
    now = next(times)
    cuts = [moment_of(moment) for moment in moments]
    parts: list[list[str]] = [[]]
    for piece in pieces:
        ends = [next(times) for _ in range(_step_count(piece))]
        is_cut = ends and cuts and cuts[0] < ends[-1] - SAME_MOMENT
        # TIME counts from the deck's start, which a part alone does not know.
        if is_cut or piece.name == "TIME":
            steps = [now]
            for end in ends:
                while cuts and cuts[0] < end - SAME_MOMENT:
                    cut = cuts.pop(0)
                    if cut > steps[-1] + SAME_MOMENT:
                        steps.append(cut)
                    parts[-1].append(_steps_text(piece.name, steps, unit))
                    parts.append([])
                    steps = steps[-1:]
                steps.append(end)
            parts[-1].append(_steps_text(piece.name, steps, unit))
        elif piece.text:
            parts[-1].append(piece.text.rstrip("\n") + "\n")
        now = ends[-1] if ends else now
    return ["".join(part) for part in parts] + [""] * len(cuts)


def dates_keyword(moments: Iterable[date]) -> str:
    """Return a DATES keyword of `moments`, with a time of day where not midnight."""
    records = "".join(f" {' '.join(_date_record(moment))} /\n" for moment in moments)
    return f"DATES\n{records}/\n\n" if records else ""


def start_piece(start: date) -> Piece:
    """Return the START keyword of a deck that begins on `start`."""
    return Piece("START", "RUNSPEC", Path(), "", [_date_record(start)])


def moment_of(day: date) -> datetime:
    """Return midnight on `day`, unless it has a time of day already."""
    return day if isinstance(day, datetime) else datetime.combine(day, time())


def parse_moment(record: Sequence[str]) -> datetime:
    """Return the moment in a `record` of day, month, year and perhaps HH:MM:SS."""
    day, month, year, *rest = expand(list(record))
    month = month.upper()[:3]
    month = _OTHER_SPELLINGS.get(month, month)
    index = int(month) if month.isdigit() else MONTHS.split().index(month) + 1
    clock = rest[0].split(":") if rest and rest[0] else []
    seconds = sum(float(n) * s for n, s in zip(clock, (3600, 60, 1), strict=False))
    return datetime(int(year), index, int(day)) + timedelta(seconds=seconds)


def _date_record(day: date) -> list[str]:
    moment = moment_of(day)
    record = [str(day.day), MONTHS.split()[day.month - 1], str(day.year)]
    return record if moment.time() == time() else [*record, f"{moment:%H:%M:%S}"]


def _time_unit(pieces: Sequence[Piece], hours: bool) -> timedelta:
    is_lab = hours or any(piece.name == "LAB" for piece in pieces)
    return timedelta(hours=1 if is_lab else 24)


def _step_count(piece: Piece) -> int:
    if piece.name in ("TSTEP", "TIME"):
        return len(expand(piece.records[0]))
    return len(piece.records) if piece.name == "DATES" else 0


def _steps_text(keyword: str, times: Sequence[datetime], unit: timedelta) -> str:
    """Return the steps between `times`: as DATES if `keyword` is, and else as TSTEP."""
    if keyword == "DATES":
        return dates_keyword(times[1:])
    lengths = "".join(f" {(b - a) / unit:.12g}\n" for a, b in pairwise(times))
    return f"TSTEP\n{lengths}/\n\n" if lengths else ""
