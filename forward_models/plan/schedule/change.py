"""A change: one part of a plan, as a difference from one well's timeline."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

from forward_models.errors import InputError
from forward_models.reservoir.records import Line, Record, readable
from forward_models.reservoir.timeline import FieldState, Timeline

Expectation = dict[str, Any]
"""What the simulation must show of a well; see npv/witness.py."""

# What a plan needs beyond its own keywords. The include's heading lists them.
KEPT_APART = "is kept out of the deck's keywords that would change it"
IN_ACTIONS = "is held to the plan when the deck's ACTIONX run"
WITH_NEIGHBOURS = "is shut in and opened with its neighbours"
LIKE_NEIGHBOUR = "takes its neighbour's group or limits"
OPENED = "is opened where it would otherwise stay shut"
WHILE_OPEN = "gets a new rate only while no limit has closed it"
BELOW_TARGET = "keeps to the deck's own target where that is lower"


@dataclass(frozen=True)
class Event:
    """The deck's records of one report date, or of one action's body.

    Attributes:
        applied: Each record, with the wells that it applies to.
        before, after: The field as the deck alone has it, around those records.
        action: The action's name.
    """

    moment: datetime
    applied: Sequence[tuple[Record, Sequence[str]]]
    before: FieldState
    after: FieldState
    action: str = ""

    @cached_property
    def wells(self) -> set[str]:
        return {well for _, wells in self.applied for well in wells}

    def records(self, well: str) -> list[Record]:
        applied = self.applied if well in self.wells else ()
        return [record for record, wells in applied if well in wells]


class Change:
    """It is told of every report date in turn, those before it begins too.

    Attributes:
        well: The well's name in the deck.
        what: The action's kind, or "drilling".
        needs: Those of the remarks above that apply so far.
    """

    def __init__(self, timeline: Timeline, name: str, what: str, begin: datetime):
        self.timeline, self.well, self.what = timeline, timeline.spelled(name), what
        self.begin, self.end = max(begin, timeline.first.moment), datetime.max
        self.needs: set[str] = set()

    def hides(self, record: Record) -> bool:
        """Tell whether, once it has begun, the well must not get a record at all."""
        return False

    def ahead(self, event: Event) -> list[Line]:
        """Return the records that go before the deck's own of a date."""
        return []

    def on_date(self, event: Event) -> list[Line]:
        """Return the records that follow the deck's own of a date."""
        raise NotImplementedError

    def in_action(self, event: Event) -> list[Line]:
        """Return the records that must follow an action's, should it run now."""
        raise NotImplementedError

    def expectations(self) -> Iterator[Expectation]:
        """Yield what the simulation must show, once every date has been seen."""
        raise NotImplementedError

    def expect(self, begin: datetime, end: datetime, **facts: object) -> Expectation:
        until = min(end, self.end)
        return {
            "well": readable(self.well),
            "what": self.what,
            "from": begin.isoformat(),
            "to": None if until == datetime.max else until.isoformat(),
            **facts,
        }

    def line(self, keyword: str, items: str) -> Line:
        return Line(keyword, f"'{self.well}' {items}")

    def refusal(self, reason: str) -> InputError:
        part = "wells" if self.what == "drilling" else "existing"
        name = readable(self.well)
        return InputError(f"wells.yml: {part}: {self.what} of {name}: {reason}")


class RateLimits:
    """The highest rate that a well may show, from each moment on."""

    def __init__(self) -> None:
        self._limits: list[tuple[datetime, str, float | None]] = []

    def set(self, moment: datetime, volume: str, rate: float | None) -> None:
        """`volume` is such as "liquid" or "water injection". None is no limit."""
        if not self._limits or self._limits[-1][1:] != (volume, rate):
            self._limits.append((moment, volume, rate))

    def expectations(self, change: Change) -> Iterator[Expectation]:
        units_a_day = timedelta(days=1) / change.timeline.unit  # 24 in LAB units
        ends = [*(moment for moment, *_ in self._limits[1:]), datetime.max]
        for (begin, volume, rate), end in zip(self._limits, ends, strict=False):
            if rate is not None:
                yield change.expect(begin, end, volume=volume, rate=rate * units_a_day)
