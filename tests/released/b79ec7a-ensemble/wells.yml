# The new wells. Rates and pressures are first guesses from the existing wells:
# CHANGE THEM to your own. What the search decides is under `controls` in config.yml.

field: model/field.npz
prices: prices.yml
search_area: oil  # near mobile oil; `anywhere` lifts that
min_spacing: 150  # m, to any existing or new well
min_interval: 1.5  # m, the shortest perforation
# polygon: lease.txt                      # x y a line, in map coordinates
# region: {keyword: FIPNUM, values: [1]}

wells:
  - name: NEWP1
    type: producer
    phase: liquid
    rate: 120  # Sm3/day
    bhp: 352  # bar, at least
    group: G  # as OLDP, the nearest existing well of its kind
    diameter: 0.2  # m
    datum: top  # where bhp holds: the top active cell, open or not; or give a depth
