"""The drilling rules that concern wells with a path."""

from __future__ import annotations

from forward_models.plan.model import Plan, Well
from forward_models.plan.spec import WellsFile
from forward_models.reservoir.field import Field


class PathRules:
    """Tests decoded plans; it is built once, and only if some well has a path."""

    def __init__(self, spec: WellsFile, field: Field) -> None:
        raise NotImplementedError

    def faults(self, plan: Plan) -> list[str]:
        """Name each rule that a drilled path breaks, and by how much."""
        raise NotImplementedError

    def repair(self, plan: Plan) -> Plan:
        """Return a plan nearby that breaks fewer rules; at worst the plan itself."""
        raise NotImplementedError

    def drilled_length(self, well: Well) -> tuple[float, int]:
        """Give the kilometres and the junctions that the well is paid for."""
        raise NotImplementedError
