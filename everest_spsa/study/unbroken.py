"""Writes the user's own deck with a plan in it, to be run from its start."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from everest_spsa.study import provenance
from everest_spsa.study.deck_text import Flattener, most_alike, vectors_for
from everest_spsa.study.forecast import Forecast
from everest_spsa.study.runs import write_deck as write_text
from forward_models.errors import InputError
from forward_models.plan.schedule.writer import Schedule
from forward_models.plan.timelines import in_model
from forward_models.reservoir.deck import Piece, scan
from forward_models.reservoir.outline import FORECAST_FILE, schedule_times
from forward_models.reservoir.report_steps import split
from forward_models.simulator.options import without_options


class Written(NamedTuple):
    """The files that a deck was made from, and a note if they are not the user's."""

    files: list[Path]
    note: str | None
    short_step: float  # the length in days of what `short_steps` stands for
    end: datetime


def write_deck(
    model: Path,
    case: Path,
    plan: Schedule,
    short_steps: bool = False,
) -> Written:
    """Write the deck `case` for the realization whose folder is `model`.

    The user's deck gains room in WELLDIMS, the vectors that value it, the
    plan's keywords and the forecast. Small includes are written
    out, and large ones are linked into `include/` beside it.
    """
    pieces, note = _own_pieces(model)
    start, *ends = schedule_times(pieces)
    hours = any(piece.name == "LAB" for piece in pieces)
    drilling = _drilling_moment(model) or ends[-1]
    flattener = Flattener(case.parent / "include", "include")

    def flat(some: Sequence[Piece]) -> list[Piece]:
        return [replace(piece, text=flattener.text(piece)) for piece in some]

    head = flat([piece for piece in pieces if piece.section != "SCHEDULE"])
    schedule = flat([piece for piece in pieces if piece.section == "SCHEDULE"])
    history = split(schedule, [drilling], start, hours)[0]
    forecast = Forecast(flat(_forecast_pieces(model)), drilling, hours)
    future = forecast.of(plan).text(forecast.short_step() if short_steps else None)
    text = "".join(_with_room_and_vectors(head, _dimensions(model), vectors_for(plan)))
    write_text(case, f"{text}{history}\n{future}END\n")
    return Written(
        list(flattener.files), note, forecast.short_step(), forecast.times[-1]
    )


def _drilling_moment(model: Path) -> datetime | None:
    record = provenance.read(model)
    return datetime.fromisoformat(record.date) if record and record.date else None


def _own_pieces(model: Path) -> tuple[list[Piece], str | None]:
    """Read the user's deck; or the study's copy, if the deck is not as it was."""
    files = provenance.originals(model)
    if files and all(files.values()):

        def swap(named: Path) -> Path:
            own = named.parent.resolve() / named.name
            return named if own in files else most_alike(own, files) or named

        try:
            pieces = list(scan(next(iter(files)), swap))
            read = {piece.path.resolve() for piece in pieces}
            if read <= {path.resolve() for path in files}:
                return pieces, None
        except InputError:
            pass  # the files are there, but no longer where the deck looks for them
    lost = next((path for path, same in files.items() if not same), None)
    note = f"{lost} is changed or gone" if lost else "The original deck is not at hand"
    return _unbroken_copy(model), f"{note}, so the study's copy of the deck is used."


def _copy_pieces(model: Path) -> list[Piece]:
    skipped = ["infill.sch", FORECAST_FILE, "capillary.inc"]
    return list(scan(model / "CASE.DATA", in_model(model, skipped)))


def _unbroken_copy(model: Path) -> list[Piece]:
    """Give the study's copy of the deck, with its own start in place of our restart."""
    pieces = [
        replace(piece, text=without_options(piece.text))
        for piece in _copy_pieces(model)
    ]
    ours = [n for n, p in enumerate(pieces) if p.target == model / "HISTORY"]
    if not ours:
        return pieces
    if any((model / "include").glob("EARLIER.*")):
        raise InputError(
            f"{model}: the deck that this was made from is itself a restart, and is "
            "changed or gone. Put it back as it was."
        )
    if (start := model / "equilibration.inc").is_file():
        pieces[ours[0] + 1 : ours[0] + 1] = scan(
            start, in_model(model, ()), section="SOLUTION"
        )
    return [piece for piece in pieces if piece.name not in ("RESTART", "SKIPREST")]


def _forecast_pieces(model: Path) -> list[Piece]:
    return list(scan(model / FORECAST_FILE, in_model(model, ()), section="SCHEDULE"))


def _dimensions(model: Path) -> str:
    pieces = scan(model / "CASE.DATA", lambda _: None)
    return "".join(p.text for p in pieces if p.name in ("WELLDIMS", "ACTDIMS"))


def _with_room_and_vectors(
    pieces: Sequence[Piece], dimensions: str, vectors: str
) -> Iterator[str]:
    for piece in pieces:
        if piece.name == "GRID":
            yield f"-- With room for the infill wells\n{dimensions}\n"
        if piece.name not in ("WELLDIMS", "NOSIM"):
            yield piece.text
    if not any(piece.name == "SUMMARY" for piece in pieces):
        yield "SUMMARY\n"
    yield f"-- For the NPV\n{vectors}"
