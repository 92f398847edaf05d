"""Run one benchmark, which prints its table and writes it into docs/benchmarks/."""

import argparse
import sys
from importlib import import_module

MODULES = {
    "table3": "paper.table3",
    "readings": "paper.readings",
    "figure4": "paper.figure4",
    "vertical": "search.vertical",
    "ensembles": "search.ensembles",
    "features": "search.features",
    "rates": "search.rates",
    "actions": "search.actions",
    "building": "coarse.building",
    "schedules": "schedules.__main__",
    "timing": "timing",
    "tabulate": "tabulate",
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("name", choices=MODULES)
    parser.add_argument("options", nargs=argparse.REMAINDER, help="of `schedules`")
    args = parser.parse_args()
    if args.options and args.name != "schedules":
        parser.error(f"{args.name} takes no options")
    sys.argv = [f"{parser.prog} {args.name}", *args.options]
    import_module(f"benchmarks.{MODULES[args.name]}").main()


if __name__ == "__main__":
    main()
