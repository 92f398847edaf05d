"""The NPV of the demo's deck, interpolated from a table, so that a run is cheap."""

import itertools
import json
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from scipy.interpolate import RBFInterpolator, RegularGridInterpolator
from scipy.stats import qmc

from benchmarks.models.flow import TABLES
from everest_spsa.search.problem import Array

EXAMPLES = Path(__file__).parents[2] / "example_study"
TABLE = TABLES / "five_spot.csv"
PERMEABILITY = np.array([50.0, 200, 50, 50])
# The options of config_paper.yml, with which nearly every plan takes the same steps.
STEADY_STEPS = "--tolerance-cnv=0.5 --tolerance-mb=1e-4 --full-time-step-initially=1"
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


def simulate(example: str, plan: Plan, flow_options: str = "") -> float:
    """Return the NPV of `plan` in million USD, from the three steps on `example`."""
    well = {"name": "W1", "i": int(plan[0]), "j": int(plan[1]), "wpimult": plan[2:]}
    steps = (
        "infill-wells --plan plan.json",
        f"infill-flow --case CASE -- {flow_options}",
        "infill-npv --case CASE",
    )
    with tempfile.TemporaryDirectory() as name:
        folder = shutil.copytree(EXAMPLES / example, Path(name, example))
        shutil.copy(folder / "model" / "CASE.DATA", folder)
        (folder / "plan.json").write_text(json.dumps({"format": 1, "wells": [well]}))
        for step in steps:
            subprocess.run(step.split(), cwd=folder, check=True, capture_output=True)
        return float((folder / "npv").read_text()) / 1e6


def design() -> list[Plan]:
    """Return the table's plans: many completions at the centre, and three elsewhere."""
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
    """Return random plans within two cells of the centre, to measure the error."""
    rng = np.random.default_rng(0)
    cells, layers = rng.integers(-2, 3, (CHECKS, 2)), rng.uniform(0.1, 1, (CHECKS, 4))
    layers[::3, 1] = 0
    return list(map(tuple, np.hstack([CENTRE + cells, layers.round(2)]).tolist()))


def stored() -> dict[Plan, float]:
    rows = np.loadtxt(TABLE, delimiter=",", skiprows=1, ndmin=2).tolist()
    return {tuple(row[:-1]): row[-1] for row in rows}


def features(layers: Array) -> Array:
    """Return what the NPV is smooth in: the well's opening, and its layers' shares."""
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
        shape = features(points[:, 2:])
        # The three losses are weighted by the inverse square of their distance.
        weights = 1 / (np.square(shape[:, None] - self._away).sum(axis=2) + 1e-12)
        a, b = np.abs(points[:, :2] - CENTRE).astype(int).T
        loss = (weights * self._loss[a, b]).sum(axis=1) / weights.sum(axis=1)
        return np.asarray(self._centre(shape) - loss)


@cache
def five_spot() -> FiveSpot:
    return FiveSpot()


def tabulate() -> None:
    """Simulate the table again, and print its error on plans that it does not use."""
    rows = [(*plan, simulate("five_spot", plan, STEADY_STEPS)) for plan in design()]
    rows += [(*plan, simulate("five_spot", plan)) for plan in checks()]
    head = "i,j,layer 1,layer 2,layer 3,layer 4,million USD"
    np.savetxt(TABLE, rows, "%g", delimiter=",", header=head, comments="")
    unused = np.array(rows[-CHECKS:])
    errors = np.abs(FiveSpot()(unused[:, :-1]) - unused[:, -1])
    print(
        f"error, million USD: median {np.median(errors):.2f}, most {errors.max():.2f}"
    )
