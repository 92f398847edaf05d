"""Stage 3: from what history wrote to each realization's field file and forecast."""

from __future__ import annotations

from typing import Any

import numpy as np

from everest_spsa.init.deck import forecast
from everest_spsa.init.deck.earlier_case import earlier_pressures
from everest_spsa.init.deck.existing_wells import Wells, read_wells
from everest_spsa.init.deck.field_state import Facts
from everest_spsa.init.deck.well_flow import on_the_first_day, well_keys
from everest_spsa.init.field.map_axes import map_axes
from everest_spsa.init.field.quality import quality_map
from everest_spsa.init.field.reservoir_state import read_state
from everest_spsa.init.options import InitOptions
from everest_spsa.init.realization import Copied, Realization
from everest_spsa.init.restart import ways as restart
from everest_spsa.study.deck_text import link_or_copy
from everest_spsa.study.forecast import Forecast
from everest_spsa.study.schedule.course import course
from everest_spsa.study.schedule.records import DeckSchedule
from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file
from forward_models.reservoir.course import write_courses
from forward_models.reservoir.deck import scan
from forward_models.reservoir.field import write_field
from forward_models.reservoir.grid_file import write_grid
from forward_models.reservoir.outline import restart_state
from forward_models.reservoir.restart_file import (
    Arrays,
    copy_step,
    read_arrays,
    report_steps,
)
from forward_models.reservoir.summary import read_summary
from forward_models.simulator.run_info import simulated_by

# The includes of a candidate that its schedule does not need, and the plan's own.
_UNREAD = ("grid.inc", "edit.inc", "props.inc", "regions.inc", "infill.sch")


def read_field(options: InitOptions, one: Copied) -> Realization:
    model, meaning, case = one.model, one.meaning, one.history
    number, last = _last_step(one)
    wells = read_wells(last, meaning)
    facts = _facts(one, wells)
    future = _write_forecast(one, facts, wells, options)
    axes = map_axes(model, read_arrays(case_file(case, "EGRID")), meaning.units)
    arrays = read_state(case, last, meaning, axes, model.records("CARFIN"))
    capillary = arrays.pop("pcw", None)
    arrays["quality"] = quality_map(arrays["oil"], arrays["kh"])
    write_field(
        model.folder / "field.npz",
        meaning.units,
        options.room,
        wells.existing(),
        arrays,
        future.times,
        wells.limited_groups,
    )
    write_grid(case, model.folder, meaning.units, axes[:2], arrays["drillable"])
    notes = [axes.note] if axes.note else []
    if model.has("CARFIN"):
        notes.append("New wells stay out of the local grid refinements (CARFIN).")
    names = [*(well.name for well in wells.existing()), *sorted(wells.groups)]
    obstacle = restart.obstacle(meaning, names)
    if not model.has_history:
        obstacle = "there is no history before the drilling date"
    ways = [] if obstacle else _install_restart(one, number - 1, capillary)
    realization = Realization(
        **vars(one),
        facts=facts,
        forecast=future,
        ways=ways,
        obstacle=obstacle,
        restart_step=number - 1,
        notes=notes,
    )
    _write_courses(realization, wells)
    return realization


def _write_courses(one: Realization, wells: Wells) -> None:
    case = one.bench / "COURSES"
    one.write_candidate(case, restart.UNBROKEN)
    pieces = scan(case_file(case, "DATA"), lambda p: None if p.name in _UNREAD else p)
    try:
        schedule = DeckSchedule(
            p for p in pieces if p.name != "INCLUDE" or p.section == "SCHEDULE"
        )
    except InputError as error:
        raise InputError(
            f"{one.model.deck}: OPM's parser cannot read the schedule: {error} Correct "
            "that keyword."
        ) from None
    controls = {well.name: well.control for well in wells.states}
    courses = []
    for well in wells.existing():
        layers = (k for _, _, k in well.connections)
        known = (layers, one.meaning.phases, controls.get(well.name))
        courses.append(course(schedule, well.name, *known))
    write_courses(one.model.folder, courses)


def _last_step(one: Copied) -> tuple[int, Arrays]:
    model = one.model
    for path in (case_file(one.history, end) for end in ("EGRID", "INIT", "UNRST")):
        if not path.exists():
            raise SimulationError(
                f"{model.deck}: the simulator wrote no {path.name}. Did it stop "
                "during history?"
            )
    steps = report_steps(case_file(one.history, "UNRST"))
    last = steps[max(steps)]
    if last.moment <= model.drilling:
        raise SimulationError(
            f"{model.deck}: the simulation stopped on {last.moment:%Y-%m-%d}, "
            "before the drilling date. See what ends it: EXIT, or WECON or GECON."
        )
    return max(steps), last


def _facts(one: Copied, wells: Wells) -> Facts:
    model, keys = one.model, well_keys([well.name for well in wells.states])
    of_wells = [key for own in keys.values() for key in own]
    history = read_summary(one.history, ["FPR"], of_wells)
    day = history.day(model.drilling)
    if history.days[-1] < day:
        message = (
            f"{model.deck}: the simulator wrote no summary up to the drilling date."
        )
        if model.has("CARFIN"):
            message += (
                " It cannot run this local grid refinement (CARFIN); remove that."
            )
        raise SimulationError(message)
    slack = 0.001 / 24 if model.hours else 0.001
    row = min(int(np.searchsorted(history.days, day + slack)), len(history.days) - 1)
    earlier = {}
    for piece in (piece for piece in model.known if piece.name == "RESTART"):
        parent = model.folder / "include" / "EARLIER"
        earlier = earlier_pressures(parent, list(keys), restart_state(piece).moment)
    facts = on_the_first_day(wells.states, history, row, earlier)
    pressure = float(history.vectors["FPR"][row])
    return Facts(model.deck.name, one.meaning.phases, pressure, facts, wells.groups)


def _write_forecast(
    one: Copied, facts: Facts, wells: Wells, options: InitOptions
) -> Forecast:
    model = one.model
    if model.has_forecast:
        text = forecast.own_prediction(model, options)
    else:
        pairs = zip(facts.wells, wells.states, strict=True)
        held = [well for well, state in pairs if well.flowing and state.in_history_mode]
        text = forecast.after_history(model, held, options)
    model.write("forecast", text)
    pieces = scan(model.folder / "forecast.inc", lambda _: None, "SCHEDULE")
    return Forecast(list(pieces), model.drilling, model.hours)


def _install_restart(one: Copied, step: int, capillary: Any) -> list[restart.Way]:
    case, kept = one.history, one.model.folder / "HISTORY"
    copy_step(case_file(case, "UNRST"), step, case_file(kept, "UNRST"))
    for ending in ("SMSPEC", "UNSMRY"):
        link_or_copy(case_file(case, ending), case_file(kept, ending))
    if capillary is not None:
        values = "".join(f"{value:.7g}\n" for value in capillary.ravel(order="F"))
        one.model.write("capillary", f"ENDBOX\nPCW\n{values}/\n")
    flow = (simulated_by(case) or "").startswith("flow")
    return restart.ways(capillary is not None, flow)
