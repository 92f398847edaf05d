"""`verify --realizations`: prepares others as `init` would, and runs plans on them."""

import json
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from everest_spsa.init.base_case import simulate_base_cases
from everest_spsa.init.deck import DeckCopy
from everest_spsa.init.history import read_history, simulate_history
from everest_spsa.init.options import InitOptions
from everest_spsa.init.proof import Start, TimeSteps
from everest_spsa.init.realization import DeckSource, copy_decks, deck_sources
from everest_spsa.init.restart import UNBROKEN
from everest_spsa.plugin.journal import Journal
from everest_spsa.results import held_out
from everest_spsa.results.answer import Answer
from everest_spsa.study import provenance
from everest_spsa.study.deck_text import Forecast, connection_vectors
from everest_spsa.study.run_deck import study_timeline
from everest_spsa.verify.reruns import Reruns, say
from forward_models.errors import InputError
from forward_models.identity import digest
from forward_models.npv import profiles
from forward_models.npv.rate_limits import require_base_within
from forward_models.npv.volumes import read_volumes
from forward_models.plan.completion import complete
from forward_models.plan.record import run_record
from forward_models.plan.schedule.writer import write_schedule
from forward_models.reservoir.field import Field


def _sources(model: Path, given: Sequence[Path]) -> dict[int, DeckSource]:
    """Return the `given` realizations. By default they vary the deck of `model`."""
    own, *includes = provenance.originals(model)
    names = {path.name for path in includes}
    decks = [p for p in given if p.suffix.lower() in (".data", ".ert")]
    decks = [deck for deck in decks if deck.name not in names]
    variants, record = [p for p in given if p not in decks], provenance.read(model)
    if record and record.ert_config and not any(map(Path.exists, variants)):
        own = Path(record.ert_config)
    return deck_sources(decks or [own], variants, say)[0]


class OtherRealizations:
    """Those that are `given` as for `init`, but for any that the search has seen.

    They are copied into the folder `work`, and get the study's own report steps.
    `names` gives each the label of its kept volumes.
    """

    def __init__(self, reruns: Reruns, given: Sequence[Path], work: Path) -> None:
        self._reruns, results, runs = reruns, reruns.results, reruns.runs
        study, model, field = results.study, results.model_folder(), results.field
        if not (model and field):
            raise InputError(f"--realizations: `init` has not made {study.name}.")
        timeline = study_timeline(study, results.realizations[0])
        forecast = Forecast(timeline.forecast, timeline.first.moment, timeline.in_hours)
        self._options = InitOptions(
            max(len(results.best_plan.wells), 1),
            output=work / "others",
            algorithm=study.config.optimization["algorithm"],
            date=forecast.start.date(),
            report_times=forecast.times,
            restart=False,
            simulator=runs.simulator,
            queue=runs.runner.queue,
        )
        headers = Journal(study.config.journal).headers
        used = {int(number) for header in headers for number in header["realizations"]}
        fields = filter(None, (study.file("infill_wells", "field", n) for n in used))
        seen = [provenance.original_digests(path.parent) for path in fields]
        how = str([forecast.times, runs.version, runs.options, runs.runner.queue.cores])
        self._labels: dict[DeckCopy, str] = {}
        self.names: dict[str, str] = {}
        sources = _sources(model, given)
        decks = copy_decks(self._options, sources)
        for deck, (_, _, name) in zip(decks, sources.values(), strict=True):
            if deck.info.shape != field.shape or deck.info.units != field.units:
                raise InputError(f"{deck.path}: the study has another grid or units.")
            content = sorted(map(provenance.content_digest, deck.sources))
            if content in seen:
                say(f"Realization {name} is left out: the study has it already.")
            else:
                seen.append(content)
                self._labels[deck] = self.names[name] = digest([content, how])
        if not self._labels:
            shutil.rmtree(self._options.work)
            raise InputError(
                "--realizations: the search has seen all of these. Give others. Those "
                "of an ERT ensemble must have run, and can be named as in 3-5."
            )

    def run(self, answer: Answer) -> None:
        """Run the base case, the best plan and that without drilling, unless kept."""
        options, runs, results = self._options, self._reruns.runs, answer.results
        best, wanted = results.best_plan, held_out.plans(results, answer.rival)
        plans = [plan for n, plan in enumerate(wanted) if plan not in wanted[:n]]
        missing = {
            deck: [plan for plan in plans if not held_out.kept(results, label, plan)]
            for deck, label in self._labels.items()
        }
        if decks := [deck for deck in missing if missing[deck]]:
            simulate_history(options, runs, decks)
        realizations = [read_history(options, deck) for deck in decks]
        starts = dict.fromkeys(realizations, Start(UNBROKEN, "", 0, ()))
        simulate_base_cases(options, runs, TimeSteps(None, None, ""), starts)
        due = {}
        for one in realizations:
            base = one.deck.folder / "BASE"
            require_base_within(base, best.spec.limits, one.deck.drilling)
            field = Field(one.field.path)  # now with what its base case has shown
            for number, decisions in enumerate(missing[one.deck]):
                plan = complete(decisions, field)
                schedule = write_schedule(plan, field=field)
                if plan.is_base_case:
                    run = one.base_case(runs, UNBROKEN, None)
                else:
                    one = replace(one, vectors=connection_vectors(schedule.with_layers))
                    run = one.plan_run(UNBROKEN, None, f"plan-{number}", schedule)
                due[run] = self._labels[one.deck], run_record(plan), schedule.expected
        runs.require("simulating the plans on the other realizations", list(due))
        assert results.prices
        keys, new = results.prices.keys, [well.name for well in best.wells]
        folder = results.folder / held_out.FOLDER
        for run, (label, record, expected) in due.items():
            volumes = read_volumes(run.case, keys, new, record["drilled_km"], expected)
            profiles.keep(folder, label, record, 0.0, volumes, keys)
        text = json.dumps({"format": held_out.FORMAT, "realizations": self.names})
        self._reruns.output.write(results.folder / held_out.NAME, text)
        shutil.rmtree(options.work)
