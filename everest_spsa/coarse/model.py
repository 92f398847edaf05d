"""coarse.npz: one realization's coarse model, which writes a deck for any plan."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from everest_spsa.coarse.blocks import Network
from everest_spsa.coarse.schedule import Cell, Factors, Translator
from everest_spsa.coarse.upscaling import WellIndices
from everest_spsa.search.problem import Indices
from forward_models.files import (
    read_json,
    read_npz,
    refusing_damage,
    require_format,
    write_atomic,
    write_npz,
)
from forward_models.plan.paths.connections import compdat_factor
from forward_models.plan.timelines import field_timeline
from forward_models.reservoir.deck import scan_text
from forward_models.reservoir.field import Field
from forward_models.reservoir.records import Record, readable

COARSE_FILE, SETTINGS_FILE = "coarse.npz", "coarse.json"
FORMAT = 1


class Settings(NamedTuple):
    """The `seconds` that a coarse run takes, and the wells' matched `multipliers`."""

    seconds: float
    multipliers: dict[str, float]

    @classmethod
    def of(cls, field: Field | None) -> Self | None:
        """Return those beside a realization's `field`, if it has a coarse model."""
        if not (field and (path := field.path.with_name(SETTINGS_FILE)).exists()):
            return None
        with refusing_damage(path):
            record = read_json(path)
            require_format(path, record.pop("format"), FORMAT)
            return cls(float(record["seconds"]), dict(record["multipliers"]))

    def save(self, field: Field) -> None:
        """Store them beside a `field`, which puts its coarse model in use."""
        record = {"format": FORMAT, **self._asdict()}
        write_atomic(field.path.with_name(SETTINGS_FILE), json.dumps(record))


class CoarseModel:
    """The coarse model that lies beside a realization's `field`.

    The `multipliers` are on the connection factors of existing wells, by their names.
    """

    def __init__(self, field: Field, multipliers: Mapping[str, float]) -> None:
        self.field, self._multipliers = field, multipliers
        path = field.path.with_name(COARSE_FILE)
        arrays = read_npz(path)
        with refusing_damage(path):
            meta = json.loads(arrays["meta"].tobytes())
            require_format(path, meta["format"], FORMAT)
        self._head, self._history = meta["head"], meta["history"]
        self._factors = {
            well: {(int(i), int(j), int(k)): factor for i, j, k, factor in rows}
            for well, rows in meta["factors"].items()
        }
        self._number = arrays["number"]
        fine = Network.of(arrays["pore_volume"], arrays["ends"], arrays["links"])
        self._indices = WellIndices(fine, arrays["block"].astype(np.intp))
        self._upscaled = lru_cache(maxsize=1000)(self._solve)

    def deck(self, forecast: str | None = None) -> str:
        """Return the coarse deck for the `forecast` of a plan, or for the base case."""
        timeline = field_timeline(self.field)
        if forecast:
            pieces = list(scan_text(forecast, timeline.folder))
            timeline = replace(timeline, forecast=pieces)
        translator = Translator(
            timeline.first, self._factors, self._peaceman, self._upscale, self._depth
        )
        first_day = translator.first_day(self._history)
        return f"{self._head}{first_day}{translator.forecast(timeline)}END\n"

    def _peaceman(self, record: Record, cell: Cell) -> float:
        return compdat_factor(self.field, record, cell)

    def _depth(self, cell: Cell) -> float:
        index = tuple(n - 1 for n in cell)
        return float(self.field["top"][index] + self.field["bottom"][index]) / 2

    def _upscale(self, well: str, factors: Factors) -> dict[int, float]:
        numbers = (int(self._number[i - 1, j - 1, k - 1]) for i, j, k in factors)
        pairs = zip(numbers, factors.values(), strict=True)
        active = tuple(pair for pair in pairs if pair[0] >= 0)
        upscaled = self._upscaled(active) if active else {}
        multiplier = self._multipliers.get(readable(well), 1)
        return {block: multiplier * factor for block, factor in upscaled.items()}

    def _solve(self, pairs: tuple[tuple[int, float], ...]) -> dict[int, float]:
        cells, factors = map(np.array, zip(*pairs, strict=True))
        return self._indices(cells, factors)


def write_model(
    folder: Path, fine: Network, number: Indices, block: Indices, **meta: Any
) -> None:
    """Write the file; docs/files.md says what it holds."""
    ends, links = fine.pairs()
    write_npz(
        folder / COARSE_FILE,
        meta=np.frombuffer(json.dumps({"format": FORMAT, **meta}).encode(), np.uint8),
        number=number.astype(np.int32),
        block=block.astype(np.int32),
        pore_volume=fine.pore_volume.astype(np.float32),
        ends=ends.astype(np.int32),
        links=links.astype(np.float32),
    )
