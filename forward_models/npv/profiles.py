"""Keeps each simulation's volumes, since run paths are deleted. See docs/files.md."""

from __future__ import annotations

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forward_models.errors import InputError
from forward_models.files import read_json, write_atomic
from forward_models.reservoir.summary import Array, Summary

FORMAT = 3  # formats 1 and 2 are JSON, and hold only what the production figure needs
_DAMAGE = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error)
PlanRecord = Mapping[str, Any]
"""The content of an infill_plan.json."""


@dataclass(frozen=True)
class Profile:
    """One simulation.

    Attributes:
        npv: What infill_npv made of it at the time.
        run: The field's totals and the priced keys, at every time step.
        well_keys: Each well's totals, which `wells` reads when they are needed.
    """

    plan: PlanRecord
    npv: float
    run: Summary
    well_keys: list[str]

    @cached_property
    def wells(self) -> Summary:
        """Give `well_keys` on the report dates. They are most of the file."""
        try:
            with np.load(self.run.path) as arrays:
                rows = _unpacked(arrays["wells"])
                days, on_reports, *_ = _unpacked(arrays["field"])
            vectors = dict(zip(self.well_keys, rows, strict=True))
        except _DAMAGE:
            raise InputError(f"{self.run.path} is damaged") from None
        return replace(self.run, days=days[on_reports > 0], vectors=vectors)


def _rounded(value: Any) -> Any:
    """Round numbers, which differ in their last digits between journal and run path."""
    if isinstance(value, dict):
        return {key: _rounded(value[key]) for key in sorted(value)}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return f"{value:.6f}" if type(value) in (int, float) else value


def _identity(well: dict[str, Any]) -> Any:
    if well.keys() == {"name", "i", "j", "wpimult"}:  # named as in format 1
        return well["name"], well["i"], well["j"], _rounded(well["wpimult"])
    return _rounded(well)


def path_of(folder: Path, plan: PlanRecord, realization: str) -> Path:
    wells = [_identity(well) for well in plan["wells"]]
    wells += _rounded(plan.get("existing", []))
    digest = hashlib.sha256(json.dumps(wells).encode()).hexdigest()[:16]
    return folder / f"realization-{realization}" / f"{digest}.npz"


def keep(
    folder: Path,
    realization: str,
    plan: PlanRecord,
    npv: float,
    run: Summary,
    priced: Collection[str],
) -> None:
    """Store a simulation of the search in the folder of profiles."""
    save(path_of(folder, plan, realization), plan, npv, run, priced)


def save(
    path: Path, plan: PlanRecord, npv: float, run: Summary, priced: Collection[str]
) -> None:
    fine = [key for key in run.vectors if key in priced or ":" not in key]
    coarse = [key for key in run.vectors if key not in fine]
    on_reports = np.isin(run.days, [run.days[0], *run.reports])
    meta = {
        "format": FORMAT,
        "plan": plan,
        "npv": npv,
        "start": run.start.isoformat(),
        "keys": fine,
        "well_keys": coarse,
        "keywords": sorted(run.keywords),
        "names": sorted(run.names),
        "unknown_before": run.unknown_before,
    }
    field = np.array([run.days, on_reports, *(run.vectors[key] for key in fine)])
    wells = np.array([run.vectors[key][on_reports] for key in coarse], dtype="<f4")
    buffer = io.BytesIO()
    np.savez_compressed(
        buffer,
        meta=np.frombuffer(json.dumps(meta).encode(), np.uint8),
        field=_packed(field.astype("<f8")),
        wells=_packed(wells.reshape(len(coarse), int(on_reports.sum()))),
    )
    write_atomic(path, buffer.getvalue())


def load(path: Path) -> Profile | None:
    """Give a plan's volumes, or None if they were not kept or are damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            meta = json.loads(_content(archive, "meta"))
            if meta["format"] > FORMAT:
                raise InputError(f"{path}: written by a newer release. Upgrade.")
            planes = np.frombuffer(_content(archive, "field"), np.uint8)
        rows = planes.reshape(8, 2 + len(meta["keys"]), -1)
        days, on_reports, *field = _unpacked(rows)
    except InputError:
        raise
    except _DAMAGE:
        return None
    run = Summary(
        path,
        datetime.fromisoformat(meta["start"]),
        days,
        days[(on_reports > 0) & (days > 0)],
        dict(zip(meta["keys"], field, strict=True)),
        keywords=frozenset(meta["keywords"]),
        names=frozenset(meta["names"]),
        unknown_before=meta["unknown_before"],
    )
    return Profile(meta["plan"], meta["npv"], run, meta["well_keys"])


def _content(archive: zipfile.ZipFile, name: str) -> bytes:
    """Give an array's bytes. Parsing its header would double the time of `load`.

    The header is ten bytes and then a line of text.
    """
    return archive.read(f"{name}.npy")[10:].partition(b"\n")[2]


def load_outline(path: Path) -> Summary | None:
    """Give the oil and water totals of formats 1 and 2, at up to 60 dates."""
    path = path.with_suffix(".json")
    if not path.exists():
        return None
    record = read_json(path)
    days = np.array(record["days"])
    totals = {key: np.array(record[key]) for key in ("FOPT", "FWPT") if key in record}
    return Summary(
        path, datetime.fromisoformat(record["start"]), days, days[1:], totals
    )


def _packed(rows: NDArray[Any]) -> NDArray[np.uint8]:
    """Rearrange smooth rows, with no loss, so that they compress to about half.

    The numbers' bits are differenced twice along each row, and then split into bytes.
    """
    bits = rows.view(f"<i{rows.itemsize}")
    for _ in range(2):
        bits = np.diff(bits, prepend=np.zeros((len(bits), 1), bits.dtype))
    planes = bits.view(np.uint8).reshape(*rows.shape, rows.itemsize)
    return np.ascontiguousarray(np.moveaxis(planes, 2, 0))


def _unpacked(planes: NDArray[np.uint8]) -> Array:
    size = len(planes)
    bits = np.ascontiguousarray(np.moveaxis(planes, 0, 2)).view(f"<i{size}")[..., 0]
    for _ in range(2):
        bits = np.cumsum(bits, axis=1, dtype=bits.dtype)
    return bits.view(f"<f{size}").astype(float)
