"""The infill-flow command."""

from __future__ import annotations

import signal
import sys
from collections.abc import Sequence

from forward_models.arguments import flow_parser
from forward_models.errors import reported
from forward_models.simulator.run import simulate


def main(argv: Sequence[str] | None = None) -> None:
    # Leaving by an exception lets simulate() take the simulator along.
    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, lambda number, _: sys.exit(128 + number))
    with reported("infill-flow"):
        args = flow_parser().parse_args(argv)
        options = " ".join(args.options).split()  # ERT passes them as one argument
        simulate(args.case, args.simulator, args.threads, args.timeout, options)
