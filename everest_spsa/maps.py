"""Draws a field seen from above, for `init` and for the report."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from forward_models.reservoir.field import LENGTH_UNIT, Field

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#707070",
)
HALO = [withStroke(linewidth=2.5, foreground="white")]
MAX_NAMED_WELLS = 30
_PALE_BLUES = ListedColormap(colormaps["Blues"](np.linspace(0.02, 0.68, 64)))
_WELL_COLOURS = (VERMILION, "#F0E442", "#CC79A7", GREEN, ORANGE, "#000000")


def well_colour(number: int) -> str:
    return _WELL_COLOURS[number % len(_WELL_COLOURS)]


def label(axes: Axes, text: str, i: float, j: float, **style: Any) -> None:
    """Write a name beside a well. It is the user's text, so never mathematics."""
    across, down = (
        (i - 0.5) / (axes.get_xlim()[1] - 0.5),
        (j - 0.5) / axes.get_ylim()[0],
    )
    axes.annotate(
        text,
        (i, j),
        xytext=(0, -17 if down < 0.08 else 9),
        textcoords="offset points",
        ha="left" if across < 0.05 else "right" if across > 0.93 else "center",
        path_effects=HALO,
        parse_math=False,
        zorder=6,
        **style,
    )


def draw_map(axes: Axes, field: Field, name: str) -> None:
    """Draw `oil` or `quality` by cell number, with the existing wells."""
    title = {
        "oil": f"Mobile oil column ({LENGTH_UNIT[field.units]})",
        "quality": "Quality (share of the best)",
    }[name]
    nx, ny, _ = field.shape
    values = np.where(field["drillable"].any(axis=2), field[name], np.nan)
    xy = field["xy"]
    steps = [np.linalg.norm(np.diff(xy, axis=a), axis=2) for a in (0, 1)]
    dx, dy = (float(np.median(step)) if step.size else 0.0 for step in steps)
    image = axes.imshow(
        values.T,
        cmap=_PALE_BLUES,
        vmin=0,
        extent=(0.5, nx + 0.5, ny + 0.5, 0.5),
        aspect=float(np.clip(dy / dx, 0.25, 4)) if dx and dy else "auto",
        interpolation="nearest",
    )
    axes.set(xlabel="i (cell)", ylabel="j (cell)", facecolor="#d0d0d0")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.03, 1)), label=title)
    for kind, marker, fill in (("producer", "o", "black"), ("injector", "v", "white")):
        wells = [well for well in field.wells if well.type == kind]
        if wells:
            i, j = np.transpose([well.cells[0] for well in wells])
            edge = "white" if fill == "black" else "black"
            axes.scatter(
                i, j, 42, fill, marker=marker, edgecolors=edge, zorder=3,
                label=f"Existing {kind}", clip_on=False,
            )  # fmt: skip
        for well in wells:
            axes.plot(
                *np.transpose(well.cells),
                color="black",
                linewidth=1,
                scalex=False,
                scaley=False,
            )
            if len(field.wells) <= MAX_NAMED_WELLS:
                label(axes, well.name, *well.cells[0], fontsize=8)


def mark_new(axes: Axes, name: str, i: int, j: int, colour: str, role: str) -> None:
    axes.scatter(
        i, j, 280, colour, marker="*", edgecolors="black", zorder=5,
        label=role, clip_on=False,
    )  # fmt: skip
    label(axes, name, i, j, fontweight="bold")


def legend(figure: Figure) -> None:
    """Put one legend under the figure, with the first entry of each label."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(text, handle)
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=5, frameon=False
    )


def map_figure(field: Field) -> tuple[Figure, Axes]:
    nx, ny, _ = field.shape
    figure = Figure(
        (8, float(np.clip(6.4 * ny / nx + 1.2, 3.5, 6.6))), layout="constrained"
    )
    return figure, figure.subplots()


def quality_picture(field: Field, wells: Sequence[dict[str, Any]], path: Path) -> None:
    figure, axes = map_figure(field)
    draw_map(axes, field, "quality")
    for well in wells:
        mark_new(
            axes, well["name"], well["i"], well["j"], VERMILION, "Start of a new well"
        )
    axes.set_title("Remaining mobile oil and permeability-thickness")
    legend(figure)
    figure.savefig(path, dpi=110)
