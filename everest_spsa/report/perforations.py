"""A vertical well's perforations: from eta = dl/dz to depths that a driller can use."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from forward_models.plan.completion import zones
from forward_models.plan.model import Plan, Well
from forward_models.reservoir.field import LENGTH_UNIT, Field

TOUCHING = 0.011  # depths are rounded to 0.01


class Perforation(NamedTuple):
    """An open interval in the layers from `layer` to `last_layer`.

    One that is partly open is centred in them: eta gives its length, not its place.
    """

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
    last_layer: int = 0


def perforations(plan: Plan, field: Field | None) -> list[Perforation]:
    """Give a row for each open layer; a zone that is partly open has one row."""
    return [
        _placed(well, layers, share, field)
        for well in plan.drilled
        if well.vertical
        for layers, share in _open_parts(well, field)
    ]


def _open_parts(well: Well, field: Field | None) -> Iterator[tuple[list[int], float]]:
    shares = {connection.k: connection.multiplier for connection in well.connections}
    for zone in zones(well, field):
        layers = [k for k in zone if k in shares]
        if layers and shares[layers[0]] < 1:
            yield layers, shares[layers[0]]
        else:
            yield from (([k], 1.0) for k in layers)


def _placed(
    well: Well, layers: list[int], share: float, field: Field | None
) -> Perforation:
    cell = (well.name, well.i, well.j, layers[0], share)
    if field is None:
        return Perforation(*cell, last_layer=layers[-1])
    column, own = (well.i - 1, well.j - 1), [k - 1 for k in layers]
    tops, bottoms = (field[side][column][own].tolist() for side in ("top", "bottom"))
    middle, half = (tops[0] + bottoms[-1]) / 2, share * (sum(bottoms) - sum(tops)) / 2
    depths = (middle - half, middle + half, tops[0], bottoms[-1])
    figures = (
        round(figure, 2) for figure in (*field["map_xy"][column].tolist(), *depths)
    )
    x, y, top, bottom, layer_top, layer_bottom = figures
    unit = LENGTH_UNIT[field.units]
    return Perforation(
        *cell, x, y, top, bottom, layer_top, layer_bottom, unit, layers[-1]
    )


def joined(rows: Sequence[Perforation]) -> list[Perforation]:
    """Make one row of a well's fully open layers that touch each other."""
    found: list[Perforation] = []
    for row in rows:
        if found and _continues(found[-1], row):
            found[-1] = found[-1]._replace(
                bottom=row.bottom,
                layer_bottom=row.layer_bottom,
                last_layer=row.last_layer,
            )
        else:
            found.append(row)
    return found


def _continues(above: Perforation, row: Perforation) -> bool:
    if above.bottom is None or row.top is None or above.well != row.well:
        return False
    return above.wpimult == row.wpimult == 1 and row.top - above.bottom <= TOUCHING


def as_csv(head: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Return a table in which a spreadsheet takes no text for a formula."""
    text = io.StringIO()
    csv.writer(text).writerow(head)
    cells = (map(_as_text, row) for row in rows)
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(cells)
    return text.getvalue()


def _as_text(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@"))
    return f"'{cell}" if is_formula else cell
