"""The report's pictures of the wells: on the map, in depth and in time."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from everest_spsa import maps
from everest_spsa.maps import BLUE, GREEN, GREY, ORANGE, VERMILION, site
from everest_spsa.report.figures import blank, date_axis
from everest_spsa.report.perforations import Perforation, perforations
from forward_models.plan import rigs
from forward_models.plan.model import Plan, Well
from forward_models.reservoir.field import LENGTH_UNIT, Field

TYPE_COLOURS = {"producer": VERMILION, "injector": "#F0E442"}
ACTION_MARKS = {
    "rate": ("o", 170, GREEN, "New rate"),
    "shut": ("X", 260, VERMILION, "Shut in"),
    "shut_layers": ("s", 200, ORANGE, "Layers shut off"),
    "convert": ("v", 300, "#CC79A7", "Converted"),
}
LETTERS = "ABC"  # the names of the alternatives
WELLS_A_ROW = 5
NUMBERED_LAYERS = 15  # the most layers whose numbers fit beside a well


def well_map(best: Plan, start: Plan, others: Sequence[Plan], field: Field) -> Figure:
    """Draw the plan on the remaining oil, with the start and the alternatives."""
    figure, axes = maps.map_figure(field)
    maps.draw_map(axes, field, "oil")
    labels = []
    for well in best.drilled:
        maps.mark_new(
            axes, *site(well, field), TYPE_COLOURS[well.type], f"New {well.type}"
        )
        labels.append(maps.Label(well.name, *site(well, field)))
        maps.draw_path(axes, well, field, TYPE_COLOURS[well.type])
    taken = {site(well, field) for well in best.drilled}
    letters: dict[tuple[int, int], list[str]] = {}
    for letter, plan in zip(LETTERS, others, strict=False):
        for cell in {site(well, field) for well in plan.drilled} - taken:
            letters.setdefault(cell, []).append(letter)
    labels += [maps.Label(", ".join(own), *cell) for cell, own in letters.items()]
    for cells, marker, colour, label in (
        (list(letters), "D", ORANGE, "Alternative"),
        (
            [site(well, field) for well in start.drilled],
            "s",
            "none",
            "Start of the search",
        ),
    ):
        if cells:
            i, j = np.transpose(cells)
            axes.scatter(
                i, j, 40, marker=marker, facecolors=colour, edgecolors="black",
                label=label, zorder=4, clip_on=False,
            )  # fmt: skip
    _mark_actions(axes, best, field)
    maps.legend(figure)
    maps.name_wells(axes, field, labels)
    return figure


def _mark_actions(axes: Axes, plan: Plan, field: Field) -> None:
    """Put a frame around each existing well, for each kind of action that it gets."""
    heads = {well.name: well.cells[0] for well in field.wells if well.cells}
    for action in (action for action in plan.actions if action.well in heads):
        marker, size, colour, label = ACTION_MARKS[action.kind]
        axes.scatter(
            *heads[action.well], size, marker=marker, facecolors="none",
            edgecolors=colour, linewidths=2, label=label, zorder=4, clip_on=False,
        )  # fmt: skip


def completions(plan: Plan, simplified: Plan | None, field: Field | None) -> Figure:
    """Draw each vertical well's layers, and what is perforated of them."""
    wells = [well for well in plan.drilled if well.vertical]
    plans = {"Perforated": plan} | ({"Simplified": simplified} if simplified else {})
    tables = {label: perforations(one, field) for label, one in plans.items()}
    columns = min(max(len(wells), 2), WELLS_A_ROW)
    rows = -(-len(wells) // columns)
    layers = max(len(well.layers) for well in wells)
    figure = blank(0.4 + rows * float(np.clip(1.2 + 0.25 * layers, 2.2, 4)))
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes in grid[len(wells) :]:
        axes.set_axis_off()
    for axes, well in zip(grid, wells, strict=False):
        _draw_layers(axes, well, field)
        for n, (label, table) in enumerate(tables.items()):
            for row in (row for row in table if row.well == well.name):
                top, bottom = _span(row)
                axes.bar(
                    (n + 1) / (len(tables) + 1), bottom - top, 0.2, top,
                    color=(BLUE, GREEN)[n], label=label, zorder=3,
                )  # fmt: skip
    unit = f"Depth ({LENGTH_UNIT[field.units]})" if field else "Layer"
    for axes in grid[::columns]:
        axes.set_ylabel(unit)
    maps.legend(figure)
    return figure


def _span(row: Perforation) -> tuple[float, float]:
    """Give an interval's depths; with no field, its place among the layer numbers."""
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
        if field and number % -(-len(spans) // NUMBERED_LAYERS) == 0:
            axes.text(1.03, (upper + lower) / 2, str(k), va="center", size=7, c=GREY)
    depths = np.array(list(spans.values()))
    axes.set(xlim=(0, 1), xticks=[], ylim=(depths.max(), depths.min()))
    axes.set_title(f"{well.name} ({well.i}, {well.j})", size=10)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.tick_params(labelsize=8)


def timeline(plan: Plan, first: date, last: date) -> Figure:
    """Draw when each well is drilled, and from when it flows."""
    wells = sorted(plan.drilled, key=lambda well: well.date or first)
    rig_of = rigs.assignment(plan) or {}
    figure = blank(1.1 + 0.3 * len(wells))
    axes = figure.subplots()
    for row, well in enumerate(wells):
        ready = well.date or first
        flowing = {"producer": ("Producing", GREEN), "injector": ("Injecting", BLUE)}
        for start, end, label, colour in (
            (ready - timedelta(well.spec.drill_time), ready, "Drilling", ORANGE),
            (ready, last, *flowing[well.type]),
        ):
            if days := (end - start).days:
                axes.barh(row, days, 0.6, date2num(start), color=colour, label=label)
    names = [
        well.name + (f" (rig {rig_of[well.name]})" if well.name in rig_of else "")
        for well in wells
    ]
    axes.set_yticks(range(len(wells)), names)
    axes.set(xlim=date2num([first, last]), ylim=(len(wells) - 0.5, -0.5))
    date_axis(axes)
    maps.legend(figure)
    return figure
