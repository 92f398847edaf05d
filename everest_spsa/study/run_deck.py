"""The deck that a run path gets, with its includes traced through `install_data`."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import cached_property, lru_cache
from pathlib import Path

from everest_spsa.study.config import Config
from everest_spsa.study.deck_text import Flattener, vectors_for
from everest_spsa.study.files import Study
from everest_spsa.study.forecast import Forecast
from everest_spsa.study.runs import write_deck
from everest_spsa.study.unbroken import Written
from forward_models.errors import InputError
from forward_models.files import case_file
from forward_models.plan.schedule.writer import Schedule
from forward_models.plan.timelines import deck_timeline, field_timeline, schedule_pieces
from forward_models.reservoir.deck import Piece, scan
from forward_models.reservoir.field import Field
from forward_models.reservoir.outline import INCLUDE_FILE, schedule_times
from forward_models.reservoir.timeline import Timeline


class RunDeck:
    """One realization's deck. Scanning it with `swap` sets the last two attributes.

    Attributes:
        path: The file in the study; None if a step makes it.
        includes_wells: It includes what infill_wells writes.
        complete: No include is made by a step that we do not know.
    """

    def __init__(self, config: Config, realization: int) -> None:
        step = config.step("infill_flow") or config.step("infill_npv")
        wells = config.step("infill_wells")
        self._config, self._realization = config, realization
        self._target = case_file(step.case, "DATA") if step else Path()
        self._generated = wells and wells.output
        self.path = config.source(self._target, realization) if step else None
        self.includes_wells = False
        self.complete = True

    def swap(self, named: Path) -> Path | None:
        assert self.path
        config, place = self._config, named
        if named.is_relative_to(self.path.parent):
            inside = self._target.parent / named.relative_to(self.path.parent)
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
        flat = [replace(piece, text=flattener.text(piece)) for piece in pieces]
        hours = any(piece.name == "LAB" for piece in pieces)
        forecast = Forecast(flat[cut + 1 :], start, hours)
        future = forecast.of(plan).text(forecast.short_step() if short_steps else None)
        vectors = vectors_for(plan)
        head = "".join(p.text + vectors * (p.name == "SUMMARY") for p in flat[:cut])
        write_deck(case, f"{head}{future}END\n")
        return Written(
            list(flattener.files), None, forecast.short_step(), forecast.times[-1]
        )


@lru_cache(maxsize=1)
def study_timeline(study: Study, realization: int) -> Timeline:
    """Return that of a realization's deck, or else the nearest that the study has."""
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
    skipped = (
        p.name == "INCLUDE" and p.section == "SCHEDULE" and not p.target for p in pieces
    )
    return next(place for place, is_skipped in enumerate(skipped) if is_skipped)
