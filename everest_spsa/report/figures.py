"""The report's pictures."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from everest_spsa import maps
from everest_spsa.maps import BLUE, GREEN, GREY, ORANGE, VERMILION
from everest_spsa.report.money import Money
from everest_spsa.report.results import Profile, Results
from forward_models.reservoir.field import VOLUME_UNIT, Field


def _figure(height: float) -> Figure:
    return Figure((8, height), layout="constrained")


def progress(results: Results, money: Money) -> Figure:
    evaluations, each = results.history.evaluations, len(results.realizations)
    spent = each * np.arange(1, len(evaluations) + 1)
    values = np.array([e.objective for e in evaluations], dtype=float) / money.scale
    leaders = [0]
    for n, evaluation in enumerate(evaluations):
        better = evaluation.score < evaluations[leaders[-1]].score
        leaders.append(n if better else leaders[-1])
    best = values[leaders[1:]]
    figure = _figure(3.8)
    axes = figure.subplots()
    # A few very poor candidates must not flatten the curve that matters.
    floor = min(best.min(), np.nanpercentile(values, 10))
    floor -= 0.15 * (np.nanmax(values) - floor)
    broken = np.array([e.violation > 0 for e in evaluations])
    blocked = np.zeros(len(values), dtype=bool)
    blocked[
        [r["evaluations"] - 1 for r in results.history.iterations if r["blocked"]]
    ] = True
    failed, low = np.isnan(values), np.full(len(values), floor)
    axes.step(spent, best, where="post", color=BLUE, linewidth=2, label="Best so far")
    for chosen, heights, marker, colour, label in (
        ((values >= floor) & ~broken, values, ".", GREY, "Candidate"),
        ((values >= floor) & broken, values, "1", "black", "Breaks a constraint"),
        (values < floor, low, "v", GREY, "Below the scale"),
        (blocked, best, "|", ORANGE, "Blocked step"),
        (failed, low, "x", VERMILION, "Failed"),
    ):
        if chosen.any():
            size = {"|": 11, "v": 4}.get(marker, 6)
            axes.plot(
                spent[chosen], heights[chosen], marker, color=colour, label=label,
                markersize=size, markeredgewidth=1 + (marker in "|x"),
            )  # fmt: skip
    axes.set(xlabel="Simulations", ylabel=f"{objective_name(results)} ({money.unit})")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.ticklabel_format(useOffset=False)
    axes.grid(alpha=0.25)
    maps.legend(figure)
    return figure


def objective_name(results: Results) -> str:
    if not results.objective_is_mean:
        return "Objective"
    name = "NPV increment" if results.increment else "NPV"
    return f"Mean {name}" if len(results.realizations) > 1 else name


def well_paths(results: Results, field: Field) -> Figure:
    figure, axes = maps.map_figure(field)
    maps.draw_map(axes, field, "oil")
    plans = [results.plan(evaluation).wells for evaluation in results.improvements()]
    for number, well in enumerate(results.plan(results.best).wells):
        i, j = np.transpose([(plan[number].i, plan[number].j) for plan in plans])
        colour, name = maps.well_colour(number), well.spec.name
        axes.plot(i, j, ".-", color=colour, linewidth=1.5, label="Path", zorder=4)
        axes.scatter(
            i[0], j[0], 70, colour, marker="s", edgecolors="black",
            label="Start", zorder=4, clip_on=False,
        )  # fmt: skip
        # Names would run into each other, so the map has numbers and the legend names.
        mark = str(number + 1) if len(plans[0]) > 1 else name
        role = f"{mark}: {name}" if len(plans[0]) > 1 else "Best"
        role += "" if well.connections else " (not drilled)"
        maps.mark_new(axes, mark, i[-1], j[-1], colour, role)
    maps.legend(figure)
    return figure


def multipliers(results: Results) -> Figure:
    wells = results.plan(results.best).wells
    layers = [dict(w.layers) for w in wells]
    columns = min(len(wells), 4)
    rows = -(-len(wells) // columns)
    figure = _figure(rows * min(1.1 + 0.28 * max(map(len, layers)), 9))
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes in grid[len(wells) :]:
        axes.remove()
    for axes, well, asked in zip(grid, wells, layers, strict=False):
        opened = {c.k: c.multiplier for c in well.connections}
        bars = axes.barh(list(asked), [opened.get(k, 0) for k in asked], color=BLUE)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        if len(asked) <= 30:
            idle = {k: "inactive" if m else "shut" for k, m in asked.items()}
            texts = [f"{opened[k]:.2g}" if k in opened else idle[k] for k in asked]
            axes.bar_label(bars, texts, padding=3, fontsize=9)
            axes.set_yticks(list(asked))
        axes.set_title(f"{well.spec.name} at ({well.i}, {well.j})")
        axes.set(
            xlim=(0, 1.2), xticks=[0, 0.5, 1], ylim=(max(asked) + 0.6, min(asked) - 0.6)
        )
        axes.set(xlabel="Open share (WPIMULT)", ylabel="Layer")
    return figure


def production(results: Results, best: Sequence[Profile]) -> Figure:
    unit = VOLUME_UNIT[results.field.units] if results.field else "volume"
    without = results.no_infill.profiles if results.no_infill else []
    figure = _figure(3.4)
    phases = (("FOPT", "Oil", GREEN), ("FWPT", "Water", BLUE))
    for axes, (key, name, colour) in zip(figure.subplots(1, 2), phases, strict=True):
        for series, label, style in (
            (best, "With the new wells", {"color": colour, "linewidth": 2}),
            (without, "Without", {"color": GREY, "linestyle": "--"}),
        ):
            if series and all(key in profile for profile in series):
                days = np.array(series[0]["days"])
                totals = [np.interp(days, p["days"], p[key]) for p in series]
                rates = np.diff(np.average(totals, 0, results.weights)) / np.diff(days)
                start = datetime.fromisoformat(series[0]["start"])
                middles = [start + timedelta(day) for day in (days[1:] + days[:-1]) / 2]
                axes.plot(np.array(middles), rates, label=label, **style)
        axes.set(xlabel="Date", ylabel=f"{name} rate ({unit}/day)")
        if axes.lines:
            axes.set_ylim(0, max(axes.get_ylim()[1] * 1.05, 0.001))
            axes.xaxis.set_major_locator(
                locator := AutoDateLocator(minticks=3, maxticks=7)
            )
            axes.xaxis.set_major_formatter(
                ConciseDateFormatter(locator, show_offset=False)
            )
            axes.legend(frameon=False)
        axes.grid(alpha=0.25)
    return figure


def realizations(results: Results, money: Money, marks: dict[str, float]) -> Figure:
    best, start = (results.npvs(e) / money.scale for e in (results.best, results.start))
    order = np.argsort(best)
    places = np.arange(len(order))
    figure = _figure(3.6)
    axes = figure.subplots()
    axes.bar(places, best[order], color=BLUE, label="Best plan")
    axes.plot(
        places, start[order], "D", color=ORANGE, markeredgecolor="black", label="Start"
    )
    for (name, value), dashes in zip(marks.items(), (":", "--", "-."), strict=True):
        axes.axhline(
            value / money.scale,
            color="black",
            linestyle=dashes,
            linewidth=1,
            label=name,
        )
    axes.axhline(0, color="black", linewidth=0.8)
    stride = len(order) // 30 + 1
    axes.set_xticks(
        places[::stride], np.array(results.realizations)[order][::stride].tolist()
    )
    name = "NPV increment" if results.increment else "NPV"
    axes.set(xlabel="Realization, from worst to best", ylabel=f"{name} ({money.unit})")
    maps.legend(figure)
    return figure
