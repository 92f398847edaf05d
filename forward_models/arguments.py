"""The command lines of the three steps, shared by the commands and by lint.

An empty value means "not given": that is how ERT passes an unset argument.
"""

import argparse
import math
from pathlib import Path
from typing import Any, NoReturn

from forward_models.errors import InputError
from forward_models.simulator.options import THREADS, merged

PLAN_FILE = "infill_plan.json"


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str) -> None:
        super().__init__(prog, description=description, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def _path(text: str) -> Path | None:
    return Path(text) if text else None


def _seconds(text: str) -> float | None:
    if text and not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not above 0")
    return float(text) if text else None


def positive_count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text} is no whole number above 0")
    return int(text)


class _FlowParser(_Parser):
    """Splits `options` into words, and adds the option that --threads stands for."""

    def parse_args(self, args: Any = None, namespace: Any = None) -> Any:
        parsed = super().parse_args(args, namespace)
        given = " ".join(parsed.options).split()  # ERT passes them as one argument
        threads = [f"{THREADS}={parsed.threads}"] if parsed.threads > 1 else []
        parsed.options = merged(threads, given)
        return parsed


def wells_parser() -> argparse.ArgumentParser:
    summary = "Write the infill wells and the actions as a schedule include."
    parser = _Parser("infill-wells", summary)
    add = parser.add_argument
    add("--wells", type=Path, default="wells.yml", help="default: wells.yml")
    add("--output", type=Path, default="infill.sch", help="default: infill.sch")
    add("--plan", type=_path, help="a best.json to use in place of Everest's controls")
    add("--field", type=_path, help="this realization's field.npz")
    add("--deck", type=_path, help="default: the deck here that includes the output")
    return parser


def flow_parser() -> argparse.ArgumentParser:
    parser = _FlowParser("infill-flow", "Run a deck with OPM Flow.")
    add = parser.add_argument
    add("--case", type=Path, required=True, help="the deck, with or without .DATA")
    add("--simulator", help="a program, eclrun or wheel; default: flow, else wheel")
    add(
        "--cores",
        type=positive_count,
        default=1,
        help="by MPI, else as threads; default: 1",
    )
    add("--threads", type=positive_count, default=1, help="of each process; default: 1")
    add("--timeout", type=_seconds, help="seconds after which the simulator is stopped")
    add("options", nargs="*", help="after --, options for the simulator")
    return parser


def npv_parser() -> argparse.ArgumentParser:
    parser = _Parser("infill-npv", "Compute the net present value of a simulation.")
    add = parser.add_argument
    add("--case", type=Path, required=True, help="the simulation, without extension")
    add("--prices", type=Path, default="prices.yml", help="default: prices.yml")
    add("--output", type=Path, default="npv", help="default: npv")
    add("--base", type=_path, help="the case with no infill wells, to subtract")
    add(
        "--discounting",
        choices=["steps", "daily"],
        default="steps",
        help="steps: the paper's Eq. 8 (default); daily: as everest-models",
    )
    add("--profiles", type=_path, help="a folder that keeps profiles for the report")
    add("--realization", default="0", help="the label that they are kept under")
    return parser


PARSERS = {
    "infill_wells": wells_parser,
    "infill_flow": flow_parser,
    "infill_npv": npv_parser,
}
