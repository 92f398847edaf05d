"""The perforation table: from eta = dl/dz to depths that a driller can use."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from typing import NamedTuple

from forward_models.plan.model import Well
from forward_models.reservoir.field import LENGTH_UNIT, Field


class Perforation(NamedTuple):
    """An open interval, centred in its layer: eta gives its length, not its place."""

    well: str
    i: int
    j: int
    layer: int
    wpimult: float
    x: float | None = None
    y: float | None = None
    top: float | None = None
    bottom: float | None = None
    layer_top: float | None = None
    layer_bottom: float | None = None
    depth_unit: str = ""


def perforations(wells: Sequence[Well], field: Field | None) -> list[Perforation]:
    rows = [Perforation(w.name, *c[:4]) for w in wells for c in w.connections]
    if field is None:
        return rows
    tops, bottoms, map_xy = field["top"], field["bottom"], field["map_xy"]

    def placed(row: Perforation) -> Perforation:
        cell = (row.i - 1, row.j - 1, row.layer - 1)
        top, bottom = float(tops[cell]), float(bottoms[cell])
        margin = (1 - row.wpimult) * (bottom - top) / 2
        figures = (
            *map_xy[cell[:2]].tolist(),
            top + margin,
            bottom - margin,
            top,
            bottom,
        )
        x, y, top, bottom, layer_top, layer_bottom = (round(f, 2) for f in figures)
        unit = LENGTH_UNIT[field.units]
        return Perforation(*row[:5], x, y, top, bottom, layer_top, layer_bottom, unit)

    return [placed(row) for row in rows]


def as_csv(rows: Sequence[Perforation]) -> str:
    """Names are quoted, and wells.yml lets none begin as a formula does."""
    text = io.StringIO()
    csv.writer(text).writerow(Perforation._fields)
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    return text.getvalue()
