"""Runs coarse decks, several to a job, on the study's cores or through its queue."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile

from everest_spsa.coarse.matching import PRESSURES
from everest_spsa.study.runs import Runner
from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file
from forward_models.npv.volumes import read_run, totals_of
from forward_models.reservoir.outline import read_outline
from forward_models.reservoir.summary import Summary
from forward_models.reservoir.summary_keys import EVERY
from forward_models.simulator.queued import Job, Outcome

JOB_SECONDS = 60  # of work for each job on a cluster, where starting one takes a while
LEAST_LIMIT, LIMIT_FACTOR = 5, 20  # a run is stopped at so many times its usual seconds


def simulate(
    runner: Runner, decks: Sequence[str], folder: Path, seconds: float
) -> tuple[list[Summary | None], float]:
    """Return the volumes of each of the `decks`, or None for one that fails.

    With them comes their mean time, which is expected to be about `seconds`. The
    jobs' files are in `folder` meanwhile.
    """
    count = runner.queue.at_once or len(decks)
    if runner.queue.is_cluster:
        count = min(count, math.ceil(len(decks) * seconds / JOB_SECONDS))
    limit = max(LEAST_LIMIT, math.ceil(LIMIT_FACTOR * seconds))
    spent: list[float] = []
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=folder) as shared, TemporaryDirectory() as local:
        cases = [Path(shared, f"COARSE{n}") for n in range(min(count, len(decks)))]
        for first, case in enumerate(cases):
            with ZipFile(case_file(case, "DATA"), "w", ZIP_DEFLATED) as batch:
                for number in range(first, len(decks), len(cases)):
                    batch.writestr(f"C{number}.DATA", decks[number].encode("latin-1"))

        def done(job: Job, outcome: Outcome) -> None:
            spent.append(outcome.seconds)
            if not outcome.error:
                with ZipFile(case_file(job.case, "SUMMARIES")) as results:
                    results.extractall(local)

        runner.run(
            [Job(case, "coarse runs", batch_limit=limit) for case in cases], done
        )
        volumes = [_volumes(Path(local, f"C{n}")) for n in range(len(decks))]
    return volumes, sum(spent) / max(len(decks), 1)


def _volumes(case: Path) -> Summary | None:
    with suppress(SimulationError, InputError):
        run = read_run(
            case, [keyword + EVERY for keyword in PRESSURES], read_outline(case)
        )
        return replace(run, vectors=run.vectors | totals_of(run).vectors)
    return None
