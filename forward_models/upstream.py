"""Every use that the steps make of ERT's internals.

Each has a test in tests/forward_models/test_upstream.py that fails by name when a
release changes it.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from typing import Any


def show_to_ert_lint(steps: Iterable[Callable[..., Any]]) -> None:
    """Let `ert lint` know our steps.

    It reads the config with no plugin's steps, not even ERT's own,
    and would call ours unknown in place of checking them.
    """
    from ert.config import ErtConfig

    if sys.argv[1:2] == ["lint"] and not ErtConfig.PREINSTALLED_FORWARD_MODEL_STEPS:
        made = [step() for step in steps]
        ErtConfig.PREINSTALLED_FORWARD_MODEL_STEPS = {step.name: step for step in made}


def given_keys(step: Any) -> list[str]:
    """Return the <KEYS> that the config passes to `step`, known to it or not."""
    return list(step.private_args)
