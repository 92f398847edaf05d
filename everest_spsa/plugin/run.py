"""One run of the backend, from opening the journal to saying why it stopped."""

import sys
from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

from everest_spsa.lock import locked
from everest_spsa.plugin.adapter import Ropt
from everest_spsa.plugin.dispatch import Dispatcher, StudyEdited, say
from everest_spsa.plugin.drivers import Driver, Ending
from everest_spsa.plugin.journal import Journal
from everest_spsa.plugin.options import DefaultOptions, Options
from everest_spsa.plugin.upstream import Everest
from everest_spsa.results.current import Current, set_aside
from everest_spsa.search.problem import Problem
from everest_spsa.study.config import Config, Study
from everest_spsa.study.identity import OtherStudy
from forward_models.errors import InputError, SimulationError

# If 2% of simulations die by chance, two retries lose one plan in 1,250 on 100
# realizations. One retry would lose one in 25.
RETRIES = 2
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
            ending = Optimization(ropt, everest, options, config).execute()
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
    if ending.code:
        raise ropt.Stop(ending.code)


def _config_of(journal: Path | None) -> Config | None:
    """Under plain ropt, return the config beside the journal that has that journal."""
    for path in sorted(journal.parent.glob("*.yml")) if journal else ():
        if journal and b"infill_npv" in path.read_bytes():
            config = Config(path)
            if config.journal.resolve() == journal.resolve():
                return config
    return None


class Optimization:
    """Searches until a limit is reached, and reads the study again after each edit."""

    def __init__(
        self,
        ropt: Ropt,
        everest: Everest | None,
        options: Options,
        config: Config | None,
    ) -> None:
        self._ropt, self._everest = ropt, everest
        self._options, self._config = options, config
        self._confirmed = False
        # The dispatcher retries in Everest's place, so that every run is counted.
        retries = max(RETRIES, everest.stop_resubmitting() if everest else 0)
        self._retries = retries if options.retries is None else options.retries
        if everest and config:
            everest.add_arguments("infill_npv", Study(config).profile_arguments)
        budget, count = options.max_simulations, len(ropt.ranking.live)
        if budget and budget < count:
            raise InputError(
                f"options.max_simulations: {budget} does not cover the start, which "
                f"runs on all {count} realizations. Give it at least {5 * count}."
            )

    def execute(self) -> Ending:
        """Run the search, and return why it ended."""
        edits_at_size = Counter[int]()  # a journal of the same size has gained nothing
        while True:
            try:
                dispatcher = self._open()
                reason, code = Driver(dispatcher, self._ropt.limits).search()
                break
            except StudyEdited as edit:
                size = Journal(self._options.journal).size
                edits_at_size[size] += 1
                if edits_at_size[size] == LOST_BATCHES:
                    raise InputError(
                        f"{edit}: written again and again while the simulations ran. "
                        "Leave it alone during a run, or list the files that they "
                        "read under options.model_files."
                    ) from None
                say(f"{edit} was written during the batch, so the study is read again")
        if dispatcher.history.best().violation > 0:
            reason += "; no point kept the output constraints"
        say(f"stopped: {reason}")
        if reason != dispatcher.history.stop_reason:
            dispatcher.record({"stop": reason})
        return Ending(reason, code)

    def _open(self) -> Dispatcher:
        """Return a dispatcher for today's study; another's journal is not used."""
        journal = Journal(self._options.journal)
        try:
            return self._resume(journal)
        except OtherStudy as cause:
            # In the middle of a run, an edit of the model is not taken as meant.
            say(set_aside(journal, None if self._confirmed else self._config, cause))
            return self._resume(journal)

    def _resume(self, journal: Journal) -> Dispatcher:
        """Return a dispatcher on `journal`, which is written only once it holds."""
        ropt, study = self._ropt, Study(self._config) if self._config else None
        current = Current(ropt.domain, ropt.ranking, self._options, study)
        current.variables.require_feasible_start()
        if isinstance(self._options, DefaultOptions):
            _read_features(current.plans.problem)
        dispatcher = Dispatcher(ropt, self._everest, current, journal, self._retries)
        for note in current.notes:
            say(note)
        if not self._confirmed:
            dispatcher.confirm()
        self._confirmed = True
        journal.describe(dispatcher.history.header)
        return dispatcher


def _read_features(problem: Problem) -> None:
    """Read the features' files now, so that a bad one is told before any run."""
    if features := next((b.features for b in problem.blocks if b.features), None):
        count = features(problem.start[None]).shape[1]
        whose = f", in each of {count} realizations" if count > 1 else ""
        say(f"the search sees the rock around the new wells{whose}")
