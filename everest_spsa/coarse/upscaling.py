"""Flow-based upscaling of transmissibilities and of wells' connection factors.

It solves steady single-phase flow on the cells, and gives the blocks the values that
pass the same flow between their mean pressures.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import spsolve

from everest_spsa.coarse.blocks import Network, block_means
from everest_spsa.search.problem import Array, Indices

FLOW_FIELDS = 24
BLOCKS_PER_SOURCE = 300  # in each flow field
LEAST_LINK = 0.02  # of the sum of its faces
TOLERANCE = 1e-3  # of the linear solver


def upscaled(fine: Network, block: Indices, column: Indices) -> Network:
    """Return the network of the blocks, with flow-based transmissibilities.

    In each flow field, some random wells drain the reservoir at pseudo-steady state.
    A link is its flux over the drop of the blocks' mean pressures, summed over those.
    """
    import pyamg

    count, volume, rng = block.max() + 1, fine.pore_volume, np.random.default_rng(0)
    matrix = laplacian(fine.links)
    matrix = sparse.csr_matrix(matrix + sparse.diags(1e-9 * (matrix.diagonal() + 1e-9)))
    solver = pyamg.ruge_stuben_solver(
        matrix,
        CF=("RS", {"second_pass": True}),
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
    )
    compartment = connected_components(fine.links)[1]
    share = volume / np.bincount(compartment, volume)[compartment]
    strength = matrix.diagonal()
    chance = 1 / (count * np.bincount(block)[block])  # the same for each block

    faces = fine.links.tocoo()
    between = block[faces.row] < block[faces.col]
    one, other = faces.row[between], faces.col[between]
    pairs, link = np.unique(block[one] * count + block[other], return_inverse=True)
    first, second = np.divmod(pairs, count)
    fluxes, drops = np.zeros((2, len(pairs)))
    for _ in range(FLOW_FIELDS):
        sources = np.zeros(len(volume))
        for cell in rng.choice(len(volume), 1 + count // BLOCKS_PER_SOURCE, p=chance):
            well = column == column[cell]
            if rng.random() < 0.5:  # open in one block alone, for vertical flow
                well &= block == block[cell]
            sources += rng.choice([-1, 1]) * well * strength / strength[well].sum()
        sources -= share * np.bincount(compartment, sources)[compartment]
        pressure = solver.solve(sources, tol=TOLERANCE, accel="cg")
        flux = np.bincount(
            link, faces.data[between] * (pressure[one] - pressure[other])
        )
        means = block_means(pressure, block, volume)
        drop = means[first] - means[second]
        fluxes += flux * np.sign(drop)
        drops += np.abs(drop)
    most = np.bincount(link, faces.data[between])
    values = np.clip(fluxes / (drops + 1e-30), LEAST_LINK * most, most)
    return Network.of(
        np.bincount(block, volume).astype(float), np.array([first, second]), values
    )


@dataclass(frozen=True)
class WellIndices:
    """Upscales the connection factors of wells in the `fine` network."""

    fine: Network
    block: Indices

    @cached_property
    def _neighbours(self) -> sparse.csr_array:
        return self.fine.merged(self.block).links

    def __call__(self, cells: Indices, factors: Array) -> dict[int, float]:
        """Return the factor in each block of a well with these `factors` in `cells`.

        That is its flow in the block over its drawdown from the block's mean pressure.
        The flow is solved in its blocks and their neighbours.
        """
        own, which = np.unique(self.block[cells], return_inverse=True)
        near = np.union1d(own, self._neighbours[own].indices)
        window = np.flatnonzero(np.isin(self.block, near, kind="table"))
        rows, volume = self.fine.links[window], self.fine.pore_volume[window]
        places = np.searchsorted(window, cells)
        to_well = np.bincount(places, factors, len(window))
        storage = 0.01 * factors.sum() * volume / volume.sum()  # if it is closed
        matrix = (
            sparse.diags_array(rows.sum(axis=1) + to_well + storage) - rows[:, window]
        )
        # The well is at a pressure of 1, and all beyond the window at 0.
        pressure = spsolve(matrix.tocsc(), to_well, permc_spec="MMD_AT_PLUS_A")
        means = block_means(pressure, np.searchsorted(near, self.block[window]), volume)
        flow = np.bincount(which, factors * (1 - pressure[places]))
        upscaled = flow / (1 - means[np.searchsorted(near, own)])
        upscaled = np.minimum(upscaled, np.bincount(which, factors))
        return dict(zip(own.tolist(), upscaled.tolist(), strict=True))
