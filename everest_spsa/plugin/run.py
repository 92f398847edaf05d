"""One run of the backend, from opening the journal to saying why it stopped."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

from everest_spsa.lock import locked
from everest_spsa.plugin.adapter import Ropt
from everest_spsa.plugin.dispatch import Dispatcher, Evaluator, Recorder, StudyEdited
from everest_spsa.plugin.drivers import (
    Ending,
    Loop,
    Subsets,
    WholeEnsemble,
    subsets_hint,
)
from everest_spsa.plugin.journal import Journal
from everest_spsa.plugin.log import say
from everest_spsa.plugin.options import DefaultOptions, Options
from everest_spsa.plugin.upstream import Everest
from everest_spsa.results.current import Current, is_kept, refusal
from everest_spsa.study.config import Config, Study
from everest_spsa.study.identity import OtherStudy
from forward_models.errors import InputError, SimulationError

LOST_BATCHES = 3  # in a row to edits of the study, before a run gives up


def optimize(connect: Callable[[], Ropt], options: Options) -> None:
    """Run the search under the journal's lock, and tell Everest if that fails."""
    everest = Everest.on_the_stack()
    try:
        ropt = connect()
        options = options if everest else options.under(Path.cwd())
        config = Config(everest.config_file) if everest else _config_of(options.journal)
        options = config.completed(options) if config else options
        with locked(options.journal) if options.journal else nullcontext():
            _, code = Optimization(ropt, everest, options, config).execute()
    except (InputError, SimulationError, OSError) as error:
        if everest:
            everest.mark_failed(str(error))
            # Everest's server ends here, and would bury the message in its stack.
            sys.tracebacklimit = 0
        say(f"error: {error}")
        raise
    except Exception as error:
        # ropt ends a run that the user has killed by an exception of its own.
        if everest and not hasattr(error, "exit_code"):
            everest.mark_failed(repr(error))
        raise
    if code:
        raise ropt.Stop(code)


def _config_of(journal: Path | None) -> Config | None:
    """Under plain ropt, return the config beside the journal that has that journal."""
    for path in sorted(journal.parent.glob("*.yml")) if journal else ():
        if journal and b"infill_npv" in path.read_bytes():
            config = Config(path)
            if config.journal.resolve() == journal.resolve():
                return config
    return None


class Optimization:
    def __init__(
        self,
        ropt: Ropt,
        everest: Everest | None,
        options: Options,
        config: Config | None,
    ) -> None:
        self._setup, self._options, self._config = ropt.setup, options, config
        self._evaluator = Evaluator(ropt, everest)
        self._confirmed = False
        # The dispatcher retries in Everest's place, so that every run is counted.
        self._resubmit_limit = everest.stop_resubmitting() if everest else 0
        if everest and config:
            everest.add_arguments("infill_npv", Study(config).profile_arguments)
        budget, count = options.max_simulations, len(self._evaluator.live)
        if budget and budget < count:
            raise InputError(
                f"options.max_simulations: {budget} does not cover the start, which "
                f"runs on all {count} realizations. Give it at least {5 * count}."
            )

    def execute(self) -> Ending:
        """Search until a limit is reached, and follow the user's edits on the way."""
        sizes = Counter[int]()  # of the journal, at each edit
        while True:
            try:
                recorder = self._open()
                reason, code = self._search(recorder)
                break
            except StudyEdited as edit:
                sizes[size := Journal(self._options.journal).size] += 1
                if sizes[size] == LOST_BATCHES:
                    raise InputError(
                        f"{edit}: written again and again while the simulations ran. "
                        "Leave it alone during a run, or list the files that they "
                        "read under options.model_files."
                    ) from None
                say(f"{edit} was written during the batch, so the study is read again")
        if recorder.history.best().violation > 0:
            reason += "; no point kept the output constraints"
        say(f"stopped: {reason}")
        if reason != recorder.history.stop_reason:
            recorder.add({"stop": reason})
        return Ending(reason, code)

    def _open(self) -> Recorder:
        """Read the study and its journal. One of another study is not used."""
        journal = Journal(self._options.journal)
        try:
            return self._resume(journal)
        except OtherStudy as cause:
            assert journal.path
            # In the middle of a run, an edit of the model is not taken as meant.
            if is_kept(journal, None if self._confirmed else self._config):
                raise refusal(journal.path, cause) from None
            aside = journal.set_aside()
            say(f"starting afresh, since {cause}. The old journal is now {aside}")
            return self._resume(journal)

    def _resume(self, journal: Journal) -> Recorder:
        setup, study = self._setup, Study(self._config) if self._config else None
        current = Current(setup.domain, setup.ranking, self._options, study)
        current.variables.require_feasible_start()
        self._read_rock(current)
        recorder = Recorder(current, journal, setup.seed)
        for note in current.notes:
            say(note)
        if not self._confirmed:
            recorder.confirm(self._evaluator)
        self._confirmed = True
        recorder.begin()
        return recorder

    def _read_rock(self, current: Current) -> None:
        """Read the features' files now, so that a bad one is told before any run."""
        problem = current.plans.problem
        features = next((b.features for b in problem.blocks if b.features), None)
        if features and isinstance(self._options, DefaultOptions):
            count = features(problem.start[None]).shape[1]
            whose = f", in each of {count} realizations" if count > 1 else ""
            say(f"the search sees the rock around the new wells{whose}")

    def _search(self, recorder: Recorder) -> Ending:
        parts = (self._evaluator, recorder, self._options, self._resubmit_limit)
        dispatcher = Dispatcher(*parts)
        dispatcher.settle()
        self._start(recorder, dispatcher)
        if not recorder.current.plans.problem.start.size:
            return Ending("no control is free to change")
        ending = self._loop(recorder, dispatcher).optimize()
        dispatcher.stop_if_only_the_start_ran(rejected=1)
        return ending

    def _start(self, recorder: Recorder, dispatcher: Dispatcher) -> None:
        """Evaluate the start, and complete the plans that a change has left open."""
        budget, history = self._options.max_simulations, recorder.history
        start = next(iter(history.plans))
        # Alone in its batch, since auto_scale takes its scale from the first.
        if (pairs := dispatcher.missing(start)) and dispatcher.room > 0:
            dispatcher.send(pairs)
        if not history.start:
            failure = next(
                (s.failure for s in history.plans[start].failed.values()), ""
            )
            raise SimulationError(
                f"the start has {f'failed ({failure})' if failure else 'yet to run'}, "
                f"and max_simulations ({budget}) leaves no room for it. Raise it and "
                f"run again.{self._evaluator.cause(failure)}"
            )
        if history.start.score.failed:
            raise InputError(
                "initial_guess: the journal has this plan as one that breaks the "
                "simulator. Start from another."
            )
        # With a budget of simulations, the search chooses among all but the best.
        for values in history.unfinished[: 1 if budget else None]:
            pairs = dispatcher.missing(values)
            if 0 < len(pairs) <= dispatcher.room:
                dispatcher.send(pairs)

    def _loop(self, recorder: Recorder, dispatcher: Dispatcher) -> Loop:
        options, ranking = self._options, recorder.history.ranking
        plans, count = recorder.current.plans, len(ranking.live)
        parts = (self._setup.limits, options, plans, recorder, dispatcher)
        if count == 1:
            return WholeEnsemble(*parts)
        if not isinstance(options, DefaultOptions):
            reason: str | None = "spsa/paper has no way to use subsets"
        elif not (reason := ranking.why_not_subsets()):
            if not options.max_simulations:
                say(subsets_hint(count))
                return WholeEnsemble(*parts)
            given = "batch_size" in options.model_fields_set
            return Subsets(*parts, options.batch_size if given else None)
        say(f"every plan runs on all {count} realizations, because {reason}")
        return WholeEnsemble(*parts)
