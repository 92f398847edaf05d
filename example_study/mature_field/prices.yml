# Invented figures, for this example.

dates:
  start_date: 2025-01-01  # NPV is counted from here, and discounted to here
  end_date: 2035-01-01
default_discount_rate: 0.08

prices:  # what costs money has a negative price
  FOPT:  # oil, USD/STB
    - {date: 2025-01-01, value: 72, currency: USD}
  FWPT:  # produced water, USD/STB
    - {date: 2025-01-01, value: -1.5, currency: USD}
  FWIT:  # injected water, USD/STB
    - {date: 2025-01-01, value: -1.5, currency: USD}

economic_limit: true
operating_costs: {per_year: 4000000, per_well_year: 80000}
abandonment_cost: 12000000

well_costs:  # paid on the day that a well starts; one that is not drilled costs nothing
  - {well: NEWP1, value: 900000, currency: USD}
  - {well: NEWP2, value: 900000, currency: USD}
  - {well: NEWP3, value: 900000, currency: USD}
  - {well: NEWP4, value: 900000, currency: USD}
