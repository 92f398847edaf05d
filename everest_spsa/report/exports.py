"""A plan for drillers and other programs: perforations, surveys and grid properties."""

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
    rows = []
    for well in (well for well in plan.drilled if well.vertical):
        shares = {
            connection.k: connection.multiplier for connection in well.connections
        }
        for zone in zones(well, field):
            layers = [k for k in zone if k in shares]
            if layers and shares[layers[0]] < 1:
                rows.append(_perforation(well, layers, shares[layers[0]], field))
            else:
                rows += [_perforation(well, [k], 1.0, field) for k in layers]
    return rows


def _perforation(
    well: Well, layers: list[int], share: float, field: Field | None
) -> Perforation:
    """Return the row for `layers` of `well`, of which `share` is open."""
    cell = (well.name, well.i, well.j, layers[0], share)
    if field is None:
        return Perforation(*cell, last_layer=layers[-1])
    column, ks = (well.i - 1, well.j - 1), [k - 1 for k in layers]
    tops, bottoms = (field[side][column][ks].tolist() for side in ("top", "bottom"))
    middle, half = (tops[0] + bottoms[-1]) / 2, share * (sum(bottoms) - sum(tops)) / 2
    depths = (middle - half, middle + half, tops[0], bottoms[-1])
    place = [round(value, 2) for value in (*field["map_xy"][column].tolist(), *depths)]
    return Perforation._make([*cell, *place, LENGTH_UNIT[field.units], layers[-1]])


def joined(rows: Sequence[Perforation]) -> list[Perforation]:
    """Return `rows` with a well's fully open layers that touch as one row."""
    merged = list(rows[:1])
    for row in rows[1:]:
        above = merged[-1]
        both_open = above.well == row.well and above.wpimult == row.wpimult == 1
        gap = (
            np.inf
            if row.top is None or above.bottom is None
            else row.top - above.bottom
        )
        if both_open and gap <= TOUCHING_LAYERS:
            merged[-1] = row._replace(
                layer=above.layer, top=above.top, layer_top=above.layer_top
            )
        else:
            merged.append(row)
    return merged


def as_csv(head: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Return `head` and `rows` as a table in which a spreadsheet sees no formula."""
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
    """Yield each open share of `bore`, with the measured depths that it perforates."""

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
    surveys = [np.column_stack([bore.points, bore.depths]) for bore in well.bores]
    main, bore = surveys[0], surveys[number]
    return np.vstack([main[main[:, 3] < bore[0, 3] - TOUCHING], bore])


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


def grdecl(sites: Opportunity, layers: int, currency: str) -> str:
    """Return the map `sites` as properties for ResInsight, alike in all `layers`."""
    currency = " ".join(currency.split())  # a line break would end the comment
    allowed = np.isfinite(sites.value)
    lines = [
        "-- An estimate by everest-spsa, from the simulations of its search.",
        f"-- OPPORTUN: the {sites.name} to expect with a well here, in {currency}.",
        "-- OPPORTSD: its standard deviation.",
        "-- OPPORTOK: 1 where a well may go. Where it is 0, the others mean nothing.",
    ]
    for keyword, values in (
        ("OPPORTUN", np.where(allowed, sites.value, np.nanmin(sites.value))),
        ("OPPORTSD", np.where(allowed, sites.deviation, 0)),
        ("OPPORTOK", allowed.astype(float)),
    ):
        numbers = " ".join(f"{value:.6g}" for value in values.ravel(order="F"))
        layer = textwrap.fill(numbers, 78, break_on_hyphens=False)
        lines += ["", keyword, *[layer] * layers, "/"]
    return "\n".join(lines) + "\n"
