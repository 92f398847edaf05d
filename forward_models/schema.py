"""From a YAML file to a validated model, with messages that name the field."""

import datetime as dt
import difflib
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import is_dataclass
from itertools import count
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args, get_type_hints

import yaml
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    model_validator,
)

from forward_models.errors import InputError
from forward_models.files import read_text

MAX_NODES = 200_000
MAX_DEPTH = 30
_ALIKE = 0.5  # the least share of its letters that a misspelt name has right
_MONTHS = (
    "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER "
    "DECEMBER"
)
_DECK_MONTHS = {"JLY": 7, "MAI": 5, "OKT": 10, "DES": 12}
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00(\.0+)?)?Z?$")
_YEAR, _MONTH, _DAY = r"(?P<y>\d{4})", r"(?P<m>\d\d?|[A-Z]{3,})", r"(?P<d>\d\d?)"
_DATE_FORMS = [
    f"{_YEAR} {_MONTH} {_DAY}",
    f"{_DAY} {_MONTH} {_YEAR}",
    f"{_MONTH} {_DAY} {_YEAR}",
    f"{_YEAR} {_DAY} (?P<m>[A-Z]{{3,}})",
    r"(?P<y>19\d\d|2\d{3})(?P<m>\d\d)(?P<d>\d\d)",
]


class Model(BaseModel):
    """A part of a user's file: an unknown field is an error."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        str_strip_whitespace=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _empty_sections(cls, data: Any) -> Any:
        """Take a list or section with nothing under it, such as `costs:`, as absent."""
        if not isinstance(data, dict):
            return data
        sections = {k for k, field in cls.model_fields.items() if field.default_factory}
        return {k: v for k, v in data.items() if v is not None or k not in sections}


M = TypeVar("M", bound=BaseModel)


def read_yaml(path: Path) -> Any:
    """Return the YAML at `path` with every scalar as text; the model types them.

    YAML 1.1 would take `5e6` for text, `010` for 8 and a well named `NO` for false.
    """
    text = re.sub(r"(?m)(?<=\S)[ \t]+$", "", read_text(path))
    _require_small(text, path)
    try:
        return _plain(yaml.compose(text, yaml.SafeLoader), path, 0, count())
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        tab = " Use spaces, not tabs." if r"\t" in str(error.problem) else ""
        raise InputError(
            f"{path}, line {line}: not valid YAML: {error.problem}.{tab}"
        ) from None
    except yaml.YAMLError:
        raise InputError(f"{path}: not a text file. Save it as UTF-8.") from None
    except RecursionError:
        raise InputError(f"{path}: nested more than {MAX_DEPTH} deep.") from None


def _require_small(text: str, path: Path) -> None:
    """Refuse too many values. libyaml counts them in a tenth of the reading time."""
    values, weights = 0.0, [1.0]  # in a mapping, a key and its value count as one
    with suppress(yaml.YAMLError):  # the reader has the better message
        for event in yaml.parse(text, yaml.CSafeLoader):
            values += weights[-1] if isinstance(event, yaml.NodeEvent) else 0
            if isinstance(event, yaml.CollectionStartEvent):
                weights.append(0.5 if isinstance(event, yaml.MappingStartEvent) else 1)
            elif isinstance(event, yaml.CollectionEndEvent):
                weights.pop()
            if values > MAX_NODES + 1 or len(weights) > MAX_DEPTH + 2:
                raise InputError(
                    f"{path}: has more than {MAX_NODES} values, or is nested more "
                    f"than {MAX_DEPTH} deep. Check that this is the file you meant."
                )


def _plain(node: yaml.Node | None, path: Path, depth: int, seen: Iterator[int]) -> Any:
    """Return `node` as dicts, lists and text; `seen` counts the values so far."""
    if next(seen) > MAX_NODES or depth > MAX_DEPTH:
        raise InputError(
            f"{path}: expands to more than {MAX_NODES} values or {MAX_DEPTH} levels. "
            "Use fewer aliases (*name)."
        )
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, path, depth + 1, seen) for item in node.value]
    if not isinstance(node, yaml.MappingNode):
        return None if node is None or node.tag.endswith(":null") else node.value
    merged: dict[str, Any] = {}
    fields: dict[str, Any] = {}
    for key, item in node.value:
        value = _plain(item, path, depth + 1, seen)
        place = f"{path}, line {key.start_mark.line + 1}"
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"{place}: a field's name must be plain text.")
        if key.value in fields:
            raise InputError(f"{place}: {key.value} is given twice. Keep one.")
        if key.value == "<<":
            for part in value if isinstance(value, list) else [value]:
                if not isinstance(part, dict):
                    raise InputError(f"{place}: << must refer to a set of fields.")
                merged = part | merged
        else:
            fields[key.value] = value
    return merged | fields


def validate(model: type[M], data: Any, source: object) -> M:
    """Return `data` as a `model`, or list every wrong field under `source`."""
    if not isinstance(data, dict):
        fields = ", ".join(list(model.model_fields)[:3])
        raise InputError(f"{source}: expected fields such as {fields}.")
    try:
        return model.model_validate(data)
    except ValidationError as error:
        lines = [f"{source}: {_describe(model, e)}" for e in error.errors()[:10]]
        raise InputError("\n".join(lines)) from None


def _describe(model: type[BaseModel], error: Any) -> str:
    place = "".join(
        f"[{part + 1}]" if isinstance(part, int) else f".{part}"
        for part in error["loc"]
    ).lstrip(".")
    if error["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        return f"{place}: unknown field. {_advice(model, error['loc'])}"
    if error["type"] == "missing":
        return f"{place}: missing. Add it."
    if error["type"] == "too_long":
        limit = error["ctx"]["max_length"]
        return f"{place}: more than the limit of {limit}. Give fewer."
    message = error["msg"].removeprefix("Value error, ")
    if isinstance(error["input"], str | int | float):
        message += f" (found {error['input']!r:.40})"
    return f"{place}: {message}" if place else str(message)


def _advice(model: type[BaseModel], place: Sequence[str | int]) -> str:
    """Return the valid field nearest to `place`, and all those of the same level."""
    *parents, unknown = place
    if str(unknown).isdigit():
        return "Write numbers without commas."
    fields = _fields(model)
    for part in parents:
        fields = _fields(fields.get(str(part))) or fields
    names = sorted(fields)
    close = difflib.get_close_matches(str(unknown).lower(), names, 1, _ALIKE)
    guess = f"Did you mean {close[0]}? " if close else ""
    return f"{guess}The fields here are {', '.join(names)}."


def _fields(kind: Any) -> dict[str, Any]:
    """Return the fields' types of the class in an annotation such as `list[Rig]`."""
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        return {name: field.annotation for name, field in kind.model_fields.items()}
    if is_dataclass(kind) or hasattr(kind, "_fields"):
        return get_type_hints(kind)
    return next(filter(None, map(_fields, get_args(kind))), {})


def parse_date(value: object) -> dt.date:
    """Return the date in a `value` such as 2030-06-13, 13.06.2030 or 13 JUN 2030."""
    text = _MIDNIGHT.sub("", str(value).strip().upper())
    text = re.sub(r"[-/.,' ]+", " ", text.strip("'/ "))
    days = set()
    for match in filter(None, (re.fullmatch(form, text) for form in _DATE_FORMS)):
        with suppress(ValueError):
            days.add(dt.date(int(match["y"]), _month(match["m"]), int(match["d"])))
    if len(days) != 1:
        why = f", since this may be {min(days)} or {max(days)}" if days else ""
        raise ValueError(f"write the date as YYYY-MM-DD{why}")
    return days.pop()


def _month(text: str) -> int:
    """Return the number of the month in `text`, or raise ValueError."""
    for number, name in enumerate(_MONTHS.split(), 1):
        if name.startswith(text):
            return number
    return _DECK_MONTHS.get(text) or int(text)


Date = Annotated[dt.date, BeforeValidator(parse_date)]
