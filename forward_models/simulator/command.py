"""The infill-flow command."""

import sys
from collections.abc import Sequence
from pathlib import Path

from forward_models.arguments import PLAN_FILE, flow_parser
from forward_models.errors import reported
from forward_models.files import read_json
from forward_models.simulator.logs import complaints
from forward_models.simulator.run import exit_on_signals, simulate


def main(argv: Sequence[str] | None = None) -> None:
    exit_on_signals()
    with reported("infill-flow"):
        args = flow_parser().parse_args(argv)
        try:
            simulate(args.case, args.simulator, args.cores, args.timeout, args.options)
        finally:
            plan = Path(PLAN_FILE)
            wells = read_json(plan)["wells"] if plan.exists() else []
            for line in complaints(args.case, [well["name"] for well in wells]):
                print(f"infill-flow: the simulator warns: {line}", file=sys.stderr)
