"""The errors that a user is meant to read, and how a command ends on one."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from io import TextIOWrapper


class InputError(ValueError):
    """Something the user gave is wrong. The text names the file, field and fix."""


class SimulationError(RuntimeError):
    """A simulation did not give a complete result."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return the sentence that offers the one of the `known` names nearest `name`."""
    by_capitals = {one.upper(): one for one in known}
    nearest = get_close_matches(name.upper(), by_capitals, 1, 0)
    return f"Did you mean {by_capitals[nearest[0]]}?" if nearest else "It has none."


@contextmanager
def reported(program: str) -> Iterator[None]:
    """Turn those errors, and the file system's, into a message and exit code 1."""
    if isinstance(sys.stdout, TextIOWrapper):  # for a name that the terminal lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        yield
    except (InputError, SimulationError) as error:
        sys.exit(f"{program}: {error}")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        sys.exit(f"{program}: {place}{error.strerror or error}")
    except KeyboardInterrupt:
        sys.exit(130)
