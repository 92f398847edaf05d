"""Copies a user's deck into a study as one include a section, and builds decks of them.

Left out are the keywords that steer output, so that a candidate writes little.
Large includes are linked. Paths start with `model/`, a link in every run path.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from forward_models.errors import InputError
from forward_models.reservoir.deck import (
    SECTIONS,
    Piece,
    Swap,
    expand,
    report_times,
    scan,
)

LINK_ABOVE_BYTES = 1_000_000

_INPUT_FORM = ("UNIFIN", "FMTIN", "MULTIN")
_LEFT_OUT = {
    *SECTIONS.split(),
    *_INPUT_FORM,
    *("INCLUDE", "PATHS", "WELLDIMS", "NOSIM", "SKIPREST", "RESTART"),
    *("UNIFOUT", "FMTOUT", "MULTOUT", "INIT", "NOGGF", "GRIDFILE"),
    *("RPTRST", "RPTSOL", "RPTSCHED", "SAVE"),
}
_EQUILIBRATION = ("EQUIL", "RSVD", "RVVD", "PBVD", "PDVD")
_TIME_STEPS = ("DATES", "TSTEP", "TIME")
_RESTART_FILE = re.compile(r"\.(F?UNRST|F?SMSPEC|F?UNSMRY|[XFSA]\d{4})")


class Model:
    """The copy of one deck in the folder `model`."""

    def __init__(self, deck: Path, swap: Swap, folder: Path) -> None:
        self.folder = folder
        self.sources: dict[Path, None] = {}
        self.known: list[Piece] = []
        self._restart = ""
        self._texts: dict[str, list[str]] = {}
        self._last_step: tuple[int, Piece] | None = None
        folder.mkdir(parents=True)
        origin = None
        for piece in scan(deck, swap):
            self.sources[piece.path] = None
            name = "equilibration" if piece.name in _EQUILIBRATION else piece.section
            texts = self._texts.setdefault(name.lower(), [])
            if (text := self._copy(piece)).strip():
                if origin != (origin := (piece.path, name)):
                    label = piece.path.name.encode("ascii", "replace").decode()
                    texts.append(f"-- From {label}\n")
                if piece.name in _TIME_STEPS and piece.records and piece.records[0]:
                    self._last_step = (len(texts), piece)
                texts.append(text.replace("\r\n", "\n").rstrip("\n") + "\n")
        for section in ("grid", "props", "solution"):
            if section not in self._texts:
                raise InputError(
                    f"{deck}: no {section.upper()} section. Give the main .DATA file."
                )
        if self._last_step is None:
            raise InputError(
                f"{deck}: SCHEDULE has no DATES or TSTEP, so there is no history to "
                "go on from. Add at least one time step."
            )
        self.times = report_times(self.known)
        for name, texts in self._texts.items():
            self.write(name, "".join(texts))

    def has(self, keyword: str) -> bool:
        return any(piece.name == keyword for piece in self.known)

    def write(self, name: str, text: str) -> None:
        (self.folder / f"{name}.inc").write_bytes(text.encode("latin-1"))

    def restate_capillary_pressure(self, maxima: Iterable[float]) -> None:
        """Give restarts each cell's PCW, which SWATINIT set in the first run.

        The restart file has it too, but Flow 2022.10 does not apply it from there.
        """
        values = "".join(f"{value:.7g}\n" for value in maxima)
        self._texts["capillary"] = [f"ENDBOX\nPCW\n{values}/\n"]
        self.write("capillary", self._texts["capillary"][0])

    def forget_capillary_pressure(self) -> None:
        del self._texts["capillary"]
        (self.folder / "capillary.inc").unlink()

    def well_dimensions(self) -> list[str]:
        given = [p.records[0] for p in self.known if p.name == "WELLDIMS"]
        return expand(given[-1]) if given else []

    def history_deck(self, runspec: str, vectors: str, after: str) -> str:
        """A deck for history, with a restart dump at its end, and then `after`."""
        assert self._last_step
        position, step = self._last_step
        earlier, last = _split_last_step(step)
        dump = f"{earlier}RPTRST\n BASIC=2 /\n{last}RPTRST\n BASIC=0 /\n"
        texts = self._texts["schedule"]
        schedule = "".join([*texts[:position], dump, *texts[position + 1 :], after])
        return self._deck(runspec, vectors, schedule, grid="INIT\n")

    def forecast_deck(
        self, runspec: str, vectors: str, after: str, step: int | None
    ) -> str:
        """A deck that runs `after` beyond history, restarting from `step` if given."""
        return self._deck(runspec, vectors, _include("schedule") + after, step=step)

    def _deck(
        self,
        runspec: str,
        vectors: str,
        schedule: str,
        grid: str = "",
        step: int | None = None,
    ) -> str:
        if step is None:
            form = "".join(f"{name}\n" for name in _INPUT_FORM if self.has(name))
            start = self._restart + self._includes(["equilibration"])
            skip = "SKIPREST\n" * self.has("SKIPREST")
        else:
            form, skip = "UNIFIN\n", "SKIPREST\n"
            start = f"RESTART\n 'model/HISTORY' {step} /\n"
            if "capillary" in self._texts and not self.has("ENDSCALE"):
                runspec += "ENDSCALE\n /\n"  # SWATINIT implies it, but PCW does not
        extra = {"props": self._includes(["capillary"] if step is not None else [])}
        middle = "".join(
            f"\n{name.upper()}\n{_include(name)}{extra.get(name, '')}"
            for name in ("edit", "props", "regions")
            if name in self._texts
        )
        return (
            f"RUNSPEC\n{_include('runspec')}{runspec}{form}UNIFOUT\n"
            f"\nGRID\n{grid}{_include('grid')}{middle}"
            f"\nSOLUTION\n{start}{_include('solution')}"
            f"\nSUMMARY\n{self._includes(['summary'])}{vectors}"
            f"\nSCHEDULE\n{skip}{schedule}\nEND\n"
        )

    def _includes(self, names: Iterable[str]) -> str:
        return "".join(_include(name) for name in names if name in self._texts)

    def _copy(self, piece: Piece) -> str:
        if not piece.name:
            size = len(piece.text)
            if size > LINK_ABOVE_BYTES and size == piece.path.stat().st_size:
                return f"INCLUDE\n '{self._link(piece.path)}' /\n"
            return piece.text
        self.known.append(piece)
        if piece.name == "RESTART":
            self._restart = self._link_restart(piece)
        elif piece.name in ("IMPORT", "GDFILE"):
            if not piece.target or not piece.target.is_file():
                raise InputError(
                    f"{piece.path}: {piece.name} {piece.target}: no such file. "
                    "Check the path."
                )
            rest = " ".join(piece.records[0][1:])
            return f"{piece.name}\n '{self._link(piece.target)}' {rest} /\n"
        return "" if piece.name in _LEFT_OUT else piece.text

    def _link(self, source: Path, name: str | None = None) -> str:
        self.sources[source] = None
        if name is None:  # short and plain, whatever the user's path is
            plain = re.sub(r"[^\w.]", "_", source.name[-40:], flags=re.ASCII)
            name = f"{list(self.sources).index(source)}_{plain}"
        link = self.folder / "include" / name
        link.parent.mkdir(exist_ok=True)
        if not link.exists():
            link.symlink_to(source.resolve())
        return f"model/include/{name}"

    def _link_restart(self, piece: Piece) -> str:
        """Link the files of the case that the user's own deck restarts from."""
        assert piece.target
        folder, stem = piece.target.parent, piece.target.name
        files = [
            path
            for path in (folder.iterdir() if folder.is_dir() else ())
            if path.stem == stem and _RESTART_FILE.fullmatch(path.suffix)
        ]
        if not files:
            raise InputError(
                f"{piece.path}: RESTART {piece.target}: no results of that case. "
                "Simulate it first, or give its deck instead."
            )
        for path in files:
            self._link(path, f"EARLIER{path.suffix}")
        return f"RESTART\n 'model/include/EARLIER' {' '.join(piece.records[0][1:])} /\n"


def _include(name: str) -> str:
    return f"INCLUDE\n 'model/{name}.inc' /\n"


def _split_last_step(piece: Piece) -> tuple[str, str]:
    """Write a time-stepping keyword as two: all steps but the last, and the last."""
    dates = piece.name == "DATES"
    steps = (
        [f"{' '.join(r)} /" for r in piece.records]
        if dates
        else expand(piece.records[0])
    )

    def written(part: Sequence[str]) -> str:
        return "\n ".join([piece.name, *part]) + "\n/\n" if part else ""

    return written(steps[:-1]), written(steps[-1:])
