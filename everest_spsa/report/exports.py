"""A plan for drillers and other programs: perforations, surveys and grid properties."""

from __future__ import annotations

import csv
import io
import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from everest_spsa.results.opportunity import Opportunity
from everest_spsa.search.problem import Array
from forward_models.plan.completion import zones
from forward_models.plan.model import Bore, Plan, Stretch, Well
from forward_models.reservoir.field import LENGTH_UNIT, Field

TOUCHING_LAYERS = 0.011  # vertical depths are rounded to 0.01
TOUCHING = 0.01  # two stretches this near to each other are one
GRDECL_FILE = "opportunity.grdecl"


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
    """Return a row for each open layer of `plan`, and one for a partly open zone."""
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
    place = [round(value, 2) for value in (*field["map_xy"][column].tolist(), *depths)]
    return Perforation._make([*cell, *place, LENGTH_UNIT[field.units], layers[-1]])


def joined(rows: Sequence[Perforation]) -> list[Perforation]:
    """Return `rows` with a well's fully open layers that touch as one row."""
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
    touches = row.top - above.bottom <= TOUCHING_LAYERS
    return touches and above.wpimult == row.wpimult == 1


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


class BoreInterval(NamedTuple):
    """An open interval by measured and true vertical depth.

    One that is partly open is centred in its part of the bore.
    """

    well: str
    bore: str
    wpimult: float
    top_md: float
    bottom_md: float
    top_tvd: float
    bottom_tvd: float
    depth_unit: str


def bore_name(well: Well, number: int) -> str:
    """Return the name of bore `number`. Laterals are Y2, Y3 and so on, as is usual."""
    return f"{well.name}_Y{number + 1}" if number else well.name


def measured(plan: Plan, field: Field | None) -> list[BoreInterval]:
    """Return the open intervals of each bore in `plan`, by measured depth."""
    rows = []
    for well in plan.drilled:
        for number, bore in enumerate(well.bores):
            assert field
            for share, *ends in open_intervals(bore):
                vertical = np.interp(ends, bore.depths, np.array(bore.points)[:, 2])
                depths = np.round([*ends, *vertical], 2).tolist()
                name, unit = bore_name(well, number), LENGTH_UNIT[field.units]
                rows.append(BoreInterval._make([well.name, name, share, *depths, unit]))
    return rows


def open_intervals(bore: Bore) -> Iterator[tuple[float, float, float]]:
    """Yield each open share with the measured depths of what is perforated."""

    def part(stretch: Stretch) -> tuple[float, int]:
        return stretch.share, -1 if stretch.share == 1 else stretch.interval

    for (share, _), stretches in groupby(bore.stretches, part):
        runs: list[list[float]] = []
        for stretch in stretches:
            if runs and stretch.top - runs[-1][1] <= TOUCHING:
                runs[-1][1] = stretch.bottom
            else:
                runs.append([stretch.top, stretch.bottom])
        for top, bottom in runs if share else ():
            margin = (1 - share) * (bottom - top) / 2
            yield share, top + margin, bottom - margin


def stations(well: Well, number: int) -> Array:
    """Return x, y, vertical and measured depth of bore `number`, from the surface."""
    main, own = (
        np.column_stack([b.points, b.depths])
        for b in (well.bores[0], well.bores[number])
    )
    return np.vstack([main[main[:, 3] < own[0, 3] - TOUCHING], own])


def survey_files(plan: Plan) -> dict[str, str]:
    """Return each bore of `plan` as ResInsight's .dev and as an RMS well, by file name.

    ResInsight groups bores by their name's text before the Y, so within its file the
    main bore of a multilateral well is Y1.
    """
    files = {}
    for well in plan.drilled:
        for number in range(len(well.bores)):
            name, rows = bore_name(well, number), stations(well, number)
            table = "".join(" ".join(f"{v:.3f}" for v in row) + "\n" for row in rows)
            grouped = f"{well.name}_Y{number + 1}" if well.junctions else name
            files[f"{name}.dev"] = (
                f"-- X Y TVDMSL MDMSL\nWELLNAME: '{grouped}'\n{table}-999\n"
            )
            head = f"1.0\nUndefined\n{name} {rows[0, 0]:.3f} {rows[0, 1]:.3f}\n"
            files[f"{name}.rmswell"] = f"{head}1\nMDEPTH UNK lin\n{table}"
    return files


def grdecl(found: Opportunity, layers: int, currency: str) -> str:
    """Return the map `found` as properties for ResInsight, alike in all `layers`."""
    currency = " ".join(currency.split())  # a line break would end the comment
    allowed = np.isfinite(found.value)
    lines = [
        "-- An estimate by everest-spsa, from the simulations of its search.",
        f"-- OPPORTUN: the {found.name} to expect with a well here, in {currency}.",
        "-- OPPORTSD: its standard deviation.",
        "-- OPPORTOK: 1 where a well may go. Where it is 0, the others mean nothing.",
    ]
    for keyword, values in (
        ("OPPORTUN", np.where(allowed, found.value, np.nanmin(found.value))),
        ("OPPORTSD", np.where(allowed, found.deviation, 0)),
        ("OPPORTOK", allowed.astype(float)),
    ):
        layer = textwrap.fill(
            " ".join(f"{v:.6g}" for v in values.ravel(order="F")),
            78,
            break_on_hyphens=False,
        )
        lines += ["", keyword, *[layer] * layers, "/"]
    return "\n".join(lines) + "\n"
