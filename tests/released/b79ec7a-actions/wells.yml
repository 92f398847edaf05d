# The new wells. Rates and pressures are first guesses from the existing wells:
# CHANGE THEM to your own. What the search decides is under `controls` in config.yml.

field: model/field.npz
prices: prices.yml
search_area: oil  # near mobile oil; `anywhere` lifts that
min_spacing: 150  # m, to any existing or new well
min_interval: 1.5  # m, the shortest perforation
# periods: [2022-01-01]  # the days on which a list of rates moves to its next
# polygon: lease.txt                      # x y a line, in map coordinates
# region: {keyword: FIPNUM, values: [1]}

wells:
  - name: NEWP1
    type: producer
    phase: liquid
    rate: 120  # Sm3/day
    bhp: 185  # bar, at least
    group: G  # as OLDP, the nearest existing well of its kind
    diameter: 0.2  # m
    datum: top  # where bhp holds: the top active cell, open or not; or give a depth

# These entries change nothing: they say what the `existing_*` controls in config.yml
# stand for. To fix an action instead, remove its control and add a line such as
# `shut: 2021-01-01`. `workover_time` gives the days that a workover needs a rig.
existing:
  - name: OLDI
  - name: OLDP
  - name: WETP
