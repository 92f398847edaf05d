# USD/STB, undiscounted, as in section 4.1 of the paper.
prices:
  FOPT:
    - {date: 2025-01-01, value: 70, currency: USD}
  FWPT:
    - {date: 2025-01-01, value: -10, currency: USD}
  FWIT:
    - {date: 2025-01-01, value: -10, currency: USD}
default_discount_rate: 0

# The paper puts a well at 800000 USD, but leaves that out of this case.
well_costs:
  - {well: W1, value: 0, currency: USD}
