"""Completes the timeline's first day with what the simulator wrote of that day.

A restart file's IWEL, SWEL, ICON and IACT arrays show what the deck's text cannot: the
work of actions and limits, and the wells of an earlier case. The positions in those
arrays are Eclipse's; OPM documents them in opm-common's `VectorItems`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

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
    acted_on = {
        w for w in state.wells if any(a.last_run for a, _ in state.in_actions(w))
    }
    for name, shown in _wells(next_day, state, units):
        if not (known := state.wells.get(name)):
            state.wells[name], state.has_group_controls = shown, True
            continue
        own = replace(known, connections=shown.connections, datum=shown.datum)
        if name in acted_on or (known.in_history_mode and shown.in_history_mode):
            own = replace(own, control=_with_stated_items(shown, known))
        if name in acted_on:
            head = known.head.with_items(group=shown.group)
            kept = {
                k: v for k, v in known.settings.items() if k not in ("WEFAC", "WECON")
            }
            own = replace(own, head=head, settings=shown.settings | kept)
            own = replace(own, status=shown.status) if own.is_on or shown.is_on else own
        elif known.is_on and shown.status != "OPEN":
            own = replace(own, closed=True)
        state.wells[name] = own
    return state


def existing_wells(timeline: Timeline) -> list[ExistingWell]:
    """Return each well as it is when it first appears, with all its connections."""
    found: dict[str, ExistingWell] = {}
    for state in timeline.states:
        for name, well in state.wells.items():
            if name not in found and (well.control or state is timeline.states[-1]):
                last = timeline.states[-1].wells[name]
                cells = [connection[:3] for connection in last.connections]
                own = (well.type, last.columns, readable(well.group), cells)
                found[name] = ExistingWell(readable(name), *own)
    return [found[name] for name in timeline.states[-1].wells]


def _count_action_runs(
    state: FieldState, timeline: Timeline, step: Arrays | None
) -> None:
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
    header = step["INTEHEAD"].tolist()
    named = [well.group for well in state.wells.values()]
    groups = step.words("ZGRP")[:: header[39] or 1]
    groups = _full_names(groups, dict.fromkeys([*state.parents, *named]))
    names = _full_names(
        step.words("ZWEL")[:: header[27] or 1][: header[16]], state.wells
    )
    if not names:
        return
    integers = step["IWEL"].reshape(-1, header[24]).tolist()
    reals = step["SWEL"].reshape(-1, header[25]).tolist()
    cells = step["ICON"].reshape(-1, header[17], header[32])
    for n, name in enumerate(names):
        rows = cells[n, : integers[n][4]].tolist()
        connections = tuple(
            ConnectionState(r[1], r[2], r[3], r[12], r[5] > 0) for r in rows
        )
        well = _well(name, integers[n], reals[n], groups, units)
        yield name, replace(well, connections=connections)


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
    def given(position: int) -> str:
        return f"{reals[position]:.7g}" if 0 < reals[position] < _UNSET else ""

    limits = {mode: given(position) for position, mode in enumerate(_MODES)}
    atmospheres = reals[6] / _ATMOSPHERE[units]
    if any(math.isclose(atmospheres, one, rel_tol=2e-4) for one in _NO_LIMIT):
        limits["BHP"] = ""
    in_history_mode, phase = integers[49] > 0, _INJECTED.get(integers[6], "")
    mode = dict(enumerate(_MODES, 1)).get(
        integers[49 if in_history_mode else 7], "GRUP"
    )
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
    settings: dict[str, tuple[str, ...]] = {
        "WEFAC": (given(24),) if reals[24] < 1 else ()
    }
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
        settings={k: Record(k, name, own) for k, own in settings.items() if any(own)},
        datum=reals[9],
    )


def _with_stated_items(shown: WellState, known: WellState) -> Record | None:
    """Return the simulator's control, with what only the deck's text can tell."""
    ours, stated = shown.control, known.control
    if not (ours and stated and ours.keyword == stated.keyword):
        return ours if stated or shown.is_on else None
    if known.in_history_mode:  # no restart file holds a THP limit in history mode
        mode = {"mode": ours["mode"]} if ours.has("mode") else {}
        return stated.with_items(BHP=ours["BHP"], **mode)
    # The file has the limit that binds on that day, which need not be the target.
    keeps_mode = known.target and ours[known.target]
    return ours.with_items(mode=stated["mode"]) if keeps_mode else ours
