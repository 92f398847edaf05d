"""`Change`, the base class that writes one new well or action into the schedule."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, Self

from forward_models.errors import InputError
from forward_models.reservoir.records import Line, Record, readable
from forward_models.reservoir.timeline import FieldState, Timeline

Expectation = dict[str, Any]
"""What the simulation must show of a well; see npv/witness.py."""

# Remarks on how a well is kept to the plan. The heading of infill.sch lists them.
KEPT_APART = "is kept out of the deck's keywords that would change it"
IN_ACTIONS = "is held to the plan when the deck's ACTIONX run"
WITH_NEIGHBOURS = "is shut in and opened with its neighbours"
LIKE_NEIGHBOUR = "takes its neighbour's group or limits"
OPENED = "is opened where it would otherwise stay shut"
WHILE_OPEN = "gets a new rate only while no limit has closed it"
BELOW_TARGET = "keeps to the deck's own target where that is lower"


@dataclass(frozen=True)
class Event:
    """The deck's records of one report date, or of the body of one ACTIONX.

    Attributes:
        applied: Each record, with the wells that it applies to.
        before, after: The field as the deck and `add` have it, around those records.
        action: The name of the ACTIONX; empty for a report date.
    """

    moment: datetime
    applied: list[tuple[Record, list[str]]]
    before: FieldState
    after: FieldState
    action: str = ""

    @cached_property
    def wells(self) -> set[str]:
        return {well for _, wells in self.applied for well in wells}

    def records(self, well: str) -> list[Record]:
        applied = self.applied if well in self.wells else ()
        return [record for record, wells in applied if well in wells]

    def add(self, record: Record, name: str) -> Line:
        """Return a plan's `record` for `name`. Later changes take it for the deck's."""
        record = replace(record, name=name)
        self.applied.append((record, self.after.apply(record)))
        self.wells.add(record.name)
        return record.line()


class Change:
    """Writes the keywords of one new well, or of one action on an existing well.

    A subclass implements `on_date` and `in_actionx`, and either calls `note_limits` or
    has its own `expectations`. The writer calls `on_date` for each report date in turn,
    even outside `begin` to `end`, so the subclass must check the date itself.

    Attributes:
        well: The well's name in the deck.
        what: The action's kind, or "drilling" or "sidetrack".
        begin, end: When it applies. It has an `end` only if a later action ends it.
        needs: The remarks, such as `KEPT_APART`, that apply to it so far.
    """

    def __init__(self, timeline: Timeline, name: str, what: str, begin: datetime):
        self.timeline, self.well, self.what = timeline, timeline.spelled(name), what
        self.begin, self.end = max(begin, timeline.first.moment), datetime.max
        self.needs: set[str] = set()
        self._periods: list[tuple[datetime, list[dict[str, object]]]] = []

    def until(self, end: datetime) -> Self:
        """Return this change, which now ends at `end`."""
        self.end = end
        return self

    def hides(self, record: Record) -> bool:
        """Return whether the deck's `record` must skip the well from `begin` on."""
        return False

    def before_deck(self, event: Event) -> list[Line]:
        """Return the records to write before the deck's own on a report date."""
        return []

    def on_date(self, event: Event) -> list[Line]:
        """Return the records to write after the deck's own on a report date.

        They must restate the change if the deck's records, `event.records(self.well)`,
        would undo it.
        """
        raise NotImplementedError

    def in_actionx(self, event: Event) -> list[Line]:
        """Return the records that restate the change if the deck's ACTIONX runs now."""
        raise NotImplementedError

    def expectations(self) -> Iterator[Expectation]:
        """Yield what the simulation must show, once every date has been seen."""
        ends = [*(moment for moment, _ in self._periods[1:]), datetime.max]
        for (begin, facts), end in zip(self._periods, ends, strict=False):
            yield from (self.expect(begin, end, **fact) for fact in facts)

    def note_limits(
        self,
        moment: datetime,
        volume: str = "",
        highest: float | None = None,
        target: float | None = None,
        bhp: float | None = None,
        stays_open: bool = False,
    ) -> None:
        """Note what the well must show from `moment` on. None is unknown or unlimited.

        Args:
            volume: What the two rates measure, such as "liquid".
            highest: The rate that the well never exceeds.
            target: Its rate whenever it is on rate control.
            bhp: Its pressure whenever it is on pressure control.
            stays_open: Only a limit can stop it.
        """
        facts: list[dict[str, object]] = [{"stays_open": True}] if stays_open else []
        if highest is not None:
            units_a_day = timedelta(days=1) / self.timeline.unit  # 24 in LAB units
            facts.append({"volume": volume, "rate": highest * units_a_day})
        if target:
            facts.append({"control": volume, "target": target})
        if bhp:
            facts.append({"control": "bhp", "target": bhp})
        if not self._periods or self._periods[-1][1] != facts:
            self._periods.append((moment, facts))

    def expect(self, begin: datetime, end: datetime, **facts: object) -> Expectation:
        """Return an expectation for the well; npv/witness.py lists the `facts`."""
        until = min(end, self.end)
        return {
            "well": readable(self.well),
            "what": self.what,
            "from": begin.isoformat(),
            "to": None if until == datetime.max else until.isoformat(),
            **facts,
        }

    def renumbered(self, event: Event, layers: list[int]) -> list[Line]:
        """Return new completion numbers for `layers`: Flow reopens no closed number."""
        well, program = event.after.wells[self.well], self.timeline.simulator or "flow"
        old = well.connections if well.had_con and program.startswith("flow") else ()
        last = max([1000, *(connection.completion for connection in old)])
        new = (f"{i} {j} {k} {k} {last + n}" for i, j, k, n, _ in old if k in layers)
        return [
            event.add(Record("COMPLUMP", "", (*r.split(),)), self.well) for r in new
        ]

    def line(self, keyword: str, items: str) -> Line:
        return Line(keyword, f"'{self.well}' {items}")

    def refusal(self, reason: str) -> InputError:
        part = "wells" if self.what in ("drilling", "sidetrack") else "existing"
        name = readable(self.well)
        return InputError(f"wells.yml: {part}: {self.what} of {name}: {reason}")
