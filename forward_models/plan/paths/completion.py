"""From a well with a path to its connections in one realization."""

from __future__ import annotations

from forward_models.plan.model import Well
from forward_models.plan.spec import WellsFile
from forward_models.reservoir.field import Field


def complete_path(well: Well, spec: WellsFile, field: Field | None) -> Well:
    """Fill in connections, bores, length_km, junctions and, for `top`, the datum."""
    raise NotImplementedError
