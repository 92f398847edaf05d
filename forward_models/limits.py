"""The largest sizes that a study may have. docs/limits.md states them."""

MAX_REALIZATIONS = 1000
MAX_REPORT_STEPS = 50_000
MAX_YEARS = 200  # of forecast
MAX_CELLS = 10**9
MAX_LAYERS = 10_000
MAX_NEW_WELLS = 200
MAX_LATERALS = 20  # of one well
MAX_POINTS = 5000  # of a fixed path
MAX_RIGS = 99
MAX_ENTRIES = 5000  # in any other list of wells.yml
MAX_CORES = 4096  # of one simulation
