# Round figures to start from: CHANGE THEM to your own. Costs are negative prices.
# This is the prices file of everest-models.

dates:
  start_date: 2025-01-01  # the wells are drilled, and NPV is counted, from here
  end_date: 2035-01-01
default_discount_rate: 0.08

prices:
  FOPT:  # oil, USD/STB
    - {date: 2025-01-01, value: 70, currency: USD}
  FWPT:  # produced water, USD/STB
    - {date: 2025-01-01, value: -10, currency: USD}
  FWIT:  # injected water, USD/STB
    - {date: 2025-01-01, value: -10, currency: USD}
  FGPT:  # gas, USD/Mscf
    - {date: 2025-01-01, value: 2, currency: USD}
  FGIT:  # injected gas, USD/Mscf
    - {date: 2025-01-01, value: -2.5, currency: USD}

well_costs:  # a well with every layer closed is not drilled, and costs nothing
  - {well: NEWP1, value: 800000, currency: USD}
  - {well: NEWP2, value: 800000, currency: USD}
  - {well: NEWP3, value: 800000, currency: USD}
  - {well: NEWP4, value: 800000, currency: USD}
