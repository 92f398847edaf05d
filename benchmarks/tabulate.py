"""Simulate every table in benchmarks/tables/ again. It needs `flow` on the path."""

import numpy as np

from benchmarks.models.flow import TABLES, tabulate
from benchmarks.models.reservoirs import RESERVOIRS
from benchmarks.paper import five_spot
from benchmarks.search import actions, ensembles


def main() -> None:
    for name, make in RESERVOIRS.items():
        npv = tabulate(make()).astype(np.float32)
        np.savez_compressed(TABLES / name, npv=npv, levels=make().levels)
    for name, reservoir in actions.RESERVOIRS.items():
        npv = actions.tabulate(reservoir).astype(np.float32)
        np.savez_compressed(TABLES / name, npv=npv)
    rivals = map(ensembles.rival_reservoir, range(ensembles.REALIZATIONS))
    npv = np.array([tabulate(reservoir) for reservoir in rivals], dtype=np.float32)
    np.savez_compressed(TABLES / "rivals", npv=npv)
    five_spot.tabulate()
