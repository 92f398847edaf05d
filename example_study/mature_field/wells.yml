# The new wells of this example. What the search decides is under `controls` in config.yml.

field: model/field.npz
prices: prices.yml
search_area: oil  # near mobile oil; `anywhere` lifts that
min_spacing: 150  # ft, to any existing or new well
min_interval: 0  # with a shortest perforation, spsa/paper cannot shut a layer
# polygon: lease.txt                      # x y a line, in map coordinates
# region: {keyword: FIPNUM, values: [1]}

wells:
  - name: NEWP1
    type: producer
    phase: liquid
    rate: 95  # STB/day
    bhp: 14.7  # psi, at least
    group: OLD
    diameter: 0.5  # ft
    datum: top  # where bhp holds: the top active cell, open or not; or give a depth
  - name: NEWP2
    type: producer
    phase: liquid
    rate: 95  # STB/day
    bhp: 14.7  # psi, at least
    group: OLD
    diameter: 0.5  # ft
    datum: top  # where bhp holds: the top active cell, open or not; or give a depth
  - name: NEWP3
    type: producer
    phase: liquid
    rate: 95  # STB/day
    bhp: 14.7  # psi, at least
    group: OLD
    diameter: 0.5  # ft
    datum: top  # where bhp holds: the top active cell, open or not; or give a depth
  - name: NEWP4
    type: producer
    phase: liquid
    rate: 95  # STB/day
    bhp: 14.7  # psi, at least
    group: OLD
    diameter: 0.5  # ft
    datum: top  # where bhp holds: the top active cell, open or not; or give a depth
