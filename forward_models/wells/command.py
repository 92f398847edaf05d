"""The infill-wells command."""

from collections.abc import Sequence

from forward_models.arguments import wells_parser
from forward_models.errors import reported
from forward_models.startup import start_lean


def main(argv: Sequence[str] | None = None) -> None:
    start_lean()
    from forward_models.wells.job import run

    with reported("infill-wells"):
        run(wells_parser().parse_args(argv))
