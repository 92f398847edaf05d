"""One well at one moment: its group, its control, its limits and its connections."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from forward_models.errors import InputError
from forward_models.limits import MAX_LAYERS
from forward_models.reservoir.records import CONTROLS, SETTINGS, TARGETS, Record

PRODUCED = {"liquid": "LRAT", "oil": "ORAT", "gas": "GRAT", "water": "WRAT"}
NO_LIMIT = 1e20
_RATES = {"WCONPROD": (*PRODUCED.values(), "RESV"), "WCONINJE": ("RATE", "RESV")}
_OBSERVED = {"WCONHIST": ("ORAT", "WRAT", "GRAT"), "WCONINJH": ("RATE",)}


class ConnectionState(NamedTuple):
    i: int
    j: int
    k: int
    completion: int
    is_open: bool

    def is_named_by(self, record: Record) -> bool:
        """Return whether it is in the cells and completions that `record` names."""
        ranges = [(self.i, "i", "i"), (self.j, "j", "j"), (self.k, "k", "k")]
        ranges += [(self.k, "top", "bottom"), (self.completion, "first", "last")]
        return all(
            record.index(low) <= value <= (record.index(high) or value)
            for value, low, high in ranges
        )


@dataclass(frozen=True)
class WellState:
    """A well as the deck's keywords, and what the simulator has shown, leave it.

    Attributes:
        head: Its WELSPECS record.
        control: The record that would state its whole control, if it has one yet.
        status: OPEN, STOP or SHUT.
        settings: Its last record of WEFAC, WECON and the like, by keyword.
        closed: A limit has shut it, and not the deck.
        datum: The depth at which its pressure holds, where the simulator has shown it.
        diameter: That of its last COMPDAT, as the deck has written it.
        earlier_control: Its `working_control` before the last change of control.
        had_con: A WECON has had the workover CON, which may have closed connections.
    """

    head: Record
    control: Record | None = None
    status: str = "SHUT"
    connections: tuple[ConnectionState, ...] = ()
    settings: dict[str, Record] = field(default_factory=dict)
    closed: bool = False
    datum: float | None = None
    diameter: str = ""
    earlier_control: Record | None = None
    had_con: bool = False

    @cached_property
    def group(self) -> str:
        return self.head["group"] or "FIELD"

    @property
    def columns(self) -> list[tuple[int, int]]:
        """Those of its connections, or else that of its head, counted from 1."""
        connected = dict.fromkeys((c.i, c.j) for c in self.connections)
        return list(connected) or [(self.head.index("i"), self.head.index("j"))]

    @property
    def open_layers(self) -> set[int]:
        return {c.k for c in self.connections if c.is_open}

    @cached_property
    def injected(self) -> str | None:
        """The phase, if the well is an injector."""
        phase = self.control["phase"].lower() if self.control else ""
        return "water" if phase.startswith("wat") else phase or None

    @cached_property
    def type(self) -> str:
        return "injector" if self.injected else "producer"

    @property
    def in_history_mode(self) -> bool:
        return bool(self.control and self.control.keyword in _OBSERVED)

    @property
    def target(self) -> str | None:
        """The item of its rate: that of its control mode, or else of a limit."""
        if not (control := self.control):
            return None
        rates, mode = _RATES.get(control.keyword, ()), control["mode"].upper()
        if mode in rates and control[mode]:
            return mode
        for item in rates:
            if control[item] and (self.rate(item) or 0) < NO_LIMIT / 10:
                return item
        return None

    def rate(self, item: str | None) -> float | None:
        """Return an item of its control, if that is a number."""
        return self.control.number(item) if self.control and item else None

    @cached_property
    def is_on(self) -> bool:
        """Whether it may flow: it is open, connected, and not held at rate 0."""
        is_open = self.status == "OPEN" and not self.closed
        if not (self.control and is_open and self.open_layers):
            return False
        if observed := _OBSERVED.get(self.control.keyword):
            return any(map(self.rate, observed))
        return self.rate(self.target) != 0

    @property
    def working_control(self) -> Record | None:
        """Its last control for prediction that has some limit, and no rate of 0."""
        if (control := self.control) and control.keyword in _RATES:
            has_limit = self.target or control["BHP"] or control["THP"]
            if has_limit and 0 not in map(self.rate, _RATES[control.keyword]):
                return control
        earlier = self.earlier_control
        is_same_type = earlier and earlier.has("phase") == bool(self.injected)
        return earlier if is_same_type else None

    def cells_named_by(self, record: Record) -> list[tuple[int, int, int]]:
        """Return those of its cells to which a record for connections applies."""
        if record.keyword == "COMPDAT":
            i, j = (record.index(axis) or self.head.index(axis) for axis in "ij")
            record = record.with_items(i=i, j=j)
        return [c[:3] for c in self.connections if c.is_named_by(record)]

    def item_of(self, target: Record) -> str:
        """Return the item of its control that a record of WELTARG or the like names."""
        item = target["item"].upper()
        return "RATE" if self.injected and item.endswith("RAT") else item

    def after(self, record: Record) -> WellState:
        """Return the well as a record that applies to it leaves it."""
        keyword = record.keyword
        if keyword in CONTROLS:
            control = self._keeping_lift(record) if keyword in _OBSERVED else record
            return replace(self._under(control), status=record.status, closed=False)
        if keyword in TARGETS:
            return self._under(self._retargeted(record))
        if keyword == "COMPDAT":
            diameter = record["diameter"] or self.diameter
            return replace(self, connections=self._completed(record), diameter=diameter)
        if keyword in ("COMPLUMP", "WELOPEN") and record.is_for_connections:
            changed = (_changed(connection, record) for connection in self.connections)
            return replace(self, connections=tuple(changed))
        if keyword == "WELOPEN":
            return replace(self, status=record.status, closed=False)
        if keyword == "WELSPECS":
            kept = {item: record[item] or self.head[item] for item in ("i", "j")}
            return replace(self, head=record.with_items(**kept))
        if keyword in SETTINGS:
            con = self.had_con or record["workover"].upper() == "CON"
            settings = self.settings | {keyword: record}
            return replace(self, settings=settings, had_con=con)
        return self

    def _under(self, control: Record | None) -> WellState:
        return replace(self, control=control, earlier_control=self.working_control)

    def _keeping_lift(self, record: Record) -> Record:
        """Return a `record` of history mode as a control, with the earlier limits.

        Its own pressures are observations.
        """
        before = self.control or Record(record.keyword, record.name)
        limits = {i: before[i] if self.in_history_mode else "" for i in ("BHP", "THP")}
        lift = {i: record[i] or before[i] for i in ("VFP", "LIFT") if record.has(i)}
        return record.with_items(**limits, **lift)

    def _retargeted(self, record: Record) -> Record | None:
        control, item = self.control, self.item_of(record)
        if not (control and control.has(item)):
            return control
        if record.keyword == "WTMULT":
            old, factor = control.number(item), record.number("value")
            if old is None or factor is None:
                return control
            return control.with_items(**{item: old * factor})
        control = control.with_items(**{item: record["value"] or control[item]})
        changes_mode = record.keyword == "WELCNTL" and control.has("mode")
        return control.with_items(mode=item) if changes_mode else control

    def _completed(self, record: Record) -> tuple[ConnectionState, ...]:
        i, j = (record.index(axis) or self.head.index(axis) for axis in "ij")
        by_cell = {connection[:3]: connection for connection in self.connections}
        if record.index("bottom") > MAX_LAYERS:
            raise InputError(
                f"COMPDAT of {record.name} names a layer outside the grid. Correct it."
            )
        is_open = record.status == "OPEN"
        for k in range(record.index("top"), record.index("bottom") + 1):
            known = by_cell.get((i, j, k))
            completion = known.completion if known else len(by_cell) + 1
            by_cell[i, j, k] = ConnectionState(i, j, k, completion, is_open)
        return tuple(by_cell.values())


def _changed(connection: ConnectionState, record: Record) -> ConnectionState:
    """Return a connection after a record of WELOPEN or COMPLUMP."""
    if not connection.is_named_by(record):
        return connection
    if record.keyword == "COMPLUMP":
        return connection._replace(completion=record.index("completion"))
    return connection._replace(is_open=record.status == "OPEN")
