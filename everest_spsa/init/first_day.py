"""Completes the timeline's first day with what the simulator wrote of that day.

A restart file's IWEL, SWEL, ICON and IACT arrays show what the deck's text cannot: the
work of actions and limits, and the wells of an earlier case. The positions in those
arrays are Eclipse's; OPM documents them in opm-common's `VectorItems`.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from forward_models.reservoir.field import ExistingWell
from forward_models.reservoir.records import Record, readable
from forward_models.reservoir.restart_file import Arrays
from forward_models.reservoir.summary_keys import NAME_LENGTH
from forward_models.reservoir.timeline import FieldState, Timeline
from forward_models.reservoir.well_state import ConnectionState, WellState

_ATMOSPHERE = {"METRIC": 1.01325, "FIELD": 14.6959, "LAB": 1.0, "PVT-M": 1.0}
_NO_LIMIT = (1.0, 6801.1, 6804.6)  # the default pressure limits, in atmospheres
_UNSET = 1e19  # a limit that is not set is written as 1e20
_INJECTED = {2: "OIL", 3: "WATER", 4: "GAS"}
_WORKOVERS = {0: "NONE", 1: "CON", 2: "+CON", 3: "WELL", 6: "PLUG"}
_ECONOMIC_LIMITS = (12, 13, 14, 15, 18)  # in the order of WECON
_GAS_LIFT_ON, _GAS_LIFT = 53, (56, 57, 67)  # WLIFTOPT's item 2, and the next three
# The control modes from 1 on, which is also the order of their limits in SWEL.
_MODES = ("ORAT", "WRAT", "GRAT", "LRAT", "RESV", "THP", "BHP")


def first_state(
    timeline: Timeline, drilling: Arrays | None, next_day: Arrays, units: str
) -> FieldState:
    """Return the state in which the forecast begins.

    Args:
        timeline: As the deck's text alone gives it.
        drilling: The restart file's report step on the drilling date, if there is one.
        next_day: That of a day later, which has had the keywords of the drilling date.
        units: The deck's unit system.
    """
    state = timeline.first.copy()
    _count_action_runs(state, timeline, drilling)
    for name, shown in _wells(next_day, state, units):
        if name in state.wells:
            is_acted_on = any(action.last_run for action, _ in state.in_actions(name))
            state.wells[name] = _merged(state.wells[name], shown, is_acted_on)
        else:  # it is from an earlier case, whose groups may have limits
            state.wells[name], state.has_group_controls = shown, True
            state.is_from_earlier_case = True
    return state


def _merged(stated: WellState, shown: WellState, is_acted_on: bool) -> WellState:
    """Return a well as the deck has `stated` it, and the simulator has `shown` it."""
    well = replace(stated, connections=shown.connections, datum=shown.datum)
    if is_acted_on or (stated.in_history_mode and shown.in_history_mode):
        well = replace(well, control=_merged_control(stated, shown))
    if not is_acted_on:
        is_closed = stated.is_on and shown.status != "OPEN"
        return replace(well, closed=True) if is_closed else well
    in_file = ("WEFAC", "WECON")
    kept = {k: record for k, record in stated.settings.items() if k not in in_file}
    head = stated.head.with_items(group=shown.group)
    well = replace(well, head=head, settings=shown.settings | kept)
    return replace(well, status=shown.status) if well.is_on or shown.is_on else well


def _merged_control(stated: WellState, shown: WellState) -> Record | None:
    """Return the simulator's control, with what only the deck's text can tell."""
    in_file, in_deck = shown.control, stated.control
    if not (in_file and in_deck and in_file.keyword == in_deck.keyword):
        return in_file if in_deck or shown.is_on else None
    if stated.in_history_mode:  # no restart file holds a THP limit in history mode
        mode = {"mode": in_file["mode"]} if in_file.has("mode") else {}
        return in_deck.with_items(BHP=in_file["BHP"], **mode)
    # The file has the limit that binds on that day, which need not be the target.
    keeps_mode = stated.target and in_file[stated.target]
    return in_file.with_items(mode=in_deck["mode"]) if keeps_mode else in_file


def existing_wells(timeline: Timeline) -> list[ExistingWell]:
    """Return each well with its first type and group, and with all its connections."""
    wells = []
    for spelled, last in timeline.states[-1].wells.items():
        states = (s.wells[spelled] for s in timeline.states if spelled in s.wells)
        first = next((state for state in states if state.control), last)
        cells = [connection[:3] for connection in last.connections]
        name, group = readable(spelled), readable(first.group)
        wells.append(ExistingWell(name, first.type, last.columns, group, cells))
    return wells


def connection_factors(step: Arrays, state: FieldState) -> dict[str, list[list[float]]]:
    """Return each well's rows of i, j, k and factor, as the restart `step` has them."""
    header = step["INTEHEAD"].tolist()
    if not (names := step.words("ZWEL")[:: header[27] or 1][: header[16]]):
        return {}
    cells = step["ICON"].reshape(-1, header[17], header[32])[..., 1:4]
    factors = step["SCON"].reshape(-1, header[17], header[33])[..., :1]
    return {
        name: [row for row in rows.tolist() if row[3] > 0]
        for name, rows in zip(
            _full_names(names, state.wells), np.dstack([cells, factors]), strict=False
        )
    }


def _count_action_runs(
    state: FieldState, timeline: Timeline, step: Arrays | None
) -> None:
    """Take the runs that the restart `step` shows off the actions of `state`."""
    if not (step and "IACT" in step):
        return
    count = int(step["INTEHEAD"][156])
    words = step.words("ZACT")
    names = _full_names(words[:: len(words) // max(count, 1)], state.actions)
    integers, reals = (step[name].reshape(len(names), -1) for name in ("IACT", "SACT"))
    for name, runs, time in zip(names, integers[:, 2] - 1, reals[:, 4], strict=True):
        if runs > 0 and (action := state.actions.get(name)):
            last_run = state.origin + float(time) * timeline.unit
            left = action.runs - int(runs)
            state.actions[name] = replace(action, runs=left, last_run=last_run)


def _wells(
    step: Arrays, state: FieldState, units: str
) -> Iterator[tuple[str, WellState]]:
    """Yield the name and the state of each well in the restart `step`."""
    header = step["INTEHEAD"].tolist()
    of_wells = [well.group for well in state.wells.values()]
    groups = step.words("ZGRP")[:: header[39] or 1]
    groups = _full_names(groups, dict.fromkeys([*state.parents, *of_wells]))
    names = step.words("ZWEL")[:: header[27] or 1][: header[16]]
    names = _full_names(names, state.wells)
    if not names:
        return
    integers = step["IWEL"].reshape(-1, header[24]).tolist()
    reals = step["SWEL"].reshape(-1, header[25]).tolist()
    cells = step["ICON"].reshape(-1, header[17], header[32])
    for n, name in enumerate(names):
        rows = cells[n, : integers[n][4]].tolist()
        connections = (ConnectionState(r[1], r[2], r[3], r[12], r[5] > 0) for r in rows)
        well = _well(name, integers[n], reals[n], groups, units)
        yield name, replace(well, connections=tuple(connections))


def _full_names(written: Sequence[str], in_deck: Iterable[str]) -> list[str]:
    """Return the names that were cut short. Both lists are in the deck's order."""
    unused, names = list(in_deck), []
    for name in written:
        fitting = (n for n in unused if n[:NAME_LENGTH].strip() == name)
        names.append(next(fitting, name))
        unused = [n for n in unused if n != names[-1]]
    return names


def _well(
    name: str, integers: list[int], reals: list[float], groups: list[str], units: str
) -> WellState:
    """Return a well from its rows of IWEL (`integers`) and SWEL (`reals`)."""

    def given(position: int) -> str:
        return f"{reals[position]:.7g}" if 0 < reals[position] < _UNSET else ""

    limits = {mode: given(position) for position, mode in enumerate(_MODES)}
    atmospheres = reals[6] / _ATMOSPHERE[units]
    if any(math.isclose(atmospheres, one, rel_tol=2e-4) for one in _NO_LIMIT):
        limits["BHP"] = ""
    in_history_mode, phase = integers[49] > 0, _INJECTED.get(integers[6], "")
    mode_number = integers[49 if in_history_mode else 7]
    mode = dict(enumerate(_MODES, 1)).get(mode_number, "GRUP")
    if mode in _MODES[:5]:  # a target of 0 is written as none
        limits[mode] = limits[mode] or "0"
    items = limits | {"mode": mode, "VFP": str(integers[11] or ""), "LIFT": given(10)}
    keyword = "WCONHIST" if in_history_mode else "WCONPROD"
    if phase:
        keyword = "WCONINJH" if in_history_mode else "WCONINJE"
        items |= {"phase": phase, "RATE": limits[f"{phase[0]}RAT"]}
        items["mode"] = "RATE" if mode.endswith("RAT") else mode
    control = Record(keyword, name)
    control = control.with_items(**{k: v for k, v in items.items() if control.has(k)})
    settings: dict[str, tuple[str, ...]] = {}
    if reals[24] < 1:
        settings["WEFAC"] = (given(24),)
    economic_limits = tuple(map(given, _ECONOMIC_LIMITS))
    if any(limit not in ("", "1") for limit in economic_limits):
        settings["WECON"] = (*economic_limits, _WORKOVERS.get(integers[14], "WELL"))
    if integers[_GAS_LIFT_ON]:
        settings["WLIFTOPT"] = ("YES", *map(given, _GAS_LIFT))
    place = (*map(str, integers[:2]), f"{reals[9]:.7g}", phase or "OIL")
    return WellState(
        head=Record("WELSPECS", name, (groups[integers[5] - 1] or "FIELD", *place)),
        control=control,
        status="OPEN" if integers[10] > 0 else "SHUT",
        settings={k: Record(k, name, v) for k, v in settings.items() if any(v)},
        datum=reals[9],
    )
