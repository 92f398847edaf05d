"""Splits an Eclipse deck, includes and all, at the keywords that we act on.

OPM's parser tells what a deck means but not where each keyword stands, and it
is too heavy for a run path. Here everything else stays text, byte for byte,
except that what SKIP hides becomes a comment.
"""

import re
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

from forward_models.errors import InputError
from forward_models.limits import MAX_REPORT_STEPS

MAX_INCLUDE_DEPTH = 20
MAX_INCLUDES = 20_000
MAX_FILE_BYTES = 2 * 10**9
MAX_ITEMS = 1_000_000  # in a keyword that we read, with its repeat counts written out

SECTIONS = "RUNSPEC GRID EDIT PROPS REGIONS SOLUTION SUMMARY SCHEDULE"


@dataclass(frozen=True)
class Keywords:
    """Keywords by the shape of their data. Each maps a section ("" is any) to names."""

    flags: Mapping[str, str] = field(default_factory=dict)
    one_record: Mapping[str, str] = field(default_factory=dict)
    record_lists: Mapping[str, str] = field(default_factory=dict)  # up to a lone /
    tables: Mapping[str, str] = field(default_factory=dict)  # up to the next keyword

    def shapes(self) -> dict[tuple[str, str], str]:
        """Return the shape of each (section, keyword)."""
        return {
            (section, name): shape
            for shape, sections in vars(self).items()
            for section, names in sections.items()
            for name in names.split()
        }


_KNOWN = Keywords(
    flags={
        "": f"{SECTIONS} END ENDINC NOSIM SKIPREST",
        "RUNSPEC": "OIL WATER GAS LAB UNIFIN UNIFOUT FMTIN FMTOUT MULTIN MULTOUT",
        "GRID": "INIT NOGGF",
        "SCHEDULE": "SAVE",
    },
    one_record={
        "": "INCLUDE IMPORT RPTRST RPTSOL RPTSCHED",
        "RUNSPEC": "START WELLDIMS ACTDIMS ENDSCALE",
        "GRID": "GDFILE GRIDFILE",
        "SOLUTION": "RESTART",
        "SCHEDULE": "TSTEP TIME",
    },
    record_lists={"": "PATHS", "SCHEDULE": "DATES GRUPTREE"},
    tables={"SOLUTION": "EQUIL RSVD RVVD PBVD PDVD"},
)

_WORD = re.compile(r"^[ \t]*([A-Za-z](?:[\w+]|-(?!-))*)[^\n]*\n?", re.M | re.ASCII)
_SKIPPED = re.compile(
    r"^[ \t]*SKIP(?:100)?(?=[\s,]|--|\Z).*?(^[ \t]*ENDSKIP(?=[\s,]|--|\Z)|\Z)",
    re.M | re.DOTALL | re.IGNORECASE | re.ASCII,
)
# What follows a word that only looks like a keyword: the rest of a record for a well
# named END or SAVE, or of a condition on TIME in ACTIONX.
_NOT_A_KEYWORD = re.compile(
    r"(?:END|ENDINC|SAVE|TIME|GRID|EDIT|PROPS)[ \t]+[\w'](?:(?!--)[^\n/])*/(?:\s|--)"
    r"|TIME[ \t]*[<>=!.]",
    re.IGNORECASE,
)
_ITEM = re.compile(
    r"--[^\n]*|'[^'\n]*'|\"[^\"\n]*\"|/[^\n]*\n?|(?:(?!--)[^\s/,'\"])+", re.ASCII
)
_REPEAT = re.compile(r"(\d*)\*(.*)", re.ASCII)
_ALIAS = re.compile(r"\$([\w-]+)")
_BARE_PATH = re.compile(r"(?:\s|--[^\n]*\n)*+([^\s'\"]+/[^\s/]+)", re.ASCII)


@dataclass
class Piece:
    """A known keyword with its records, or (no `name`) the text between two."""

    name: str
    section: str
    path: Path
    text: str
    records: list[list[str]] = field(default_factory=list)
    target: Path | None = None  # the file that INCLUDE, IMPORT or the like names


Swap = Callable[[Path], Path | None]
"""Puts another file in the place of one that the deck names; None skips it."""


def scan(
    deck: Path,
    swap: Swap = Path,
    section: str = "RUNSPEC",
    also: Keywords | None = None,
) -> Iterator[Piece]:
    """Yield the pieces of `deck` up to END; an INCLUDE is followed by its content.

    To scan a part of a deck, name the `section` in which it begins. The keywords in
    `also` become pieces too.
    """
    scanner = _Scanner(deck.parent, swap, section, also)
    yield from scanner.pieces(scanner.read(deck), deck)


def scan_text(text: str, path: Path, also: Keywords | None = None) -> Iterator[Piece]:
    """Yield the pieces of `text`, a part of a schedule. Includes are not followed."""
    return _Scanner(path.parent, lambda _: None, "SCHEDULE", also).pieces(text, path)


def runspec_keywords(deck: Path, swap: Swap = Path) -> set[str]:
    """Return the known keywords of RUNSPEC, such as the phases. It reads no further."""
    pieces = scan(deck, swap, also=Keywords(flags={"RUNSPEC": "PVT-M"}))
    runspec = takewhile(lambda piece: piece.section == "RUNSPEC", pieces)
    return {piece.name for piece in runspec if piece.name}


class _Scanner:
    """Holds what one file of a deck leaves for the next, such as the section."""

    def __init__(
        self, folder: Path, swap: Swap, section: str, also: Keywords | None
    ) -> None:
        self.folder, self.swap, self.section = folder, swap, section
        self.shapes = _KNOWN.shapes() | (also.shapes() if also else {})
        self.aliases: dict[str, str] = {}
        self.files = self.report_steps = 0.0

    def pieces(
        self, text: str, path: Path, parents: tuple[Path, ...] = ()
    ) -> Generator[Piece, None, bool]:
        """Yield the pieces of one file, and return whether the deck ended in it.

        `text` is the content of `path`, and `parents` are the files that include it.
        """
        done = position = 0
        while word := _WORD.search(text, position):
            name, position = word[1].upper(), word.end()
            if name == "TITLE":
                position = text.find("\n", position) + 1 or len(text)
            elif name == "PYINPUT":  # Python, in which `import` is no keyword
                position = max(text.find("PYEND", position), position)
            elif data := self._data(name, word, path):
                records, position = data
                if word.start() > done:
                    yield Piece("", self.section, path, text[done : word.start()])
                done = position
                if name in ("END", "ENDINC"):
                    return name == "END"
                piece = self._piece(name, path, text[word.start() : done], records)
                yield piece
                if name == "INCLUDE" and piece.target:
                    chain = (*parents, path.resolve())
                    included = self.read(piece.target, chain)
                    if (yield from self.pieces(included, piece.target, chain)):
                        return True
        yield Piece("", self.section, path, text[done:])
        return False

    def read(self, path: Path, parents: tuple[Path, ...] = ()) -> str:
        """Return the text of `path`, which the files `parents` include."""
        self.files += 1
        if not path.is_file():
            fault = "no such file. Check the path."
        elif path.resolve() in parents:
            fault = "the file includes itself. Remove the circle."
        elif len(parents) > MAX_INCLUDE_DEPTH or self.files > MAX_INCLUDES:
            fault = (
                f"includes may nest {MAX_INCLUDE_DEPTH} deep and number "
                f"{MAX_INCLUDES}. Join some of the files."
            )
        elif path.stat().st_size > MAX_FILE_BYTES:
            fault = f"larger than {MAX_FILE_BYTES // 10**9} GB. Split it or use IMPORT."
        else:
            text = path.read_bytes().removeprefix(b"\xef\xbb\xbf").decode("latin-1")
            return _without_skipped(text, path, is_include=bool(parents))
        origin = f"{parents[-1]}: INCLUDE " if parents else ""
        raise InputError(f"{origin}{path}: {fault}")

    def _data(
        self, name: str, word: re.Match[str], path: Path
    ) -> tuple[list[list[str]], int] | None:
        """Return the records of the keyword at `word` and their end, if it is known."""
        shape = self.shapes.get((self.section, name)) or self.shapes.get(("", name))
        text, position = word.string, word.end()
        in_schedule = self.section == "SCHEDULE"
        if not shape or (in_schedule and _NOT_A_KEYWORD.match(text, word.start(1))):
            return None
        if shape == "flags":
            return [], position
        if shape == "tables":
            following = _WORD.search(text, position)
            end = following.start() if following else len(text)
            return [record for record, _ in _records(text[position:end], 0)], end
        unquoted = _BARE_PATH.match(text, position) if name == "INCLUDE" else None
        records: list[list[str]] = []
        for record, end in _records(text, unquoted.end() if unquoted else position):
            if shape == "one_record":
                return [[unquoted[1], *record] if unquoted else record], end
            if not record:
                return records, end
            records.append(record)
        line = text.count("\n", 0, word.start()) + 1
        raise InputError(f"{path}, line {line}: {name} is not closed. Add a /.")

    def _piece(
        self, name: str, path: Path, text: str, records: list[list[str]]
    ) -> Piece:
        """Return a keyword as a piece, and note what it means for those that follow."""
        if name in SECTIONS.split():
            self.section = name
        piece = Piece(name, self.section, path, text, records)
        self._require_small(piece)
        if name == "PATHS":
            for record in records:  # as in OPM, the first meaning of an alias holds
                self.aliases.setdefault(record[0], record[-1])
        elif name in ("INCLUDE", "IMPORT", "GDFILE", "RESTART"):
            if not records[0]:
                raise InputError(f"{path}: {name} names no file. Add one.")
            file = _ALIAS.sub(lambda m: self.aliases.get(m[1], m[0]), records[0][0])
            file = file.encode("latin-1").decode(errors="surrogateescape")
            piece.target = self.swap(self.folder / file.replace("\\", "/"))
        return piece

    def _require_small(self, piece: Piece) -> None:
        """Refuse a keyword that is too large, before anything writes it out."""
        repeats = (_REPEAT.match(item) for record in piece.records for item in record)
        items = sum(float(repeat[1] or 1) if repeat else 1 for repeat in repeats)
        steps = {"TSTEP": items, "TIME": items, "DATES": len(piece.records)}
        self.report_steps += steps.get(piece.name, 0)
        if self.report_steps > MAX_REPORT_STEPS:
            raise InputError(
                f"{piece.path}: {piece.name} takes the schedule past the limit of "
                f"{MAX_REPORT_STEPS} report steps. Use fewer and longer steps."
            )
        if items > MAX_ITEMS:
            raise InputError(
                f"{piece.path}: {piece.name} has more than the limit of {MAX_ITEMS} "
                "items. Check its repeat counts (N*)."
            )


def _without_skipped(text: str, path: Path, is_include: bool) -> str:
    """Return the text with each block from SKIP to ENDSKIP as a comment.

    Such a block may stand anywhere, even between the records of a keyword.
    """

    def commented(block: re.Match[str]) -> str:
        if is_include and not block[1]:  # OPM would skip on into the including file
            raise InputError(f"{path}: SKIP has no ENDSKIP in this file. Add one.")
        return re.sub(r"(?m)^(?=.)", "-- ", block[0])

    # The first test is many times faster on a large grid.
    return _SKIPPED.sub(commented, text) if "skip" in text.lower() else text


def _records(text: str, position: int) -> Iterator[tuple[list[str], int]]:
    """Yield the items of each record from `position` on, and where the record ends."""
    record: list[str] = []
    for item in _ITEM.finditer(text, position):
        if item[0].startswith("/"):
            yield record, item.end()
            record = []
        elif not item[0].startswith("--"):
            record.append(item[0].strip("'\"").strip(" \t"))


def number(item: str) -> float:
    """Return the number in `item`, which may have Fortran's D for its exponent."""
    return float(item.upper().replace("D", "E"))


def expand(record: list[str]) -> list[str]:
    """Return `record` without repeat counts: `2*5` is two fives, and `1*` is empty."""
    items: list[str] = []
    for item in record:
        repeat = _REPEAT.fullmatch(item)
        items += [repeat[2]] * int(repeat[1] or 1) if repeat else [item]
    return items
