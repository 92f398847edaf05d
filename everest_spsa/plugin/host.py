"""What the backend can tell of the Everest around it. In plain ropt there is none."""

from __future__ import annotations

import html
import inspect
import re
from contextlib import suppress
from pathlib import Path

from ropt.context import EnOptContext

DEFAULT_JOURNAL = "spsa-journal.jsonl"


def output_folder(context: EnOptContext) -> Path | None:
    """Give Everest's output folder, if Everest is what runs us."""
    folder = context.optimizer.output_dir
    return folder.parent if folder and folder.name == "optimization_output" else None


def run_paths(output: Path | None) -> list[Path]:
    """Give the run path of each simulation in the latest batch."""
    try:
        listing = (output / ".res_runpath_list").read_text("utf-8") if output else ""
    except OSError:
        return []
    rows = re.findall(r"^\d+  (.+)  \S+  \d+$", listing, re.MULTILINE)
    return [Path(row) for row in rows]


def cause(run_path: Path) -> str:
    """Give what the failed step wrote, from the ERROR file that ERT leaves."""
    try:
        text = (run_path / "ERROR").read_text("utf-8", "replace")
    except OSError:
        return ""
    parts = (re.search(f"<{t}>(.*?)</{t}>", text, re.S) for t in ("stderr", "reason"))
    said = (html.unescape(part[1]).strip() for part in parts if part)
    return next((s for s in said if not s.startswith("Empty stderr")), "")[:1500]


def mark_failed(message: str) -> None:
    """Store in Everest's experiment that the run has failed, before raising.

    `everest run` takes its exit code from that status. After an exception, the server
    stores it only once it has let the command go, and on a busy machine the command
    reads it first and exits with 0. Nothing public leads a backend to the experiment.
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
