"""Run many well plans on one reservoir in a single call of OPM Flow.

Start-up is most of the cost of a tiny model, so the deck holds one copy of the
reservoir for each plan, side by side in j, with an inactive row between them.
"""

import itertools
import os
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import resfo

from benchmarks.models.reservoirs import Reservoir, Well
from everest_spsa.search.problem import Array

TABLES = Path(__file__).parents[1] / "tables"
STEPS = np.array([2, 8, 15, 20, 25, 30]) / 100  # shares of the period
OIL_PRICE = 440.0  # USD/m3
DISCOUNT = 0.08
FLOW = [
    "flow",
    "--threads-per-process=1",
    "--output-mode=none",
    "--enable-terminal-output=false",
    "--full-time-step-initially=true",
    "--solver-max-time-step-in-days=1000",
    "--newton-max-iterations=30",
    "--linear-solver-ignore-convergence-failure=true",
    "--tolerance-cnv=0.1",
    "--tolerance-mb=1e-5",
]
NO_MPI = {
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_btl": "self",
    "OMPI_MCA_pml": "ob1",
}
# Flow's start-up favours large decks, but its time grows faster than the wells.
CELLS_A_DECK, COPIES_A_DECK = 5000, 20

Index = tuple[int, ...]


def _keyword(name: str, values: Array, copies: int) -> str:
    padded = np.pad(values, ((0, 0), (0, 1), (0, 0)), mode="edge")
    if name == "ACTNUM":
        padded[:, -1] = 0
    rows = np.tile(padded, (1, copies, 1)).reshape(-1, values.shape[2])
    lines = (" ".join(f"{value:.5g}" for value in row) for row in rows)
    return "\n".join([name, *lines, "/\n"])


def _schedule(reservoir: Reservoir, plans: Sequence[Sequence[Well]]) -> str:
    records: dict[str, list[str]] = {
        key: [] for key in ("WELSPECS", "COMPDAT", "WPIMULT", "WCONPROD", "WCONINJE")
    }
    for copy, plan in enumerate(plans):
        for number, well in enumerate([*reservoir.wells, *plan]):
            column = reservoir.permeability[:, well.j, well.i] * well.multipliers
            if not column.any():
                continue
            name = f"W{copy}_{number}"
            i, j = well.i + 1, well.j + 1 + copy * (reservoir.free.shape[0] + 1)
            records["WELSPECS"].append(f"{name} G {i} {j} 2000 OIL 2* SHUT NO")
            for k in np.flatnonzero(column) + 1:
                records["COMPDAT"].append(f"{name} {i} {j} {k} {k} OPEN 2* 0.2")
                factor = well.multipliers[k - 1]
                records["WPIMULT"].append(f"{name} {factor} {i} {j} {k}")
            if well.rate > 0:
                records["WCONINJE"].append(f"{name} WATER OPEN RATE {well.rate} 1* 330")
            else:
                records["WCONPROD"].append(f"{name} OPEN LRAT 3* {-well.rate} 1* 80")
    return "".join(
        f"{key}\n" + "".join(f"{row} /\n" for row in rows) + "/\n"
        for key, rows in records.items()
        if rows
    )


def _deck(
    reservoir: Reservoir, plans: Sequence[Sequence[Well]], water: Array, days: float
) -> str:
    rock, copies = reservoir.permeability, len(plans)
    nz, ny, nx = rock.shape
    ny = (ny + 1) * copies
    cells, wells = nx * ny * nz, copies * (len(reservoir.wells) + reservoir.infill)
    barriers = 1.0 if reservoir.barriers is None else reservoir.barriers
    grid: dict[str, Array] = {
        "ACTNUM": (rock > 0).astype(float),
        "PERMX": rock,
        "PERMY": rock,
        "PERMZ": rock / 100,
        "MULTX": np.ones_like(rock) * barriers,
    }
    corey = "\n".join(
        f"{0.2 + 0.6 * s:.3f} {0.5 * s**2:.4f} {(1 - s) ** 2:.4f} 0"
        for s in np.linspace(0, 1, 11)
    )
    return f"""RUNSPEC
DIMENS\n{nx} {ny} {nz} /
OIL\nWATER\nMETRIC\nUNIFOUT
START\n1 JAN 2030 /
WELLDIMS\n{wells} {nz} 1 {wells} /
GRID
DX\n{cells}*{reservoir.cell} /
DY\n{cells}*{reservoir.cell} /
DZ\n{cells}*{reservoir.thickness} /
TOPS\n{nx * ny}*2000 /
PORO\n{cells}*0.2 /
{"".join(_keyword(name, values, copies) for name, values in grid.items())}
PROPS
SWOF\n{corey} /
PVDO\n20 1.12 3\n500 1.03 3 /
PVTW\n200 1.0 4e-5 0.6 0 /
ROCK\n200 6e-5 /
DENSITY\n850 1020 1 /
SOLUTION
PRESSURE\n{cells}*200 /
{_keyword("SWAT", water, copies)}
SUMMARY
WOPT\n/\nWWPT\n/\nWWIT\n/
SCHEDULE
{"RPTRST" + chr(10) + "BASIC=2 /" if not plans[0] else ""}
{_schedule(reservoir, plans)}
TSTEP\n{" ".join(f"{step:.2f}" for step in STEPS * days)} /
END
"""


def field_deck(reservoir: Reservoir, days: float) -> str:
    """Return a deck in which the existing wells flood `reservoir` for `days`."""
    return _deck(reservoir, [[]], np.full(reservoir.permeability.shape, 0.2), days)


def _simulate(deck: str, folder: Path) -> None:
    (folder / "CASE.DATA").write_text(deck)
    subprocess.run(
        [*FLOW, "CASE.DATA"],
        cwd=folder,
        env=os.environ | NO_MPI,
        check=True,
        capture_output=True,
    )


def _arrays(path: Path, keyword: str) -> list[Array]:
    return [np.asarray(a) for key, a in resfo.read(path) if key.strip() == keyword]


def initial_water(reservoir: Reservoir) -> Array:
    """Return the water saturation on the day that the infill wells start."""
    water = np.full(reservoir.permeability.shape, 0.2)
    if reservoir.history:
        with tempfile.TemporaryDirectory() as name:
            _simulate(field_deck(reservoir, reservoir.history), Path(name))
            last = _arrays(Path(name) / "CASE.UNRST", "SWAT")[-1]
        water[reservoir.permeability > 0] = last
    return water


def npv(reservoir: Reservoir, plans: Sequence[Sequence[Well]], water: Array) -> Array:
    """Return each plan's NPV in million USD."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _simulate(_deck(reservoir, plans, water, reservoir.days), folder)
        keys = _arrays(folder / "CASE.SMSPEC", "KEYWORDS")[0].astype(str)
        names = _arrays(folder / "CASE.SMSPEC", "WGNAMES")[0].astype(str)
        rows = np.array(_arrays(folder / "CASE.UNSMRY", "PARAMS"), dtype=float)
    if len(rows) > len(STEPS) and len(plans) > 1:
        # One copy made Flow cut a time step, which must not change the others.
        halves = plans[: len(plans) // 2], plans[len(plans) // 2 :]
        return np.concatenate([npv(reservoir, half, water) for half in halves])
    years = rows[:, 0] / 365
    totals = (1 + DISCOUNT) ** -years @ np.diff(rows, axis=0, prepend=0)
    cost = reservoir.water_cost
    prices = {"WOPT": OIL_PRICE, "WWPT": -cost, "WWIT": -cost}
    values = np.zeros(len(plans))
    for key, well, total in zip(keys, names, totals, strict=True):
        if key.strip() in prices:
            values[int(well[1:].split("_")[0])] += prices[key.strip()] * total / 1e6
    return values


def plans(reservoir: Reservoir) -> dict[Index, list[Well]]:
    """Return the wells of each entry that symmetry does not give."""
    layers, rate = len(reservoir.permeability), reservoir.rate
    sites = [(int(i), int(j)) for i, j in np.argwhere(reservoir.free.T)]
    if reservoir.infill > 1:
        return {
            sum(chosen, ()): [Well(*site, rate, (1.0,) * layers) for site in chosen]
            for chosen in itertools.combinations(sites, reservoir.infill)
        }
    if reservoir.symmetric:
        sites = [(i, j) for i, j in sites if i <= j <= len(reservoir.free) // 2]
    levels = reservoir.levels
    return {
        (*site, *picks): [Well(*site, rate, tuple(levels[n] for n in picks))]
        for site in sites
        for picks in itertools.product(range(len(levels)), repeat=layers)
    }


def mirrored(reservoir: Reservoir, table: Array) -> Array:
    """Return `table` with the entries that `plans` left out."""
    if reservoir.infill > 1:
        wells = np.arange(table.ndim).reshape(-1, 2).tolist()
        orders = (np.ravel(order).tolist() for order in itertools.permutations(wells))
        return np.asarray(np.fmax.reduce([table.transpose(axes) for axes in orders]))
    if reservoir.symmetric:
        table = np.fmax(table, table.swapaxes(0, 1))
        table = np.fmax(table, table[::-1])
        table = np.fmax(table, table[:, ::-1])
    return table


def _npv_or_nan(reservoir: Reservoir, chunk: list[list[Well]], water: Array) -> Array:
    """Return each NPV. A deck that fails is halved, and a plan that does gets NaN."""
    try:
        return npv(reservoir, chunk, water)
    except subprocess.CalledProcessError:
        if not (half := len(chunk) // 2):
            return np.array([np.nan])
    return np.concatenate(
        [_npv_or_nan(reservoir, part, water) for part in (chunk[:half], chunk[half:])]
    )


def tabulate(reservoir: Reservoir) -> Array:
    """Return the NPV of every plan, with NaN where no well may stand.

    The table of one well is indexed [i, j, level of layer 1, ...], and that of
    several wells [i1, j1, i2, j2, ...].
    """
    layers, size = len(reservoir.permeability), reservoir.free.T.shape
    rest = size * (reservoir.infill - 1) or (len(reservoir.levels),) * layers
    table = np.full((*size, *rest), np.nan)
    water, wells = initial_water(reservoir), plans(reservoir)
    indices = list(wells)
    copies = min(CELLS_A_DECK // reservoir.permeability.size, COPIES_A_DECK)
    for first in range(0, len(indices), copies):
        chunk = indices[first : first + copies]
        values = _npv_or_nan(reservoir, [wells[index] for index in chunk], water)
        table[tuple(np.transpose(chunk))] = values
    return mirrored(reservoir, table)
