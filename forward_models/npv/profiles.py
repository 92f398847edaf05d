"""Keeps each simulation's volumes, since run paths are deleted. See docs/files.md."""

import hashlib
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forward_models.errors import InputError
from forward_models.files import read_npz, require_format, write_npz
from forward_models.identity import digest
from forward_models.reservoir.summary import Array, Summary

FORMAT = 4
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
        """The totals of `well_keys`. They are most of the file."""
        arrays = read_npz(self.run.path, "wells", "field", remedy="Run `everest run`.")
        rows, (days, on_reports, *_) = map(_unpacked, arrays.values())
        if rows.shape[1] < len(days):  # they were kept on the report dates alone
            days = days[on_reports > 0]
        vectors = dict(zip(self.well_keys, rows, strict=True))
        return replace(self.run, days=days, vectors=vectors)


def rounded(value: Any) -> Any:
    """Return `value` with rounded numbers, on which journal and run path agree."""
    if isinstance(value, dict):
        return {key: rounded(value[key]) for key in sorted(value)}
    if isinstance(value, list | tuple):
        return [rounded(item) for item in value]
    return f"{value:.6f}" if type(value) in (int, float) else value


def _name(plan: PlanRecord) -> str:
    return digest(rounded([plan["wells"], plan.get("existing"), plan["wells_file"]]))


def find(folder: Path, realization: str, plan: PlanRecord) -> list[Path]:
    """Return the profiles of a plan, the newest first. `realization` may be `*`."""
    paths = folder.glob(f"realization-{realization}/{_name(plan)}-*.npz")
    return sorted(paths, key=lambda path: -path.stat().st_mtime_ns)


def keep(
    folder: Path,
    realization: str,
    plan: PlanRecord,
    npv: float,
    run: Summary,
    priced: Collection[str],
) -> None:
    """Store a simulation under its plan and volumes, so it replaces no other."""
    path = folder / f"realization-{realization}" / file_name(plan, run)
    save(path, plan, npv, run, priced)


def file_name(plan: PlanRecord, run: Summary) -> str:
    """Return the name of the file for this `run` of `plan`."""
    content = hashlib.sha256(json.dumps([plan, list(run.vectors)]).encode())
    content.update(np.array([run.days, *run.vectors.values()]).tobytes())
    return f"{_name(plan)}-{content.hexdigest()[:12]}.npz"


def save(
    path: Path, plan: PlanRecord, npv: float, run: Summary, priced: Collection[str]
) -> None:
    """Write `run` to `path`. Its `priced` keys are stored with the field's totals."""
    of_field = [key for key in run.vectors if key in priced or ":" not in key]
    of_wells = [key for key in run.vectors if key not in of_field]
    on_reports = np.isin(run.days, [run.days[0], *run.reports])
    meta = {
        "format": FORMAT,
        "plan": plan,
        "npv": npv,
        "start": run.start.isoformat(),
        "keys": of_field,
        "well_keys": of_wells,
        "keywords": sorted(run.keywords),
        "names": sorted(run.names),
        "unknown_before": run.unknown_before,
    }
    field = np.array([run.days, on_reports, *(run.vectors[key] for key in of_field)])
    wells = np.array([run.vectors[key] for key in of_wells], dtype="<f4")
    write_npz(
        path,
        meta=np.frombuffer(json.dumps(meta).encode(), np.uint8),
        field=_packed(field.astype("<f8")),
        wells=_packed(wells.reshape(len(of_wells), len(run.days))),
    )


def load(path: Path) -> Profile | None:
    """Return the volumes at `path`, or None if they were not kept or are damaged."""
    try:
        arrays = read_npz(path, "meta", "field")
    except InputError:
        return None
    meta = json.loads(arrays["meta"].tobytes())
    require_format(path, meta["format"], FORMAT)
    days, on_reports, *field = _unpacked(arrays["field"])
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


def _packed(rows: NDArray[Any]) -> NDArray[np.uint8]:
    """Return smooth `rows` rearranged, with no loss, so that they compress to half.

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
