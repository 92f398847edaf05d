"""A study's forecast, written out with a plan's keywords or with shorter steps."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

from forward_models.errors import InputError
from forward_models.limits import MAX_REPORT_STEPS
from forward_models.plan.schedule.writer import Schedule
from forward_models.reservoir.deck import Piece, scan_text
from forward_models.reservoir.report_steps import split, step_ends
from forward_models.reservoir.summary import DAY

SHORT_STEP_DAYS = 10.0
_SLACK = 1.05  # so that a month of 31 days is three steps of ten days, not four


@dataclass(frozen=True)
class Forecast:
    """The schedule from the drilling date on. `hours` is true of LAB units."""

    pieces: Sequence[Piece]
    start: datetime
    hours: bool

    @property
    def times(self) -> list[datetime]:
        """Give the start, then the end of each report step."""
        return step_ends(self.pieces, self.start, self.hours)

    def longest_step(self, step_days: float | None = None) -> float:
        """Give the longest step in days, if steps were cut as `text` cuts them."""
        times = sorted([*self.times, *self._cuts(step_days)])
        return max((b - a) / DAY for a, b in pairwise(times))

    def short_step(self, step_days: float | None = None) -> float:
        """Give the step, in days, against which the time-step error is measured."""
        return min(SHORT_STEP_DAYS, self.longest_step(step_days) / 2)

    def of(self, plan: Schedule) -> Forecast:
        """Return the forecast that has a plan in it."""
        pieces = scan_text(plan.forecast, self.pieces[0].path)
        return replace(self, pieces=list(pieces))

    def text(self, step_days: float | None = None, last_state: bool = False) -> str:
        """Return the schedule with no step much above `step_days`.

        Steps are shortened by report dates, which every simulator honours. With
        `last_state`, it asks for a restart file at its end.
        """
        cuts = list(self._cuts(step_days))
        if len(cuts) > MAX_REPORT_STEPS:
            raise InputError(
                f"{self.pieces[0].path}: in steps of {step_days:g} days, the forecast "
                f"passes the limit of {MAX_REPORT_STEPS} report steps. Shorten it."
            )
        cuts = sorted({*cuts, *self.times[-2:-1] * last_state})
        *parts, last = split(self.pieces, cuts, self.start, self.hours)
        return "".join(parts) + "RPTRST\n BASIC=2 /\n" * last_state + last

    def _cuts(self, step_days: float | None) -> Iterable[datetime]:
        for begin, end in pairwise(self.times if step_days else ()):
            days = (end - begin) / DAY
            count = math.ceil(days / (_SLACK * max(step_days or 0, 1)))
            for n in range(1, count):
                cut = begin + timedelta(round(n * days / count))
                if begin < cut < end:
                    yield cut
