"""Small oil-water reservoirs, each of another kind, for the NPV tables.

Arrays are indexed [k, j, i] from 0. Units are metric.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from everest_spsa.search.problem import Array, Mask

UNLIMITED = 20_000.0  # m3/day; the pressure limit binds first
PARTLY = (0.0, 0.12, 0.3, 0.55, 1.0)


class Well(NamedTuple):
    """A vertical well. A positive rate (m3/day) injects water."""

    i: int
    j: int
    rate: float
    multipliers: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Reservoir:
    """A model, and the infill wells whose NPV is tabulated on it.

    Attributes:
        permeability: In mD; 0 marks an inactive cell.
        wells: Those that exist already.
        rate: Of each infill well.
        levels: The multipliers tried in each layer.
        infill: The number of infill wells.
        barriers: Multiplies the flow from each column to the next in i.
        history: Days of flooding before the infill wells are drilled.
        symmetric: The model has all the symmetries of a square.
        water_cost: In USD for each m3 that is produced or injected.
    """

    permeability: Array
    wells: tuple[Well, ...]
    rate: float
    levels: tuple[float, ...] = (1.0,)
    infill: int = 1
    cell: float = 40.0
    thickness: float = 5.0
    days: float = 1800.0
    barriers: Array | None = None
    history: float = 0.0
    symmetric: bool = False
    water_cost: float = 30.0

    @property
    def free(self) -> Mask:
        """The columns, as [j, i], that may take an infill well."""
        free = np.asarray(self.permeability.max(axis=0) > 0)
        for well in self.wells:
            free[well.j, well.i] = False
        return free


def layered(seed: int, shape: tuple[int, int], means: list[float], sd: float) -> Array:
    """Log-normal layers, correlated over a few cells."""
    noise = np.random.default_rng(seed).normal(size=(len(means), *shape))
    smooth = gaussian_filter(noise, (0, 1.5, 1.5))
    return np.asarray(
        np.array(means)[:, None, None] * np.exp(sd * smooth / smooth.std())
    )


def _channel(shape: tuple[int, int], row: float, swing: float, phase: float) -> Mask:
    j, i = np.indices(shape)
    centre = row + swing * np.sin(phase + 8 * i / shape[1])
    return np.asarray(np.abs(j - centre) < shape[0] / 11)


def _wells(layers: int, *rows: tuple[int, int, float]) -> tuple[Well, ...]:
    return tuple(Well(i, j, rate, (1.0,) * layers) for i, j, rate in rows)


def thief() -> Reservoir:
    """A five-spot whose second layer steals the injected water."""
    rock = np.ones((3, 15, 15)) * np.array([60.0, 700, 150])[:, None, None]
    corners = _wells(3, *[(i, j, -80) for i in (0, 14) for j in (0, 14)])
    levels = (0.0, 0.1, 0.4, 1.0)
    return Reservoir(rock, corners, 320, levels, symmetric=True)


def channels() -> Reservoir:
    """An injector among three stacked channels in tight rock."""
    shape = (10, 13)
    rock = layered(1, shape, [25, 40, 20], 0.6)
    for k, (row, swing, phase) in enumerate([(2, 1.5, 0), (5, 3, 2), (7, 1.5, 4)]):
        rock[k][_channel(shape, row, swing, phase)] *= (15, 40, 20)[k]
    wells = _wells(3, (0, 7, -90), (12, 2, -90), (11, 9, -70), (1, 0, 90))
    return Reservoir(rock, wells, 170, (0.0, 0.15, 1.0))


def faults() -> Reservoir:
    """A producer in three fault blocks with a ragged edge and a shale hole."""
    shape = (10, 15)
    rock = np.minimum(layered(2, shape, [40, 20, 200], 0.9), 500)
    j, i = np.indices(shape)
    rock[:, (i + j < 3) | (i - j > 10) | ((abs(i - 7) < 2) & (abs(j - 4.5) < 1))] = 0
    rock[0, 7:, :4] = 0
    barriers = np.ones(shape)
    barriers[:8, 4], barriers[2:, 10] = 0.0, 0.01
    wells = _wells(3, (1, 3, 130), (9, 9, 130), (6, 0, -110))
    return Reservoir(rock, wells, -150, (0.0, 0.15, 1.0), barriers=barriers)


def mature() -> Reservoir:
    """A producer in the oil that four years of flooding have left."""
    rock = layered(3, (11, 12), [250, 50, 120], 1.1)
    wells = _wells(3, (2, 2, 130), (9, 8, 130), (10, 1, -95), (1, 9, -95))
    return Reservoir(rock, wells, -110, (0.0, 0.15, 1.0), history=1450)


def meander() -> Reservoir:
    """An injector on a fine one-layer map with two channels."""
    shape = (22, 28)
    rock = layered(4, shape, [40], 0.9)
    rock[0][_channel(shape, 5, 3, 1) | _channel(shape, 16, 4, 3)] *= 15
    wells = _wells(1, (1, 2, -80), (26, 6, -80), (14, 20, -80), (3, 18, 90))
    return Reservoir(rock, wells, 150, cell=20, thickness=12)


def pair() -> Reservoir:
    """Two producers that compete for the same oil."""
    rock = layered(5, (8, 11), [100], 1.2)
    wells = _wells(1, (3, 4, 130), (9, 2, 130), (6, 7, -60))
    return Reservoir(rock, wells, -100, infill=2, thickness=15)


def trio() -> Reservoir:
    """Three producers that compete for the oil which two injectors push."""
    rock = layered(7, (5, 7), [130], 1.1)
    rock[0, 4, :2] = rock[0, 0, 6] = 0
    wells = _wells(1, (1, 1, 130), (4, 3, 130))
    return Reservoir(rock, wells, -85, infill=3, cell=55, thickness=15)


def throttle() -> Reservoir:
    """A five-spot on pressure control, where open layers take more water than pays."""
    rock = np.ones((4, 9, 9)) * np.array([30.0, 140, 45, 70])[:, None, None]
    corners = _wells(4, *[(i, j, -UNLIMITED) for i in (0, 8) for j in (0, 8)])
    return Reservoir(rock, corners, UNLIMITED, PARTLY, cell=45, symmetric=True)


def choke() -> Reservoir:
    """A producer on pressure control, whose open layers draw in injected water."""
    rock = layered(6, (7, 8), [60, 130, 40], 0.5)
    wells = _wells(3, (0, 0, UNLIMITED), (7, 5, UNLIMITED), (1, 6, -100))
    return Reservoir(rock, wells, -UNLIMITED, PARTLY, cell=55)


RESERVOIRS = {
    f.__name__: f
    for f in (thief, channels, faults, mature, meander, pair, trio, throttle, choke)
}
