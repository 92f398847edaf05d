"""The report's pictures of the wells: on the map, in depth and in time."""

import math
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import groupby
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from everest_spsa import maps
from everest_spsa.maps import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    STAR,
    VERMILION,
    Marker,
    blank,
    site,
)
from everest_spsa.report.exports import (
    Perforation,
    bore_name,
    open_intervals,
    perforations,
)
from everest_spsa.report.figures import date_axis
from everest_spsa.results.alternatives import LETTERS
from everest_spsa.results.money import Money
from everest_spsa.results.opportunity import Opportunity
from everest_spsa.search.problem import Array
from forward_models.plan import rigs
from forward_models.plan.model import Plan, Well
from forward_models.plan.paths.curves import along
from forward_models.plan.paths.structure import structure_of
from forward_models.reservoir.field import LENGTH_UNIT, Field
from forward_models.reservoir.grid import grid_of

TYPE_COLOURS = {"producer": VERMILION, "injector": "#F0E442"}
ACTION_MARKS = {  # frames around an existing well
    "rate": ("New rate", Marker("o", 170, "none", GREEN, 2)),
    "shut": ("Shut in", Marker("X", 260, "none", VERMILION, 2)),
    "shut_layers": ("Layers shut off", Marker("s", 200, "none", ORANGE, 2)),
    "convert": ("Converted", Marker("v", 300, "none", "#CC79A7", 2)),
}
SIMULATED = Marker("s", 9, "white", width=0.5)
WELLS_A_ROW = 5
POOREST = 5  # percent of the sites; their NPV must not flatten the colours of the rest
NUMBERED_LAYERS = 15  # the most layers whose numbers fit beside a well
SAMPLES = 400
MARGIN = 0.15  # of the bore's length, shown beyond either end
_GREENS = ListedColormap(colormaps["Greens"](np.linspace(0.03, 0.75, 64)))


def well_map(best: Plan, start: Plan, others: Sequence[Plan], field: Field) -> Figure:
    """Draw the plan on the remaining oil, with the start and the alternatives."""
    figure, axes = maps.map_figure(field, "oil")
    starts = [site(well, field) for well in start.drilled]
    maps.mark(axes, starts, "Start of the search", Marker("s", 40, "none"))
    labels = []
    for well in best.drilled:
        colour = TYPE_COLOURS[well.type]
        labels.append(maps.draw_well(axes, well, field, colour, f"New {well.type}"))
    taken = {site(well, field) for well in best.drilled}
    letters: dict[tuple[int, int], list[str]] = {}
    for letter, plan in zip(LETTERS, others, strict=False):
        for cell in {site(well, field) for well in plan.drilled} - taken:
            letters.setdefault(cell, []).append(letter)
    labels += [maps.Label(", ".join(names), *cell) for cell, names in letters.items()]
    maps.mark(axes, list(letters), "Alternative", Marker("D", 40, ORANGE))
    heads = {well.name: well.cells[0] for well in field.wells if well.cells}
    for action in (action for action in best.actions if action.well in heads):
        maps.mark(axes, [heads[action.well]], *ACTION_MARKS[action.kind])
    maps.legend(figure)
    maps.name_wells(axes, field, labels)
    return figure


def opportunity_map(
    sites: Opportunity, plan: Plan, field: Field, money: Money
) -> Figure:
    """Draw the expected NPV, and beside it or under it the uncertainty."""
    nx, ny, _ = field.shape
    wide = nx > 1.6 * ny
    height = 2 * (6.4 * ny / nx + 0.8) if wide else 3 * ny / nx + 1.2
    figure = blank(float(np.clip(height, 3.5, 7)))
    panels = figure.subplots(*((2, 1) if wide else (1, 2)))
    for axes, title, values, colours, lowest in (
        (panels[0], f"Estimated {sites.name}", sites.value, "viridis", POOREST),
        (panels[1], "Its standard deviation", sites.deviation, "Oranges", 0),
    ):
        scaled = values / money.scale
        maps.draw_values(
            axes, field, scaled, money.unit, colours, np.nanpercentile(scaled, lowest)
        )
        axes.set_title(title, fontsize=11)
        maps.mark(axes, sites.simulated.tolist(), "Simulated site", SIMULATED)
        maps.mark(axes, [site(well, field) for well in plan.drilled], "Best plan", STAR)
    maps.legend(figure)
    return figure


def completions(plan: Plan, simplified: Plan | None, field: Field | None) -> Figure:
    """Draw each vertical well's layers, and what is perforated of them."""
    wells = [well for well in plan.drilled if well.vertical]
    plans = {"Perforated": plan} | ({"Simplified": simplified} if simplified else {})
    tables = {label: perforations(one, field) for label, one in plans.items()}
    columns = min(max(len(wells), 2), WELLS_A_ROW)
    rows = math.ceil(len(wells) / columns)
    layers = max(len(well.layers) for well in wells)
    figure = blank(0.4 + rows * float(np.clip(1.2 + 0.25 * layers, 2.2, 4)))
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes in grid[len(wells) :]:
        axes.set_axis_off()
    for axes, well in zip(grid, wells, strict=False):
        _draw_layers(axes, well, field)
        for n, (label, table) in enumerate(tables.items()):
            x, colour = (n + 1) / (len(tables) + 1), (BLUE, GREEN)[n]
            for row in (row for row in table if row.well == well.name):
                top, bottom = _span(row)
                axes.bar(x, bottom - top, 0.2, top, color=colour, label=label, zorder=3)
    unit = f"Depth ({LENGTH_UNIT[field.units]})" if field else "Layer"
    for axes in grid[::columns]:
        axes.set_ylabel(unit)
    maps.legend(figure)
    return figure


def _span(row: Perforation) -> tuple[float, float]:
    """Return the top and bottom of `row`: as depths, or else as layer numbers."""
    if row.top is not None and row.bottom is not None:
        return row.top, row.bottom
    middle = (row.layer + row.last_layer) / 2
    half = row.wpimult * (row.last_layer - row.layer + 1) / 2
    return middle - half, middle + half


def _draw_layers(axes: Axes, well: Well, field: Field | None) -> None:
    spans = {k: (k - 0.5, k + 0.5) for k, _ in well.layers}
    if field:
        column = (well.i - 1, well.j - 1)
        active, top, bottom = (field[a][column] for a in ("drillable", "top", "bottom"))
        spans = {k + 1: (top[k], bottom[k]) for k in np.flatnonzero(active).tolist()}
    for number, (k, (upper, lower)) in enumerate(spans.items()):
        shade = ("#efe9dc", "#e0d7c2")[number % 2]
        axes.axhspan(upper, lower, color=shade, linewidth=0, label="Reservoir layer")
        if field and number % math.ceil(len(spans) / NUMBERED_LAYERS) == 0:
            axes.text(1.03, (upper + lower) / 2, str(k), va="center", size=7, c=GREY)
    depths = np.array(list(spans.values()))
    axes.set(xlim=(0, 1), xticks=[], ylim=(depths.max(), depths.min()))
    axes.set_title(f"{well.name} ({well.i}, {well.j})", size=10)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.tick_params(labelsize=8)


class DrillingSlot(NamedTuple):
    """A new well's rig, its first day of drilling and its first day of flow."""

    well: Well
    rig: str | None
    spud: date
    ready: date


def drilling(plan: Plan, field: Field | None) -> list[DrillingSlot]:
    """Return the new wells in the order of their first days, if any has a date."""
    if not (field and any(well.date for well in plan.drilled)):
        return []
    rig_of, rows = rigs.assignment(plan) or {}, []
    for well in plan.drilled:
        ready = well.date or field.report_dates[0]
        spud = ready - timedelta(well.spec.drill_time)
        rows.append(DrillingSlot(well, rig_of.get(well.name), spud, ready))
    return sorted(rows, key=lambda row: row.ready)


def timeline(wells: Sequence[DrillingSlot], field: Field) -> Figure:
    """Draw when each of `wells` is drilled, and from when it flows."""
    first, *_, last = field.report_dates
    figure = blank(1.1 + 0.3 * len(wells))
    axes = figure.subplots()
    flowing = {"producer": ("Producing", GREEN), "injector": ("Injecting", BLUE)}
    for row, (well, _, spud, ready) in enumerate(wells):
        for start, end, label, colour in (
            (spud, ready, "Drilling", ORANGE),
            (ready, last, *flowing[well.type]),
        ):
            if days := (end - start).days:
                axes.barh(row, days, 0.6, date2num(start), color=colour, label=label)
    names = [well.name + (f" (rig {rig})" if rig else "") for well, rig, _, _ in wells]
    axes.set_yticks(range(len(wells)), names)
    axes.set(xlim=date2num([first, last]), ylim=(len(wells) - 0.5, -0.5))
    date_axis(axes)
    maps.legend(figure)
    return figure


def section(well: Well, number: int, field: Field) -> Figure:
    """Draw the layers, their oil and what is open, along bore `number` of `well`."""
    bore, unit = well.bores[number], LENGTH_UNIT[field.units]
    points = grid_of(field).from_map(np.array(bore.points))
    out = along(points[:, :2])  # the distance as seen from above
    ends = [bore.stretches[0].top, bore.stretches[-1].bottom]
    out -= np.interp(ends[0], bore.depths, out)
    length = float(np.interp(ends[1], bore.depths, out))
    margin = max(MARGIN * length, structure_of(field, None).width)
    places = np.linspace(-margin, length + margin, SAMPLES)
    shapes, oil = _cells(field, places, _on_map(points, out, places))
    figure = blank(3.4)
    axes = figure.subplots()
    cells = PolyCollection(
        shapes, array=oil, cmap=_GREENS, edgecolors="white", linewidths=0.4
    )
    cells.set_clim(0, max(float(field["mobile_oil"].max()), 0.01))
    axes.add_collection(cells)
    figure.colorbar(cells, ax=axes, label="Mobile oil saturation", pad=0.02)
    axes.plot(out, points[:, 2], color="black", linewidth=1.5, label="Wellbore")
    for _, top, bottom in open_intervals(bore):
        depths = np.linspace(top, bottom, 30)
        x, z = (np.interp(depths, bore.depths, axis) for axis in (out, points[:, 2]))
        axes.plot(
            x, z, color=VERMILION, linewidth=5, solid_capstyle="butt", label="Open"
        )
    shown = np.vstack([*shapes, [out[-1], points[-1, 2]]])[:, 1]
    top, bottom = shown.min(), shown.max()
    pad = 0.12 * (bottom - top)
    axes.set(xlim=places[[0, -1]], ylim=(bottom + pad, top - pad), facecolor="#e8e8e8")
    axes.set(xlabel=f"Distance along the bore, as seen from above ({unit})")
    axes.set(ylabel=f"Depth ({unit})")
    axes.set_title(bore_name(well, number), size=10, color=GREY, loc="left")
    axes.ticklabel_format(useOffset=False)
    maps.legend(figure)
    return figure


def _on_map(points: Array, out: Array, places: Array) -> Array:
    """Return x and y at `places` along the bore, and straight on beyond its ends."""
    xy = np.column_stack([np.interp(places, out, axis) for axis in points.T[:2]])
    moving = np.flatnonzero(np.diff(out) > 1e-6)
    headings = np.array([[1.0, 0.0]] * 2)
    if len(moving):
        pieces = moving[[0, -1]]
        headings = np.diff(points[:, :2], axis=0)[pieces] / np.diff(out)[pieces, None]
    xy += np.outer(np.minimum(places - out[0], 0), headings[0])
    return np.asarray(xy + np.outer(np.maximum(places - out[-1], 0), headings[1]))


def _cells(field: Field, places: Array, xy: Array) -> tuple[list[Array], list[float]]:
    """Return the outline and the mobile oil of each active cell under `xy`."""
    rock = structure_of(field, None).profile(xy, np.full(len(xy), 0.5))
    half = (places[1] - places[0]) / 2
    shapes, oil = [], []
    columns = [tuple(column) for column in rock.columns.tolist()]
    for column, run in groupby(np.flatnonzero(rock.inside), columns.__getitem__):
        rows = list(run)
        out = [places[rows[0]] - half, *places[rows], places[rows[-1]] + half]
        rows = [rows[0], *rows, rows[-1]]
        for k in np.flatnonzero(field["drillable"][column]):
            top = np.column_stack([out, rock.tops[rows, k]])
            bottom = np.column_stack([out, rock.bottoms[rows, k]])
            shapes.append(np.vstack([top, bottom[::-1]]))
            oil.append(field["mobile_oil"][column][k])
    return shapes, oil
