"""Everest's hook: the cheap checks, at `everest lint` and before `everest run`."""

from __future__ import annotations

from pathlib import Path

import pluggy

from everest_spsa.plugin.upstream import everest_command
from forward_models.arguments import PARSERS
from forward_models.errors import InputError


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
        _check_config(path, starting=command == "run")


def _check_config(path: Path, starting: bool) -> None:
    if not any(word in path.read_bytes() for word in (b"spsa", b"infill_")):
        return
    from everest_spsa.check.command import findings
    from everest_spsa.check.finding import Advice
    from everest_spsa.plugin.journal.file import locked
    from everest_spsa.study.config import Config

    config = Config(path)
    if errors := [f for f in findings(config) if not isinstance(f, Advice)]:
        raise InputError("\n".join(errors))
    if starting and config.journal.exists():
        # Refuse here, before Everest moves the live run's output folder aside.
        with locked(config.journal):
            pass
