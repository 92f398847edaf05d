"""Simulates and values plans for `verify`, on the user's deck or on the search's."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from everest_spsa.plugin.journal import Simulation
from everest_spsa.report.own_files import RECORD, OwnFiles
from everest_spsa.results.alternatives import base_of
from everest_spsa.results.plans import Results
from everest_spsa.results.stored import with_priced_keys
from everest_spsa.study.provenance import joint_digest
from everest_spsa.study.queue import Queue
from everest_spsa.study.run_deck import RunDeck, Written, first_day, write_own_deck
from everest_spsa.study.runs import Run, study_runs
from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file
from forward_models.npv import drilled, profiles
from forward_models.npv.cash_flow import CashFlow
from forward_models.npv.profiles import PlanRecord, Profile
from forward_models.npv.value import Valuation
from forward_models.npv.volumes import read_volumes
from forward_models.plan.model import Plan
from forward_models.plan.record import plan_record, run_record
from forward_models.plan.schedule.writer import write_schedule
from forward_models.reservoir.summary import Summary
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


Volumes = dict[int, Profile]
"""A plan's simulations, by row: the position in `Results.realizations`."""


class Rerun(NamedTuple):
    """One plan's deck on one realization, and the file that keeps its volumes."""

    run: Run
    record: PlanRecord
    expected: dict[str, Any]  # what shows that the plan has held
    wells: list[str] | None  # those that the plan may change; None in the base case
    written: Written
    kept: Path


class Reruns:
    """Simulates only what neither an earlier `verify` nor the search has kept.

    Attributes:
        bases: The base cases on the user's deck, from `begin`. Every run is valued
            over their report steps.
        decks: What each of those was written from.
    """

    def __init__(
        self,
        results: Results,
        folder: Path,
        queue: Queue | None,
        say: Callable[[str], None],
    ) -> None:
        config = results.config
        npv = config.step("infill_npv")
        prices = results.prices
        if not (npv and prices):
            raise InputError(
                f"{config.path}: forward_model: no infill_npv step whose --prices file "
                "is in install_data, so there is no NPV to verify."
            )
        self.results, self._folder, self._prices = results, folder, prices
        self._daily = npv.discounting == "daily"
        self.runs, self.say = study_runs(config, queue, say), say
        self.result, self._work = OwnFiles(results.folder, say), OwnFiles(folder, say)
        self.rows = list(range(len(results.realizations)))
        self.bases: Volumes = {}
        self.decks: list[Written] = []

    def begin(self, plan: Plan) -> Volumes:
        """Simulate the base case and a plan on the user's deck; return the plan's."""
        bases, runs = (
            {row: self.write(one, row, own_deck=True) for row in self.rows}
            for one in (base_of(plan), plan)
        )
        self.decks = [rerun.written for rerun in bases.values()]
        notes = dict.fromkeys(deck.note for deck in self.decks if deck.note)
        for note in list(notes)[:3]:
            self.say(note)
        stage = f"simulating {self.deck_name} with and without the plan"
        self.bases, volumes = self._simulate(stage, [bases, runs])
        return volumes

    @property
    def deck_name(self) -> str:
        if any(deck.note for deck in self.decks):
            return "the study's copy of the deck"
        return self.decks[0].files[0].name

    def on_own_deck(
        self, stage: str, plans: Sequence[Plan], rows: Sequence[int], short: bool
    ) -> list[Volumes]:
        """Return the plans' volumes on the user's deck, with `short` steps or not."""
        written = [{n: self.write(one, n, True, short) for n in rows} for one in plans]
        return self._simulate(stage, written)

    def as_searched(
        self,
        stage: str,
        plans: Sequence[Plan],
        rows: Sequence[int],
        may_fail: bool = False,
    ) -> list[Volumes]:
        """Return the plans' volumes on the search's deck.

        With `may_fail`, a simulation that fails is left out, and raises no error.
        """
        known = [
            {row: found for row in rows if (found := self._from_search(plan, row))}
            for plan in plans
        ]
        written = [
            {row: self.write(plan, row) for row in rows if row not in own}
            for plan, own in zip(plans, known, strict=True)
        ]
        simulated = self._simulate(stage, written, may_fail)
        return [old | new for old, new in zip(known, simulated, strict=True)]

    def value(self, row: int, run: Profile, base: Profile | None = None) -> CashFlow:
        """Return a run's cash flow, over that of `base` if given, as the step does."""
        steps = self.bases[row].run
        valuation = Valuation.of_run(self._prices, steps, self._daily)

        def volumes(profile: Profile) -> Summary:
            return replace(with_priced_keys(profile, valuation), reports=steps.reports)

        wells = drilled.from_record(run.plan, first_day(self.results.study))
        return valuation.cash_flow(volumes(run), volumes(base) if base else None, wells)

    def write(
        self,
        plan: Plan,
        row: int,
        own_deck: bool = False,
        short_steps: bool = False,
        case: Path | None = None,
    ) -> Rerun:
        """Write a plan into the user's `own_deck`, or the one that the search ran.

        The deck goes to the working folder, unless `case` names another place.
        """
        results, realization = self.results, self.results.realizations[row]
        plan, field = results.laid(plan, realization), results.study.field(realization)
        model = results.model_folder(realization) if own_deck else None
        deck = RunDeck(results.config, realization)
        timeline = None if model else deck.timeline(field)
        schedule = write_schedule(replace(plan, wells=plan.drilled), timeline, field)
        code = hashlib.sha256(schedule.forecast.encode("latin-1")).hexdigest()
        name = ["OWN" if model else "STUDY", code[:10].upper()]
        label = ["base case" if plan.is_base_case else "plan"]
        if short_steps:
            name.insert(1, "SHORT")
            label.append("short steps")
        if results.is_ensemble:
            label.insert(0, f"realization {realization}")
        working = self._folder / f"realization-{realization}" / "-".join(name)
        case = case or working
        self._work.make_way(case_file(working, "DATA"))
        case.parent.mkdir(parents=True, exist_ok=True)
        if model:
            written = write_own_deck(model, case, schedule, short_steps)
        else:
            written = deck.write(case, schedule, short_steps)
        if case == working:
            self._work.record(case_file(case, "DATA"))
        inputs = [joint_digest([path]) for path in written.files]
        run = Run(case, ", ".join(label), str(inputs))
        kept = results.folder / KEPT / f"{realization}-{self.runs.key(run)[:24]}.npz"
        wells = [well.name for well in plan.drilled]
        wells += [entry.name for entry in plan.spec.existing]
        wells += [action.well for action in plan.actions]
        watched = None if plan.is_base_case else wells
        return Rerun(run, run_record(plan), schedule.expected, watched, written, kept)

    def clear_away(self) -> None:
        """Delete the simulations' working files, and leave any others."""
        for folder in self._folder.glob("realization-*/"):
            for path in sorted(folder.rglob("*")):
                if _WORKING_FILE.fullmatch(path.relative_to(folder).as_posix()):
                    if path in self._work.recorded:  # a deck, which may be edited
                        self._work.make_way(path)
                    path.unlink(missing_ok=True)
        (self._folder / RECORD).unlink(missing_ok=True)
        for folder in sorted(self._folder.glob("**/"), reverse=True):
            with suppress(OSError):
                folder.rmdir()

    def _simulate(
        self, stage: str, plans: Sequence[dict[int, Rerun]], may_fail: bool = False
    ) -> list[Volumes]:
        """Return the volumes of written decks, and simulate those that are not kept."""
        distinct = {one.kept: one for plan in plans for one in plan.values()}
        due = [rerun for rerun in distinct.values() if not self._load(rerun)]
        outcomes = self.runs.simulate(stage, [rerun.run for rerun in due])
        failures = []
        for rerun, outcome in zip(due, outcomes, strict=True):
            if outcome.error:
                failures.append(f"{rerun.run.label}: {outcome.error}")
                continue
            try:
                self._keep(rerun)
            except SimulationError as error:
                failures.append(f"{rerun.run.label}: {error}")
        if failures and not may_fail:
            raise SimulationError(failures[0])
        return [
            {row: found for row, rerun in plan.items() if (found := self._load(rerun))}
            for plan in plans
        ]

    def _keep(self, rerun: Rerun) -> None:
        case, keys, record = rerun.run.case, self._prices.keys, rerun.record
        new = [well["name"] for well in record["wells"]]
        run = read_volumes(case, keys, new, record["drilled_km"], rerun.expected)
        told = {
            "simulator": simulated_by(case) or self.runs.simulator,
            "processes": processes_of(case),
            "warnings": complaints(case, rerun.wells, most=None),
        }
        self.result.make_way(rerun.kept)
        profiles.save(rerun.kept, {**record, **told}, 0.0, run, keys)
        self.result.record(rerun.kept)
        if not self._load(rerun):
            raise SimulationError(f"{case}: the summary ends before the deck does.")

    def _load(self, rerun: Rerun) -> Profile | None:
        """Return the kept volumes, unless they are damaged or lack a priced key."""
        with suppress(InputError):
            if found := profiles.load(rerun.kept):
                run = found.run
                with_priced_keys(
                    found, Valuation.of_run(self._prices, run, self._daily)
                )
                last_day = run.date(run.days[-1])
                if found.wells and last_day >= rerun.written.end - CLOCK_ERROR:
                    told = {key: found.plan.get(key) for key in _TOLD_BY_SIMULATOR}
                    return replace(found, plan={**rerun.record, **told})
        return None

    def _from_search(self, plan: Plan, row: int) -> Profile | None:
        """Return the search's own run of a plan, if ours would be the same."""
        results, realization = self.results, self.results.realizations[row]
        model, ours = results.model_folder(realization), self.bases[row].plan
        if not (model and results.stored and results.bases):
            return None
        theirs = (simulated_by(model / "BASE"), processes_of(model / "BASE"))
        if theirs != (ours["simulator"], ours["processes"]):
            return None
        record = run_record(results.laid(plan, realization))
        if plan.is_base_case:
            return Profile(record, 0.0, results.bases.runs[row], [])
        ran = self._searched.get((_decisions(plan), results.history.live[row]))
        found = ran and results.stored.valued(ran) and results.stored.profile(ran)
        with suppress(InputError):  # the wells' totals may be damaged
            if found and found.wells:
                return replace(found, plan=record)
        return None

    @cached_property
    def _searched(self) -> dict[tuple[str, int], Simulation]:
        """The search's simulations, by their decisions and their realization."""
        found: dict[tuple[str, int], Simulation] = {}
        for controls, state in self.results.history.plans.items():
            decisions = _decisions(self.results.plan(controls))
            found |= {(decisions, r): ran for r, ran in state.results.items()}
        return found


def _decisions(plan: Plan) -> str:
    """Return a text that is the same for plans that differ only in undrilled wells."""
    return str(profiles.rounded(plan_record(replace(plan, wells=plan.drilled))))
