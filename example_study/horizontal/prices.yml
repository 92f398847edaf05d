# Round figures to start from: CHANGE THEM to your own. Costs are negative prices.
# This is the prices file of everest-models.

dates:
  start_date: 2026-01-01  # NPV is counted from here, and discounted to here
  end_date: 2030-01-01
default_discount_rate: 0.08

prices:
  FOPT:  # oil, USD/Sm3
    - {date: 2026-01-01, value: 440, currency: USD}
  FWPT:  # produced water, USD/Sm3
    - {date: 2026-01-01, value: -62.9, currency: USD}
  FWIT:  # injected water, USD/Sm3
    - {date: 2026-01-01, value: -62.9, currency: USD}

well_costs:  # paid on the day that a well starts; one that is not drilled costs nothing
  - {well: NEWP1, value: 2e6, value_per_km: 1.5e6, currency: USD}
