"""Groups a model's layers into zones, so that a well needs few multipliers.

Neighbouring zones are merged, the most alike first (Ward's criterion), until few are
left. A barrier or a sharp contrast is crossed only if there would be too many zones
otherwise, and a layer that cannot flow last of all.
"""

from enum import IntEnum
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forward_models.plan.values import Zone
from forward_models.reservoir.field import Field

FEW_LAYERS = 8  # up to this many, as in the paper's field, each keeps its multiplier
TIGHT = 0.01  # a face is tight below this share of the median vertical transmissibility
SEALED = 0.8  # a barrier is tight in this share of the columns
OIL_TRACE = 0.01  # a mobile oil saturation below this counts as none


class Boundary(IntEnum):
    """What lies between two zones. It is kept up to this number of zones."""

    GRADUAL = 5
    SHARP = 8
    DEAD_LAYER = 12


def layer_arrays(
    permeability: NDArray[Any], mobile: NDArray[Any], tranz: NDArray[Any]
) -> dict[str, NDArray[np.float64]]:
    """Return each layer's means for field.npz, over the columns that hold mobile oil.

    The arguments are indexed [i, j, k]: the horizontal permeability (0 where a cell
    cannot flow), the mobile oil saturation, and the transmissibility to the cell below.
    """
    oily = (mobile > OIL_TRACE).any(axis=2, keepdims=True)
    cells = (permeability > 0) & (oily | ~oily.any())
    faces = cells & np.pad(cells[..., 1:], ((0, 0), (0, 0), (0, 1)))
    open_faces = tranz[faces & (tranz > 0)]
    tight = tranz <= (TIGHT * np.median(open_faces) if open_faces.size else 0)

    def mean(values: NDArray[Any], where: NDArray[np.bool_]) -> NDArray[np.float64]:
        total = np.where(where, values, 0).sum(axis=(0, 1), dtype=float)
        return np.asarray(total / where.sum(axis=(0, 1)).clip(1))

    return {
        "layer_log_permeability": mean(np.log10(permeability.clip(1e-9)), cells),
        "layer_oil": mean(mobile, cells),
        "layer_sealed": mean(tight, faces),
    }


def propose_zones(field: Field) -> list[Zone] | None:
    """Return the zones, counted from 1, or None if every layer is to keep its own."""
    flows = np.asarray(field["drillable"].any(axis=(0, 1)))
    zones = [(int(k) + 1, int(k) + 1) for k in np.flatnonzero(flows)]
    if len(zones) <= FEW_LAYERS:
        return None if flows.all() else zones
    # A tenfold permeability counts as much as half the richest layer's mobile oil.
    oil = 2 * field["layer_oil"] / max(field["layer_oil"].max(), OIL_TRACE)
    traits = np.column_stack([field["layer_log_permeability"], oil])

    def cost(pair: tuple[Zone, Zone]) -> tuple[Boundary, float]:
        upper, lower = (traits[a - 1 : b][flows[a - 1 : b]] for a, b in pair)
        contrast = float(np.square(upper.mean(axis=0) - lower.mean(axis=0)).sum())
        ward = contrast * len(upper) * len(lower) / (len(upper) + len(lower))
        last, first = pair[0][1], pair[1][0]
        if first > last + 1:
            return Boundary.DEAD_LAYER, ward
        sealed = field["layer_sealed"][last - 1] >= SEALED
        kind = Boundary.SHARP if sealed or contrast >= 1 else Boundary.GRADUAL
        # Among layers that are all alike, this makes the zones equally thick.
        return kind, ward + 1e-9 * (len(upper) + len(lower))

    while True:
        costs = [cost(pair) for pair in pairwise(zones)]
        at = costs.index(min(costs))
        boundary, _ = costs[at]
        if len(zones) <= boundary:
            return zones
        zones[at : at + 2] = [(zones[at][0], zones[at + 1][1])]


def holds_oil(field: Field, zones: list[Zone]) -> list[bool]:
    """Return whether each of the `zones` has mobile oil; all do, if none does."""
    oil = field["layer_oil"]
    has_oil = [bool(oil[first - 1 : last].max() > 0) for first, last in zones]
    return has_oil if any(has_oil) else [True] * len(zones)
