"""Every use that the optimizer makes of ropt's and ERT's internals.

Neither offers a public way to do any of these. Each has a test in
tests/plugin/test_upstream.py that fails by name when a release changes it.
"""

from __future__ import annotations

import html
import inspect
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ropt.context import EnOptContext
    from ropt.core import OptimizerCallback

    from everest_spsa.search.problem import Array

MAX_QUOTED = 1500  # characters of a failed step's message; a screenful


def abort_class() -> Any:
    """Give the exception that ends a run with an exit code; ropt 0.28 renamed it."""
    import ropt.exceptions

    names = vars(ropt.exceptions)
    return names.get("Abort") or names["ComputeStepAborted"]


class _Simulated(Exception):
    """Leaves ropt's callback before it aggregates anything."""


class Ropt:
    """Splits ropt's callback into its two halves: simulating and aggregating.

    The callback simulates every point on every realization, and returns the mean over
    those that survived. To choose realizations, and to see each one's result, this
    class stands in for the evaluator that the callback holds, one call at a time.
    """

    def __init__(self, context: EnOptContext, callback: OptimizerCallback) -> None:
        self._callback = callback
        self._ensemble = callback.__self__._function_evaluator  # type: ignore[attr-defined]
        self._evaluator = self._ensemble._evaluator
        self._latest: Any = None
        self._free = int(context.variables.mask.sum())
        # ropt counts within one run and knows nothing of retries, so the backend
        # keeps these three limits itself.
        unlimited = {"max_functions": None, "max_batches": None}
        context.optimizer = context.optimizer.model_copy(update=unlimited)
        tolerant = {"realization_min_success": 0}
        context.realizations = context.realizations.model_copy(update=tolerant)

    def simulate(
        self, controls: Array, realizations: list[int]
    ) -> tuple[Array, Array | None]:
        """Run each row, in the user's units, on its realization, all as one batch.

        Returns their objectives and constraints. ropt's results do not show them.
        """
        import numpy as np

        def simulate(_: Array, request: Any) -> Any:
            chosen = np.array(realizations, dtype=np.intc)
            active = np.ones(chosen.size, dtype=bool)
            request = replace(request, realizations=chosen, active=active)
            self._latest = self._evaluator(controls, request)
            raise _Simulated

        with suppress(_Simulated):
            self._call(np.zeros((1, self._free)), simulate)
        return self._latest.objectives, self._latest.constraints

    def aggregate(
        self, points: Array, objectives: Array, constraints: Array | None
    ) -> Any:
        """Have ropt aggregate known results, and show them as the latest batch's.

        The results have a row for each point and realization.
        """
        answer = replace(self._latest, objectives=objectives, constraints=constraints)
        if len(objectives) != len(self._latest.objectives):
            # What an evaluator noted about its rows does not fit these.
            notes = (f.name for f in fields(answer) if f.default_factory is dict)
            answer = replace(answer, **{name: {} for name in notes})
        return self._call(points, lambda *_: answer)

    def _call(self, points: Array, evaluator: Callable[..., Any]) -> Any:
        self._ensemble._evaluator = evaluator
        try:
            return self._callback(points, return_functions=True, return_gradients=False)
        finally:
            self._ensemble._evaluator = self._evaluator


def restore_auto_scale(transform: Any, results: Array, realizations: list[int]) -> None:
    """Give Everest's `auto_scale` the results that it took its scale from before.

    It would otherwise take another from the first batch of a resumed run.
    """
    import numpy as np

    if getattr(transform, "needs_auto_scale_calculation", False):
        transform.calculate_auto_scales(results, np.array(realizations))


def output_folder(context: EnOptContext) -> Path | None:
    """Give Everest's output folder, if Everest is what runs us."""
    folder = context.optimizer.output_dir
    return folder.parent if folder and folder.name == "optimization_output" else None


def run_paths(output: Path | None) -> list[Path]:
    """Give the run path of each simulation in the latest batch, from ERT's list."""
    try:
        listing = (output / ".res_runpath_list").read_text("utf-8") if output else ""
    except OSError:
        return []
    rows = re.findall(r"^\d+  (.+)  \S+  \d+$", listing, re.MULTILINE)
    return [Path(row) for row in rows]


def failure_message(run_path: Path) -> str:
    """Give what the failed step wrote, from the ERROR file that ERT leaves."""
    try:
        text = (run_path / "ERROR").read_text("utf-8", "replace")
    except OSError:
        return ""
    parts = (re.search(f"<{t}>(.*?)</{t}>", text, re.S) for t in ("stderr", "reason"))
    said = (html.unescape(part[1]).strip() for part in parts if part)
    return next((s for s in said if not s.startswith("Empty stderr")), "")[:MAX_QUOTED]


def mark_failed(message: str) -> None:
    """Store in Everest's experiment that the run has failed, before raising.

    `everest run` takes its exit code from that status. After an exception, the server
    stores it only once it has let the command go, and on a busy machine the command
    reads it first and exits with 0. The experiment is found on the call stack.
    """
    from ert.storage import ExperimentState, ExperimentStatus, LocalExperiment

    for caller in inspect.stack(context=0):
        experiment = getattr(caller.frame.f_locals.get("self"), "_experiment", None)
        if isinstance(experiment, LocalExperiment):
            status = experiment.status
            if status and status.status == ExperimentState.running:  # not stopped
                with suppress(OSError):  # a full disk must not hide the message
                    experiment.status = ExperimentStatus(
                        message=message, status=ExperimentState.failed
                    )
            return


def everest_command() -> tuple[str, list[Path]]:
    """Give the running `everest` command, such as "lint", and the files that it names.

    Everest's lint hook is not told which config it checks. In any other program the
    command is empty.
    """
    program, command, *words = [*sys.argv, "", ""]
    if "everest" not in Path(program).parts[-3:]:
        return "", []
    return command, [Path(word) for word in words if Path(word).is_file()]
