"""Simulates and values plans for `verify`, on the user's deck or on the search's."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

from everest_spsa.report.own_files import RECORD, OwnFiles
from everest_spsa.results.search import Results
from everest_spsa.results.stored import with_priced_keys
from everest_spsa.study import unbroken
from everest_spsa.study.queue import Queue
from everest_spsa.study.run_deck import RunDeck, first_day
from everest_spsa.study.runs import Run, digest, study_runs
from forward_models.complaints import complaints
from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file
from forward_models.npv import drilled, profiles
from forward_models.npv.cash_flow import CashFlow
from forward_models.npv.profiles import Profile
from forward_models.npv.value import Valuation
from forward_models.npv.volumes import read_volumes
from forward_models.plan.model import Plan
from forward_models.plan.record import run_record
from forward_models.plan.schedule import keywords_by_date
from forward_models.reservoir.summary import Summary
from forward_models.simulator.run_info import simulated_by

KEPT = "runs"  # the folder in result/ with the volumes of these simulations
# In a realization's working folder: a case's files, its includes, and the queue's.
_WORKING_FILE = re.compile(
    r"(OWN|STUDY)(-SHORT)?-[0-9A-F]{10}(-3PHASE)?\.[A-Z0-9_]+"
    r"|include/(\d+_|EARLIER\.)[\w.]*"
    r"|.*infill-[0-9a-f]{8}\.[\w.-]+|\.(slurm|lsf)_submit_\w+\.sh|lsf_info\.json"
)
CLOCK_ERROR = timedelta(minutes=15)  # of a summary's single-precision time


@dataclass(frozen=True)
class Rerun:
    """One plan's deck on one realization."""

    run: Run
    plan: Plan
    written: unbroken.Written
    kept: Path  # its volumes, which outlive the run


class Reruns:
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
        self.runs = study_runs(config, queue, say)
        self.result, self._work = OwnFiles(results.folder, say), OwnFiles(folder, say)
        self._profiles: dict[Path, Profile] = {}
        self._digests: dict[tuple[Path, int], str] = {}

    def write(
        self,
        plan: Plan,
        realization: int,
        own_deck: bool = False,
        short_steps: bool = False,
        case: Path | None = None,
    ) -> Rerun:
        """Write a plan into the user's `own_deck`, or the one that the search ran."""
        results = self.results
        plan, day = results.laid(plan, realization), first_day(results.study)
        keywords = keywords_by_date(replace(plan, wells=plan.drilled), day)
        model = results.model_folder(realization) if own_deck else None
        code = hashlib.sha256(str(list(keywords.items())).encode()).hexdigest()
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
            written = unbroken.write_deck(model, case, keywords, short_steps)
        else:
            deck = RunDeck(results.config, realization)
            written = deck.write(case, keywords, short_steps)
        if case == working:
            self._work.record(case_file(case, "DATA"))
        run = Run(case, ", ".join(label), str(list(map(self._digest, written.files))))
        kept = results.folder / KEPT / f"{realization}-{self.runs.key(run)[:24]}.npz"
        return Rerun(run, plan, written, kept)

    def simulate(self, stage: str, reruns: Sequence[Rerun]) -> None:
        """Simulate what has not been kept, and raise the first failure."""
        for error in self.attempt(stage, reruns).values():
            raise error

    def attempt(
        self, stage: str, reruns: Sequence[Rerun]
    ) -> dict[Path, SimulationError]:
        """Do the same, but give the failures, by `Rerun.kept`."""
        due = {one.kept: one for one in reruns if not self._is_kept(one)}.values()
        outcomes = self.runs.simulate(stage, [one.run for one in due])
        failed = {}
        for one, outcome in zip(due, outcomes, strict=True):
            if outcome.error:
                failed[one.kept] = SimulationError(f"{one.run.label}: {outcome.error}")
            else:
                self._keep(one)
        return failed

    def profile(self, rerun: Rerun) -> Profile:
        """Give a run. Its `plan` also has the `simulator` and its `warnings`."""
        return self._profiles[rerun.kept]

    def value(self, rerun: Rerun, base: Rerun | None, steps_of: Rerun) -> CashFlow:
        """Value a plan as the step does, over the report steps of another run."""
        steps = self.profile(steps_of).run
        valuation = Valuation.of_run(self._prices, steps, self._daily)

        def volumes(one: Rerun) -> Summary:
            run = with_priced_keys(self.profile(one), valuation)
            return replace(run, reports=steps.reports)

        wells = drilled.from_record(
            run_record(rerun.plan), first_day(self.results.study)
        )
        return valuation.cash_flow(
            volumes(rerun), volumes(base) if base else None, wells
        )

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

    def _digest(self, path: Path) -> str:
        """Return the digest of an include, which many decks share."""
        key = path, path.stat().st_mtime_ns
        if key not in self._digests:
            self._digests[key] = digest([path])
        return self._digests[key]

    def _is_kept(self, rerun: Rerun) -> bool:
        # What is damaged, or lacks a key that is priced now, is simulated again.
        with suppress(InputError):
            if rerun.kept not in self._profiles and (
                found := profiles.load(rerun.kept)
            ):
                valuation = Valuation.of_run(self._prices, found.run, self._daily)
                with_priced_keys(found, valuation)
                if found.wells and _is_whole(found.run, rerun):
                    self._profiles[rerun.kept] = found
        return rerun.kept in self._profiles

    def _keep(self, rerun: Rerun) -> None:
        case, keys = rerun.run.case, self._prices.keys
        new = [well.name for well in rerun.plan.wells]
        names = [well.name for well in rerun.plan.drilled]
        old = [entry.name for entry in rerun.plan.spec.existing]
        old += [action.well for action in rerun.plan.actions]
        record = run_record(rerun.plan) | {
            "simulator": simulated_by(case) or self.runs.simulator,
            "warnings": complaints(case, [*names, *old]),
        }
        run = read_volumes(case, keys, new, names)
        self.result.make_way(rerun.kept)
        profiles.save(rerun.kept, record, 0.0, run, keys)
        self.result.record(rerun.kept)
        found = profiles.load(rerun.kept)
        assert found
        self._profiles[rerun.kept] = found


def _is_whole(run: Summary, rerun: Rerun) -> bool:
    return run.date(run.days[-1]) >= rerun.written.end - CLOCK_ERROR
