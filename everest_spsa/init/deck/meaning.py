"""What a deck says, as OPM's parser reads it: size, units, phases and wells."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from forward_models.errors import InputError
from forward_models.limits import MAX_CELLS, MAX_LAYERS

Cell = tuple[int, int, int]

# The keywords that limit a group, and the type of the wells that they concern.
_GROUP_LIMITS = {
    "GCONPROD": "producer",
    "GCONSALE": "producer",
    "GECON": "producer",
    "GCONINJE": "injector",
}


@dataclass
class DeckWell:
    """A well as the deck's text has it, at the end of its schedule.

    This adds to what the simulator wrote: names of over eight characters, and wells
    that the deck drills after the drilling date.
    """

    name: str
    group: str
    head: tuple[int, int]
    type: str = "producer"
    cells: dict[Cell, None] = field(default_factory=dict)
    thp: float | None = None  # of WELTARG; no restart file holds it in history mode


@dataclass(frozen=True)
class Meaning:
    shape: tuple[int, ...]
    units: str
    phases: frozenset[str]
    wells: list[DeckWell]
    parents: dict[str, str]  # of each group but FIELD
    limited: frozenset[tuple[str, str]]  # a type of well, and a group with a limit
    residual_oil: list[float]  # to water, for each saturation table
    irreversible_rock: bool


def read_meaning(deck: Path) -> Meaning:
    """Parse the sections that matter here. Faults are the simulator's to judge."""
    import opm.io.deck  # noqa: F401 (it gives items their `valid`)
    from opm.io import action
    from opm.io.parser import ParseContext, Parser, eclSectionType

    sections = [getattr(eclSectionType, s) for s in ("RUNSPEC", "PROPS", "SCHEDULE")]
    try:
        parsed = Parser().parse(
            str(deck), ParseContext([("*", action.ignore)]), sections
        )
        if "DIMENS" not in parsed:
            raise ValueError("RUNSPEC has no DIMENS")
        wells = _wells(parsed)
    except (RuntimeError, ValueError, IndexError) as error:
        raise InputError(f"OPM cannot read the deck: {error}") from None
    if "DUALPORO" in parsed or "DUALPERM" in parsed:
        raise InputError("DUALPORO: dual-porosity models are not supported.")
    shape = tuple(item.get_int(0) for item in parsed["DIMENS"][0])
    if shape[2] > MAX_LAYERS or math.prod(shape) > MAX_CELLS:
        raise InputError(
            f"DIMENS: the limits are {MAX_LAYERS} layers and {MAX_CELLS} cells. Use a "
            "coarser grid."
        )
    return Meaning(
        shape=shape,
        units=next((u for u in ("FIELD", "LAB", "PVT-M") if u in parsed), "METRIC"),
        phases=frozenset(p for p in ("OIL", "WATER", "GAS") if p in parsed),
        wells=wells,
        parents=_parents(parsed),
        limited=frozenset(
            (_GROUP_LIMITS[keyword.name], _text(record[0]))
            for keyword in parsed
            if keyword.name in _GROUP_LIMITS
            for record in keyword
        ),
        residual_oil=_residual_oil(parsed),
        irreversible_rock="ROCKCOMP" in parsed
        and _text(parsed["ROCKCOMP"][0][0]).upper() not in ("", "REVERS"),
    )


def _text(item: Any) -> str:
    return str(item.get_str(0)).strip() if item.valid else ""


def _cell(item: Any) -> int:
    return int(item.get_int(0)) if item.valid else 0


def _wells(deck: Any) -> list[DeckWell]:
    wells: dict[str, DeckWell] = {}
    for keyword in deck:
        name = keyword.name
        known = name in ("WELSPECS", "COMPDAT", "WCONINJE", "WCONINJH", "WELTARG")
        for record in keyword if known else ():
            first = _text(record[0])
            if name == "WELSPECS" and not set("*?") & set(first):
                head = (_cell(record[2]), _cell(record[3]))
                wells.setdefault(first, DeckWell(first, _text(record[1]), head))
            named = (w for n, w in wells.items() if fnmatchcase(n, first))
            for well in [wells[first]] if first in wells else named:
                _apply(name, record, well)
    return list(wells.values())


def _apply(keyword: str, record: Any, well: DeckWell) -> None:
    if keyword == "COMPDAT":
        i, j, top, bottom = (_cell(record[n]) for n in range(1, 5))
        if bottom - top > MAX_LAYERS:
            raise ValueError(f"COMPDAT of {well.name} names a layer outside the grid.")
        for k in range(top, bottom + 1):
            well.cells[i or well.head[0], j or well.head[1], k] = None
    elif keyword.startswith("WCONINJ"):
        well.type = "injector"
    elif keyword == "WELTARG" and _text(record[1]).upper() == "THP":
        value = record[2].get_uda(0)
        well.thp = float(value.value) if value.is_double() else None


def _parents(deck: Any) -> dict[str, str]:
    parents: dict[str, str] = {}
    for keyword in deck:
        for record in keyword if keyword.name in ("WELSPECS", "GRUPTREE") else ():
            parents.setdefault(_text(record[1]), "FIELD")
            if keyword.name == "GRUPTREE":
                parents[_text(record[0])] = _text(record[1]) or "FIELD"
    return {group: up for group, up in parents.items() if group not in ("", "FIELD")}


def _residual_oil(deck: Any) -> list[float]:
    """Give the highest oil saturation at which oil is immobile, a table each."""
    # The table's width, and the column of the oil's relative permeability to water.
    for name, (width, column) in {
        "SWOF": (4, 2),
        "SOF3": (3, 1),
        "SOF2": (2, 1),
    }.items():
        if name in deck:
            residuals: list[float] = []
            for record in deck[name]:
                table = np.reshape(record[0].get_raw_data_list(), (-1, width))
                oil = 1 - table[:, 0] if name == "SWOF" else table[:, 0]
                own = float(oil[table[:, column] == 0].max(initial=0))
                residuals.append(own if len(table) or not residuals else residuals[-1])
            return residuals
    return [0.0]
