"""Builds a plan into a field's events. Nothing here comes from the product.

The result names each well in each record, so a wildcard, a list or an ACTIONX reaches
a well only if the plan's meaning lets it. Its wells are called W1, W2 and so on.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

from benchmarks.schedules.decks import Field, Record, Well, control, welopen, weltarg
from benchmarks.schedules.plans import WORKOVERS, Change, neighbour, pump_limit

LIMITS = ("WECON", "WEFAC", "WTEST")


class Unclear(Exception):
    """The plan has more than one fair meaning on this deck, or none."""


def unclear_if(condition: object, why: str) -> None:
    if condition:
        raise Unclear(why)


def _sets_pressure(record: Record) -> bool:
    return record.keyword in ("WCONPROD", "WCONINJE") or record.items.startswith("BHP")


def _limited(record: Record, limit: Change) -> Record:
    """Return a group's record, with the field's `limit` in it if it belongs there."""
    keyword = "GCONPROD" if limit.well.name == "FWPR" else "GCONINJE"
    if (record.keyword, record.target) != (keyword, "FIELD"):
        return record
    defaults = f"1* {limit.value} 1*" if keyword == "GCONPROD" else f"{limit.value} 2*"
    return record._replace(items=record.items.replace("3*", defaults))


@dataclass
class State:
    """What the deck has said of a well so far, and what the plan does to it."""

    well: Well  # under its plain name
    status: str = "SHUT"
    rate: float | None = None
    measure: str = ""
    group: str = ""
    layers: dict[int, str] = field(default_factory=dict)  # each connection's status
    past: list[Record] = field(default_factory=list)
    kind: str = ""  # of the plan's change
    value: float = 0  # its rate or factor
    plugs: Sequence[int] = ()  # the layers that it shuts
    all_plugged: bool = False  # it has left the well no open connection
    written_rate: float | None = None
    last_rate: float | None = None  # the deck's last one above 0
    limit: float = 0  # the deck's pressure limit
    bhp: float = 0  # the plan's
    written_bhp: float = 0
    opens: Sequence[int] = ()  # the layers that the plan opens
    reopened: Change | None = None
    triggered: bool = False  # it has met the condition of an ACTIONX that shuts it

    @property
    def mode(self) -> str:
        return "ZERO" if (self.status, self.rate) == ("OPEN", 0) else self.status

    @property
    def is_on(self) -> bool:
        return self.mode == "OPEN" and "OPEN" in self.layers.values()

    def reopen(self) -> Iterable[Record]:
        """Yield what opens the well, at the last rate and pressure that it had."""
        assert self.reopened
        name, rate = self.well.name, self.last_rate or self.reopened.value
        unclear_if(self.plugs, "which layers a reopened well gets")
        unclear_if(not rate, "a plugged well has no rate")
        closed = [] if "OPEN" in self.layers.values() else list(self.layers)
        records = [welopen(name, "OPEN", layer) for layer in closed]
        measure = self.measure or ("WRAT" if self.well.injector else "LRAT")
        limit = self.limit or self.well.bhp
        for record in (*records, control(name, measure, rate, limit, "OPEN")):
            yield from self.rewrite(record)

    def closed_at(self, water_cut: float) -> bool:
        """Return whether the deck has the well on, and a limit has closed it."""
        limits = [float(r.items.split()[1]) for r in self.past if r.keyword == "WECON"]
        return bool(limits) and self.status == "OPEN" and water_cut > limits[-1]

    def target(self) -> float | None:
        """Return the deck's rate as the plan changes it."""
        if not self.rate or self.measure == "GRAT":
            return self.rate
        changed = {"factor": self.rate * self.value, "rate": self.value}
        return changed.get(self.kind, self.rate)

    def note(self, record: Record) -> None:
        self.past.append(record)
        if record.keyword == "WELSPECS":
            self.group = record.items.split()[0]
        elif record.keyword == "COMPDAT" or record.layer in self.layers:
            self.layers[record.layer] = record.status or self.layers[record.layer]
        elif not record.layer:
            self.status = record.status or self.status
        if record.rate is not None:
            self.rate, self.measure = record.rate, record.measure
            self.last_rate = record.rate or self.last_rate
        if _sets_pressure(record):
            self.limit = float(record.items.split()[-1])
        self.triggered &= self.status != "OPEN"

    def rewrite(self, record: Record) -> Iterable[Record]:
        """Yield what becomes of a record that reaches this well of the deck."""
        if record.layer in self.opens and record.status:
            record = record._replace(status="OPEN")
        self.note(record)
        if self.bhp and _sets_pressure(record):
            items, self.written_bhp = record.items.rpartition(" ")[0], self.bhp
            record = record._replace(items=f"{items} {self.bhp}")
        gone = self.kind in ("shut", "convert") and record.keyword != "WELSPECS"
        if not gone and record.layer not in self.plugs:
            if record.rate is not None:
                self.written_rate = self.target()
            yield record._replace(target=self.well.name, rate=self.target())


@dataclass
class Added:
    """A new well, or the injector that takes a converted producer's place."""

    change: Change
    state: State
    neighbour: State

    def control(self, mode: str) -> Record:
        """Return the record that puts the well in `mode` at its own rate."""
        well = self.state.well
        status, rate = ("OPEN", 0) if mode == "ZERO" else (mode, self.change.value)
        measure = "WRAT" if well.injector else "LRAT"
        return control(well.name, measure, rate, well.bhp, status)

    def rewrite_for_new(self, record: Record) -> Iterable[Record]:
        """Yield what a new well takes of a record: limits and status, and no target."""
        if record.keyword in LIMITS or (record.keyword, record.layer) == ("WELOPEN", 0):
            self.state.note(record)
            yield record._replace(target=self.state.well.name)
        elif record.rate is not None:
            self.state.note(record)
            own = self.control(record.status or "OPEN")
            rate = self.change.value if record.rate else 0
            yield own if record.status else weltarg(own.target, own.measure, rate)

    def rewrite_for_converted(self, record: Record) -> Iterable[Record]:
        """Yield what a converted well takes of a record for the producer it was."""
        unclear_if(record.keyword == "WEFAC", "a producer's uptime for an injector")
        if record.keyword in ("COMPDAT", "WPIMULT") and record.status != "SHUT":
            yield record._replace(target=self.state.well.name)


class Builder:
    """Goes through the field's events in the order in which the simulator does."""

    def __init__(self, field: Field, weltarg_reopens: bool) -> None:
        self.field, self.weltarg_reopens = field, weltarg_reopens
        self.states = {
            well.name: State(well._replace(name=f"W{number}"))
            for number, well in enumerate(field.wells, 1)
        }
        self.added: list[Added] = []
        self.lists: dict[str, list[str]] = {}
        self.limit: Change | None = None
        self.of_field = {
            "GCONPROD": Record("GCONPROD", "FIELD", "NONE 3* 1* RATE"),
            "GCONINJE": Record("GCONINJE", "FIELD", "WATER NONE 3*"),
        }

    def reached(self, target: str) -> list[str]:
        names = [name for name, state in self.states.items() if state.group]
        names += [a.change.well.name for a in self.added if a.change.kind == "new"]
        return self.lists.get(target) or [n for n in names if fnmatchcase(n, target)]

    def modes(self, injector: bool) -> set[str]:
        return {s.mode for s in self.states.values() if s.well.injector == injector}

    def rewrite(self, record: Record) -> Iterable[Record]:
        """Yield what becomes of one record of the deck."""
        specs = record.keyword == "WELSPECS"
        if record.keyword.startswith("G"):
            if record.target == "FIELD":
                self.of_field[record.keyword] = record
            yield _limited(record, self.limit) if self.limit else record
            return
        if record.keyword == "WLIST":
            self.lists[record.target] = self.reached(record.items.split("'")[1])
            return
        names = [record.target] if specs else self.reached(record.target)
        states = [self.states[name] for name in names if name in self.states]
        for state in states:
            yield from state.rewrite(record)
        for added in self.added:
            beside, named = added.neighbour in states, added.change.well.name in names
            reopens = beside and record.ends_shutdown and added.state.mode != "OPEN"
            if specs and beside:
                yield added.state.well.specs(added.neighbour.group)
            elif added.change.kind == "new" and (named or reopens):
                yield from added.rewrite_for_new(record)
            elif named:
                yield from added.rewrite_for_converted(record)

    def begin(self, change: Change) -> Iterable[Record]:
        """Yield the records that start `change` to a well of the deck."""
        state = self.states[change.well.name]
        if change.kind == "slot":
            unclear_if(change.well.name[0] in "XH", "an odd well has a sidetrack")
            change = change._replace(kind="shut")
        if change.kind in ("rate", "factor"):
            spare = change.well.name.startswith("X")
            unclear_if(change.kind == "rate" and spare, "the well changes its type")
            tested = any(r.keyword == "WTEST" or "CON" in r.items for r in state.past)
            unclear_if(tested and self.weltarg_reopens, "no keyword sets only the rate")
        else:
            unclear_if(not state.group, "the well is not drilled yet")
            unclear_if(set(change.layers) - set(state.layers), "no such connection")
        if change.kind in ("shut", "convert"):
            yield welopen(state.well.name, "SHUT")
        yield from (welopen(state.well.name, "SHUT", layer) for layer in change.layers)
        state.kind, state.value, state.plugs = change.kind, change.value, change.layers

    def work_over(self, change: Change) -> Iterable[Record]:
        """Yield the records that open layers or a well, after the day's own."""
        state = self.states[change.well.name]
        unclear_if(not state.group, "the well is not drilled yet")
        unclear_if(change.well.name.startswith("X"), "the well changes its type")
        if change.kind == "bhp":
            tested = any(r.keyword == "WTEST" or "CON" in r.items for r in state.past)
            unclear_if(tested and self.weltarg_reopens, "no keyword sets only that")
            state.bhp = change.value
        elif change.kind == "open":
            closed = [k for k in change.layers if state.layers.get(k) != "OPEN"]
            unclear_if(not closed or state.plugs, "no layer to open, or one to shut")
            unclear_if("OPEN" not in state.layers.values(), "the well is plugged")
            for k in closed:
                opened = welopen(state.well.name, "OPEN", k)
                is_new = k not in state.layers
                yield from state.rewrite(state.well.connection(k) if is_new else opened)
            state.opens = change.layers
        else:
            is_limited = any(record.keyword == "WECON" for record in state.past)
            can_be_idle = is_limited and state.rate
            unclear_if(state.is_on and not can_be_idle, "the well is not idle")
            modes = self.modes(state.well.injector)
            unclear_if("OPEN" not in modes, "it is reopened in a shutdown")
            state.reopened = change
            state.status, state.triggered = "SHUT", False
            yield welopen(state.well.name, "SHUT")

    def follow_neighbours(self, state: State) -> Iterable[Record]:
        """Yield what keeps a reopened well on, unless all of its kind are off."""
        others = [s for s in self.states.values() if s.group and not s.reopened]
        others = [s for s in others if s.well.injector == state.well.injector]
        in_group = [other for other in others if other.group == state.group]
        if any(other.is_on for other in in_group or others):
            yield from () if state.is_on or state.triggered else state.reopen()
        else:
            unclear_if(any(other.is_on for other in others), "a partial shutdown")
            unclear_if(
                state.is_on or "shutdown" not in self.field.features, "no shutdown"
            )

    def drill(self, change: Change, today: Sequence[Record]) -> Iterable[Record]:
        """Yield a new well, or an injector with a converted producer's connections."""
        well = change.well._replace(name=f"N{len(self.added)}")
        wild = {record.keyword for record in today if "*" in record.target}
        if change.kind == "new":
            unclear_if(wild & {"WLIST", *LIMITS}, "a wildcard on the well's first day")
            unclear_if("OPEN" not in self.modes(well.injector), "starts in a shutdown")
            records = [well.connection(layer) for layer in change.layers]
        else:
            unclear_if(wild & {"COMPDAT", "WEFAC"}, "a wildcard on that day")
            well = well._replace(injector=True, bhp=pump_limit(self.field, well))
            records = [
                record._replace(target=well.name, status="OPEN")
                for record in self.states[change.well.name].past
                if record.keyword in ("COMPDAT", "WPIMULT", "WEFAC")
            ]
        converts = "action_convert" in self.field.features
        unclear_if(well.injector and converts, "which injectors are its neighbours")
        model = change.parent or neighbour(self.field, well, well.injector)
        beside = self.states[model.name]
        wag = "wag" in self.field.features and (beside.well.i, beside.well.j) == (1, 1)
        unclear_if(wag and change.kind == "convert", "its neighbour is a WAG well")
        self.added.append(added := Added(change, State(well, "OPEN"), beside))
        yield from (well.specs(beside.group), *records, added.control("OPEN"))

    def settle(self, closed: set[str]) -> Iterable[Record]:
        """Yield what the plan still needs. A limit has closed the wells `closed`."""
        for state in self.states.values():
            if state.reopened:
                yield from (reopening := list(self.follow_neighbours(state)))
                closed -= {record.target for record in reopening}
            name, target = state.well.name, state.target()
            opened = {k for k, status in state.layers.items() if status == "OPEN"}
            state.status = state.status if opened else "SHUT"
            if state.all_plugged and opened - set(state.plugs):
                yield welopen(name, state.status)
            state.all_plugged = bool(state.plugs) and opened <= set(state.plugs)
            waits = self.weltarg_reopens and name in closed and state.status == "OPEN"
            if state.bhp != state.written_bhp and not waits:
                state.written_bhp = state.bhp
                yield Record("WELTARG", name, f"BHP {state.bhp}")
            has_rate = state.kind in ("rate", "factor") and state.group
            unclear_if(has_rate and target is None, "a rate in history mode")
            if has_rate and target and target != state.written_rate and not waits:
                state.written_rate = target
                yield weltarg(name, state.measure, target)
        for added in self.added:
            mode, others = added.state.mode, self.modes(added.state.well.injector)
            if added.change.kind == "new":
                unclear_if(mode != "OPEN" and "OPEN" in others, "a partial shutdown")
            elif others != {mode}:
                unclear_if(len(others) > 1, "a shutdown of some injectors")
                added.state.note(record := added.control(added.neighbour.mode))
                yield record

    def build(
        self,
        plan: Sequence[Change],
        fired: Mapping[str, int],
        water_cuts: Mapping[tuple[str, int], float],
    ) -> Field:
        """Return the field with `plan` built in.

        `fired` has the report step in which each ACTIONX fires, in their order, and
        `water_cuts` each well's when each step begins, or infinity if it is shut.
        """
        built = replace(self.field, records=defaultdict(list), actions=[])
        actions = {action.name: action for action in self.field.actions}
        bodies: dict[str, list[Record]] = defaultdict(list)
        for step in range(len(self.field.dates)):
            today, records = self.field.records[step], built.records[step]
            closed = {
                state.well.name
                for state in self.states.values()
                if state.closed_at(water_cuts.get((state.well.name, step), 0))
            }
            changes = [change for change in plan if change.step == step]
            for limit in (c for c in changes if c.kind == "limit"):
                self.limit = limit
                limited = (_limited(r, limit) for r in self.of_field.values())
                records += (r for r in limited if r not in self.of_field.values())
            for change in (
                c for c in changes if c.kind not in ("new", "limit", *WORKOVERS)
            ):
                records += self.begin(change)
            for record in today:
                records += self.rewrite(record)
            for kind in WORKOVERS:
                for change in (c for c in changes if c.kind == kind):
                    records += self.work_over(change)
            for change in (c for c in changes if c.kind in ("new", "convert")):
                records += self.drill(change, today)
            closed -= {r.target for r in records if r.keyword == "WELTARG"}  # reopened
            records += self.settle(closed)
            for name in (name for name in fired if fired[name] == step):
                for record in actions[name].records:
                    target = record.target.replace("?", actions[name].well)
                    bodies[name] += self.rewrite(record._replace(target=target))
                    if record.target == "?":
                        self.states[target].triggered = True
                bodies[name] += self.settle(closed)
        for name, action in actions.items():
            well = action.well and self.states[action.well].well.name
            built.actions.append(action._replace(well=well, records=bodies[name]))
        return built
