"""The schedule keywords that act on wells, as records whose items have names.

Names are kept as the deck spells them, byte for byte; `readable` gives the user's form.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from forward_models.errors import InputError
from forward_models.reservoir.deck import Keywords, Piece, expand, number, scan_text

CONTROLS = ("WCONPROD", "WCONINJE", "WCONHIST", "WCONINJH")
TARGETS = ("WELTARG", "WTMULT", "WELCNTL")  # these change one item of a control
COMPLETIONS = ("COMPDAT", "COMPLUMP", "WPIMULT", "WELPI", "CSKIN")
# These say how a well is run, and nothing of its place, so they suit any well.
WELL_KEYWORDS = (
    *("WLIFTOPT", "WTEST", "WGRUPCON", "WVFPEXP", "WVFPDP", "WELDRAW", "WECONINJ"),
    *("WDFAC", "WDFACCOR", "WINJMULT", "WTEMP", "WINJTEMP"),
    *("WPOLYMER", "WSALT", "WSOLVENT", "WFOAM"),
)
SETTINGS = ("WEFAC", "WECON", "WCYCLE", *WELL_KEYWORDS)
OF_WELLS = ("WELSPECS", "WELOPEN", *CONTROLS, *TARGETS, *COMPLETIONS, *SETTINGS)
GROUP_CONTROLS = (
    *("GCONPROD", "GCONINJE", "GCONSALE", "GECON", "GEFAC", "GLIFTOPT"),
    *("GPMAINT", "GRUPNET", "GRUPTARG", "BRANPROP", "GTMULT", "GTADD", "GCONPRI"),
)
TRIGGERING_WELLS = "?"  # in an action: the wells that meet its condition
# The keyword up to the name of its script, and that name.
PYACTION = re.compile(
    r"(?mi)^([ \t]*PYACTION\b(?:--.*|[^/])*/.*\n(?:\s|--.*)*'?)([^'\s]+)"
)
WELSEGS = re.compile(r"(?mi)^[ \t]*WELSEGS\b(?:\s|--.*)*'?([^'\s]+)")  # and its well

_ITEMS = {
    "WELSPECS": "group i j datum phase radius inflow closure crossflow",
    "COMPDAT": "i j top bottom status table factor diameter kh skin dfactor direction",
    "COMPLUMP": "i j top bottom completion",
    "WELOPEN": "status i j k first last",
    "WPIMULT": "factor i j k first last",
    "WCONPROD": "status mode ORAT WRAT GRAT LRAT RESV BHP THP VFP LIFT",
    "WCONHIST": "status mode ORAT WRAT GRAT VFP LIFT THP BHP",
    "WCONINJE": "phase status mode RATE RESV BHP THP VFP",
    "WCONINJH": "phase status RATE BHP THP VFP",
    **dict.fromkeys(TARGETS, "item value"),
    "WEFAC": "uptime",
    "WECON": "min_oil_rate min_gas_rate max_water_cut max_gas_oil_ratio "
    "max_water_gas_ratio workover",
    "GCONPROD": "mode ORAT WRAT GRAT LRAT procedure available guide guide_phase "
    "at_WRAT at_GRAT at_LRAT",
    "GCONINJE": "phase mode RATE",
    "GRUPTREE": "parent",
    "ACTIONX": "runs wait",
}
_PLACES = {
    keyword: {item: place for place, item in enumerate(items.split())}
    for keyword, items in _ITEMS.items()
}
WORKOVERS_THAT_FLOW_IGNORES = ("+con", "plug")
_OTHER_ACTIONS = "ACTION ACTIONG ACTIONR ACTIONS ACTIONW DELAYACT"
_SHAPES = Keywords(
    flags={"SCHEDULE": "ENDACTIO"},
    one_record={"SCHEDULE": _OTHER_ACTIONS},
    record_lists={
        "SCHEDULE": " ".join([*OF_WELLS, *GROUP_CONTROLS, "WLIST UDQ ACTIONX"])
    },
)
_NEEDS_NO_QUOTES = re.compile(r"[A-Za-z]+|[-+.\d][-+.\deEdD]*")
_OPERATOR = re.compile(r"[<>=!.()]|(AND|OR)$", re.IGNORECASE)


class Line(NamedTuple):
    """A record that is ready to be written, without its closing slash."""

    keyword: str
    text: str


@dataclass(frozen=True)
class Record:
    """One record of a keyword.

    Attributes:
        name: Its first item: a well or group, a pattern, a well list, or `?`.
        items: Those that follow. A defaulted one is empty.
    """

    keyword: str
    name: str
    items: tuple[str, ...] = ()

    def has(self, item: str) -> bool:
        """Return whether the keyword has a name for `item`."""
        return item in _PLACES.get(self.keyword, ())

    def __getitem__(self, item: str) -> str:
        """Return an item, which is empty if it is defaulted or the keyword has none."""
        place = _PLACES.get(self.keyword, {}).get(item, len(self.items))
        return self.items[place] if place < len(self.items) else ""

    def number(self, item: str) -> float | None:
        """Return an item's value, or None for a default or a user-defined quantity."""
        return to_number(self[item])

    def index(self, item: str) -> int:
        """Return a cell's index or a completion's number; 0 stands for any."""
        return max(int(self.number(item) or 0), 0)

    def with_items(self, **given: str | float) -> Record:
        """Return the record with the `given` items, by their names."""
        places = _PLACES[self.keyword]
        items = [*self.items, *[""] * (len(places) - len(self.items))]
        for item, value in given.items():
            items[places[item]] = value if isinstance(value, str) else f"{value:.10g}"
        return replace(self, items=tuple(items))

    @property
    def status(self) -> str:
        return self["status"].upper() or "OPEN"

    @property
    def kind(self) -> tuple[str, str]:
        """Its keyword, and the first letter of its phase if it has one."""
        return self.keyword, self["phase"][:1].upper()

    @property
    def is_for_connections(self) -> bool:
        """Whether it acts on the well's connections, and not on the whole well."""
        if self.keyword != "WELOPEN":
            return self.keyword in COMPLETIONS
        return any(item and item[0] != "-" for item in self.items[1:])

    @property
    def item_text(self) -> str:
        """The items as a deck has them, with `1*` for a default."""
        words = [_quoted(item) if item else "1*" for item in self.items]
        while words and words[-1] == "1*":
            words.pop()
        return " ".join(words) or "1*"

    def line(self, name: str | None = None) -> Line:
        """Return the record as it is written, for the well `name` if one is given."""
        return Line(self.keyword, f"'{name or self.name}' {self.item_text}")


@dataclass(frozen=True)
class Keyword:
    """A part of a schedule's text. It has `records` if it acts on wells or groups."""

    name: str
    text: str
    records: tuple[Record, ...] = ()


@dataclass(frozen=True)
class DeckAction:
    """An ACTIONX, or one of Eclipse's other actions, as `keyword` tells.

    Attributes:
        runs: How many more times it may run.
        wait: The least time between two runs, in the deck's unit.
        conditions: The words of each line of its condition.
        defined: When the deck gave it.
        last_run: When it last ran, if that is known.
    """

    keyword: str
    name: str
    runs: int
    wait: float
    conditions: tuple[tuple[str, ...], ...]
    body: tuple[Keyword, ...]
    defined: datetime
    last_run: datetime | None = None

    @cached_property
    def records(self) -> list[Record]:
        return [record for keyword in self.body for record in keyword.records]

    @cached_property
    def patterns(self) -> list[str]:
        """Those in its condition, which name the wells that `?` can stand for."""
        lines = ((line, _places_of_names(line, "WCS")) for line in self.conditions)
        return [line[place] for line, places in lines for place in places]

    def condition_lines(self, renamed: dict[str, str]) -> list[str]:
        """Return the condition's lines, with the patterns in `renamed` replaced."""
        lines = []
        for words in map(list, self.conditions):
            for place in _places_of_names(words, "WCS"):
                words[place] = renamed.get(words[place], words[place])
            for place in _places_of_names(words, "WCSG"):
                words[place] = f"'{words[place]}'"
            lines.append(" ".join(words))
        return lines


def read_keywords(
    text: str, path: Path, moment: datetime
) -> Iterator[Keyword | DeckAction]:
    """Yield the keywords in `text`, which the file `path` gives at one `moment`.

    An action is followed by its text as a whole.
    """
    pieces = scan_text(text, path, _SHAPES)
    for piece in pieces:
        if piece.name not in ("ACTIONX", *_OTHER_ACTIONS.split()):
            yield _keyword(piece)
            continue
        body, whole = [], piece.text
        for inner in pieces:
            whole += inner.text
            if inner.name == "ENDACTIO":
                break
            body.append(_keyword(inner))
        yield _action(piece, tuple(body), moment)
        yield Keyword("", whole)


def written(lines: Iterable[Line]) -> str:
    """Return the text of records, under one keyword for as long as they share it."""
    runs = groupby(lines, lambda line: line.keyword)
    return "".join(keyword_text(name, (r.text for r in run)) for name, run in runs)


def keyword_text(name: str, records: Iterable[str]) -> str:
    """Return a keyword that is a list of records; with no records, nothing."""
    body = "".join(f" {record} /\n" for record in records)
    return f"{name}\n{body}/\n\n" if body else ""


def group_control(key: str) -> tuple[Record, str]:
    """Return the control of a summary rate, such as GWIR:G1, and its limit's item.

    The record names the group, and sets no limit.
    """
    keyword, _, group = key.partition(":")
    if keyword.endswith("IR"):
        phase = "WATER" if keyword[1] == "W" else "GAS"
        return Record("GCONINJE", group or "FIELD", (phase, "NONE")), "RATE"
    return Record("GCONPROD", group or "FIELD", ("NONE",)), f"{keyword[1]}RAT"


def require_workovers(
    facts: Iterable[Mapping[str, Any]], simulator: str | None
) -> None:
    """Refuse a new well's `workover`, among a plan's expectations, that is not done."""
    for fact in facts if (simulator or "").startswith("flow") else ():
        if fact.get("workover") in WORKOVERS_THAT_FLOW_IGNORES:
            raise InputError(
                f"wells.yml: economic_limits of {fact['well']}: Flow ignores the "
                f"workover {fact['workover']}, so no limit on a ratio would act. Use "
                "`con` or `well`."
            )


def to_number(item: str) -> float | None:
    """Return the number in `item`, or None if it holds something else."""
    try:
        return number(item)
    except ValueError:
        return None


def readable(name: str) -> str:
    """Return a name from a deck, which may be in UTF-8 or in Latin-1."""
    try:
        return name.encode("latin-1").decode()
    except UnicodeDecodeError:
        return name


def _keyword(piece: Piece) -> Keyword:
    if piece.name not in (*OF_WELLS, *GROUP_CONTROLS, "WLIST", "UDQ", "GRUPTREE"):
        return Keyword(piece.name, piece.text)
    # A well list's items are patterns, in which a star is no repeat count.
    items_of = list if piece.name == "WLIST" else expand
    records = (
        Record(piece.name, name, tuple(items_of(rest))) for name, *rest in piece.records
    )
    return Keyword(piece.name, piece.text, tuple(records))


def _action(head: Piece, body: tuple[Keyword, ...], moment: datetime) -> DeckAction:
    (name, *rest), *conditions = head.records or [[""]]
    first = Record(head.name, name, tuple(expand(rest)))
    runs = first.index("runs") if first["runs"] else 1
    wait = first.number("wait") or 0
    if head.name == "ACTIONW":
        conditions = [["WSTAT", *rest[:1]]]
    lines = tuple(map(tuple, conditions))
    return DeckAction(head.name, name, runs, wait, lines, body, moment)


def _places_of_names(words: Iterable[str], kinds: str) -> list[int]:
    """Return where a condition names the owner of a quantity of one of the `kinds`."""
    places, is_quantity, wants_name = [], True, False
    for place, word in enumerate(words):
        if _OPERATOR.match(word):
            is_quantity, wants_name = True, False
        elif is_quantity:
            is_quantity, wants_name = False, word[:1].upper() in kinds
        elif wants_name:
            places.append(place)
            wants_name = False
    return places


def _quoted(word: str) -> str:
    return word if _NEEDS_NO_QUOTES.fullmatch(word) else f"'{word}'"
