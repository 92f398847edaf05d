"""Small oil-water decks for the tutorial, the examples and some benchmarks.

None is a real field. Units are metric, and arrays are indexed [i, j, k].
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from benchmarks.field_decks import array
from everest_spsa.search.problem import Array
from forward_models.reservoir.records import keyword_text as keyword

Well = tuple[int, int, float]
"""A column and a rate in Sm3/day. Names that begin with I are injectors."""


def noise(seed: int, shape: Sequence[int], cells: float = 1.5) -> Array:
    """Give standard normal values that are correlated over a few cells of a layer."""
    values = gaussian_filter(
        np.random.default_rng(seed).normal(size=shape), (cells, cells, 0.5)
    )
    return np.asarray(values / values.std())


def deck(
    title: str,
    permeability: str,
    tops: Array,
    layers: Sequence[float],
    width: float,
    wells: Mapping[str, Well],
    contact: float = 2200,
    years: int = 4,
    more_grid: str = "",
    open_layers: int | None = None,
) -> str:
    """A waterflood whose history ends on 1 January 2026."""
    nx, ny, nz = *tops.shape, len(layers)
    full, s = np.ones((nx, ny, nz)), np.linspace(0, 1, 7)
    curves = "".join(
        f" {0.2 + 0.6 * v:.2f} {0.45 * v**2:.4f} {(1 - v) ** 2:.4f} 0\n" for v in s
    )
    injects = {name: name.startswith("I") for name in wells}
    heads = (
        f"{n} INJ {i} {j} 1* WATER" if injects[n] else f"{n} PROD {i} {j} 1* OIL"
        for n, (i, j, _) in wells.items()
    )
    ranges = {n: nz if injects[n] else open_layers or nz for n in wells}
    producing = (
        f"{n} OPEN LRAT 3* {w[2]} 1* 120" for n, w in wells.items() if not injects[n]
    )
    injecting = (
        f"{n} WATER OPEN RATE {w[2]} 1* 280" for n, w in wells.items() if injects[n]
    )
    return (
        f"-- A synthetic model, written by benchmarks/small_fields.py.\n"
        f"RUNSPEC\nTITLE\n{title}\nDIMENS\n {nx} {ny} {nz} /\nOIL\nWATER\nMETRIC\n"
        f"START\n 1 JAN {2026 - years} /\nTABDIMS\n /\nEQLDIMS\n /\n"
        f"WELLDIMS\n {len(wells)} {nz} 2 {len(wells)} /\nUNIFOUT\n\nGRID\n"
        + array("DX", width * full) + array("DY", width * full)
        + array("DZ", full * layers) + array("TOPS", tops, 5)
        + array("PORO", 0.2 * full)
        + f"{permeability}COPY\n PERMX PERMY /\n PERMX PERMZ /\n/\n"
        "MULTIPLY\n PERMZ 0.1 /\n/\n"
        f"{more_grid}\nPROPS\nSWOF\n{curves} 1.00 1 0 0 /\n"
        "PVDO\n 20 1.12 2.5\n 500 1.04 2.5 /\nPVTW\n 200 1.01 4E-5 0.5 0 /\n"
        "ROCK\n 200 6E-5 /\nDENSITY\n 850 1020 1 /\n"
        f"\nSOLUTION\nEQUIL\n 2000 200 {contact} 0 /\n"
        "\nSUMMARY\nFOPR\nFWCT\nFPR\n\nSCHEDULE\n"
        + keyword("WELSPECS", heads)
        + keyword("COMPDAT", (f"{n} 2* 1 {k} OPEN 2* 0.2" for n, k in ranges.items()))
        + keyword("WCONPROD", producing) + keyword("WCONINJE", injecting)
        + keyword("DATES", (f"1 JAN {year}" for year in range(2027 - years, 2027)))
        + "END\n"
    )  # fmt: skip


def _dome(shape: tuple[int, int], relief: float) -> Array:
    i, j = (np.indices(shape) + 0.5) / np.reshape(shape, (2, 1, 1)) - 0.5
    return np.asarray(2000 + 2 * relief * (i**2 + j**2))


def _written(path: Path, text: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def _geologies(folder: Path, rocks: Mapping[int, Array]) -> tuple[str, list[Path]]:
    """Write a folder for each permeability; give the first's INCLUDE, and them all."""
    variants = [folder / f"geology-{seed}" for seed in rocks]
    for variant, rock in zip(variants, rocks.values(), strict=True):
        _written(variant / "perm.inc", array("PERMX", rock))
    return f"INCLUDE\n '{variants[0].name}/perm.inc' /\n", variants


def flood(folder: Path) -> Path:
    """The tutorial's field: three layers, of which the second is watering out."""
    rock = np.exp(0.6 * noise(3, (14, 10, 3))) * [70, 450, 50]
    wells = {"I1": (2, 2, 260), "I2": (2, 9, 220), "P1": (8, 2, 220), "P2": (9, 9, 220)}
    text = deck(
        "A waterflood with a thief zone",
        array("PERMX", rock),
        _dome((14, 10), 12),
        [6, 4, 6],
        100,
        wells,
        years=6,
        more_grid="MULTZ\n 420*0.05 /\n",
    )
    return _written(folder / "FLOOD.DATA", text)


def rim(folder: Path) -> Path:
    """A thin oil rim in a low dome, over water that cones up into vertical wells."""
    rock = 60 * np.exp(0.6 * noise(5, (12, 9, 5)))
    wells = {"I1": (1, 1, 250), "I2": (12, 9, 250), "P1": (4, 7, 70), "P2": (10, 3, 70)}
    text = deck(
        "A thin oil rim",
        array("PERMX", rock),
        _dome((12, 9), 5),
        [3, 3, 3, 4, 14],
        80,
        wells,
        contact=2012,
        open_layers=2,
    )
    return _written(folder / "RIM.DATA", text)


def blocks(
    folder: Path, seeds: Sequence[int] = (0,), layers: int = 1
) -> tuple[Path, list[Path]]:
    """A field whose east is behind a leaky fault, and a permeability for each seed."""
    shape = (12, 7, layers)
    known = 0.5 * noise(12, shape)
    rocks = {s: 120 * np.exp(known + 0.6 * noise(100 + s, shape)) for s in seeds}
    include, variants = _geologies(folder, rocks)
    fault = np.ones(shape)
    fault[6] = 0.02
    wells = {"I1": (1, 2, 230), "P1": (6, 6, 200)}
    text = deck(
        "Two fault blocks",
        include,
        _dome((12, 7), 8),
        [12 / layers] * layers,
        90,
        wells,
        more_grid=array("MULTX", fault),
    )
    return _written(folder / "BLOCKS.DATA", text), variants
