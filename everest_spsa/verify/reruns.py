"""Simulates and values plans for `verify`, on the user's deck or on the search's."""

import hashlib
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from everest_spsa.plugin.journal import Simulation
from everest_spsa.report.output_folder import RECORD, OutputFolder
from everest_spsa.results.plans import Results, base_of
from everest_spsa.search.problem import Array
from everest_spsa.study.provenance import joint_digest
from everest_spsa.study.queue import Queue
from everest_spsa.study.run_deck import RunDeck, Written, write_own_deck
from everest_spsa.study.runs import Run, study_runs
from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file
from forward_models.npv import profiles
from forward_models.npv.cash_flow import CashFlow
from forward_models.npv.profiles import PlanRecord, Profile
from forward_models.npv.volumes import read_volumes
from forward_models.plan.model import Plan
from forward_models.plan.record import plan_record, run_record
from forward_models.plan.schedule.writer import write_schedule
from forward_models.simulator.logs import complaints
from forward_models.simulator.run_info import processes_of, simulated_by

KEPT = "runs"  # the folder in result/ with the volumes of these simulations
# In a realization's working folder: a case's files, its includes, and the queue's.
_WORKING_FILE = re.compile(
    r"(OWN|STUDY)(-SHORT)?-[0-9A-F]{10}(-3PHASE)?\.[A-Z0-9_]+"
    r"|include/(\d+_|EARLIER\.)[\w.]*"
    r"|.*infill-[0-9a-f]{8}\.[\w.-]+|\.(slurm|lsf)_submit_\w+\.sh|lsf_info\.json"
)
_TOLD_BY_SIMULATOR = ("simulator", "processes", "warnings")  # in a kept run's record
CLOCK_ERROR = timedelta(minutes=15)  # of a summary's single-precision time

Deck = Literal["search", "user", "short steps"]
"""The deck that the search ran, the user's own, or that with short time steps."""
Volumes = dict[int, Profile]
"""A plan's simulations, by row: the position in `Results.realizations`."""

say = partial(print, flush=True)


class Rerun(NamedTuple):
    """One plan's deck on one realization, and the file that keeps its volumes."""

    run: Run
    record: PlanRecord
    expected: dict[str, Any]  # what shows that the plan has held
    wells: list[str] | None  # those that the plan may change; None in the base case
    written: Written
    kept: Path


class Reruns:
    """Simulates in `folder` what neither an earlier `verify` nor the search has kept.

    Attributes:
        bases: The base cases on the user's deck, from `begin`. Every run is valued
            over their report steps.
        decks: What each of those was written from, and `deck_name` what to call it.
    """

    def __init__(self, results: Results, folder: Path, queue: Queue | None) -> None:
        if not results.stored:
            raise InputError(
                f"{results.config.path}: forward_model: no infill_npv step whose "
                "--prices file is in install_data, so there is no NPV to verify."
            )
        self.results, self._stored = results, results.stored
        self.runs = study_runs(results.config, queue, say)
        self.output, self._work = OutputFolder(results.folder), OutputFolder(folder)
        self.rows = list(range(len(results.realizations)))
        self.bases: Volumes = {}
        self.decks: list[Written] = []
        self.deck_name = "the study's copy of the deck"

    def begin(self, plan: Plan) -> Volumes:
        """Simulate the base case and `plan` on the user's deck; return the plan's."""
        bases = {row: self.write(base_of(plan), row, "user") for row in self.rows}
        reruns = {row: self.write(plan, row, "user") for row in self.rows}
        self.decks = [rerun.written for rerun in bases.values()]
        notes = list(dict.fromkeys(deck.note for deck in self.decks if deck.note))
        if notes:
            say("\n".join(notes[:3]))
        else:
            self.deck_name = self.decks[0].files[0].name
        what = f"{self.deck_name} with and without the plan"
        self.bases, volumes = self._simulate_written(what, [bases, reruns])
        return volumes

    def simulate(
        self,
        what: str,
        plans: Sequence[Plan],
        rows: Sequence[int],
        deck: Deck = "search",
        may_fail: bool = False,
    ) -> list[Volumes]:
        """Return the volumes of `plans` on `deck`. `what` names them for the user.

        With `may_fail`, a simulation that fails is left out, and raises no error.
        """
        searched = [
            self._from_search(p, rows) if deck == "search" else {} for p in plans
        ]
        written = [
            {row: self.write(plan, row, deck) for row in rows if row not in known}
            for plan, known in zip(plans, searched, strict=True)
        ]
        simulated = self._simulate_written(what, written, may_fail)
        return [old | new for old, new in zip(searched, simulated, strict=True)]

    def flows(self, runs: Volumes, bases: Volumes | None = None) -> list[CashFlow]:
        """Return the cash flows of `runs` by rising row, over `bases` if given."""
        flows, priced = [], self._stored.priced
        for row, profile in sorted(runs.items()):
            reports = self.bases[row].run.reports
            run = replace(priced(profile), reports=reports)
            base = replace(priced(bases[row]), reports=reports) if bases else None
            flows.append(self._stored.cash_flow(run, base, profile.plan))
        return flows

    def npvs(self, runs: Volumes, bases: Volumes | None = None) -> Array:
        """Return the NPVs of the cash flows that `flows` returns."""
        return np.array([flow.npv for flow in self.flows(runs, bases)])

    def write(
        self, plan: Plan, row: int, deck: Deck, case: Path | None = None
    ) -> Rerun:
        """Write `plan` into a `deck`, in the working folder or else as `case`."""
        results, realization = self.results, self.results.realizations[row]
        plan = results.completed(plan, realization)
        field = results.study.field(realization)
        model = None if deck == "search" else results.model_folder(row)
        run_deck = RunDeck(results.config, realization)
        short_steps = deck == "short steps"
        timeline = None if model else run_deck.timeline(field)
        schedule = write_schedule(replace(plan, wells=plan.drilled), timeline, field)
        code = hashlib.sha256(schedule.forecast.encode("latin-1")).hexdigest()[:10]
        name = f"{'OWN' if model else 'STUDY'}{'-SHORT' * short_steps}-{code.upper()}"
        working = self._work.folder / f"realization-{realization}" / name
        case = case or working
        self._work.make_way(case_file(working, "DATA"))
        case.parent.mkdir(parents=True, exist_ok=True)
        if model:
            written = write_own_deck(model, case, schedule, short_steps)
        else:
            written = run_deck.write(case, schedule, short_steps)
        if case == working:
            self._work.record(case_file(case, "DATA"))

        label = f"realization {realization}, " if results.is_ensemble else ""
        label += "base case" if plan.is_base_case else "plan"
        label += ", short steps" if short_steps else ""
        run = Run(case, label, str([joint_digest([path]) for path in written.files]))
        kept = results.folder / KEPT / f"{realization}-{self.runs.key(run)[:24]}.npz"
        wells = [well.name for well in plan.drilled]
        wells += [entry.name for entry in plan.spec.existing]
        wells += [action.well for action in plan.actions]
        watched = None if plan.is_base_case else wells
        return Rerun(run, run_record(plan), schedule.expected, watched, written, kept)

    def clear_away(self) -> None:
        """Delete the simulations' working files, and leave any others."""
        for folder in self._work.folder.glob("realization-*/"):
            for path in sorted(folder.rglob("*")):
                if _WORKING_FILE.fullmatch(path.relative_to(folder).as_posix()):
                    if path in self._work.recorded:  # a deck, which may be edited
                        self._work.make_way(path)
                    path.unlink(missing_ok=True)
        (self._work.folder / RECORD).unlink(missing_ok=True)
        for folder in sorted(self._work.folder.glob("**/"), reverse=True):
            with suppress(OSError):
                folder.rmdir()

    def _simulate_written(
        self, what: str, plans: Sequence[dict[int, Rerun]], may_fail: bool = False
    ) -> list[Volumes]:
        """Return the volumes of written decks, and simulate those that are not kept."""
        distinct = {one.kept: one for plan in plans for one in plan.values()}
        due = [rerun for rerun in distinct.values() if not self._load(rerun)]
        outcomes = self.runs.simulate(f"simulating {what}", [one.run for one in due])
        failures = []
        for rerun, outcome in zip(due, outcomes, strict=True):
            try:
                if outcome.error:
                    raise outcome.error
                self._keep(rerun)
            except SimulationError as error:
                failures.append(f"{rerun.run.label}: {error}")
        if failures and not may_fail:
            raise SimulationError(failures[0])
        return [
            {row: kept for row, rerun in plan.items() if (kept := self._load(rerun))}
            for plan in plans
        ]

    def _keep(self, rerun: Rerun) -> None:
        """Store the volumes of a `rerun` that has just been simulated."""
        case, keys, record = rerun.run.case, self._stored.prices.keys, rerun.record
        new = [well["name"] for well in record["wells"]]
        run = read_volumes(case, keys, new, record["drilled_km"], rerun.expected)
        told = {
            "simulator": simulated_by(case) or self.runs.simulator,
            "processes": processes_of(case),
            "warnings": complaints(case, rerun.wells, most=None),
        }
        self.output.make_way(rerun.kept)
        profiles.save(rerun.kept, {**record, **told}, 0.0, run, keys)
        self.output.record(rerun.kept)
        if not self._load(rerun):
            raise SimulationError(f"{case}: the summary ends before the deck does.")

    def _load(self, rerun: Rerun) -> Profile | None:
        """Return the kept volumes of `rerun`, unless damaged or short of a key."""
        with suppress(InputError):
            if kept := profiles.load(rerun.kept):
                run = self._stored.priced(kept)
                last_day = run.date(run.days[-1])
                if kept.wells and last_day >= rerun.written.end - CLOCK_ERROR:
                    told = {key: kept.plan.get(key) for key in _TOLD_BY_SIMULATOR}
                    return replace(kept, plan={**rerun.record, **told})
        return None

    def _from_search(self, plan: Plan, rows: Sequence[int]) -> Volumes:
        """Return the search's own runs of `plan` on `rows`, if ours would be alike."""
        results, stored, runs = self.results, self._stored, {}
        for row in rows:
            model, ours = results.model_folder(row), self.bases[row].plan
            theirs = model and (
                simulated_by(model / "BASE"),
                processes_of(model / "BASE"),
            )
            if not results.bases or theirs != (ours["simulator"], ours["processes"]):
                continue
            record = run_record(results.completed(plan, results.realizations[row]))
            ran = self._searched.get(_decisions(plan), {}).get(
                results.history.live[row]
            )
            if plan.is_base_case:
                runs[row] = Profile(record, 0.0, results.bases.runs[row], [])
            elif ran and stored.valued(ran) and (profile := stored.profile(ran)):
                with suppress(InputError):  # the wells' totals may be damaged
                    if profile.wells:
                        runs[row] = replace(profile, plan=record)
        return runs

    @cached_property
    def _searched(self) -> dict[str, dict[int, Simulation]]:
        """The search's simulations, by their decisions and their realization."""
        simulations: dict[str, dict[int, Simulation]] = {}
        for controls, state in self.results.history.plans.items():
            decisions = _decisions(self.results.current.plan(controls))
            simulations.setdefault(decisions, {}).update(state.results)
        for one in self.results.own.whole:
            simulations[_decisions(one.plan)] = one.results
        return simulations


def _decisions(plan: Plan) -> str:
    """Return a text that is the same for plans that differ only in undrilled wells."""
    return str(profiles.rounded(plan_record(replace(plan, wells=plan.drilled))))
