"""Tests with OPM's own Schedule that a plan's actions hold at every report step."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cached_property
from typing import Any

from everest_spsa.study.schedule.records import PARSER_ERRORS, DeckSchedule
from forward_models.plan.existing.model import Action, since
from forward_models.plan.existing.rates import rate_spans
from forward_models.plan.model import Plan
from forward_models.plan.schedule import keywords_by_date
from forward_models.reservoir.deck import Piece

# The parser's names for the items of a control.
_PRODUCED = {"ORAT": "oil", "WRAT": "water", "GRAT": "gas", "LRAT": "liquid"}
_LIMITS = {
    item: f"{word}_rate" for item, word in (_PRODUCED | {"RESV": "resv"}).items()
}
_INJECTED = {"RATE": "surf_inj_rate", "RESV": "resv_inj_rate"}


class ParsedDeck:
    """A deck, with a plan in it or without. A parser's refusal is an InputError."""

    def __init__(
        self,
        deck: list[Piece],
        plan: Plan | None = None,
        base: ParsedDeck | None = None,
    ) -> None:
        self.schedule = DeckSchedule(deck, keywords_by_date(plan) if plan else None)
        self._base = base.schedule if base else None

    @cached_property
    def states(self) -> Any:
        return self.schedule.states(self._base)

    def step(self, moment: datetime) -> int:
        return bisect_right(self.schedule.times, moment) - 1

    def well(self, name: str, moment: datetime) -> Any:
        return self.states.get_well(name, self.step(moment))

    def limits(self, name: str, moment: datetime) -> dict[str, float]:
        place = (name, self.step(moment))
        if self.well(name, moment).isproducer():
            return dict(self.states.get_production_properties(*place))
        return dict(self.states.get_injection_properties(*place))


def lapses(
    actions: Sequence[Action], changed: ParsedDeck, base: ParsedDeck
) -> Iterator[tuple[Action, datetime]]:
    """Give each action that does not hold, with the first moment at which it fails."""
    for action in actions:
        assert action.course
        begin = max(since(action.date), action.course.between(datetime.min)[0].moment)
        for moment in (t for t in changed.schedule.times[:-1] if t >= begin):
            try:
                holds = _holds(action, actions, moment, changed, base)
            except (*PARSER_ERRORS, KeyError):  # the well is not there
                holds = False
            if not holds:
                yield action, moment
                break


def _holds(
    action: Action,
    others: Sequence[Action],
    moment: datetime,
    changed: ParsedDeck,
    base: ParsedDeck,
) -> bool:
    well = changed.well(action.well, moment)
    if action.kind == "shut":
        return bool(well.status() == "SHUT")
    if action.layers:
        opened = {c.pos[2] + 1 for c in well.connections() if c.state == "OPEN"}
        return opened.isdisjoint(action.layers)
    if duty := action.injection:
        wanted = {"bhp_target": duty.bhp}
        wanted |= {_INJECTED["RATE"]: duty.rate} if duty.rate else {}
        if well.isproducer():
            return False
    else:
        wanted = _with_the_rate(action, others, moment, base)
    found = changed.limits(action.well, moment) if wanted else {}
    return all(math.isclose(found[k], v, rel_tol=1e-5) for k, v in wanted.items())


def _with_the_rate(
    action: Action, others: Sequence[Action], moment: datetime, base: ParsedDeck
) -> dict[str, float]:
    """Give the deck's own limits, with the one changed that the rate sets."""
    assert action.course
    for span in rate_spans(action, action.course, others):
        begun = [stand for stand in span.stands if stand.moment <= moment]
        if begun and span.begin <= moment < span.end and not begun[-1].in_history_mode:
            names = _INJECTED if begun[-1].injected else _LIMITS
            limits = base.limits(action.well, moment)
            for item in span.changes(begun[-1]):
                scaled = limits[names[item]] * span.period.factor
                limits[names[item]] = span.period.rate or scaled
            return {} if span.period.as_in_the_deck else limits
    return {}
