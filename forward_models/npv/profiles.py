"""Keeps a simulation's totals and cash flow for the report; run paths are deleted."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from forward_models.errors import InputError
from forward_models.files import read_json, write_atomic
from forward_models.reservoir.summary import Summary

FORMAT = 2  # format 1 has no `cash`
KEYS = ("FOPT", "FWPT")
MAX_POINTS = 60


def profile(summary: Summary, first: float, last: float) -> dict[str, Any]:
    """Give the volumes produced since day `first`, at up to 60 report dates."""
    inside = summary.reports[(summary.reports > first) & (summary.reports < last)]
    stride = len(inside) // MAX_POINTS + 1
    days = np.unique([first, *inside[stride - 1 :: stride], last])
    totals = {key: summary.at(key, days) for key in KEYS if key in summary.vectors}
    return {
        "start": summary.date(first).isoformat(),
        "days": np.round(days - first, 4).tolist(),
        **{key: [float(f"{v:.6g}") for v in t - t[0]] for key, t in totals.items()},
    }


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


def _path(folder: Path, wells: list[dict[str, Any]], realization: str) -> Path:
    plan = [_identity(well) for well in wells]
    digest = hashlib.sha256(json.dumps(plan).encode()).hexdigest()[:16]
    return folder / f"realization-{realization}" / f"{digest}.json"


def save(
    folder: Path, wells: list[dict[str, Any]], realization: str, record: dict[str, Any]
) -> None:
    text = json.dumps({"format": FORMAT, **record}, separators=(",", ":"))
    write_atomic(_path(folder, wells, realization), text)


def load(
    folder: Path, wells: list[dict[str, Any]], realization: str
) -> dict[str, Any] | None:
    path = _path(folder, wells, realization)
    if not path.exists():
        return None
    record: dict[str, Any] = read_json(path)
    if record["format"] > FORMAT:
        raise InputError(f"{path}: written by a newer release. Upgrade.")
    return record
