"""Checks of the prices file against the wells and the deck."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from everest_spsa.check.deck import scanned
from everest_spsa.check.finding import Advice
from everest_spsa.study.deck_text import schedule_times
from everest_spsa.study.files import Study
from forward_models.errors import InputError, SimulationError
from forward_models.npv.drilled import DrilledWell, cost_fault
from forward_models.npv.prices import load_prices
from forward_models.npv.value import Valuation
from forward_models.reservoir.deck import report_times
from forward_models.reservoir.summary import DAY, Summary

_IN_ALL = re.compile(r"[FGW][OWGV][PI]T")  # the totals that ALL asks for


def well_costs(study: Study) -> Iterator[str]:
    if not (path := study.file("infill_npv", "prices")):
        return
    prices, spec = load_prices(path), study.spec
    if not prices.well_costs:
        yield Advice(f"{path}: well_costs: none, so drilling is free. Add them.")
    elif spec:
        typed = spec.prices or any(well.alternative for well in spec.wells)
        km = 1.0 if spec.field or study.file("infill_wells", "field") else None
        for well in spec.wells:
            for duty in filter(None, (well, well.alternative)):
                drilled = DrilledWell(well.name, duty.type if typed else None, km, 0)
                if fault := cost_fault(prices, drilled):
                    yield f"{path}: well_costs: {fault}"


def against_the_deck(study: Study) -> Iterator[str]:
    deck, npv = scanned(study), study.config.step("infill_npv")
    pieces = deck.pieces
    path = study.file("infill_npv", "prices")
    if not (npv and path and deck.path and deck.complete):
        return
    prices = load_prices(path)
    text = re.sub(r"--.*", "", "".join(p.text for p in pieces if not p.name))
    written = set(re.findall(r"(?m)^[ \t]*([A-Z]\w*)", text.upper()))
    for key in prices.keys:
        name = key.partition(":")[0]
        if name not in written and not ("ALL" in written and _IN_ALL.fullmatch(name)):
            yield (
                f"{path}: prices.{key}: the deck does not write it. Add it to the "
                "SUMMARY section, or remove the price."
            )
    # Value a run that produces nothing, day by day as the real one will be.
    start, ends = report_times(pieces)[0], schedule_times(pieces)[1:]
    days = np.array([0, *((end - start) / DAY for end in ends)])
    idle = Summary(
        deck.path, start, days, days[1:], dict.fromkeys(prices.keys, 0 * days), 0
    )
    daily = npv.discounting == "daily"
    valuation = Valuation.of(prices, str(path), start, [start, *ends][-1], daily)
    try:
        valuation.cash_flow(idle)
    except SimulationError:
        yield (
            f"{path}: dates.end_date: the deck's schedule ends before it, on "
            f"{idle.date(days[-1]):%Y-%m-%d}. Make it that or earlier."
        )
    except InputError as error:
        yield str(error)
