"""A schedule as dated records, each of which knows the wells that it applies to.

OPM's parser names every item of every keyword. A record whose first item is a well's
name applies to the wells that this matches, so no keyword has to be known here.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import pairwise
from typing import Any

from everest_spsa.study.forecast import Forecast, KeywordsByDate
from forward_models.errors import InputError
from forward_models.plan.schedule import keyword as keyword_text
from forward_models.reservoir.deck import Piece
from forward_models.reservoir.outline import schedule_times
from forward_models.reservoir.report_steps import DECKS_KEYWORDS, SAME_MOMENT, moment_of

PARSER_ERRORS = (RuntimeError, ValueError, IndexError, OverflowError)
_WELL_ITEMS = ("WELL", "WELLNAME", "WELL_NAME", "PATTERN_WELL")
_MARK = "RPTSCHED\n PLANMARK /\n"  # before and after a plan's own keywords

WellLists = Mapping[str, frozenset[str]]


@dataclass(frozen=True)
class Record:
    """One record that applies to wells.

    Attributes:
        number: Its place among the schedule's records.
        step: How many report steps come before it.
        pattern: Its first item: a name, a name with wildcards, a well list, or `?`.
        action: The action whose body holds it, if any. That may run on any later day.
        planned: It is one of the plan's keywords, and not the deck's.
    """

    keyword: str
    number: int
    step: int
    pattern: str
    action: str | None
    planned: bool
    parsed: Any

    def __getitem__(self, name: str) -> Any:
        """Give an item by the parser's name for it; None if it is defaulted."""
        item = next((item for item in self.parsed if item.name() == name), None)
        return _value(item) if item else None

    @property
    def values(self) -> dict[str, Any]:
        """The items that follow the well's name, as `__getitem__` gives each."""
        return {item.name(): _value(item) for item in list(self.parsed)[1:]}

    @property
    def items(self) -> str:
        """The text that follows the well's name."""
        after_name = str(self.parsed).split("'", 2)[2]
        return " ".join(after_name.replace("'", "").split()[:-1]) or "1*"


class DeckSchedule:
    """A deck's schedule, with a plan's keywords in the place of infill.sch.

    Attributes:
        times: The start of the schedule, then the end of each report step.
        plan_start: The moment at which the deck includes infill.sch.
        keywords: Each keyword as the parser has it, with the step that it stands in.
    """

    def __init__(self, pieces: Iterable[Piece], plan: KeywordsByDate | None = None):
        """`pieces` are a whole deck's. A plan goes where an INCLUDE was skipped."""
        deck = list(pieces)
        self._head = [piece for piece in deck if piece.section != "SCHEDULE"]
        cut, by_date = _place_of_the_plan(deck), plan or {}
        self.plan_start = schedule_times(deck[:cut])[-1]
        self.times = _with_days(schedule_times(deck), filter(None, by_date))
        past = [piece for piece in deck[:cut] if piece.section == "SCHEDULE"]
        future = [piece for piece in deck[cut:] if piece.name != "INCLUDE"]
        hours = any(piece.name == "LAB" for piece in deck)
        marked = {day: _marked(text) for day, text in by_date.items()}
        forecast = Forecast(future, self.plan_start, hours)
        self._text = _text(past) + forecast.text(marked)
        self.keywords: list[tuple[int, Any]] = []
        self._by_name: dict[str, list[Record]] = defaultdict(list)
        self._by_pattern: list[tuple[Record, Sequence[str], WellLists]] = []
        self._defined: dict[str, int] = {}
        self._ever_listed: dict[str, frozenset[str]] = defaultdict(frozenset)
        self._runspec = _text(piece for piece in deck if piece.section == "RUNSPEC")
        try:
            self._parsed = _parse(self._runspec + self._text)
            self._read()
        except PARSER_ERRORS as error:
            raise _refusal(error) from None

    @property
    def wells(self) -> list[str]:
        return list(self._defined)

    def has(self, keyword: str) -> bool:
        return keyword in self._parsed

    def of(self, well: str) -> list[Record]:
        """Give the records that apply to a well, in the deck's order."""
        found = list(self._by_name.get(well, ()))
        for record, patterns, lists in self._by_pattern:
            exists = record.action or record.number > self._defined.get(well, -1)
            if exists and any(_matches(p, well, lists) for p in patterns):
                found.append(record)
        return sorted(found, key=lambda record: record.number)

    @cached_property
    def _grid(self) -> Any:
        from opm.io.ecl_state import EclipseState

        return EclipseState(_parse(_text(self._head)))

    def states(self, base: DeckSchedule | None = None) -> Any:
        """Return OPM's own Schedule. The grid is slow to read; `base` lends its own."""
        from opm.io.schedule import Schedule

        # A deck that restarts may leave its wells to the restart file.
        restarts = any(piece.name == "RESTART" for piece in self._head)
        unknown = self._by_name.keys() - self._defined.keys() if restarts else ()
        records = (f"'{well}' EARLIER 1 1 1 OIL" for well in sorted(unknown))
        stand_ins = keyword_text("WELSPECS", records)
        schedule = re.sub(r"(?mi)^\s*SCHEDULE\b.*", rf"\g<0>\n{stand_ins}", self._text)
        try:
            return Schedule(_parse(self._runspec + schedule), (base or self)._grid)
        except PARSER_ERRORS as error:
            raise _refusal(error) from None

    def _read(self) -> None:
        lists: WellLists = {}
        step = number = 0
        action, triggers, planned = None, [], False
        for keyword in self._parsed:
            name = keyword.name
            self.keywords.append((step, keyword))
            if name == "DATES":
                step += len(keyword)
            elif name == "TSTEP":
                step += len(keyword[0][0])
            elif name == "RPTSCHED" and "PLANMARK" in str(keyword):
                planned = not planned
            elif name.startswith("ACTION"):
                action, triggers = keyword[0][0].value, _triggers(keyword)
            elif name == "ENDACTIO":
                action = None
            elif name == "WLIST":
                lists = self._relisted(lists, keyword)
            for parsed in _well_records(keyword):
                number += 1
                pattern = parsed[0].value.strip()
                record = Record(name, number, step, pattern, action, planned, parsed)
                if set("*?[") & set(pattern):
                    patterns = triggers if pattern == "?" else [pattern]
                    known = self._ever_listed if action else lists
                    self._by_pattern.append((record, patterns, known))
                    continue
                self._by_name[pattern].append(record)
                if name == "WELSPECS":
                    self._defined.setdefault(pattern, number)

    def _relisted(self, before: WellLists, keyword: Any) -> WellLists:
        """Apply WLIST. A list takes the wells that exist when it is given."""
        lists = dict(before)
        for record in keyword:
            name, operation = record[0].value, record[1].value
            patterns = record[2].get_data_list() if len(record[2]) else []
            wells = frozenset(
                well
                for well in self._defined
                if any(_matches(pattern, well, lists) for pattern in patterns)
            )
            if operation == "MOV":
                lists = {other: members - wells for other, members in lists.items()}
            kept = frozenset() if operation == "NEW" else lists.get(name, frozenset())
            lists[name] = kept - wells if operation == "DEL" else kept | wells
            self._ever_listed[name] |= lists[name]
        return lists


def _value(item: Any) -> Any:
    return item.value if item.valid and not item.defaulted else None


def _matches(pattern: str, well: str, lists: WellLists) -> bool:
    if pattern.startswith("*") and len(pattern) > 1:
        return any(well in lists[name] for name in lists if fnmatchcase(name, pattern))
    return fnmatchcase(well, pattern.removeprefix("\\"))


def _triggers(action: Any) -> list[str]:
    """Give the patterns of the wells that `?` can stand for in an action's body."""
    if action.name == "ACTIONW":
        return [action[0][1].value]
    patterns = []
    for condition in list(action)[1:]:
        words = str(condition).replace("'", "").split()
        for quantity, following in pairwise(words):
            if quantity[0] in "WCS" and quantity.isidentifier():
                compares = following[0] in "<>=!."
                patterns.append("*" if compares else following)
    return patterns


def _well_records(keyword: Any) -> Iterator[Any]:
    for record in keyword:
        if not (len(record) and record[0].name() in _WELL_ITEMS):
            return
        if record[0].valid and record[0].is_string():
            yield record


def _marked(keywords: str) -> str:
    parts = keywords.split(DECKS_KEYWORDS)
    return DECKS_KEYWORDS.join(f"{_MARK}{part}{_MARK}" for part in parts)


def _place_of_the_plan(deck: list[Piece]) -> int:
    skipped = (n for n, p in enumerate(deck) if p.name == "INCLUDE" and not p.target)
    return next(skipped, len(deck))


def _with_days(times: list[datetime], days: Iterable[date]) -> list[datetime]:
    """Add the report dates that a plan's keywords make between the deck's own."""
    moments = map(moment_of, days)
    new = (m for m in moments if all(abs(m - t) > SAME_MOMENT for t in times))
    return sorted(
        [*times, *(moment for moment in new if times[0] < moment < times[-1])]
    )


def _text(pieces: Iterable[Piece]) -> str:
    """Join pieces into a deck that starts from no restart, and from any folder."""
    parts = []
    for piece in pieces:
        if piece.name in ("IMPORT", "GDFILE") and piece.target:
            rest = " ".join(piece.records[0][1:])
            parts.append(f"{piece.name}\n '{piece.target.absolute()}' {rest} /")
        elif piece.name not in ("INCLUDE", "PATHS", "RESTART", "SKIPREST"):
            parts.append(piece.text)
    return "\n".join([*parts, ""])


def _refusal(error: Exception) -> InputError:
    """Give the parser's words on one line, without their place in our own text."""
    words = re.sub(r"\s+In <memory string> line \d+", ":", str(error))
    return InputError(" ".join(words.split()))


def _parse(text: str) -> Any:
    """Parse leniently, since faults in the deck are the simulator's to judge."""
    import opm.io.deck  # noqa: F401 (it gives items their `valid` and `value`)
    from opm.io import action
    from opm.io.parser import ParseContext, Parser

    return Parser().parse_string(text, ParseContext([("*", action.ignore)]))
