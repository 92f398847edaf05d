# The new wells of this example. What the search decides is under `controls` in config.yml.

field: model/field.npz
prices: prices.yml
search_area: oil  # near mobile oil; `anywhere` lifts that
min_spacing: 140  # m, to any existing or new well
min_interval: 1.5  # m, the shortest perforation
rigs: 1  # how many wells can be drilled at a time
# max_capital: 2400000  # USD, for all the wells that are drilled
# periods: [2028-01-01]  # the days on which a list of rates moves to its next
# polygon: lease.txt                      # x y a line, in map coordinates
# region: {keyword: FIPNUM, values: [1]}

wells:
  - name: NEW1
    type: producer
    phase: liquid
    rate: 200  # Sm3/day
    bhp: 175  # bar, at least
    group: PROD  # as P1, the nearest existing well of its kind
    diameter: 0.2  # m
    datum: top  # where bhp holds: the top active cell, open or not; or give a depth
    drill_time: 90  # days
    alternative:  # if the search makes it an injector
      type: injector
      phase: water
      rate: 210  # Sm3/day
      bhp: 280  # bar, at most
      group: INJ  # as I1, the nearest existing well of its kind
  - name: NEW2
    type: producer
    phase: liquid
    rate: 200  # Sm3/day
    bhp: 175  # bar, at least
    group: PROD  # as P1, the nearest existing well of its kind
    diameter: 0.2  # m
    datum: top  # where bhp holds: the top active cell, open or not; or give a depth
    drill_time: 90  # days
    alternative:  # if the search makes it an injector
      type: injector
      phase: water
      rate: 210  # Sm3/day
      bhp: 280  # bar, at most
      group: INJ  # as I1, the nearest existing well of its kind
  - name: NEW3
    type: injector
    phase: water
    rate: 210  # Sm3/day
    bhp: 280  # bar, at most
    group: INJ  # as I1, the nearest existing well of its kind
    diameter: 0.2  # m
    datum: top  # where bhp holds: the top active cell, open or not; or give a depth
    drill_time: 90  # days
    alternative:  # if the search makes it a producer
      type: producer
      phase: liquid
      rate: 200  # Sm3/day
      bhp: 175  # bar, at least
      group: PROD  # as P1, the nearest existing well of its kind
