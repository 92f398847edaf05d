"""Reads an outline: a table of map coordinates, as RMS, Petrel or Excel saves it."""

from __future__ import annotations

import csv
import math
import re
from pathlib import Path
from unicodedata import normalize

import shapely

from forward_models.errors import InputError
from forward_models.files import read_text

_SEPARATOR = 999.0  # a row of these ends one polygon, in the IRAP format
_COMMENT = re.compile(r"--|#(?![A-Z/0]+[!?]|N/A|#*[,;])")  # but not Excel's #REF!
_HEADINGS = {
    "x": r"(map_?|utm_?)?x(?![a-z]).*|east.*|utm_?e",
    "y": r"(map_?|utm_?)?y(?![a-z]).*|north.*|utm_?n",
    "id": r"poly(gon)?(_?id)?",
}


def read_polygon(path: Path) -> shapely.Geometry:
    """Give the area inside any of the file's polygons."""
    rings: dict[tuple[int, str], list[tuple[float, float]]] = {}
    columns: dict[str, int] = {}
    part = width = 0
    for number, line in enumerate(normalize("NFKC", read_text(path)).splitlines(), 1):
        place = f"{path}, line {number}"
        cells = _cells(_COMMENT.split(line)[0], place)
        if not any(cells):
            continue
        if not rings and _is_heading(cells, bool(columns)):
            columns = columns or _columns(cells)
            continue
        width = width or len(cells)
        if not columns and width > 3:
            raise InputError(
                f"{place}: {width} columns. Keep x, y and perhaps z, with decimal "
                "points, or add a heading that names x and y."
            )
        row = dict(enumerate(cells))
        x, y = (_number(row.get(columns.get(a, n), "")) for n, a in enumerate("xy"))
        if x == y == _SEPARATOR:
            part += 1
        elif x is None or y is None or (len(cells) != width and not columns):
            raise InputError(f"{place}: expected x and y, found {line.strip()!r:.60}.")
        else:
            label = row.get(columns.get("id", -1), "")
            rings.setdefault((part, label), []).append((x, y))
    return _area(list(rings.values()), path)


def _cells(line: str, place: str) -> list[str]:
    line = line.strip(" ")
    bare = re.sub('"[^"]*"', "", line)
    marks = [mark for mark in ";\t|" if mark in bare]
    if not marks and "," in bare and not re.search(r"\d,\d+ +[-+]?\d+,\d", bare):
        marks = [","]
    split = csv.reader([line], delimiter=[*marks, " "][0], skipinitialspace=True)
    cells = [cell.strip() for cell in next(split)]
    while cells and not cells[-1]:
        cells.pop()
    for cell in cells:
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell):
            raise InputError(
                f"{place}: {cell} can be read in two ways. Use a decimal point and "
                "no thousands separator."
            )
    return cells if marks == [","] or marks == [";"] else [c for c in cells if c]


def _is_heading(cells: list[str], named: bool) -> bool:
    """Tell a title such as `Lease 7` from a first corner with a faulty cell."""
    figures = [cell for cell in cells if re.match(r"[-+.]?\d", cell)]
    if named:  # only a row of units may follow the columns' names
        return not figures
    small = all(re.fullmatch(r"\d{1,4}|\d+-\d+-\d+", cell) for cell in figures)
    return not figures or (small and cells[0][:1].isalpha() and len(figures) == 1)


def _number(cell: str) -> float | None:
    # Thousands separators, where they cannot be a decimal mark.
    if re.fullmatch(r"[-+]?\d{1,3}( \d{3})+([.,]\d+)?", cell):
        cell = cell.replace(" ", "")
    elif grouped := re.fullmatch(
        r"[-+]?\d{1,3}([.,])\d{3}(\1\d{3})*(?!\1)[.,]\d+", cell
    ):
        cell = cell.replace(grouped[1], "")
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _columns(cells: list[str]) -> dict[str, int]:
    found = {
        name: position
        for position, cell in reversed(list(enumerate(cells)))
        for name, pattern in _HEADINGS.items()
        if re.fullmatch(pattern, cell.lower())
    }
    return found if {"x", "y"} <= found.keys() else {}


def _area(rings: list[list[tuple[float, float]]], path: Path) -> shapely.Geometry:
    if not rings or min(len(set(ring)) for ring in rings) < 3:
        raise InputError(
            f"{path}: a polygon needs three corners or more, `x y` a line."
        )
    polygons = [shapely.Polygon(ring) for ring in rings]
    for polygon in polygons:
        if not polygon.is_valid:
            raise InputError(
                f"{path}: not a simple outline ({shapely.is_valid_reason(polygon)})"
                ". List the corners in order, with `999 999 999` between polygons."
            )
    return shapely.union_all(polygons)
