"""The round prices and costs, in USD, that `init` writes for the user to replace."""

from forward_models.npv.prices import Prices

# 70 for a barrel of oil and 10 for one of water (section 4.1 of the paper), and 2 and
# 2.5 for 1000 cubic feet of produced and injected gas.
_FIELD = {"FOPT": 70, "FWPT": -10, "FWIT": -10, "FGPT": 2, "FGIT": -2.5}
_METRIC = {"FOPT": 440, "FWPT": -62.9, "FWIT": -62.9, "FGPT": 0.0706, "FGIT": -0.0883}
_LAB = {key: float(f"{price / 1e6:.3g}") for key, price in _METRIC.items()}
PRICES = {"FIELD": _FIELD, "METRIC": _METRIC, "PVT-M": _METRIC, "LAB": _LAB}
VERTICAL_WELL = {"value": 800_000}
SHAPED_WELL = {"value": 200_000, "value_per_km": 300_000}
JUNCTION = {"value_per_junction": 200_000}
ACTION_COSTS = {"shut_layers": 150_000, "convert": 300_000}
ACTION_COSTS |= {"open_layers": 200_000, "bhp": 100_000, "reopen": 50_000}
OPERATING_COSTS = {"per_year": 500_000, "per_well_year": 50_000}
ABANDONMENT_COST = 2_000_000


def still_placeholders(prices: Prices, units: str) -> list[str]:
    """Return the fields of `prices` that still have the values which `init` wrote."""
    unchanged = [
        f"prices.{key}"
        for key in prices.keys
        if [entry.value for entry in prices.prices[key]] == [PRICES[units].get(key)]
    ]
    written = [*VERTICAL_WELL.items(), *SHAPED_WELL.items(), *JUNCTION.items()]
    wells = (
        cost.well
        for cost in prices.well_costs
        if any(getattr(cost, name) == amount for name, amount in written)
        or (cost.action, cost.value) in ACTION_COSTS.items()
    )
    if names := ", ".join(dict.fromkeys(wells)):
        unchanged.append(f"well_costs of {names}")
    if OPERATING_COSTS.items() & dict(prices.operating_costs).items():
        unchanged.append("operating_costs")
    if prices.abandonment_cost == ABANDONMENT_COST:
        unchanged.append("abandonment_cost")
    return unchanged
