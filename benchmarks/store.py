"""Keeps slow results in benchmarks/results/, so that a table can be redone quickly."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from filelock import FileLock

RESULTS = Path(__file__).parent / "results"


class Store:
    """Delete its file, or a line of it, to have that run again."""

    def __init__(self, name: str) -> None:
        self.path = RESULTS / f"{name}.json"

    def get(self, key: str, run: Callable[[], Any]) -> Any:
        if key not in self._read():
            print(f"Running {key}", file=sys.stderr, flush=True)
            value = json.loads(
                json.dumps(run()), parse_float=lambda v: float(f"{float(v):.6g}")
            )
            with FileLock(self.path.with_suffix(".lock")):
                entries = sorted((self._read() | {key: value}).items())
                lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries)
                self.path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
        return self._read()[key]

    def _read(self) -> dict[str, Any]:
        return dict(json.loads(self.path.read_bytes())) if self.path.exists() else {}
