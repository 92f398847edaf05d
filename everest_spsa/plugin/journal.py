"""The journal of a run, and what its records add up to. See docs/files.md."""

import json
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from everest_spsa.plugin.ranking import Ranking
from everest_spsa.search.base import FAILED, Score
from forward_models.errors import InputError
from forward_models.files import require_format, write_atomic

Record = dict[str, Any]
Values = tuple[float, ...]
"""A plan: the value of every control, in the user's units."""
Pair = tuple[Values, int]
"""A plan and a realization."""
Purpose = Literal["search", "retry", "control", "own", "coarse"]

FORMAT = 4
_OPENING = b'{"journal":"everest-spsa",'
_KINDS = {"simulations", "own", "revision", "iteration", "new_search", "pardon", "stop"}


class Simulation(NamedTuple):
    """One plan on one realization, in the user's units.

    Attributes:
        realization: A position in the ensemble.
        failure: Where it failed; empty if it ran.
        volumes: The file of its volumes in the folder of profiles, if there is one.
        valuation: Stands for the prices at which it has these `objectives`.
    """

    controls: Values
    realization: int
    objectives: Values = ()
    constraints: Values = ()
    failure: str = ""
    volumes: str = ""
    valuation: str | None = None

    @property
    def pair(self) -> Pair:
        return self.controls, self.realization


@dataclass(frozen=True)
class Batch:
    """Simulations that ran side by side.

    A `control` batch repeats simulations that have run before, to test the cluster.
    An `own` batch has those of the user's own plans, which cost the search nothing.
    A `coarse` batch has runs of the coarse model, which count as no simulations.

    Attributes:
        rejected: The plans that this batch has shown to break the simulator.
        left_out: How many more simulations it had, which the study now rules out.
    """

    simulations: list[Simulation]
    purpose: Purpose = "search"
    rejected: list[Values] = field(default_factory=list)
    left_out: int = 0

    def record(self) -> Record:
        """Return its line of the journal."""
        plans = [
            {"controls": controls, "results": [_entry(s) for s in simulations]}
            for controls, simulations in groupby(self.simulations, lambda s: s.controls)
        ]
        verdicts = {"rejected": self.rejected} if self.rejected else {}
        return {"simulations": plans, "purpose": self.purpose, **verdicts}

    @classmethod
    def read(cls, record: Record, valuation: str | None) -> Self:
        """Return the batch of a `record` that was written under `valuation`."""
        simulations = [
            Simulation(
                tuple(plan["controls"]),
                entry["realization"],
                tuple(entry.get("objectives", ())),
                tuple(entry.get("constraints", ())),
                entry.get("failure", ""),
                entry.get("volumes", ""),
                valuation,
            )
            for plan in record["simulations"]
            for entry in plan["results"]
        ]
        rejected = list(map(tuple, record.get("rejected", ())))
        return cls(simulations, record["purpose"], rejected)

    def only(self, simulations: Iterable[Simulation], spent: bool = False) -> Self:
        """Return it with these simulations. If `spent`, the others still count."""
        kept = list(simulations)
        others = len(self.simulations) - len(kept) if spent else 0
        return replace(self, simulations=kept, left_out=self.left_out + others)

    def translated(self, then: Record, now: Record) -> Self:
        """Return a batch of the header `then` in the order of the header `now`."""

        def take(part: str, values: Values) -> Values:
            named = dict(zip(then[part], values, strict=False))
            return tuple(named[name] for name in now[part]) if values else ()

        labels, weights = list(then["realizations"]), now["realizations"]
        position = {label: n for n, label in enumerate(weights) if weights[label]}
        simulations = [
            s._replace(
                controls=take("controls", s.controls),
                realization=position[labels[s.realization]],
                objectives=take("objectives", s.objectives),
                constraints=take("constraints", s.constraints),
            )
            for s in self.simulations
            if labels[s.realization] in position
        ]
        rejected = [take("controls", controls) for controls in self.rejected]
        return replace(self.only(simulations, spent=True), rejected=rejected)


def _entry(simulation: Simulation) -> Record:
    optional = ("objectives", "constraints", "failure", "volumes")
    given = {name: value for name in optional if (value := getattr(simulation, name))}
    return {"realization": simulation.realization} | given


@dataclass(frozen=True)
class Evaluation:
    """One plan over the whole ensemble. `value` is None if the plan was rejected.

    `value` and `violation` are as the optimizer sees them; the rest is in the
    user's units. `realizations` holds each realization's objectives.
    """

    controls: list[float]
    value: float | None
    violation: float
    objective: float | None
    realizations: list[list[float | None]]
    failures: list[str] = field(default_factory=list)

    @property
    def score(self) -> Score:
        return FAILED if self.value is None else Score(self.violation, self.value)


@dataclass
class PlanState:
    """How far one plan has come.

    Attributes:
        results: Its simulations that ran, by realization.
        failed: Its latest failure on each realization where it has yet to run.
        strikes: For each of those, how many failures count against the plan.
        recovered: One of its simulations has run after failing.
    """

    controls: Values
    results: dict[int, Simulation] = field(default_factory=dict)
    failed: dict[int, Simulation] = field(default_factory=dict)
    strikes: dict[int, int] = field(default_factory=dict)
    recovered: bool = False
    evaluation: Evaluation | None = None

    def add(self, simulation: Simulation) -> None:
        realization = simulation.realization
        if simulation.failure:
            self.failed[realization] = simulation
            self.strikes[realization] = self.strikes.get(realization, 0) + 1
        else:
            self.results[realization] = simulation
            self.recovered |= self.failed.pop(realization, None) is not None
            self.strikes.pop(realization, None)

    def evaluate(self, ranking: Ranking) -> Evaluation:
        """Return its rank if it has run on every realization, and else a rejection."""
        unknown = [None] * len(ranking.objectives)
        rows: list[list[float | None]] = [
            list(self.results[r].objectives if r in self.results else unknown)
            for r in range(len(ranking.realizations))
        ]
        if len(self.results) < len(ranking.live):
            return Evaluation(list(self.controls), None, 0.0, None, rows, self.failures)
        ran = [self.results[r] for r in ranking.live]
        violation, value = ranking.score(
            np.array([s.objectives for s in ran]),
            np.array([s.constraints for s in ran]),
        )
        objective = value * ranking.unit
        return Evaluation(list(self.controls), value, violation, objective, rows)

    @property
    def rejected(self) -> bool:
        return self.evaluation is not None and self.evaluation.score.failed

    @property
    def failures(self) -> list[str]:
        """Where it has failed, and has yet to run."""
        return [simulation.failure for simulation in self.failed.values()]

    @property
    def most_failed(self) -> int:
        """The realization with the most strikes."""
        return max(self.strikes, key=self.strikes.__getitem__)


class History:
    """The state of a run, in the terms of the study that `header` describes.

    Attributes:
        log: The batches, in order.
        plans: Every plan that was simulated at all. The start comes first.
        evaluations: The plans that were simulated on every realization, or rejected.
        simulations: How many were spent, with the retries and those now left out.
        simulations_at: For each evaluation, how many had been spent when it was known.
        own: The records of `evaluate`, each with its `runs` as a `Batch`.
        coarse: The runs of the coarse model.
        given: The plans that the search has taken over from those, at no cost.
        inherited: How many evaluations came before the current search.
        iterations: The current search's.
        left_out: The plans that were simulated, and that the study now rules out.
        unfinished: Plans that were complete before the study changed, the best first.
    """

    def __init__(self, header: Record, start: Values | None = None) -> None:
        self.header, self.ranking, self._start = header, Ranking.of(header), start
        self.inherited = 0
        self.iterations: list[Record] = []
        self.stop_reason: str | None = None
        self.left_out: set[Values] = set()
        self.unfinished: list[Values] = []
        self.own: list[Record] = []
        self.coarse: list[Simulation] = []
        self.given: set[Values] = set()
        self._rebuild([])

    def _rebuild(self, batches: Iterable[Batch]) -> None:
        self.log: list[Batch] = []
        self.plans = {self._start: PlanState(self._start)} if self._start else {}
        self.evaluations: list[Evaluation] = []
        self.simulations_at: list[int] = []
        self.simulations = 0
        for batch in batches:
            self._add(batch)

    @property
    def live(self) -> list[int]:
        return self.ranking.live

    @property
    def start(self) -> Evaluation | None:
        """The first plan's evaluation, once it has one."""
        return next((plan.evaluation for plan in self.plans.values()), None)

    @property
    def partial(self) -> list[PlanState]:
        """The plans that have run on some realizations only."""
        return [p for p in self.plans.values() if p.results and not p.evaluation]

    def best(self) -> Evaluation:
        """Return the evaluation with the best score."""
        return min(self.evaluations, key=lambda evaluation: evaluation.score)

    def unsettled(self) -> list[PlanState]:
        """Return the plans that have a failure which is neither mended nor final."""
        return [p for p in self.plans.values() if p.failed and not p.evaluation]

    def apply(self, event: Batch | Record) -> None:
        """Update the state with a batch, or with another record of the journal."""
        if isinstance(event, Batch) and event.purpose == "coarse":
            self.coarse += event.simulations
        elif isinstance(event, Batch):
            self._add(event)
            self.stop_reason = None
        elif "own" in event:
            self.own.append(event)
        elif "iteration" in event:
            self.iterations.append(event)
        elif "pardon" in event:
            self._forget_failures(event["pardon"] == "all")
        elif "stop" in event:
            self.stop_reason = event["stop"]
        elif "new_search" in event:
            self.inherited, self.iterations = len(self.evaluations), []

    def _add(self, batch: Batch) -> None:
        self.log.append(batch)
        if batch.purpose == "own":
            self.given.update(simulation.controls for simulation in batch.simulations)
        else:
            self.simulations += len(batch.simulations) + batch.left_out
        for simulation in batch.simulations:
            controls, realization = simulation.controls, simulation.realization
            if batch.purpose != "control":
                plan = self.plans.setdefault(controls, PlanState(controls))
                if realization not in plan.results:
                    plan.add(simulation)
            elif simulation.failure:  # so the plans that failed there are not to blame
                for plan in self.unsettled():
                    if realization in plan.strikes:
                        plan.strikes[realization] = 0
        for controls in [*(s.controls for s in batch.simulations), *batch.rejected]:
            state = self.plans.get(controls)
            if state is None or state.evaluation:
                continue
            is_rejected = state.failed and controls in batch.rejected
            if is_rejected or len(state.results) == len(self.live):
                state.evaluation = state.evaluate(self.ranking)
                self.evaluations.append(state.evaluation)
                self.simulations_at.append(self.simulations)

    def _forget_failures(self, rejections_too: bool) -> None:
        """Drop the failures of unsettled plans, and with `rejections_too` of all.

        They were the cluster's fault. Every simulation that ran is kept.
        """
        pardoned = self.plans.values() if rejections_too else self.unsettled()
        pairs = {(plan.controls, r) for plan in pardoned for r in plan.failed}

        def stays(simulation: Simulation, batch: Batch) -> bool:
            blameless = batch.purpose == "control" or simulation.pair in pairs
            return not (simulation.failure and blameless)

        kept = [b.only(s for s in b.simulations if stays(s, b)) for b in self.log]
        self._rebuild([batch for batch in kept if batch.simulations or batch.left_out])
        count = len(self.evaluations)
        self.iterations = [r for r in self.iterations if r["evaluations"] <= count]
        self.inherited = min(self.inherited, count)


def afresh(path: Path) -> str:
    """Return the advice on how to run without the journal at `path`."""
    return f"To start afresh, move {path.name} away or give `journal` another path."


def header_in(record: Record) -> Record | None:
    """Return the description of the study, if the record is one."""
    return record if "journal" in record else record.get("revision")


def _line(record: Record) -> bytes:
    return json.dumps(record, separators=(",", ":"), allow_nan=False).encode() + b"\n"


class Journal:
    """The records of a run, each on disk before it counts; with no path, in memory.

    Attributes:
        records: From the first header of the newest format that the file has. What
            stands before that has been restated behind it.
    """

    def __init__(self, path: Path | None, source: Path | None = None) -> None:
        """`source` is a file to read in the place of `path`, which does not exist."""
        self.path, self.records = path, list[Record]()
        self._content, self._restated = bytearray(), b""
        if (file := source or path) and file.is_file():
            self._read(file)

    @property
    def format(self) -> int:
        return int(self.headers[0]["format"]) if self.records else FORMAT

    @property
    def headers(self) -> list[Record]:
        return list(filter(None, map(header_in, self.records)))

    def has_a_whole_plan(self) -> bool:
        """Return whether any plan has run on all realizations of its header."""
        ran: dict[Values, set[int]] = defaultdict(set)
        for record in self.records:
            if header := header_in(record):
                live = set(Ranking.of(header).live)
            elif "own" in record:  # it has all of that plan's simulations so far
                runs = Batch.read(record["runs"], None).simulations
                if {s.realization for s in runs} >= live:
                    return True
            elif "simulations" in record:
                for s in Batch.read(record, None).simulations:
                    if not s.failure:
                        ran[s.controls].add(s.realization)
                    if ran[s.controls] >= live:
                        return True
        return False

    @property
    def size(self) -> int:
        return len(self._content)

    def events(self, header: Record) -> Iterator[Batch | Record]:
        """Yield the records behind the first, in the terms of today's `header`."""
        then = self.headers[0] if self.records else header
        for record in self.records[1:]:
            then = header_in(record) or then
            if "simulations" in record:
                yield Batch.read(record, then["valuation"]).translated(then, header)
            elif "own" in record:
                runs = Batch.read(record["runs"], then["valuation"])
                yield record | {"runs": runs.translated(then, header)}
            else:
                yield record

    def add(self, record: Record) -> None:
        """Append `record`, and return once it is on the disk."""
        lines = self._restated + _line(record)
        try:
            if self.path and self._restated:  # all of it, or on a crash none
                write_atomic(self.path, bytes(self._content + lines))
            elif self.path:
                with self.path.open("ab") as stream:
                    stream.truncate(len(self._content))  # drops a torn record
                    stream.write(lines)
                    stream.flush()
                    os.fsync(stream.fileno())
        except OSError as error:
            raise InputError(
                f"{self.path}: the journal cannot be written ({error.strerror}). "
                "What it holds is safe. Mend that and run again to carry on."
            ) from None
        self._content += lines
        self._restated = b""
        self.records.append(json.loads(_line(record)))

    def describe(self, header: Record) -> None:
        """Write today's description of the study, unless the file ends with that."""
        if not self.records:
            self.add(header)
        elif self._restated or self.headers[-1] != json.loads(_line(header)):
            self.add({"revision": header})

    def restate(self, header: Record, records: Sequence[Record]) -> None:
        """Replace the records by the same in today's format, in memory.

        They are appended to the file together with the next record that is added.
        """
        self._restated = b"".join(map(_line, [{"revision": header}, *records]))
        self.records = list(map(json.loads, self._restated.splitlines()))

    def set_aside(self) -> Path:
        """Begin anew, and return the file in which the old records are kept."""
        assert self.path
        name = f"{self.path.stem}-{datetime.now():%Y%m%d-%H%M%S}{self.path.suffix}"
        self.records, self._content, self._restated = [], bytearray(), b""
        return self.path.rename(self.path.with_name(name))

    def _read(self, path: Path) -> None:
        """Read the whole records, and leave out a torn last one."""
        content = path.read_bytes()
        if content[: len(_OPENING)] != _OPENING[: len(content)]:
            raise InputError(
                f"{path}: not a journal; it is left as it is. {afresh(path)}"
            )
        lines, size = content.split(b"\n")[:-1], 0
        for number, line in enumerate(lines, 1):
            try:
                self._take(path, json.loads(line))
            except InputError:
                raise
            except (ValueError, LookupError, TypeError, AttributeError):
                if 1 < number == len(lines):
                    break
                raise InputError(
                    f"{path}, line {number}: damaged. Delete that line and all after "
                    f"it to carry on from there. {afresh(path)}"
                ) from None
            size += len(line) + 1
        self._content += content[:size]

    def _take(self, path: Path, record: Record) -> None:
        """Keep a record that was read, or raise an error if it is malformed."""
        if header := header_in(record):
            require_format(path, header["format"], FORMAT)
            if header["format"] == FORMAT > self.format:
                self.records = []
        elif self.format == FORMAT:
            if not _KINDS & record.keys():
                raise ValueError
            if record.keys() & {"simulations", "own"}:
                Batch.read(record.get("runs", record), None)
        self.records.append(record)
