# Placeholders to start from: CHANGE THEM to your own.

dates:
  start_date: 2021-01-01  # NPV is counted from here, and discounted to here
  end_date: 2023-01-01
default_discount_rate: 0.08

prices:  # what costs money has a negative price
  FOPT:  # oil, USD/Sm3
    - {date: 2021-01-01, value: 380, currency: USD}
  FWPT:  # produced water, USD/Sm3
    - {date: 2021-01-01, value: -62.9, currency: USD}
  FWIT:  # injected water, USD/Sm3
    - {date: 2021-01-01, value: -62.9, currency: USD}
  FGPT:  # gas, USD/Sm3
    - {date: 2021-01-01, value: 0.0706, currency: USD}
  FGIT:  # injected gas, USD/Sm3
    - {date: 2021-01-01, value: -0.0883, currency: USD}

economic_limit: true  # the field stops on the report date that gives it the most NPV
operating_costs: {per_year: 500000, per_well_year: 50000}  # a well's counts while it is open
abandonment_cost: 2000000  # paid on the field's last day

well_costs:  # paid on the day that a well starts; one that is not drilled costs nothing
  - {well: NEWP1, value: 800000, currency: USD}
