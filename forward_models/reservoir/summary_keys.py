"""The names of summary vectors, such as FOPT, WOPT:P1 and COPT:P1:7,5,2."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

NAME_LENGTH = 8  # a summary cuts the names of wells and groups to this
EVERY = ":*"  # after a keyword, this asks for it of every well
STATUS = "WSTAT"
_CUMULATIVE = re.compile(
    r"[FGW]U\w+"  # user-defined
    r"|[FGWC]T[PI]T\w+"  # of a tracer
    r"|R\w+T_\w+"  # of a named set of regions
    r"|\w+T[HFSLG+-]?"
)
_LOOK_CUMULATIVE = ("WCT", "WCTH", "WCTL", "SAT", "STAT")
_REGION_PAIR = 32768  # Eclipse packs the two regions of a flow into one number by this


def keyword_of(key: str) -> str:
    return key.partition(":")[0]


def name_in(key: str) -> str | None:
    """Return the well or group that `key` belongs to, if any."""
    keyword, _, rest = key.partition(":")
    return keyword_of(rest) if keyword[0] in "WGCS" and rest else None


def is_cumulative(key: str) -> bool:
    keyword = keyword_of(key)
    fits = _CUMULATIVE.fullmatch(keyword) is not None
    return fits and not keyword.endswith(_LOOK_CUMULATIVE)


def never_falls(key: str) -> bool:
    """Tell a total of production or injection from a net one, such as an influx."""
    return re.fullmatch(r"[FGW][OWGLV][PI]T[HFS]?", keyword_of(key)) is not None


def short_name(name: str, encoding: str = "utf-8") -> str:
    """Return a well's or group's name as keys have it: 8 bytes, in upper case."""
    return _text(name.encode(encoding, errors="replace")[:NAME_LENGTH])


def count_key(key: str, seen: Counter[str]) -> str:
    """Return `key`, or `key#2` and so on if `seen` has it, and count it there."""
    seen[key] += 1
    return key if seen[key] == 1 else f"{key}#{seen[key]}"


class Header:
    """The vectors of a summary, from the arrays of its SMSPEC file."""

    def __init__(self, arrays: dict[str, Any]) -> None:
        self._keywords = _texts(arrays["KEYWORDS"])
        self._names = _texts(arrays.get("WGNAMES", arrays.get("NAMES", [])))
        self._numbers = np.asarray(arrays.get("NUMS", [])).tolist()
        self.time = self._keywords.index("TIME")
        self.in_hours = _texts([arrays["UNITS"][self.time]])[0].startswith("HOUR")
        self.shape = arrays["DIMENS"][1:4].tolist()
        self.keywords = frozenset(self._keywords)
        self.names = frozenset(self._names)
        restart = b"".join(_bytes(arrays.get("RESTART", [])))
        self.restart = restart.decode(errors="replace").strip()

    def columns(self, wanted: Collection[str]) -> dict[str, int]:
        """Return the column of each of the `wanted` keys that the summary has."""
        known: dict[str, int] = {}
        found: dict[str, int] = {}
        seen: Counter[str] = Counter()
        keywords = set(map(keyword_of, wanted))
        for column, keyword in enumerate(self._keywords):
            if keyword in keywords:
                keys = [count_key(key, seen) for key in self._keys(keyword, column)]
                known |= dict.fromkeys(keys, column)
                if keyword + EVERY in wanted:
                    found[keys[0]] = column
        for key in sorted(wanted):
            short = _cut_short(key)
            if key in known:
                found[key] = known[key]
            elif seen[short] == 1:
                found[key] = known[short]
        return found

    def _keys(self, keyword: str, column: int) -> Iterator[str]:
        """Yield each way of writing a column's key."""
        kind = keyword[0]
        stem = f"{keyword}:{self._names[column]}" if kind in "WGCS" else keyword
        if kind not in "RABCS":
            yield stem
            return
        number = self._numbers[column]
        yield f"{stem}:{number}"
        if kind in "BC" and number > 0:
            nx, ny, _ = self.shape
            k, in_layer = divmod(number - 1, nx * ny)
            j, i = divmod(in_layer, nx)
            yield f"{stem}:{i + 1},{j + 1},{k + 1}"
        elif kind == "R" and number > _REGION_PAIR:
            second, first = divmod(number, _REGION_PAIR)
            yield f"{stem}:{first}-{second - 10}"


def _cut_short(key: str) -> str:
    name = name_in(key)
    return key.replace(f":{name}", f":{short_name(name)}", 1) if name else key


def _bytes(values: Any) -> list[bytes]:
    """Return the bytes of a text array. Formatted files are read as Latin-1."""
    texts = np.asarray(values).tolist()
    return [text.encode("latin-1") if type(text) is str else text for text in texts]


def _text(raw: bytes) -> str:
    return raw.decode(errors="replace").strip().upper()


def _texts(values: Any) -> list[str]:
    return [_text(raw) for raw in _bytes(values)]
