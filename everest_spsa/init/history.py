"""Simulates each realization's history, and reads its field, wells and forecast."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from dateutil.relativedelta import relativedelta

from everest_spsa.init import restart
from everest_spsa.init.deck import well_flow
from everest_spsa.init.deck.copy import DeckCopy
from everest_spsa.init.deck.existing_wells import existing_wells, first_state
from everest_spsa.init.deck.well_flow import LIFT, Facts, WellFacts, earlier_pressures
from everest_spsa.init.field import map_axes, read_state
from everest_spsa.init.options import InitOptions
from everest_spsa.init.realization import WELL_RATES, Copied, Realization, survivors
from everest_spsa.study.deck_text import VECTORS, Forecast, link_or_copy
from everest_spsa.study.runs import Run, Runs, write_deck
from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file
from forward_models.plan.schedule.added_wells import control_line, lift_items
from forward_models.plan.timelines import field_timeline, in_model
from forward_models.reservoir.deck import scan
from forward_models.reservoir.field import Field, write_field
from forward_models.reservoir.grid import write_grid
from forward_models.reservoir.outline import restart_state
from forward_models.reservoir.records import readable, written
from forward_models.reservoir.report_steps import dates_keyword, split
from forward_models.reservoir.restart_file import (
    Arrays,
    copy_step,
    read_arrays,
    report_steps,
)
from forward_models.reservoir.summary import read_summary
from forward_models.reservoir.timeline import FieldState, write_first_state
from forward_models.simulator.programs import has_wheel
from forward_models.simulator.run_info import simulated_by

DEFAULT_YEARS = 10
SHORTEST_LAST_STEP = timedelta(5)


def end_date(first: date, years: float) -> date:
    end = first + relativedelta(years=int(years)) + timedelta(round(years % 1 * 365))
    return max(end, first + timedelta(1))


def report_dates(history_end: datetime, years: float, step: int) -> list[date]:
    """Return dates `step` months apart, up to the end of the forecast."""
    first = history_end.date()
    return _steps(first, end_date(first, years), step)


def _steps(first: date, end: date, step: int) -> list[date]:
    count = 12 * (end.year - first.year + 1)
    months = (first + relativedelta(months=n) for n in range(step, count, step))
    return [*(day for day in months if day < end - SHORTEST_LAST_STEP), end]


def after_history(
    model: DeckCopy, held: Mapping[str, WellFacts], options: InitOptions
) -> str:
    """Return the schedule that follows a deck's own.

    `held` are the wells that flow in history mode, by their names in the deck.
    """
    text = "-- Existing wells keep their last control.\n"
    if held:
        text += (
            "-- Those in history mode go on at their last simulated rate. Where the\n"
            "-- deck gives them no pressure limit, it is the lowest (injectors:\n"
            "-- highest) bottom-hole pressure that they flowed at on a report date.\n"
        )
    lines = [
        control_line(
            name, w.type, w.phase, (w.rate or None, w.bhp_limit or w.bhp, _lift(w))
        )
        for name, w in held.items()
    ]
    text += written(sorted(lines, key=lambda line: line.keyword, reverse=True))
    years = options.years or DEFAULT_YEARS
    return text + dates_keyword(
        report_dates(model.drilling, years, options.step_months)
    )


def _lift(well: WellFacts) -> str:
    table, thp, alq = (well.settings[name] for name in LIFT)
    return lift_items(table, thp, alq if alq and well.type == "producer" else None)


def own_prediction(model: DeckCopy, options: InitOptions) -> str:
    """Give the deck's own schedule after the drilling date, cut or extended."""
    text = f"-- The schedule of the deck itself.\n{model.future}"
    if options.years is None:
        return text
    end, last = end_date(model.drilling.date(), options.years), model.times[-1].date()
    if end <= last:
        model.write("forecast", text)
        pieces = scan(model.folder / "forecast.inc", lambda _: None, "SCHEDULE")
        return split(list(pieces), [end], model.drilling, model.hours)[0]
    if model.has("WCONHIST") and not model.prediction_start():
        raise InputError(
            f"--years {options.years:g}: {model.deck.name} ends on {last} with wells "
            "in history mode, so it cannot be extended. Leave out --years or --date."
        )
    return text + dates_keyword(_steps(last, end, options.step_months))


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
    number, drilling, last = _last_steps(one)
    first = first_state(one.timeline, drilling, last, meaning.units)
    write_first_state(model.folder, first)
    facts = _facts(one, first)
    future = _write_forecast(one, facts, first, options)
    timeline = replace(one.timeline, first=first, forecast=future.pieces)
    axes = map_axes(model, read_arrays(case_file(case, "EGRID")), meaning.units)
    arrays = read_state(case, last, meaning, axes, model.records("CARFIN"))
    capillary = arrays.pop("pcw", None)
    write_field(
        model.folder / "field.npz",
        meaning.units,
        options.room,
        existing_wells(timeline),
        arrays,
        future.times,
    )
    write_grid(case, model.folder, meaning.units, axes[:2], arrays["drillable"])
    notes = [axes.note] if axes.note else []
    if model.has("CARFIN"):
        notes.append("New wells stay out of the local grid refinements (CARFIN).")
    names = [*timeline.states[-1].wells, *sorted(_groups(timeline.states[-1]))]
    obstacle = restart.obstacle(meaning.irreversible_rock, names)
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
    realization.write_candidate(model.folder / "CASE", restart.UNBROKEN, None)
    return realization


def _groups(state: FieldState) -> set[str]:
    of_wells = (well.group for well in state.wells.values())
    return {*state.parents, *state.parents.values(), *of_wells} - {"FIELD"}


def _last_steps(one: Copied) -> tuple[int, Arrays | None, Arrays]:
    """Return the last report step's number, and the arrays before it and of it.

    That step ends a day after the drilling date.
    """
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
    return max(steps), steps.get(max(steps) - 1), last


def _facts(one: Copied, first: FieldState) -> Facts:
    model, history = one.model, read_summary(one.history, ["FPR"], well_flow.WELL_KEYS)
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
        earlier = earlier_pressures(
            parent, list(first.wells), restart_state(piece).moment
        )
    facts = well_flow.on_the_first_day(first, history, row, earlier)
    pressure = float(history.vectors["FPR"][row])
    groups = frozenset(map(readable, _groups(first) | _groups(one.timeline.states[-1])))
    deck = (simulated_by(one.history) or "", readable(one.schedule_words))
    return Facts(model.deck.name, one.meaning.phases, pressure, facts, groups, *deck)


def _write_forecast(
    one: Copied, facts: Facts, first: FieldState, options: InitOptions
) -> Forecast:
    model = one.model
    if model.has_forecast:
        text = own_prediction(model, options)
    else:
        pairs = zip(first.wells, facts.wells, strict=True)
        held = {n: w for n, w in pairs if w.flowing and first.wells[n].in_history_mode}
        text = after_history(model, held, options)
    model.write("forecast", text)
    pieces = scan(model.folder / "forecast.inc", in_model(model.folder, ()), "SCHEDULE")
    return Forecast(
        [piece for piece in pieces if piece.name != "INCLUDE"],
        model.drilling,
        model.hours,
    )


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
    if not one.model.has_forecast:
        return one.facts
    base = one.base_case(runs, restart.UNBROKEN, None)  # the proof needs this run too
    runs.require("simulating the deck's own forecast", [base])
    summary = read_summary(base.case, (), well_flow.WELL_KEYS)
    found = well_flow.over_the_forecast(
        one.facts.wells, summary, field_timeline(one.field)
    )
    return replace(one.facts, wells=list(found))
