"""Runs many small decks with the wheel's Flow in one job: `BATCH.DATA SECONDS`.

The decks come in one zip file, and their summaries leave in another, so a shared disk
sees two files. Each runs in a forked process, which starts in milliseconds and may
crash alone. One that fails, or takes more than SECONDS, leaves no summary.
"""

import os
import signal
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZipFile

from forward_models.simulator import wheel

RESULTS = "SUMMARIES"  # the ending of the second file
# The coarse model is only a guide, so speed counts for more than the last digits.
OPTIONS = [
    "--initial-time-step-in-days=20",
    *("--parsing-strictness=low", "--check-satfunc-consistency=false"),
    *("--linear-solver=ilu0", "--newton-min-iterations=1"),
    *("--tolerance-cnv=0.1", "--tolerance-mb=1e-4"),
    *("--threads-per-process=1", "--enable-async-ecl-output=false"),
    *("--enable-terminal-output=false", "--output-mode=none"),
]


def _succeeds(deck: Path, seconds: int) -> bool:
    if "\nGAS\n" not in deck.read_text("latin-1"):
        from forward_models.simulator import oil_water

        deck = oil_water.convert(deck)
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    try:
        signal.alarm(seconds)
        os._exit(wheel.main(deck.name, OPTIONS))
    finally:
        os._exit(1)


def main(batch: Path, seconds: int) -> None:
    with (
        ZipFile(batch) as decks,
        ZipFile(batch.with_suffix(f".{RESULTS}"), "w") as results,
        TemporaryDirectory() as folder,
        chdir(folder),
    ):
        for name in decks.namelist():
            deck = Path(decks.extract(name))
            if _succeeds(deck, seconds):
                for ending in (".SMSPEC", ".UNSMRY"):
                    results.write(deck.with_suffix(ending).name)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
