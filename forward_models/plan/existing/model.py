"""An action on an existing well."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from forward_models.plan.existing.spec import Injection, Phase

ActionKind = Literal["rate", "shut", "shut_layers", "convert"]
ACTION_KINDS: tuple[ActionKind, ...] = ("rate", "shut", "shut_layers", "convert")
WORKOVERS: tuple[ActionKind, ...] = ("shut_layers", "convert")


class RatePeriod(NamedTuple):
    """A well's target from a date on: `rate`, or else the deck's own times `factor`.

    With both, the rate is that factor on a `usual_rate`, and the lower one holds.
    """

    date: dt.date | None
    rate: float | None = None
    factor: float = 1.0

    @property
    def as_in_the_deck(self) -> bool:
        return self.rate is None and self.factor == 1


@dataclass(frozen=True)
class Action:
    """One action that a plan takes.

    Attributes:
        date: Its first day; None is the first day of the forecast.
        periods: Of a rate, the first of which begins on `date`.
        phase: What a rate measures; None is what the deck's own target does.
        layers: Those that are shut off.
        injection: What a converted well does.
        workover_time: The days before `date` for which it needs a rig.
        fixed: wells.yml gives it, and no control.
    """

    well: str
    kind: ActionKind
    date: dt.date | None = None
    periods: tuple[RatePeriod, ...] = ()
    phase: Phase | None = None
    layers: tuple[int, ...] = ()
    injection: Injection | None = None
    workover_time: int = 0
    fixed: bool = field(default=False, compare=False)

    @property
    def day(self) -> dt.date:
        """Its date, in a form that can be compared."""
        return self.date or dt.date.min

    @property
    def label(self) -> str:
        """A short name that no other action of a plan has."""
        repeats = self.kind == "shut_layers"
        layers = f" {','.join(map(str, self.layers))}" if repeats else ""
        return f"{self.well} {self.kind}{layers}"


def since(day: dt.date | None) -> dt.datetime:
    """Give the moment at which a day begins; for None, one before any forecast."""
    return dt.datetime.combine(day or dt.date.min, dt.time())
