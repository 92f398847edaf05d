"""Runs a deck on a cluster node for `init` or `verify`: `CASE SIMULATOR [OPTIONS]`."""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path

from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file, write_atomic
from forward_models.simulator.run import simulate

OUTCOME = "OUTCOME"  # the ending of the file that says how the simulation went


def main(case: str, simulator: str, *options: str) -> None:
    began, message = time.monotonic(), None
    try:
        simulate(Path(case), simulator or None, options=options)
    except (InputError, SimulationError) as error:
        message = str(error)
    record = {"seconds": time.monotonic() - began, "error": message}
    write_atomic(case_file(Path(case), OUTCOME), json.dumps(record))


if __name__ == "__main__":
    main(*sys.argv[1:])
