"""Draws a field seen from above, for `init` and for the report."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from scipy.spatial import KDTree

from forward_models.plan.model import Plan, Well
from forward_models.reservoir.field import LENGTH_UNIT, Field

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
GREY = "#707070"
HALO = [withStroke(linewidth=2.5, foreground="white")]
CROWDED = 30  # with more wells than this, their names are written smaller
_PALE_BLUES = ListedColormap(colormaps["Blues"](np.linspace(0.02, 0.68, 64)))


class Marker(NamedTuple):
    """A symbol on a map, in Matplotlib's terms."""

    shape: str
    area: float
    fill: str
    edge: str = "black"
    width: float = 1.0  # of the edge


STAR = Marker("*", 280, VERMILION)  # a new well
EXISTING = {
    "producer": Marker("o", 42, "black", "white"),
    "injector": Marker("v", 42, "white"),
}


class Label(NamedTuple):
    name: str
    i: float
    j: float


def blank(height: float, width: float = 8) -> Figure:
    """Return an empty figure that is `height` inches high, by default page-wide."""
    return Figure((width, height), dpi=1120 / width, layout="constrained")


def map_figure(field: Field, name: str, small: bool = False) -> tuple[Figure, Axes]:
    """Return a map of the field's array `name`, oil or quality, with its wells."""
    nx, ny, _ = field.shape
    height = float(np.clip(6.4 * ny / nx + 1.2, 3.5, 6.6))
    figure = blank(0.5 * height + 1.3, 5) if small else blank(height)
    axes = figure.subplots()
    title = {
        "oil": f"Mobile oil column ({LENGTH_UNIT[field.units]})",
        "quality": "Quality (share of the best)",
    }[name]
    values = np.where(field["drillable"].any(axis=2), field[name], np.nan)
    draw_values(axes, field, values, title, _PALE_BLUES, lowest=0)
    return figure, axes


def draw_values(
    axes: Axes,
    field: Field,
    values: NDArray[np.float64],
    title: str,
    colours: Colormap | str,
    lowest: float,
) -> None:
    """Draw a value for each column, grey where it is NaN, with the existing wells."""
    nx, ny, _ = field.shape
    xy = field["xy"]
    steps = [np.linalg.norm(np.diff(xy, axis=a), axis=2) for a in (0, 1)]
    dx, dy = (float(np.median(step)) if step.size else 0.0 for step in steps)
    image = axes.imshow(
        values.T,
        cmap=colours,
        vmin=lowest,
        extent=(0.5, nx + 0.5, ny + 0.5, 0.5),
        aspect=float(np.clip(dy / dx, 0.25, 4)) if dx and dy else "auto",
        interpolation="nearest",
    )
    axes.set(xlabel="i (cell)", ylabel="j (cell)", facecolor="#d0d0d0")
    axes.set_autoscale_on(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.03, 1)), label=title)
    for kind, marker in EXISTING.items():
        wells = [well for well in field.wells if well.type == kind and well.cells]
        mark(axes, [well.cells[0] for well in wells], f"Existing {kind}", marker)
        for well in wells:
            axes.plot(*np.transpose(well.cells), color="black", linewidth=1)


def mark(
    axes: Axes, columns: Sequence[Sequence[int]], role: str, marker: Marker
) -> None:
    """Draw `marker` on each of `columns` (i, j), and call it `role` in the legend."""
    if columns:
        i, j = np.transpose(columns)
        axes.scatter(
            i, j, marker.area, marker=marker.shape, facecolors=marker.fill, label=role,
            edgecolors=marker.edge, linewidths=marker.width, zorder=4, clip_on=False,
        )  # fmt: skip


def draw_well(axes: Axes, well: Well, field: Field, colour: str, role: str) -> Label:
    """Draw a new well and its bores, as `role` in the legend, and return its label."""
    mark(axes, [site(well, field)], role, STAR._replace(fill=colour))
    for bore in well.bores:
        if bore.stretches:
            depths = np.linspace(bore.stretches[0].top, bore.stretches[-1].bottom, 40)
            x, y, _ = np.transpose(bore.points)
            xy = [np.interp(depths, bore.depths, axis) for axis in (x, y)]
            axes.plot(
                *_cell_numbers(field, np.transpose(xy)).T, color=colour, linewidth=3,
                zorder=3, path_effects=[withStroke(linewidth=4.5, foreground="black")],
            )  # fmt: skip
    return Label(well.name, *site(well, field))


def _cell_numbers(field: Field, points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return map `points` as fractional i and j, by the nearest column's axes."""
    xy = field["map_xy"]
    nearest = KDTree(xy.reshape(-1, 2)).query(points)[1]
    columns = np.unravel_index(nearest, xy.shape[:2])
    steps = [
        np.gradient(xy, axis=a)[columns] if xy.shape[a] > 1 else 0 * points
        for a in (0, 1)
    ]
    to_cells = np.linalg.pinv(np.stack(steps, axis=2))
    offsets = to_cells @ (points - xy[columns])[..., None]
    return np.asarray(np.transpose(columns) + 1 + offsets[..., 0])


def name_wells(axes: Axes, field: Field, new: Sequence[Label]) -> None:
    """Write the wells' names where they cover nothing. Call it last of all.

    New wells choose first. A name for which there is no room is left out.
    """
    import textalloc

    old = [Label(well.name, *well.cells[0]) for well in field.wells if well.cells]
    if not (labels := [*new, *old]):
        return
    names = [label.name for label in labels]
    i, j = np.array([label[1:] for label in labels], dtype=float).T
    # Distances are shares of the map's width, and sizes are radii in pixels.
    radii = np.array([9.0] * len(new) + [4.0] * len(old)) * axes.figure.dpi / 72
    textalloc.allocate(
        axes, i, j, names,
        x_scatter=i, y_scatter=j, scatter_sizes=radii, text_scatter_sizes=radii,
        textsize=[10] * len(new) + [8 if len(old) <= CROWDED else 7] * len(old),
        fontweight=["bold"] * len(new) + ["normal"] * len(old),
        margin=0.004, min_distance=0.004, max_distance=0.25, nbr_candidates=800,
        draw_all=False, linecolor=GREY, linewidth=0.6, plot_kwargs={"zorder": 2},
        path_effects=HALO, zorder=6, va="bottom", in_layout=False,
        parse_math=False,  # a name is the user's text
    )  # fmt: skip


def legend(figure: Figure) -> None:
    """Put one legend under the figure, with the first entry of each label."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(text, handle)
    figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=3 if len(entries) > 4 or figure.get_figwidth() < 8 else 4,
        columnspacing=1,
        handletextpad=0.4,
        frameon=False,
        labelspacing=0.9,
    )


def site(well: Well, field: Field) -> tuple[int, int]:
    """Return the column of `field` in which a drilled `well` enters the reservoir.

    For a dry fixed path that is the column nearest to its end.
    """
    if well.connections:
        return well.connections[0].i, well.connections[0].j
    if well.i:
        return well.i, well.j
    place = _cell_numbers(field, np.array([well.bores[0].points[-1][:2]]))[0]
    i, j = np.rint(place).clip(1, field.shape[:2]).astype(int).tolist()
    return i, j


def quality_picture(field: Field, start: Plan, path: Path) -> None:
    """Save to `path` the field's quality map, with the wells of the `start` plan."""
    figure, axes = map_figure(field, "quality")
    role = "Start of a new well"
    labels = [draw_well(axes, well, field, VERMILION, role) for well in start.drilled]
    axes.set_title("Remaining mobile oil and permeability-thickness")
    legend(figure)
    name_wells(axes, field, labels)
    figure.savefig(path, dpi=110)
