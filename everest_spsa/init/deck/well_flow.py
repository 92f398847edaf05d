"""How the existing wells flow: on the drilling date, and over the whole forecast."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from everest_spsa.init.deck.field_state import LIFT, Settings, WellFacts, settings_of
from everest_spsa.search.problem import Array, Mask
from forward_models.reservoir.records import readable
from forward_models.reservoir.summary import Summary
from forward_models.reservoir.summary_keys import EVERY
from forward_models.reservoir.timeline import FieldState, Timeline

WELL_VECTORS = ("WOPR", "WWPR", "WGPR", "WWIR", "WGIR", "WBHP")
UPTIME = "WEFF"
WELL_KEYS = [vector + EVERY for vector in (*WELL_VECTORS, UPTIME)]
# Flow gives a trickle from a well that is held at 0. It is under these shares of the
# well's own highest rate, or of any well's.
TRICKLE_OF_OWN, TRICKLE_OF_ANY = 1e-2, 1e-8
SUSTAINED = 0.25  # a well's rate is the one that it reaches for this share of its time
LEAST_UPTIME = 0.001  # Flow cannot solve a well whose uptime is 0

Pressures = dict[tuple[str, str], list[float]]
"""By a well's name and its type at the time."""


def vectors_by_well(run: Summary, wells: Iterable[str]) -> dict[str, list[Array]]:
    """Return `WELL_VECTORS` and the uptime of each of a run's wells, by deck name."""
    names = {readable(name): name for name in wells}
    none, vectors = np.zeros(len(run.days)), (*WELL_VECTORS, UPTIME)
    return {
        names[well]: [run.vectors.get(f"{key}:{label}", none) for key in vectors]
        for well, label in run.labels(names).items()
    }


def on_the_first_day(
    first: FieldState, history: Summary, row: int, earlier: Pressures
) -> list[WellFacts]:
    """Return each well with its flow in the summary's `row`, the first after history.

    `earlier` are flowing pressures from before the summary.
    """
    states = []
    for name, vectors in vectors_by_well(history, first.wells).items():
        well = first.wells[name]
        oil, water, gas, water_in, gas_in, pressure, _ = (v[: row + 1] for v in vectors)
        on_gas_rate = well.control and well.control["mode"].upper() == "GRAT"
        if well.injected:
            phase, rates = well.injected, gas_in if well.injected == "gas" else water_in
        elif on_gas_rate or oil[-1] + water[-1] == 0:
            phase, rates = "gas", gas
        else:
            phase, rates = "liquid", oil + water
        states.append((name, phase, rates, pressure))
    # Only report dates count, since a case that the deck restarts from keeps no others.
    counted = np.isin(history.days[: row + 1], [*history.reports, history.days[row]])
    found = []
    highest = max((rates.max() for _, _, rates, _ in states), default=0)
    for name, phase, rates, pressure in states:
        well = first.wells[name]
        # A well on pressure control may truly decline that far.
        own = rates.max() if well.in_history_mode else 0
        flows = rates > max(TRICKLE_OF_OWN * own, TRICKLE_OF_ANY * highest)
        pressures = [
            *pressure[flows & counted],
            *earlier.get((name, well.type), []),
        ]
        reached = (max if well.injected else min)(pressures, default=0.0)
        rate, bhp = float(f"{rates[-1]:.6g}"), float(f"{reached:.6g}")
        kind = (readable(name), well.type, phase, well.columns)
        flow = (float(flows[-1]), rate, bhp)
        found.append(WellFacts(*kind, *flow, settings_of(well), well.rate("BHP")))
    order = list(map(readable, first.wells))
    return sorted(found, key=lambda well: order.index(well.name))


def over_the_forecast(
    first_day: Sequence[WellFacts], base: Summary, timeline: Timeline
) -> Iterator[WellFacts]:
    """Yield the wells as the base case has them, those that it drills later too."""
    times = [step.moment for step in timeline.steps()]
    days = np.array([base.day(moment) for moment in times])
    ends = np.abs(base.days[:, None] - days[1:]).argmin(axis=0)
    lengths, wells = np.diff(days), timeline.states[-1].wells
    known, vectors = {w.name: w for w in first_day}, vectors_by_well(base, wells)
    for name, well in wells.items():
        oil, water, gas, water_in, gas_in, pressure, uptime = (
            own[ends] for own in vectors[name]
        )
        before = known.get(readable(name))
        on_gas = before and before.flowing and before.phase == "gas"
        produced = ("gas", gas) if on_gas else ("liquid", oil + water)
        duties = [("producer", *produced), ("injector", "water", water_in)]
        duties.append(("injector", "gas", gas_in))
        kind, phase, rates = max(duties, key=lambda d: lengths @ _flows(d[2]))
        flows = _flows(rates)
        if not flows.any():
            if before:
                yield replace(before, flowing=0.0)
            continue
        pressures = pressure[flows].tolist()
        if before and before.type == kind and before.bhp:
            pressures.append(before.bhp)
        steps = [settings_of(s.wells.get(name, well)) for s in timeline.states]
        settings, later = _while_flowing(
            steps, flows, uptime, [t.date() for t in times]
        )
        yield WellFacts(
            *(readable(name), kind, phase, well.columns),
            flowing=float(lengths @ flows / lengths.sum()),
            rate=_sustained(rates[flows], lengths[flows]),
            bhp=min(pressures) if kind == "producer" else max(pressures),
            settings=settings,
            later=later,
        )


def _flows(rates: Array) -> Mask:
    return rates > max(TRICKLE_OF_OWN * rates.max(), 1e-6)


def _sustained(rates: Array, lengths: Array) -> float:
    order = np.argsort(-rates)
    enough = np.cumsum(lengths[order]) >= SUSTAINED * lengths.sum()
    return float(rates[order][enough.argmax()])


def _while_flowing(
    steps: list[Settings], flows: Mask, uptime: Array, days: list[date]
) -> tuple[Settings, Mapping[date, Settings]]:
    """Give the first settings that a well flows with, and those from each later day.

    A record that shuts a well often drops its lift too, which says nothing of how a
    well is run. The simulator's own uptime counts, since an action can set it.
    """
    start = int(flows.argmax())
    by_day: dict[date, Settings] = {}
    lift: Settings = {}
    for n in range(start, len(steps)):
        share = steps[n]["uptime"]
        if flows[n]:
            lift = {name: steps[n][name] for name in LIFT}
            share = float(f"{uptime[n]:.6g}") if uptime.any() else share
        by_day[days[n]] = steps[n] | lift | {"uptime": max(share, LEAST_UPTIME)}
    return by_day.pop(days[start]), by_day
