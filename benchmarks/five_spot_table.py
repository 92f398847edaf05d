"""The NPV of the demo's deck, interpolated from a table, so that a run is cheap.

`python -m benchmarks.five_spot_table` simulates the rows that the table lacks, which
needs OPM's `flow`, and prints the error on plans that are not in it.
"""

from __future__ import annotations

import itertools
import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import resfo
from scipy.interpolate import RBFInterpolator, RegularGridInterpolator
from scipy.stats import qmc

from benchmarks.deck import NO_MPI
from everest_spsa.search.problem import Array

DECK = Path(__file__).parents[1] / "example_study/five_spot/model/CASE.DATA"
TABLE = Path(__file__).parent / "tables" / "five_spot.csv"
PRICES = {"FOPT": 70.0, "FWPT": -10.0, "FWIT": -10.0}  # USD/STB, as in the paper
PERMEABILITY = np.array([50.0, 200, 50, 50])
# These save a third of the time, and move the NPV by about 0.02%.
LOOSE = ["--tolerance-cnv=0.5", "--tolerance-mb=1e-4", "--full-time-step-initially=1"]
CENTRE = 13
OFFSETS = (0, 1, 2, 4, 6, 8)  # cells from the centre; the paper starts at 8
AWAY = ((1, 1, 1, 1), (0.5, 0.5, 0.5, 0.5), (0.5, 0, 0.5, 0.5))  # run at each offset
TRIALS = [  # the completions of the paper's Table 3
    *itertools.product([1], [1, 0.5, 0], [1], [1]),
    *[(1, 0.5, 1, 0.5), (1, 0, 1, 0), (0.5, 0.5, 0.5, 0.5), (0.5, 1, 0.5, 0.5)],
    *[(0.5, 0, 0.5, 0.5), (0.5, 1, 0.5, 1), (0.5, 0, 0.5, 0)],
]
CHECKS = 12

Plan = tuple[float, ...]  # i, j and four multipliers


def simulate(plan: Plan, options: list[str]) -> float:
    """Return the NPV in million USD, from a plain run of `flow`."""
    cell = f"{plan[0]:.0f} {plan[1]:.0f}"
    layers = [(k, share) for k, share in enumerate(plan[2:], 1) if share]
    lines = ["WELSPECS", f"W1 G {cell} 1* WATER /", "/", "COMPDAT"]
    lines += [f"W1 {cell} {k} {k} OPEN 2* 0.5 /" for k, _ in layers]
    lines += ["/", "WPIMULT", *(f"W1 {share} {cell} {k} /" for k, share in layers)]
    lines += ["/", "WCONINJE", "W1 WATER OPEN RATE 2000 1* 4500 /", "/", ""]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(DECK, folder)
        (folder / "infill.sch").write_text("\n".join(lines))
        command = ["flow", "--threads-per-process=1", *options, DECK.name]
        env = os.environ | NO_MPI
        subprocess.run(command, cwd=folder, env=env, check=True, capture_output=True)
        keys = np.asarray(dict(resfo.read(folder / "CASE.SMSPEC"))["KEYWORDS"])
        last = np.asarray(dict(resfo.read(folder / "CASE.UNSMRY"))["PARAMS  "])
    totals = dict(zip(np.char.strip(keys.astype(str)), last.tolist(), strict=True))
    return float(sum(price * totals[key] for key, price in PRICES.items()) / 1e6)


def design() -> list[Plan]:
    """List the table's plans: many completions at the centre, and three elsewhere."""
    spread = qmc.Sobol(4, seed=0).random(64)
    spread[:, 1] **= 2  # the NPV changes fastest where the thief zone is nearly shut
    shut = qmc.Sobol(4, seed=1).random(32) * [1, 0, 1, 1]
    nearly_open = itertools.product([0.7, 1], repeat=4)
    at_centre = [*TRIALS, *nearly_open, *spread.round(2), *shut.round(2)]
    plans = [(CENTRE, CENTRE, *layers) for layers in at_centre]
    for a, b in itertools.combinations_with_replacement(OFFSETS, 2):
        plans += [(CENTRE - a, CENTRE - b, *layers) for layers in AWAY]
    return list(dict.fromkeys(tuple(map(float, plan)) for plan in plans))


def checks() -> list[Plan]:
    """List random plans within two cells of the centre, to measure the error."""
    rng = np.random.default_rng(0)
    cells, layers = rng.integers(-2, 3, (CHECKS, 2)), rng.uniform(0.1, 1, (CHECKS, 4))
    layers[::3, 1] = 0
    return list(map(tuple, np.hstack([CENTRE + cells, layers.round(2)]).tolist()))


def stored() -> dict[Plan, float]:
    rows = np.loadtxt(TABLE, delimiter=",", skiprows=1, ndmin=2).tolist()
    return {tuple(row[:-1]): row[-1] for row in rows}


def features(layers: Array) -> Array:
    """Give what the NPV is smooth in: the well's opening, and its layers' shares."""
    kh = np.atleast_2d(layers) * PERMEABILITY / PERMEABILITY.sum()
    total = kh.sum(axis=1, keepdims=True)
    shares = kh / np.maximum(total, 1e-9)
    return np.column_stack([2 * np.sqrt(total), 2 * shares[:, 1], shares[:, [0, 3]]])


class FiveSpot:
    """The NPV at the centre, less a loss for standing elsewhere.

    The deck has all the symmetries of a square, so only the offsets matter.
    """

    def __init__(self) -> None:
        table = stored()
        centre = [plan for plan in design() if plan[:2] == (CENTRE, CENTRE)]
        values = [table[plan] for plan in centre]
        self._centre = RBFInterpolator(
            features(np.array(centre)[:, 2:]), values, kernel="cubic"
        )
        away = np.empty((len(OFFSETS), len(OFFSETS), len(AWAY)))
        for (m, a), (n, b) in itertools.product(enumerate(OFFSETS), repeat=2):
            cell = (CENTRE - min(a, b), CENTRE - max(a, b))
            away[m, n] = [table[(*cell, *layers)] for layers in AWAY]
        grid = RegularGridInterpolator(
            (OFFSETS, OFFSETS), away[0, 0] - away, "pchip", False, None
        )
        self._loss = grid(np.moveaxis(np.indices((CENTRE, CENTRE)), 0, -1))
        self._away = features(np.array(AWAY))

    def __call__(self, points: Array) -> Array:
        """Return the NPV of each row, in million USD."""
        own = features(points[:, 2:])
        # The three losses are weighted by the inverse square of their distance.
        weights = 1 / (np.square(own[:, None] - self._away).sum(axis=2) + 1e-12)
        a, b = np.abs(points[:, :2] - CENTRE).astype(int).T
        loss = (weights * self._loss[a, b]).sum(axis=1) / weights.sum(axis=1)
        return np.asarray(self._centre(own) - loss)


@cache
def five_spot() -> FiveSpot:
    return FiveSpot()


def errors() -> Array:
    """Give the interpolated NPV less the simulated one, for each of `checks`."""
    table = stored()
    return five_spot()(np.array(checks())) - [table[plan] for plan in checks()]


def main() -> None:
    known = stored() if TABLE.exists() else {}
    with TABLE.open("a", encoding="utf-8") as file:
        if not known:
            print("i,j,layer 1,layer 2,layer 3,layer 4,million USD", file=file)
        for plans, options in ((design(), LOOSE), (checks(), [])):
            for plan in (plan for plan in plans if plan not in known):
                row = [*plan, simulate(plan, options)]
                print(",".join(f"{value:g}" for value in row), file=file, flush=True)
    found = np.abs(errors())
    print(f"error, million USD: median {np.median(found):.2f}, most {found.max():.2f}")


if __name__ == "__main__":
    main()
