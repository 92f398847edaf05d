"""The types of single values in wells.yml and best.json, with their messages."""

import datetime as dt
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

from forward_models.errors import did_you_mean
from forward_models.limits import MAX_ENTRIES, MAX_LAYERS, MAX_POINTS, MAX_RIGS
from forward_models.reservoir.records import WELL_KEYWORDS
from forward_models.reservoir.summary_keys import LIMITED_RATES
from forward_models.schema import parse_date

# A well's actions of one day are listed in this order.
ActionKind = Literal[
    "rate", "shut", "shut_layers", "convert", "open_layers", "bhp", "reopen"
]
ACTION_KINDS: tuple[ActionKind, ...] = get_args(ActionKind)
Phase = Literal["liquid", "oil", "water", "gas"]
Point = tuple[float, float, float]
MAX_COORDINATE = 1e9  # no map reaches further, and squares of more would lose the cells
_ANSWERS = {"true": True, "yes": True, "false": False, "no": False}


def number(value: Any) -> float:
    """Return a `value` of a JSON file as a finite number, or raise ValueError."""
    try:
        if math.isfinite(float(value)) and not isinstance(value, bool):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{value!r} is not a number")


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _with_names(value: Any, dump: Callable[[Any], Any]) -> dict[str, Any]:
    """Return a named tuple as a dict. By default, pydantic writes it as a list."""
    return dict(zip(value._fields, dump(value), strict=True))


def _well_name(text: str) -> str:
    # A dot would split Everest's control names.
    if not re.fullmatch(r"\w[\w+-]{0,7}", text, re.ASCII) or "--" in text:
        raise ValueError(
            "use 1 to 8 letters, digits, _, + or -; "
            "no quotes, slashes, dots, spaces or wildcards"
        )
    return text


def _group_name(text: str) -> str:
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


def _top_down(zones: list[tuple[int, int]]) -> list[tuple[int, int]]:
    if any(above[1] >= below[0] for above, below in pairwise(zones)):
        raise ValueError("list the zones from the top down, each layer once")
    return zones


def _answer_or_date(value: object) -> object:
    if value is None:
        raise ValueError("give a date, or true for the first day")
    answer = _ANSWERS.get(str(value).strip().lower())
    return parse_date(value) if answer is None else answer


def _above_zero(rate: float) -> float:
    if rate <= 0:
        raise ValueError("give a rate above 0. To stop the well, use `shut`")
    return rate


def _path(points: list[Point]) -> list[Point]:
    """Return `points` without those that repeat the one before."""
    kept = points[:1] + [after for before, after in pairwise(points) if after != before]
    if len(kept) < 2:
        raise ValueError("a path needs two different points or more")
    if max(abs(value) for point in kept for value in point) > MAX_COORDINATE:
        raise ValueError("a coordinate is beyond any map")
    return kept


def _point(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError("write a point as [x, y, depth]")
    return value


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


def _rate_key(key: str) -> str:
    """Return a `key` such as FWPR or GLPR:NORTH, with its keyword in upper case."""
    keyword, colon, group = key.partition(":")
    known = [f"G{rate}:{group}" if group else f"F{rate}" for rate in LIMITED_RATES]
    if (key := f"{keyword.upper()}{colon}{group}") not in known:
        raise ValueError(f"that cannot be limited. {did_you_mean(key, known)}")
    return key


def _rigs(value: object) -> object:
    """Return a list of rigs. A number gives that many rigs with no restrictions."""
    if isinstance(value, list):
        return value
    if str(value).strip() not in map(str, range(1, MAX_RIGS + 1)):
        raise ValueError(
            f"give the number of rigs, from 1 to {MAX_RIGS}, or a list of them"
        )
    return [{"name": str(n + 1)} for n in range(int(str(value)))]


# Annotations for other types.
Word = BeforeValidator(lambda text: str(text).strip().lower())
OneOrList = BeforeValidator(_as_list)
NotEmpty = Field(min_length=1)
Limited = Field(max_length=MAX_ENTRIES)
RigCount = BeforeValidator(_rigs)
WithNames = WrapSerializer(_with_names)

Number = Annotated[float, BeforeValidator(number)]
NotNegative = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Uptime = Annotated[float, Field(gt=0, le=1)]
PositiveRate = Annotated[float, AfterValidator(_above_zero)]
Ordinal = Annotated[int, Field(ge=1, le=10**6)]
Days = Annotated[int, Field(ge=0, le=36_500)]
Layer = Annotated[int, Field(ge=1, le=MAX_LAYERS)]
Layers = Annotated[list[Layer], OneOrList, NotEmpty]
Zone = Annotated[tuple[int, int], BeforeValidator(_zone)]
Zones = Annotated[list[Zone], NotEmpty, AfterValidator(_top_down)]
WellName = Annotated[str, AfterValidator(_well_name)]
GroupName = Annotated[str, AfterValidator(_group_name)]
SwitchOrDate = Annotated[bool | dt.date | None, BeforeValidator(_answer_or_date)]
WellKeywords = Annotated[dict[str, str], AfterValidator(_keywords)]
RateLimits = dict[Annotated[str, AfterValidator(_rate_key)], Positive]
Datum = Annotated[float | Literal["top", "first"], WrapValidator(_datum)]
Points = Annotated[
    list[Annotated[Point, BeforeValidator(_point)]],
    Field(max_length=MAX_POINTS),
    AfterValidator(_path),
]
