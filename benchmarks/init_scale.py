"""What `init` costs beyond the simulator: python -m benchmarks.init_scale

The deck is a corner-point grid with all its arrays written out. Flow runs each
of init's decks once; the measured run gets those results from a script that
stands in for it, so that the simulator's time and memory stay out.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import field_decks
from benchmarks.steps import measured

SIMULATOR = """#!/bin/sh
case=${{1%.DATA}}
if [ ! -d "{kept}/$case" ]; then
    flow "$@" --tolerance-cnv=1 --tolerance-mb=1e-3 || exit
    mkdir -p "{kept}/$case"
    ln "$case".[EISU]* "{kept}/$case"
fi
ln -f "{kept}/$case"/* . && touch "$case".[EISU]*
"""


def write_deck(folder: Path, nx: int, ny: int, nz: int) -> Path:
    rng = np.random.default_rng(0)
    y, x = 100.0 * np.indices((ny + 1, nx + 1))
    depths = 4900 + 2 * ((np.arange(2 * nz) + 1) // 2)
    arrays = {
        "COORD": np.stack([x, y, 0 * x + 4000, x, y, 0 * x + 6000], axis=2),
        "ZCORN": np.repeat(depths, 4 * nx * ny),
        "PORO": rng.uniform(0.15, 0.25, nx * ny * nz),
        "PERMX": rng.uniform(50, 150, nx * ny * nz),
    }
    with (folder / "grid.inc").open("w") as stream:
        for name, values in arrays.items():
            stream.write(f"{name}\n")
            np.savetxt(stream, values.reshape(-1, 2 if name == "COORD" else 8), "%.3f")
            stream.write("/\n")
    grid = "INCLUDE\n 'grid.inc' /\n"
    text = field_decks.deck("Large", (nx, ny, nz), grid, [(nx, ny)], [(1, 1)], 1, 1)
    (folder / "LARGE.DATA").write_text(
        text.replace("DATES\n 1 JAN 2025 /\n/", "TSTEP\n 1 /")
    )
    return folder / "LARGE.DATA"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nx", type=int, nargs="+", default=[20, 200])
    for nx in parser.parse_args().nx:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            deck, script = write_deck(folder, nx, 100, 50), folder / "simulator"
            script.write_text(SIMULATOR.format(kept=folder / "kept"))
            script.chmod(0o755)
            for output in ("first", "second"):
                seconds, megabytes = measured(
                    *("everest-spsa", "init", deck, "--output", output),
                    *("--years", "0.003", "--producers", "4", "--simulator", script),
                    folder=folder,
                )
            print(f"{nx * 5000} cells: {seconds:.1f} s, {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
