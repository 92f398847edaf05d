# The new wells of this example. What the search decides is under `controls` in config.yml.

field: model/field.npz
prices: prices.yml
search_area: oil  # near mobile oil; `anywhere` lifts that
min_spacing: 120  # m, to any existing or new well
min_interval: 1.5  # m, the shortest perforation
# platforms:  # then add `platform: A` to its wells. k is the kick-off depth.
#   - {name: A, x: 480, y: 360, k: 300, reach: 5000}
# polygon: lease.txt                      # x y a line, in map coordinates
# region: {keyword: FIPNUM, values: [1]}

wells:
  - name: NEWP1
    type: producer
    phase: liquid
    rate: 100  # Sm3/day
    bhp: 170  # bar, at least
    group: PROD  # as P1, the nearest existing well of its kind
    diameter: 0.2  # m
    datum: top  # where bhp holds: the top active cell, open or not; or give a depth
    shape: horizontal
    zone: [1, 4]  # the first and last layer; the path follows their structure
    dogleg: 4  # degrees in 30.48 m, at most
    min_length: 67  # m in the reservoir, for each bore
