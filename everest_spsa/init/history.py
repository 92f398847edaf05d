"""Simulates each realization's history, and reads its field, wells and forecast."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

from dateutil.relativedelta import relativedelta

from everest_spsa.init import restart
from everest_spsa.init.deck import DeckCopy
from everest_spsa.init.field import map_axes, read_state
from everest_spsa.init.first_day import existing_wells, first_state
from everest_spsa.init.options import InitOptions
from everest_spsa.init.realization import Realization, survivors
from everest_spsa.init.well_flow import (
    BaseCaseWells,
    wells_on_the_first_day,
)
from everest_spsa.search.problem import Array
from everest_spsa.study.deck_text import (
    VECTORS,
    Forecast,
    connection_vectors,
    link_or_copy,
)
from everest_spsa.study.runs import Run, Runs, write_deck
from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file
from forward_models.plan.schedule.added_wells import control_line, lift_items
from forward_models.plan.timelines import in_model
from forward_models.reservoir.deck import scan
from forward_models.reservoir.field import Field, write_field
from forward_models.reservoir.grid import write_grid
from forward_models.reservoir.records import readable, written
from forward_models.reservoir.report_steps import dates_keyword, split
from forward_models.reservoir.restart_file import Arrays, copy_step, report_steps
from forward_models.reservoir.timeline import FieldState, write_first_state
from forward_models.simulator.programs import has_wheel

DEFAULT_YEARS = 10
SHORTEST_LAST_STEP = timedelta(5)
MOST_WATCHED_CONNECTIONS = 2000  # with more, their rates cost too much to write always


def simulate_history(
    options: InitOptions, runs: Runs, decks: list[DeckCopy]
) -> tuple[Runs, list[DeckCopy]]:
    """Return `runs` with a simulator that takes the `decks`, and those that it ran."""
    for deck in decks:
        write_deck(deck.history_case, deck.history_deck(f"{VECTORS}FPR\n"))
    cases = [Run(d.history_case, f"{d.label}history", d.digest) for d in decks]
    stage = f"simulating the history of {decks[0].path.name}"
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
    if decks[0].has("CARFIN") and all(outcome.error for outcome in outcomes):
        raise SimulationError(
            f"{outcomes[0].error}\nThe simulator may be unable to run the local grid "
            f"refinement (CARFIN) in {decks[0].path}. If so, remove that."
        )
    return runs, survivors(options, decks, outcomes)


def read_history(options: InitOptions, deck: DeckCopy) -> Realization:
    """Write the field file and the forecast of `deck`, and return its realization."""
    steps, units = _restart_steps(deck), deck.info.units
    drilling_step, next_day = max(steps) - 1, steps[max(steps)]
    first = first_state(deck.timeline, steps.get(drilling_step), next_day, units)
    write_first_state(deck.folder, first)
    wells = wells_on_the_first_day(deck, first)
    forecast = _write_forecast(wells, first, options)
    timeline = replace(deck.timeline, first=first, forecast=forecast.pieces)

    axes, refinements = map_axes(deck), deck.records("CARFIN")
    arrays = read_state(deck.history_case, next_day, deck.info, axes, refinements)
    capillary = arrays.pop("pcw", None)
    path, existing = deck.folder / "field.npz", existing_wells(timeline)
    write_field(path, units, options.room, existing, arrays, forecast.times)
    write_grid(deck.history_case, deck.folder, units, axes[:2], arrays["drillable"])
    notes = [axes.note] if axes.note else []
    if refinements:
        notes.append("New wells stay out of the local grid refinements (CARFIN).")

    last, modes = timeline.states[-1], []
    if not (obstacle := _obstacle_to_restart(deck, last, options)):
        _keep_restart_files(deck, drilling_step, capillary)
        is_flow = wells.simulator.startswith("flow")
        modes = restart.modes(drilling_step, capillary is not None, is_flow)
    connections = sum(len(well.connections) for well in last.wells.values())
    by_layer = not {"layers", "perforate"}.isdisjoint(options.existing)
    is_watched = by_layer or connections <= MOST_WATCHED_CONNECTIONS
    vectors = connection_vectors(["*"] if is_watched else [])
    realization = Realization(
        deck, Field(path), wells, forecast, vectors, modes, obstacle, notes
    )
    realization.write_candidate(restart.UNBROKEN, None)  # its timeline is read from it
    return realization


def _restart_steps(deck: DeckCopy) -> dict[int, Arrays]:
    """Return history's report steps by number. The last is a day after drilling."""
    for ending in ("EGRID", "INIT", "UNRST"):
        if not (path := case_file(deck.history_case, ending)).exists():
            raise SimulationError(
                f"{deck.path}: the simulator wrote no {path.name}. Did it stop "
                "during history?"
            )
    steps = report_steps(case_file(deck.history_case, "UNRST"))
    if (end := steps[max(steps)].moment) <= deck.drilling:
        raise SimulationError(
            f"{deck.path}: the simulation stopped on {end:%Y-%m-%d}, "
            "before the drilling date. See what ends it: EXIT, or WECON or GECON."
        )
    return steps


def _obstacle_to_restart(
    deck: DeckCopy, last: FieldState, options: InitOptions
) -> str | None:
    """Return why no restart is tried, if so. `last` has all the wells and groups."""
    if not options.restart:
        return "--no-restart was given"
    if not deck.has_history:
        return "there is no history before the drilling date"
    names = [*last.wells, *sorted(last.groups)]
    return restart.obstacle(deck.info.irreversible_rock, names)


def _keep_restart_files(deck: DeckCopy, step: int, capillary: Array | None) -> None:
    """Keep history's report `step` in the study, and each cell's PCW if it is given."""
    case, kept = deck.history_case, deck.folder / "HISTORY"
    copy_step(case_file(case, "UNRST"), step, case_file(kept, "UNRST"))
    for ending in ("SMSPEC", "UNSMRY"):
        link_or_copy(case_file(case, ending), case_file(kept, ending))
    if capillary is not None:
        values = "".join(f"{value:.7g}\n" for value in capillary.ravel(order="F"))
        deck.write("capillary", f"ENDBOX\nPCW\n{values}/\n")


def _write_forecast(
    wells: BaseCaseWells, first: FieldState, options: InitOptions
) -> Forecast:
    """Write forecast.inc, and return it. `first` is the state in which it begins."""
    deck, start = wells.deck, wells.deck.drilling.date()
    end, times = forecast_end(deck, options), options.report_times
    if times:
        text = deck.future if deck.has_forecast else _last_controls(wells, first)
        later = dates_keyword(moment for moment in times if moment > deck.times[-1])
        text = _cut_at(times[1:], text + later, deck)
    elif deck.has_forecast:
        text = _decks_own_forecast(deck, end, options)
    else:
        dates = report_dates(start, end, options.step_months)
        text = _last_controls(wells, first) + dates_keyword(dates)
    deck.write("forecast", text)
    pieces = scan(deck.folder / "forecast.inc", in_model(deck.folder, ()), "SCHEDULE")
    written_out = [piece for piece in pieces if piece.name != "INCLUDE"]
    return Forecast(written_out, deck.drilling, deck.has("LAB"))


def _decks_own_forecast(deck: DeckCopy, end: date, options: InitOptions) -> str:
    """Return the schedule after drilling; with --years, cut or extended to `end`."""
    text = f"-- The schedule of the deck itself.\n{deck.future}"
    if options.years is None:
        return text
    last = deck.times[-1].date()
    if end <= last:
        return _cut_at([end], text, deck)
    if deck.has("WCONHIST") and not deck.prediction_start():
        raise InputError(
            f"--years {options.years:g}: {deck.path.name} ends on {last} with wells "
            "in history mode, so it cannot be extended. Leave out --years or --date."
        )
    return text + dates_keyword(report_dates(last, end, options.step_months))


def _cut_at(days: Sequence[date], forecast: str, deck: DeckCopy) -> str:
    """Return `forecast` with a report step on each of `days`, and none after them."""
    deck.write("forecast", forecast)
    pieces = scan(deck.folder / "forecast.inc", lambda _: None, "SCHEDULE")
    return "".join(split(list(pieces), days, deck.drilling, deck.has("LAB"))[:-1])


def forecast_end(deck: DeckCopy, options: InitOptions) -> date:
    """Return the last day of the forecast that `options` ask for."""
    if deck.has_forecast and not options.years:
        return deck.times[-1].date()
    return end_date(deck.drilling.date(), options.years or DEFAULT_YEARS)


def _last_controls(wells: BaseCaseWells, first: FieldState) -> str:
    """Return the keywords that keep each well in history mode at its last rate."""
    lines = []
    for name, state in first.wells.items():
        well = wells.by_name[readable(name)]
        if well.flowing and state.in_history_mode:
            table, lift_gas = int(state.rate("VFP") or 0), state.rate("LIFT") or None
            lift = lift_items(table, state.rate("THP"), lift_gas)
            items = (well.rate, state.rate("BHP") or well.bhp, lift)
            lines.append(control_line(name, well.type, well.phase, items))
    comment = "-- Existing wells keep their last control.\n"
    if lines:
        comment += (
            "-- Those in history mode go on at their last simulated rate. Where the\n"
            "-- deck gives them no pressure limit, it is the lowest (injectors:\n"
            "-- highest) bottom-hole pressure that they flowed at on a report date.\n"
        )
    return comment + written(sorted(lines, key=lambda line: line.keyword, reverse=True))


def end_date(start: date, years: float) -> date:
    """Return the day `years` after `start`, and at least the next day."""
    end = start + relativedelta(years=int(years)) + timedelta(round(years % 1 * 365))
    return max(end, start + timedelta(1))


def report_dates(start: date, end: date, months: int) -> list[date]:
    """Return the dates after `start` that are `months` apart, and then `end`."""
    count = 12 * (end.year - start.year + 1)
    days = (start + relativedelta(months=n) for n in range(months, count, months))
    return [*(day for day in days if day < end - SHORTEST_LAST_STEP), end]
