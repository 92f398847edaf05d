"""Adds an empty gas phase to an oil-water deck, since the wheel needs three phases.

With no gas in any cell, Flow's default three-phase model gives oil its oil-water
relative permeability, so the results are those of the original deck. The wheel checks
after each report step that no gas has appeared.
"""

import glob
import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import resfo

from forward_models.errors import InputError
from forward_models.reservoir.deck import Keywords, Piece, expand, number, scan
from forward_models.reservoir.restart_file import restart_files
from forward_models.simulator.logs import CONVERTED
from forward_models.simulator.programs import INSTALL

# Scaled end points need not fit our gas curves, which no cell ever uses.
OPTIONS = ("--check-satfunc-consistency=false",)

# These need another simulator than the black-oil one, or bring gas of their own.
_OTHER_MODELS = "BRINE FOAM POLYMER SOLVENT THERMAL"
_OTHER_PROPS = "ENKRVD PVCO PVTO RSCONST RSCONSTT SWOFLET"
# An oil-water run ignores these, and a three-phase run would not.
_GAS_MODELS, _GAS_PROPS = "DISGAS VAPOIL", "STONE STONE1 STONE2"
_GAS_TABLES = "PVDG PVTG SGFN SGOF SLGOF STONE1EX"
# So it does the item, counted from 1, that holds a gas density, rate or limit.
_GAS_ITEM = {
    "DENSITY": 3,
    "GRAVITY": 3,
    "GCONPROD": 5,
    "GECON": 3,
    "WCONHIST": 6,
    "WCONPROD": 6,
    "WECON": 3,
}
_KEYWORDS = Keywords(
    flags={
        "RUNSPEC": f"{_OTHER_MODELS} {_GAS_MODELS}",
        "PROPS": f"{_OTHER_PROPS} {_GAS_PROPS}",
    },
    one_record={"RUNSPEC": "DIMENS TABDIMS", "PROPS": "RPTPROPS"},
    record_lists={"SCHEDULE": "GCONPROD GECON WCONHIST WCONPROD WECON"},
    tables={"PROPS": f"DENSITY GRAVITY SOF2 SWFN SWOF {_GAS_TABLES}"},
)
# Pressure, volume factor and viscosity: a light gas at any pressure, in any units.
_GAS_PVT = " 1 1 0.02\n 100000 0.5 0.03 /\n"
# Flow aborts if rounding puts the last gas saturation above 1 - connate water.
_SATURATION_MARGIN = 1e-4
# In metres or feet above sea level and the datum: higher than any mountain.
_ABOVE_ANY_CELL = 30_000
# Each end point, with the critical and connate saturations that place it, and the fix.
_END_POINTS = {
    "KRORW": ("SWCR", "SWL", "Give KRO the value of KRORW there."),
    "KRORG": ("SGCR", "SGL", "Remove KRORG, which means nothing without gas."),
}
_SAME_WITHIN = 1e-6


def convert(deck: Path) -> Path:
    """Write a three-phase deck with the same case name as `deck`; return its path."""
    pieces = list(scan(deck, also=_KEYWORDS))
    texts = []
    for previous, piece in pairwise([Piece("", "", deck, ""), *pieces]):
        follows_include = previous.name == "INCLUDE" and not piece.name
        if follows_include and len(piece.text) == piece.path.stat().st_size:
            texts.append(previous.text)  # nothing in that file changes
        elif piece.name != "INCLUDE":
            try:
                texts.append(_converted(piece, pieces))
            except InputError:
                raise
            except (ValueError, IndexError):
                raise InputError(
                    f"{piece.path}: {piece.name} is cut short, or holds something "
                    "that is no number. Correct it."
                ) from None
    path = deck.with_suffix(CONVERTED)
    lines = (text if text.endswith("\n") else f"{text}\n" for text in texts)
    path.write_bytes("".join(lines).encode("latin-1"))
    _require_one_oil_end_point(path, pieces)
    return path


def _converted(piece: Piece, deck: Sequence[Piece]) -> str:
    """Return the text that takes the place of a `piece` of the oil-water `deck`."""
    if piece.name in f"{_OTHER_MODELS} {_OTHER_PROPS}".split():
        raise InputError(
            f"{piece.path}: the opm-simulators wheel cannot run an oil-water deck "
            f"with {piece.name}. {INSTALL}"
        )
    if piece.name in f"{_GAS_MODELS} {_GAS_PROPS} {_GAS_TABLES}".split():
        return ""
    match piece.name:
        case "OIL":
            return "OIL\nGAS\n"
        case "PROPS":
            return f"PROPS\nPVDG\n{_GAS_PVT * _table_count(deck, 2)}"
        case "SWOF" | "SWFN":
            return f"{piece.text}\n{_gas_curves(piece, _table_count(deck, 1))}"
        case "SOF2":
            return _three_phase_oil_curves(piece, _table_count(deck, 1))
        case "SOLUTION" if not any(p.name in ("EQUIL", "RESTART") for p in deck):
            return "SOLUTION\nEQUALS\n SGAS 0 /\n/\n"
        case "RESTART" if piece.target:
            return _restart_with_gas(piece, piece.target, deck[0].path)
        case "EQUIL":
            return _keyword("EQUIL", map(_without_gas_cap, piece.records))
        case name if name in _GAS_ITEM:
            return _without_gas_item(piece)
    return piece.text


def _table_count(deck: Sequence[Piece], item: int) -> int:
    """Return TABDIMS' `item`: 1 counts the saturation tables, and 2 the PVT tables."""
    given = [expand(piece.records[0]) for piece in deck if piece.name == "TABDIMS"]
    return int([*given[-1], "", ""][item - 1] or 1) if given else 1


def _tables(piece: Piece, count: int) -> list[list[str]]:
    """Return the items of `count` tables. An empty one repeats the one before it."""
    tables: list[list[str]] = []
    for record in piece.records[:count]:
        tables.append(expand(record) or tables[-1])
    return tables


def _gas_curves(water: Piece, count: int) -> str:
    """Return straight gas curves that fit the end points of each `water` table."""
    records = []
    for table in _tables(water, count):
        most = f"{1 - number(table[0]) - _SATURATION_MARGIN:.8g}"
        if water.name == "SWOF":
            records.append(["0", "0", table[2], "0", most, "1", "0", "0"])
        else:
            records.append(["0", "0", "0", most, "1", "0"])
    return _keyword("SGOF" if water.name == "SWOF" else "SGFN", records)


def _three_phase_oil_curves(oil: Piece, count: int) -> str:
    """Return SOF2 as SOF3, with the same curve against gas as against water."""
    records = []
    for table in _tables(oil, count):
        rows = zip(table[::2], table[1::2], strict=True)
        records.append([item for so, kro in rows for item in (so, kro, kro)])
    return _keyword("SOF3", records)


def _without_gas_cap(record: list[str]) -> list[str]:
    """Return an EQUIL `record` with its gas-oil contact above every cell."""
    if not record:
        return record
    items = expand(record)
    items += [""] * (6 - len(items))
    contact = min(0, number(items[0] or "0"), number(items[2] or "0"))
    contact -= _ABOVE_ANY_CELL
    return [*items[:4], f"{contact:.8g}", "0", *items[6:]]


def _restart_with_gas(piece: Piece, source: Path, deck: Path) -> str:
    """Return a RESTART from a copy of `source` with SGAS, if `source` lacks that."""
    root, step = _restart_root(deck), int(piece.records[0][1])
    text = piece.text
    for path, state in restart_files(source, step):
        if "SWAT" in state and "SGAS" not in state:
            records = state.records()
            place = [name for name, _ in records].index("SWAT    ")
            records.insert(place, ("SGAS    ", np.zeros_like(state["SWAT"])))
            formatted = path.suffix.startswith(".F")
            form = resfo.Format.FORMATTED if formatted else resfo.Format.UNFORMATTED
            resfo.write(f"{root}{path.suffix}", records, form)
            text = f"RESTART\n '{root.name}' {step} /\n"
    return text


def _restart_root(deck: Path) -> Path:
    return deck.with_name(f"{deck.stem}-3PHASE")


def remove(deck: Path) -> None:
    """Delete what `convert` wrote."""
    deck.with_suffix(CONVERTED).unlink()
    for path in deck.parent.glob(f"{glob.escape(_restart_root(deck).name)}.*"):
        path.unlink()


def _without_gas_item(piece: Piece) -> str:
    index, records = _GAS_ITEM[piece.name] - 1, []
    named = piece.section == "SCHEDULE"
    for record in piece.records:
        # A name such as '*' is a pattern, and no repeat count.
        items = [record[0], *expand(record[1:])] if named else expand(record)
        records.append(["" if n == index else item for n, item in enumerate(items)])
    return _keyword(piece.name, records, named) + ("/\n" if named else "")


def _keyword(name: str, records: Iterable[list[str]], named: bool = False) -> str:
    lines = [name]
    for record in records:
        words = [
            f"'{item}'" if (named and n == 0) or re.search(r"[\s/]", item) else item
            for n, item in enumerate(record)
        ]
        lines.append(f" {' '.join(word or '1*' for word in words)} /")
    return "\n".join(lines) + "\n"


def _require_one_oil_end_point(converted: Path, original: Sequence[Piece]) -> None:
    """Refuse scaled end points of `original` that give other results in `converted`.

    At connate water, three-phase Flow gives oil the mean of its relative permeabilities
    against water and gas. That is the two-phase value only if both are KRO. Where a
    critical saturation equals the connate one, KRORW or KRORG takes the place of KRO.
    """
    props = "\n".join(piece.text for piece in original if piece.section == "PROPS")
    words = set(re.findall(r"KROR[WG]\b", re.sub("--.*", "", props).upper()))
    if not words or not any(piece.name == "ENDSCALE" for piece in original):
        return
    cells = _cell_properties(converted, original)
    for name, (critical, connate, fix) in _END_POINTS.items():
        if name not in words:
            continue
        no_gap = cells(critical) - cells(connate) < _SAME_WITHIN
        differs = abs(cells(name) - cells("KRO")) > _SAME_WITHIN
        if count := (no_gap & differs).sum():
            raise InputError(
                f"{original[0].path}: {name} differs from KRO in {count} cells where "
                f"{critical} is not above {connate}. The opm-simulators wheel would "
                f"give this oil-water deck wrong results. {fix} Else: {INSTALL}"
            )


def _cell_properties(converted: Path, original: Sequence[Piece]) -> Any:
    """Return a function from a keyword to its cell values, as OPM works them out."""
    from opm.io import action
    from opm.io.ecl_state import EclipseState
    from opm.io.parser import ParseContext, Parser

    sizes = next(piece.records[0] for piece in original if piece.name == "DIMENS")
    count = math.prod(map(int, expand(sizes)))
    # The parser gives only the keywords that the deck has. Defaults come from tables.
    names = ("KRO", "KRORW", "KRORG", "SWCR", "SWL", "SGCR", "SGL")
    defaults = "".join(f"{name}\n {count}* /\n" for name in names)
    text = converted.read_text("latin-1").replace(
        "PROPS\nPVDG\n", f"PROPS\n{defaults}PVDG\n", 1
    )
    probe = converted.with_suffix(".ENDPOINTS")
    probe.write_text(re.split(r"(?mi)^\s*SOLUTION\b", text)[0], "latin-1")
    try:
        lenient = ParseContext([("*", action.ignore)])
        state = EclipseState(Parser().parse(str(probe), lenient))
        return state.field_props().get_double_array
    except (RuntimeError, ValueError, IndexError) as error:
        raise InputError(
            f"{original[0].path}: its scaled end points could not be checked for the "
            f"opm-simulators wheel ({str(error).strip()}). {INSTALL}"
        ) from None
    finally:
        probe.unlink()
