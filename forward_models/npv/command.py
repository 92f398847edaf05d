"""The infill-npv command."""

from collections.abc import Sequence

from forward_models.arguments import npv_parser
from forward_models.errors import reported
from forward_models.startup import start_lean


def main(argv: Sequence[str] | None = None) -> None:
    start_lean()
    from forward_models.npv.job import run

    with reported("infill-npv"):
        print(f"NPV {run(npv_parser().parse_args(argv)):.2f}")
