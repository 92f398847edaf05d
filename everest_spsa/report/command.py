"""`everest-spsa report`: once, at other prices, or all through a run."""

import gc
import os
import time
from bisect import bisect
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from everest_spsa.lock import locked
from everest_spsa.plugin.journal import History
from everest_spsa.report.files import write_result
from everest_spsa.report.output_folder import OutputFolder
from everest_spsa.report.wording import summary
from everest_spsa.results.answer import Answer
from everest_spsa.results.current import Current, stored_history
from everest_spsa.results.money import Money, counted
from everest_spsa.results.plans import Results
from everest_spsa.results.verdict import verdict
from everest_spsa.study.config import Config, Study
from forward_models.errors import InputError
from forward_models.files import stamp

MARK = "prices-used.yml"  # a copy of the prices, which also marks a folder as ours
PAUSE = 2.0  # seconds between two looks at the journal
REST = 5  # times as long as a page took, in which the processor is left to the run


def report(
    path: Path,
    prices: Path | None = None,
    output: Path | None = None,
    follow: bool = False,
) -> str:
    """Write the report of the config at `path`, and return the answer in brief.

    With other `prices`, it is written only to the folder `output`, if that is given.
    With `follow`, it is kept current until the run has ended.
    """
    if output and not prices:
        raise InputError("--output: it goes with --prices. Leave it out, or add that.")
    config = Config.load(path)
    if not prices:
        return write_result(Results(watch(config) if follow else config))
    if not Study(config).file("infill_npv", "prices"):
        raise InputError(
            f"{config.path}: forward_model: --prices needs an infill_npv step whose "
            "prices file is in install_data, since only that step's NPV can be redone."
        )
    if not output:
        repriced = Answer(Results(config, prices))
        answer = summary(repriced, verdict(repriced))
        return f"{answer}\nAdd --output DIR for the whole report at these prices."
    _require_free(output, config)
    results = Results(config, prices)
    results.folder = output
    OutputFolder(output).write(output / MARK, prices.read_bytes())
    return write_result(results)


def _require_free(output: Path, config: Config) -> None:
    """Refuse an `output` that the study relies on, or that holds other files."""
    models = config.options.model_files if config.options else []
    folders = (config.folder / name for name in ("result", "model", "profiles"))
    for folder in (*folders, config.output, *models):
        if output.resolve().is_relative_to(folder.resolve()):
            raise InputError(
                f"{output}: {folder.name} belongs to the study. Give another --output."
            )
    is_used = output.exists() and (not output.is_dir() or any(output.iterdir()))
    if is_used and not (output / MARK).is_file():
        raise InputError(
            f"{output}: exists, and is left as it is. Give a new --output."
        )


def watch(config: Config) -> Config:
    """Follow the run of `config`, or wait for it. Return the run's config."""
    before = stamp(config.journal)
    history = stored_history(Current.of(Study(config)))
    shown = max(history.simulations - 1, 0)  # all but the latest batch
    if not _is_running(config):
        if _has_finished(config, history):
            return config
        print("No run is going. Waiting for its first results; Ctrl-C ends this.")
        while stamp(config.journal) == before or not config.journal.exists():
            time.sleep(PAUSE)
        config, shown = Config(config.path), history.simulations
    page = config.path.parent / "result" / "report.html"
    print(f"Keeping {page} current. Ctrl-C leaves the run going.", flush=True)
    progress = _Progress(config, shown)
    printed = drawn = None  # the journal's stamps
    next_page, complaint = 0.0, ""
    while True:
        is_running = _is_running(config)  # first, so that no batch is missed
        if stamp(config.journal) != printed:
            printed = stamp(config.journal)
            with suppress(InputError):  # the page says what is wrong
                progress.print_new_batches(written=printed[1] / 1e9)
        if not is_running:
            return config
        began = time.monotonic()
        if progress.shown and drawn != printed and began >= next_page:
            try:
                write_result(Results(config), live=True)
            except (InputError, OSError) as error:
                if str(error) != complaint:
                    print(f"The page is not renewed. {error}", flush=True)
                complaint = str(error)
            gc.collect()  # figures hold megabytes, in cycles of references
            drawn, next_page = printed, began + (1 + REST) * (time.monotonic() - began)
        time.sleep(PAUSE)


class _Progress:
    """Prints a line for each batch of a run, after the first `shown` simulations."""

    def __init__(self, config: Config, shown: int) -> None:
        self._config, self.shown = config, shown
        self._current = Current.of(Study(config))
        self._coarse = 0  # the runs of the coarse model that have been told of
        self._first: tuple[float, int] | None = None  # a time, and the simulations then

    def print_new_batches(self, written: float) -> None:
        """Print those that the journal has got, which was `written` at that time."""
        if any(self._current.inputs.edited()):
            self._current = Current.of(Study(self._config))
        history = stored_history(self._current)
        if history.simulations < self.shown:  # a new journal, or a revised one
            self.shown, self._first = 0, None
        # The journal of a resumed run is older than the run.
        now = max(written, stamp(self._config.output / "optimization_output")[1] / 1e9)
        self._first = self._first or (now, history.simulations)
        seconds, done = now - self._first[0], history.simulations - self._first[1]
        spent = failed = 0
        if len(history.coarse) != self._coarse:
            self._coarse = len(history.coarse)
            line = f"screening; {counted(self._coarse, 'run')} of the coarse model"
            print(f"{datetime.fromtimestamp(written):%b %d %H:%M}  {line}", flush=True)
        for batch in (one for one in history.log if one.purpose != "own"):
            spent += len(batch.simulations) + batch.left_out
            failed += sum(bool(simulation.failure) for simulation in batch.simulations)
            if spent <= self.shown:
                continue
            evaluations = bisect(history.simulations_at, spent)
            left = _left(self._config, history, spent)
            line = f"{self._best(history, evaluations)}; {counted(spent, 'simulation')}"
            line += " and no limit" if left is None else f", {left} left"
            line += f"; {failed} failed"
            if left and done and seconds:
                line += f"; about {_duration(left * seconds / done)} to go"
            print(f"{datetime.fromtimestamp(written):%b %d %H:%M}  {line}", flush=True)
        self.shown = history.simulations

    def _best(self, history: History, evaluations: int) -> str:
        """Return in words the best value among the first `evaluations` of `history`."""
        known = history.evaluations[:evaluations]
        best = min(known, key=lambda evaluation: evaluation.score, default=None)
        if best is None or best.objective is None or best.violation > 0:
            return "no answer yet"
        stored = self._current.stored
        if len(history.ranking.objectives) > 1 or not stored:
            return f"best objective {best.objective:.6g}"
        name = "CVaR" if history.ranking.cvar else "NPV"
        money = Money.of(best.objective, stored.prices)
        return f"best {name} {money(best.objective)} {money.unit}"


def _is_running(config: Config) -> bool:
    """Return whether the journal is locked. Never poll a free lock: a run needs it."""
    if not os.access(config.journal.parent, os.W_OK):
        return False
    try:
        with locked(config.journal, patience=0):
            return False
    except InputError:
        return True


def _has_finished(config: Config, history: History) -> bool:
    """Return whether the last run came to its end, and no budget was added since."""
    if not (history.stop_reason or "").startswith("the budget"):
        return bool(history.stop_reason)
    batches = sum(batch.purpose == "search" for batch in history.log)
    if 0 < config.limit("max_batch_num") <= batches:
        return True
    left = _left(config, history, history.simulations)
    # The ensemble search stops short of its budget by less than two whole plans.
    plans = 2 if history.partial else 1
    return left is not None and left < plans * len(config.realizations)


def _left(config: Config, history: History, simulations: int) -> int | None:
    """Return what the budget allows after `simulations`; None if it has no end."""
    known = history.evaluations[: bisect(history.simulations_at, simulations)]
    evaluations = sum(tuple(one.controls) not in history.given for one in known)
    options, limits = config.options, []
    if options and options.max_simulations:
        limits.append(options.max_simulations - simulations)
    if most := config.limit("max_function_evaluations"):
        count = sum(weight > 0 for weight in config.weights.values())
        spent = simulations if limits and count > 1 else evaluations * count
        limits.append(most * count - spent)
    return max(min(limits), 0) if limits else None


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 1.5 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"
