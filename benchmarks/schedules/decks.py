"""A small field as a list of events, and its text as a deck."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby
from typing import NamedTuple

HISTORY = 4  # report steps before the forecast
PRICES = {"FOPT": 400, "FWPT": -40, "FWIT": -15, "FGIT": -0.05}
COMPDAT = "{layer} {layer} {status} 2* 0.2 1*"  # its items from the layer to the skin
_GAS = "PVDG\n 20 0.06 0.015\n 600 0.003 0.03 /\nSGOF\n 0 0 1 0\n 0.7999 0.6 0 0 /\n"


class Record(NamedTuple):
    """One record of a keyword. `items` may quote the status, the rate and the layer."""

    keyword: str
    target: str  # a well, a wildcard, a well list or a group
    items: str
    status: str = ""
    rate: float | None = None
    measure: str = ""  # the rate's name in WELTARG; history mode has none
    layer: int = 0
    ends_shutdown: bool = False


class Well(NamedTuple):
    name: str
    injector: bool
    i: int
    j: int
    datum: int
    bhp: float
    drilled: int = 0  # the report step

    def specs(self, group: str) -> Record:
        phase = "WATER" if self.injector else "OIL"
        items = f"{group} {self.i} {self.j} {self.datum} {phase}"
        return Record("WELSPECS", self.name, items)

    def connection(self, layer: int, status: str = "OPEN", skin: int = 0) -> Record:
        items = f"{self.i} {self.j} {COMPDAT} {skin}"
        return Record("COMPDAT", self.name, items, status, layer=layer)


class Action(NamedTuple):
    """An ACTIONX that fires once, when the summary's `key` exceeds `threshold`."""

    name: str
    step: int
    key: str
    well: str  # the well that the key is of, if any
    threshold: float
    records: Sequence[Record]

    def text(self) -> str:
        quantity = f"{self.key} '{self.well}'" if self.well else self.key
        head = f"ACTIONX\n {self.name} 1 /\n {quantity} > {self.threshold} /\n/\n"
        return f"{head}{keywords(self.records)}ENDACTIO\n"


@dataclass
class Field:
    """The wells, and the records that follow each of the report `dates`."""

    dates: list[date]
    permeabilities: list[int]
    measure: str  # of every producer's rate
    prefixes: tuple[str, str]  # of the producers' and the injectors' names
    wells: list[Well] = field(default_factory=list)
    records: dict[int, list[Record]] = field(default_factory=lambda: defaultdict(list))
    actions: list[Action] = field(default_factory=list)
    features: list[str] = field(default_factory=list)
    idle: list[Well] = field(default_factory=list)  # or may be, by a limit


def control(target: str, measure: str, rate: float, bhp: float, status: str) -> Record:
    """Return the WCONPROD or WCONINJE that sets `rate`, a rate of `measure`."""
    keyword, items = {
        "LRAT": ("WCONPROD", "{status} LRAT 3* {rate} 1*"),
        "ORAT": ("WCONPROD", "{status} ORAT {rate} 4*"),
        "WRAT": ("WCONINJE", "WATER {status} RATE {rate} 1*"),
        "GRAT": ("WCONINJE", "GAS {status} RATE {rate} 1*"),
    }[measure]
    return Record(keyword, target, f"{items} {bhp}", status, rate, measure)


def weltarg(target: str, measure: str, rate: float) -> Record:
    return Record("WELTARG", target, f"{measure} {{rate}}", "", rate, measure)


def welopen(target: str, status: str, layer: int = 0) -> Record:
    items = "{status} 0 0 {layer}" if layer else "{status}"
    return Record("WELOPEN", target, items, status, layer=layer)


def keywords(records: Iterable[Record]) -> str:
    """Return the text of `records`, with neighbours of one kind under one keyword."""
    text = ""
    for keyword, run in groupby(records, lambda record: record.keyword):
        lines = (f" '{r.target}' {r.items.format(**r._asdict())} /\n" for r in run)
        text += f"{keyword}\n{''.join(lines)}/\n"
    return text


def deck_text(field: Field, gas: bool, more_dates: Iterable[date] = ()) -> str:
    """Return the deck of `field`, with a gas phase if `gas`, and further dates."""
    days: Mapping[date, str] = {
        day: keywords(field.records[step])
        + "".join(action.text() for action in field.actions if action.step == step)
        for step, day in enumerate(field.dates)
    }
    schedule = days[field.dates[0]]
    for day in sorted({*days, *more_dates})[1:]:
        schedule += f"DATES\n {day:%d %b %Y} /\n/\n".upper() + days.get(day, "")
    permeability = " ".join(f"49*{value}" for value in field.permeabilities)
    phases = "OIL\nWATER\nGAS" if gas else "OIL\nWATER"
    return f"""RUNSPEC\nDIMENS\n 7 7 3 /\n{phases}\nMETRIC\nSTART\n 1 JAN 2020 /
TABDIMS\n/\nEQLDIMS\n/\nWELLDIMS\n 14 3 10 14 6* 4 4 /\nACTDIMS\n 4 50 80 4 /
UNIFIN\nUNIFOUT
GRID\nDX\n 147*70 /\nDY\n 147*70 /\nDZ\n 147*6 /\nTOPS\n 49*2000 /\nPORO\n 147*0.2 /
PERMX\n {permeability} /\nPERMY\n {permeability} /\nPERMZ\n 147*3 /
PROPS\nPVTW\n 250 1.02 4e-5 0.5 0 /\nPVDO\n 20 1.14 2\n 600 1.06 2.2 /
ROCK\n 250 8e-4 /\nDENSITY\n 850 1020 0.9 /
SWOF\n 0.2 0 1 0\n 0.4 0.08 0.45 0\n 0.6 0.28 0.12 0\n 0.8 0.6 0 0\n 1 1 0 0 /
{_GAS * gas}SOLUTION\nEQUIL\n 2000 250 2500 0 1500 0 /
SUMMARY\nFOPT\nFWPT\nFWIT\nFGIT\nFWCT\nFWPR\nFWIR\nWWCT\n/\nWSTAT\n/
SCHEDULE\n{schedule}END
"""
