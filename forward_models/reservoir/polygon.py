"""Reads an outline: a table of map coordinates, as RMS, Petrel or Excel saves it.

xtgeo reads Irap and ZMAP text too, but takes seconds to load in every check, and goes
by a file's ending where this goes by its content.
"""

import csv
import math
import re
from itertools import groupby, takewhile
from pathlib import Path
from unicodedata import normalize

import shapely

from forward_models.errors import InputError
from forward_models.files import read_text

Corner = tuple[float, float]
Row = dict[int, str]  # a line's cells, by their position

MAX_LINES = 100_000
MAX_LINE_LENGTH = 10_000

_RMS_ATTRIBUTE = re.compile(r"(Discrete|Float|String|Int) +(\S.*)")
_SEPARATOR = 999.0  # a row of these ends one polygon, in the IRAP format
_NULL = 1e29  # ZMAP ends one with a row of 1e30
_COMMENT = re.compile(r"^\s*!|--|#(?![A-Z/0]+[!?]|N/A|#*[,;])")  # but not Excel's #REF!
_HEADINGS = {
    "x": r"(map_?|utm_?)?x(?![a-z]).*|east.*|utm_?e",
    "y": r"(map_?|utm_?)?y(?![a-z]).*|north.*|utm_?n",
    "id": r"(poly(gon|line)?|seg(ment)?|ring|part|line|shape|block|lease|outline)"
    r"([ _-]?(i\.?d\.?|no\.?|nr|num(ber)?|name|index|#))?|f?id|name|label",
}
# Columns that say nothing of which polygon a corner belongs to.
_HARMLESS = r"z(?![a-z]).*|depth.*|tvd.*|elev.*|height|(vert|point|corner|node).*"


def read_polygon(path: Path) -> shapely.Geometry:
    """Return the area inside any of the polygons in the file `path`."""
    lines = normalize("NFKC", read_text(path)).splitlines()
    if len(lines) > MAX_LINES or max(map(len, lines), default=0) > MAX_LINE_LENGTH:
        raise InputError(
            f"{path}: a polygon file may have {MAX_LINES} lines of {MAX_LINE_LENGTH} "
            "characters. Give fewer corners, one on each line."
        )
    headings, table = _table(lines, path)
    label = _label_column(headings, [row for _, _, row in table], path)
    rings: dict[tuple[int, str], list[Corner]] = {}
    for part, corner, row in table:
        rings.setdefault((part, row.get(label, "")), []).append(corner)
    return _area([loop for ring in rings.values() for loop in _loops(ring)], path)


def _table(
    lines: list[str], path: Path
) -> tuple[list[str], list[tuple[int, Corner, Row]]]:
    """Return the headings in `lines`, and then each corner with its part and its row.

    A separator between two polygons begins a new part.
    """
    headings, first = _header_block(lines, path)
    axes, table = _axis_columns(headings), []
    part, width, delimiter = 0, 0, ""
    coordinates: dict[str, str] = {}  # as they are written, with their first place
    for number, line in enumerate(lines[first:], first + 1):
        place = f"{path}, line {number}"
        if line.startswith("->"):  # CPS-3, as Petrel exports it
            part += 1
            continue
        names = set(range(len(headings))) - set(axes) if axes else set()
        content = _without_comment(line, names, delimiter, place)
        cells = _cells(content, delimiter, place)
        if not any(cells):
            continue
        if not width and _is_heading(cells, has_names=bool(axes)):
            if not axes:
                headings, axes = cells, _axis_columns(cells)
                delimiter = next((mark for mark in ";\t|," if mark in line), "")
            continue
        width = width or len(cells)
        if not axes and width > 3:
            raise InputError(
                f"{place}: {width} columns. Keep x, y and perhaps z, with decimal "
                "points, or add a heading such as X,Y,Z,ID."
            )
        row = dict(enumerate(cells))
        texts = [row.get(column, "") for column in axes or (0, 1)]
        x, y = map(_number, texts)
        if x == y and x is not None and (abs(x) == _SEPARATOR or abs(x) > _NULL):
            part += 1
        elif x is None or y is None or (len(cells) != width and not axes):
            raise InputError(f"{place}: expected x and y, found {line.strip()!r:.60}.")
        else:
            table.append((part, (x, y), row))
            for text in texts:
                coordinates.setdefault(text, place)
    if any(re.search(r",\d+$", text) for text in coordinates):  # decimal commas
        for text, place in coordinates.items():
            _refuse_grouped(text, ".", place)
    return headings if axes else [], table


def _header_block(lines: list[str], path: Path) -> tuple[list[str], int]:
    """Return the columns that a ZMAP, RMS or Petrel header names, and its length."""
    marks = [n for n, line in enumerate(lines) if line.lstrip().startswith("@")]
    if marks:
        if len(marks) < 2:
            raise InputError(f"{path}: the ZMAP header is not closed. Add a line `@`.")
        fields = [line for line in lines[marks[0] + 1 : marks[1]] if line[:1] != "!"]
        return [line.split(",")[0].strip() for line in fields], marks[1] + 1
    words = [line.strip() for line in lines]
    if "BEGIN HEADER" in words and "END HEADER" in words:
        first, last = words.index("BEGIN HEADER"), words.index("END HEADER")
        return [word.split(",")[-1] for word in words[first + 1 : last]], last + 1
    typed = takewhile(bool, (_RMS_ATTRIBUTE.fullmatch(word) for word in words))
    if names := [match[2] for match in typed if match]:
        return ["x", "y", "z", *names], len(names)
    return [], 0


def _label_column(headings: list[str], rows: list[Row], path: Path) -> int:
    """Return the position of the column that tells the polygons apart, or -1.

    It keeps one value for three rows or more. That also tells it from a corner's ID.
    """
    axes, candidates = _axis_columns(headings), []
    for position, heading in enumerate(map(str.lower, headings)):
        values = [row.get(position) for row in rows]
        runs = [len(list(run)) for _, run in groupby(values)]
        if position in axes or re.fullmatch(_HARMLESS, heading) or len(runs) < 2:
            continue
        is_named = bool(re.fullmatch(_HEADINGS["id"], heading))
        if min(runs) >= 3 or (is_named and len(set(values)) < len(rows) - 1):
            candidates.append((is_named, len(runs), position))
    is_named, _, position = max(candidates, default=(True, 0, -1))
    if not is_named:
        raise InputError(
            f"{path}: column {headings[position]} may tell polygons apart. If it does, "
            "name it ID; if not, remove it."
        )
    return position


def _loops(corners: list[Corner]) -> list[list[Corner]]:
    """Return `corners` split wherever they come back to the first of a polygon."""
    loops: list[list[Corner]] = [[]]
    for corner, _ in groupby(corners):
        loops[-1].append(corner)
        if len(loops[-1]) > 3 and corner == loops[-1][0]:
            loops.append([])
    return [loop for loop in loops if loop]


def _without_comment(line: str, names: set[int], delimiter: str, place: str) -> str:
    """Return the line up to its comment.

    In the columns `names`, such text as `Lease #1` begins no comment.
    """
    if 0 in names and re.match(r"#\w.*\d[,;\t |]+-?\d", line):
        raise InputError(
            f"{place}: # may begin a name or a comment. Put a name in double quotes, "
            "or write a space after the # of a comment."
        )
    for mark in _COMMENT.finditer(re.sub('"[^"]*"', lambda m: "_" * len(m[0]), line)):
        before = line[: mark.start()]
        # _ stands for the mark, so the last cell is the one that it is in.
        *earlier, cell = _cells(f"{before}_{delimiter}", delimiter, place)
        after_number = cell.endswith(" _") and _number(cell[:-2]) is not None
        in_name = len(earlier) in names and before.rstrip()[-1:] not in ("", '"')
        if after_number or not in_name:
            return before
    return line


def _cells(line: str, delimiter: str, place: str) -> list[str]:
    """Return a line's cells. `delimiter` is that of the heading, if there is one."""
    line = line.strip(" ")
    bare = re.sub('"[^"]*"', "", line)
    marks = [mark for mark in ";\t|" if mark in bare]
    if delimiter and delimiter in bare:
        marks = [delimiter]
    elif not marks and "," in bare and not re.search(r"\d,\d+ +[-+]?\d+,\d", bare):
        marks = [","]
    split = csv.reader([line], delimiter=[*marks, " "][0], skipinitialspace=True)
    cells = [cell.strip() for cell in next(split)]
    while cells and not cells[-1]:
        cells.pop()
    for cell in cells:
        _refuse_grouped(cell, ",", place)
    return cells if marks == [","] or marks == [";"] else [c for c in cells if c]


def _refuse_grouped(cell: str, mark: str, place: str) -> None:
    """Refuse a number such as 1,700, in which `mark` may separate the thousands."""
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}", cell):
        raise InputError(
            f"{place}: {cell} can be read in two ways. Use a decimal point and "
            "no thousands separator."
        )


def _is_heading(cells: list[str], has_names: bool) -> bool:
    """Return whether `cells` are a title such as `Lease 7`, and no faulty corner."""
    figures = [cell for cell in cells if re.match(r"[-+.]?\d", cell)]
    if has_names:  # only a row of units may follow the columns' names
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


def _axis_columns(headings: list[str]) -> tuple[int, ...]:
    """Return the positions of x and y among `headings`; none unless both are there."""
    xs, ys = (
        [n for n, text in enumerate(headings) if re.fullmatch(pattern, text.lower())]
        for pattern in (_HEADINGS["x"], _HEADINGS["y"])
    )
    return (xs[0], ys[0]) if xs and ys else ()


def _area(rings: list[list[Corner]], path: Path) -> shapely.Geometry:
    if not rings or min(len(set(ring)) for ring in rings) < 3:
        raise InputError(
            f"{path}: a polygon needs three corners or more, `x y` a line. If a column "
            "names the polygons, check the spelling there."
        )
    polygons = [shapely.Polygon(ring) for ring in rings]
    for polygon in polygons:
        if not polygon.is_valid:
            raise InputError(
                f"{path}: not a simple outline ({shapely.is_valid_reason(polygon)})"
                ". List the corners in order, with `999 999 999` between polygons."
            )
    return shapely.union_all(polygons)
