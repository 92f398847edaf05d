"""Copies a user's deck into a study as one include a section, and builds decks of them.

Left out are the keywords that steer output, so that a candidate writes little.
Large includes stay files. Paths start with `model/`, a link in every run path.
"""

import math
import re
from dataclasses import replace
from datetime import date, datetime, time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from everest_spsa.init.options import InitOptions
from everest_spsa.init.restart import UNBROKEN, RestartMode
from everest_spsa.study.deck_text import Flattener
from everest_spsa.study.provenance import joint_digest
from everest_spsa.study.runs import write_deck
from forward_models.errors import InputError
from forward_models.limits import MAX_CELLS, MAX_LAYERS, MAX_YEARS
from forward_models.plan.schedule.deck_actions import action_text
from forward_models.plan.timelines import deck_timeline, schedule_pieces
from forward_models.reservoir.deck import SECTIONS, Keywords, Piece, Swap, expand, scan
from forward_models.reservoir.grid import connection_room
from forward_models.reservoir.outline import INCLUDE_FILE, schedule_times
from forward_models.reservoir.report_steps import split
from forward_models.reservoir.timeline import Timeline
from forward_models.simulator.options import options_line

# For the actions and well lists that hold a plan against the deck's ACTIONX.
ROOM_FOR_ACTIONS = 50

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
# Each table's width, and its column of the oil's relative permeability to water.
_OIL_TABLES = {"SWOF": (4, 2), "SOF3": (3, 1), "SOF2": (2, 1)}


class DeckInfo(NamedTuple):
    """What OPM's parser reads of a deck. `residual_oil` is by saturation table."""

    shape: tuple[int, ...]
    units: str
    residual_oil: list[float]
    irreversible_rock: bool


def read_deck_info(deck: Path) -> DeckInfo:
    """Return what RUNSPEC and PROPS say. Faults are left to the simulator."""
    import opm.io.deck  # noqa: F401 (it gives items their `valid`)
    from opm.io import action
    from opm.io.parser import ParseContext, Parser, eclSectionType

    lenient = ParseContext([("*", action.ignore)])
    sections = [eclSectionType.RUNSPEC, eclSectionType.PROPS]
    try:
        parsed = Parser().parse(str(deck), lenient, sections)
        if "DIMENS" not in parsed:
            raise ValueError("RUNSPEC has no DIMENS")
    except (RuntimeError, ValueError, IndexError) as error:
        raise InputError(f"OPM cannot read the deck: {error}") from None
    if "OIL" not in parsed:
        raise InputError("RUNSPEC has no OIL; only oil fields are supported.")
    if "DUALPORO" in parsed or "DUALPERM" in parsed:
        raise InputError("DUALPORO: dual-porosity models are not supported.")
    shape = tuple(item.get_int(0) for item in parsed["DIMENS"][0])
    if shape[2] > MAX_LAYERS or math.prod(shape) > MAX_CELLS:
        raise InputError(
            f"DIMENS: the limits are {MAX_LAYERS} layers and {MAX_CELLS} cells. Use a "
            "coarser grid."
        )
    units = next((u for u in ("FIELD", "LAB", "PVT-M") if u in parsed), "METRIC")
    compaction = ""
    if "ROCKCOMP" in parsed and (item := parsed["ROCKCOMP"][0][0]).valid:
        compaction = item.get_str(0).strip().upper()
    is_irreversible = compaction not in ("", "REVERS")
    return DeckInfo(shape, units, _residual_oil(parsed), is_irreversible)


def _residual_oil(parsed: Any) -> list[float]:
    """Return the highest saturation at which oil is immobile, for each table."""
    name = next((name for name in _OIL_TABLES if name in parsed), None)
    if name is None:
        return [0.0]
    width, column = _OIL_TABLES[name]
    residuals: list[float] = []
    for record in parsed[name]:
        table = np.reshape(record[0].get_raw_data_list(), (-1, width))
        oil = 1 - table[:, 0] if name == "SWOF" else table[:, 0]
        if residuals and not len(table):  # an empty table repeats the one before it
            residuals.append(residuals[-1])
        else:
            residuals.append(float(oil[table[:, column] == 0].max(initial=0)))
    return residuals


class DeckCopy:
    """The study's copy of one realization's deck. What is unsupported is refused.

    Attributes:
        path: The user's deck.
        number: The realization's, or None if there is no ensemble.
        label: Begins a message about the realization.
        folder: Holds the copy.
        run_folder: Holds its simulations, and is laid out as a run path is.
        keywords: Those of the deck that the scanner knows.
        sources: The user's files that the copy is made from.
        times: The start of the deck's schedule, then the end of each report step.
        drilling: The moment at which the new wells may start.
        future: The deck's schedule after that moment.
        schedule_words: Its whole schedule, without comments or layout.
        timeline: Its wells, as the text alone has them.
        digest: Stands for the content of the copy.
    """

    def __init__(
        self,
        path: Path,
        swap: Swap,
        number: int | None,
        options: InitOptions,
        large_files: dict[Path, Path],
    ) -> None:
        """`swap` replaces includes, and the realizations share the `large_files`."""
        name = "" if number is None else f"realization-{number}"
        self.path, self.number = path, number
        self.label = "" if number is None else f"realization {number}, "
        self.folder = options.study / "model" / name
        self.folder.mkdir(parents=True)
        self.run_folder = options.work / "runs" / name
        self.run_folder.mkdir(parents=True, exist_ok=True)
        (self.run_folder / "model").unlink(missing_ok=True)
        (self.run_folder / "model").symlink_to(self.folder)
        self.history_case = self.run_folder / "HISTORY"

        self.keywords: list[Piece] = []
        self._restart = self._dimensions = ""
        self._steady_options = options_line(options.steady_options)
        flattener = Flattener(self.folder / "include", "model/include", large_files)
        sections = self._sections(swap, flattener)
        self.sources = list(flattener.files)
        self.times = schedule_times(self.keywords)
        day = options.date or self._day_of_the_plan()
        self.drilling = self._drilling_date(day, options.years)
        self._schedule = sections.pop("schedule")
        history, self.future = self._split(self.drilling)
        uncommented = re.sub("--.*", "", history + self.future)
        self.schedule_words = " ".join(uncommented.split())
        self.write("schedule", history)
        for section, pieces in sections.items():
            self.write(section, "".join(piece.text for piece in pieces))
        files = (file for file in self.folder.rglob("*") if file.is_file())
        self.digest = joint_digest(sorted(files))
        try:
            self.info, self.timeline = self._parse()
            self._dimensions = self._dimensions_with_room(options.room)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def _sections(self, swap: Swap, flattener: Flattener) -> dict[str, list[Piece]]:
        """Return the pieces of each include file, and collect the `keywords`."""
        sections: dict[str, list[Piece]] = {}
        for piece in scan(self.path, swap, also=_OF_INTEREST):
            if piece.name:
                self.keywords.append(piece)
            text = flattener.text(piece)
            if piece.name == "RESTART":
                self._restart, text = text, ""
            elif piece.name in _LEFT_OUT:
                text = "".join(re.findall(r"\A-- From .*\n", text))
            name = "equilibration" if piece.name in _EQUILIBRATION else piece.section
            sections.setdefault(name.lower(), []).append(replace(piece, text=text))
        for name in ("GRID", "PROPS", "SOLUTION"):
            if name.lower() not in sections:
                raise InputError(
                    f"{self.path}: no {name} section. Give the main .DATA file."
                )
        return sections

    def _day_of_the_plan(self) -> date | None:
        """Return the day on which the deck already includes the plan, if it does."""
        for place, piece in enumerate(self.keywords):
            if piece.name == "INCLUDE" and piece.target is None:
                return schedule_times(self.keywords[:place])[-1].date()
        return None

    def _drilling_date(self, day: date | None, years: float | None) -> datetime:
        """Return the moment that the flags --date and --years stand for."""
        first, last = self.times[0], self.times[-1]
        if len(self.times) < 2:
            raise InputError(
                f"{self.path}: SCHEDULE has no DATES or TSTEP, so there is no history "
                "to go on from. Add at least one time step."
            )
        if day is None or day == last.date():
            return last
        if not first.date() <= day < last.date():
            raise InputError(
                f"--date {day}: outside the schedule of {self.path.name}. Give a day "
                f"from {first:%Y-%m-%d} to {last:%Y-%m-%d}."
            )
        if last.year - day.year > MAX_YEARS and not years:
            raise InputError(
                f"{self.path}: the schedule runs {last.year - day.year} years beyond "
                f"--date, and the limit is {MAX_YEARS}. Give --years."
            )
        return max(datetime.combine(day, time()), first)

    def _parse(self) -> tuple[DeckInfo, Timeline]:
        """Return what the copy says of the model, and of its wells."""
        deck = self.run_folder / "WHOLE.DATA"
        future = f"INCLUDE\n '{INCLUDE_FILE}' /\n{self.future}"
        write_deck(deck.with_suffix(""), self.forecast_deck("", future))
        (self.run_folder / INCLUDE_FILE).touch()
        info = read_deck_info(deck)
        if self.has("WELSPECL"):
            raise InputError(
                "WELSPECL puts a well in a local grid refinement (CARFIN), which is "
                "not supported. Give it in the global grid."
            )
        pieces = schedule_pieces(deck, lambda p: None if p.name == INCLUDE_FILE else p)
        timeline = deck_timeline(pieces, None)
        assert timeline
        return info, timeline

    def _dimensions_with_room(self, room: int) -> str:
        """Return a WELLDIMS for `room` more wells, and an ACTDIMS if need be."""
        last = self.timeline.states[-1]
        well_dims = self._whole_numbers("WELLDIMS", 12 if last.actions else 4)
        wells, connections, groups, members = (int(n or 0) for n in well_dims[:4])
        groups = max(groups, len(last.groups))
        well_dims[:4] = (
            max(wells, len(last.wells)) + room,
            max(connections, connection_room(self.info.shape)),
            groups + room,
            max(members, groups, len(last.wells)) + room,
        )
        if not last.actions:
            return _keyword("WELLDIMS", well_dims)
        well_dims[10:12] = (int(n or 1) + ROOM_FOR_ACTIONS for n in well_dims[10:12])
        action_dims = self._whole_numbers("ACTDIMS", 4)
        action_dims[0] = int(action_dims[0] or 2) + ROOM_FOR_ACTIONS
        if not self.has("RESTART"):  # whose file is laid out by the conditions' number
            action_dims[3] = 2 * int(action_dims[3] or 3)
        return _keyword("WELLDIMS", well_dims) + _keyword("ACTDIMS", action_dims)

    def _whole_numbers(self, keyword: str, count: int) -> list[str | int]:
        """Return at least `count` items of a keyword. A defaulted one is empty."""
        items = self.records(keyword)[-1] if self.has(keyword) else []
        if not all(re.fullmatch(r"\+?\d{0,6}", item) for item in items):
            raise InputError(f"{keyword}: give whole numbers below a million.")
        return [*items, *[""] * (count - len(items))]

    def _split(self, *moments: datetime) -> list[str]:
        return split(self._schedule, moments, self.times[0], self.has("LAB"))

    def has(self, keyword: str) -> bool:
        return any(piece.name == keyword for piece in self.keywords)

    def records(self, keyword: str) -> list[list[str]]:
        """Return the first record of each occurrence of a keyword."""
        pieces = (piece for piece in self.keywords if piece.name == keyword)
        return [expand(piece.records[0]) for piece in pieces]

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
        names = [piece.name for piece in self.keywords]
        last = max((n for n, name in enumerate(names) if name == "WCONHIST"), default=0)
        if not last or "WCONPROD" not in names[last:]:
            return None
        moment = schedule_times(self.keywords[: names.index("WCONPROD", last)])[-1]
        return moment if moment < self.times[-1] else None

    def history_deck(self, vectors: str) -> str:
        """Return a deck that runs a day beyond the drilling date, and dumps both days.

        The second shows the wells as the keywords of the drilling date leave them,
        so no ACTIONX may run on that day.
        """
        earlier_times = (moment for moment in self.times if moment < self.drilling)
        last_step_begins = max(earlier_times, default=self.drilling)
        earlier, last_step, _ = self._split(last_step_begins, self.drilling)
        actions = self.timeline.first.actions.values()
        names = (action.name for action in actions if action.keyword == "ACTIONX")
        ended = "".join(action_text(name, 0, 0, ["TIME < 0"], "") for name in names)
        schedule = f"{earlier}RPTRST\n BASIC=2 /\n{last_step}{ended}TSTEP\n 1 /\n"
        return self._steady_options + self._deck(vectors, schedule, UNBROKEN, "INIT\n")

    def forecast_deck(
        self,
        vectors: str,
        forecast: str,
        mode: RestartMode = UNBROKEN,
        steady: bool = False,
    ) -> str:
        """Return a deck that runs the schedule `forecast` after history.

        `vectors` are added to SUMMARY. With `steady`, the deck has the options that
        steady the time steps, if the study's algorithm needs those.
        """
        deck = self._deck(vectors, self._include("schedule") + forecast, mode)
        return self._steady_options + deck if steady else deck

    def _deck(
        self, vectors: str, schedule: str, mode: RestartMode, grid: str = ""
    ) -> str:
        runspec = self._dimensions
        if mode.capillary and not self.has("ENDSCALE"):
            runspec += "ENDSCALE\n /\n"  # SWATINIT implies it, but PCW does not
        if mode.restarts:
            runspec += "UNIFIN\n"
            start = f"RESTART\n 'model/HISTORY' {mode.step} /\n"
        else:
            runspec += "".join(f"{name}\n" for name in _INPUT_FORM if self.has(name))
            start = self._restart + self._include("equilibration")
        if mode.restarts or self.has("SKIPREST"):
            schedule = f"SKIPREST\n{schedule}"
        properties = ""
        for name in filter(self._include, ("edit", "props", "regions")):
            properties += f"\n{name.upper()}\n{self._include(name)}"
            if name == "props" and mode.capillary:
                properties += self._include("capillary")
        return (
            f"{options_line(mode.options)}"
            f"RUNSPEC\n{self._include('runspec')}{runspec}UNIFOUT\n"
            f"\nGRID\n{grid}{self._include('grid')}{properties}"
            f"\nSOLUTION\n{start}{self._include('solution')}"
            f"\nSUMMARY\n{self._include('summary')}{vectors}"
            f"\nSCHEDULE\n{schedule}\nEND\n"
        )

    def _include(self, name: str) -> str:
        """Return the INCLUDE of one of the copy's files, or nothing if it has none."""
        exists = (self.folder / f"{name}.inc").exists()
        return f"INCLUDE\n 'model/{name}.inc' /\n" if exists else ""


def _keyword(name: str, items: list[str | int]) -> str:
    return f"{name}\n {' '.join(str(item) or '1*' for item in items)} /\n"
