"""Every use that the optimizer makes of Everest's internals; ropt's are in adapter.py.

Everest offers no public way to do any of these. Each has a test in
tests/plugin/test_upstream.py that fails by name when a release changes it.
"""

import html
import inspect
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

MAX_QUOTED = 1500  # characters of a failed step's message; a screenful


class Everest:
    """The run model that has called the optimizer."""

    def __init__(self, model: Any) -> None:
        self._model = model

    @classmethod
    def on_the_stack(cls) -> Self | None:
        """Return the run model among the callers; None under plain ropt."""
        for caller in inspect.stack(context=0):
            model = caller.frame.f_locals.get("self")
            if type(model).__name__ == "EverestRunModel":
                return cls(model)
        return None

    @property
    def config_file(self) -> Path:
        return Path(self._model.user_config_file)

    def stop_resubmitting(self) -> int:
        """Have each simulation submitted once, and return the `resubmit_limit`."""
        queue = self._model.queue_config
        limit, queue.max_submit = queue.max_submit - 1, 1
        return int(limit)

    def add_arguments(self, step: str, words: list[str]) -> None:
        """Add words to a step's line in the forward model."""
        for job in self._model.forward_model_steps:
            if job.name == step:
                job.arglist = [*job.arglist, *words]

    def failure(self, row: int) -> tuple[Path, str]:
        """Return the run path of the latest batch's `row`, and why it failed."""
        from ert.runpaths import Runpaths

        model, batch = self._model, self._model._batch_id - 1
        pattern = model.runpath_config.runpath_format_string
        paths = Runpaths("", pattern, substitutions=model.substitutions)
        run_path = Path(paths.get_paths([row], batch)[0])
        # With no failed step, ERT knows the cause: the queue, or a missing result.
        name = f"{model.target_ensemble}_{batch}"
        stored = model._experiment.get_ensemble_by_name(name).get_failure(row)
        cause = step_message(run_path) or (stored.message if stored else "")
        return run_path, cause.strip()[:MAX_QUOTED] or "A result is not a number."

    def mark_failed(self, message: str) -> None:
        """Store in the experiment that the run has failed, before raising.

        `everest run` takes its exit code from that status. After an exception, the
        server stores it only once it has let the command go, and on a busy machine
        the command reads it first and exits with 0.
        """
        from ert.storage import ExperimentState, ExperimentStatus

        experiment = self._model._experiment
        if experiment.status and experiment.status.status == ExperimentState.running:
            with suppress(OSError):  # a full disk must not hide the message
                experiment.status = ExperimentStatus(
                    message=message, status=ExperimentState.failed
                )


def has_verdict(output: Path) -> bool:
    """Return whether Everest has stored in its `output` folder how its run ended.

    On a full disk it stores nothing, and the command then exits with 0.
    """
    from everest.bin.utils import get_experiment_status

    try:
        status = get_experiment_status(str(output / "simulation_results"))
    except Exception:  # a full disk leaves the storage in any state
        return False
    return bool(status and status.status in ("completed", "stopped", "failed"))


def step_message(run_path: Path) -> str:
    """Return what the failed step wrote, from the ERROR file that ERT leaves."""
    try:
        text = (run_path / "ERROR").read_text("utf-8", "replace")
    except OSError:
        return ""
    for tag in ("stderr", "reason"):
        match = re.search(f"<{tag}>(.*?)</{tag}>", text, re.S)
        said = html.unescape(match[1]).strip() if match else ""
        if said and not said.startswith("Empty stderr"):
            return said
    return ""


def everest_command() -> tuple[str, list[Path]]:
    """Return the running `everest` command, such as "lint", and the files it names.

    Everest's lint hook is not told which config it checks. In any other program the
    command is empty.
    """
    program, command, *words = [*sys.argv, "", ""]
    if "everest" not in Path(program).parts[-3:]:
        return "", []
    return command, [Path(word) for word in words if Path(word).is_file()]
