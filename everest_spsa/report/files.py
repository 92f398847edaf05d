"""Writes a study's answer into result/: the page, and the files of each plan."""

import json
from collections.abc import Iterator

from everest_spsa.report import exports, wording
from everest_spsa.report.data import StudyData
from everest_spsa.report.ert_config import ert_files
from everest_spsa.report.exports import as_csv
from everest_spsa.report.output_folder import OutputFolder
from everest_spsa.report.page import page
from everest_spsa.results.alternatives import LETTERS
from everest_spsa.results.answer import Answer
from everest_spsa.results.plans import Results, Variant
from everest_spsa.results.verdict import verdict
from everest_spsa.study.run_deck import study_timeline
from forward_models.plan.model import Plan
from forward_models.plan.record import plan_record
from forward_models.plan.schedule.writer import write_schedule

NO_DRILL_FOLDER, MAP_FILE = "without_drilling", "opportunity.grdecl"
PLAN_FOLDERS = (".", NO_DRILL_FOLDER, "simplified", "alternatives/?", "plans/*")
PLAN_FILES = ["best.json", "infill.sch", "actions.csv", "perforations.csv"]
PLAN_FILES += ["perforations_md.csv", "surveys/*.dev", "surveys/*.rmswell"]
WARNING = "-- NOT RECOMMENDED: this plan does not pay. See report.html.\n"


def write_result(results: Results, live: bool = False) -> str:
    """Write the files of `results`, and return the answer as the terminal shows it.

    A `live` page reloads itself.
    """
    answer, folder = Answer(results), results.folder
    output = OutputFolder(folder)
    # A deck belongs to the answer only as long as the verification does.
    if not answer.verification:
        output.set_aside(folder / "deck")
    if not (answer.verification and answer.verification.without_drilling):
        output.set_aside(folder / NO_DRILL_FOLDER / "deck")
    files = {folder / name: content for name, content in _files(answer)}
    data, conclusion = StudyData(answer), verdict(answer)
    files |= {folder / "data" / name: text for name, text in data.csv_files()}
    files[folder / "report.html"] = page(answer, data, conclusion, live)
    patterns = [f"{place}/{name}" for place in PLAN_FOLDERS for name in PLAN_FILES]
    has_record = folder / "report.html" in output.recorded
    for pattern in (*patterns, MAP_FILE):
        for path in sorted(set(folder.glob(pattern)) - files.keys()):
            # With no record, a file of such a name may be of an earlier answer.
            if path in output.recorded or not has_record:
                output.remove(path)
    for path, content in files.items():
        output.write(path, content)
    return f"{wording.summary(answer, conclusion)}\nSee {folder / 'report.html'}"


def _files(answer: Answer) -> Iterator[tuple[str, str | bytes]]:
    """Yield the name and the content of each file but the page and the decks."""
    results, no_drill = answer.results, answer.no_drill
    best, npv = results.plan(results.best), results.npv(results.best)
    more = {"npv_without_drilling": npv + no_drill.change} if no_drill else {}
    head = "" if answer.is_recommended else WARNING
    yield from _plan_files(results, best, head, npv=npv, **more)
    variants = {
        NO_DRILL_FOLDER: best.drilled and no_drill,
        "simplified": answer.simplified,
    }
    for letter, alternative in zip(LETTERS, answer.alternatives, strict=False):
        variants[f"alternatives/{letter}"] = alternative
    for name, own in results.own_plans.items():
        variants[f"plans/{name}"] = Variant(own.plan, results.npv(own) - npv)
    yield from ert_files(answer)
    for folder, variant in variants.items():
        if variant:
            files = _plan_files(results, variant.plan, npv=npv + variant.change)
            yield from ((f"{folder}/{name}", content) for name, content in files)
    if answer.opportunity and results.field:
        layers, currency = results.field.shape[2], answer.money.currency
        yield MAP_FILE, exports.grdecl(answer.opportunity, layers, currency)


def _plan_files(
    results: Results, decisions: Plan, head: str = "", **npvs: float
) -> Iterator[tuple[str, str | bytes]]:
    """Yield the name and the content of a plan's files. `head` begins infill.sch."""
    plan, field = results.completed(decisions), results.field
    yield "best.json", json.dumps(plan_record(plan, **npvs), indent=2) + "\n"
    first, in_deck = results.config.realizations[0], plan
    if plan.actions or not all(well.vertical for well in plan.wells):
        in_deck = results.completed(decisions, first)
        if results.is_ensemble:
            head += f"-- These keywords are for realization {first} only.\n"
    timeline = study_timeline(results.study, first)
    schedule = write_schedule(in_deck, timeline, results.study.field(first))
    yield "infill.sch", (head + schedule.include).encode("latin-1")
    perforations = exports.perforations(plan, field)
    yield "perforations.csv", as_csv(exports.Perforation._fields, perforations)
    if steps := wording.steps(plan, field):
        yield "actions.csv", as_csv(wording.Step._fields, steps)
    if intervals := exports.measured(plan, field):
        yield "perforations_md.csv", as_csv(exports.BoreInterval._fields, intervals)
    for name, text in exports.survey_files(plan).items():
        yield f"surveys/{name}", text
