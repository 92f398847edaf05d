"""Turns a deck's pieces into text that runs elsewhere, or with shorter time steps."""

import math
import os
import re
import shutil
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Self

from forward_models.errors import InputError
from forward_models.files import stamp
from forward_models.limits import MAX_REPORT_STEPS
from forward_models.npv.volumes import TOTALS
from forward_models.npv.witness import CONNECTION_VECTORS, CONTROL_VECTORS
from forward_models.plan.schedule.writer import Schedule
from forward_models.reservoir.deck import Piece, scan_text
from forward_models.reservoir.outline import INCLUDE_FILE, restart_state
from forward_models.reservoir.records import PYACTION, keyword_text
from forward_models.reservoir.report_steps import report_times, split
from forward_models.reservoir.summary import DAY
from forward_models.reservoir.summary_keys import LIMITED_RATES

INLINE_BYTES = 1_000_000  # a larger include stays a file of its own
# The SUMMARY text from which a run can be valued, and its wells held against the plan.
VECTORS = "".join(f"{key}\nW{key[1:]}\n/\n" for key in TOTALS)
VECTORS += "".join(f"{key}\n/\n" for key in ("WSTAT", "WEFF", *CONTROL_VECTORS))
VECTORS += "".join(f"F{rate}\nG{rate}\n/\n" for rate in LIMITED_RATES)

_RESULT_FILE = re.compile(r"\.(F?UNRST|F?SMSPEC|F?UNSMRY|[XFSA]\d{4})")
SHORT_STEP_DAYS = 10.0
_SLACK = 1.05  # so that a month of 31 days is three steps of ten days, not four


def connection_vectors(wells: Collection[str]) -> str:
    """Return the SUMMARY text for the rates of these wells' connections."""
    return "".join(
        keyword_text(key, (f"'{w}'" for w in wells)) for key in CONNECTION_VECTORS
    )


def vectors_for(plan: Schedule) -> str:
    """Return the SUMMARY text that values a plan, and shows whether it has held."""
    return VECTORS + connection_vectors(plan.with_layers)


def link_or_copy(source: Path, target: Path) -> None:
    """Link `target` to `source`, a file that we wrote, or copy it if links fail.

    Never pass a user's file: writing to the target would then change it.
    """
    target.unlink(missing_ok=True)
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copy2(source, target)


def _copy(source: Path, target: Path) -> None:
    """Copy a file, unless another deck in the same folder has brought it there."""
    given = source.stat()
    if stamp(target) != stamp(source) or target.stat().st_nlink > 1:
        target.unlink(missing_ok=True)
        shutil.copyfile(source, target)
        os.utime(target, ns=(given.st_atime_ns, given.st_mtime_ns))


def unless_unwritten(path: Path) -> Path | None:
    """Return `path`, or None if it is the plan's include and no step has written it."""
    return None if path.name == INCLUDE_FILE and not path.exists() else path


def most_alike(named: Path, files: Iterable[Path]) -> Path | None:
    """Return the one of `files` with the name of `named` and the most folders alike."""

    def shared(path: Path) -> int:
        pairs = zip(path.parts[::-1], named.parts[::-1], strict=False)
        return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))

    return max((p for p in files if p.name == named.name), key=shared, default=None)


class Flattener:
    """Writes includes out in place, and copies large and binary files into `folder`.

    Attributes:
        files: Every file of the deck that has been met, the deck itself first.
    """

    def __init__(
        self, folder: Path, prefix: str, copies: dict[Path, Path] | None = None
    ) -> None:
        """`prefix` is the path by which the new deck reaches `folder`.

        Flatteners that share `copies` copy each file once, and link to that copy.
        """
        self._copies = copies
        self.files: dict[Path, None] = {}
        self._folder = folder
        self._prefix = prefix
        self._origin: Path | None = None

    def text(self, piece: Piece) -> str:
        """Return the text of `piece` in whole lines, under the name of its file."""
        self.files[piece.path] = None
        text = self._body(piece).replace("\r\n", "\n").rstrip("\n")
        if not text.strip():
            return ""
        if text.rpartition("\n")[2].upper().split()[:1] == ["TITLE"]:
            text += "\n"  # the title is the next line, even if that is blank
        if self._origin != piece.path:
            self._origin = piece.path
            label = re.sub("[^ -~]", "?", piece.path.name)
            text = f"-- From {label}\n{text}"
        return text + "\n"

    def pieces(self, pieces: Iterable[Piece]) -> list[Piece]:
        """Return `pieces`, each with the text that `text` gives it."""
        return [replace(piece, text=self.text(piece)) for piece in pieces]

    def _body(self, piece: Piece) -> str:
        if not piece.name:
            size = len(piece.text)
            if size > INLINE_BYTES and size == piece.path.stat().st_size:
                return f"INCLUDE\n '{self._place(piece.path)}' /\n"
            if piece.section == "SCHEDULE":
                return PYACTION.sub(self._place_script, piece.text)
        elif piece.name in ("INCLUDE", "PATHS"):
            return ""
        elif piece.name in ("IMPORT", "GDFILE", "RESTART"):
            rest = " ".join(piece.records[0][1:])
            return f"{piece.name}\n '{self._place_target(piece)}' {rest} /\n"
        return piece.text

    def _place_script(self, keyword: re.Match[str]) -> str:
        script = next(iter(self.files)).parent / keyword[2]
        return keyword[1] + (self._place(script) if script.is_file() else keyword[2])

    def _place_target(self, piece: Piece) -> str:
        assert piece.target
        if piece.name == "RESTART":
            restart_state(piece)  # to refuse a case that has no such results
            for path in sorted(piece.target.parent.iterdir()):
                is_of_case = path.stem == piece.target.name
                if is_of_case and _RESULT_FILE.fullmatch(path.suffix):
                    self._place(path, f"EARLIER{path.suffix}")
            return f"{self._prefix}/EARLIER"
        if not piece.target.is_file():
            raise InputError(
                f"{piece.path}: {piece.name} {piece.target}: no such file. "
                "Check the path."
            )
        return self._place(piece.target)

    def _place(self, source: Path, name: str | None = None) -> str:
        """Copy `source` into the folder, and return the path that the deck gives."""
        self.files[source] = None
        if name is None:  # short and plain, whatever the user's path is
            plain = re.sub(r"[^\w.]", "_", source.name[-40:], flags=re.ASCII)
            name = f"{list(self.files).index(source)}_{plain}"
        self._folder.mkdir(parents=True, exist_ok=True)
        target = self._folder / name
        copies = {} if self._copies is None else self._copies
        if (first := copies.setdefault(source.resolve(), target)) == target:
            _copy(source, target)
        else:
            link_or_copy(first, target)
        return f"{self._prefix}/{name}"


@dataclass(frozen=True)
class Forecast:
    """The schedule from the drilling date on. `hours` is true of LAB units."""

    pieces: Sequence[Piece]
    start: datetime
    hours: bool

    @property
    def times(self) -> list[datetime]:
        """Return the start, then the end of each report step."""
        return report_times(self.pieces, self.start, self.hours)

    def longest_step(self, step_days: float | None = None) -> float:
        """Return the longest step in days, if steps were cut as `text` cuts them."""
        times = sorted([*self.times, *self._cuts(step_days)])
        return max((b - a) / DAY for a, b in pairwise(times))

    def short_step(self, step_days: float | None = None) -> float:
        """Return the step, in days, against which the time-step error is measured."""
        return min(SHORT_STEP_DAYS, self.longest_step(step_days) / 2)

    def of(self, plan: Schedule) -> Self:
        """Return the forecast that has a plan in it."""
        pieces = scan_text(plan.forecast, self.pieces[0].path)
        return replace(self, pieces=list(pieces))

    def text(self, step_days: float | None = None, last_state: bool = False) -> str:
        """Return the schedule with no step much above `step_days`.

        Steps are shortened by report dates, which every simulator honours. With
        `last_state`, it asks for a restart file at its end.
        """
        cuts = list(self._cuts(step_days))
        if len(cuts) > MAX_REPORT_STEPS:
            raise InputError(
                f"{self.pieces[0].path}: in steps of {step_days:g} days, the forecast "
                f"passes the limit of {MAX_REPORT_STEPS} report steps. Shorten it."
            )
        if last_state:  # the request goes in front of the last step
            cuts = sorted({*cuts, *self.times[-2:-1]})
        *parts, last = split(self.pieces, cuts, self.start, self.hours)
        request = "RPTRST\n BASIC=2 /\n" if last_state else ""
        return "".join(parts) + request + last

    def _cuts(self, step_days: float | None) -> Iterable[datetime]:
        """Yield the report times to add, on whole days and in order."""
        for begin, end in pairwise(self.times if step_days else ()):
            days = (end - begin) / DAY
            count = math.ceil(days / (_SLACK * max(step_days or 0, 1)))
            for n in range(1, count):
                cut = begin + timedelta(round(n * days / count))
                if begin < cut < end:
                    yield cut
