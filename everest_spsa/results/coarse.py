"""The coarse runs of a study, at today's prices. No reported value comes from them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Self

from everest_spsa.coarse.model import Settings
from everest_spsa.plugin.journal import History, Simulation
from everest_spsa.plugin.options import DefaultOptions
from everest_spsa.results.current import Current
from everest_spsa.search.problem import Array
from everest_spsa.study import provenance
from forward_models.npv import profiles
from forward_models.npv.profiles import PlanRecord
from forward_models.npv.volumes import with_zeros
from forward_models.reservoir.field import Field
from forward_models.reservoir.summary import Summary


class CoarseValues:
    """Values coarse runs by their gain over the coarse base case.

    A `realization` is a position in the ensemble.

    Attributes:
        fields: Of the live realizations, each beside its coarse model.
        seconds: What a coarse run takes.
        speed_up: How many times as long a real simulation takes.
        folder: Holds the volumes.
    """

    def __init__(self, current: Current, fields: list[Field], seconds: float) -> None:
        assert current.stored and current.study
        self._current, self._stored, self.study = current, current.stored, current.study
        self.fields, self.seconds = fields, seconds
        record = provenance.read(fields[0].path.parent)
        self.speed_up = (record.seconds if record and record.seconds else 0) / seconds
        self.folder, self._base = self._stored.folder / "coarse", cache(self._load_base)

    @classmethod
    def of(cls, current: Current) -> Self | None:
        """Return them if the search can use coarse models. If it cannot, note why."""
        study, stored, options = current.study, current.stored, current.options
        is_wanted = isinstance(options, DefaultOptions) and options.coarse
        if not (study and stored and is_wanted):
            return None
        ranking, numbers = current.ranking, list(map(int, current.ranking.realizations))
        fields = [study.field(numbers[position]) for position in ranking.live]
        if not (first := Settings.of(fields[0])):
            return None
        obstacle = stored.obstacle
        if ranking.constraints:
            obstacle = "it cannot tell whether a plan keeps the output constraints"
        if len(fields) > 1 and not current.uses_subsets:
            obstacle = "every plan runs on all realizations"
        if not all(map(Settings.of, fields)):
            obstacle = "some realizations have none"
        if obstacle:
            current.notes.append(f"The coarse model is not used, because {obstacle}.")
            return None
        return cls(current, list(filter(None, fields)), first.seconds)

    def base_file(self, realization: int) -> Path:
        """Return where the volumes of a realization's coarse base case are kept."""
        label = list(self._current.ranking.realizations)[realization]
        return self.folder / f"realization-{label}" / "base.npz"

    def save(self, path: Path, record: PlanRecord, run: Summary) -> str:
        """Store the field's volumes in a `run`; return their name in the journal."""
        keys = self._stored.prices.keys
        vectors = {k: v for k, v in run.vectors.items() if k in keys or ":" not in k}
        profiles.save(path, record, 0.0, replace(run, vectors=vectors), keys)
        return str(path.relative_to(self._stored.folder))

    def gain(self, run: Summary, record: PlanRecord, realization: int) -> float | None:
        """Return the gain of the plan `record` in its `run`, if the base has run."""
        if not (base := self._base(realization)):
            return None
        run = with_zeros(run, self._stored.prices.keys)
        return self._stored.cash_flow(run, base, record).npv

    def loss(self, gain: float | None = None) -> float:
        """Return a `gain` as the search sees it. With none, the run has failed."""
        return math.inf if gain is None else gain / self._current.ranking.unit

    def earlier(self, history: History) -> Iterator[tuple[Array, int, float]]:
        """Yield each run's point, its place among the live realizations, and its loss.

        Left out are the runs whose volumes are lost, and those that break a rule now.
        """
        current = self._current
        allowed = current.allowed([run.controls for run in history.coarse])
        for run in (run for run in history.coarse if run.controls in allowed):
            gain = None if run.failure else self._stored_gain(run)
            if run.failure or gain is not None:
                point = current.plans.point_of(run.controls)
                yield point, history.live.index(run.realization), self.loss(gain)

    def _stored_gain(self, run: Simulation) -> float | None:
        if run.valuation == self._stored.valuation:
            return run.objectives[0]
        if profile := self._stored.profile(run):
            return self.gain(profile.run, profile.plan, run.realization)
        return None

    def _load_base(self, realization: int) -> Summary | None:
        profile = profiles.load(self.base_file(realization))
        return with_zeros(profile.run, self._stored.prices.keys) if profile else None
