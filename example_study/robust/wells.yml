# The new wells. Rates and pressures are first guesses from the existing wells:
# CHANGE THEM to your own. Cells and multipliers are controls in config.yml.

field: model/field.npz
min_spacing: 300  # ft, to any existing or new well
# polygon: lease.txt                      # x y a line, in map coordinates
# region: {keyword: FIPNUM, values: [1]}

wells:
  - name: NEWP1
    type: producer
    phase: liquid
    rate: 500  # STB/day
    bhp: 1460  # psi, at least
    diameter: 0.5  # ft
