"""How the existing wells flow in the base case, as the simulator has shown it.

What the deck tells each well to do is in the timeline, and is not repeated here.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from everest_spsa.init.deck import DeckCopy
from everest_spsa.search.problem import Array, Mask
from forward_models.errors import SimulationError
from forward_models.reservoir.outline import restart_state
from forward_models.reservoir.records import readable
from forward_models.reservoir.restart_file import Arrays, read_arrays, report_steps
from forward_models.reservoir.summary import Summary, read_summary
from forward_models.reservoir.summary_keys import EVERY
from forward_models.reservoir.timeline import FieldState, Timeline
from forward_models.reservoir.well_state import WellState
from forward_models.simulator.run_info import simulated_by

_RATE_VECTORS = ("WOPR", "WWPR", "WGPR", "WWIR", "WGIR")
_VECTORS = (*_RATE_VECTORS, "WBHP", "WEFF")
_KEYS = [vector + EVERY for vector in _VECTORS]
# Flow gives a trickle from a well that is held at 0. It is under these shares of the
# well's own highest rate, or of any well's.
TRICKLE_OF_OWN, TRICKLE_OF_ANY = 1e-2, 1e-8
SUSTAINED = 0.25  # a well's rate is the one that it reaches for this share of its time
_RATES, _BHP = slice(0, 3), 6  # positions in XWEL; an injector's rates are negative


@dataclass(frozen=True, eq=False)
class WellFlow:
    """An existing well in the forecast, in the deck's units.

    Attributes:
        type: `producer` or `injector`, whichever it is for longest.
        phase: What `rate` is of: `liquid`, `water` or `gas`.
        flowing: The share of the forecast in which it flows.
        bhp: The lowest pressure at which it has flowed, or an injector's highest.
        states: The timeline's, by the moment at which each report step begins.
        flows: Whether it flows at the end of each of those steps.
        uptime: What the simulator reports for each, which includes actions' work.
    """

    name: str
    type: str
    phase: str
    flowing: float
    rate: float
    bhp: float
    states: dict[datetime, WellState]
    flows: Mask
    uptime: Array

    @property
    def columns(self) -> list[tuple[int, int]]:
        return self.states[max(self.states)].columns


class BaseCaseWells(NamedTuple):
    """The existing wells of a deck.

    Attributes:
        pressure: The mean reservoir pressure on the drilling date.
        simulator: The name and release of the one that has run the deck.
    """

    deck: DeckCopy
    by_name: dict[str, WellFlow]
    pressure: float
    simulator: str


def wells_on_the_first_day(deck: DeckCopy, first: FieldState) -> BaseCaseWells:
    """Return the wells of the state `first`, as they flow just after history."""
    summary = read_summary(deck.history_case, ["FPR"], _KEYS)
    day = summary.day(deck.drilling)
    if summary.days[-1] < day:
        message = f"{deck.path}: the summary ends before the drilling date."
        if deck.has("CARFIN"):
            message += " The simulator cannot run its CARFIN; remove that."
        raise SimulationError(message)
    slack = 0.001 / 24 if deck.has("LAB") else 0.001
    row = min(int(np.searchsorted(summary.days, day + slack)), len(summary.days) - 1)
    wells = _read_flows(deck, summary, [first], np.array([row]), np.ones(1))
    pressure = float(summary.vectors["FPR"][row])
    return BaseCaseWells(deck, wells, pressure, simulated_by(deck.history_case) or "")


def wells_in_the_forecast(
    first_day: BaseCaseWells, base_case: Path, timeline: Timeline
) -> BaseCaseWells:
    """Return the wells as they flow in an unbroken `base_case`, the later ones too."""
    summary = read_summary(base_case, (), _KEYS)
    days = np.array([summary.day(step.moment) for step in timeline.steps()])
    rows = np.abs(summary.days[:, None] - days[1:]).argmin(axis=0)
    wells = _read_flows(first_day.deck, summary, timeline.states, rows, np.diff(days))
    return first_day._replace(by_name=wells)


def _read_flows(
    deck: DeckCopy,
    summary: Summary,
    states: Sequence[FieldState],
    rows: NDArray[np.int_],
    lengths: Array,
) -> dict[str, WellFlow]:
    """Return each well's flow in the steps that begin with `states`.

    The steps end in the summary's `rows`, and have these `lengths`. A well that is
    drilled later and never flows is left out.
    """
    labels = summary.labels(map(readable, states[-1].wells))
    absent = np.zeros(len(summary.days))
    peaks = (v.max() for k, v in summary.vectors.items() if k.startswith(_RATE_VECTORS))
    trickle = TRICKLE_OF_ANY * max(peaks, default=0)
    # Only report dates count, since a case that the deck restarts from keeps no others.
    counted = np.isin(summary.days, [*summary.reports, *summary.days[rows]])
    counted[rows[-1] + 1 :] = False
    earlier, wells = _pressures_before_restart(deck), {}
    for spelled, last in states[-1].wells.items():
        name, first = readable(spelled), states[0].wells.get(spelled, last)
        label = labels[name]
        vectors = {k: summary.vectors.get(f"{k}:{label}", absent) for k in _VECTORS}
        rates = _rates_by_role(first, vectors, rows, may_change=len(states) > 1)
        # A well on pressure control may truly decline far below its peak in history.
        peak_rows = slice(rows[-1] + 1) if first.in_history_mode else rows
        flows = {
            role: rate > max(TRICKLE_OF_OWN * rate[peak_rows].max(), trickle)
            for role, rate in rates.items()
        }
        times = {role: lengths @ mask[rows] for role, mask in flows.items()}
        well_type, phase = role = max(times, key=times.__getitem__)
        if not times[role] and spelled not in states[0].wells:
            continue
        in_steps, pressure = flows[role][rows], vectors["WBHP"]
        pressures = pressure[flows[role] & counted & (pressure > 0)].tolist()
        pressures += earlier[spelled, well_type]
        extreme = min if well_type == "producer" else max
        wells[name] = WellFlow(
            name,
            well_type,
            phase,
            flowing=float(times[role] / lengths.sum()),
            rate=_sustained(rates[role][rows][in_steps], lengths[in_steps]),
            bhp=float(f"{extreme(pressures, default=0):.6g}"),
            states={state.moment: state.wells.get(spelled, last) for state in states},
            flows=in_steps,
            uptime=vectors["WEFF"][rows],
        )
    return wells


def _rates_by_role(
    well: WellState, vectors: dict[str, Array], rows: NDArray[np.int_], may_change: bool
) -> dict[tuple[str, str], Array]:
    """Return a well's rates by type and phase, those that it begins with first.

    The others are left out, unless the schedule or an action `may_change` its role.
    """
    liquid = vectors["WOPR"] + vectors["WWPR"]
    is_on_gas_rate = well.control and well.control["mode"].upper() == "GRAT"
    produced = "gas" if is_on_gas_rate or not liquid[rows].any() else "liquid"
    rates = {
        ("producer", produced): vectors["WGPR"] if produced == "gas" else liquid,
        ("injector", "water"): vectors["WWIR"],
        ("injector", "gas"): vectors["WGIR"],
    }
    role = (well.type, well.injected or produced)
    first = {role: rates.get(role, np.zeros_like(liquid))}
    return first | rates if may_change else first


def _sustained(rates: Array, lengths: Array) -> float:
    """Return the rate that is reached for the share `SUSTAINED` of these steps."""
    if not len(rates):
        return 0.0
    order = np.argsort(-rates)
    is_enough = np.cumsum(lengths[order]) >= SUSTAINED * lengths.sum()
    return float(f"{rates[order][is_enough.argmax()]:.6g}")


def _pressures_before_restart(deck: DeckCopy) -> dict[tuple[str, str], list[float]]:
    """Return the flowing pressures in the restart files that the deck starts from.

    They are by the well's name, and by its type at the time.
    """
    steps: list[Arrays] = []
    for path in sorted(deck.folder.glob("include/EARLIER.*")):
        if path.suffix.endswith("UNRST"):
            steps += report_steps(path).values()
        elif path.suffix[1] in "XF" and path.suffix[2:].isdigit():
            steps.append(read_arrays(path))
    pressures = defaultdict(list)
    for restart in (piece for piece in deck.keywords if piece.name == "RESTART"):
        until = restart_state(restart).moment
        for step in (step for step in steps if "XWEL" in step and step.moment <= until):
            header = step["INTEHEAD"].tolist()
            names = step.words("ZWEL")[:: header[27]]
            rows = step["XWEL"].reshape(-1, header[26])
            for name, row in zip(names, rows, strict=False):
                if rate := row[_RATES].sum():
                    well_type = "producer" if rate > 0 else "injector"
                    pressures[name, well_type].append(float(row[_BHP]))
    return pressures
