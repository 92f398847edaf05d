"""Time and memory of infill-wells and infill-npv: python -m benchmarks.steps"""

from __future__ import annotations

import os
import statistics
import subprocess
import sysconfig
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import resfo

from benchmarks import harness
from everest_spsa.study.config import Config
from forward_models.reservoir.field import write_field
from forward_models.reservoir.grid import store_grid

VECTORS, STEPS = 50_000, 2_000
WELLS, WELL_KEYS = 500, ("WSTAT", "WOPT", "WWPT", "WWIT")
REPEATS = 7


def measured(*words: str | Path, folder: Path) -> tuple[float, float]:
    """Run an installed command, and give its CPU seconds and peak megabytes."""
    program = Path(sysconfig.get_path("scripts"), words[0])
    # A child starts with our own peak as its ru_maxrss; GNU time's child does not.
    done = subprocess.run(
        ["time", "--format=%U %S %M", program, *words[1:]],
        cwd=folder,
        check=True,
        capture_output=True,
        text=True,
        env={k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"},
    )
    user, system, kilobytes = map(float, done.stderr.splitlines()[-1].split())
    return user + system, kilobytes / 1000


def write_large_summary(case: Path) -> None:
    keys = ["TIME", "FOPT", "FWPT", "FWIT", "FGPT", "FGIT"]
    wells = [""] * len(keys) + [f"W{n}" for n in range(WELLS)] * len(WELL_KEYS)
    keys += [key for key in WELL_KEYS for _ in range(WELLS)]
    wells += [f"G{n}" for n in range(VECTORS - len(keys))]
    keys += ["GOPT"] * (VECTORS - len(keys))
    header: dict[str, Any] = {
        "DIMENS  ": np.array([VECTORS, 1, 1, 1, 0, 0], np.int32),
        "KEYWORDS": np.array([f"{key:8}" for key in keys], "S8"),
        "WGNAMES ": np.array([f"{well:8}" for well in wells], "S8"),
        "UNITS   ": np.array(["DAYS    "] * VECTORS, "S8"),
        "STARTDAT": np.array([1, 1, 2025], np.int32),
    }
    resfo.write(f"{case}.SMSPEC", list(header.items()))

    def records() -> Iterator[tuple[str, Any]]:
        for step in range(STEPS):
            yield "SEQHDR  ", np.array([step], np.int32)
            yield "MINISTEP", np.array([step], np.int32)
            yield "PARAMS  ", np.full(VECTORS, 2 * (step + 1), np.float32)

    resfo.write(f"{case}.UNSMRY", records())


def write_paths(folder: Path, size: int = 100) -> None:
    """Write a warped grid of a million cells, and four paths of 2 km through it."""
    i, j = np.indices((size + 1, size + 1)) * 50.0
    pillars = np.stack([np.stack([i, j, 0 * i + z], axis=2) for z in (1900, 2400)], 2)
    surface = 2000 + 20 * np.sin(i / 700) * np.cos(j / 900)
    corners = np.lib.stride_tricks.sliding_window_view(surface, (2, 2)).swapaxes(2, 3)
    layers = 2.0 * (np.arange(size)[:, None] + [0, 1])
    depths = corners[:, :, None, None] + layers[..., None, None]
    active = np.ones((size,) * 3, bool)
    rock = np.random.default_rng(0).lognormal(4, 1, (*active.shape, 3))
    store_grid(folder, pillars, depths, active, rock, np.ones(active.shape))
    write_field(folder / "field.npz", "METRIC", 4, [], {"drillable": active})
    wells = (
        f"  - {{name: W{n}, type: producer, bhp: 100, diameter: 0.2, path: "
        f"[[{x}, 500, 1950], [{x + 300}, 900, 2080], [{x + 1200}, 2200, 2110]]}}\n"
        for n, x in enumerate(range(300, 3600, 900))
    )
    (folder / "paths.yml").write_text(f"field: field.npz\nwells:\n{''.join(wells)}")


def main() -> None:
    config = Config(harness.EXAMPLES / "mature_field" / "config.yml")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        harness.lay_out(config, config.start, 0, folder)
        write_paths(folder)
        (folder / "plan.json").write_text('{"format": 1, "wells": []}')
        commands = {
            "infill-wells, four paths on a million cells": [
                *("infill-wells", "--wells", "paths.yml", "--plan", "plan.json")
            ],
            "infill-wells, 40 controls": ["infill-wells", *config.jobs[0][1:]],
            f"infill-npv, case and base of {VECTORS} vectors x {STEPS} steps each": [
                *("infill-npv", "--case", "BIG", "--base", "BIG"),
                *("--prices", "study/prices.yml", "--profiles", "profiles"),
            ],
        }
        for label, words in commands.items():
            runs = [measured(*words, folder=folder) for _ in range(REPEATS)]
            seconds, megabytes = map(statistics.median, zip(*runs, strict=True))
            print(f"{label}: {seconds:.2f} s, {megabytes:.0f} MB")
            write_large_summary(folder / "BIG")


if __name__ == "__main__":
    main()
