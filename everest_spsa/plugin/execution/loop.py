"""What the two ways of driving a search share: their parts and their limits."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from ropt.enums import ExitCode

from everest_spsa.plugin.execution.dispatch import Dispatcher
from everest_spsa.plugin.execution.recorder import Recorder
from everest_spsa.plugin.journal.history import History
from everest_spsa.plugin.options import Options
from everest_spsa.plugin.problem.plans import Plans
from everest_spsa.plugin.problem.setup import Limits


class Ending(NamedTuple):
    """Why a run ends. `code` is None if the search ended by itself."""

    reason: str
    code: ExitCode | None = None


@dataclass
class Loop(ABC):
    limits: Limits
    options: Options
    plans: Plans
    recorder: Recorder
    dispatcher: Dispatcher

    @abstractmethod
    def optimize(self) -> Ending:
        """Search from the evaluated start, and return why that ended."""

    @property
    def history(self) -> History:
        return self.recorder.history

    @property
    def seed(self) -> list[int]:
        return list(self.history.header["seed"])

    @property
    def min_action_gain(self) -> float:
        """The least that an action must gain, in the unit of the search's scores."""
        return self.recorder.current.least_gain / abs(self.history.ranking.unit)

    def batches_left(self) -> int:
        """Return how many batches may follow. Retries and controls do not count."""
        spent = sum(batch.purpose == "search" for batch in self.history.log)
        return (self.limits.max_batches or sys.maxsize) - spent

    def spent(self, count: int | None, unit: str) -> Ending:
        code = ExitCode.MAX_FUNCTIONS_REACHED
        if unit == "batches":
            code = ExitCode.MAX_BATCHES_REACHED
        return Ending(f"the budget of {count} {unit} is spent", code)
