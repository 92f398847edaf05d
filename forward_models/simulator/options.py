"""Simulator options that a deck needs, carried in a comment line of the deck itself.

They then hold however the deck is run: by Everest, by ERT or by hand.
"""

import re
from collections.abc import Sequence
from pathlib import Path

THREADS = "--threads-per-process"
_PREFIX = "-- infill_flow options:"


def options_line(options: Sequence[str]) -> str:
    """Return the line for `options`. It may stand anywhere in the deck's main file."""
    return f"{_PREFIX} {' '.join(options)}\n" if options else ""


def without_options(text: str) -> str:
    """Return a deck's `text` without the lines of `options_line`."""
    return re.sub(f"(?m)^{_PREFIX}.*\n?", "", text)


def deck_options(deck: Path) -> list[str]:
    """Return the simulator options that `deck` asks for."""
    lines = re.findall(f"(?m)^{_PREFIX}(.*)", deck.read_text("latin-1"))
    return " ".join(lines).split()


def option_name(option: str) -> str:
    return option.partition("=")[0]


def threads_in(options: Sequence[str]) -> int:
    """Return the threads that `options` ask for in each process."""
    for option in options:
        name, _, count = option.partition("=")
        if name == THREADS and count.isdecimal():
            return max(int(count), 1)
    return 1


def merged(defaults: Sequence[str], given: Sequence[str]) -> list[str]:
    """Return `defaults` overridden by `given`. Flow refuses a repeated option."""
    kept = {option_name(option): option for option in defaults}
    for option in given:
        kept.pop(option_name(option), None)
    return [*kept.values(), *given]
