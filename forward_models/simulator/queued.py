"""One simulation of `init` or `verify`, and what a cluster node is told and reports.

A shared disk can show a file on another machine late, or half written. So the order
and the report each carry checksums, and the reader waits until its files match them.
"""

import json
import re
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file, file_digest, write_atomic
from forward_models.simulator.logs import case_files
from forward_models.simulator.run import exit_on_signals, simulate, simulate_batch

DISK_SECONDS = 120.0  # for a file to show on another machine; ERT waits as long
REPORT = "OUTCOME"  # the ending of the file that says how the simulation went
_RESULTS = re.compile(rf"\.(?!(DATA|{REPORT})$)\w+", re.IGNORECASE)


@dataclass(frozen=True)
class Job:
    """The arguments of `simulate`, and a `label` for messages.

    With a `batch_limit`, the case is a batch of decks, of which each gets that many
    seconds.
    """

    case: Path
    label: str
    simulator: str | None = None
    options: Sequence[str] = ()
    cores: int = 1
    batch_limit: int = 0


@dataclass(frozen=True)
class Outcome:
    seconds: float  # in the simulator, without the wait for a core or a node
    error: SimulationError | None = None


def run_here(job: Job, tick: Callable[[], None] = lambda: None) -> Outcome:
    """Simulate `job` in this process. `tick` is called as in `simulate`."""
    began, error = time.monotonic(), None
    try:
        if job.batch_limit:
            simulate_batch(job.case, job.batch_limit, tick)
        else:
            simulate(job.case, job.simulator, job.cores, options=job.options, tick=tick)
    except SimulationError as failure:
        error = failure
    return Outcome(time.monotonic() - began, error)


def order(job: Job, name: str) -> list[str]:
    """Return the command that runs `job` on a node. `name` is new for each attempt."""
    record = asdict(job) | {"case": str(job.case.absolute())}
    deck = _checksum(case_file(job.case, "DATA"))
    return [sys.executable, "-m", __name__, name, str(deck), json.dumps(record)]


def reported_outcome(job: Job, name: str) -> Outcome | None:
    """Return the outcome of the attempt `name`, once all its files show here."""
    try:
        report = json.loads(case_file(job.case, REPORT).read_bytes())
    except (OSError, ValueError):
        return None
    if report.get("name") != name:
        return None
    for file, checksum in report["files"].items():
        if _checksum(job.case.with_name(file)) != checksum:
            return None
    error = SimulationError(report["error"]) if report["error"] else None
    return Outcome(report["seconds"], error)


def _checksum(path: Path) -> str | None:
    try:
        return file_digest(path)
    except OSError:
        return None


def main(name: str, deck_checksum: str, record: str) -> None:
    """Run a job on a node, from the arguments that `order` gives, and report on it."""
    exit_on_signals()
    fields = json.loads(record)
    job = Job(**fields | {"case": Path(fields["case"])})
    deck, deadline = case_file(job.case, "DATA"), time.monotonic() + DISK_SECONDS
    while _checksum(deck) != deck_checksum:
        if time.monotonic() > deadline:
            sys.exit(f"{deck}: this node does not see the deck. Use a shared disk.")
        time.sleep(1)
    try:
        outcome = run_here(job)
    except InputError as error:
        outcome = Outcome(0.0, SimulationError(str(error)))
    report = {
        "name": name,
        "seconds": outcome.seconds,
        "error": outcome.error and str(outcome.error),
        "files": {path.name: _checksum(path) for path in case_files(deck, _RESULTS)},
    }
    write_atomic(case_file(job.case, REPORT), json.dumps(report))


if __name__ == "__main__":
    main(*sys.argv[1:])
