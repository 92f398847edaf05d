"""What a deck says, as OPM's parser reads it: its size, units, phases and tables."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from forward_models.errors import InputError
from forward_models.limits import MAX_CELLS, MAX_LAYERS


@dataclass(frozen=True)
class Meaning:
    shape: tuple[int, ...]
    units: str
    phases: frozenset[str]
    residual_oil: list[float]  # to water, for each saturation table
    irreversible_rock: bool


def read_meaning(deck: Path) -> Meaning:
    """Parse the sections that matter here. Faults are the simulator's to judge."""
    import opm.io.deck  # noqa: F401 (it gives items their `valid`)
    from opm.io import action
    from opm.io.parser import ParseContext, Parser, eclSectionType

    sections = [getattr(eclSectionType, s) for s in ("RUNSPEC", "PROPS")]
    try:
        parsed = Parser().parse(
            str(deck), ParseContext([("*", action.ignore)]), sections
        )
        if "DIMENS" not in parsed:
            raise ValueError("RUNSPEC has no DIMENS")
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
        residual_oil=_residual_oil(parsed),
        irreversible_rock="ROCKCOMP" in parsed
        and _text(parsed["ROCKCOMP"][0][0]).upper() not in ("", "REVERS"),
    )


def _text(item: Any) -> str:
    return str(item.get_str(0)).strip() if item.valid else ""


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
