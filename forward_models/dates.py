"""Reads a date in any usual form that can mean one day only."""

from __future__ import annotations

import datetime as dt
import re
from typing import Annotated

from pydantic import BeforeValidator

_NAMES = (
    "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER "
    "DECEMBER"
)
_DECK_NAMES = {"JLY": 7, "MAI": 5, "OKT": 10, "DES": 12}
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00(\.0+)?)?Z?$")
_FIX = "write the date as YYYY-MM-DD"


def parse_date(value: object) -> dt.date:
    """Return the date in a `value` such as 2030-06-13, 13.06.2030 or 13 JUN 2030."""
    text = _MIDNIGHT.sub("", str(value).strip().upper())
    if compact := re.fullmatch(r"((?:19|2\d)\d\d)(\d\d)(\d\d)", text):
        text = "-".join(compact.groups())
    days = set()
    for year, month, day in _readings(re.split(r"[-/.,' ]+", text.strip("'/ "))):
        try:
            days.add(dt.date(year, month, day))
        except ValueError:
            continue
    if not days:
        raise ValueError(_FIX)
    if len(days) > 1:
        raise ValueError(f"{_FIX}, since this may be {min(days)} or {max(days)}")
    return days.pop()


def _readings(parts: list[str]) -> list[tuple[int, int, int]]:
    """Return each year, month and day that `parts` may stand for."""
    years = [part for part in parts if re.fullmatch(r"\d{4}", part, re.ASCII)]
    if len(parts) != 3 or len(years) != 1 or parts[1] in years:
        return []
    first, second = (part for part in parts if part not in years)
    orders = [(first, second)]
    if parts[2] in years or second.isalpha():
        orders.append((second, first))
    return [
        (int(years[0]), _month(month), int(day))
        for month, day in orders
        if re.fullmatch(r"\d\d?", day, re.ASCII)
    ]


def _month(text: str) -> int:
    """Return the number of the month in `text`, or 0 if it is no month."""
    if re.fullmatch(r"\d\d?", text, re.ASCII):
        return int(text)
    for number, name in enumerate(_NAMES.split(), 1):
        if len(text) >= 3 and name.startswith(text):
            return number
    return _DECK_NAMES.get(text, 0)


Date = Annotated[dt.date, BeforeValidator(parse_date)]
