"""field.npz: what is known of the reservoir at the infill date.

docs/files.md describes the format. Arrays are indexed [i, j] or [i, j, k] from 0.
"""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, field
from datetime import date
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from numpy.typing import NDArray

from forward_models.errors import InputError
from forward_models.files import (
    npz_names,
    read_npz,
    refusing_damage,
    require_format,
    write_npz,
)

FORMAT = 2
LENGTH_UNIT = {"METRIC": "m", "FIELD": "ft", "LAB": "cm", "PVT-M": "m"}
VOLUME_UNIT = {"METRIC": "Sm3", "FIELD": "STB", "LAB": "scc", "PVT-M": "Sm3"}
METRES = {"m": 1.0, "ft": 0.3048, "cm": 0.01}


@dataclass(frozen=True)
class ExistingWell:
    name: str
    type: str
    cells: list[tuple[int, int]]  # its columns, counted from 1, the head first
    group: str = ""
    # Its connected cells, counted from 1. Format 1 has none.
    connections: list[tuple[int, int, int]] = field(default_factory=list)


class Field:
    """A field file. An array is read only when it is asked for, and only once.

    Attributes:
        room: How many new wells the deck's WELLDIMS allows.
        report_dates: The first day of the forecast, then the days on which its
            report steps end, as they were asked for. Format 1 has none.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._arrays: dict[str, NDArray[Any]] = {}
        self.derived: dict[object, Any] = {}  # the results of `per_field` functions
        if not path.is_file():
            raise InputError(
                f"{path}: no such file. Point `field` in wells.yml at the field.npz "
                "that `everest-spsa init` wrote."
            )
        with refusing_damage(path):
            meta = json.loads(str(self["meta"]))
            require_format(path, meta["format"], FORMAT)
            self.shape: tuple[int, int, int] = tuple(meta["shape"])
            self.units: str = meta["units"]
            self.room: int = meta["room"]
            self.regions: list[str] = meta["regions"]
            self.wells = [ExistingWell(**well) for well in meta["wells"]]
            days = meta.get("report_dates", [])
            self.report_dates = list(map(date.fromisoformat, days))

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._arrays:
            self._arrays |= read_npz(self.path, name)
            self._arrays[name].flags.writeable = False
        return self._arrays[name]

    def __contains__(self, name: str) -> bool:
        return name in npz_names(self.path)

    def realizations(self) -> Iterator[Self]:
        """Yield the field of each realization, if this is an ensemble's shared one."""
        return map(type(self), sorted(self.path.parent.glob("realization-*/field.npz")))

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Return all the arrays by name, as `write_field` takes them."""
        return {k: v for k, v in read_npz(self.path).items() if k != "meta"}


_P = ParamSpec("_P")
_T = TypeVar("_T")


def per_field(
    function: Callable[Concatenate[Field, _P], _T],
) -> Callable[Concatenate[Field, _P], _T]:
    """Keep the results of `function` in its field, so that they are freed with that."""

    @wraps(function)
    def cached(field: Field, /, *arguments: _P.args, **named: _P.kwargs) -> Any:
        if (key := (function, *arguments, *named.items())) not in field.derived:
            field.derived[key] = function(field, *arguments, **named)
        return field.derived[key]

    return cached


def write_field(
    path: Path,
    units: str,
    room: int,
    wells: list[ExistingWell],
    arrays: dict[str, Any],
    report_dates: Iterable[date] = (),
) -> None:
    """Store `arrays`; those with upper-case names are region numbers."""
    meta = {
        "format": FORMAT,
        "shape": arrays["drillable"].shape,
        "units": units,
        "room": room,
        "regions": sorted(name for name in arrays if name.isupper()),
        "wells": [asdict(well) for well in wells],
        "report_dates": sorted({f"{day:%Y-%m-%d}" for day in report_dates}),
    }
    write_npz(path, meta=json.dumps(meta), **arrays)
