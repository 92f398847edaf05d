# The new wells. Rates and pressures are first guesses from the existing wells:
# CHANGE THEM to your own. Cells and multipliers are controls in config.yml.

field: model/field.npz
min_spacing: 150  # ft, to any existing or new well
# polygon: lease.txt                      # x y a line, in map coordinates
# region: {keyword: FIPNUM, values: [1]}

wells:
  - name: NEWP1
    type: producer
    phase: liquid
    rate: 95  # STB/day
    bhp: 14.7  # psi, at least
    diameter: 0.5  # ft
  - name: NEWP2
    type: producer
    phase: liquid
    rate: 95  # STB/day
    bhp: 14.7  # psi, at least
    diameter: 0.5  # ft
  - name: NEWP3
    type: producer
    phase: liquid
    rate: 95  # STB/day
    bhp: 14.7  # psi, at least
    diameter: 0.5  # ft
  - name: NEWP4
    type: producer
    phase: liquid
    rate: 95  # STB/day
    bhp: 14.7  # psi, at least
    diameter: 0.5  # ft
