field: model/field.npz
min_spacing: 100  # ft, to any other well

wells:
  - name: W1
    type: injector
    rate: 2000     # STB/day of water
    bhp: 4500      # psi, at most
    diameter: 0.5  # ft
