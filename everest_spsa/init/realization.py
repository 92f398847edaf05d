"""Prepares one realization: its deck, its history, its restart and its base case."""

from __future__ import annotations

import shutil
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from pathlib import Path

import numpy as np

from everest_spsa.init import restart
from everest_spsa.init.deck_copy import Model
from everest_spsa.init.deck_facts import Meaning, read_meaning
from everest_spsa.init.forecast import (
    WELL_VECTORS,
    Flowing,
    flowing_wells,
    forecast,
    report_dates,
    well_keys,
)
from everest_spsa.init.quality import quality_map
from everest_spsa.init.reservoir_state import read_state
from everest_spsa.study import provenance
from forward_models.errors import InputError, SimulationError
from forward_models.reservoir.deck import Swap
from forward_models.reservoir.field import write_field
from forward_models.reservoir.summary import DAY, Array, Summary, read_summary
from forward_models.simulator.run import command_for, simulate

TOTALS = ("FOPT", "FWPT", "FWIT", "FGPT", "FGIT")

_FORECAST = "INCLUDE\n 'infill.sch' /\nINCLUDE\n 'model/forecast.inc' /\n"


@dataclass(frozen=True)
class Request:
    years: float
    step_months: int
    room: int  # how many new wells WELLDIMS must allow
    restart: bool
    simulator: str | None
    options: Sequence[str]  # for the simulator
    say: Callable[[str], None]


@dataclass(frozen=True)
class Prepared:
    folder: Path
    meaning: Meaning
    flowing: list[Flowing]
    pressure: float
    start: date
    end: date
    seconds: float  # that the base case took
    simulator: str  # candidates must use the same, or their increments are biased


def prepare(deck: Path, swap: Swap, folder: Path, request: Request) -> Prepared:
    """Fill `folder` with all that a candidate of this realization needs."""
    model = Model(deck, swap, folder)
    on_wheel = command_for(deck, request.simulator, swap)[0] == sys.executable
    simulator = request.simulator or ("wheel" if on_wheel else "flow")
    bench = _Bench(deck, folder, simulator, request.options)
    try:
        bench.write("HISTORY", model.history_deck("", "", ""))
        meaning = read_meaning(bench.folder / "HISTORY.DATA")
    except InputError as error:
        raise InputError(f"{deck}: {error}") from None
    if "OIL" not in meaning.phases:
        raise InputError(f"{deck}: RUNSPEC has no OIL; only oil fields are supported.")
    runspec = _well_dimensions(model.well_dimensions(), meaning, request.room)
    totals = "".join(f"{key}\n" for key in TOTALS)
    vectors = totals + "FPR\n" + "".join(f"{key}\n/\n" for key in WELL_VECTORS)

    request.say(f"simulating the history of {deck.name}")
    bench.run("HISTORY", model.history_deck(runspec, vectors, restart.TRIAL))
    arrays, dump = read_state(bench.folder / "HISTORY", meaning)
    keys = well_keys(meaning.wells)
    of_wells = [key for own in keys.values() for key in own]
    history = read_summary(bench.folder / "HISTORY", [*TOTALS, "FPR"], of_wells)
    last_day = history.reports[-1 - restart.TRIAL_STEPS]
    row = int(np.searchsorted(history.days, last_day, side="right"))
    flowing = flowing_wells(meaning.wells, history, row)
    infill = _exact(history.date(last_day), model.times[-1])
    dates = report_dates(infill, request.years, request.step_months)
    model.write("forecast", forecast(flowing, dates))

    step = dump if request.restart else None
    capillary = arrays.pop("pcw", None)
    if step is not None:
        trial = partial(model.forecast_deck, runspec, vectors, restart.TRIAL, step)
        pressures = ["FPR", *(keys[entry.well.name][-1] for entry in flowing)]
        fault = restart.obstacle(meaning) or _try_restart(
            bench, model, trial, capillary, history, pressures
        )
        if fault:
            request.say(f"{fault}, so every candidate will simulate history too")
            step = None
            for path in folder.glob("HISTORY.*"):
                path.unlink()
    request.say(f"simulating {deck.name} to {dates[-1]} with no infill wells")
    candidate = model.forecast_deck(runspec, totals, _FORECAST, step)
    seconds = bench.run("BASE", candidate)
    base = read_summary(bench.folder / "BASE", TOTALS)
    if base.date(base.days[-1] + 0.01).date() < dates[-1]:
        raise SimulationError(f"{deck}: the base case stopped before {dates[-1]}.")
    bench.keep("BASE", "SMSPEC", "UNSMRY")
    (folder / "CASE.DATA").write_text(candidate, "latin-1")
    arrays["quality"] = quality_map(arrays["oil"], arrays["kh"])
    existing = [well.existing() for well in meaning.wells]
    write_field(folder / "field.npz", meaning.units, request.room, existing, arrays)
    provenance.write(folder, model.sources)
    shutil.rmtree(bench.folder)
    pressure = float(history.vectors["FPR"][row])
    return Prepared(
        folder, meaning, flowing, pressure, infill.date(), dates[-1], seconds, simulator
    )


class _Bench:
    """A folder beside the model's that is laid out as a run path is."""

    def __init__(
        self, deck: Path, model: Path, simulator: str, options: Sequence[str]
    ) -> None:
        self._deck = deck
        self.folder = model.with_name(f"{model.name}-runs")
        self._model = model
        self._simulate = partial(simulate, simulator=simulator, options=options)
        self.folder.mkdir()
        (self.folder / "model").symlink_to(Path("..", model.name))
        (self.folder / "infill.sch").write_text("-- No infill wells.\n")

    def write(self, name: str, deck: str) -> None:
        (self.folder / f"{name}.DATA").write_text(deck, "latin-1")

    def run(self, name: str, deck: str) -> float:
        self.write(name, deck)
        began = time.monotonic()
        try:
            self._simulate(self.folder / name)
        except SimulationError as error:
            raise SimulationError(f"{self._deck}, run as {error}") from None
        return time.monotonic() - began

    def keep(self, name: str, *endings: str) -> None:
        for file in (f"{name}.{ending}" for ending in endings):
            (self.folder / file).rename(self._model / file)


def _well_dimensions(given: list[str], meaning: Meaning, room: int) -> str:
    items = given + [""] * (4 - len(given))
    wells, connections, groups, members = (int(item or 0) for item in items[:4])
    groups = max(groups, len(meaning.groups - {"FIELD"}))
    needed = [
        max(wells, len(meaning.wells)) + room,
        max(connections, meaning.shape[2]),
        groups + room,
        max(members, groups, len(meaning.wells)) + room,
    ]
    written = [*map(str, needed), *(item or "1*" for item in items[4:])]
    return f"WELLDIMS\n {' '.join(written)} /\n"


def _exact(simulated: datetime, planned: datetime) -> datetime:
    """Prefer the deck's time to the summary's, which is in single precision."""
    return planned if abs(simulated - planned) < DAY / 100 else simulated


def _try_restart(
    bench: _Bench,
    model: Model,
    trial: Callable[[], str],
    capillary: Array | None,
    history: Summary,
    pressures: list[str],
) -> str | None:
    """Put the restart's files in the model, and name what is wrong with it."""
    bench.keep("HISTORY", "UNRST", "SMSPEC", "UNSMRY")
    if capillary is not None:
        model.restate_capillary_pressure(capillary.ravel(order="F"))
        if not _restart_fault(bench, trial(), history, pressures):
            return None
        # A newer Flow restarts rightly only without it. The order matters: an older
        # one can pass the short trial without it, and drift later.
        model.forget_capillary_pressure()
    return _restart_fault(bench, trial(), history, pressures)


def _restart_fault(
    bench: _Bench, trial: str, history: Summary, pressures: list[str]
) -> str | None:
    """Restart for the trial steps, and compare the result with the unbroken run's."""
    try:
        bench.run("TRIAL", trial)
        restarted = read_summary(bench.folder / "TRIAL", [*TOTALS, *pressures])
    except SimulationError:
        return "the simulator cannot restart this deck"
    return restart.difference(history, restarted, TOTALS, pressures)
