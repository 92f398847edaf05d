"""What a deck says, as OPM's parser reads it: size, units, phases and wells."""

from __future__ import annotations

from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from forward_models.errors import InputError
from forward_models.reservoir.field import ExistingWell

_CONTROLS = ("WCONHIST", "WCONINJH", "WCONPROD", "WCONINJE")


@dataclass
class DeckWell:
    name: str
    group: str
    head: tuple[int, int]
    columns: dict[tuple[int, int], None] = field(default_factory=dict)
    control: str = ""  # the last of _CONTROLS that named it
    mode: str = ""  # a producer's control mode, or what an injector injects

    @property
    def injector(self) -> bool:
        return self.control.startswith("WCONINJ")

    @property
    def in_history_mode(self) -> bool:
        return self.control in ("WCONHIST", "WCONINJH")

    def existing(self) -> ExistingWell:
        kind = "injector" if self.injector else "producer"
        return ExistingWell(self.name, kind, list(self.columns or [self.head]))


@dataclass(frozen=True)
class Meaning:
    shape: tuple[int, ...]
    units: str
    phases: frozenset[str]
    wells: list[DeckWell]
    groups: frozenset[str]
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
    return Meaning(
        shape=tuple(item.get_int(0) for item in parsed["DIMENS"][0]),
        units=next((u for u in ("FIELD", "LAB", "PVT-M") if u in parsed), "METRIC"),
        phases=frozenset(p for p in ("OIL", "WATER", "GAS") if p in parsed),
        wells=wells,
        groups=_groups(parsed),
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
    lists: dict[str, set[str]] = {}
    in_action = False

    def named(pattern: str) -> list[DeckWell]:
        if pattern in wells:
            return [wells[pattern]]
        listed = lists.get(pattern, set())
        return [w for n, w in wells.items() if n in listed or fnmatchcase(n, pattern)]

    for keyword in deck:
        name = keyword.name
        in_action = name == "ACTIONX" or (in_action and name != "ENDACTIO")
        for record in (
            keyword if name in ("WELSPECS", "COMPDAT", "WLIST", *_CONTROLS) else ()
        ):
            first = _text(record[0])
            if name == "WELSPECS":
                head = (_cell(record[2]), _cell(record[3]))
                if not set("*?") & set(first):
                    well = wells.setdefault(first, DeckWell(first, "", head))
                    well.group = _text(record[1])
            elif name == "COMPDAT":
                for well in named(first):
                    i, j = _cell(record[1]), _cell(record[2])
                    well.columns[i or well.head[0], j or well.head[1]] = None
            elif name == "WLIST":
                members = (record[2].get_str(n) for n in range(len(record[2])))
                names = {well.name for m in members for well in named(m)}
                _change_list(lists, first, _text(record[1]), names)
            elif not in_action:
                for well in named(first):
                    well.control = name
                    well.mode = _text(record[1 if well.injector else 2]).upper()
    return list(wells.values())


def _groups(deck: Any) -> frozenset[str]:
    items = {"WELSPECS": (1,), "GRUPTREE": (0, 1)}
    return frozenset(
        _text(record[item])
        for keyword in deck
        for item in items.get(keyword.name, ())
        for record in keyword
    )


def _change_list(
    lists: dict[str, set[str]], name: str, how: str, wells: set[str]
) -> None:
    if how == "MOV":
        for members in lists.values():
            members -= wells
    before = set() if how == "NEW" else lists.get(name, set())
    lists[name] = before - wells if how == "DEL" else before | wells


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
