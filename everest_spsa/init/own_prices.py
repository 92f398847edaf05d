"""`init --prices`: refuses what the user's prices lack, before any simulation."""

import re
from datetime import date

import numpy as np

from everest_spsa.init.deck import DeckCopy
from everest_spsa.init.options import InitOptions
from everest_spsa.init.proposal import new_wells
from everest_spsa.study.deck_text import VECTORS
from forward_models.errors import InputError
from forward_models.npv.drilled import DrilledWell
from forward_models.npv.prices import Prices
from forward_models.npv.value import Valuation
from forward_models.npv.volumes import FLOWING_WELL_DAYS
from forward_models.plan.spec import TYPES
from forward_models.reservoir.report_steps import moment_of
from forward_models.reservoir.summary import DAY, Summary
from forward_models.reservoir.summary_keys import keyword_of


def require_whole(
    prices: Prices, options: InitOptions, deck: DeckCopy, end: date
) -> None:
    """Refuse `prices` unless they can value a plan in `deck`, up to the day `end`."""
    wells = [
        DrilledWell(name, as_type, 1.0, 0, deck.drilling.date())
        for name, well_type in new_wells(deck.timeline.states[-1].wells, options)
        for as_type in (TYPES if "type" in options.optimize else [well_type])
    ]
    currency = f", currency: {prices.common_currency}" if prices.common_currency else ""
    faults = [
        f"well_costs: {well.name} has no cost as {well.type}. Add the line\n"
        f"  - {{well: {well.name}, type: {well.type}, value: ITS_COST{currency}}}"
        for well in wells
        if not prices.costs_of(well.name, well.type)
    ]
    summary = "".join(p.read_text("latin-1") for p in deck.folder.glob("summary.inc"))
    written = re.sub("--.*", "", VECTORS + summary).upper().split()
    for key in prices.keys:
        if {keyword_of(key), "ALL"}.isdisjoint(written):
            faults.append(
                f"prices.{key}: the deck does not write it. Add it to SUMMARY."
            )
    if (
        prices.dates.end_date
        and not deck.drilling.date() < prices.dates.end_date <= end
    ):
        faults.append(f"dates.end_date: outside the forecast. Write\n  end_date: {end}")
    if faults:
        raise InputError("\n".join(f"{prices.source}: {fault}" for fault in faults))
    # Valuing a run that produces nothing finds each day without a price or a rate.
    start = deck.times[0]
    days = np.unique(
        [(moment_of(t) - start) / DAY for t in (start, deck.drilling, end)]
    )
    nothing = dict.fromkeys([*prices.keys, FLOWING_WELL_DAYS], 0 * days)
    idle = Summary(deck.path, start, days, days[1:], nothing)
    Valuation.of_run(prices, idle, True).cash_flow(idle, idle, wells)
