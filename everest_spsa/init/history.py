"""Simulates each realization's history, and reads its field, wells and forecast."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from everest_spsa.init import restart
from everest_spsa.init.deck import forecast, well_flow
from everest_spsa.init.deck.earlier_case import earlier_pressures
from everest_spsa.init.deck.existing_wells import Wells, read_wells
from everest_spsa.init.deck.field_state import Facts
from everest_spsa.init.field import map_axes, read_state
from everest_spsa.init.options import InitOptions
from everest_spsa.init.realization import WELL_RATES, Copied, Realization, survivors
from everest_spsa.study.deck_text import VECTORS, link_or_copy
from everest_spsa.study.forecast import Forecast
from everest_spsa.study.runs import Run, Runs, write_deck
from everest_spsa.study.schedule.course import course
from everest_spsa.study.schedule.records import DeckSchedule
from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file
from forward_models.reservoir.course import write_courses
from forward_models.reservoir.deck import scan
from forward_models.reservoir.field import Field, write_field
from forward_models.reservoir.grid_file import write_grid
from forward_models.reservoir.outline import restart_state
from forward_models.reservoir.restart_file import (
    Arrays,
    copy_step,
    read_arrays,
    report_steps,
)
from forward_models.reservoir.summary import read_summary
from forward_models.simulator.programs import has_wheel
from forward_models.simulator.run_info import simulated_by

# The includes of a candidate that its schedule does not need.
_UNREAD = ("grid.inc", "edit.inc", "props.inc", "regions.inc")


def simulate_history(
    options: InitOptions, runs: Runs, copies: list[Copied]
) -> tuple[Runs, list[Copied]]:
    """Return `runs` with a simulator that takes the decks, and the `copies` it ran."""
    vectors = f"{VECTORS}FPR\n{WELL_RATES}"
    for one in copies:
        write_deck(
            one.history, one.steady + one.model.history_deck(one.runspec, vectors)
        )
    cases = [Run(c.history, f"{c.label}history", c.model.digest) for c in copies]
    stage = f"simulating the history of {copies[0].model.deck.name}"
    outcomes = runs.simulate(stage, cases)
    may_change = not options.simulator and runs.simulator != "wheel"
    if may_change and has_wheel() and all(outcome.error for outcome in outcomes):
        first, *quoted = str(outcomes[0].error).splitlines()
        refusal = "\n".join(quoted[:3]) or first
        options.say(f"flow refuses this deck:\n{refusal}")
        runs = Runs(runs.runner, "wheel", options.simulator_options)
        outcomes = runs.simulate(f"{stage} with the wheel instead", cases)
        if not all(outcome.error for outcome in outcomes):
            options.say("Since the opm-simulators wheel runs it, the study uses that.")
    if copies[0].model.has("CARFIN") and all(outcome.error for outcome in outcomes):
        raise SimulationError(
            f"{outcomes[0].error}\nThe simulator may be unable to run the local grid "
            f"refinement (CARFIN) in {copies[0].model.deck}. If so, remove that."
        )
    return runs, survivors(options, copies, outcomes)


def read_history(options: InitOptions, one: Copied) -> Realization:
    """Write the field file and the forecast of `one`, and return it with both."""
    model, meaning, case = one.model, one.meaning, one.history
    number, last = _last_step(one)
    wells = read_wells(last, meaning)
    facts = _facts(one, wells)
    future = _write_forecast(one, facts, wells, options)
    axes = map_axes(model, read_arrays(case_file(case, "EGRID")), meaning.units)
    arrays = read_state(case, last, meaning, axes, model.records("CARFIN"))
    capillary = arrays.pop("pcw", None)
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
    modes = [] if obstacle else _install_restart(one, number - 1, capillary)
    realization = Realization(
        **vars(one),
        field=Field(model.folder / "field.npz"),
        facts=facts,
        forecast=future,
        modes=modes,
        obstacle=obstacle,
        notes=notes,
    )
    _write_courses(realization, wells)
    return realization


def _write_courses(one: Realization, wells: Wells) -> None:
    pieces = one.candidate_pieces(_UNREAD)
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
    """Return the number and the arrays of the day after the drilling date."""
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
    model, keys = one.model, well_flow.well_keys([well.name for well in wells.states])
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
    facts = well_flow.on_the_first_day(wells.states, history, row, earlier)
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


def _install_restart(
    one: Copied, step: int, capillary: Any
) -> list[restart.RestartMode]:
    """Keep history's report `step` in the study, and return the modes to try."""
    case, kept = one.history, one.model.folder / "HISTORY"
    copy_step(case_file(case, "UNRST"), step, case_file(kept, "UNRST"))
    for ending in ("SMSPEC", "UNSMRY"):
        link_or_copy(case_file(case, ending), case_file(kept, ending))
    if capillary is not None:
        values = "".join(f"{value:.7g}\n" for value in capillary.ravel(order="F"))
        one.model.write("capillary", f"ENDBOX\nPCW\n{values}/\n")
    flow = (simulated_by(case) or "").startswith("flow")
    return restart.modes(step, capillary is not None, flow)


def facts_in_the_forecast(one: Realization, runs: Runs) -> Facts:
    """Return the wells as they are through the forecast, not on its first day alone."""
    schedule = DeckSchedule(one.candidate_pieces())
    if not one.model.has_forecast:
        wells = [well_flow.with_keywords(well, schedule) for well in one.facts.wells]
        return replace(one.facts, wells=wells)
    base = one.base_case(runs, restart.UNBROKEN, None)  # the proof needs this run too
    runs.require("simulating the deck's own forecast", [base])
    vectors = (*well_flow.WELL_VECTORS, well_flow.UPTIME)
    keys = well_flow.well_keys([well.name for well in one.field.wells], vectors)
    summary = read_summary(base.case, (), [key for own in keys.values() for key in own])
    found = well_flow.over_the_forecast(
        one.facts.wells, one.field.wells, summary, schedule
    )
    return replace(one.facts, wells=list(found))
