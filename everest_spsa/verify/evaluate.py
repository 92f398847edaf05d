"""`everest-spsa evaluate`: simulates the user's own plans as the search would."""

import secrets
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from everest_spsa import migrate
from everest_spsa.check.command import findings
from everest_spsa.check.finding import Advice
from everest_spsa.lock import locked, study_lock
from everest_spsa.plugin.journal import Batch, History, Journal, Simulation
from everest_spsa.report.files import write_result
from everest_spsa.results.current import Current, set_aside
from everest_spsa.results.own_plans import Evaluated, OwnPlans, controls_of, faults
from everest_spsa.results.plans import Results
from everest_spsa.study.config import Config, Study
from everest_spsa.study.identity import OtherStudy
from everest_spsa.study.plan_file import read_plan_file
from everest_spsa.study.queue import Queue, configured_queue
from everest_spsa.study.run_path import RunPath
from everest_spsa.study.runs import Run, Runs, study_runs
from everest_spsa.verify.reruns import say
from forward_models.errors import InputError, SimulationError
from forward_models.identity import digest
from forward_models.npv import drilled
from forward_models.plan.completion import complete
from forward_models.plan.model import Plan
from forward_models.plan.record import plan_record, run_record

WORK_FOLDER = "evaluate-unfinished"


def evaluate(path: Path, files: Sequence[Path], queue: Queue | None = None) -> None:
    """Simulate the plans in `files` for the config at `path`, and write result/.

    `queue` is laid over the config's own.
    """
    config = Config.load(path)
    with study_lock(config.journal), locked(config.folder / ".verify"):
        found = findings(config)
        if errors := [line for line in found if not isinstance(line, Advice)]:
            raise InputError("\n".join(errors))
        current = Current.of(Study(config))
        plans = _read(current, files)
        journal = Journal(config.journal, migrate.journal_in_output(config))
        history = _history(current, journal, config)
        searched = configured_queue(config.data.get("simulator", {}))
        # A plan uses the cores that its step asks for, whatever the queue books.
        options = {k: v for k, v in searched.options.items() if k != "num_cpu"}
        queue = Queue(searched.name, options).under(queue)
        own = OwnPlans(current, history)
        known = [own.known(name, plan) for name, plan in plans.items()]
        failures = _simulate(current, history, known, study_runs(config, queue, say))
        journal.describe(history.header)
        for one in known:
            runs = Batch([s._replace(controls=()) for s in one.results.values()], "own")
            record = {"own": one.name, "plan": plan_record(one.plan)}
            journal.add(record | {"runs": runs.record()})
        if not failures or any(len(one.results) == len(history.live) for one in known):
            say(write_result(Results(config)))
        if failures:
            raise SimulationError(
                f"{failures[0]}\nA plan has no value until it has run on every "
                "realization. Repeat the command to go on. If the simulator fails in "
                "the same way again, the plan or the simulator must change."
            )


def _read(current: Current, files: Sequence[Path]) -> dict[str, Plan]:
    """Return the plan in each of `files` by its name, if all keep the rules."""
    study, plans = current.study, {}
    assert study
    if not (study.spec and study.prices):
        raise InputError(
            f"{study.config.path}: forward_model: this needs infill_wells and "
            "infill_npv, with their files in install_data."
        )
    for file in dict.fromkeys(files):
        name = file.stem
        if name in plans or name.startswith(".") or not name.isprintable():
            raise InputError(
                f"{file}: its name cannot name a folder of its own in result/plans/. "
                "Rename the file."
            )
        plan = plans[name] = read_plan_file(file, study)
        try:
            if not (broken := faults(current, plan)):
                paid = drilled.from_record(run_record(complete(plan, current.field)))
                broken = [f for w in paid if (f := drilled.cost_fault(study.prices, w))]
        except InputError as error:
            broken = [str(error)]
        if broken:
            raise InputError("\n".join(f"{file}: {f.rstrip('.')}." for f in broken))
    return plans


def _history(current: Current, journal: Journal, config: Config) -> History:
    """Return what `journal` holds. One of another study is treated as in a run."""
    given = config.data.get("environment", {}).get("random_seed")
    seed = [int(given or secrets.randbits(128))]  # as Everest would draw it
    try:
        return current.history(journal, seed)
    except OtherStudy as cause:
        say(set_aside(journal, config, cause))
        return current.history(journal, seed)


def _simulate(
    current: Current, history: History, plans: list[Evaluated], runs: Runs
) -> list[str]:
    """Add to the `results` of `plans` what they lack, and return what has failed."""
    study, stored, ranking = current.study, current.stored, history.ranking
    assert study and stored
    work, due = study.config.folder / WORK_FOLDER, []
    for one in plans:
        record = plan_record(one.plan)
        inputs = digest([record, history.header["model"], str(work)])
        for position in (n for n in ranking.live if n not in one.results):
            number = study.config.realizations[position]
            path = RunPath(study, number, work / inputs / f"realization-{number}")
            path.prepare(record, controls_of(current, one.plan))
            run = Run(path.case, f"{one.name}, realization {number}", inputs)
            due.append((one, position, path, run))
    outcomes = runs.simulate("simulating your plans", [run for *_, run in due])
    model_files, settings = current.inputs.edited()
    if edited := [*settings, *(set(model_files) - current.inputs.doubtful)]:
        raise InputError(f"{edited[0]}: edited while the plans ran. Run them again.")
    failures, count = [], len(ranking.objectives)
    for (one, position, path, run), outcome in zip(due, outcomes, strict=True):
        try:
            if outcome.error:
                raise outcome.error
            values = tuple(path.finish([*ranking.objectives, *ranking.constraints]))
        except SimulationError as error:
            failures.append(f"{run.label}: {error}")
            continue
        simulation = Simulation((), position, values[:count], values[count:])
        one.results[position] = stored.linked(simulation, one.plan, same_prices=True)
    for one, _, path, _ in due:
        if len(one.results) == len(ranking.live):
            shutil.rmtree(path.folder.parent, ignore_errors=True)
    with suppress(OSError):
        work.rmdir()
    return failures
