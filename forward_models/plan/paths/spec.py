"""The fields of wells.yml that describe paths."""

from __future__ import annotations

from forward_models.schema import Model


class PathFields(Model):
    """Those of one well."""

    @property
    def has_path(self) -> bool:
        """Tell whether the well is anything but a vertical one in a column."""
        return False

    @property
    def needs_cell(self) -> bool:
        """Tell whether the well is placed by i and j."""
        return True


class PathFileFields(Model):
    """Those of the file."""
