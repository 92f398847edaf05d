"""Changes that open what the deck leaves closed: layers, or an idle well."""

from collections.abc import Callable
from datetime import datetime
from functools import reduce
from itertools import chain

from forward_models.plan.model import Action, start_of
from forward_models.plan.schedule.change import Change, Event
from forward_models.plan.schedule.existing_wells import Layers, ShutLayers
from forward_models.plan.schedule.shutdowns import Shutdowns
from forward_models.reservoir.field import Field
from forward_models.reservoir.records import TRIGGERING_WELLS, Line, Record
from forward_models.reservoir.timeline import FieldState, Timeline
from forward_models.reservoir.well_state import PRODUCED, WellState

_PLACES = ("i", "j", "k", "top", "first")  # the items that pick some connections
# Before Flow 2024, only a new target ends a closing by an economic limit.
_SAME_TARGET = Record("WTMULT", "", ("BHP", "1"))
_OPEN = Record("WELOPEN", "", ("OPEN",))
_CONNECT_IT = "Add the layer to the deck as a connection that is SHUT."


class OpenLayers(Layers):
    """Opens a layer's shut connections as they are, or else gives it a new one."""

    def __init__(
        self, timeline: Timeline, actions: list[Action], field: Field, last: datetime
    ) -> None:
        """After the day `last`, a conversion writes the well's WELSPECS."""
        super().__init__(timeline, actions)
        self._action, self._field, self._last = actions[0], field, last
        self._cells = {k: self._cells_in(k) for k in self._begins}
        self._in_deck: WellState | None = None  # the well without our perforations
        is_open = _always(self, lambda well: well.open_layers >= self._cells.keys())
        if is_open and self._action.fixed:
            raise self.refusal("those are open already. Name other layers.")

    def on_date(self, event: Event) -> list[Line]:
        well = event.after.wells.get(self.well)
        if not (well and well.connections and event.moment < self.end):
            return []
        if self._in_deck:
            self._require_same_numbers(event, self._in_deck)
            records = event.records(self.well)
            self._in_deck = reduce(WellState.after, records, self._in_deck)
        lines = []
        has_datum = well.head["datum"] or self.well in event.after.segmented
        if not has_datum and event.moment <= self._last:
            # A default datum is the first connection's, and would move to a new one.
            cell = tuple(index - 1 for index in well.connections[0][:3])
            centre = float(self._field["top"][cell] + self._field["bottom"][cell]) / 2
            head = well.head.with_items(datum=well.datum or centre)
            lines.append(event.add(head, self.well))
        begun = [k for k, begin in self._begins.items() if begin == event.moment]
        if numbers := self.renumbered(event, begun):
            self._in_deck = self._in_deck or well
        return lines + numbers + super().on_date(event)

    def in_actionx(self, event: Event) -> list[Line]:
        if not self.begin <= event.moment < self.end:
            return []
        if event.action and self._in_deck:
            self._require_same_numbers(event, self._in_deck)
        on_connections = (r for r in event.records(self.well) if r.is_for_connections)
        if not (records := [r for r in on_connections if r.has("status")]):
            return []
        well = event.after.wells[self.well]
        # Shutting all connections without naming any is a way to shut the well in.
        if not (well.open_layers or any(map(records[-1].index, _PLACES))):
            return []
        lines = self._restated(event)
        if event.action and not well.open_layers:  # the simulator has shut it by now
            lines.append(self.line("WELOPEN", well.status))
        return lines

    def _restated(self, event: Event) -> list[Line]:
        well, records = event.after.wells[self.well], []
        is_open = {c[:3]: c.is_open for c in well.connections}
        for i, j, k in chain(*map(self._cells.__getitem__, self.layers(event.moment))):
            if (i, j, k) not in is_open:
                cell = {"i": i, "j": j, "top": k, "bottom": k}
                records.append(self._perforation(well).with_items(**cell))
                self._in_deck = self._in_deck or well
            elif not (event.action and is_open[i, j, k]):
                records.append(_OPEN.with_items(i=i, j=j, k=k))
        return [event.add(record, self.well) for record in records]

    def _require_same_numbers(self, event: Event, in_deck: WellState) -> None:
        """Refuse a record whose completion numbers now stand for other connections."""
        planned, in_actions = event.before.wells[self.well], event.before.in_actions
        may_have_run = (r for _, r in in_actions(self.well) if r.keyword == "COMPDAT")
        for record in (*may_have_run, *event.records(self.well)):
            named = {c[:3]: c.is_named_by(record) for c in planned.connections}
            if any(named[c[:3]] != c.is_named_by(record) for c in in_deck.connections):
                raise self.refusal(
                    "the perforation shifts the completion numbers that the deck's "
                    f"{record.keyword} names. Name the connections by cell there."
                )
            planned, in_deck = planned.after(record), in_deck.after(record)

    def _perforation(self, well: WellState) -> Record:
        """Return a COMPDAT with no cell. The simulator computes its factor."""
        if self.well in self.timeline.states[-1].segmented:
            raise self.refusal(f"it is a multisegment well. {_CONNECT_IT}")
        if not (diameter := self._action.diameter or well.diameter):
            raise self.refusal("no COMPDAT gives its diameter. Give it a `diameter`.")
        opened = Record("COMPDAT", "").with_items(status="OPEN")
        return opened.with_items(diameter=diameter, skin=self._action.skin or 0)

    def _cells_in(self, layer: int) -> list[tuple[int, int, int]]:
        """Return the well's cells in `layer`, if this realization has them.

        Where the deck has none, the well's column above and below must be the same.
        """
        cells, active = self.timeline.cells_of(self.well), self._field["drillable"]
        if layer > active.shape[2]:
            raise self.refusal(f"the grid has only {active.shape[2]} layers.")
        above = max((k for *_, k in cells if k <= layer), default=None)
        below = min((k for *_, k in cells if k >= layer), default=None)
        near = [c for c in cells if c[2] in (above, below) or None in (above, below)]
        if above != layer:
            near = list({(i, j, layer) for i, j, _ in near})
            if len(near) != 1:
                raise self.refusal(f"layer {layer} has no known column. {_CONNECT_IT}")
        return [(i, j, k) for i, j, k in sorted(near) if active[i - 1, j - 1, k - 1]]


class Reopening(Change):
    """Keeps a well open on a control that lets it flow, but for the deck's shutdowns.

    The well's other changes take its records for the deck's, so they apply on top.
    """

    def __init__(
        self, timeline: Timeline, action: Action, layers: ShutLayers | None
    ) -> None:
        super().__init__(timeline, action.well, "reopen", start_of(action.date))
        self._action, self._shut_layers = action, layers
        well_type = timeline.states[-1].wells[self.well].type
        self._shutdowns = Shutdowns(timeline, self.well, well_type, lambda _: True)
        if _always(self, lambda well: well.is_on):
            raise self.refusal("it is open all through the forecast. Remove this.")

    def on_date(self, event: Event) -> list[Line]:
        well, shutdowns = event.after.wells.get(self.well), self._shutdowns
        shutdowns.on_date(event, well.group if well else "")
        if not (self.begin <= event.moment < self.end and well):
            return []
        is_first = self.well not in event.after.reopened
        event.after.reopened += (self.well,) * is_first
        is_awaited = shutdowns.action_may_stop and shutdowns.opens_a_neighbour(event)
        lines = self._put(event, shutdowns.status, is_first or is_awaited)
        self._note_limit(event.after)
        return lines

    def in_actionx(self, event: Event) -> list[Line]:
        if self.well not in event.after.reopened or event.moment >= self.end:
            return []
        status = self._shutdowns.in_actionx(event)
        is_limit = any(r.name == TRIGGERING_WELLS for r in event.records(self.well))
        self._shutdowns.action_may_stop |= is_limit and not status  # as WECON may
        self._note_limit(event.before)
        if status:
            return self._put(event, status, True)
        return [] if is_limit else self._put(event, self._shutdowns.status, False)

    def _note_limit(self, state: FieldState) -> None:
        well = state.wells[self.well]
        # A user-defined target or an observed rate may be 0. Injected oil is not shown.
        is_known = well.rate(well.target or "BHP") and not well.in_history_mode
        is_shown = is_known and well.is_on and well.injected != "oil"
        stays_open = bool(is_shown) and self._shutdowns.leave_it_open(well)
        self.note_limits(state.moment, stays_open=stays_open)

    def _put(self, event: Event, status: str, may_be_off: bool) -> list[Line]:
        """Return what gives the well `status`. It `may_be_off` where it seems on."""
        well, before = event.after.wells[self.well], event.before.wells.get(self.well)
        if status != "OPEN":
            stop = Record("WELOPEN", "", ("STOP" if status == "STOP" else "SHUT",))
            return [event.add(stop, self.well)] if well.is_on else []
        if well.is_on and (well.in_history_mode or not may_be_off):
            return []
        shut = set(self._shut_layers.layers(event.moment) if self._shut_layers else ())
        were_open = before.open_layers - shut if before else set()
        layers = were_open or {connection.k for connection in well.connections} - shut
        closed = [] if well.open_layers - shut else sorted(layers)
        records = [_OPEN.with_items(i=0, j=0, k=k) for k in closed]
        is_first = event.moment == self.begin and not event.action
        may_differ = any(event.after.in_actions(self.well)) or not is_first
        if may_differ and well.control and well.working_control is well.control:
            records += [_OPEN, _SAME_TARGET] if is_first else [_OPEN]
        else:
            records.append(self._control(well).with_items(status="OPEN"))
        return [event.add(record, self.well) for record in records]

    def _control(self, well: WellState) -> Record:
        """Return the deck's last control that lets `well` flow, or else the plan's."""
        action, stated = self._action, well.control or Record("WCONPROD", self.well)
        if working := well.working_control:
            return working.with_items(BHP=stated["BHP"] or working["BHP"])
        rate, bhp = action.usual_rate, action.usual_bhp or stated["BHP"]
        if not (rate and bhp):
            raise self.refusal(
                "the deck never gives it a target for prediction. Give `reopen` with "
                "a `rate` and a `bhp`, or else a `usual_rate` and a `usual_bhp`."
            )
        control, item = Record("WCONPROD", ""), PRODUCED[action.phase or "liquid"]
        if well.injected:
            control, item = Record("WCONINJE", "", (stated["phase"],)), "RATE"
        lift = {name: stated[name] for name in ("THP", "VFP", "LIFT") if stated[name]}
        return control.with_items(mode=item, BHP=bhp, **lift, **{item: rate})


def _always(change: Change, test: Callable[[WellState], bool]) -> bool:
    """Return whether the well is known to pass `test` throughout the forecast."""
    timeline, name = change.timeline, change.well
    wells = [state.wells[name] for state in timeline.states if name in state.wells]
    may_close = any({"WECON", "WECONINJ"} & well.settings.keys() for well in wells)
    may_close |= any(timeline.states[-1].in_actions(name))
    is_known = timeline.is_simulated or not timeline.first.is_from_earlier_case
    return is_known and not may_close and all(map(test, wells))
