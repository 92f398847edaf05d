"""Finds when the deck stops and restarts the neighbours of a new or converted well."""

from collections.abc import Callable

from forward_models.plan.schedule.change import Event
from forward_models.reservoir.records import TARGETS, Record
from forward_models.reservoir.timeline import FieldState, Timeline
from forward_models.reservoir.well_state import WellState

AT_ZERO = "open at a rate of 0"  # STOP would do, but Flow 2026.04 ignores that


class Shutdowns:
    """One well stops when all its neighbours do, and opens with the first of them.

    Attributes:
        status: OPEN, SHUT, STOP or `AT_ZERO`, as the deck's dates have it so far.
        action_may_stop: An ACTIONX can stop the well, whatever `status` says.
        action_may_zero: It can do so with a rate of 0.
        reopening_actions: The actions that can end its present stop.
    """

    def __init__(
        self,
        timeline: Timeline,
        well: str,
        well_type: str,
        takes_part: Callable[[Event], bool],
    ) -> None:
        """`takes_part` tells whether an event's stop or start includes the well."""
        self._timeline, self._well, self._type = timeline, well, well_type
        self._takes_part = takes_part
        self._neighbours: list[str] = []  # they were all on at the same time
        self.status = "OPEN"
        self.action_may_stop = self.action_may_zero = False
        self.reopening_actions: set[str] = set()

    def on_date(self, event: Event, group: str) -> None:
        """Update `status` for a date, on which the well is in `group`."""
        is_first_date = event.moment == self._timeline.first.moment
        if not (is_first_date or event.wells):
            return
        state = event.after
        circles = self._circles(state, group)
        if is_first_date:  # the neighbours may be stopped already
            self._neighbours = _nearest_on(circles, self._timeline.states)
        neighbours = self._neighbours
        have_stopped = neighbours and not _any_on(state, neighbours + circles[0])
        if self.status == "OPEN" and have_stopped and self._takes_part(event):
            self._neighbours = self._awaited(event, circles)
            self.status = _idle_status(state, neighbours)
        if _any_on(state, self._neighbours):
            self.status = "OPEN"
        if self.status == "OPEN":
            self._neighbours = _nearest_on(circles, [state])
            self.reopening_actions.clear()

    def in_actionx(self, event: Event) -> str | None:
        """Return the status that the well must get if an action runs now, if any."""
        state, neighbours = event.after, self._neighbours
        reaches_all = neighbours and all(map(event.records, neighbours))
        if reaches_all and not _any_on(state, neighbours) and self._takes_part(event):
            status = _idle_status(state, neighbours)
            self.action_may_stop = True
            self.action_may_zero |= status == AT_ZERO
            return status
        may_be_idle = self.action_may_stop or self._can_end_the_stop(event)
        if may_be_idle and self.opens_a_neighbour(event):
            self.reopening_actions.add(event.action)
            return "OPEN"
        return None

    def leave_it_open(self, well: WellState) -> bool:
        """Return whether the deck has no rightful way to stop `well` for now."""
        is_cycled = "WCYCLE" in well.settings
        return self.status == "OPEN" and not (self.action_may_stop or is_cycled)

    def opens_a_neighbour(self, event: Event) -> bool:
        def opens(record: Record, well: WellState) -> bool:
            if record.keyword in TARGETS:
                return well.item_of(record) == well.target
            return record.has("status") and record.status == "OPEN"

        return any(
            _any_on(event.after, [name]) and opens(record, event.after.wells[name])
            for name in self._neighbours
            for record in event.records(name)
        )

    def _can_end_the_stop(self, event: Event) -> bool:
        """Tell whether an action can end a stop that one of the deck's dates began."""
        if self.status == "OPEN":
            return False
        # A companion that is given now has new runs, though its action may have none.
        in_base_case = self._timeline.on(event.moment).actions.get(event.action)
        has_runs_left = bool(in_base_case and in_base_case.runs > 0)
        if not (has_runs_left or event.action in self.reopening_actions):
            return False
        opens_all = all(_any_on(event.after, [name]) for name in self._neighbours)
        return opens_all or self._takes_part(event)

    def _circles(self, state: FieldState, group: str) -> list[list[str]]:
        """Return the deck's wells of its type and group, of its type, and all."""
        deck_wells = self._timeline.states[-1].wells
        others = [name for name in state.wells if name in deck_wells]
        others = [name for name in others if name not in (self._well, *state.reopened)]
        of_type = [name for name in others if state.wells[name].type == self._type]
        of_group = [name for name in of_type if state.wells[name].group == group]
        return [of_group, of_type, others]

    def _awaited(self, event: Event, circles: list[list[str]]) -> list[str]:
        """Return the nearest wells that come back, or the neighbours if none does.

        One well that is shut by name and for good has only come to its own end, so
        wells of the other type count too then.
        """
        first, *others = self._neighbours
        by_name = all(record.name == first for record in event.records(first))
        later = [s for s in self._timeline.states if s.moment >= event.moment]
        for circle in circles if by_name and not others else circles[:2]:
            wells = circle or self._neighbours
            if any(_any_on(state, wells) for state in later):
                return wells
        return self._neighbours


def _any_on(state: FieldState, names: list[str]) -> bool:
    return any(name in state.wells and state.wells[name].is_on for name in names)


def _nearest_on(circles: list[list[str]], states: list[FieldState]) -> list[str]:
    """Return the wells of the first circle with any that are on in one of `states`."""
    for circle in circles:
        on = [name for name in circle if any(_any_on(s, [name]) for s in states)]
        if on:
            return on
    return []


def _idle_status(state: FieldState, names: list[str]) -> str:
    """Return the way in which the deck has stopped the wells `names`."""
    wells = [state.wells[name] for name in names]
    if any(well.status == "SHUT" or not well.open_layers for well in wells):
        return "SHUT"
    return "STOP" if all(well.status == "STOP" for well in wells) else AT_ZERO
