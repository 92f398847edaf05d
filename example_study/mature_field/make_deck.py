"""Write MATURE.DATA, a stand-in for the private field of Li et al. (2022), section 4.2.

It has that field's size, its number of wells and the layer statistics of the paper's
Table 4, and no more. With --coarse it has 17x10x8 cells in place of 85x40x8.
"""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.optimize import least_squares
from scipy.stats import rankdata

Array = NDArray[np.float64]

# Table 4: each layer's least, greatest, mean and median permeability in mD, and
# its coefficient of variation.
TABLE_4 = [
    (0.57, 1715.8, 218.05, 41.84, 1.51),
    (8.52, 560.59, 141.52, 66.11, 1.16),
    (2.51, 311.27, 55.73, 29.97, 1.19),
    (1.56, 168.96, 53.05, 49.20, 0.70),
    (18.47, 400.26, 161.50, 154.63, 0.53),
    (10.07, 436.29, 160.83, 133.27, 0.74),
    (23.18, 449.16, 259.95, 242.86, 0.54),
    (2.63, 403.22, 159.26, 117.84, 0.83),
]
THICKNESS = [12, 10, 9, 8, 14, 13, 14, 12]  # ft; 92 in all, as in section 4.2.1
NX, NY, NZ = 85, 40, 8
# In cells of the fine grid: the i beyond which the beds drop, the j that the fault
# spans, and its throw in ft.
FAULTS = [(30, (0, 24), 30), (55, (16, 40), 45), (70, (0, 16), 25)]

DECK = """-- A synthetic model, not a real field. make_deck.py wrote it.
RUNSPEC
TITLE
Stand-in for a mature waterflood
DIMENS
 {nx} {ny} 8 /
OIL
WATER
FIELD
START
 1 JAN 1993 /
TABDIMS
 /
EQLDIMS
 /
FAULTDIM
 10 /
WELLDIMS
 55 8 2 55 /
UNIFOUT

GRID
{grid}
COPY
 PERMX PERMY /
 PERMX PERMZ /
/
MULTIPLY
 PERMZ 0.01 /
/

PROPS
SWOF
{relative_permeability} /
PVDO
 14.7 1.075 5
 2248 1.05 5
 6000 1.01 5 /
PVTW
 2248 1.01 3E-6 0.5 0 /
ROCK
 2248 4E-6 /
DENSITY
 55 63 0.06 /

SOLUTION
EQUIL
 5085 2248 5184 0 4000 0 0 0 0 /

SUMMARY
FOPR
FWCT

SCHEDULE
{wells}
WCONPROD
 'P*' OPEN LRAT 3* 190 1* 300 /
/
WCONINJE
 'I*' WATER OPEN RATE 352.4 1* 3500 /
/
{dates}
END
"""


def keyword(name: str, records: Iterable[str]) -> str:
    return f"{name}\n" + "".join(f" {record} /\n" for record in records) + "/\n"


def array(name: str, values: Array) -> str:
    """Return the keyword that holds `values`, which are indexed [i, j, k]."""
    lines = (f" {value:.4g}\n" for value in values.ravel(order="F"))
    return f"{name}\n{''.join(lines)}/\n"


def layer_permeability(noise: Array, statistics: Sequence[float]) -> Array:
    """Return a map that is ranked as `noise` is, and has a row of Table 4's values."""
    least, most, mean, median, variation = statistics
    shares = (rankdata(noise).reshape(noise.shape) - 1) / (noise.size - 1)
    below, above = np.clip(2 * shares, 0, 1), np.clip(2 * shares - 1, 0, 1)

    def values(exponents: Array) -> Array:
        lower_half = (median - least) * below ** exponents[0]
        upper_half = (most - median) * (1 - (1 - above ** exponents[1]) ** exponents[2])
        return np.asarray(least + lower_half + upper_half)

    def misfit(exponents: Array) -> list[float]:
        k = values(exponents)
        errors = [k.mean() / mean - 1, k.std() / k.mean() / variation - 1]
        return [*errors, *(np.log(exponents) / 300)]

    return values(least_squares(misfit, np.ones(3), bounds=(0.05, 20)).x)


def grid(rng: np.random.Generator, di: int, dj: int) -> str:
    """Return the grid's keywords, with `di` by `dj` columns merged into each cell."""
    nx, ny = NX // di, NY // dj
    layers = [
        layer_permeability(gaussian_filter(rng.normal(size=(NX, NY)), (7, 3)), row)
        for row in TABLE_4
    ]
    blocks = np.stack(layers, axis=2).reshape(nx, di, ny, dj, NZ)
    permeability = np.exp(np.log(blocks).mean(axis=(1, 3)))
    i, j = (np.indices((nx, ny)) + 0.5) * np.reshape([di, dj], (2, 1, 1))
    tops = 4855 + 110 * ((i - 60) / 60) ** 2 + 50 * ((j - 20) / 20) ** 2
    faults = []
    for number, (beyond, (first, last), throw) in enumerate(FAULTS, 1):
        dropped = (i > beyond) & (j > first) & (j < last)
        tops += throw * dropped * np.exp(-np.abs(i - beyond) / 12)
        column, rows = beyond // di, f"{first // dj + 1} {last // dj}"
        faults.append(f"F{number} {column} {column} {rows} 1 {NZ} X")
    ones = np.ones((nx, ny, NZ))
    arrays = {
        "DX": 100 * di * ones,
        "DY": 100 * dj * ones,
        "DZ": ones * THICKNESS,
        "TOPS": tops,
        "PERMX": permeability,
        "PORO": 0.12 + 0.04 * np.log10(1 + permeability),
    }
    text = "".join(array(name, values) for name, values in arrays.items())
    seals = (f"F{number} 0.01" for number in range(1, len(FAULTS) + 1))
    return text + keyword("FAULTS", faults) + keyword("MULTFLT", seals)


def wells(rng: np.random.Generator, di: int, dj: int) -> str:
    """Return 35 producers and 20 injectors, in rows that leave the east undrilled."""
    heads = {}
    for number, (row, column) in enumerate(np.ndindex(5, 11), 1):
        x = round(4 + 6.4 * column + 3 * (row % 2))
        y = 4 + 8 * row + rng.integers(-1, 2)
        injects = (column + 2 * (row % 2)) % 3 == 1 or number in (1, 45, 55)
        name, phase = (f"I{number}", "WATER") if injects else (f"P{number}", "OIL")
        heads[name] = f"{name} OLD {(x - 1) // di + 1} {(y - 1) // dj + 1} 1* {phase}"
    connections = (f"{name} 2* 1 {NZ} OPEN 2* 0.5" for name in heads)
    return keyword("WELSPECS", heads.values()) + keyword("COMPDAT", connections)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--coarse", action="store_true")
    di, dj = (5, 4) if parser.parse_args().coarse else (1, 1)
    rng = np.random.default_rng(2022)
    corey = (
        f" {0.25 + 0.5 * s:.2f} {0.35 * s**2:.4f} {(1 - s) ** 2:.4f} 0"
        for s in np.linspace(0, 1, 11)
    )
    deck = DECK.format(
        nx=NX // di,
        ny=NY // dj,
        grid=grid(rng, di, dj),
        relative_permeability="\n".join(corey),
        wells=wells(rng, di, dj),
        dates=keyword("DATES", (f"1 JAN {year}" for year in range(1994, 2026))),
    )
    Path("MATURE.DATA").write_text(deck)


if __name__ == "__main__":
    main()
