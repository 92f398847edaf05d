"""A study's two decks, the run path's and the user's own, written out with a plan."""

import os
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

from everest_spsa.study import provenance
from everest_spsa.study.config import Config, Study
from everest_spsa.study.deck_text import (
    Flattener,
    Forecast,
    most_alike,
    unless_unwritten,
    vectors_for,
)
from everest_spsa.study.runs import write_deck
from forward_models.errors import InputError
from forward_models.files import case_file
from forward_models.plan.schedule.writer import Schedule
from forward_models.plan.timelines import (
    deck_timeline,
    field_timeline,
    in_model,
    schedule_pieces,
)
from forward_models.reservoir.deck import Piece, scan
from forward_models.reservoir.field import Field
from forward_models.reservoir.outline import FORECAST_FILE, INCLUDE_FILE, schedule_times
from forward_models.reservoir.report_steps import split
from forward_models.reservoir.timeline import Timeline
from forward_models.simulator.options import without_options


class Written(NamedTuple):
    """The files that a deck was made from, and a note if they are not the user's."""

    files: list[Path]
    note: str | None
    short_step: float  # the length in days of what `short_steps` stands for
    end: datetime


class RunDeck:
    """One realization's deck. Scanning it with `swap` sets the last two attributes.

    Attributes:
        target: The deck in a run path.
        path: The file in the study; None if a step makes it.
        includes_wells: It includes what infill_wells writes.
        complete: No include is made by a step that we do not know.
    """

    def __init__(self, config: Config, realization: int) -> None:
        step = config.step("infill_flow") or config.step("infill_npv")
        wells = config.step("infill_wells")
        self._config, self._realization = config, realization
        self.target = case_file(step.case, "DATA") if step else Path()
        self._generated = wells and wells.output
        self.path = config.source(self.target, realization) if step else None
        self.includes_wells = False
        self.complete = True

    def swap(self, named: Path) -> Path | None:
        """Return the study's file for an include that the deck `named`, if any."""
        assert self.path
        config, place = self._config, named
        if named.is_relative_to(self.path.parent):
            inside = self.target.parent / named.relative_to(self.path.parent)
            place = Path(os.path.normpath(inside))
        if place == self._generated:
            self.includes_wells = True
            return None
        source = config.source(place, self._realization)
        ours = all(job[0].startswith("infill_") for job in config.jobs)
        # A RESTART names a case, which is no file.
        if source and (ours or source.exists() or case_file(source, "UNRST").exists()):
            return source
        if ours and not config.data.get("install_templates"):
            raise InputError(
                f"{self.path}: needs {place}, which nothing puts in the run path. "
                "Add it to install_data."
            )
        self.complete = False
        return None

    @cached_property
    def pieces(self) -> list[Piece]:
        """The deck without its grid data; nothing if a step makes it."""
        return schedule_pieces(self.path, self.swap) if self.path else []

    def timeline(self, field: Field | None) -> Timeline | None:
        """Return its wells' timeline, if it includes the plan. `field` is its own."""
        include = self._generated.name if self._generated else INCLUDE_FILE
        return deck_timeline(self.pieces, field, include)

    def write(self, case: Path, plan: Schedule, short_steps: bool) -> Written:
        """Write it as one deck, with a plan in the place of infill_wells' include."""
        pieces = list(scan(self.path, self.swap)) if self.path else []
        if not (self.complete and self.includes_wells):
            raise InputError(
                f"{self._config.path}: forward_model: other steps make parts of the "
                "deck, so it cannot be run outside Everest. Evaluate result/best.json "
                "with ERT instead."
            )
        cut = _place_of_the_plan(pieces)
        start = schedule_times(pieces[:cut])[-1]
        flattener = Flattener(case.parent / "include", "include")
        flat = flattener.pieces(pieces)
        hours = any(piece.name == "LAB" for piece in pieces)
        forecast = Forecast(flat[cut + 1 :], start, hours)
        vectors = vectors_for(plan)
        head = "".join(p.text + vectors * (p.name == "SUMMARY") for p in flat[:cut])
        short_step = _write_with_forecast(case, head, forecast, plan, short_steps)
        return Written(list(flattener.files), None, short_step, forecast.times[-1])


@lru_cache(maxsize=1)
def study_timeline(study: Study, realization: int) -> Timeline:
    """Return the timeline of a realization's deck, or else that of its field."""
    field, deck = study.field(realization), RunDeck(study.config, realization)
    with suppress(InputError):  # it may only become a deck in the run path
        if (timeline := deck.timeline(field)) and not timeline.missing:
            return timeline
    return field_timeline(field) if field else Timeline.empty()


@lru_cache(maxsize=1)
def first_day(study: Study) -> date | None:
    """Return the day on which a plan enters the deck, if the study tells."""
    if (field := study.field()) and field.report_dates:
        return field.report_dates[0]
    deck = RunDeck(study.config, study.config.realizations[0])
    pieces = deck.pieces
    if not (deck.complete and deck.includes_wells):
        return None
    return schedule_times(pieces[: _place_of_the_plan(pieces)])[-1].date()


def _place_of_the_plan(pieces: list[Piece]) -> int:
    """Return the position in `pieces` of the include that infill_wells writes."""
    skipped = (
        p.name == "INCLUDE" and p.section == "SCHEDULE" and not p.target for p in pieces
    )
    return next(place for place, is_skipped in enumerate(skipped) if is_skipped)


def write_own_deck(
    model: Path, case: Path, plan: Schedule, short_steps: bool = False
) -> Written:
    """Write the deck `case` for the realization whose folder is `model`.

    The user's deck gains room in WELLDIMS, the vectors that value it, and `plan`.
    Small includes are written out, and large ones go into `include/` beside it.
    """
    pieces, note = _own_pieces(model)
    start, *ends = schedule_times(pieces)
    hours = any(piece.name == "LAB" for piece in pieces)
    record = provenance.read(model)
    recorded = record and record.date
    drilling = datetime.fromisoformat(recorded) if recorded else ends[-1]
    flattener = Flattener(case.parent / "include", "include")
    head = flattener.pieces(p for p in pieces if p.section != "SCHEDULE")
    schedule = flattener.pieces(p for p in pieces if p.section == "SCHEDULE")
    future = scan(model / FORECAST_FILE, in_model(model, ()), section="SCHEDULE")
    forecast = Forecast(flattener.pieces(future), drilling, hours)
    text = _with_room_and_vectors(head, model, vectors_for(plan))
    text += split(schedule, [drilling], start, hours)[0] + "\n"
    short_step = _write_with_forecast(case, text, forecast, plan, short_steps)
    return Written(list(flattener.files), note, short_step, forecast.times[-1])


def _write_with_forecast(
    case: Path, head: str, forecast: Forecast, plan: Schedule, short_steps: bool
) -> float:
    """Write `head` and then `forecast` with `plan`; return a short step's days."""
    short_step = forecast.short_step()
    future = forecast.of(plan).text(short_step if short_steps else None)
    write_deck(case, f"{head}{future}END\n")
    return short_step


def _own_pieces(model: Path) -> tuple[list[Piece], str | None]:
    """Return the user's deck; or, if that has changed, the study's copy and a note."""
    files = provenance.originals(model)
    if files and all(files.values()):

        def swap(named: Path) -> Path | None:
            path = named.parent.resolve() / named.name
            if path in files:
                return named
            return most_alike(path, files) or unless_unwritten(named)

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


def _unbroken_copy(model: Path) -> list[Piece]:
    """Return the study's copy of the deck, with its own start for our restart."""
    swap = in_model(model, [INCLUDE_FILE, FORECAST_FILE, "capillary.inc"])
    copied = scan(model / "CASE.DATA", swap)
    pieces = [replace(piece, text=without_options(piece.text)) for piece in copied]
    ours = [n for n, p in enumerate(pieces) if p.target == model / "HISTORY"]
    if not ours:
        return pieces
    if any((model / "include").glob("EARLIER.*")):
        raise InputError(
            f"{model}: the deck that this was made from is itself a restart, and is "
            "changed or gone. Put it back as it was."
        )
    if (start := model / "equilibration.inc").is_file():
        after = ours[0] + 1
        pieces[after:after] = scan(start, in_model(model, ()), section="SOLUTION")
    return [piece for piece in pieces if piece.name not in ("RESTART", "SKIPREST")]


def _with_room_and_vectors(head: list[Piece], model: Path, vectors: str) -> str:
    """Return the text of `head`, with the dimensions of `model` and the `vectors`."""
    copied = scan(model / "CASE.DATA", lambda _: None)
    dimensions = "".join(p.text for p in copied if p.name in ("WELLDIMS", "ACTDIMS"))
    parts = []
    for piece in head:
        if piece.name == "GRID":
            parts.append(f"-- With room for the infill wells\n{dimensions}\n")
        if piece.name not in ("WELLDIMS", "NOSIM"):
            parts.append(piece.text)
    if not any(piece.name == "SUMMARY" for piece in head):
        parts.append("SUMMARY\n")
    return "".join(parts) + f"-- For the NPV\n{vectors}"
