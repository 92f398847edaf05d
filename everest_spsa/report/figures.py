"""The report's pictures: charts of money and production, and then the wells."""

import math
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from everest_spsa import maps
from everest_spsa.maps import BLUE, GREEN, GREY, ORANGE, VERMILION, Marker, blank, site
from everest_spsa.report.data import BASE, NO_DRILL
from everest_spsa.report.exports import (
    Perforation,
    bore_name,
    open_intervals,
    perforations,
)
from everest_spsa.results.alternatives import LETTERS
from everest_spsa.results.answer import Answer
from everest_spsa.results.economics import Economics, percentiles
from everest_spsa.results.money import Money
from everest_spsa.results.opportunity import Opportunity
from everest_spsa.results.plans import Results
from everest_spsa.results.sensitivity import Sensitivity
from everest_spsa.search.problem import Array
from forward_models.plan import rigs
from forward_models.plan.model import Plan, Well
from forward_models.plan.paths.curves import along
from forward_models.plan.paths.structure import structure_of
from forward_models.reservoir.field import LENGTH_UNIT, Field
from forward_models.reservoir.grid import grid_of

NUMBERED_BARS = 30  # the most realizations whose numbers fit under their bars
TYPE_COLOURS = {"producer": VERMILION, "injector": "#F0E442"}
ACTION_MARKS = {  # frames around an existing well
    "rate": ("New rate", Marker("o", 170, "none", GREEN, 2)),
    "shut": ("Shut in", Marker("X", 260, "none", VERMILION, 2)),
    "shut_layers": ("Layers shut off", Marker("s", 200, "none", ORANGE, 2)),
    "convert": ("Converted", Marker("v", 300, "none", "#CC79A7", 2)),
    "open_layers": ("Layers opened", Marker("s", 290, "none", GREEN, 2)),
    "bhp": ("New pressure limit", Marker("D", 170, "none", "black", 1.5)),
    "reopen": ("Reopened", Marker("P", 300, "none", GREEN, 2)),
}
CASE_COLOURS = {BASE: "#b4b4b4", NO_DRILL: ORANGE}
SIMULATED = Marker("s", 9, "white", width=0.5)
WELLS_A_ROW = 5
POOREST = 5  # percent of the sites; their NPV must not flatten the colours of the rest
NUMBERED_LAYERS = 15  # the most layers whose numbers fit beside a well
SAMPLES = 400
MARGIN = 0.15  # of the bore's length, shown beyond either end
_GREENS = ListedColormap(colormaps["Greens"](np.linspace(0.03, 0.75, 64)))


def _date_axis(axes: Axes) -> None:
    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)


def progress(results: Results, money: Money) -> Figure:
    """Draw the plans that ran on every realization against the simulations spent."""
    history = results.history
    evaluations, spent = history.evaluations, np.array(history.simulations_at)
    values = np.array([e.objective for e in evaluations], dtype=float) / money.scale
    ranks = ((evaluation.score, n) for n, evaluation in enumerate(evaluations))
    best = values[[n for _, n in accumulate(ranks, min)]]
    figure = blank(3.4)
    axes = figure.subplots()
    # A few very poor candidates must not flatten the curve that matters.
    floor = min(np.nanmin(best), np.nanpercentile(values, 10))
    floor -= 0.15 * (np.nanmax(values) - floor)
    broken = np.array([e.violation > 0 for e in evaluations])
    blocked = np.zeros(len(values), dtype=bool)
    blocked[[r["evaluations"] - 1 for r in history.iterations if r["blocked"]]] = True
    failed, low = np.isnan(values), np.full(len(values), floor)
    axes.step(
        [*spent, history.simulations], [*best, best[-1]],
        where="post", color=BLUE, linewidth=2, label="Best so far",
    )  # fmt: skip
    for chosen, heights, marker, size, colour, label in (
        ((values >= floor) & ~broken, values, ".", 6, GREY, "Candidate"),
        ((values >= floor) & broken, values, "1", 6, "black", "Breaks a constraint"),
        (values < floor, low, "v", 4, GREY, "Below the scale"),
        (blocked, best, "|", 11, ORANGE, "Blocked step"),
        (failed, low, "x", 6, VERMILION, "Failed"),
    ):
        if chosen.any():
            points = spent[chosen], heights[chosen]
            axes.plot(*points, marker, markersize=size, color=colour, label=label)
    name = results.mean_npv_name if results.objective_is_mean else "Objective"
    axes.set(xlabel="Simulations", ylabel=f"{name}\n({money.unit})")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.ticklabel_format(useOffset=False)
    axes.grid(alpha=0.25)
    maps.legend(figure)
    return figure


def cash_flow(flow: Economics, money: Money) -> Figure:
    """Draw the cumulative cash flow of `flow`, with its payback date."""
    figure = blank(3.6)
    axes, dates = figure.subplots(), np.array(flow.dates)
    plain, discounted, low, high = (
        np.array(series) / money.scale
        for series in (flow.undiscounted, flow.discounted, flow.low, flow.high)
    )
    axes.plot(dates, discounted, color=BLUE, linewidth=2, label="Discounted")
    if not np.allclose(low, high):
        axes.fill_between(
            dates, low, high, color=BLUE, alpha=0.15, linewidth=0, label="P90 to P10"
        )
    if not np.allclose(plain, discounted):
        axes.plot(dates, plain, color=GREY, linestyle="--", label="Undiscounted")
    if (payback := flow.payback) and discounted.min() < 0:
        axes.plot(
            np.array([payback]), [0], "o", color=ORANGE, markeredgecolor="black",
            markersize=8, label=f"Payback, {payback:%B %Y}", zorder=3,
        )  # fmt: skip
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(ylabel=f"Cumulative cash flow\n({money.unit})")
    _date_axis(axes)
    maps.legend(figure)
    return figure


def years(tables: Mapping[str, pd.DataFrame], titles: Mapping[str, str]) -> Figure:
    """Draw a panel for each of `tables`, which have a column for each of `titles`."""
    figure = blank(0.6 + 1.55 * len(tables))
    panels = figure.subplots(len(tables), sharex=True, squeeze=False).ravel()
    for axes, (quantity, table) in zip(panels, tables.items(), strict=True):
        width = 0.8 / len(table.columns)
        for n, name in enumerate(table):
            places = table.index - 0.4 + (n + 0.5) * width
            colour = CASE_COLOURS.get(name, BLUE)
            axes.bar(places, table[name], width, color=colour, label=titles[name])
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set_title(quantity, size=10, loc="left")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.ticklabel_format(useOffset=False)
        axes.spines[["top", "right"]].set_visible(False)
    maps.legend(figure)
    return figure


def realizations(answer: Answer) -> Figure:
    """Draw the NPV of `answer` in each realization, with its percentiles as lines."""
    results, money = answer.results, answer.money
    order = np.argsort(answer.npvs)
    best = answer.npvs[order] / money.scale
    places, few = np.arange(len(order)), len(order) <= NUMBERED_BARS
    figure = blank(3.6)
    axes = figure.subplots()
    axes.bar(places, best, color=BLUE, label="Best plan")
    marks = percentiles(answer.npvs / money.scale, results.weights)
    for (name, npv), dashes in zip(marks.items(), (":", "--", "-."), strict=True):
        axes.axhline(npv, color="black", linestyle=dashes, linewidth=1, label=name)
    axes.axhline(0, color="black", linewidth=0.8)
    numbers = [str(results.realizations[n]) for n in order] if few else []
    axes.set_xticks(places[: len(numbers)], numbers)
    axes.set(xlabel="Realizations, from worst to best", xlim=(-0.8, len(order) - 0.2))
    name = "Gain over the base case" if results.is_increment else "The field's NPV"
    axes.set(ylabel=f"{name}\n({money.unit})")
    maps.legend(figure)
    return figure


def tornado(sensitivities: Sequence[Sensitivity], gain: float, money: Money) -> Figure:
    """Draw how far each assumption moves the plan's `gain`."""
    figure = blank(1.1 + 0.5 * len(sensitivities))
    axes, middle = figure.subplots(), gain / money.scale
    names = [one.name for one in sensitivities]
    for side, (colour, label) in enumerate(((ORANGE, "Lowered"), (BLUE, "Raised"))):
        changes = [one.gains[side] / money.scale - middle for one in sensitivities]
        bars = axes.barh(names, changes, 0.6, left=middle, color=colour, label=label)
        texts = [f"{s.labels[side]}: {money(s.gains[side])}" for s in sensitivities]
        axes.bar_label(bars, texts, padding=4, fontsize=9)
    axes.axvline(middle, color="black", linewidth=1)
    axes.invert_yaxis()
    axes.use_sticky_edges = False
    axes.margins(x=0.25)
    axes.set(xlabel=f"Gain over the base case ({money.unit})")
    maps.legend(figure)
    return figure


def well_map(best: Plan, others: Sequence[Plan], field: Field, small: bool) -> Figure:
    """Draw the `best` plan on the remaining oil, with the sites of the `others`."""
    figure, axes = maps.map_figure(field, "oil", small)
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
    marked = [(action.well, action.kind) for action in best.actions]
    marked += [(well.spec.sidetrack_of or "", "shut") for well in best.drilled]
    for name, kind in marked:
        maps.mark(axes, [heads[name]] if name in heads else [], *ACTION_MARKS[kind])
    maps.legend(figure)
    maps.name_wells(axes, field, labels)
    return figure


def opportunity_map(
    sites: Opportunity, plan: Plan, field: Field, money: Money
) -> Figure:
    """Draw the NPV to expect at `sites`, and beside or under it the uncertainty."""
    nx, ny, _ = field.shape
    wells = [site(well, field) for well in plan.drilled]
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
        maps.mark(axes, wells, "Best plan", maps.STAR)
    maps.legend(figure)
    return figure


def completions(plan: Plan, simplified: Plan | None, field: Field | None) -> Figure:
    """Draw the layers of each vertical well, and what both plans perforate of them."""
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
            for top, bottom in (_span(row) for row in table if row.well == well.name):
                axes.bar(x, bottom - top, 0.2, top, color=colour, label=label, zorder=3)
    for axes in grid[::columns]:
        axes.set_ylabel(f"Depth ({LENGTH_UNIT[field.units]})" if field else "Layer")
    maps.legend(figure)
    return figure


def _span(row: Perforation) -> tuple[float, float]:
    """Return an interval's depths, or its place among the layers if it has none."""
    if row.top is not None and row.bottom is not None:
        return row.top, row.bottom
    middle = (row.layer + row.last_layer) / 2
    half = row.wpimult * (row.last_layer - row.layer + 1) / 2
    return middle - half, middle + half


def _draw_layers(axes: Axes, well: Well, field: Field | None) -> None:
    """Draw the active layers in the column of `well`, with their numbers."""
    if field:
        column = (well.i - 1, well.j - 1)
        layers = np.flatnonzero(field["drillable"][column])
        tops, bottoms = field["top"][column][layers], field["bottom"][column][layers]
    else:
        layers = np.array([k - 1 for k, _ in well.layers])
        tops, bottoms = layers + 0.5, layers + 1.5
    for n, (k, top, bottom) in enumerate(zip(layers, tops, bottoms, strict=True)):
        shade = ("#efe9dc", "#e0d7c2")[n % 2]
        axes.axhspan(top, bottom, color=shade, linewidth=0, label="Reservoir layer")
        if field and n % math.ceil(len(layers) / NUMBERED_LAYERS) == 0:
            axes.text(1.03, (top + bottom) / 2, str(k + 1), va="center", size=7, c=GREY)
    axes.set(xlim=(0, 1), xticks=[], ylim=(bottoms.max(), tops.min()))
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
    _date_axis(axes)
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
