"""The everest-spsa command: argument parsing only."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from forward_models.errors import reported


def _count(text: str) -> int:
    if not text.isdigit() or int(text) > 999:
        raise argparse.ArgumentTypeError(f"{text} is no whole number from 0 to 999")
    return int(text)


def years(text: str) -> float:
    if not 0 < float(text) <= 200:
        raise argparse.ArgumentTypeError(f"{text} is not above 0 and at most 200")
    return float(text)


def parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser(
        prog="everest-spsa",
        description="Find where to drill infill wells, and which layers to perforate.",
    )
    main.add_argument("--version", action="version", version=version("everest-spsa"))
    commands = main.add_subparsers(dest="command", required=True)

    add = commands.add_parser("demo", help="run the five-spot example").add_argument
    add("--output", type=Path, default="demo", metavar="DIR", help="default: demo")

    add = commands.add_parser("init", help="write a study from your deck").add_argument
    add("deck", type=Path, nargs="+", metavar="DECK", help="one, or one a realization")
    add("--output", type=Path, required=True, metavar="DIR", help="a new folder")
    add(
        "--producers",
        type=_count,
        metavar="N",
        help="default: 1, or 0 with --injectors",
    )
    add("--injectors", type=_count, default=0, metavar="N", help="default: 0")
    add("--years", type=years, default=10, metavar="N", help="of forecast; default: 10")
    add(
        "--step-months",
        type=int,
        choices=[1, 2, 3, 4, 6, 12],
        default=1,
        help="between the forecast's report steps; default: 1",
    )
    add(
        "--realizations",
        type=Path,
        nargs="+",
        default=[],
        metavar="FOLDER",
        help="for each realization, the files that replace includes of the same name",
    )
    add(
        "--no-restart",
        action="store_true",
        help="have every candidate simulate history",
    )
    add("--simulator", help="a program, or 'wheel'; default: flow, else the wheel")
    add(
        "--simulator-options",
        default="",
        metavar="TEXT",
        help="for every simulation, as in --simulator-options='--a=1 --b=2'",
    )

    for name, text in (
        ("check", "find what would fail or mislead in a study"),
        ("report", "write result/ for a finished or running study"),
    ):
        add = commands.add_parser(name, help=text).add_argument
        add("config", type=Path, metavar="CONFIG", help="the study's config.yml")
    return main


def main(argv: Sequence[str] | None = None) -> None:
    args = parser().parse_args(argv)
    # Each command imports its own: ert alone takes seconds to load.
    with reported("everest-spsa"):
        if args.command == "demo":
            from everest_spsa.demo import demo

            demo(args.output)
        elif args.command == "init":
            from everest_spsa.init.command import init

            producers = (
                int(not args.injectors) if args.producers is None else args.producers
            )
            init(
                args.deck,
                args.output,
                producers=producers,
                injectors=args.injectors,
                years=args.years,
                step_months=args.step_months,
                variants=args.realizations,
                restart=not args.no_restart,
                simulator=args.simulator,
                options=args.simulator_options.split(),
            )
            print(
                f"Wrote {args.output}. Put your figures in prices.yml and wells.yml, "
                f"then run: everest-spsa check {args.output / 'config.yml'}"
            )
        elif args.command == "check":
            from everest_spsa.check.command import check

            if not check(args.config):
                sys.exit(1)
        else:
            from everest_spsa.report.write import report

            print(report(args.config))
