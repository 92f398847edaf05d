"""Checks of the prices file against the wells and the deck."""

import re
from collections.abc import Iterator

import numpy as np

from everest_spsa.check.deck import first_deck
from everest_spsa.check.finding import Advice
from everest_spsa.results.base_case import BaseCases, caveats
from everest_spsa.results.money import in_words
from everest_spsa.study.config import Study
from forward_models.errors import SimulationError
from forward_models.npv.drilled import DrilledWell, cost_fault
from forward_models.npv.value import Valuation
from forward_models.npv.volumes import FLOWING_WELL_DAYS
from forward_models.plan.actions import require_existing
from forward_models.plan.controls import PlanContext
from forward_models.plan.decode import control_name
from forward_models.reservoir.outline import schedule_times
from forward_models.reservoir.report_steps import report_times
from forward_models.reservoir.summary import DAY, Summary
from forward_models.reservoir.summary_keys import STATUS, keyword_of


def well_costs(study: Study) -> Iterator[str]:
    if prices := study.prices:
        yield from filter(None, (cost_fault(prices, w) for w in _new_wells(study)))


def _new_wells(study: Study) -> list[DrilledWell]:
    """Return each new well as each type that it may have, with a length if known."""
    spec = study.spec
    km = 1.0 if spec and (spec.field or study.file("infill_wells", "field")) else None
    return [
        DrilledWell(well.name, limits.type, km, 0, well.date)
        for well in (spec.wells if spec else ())
        for limits in filter(None, (well, well.alternative))
    ]


def against_the_deck(study: Study) -> Iterator[str]:
    deck, npv, prices = first_deck(study), study.config.step("infill_npv"), study.prices
    if not (npv and prices and deck.path and deck.is_final):
        return
    pieces = deck.pieces
    summary = (p.text for p in pieces if p.section == "SUMMARY" and not p.name)
    text = re.sub(r"--.*", "", "".join(summary))
    written = set(re.findall(r"(?m)^[ \t]*([A-Z]\w*)", text.upper()))
    for key in prices.keys:
        # What ALL stands for is up to the simulator, so only a run can tell.
        if written.isdisjoint([keyword_of(key), "ALL"]):
            yield (
                f"{prices.source}: prices.{key}: the deck does not write it. Add it to "
                "the SUMMARY section, or remove the price."
            )
    if prices.operating_costs.per_well_year and STATUS not in written:
        yield (
            f"{prices.source}: operating_costs.per_well_year: the deck does not write "
            "when each well is open. Add WSTAT for all wells to the SUMMARY section."
        )
    # Value a run that produces nothing, day by day as the real one will be.
    start, ends = report_times(pieces)[0], schedule_times(pieces)[1:]
    days = np.array([0, *((end - start) / DAY for end in ends)])
    nothing = dict.fromkeys([*prices.keys, FLOWING_WELL_DAYS], 0 * days)
    idle = Summary(deck.path, start, days, days[1:], nothing)
    valuation = Valuation.of_run(prices, idle, npv.discounting == "daily")
    try:
        valuation.cash_flow(idle, idle if npv.base else None, _new_wells(study))
    except SimulationError:
        yield (
            f"{prices.source}: dates.end_date: the deck's schedule ends before it, on "
            f"{idle.date(days[-1]):%Y-%m-%d}. Make it that or earlier."
        )


def economics(study: Study) -> Iterator[str]:
    """Yield warnings on the base case: what would mislead in the gain over it."""
    if not (prices := study.prices):
        return
    bases = BaseCases.of(study, prices, study.weights)
    for caveat in caveats(study, prices, bases):
        yield Advice(f"{prices.source}: {caveat}")
    if bases is None:
        return
    planned = {entry.name for entry in study.spec.existing} if study.spec else set()
    for name, loss in bases.losing_wells():
        advice = (
            " Shutting it in may gain more than a new well, which may be credited with "
            "taking its water. `init --existing shut` searches both."
        )
        yield Advice(
            f"in the base case, the existing well {name} loses money: "
            f"{in_words(loss, prices)} in all.{'' if name in planned else advice}"
        )


def action_costs(study: Study) -> Iterator[str]:
    """Find a cost that would never be paid, since an action with none is free."""
    if not (study.spec and study.prices and (field := study.field(shared=True))):
        return
    place = f"{study.prices.source}: well_costs"
    names = (control_name(control.name) for control in study.config.controls)
    acted_on = {name.well for name in names if name and name.group.action}
    acted_on |= {entry.name for entry in study.spec.existing}
    for cost in study.prices.well_costs:
        if cost.action:
            require_existing(cost.well, PlanContext(study.spec, field), place)
    for well in sorted(acted_on):
        if fault := cost_fault(study.prices, DrilledWell(well, action="shut")):
            yield fault
