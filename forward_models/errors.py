"""The errors that a user is meant to read, and how a command ends on one."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from io import TextIOWrapper


class InputError(ValueError):
    """Something the user gave is wrong. The text names the file, field and fix."""


class SimulationError(RuntimeError):
    """A simulation did not give a complete result."""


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
