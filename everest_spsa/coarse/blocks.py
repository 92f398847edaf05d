"""Merges a grid's cells into blocks that are small where there is oil to recover.

A grid is a network here: cells that are joined by transmissibilities, whether they are
neighbours or not. Faults, pinch-outs and multipliers are thus what the simulator made
of them. Blocks grow by Ward's method, which first joins the neighbours that are most
alike. So a block seldom crosses a water front or a sealing fault.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from everest_spsa.search.problem import Array, Indices

WEAK = 0.05  # of the median; a face that passes less is partly a barrier
MOST_BARRIER = 50  # how many times less alike a barrier makes two neighbours
ISLAND = 1e-4  # of the pore volume; the closed compartments below this share one block


@dataclass(frozen=True)
class Network:
    """Cells or blocks, with their transmissibilities as a symmetric matrix."""

    pore_volume: Array
    links: sparse.csr_array

    @classmethod
    def of(cls, pore_volume: Array, ends: Indices, values: Array) -> Self:
        """Return the network with a link of each of `values` between two `ends`."""
        size = len(pore_volume)
        links = sparse.csr_array((values, ends.astype(np.int32)), (size, size), float)
        return cls(pore_volume, links + links.T)

    def pairs(self) -> tuple[Indices, Array]:
        """Return the `ends` and the `values` of its links, as `of` takes them."""
        upper = sparse.triu(self.links.sorted_indices(), 1).tocoo()
        return np.array(upper.coords), upper.data

    def merged(self, block: Indices) -> Self:
        """Return the network of the blocks, with the sum of the faces between them."""
        ends, values = self.pairs()
        apart = block[ends[0]] != block[ends[1]]
        volume = np.bincount(block, self.pore_volume).astype(float)
        return self.of(volume, block[ends[:, apart]], values[apart])


def block_means(values: Array, block: Indices, weights: Array) -> Array:
    """Return each block's weighted mean of the cells' `values`."""
    return np.bincount(block, values * weights) / np.bincount(block, weights)


def partition(
    fine: Network,
    traits: Array,
    importance: Array,
    column: Indices,
    region: Indices,
    count: int,
) -> Indices:
    """Return each cell's block, for about `count` blocks.

    Args:
        fine: The cells.
        traits: A row for each cell. Cells are as alike as their rows are near.
        importance: Blocks stay small where this is high.
        column: Of each cell, which tells vertical faces from others.
        region: No block is in two.
        count: Of the blocks, beside one for each closed compartment.
    """
    ends, values = fine.pairs()
    openness = np.zeros(len(values))
    is_vertical = column[ends[0]] == column[ends[1]]
    for alike in filter(np.any, (is_vertical, ~is_vertical)):
        openness[alike] = values[alike] / (WEAK * np.median(values[alike]))
    inside = region[ends[0]] == region[ends[1]]
    ends, openness = ends[:, inside], openness[inside].clip(1 / MOST_BARRIER, 1)
    # These networks have the blocks' weights, and count the faces and the open faces.
    weight = importance * np.sqrt(fine.pore_volume)
    faces = Network.of(weight, ends, np.ones(len(openness)))
    open_faces = Network.of(weight, ends, openness)

    compartment = connected_components(faces.links)[1]
    volume = np.bincount(compartment, fine.pore_volume)
    is_island = volume < ISLAND * volume.sum()
    cells = np.where(is_island[compartment], -1, np.arange(len(weight)))
    block = label = np.unique(cells, return_inverse=True)[1]
    rng = np.random.default_rng(0)
    while (excess := label.max() - count - np.count_nonzero(~is_island)) > 0:
        weight = faces.pore_volume
        traits = np.column_stack([block_means(t, label, weight) for t in traits.T])
        faces, open_faces = faces.merged(label), open_faces.merged(label)
        (one, other), numbers = faces.pairs()
        weight = faces.pore_volume
        gaps = np.square(traits[one] - traits[other]).sum(axis=1)
        cost = gaps * weight[one] * weight[other] / (weight[one] + weight[other])
        cost *= numbers / open_faces.pairs()[1] * rng.uniform(1, 1.01, len(cost))
        label = _cheapest_pairs(one, other, cost + 1e-30, len(weight), excess)
        block = label[block]
    return np.asarray(block, np.intp)


def _cheapest_pairs(
    one: Indices, other: Indices, cost: Array, size: int, most: int
) -> Indices:
    """Return a label for each of `size` blocks, which at `most` so many pairs share.

    Those are among the cheaper half, and each is the other's cheapest neighbour.
    """
    least = np.full(size, np.inf)
    np.minimum.at(least, one, cost)
    np.minimum.at(least, other, cost)
    limit = np.sort(least)[min(size // 2, 2 * most - 1)]
    joined = (cost == least[one]) & (cost == least[other]) & (cost <= limit)
    pairs = (one[joined], other[joined])
    graph = sparse.coo_array((np.ones(joined.sum()), pairs), (size, size))
    return np.asarray(connected_components(graph, directed=False)[1], np.intp)
