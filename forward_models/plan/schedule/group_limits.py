"""Has the simulator keep the `limits` of wells.yml, by the controls of groups."""

from datetime import datetime
from fnmatch import fnmatchcase

from forward_models.errors import InputError, did_you_mean
from forward_models.plan.schedule.change import Change, Event
from forward_models.reservoir.records import Line, Record, group_control, readable
from forward_models.reservoir.timeline import Timeline
from forward_models.reservoir.well_state import PRODUCED

# These change a group's control in ways that a record of ours would undo.
_UNFOLLOWED = ("GRUPTARG", "GTMULT", "GTADD")
_OF_PHASE = {"": ("GCONPRI",), "WATER": ("GPMAINT",), "GAS": ("GPMAINT", "GCONSALE")}
_ALWAYS_UP = Record("WEFAC", "", ("1",))
_TOUCHED = "has a limit. Each WEFAC of 0.123 is undone at once, and renews guide rates"


class GroupLimit(Change):
    """Adds a limit to each GCONPROD or GCONINJE of a group, which is its `well`."""

    def __init__(self, timeline: Timeline, key: str, limit: float) -> None:
        keyword, _, group = key.partition(":")
        super().__init__(timeline, group or "FIELD", key, datetime.min)
        phase = next(name for name in PRODUCED if name[0] == keyword[1].lower())
        self._free, self._item = group_control(key)
        self._limit, self._is_written = limit, False
        groups = {readable(name) for state in timeline.states for name in state.groups}
        if group and group not in groups:
            raise self.refusal(f"no group {group}. {did_you_mean(group, groups)}")
        if phase not in ("liquid", *timeline.phases):
            raise self.refusal(f"the deck has no {phase}. Remove it.")
        for action in timeline.first.actions.values():
            may_have_run = action.last_run or not timeline.is_simulated
            if may_have_run and any(map(self._controls_it, action.records)):
                raise self._conflict(f"the past runs of the ACTIONX {action.name}")

    def refusal(self, reason: str) -> InputError:
        return InputError(f"wells.yml: limits: {self.what}: {reason}")

    def before_deck(self, event: Event) -> list[Line]:
        """Touch each WEFAC, or a restarted early Flow has no guide rates for a step."""
        first, lines = self.timeline.first, []
        if self.timeline.has_early_flow and event.moment == first.moment:
            for name in (name for name, well in first.wells.items() if well.is_on):
                own = first.wells[name].settings.get("WEFAC", _ALWAYS_UP)
                lines += [own.with_items(uptime=0.123).line(name), own.line(name)]
                self.needs.add(_TOUCHED)
        return lines

    def on_date(self, event: Event) -> list[Line]:
        for name, well in event.after.wells.items():
            is_limited = well.is_on and bool(well.injected) == (self._item == "RATE")
            is_free = well.settings.get("WGRUPCON", Record("", "")).item_text[0] in "Nn"
            if is_limited and is_free and self.timeline.has_early_flow:
                cause = f"{self.timeline.simulator} aborts on a limit while WGRUPCON"
                fix = "Run `everest-spsa init` again with `--simulator wheel`."
                raise self.refusal(f"{cause} says NO for {readable(name)}. {fix}")
        if self._is_written or self.well not in ("FIELD", *event.after.groups):
            return self.in_actionx(event)
        self._is_written = True
        return self._restated(event)

    def in_actionx(self, event: Event) -> list[Line]:
        is_undone = any(self._controls_it(record) for record, _ in event.applied)
        return self._restated(event) if is_undone else []

    def _conflict(self, other: str) -> InputError:
        fix = f"Put it into the deck's own {self._free.keyword} instead."
        return self.refusal(f"it cannot be combined with {other}. {fix}")

    def _controls_it(self, record: Record) -> bool:
        others = _UNFOLLOWED + _OF_PHASE[self._free["phase"]]
        is_alike = record.kind == self._free.kind or record.keyword in others
        return is_alike and fnmatchcase(self.well, record.name)

    def _restated(self, event: Event) -> list[Line]:
        """Return the group's control with the limit, unless the deck's is lower."""
        stated = list(filter(self._controls_it, event.after.group_controls))
        if event.after.is_from_earlier_case and not stated:
            raise self._conflict("a group control that only the restart file has")
        control = self._free
        for control in stated:
            if control.keyword != self._free.keyword:
                raise self._conflict(f"the deck's {control.keyword}")
        if control.keyword == "GCONPROD":
            control = self._choking(control)
        own = control.number(self._item) if control[self._item] else self._limit
        if own is None:
            raise self._conflict(f"the deck's target {control[self._item]}")
        control = control.with_items(**{self._item: min(own, self._limit)})
        return [event.add(control, self.well)]

    def _choking(self, control: Record) -> Record:
        """Return a GCONPROD that chokes at each limit, less any that never acts."""
        mode, limits = control["mode"].upper(), {}
        all_act = self.timeline.has_early_flow and mode in PRODUCED.values()
        for item in filter(control.__getitem__, PRODUCED.values()):
            given = (control[f"at_{item}"] or control["procedure"] or "NONE").upper()
            procedure = "RATE" if all_act or item == mode else given
            if procedure not in ("RATE", "NONE"):
                raise self._conflict(f"the deck's workover {procedure}")
            limits[item] = control[item] if procedure == "RATE" else ""
        defaults = dict.fromkeys(("at_WRAT", "at_GRAT", "at_LRAT"), "")
        return control.with_items(procedure="RATE", **limits, **defaults)
