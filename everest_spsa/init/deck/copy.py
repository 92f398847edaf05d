"""Copies a user's deck into a study as one include a section, and builds decks of them.

Left out are the keywords that steer output, so that a candidate writes little.
Large includes stay files. Paths start with `model/`, a link in every run path.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

import numpy as np

from everest_spsa.init.restart import UNBROKEN, RestartMode
from everest_spsa.study.deck_text import Flattener
from everest_spsa.study.provenance import joint_digest
from forward_models.errors import InputError
from forward_models.limits import MAX_CELLS, MAX_LAYERS
from forward_models.reservoir.deck import SECTIONS, Keywords, Piece, Swap, expand, scan
from forward_models.reservoir.outline import schedule_times
from forward_models.reservoir.report_steps import split
from forward_models.simulator.options import options_line

_INPUT_FORM = ("UNIFIN", "FMTIN", "MULTIN")
_LEFT_OUT = {
    *SECTIONS.split(),
    *_INPUT_FORM,
    *("WELLDIMS", "NOSIM", "SKIPREST"),
    *("UNIFOUT", "FMTOUT", "MULTOUT", "INIT", "NOGGF", "GRIDFILE"),
    *("RPTRST", "RPTSOL", "RPTSCHED", "SAVE"),
}
_EQUILIBRATION = ("EQUIL", "RSVD", "RVVD", "PBVD", "PDVD")
_OF_INTEREST = Keywords(
    flags={"SCHEDULE": "WCONHIST WCONPROD WELSPECL"},
    one_record={"GRID": "MAPAXES MAPUNITS GRIDUNIT CARFIN"},
)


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


class DeckCopy:
    """The copy of one deck in the folder `model`.

    Attributes:
        known: The deck's keywords that the scanner knows.
        times: The start of the deck's schedule, then the end of each report step.
        drilling: The moment at which the new wells may start.
        future: The deck's own schedule after that.
        digest: Stands for the content of the copy.
    """

    def __init__(
        self,
        deck: Path,
        swap: Swap,
        folder: Path,
        day: date | None,
        copies: dict[Path, Path],
    ) -> None:
        self.deck, self.folder = deck, folder
        self.known: list[Piece] = []
        self._restart = ""
        folder.mkdir(parents=True)
        flattener = Flattener(folder / "include", "model/include", copies)
        sections: dict[str, list[Piece]] = {}
        for piece in scan(deck, swap, also=_OF_INTEREST):
            if piece.name:
                self.known.append(piece)
            text = flattener.text(piece)
            if piece.name == "RESTART":
                self._restart, text = text, ""
            elif piece.name in _LEFT_OUT:
                text = "".join(re.findall(r"\A-- From .*\n", text))
            name = "equilibration" if piece.name in _EQUILIBRATION else piece.section
            sections.setdefault(name.lower(), []).append(replace(piece, text=text))
        self.sources = list(flattener.files)
        for section in ("grid", "props", "solution"):
            if section not in sections:
                raise InputError(
                    f"{deck}: no {section.upper()} section. Give the main .DATA file."
                )
        self._sections = set(sections)
        self.times = schedule_times(self.known)
        self.hours = self.has("LAB")
        self.drilling = self._drilling(day)
        self._schedule = sections.pop("schedule")
        self.history, self.future = self._split(self.drilling)
        self.write("schedule", self.history)
        for name, pieces in sections.items():
            self.write(name, "".join(piece.text for piece in pieces))
        self.digest = joint_digest(sorted(p for p in folder.rglob("*") if p.is_file()))

    def _drilling(self, day: date | None) -> datetime:
        first, last = self.times[0], self.times[-1]
        if len(self.times) < 2:
            raise InputError(
                f"{self.deck}: SCHEDULE has no DATES or TSTEP, so there is no history "
                "to go on from. Add at least one time step."
            )
        if day is None or day == last.date():
            return last
        if not first.date() <= day < last.date():
            raise InputError(
                f"--date {day}: outside the schedule of {self.deck.name}. Give a day "
                f"from {first:%Y-%m-%d} to {last:%Y-%m-%d}."
            )
        return max(datetime.combine(day, time()), first)

    def _split(self, *moments: datetime) -> list[str]:
        return split(self._schedule, moments, self.times[0], self.hours)

    def has(self, keyword: str) -> bool:
        return bool(self.records(keyword))

    def records(self, keyword: str) -> list[list[str]]:
        """Return the first record of each occurrence of a keyword."""
        found = (piece.records for piece in self.known if piece.name == keyword)
        return [expand(records[0]) if records else [] for records in found]

    def write(self, name: str, text: str) -> None:
        (self.folder / f"{name}.inc").write_bytes(text.encode("latin-1"))

    @property
    def has_history(self) -> bool:
        return self.drilling > self.times[0]

    @property
    def has_forecast(self) -> bool:
        return self.drilling < self.times[-1]

    def prediction_start(self) -> datetime | None:
        """Return the date from which the deck predicts, if history comes before it."""
        names = [piece.name for piece in self.known]
        last = max((n for n, name in enumerate(names) if name == "WCONHIST"), default=0)
        if not last or "WCONPROD" not in names[last:]:
            return None
        moment = schedule_times(self.known[: names.index("WCONPROD", last)])[-1]
        return moment if moment < self.times[-1] else None

    def history_deck(self, runspec: str, vectors: str) -> str:
        """Return a deck that runs a day beyond the drilling date, and dumps both days.

        The second shows the wells as the keywords of the drilling date leave them.
        """
        last_step = max((t for t in self.times if t < self.drilling), default=None)
        earlier, last, _ = self._split(last_step or self.drilling, self.drilling)
        schedule = f"{earlier}RPTRST\n BASIC=2 /\n{last}TSTEP\n 1 /\n"
        return self._deck(runspec, vectors, schedule, UNBROKEN, grid="INIT\n")

    def forecast_deck(
        self, runspec: str, vectors: str, after: str, mode: RestartMode
    ) -> str:
        """Return a deck that runs the schedule `after` beyond history.

        `runspec` and `vectors` are added to RUNSPEC and SUMMARY.
        """
        return self._deck(runspec, vectors, _include("schedule") + after, mode)

    def _deck(
        self,
        runspec: str,
        vectors: str,
        schedule: str,
        mode: RestartMode,
        grid: str = "",
    ) -> str:
        if mode.restarts:
            form, skip = "UNIFIN\n", "SKIPREST\n"
            start = f"RESTART\n 'model/HISTORY' {mode.step} /\n"
            if mode.capillary and not self.has("ENDSCALE"):
                runspec += "ENDSCALE\n /\n"  # SWATINIT implies it, but PCW does not
        else:
            form = "".join(f"{name}\n" for name in _INPUT_FORM if self.has(name))
            start = self._restart + self._includes(["equilibration"])
            skip = "SKIPREST\n" if self.has("SKIPREST") else ""
        extra = {"props": _include("capillary")} if mode.capillary else {}
        middle = "".join(
            f"\n{name.upper()}\n{_include(name)}{extra.get(name, '')}"
            for name in ("edit", "props", "regions")
            if name in self._sections
        )
        return (
            f"{options_line(mode.options)}"
            f"RUNSPEC\n{_include('runspec')}{runspec}{form}UNIFOUT\n"
            f"\nGRID\n{grid}{_include('grid')}{middle}"
            f"\nSOLUTION\n{start}{_include('solution')}"
            f"\nSUMMARY\n{self._includes(['summary'])}{vectors}"
            f"\nSCHEDULE\n{skip}{schedule}\nEND\n"
        )

    def _includes(self, names: Iterable[str]) -> str:
        return "".join(_include(name) for name in names if name in self._sections)


def _include(name: str) -> str:
    return f"INCLUDE\n 'model/{name}.inc' /\n"
