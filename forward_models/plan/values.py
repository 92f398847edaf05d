"""The types of single values in wells.yml and best.json, with their messages."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any, Literal, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    WrapSerializer,
    WrapValidator,
)

from forward_models.limits import MAX_ENTRIES, MAX_LAYERS, MAX_RIGS
from forward_models.reservoir.records import WELL_KEYWORDS
from forward_models.schema import parse_date

# A well's actions of one day are listed in this order.
ActionKind = Literal["rate", "shut", "shut_layers", "convert"]
ACTION_KINDS: tuple[ActionKind, ...] = get_args(ActionKind)


Phase = Literal["liquid", "oil", "water", "gas"]
_ANSWERS = {"true": True, "yes": True, "false": False, "no": False}


def _answer_or_date(value: object) -> object:
    if value is None:
        raise ValueError("give a date, or true for the first day")
    answer = _ANSWERS.get(str(value).strip().lower())
    return parse_date(value) if answer is None else answer


def _above_zero(rate: float) -> float:
    if rate <= 0:
        raise ValueError("give a rate above 0. To stop the well, use `shut`")
    return rate


MAX_POINTS = 5000
FURTHEST = 1e9  # no map reaches further, and squares of more would lose the cells

Point = tuple[float, float, float]


def _point(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError("write a point as [x, y, depth]")
    return value


def _distinct(points: list[Point]) -> list[Point]:
    kept = points[:1] + [after for before, after in pairwise(points) if after != before]
    if len(kept) < 2:
        raise ValueError("a path needs two different points or more")
    if max(abs(value) for point in kept for value in point) > FURTHEST:
        raise ValueError("a coordinate is beyond any map")
    return kept


Points = Annotated[
    list[Annotated[Point, BeforeValidator(_point)]],
    Field(max_length=MAX_POINTS),
    AfterValidator(_distinct),
]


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


Rate = Annotated[float, AfterValidator(_above_zero)]
Rates = Annotated[list[Rate], BeforeValidator(as_list), Field(min_length=1), Limited]
Layers = Annotated[list[Layer], BeforeValidator(as_list), Field(min_length=1)]
