"""Writes a new study's prices.yml."""

from __future__ import annotations

from pathlib import Path

from everest_spsa.init.proposal.rendering import render
from everest_spsa.init.proposal.wells import Proposal
from everest_spsa.study import placeholders
from forward_models.npv.prices import Prices, load_prices

# What each priced key is, and the phase that the deck must have for it.
_KEYS = {
    "FOPT": ("oil", "OIL"),
    "FWPT": ("produced water", "WATER"),
    "FWIT": ("injected water", "WATER"),
    "FGPT": ("gas", "GAS"),
    "FGIT": ("injected gas", "GAS"),
}


def written_prices(proposal: Proposal, folder: Path) -> Prices:
    """Give the placeholders as a step reads them, counted to the forecast's end."""
    path = folder / "prices.yml"
    path.write_text(prices_text(proposal), "utf-8")
    return load_prices(path).to_the_end()


def prices_text(proposal: Proposal) -> str:
    units, options = proposal.field.units, proposal.options
    prices = {
        key: (placeholders.PRICES[units][key], what)
        for key, (what, phase) in _KEYS.items()
        if phase in proposal.facts.phases
    }
    well = placeholders.VERTICAL_WELL
    if options.shape != "vertical":
        well = placeholders.SHAPED_WELL
    if options.laterals:
        well = well | placeholders.JUNCTION
    operating, abandonment = placeholders.OPERATING_COSTS, placeholders.ABANDONMENT_COST
    actions = placeholders.ACTION_COSTS
    if units == "LAB":  # a core flood has none of a field's costs
        well, operating = dict.fromkeys(well, 0), dict.fromkeys(operating, 0)
        abandonment, actions = 0, dict.fromkeys(actions, 0)
    return render(
        "prices.yml",
        proposal,
        prices=prices,
        well_cost=", ".join(f"{name}: {amount}" for name, amount in well.items()),
        action_costs=[
            {"well": name, "action": kind, "value": actions[kind], "currency": "USD"}
            for name, kind in proposal.actions
            if kind in actions
        ],
        operating=operating,
        abandonment=abandonment,
    )
