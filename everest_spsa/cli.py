"""The everest-spsa command: argument parsing only.

Each command imports what it needs when it runs, since ert alone takes seconds to load.
"""

import argparse
import math
import shlex
import sys
from collections.abc import Callable, Sequence
from dataclasses import fields
from datetime import date
from functools import partial
from importlib.metadata import version
from pathlib import Path

from everest_spsa.init.options import (
    ACTIONS,
    ALGORITHMS,
    DECISIONS,
    SHAPES,
    InitOptions,
)
from everest_spsa.study.queue import Queue
from forward_models.arguments import positive_count
from forward_models.errors import InputError, reported
from forward_models.limits import MAX_CORES, MAX_YEARS
from forward_models.startup import start_lean

QUEUES = ("local", "slurm", "lsf", "torque")


def main(argv: Sequence[str] | None = None) -> None:
    args = parser().parse_args(argv)
    with reported("everest-spsa"):
        if not args.run(args):
            sys.exit(1)


def parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser(
        prog="everest-spsa",
        description="Find where to drill infill wells, and which layers to perforate.",
    )
    release = f"%(prog)s {version('everest-spsa')}"
    main.add_argument("--version", action="version", version=release)
    commands = main.add_subparsers(dest="command", required=True)
    for name, text, run, arguments in (
        ("demo", "run the five-spot example", _demo, _demo_arguments),
        ("init", "write a study from your deck", _init, _init_arguments),
        ("check", "find what would fail or mislead in a study", _check, _config),
        ("evaluate", "simulate plans of your own", _evaluate, _evaluate_arguments),
        ("verify", "rerun the answer on your own deck", _verify, _verify_arguments),
        ("report", "write result/, during or after a run", _report, _report_arguments),
    ):
        command = commands.add_parser(name, help=text, description=text)
        command.set_defaults(run=run)
        arguments(command)
    return main


def _demo_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--output", type=Path, default="demo", metavar="DIR", help="default: demo"
    )
    _algorithm(command)


def _demo(args: argparse.Namespace) -> bool:
    from everest_spsa.demo import demo

    return demo(args.output, args.algorithm)


def _init_arguments(command: argparse.ArgumentParser) -> None:
    """Add the flags of `init`. One that is not given takes InitOptions' default."""
    add = command.add_argument
    text = "one, one a realization, or an ERT config that has run"
    add("decks", type=Path, nargs="+", metavar="DECK", help=text)
    add("--output", type=Path, required=True, metavar="DIR", help="a new folder")
    add("--prices", type=Path, metavar="FILE", help="your own; default: placeholders")
    text = "carry over that study's prices, wells, rules and leading plans"
    add("--from", dest="earlier", type=Path, metavar="STUDY", help=text)
    _algorithm(command, default=None)

    add = command.add_argument_group("the wells").add_argument
    count = partial(add, type=_count, metavar="N")
    count("--producers", help="default: 1, or 0 with --injectors")
    count("--injectors", help="default: 0")
    add("--shape", choices=SHAPES, help="default: vertical; horizontal with --laterals")
    count("--laterals", help="branches of each well, beside its main bore; default: 0")
    _list(add, "--optimize", DECISIONS, "further decisions")
    add(
        "--per-layer",
        action="store_true",
        help="give each layer its own multiplier, however many layers there are",
    )

    add = command.add_argument_group("the existing wells").add_argument
    _list(add, "--existing", ACTIONS, "search actions on them too")
    add(
        "--existing-wells",
        type=_names,
        action="extend",
        metavar="LIST",
        help="the wells to act on, as in P1,I2; default: those that matter most",
    )

    add = command.add_argument_group("the forecast").add_argument
    add(
        "--date",
        type=_date,
        metavar="DATE",
        help="drill inside the deck's own schedule; default: where it ends",
    )
    add(
        "--years",
        type=_years,
        metavar="N",
        help="of forecast; default: 10, or with --date the rest of the schedule",
    )
    add(
        "--step-months",
        type=int,
        choices=[1, 2, 3, 4, 6, 12],
        help="between the forecast's report steps; default: 1",
    )

    add = command.add_argument_group("an ensemble").add_argument
    _realizations(
        add, "for each realization, the files that replace includes of the same name"
    )
    add(
        "--skip-failed",
        action="store_true",
        help="leave out the realizations that cannot be simulated",
    )

    add = command.add_argument_group("the simulator").add_argument
    add("--simulator", help="a program, or 'wheel'; default: flow, else the wheel")
    add(
        "--simulator-options",
        type=str.split,
        metavar="TEXT",
        help="for every simulation, as in --simulator-options='--a=1 --b=2'",
    )
    add(
        "--no-restart",
        dest="restart",
        action="store_false",
        help="have every candidate simulate history",
    )
    add(
        "--no-coarse",
        dest="coarse",
        action="store_false",
        help="screen no plans on a coarse copy of the deck",
    )
    _queue_arguments(command, default_cores="1")


def _init(args: argparse.Namespace) -> bool:
    from everest_spsa.init.command import init

    if args.injectors and not args.earlier:
        args.producers = args.producers or 0
    args.shape = args.shape or ("horizontal" if args.laterals else None)
    args.queue = _queue(args)
    given = {one.name: getattr(args, one.name, None) for one in fields(InitOptions)}
    given["earlier"] = args.earlier
    init(args.decks, **{name: v for name, v in given.items() if v is not None})
    files = "wells.yml" if args.prices or args.earlier else "prices.yml and wells.yml"
    print(
        f"Wrote {args.output}. Put your figures in {files}, "
        f"then run: everest-spsa check {shlex.quote(str(args.output / 'config.yml'))}"
    )
    return True


def _check(args: argparse.Namespace) -> bool:
    start_lean()
    from everest_spsa.check.command import check

    return check(args.config)


def _evaluate_arguments(command: argparse.ArgumentParser) -> None:
    _config(command)
    text = "a file in the words of wells.yml, or a best.json"
    command.add_argument("plans", type=Path, nargs="+", metavar="PLAN", help=text)
    _queue_arguments(command)


def _evaluate(args: argparse.Namespace) -> bool:
    from everest_spsa.verify.evaluate import evaluate

    evaluate(args.config, args.plans, _queue(args))
    return True


def _verify_arguments(command: argparse.ArgumentParser) -> None:
    _config(command)
    command.add_argument(
        "--quick",
        action="store_true",
        help="only verify the NPV: no simpler plan, and no value of each well",
    )
    command.add_argument(
        "--simplify-within",
        type=_percent,
        default=0.02,
        metavar="PERCENT",
        help="of the gain that a simpler plan may cost; default: 2",
    )
    text = "others than the search's: decks, an ERT config, or folders as for init"
    _realizations(command.add_argument, text)
    _queue_arguments(command, default_cores="as in the search")


def _verify(args: argparse.Namespace) -> bool:
    from everest_spsa.verify.command import verify

    return verify(
        args.config, _queue(args), args.quick, args.simplify_within, args.realizations
    )


def _report_arguments(command: argparse.ArgumentParser) -> None:
    _config(command)
    add = command.add_mutually_exclusive_group().add_argument
    add(
        "--watch",
        action="store_true",
        help="follow a run: print a line for each batch, and keep the page current",
    )
    add(
        "--prices",
        type=Path,
        metavar="FILE",
        help="give the answer at these prices, and change nothing in the study",
    )
    command.add_argument(
        "--output",
        type=Path,
        metavar="DIR",
        help="with --prices: a new folder for the report and its files",
    )


def _report(args: argparse.Namespace) -> bool:
    start_lean()
    from everest_spsa.report.command import report

    print(report(args.config, args.prices, args.output, args.watch))
    return True


def _realizations(add: Callable[..., object], text: str) -> None:
    text += "; or ERT's numbers, as in 0-4,7"
    add("--realizations", type=Path, nargs="+", metavar="FOLDER", help=text)


def _config(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "config", type=Path, metavar="CONFIG", help="the study's config.yml"
    )


def _algorithm(
    command: argparse.ArgumentParser, default: str | None = ALGORITHMS[0]
) -> None:
    command.add_argument(
        "--algorithm",
        type=lambda name: name if "/" in name else f"spsa/{name}",
        choices=ALGORITHMS,
        default=default,
        help="spsa/default is Bayesian optimization; spsa/paper is the paper's SPSA",
    )


def _queue_arguments(command: argparse.ArgumentParser, default_cores: str = "") -> None:
    add = command.add_argument_group("cores and queues").add_argument
    count = partial(add, type=positive_count, metavar="N")
    if default_cores:
        count("--cores", help=f"that each simulation uses; default: {default_cores}")
    count("--jobs", help="simulations at once; default: as many as the cores allow")
    add(
        "--queue",
        type=str.lower,
        choices=QUEUES,
        help="send the simulations through this queue of ERT's",
    )
    add(
        "--queue-option",
        type=_setting,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="as under queue_system in an Everest config; may be repeated",
    )


def _queue(args: argparse.Namespace) -> Queue | None:
    options = dict(args.queue_option)
    if options and not args.queue:
        raise InputError("--queue-option: name the queue too, with --queue.")
    if "name" in options:
        raise InputError("--queue-option name: give the queue's name with --queue.")
    for flag, option in (("cores", "num_cpu"), ("jobs", "max_running")):
        if not (count := getattr(args, flag, None)):
            continue
        if options.get(option, str(count)) != str(count):
            raise InputError(
                f"--{flag} {count} and --queue-option {option}={options[option]} "
                "disagree. They mean the same, so give only one."
            )
        options[option] = count
    if not 1 <= _number(str(options.get("num_cpu", 1))) <= MAX_CORES:
        raise InputError(f"--cores or num_cpu: give from 1 to {MAX_CORES} cores.")
    return Queue(args.queue, options) if args.queue or options else None


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text} is no whole number from 0 up")
    return int(text)


def _number(text: str) -> float:
    """Return the number in `text`, or else NaN, which is in no range."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def _years(text: str) -> float:
    if not 0 < _number(text) <= MAX_YEARS:
        raise argparse.ArgumentTypeError(
            f"{text} is not above 0 and at most {MAX_YEARS}"
        )
    return float(text)


def _percent(text: str) -> float:
    if not 0 <= (value := _number(text.removesuffix("%"))) < 100:
        raise argparse.ArgumentTypeError(f"{text} is no percentage from 0 to under 100")
    return value / 100


def _date(text: str) -> date:
    from forward_models.schema import parse_date

    try:
        return parse_date(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{text} is no date: {error}") from None


def _list(
    add: Callable[..., object], flag: str, known: Sequence[str], meaning: str
) -> None:
    """Add a flag that takes some of the `known` words, joined by commas."""

    def parse(text: str) -> list[str]:
        words = text.lower().replace(",", " ").split()
        if unknown := [word for word in words or [text] if word not in known]:
            raise argparse.ArgumentTypeError(
                f"{unknown[0]!r} is none of {', '.join(known)}. Join them with commas."
            )
        return words

    text = f"{meaning}, any of {','.join(known)}"
    add(flag, type=parse, action="extend", metavar="LIST", help=text)


def _names(text: str) -> list[str]:
    if not (names := [name.strip() for name in text.split(",") if name.strip()]):
        raise argparse.ArgumentTypeError("name a well, or several with commas")
    return names


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise argparse.ArgumentTypeError(f"write {text} as KEY=VALUE")
    return key.strip().lower(), value.strip()
