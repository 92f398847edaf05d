"""Puts the user's prices into a study, and refuses what they lack at once."""

import io
import re
from datetime import date

import numpy as np
from ruamel.yaml import YAML

from everest_spsa.init.deck import DeckCopy
from everest_spsa.init.earlier import Earlier
from everest_spsa.init.history import forecast_end
from everest_spsa.init.options import InitOptions
from everest_spsa.init.proposal import new_wells
from everest_spsa.study.deck_text import VECTORS
from forward_models.errors import InputError
from forward_models.files import read_text, write_atomic
from forward_models.npv.drilled import DrilledWell
from forward_models.npv.prices import Prices, load_prices
from forward_models.npv.value import Valuation
from forward_models.npv.volumes import FLOWING_WELL_DAYS
from forward_models.plan.spec import TYPES
from forward_models.reservoir.report_steps import moment_of
from forward_models.reservoir.summary import DAY, Summary
from forward_models.reservoir.summary_keys import keyword_of


def take_prices(options: InitOptions, deck: DeckCopy, old: Earlier | None) -> None:
    """Write those of `--prices` into the study, or else those of the `old` one, if any.

    Their period begins on the drilling date, unless `--prices` names another day.
    """
    if not (source := options.prices or (old and old.prices)):
        return
    first, end = deck.drilling.date(), forecast_end(deck, options)
    text, path = read_text(source), options.study / "prices.yml"
    if not (options.prices and load_prices(source).dates.start_date):
        content = YAML().load(re.sub(r"(?m)[ \t]+$", "", text))  # keeps the comments
        content["dates"] = {**(content.get("dates") or {}), "start_date": first}
        if old and not options.prices:
            old.carry_prices(content, first, end)
        YAML().dump(content, stream := io.StringIO())
        text = stream.getvalue()
        options.say(
            f"The NPV counts from the drilling date, {first}. That is now "
            f"dates.start_date in the study's copy of {source}."
        )
    write_atomic(path, text)
    try:
        _require_whole(load_prices(path), options, deck, end)
    except InputError as error:
        raise InputError(str(error).replace(str(path), str(source))) from None


def _require_whole(
    prices: Prices, options: InitOptions, deck: DeckCopy, end: date
) -> None:
    """Refuse `prices` unless they can value a plan in `deck`, up to the day `end`."""
    first = deck.drilling.date()
    wells = [
        DrilledWell(name, as_type, 1.0, 0, first)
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
    faults += [
        f"prices.{key}: the deck does not write it. Add it to SUMMARY."
        for key in prices.keys
        if {keyword_of(key), "ALL"}.isdisjoint(written)
    ]
    if not first < (prices.dates.end_date or end) <= end:
        faults.append(f"dates.end_date: outside the forecast. Write\n  end_date: {end}")
    if faults:
        raise InputError("\n".join(f"{prices.source}: {fault}" for fault in faults))
    # Valuing a run that produces nothing finds each day without a price or a rate.
    start = deck.times[0]
    days = np.unique(
        [(t - start) / DAY for t in (start, deck.drilling, moment_of(end))]
    )
    nothing = dict.fromkeys([*prices.keys, FLOWING_WELL_DAYS], 0 * days)
    idle = Summary(deck.path, start, days, days[1:], nothing)
    Valuation.of_run(prices, idle, True).cash_flow(idle, idle, wells)
