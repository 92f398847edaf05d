"""courses.json: what a deck does with each of its own wells through the forecast.

`init` writes it beside a realization's field.npz. An action on a well needs it to
leave the well's other limits alone, and to hold against the deck's later keywords.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path

from pydantic import TypeAdapter

from forward_models.files import refusing_damage, require_format, write_atomic

COURSES_FILE = "courses.json"
FORMAT = 1
CONTROL_KEYWORDS = ("WCONPROD", "WCONINJE", "WCONHIST", "WCONINJH")
TARGET_KEYWORDS = ("WELTARG", "WTMULT", "WELCNTL")  # these change a part of a control
PRODUCED = {"liquid": "LRAT", "oil": "ORAT", "gas": "GRAT", "water": "WRAT"}
_RATES = {"WCONPROD": (*PRODUCED.values(), "RESV"), "WCONINJE": ("RATE", "RESV")}
NO_LIMIT = 1e20

Items = dict[str, str | int | float | None]


@dataclass(frozen=True)
class Stand:
    """A well's control, as the deck's keywords of one moment leave it.

    Attributes:
        given: The names of those keywords.
        keyword: The one that would state the whole control; empty if it has none yet.
        items: That keyword's items after the well's name, by the parser's names.
    """

    moment: datetime
    given: list[str]
    keyword: str
    items: Items

    @property
    def injected(self) -> str | None:
        """The phase, if the well is an injector."""
        if not self.keyword.startswith("WCONINJ"):
            return None
        kind = str(self.items["TYPE"]).lower()
        return "water" if kind.startswith("wat") else kind

    @property
    def in_history_mode(self) -> bool:
        return self.keyword in ("WCONHIST", "WCONINJH")

    @property
    def target(self) -> str | None:
        """Name the item of its rate: that of its control mode, or else of a limit."""
        rates = _RATES.get(self.keyword, ())
        mode = str(self.items.get("CMODE"))
        if mode in rates and self.items.get(mode) is not None:
            return mode
        return next((name for name in rates if _limits(self.items.get(name))), None)


@dataclass(frozen=True)
class Course:
    """One well.

    Attributes:
        stands: On the first day that it exists in the forecast, and after each later
            keyword for its control, its status or its connections.
        layers: Those in which it has a connection at some time.
        triggered: Such keywords that come on no known day, as `[keyword, action]`.
        phases: Those of the deck.
    """

    name: str
    stands: list[Stand]
    layers: list[int]
    triggered: list[list[str]]
    phases: list[str]

    def between(self, begin: datetime, end: datetime = datetime.max) -> list[Stand]:
        """Give the stands with a control that hold between `begin` and `end`."""
        stands = [s for s in self.stands if s.keyword and s.moment < end]
        earlier = [stand for stand in stands if stand.moment <= begin]
        return stands[max(len(earlier) - 1, 0) :] if begin < end else []


def write_courses(folder: Path, courses: Iterable[Course]) -> None:
    record = {"format": FORMAT, "wells": list(map(asdict, courses))}
    write_atomic(folder / COURSES_FILE, json.dumps(record, default=datetime.isoformat))


def read_courses(folder: Path) -> dict[str, Course]:
    """Give each well's course by its name; none if the folder has no such file."""
    if not (path := folder / COURSES_FILE).is_file():
        return {}
    with refusing_damage(path):
        record = json.loads(path.read_bytes())  # it may be larger than a typed file
        require_format(path, record["format"], FORMAT)
        courses = TypeAdapter(list[Course]).validate_python(record["wells"])
    return {course.name: course for course in courses}


def _limits(value: str | float | None) -> bool:
    return isinstance(value, str) or 0 < (value or 0) < NO_LIMIT / 10
