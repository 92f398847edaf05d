"""Makes the coarse runs that the search asks for, and records them in the journal."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache

from everest_spsa.coarse.model import CoarseModel, Settings
from everest_spsa.coarse.runs import simulate
from everest_spsa.plugin.dispatch import Dispatcher
from everest_spsa.plugin.journal import Batch, Simulation
from everest_spsa.results.coarse import CoarseValues
from everest_spsa.search.ensemble_model import Request
from everest_spsa.search.problem import Array
from everest_spsa.study.queue import configured_queue
from everest_spsa.study.runs import Runner
from forward_models.errors import InputError
from forward_models.npv import profiles
from forward_models.plan.completion import complete
from forward_models.plan.record import run_record
from forward_models.plan.schedule.writer import write_schedule
from forward_models.reservoir.field import Field
from forward_models.reservoir.summary import Summary

CELLS_IN_MEMORY = 8_000_000  # of all realizations whose models are kept, about 2 GB
RUNS_A_CORE = 4  # in a batch, at least
ON_A_CLUSTER = 64  # runs in a batch, at least, since each batch waits in the queue


class CoarseSource:
    """Runs the coarse models that `values` has found. The base cases come first."""

    def __init__(self, dispatcher: Dispatcher, values: CoarseValues) -> None:
        self._dispatcher, self._values = dispatcher, values
        self._live, self.speed_up = dispatcher.history.live, values.speed_up
        kept = max(CELLS_IN_MEMORY // math.prod(values.fields[0].shape), 1)
        self._model = lru_cache(maxsize=kept)(self._load)
        queue = configured_queue(values.study.config.data.get("simulator", {}))
        queue = queue.for_one_core()
        here = RUNS_A_CORE * (queue.at_once or 1)
        self.least_batch = ON_A_CLUSTER if queue.is_cluster else here
        self._runner = Runner(queue, say=lambda _: None)

        files = enumerate(map(values.base_file, self._live))
        lacking = {n: path for n, path in files if not profiles.load(path)}
        bases = self._simulate([self._model(n).deck() for n in lacking])
        for path, base in zip(lacking.values(), bases, strict=True):
            if base:
                values.save(path, {}, base)

    def _load(self, realization: int) -> CoarseModel:
        """Return a model with a field of its own, whose arrays are freed with it."""
        field = Field(self._values.fields[realization].path)
        settings = Settings.of(field)
        return CoarseModel(field, settings.multipliers if settings else {})

    def earlier(self) -> Iterator[tuple[Array, int, float]]:
        return self._values.earlier(self._dispatcher.history)

    def run(self, requests: Sequence[Request]) -> list[float]:
        current, values = self._dispatcher.current, self._values
        runs, decks, records = [], {}, {}
        for row, (point, n) in enumerate(requests):
            controls = tuple(current.variables.controls(point[None])[0].tolist())
            runs.append(Simulation(controls, self._live[n], failure="coarse run"))
            model = self._model(n)
            with suppress(InputError):  # the step would refuse it too
                plan = complete(current.plan(controls), model.field)
                schedule = write_schedule(plan, field=model.field)
                decks[row] = model.deck(schedule.forecast)
                records[row] = run_record(plan)
        results = self._simulate(list(decks.values()))
        for (row, record), volumes in zip(records.items(), results, strict=True):
            controls, realization = runs[row].pair
            gain = values.gain(volumes, record, realization) if volumes else None
            if volumes and gain is not None:
                name = profiles.file_name(record, volumes)
                path = values.base_file(realization).with_name(name)
                kept = values.save(path, record, volumes)
                runs[row] = Simulation(controls, realization, (gain,), volumes=kept)
        self._dispatcher.record(Batch(runs, "coarse"))
        return [values.loss(*run.objectives) for run in runs]

    def _simulate(self, decks: list[str]) -> list[Summary | None]:
        folder, seconds = self._values.folder, self._values.seconds
        return simulate(self._runner, decks, folder, seconds)[0]
