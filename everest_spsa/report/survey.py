"""What a driller needs of a path: its deviation survey, and perforations along it."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from everest_spsa.search.problem import Array
from forward_models.plan.model import Plan, Well
from forward_models.plan.paths.model import Bore, Stretch
from forward_models.reservoir.field import LENGTH_UNIT, Field

TOUCHING = 0.01  # two stretches this near to each other are one


class Measured(NamedTuple):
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
    """Name the laterals Y2, Y3 and so on, as is usual for a multilateral well."""
    return f"{well.name}_Y{number + 1}" if number else well.name


def measured(plan: Plan, field: Field | None) -> list[Measured]:
    rows = []
    for well in plan.drilled:
        for number, bore in enumerate(well.bores):
            assert field
            for share, *ends in open_intervals(bore):
                vertical = np.interp(ends, bore.depths, np.array(bore.points)[:, 2])
                top, bottom, upper, lower = np.round([*ends, *vertical], 2).tolist()
                name, unit = bore_name(well, number), LENGTH_UNIT[field.units]
                rows.append(
                    Measured(well.name, name, share, top, bottom, upper, lower, unit)
                )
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
    """Give x, y, vertical and measured depth from the surface to the end of a bore."""
    main, own = (
        np.column_stack([b.points, b.depths])
        for b in (well.bores[0], well.bores[number])
    )
    return np.vstack([main[main[:, 3] < own[0, 3] - TOUCHING], own])


def survey_files(plan: Plan) -> dict[str, str]:
    """Give each bore as ResInsight's .dev and as an RMS well, by file name.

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
