"""Time and memory of infill-wells and infill-npv: python -m benchmarks.steps"""

from __future__ import annotations

import os
import statistics
import subprocess
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import resfo

from benchmarks import harness
from everest_spsa.study.config import Config
from forward_models.npv.volumes import read_run
from forward_models.npv.witness import require_held
from forward_models.reservoir.field import ExistingWell, write_field
from forward_models.reservoir.grid import store_grid
from forward_models.reservoir.outline import Outline
from forward_models.reservoir.records import keyword_text
from forward_models.reservoir.report_steps import dates_keyword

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


def write_large_schedule(folder: Path, months: int = 240, acted_on: int = 20) -> None:
    """Write a deck of many wells with monthly targets, and a plan of many actions."""
    names = [f"W{n}" for n in range(WELLS)]
    days = [date(2025 + n // 12, n % 12 + 1, 1) for n in range(months + 1)]
    heads = (f"{w} G{n % 10} {n % 25 + 1} {n // 25 + 1}" for n, w in enumerate(names))
    past = keyword_text("WELSPECS", heads) + keyword_text("COMPDAT", ["'*' 2* 1 20"])
    past += keyword_text("WCONPROD", ["'*' OPEN LRAT 3* 100 1* 50"])
    past += keyword_text("WCONINJE", ["'W4*' WATER OPEN RATE 100 1* 400"])
    for n in range(10):
        past += keyword_text("ACTIONX", [f"A{n} 1000", f"WWCT 'W{n}*' > 0.9"])
        past += keyword_text("WELTARG", ["'?' BHP 90"]) + "ENDACTIO\n"
    future = "".join(
        dates_keyword([day])
        + keyword_text("WELTARG", (f"{w} LRAT {n}" for w in names[:50]))
        for n, day in enumerate(days[1:], 100)
    )
    head = "RUNSPEC\nOIL\nWATER\nSTART\n 1 JAN 2025 /\nSCHEDULE\n"
    (folder / "BIG.DATA").write_text(f"{head}{past}INCLUDE\n big.sch /\n{future}")
    wells = [ExistingWell(w, "producer", [(1, 1)], "G0", [(1, 1, 1)]) for w in names]
    arrays = {"drillable": np.ones((25, 20, 20), bool), "xy": np.indices((20, 25)).T}
    write_field(folder / "big.npz", "METRIC", 0, wells, arrays, days)
    kinds = ("rate: 50", "shut: true", "shut_layers: 1", "convert: {bhp: 400}")
    entries = (f"- {{name: W{n + 10}, {kinds[n % 4]}}}\n" for n in range(acted_on))
    (folder / "big.yml").write_text(f"field: big.npz\nexisting:\n{''.join(entries)}")


def witness_seconds(folder: Path) -> float:
    """Return the CPU time of holding the large summary against a rate on every well."""
    names = [f"W{n}" for n in range(WELLS)]
    span = {"what": "rate", "from": "2025-01-01", "to": None}
    facts = [span | {"well": name, "volume": "liquid", "rate": 5} for name in names]
    run, begin = read_run(folder / "BIG", (), Outline()), time.process_time()
    require_held(folder / "BIG", run, {"wells": names, "facts": facts})
    return time.process_time() - begin


def main() -> None:
    config = Config(harness.EXAMPLES / "mature_field" / "config.yml")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        harness.lay_out(config, config.start, 0, folder)
        write_paths(folder)
        (large := folder / "large").mkdir()
        write_large_schedule(large)
        (folder / "plan.json").write_text('{"format": 1, "wells": []}')
        commands = {
            "infill-wells, four paths on a million cells": [
                *("infill-wells", "--wells", "paths.yml", "--plan", "plan.json")
            ],
            "infill-wells, 40 controls": ["infill-wells", *config.jobs[0][1:]],
            f"infill-wells, 20 actions among {WELLS} wells": [
                *("infill-wells", "--wells", "large/big.yml", "--plan", "plan.json"),
                *("--output", "large/big.sch"),
            ],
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
        print(f"the witness, {WELLS} wells: {witness_seconds(folder):.2f} s")


if __name__ == "__main__":
    main()
