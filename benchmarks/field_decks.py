"""Seeded decks for the examples and benchmarks. None of them is a real field.

The mature field stands in for the private one of Li et al. (2022), section 4.2:
it has its size, its wells and the layer statistics of its Table 4, and no more.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import norm, rankdata

from everest_spsa.search.problem import Array
from forward_models.reservoir.records import keyword_text as keyword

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
_THICKNESS = [12, 10, 9, 8, 14, 13, 14, 12]  # ft; 92 in all, as in section 4.2.1
_NX, _NY = 85, 40
# In cells of the fine grid: the i beyond which the beds drop, the j that the fault
# spans, and its throw in ft.
_FAULTS = [(30, (0, 24), 30), (55, (16, 40), 45), (70, (0, 16), 25)]

Cell = tuple[int, int]


def gaussian(shape: Sequence[int], lengths: Sequence[float], seed: int) -> Array:
    import gstools

    model = gstools.Spherical(dim=2, len_scale=list(lengths), angles=0.5)
    axes = [np.arange(size, dtype=float) for size in shape]
    return np.asarray(gstools.SRF(model, seed=seed, mode_no=300).structured(axes))


def layer_permeability(field: Array, statistics: Sequence[float]) -> Array:
    """Give a field the least, greatest, mean, median and variation of a layer."""
    least, most, mean, median, variation = statistics
    shares = (rankdata(field).reshape(field.shape) - 1) / (field.size - 1)

    def values(shape: Array) -> Array:
        below, above = np.clip(2 * shares, 0, 1), np.clip(2 * shares - 1, 0, 1)
        bend = (1 - (1 - above ** shape[1]) ** shape[2]) * (most - median)
        return np.asarray(least + (median - least) * below ** shape[0] + bend)

    def misfit(shape: Array) -> list[float]:
        k = values(shape)
        return [
            k.mean() / mean - 1,
            k.std() / k.mean() / variation - 1,
            *(np.log(shape) / 300),
        ]

    return values(least_squares(misfit, np.ones(3), bounds=(0.05, 20)).x)


def array(name: str, values: Array, digits: int = 3) -> str:
    """Write an [i, j, k] array, with repeat counts where values repeat."""
    words = [f"{float(f'{v:.{digits}g}'):g}" for v in values.ravel(order="F")]
    edges = [n for n in range(len(words)) if not n or words[n] != words[n - 1]]
    runs = zip(edges, np.diff([*edges, len(words)]), strict=True)
    items = [f"{count}*{words[n]}" if count > 1 else words[n] for n, count in runs]
    lines = (" ".join(items[n : n + 10]) for n in range(0, len(items), 10))
    return f"{name}\n " + "\n ".join(lines) + " /\n"


def _table(name: str, columns: Iterable[Array]) -> str:
    rows = (" ".join(f"{v:.5f}" for v in row) for row in zip(*columns, strict=True))
    return f"{name}\n " + " 0\n ".join(rows) + " 0 /\n"


def deck(
    title: str,
    shape: Sequence[int],
    grid: str,
    producers: Sequence[Cell],
    injectors: Sequence[Cell],
    rate: float,
    years: int,
    gas: bool = False,
) -> str:
    """A waterflood of viscous dead oil, with each producer at `rate` STB/day."""
    nz, s = shape[2], np.linspace(0, 1, 11)
    wells = {f"P{n}": cell for n, cell in enumerate(producers, 1)}
    wells |= {f"I{n}": cell for n, cell in enumerate(injectors, 1)}
    injected = round(1.06 * rate * len(producers) / len(injectors), 1)
    tables = _table("SWOF", (0.25 + 0.5 * s, 0.35 * s**2, (1 - s) ** 2))
    if gas:  # none ever comes out of the oil; with the phase, any Flow runs the deck
        tables += _table("SGOF", (0.75 * s, 0.9 * s**2, (1 - s) ** 2))
        tables += "PVDG\n 14.7 190 0.012\n 1000 2.6 0.014\n 6000 0.55 0.025 /\n"
    return (
        f"-- A synthetic stand-in, written by benchmarks/field_decks.py.\n"
        f"RUNSPEC\nTITLE\n{title}\nDIMENS\n {' '.join(map(str, shape))} /\n"
        f"OIL\nWATER\n{'GAS' * gas}\nFIELD\nSTART\n 1 JAN {2025 - years} /\n"
        f"TABDIMS\n /\nEQLDIMS\n /\nFAULTDIM\n 10 /\n"
        f"WELLDIMS\n {len(wells)} {nz} 2 {len(wells)} /\nUNIFOUT\n"
        f"GRID\n{grid}COPY\n PERMX PERMY /\n PERMX PERMZ /\n/\n"
        "MULTIPLY\n PERMZ 0.01 /\n/\n"
        f"PROPS\n{tables}PVDO\n 14.7 1.075 5\n 2248 1.05 5\n 6000 1.01 5 /\n"
        "PVTW\n 2248 1.01 3E-6 0.5 0 /\nROCK\n 2248 4E-6 /\nDENSITY\n 55 63 0.06 /\n"
        "SOLUTION\nEQUIL\n 5085 2248 5184 0 4000 0 0 0 0 /\n"
        "SUMMARY\nFOPR\nFWCT\nFOIP\nSCHEDULE\n"
        + keyword(
            "WELSPECS",
            (
                f"{n} OLD {i} {j} 1* {'OIL' if n[0] == 'P' else 'WATER'}"
                for n, (i, j) in wells.items()
            ),
        )
        + keyword("COMPDAT", (f"{name} 2* 1 {nz} OPEN 2* 0.5" for name in wells))
        + keyword("WCONPROD", [f"'P*' OPEN LRAT 1* 1* 1* {rate:.10g} 1* 300"])
        + keyword("WCONINJE", [f"'I*' WATER OPEN RATE {injected:.10g} 1* 3500"])
        + keyword("DATES", (f"1 JAN {year}" for year in range(2026 - years, 2026)))
        + "END\n"
    )


def mature_field(folder: Path, coarse: bool = False, seed: int = 2022) -> Path:
    """Write the 85x40x8 stand-in, or its oil-water twin on 17x10x8 cells."""
    rng = np.random.default_rng(seed)
    layers = [
        layer_permeability(gaussian((_NX, _NY), (30, 14), seed + k), statistics)
        for k, statistics in enumerate(TABLE_4)
    ]
    fi, fj = (5, 4) if coarse else (1, 1)
    nx, ny = _NX // fi, _NY // fj
    blocks = np.stack(layers, axis=2).reshape(nx, fi, ny, fj, 8)
    permeability = np.exp(np.log(blocks).mean(axis=(1, 3)))
    i, j = (np.indices((nx, ny)) + 0.5) * np.array([fi, fj])[:, None, None]
    tops = 4855 + 110 * ((i - 60) / 60) ** 2 + 50 * ((j - 20) / 20) ** 2
    faults = []
    for number, (beyond, (first, last), throw) in enumerate(_FAULTS, 1):
        along = (j > first) & (j < last)
        tops = tops + throw * along * (i > beyond) * np.exp(-np.abs(i - beyond) / 12)
        column = beyond // fi
        faults.append(
            f"F{number} {column} {column} {first // fj + 1} {last // fj} 1 8 X"
        )
    full = np.ones((nx, ny, 8))
    (folder / "include").mkdir(parents=True, exist_ok=True)
    (folder / "include" / "rock.inc").write_text(
        array("PERMX", permeability)
        + array("PORO", 0.12 + 0.04 * np.log10(1 + permeability), 2)
    )
    grid = (
        array("DX", 100 * fi * full) + array("DY", 100 * fj * full)
        + array("DZ", full * _THICKNESS) + array("TOPS", tops, 4)
        + keyword("FAULTS", faults)
        + keyword("MULTFLT", (f"F{n + 1} 0.01" for n in range(len(_FAULTS))))
        + "INCLUDE\n 'include/rock.inc' /\n"
    )  # fmt: skip
    # Staggered rows that leave the east thinly drilled; about a third are injectors.
    spots = [
        (
            round(4 + 6.4 * column + 3 * (row % 2)),
            4 + 8 * row,
            (column + 2 * (row % 2)) % 3 == 1,
        )
        for row in range(5)
        for column in range(11)
    ]
    for n in (0, 44, -1):  # three corners make it 20
        spots[n] = (*spots[n][:2], True)
    kinds: dict[bool, list[Cell]] = {True: [], False: []}
    for x, y, injects in spots:
        y += int(rng.integers(-1, 2))
        kinds[injects].append(((x - 1) // fi + 1, (y - 1) // fj + 1))
    path = folder / "MATURE.DATA"
    title = "Stand-in for a mature waterflood"
    path.write_text(
        deck(title, (nx, ny, 8), grid, kinds[False], kinds[True], 190, 32, not coarse)
    )
    return path


def uncertain_field(
    folder: Path, seeds: Sequence[int], gas: bool = True
) -> tuple[Path, list[Path]]:
    """Write a 13x11x3 flood, and a folder with the permeability of each realization."""
    shape = (13, 11, 3)
    variants = []
    for seed in seeds:
        fields = [gaussian(shape[:2], (9, 4), 10 * seed + k) for k in range(3)]
        scores = norm.ppf(
            (rankdata(fields).reshape(3, *shape[:2]) - 0.5) / np.prod(shape)
        )
        permeability = np.exp(1.1 * np.moveaxis(scores, 0, 2)) * [60, 250, 40]
        variants.append(folder / f"geology-{seed}")
        variants[-1].mkdir(parents=True, exist_ok=True)
        (variants[-1] / "perm.inc").write_text(array("PERMX", permeability))
    full = np.ones(shape)
    grid = (
        array("DX", 200 * full) + array("DY", 200 * full) + array("DZ", 15 * full)
        + array("TOPS", 5000 * full[..., 0], 4) + array("PORO", 0.2 * full)
        + "INCLUDE\n 'perm.inc' /\n"
    )  # fmt: skip
    path = folder / "FLOOD.DATA"
    title = "A waterflood in uncertain geology"
    path.write_text(
        deck(title, shape, grid, [(12, 2), (8, 10)], [(2, 2), (2, 10)], 500, 8, gas)
    )
    return path, variants
