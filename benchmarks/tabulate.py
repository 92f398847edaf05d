"""Write the NPV tables: `python -m benchmarks.tabulate [NAME ...]`.

Needs OPM's `flow` on the path. A table of one well is indexed
[i, j, level of layer 1, ...]; one of several wells is [i1, j1, i2, j2, ...].
It holds NaN where no well may stand.
"""

from __future__ import annotations

import argparse
import itertools
import os
import subprocess

import numpy as np

from benchmarks import deck
from benchmarks.cases import TABLES
from benchmarks.reservoirs import RESERVOIRS, Reservoir, Well
from everest_spsa.search.problem import Array

# Flow's start-up favours large decks, but its time grows faster than the wells.
CELLS_A_DECK, COPIES_A_DECK = 5000, 20

Index = tuple[int, ...]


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
    """Fill in the entries that `plans` left out."""
    if reservoir.infill > 1:
        wells = np.arange(table.ndim).reshape(-1, 2).tolist()
        orders = (np.ravel(order).tolist() for order in itertools.permutations(wells))
        return np.asarray(np.fmax.reduce([table.transpose(axes) for axes in orders]))
    if reservoir.symmetric:
        table = np.fmax(table, table.swapaxes(0, 1))
        table = np.fmax(table, table[::-1])
        table = np.fmax(table, table[:, ::-1])
    return table


def _npv(reservoir: Reservoir, chunk: list[list[Well]], water: Array) -> Array:
    """Halve a deck of copies that fails; a plan that fails alone gets NaN."""
    try:
        return deck.npv(reservoir, chunk, water)
    except subprocess.CalledProcessError:
        if not (half := len(chunk) // 2):
            return np.array([np.nan])
    return np.concatenate(
        [_npv(reservoir, part, water) for part in (chunk[:half], chunk[half:])]
    )


def tabulate(reservoir: Reservoir) -> Array:
    """Simulate every plan."""
    layers, size = len(reservoir.permeability), reservoir.free.T.shape
    rest = size * (reservoir.infill - 1) or (len(reservoir.levels),) * layers
    table = np.full((*size, *rest), np.nan)
    water, wells = deck.initial_water(reservoir), plans(reservoir)
    indices = list(wells)
    copies = min(CELLS_A_DECK // reservoir.permeability.size, COPIES_A_DECK)
    for first in range(0, len(indices), copies):
        chunk = indices[first : first + copies]
        values = _npv(reservoir, [wells[index] for index in chunk], water)
        table[tuple(np.transpose(chunk))] = values
    return mirrored(reservoir, table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(RESERVOIRS))
    for name in parser.parse_args().names:
        reservoir, before = RESERVOIRS[name](), os.times().children_user
        table = tabulate(reservoir).astype(np.float32)
        np.savez_compressed(TABLES / name, npv=table, levels=reservoir.levels)
        seconds = os.times().children_user - before
        print(f"{name}: {len(plans(reservoir))} plans, {seconds:.0f} s", flush=True)


if __name__ == "__main__":
    main()
