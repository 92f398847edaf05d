"""The types of single values in wells.yml and best.json, with their messages."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    WrapSerializer,
    WrapValidator,
)

from forward_models.limits import MAX_ENTRIES, MAX_LAYERS, MAX_RIGS
from forward_models.reservoir.records import WELL_KEYWORDS


def _name(text: str) -> str:
    # A dot would split Everest's control names.
    if not re.fullmatch(r"\w[\w+-]{0,7}", text, re.ASCII) or "--" in text:
        raise ValueError(
            "use 1 to 8 letters, digits, _, + or -; "
            "no quotes, slashes, dots, spaces or wildcards"
        )
    return text


def number(value: Any) -> float:
    """Return a `value` of a JSON file as a finite number, or raise ValueError."""
    try:
        if math.isfinite(result := float(value)) and not isinstance(value, bool):
            return result
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{value!r} is not a number")


def _with_names(value: Any, dump: Callable[[Any], Any]) -> dict[str, Any]:
    """Return a named tuple with its fields by name, which pydantic would only list."""
    return dict(zip(value._fields, dump(value), strict=True))


def as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _group_name(text: str) -> str:
    """Return `text` if a deck can have given a group that name."""
    if not (text and text.isprintable()) or re.search(r"""['"*?]|--""", text):
        raise ValueError(
            "use the group's name in the deck, with no quotes or wildcards"
        )
    return text


def _zone(value: object) -> tuple[int, int]:
    """Return the first and last layer of a `value` such as `[1, 4]`, `1-4` or `3`."""
    text = "-".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    match = re.fullmatch(r"\s*(\d{1,5})\s*(?:-\s*(\d{1,5})\s*)?", text)
    if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]) <= MAX_LAYERS:
        raise ValueError(
            f"write a zone as [first layer, last layer], from 1 to {MAX_LAYERS}"
        )
    return int(match[1]), int(match[2] or match[1])


def _datum(value: object, handler: Callable[[object], object]) -> object:
    try:
        return handler(value.strip().lower() if isinstance(value, str) else value)
    except ValueError:
        raise ValueError("give a depth, or the word top or first") from None


def _keywords(given: dict[str, str]) -> dict[str, str]:
    for name, items in given.items():
        if name.upper() not in WELL_KEYWORDS:
            raise ValueError(f"{name} is not one of {', '.join(WELL_KEYWORDS)}")
        unquoted = re.sub(r"'[\w+.-]*'", "", items)
        if not re.fullmatch(r"[\w+.* -]*", unquoted, re.ASCII) or "--" in items:
            raise ValueError(
                f"{name}: give the items that follow the well's name, on one line, "
                "with no slash and no comment"
            )
    return {name.upper(): items for name, items in given.items()}


def _rigs(value: object) -> object:
    """Return a list of rigs. A count is that many that can always drill any well."""
    if isinstance(value, list):
        return value
    if str(value).strip() not in map(str, range(1, MAX_RIGS + 1)):
        raise ValueError(
            f"give the number of rigs, from 1 to {MAX_RIGS}, or a list of them"
        )
    return [{"name": str(n + 1)} for n in range(int(str(value)))]


Name = Annotated[str, AfterValidator(_name)]
GroupName = Annotated[str, AfterValidator(_group_name)]
Zone = Annotated[tuple[int, int], BeforeValidator(_zone)]
Number = Annotated[float, BeforeValidator(number)]
NotNegative = Annotated[float, Field(ge=0)]
Word = BeforeValidator(lambda text: str(text).strip().lower())
Ordinal = Annotated[int, Field(ge=1, le=10**6)]
Layer = Annotated[int, Field(ge=1, le=MAX_LAYERS)]
Limited = Field(max_length=MAX_ENTRIES)
Positive = Annotated[float, Field(gt=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Uptime = Annotated[float, Field(gt=0, le=1)]
WellKeywords = Annotated[dict[str, str], AfterValidator(_keywords)]
Datum = Annotated[float | Literal["top", "first"], WrapValidator(_datum)]
RigCount = BeforeValidator(_rigs)
WithNames = WrapSerializer(_with_names)
