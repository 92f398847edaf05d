"""Everest's hook: every check, at `everest lint` and before `everest run`."""

import atexit
import logging
import os
import shutil
import sys
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pluggy

from everest_spsa.plugin.upstream import everest_command, has_verdict
from forward_models.arguments import PARSERS
from forward_models.errors import InputError
from forward_models.files import write_atomic

NEARLY_FULL = 10**7  # bytes left on a disk

_held = ExitStack()  # the lock of a study, until the command ends


@pluggy.HookimplMarker("everest")
def check_forward_model_arguments(forward_model_steps: list[str]) -> None:
    for job, *words in map(str.split, forward_model_steps):
        if job in PARSERS:
            try:
                PARSERS[job]().parse_args(words)
            except InputError as error:
                raise InputError(f"{job}: {error}") from None
    # The hook is given the steps alone, so the config is taken from the command
    # line. That also keeps `everest kill` working on a study that has a fault.
    command, paths = everest_command()
    for path in paths if command in ("lint", "run") else ():
        _check_config(path, path.read_bytes(), starting=command == "run")


@cache  # Everest validates a config several times
def _check_config(path: Path, text: bytes, starting: bool) -> None:
    if not any(word in text for word in (b"spsa", b"infill_")):
        return
    from everest_spsa import migrate
    from everest_spsa.check.command import findings
    from everest_spsa.check.finding import Advice, FailsAtOnce
    from everest_spsa.lock import study_lock
    from everest_spsa.study.config import Config

    try:
        config = Config(path)
        starting = starting and config.options is not None
    except (LookupError, TypeError, AttributeError):
        return  # it is not of the usual shape, and Everest will say so
    if starting:  # before Everest moves the output folder of a live run aside
        _held.enter_context(study_lock(config.journal))
    lines = findings(config)
    tolerated = (Advice, FailsAtOnce) if starting else Advice
    if errors := [line for line in lines if not isinstance(line, tolerated)]:
        _held.close()
        raise InputError("\n".join(errors))
    for advice in lines:
        print(f"warning: {advice}", file=sys.stderr)
    if starting:
        if earlier := migrate.journal_in_output(config):
            write_atomic(config.journal, earlier.read_bytes())
        logging.raiseExceptions = False  # or each line for a full disk is a traceback
        atexit.register(_fail_unless_ended, config.output, _inode(config.output))


def _inode(path: Path) -> int | None:
    return path.stat().st_ino if path.exists() else None


def _fail_unless_ended(output: Path, earlier: int | None) -> None:
    """Exit with an error if the run is unfinished and Everest has not noticed."""
    if _inode(output) in (earlier, None) or has_verdict(output):
        return  # Everest has not begun, or has said how the run ended
    cause = f"See the logs in {output}."
    if shutil.disk_usage(output).free < NEARLY_FULL:
        cause = f"The disk of {output} is full. Make room."
    message = (
        f"the run has not finished. {cause} The journal keeps every finished batch, "
        "and the same command goes on from there."
    )
    if isinstance(getattr(sys, "last_value", None), EOFError):  # what ended the program
        message = (
            "the run has not begun, since Everest waited for Enter. Add --skip-prompt."
        )
    sys.stdout.flush()
    print(f"everest-spsa: {message}", file=sys.stderr, flush=True)
    os._exit(1)  # a handler at exit has no other way to change the status
